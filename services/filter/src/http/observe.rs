//! What telemetry is told about one request.

use std::time::Instant;

use http::StatusCode;
use http::request::Parts;
use rollcall_protocol::crypto;
use rollcall_runtime::clock;
use rollcall_telemetry::KeyValue;
use rollcall_telemetry::metrics::{http_labels, method_name};
use rollcall_telemetry::trace::Span;

use super::caller::Denial;
use super::{Action, Visit, WHOAMI_PATH};
use crate::judgement::Scope;
use crate::refusal::Refusal;
use crate::telemetry::{Attempt, Instruments};

pub(super) struct Observation<'a> {
    instruments: &'a Instruments,
    started: Instant,
    method: &'static str,
    /// Of the app's URL, once that is known.
    pub scheme: &'static str,
    pub span: Span,
    pub asked: Asked,
    pub denial: Option<Denial>,
}

/// nginx asks twice about a request that is refused: for the verdict, and then for its words.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Asked {
    Once,
    First,
    /// The refusal is on record already.
    Again,
}

impl<'a> Observation<'a> {
    pub(super) fn begin(instruments: &'a Instruments, head: &Parts) -> Self {
        let method = method_name(&head.method);
        let span = Span::server(method, &head.headers);
        // Never the query, which may hold a ticket.
        span.describe(|| {
            instruments.labels().into_iter().chain([KeyValue::new("url.path", head.uri.path().to_owned())])
        });
        Self { instruments, started: Instant::now(), method, scheme: "http", span, asked: Asked::Once, denial: None }
    }

    pub(super) fn decided(&self, decision: &Result<Action, Refusal>) {
        let decision = match decision {
            Ok(Action::Forward(admitted)) => admitted.permit.basis_name(),
            Ok(Action::Reply(_)) => "own-answer",
            Err(refusal) => refusal.heading().1,
        };
        self.instruments.decided("request", decision, self.started.elapsed());
        self.span.describe(|| [KeyValue::new("rollcall.decision", decision)]);
    }

    pub(super) fn answered(self, status: StatusCode) {
        self.instruments.answered(self.method, self.scheme, status, self.started.elapsed());
        self.span.describe(|| http_labels(self.method, self.scheme, status));
        if status.is_server_error() {
            self.span.fail("the app or the realm failed");
        }
    }
}

impl Visit<'_> {
    /// Says what the caller is to be told of the event, if they are known.
    pub(super) async fn audit(&self, refusal: Refusal, asked: Asked) -> Option<Denial> {
        let path = self.head.uri.path();
        // Pages poll it to learn that their sign-on has ended, so a no there is an answer and not a denial.
        if path == WHOAMI_PATH {
            return None;
        }
        let pass = if refusal.heading().0 == StatusCode::FORBIDDEN { self.callers_pass().await.ok() } else { None };
        let holder = pass.and_then(|pass| pass.seat.holder.load_full());
        let user = holder.as_ref().map(|holder| &holder.identity);
        let detail = format!("{} {path}", method_name(&self.head.method));
        // The two questions may reach different replicas, so each works out the same id.
        let id = user.filter(|_| asked != Asked::Once).map(|user| {
            let facts = format!("{} {} {} {detail}", clock::now().seconds() / 60, self.client, user.subject);
            crypto::hex(&crypto::prefix::<12>(&crypto::digest(&[&user.tunnel_key, facts.as_bytes()])))
        });
        let reference = if asked == Asked::Again {
            id
        } else {
            let by_policy = matches!(refusal, Refusal::Forbidden | Refusal::AmbiguousPath);
            let judged = holder.as_ref().filter(|_| by_policy);
            let cause = judged.and_then(|holder| holder.objection(&Scope::request(self.head, self.client)));
            let attempt = Attempt { action: "request", address: self.client, user, cause, detail, id };
            self.session.connection.filter.instruments.refused(refusal, attempt)
        };
        Some(Denial { username: user?.username.clone(), reference: reference? })
    }
}
