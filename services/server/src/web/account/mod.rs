//! `/account`: what users can see and change of their own.

mod factors;
mod sign_ons;
mod tokens;

use std::sync::Arc;

use askama::Template;
use axum::Router;
use axum::routing::{get, post};
use http::StatusCode;
use rollcall_pages::{Page, markup, redirect, t};
use rollcall_protocol::methods::{PASSKEY, Proofs, TOTP};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_telemetry::audit;
use url::form_urlencoded::byte_serialize;

use super::{Outcome, Stop, Visit};
use crate::demands;
use crate::server::{Failure, Server};
use crate::sign_ons::Live;

const HOME: &str = "/account";

#[derive(Template)]
#[template(path = "account/page.html")]
struct Account<'a> {
    user: &'a str,
    sections: Vec<String>,
}

pub(super) fn router() -> Router<Arc<Server>> {
    let enrolment = |method| {
        get(move |visit| factors::offer(visit, method)).post(move |visit, body| factors::enrol(visit, method, body))
    };
    Router::new()
        .route(HOME, get(show))
        .route("/account/totp", enrolment(TOTP))
        .route("/account/passkey", enrolment(PASSKEY))
        .route("/account/recovery-codes", get(factors::offer_codes).post(factors::renew_codes))
        .route("/account/remove", get(factors::offer_removal).post(factors::remove))
        .route(tokens::NEW, get(tokens::offer).post(tokens::create))
        .route("/account/tokens/revoke", post(tokens::revoke))
        .route("/account/sign-ons", post(sign_ons::end))
}

/// Each is HTML that starts with an `<h2>`, or is empty.
async fn sections(visit: &Visit, live: &Live) -> Result<Vec<String>, Failure> {
    Ok(vec![
        crate::accounts::password_section(live)?,
        factors::section(visit, live).await?,
        tokens::section(visit, live).await?,
        sign_ons::section(visit, live).await?,
    ])
}

async fn show(visit: Visit) -> Outcome {
    let live = visit.owner().await?;
    let sections = sections(&visit, &live).await.map_err(|failure| visit.failed(failure))?;
    let account = Account { user: &live.user.username, sections };
    Ok(visit.with_form(Page::new(StatusCode::OK, visit.realm.name(), "Your account", &account)))
}

impl Visit {
    /// The browser's sign-on, or the way to one.
    pub(crate) async fn owner(&self) -> Result<Live, Stop> {
        self.sign_on_here().await?.filter(Live::meets_realms_demand).ok_or_else(|| log_in(HOME, ""))
    }

    /// The same, if its user has just logged in with their strongest factor. `again` is the page to come back to.
    pub(crate) async fn fresh_owner(&self, again: &str) -> Result<Live, Stop> {
        let log_in = || log_in(again, "&fresh=1");
        let live = self.sign_on_here().await?.filter(Live::meets_realms_demand).ok_or_else(log_in)?;
        let subject = &live.user.subject;
        let held = self.server.factors(&self.realm, subject).await.map_err(|failure| self.failed(failure))?;
        let demand = demands::to_change_factors(&crate::factors::usable(&self.realm, subject, &held));
        if Proofs::of(&live.row).meets(&demand, clock::now()) { Ok(live) } else { Err(log_in()) }
    }
}

pub(crate) fn log_in(next: &str, more: &str) -> Stop {
    Stop(Box::new(redirect(&format!("/login?next={}{more}", byte_serialize(next.as_bytes()).collect::<String>()))))
}

/// To the minute.
pub(crate) fn when(ms: u64) -> String {
    format!("{} UTC", audit::time(Timestamp(ms)).replace('T', " ").get(..16).unwrap_or_default())
}
