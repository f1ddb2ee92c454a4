//! The gRPC service for filters. A call acts for the app in the connection's certificate, and for no other.

mod stream;

use std::net::IpAddr;
use std::sync::Arc;

use futures::StreamExt;
use futures::stream::BoxStream;
use rollcall_pki::{Leaf, Validity};
use rollcall_protocol::control::control_server::{Control, ControlServer};
use rollcall_protocol::control::{
    Activity, Assertion, Denials, Empty, EnrolReply, EnrolRequest, Identity, PassRequest, Position, PresentReply,
    PresentRequest, ProxyTicketRequest, Pull, RedeemReply, RedeemRequest, SignedUpdate, VisitReport,
};
use rollcall_protocol::control::{VaultReply, VaultRequest};
use rollcall_protocol::ids::{AppId, PassId, SignOnId};
use rollcall_protocol::methods::Proofs;
use rollcall_protocol::stored::LoginTicket;
use rollcall_protocol::time::{Timestamp, millis};
use rollcall_protocol::{crypto, login};
use rollcall_runtime::clock;
use rollcall_telemetry::audit::{self, Event, Kind, Outcome};
use tonic::{Request, Response, Status, Streaming};

use crate::AttestError;
use crate::audit::Verdict;
use crate::rules::{self, Cause};
use crate::server::{Failure, Server};
use crate::sign_ons::Live;
use crate::table::Row;
use crate::turns::network;

pub(crate) const TICKET_PURPOSE: &str = "login ticket";
const MAX_MESSAGE_BYTES: usize = 256 * 1024;
/// Of any message from a caller without a certificate.
pub(crate) const MAX_ENROLMENT_BYTES: usize = 32 * 1024;
const CHECK_INS_AT_ONCE: usize = 256;
const MAX_DENIALS_IN_REPORT: usize = 64;

pub(crate) struct Connection {
    server: Arc<Server>,
    app: Option<AppId>,
    peer: IpAddr,
}

pub(crate) fn service(server: Arc<Server>, app: Option<AppId>, peer: IpAddr) -> ControlServer<Connection> {
    let limit = if app.is_some() { MAX_MESSAGE_BYTES } else { MAX_ENROLMENT_BYTES };
    ControlServer::new(Connection { server, app, peer }).max_decoding_message_size(limit)
}

type Reply<T> = Result<Response<T>, Status>;

#[async_trait::async_trait]
impl Control for Connection {
    type SubscribeStream = BoxStream<'static, Result<SignedUpdate, Status>>;

    async fn enrol(&self, request: Request<EnrolRequest>) -> Reply<EnrolReply> {
        let _turn = self.server.strangers.take(&network(self.peer)).await?;
        let (request, realm) = (request.into_inner(), self.server.realm());
        let attested = self.server.attestor.attest(request.token.trim(), &realm.bundle).await;
        let (verdict, app) = match &attested {
            Ok(app) => (Verdict::SUCCESS, app.to_string()),
            Err(AttestError::Refused(_)) => (Verdict(Outcome::Denied, "refused"), String::new()),
            Err(AttestError::Unavailable(_)) => (Verdict::UNAVAILABLE, String::new()),
        };
        self.server.audit(Event {
            app,
            address: self.peer.to_string(),
            ..verdict.event(Kind::Credential, "filter-token")
        });
        let app = attested.map_err(|error| match error {
            AttestError::Refused(_) => Status::unauthenticated(error.to_string()),
            AttestError::Unavailable(_) => Status::unavailable(error.to_string()),
        })?;
        let (leaf, now) = (Leaf::filter(&app, realm.leaf_lifetime), clock::now());
        let issued = realm.bundle.keys.authority.issue_requested(&leaf, &request.certificate_request, now);
        let (validity, certificate_pem) = issued
            .and_then(|pem| Ok((Validity::of_pem(&pem)?, pem)))
            .map_err(|error| Status::invalid_argument(error.to_string()))?;
        tracing::debug!(%app, "a filter enrolled");
        Ok(Response::new(EnrolReply {
            certificate_pem,
            app: app.into(),
            realm: realm.settings().id.to_string(),
            lifetime_ms: millis(validity.not_after.since(now)),
        }))
    }

    async fn subscribe(&self, request: Request<Streaming<Pull>>) -> Reply<Self::SubscribeStream> {
        Ok(Response::new(stream::serve(self.server.clone(), self.app()?.clone(), request.into_inner())))
    }

    async fn redeem(&self, request: Request<RedeemRequest>) -> Reply<RedeemReply> {
        let (app, request) = (self.app()?, request.into_inner());
        let ticket =
            self.server.realm().keys().open_message(TICKET_PURPOSE, &request.ticket).filter(|ticket: &LoginTicket| {
                ticket.app == app.as_str()
                    && ticket.expires_ms > clock::now().0
                    && crypto::same(&ticket.attempt_digest, &login::attempt_digest(&request.attempt_secret))
            });
        let id = ticket.as_ref().and_then(|ticket| SignOnId::from_bytes(&ticket.sign_on));
        let entered = match ticket.zip(id) {
            Some((ticket, id)) => self.server.enter(id, app, Some(&ticket.id)).await,
            None => Err(Failure::Spent),
        };
        // The view may still lack a sign-on that has only just begun.
        let row = entered.as_ref().ok().map(|(live, ..)| &live.row);
        self.server.note_use("ticket", id, row, Verdict::of(&entered), |event| event.app = app.to_string());
        let (_, pass, position) = entered?;
        Ok(Response::new(RedeemReply { pass: pass.to_vec(), position: Some(position) }))
    }

    async fn redeem_proxy_ticket(&self, request: Request<ProxyTicketRequest>) -> Reply<RedeemReply> {
        self.server.redeem_proxy_ticket(self.app()?, self.peer, request.get_ref()).await.map(Response::new)
    }

    async fn vault(&self, request: Request<VaultRequest>) -> Reply<VaultReply> {
        let (id, _) = self.holder(&request.get_ref().pass).await?.ok_or(Failure::Ended)?;
        Ok(Response::new(self.server.answer_for_vault(self.app()?, id, request.get_ref()).await?))
    }

    async fn present(&self, request: Request<PresentRequest>) -> Reply<PresentReply> {
        Ok(Response::new(self.server.present(self.app()?, request.into_inner()).await?))
    }

    async fn identify(&self, request: Request<PassRequest>) -> Reply<Identity> {
        let app = self.app()?;
        let live = self.standing(&request.get_ref().pass).await?;
        let cache = Some(self.server.cache_terms(&live, app));
        let Live { id, row, user, realm, .. } = live;
        let session = realm.session(id, &row).ok_or(Failure::Ended)?;
        let account = row.accounts.get(app.as_str()).cloned().unwrap_or_default();
        Ok(Response::new(Identity {
            account: account.name,
            roles: account.roles,
            policy_attributes: realm.policy_attributes(app.as_str(), &user),
            subject: user.subject,
            username: user.username,
            name: user.name,
            email: user.email,
            groups: user.groups,
            proof_ages_ms: Proofs::of(&row)
                .0
                .into_iter()
                .map(|(by, at)| (by, millis(clock::now().since(at))))
                .collect(),
            methods: row.methods,
            cache,
            tunnel_key: session.tunnel_key(app).expose().to_vec(),
        }))
    }

    async fn issue_assertion(&self, request: Request<PassRequest>) -> Reply<Assertion> {
        let (app, pass) = (self.app()?.clone(), &request.get_ref().pass);
        let (live, pass) = (self.standing(pass).await?, PassId::from_bytes(pass).ok_or(Failure::Ended)?);
        Ok(Response::new(self.server.issue_assertion(live, app, pass).await?))
    }

    async fn report_visits(&self, request: Request<VisitReport>) -> Reply<Empty> {
        self.server.take_visits(self.app()?, request.get_ref()).await?;
        Ok(Response::new(Empty {}))
    }

    async fn report_activity(&self, request: Request<Activity>) -> Reply<Empty> {
        let (app, server) = (self.app()?, &*self.server);
        // Several filters may report one browser. A client's row lives by the client's check-ins alone.
        let recently = clock::now().minus(server.realm().activity_interval() / 2);
        let is_due = |row: &Row| rules::is_browser(&row.sign_on) && Timestamp(row.sign_on.checked_in_ms) < recently;
        let holder = |pass: &Vec<u8>| server.view.read(|table| table.holder(app, PassId::from_bytes(pass)?));
        let due: Vec<_> = request
            .get_ref()
            .passes
            .iter()
            .filter_map(holder)
            .filter(|(_, row)| is_due(row))
            .map(|(id, row)| (id, server.realm().directory.is_at_hand(&row.sign_on.subject)))
            .collect();
        let check_in = |live: &mut Live| {
            rules::check_in(&mut live.row, &live.realm.settings().sessions, clock::now());
            Ok(())
        };
        let edits = futures::stream::iter(due)
            .map(|(id, at_hand)| async move { (server.edit(id, None, check_in).await, at_hand) });
        let mut outcomes = edits.buffer_unordered(CHECK_INS_AT_ONCE);
        while let Some((outcome, at_hand)) = outcomes.next().await {
            server.instruments.check_in("browser", Verdict::of(&outcome).0);
            // One identity store's outage must not cost other users their check-ins.
            if let (Err(failure @ Failure::Unavailable(_)), true) = (outcome, at_hand) {
                return Err(failure.into());
            }
        }
        Ok(Response::new(Empty {}))
    }

    async fn report_denials(&self, request: Request<Denials>) -> Reply<Empty> {
        let (app, realm, now) = (self.app()?, self.server.realm(), audit::time(clock::now()));
        let reported = request.get_ref().events.iter().take(MAX_DENIALS_IN_REPORT);
        for event in reported.filter_map(|line| serde_json::from_str::<Event>(line).ok()) {
            // A filter speaks only of its own app's denials. It has written them out itself.
            let kind = if event.kind == Kind::DryRun.as_str() { Kind::DryRun } else { Kind::Denial };
            let Event { schema, kind, outcome, .. } = Event::new(kind, "", Outcome::Denied);
            let (realm, app) = (realm.settings().id.to_string(), app.to_string());
            let time = if event.time.len() == now.len() { event.time.clone().min(now.clone()) } else { now.clone() };
            self.server.history.remember(Event { schema, kind, outcome, realm, app, time, ..event }.bounded());
        }
        Ok(Response::new(Empty {}))
    }

    async fn log_out(&self, request: Request<PassRequest>) -> Reply<Position> {
        Ok(Response::new(match self.holder(&request.get_ref().pass).await? {
            Some((id, _)) => self.server.end(id, Cause::LoggedOut).await?,
            None => self.server.view.progress().position,
        }))
    }
}

impl Connection {
    fn app(&self) -> Result<&AppId, Status> {
        self.app.as_ref().ok_or_else(|| Status::unauthenticated("this call needs a filter's certificate; enrol first"))
    }

    /// The sign-on that holds a pass, judged afresh. It needs no store, so it works while etcd is down.
    async fn standing(&self, pass: &[u8]) -> Result<Live, Status> {
        let (id, Row { sign_on, revision }) = self.holder(pass).await?.ok_or(Failure::Ended)?;
        let realm = self.server.realm_at_least(sign_on.generation).await?;
        let (row, user) = self.server.review(&realm, &sign_on).await?.map_err(|_| Failure::Ended)?;
        // The review drops the pass of a user who is no longer entitled. The key opens only in its own user's row.
        let stands = row.passes.contains_key(self.app()?.as_str()) && realm.session(id, &row).is_some();
        Ok(stands.then_some(Live { id, row, user, realm, revision }).ok_or(Failure::Ended)?)
    }

    /// A pass that the view lacks may be newer than the view.
    async fn holder(&self, pass: &[u8]) -> Result<Option<(SignOnId, Row)>, Status> {
        let (app, view) = (self.app()?, &self.server.view);
        let find = || view.read(|table| table.holder(app, PassId::from_bytes(pass)?));
        if find().is_none() {
            view.catch_up().await.map_err(Failure::from)?;
        }
        Ok(find())
    }
}

impl From<Failure> for Status {
    fn from(failure: Failure) -> Self {
        let message = failure.to_string();
        match failure.logged() {
            Failure::Ended => Self::not_found(message),
            Failure::Spent => Self::invalid_argument(message),
            Failure::Denied(_) => Self::permission_denied(message),
            Failure::Unavailable(_) => Self::unavailable(message),
        }
    }
}
