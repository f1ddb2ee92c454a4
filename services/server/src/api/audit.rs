//! Searching the audit history, and the event that each administrator's request leaves in it.

use rollcall_pki::serial_of_pem;
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{AuditEvents, AuditQuery, Refusal, Selection};
use rollcall_protocol::time::Timestamp;
use rollcall_telemetry::audit::{self, Event, Kind};

use super::admin::{Admin, PAGE};
use crate::audit::{Verdict, only_reads};
use crate::server::Failure;

impl Admin<'_> {
    /// The newest that match, oldest first.
    pub(super) async fn search_audit(&self, query: &AuditQuery) -> Result<AuditEvents, Refusal> {
        let all = self.server.history.read(&*self.server.store).await.map_err(Failure::from)?;
        let since = audit::time(Timestamp(query.since_ms));
        let until = query.until_ms.map(|until| audit::time(Timestamp(until)));
        let in_time = |event: &Event| event.time >= since && until.as_ref().is_none_or(|until| event.time <= *until);
        let found = all.into_iter().filter(|(event, _)| in_time(event) && matches(query, event));
        let mut events: Vec<_> = found.map(|(_, line)| line).collect();
        events.truncate(events.len().saturating_sub(query.skip as usize));
        let surplus = events.len().saturating_sub((query.limit as usize).clamp(1, PAGE));
        Ok(AuditEvents { events: events.split_off(surplus), more: surplus > 0 })
    }
}

fn matches(query: &AuditQuery, event: &Event) -> bool {
    let is = |wanted: &str, values: &[&str]| wanted.is_empty() || values.contains(&wanted);
    (query.user == event.subject || is(&query.user.to_lowercase(), &[&event.user.to_lowercase()]))
        && is(&query.id, &[&event.id])
        && is(&query.app, &[&event.app, event.app.rsplit('/').next().unwrap_or_default()])
        && is(&query.r#type, &[&event.kind])
        && is(&query.outcome, &[&event.outcome])
        && is(&query.address, &[&event.address])
        && !(query.without_reads && only_reads(event))
}

/// The event for an action, if that is an administrator's.
pub(super) fn event(action: &Action, outcome: &Result<Outcome, Refusal>) -> Option<Event> {
    let (name, asked) = describe(action)?;
    let done = outcome.as_ref().map(summarise).unwrap_or_default();
    let verdict = match outcome {
        Ok(Outcome::Registration(made)) if !made.problems.is_empty() => Reason::Other.into(),
        _ => Verdict::of(outcome),
    };
    let app = if let Ok(Outcome::Registration(made)) = outcome { made.id.clone() } else { String::new() };
    Some(Event { app, detail: format!("{done} {asked}").trim().to_owned(), ..verdict.event(Kind::Admin, name) })
}

/// For an administrator's action: its name, and what it was asked to do.
fn describe(action: &Action) -> Option<(&'static str, String)> {
    let fields = |fields: &[(&str, &String)]| {
        let given = fields.iter().filter(|(_, value)| !value.is_empty());
        given.map(|(name, value)| format!("{name}={value:?}")).collect::<Vec<_>>().join(" ")
    };
    let chosen = |by: &Selection| fields(&[("id", &by.id), ("user", &by.user), ("app", &by.app)]);
    Some(match action {
        Action::ListSignOns(selection) => ("sessions.list", chosen(selection)),
        Action::SearchSignOns(by) => {
            ("sessions.list", fields(&[("id", &by.id), ("user", &by.user), ("app", &by.app), ("search", &by.text)]))
        }
        Action::ShowUser(by) => ("users.show", fields(&[("user", &by.name), ("subject", &by.subject)])),
        Action::ListApps(_) => ("apps.list", String::new()),
        Action::RegisterApp(draft) => {
            (if draft.dry_run { "apps.show" } else { "apps.register" }, super::apps::describe(draft))
        }
        Action::ShowKeys(_) => ("keys.show", String::new()),
        Action::RotateKeys(_) => ("keys.rotate", String::new()),
        Action::EndSignOns(selection) => ("sessions.end", chosen(selection)),
        Action::Accounts(request) => super::accounts::describe(request),
        Action::Users(request) => super::users::describe(request),
        Action::ShowPeriods(app) => ("periods.show", fields(&[("app", app)])),
        Action::ExportEvidence(query) => ("evidence.list", fields(&[("user", &query.user)])),
        Action::OrderDelegation(_) | Action::DelegationShare(_) | Action::RenewDelegation(_) => return None,
        Action::Credentials(request) => super::vault::describe(request),
        Action::ListFactors(user) => ("factors.list", fields(&[("user", user)])),
        Action::ResetFactors(user) => ("factors.reset", fields(&[("user", user)])),
        Action::IssueCertificate(order) => ("cert.issue", fields(&[("user", &order.username)])),
        Action::ListCertificates(selection) => ("cert.list", chosen(selection)),
        Action::RevokeCertificates(selection) => ("cert.revoke", chosen(selection)),
        Action::ListTokens(selection) => ("tokens.list", chosen(selection)),
        Action::RevokeTokens(selection) => ("tokens.revoke", chosen(selection)),
        Action::CreateToken(_) | Action::ListOwnTokens(_) | Action::RevokeOwnToken(_) | Action::Native(_) => {
            return None;
        }
        Action::SearchAudit(query) => ("audit", fields(&[("user", &query.user), ("app", &query.app)])),
        Action::Explain(query) => ("policy.show", fields(&[("user", &query.user), ("app", &query.app)])),
        Action::Examine(app) => ("doctor", fields(&[("app", app)])),
        Action::CheckIn(_) | Action::SignOut(_) | Action::Describe(_) | Action::Enter(_) | Action::Open(_) => {
            return None;
        }
    })
}

/// What came of it. It goes before the request's own text, which may be cut.
fn summarise(outcome: &Outcome) -> String {
    match outcome {
        Outcome::SignOns(found) => format!("matched={}", found.sign_ons.len()),
        Outcome::Evidence(found) => format!("matched={}", found.records.len()),
        Outcome::Certificates(found) => format!("matched={}", found.certificates.len()),
        Outcome::Users(found) => format!("store={} matched={}", found.store, found.users.len()),
        Outcome::Accounts(found) => format!("matched={}", found.accounts.len()),
        Outcome::Credentials(found) => format!("matched={}", found.credentials.len()),
        Outcome::Tokens(found) => format!("matched={}", found.tokens.len()),
        Outcome::CertificatePem(pem) => format!("serial={}", serial_of_pem(pem).unwrap_or_default()),
        _ => String::new(),
    }
}
