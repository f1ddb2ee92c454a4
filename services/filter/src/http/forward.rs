//! Passing an admitted request to the app, and its answer back.

use http::header::{CONNECTION, CONTENT_LENGTH, HOST, TRANSFER_ENCODING, UPGRADE};
use http::request::Parts;
use http::uri::{Scheme, Uri};
use http::{HeaderMap, HeaderName, HeaderValue, Request, Response, StatusCode, Version};
use http_body::Body as _;
use hyper::body::Incoming;
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use rollcall_runtime::describe;

use super::admission::Admitted;
use super::body::{Body, Direction, Guarded};
use super::caller::Kind;
use super::{Session, authorization, headers, host_of};
use crate::refusal::Refusal;
use crate::upstream::Transit;

const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
const FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");

impl Session {
    /// `amend` sees the headers last, as the app will get them.
    pub(super) async fn forward(
        &self,
        admitted: &Admitted,
        kind: Kind,
        mut head: Parts,
        upload: Option<Incoming>,
        amend: impl FnOnce(&mut HeaderMap),
    ) -> Result<Response<Body>, Refusal> {
        let (permit, connection) = (&admitted.permit, &self.connection);
        let upgrade = head.extensions.remove::<OnUpgrade>().filter(|_| kind == Kind::WebSocket);
        let download = match head.version {
            _ if kind == Kind::Grpc => Direction::GrpcDownload,
            Version::HTTP_2 => Direction::Http2Download,
            _ => Direction::Http1Download(connection.abort.clone()),
        };
        self.rewrite(admitted, kind, &mut head, upload.as_ref())
            .map_err(|_| Refusal::Malformed("The address is not valid."))?;
        amend(&mut head.headers);
        let upload = upload.filter(|upload| !upload.is_end_stream()).map_or(Body::Left(Default::default()), |upload| {
            let direction = Direction::Upload(admitted.config.clone());
            Body::Right(Guarded::new(
                Transit::Hyper(upload),
                permit.clone(),
                Box::pin(permit.clone().lapsed()),
                direction,
            ))
        });

        let mut lapsed = Box::pin(permit.clone().lapsed());
        let answer = tokio::select! {
            biased;
            refusal = &mut lapsed => return Err(refusal),
            answer = connection.filter.upstream.send(connection.lane, Request::from_parts(head, upload)) => answer,
        };
        let mut response = answer.map_err(|error| {
            tracing::warn!(error = describe(&*error), "a request to the app failed");
            Refusal::AppDown
        })?;
        permit.note_traffic();
        *response.version_mut() = Version::default();
        headers::clean_response(response.headers_mut());
        if response.status() == StatusCode::SWITCHING_PROTOCOLS {
            let (client, app) = (upgrade.ok_or(Refusal::AppDown)?, hyper::upgrade::on(&mut response));
            let permit = permit.clone();
            self.follow_with(async move {
                if let Ok((client, app)) = tokio::try_join!(client, app) {
                    permit.splice(TokioIo::new(client), TokioIo::new(app)).await;
                }
            });
            ask_for_websocket(response.headers_mut());
        }
        Ok(response.map(|body| match (body, download) {
            // The permit has just been asked, and this leaves with its head.
            (Transit::Whole(whole), Direction::Http1Download(_)) => Body::Left(whole),
            (body, download) => Body::Right(Guarded::new(body, permit.clone(), lapsed, download)),
        }))
    }

    /// The path and query stay exactly as they were judged, but for a proxy ticket.
    pub(super) fn rewrite(
        &self,
        admitted: &Admitted,
        kind: Kind,
        head: &mut Parts,
        upload: Option<&Incoming>,
    ) -> http::Result<()> {
        let config = &admitted.config;
        let host = host_of(head).map_or(Ok(config.forwarded_host.clone()), HeaderValue::from_str)?;
        let as_http2 = kind == Kind::Grpc || (config.proxy.upstream_http2 && kind != Kind::WebSocket);
        head.version = if as_http2 { Version::HTTP_2 } else { Version::HTTP_11 };
        let mut uri = std::mem::take(&mut head.uri).into_parts();
        // Pools are kept by authority, so it must not be the client's to choose.
        (uri.scheme, uri.authority) = (Some(Scheme::HTTP), Some(config.authority.clone()));
        uri.path_and_query = uri.path_and_query.map(|target| super::proxy_ticket::without_ticket(config, target));
        head.uri = Uri::from_parts(uri)?;

        let sent = &mut head.headers;
        authorization::remove_ours(sent, config);
        headers::clean_request(sent, &config.identity_headers);
        if let Some(upload) = upload.filter(|upload| upload.size_hint().exact().is_none()) {
            sent.remove(CONTENT_LENGTH);
            // Without this, the body of a GET would be dropped.
            if !as_http2 && !upload.is_end_stream() {
                sent.insert(TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
            }
        }
        // Only WebSocket is passed on: after an upgrade to h2c, say, further requests would reach the app unjudged.
        if kind == Kind::WebSocket {
            ask_for_websocket(sent);
        }
        // An app builds its links from these, and a tunnel's user must be kept on the tunnel.
        let (public_host, scheme) = match self.tunnel {
            Some(_) => (host.clone(), HeaderValue::from_static("http")),
            None => (config.forwarded_host.clone(), config.forwarded_proto.clone()),
        };
        sent.insert(FORWARDED_HOST, public_host);
        sent.insert(FORWARDED_PROTO, scheme);
        sent.insert(FORWARDED_FOR, admitted.client.to_string().try_into()?);
        if as_http2 {
            sent.remove(HOST);
        } else {
            sent.insert(HOST, host);
        }
        sent.extend(admitted.identity_headers());
        Ok(())
    }
}

fn ask_for_websocket(headers: &mut HeaderMap) {
    headers.insert(CONNECTION, HeaderValue::from_static("Upgrade"));
    headers.insert(UPGRADE, HeaderValue::from_static("websocket"));
}
