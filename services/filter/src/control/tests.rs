//! Renewal, against a stand-in for the server: a real one issues certificates for a day.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::StreamExt;
use futures::stream::BoxStream;
use hyper_util::service::TowerToHyperService;
use rollcall_pki::{Leaf, RealmKeys, Usage, tls};
use rollcall_protocol::control::control_server::{Control, ControlServer};
use rollcall_protocol::control::{
    Activity, Assertion, Denials, Empty, EnrolReply, EnrolRequest, Identity, PassRequest, Position, PresentReply,
    PresentRequest, ProxyTicketRequest, Pull, RedeemReply, RedeemRequest, SignedUpdate, VisitReport,
};
use rollcall_protocol::control::{VaultReply, VaultRequest};
use rollcall_protocol::ids::AppId;
use rollcall_protocol::list::{AllowList, Publisher};
use rollcall_runtime::clock;
use rollcall_runtime::http::serve_connection;
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming};

use crate::{Credentials, Options};

const HOUR: Duration = Duration::from_secs(3600);

type Reply<T> = Result<Response<T>, Status>;

#[derive(Clone)]
struct StandIn {
    keys: Arc<RealmKeys>,
    /// What each enrolment in turn is told of its certificate's life. Later ones are refused.
    lifetimes_ms: Arc<Mutex<Vec<u64>>>,
    certificate: Vec<u8>,
    subscribed_with: mpsc::UnboundedSender<Vec<u8>>,
}

fn app() -> AppId {
    "docs/wiki".parse().unwrap()
}

#[tonic::async_trait]
impl Control for StandIn {
    type SubscribeStream = BoxStream<'static, Result<SignedUpdate, Status>>;

    async fn enrol(&self, request: Request<EnrolRequest>) -> Reply<EnrolReply> {
        let lifetime_ms = self.lifetimes_ms.lock().unwrap().pop().ok_or(Status::unavailable("no TokenReview"))?;
        let (leaf, request) = (Leaf::filter(&app(), HOUR), request.into_inner().certificate_request);
        let certificate_pem = self.keys.authority.issue_requested(&leaf, &request, clock::now()).unwrap();
        Ok(Response::new(EnrolReply { certificate_pem, app: app().into(), realm: "sso/corp".into(), lifetime_ms }))
    }

    async fn subscribe(&self, request: Request<Streaming<Pull>>) -> Reply<Self::SubscribeStream> {
        self.subscribed_with.send(self.certificate.clone()).unwrap();
        let (key, mut publisher) = (self.keys.signing_key().unwrap(), None);
        let answers = request.into_inner().map(move |pull| {
            let pull = pull?;
            let publisher = publisher.get_or_insert_with(|| Publisher::new(app(), pull.nonce.clone()));
            let heartbeat =
                publisher.answer(&pull, &AllowList::default(), Position::default(), Duration::ZERO).remove(0);
            Ok(Publisher::sign(&key, heartbeat, clock::now()))
        });
        Ok(Response::new(answers.boxed()))
    }

    async fn redeem(&self, _: Request<RedeemRequest>) -> Reply<RedeemReply> {
        Err(Status::unimplemented(""))
    }

    async fn redeem_proxy_ticket(&self, _: Request<ProxyTicketRequest>) -> Reply<RedeemReply> {
        Err(Status::unimplemented(""))
    }

    async fn present(&self, _: Request<PresentRequest>) -> Reply<PresentReply> {
        Err(Status::unimplemented(""))
    }

    async fn identify(&self, _: Request<PassRequest>) -> Reply<Identity> {
        Err(Status::unimplemented(""))
    }

    async fn vault(&self, _: Request<VaultRequest>) -> Reply<VaultReply> {
        Err(Status::unimplemented(""))
    }

    async fn issue_assertion(&self, _: Request<PassRequest>) -> Reply<Assertion> {
        Err(Status::unimplemented(""))
    }

    async fn report_visits(&self, _: Request<VisitReport>) -> Reply<Empty> {
        Err(Status::unimplemented(""))
    }

    async fn report_activity(&self, _: Request<Activity>) -> Reply<Empty> {
        Err(Status::unimplemented(""))
    }

    async fn report_denials(&self, _: Request<Denials>) -> Result<Response<Empty>, Status> {
        Ok(Response::new(Empty {}))
    }

    async fn log_out(&self, _: Request<PassRequest>) -> Reply<Position> {
        Err(Status::unimplemented(""))
    }
}

async fn serve(listener: TcpListener, server: StandIn) {
    let authority = &server.keys.authority;
    let own =
        authority.issue(&Leaf::new("server", vec!["127.0.0.1".into()], Usage::Server, HOUR), clock::now()).unwrap();
    let acceptor = TlsAcceptor::from(Arc::new(tls::control_server(&own, authority.certificate_pem()).unwrap()));
    while let Ok((socket, _)) = listener.accept().await {
        let stream = acceptor.accept(socket).await.unwrap();
        let certificate = stream.get_ref().1.peer_certificates().map(|chain| chain[0].to_vec()).unwrap_or_default();
        let service = TowerToHyperService::new(ControlServer::new(StandIn { certificate, ..server.clone() }));
        tokio::spawn(async move { serve_connection(stream, service, &CancellationToken::new()).await });
    }
}

#[tokio::test]
async fn a_certificate_is_renewed_before_it_runs_out_and_kept_while_renewal_fails() {
    let keys = Arc::new(RealmKeys::generate(&"sso/corp".parse().unwrap(), clock::now()).unwrap());
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let options = Options {
        listeners: vec![TcpListener::bind("127.0.0.1:0").await.unwrap()],
        tls: None,
        by_address: Vec::new(),
        checks: None,
        health: None,
        upstream_host: "127.0.0.1".into(),
        upstream_port: 1,
        servers: vec![listener.local_addr().unwrap().to_string()],
        credentials: Credentials::Fixed { trust: keys.trust().unwrap(), token: String::new().into() },
        probes: Default::default(),
        ready: None,
    };
    let (subscribed_with, mut subscriptions) = mpsc::unbounded_channel();
    let lifetimes_ms = Arc::new(Mutex::new(vec![9000, 300]));
    tokio::spawn(serve(listener, StandIn { keys, lifetimes_ms, certificate: Vec::new(), subscribed_with }));
    tokio::spawn(crate::run(options, CancellationToken::new()));

    let mut next = async || tokio::time::timeout(HOUR / 60, subscriptions.recv()).await.unwrap().unwrap();
    let (first, renewed, kept) = (next().await, next().await, next().await);
    assert!(!first.is_empty());
    assert_ne!(first, renewed);
    assert_eq!(renewed, kept);
}
