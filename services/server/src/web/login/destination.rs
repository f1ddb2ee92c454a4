//! What a login is for: what that demands, and how the browser goes on to it.

use std::time::Duration;

use http::StatusCode;
use rollcall_identity::User;
use rollcall_pages::{Notice, redirect, t};
use rollcall_policy::Decision;
use rollcall_protocol::crypto;
use rollcall_protocol::ids::{AppId, SignOnId};
use rollcall_protocol::login::{AppLogin, MAX_STATE_BYTES, RULES_PARAMETER, listed_rules};
use rollcall_protocol::methods::Demand;
use rollcall_protocol::settings::AppSettings;
use rollcall_protocol::stored::{Errand, LoginTicket, SignOn};
use rollcall_runtime::clock;

use crate::control::TICKET_PURPOSE;
use crate::demands;
use crate::realm::Realm;
use crate::web::admission::{self, ERRAND_PURPOSE};
use crate::web::{Page, Stop, Visit};

const TICKET_LIFETIME: Duration = Duration::from_secs(60);

pub(super) enum Destination<'a> {
    Portal,
    /// A page that lets a client sign on.
    Approval(String),
    Account {
        path: String,
        changes_factors: bool,
    },
    /// A request of an app that speaks CAS, OIDC or SAML.
    Errand(Errand, &'a AppSettings),
    /// A TCP app, which the client whose sign-on this browser shares is to enter.
    Tunnel(&'a AppId, &'a AppSettings),
    App {
        login: AppLogin,
        attempt_digest: Vec<u8>,
        rules: Vec<usize>,
        app: &'a AppSettings,
    },
}

impl<'a> Destination<'a> {
    /// The query names an app or a page of ours, so a login cannot be made to redirect elsewhere.
    pub(super) fn of(visit: &'a Visit) -> Result<Self, Stop> {
        let query = visit.query();
        let next = Some(query.get("next")).filter(|next| next.bytes().all(|byte| byte.is_ascii_graphic()));
        if let Some(next) = next.filter(|next| *next == "/device" || next.starts_with("/client?")) {
            return Ok(Self::Approval(next.to_owned()));
        }
        if let Some(next) =
            next.filter(|next| ["/account", "/admin"].iter().any(|own| next.starts_with(own)) && !next.contains(".."))
        {
            return Ok(Self::Account { path: next.to_owned(), changes_factors: !query.get("fresh").is_empty() });
        }
        if let Some(errand) = visit.realm.keys().open_message::<Errand>(ERRAND_PURPOSE, query.get("errand"))
            && let Some(app) = visit.realm.settings().apps.get(errand.app.as_str())
        {
            return Ok(Self::Errand(errand, app));
        }
        if let Some((id, app)) = visit.realm.app(query.get("tunnel")) {
            return Ok(Self::Tunnel(id, app));
        }
        if query.get("app").is_empty() {
            return Ok(Self::Portal);
        }
        let refuse = |status, title, why| visit.stop(Notice::new(status, title).text(why).link("Go to your apps", "/"));
        let (id, app) = visit.realm.app(query.get("app")).ok_or_else(|| {
            let why = "This realm has no such app. Its owner should check its ProtectedApp.";
            refuse(StatusCode::NOT_FOUND, "No such app", why)
        })?;
        let login =
            AppLogin { app: id.clone(), attempt: query.get("attempt").into(), state: query.get("state").into() };
        let is_whole = |digest: &Vec<u8>| digest.len() == 32 && login.state.len() <= MAX_STATE_BYTES;
        let attempt_digest = crypto::from_base64(&login.attempt).filter(is_whole).ok_or_else(|| {
            refuse(StatusCode::BAD_REQUEST, "This link is incomplete", "Open the app again to get a new one.")
        })?;
        Ok(Self::App { login, attempt_digest, rules: listed_rules(query.get(RULES_PARAMETER)), app })
    }

    pub(super) fn app(&self) -> Option<(&str, &'a AppSettings)> {
        match self {
            Self::App { login, app, .. } => Some((login.app.as_str(), app)),
            Self::Errand(errand, app) => Some((&errand.app, app)),
            Self::Tunnel(id, app) => Some((id.as_str(), app)),
            Self::Portal | Self::Approval(_) | Self::Account { .. } => None,
        }
    }

    pub(super) fn is_approval(&self) -> bool {
        matches!(self, Self::Approval(_))
    }

    /// Whether it wants a whole login, even of a browser that is signed on.
    pub(super) fn wants_new_login(&self) -> bool {
        matches!(self, Self::Errand(errand, _) if errand.anew)
    }

    /// `held` are the user's second factors. Nobody is asked for a factor only to be turned away.
    pub(super) fn demands(&self, realm: &Realm, user: &User, held: &[&str]) -> Vec<Demand> {
        match self {
            Self::Account { changes_factors: true, .. } => vec![demands::to_change_factors(held)],
            Self::Errand(errand, app) if admission::is_entitled(realm, &errand.app, user, &errand.path) => {
                admission::demands(app, &errand.path, errand.second_factor)
            }
            Self::Tunnel(id, app) if realm.admits(id.as_str(), user) => app.require.iter().cloned().collect(),
            Self::App { login, app, rules, .. } if realm.admits(login.app.as_str(), user) => {
                let rules = rules.iter().filter_map(|rule| app.rules.get(*rule));
                let rules = rules.filter(|rule| rule.audience.admits(&user.username, &user.groups));
                app.require.iter().chain(rules.filter_map(|rule| rule.require.as_ref())).cloned().collect()
            }
            _ => Vec::new(),
        }
    }

    pub(super) fn go_on(&self, visit: &Visit, id: SignOnId, user: &User, facts: &SignOn, is_new_login: bool) -> Page {
        let entering = match self {
            Self::Tunnel(id, app) => Some((*id, *app)),
            Self::App { login, app, .. } => Some((&login.app, *app)),
            _ => None,
        };
        let seen_here = SignOn { address: visit.address.to_string(), ..facts.clone() };
        if let Some((app_id, app)) = entering
            && let Decision::Denied(cause) = visit.realm.entry(app_id.as_str(), user, &seen_here, clock::now())
        {
            return visit.no_access(app_id, app, id, user, Some(cause));
        }
        match self {
            Self::Portal => redirect("/"),
            Self::Approval(path) | Self::Account { path, .. } => redirect(path),
            Self::Errand(errand, _) if is_new_login => visit.resume(errand, id),
            Self::Errand(errand, _) => redirect(&errand.again),
            Self::Tunnel(app_id, _) => {
                let advice = t!("Go back to your terminal, and run: rollcall connect {app}", app = app_id);
                visit.show(Notice::new(StatusCode::OK, "You can connect now").text(advice))
            }
            Self::App { login, attempt_digest, app, .. } => {
                if let Some(bar) = visit.account_bar(&login.app, app, id, user) {
                    return visit.barred(&bar, &login.app, app, user, visit.own_address());
                }
                let ticket = LoginTicket {
                    id: crypto::random::<16>().to_vec(),
                    sign_on: id.to_vec(),
                    app: login.app.to_string(),
                    attempt_digest: attempt_digest.clone(),
                    expires_ms: (clock::now() + TICKET_LIFETIME).0,
                };
                let ticket = visit.realm.keys().seal_message(TICKET_PURPOSE, &ticket);
                redirect(login.callback_url(&app.url, &ticket).as_str())
            }
        }
    }
}
