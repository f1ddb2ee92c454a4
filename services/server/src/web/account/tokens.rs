//! Seeing, making and revoking one's own personal tokens.

use std::time::Duration;

use askama::Template;
use axum::body::Bytes;
use http::StatusCode;
use rollcall_pages::{Notice, Page, markup, redirect, t, translated};
use rollcall_protocol::client::{TokenOrder, TokenSummary};
use rollcall_protocol::crypto;
use rollcall_protocol::time::millis;

use super::{HOME, when};
use crate::credentials::order::{default_lifetime, eligible, in_words};
use crate::server::Failure;
use crate::sign_ons::Live;
use crate::web::{Fields, Outcome, Visit};

pub(super) const NEW: &str = "/account/tokens";
const HOUR: u64 = 3600;
const LIFETIMES: [u64; 6] = [HOUR, 24 * HOUR, 7 * 24 * HOUR, 30 * 24 * HOUR, 90 * 24 * HOUR, 365 * 24 * HOUR];

#[derive(Template)]
#[template(path = "account/tokens.html")]
struct Section {
    tokens: Vec<TokenSummary>,
    can_make: bool,
    csrf: String,
}

#[derive(Template)]
#[template(path = "account/token-order.html")]
struct Order<'a> {
    problem: Option<String>,
    name: &'a str,
    /// Each with its label, and whether it is chosen.
    apps: Vec<(&'a str, &'a str, bool)>,
    lifetimes: Vec<(u64, String, bool)>,
    once: String,
    csrf: String,
}

#[derive(Template)]
#[template(path = "account/token.html")]
struct Made {
    token: String,
    summary: TokenSummary,
}

pub(super) async fn section(visit: &Visit, live: &Live) -> Result<String, Failure> {
    let (tokens, can_make) = (visit.server.tokens_of(&live.user.subject).await?, eligible(live).next().is_some());
    if tokens.is_empty() && !can_make {
        return Ok(String::new());
    }
    Ok(Section { tokens, can_make, csrf: visit.form_token() }.render()?)
}

/// A token outlasts its sign-on, so a browser that was left open is not enough to make one.
pub(super) async fn offer(visit: Visit) -> Outcome {
    Ok(form(&visit, &visit.fresh_owner(NEW).await?, &Fields::parse(&[]), None))
}

pub(super) async fn create(visit: Visit, body: Bytes) -> Outcome {
    let (fields, live) = (visit.genuine_form(&body)?, visit.fresh_owner(NEW).await?);
    let order = TokenOrder {
        name: fields.get("name").to_owned(),
        apps: eligible(&live).map(|(id, _)| id.to_string()).filter(|id| !fields.get(id).is_empty()).collect(),
        lifetime_ms: fields.get("lifetime").parse().unwrap_or_default(),
    };
    match visit.server.create_token(&live, &order, fields.get("once").as_bytes(), visit.address).await {
        Ok(new) => {
            let made = Made { token: new.token, summary: new.summary.unwrap_or_default() };
            Ok(Page::new(StatusCode::OK, visit.realm.name(), "Your new token", &made).into_response())
        }
        Err(Failure::Denied(why)) => Ok(form(&visit, &live, &fields, Some(t!("No token was made: {why}.", why = why)))),
        Err(Failure::Spent) => {
            let notice = Notice::new(StatusCode::GONE, "That token was made already");
            let notice = notice.text("It is shown only once. If you did not keep it, revoke it and make another.");
            Ok(visit.show(notice.link("Your account", HOME)))
        }
        Err(failure) => Err(visit.failed(failure)),
    }
}

pub(super) async fn revoke(visit: Visit, body: Bytes) -> Outcome {
    let (fields, live, failed) = (visit.genuine_form(&body)?, visit.owner().await?, |failure| visit.failed(failure));
    let own = visit.server.tokens_of(&live.user.subject).await.map_err(failed)?;
    if own.iter().any(|token| token.id == fields.get("id")) {
        visit.server.revoke_token(fields.get("id"), "owner").await.map_err(failed)?;
    }
    Ok(redirect(HOME))
}

fn form(visit: &Visit, live: &Live, sent: &Fields, problem: Option<String>) -> crate::web::Page {
    let longest = live.realm.settings().max_token_lifetime.unwrap_or_default();
    let chosen = sent.get("lifetime").parse().unwrap_or(millis(default_lifetime(longest)));
    let spans = LIFETIMES.map(Duration::from_secs).into_iter().filter(|span| *span < longest).chain([longest]);
    let status = if problem.is_some() { StatusCode::BAD_REQUEST } else { StatusCode::OK };
    let apps = eligible(live).map(|(id, app)| (id.as_str(), &*app.display_name, !sent.get(id.as_str()).is_empty()));
    let order = Order {
        problem,
        name: sent.get("name"),
        apps: apps.collect(),
        lifetimes: spans.map(|span| (millis(span), lifetime(span), millis(span) == chosen)).collect(),
        once: crypto::base64(&crypto::random::<16>()),
        csrf: visit.form_token(),
    };
    visit.with_form(Page::new(status, visit.realm.name(), "Make a token", &order))
}

fn lifetime(span: Duration) -> String {
    let english = in_words(span);
    match english.trim_end_matches('s').split_once(' ') {
        Some((count, unit)) if translated(unit) != unit => format!("{count} {}", translated(unit)),
        _ => english,
    }
}

impl Section {
    fn times(&self, token: &TokenSummary) -> String {
        let used =
            if token.used_ms == 0 { t!("never used") } else { t!("last used {time}", time = when(token.used_ms)) };
        t!("Expires {time}, {used}", time = when(token.expires_ms), used = used)
    }
}

impl Made {
    fn expires(&self) -> String {
        when(self.summary.expires_ms)
    }
}
