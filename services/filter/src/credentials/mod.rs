//! From a password or a token to a pass. A server is asked once, and its answer is remembered by digest.

mod memory;

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::FutureExt;
use futures::future::{BoxFuture, Shared};
use rollcall_protocol::control::PresentRequest;
use rollcall_protocol::control::present_reply::Verdict;
use rollcall_protocol::control::present_request::Credential;
use rollcall_protocol::credentials::MAX_CREDENTIAL_BYTES;
use rollcall_protocol::crypto::Key;
use rollcall_protocol::ids::PassId;
use rollcall_protocol::token::SessionToken;
use rollcall_runtime::{clock, lock};
use rollcall_telemetry::trace::Span;

use self::memory::{Digest, Memory};
use crate::Filter;
use crate::holder::Pass;
use crate::refusal::Refusal;

/// The most credentials that wait for a server's answer. Further ones are refused, unless they were good before.
const MAX_ASKING: usize = 256;

type Answer = Shared<BoxFuture<'static, Result<Pass, Refusal>>>;

pub(crate) struct Presented {
    /// Random, so that no digest can be worked out beforehand.
    key: Key,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    memory: Memory,
    /// A burst of requests with one credential shares one question.
    asking: HashMap<Digest, Answer>,
}

impl Default for Presented {
    fn default() -> Self {
        Self { key: Key::random(), state: Mutex::default() }
    }
}

impl Filter {
    pub(crate) async fn present(self: &Arc<Self>, credential: Credential, client: IpAddr) -> Result<Pass, Refusal> {
        let parts: [&[u8]; 3] = match &credential {
            Credential::Password(sent) => [b"password", sent.username.as_bytes(), sent.password.as_bytes()],
            Credential::PersonalToken(token) => [b"personal", token.as_bytes(), b""],
            Credential::ServiceAccountToken(token) => [b"service account", token.as_bytes(), b""],
        };
        if parts.iter().any(|part| part.len() > MAX_CREDENTIAL_BYTES) {
            return Err(Refusal::BadCredential);
        }
        let (digest, now) = (self.presented.key.mac(&parts), clock::steady());
        let answer = {
            let State { memory, asking } = &mut *lock(&self.presented.state);
            if let Some(known) = memory.recall(&digest, now) {
                return known;
            }
            let previous = memory.previous_pass(&digest);
            match asking.get(&digest) {
                Some(answer) => answer.clone(),
                None if previous.is_none() && asking.len() >= MAX_ASKING => return Err(Refusal::RealmUnreachable),
                None => {
                    if previous.is_none() {
                        memory.charge(client, now)?;
                    }
                    let answer = self.clone().ask_aside(digest, credential, client, previous);
                    asking.insert(digest, answer.clone());
                    answer
                }
            }
        };
        answer.await
    }

    /// On a task of its own, so that the answer is remembered even if the caller hangs up.
    fn ask_aside(
        self: Arc<Self>,
        digest: Digest,
        credential: Credential,
        client: IpAddr,
        previous: Option<PassId>,
    ) -> Answer {
        let previous_pass = previous.map(PassId::to_vec).unwrap_or_default();
        let request = PresentRequest { credential: Some(credential), address: client.to_string(), previous_pass };
        let task = tokio::spawn(Span::current().cover(async move {
            let asked_at = clock::steady();
            let outcome = self.ask(request).await;
            let State { memory, asking } = &mut *lock(&self.presented.state);
            asking.remove(&digest);
            match &outcome {
                Ok((pass, holds_for)) => memory.accept(digest, pass.clone(), asked_at + *holds_for),
                Err(refusal) => memory.refuse(digest, *refusal, clock::steady()),
            }
            if previous.is_none() && matches!(outcome, Ok(_) | Err(Refusal::RealmUnreachable)) {
                memory.refund(client);
            }
            outcome.map(|(pass, _)| pass)
        }));
        task.map(|joined| joined.unwrap_or(Err(Refusal::RealmUnreachable))).boxed().shared()
    }

    /// The pass, and how long it stands for the credential.
    async fn ask(&self, request: PresentRequest) -> Result<(Pass, Duration), Refusal> {
        let reply = self.link.present(request).await?;
        let holds_for = Duration::from_millis(reply.holds_for_ms);
        match reply.verdict() {
            Verdict::Accepted => {}
            Verdict::Wrong => return Err(Refusal::BadCredential),
            Verdict::Forbidden => return Err(Refusal::Forbidden),
            Verdict::OutOfScope => return Err(Refusal::OutOfScope),
            Verdict::TooWeak => return Err(Refusal::WeakCredential),
            Verdict::Throttled => return Err(Refusal::Throttled(holds_for)),
        }
        let id = PassId::from_bytes(&reply.pass).ok_or(Refusal::RealmUnreachable)?;
        match self.pass(SessionToken::new(id, reply.position.unwrap_or_default())).await {
            Ok(pass) => Ok((pass, holds_for)),
            // Its row ended at once. The next request finds out why.
            Err(_) => Err(Refusal::RealmUnreachable),
        }
    }
}
