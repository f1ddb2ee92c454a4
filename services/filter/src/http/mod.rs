//! The HTTP side: the filter's own routes, and the proxy for everything else.

mod account;
mod admission;
mod authorization;
pub(crate) mod body;
mod caller;
mod forward;
pub(crate) mod gateway;
pub(crate) mod headers;
pub(crate) mod identity;
mod login;
mod observe;
pub(crate) mod own_login;
mod proxy_ticket;
mod reply;
mod site;

use std::convert::Infallible;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use futures::future::BoxFuture;
use http::header::{HOST, TRANSFER_ENCODING};
use http::request::Parts;
use http::{Method, Request, Response};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use rollcall_pages::Language;
use rollcall_protocol::login::CALLBACK_PATH;
use rollcall_runtime::http::serve_connection;
use rollcall_runtime::lock;
use rollcall_telemetry::trace::Span;
use rollcall_tunnel::websocket;
use tokio::io::{AsyncRead, AsyncWrite};

use self::admission::Admitted;
use self::body::Body;
use self::caller::{Caller, Kind};
use self::observe::Observation;
use crate::config::Config;
use crate::connection::Connection;
use crate::holder::Pass;
use crate::refusal::Refusal;

const OWN_PATHS: &str = "/.rollcall/";
const LOGIN_PATH: &str = "/.rollcall/login";
const LOGOUT_PATH: &str = "/.rollcall/logout";
const WHOAMI_PATH: &str = "/.rollcall/whoami";

/// One client's run of requests.
struct Session {
    connection: Connection,
    /// Inside a tunnel, every request is this user's.
    tunnel: Option<Pass>,
    /// What the connection turns into after a 101. It runs on the same task, so it counts against the same limit.
    sequel: Mutex<Option<BoxFuture<'static, ()>>>,
}

/// One request's head, and what it is judged by.
struct Visit<'a> {
    session: &'a Session,
    config: &'a Arc<Config>,
    head: &'a Parts,
    kind: Kind,
    client: IpAddr,
    span: &'a Span,
}

enum Action {
    Reply(Response<String>),
    Forward(Admitted),
}

pub(crate) fn serve<Io>(connection: Connection, tunnel: Option<Pass>, io: Io) -> BoxFuture<'static, ()>
where
    Io: AsyncRead + AsyncWrite + Unpin + Send + 'static,
{
    Box::pin(async move {
        let session = Arc::new(Session { connection, tunnel, sequel: Mutex::default() });
        serve_connection(io, service_fn(|request| session.clone().respond(request)), &session.connection.drain).await;
        let sequel = lock(&session.sequel).take();
        if let Some(sequel) = sequel {
            sequel.await;
        }
    })
}

impl Session {
    async fn respond(self: Arc<Self>, request: Request<Incoming>) -> Result<Response<Body>, Infallible> {
        let (mut head, upload) = request.into_parts();
        let mut observation = Observation::begin(&self.connection.filter.instruments, &head);
        let caller = Caller::of(&head);
        let decision = self.decide(&head, caller.kind, &mut observation).await;
        observation.decided(&decision);
        let outcome = match decision {
            Ok(Action::Forward(admitted)) => {
                observation.span.inject(&mut head.headers);
                match own_login::mode(&admitted.config) {
                    None => self.forward(&admitted, caller.kind, head, Some(upload), |_| {}).await,
                    Some(_) => Box::pin(self.forward_with_login(&admitted, caller.kind, head, upload)).await,
                }
            }
            Ok(Action::Reply(reply)) => {
                body::discard(&head, upload);
                Ok(reply.map(body::own))
            }
            Err(refusal) => {
                body::discard(&head, upload);
                Err(refusal)
            }
        };
        let response = outcome.unwrap_or_else(|refusal| {
            tracing::debug!(?refusal, peer = %self.connection.peer, "refused a request");
            let caller = Caller { denial: observation.denial.take(), ..caller };
            reply::refuse(refusal, &caller, self.connection.filter.roster.last_config().as_deref()).map(body::own)
        });
        observation.answered(response.status());
        Ok(response)
    }

    async fn decide(&self, head: &Parts, kind: Kind, observation: &mut Observation<'_>) -> Result<Action, Refusal> {
        let config = &self.connection.filter.roster.config()?;
        observation.scheme = config.scheme();
        check_form(head, config)?;
        let client = config.proxy.trusted_proxies.client(self.connection.peer, &head.headers);
        let client =
            client.map_err(|_| Refusal::Malformed("X-Forwarded-For holds something that is not an IP address."))?;
        let visit = Visit { session: self, config, head, kind, client, span: &observation.span };
        // Boxed, since the proxy's path should not pay for the size of these futures.
        let decision = if self.tunnel.is_some() && !site::is_tunnel_host(visit.host(), config) {
            Err(Refusal::ForeignHost)
        } else if own_login::serves(config, head.uri.path()) {
            Box::pin(visit.admit_to_accounts()).await
        } else if head.uri.path().starts_with(OWN_PATHS) {
            let presentation = reply::presentation(Language::asked_for(&head.headers), Some(config));
            visit.span.cover(Box::pin(presentation.during(visit.own_route()))).await.map(Action::Reply)
        } else {
            visit.admit().await
        };
        if let Err(refusal) = &decision {
            observation.denial = visit.span.cover(Box::pin(visit.audit(*refusal, observation.asked))).await;
        }
        decision
    }

    fn follow_with(&self, sequel: impl Future<Output = ()> + Send + 'static) {
        *lock(&self.sequel) = Some(Box::pin(sequel));
    }
}

impl Visit<'_> {
    async fn own_route(&self) -> Result<Response<String>, Refusal> {
        let reads = matches!(self.head.method, Method::GET | Method::HEAD);
        match self.head.uri.path() {
            CALLBACK_PATH if reads => self.finish_login().await,
            LOGIN_PATH if reads => self.log_in_on_request().await,
            LOGOUT_PATH if reads => Ok(self.confirm_logout()),
            LOGOUT_PATH if self.head.method == Method::POST => self.log_out().await,
            WHOAMI_PATH if reads => self.whoami().await,
            websocket::PATH if reads => self.open_tunnel(),
            CALLBACK_PATH | LOGIN_PATH | LOGOUT_PATH | WHOAMI_PATH | websocket::PATH => Err(Refusal::WrongMethod),
            _ => Err(Refusal::NotFound),
        }
    }

    fn open_tunnel(&self) -> Result<Response<String>, Refusal> {
        let wanted = self.kind == Kind::WebSocket && self.session.tunnel.is_none();
        let upgrade = self.head.extensions.get::<OnUpgrade>().filter(|_| wanted).cloned();
        let Some((upgrade, response)) = upgrade.zip(websocket::switch_protocols(&self.head.headers)) else {
            return Err(Refusal::Malformed("This address takes only the WebSocket that `rollcall connect` opens."));
        };
        let connection = Connection { peer: self.client, ..self.session.connection.clone() };
        self.session.follow_with(async move {
            if let Ok(upgraded) = upgrade.await
                && let Err(error) = connection.tunnel(websocket::accept(TokioIo::new(upgraded)).await).await
            {
                tracing::debug!(%error, "dropped a tunnel");
            }
        });
        Ok(response.map(|()| String::new()))
    }

    /// The host and port that the client asked for.
    fn host(&self) -> &str {
        host_of(self.head).unwrap_or_default()
    }
}

/// RFC 9112 §3.2.2: an absolute target overrides the `Host` header.
fn host_of(head: &Parts) -> Option<&str> {
    head.uri.authority().map(|authority| authority.as_str()).or_else(|| head.headers.get(HOST)?.to_str().ok())
}

/// Refuses requests that the filter and the app could read differently.
fn check_form(head: &Parts, config: &Config) -> Result<(), Refusal> {
    let mut codings = head.headers.get_all(TRANSFER_ENCODING).iter();
    if config.is_tcp() {
        Err(Refusal::NotHttp)
    } else if head.method == Method::CONNECT || !head.uri.path().starts_with('/') {
        Err(Refusal::Malformed("The request's target must be a path. This is not a forward proxy."))
    } else if head.headers.get_all(HOST).iter().nth(1).is_some() {
        Err(Refusal::Malformed("The request has more than one Host header."))
    } else if codings.any(|coding| !coding.as_bytes().eq_ignore_ascii_case(b"chunked")) {
        Err(Refusal::Malformed("The only Transfer-Encoding that can be passed on is chunked."))
    } else {
        Ok(())
    }
}
