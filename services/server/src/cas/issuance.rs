//! Keeping count of tickets: each user's allowance, the metric, and audit events.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Mutex;
use std::time::Duration;

use rollcall_cas::Refusal;
use rollcall_protocol::ids::{RealmId, SignOnId};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::lock;
use rollcall_telemetry::KeyValue;
use rollcall_telemetry::audit::Outcome;
use rollcall_telemetry::metrics::{self, Counter, REALM};

use crate::audit::Verdict;
use crate::server::Server;
use crate::sign_ons::Live;

/// For one user on one server, so that no account can fill the store.
const TICKETS_PER_WINDOW: u32 = 3000;
const WINDOW: Duration = Duration::from_secs(60);

pub(crate) struct Issuance {
    window: Mutex<(Timestamp, HashMap<String, u32>)>,
    requests: Counter<u64>,
    realm: KeyValue,
}

#[derive(Clone, Copy)]
pub(super) enum Step {
    Login,
    Validate,
    Proxy,
    RegisterLogout,
}

/// What has been learnt of a request so far, for its audit event.
pub(super) struct Attempt {
    step: Step,
    from: IpAddr,
    pub app: String,
    pub sign_on: Option<SignOnId>,
    /// The apps that act for the user.
    pub proxies: Vec<String>,
    user: Option<(String, String)>,
}

impl Step {
    const ALL: [Self; 4] = [Self::Login, Self::Validate, Self::Proxy, Self::RegisterLogout];

    fn as_str(self) -> &'static str {
        match self {
            Self::Login => "cas-login",
            Self::Validate => "cas-validate",
            Self::Proxy => "cas-proxy",
            Self::RegisterLogout => "cas-register-logout",
        }
    }
}

impl Issuance {
    pub(crate) fn new(realm: &RealmId) -> Self {
        let issuance = Self {
            window: Mutex::default(),
            requests: metrics::counter("rollcall.cas.requests", "CAS requests that issue or present a ticket."),
            realm: KeyValue::new(REALM, realm.to_string()),
        };
        for step in Step::ALL {
            Outcome::ALL.into_iter().for_each(|outcome| issuance.count(step, outcome, 0));
        }
        issuance
    }

    pub(super) fn allow(&self, subject: &str, now: Timestamp) -> Result<(), Refusal> {
        let (began, issued) = &mut *lock(&self.window);
        if now.since(*began) >= WINDOW {
            (*began, *issued) = (now, HashMap::new());
        }
        let count = issued.entry(subject.to_owned()).or_default();
        *count = count.saturating_add(1);
        if *count <= TICKETS_PER_WINDOW { Ok(()) } else { Err(Refusal::TooMany) }
    }

    fn count(&self, step: Step, outcome: Outcome, count: u64) {
        let labels =
            [KeyValue::new("action", step.as_str()), KeyValue::new("outcome", outcome.as_str()), self.realm.clone()];
        self.requests.add(count, &labels);
    }
}

impl Attempt {
    pub(super) fn new(step: Step, from: IpAddr) -> Self {
        Self { step, from, app: String::new(), sign_on: None, proxies: Vec::new(), user: None }
    }

    /// The view, which names the user otherwise, may still lack a sign-on that has only just begun.
    pub(super) fn by(&mut self, live: &Live) {
        (self.sign_on, self.user) = (Some(live.id), Some((live.user.username.clone(), live.user.subject.clone())));
    }

    pub(super) fn note<T>(self, server: &Server, outcome: &Result<T, Refusal>) {
        let verdict = outcome.as_ref().map_or_else(verdict, |_| Verdict::SUCCESS);
        server.cas.count(self.step, verdict.0, 1);
        let code = outcome.as_ref().err().map(|refusal| refusal.code().to_owned());
        let proxies = (!self.proxies.is_empty()).then(|| format!("through {}", self.proxies.join(", ")));
        server.note_use(self.step.as_str(), self.sign_on, None, verdict, |event| {
            (event.app, event.address) = (self.app, self.from.to_string());
            event.detail = code.into_iter().chain(proxies).collect::<Vec<_>>().join(" ");
            if let Some((id, user)) = self.sign_on.zip(self.user) {
                (event.sign_on, (event.user, event.subject)) = (id.to_string(), user);
            }
        });
    }
}

fn verdict(refusal: &Refusal) -> Verdict {
    let reason = match refusal {
        Refusal::Unavailable => return Verdict::UNAVAILABLE,
        Refusal::Missing(_) | Refusal::Repeated(_) | Refusal::Malformed(_) | Refusal::MalformedService => "invalid",
        Refusal::UnknownTicket => "stale",
        Refusal::Ended => "ended",
        Refusal::TooMany => "throttled",
        _ => "refused",
    };
    Verdict(Outcome::Denied, reason)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_user_runs_out_of_tickets_for_a_minute() {
        let (issuance, start) = (Issuance::new(&"sso/corp".parse().unwrap()), Timestamp(1_000_000));
        assert!((0..TICKETS_PER_WINDOW).all(|_| issuance.allow("alice", start).is_ok()));
        assert_eq!(issuance.allow("alice", start + WINDOW / 2), Err(Refusal::TooMany));
        assert_eq!(issuance.allow("bob", start + WINDOW / 2), Ok(()));
        assert_eq!(issuance.allow("alice", start + WINDOW), Ok(()));
    }
}
