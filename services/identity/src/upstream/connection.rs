//! Requests to a provider, within bounds, and what it publishes about itself.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use reqwest::{Certificate, Client, RequestBuilder, StatusCode};
use rollcall_protocol::accounts::{UpstreamSettings, is_private_channel};
use rollcall_protocol::origin::is_loopback_host;
use rollcall_runtime::describe;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tokio::sync::Mutex;
use url::Url;

use super::Trouble;
use super::id_token::{KeySet, Keys};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(6);
const MAX_ANSWER_BYTES: usize = 512 << 10;
pub(super) const PUBLISHED_KEPT_FOR: Duration = Duration::from_secs(300);
/// Anybody can press the login button, so a provider that is down is not asked each time.
const FAILURE_KEPT_FOR: Duration = Duration::from_secs(2);

#[derive(Deserialize)]
pub(super) struct Metadata {
    issuer: String,
    pub authorization_endpoint: Url,
    pub token_endpoint: Url,
    pub userinfo_endpoint: Option<Url>,
    jwks_uri: Url,
    #[serde(default)]
    pub token_endpoint_auth_methods_supported: Vec<String>,
    #[serde(default)]
    pub authorization_response_iss_parameter_supported: bool,
}

pub(super) struct Published {
    pub metadata: Metadata,
    pub keys: Keys,
    pub client: Client,
}

type Fetched = Result<Arc<Published>, Trouble>;

#[derive(Default)]
pub(super) struct Discovery(Mutex<Option<(Instant, Fetched)>>);

impl Discovery {
    /// Callers that arrive together share one fetch.
    pub(super) async fn get(&self, settings: &UpstreamSettings, max_age: Duration) -> Fetched {
        let asked = Instant::now();
        let mut kept = self.0.lock().await;
        if let Some((at, fetched)) = &*kept
            && asked.saturating_duration_since(*at) <= if fetched.is_ok() { max_age } else { FAILURE_KEPT_FOR }
        {
            return fetched.clone();
        }
        let fetched = discover(settings).await.map(Arc::new);
        *kept = Some((Instant::now(), fetched.clone()));
        fetched
    }
}

async fn discover(settings: &UpstreamSettings) -> Result<Published, Trouble> {
    let client = client(settings).map_err(|error| Trouble::Down(format!("cannot set up TLS: {}", describe(&error))))?;
    let address = format!("{}/.well-known/openid-configuration", settings.issuer.trim_end_matches('/'));
    let metadata: Metadata = read("discovery document", client.get(address)).await?;
    if metadata.issuer != settings.issuer {
        let said: String = metadata.issuer.chars().take(300).collect();
        return Err(Trouble::Down(format!("it calls itself {said:?}; write exactly that as the store's issuer")));
    }
    let Metadata { authorization_endpoint, token_endpoint, userinfo_endpoint, jwks_uri, .. } = &metadata;
    // A provider elsewhere must not point the server at its own loopback.
    let is_local = |url: &Url| url.host_str().is_some_and(is_loopback_host);
    let may_be_local = Url::parse(&settings.issuer).is_ok_and(|issuer| is_local(&issuer));
    let endpoints = [authorization_endpoint, token_endpoint, jwks_uri].into_iter().chain(userinfo_endpoint);
    if let Some(url) = endpoints.into_iter().find(|url| !is_private_channel(url) || (is_local(url) && !may_be_local)) {
        return Err(Trouble::Down(format!("its endpoint {url} is plain HTTP or on loopback; have it publish https")));
    }
    let keys = read::<KeySet>("keys", client.get(jwks_uri.clone())).await?.into();
    Ok(Published { metadata, keys, client })
}

fn client(settings: &UpstreamSettings) -> reqwest::Result<Client> {
    let mut client = Client::builder().timeout(REQUEST_TIMEOUT).redirect(reqwest::redirect::Policy::none());
    let issuer = Url::parse(&settings.issuer).ok();
    if let Some(host) = issuer.as_ref().and_then(Url::host_str).filter(|host| is_loopback_host(host)) {
        client = client.no_proxy().resolve(host, SocketAddr::from((Ipv4Addr::LOCALHOST, 0)));
    }
    if let Some(pem) = &settings.authority_pem {
        client = client.tls_certs_only(Certificate::from_pem_bundle(pem.as_bytes())?);
    } else if settings.issuer.starts_with("http:") {
        client = client.tls_certs_only([]);
    }
    client.user_agent("rollcall").build()
}

pub(super) async fn read<T: DeserializeOwned>(what: &str, request: RequestBuilder) -> Result<T, Trouble> {
    match send(what, request).await? {
        (StatusCode::OK, body) => parse(what, &body),
        (status, _) => Err(Trouble::Down(format!("the request for its {what} got {status}"))),
    }
}

/// serde's own message could quote a token.
pub(super) fn parse<T: DeserializeOwned>(what: &str, body: &[u8]) -> Result<T, Trouble> {
    serde_json::from_slice(body).map_err(|_| Trouble::Down(format!("its {what} did not come as the expected JSON")))
}

pub(super) async fn send(what: &str, request: RequestBuilder) -> Result<(StatusCode, Vec<u8>), Trouble> {
    let broken = |error| Trouble::Down(format!("the request for its {what} failed: {}", describe(&error)));
    let mut response = request.header("accept", "application/json").send().await.map_err(broken)?;
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(broken)? {
        if body.len() + chunk.len() > MAX_ANSWER_BYTES {
            return Err(Trouble::Down(format!("its {what} came to more than {} KiB", MAX_ANSWER_BYTES >> 10)));
        }
        body.extend(chunk);
    }
    Ok((response.status(), body))
}
