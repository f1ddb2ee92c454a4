//! Everything that a client asks under its session key.

use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Empty, Entry, Envelope, Refusal, Reply, Request};
use rollcall_protocol::ids::{AppId, SignOnId};
use rollcall_protocol::settings::AppSettings;
use rollcall_protocol::sign_on::{Session, Verdict, is_recent, judge};
use rollcall_protocol::stored::{PendingSignOn, SignOn};
use rollcall_protocol::token::{Carrier, SessionToken};
use rollcall_runtime::{clock, strangers};
use rollcall_telemetry::audit::{Event, Kind, Outcome as Went};

use super::admin::Admin;
use super::sign_on::PENDING_PURPOSE;
use super::{across, denied, malformed, pace, tokens};
use crate::audit::{self, Method};
use crate::rules::{self, Cause};
use crate::server::Failure;
use crate::sign_ons::Live;
use crate::web::{Visit, sharing_link};

pub(super) async fn serve(visit: Visit, envelope: Envelope) -> Result<Envelope, Refusal> {
    let id = SignOnId::from_bytes(&envelope.sign_on).ok_or_else(malformed)?;
    let row = match visit.server.view.read(|table| table.row(id)) {
        Some(row) => Some(row),
        None => {
            let _turn = visit.strangers_turn().await?;
            visit.server.read_row(id).await?
        }
    };
    let (session, request) = match &row {
        Some(row) => open(visit.realm.session(id, &row.sign_on), &envelope)?,
        None => confirm(&visit, id, &envelope).await?,
    };
    strangers::vouch();
    let outcome = act(&visit, id, &request).await;
    if let Some(action) = &request.action {
        note(&visit, id, row.as_ref().map(|row| &*row.sign_on), action, &outcome);
    }
    let outcome = outcome.unwrap_or_else(Outcome::Refusal);
    Ok(session.seal_reply(&Reply { nonce: request.nonce, outcome: Some(outcome) }))
}

/// Counts a check-in, or audits a request for an app or an administrator's.
fn note(visit: &Visit, id: SignOnId, row: Option<&SignOn>, action: &Action, outcome: &Result<Outcome, Refusal>) {
    let verdict = audit::Verdict::of(outcome);
    let event = match action {
        Action::CheckIn(_) => return visit.server.instruments.check_in("client", verdict.0),
        Action::Enter(app) | Action::Open(app) if outcome.as_ref().is_err_and(|why| why.reason() == Reason::Denied) => {
            Event { app: app.clone(), ..audit::Verdict(Went::Denied, "forbidden").event(Kind::Denial, "enter") }
        }
        Action::Enter(app) => Event { app: app.clone(), ..verdict.event(Kind::Credential, "tunnel-token") },
        _ => {
            let Some(event) = super::audit::event(action, outcome) else { return };
            event
        }
    };
    let event = audit::of_sign_on(id, row.unwrap_or(&SignOn::default()), event);
    visit.server.audit(Event { address: visit.address.to_string(), ..event });
}

fn open(session: Option<Session>, envelope: &Envelope) -> Result<(Session, Request), Refusal> {
    let opened = session.and_then(|session| session.open_request(envelope).map(|request| (session, request)));
    opened.ok_or_else(|| denied("the request is not sealed with this sign-on's key"))
}

/// The first check-in shows that the client holds the session key. Only now is the row written.
async fn confirm(visit: &Visit, id: SignOnId, envelope: &Envelope) -> Result<(Session, Request), Refusal> {
    let pending = visit.realm.keys().open_message(PENDING_PURPOSE, &envelope.pending);
    let pending = pending.filter(|pending: &PendingSignOn| pending.id == id.0 && pending.expires_ms > clock::now().0);
    let PendingSignOn { row: Some(row), spends, approver, .. } = pending.ok_or(Failure::Ended)? else {
        return Err(malformed());
    };
    let (session, request) = open(visit.realm.session(id, &row), envelope)?;
    if request.counter != row.counter || !matches!(request.action, Some(Action::CheckIn(_))) {
        return Err(malformed());
    }
    if let Some(approver) = SignOnId::from_bytes(&approver) {
        visit.server.live(approver).await?;
    }
    let (method, begun) = (Method::of_row(&row), visit.server.begin(id, row.clone(), &spends).await);
    if !matches!(begun, Err(Failure::Spent)) {
        visit
            .server
            .note_login(method, audit::Verdict::of(&begun), visit.address, |event| audit::of_sign_on(id, &row, event));
    }
    match begun {
        // A resend may have written the row meanwhile. The check-in that follows finds out.
        Ok(()) | Err(Failure::Spent) => Ok((session, request)),
        Err(failure) => Err(failure.into()),
    }
}

async fn act(visit: &Visit, id: SignOnId, request: &Request) -> Result<Outcome, Refusal> {
    let server = &*visit.server;
    let live = async || {
        let live = server.live(id).await?;
        if is_recent(live.row.counter, request.counter) { Ok(live) } else { Err(Refusal::from(Failure::Spent)) }
    };
    let admin = async || Admin::new(server, live().await?, &request.nonce).await;
    Ok(match request.action.as_ref().ok_or_else(malformed)? {
        Action::CheckIn(Empty {}) => {
            let (live, ()) = server.edit_at_leisure(id, |live| check_in(visit, live, request.counter)).await?;
            Outcome::CheckedIn(pace(&live.realm))
        }
        // However old it is, it can end only the sign-on whose owner once asked for that.
        Action::SignOut(Empty {}) => server.end(id, Cause::LoggedOut).await.map(|_| Outcome::SignedOut(Empty {}))?,
        Action::Describe(Empty {}) => Outcome::Description(super::native::describe(server, &live().await?).await),
        Action::Enter(app) => {
            let live = live().await?;
            let (app, settings) = usable(visit, &live, app).await?;
            if settings.filter.is_none() {
                return Err(Refusal::new(
                    Reason::Other,
                    format!("{app} has no filter to connect to; use rollcall open"),
                ));
            }
            if let Some(demand) = live.unmet_demand(Some(settings)) {
                return Err(denied(format!(
                    "{app} needs {demand}; run rollcall open {app}, and give it in the browser"
                )));
            }
            let (_, pass, position) = server.enter(id, app, None).await?;
            let token = SessionToken::new(pass, position).issue(&live.realm.app_keys(app), Carrier::Tunnel);
            Outcome::Entry(Entry { url: settings.url.to_string(), token })
        }
        Action::Open(app) => {
            let live = live().await?;
            let settings = if app.is_empty() { None } else { Some(usable(visit, &live, app).await?.1) };
            // A browser is of use to a TCP app only for a step-up.
            if settings.is_some_and(|app| app.url.scheme() == "tcp") && live.unmet_demand(settings).is_none() {
                return Err(Refusal::new(Reason::Other, format!("{app} is a TCP app; use rollcall connect")));
            }
            Outcome::BrowserUrl(sharing_link(&live.realm, id, app).into())
        }
        Action::OrderDelegation(order) => Outcome::DelegationOffer(across::offer(visit, &live().await?, order).await?),
        Action::DelegationShare(share) => Outcome::Delegation(across::answer(visit, &live().await?, share).await?),
        Action::RenewDelegation(ticket) => {
            across::renew(visit, &live().await?, ticket).await.map(|()| Outcome::Renewed(Empty {}))?
        }
        Action::CreateToken(order) => {
            Outcome::NewToken(server.create_token(&live().await?, order, &request.nonce, visit.address).await?)
        }
        Action::ListOwnTokens(Empty {}) => Outcome::Tokens(tokens::list_own(server, &live().await?).await?),
        Action::RevokeOwnToken(chosen) => Outcome::Tokens(tokens::revoke_own(server, &live().await?, chosen).await?),
        Action::Native(asked) => {
            Outcome::Native(super::native::serve(server, &live().await?, asked, &request.nonce).await?)
        }
        action => admin().await?.perform(visit, action).await?,
    })
}

fn check_in(visit: &Visit, live: &mut Live, counter: u64) -> Result<(), Failure> {
    match judge(live.row.counter, counter) {
        Verdict::Next => {
            live.row.counter = counter;
            live.seen(visit);
            rules::check_in(&mut live.row, &live.realm.settings().sessions, clock::now());
            Ok(())
        }
        Verdict::Repeat => Ok(()),
        Verdict::Refuse => Err(Failure::Spent),
    }
}

/// An app that the user may enter, and that has a filter in sync if it needs one.
async fn usable<'a>(visit: &Visit, live: &'a Live, name: &str) -> Result<(&'a AppId, &'a AppSettings), Refusal> {
    let entitled = live.realm.settings().apps.get_key_value(name).filter(|_| !live.may_open(name).is_denied());
    let (id, app) =
        entitled.ok_or_else(|| denied("there is no such app, or it is not open to you; see rollcall status"))?;
    if app.filter.is_none() {
        return Ok((id, app));
    }
    let view = &visit.server.view;
    let filters = || view.read(|table| table.filters.counts(id, clock::now()));
    if !filters().can_serve() {
        view.catch_up().await.map_err(Failure::from)?;
    }
    let why = match filters() {
        filters if filters.can_serve() => return Ok((id, app)),
        filters if filters.out_of_sync == 0 => format!("{id} has no filter running; tell its owner"),
        _ => {
            format!("{id} is out of sync: its filters cannot reach the realm, so they refuse everyone; try again later")
        }
    };
    Err(Refusal::new(Reason::OutOfSync, why))
}
