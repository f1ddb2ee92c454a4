//! Calling an app: only at its own addresses, within limits, and never following a redirect.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use axum::body::{Body, Bytes};
use futures::future::join_all;
use http::{Method, Request, StatusCode, header};
use hyper_util::rt::TokioIo;
use rollcall_pki::tls;
use rollcall_protocol::crypto::SecretText;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::origin::is_loopback_host;
use rollcall_protocol::settings::{AppSettings, is_apps_address};
use rustls::pki_types::ServerName;
use rustls::{ClientConfig, RootCertStore};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use url::{Position, Url};

use crate::realm::Realm;
use crate::server::Server;

/// For looking up a name, and again for the call.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(5);
const MAX_ANSWER_BYTES: usize = 256 << 10;
const MAX_ADDRESSES: usize = 256;
/// Where EC2's metadata service answers over IPv6. Over IPv4 it is link-local.
const EC2_METADATA: Ipv6Addr = Ipv6Addr::new(0xfd00, 0xec2, 0, 0, 0, 0, 0, 0x254);

pub(crate) struct Call {
    pub method: Method,
    pub url: Url,
    pub headers: Vec<(&'static str, &'static str)>,
    /// Further headers, whose values are for this call alone.
    pub credentials: Vec<(&'static str, SecretText)>,
    pub body: Bytes,
}

pub(crate) struct Answer {
    pub status: StatusCode,
    /// Empty if it was cut short or too long.
    pub body: Bytes,
}

/// It never holds the URL's path or query, which may be secret.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CallError {
    #[error("the address is not one of the app's")]
    Foreign,
    #[error("{0} is a loopback or link-local address, which servers in a cluster do not call")]
    Local(IpAddr),
    #[error("{0}")]
    Failed(String),
}

impl Call {
    pub(crate) fn get(url: Url) -> Self {
        Self { method: Method::GET, url, headers: Vec::new(), credentials: Vec::new(), body: Bytes::new() }
    }

    pub(crate) fn post(url: Url, content_type: &'static str, body: String) -> Self {
        Self {
            method: Method::POST,
            headers: vec![("content-type", content_type)],
            body: body.into(),
            ..Self::get(url)
        }
    }

    pub(crate) fn form(url: Url, fields: &[(&str, &str)]) -> Self {
        let body = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        Self::post(url, "application/x-www-form-urlencoded", body)
    }
}

impl Server {
    pub(crate) async fn call(&self, realm: &Realm, app: &AppId, call: Call) -> Result<Answer, CallError> {
        let app = owner(realm, app, &call)?;
        send(app, &call, call.url.scheme(), &resolve(realm, &call.url).await?).await
    }

    /// One outcome for each replica that the app lists, or else the one of its URL.
    pub(crate) async fn call_replicas(&self, realm: &Realm, id: &AppId, call: Call) -> Vec<Result<Answer, CallError>> {
        let Some(app) = owner(realm, id, &call).ok().filter(|app| !app.back_channel.replicas.is_empty()) else {
            return vec![self.call(realm, id, call).await];
        };
        let call = &call;
        let each_address = |origin| async move {
            let send = |address| async move { send(app, call, Url::scheme(origin), &[address]).await };
            match resolve(realm, origin).await {
                Ok(addresses) => join_all(addresses.into_iter().map(send)).await,
                Err(error) => vec![Err(error)],
            }
        };
        join_all(app.back_channel.replicas.iter().map(each_address)).await.into_iter().flatten().collect()
    }
}

fn owner<'a>(realm: &'a Realm, id: &AppId, call: &Call) -> Result<&'a AppSettings, CallError> {
    let app = realm.settings().apps.get(id).filter(|app| is_apps_address(&app.url, id.namespace(), &call.url));
    app.ok_or(CallError::Foreign)
}

/// The addresses that were judged are the ones that are dialled, so a name cannot change in between.
async fn resolve(realm: &Realm, url: &Url) -> Result<Vec<SocketAddr>, CallError> {
    let (host, port) = (bare_host(url), url.port_or_known_default().unwrap_or_default());
    let addresses: Vec<_> = if is_loopback_host(host) && host.parse::<IpAddr>().is_err() {
        vec![(Ipv4Addr::LOCALHOST, port).into()]
    } else {
        let found = tokio::time::timeout(TIMEOUT, tokio::net::lookup_host((host, port))).await.map_err(failed)?;
        found.map_err(|error| failed(format!("cannot look up {host}: {error}")))?.take(MAX_ADDRESSES).collect()
    };
    match addresses.iter().map(SocketAddr::ip).find(|address| is_local(*address)) {
        Some(local) if !realm.bundle.calls_loopback => Err(CallError::Local(local)),
        _ => Ok(addresses),
    }
}

fn is_local(address: IpAddr) -> bool {
    let address = address.to_canonical();
    let is_link_local = match address {
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => address.is_unicast_link_local() || address == EC2_METADATA,
    };
    is_link_local || address.is_loopback() || address.is_unspecified()
}

async fn send(app: &AppSettings, call: &Call, scheme: &str, to: &[SocketAddr]) -> Result<Answer, CallError> {
    let attempt = async {
        let stream = TcpStream::connect(to).await.map_err(|error| failed(format!("cannot connect: {error}")))?;
        if scheme == "http" {
            return exchange(stream, call).await;
        }
        let name = ServerName::try_from(bare_host(&call.url).to_owned()).map_err(failed)?;
        exchange(tokio_rustls::TlsConnector::from(trust(app)?).connect(name, stream).await.map_err(failed)?, call).await
    };
    let too_slow = |_| failed(format!("no answer in {} s", TIMEOUT.as_secs()));
    tokio::time::timeout(TIMEOUT, attempt).await.map_err(too_slow)?
}

fn trust(app: &AppSettings) -> Result<Arc<ClientConfig>, CallError> {
    static PUBLIC: LazyLock<Arc<RootCertStore>> = LazyLock::new(|| {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        Arc::new(roots)
    });
    let own = app.back_channel.authorities_pem.as_deref().map(tls::roots).transpose().map_err(failed)?;
    let config = ClientConfig::builder_with_provider(tls::provider()).with_safe_default_protocol_versions();
    Ok(Arc::new(
        config.map_err(failed)?.with_root_certificates(own.unwrap_or_else(|| PUBLIC.clone())).with_no_client_auth(),
    ))
}

async fn exchange(stream: impl AsyncRead + AsyncWrite + Unpin, call: &Call) -> Result<Answer, CallError> {
    let (mut sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(stream)).await.map_err(failed)?;
    let request = Request::builder().method(&call.method).uri(&call.url[Position::BeforePath..Position::AfterQuery]);
    let request = request.header(header::HOST, call.url.authority()).header(header::USER_AGENT, "rollcall");
    let request = call.headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
    let request = call.credentials.iter().fold(request, |request, (name, value)| request.header(*name, value.expose()));
    let request = request.body(Body::from(call.body.clone())).map_err(failed)?;
    let answer = async move {
        let (head, body) = sender.send_request(request).await.map_err(failed)?.into_parts();
        // Some apps act on a request only as they finish their answer.
        let body = axum::body::to_bytes(Body::new(body), MAX_ANSWER_BYTES).await.unwrap_or_default();
        Ok(Answer { status: head.status, body })
    };
    tokio::pin!(answer);
    tokio::select! {
        answer = &mut answer => answer,
        _ = connection => answer.await,
    }
}

fn bare_host(url: &Url) -> &str {
    url.host_str().unwrap_or_default().trim_matches(['[', ']'])
}

fn failed(cause: impl ToString) -> CallError {
    CallError::Failed(cause.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_this_machine_and_its_link_is_local() {
        for local in ["127.0.0.2", "::1", "::ffff:127.0.0.1", "0.0.0.0", "::", "169.254.1.1", "fe80::1"] {
            assert!(is_local(local.parse().unwrap()), "{local}");
        }
        for remote in ["10.0.0.1", "192.0.2.1", "fd00::1"] {
            assert!(!is_local(remote.parse().unwrap()), "{remote}");
        }
    }
}
