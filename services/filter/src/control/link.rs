//! The calls that requests make, over whichever connection the list is being followed on.

use std::time::Duration;

use rollcall_protocol::control::{
    Activity, Assertion, Denials, Identity, PassRequest, Position, PresentReply, PresentRequest, ProxyTicketRequest,
    RedeemReply, RedeemRequest, Visit, VisitReport,
};
use rollcall_protocol::control::{VaultReply, VaultRequest};
use rollcall_protocol::ids::PassId;
use rollcall_protocol::token::SessionToken;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{sleep, timeout};
use tonic::{Code, Response, Status};

use super::Client;
use crate::refusal::Refusal;

/// Long enough to give up on one server and ask another.
pub(crate) const CALL_TIMEOUT: Duration = Duration::from_secs(8);
const CATCH_UP_TIMEOUT: Duration = Duration::from_secs(3);
const SLOW_CALL: Duration = Duration::from_secs(1);
const RETRY_AFTER: Duration = Duration::from_millis(200);
/// The most requests that wait for the next pull. Further ones are refused.
pub(super) const MAX_QUESTIONS: usize = 4096;

pub(crate) struct Link {
    client: watch::Sender<Option<Client>>,
    questions: mpsc::Sender<Question>,
}

/// A request that waits for a pull, sent after it asked, to be answered.
pub(crate) struct Question {
    pub(super) at_least: Position,
    pub(super) answered: oneshot::Sender<()>,
}

impl Link {
    pub(crate) fn new() -> (Self, mpsc::Receiver<Question>) {
        let (questions, asked) = mpsc::channel(MAX_QUESTIONS);
        (Self { client: watch::Sender::new(None), questions }, asked)
    }

    pub(super) fn set_client(&self, client: Option<Client>) {
        self.client.send_replace(client);
    }

    /// Returns once the list is at least as new as `at_least`.
    pub(crate) async fn catch_up(&self, at_least: Position) -> Result<(), Refusal> {
        let (answered, answer) = oneshot::channel();
        self.questions.try_send(Question { at_least, answered }).map_err(|_| Refusal::RealmUnreachable)?;
        timeout(CATCH_UP_TIMEOUT, answer).await.ok().and_then(Result::ok).ok_or(Refusal::RealmUnreachable)
    }

    pub(crate) async fn identify(&self, pass: PassId) -> Result<Identity, Refusal> {
        self.call(|mut client| async move { client.identify(PassRequest { pass: pass.to_vec() }).await }).await
    }

    pub(crate) async fn issue_assertion(&self, pass: PassId) -> Result<Assertion, Refusal> {
        self.call(|mut client| async move { client.issue_assertion(PassRequest { pass: pass.to_vec() }).await }).await
    }

    pub(crate) async fn report_visits(&self, visits: &[Visit]) -> Result<(), Refusal> {
        let report =
            |mut client: Client| async move { client.report_visits(VisitReport { visits: visits.to_vec() }).await };
        self.call(report).await.map(drop)
    }

    /// A ticket that is spent, expired or another browser's gives `NotSignedOn`.
    pub(crate) async fn redeem(&self, request: RedeemRequest) -> Result<SessionToken, Refusal> {
        let reply = self.call(|mut client| {
            let request = request.clone();
            async move { client.redeem(request).await }
        });
        token_of(reply.await?)
    }

    pub(crate) async fn redeem_proxy_ticket(&self, request: ProxyTicketRequest) -> Result<SessionToken, Refusal> {
        let request = &request;
        token_of(self.call(|mut client| async move { client.redeem_proxy_ticket(request.clone()).await }).await?)
    }

    pub(crate) async fn vault(&self, request: VaultRequest) -> Result<VaultReply, Refusal> {
        let request = &request;
        self.call(|mut client| async move { client.vault(request.clone()).await }).await
    }

    pub(crate) async fn present(&self, request: PresentRequest) -> Result<PresentReply, Refusal> {
        let request = &request;
        self.call(|mut client| async move { client.present(request.clone()).await }).await
    }

    pub(crate) async fn log_out(&self, pass: PassId) -> Result<Position, Refusal> {
        self.call(|mut client| async move { client.log_out(PassRequest { pass: pass.to_vec() }).await }).await
    }

    pub(super) async fn report(&self, passes: &[PassId]) -> Result<(), Refusal> {
        let reported = self.call(|mut client| {
            let activity = Activity { passes: passes.iter().map(|pass| pass.to_vec()).collect() };
            async move { client.report_activity(activity).await }
        });
        reported.await.map(drop)
    }

    pub(super) async fn report_denials(&self, events: &[String]) -> Result<(), Refusal> {
        self.call(|mut client| async move { client.report_denials(Denials { events: events.to_vec() }).await })
            .await
            .map(drop)
    }

    /// Tries until a server gives an answer, and moves to a new connection as soon as there is one.
    async fn call<Reply, Call>(&self, call: impl Fn(Client) -> Call) -> Result<Reply, Refusal>
    where
        Call: Future<Output = Result<Response<Reply>, Status>>,
    {
        let mut clients = self.client.subscribe();
        let attempts = async {
            loop {
                let client = clients.wait_for(Option::is_some).await.ok().and_then(|client| client.clone());
                let outcome = tokio::select! {
                    outcome = call(client.ok_or(Refusal::RealmUnreachable)?) => outcome,
                    () = self.replaced(&mut clients) => continue,
                };
                match outcome.map_err(|status| (status.code(), status)) {
                    Ok(reply) => return Ok(reply.into_inner()),
                    Err((Code::NotFound | Code::InvalidArgument, _)) => return Err(Refusal::NotSignedOn),
                    Err((Code::PermissionDenied, _)) => return Err(Refusal::Forbidden),
                    Err((_, status)) => tracing::debug!(%status, "a call to a server failed"),
                }
                sleep(RETRY_AFTER).await;
            }
        };
        timeout(CALL_TIMEOUT, attempts).await.unwrap_or(Err(Refusal::RealmUnreachable))
    }

    /// Resolves when a call has become slow and there is another connection to make it on.
    async fn replaced(&self, clients: &mut watch::Receiver<Option<Client>>) {
        sleep(SLOW_CALL).await;
        loop {
            // A pull finds out whether the server has gone silent or lost its store, long before the timer would.
            let _ = self.questions.try_send(Question { at_least: Position::default(), answered: oneshot::channel().0 });
            if timeout(SLOW_CALL / 2, clients.changed()).await.is_ok() {
                return;
            }
        }
    }
}

fn token_of(reply: RedeemReply) -> Result<SessionToken, Refusal> {
    let pass = PassId::from_bytes(&reply.pass).ok_or(Refusal::RealmUnreachable)?;
    Ok(SessionToken::new(pass, reply.position.unwrap_or_default()))
}
