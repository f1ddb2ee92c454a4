//! The kubelet's port. It answers with a status alone, and reaches the app only at targets fixed in advance.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http::header::{ACCEPT, HOST, USER_AGENT};
use http::{HeaderMap, HeaderName, Request, Response, StatusCode};
use hyper::body::Incoming;
use hyper::service::service_fn;
use rollcall_protocol::probe::Probe;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::http::{BoxError, serve_connection};
use rollcall_runtime::listen;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::Filter;
use crate::channel::Channel;
use crate::http::body::Body;
use crate::lanes::Lane;

/// The kubelet hangs up at a probe's own timeout. This bounds a lifecycle hook, which has none.
const LONGEST_PROBE: Duration = Duration::from_secs(3600);

pub(crate) struct Health {
    pub filter: Arc<Filter>,
    pub probes: BTreeMap<String, Probe>,
}

impl Health {
    pub(crate) async fn serve(self, listener: TcpListener, stop: CancellationToken) {
        let health = Arc::new(self);
        listen::accept(listener, &stop, &TaskTracker::new(), |stream, _| {
            let (health, stop) = (health.clone(), stop.clone());
            async move { serve_connection(stream, service_fn(|request| health.clone().answer(request)), &stop).await }
        })
        .await;
    }

    async fn answer(self: Arc<Self>, request: Request<Incoming>) -> Result<Response<String>, Infallible> {
        let path = request.uri().path();
        let healthy = match (path, path.strip_prefix("/probe/").and_then(|id| self.probes.get(id))) {
            ("/livez", _) => Some(true),
            ("/startupz", _) => Some(self.filter.roster.fresh_until() != Timestamp::default()),
            (_, Some(probe)) => {
                let outcome = tokio::time::timeout(LONGEST_PROBE, self.probe(probe, request.headers())).await;
                Some(matches!(outcome, Ok(Ok(true))))
            }
            _ => None,
        };
        let status = match healthy {
            Some(true) => StatusCode::OK,
            Some(false) => StatusCode::SERVICE_UNAVAILABLE,
            None => StatusCode::NOT_FOUND,
        };
        Ok(rollcall_pages::private(status, String::new()))
    }

    async fn probe(&self, probe: &Probe, asked_with: &HeaderMap) -> Result<bool, BoxError> {
        let upstream = &self.filter.upstream;
        let authority = upstream.authority();
        match probe {
            Probe::Tcp => Ok(upstream.dial().await.is_ok()),
            Probe::Grpc { service } => {
                let channel = Channel::over(upstream.dial().await?).await?;
                let mut client = HealthClient::with_origin(channel, format!("http://{authority}").parse()?);
                let reply = client.check(HealthCheckRequest { service: service.clone() }).await?;
                Ok(reply.get_ref().status() == ServingStatus::Serving)
            }
            Probe::Http { path, headers } => {
                let uri = format!("http://{authority}/{}", path.strip_prefix('/').unwrap_or(path));
                let mut request = Request::get(uri).body(Body::Left(Default::default()))?;
                let sent = request.headers_mut();
                for (name, value) in headers {
                    sent.append(name.parse::<HeaderName>()?, value.parse()?);
                }
                sent.entry(HOST).or_insert(authority.parse()?);
                sent.entry(ACCEPT).or_insert("*/*".parse()?);
                if let Some(agent) = asked_with.get(USER_AGENT) {
                    sent.entry(USER_AGENT).or_insert(agent.clone());
                }
                // The kubelet's own rule.
                let status = upstream.send(Lane::of(0), request).await?.status();
                Ok(status.is_success() || status.is_redirection())
            }
        }
    }
}
