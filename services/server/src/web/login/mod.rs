//! Logging in, one step after another until all that the destination demands has been proved.

mod asking;
mod claimant;
mod destination;
mod proving;

use axum::body::Bytes;
pub(super) use claimant::PENDING_COOKIE;
use http::StatusCode;
use http::header::RETRY_AFTER;
use rollcall_identity::User;
use rollcall_pages::{redirect, t, translated};
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::methods::{MethodKind, MethodSettings, PASSWORD};
use rollcall_telemetry::audit::{self, Event};

use self::asking::Trouble;
use self::claimant::{Basis, Claimant};
use self::destination::Destination;
use super::prompt::{ONWARD, STEP_FIELD};
use super::{Fields, Outcome, Stop, Visit};
use crate::audit::Verdict;
use crate::methods::{self, Judgement, Offer, Proved};
use crate::rules;
use crate::server::Failure;
use crate::sign_ons::Live;

const START_OVER: &str = "start-over";
const ENROL: &str = "enrol-";

struct Login<'a> {
    visit: &'a Visit,
    destination: Destination<'a>,
    /// The browser's sign-on.
    earlier: Option<Live>,
    claimant: Option<Claimant>,
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let login = Login::at(&visit).await?;
    // A new login takes the place of the cookie that says which apps the browser has yet to log out of.
    if login.earlier.is_none()
        && let Some(farewell) = visit.next_farewell(Some(visit.own_address())).await?
    {
        return Ok(farewell);
    }
    login.ask(None).await.map_err(|failure| visit.failed(failure))
}

pub(super) async fn submit(visit: Visit, body: Bytes) -> Outcome {
    Login::at(&visit).await?.answer(&Fields::parse(&body)).await.map_err(|failure| visit.failed(failure))
}

/// Goes on with the login at `address`, for a method that had the browser leave the site.
pub(crate) async fn resume(mut visit: Visit, address: &str, proved: Box<Proved>) -> Outcome {
    visit.uri =
        address.parse().ok().filter(|_| address.starts_with("/login")).unwrap_or(http::Uri::from_static("/login"));
    let login = Login::at(&visit).await?;
    if !visit.realm.settings().allows(proved.method, &proved.user.subject) {
        return Err(visit.failed(login.not_offered(&proved)));
    }
    login.accept(*proved).await.map_err(|failure| visit.failed(failure))
}

impl<'a> Login<'a> {
    async fn at(visit: &'a Visit) -> Result<Self, Stop> {
        let destination = Destination::of(visit)?;
        // A browser that only approves a client gets no address admitted, or that would outlast the client's logout.
        let earlier = if destination.is_approval() { visit.sign_on().await? } else { visit.sign_on_here().await? };
        let mut login = Self { visit, destination, earlier, claimant: None };
        login.claimant = login.find_claimant().await.map_err(|failure| visit.failed(failure))?;
        Ok(login)
    }

    async fn find_claimant(&self) -> Result<Option<Claimant>, Failure> {
        let pending = Claimant::pending(self.visit).await?;
        match self.own_sign_on().filter(|_| !self.destination.wants_new_login()) {
            Some(live) if pending.as_ref().is_none_or(|pending| pending.user.subject == live.user.subject) => {
                Claimant::new(self.visit, live.user.clone(), live.row.clone(), Basis::SignOn(live.id)).await.map(Some)
            }
            _ => Ok(pending),
        }
    }

    /// A browser that only shares a client's sign-on must not start another with it, which would outlive it.
    fn own_sign_on(&self) -> Option<&Live> {
        self.earlier.as_ref().filter(|live| !self.destination.is_approval() || rules::is_browser(&live.row))
    }

    fn user(&self) -> Option<&User> {
        self.claimant.as_ref().map(|claimant| &claimant.user)
    }

    async fn answer(self, form: &Fields) -> Result<super::Page, Failure> {
        let (visit, step) = (self.visit, form.get(STEP_FIELD));
        let mut entries = visit.realm.settings().methods.iter().enumerate();
        // Scripts post a username and a password, and name no step.
        let posted = entries.find(|(index, entry)| match step {
            "" => entry.kind == MethodKind::Password,
            step => step == step_name(*index, entry),
        });
        if !visit.is_genuine(form) {
            let method = posted.map_or(PASSWORD, |(_, entry)| entry.kind.name());
            self.note(method, Verdict(audit::Outcome::Denied, "stale"), None, None);
            let problem = "That form had expired, or this browser refuses cookies. Try again.";
            return self.ask(Some(Trouble { status: StatusCode::FORBIDDEN, problem, refused: None })).await;
        }
        if let Some((index, entry)) = posted {
            return self.try_method(index, entry, form).await;
        }
        match step.strip_prefix(ENROL) {
            Some(method) => self.enrol(method, form).await,
            None if step == START_OVER => {
                let mut page = redirect(visit.own_address());
                claimant::forget(visit, &mut page);
                Ok(page)
            }
            None if step == ONWARD => self.ask(None).await,
            None => {
                let problem = "The ways of logging in have changed. Try again.";
                self.ask(Some(Trouble { status: StatusCode::BAD_REQUEST, problem, refused: None })).await
            }
        }
    }

    async fn try_method(self, index: usize, entry: &MethodSettings, form: &Fields) -> Result<super::Page, Failure> {
        let (name, method, none) = (entry.kind.name(), methods::of(&entry.kind), Default::default());
        let step = self.step(entry, &none, None);
        let judgement = async {
            match method.offer(&step).await? {
                Offer::Proved(proved) => Ok(Judgement::Proved(proved)),
                _ => method.judge(&step, form).await,
            }
        };
        let judgement = judgement.await.inspect_err(|failure: &Failure| self.note(name, failure.into(), None, None))?;
        let own_step = step_name(index, entry);
        let refused = Some((own_step.as_str(), form));
        match judgement {
            Judgement::Proved(proved) if entry.serves(&proved.user.subject) => self.accept(*proved).await,
            Judgement::Proved(proved) => Err(self.not_offered(&proved)),
            Judgement::Elsewhere(page) => Ok(*page),
            Judgement::Refused { reason, problem, user } => {
                self.note(name, Verdict(audit::Outcome::Denied, reason), user.as_deref(), None);
                tracing::info!(address = %self.visit.address, "a login failed");
                self.ask(Some(Trouble { status: StatusCode::UNAUTHORIZED, problem: &problem, refused })).await
            }
            Judgement::Throttled { retry_in } => {
                self.note(name, Verdict(audit::Outcome::Denied, "throttled"), self.user(), None);
                let problem =
                    &t!("Too many failed logins. Try again in {minutes} min.", minutes = retry_in.as_secs() / 60 + 1);
                let mut page =
                    self.ask(Some(Trouble { status: StatusCode::TOO_MANY_REQUESTS, problem, refused })).await?;
                page.headers_mut().insert(RETRY_AFTER, (retry_in.as_secs() + 1).into());
                Ok(page)
            }
        }
    }

    fn not_offered(&self, Proved { user, method, .. }: &Proved) -> Failure {
        self.note(method, Verdict(audit::Outcome::Denied, "refused"), Some(user), None);
        Failure::Denied(t!(
            "The realm does not let {user} log in by {method}. Use another way.",
            user = user.username,
            method = translated(method)
        ))
    }

    /// Counts and audits one step.
    fn note(&self, method: &'static str, verdict: Verdict, user: Option<&User>, sign_on: Option<SignOnId>) {
        let app = self.destination.app().map(|(id, _)| id.to_owned()).unwrap_or_default();
        let (user, subject) = user.map(|user| (user.username.clone(), user.subject.clone())).unwrap_or_default();
        let sign_on = sign_on.map(|id| id.to_string()).unwrap_or_default();
        let describe = |event| Event { app, user, subject, sign_on, ..event };
        self.visit.server.note_login(method, verdict, self.visit.address, describe);
    }
}

fn step_name(index: usize, entry: &MethodSettings) -> String {
    format!("{}-{index}", entry.kind.name())
}
