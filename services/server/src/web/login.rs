//! Logging in with a password, and going on to whatever asked for it.

use std::time::Duration;

use askama::Template;
use axum::body::Bytes;
use http::StatusCode;
use http::header::RETRY_AFTER;
use rollcall_identity::User;
use rollcall_pages::{Notice, redirect};
use rollcall_protocol::crypto;
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::login::{AppLogin, MAX_STATE_BYTES};
use rollcall_protocol::settings::AppSettings;
use rollcall_protocol::sign_on::Session;
use rollcall_protocol::stored::{Errand, LoginTicket};
use rollcall_runtime::clock;
use rollcall_telemetry::audit::{self, Event};

use super::admission::ERRAND_PURPOSE;
use super::{Fields, Outcome, Page, Stop, Visit};
use crate::audit::{Method, Verdict};
use crate::control::TICKET_PURPOSE;
use crate::rules;
use crate::server::Failure;
use crate::sign_ons::{Live, new_row};
use crate::throttle::{Guess, Guesser};

const TICKET_LIFETIME: Duration = Duration::from_secs(60);
const KNOWN_BROWSER_COOKIE: &str = "known";
const KNOWN_BROWSER_LIFETIME: Duration = Duration::from_secs(180 * 24 * 3600);
const MAX_USERNAME_SHOWN: usize = 256;

#[derive(Template)]
#[template(path = "login.html")]
struct Form<'a> {
    app: Option<&'a str>,
    problem: Option<&'a str>,
    username: &'a str,
    token: String,
}

enum Destination<'a> {
    Portal,
    /// A page that lets a client sign on.
    Approval(String),
    /// A request of an app that speaks CAS, OIDC or SAML.
    Errand(Errand, &'a AppSettings),
    App {
        login: AppLogin,
        attempt_digest: Vec<u8>,
        app: &'a AppSettings,
    },
}

impl Destination<'_> {
    /// Adds to an audit event who was going where.
    fn describe(&self, user: Option<&User>, sign_on: Option<SignOnId>, event: Event) -> Event {
        let app = match self {
            Self::App { login, .. } => login.app.to_string(),
            Self::Errand(errand, _) => errand.app.clone(),
            _ => String::new(),
        };
        let (user, subject) = user.map(|user| (user.username.clone(), user.subject.clone())).unwrap_or_default();
        Event { app, user, subject, sign_on: sign_on.map(|id| id.to_string()).unwrap_or_default(), ..event }
    }
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let destination = destination(&visit)?;
    // A browser that only shares a client's sign-on must not start another, which would outlive it.
    let needs_own = matches!(destination, Destination::Approval(_));
    let Some(live) = earlier_sign_on(&visit, &destination).await? else {
        // A new login takes the place of the cookie that says which apps the browser has yet to log out of.
        let farewell = visit.next_farewell(Some(visit.own_address())).await?;
        return Ok(farewell.unwrap_or_else(|| form(&visit, &destination, StatusCode::OK, None, "")));
    };
    Ok(match &destination {
        Destination::Errand(errand, _) if !errand.anew => redirect(&errand.again),
        Destination::Errand(..) => form(&visit, &destination, StatusCode::OK, None, &live.user.username),
        _ if needs_own && !rules::is_browser(&live.row) => form(&visit, &destination, StatusCode::OK, None, ""),
        _ => go_on(&visit, &destination, live.id, &live.user),
    })
}

pub(super) async fn submit(visit: Visit, body: Bytes) -> Outcome {
    let (destination, fields, realm) = (destination(&visit)?, Fields::parse(&body), &visit.realm);
    let username = fields.get("username").trim();
    let again = |status, problem: &str| form(&visit, &destination, status, Some(problem), username);
    let note = |verdict, user: Option<&User>, id| {
        visit
            .server
            .note_login(Method::Password, verdict, visit.address, |event| destination.describe(user, id, event));
    };
    if !visit.is_genuine(&fields) {
        note(Verdict(audit::Outcome::Denied, "stale"), None, None);
        let problem = "That form had expired, or this browser refuses cookies. Try again.";
        return Ok(form(&visit, &destination, StatusCode::FORBIDDEN, Some(problem), ""));
    }
    let account = realm.directory.account_key(username);
    let known_browser = visit.cookie(KNOWN_BROWSER_COOKIE).filter(|known| known.get(16..) == Some(account.as_bytes()));
    let guesser = Guesser { account: &account, address: visit.address, known_browser };
    let failed = |failure: Failure| {
        note((&failure).into(), None, None);
        visit.failed(failure)
    };
    let user = match visit.server.guess(realm, guesser, username, fields.get("password")).await.map_err(failed)? {
        Guess::Right(user) => user,
        Guess::Wrong => {
            // People type passwords in place of their name, so it is recorded only if it is a user's.
            let user = realm.user_called(username).await;
            let reason = if user.is_some() { "wrong-password" } else { "unknown-user" };
            note(Verdict(audit::Outcome::Denied, reason), user.as_ref(), None);
            tracing::info!(address = %visit.address, "a login failed");
            return Ok(again(StatusCode::UNAUTHORIZED, "The username or password is wrong."));
        }
        Guess::Throttled { retry_in } => {
            note(Verdict(audit::Outcome::Denied, "throttled"), None, None);
            let minutes = retry_in.as_secs() / 60 + 1;
            let mut page =
                again(StatusCode::TOO_MANY_REQUESTS, &format!("Too many failed logins. Try again in {minutes} min."));
            page.headers_mut().insert(RETRY_AFTER, (retry_in.as_secs() + 1).into());
            return Ok(page);
        }
    };

    // A second tab's login joins the first one's sign-on, so that one logout ends both.
    let earlier =
        earlier_sign_on(&visit, &destination).await.inspect_err(|_| note(Verdict::UNAVAILABLE, Some(&user), None))?;
    let id = match earlier.as_ref().filter(|live| live.user.subject == user.subject && rules::is_browser(&live.row)) {
        Some(live) => live.id,
        None => {
            let session = Session::generate();
            let mut row = new_row(&visit, &session, &user, vec!["password".into()]);
            if matches!(destination, Destination::Approval(_)) {
                row.address_seen_ms = 0;
            }
            visit.server.begin(session.id, row, &[]).await.map_err(failed)?;
            session.id
        }
    };
    note(Verdict::SUCCESS, Some(&user), Some(id));
    let mut page = go_on(&visit, &destination, id, &user);
    visit.adopt(&mut page, id, &user.subject).await?;
    let known = [&crypto::random::<16>(), account.as_bytes()].concat();
    visit.set_cookie(&mut page, KNOWN_BROWSER_COOKIE, &known, Some(KNOWN_BROWSER_LIFETIME));
    Ok(page)
}

/// A browser that only approves a client gets no address admitted, or that would outlast the client's logout.
async fn earlier_sign_on(visit: &Visit, destination: &Destination<'_>) -> Result<Option<Live>, Stop> {
    if matches!(destination, Destination::Approval(_)) { visit.sign_on().await } else { visit.sign_on_here().await }
}

/// The query names an app, never an address, so a login cannot be made to redirect elsewhere.
fn destination(visit: &Visit) -> Result<Destination<'_>, Stop> {
    let query = visit.query();
    let next = query.get("next");
    if (next == "/device" || next.starts_with("/client?")) && next.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Ok(Destination::Approval(next.to_owned()));
    }
    if let Some(errand) = visit.realm.keys().open_message::<Errand>(ERRAND_PURPOSE, query.get("errand"))
        && let Some(app) = visit.realm.settings().apps.get(errand.app.as_str())
    {
        return Ok(Destination::Errand(errand, app));
    }
    if query.get("app").is_empty() {
        return Ok(Destination::Portal);
    }
    let refuse = |status, title, why| visit.stop(Notice::new(status, title).text(why).link("Go to your apps", "/"));
    let (id, app) = visit.realm.app(query.get("app")).ok_or_else(|| {
        refuse(
            StatusCode::NOT_FOUND,
            "No such app",
            "This realm has no such app. Its owner should check its ProtectedApp.",
        )
    })?;
    let login = AppLogin { app: id.clone(), attempt: query.get("attempt").into(), state: query.get("state").into() };
    match crypto::from_base64(&login.attempt)
        .filter(|digest| digest.len() == 32 && login.state.len() <= MAX_STATE_BYTES)
    {
        Some(attempt_digest) => Ok(Destination::App { login, attempt_digest, app }),
        None => Err(refuse(StatusCode::BAD_REQUEST, "This link is incomplete", "Open the app again to get a new one.")),
    }
}

fn go_on(visit: &Visit, destination: &Destination<'_>, id: SignOnId, user: &User) -> Page {
    match destination {
        Destination::Portal => redirect("/"),
        Destination::Approval(path) => redirect(path),
        Destination::Errand(errand, _) => visit.resume(errand, id),
        Destination::App { login, app, .. } if !rules::admits(app, user) => visit.no_access(&login.app, app, id, user),
        Destination::App { login, attempt_digest, app } => {
            let ticket = LoginTicket {
                id: crypto::random::<16>().to_vec(),
                sign_on: id.to_vec(),
                app: login.app.to_string(),
                attempt_digest: attempt_digest.clone(),
                expires_ms: (clock::now() + TICKET_LIFETIME).0,
            };
            redirect(login.callback_url(&app.url, &visit.realm.keys().seal_message(TICKET_PURPOSE, &ticket)).as_str())
        }
    }
}

fn form(
    visit: &Visit,
    destination: &Destination<'_>,
    status: StatusCode,
    problem: Option<&str>,
    username: &str,
) -> Page {
    let app = match destination {
        Destination::App { app, .. } | Destination::Errand(_, app) => Some(app.display_name.as_str()),
        _ => None,
    };
    let username = if username.len() > MAX_USERNAME_SHOWN { "" } else { username };
    let form = Form { app, problem, username, token: visit.form_token() };
    let page = rollcall_pages::Page::new(status, visit.realm.name(), "Log in", &form);
    visit.with_form(if app.is_some() { page.form_leaves_site() } else { page })
}
