//! The filter beside a gateway, which carries the traffic itself and asks about each request.
//!
//! Each kind of gateway has an endpoint that reads only its own way of naming the request. The request is rebuilt from
//! that, and judged by the code that judges the proxy's.

mod envoy;
mod original;
mod subrequest;

use std::convert::Infallible;
use std::sync::{Arc, Mutex};

use http::request::Parts;
use http::{Request, Response, StatusCode};
use http_body_util::Either;
use hyper::body::Incoming;
use hyper::service::service_fn;
use rollcall_runtime::http::serve_connection;
use rollcall_tunnel::websocket;
use tokio::net::TcpStream;

use super::admission::Admitted;
use super::caller::{Caller, Denial, Kind};
use super::observe::{Asked, Observation};
use super::{Action, OWN_PATHS, Session, body, reply};
use crate::config::Config;
use crate::connection::Connection;
use crate::refusal::Refusal;

const NO_CHECK: &str = "This port answers a gateway's checks, at /traefik, at /nginx and by Envoy's gRPC call. \
    Route /.rollcall/ to the filter's other port.";
const NO_PAGE: &str = "This filter serves a gateway, so it has only the pages under /.rollcall/ and takes no tunnels. \
    Route all else to the app.";
const MISROUTED: &str = "The gateway must route /.rollcall/ to the filter, without a check.";

/// Two ports, because browsers reach the pages, and must not reach checks: their answers hold the app's cookies.
#[derive(Clone, Copy)]
pub(crate) enum Door {
    Pages,
    Checks,
}

/// Who asks about a request.
#[derive(Clone, Copy, PartialEq)]
enum Asking {
    /// A gateway that removes whichever headers it is told to.
    Envoy,
    /// One that removes only those that its configuration names.
    BySubrequest,
    /// The same, when it will ask again if it is refused.
    First,
    /// The same, for the words of a refusal that it has just had.
    Again,
}

enum Verdict {
    Pass(Admitted),
    /// What the client gets in place of the app's answer: a refusal, a way to the login, or a preflight's answer.
    Answer(Response<String>),
}

pub(crate) async fn serve(connection: Connection, door: Door, stream: TcpStream) {
    let session = Arc::new(Session { connection, tunnel: None, sequel: Mutex::default() });
    let service = service_fn(|request| session.clone().attend(door, request));
    serve_connection(stream, service, &session.connection.drain).await;
}

impl Session {
    async fn attend(
        self: Arc<Self>,
        door: Door,
        request: Request<Incoming>,
    ) -> Result<Response<Either<body::Body, tonic::body::Body>>, Infallible> {
        let path = request.uri().path();
        match door {
            Door::Pages if path.starts_with(OWN_PATHS) && path != websocket::PATH => {
                return Ok(self.respond(request).await?.map(Either::Left));
            }
            Door::Checks if path == envoy::PATH => return Ok(self.answer_envoy(request).await.map(Either::Right)),
            _ => {}
        }
        let (head, upload) = request.into_parts();
        body::discard(&head, upload);
        let response = match (door, head.uri.path()) {
            (Door::Checks, "/traefik") => self.answer_traefik(head).await,
            (Door::Checks, "/nginx") => self.answer_nginx(head).await,
            (Door::Checks, "/nginx/refusal") => self.explain_to_nginx(head).await,
            (Door::Checks, _) => self.turn_away(Refusal::Malformed(NO_CHECK), &head),
            (Door::Pages, _) => self.turn_away(Refusal::Malformed(NO_PAGE), &head),
        };
        Ok(response.map(|text| Either::Left(body::own(text))))
    }

    /// `head` is the client's request, rebuilt from the gateway's check.
    async fn judge(&self, head: &Parts, asking: Asking) -> Verdict {
        let filter = &self.connection.filter;
        let mut observation = Observation::begin(&filter.instruments, head);
        observation.asked = match asking {
            Asking::Envoy | Asking::BySubrequest => Asked::Once,
            Asking::First => Asked::First,
            Asking::Again => Asked::Again,
        };
        let decision = match filter.roster.config().and_then(|config| check_fit(head, &config, asking)) {
            Ok(()) => self.decide(head, Caller::of(head).kind, &mut observation).await,
            Err(refusal) => Err(refusal),
        };
        if asking != Asking::Again {
            observation.decided(&decision);
        }
        let verdict = match decision {
            Ok(Action::Forward(admitted)) => Verdict::Pass(admitted),
            Ok(Action::Reply(response)) => Verdict::Answer(response),
            Err(refusal) => Verdict::Answer(self.deny(refusal, head, observation.denial.take())),
        };
        match &verdict {
            _ if asking == Asking::Again => {}
            Verdict::Pass(_) => observation.answered(StatusCode::OK),
            Verdict::Answer(response) => observation.answered(response.status()),
        }
        verdict
    }

    fn turn_away(&self, refusal: Refusal, head: &Parts) -> Response<String> {
        self.deny(refusal, head, None)
    }

    /// Never in gRPC's form, whose status is 200: a gateway would take that for leave to pass.
    fn deny(&self, refusal: Refusal, head: &Parts, denial: Option<Denial>) -> Response<String> {
        tracing::debug!(?refusal, gateway = %self.connection.peer, "refused a request");
        let mut caller = Caller { denial, ..Caller::of(head) };
        if caller.kind == Kind::Grpc {
            caller.kind = Kind::Program;
        }
        reply::refuse(refusal, &caller, self.connection.filter.roster.last_config().as_deref())
    }
}

/// Refuses what a gateway should never have asked about, or could not pass on safely.
fn check_fit(head: &Parts, config: &Config, asking: Asking) -> Result<(), Refusal> {
    original::check_host(head, config.authority.host())?;
    if head.uri.path().starts_with(OWN_PATHS) {
        return Err(Refusal::Malformed(MISROUTED));
    }
    if asking == Asking::Envoy { Ok(()) } else { subrequest::refuse_claims(&head.headers, &config.identity_headers) }
}
