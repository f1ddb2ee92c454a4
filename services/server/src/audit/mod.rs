//! The server's audit events.

pub(crate) mod history;

use std::net::IpAddr;

use rollcall_protocol::client::Refusal;
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::stored::SignOn;
use rollcall_telemetry::audit::{Event, Kind, Outcome};

use crate::realm::Realm;
use crate::rules::Cause;
use crate::server::{Failure, Server};
use crate::sign_ons::Live;

/// How a client proves who is there.
#[derive(Clone, Copy)]
pub(crate) enum Method {
    Certificate,
    /// A client, on the word of a browser that has logged in.
    Browser,
    /// On the word of a trusted realm.
    Delegation,
}

/// How something went, and why if it went badly.
#[derive(Clone, Copy)]
pub(crate) struct Verdict(pub Outcome, pub &'static str);

impl Method {
    pub(crate) fn of_client(has_certificate: bool) -> Self {
        if has_certificate { Self::Certificate } else { Self::Browser }
    }

    pub(crate) fn of_row(row: &SignOn) -> Self {
        if row.delegation.is_some() { Self::Delegation } else { Self::of_client(row.certificate.is_some()) }
    }

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Certificate => "certificate",
            Self::Browser => "browser",
            Self::Delegation => rollcall_protocol::methods::DELEGATION,
        }
    }
}

impl From<Method> for &'static str {
    fn from(method: Method) -> Self {
        method.as_str()
    }
}

impl Verdict {
    pub(crate) const SUCCESS: Self = Self(Outcome::Success, "");
    pub(crate) const UNAVAILABLE: Self = Self(Outcome::Error, "unavailable");

    pub(crate) fn of<T, Why>(outcome: &Result<T, Why>) -> Self
    where
        for<'a> &'a Why: Into<Self>,
    {
        outcome.as_ref().map_or_else(Into::into, |_| Self::SUCCESS)
    }

    pub(crate) fn event(self, kind: Kind, action: &str) -> Event {
        Event { reason: self.1.into(), ..Event::new(kind, action, self.0) }
    }
}

impl From<Reason> for Verdict {
    fn from(reason: Reason) -> Self {
        match reason {
            Reason::Unavailable | Reason::OutOfSync => Self::UNAVAILABLE,
            Reason::Ended => Self(Outcome::Denied, "ended"),
            Reason::Stale => Self(Outcome::Denied, "stale"),
            Reason::Denied => Self(Outcome::Denied, "refused"),
            Reason::Other => Self(Outcome::Denied, "invalid"),
        }
    }
}

impl From<&Refusal> for Verdict {
    fn from(refusal: &Refusal) -> Self {
        refusal.reason().into()
    }
}

impl From<&Failure> for Verdict {
    fn from(failure: &Failure) -> Self {
        failure.reason().into()
    }
}

/// Whether it is an administrator's request that was answered and changed nothing.
pub(crate) fn only_reads(event: &Event) -> bool {
    let verb = event.action.rsplit('.').next().unwrap_or_default();
    event.kind == Kind::Admin.as_str()
        && event.outcome == Outcome::Success.as_str()
        && ["list", "show", "audit", "doctor"].contains(&verb)
}

/// The part of an event that says whose sign-on it concerns.
pub(crate) fn of_sign_on(id: SignOnId, row: &SignOn, event: Event) -> Event {
    let SignOn { username: user, subject, address, .. } = row;
    Event { user: user.clone(), subject: subject.clone(), address: address.clone(), sign_on: id.to_string(), ..event }
}

impl Live {
    pub(crate) fn event(&self, kind: Kind, action: &str, verdict: Verdict, from: IpAddr) -> Event {
        Event { address: from.to_string(), ..of_sign_on(self.id, &self.row, verdict.event(kind, action)) }
    }
}

impl Server {
    pub(crate) fn audit(&self, event: Event) {
        self.history.remember(Event { realm: self.realm().settings().id.to_string(), ..event }.record());
    }

    /// Counts a login and audits it. `about` adds whatever is known of the user.
    pub(crate) fn note_login(
        &self,
        method: impl Into<&'static str>,
        verdict: Verdict,
        from: IpAddr,
        about: impl FnOnce(Event) -> Event,
    ) {
        let method = method.into();
        self.instruments.login(method, verdict.0);
        self.audit(Event { address: from.to_string(), ..about(verdict.event(Kind::Login, method)) });
    }

    pub(crate) fn note_ending(&self, id: SignOnId, row: &SignOn, cause: Cause) {
        self.instruments.ending(cause);
        let event = Verdict(Outcome::Success, cause.as_str()).event(Kind::Ending, "sign-on");
        self.audit(of_sign_on(id, row, event.identified_by(&[b"ending", &id.0])));
    }

    /// A credential that rests on a sign-on was presented. Without `row`, the view says whose it is.
    pub(crate) fn note_use(
        &self,
        action: &str,
        id: Option<SignOnId>,
        row: Option<&SignOn>,
        verdict: Verdict,
        complete: impl FnOnce(&mut Event),
    ) {
        let mut event = verdict.event(Kind::Credential, action);
        let viewed = id.and_then(|id| self.view.read(|table| table.row(id)));
        if let Some((id, row)) = id.zip(row.or(viewed.as_ref().map(|row| &*row.sign_on))) {
            event = of_sign_on(id, row, event);
        }
        complete(&mut event);
        self.audit(event);
    }

    /// The operator writes out each step of a rotation, but cannot reach the history. So servers add the step that
    /// they can see, where a new key comes into use.
    pub(crate) fn note_new_keys(&self, before: &Realm, after: &Realm) {
        for ((name, old), (_, new)) in before.key_marks().into_iter().zip(after.key_marks()) {
            if old != new {
                let event = Verdict::SUCCESS.event(Kind::Rotation, name).identified_by(&[name.as_bytes(), &old, &new]);
                let realm = after.settings().id.to_string();
                self.history.remember(Event { realm, detail: "in use".into(), ..event });
            }
        }
    }
}
