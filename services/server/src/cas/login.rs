//! `/cas/login`: sending a browser back to its service with a ticket.

use axum::body::Bytes;
use http::StatusCode;
use rollcall_cas::rules::App;
use rollcall_cas::stored::Issued;
use rollcall_cas::{Delivery, Kind, Login, Refusal};
use rollcall_pages::{Notice, post_to, redirect, t};

use super::issuance::{Attempt, Step};
use super::parameters;
use crate::web::admission::{Admission, Asking, Entered};
use crate::web::{Fields, Outcome, Page, Stop, Visit};

/// Holds the sign-on that has asked to be warned before each further service.
const WARN_COOKIE: &str = "cas_warn";

/// The realm's own page shows a login form, or who is logged in.
pub(super) async fn elsewhere() -> Page {
    redirect("/login")
}

pub(super) async fn show(visit: Visit) -> Outcome {
    log_in(&visit, false).await
}

/// Either the answer to a warning, or another site's form, which comes without cookies until it is made a GET.
pub(super) async fn submit(visit: Visit, body: Bytes) -> Outcome {
    if visit.is_genuine(&Fields::parse(&body)) {
        return log_in(&visit, true).await;
    }
    Ok(redirect(&format!("/cas/login?{}", parameters(&visit, &body).query_of(&Login::PARAMETERS))))
}

async fn log_in(visit: &Visit, is_confirmed: bool) -> Outcome {
    let refuse = |refusal| refuse(visit, Attempt::new(Step::Login, visit.address), refusal);
    let Some(login) = Login::parse(&parameters(visit, &[])).map_err(refuse)? else { return Ok(elsewhere().await) };
    let app = App::serving(visit.realm.settings(), &login.service).map_err(refuse)?;
    app.check_proxies(&[]).map_err(refuse)?;
    let asking = Asking {
        app: app.id,
        path: login.service.path(),
        again: visit.own_address(),
        fresh_within: login.renew.then_some(std::time::Duration::ZERO),
        second_factor: false,
    };
    let entered = match visit.admit(asking).await? {
        Admission::Entered(entered) => entered,
        _ if login.gateway => return Ok(redirect(login.service.with(&[]).as_str())),
        Admission::LogIn(page) | Admission::Denied(page) => return Ok(page),
    };
    let sign_on = entered.live.id.0;
    let wants_warning = login.warn || visit.cookie(WARN_COOKIE).is_some_and(|warned| warned == sign_on);
    let mut page = if wants_warning && !is_confirmed && !entered.is_new_login {
        warning(visit, app, &entered)
    } else {
        send_ticket(visit, app, &login, &entered).await?
    };
    if login.warn {
        visit.set_cookie(&mut page, WARN_COOKIE, &sign_on, None);
    }
    Ok(page)
}

async fn send_ticket(visit: &Visit, app: App<'_>, login: &Login, entered: &Entered) -> Outcome {
    let Entered { live, pass, is_new_login } = entered;
    let issued = Issued {
        sign_on: live.id.to_vec(),
        app: app.id.to_string(),
        pass: pass.to_vec(),
        service: login.service.digest().to_vec(),
        is_new_login: *is_new_login,
        proxies: Vec::new(),
    };
    let mut attempt = Attempt::new(Step::Login, visit.address);
    attempt.by(live);
    attempt.app = app.id.to_string();
    let ticket = match visit.server.issue_ticket(live, Kind::Service, issued).await {
        Ok(ticket) => ticket,
        Err(refusal) => return Err(refuse(visit, attempt, refusal)),
    };
    attempt.note(&visit.server, &Ok(()));
    let field = [(login.ticket_parameter, ticket.expose())];
    Ok(match login.delivery {
        Delivery::Redirect => redirect(login.service.with(&field).as_str()),
        Delivery::Post => post_to(visit.realm.name(), login.service.with(&[]).as_str(), &field),
    })
}

fn warning(visit: &Visit, app: App<'_>, entered: &Entered) -> Page {
    let (name, user) = (&app.settings.display_name, entered.live.released(app.id).username);
    let notice = Notice::new(StatusCode::OK, t!("Log in to {app}?", app = name));
    let notice = notice
        .text(t!("{app} will be told that you are {user}.", app = name, user = user))
        .link("Go to your apps", "/");
    visit.with_form(visit.confirmation(notice, "Continue").form_leaves_site())
}

fn refuse(visit: &Visit, attempt: Attempt, refusal: Refusal) -> Stop {
    let (status, title) = match refusal {
        Refusal::UnknownService => (StatusCode::FORBIDDEN, "Unknown app"),
        Refusal::ProxyOnly => (StatusCode::FORBIDDEN, "No access"),
        Refusal::TooMany => (StatusCode::TOO_MANY_REQUESTS, "Too many logins"),
        Refusal::Unavailable => (StatusCode::SERVICE_UNAVAILABLE, "Sign-on is unavailable"),
        _ => (StatusCode::BAD_REQUEST, "This link does not work"),
    };
    let notice = Notice::new(status, title).text(refusal.to_string()).link("Go to your apps", "/");
    attempt.note::<()>(&visit.server, &Err(refusal));
    visit.stop(notice)
}
