//! Posting messages to a realm.

use std::net::Ipv4Addr;
use std::time::Duration;

use http::header::CONTENT_TYPE;
use prost::Message;
use reqwest::{Certificate, Client};
use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Envelope, Refusal, Request};
use rollcall_protocol::origin::is_loopback_host;
use rollcall_protocol::sign_on::{self, Session};
use rollcall_protocol::{crypto, login};
use rollcall_runtime::describe;
use serde::{Deserialize, Serialize};
use url::Url;

use crate::{Error, Kind};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(15);
const MAX_ANSWER_BYTES: usize = 16 << 20;

/// A realm's URL, and any CA that its certificate needs besides the system's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RealmAddress {
    pub url: Url,
    pub authority_pem: Option<String>,
}

impl RealmAddress {
    /// Takes a URL or a bare host. Plain HTTP is for loopback, unless `allow_http` is set.
    pub fn parse_url(text: &str, allow_http: bool) -> Result<Url, Error> {
        let invalid = |why: &str| Error::new(Kind::InvalidInput, format!("the realm's URL {why}"));
        let text = text.trim();
        let url = Url::parse(&if text.contains("://") { text.to_owned() } else { format!("https://{text}") }).ok();
        let url = url.filter(|url| {
            matches!(url.scheme(), "http" | "https") && url.username().is_empty() && url.password().is_none()
        });
        let mut url = url.ok_or_else(|| invalid("cannot be read; write it like https://sso.example.com"))?;
        if url.scheme() == "http" && !allow_http && !url.host_str().is_some_and(is_loopback_host) {
            return Err(invalid(
                "is plain HTTP, which others on the network can answer; use https, or --insecure-allow-http",
            ));
        }
        url.set_fragment(None);
        Ok(login::with(&url, "/", &[]))
    }
}

#[derive(Clone)]
pub(crate) struct Api {
    client: Client,
    pub(crate) url: Url,
}

impl Api {
    pub(crate) fn new(realm: &RealmAddress) -> Result<Self, Error> {
        let invalid =
            |error: reqwest::Error| Error::new(Kind::InvalidInput, format!("cannot set up TLS: {}", describe(&error)));
        // With HTTP/1.1 a resend gets a connection of its own, and so a chance of another replica.
        let mut client =
            Client::builder().http1_only().timeout(REQUEST_TIMEOUT).redirect(reqwest::redirect::Policy::none());
        if let Some(host) = realm.url.host_str().filter(|host| is_loopback_host(host)) {
            client = client.no_proxy().resolve(host, (Ipv4Addr::LOCALHOST, 0).into());
        }
        if realm.url.scheme() == "http" {
            client = client.tls_certs_only([]);
        } else if let Some(pem) = &realm.authority_pem {
            client = client.tls_certs_merge(Certificate::from_pem_bundle(pem.as_bytes()).map_err(invalid)?);
        }
        Ok(Self { client: client.build().map_err(invalid)?, url: realm.url.clone() })
    }

    pub(crate) async fn post<A: Message + Default>(&self, route: &str, message: &impl Message) -> Result<A, Error> {
        let unreachable =
            |why: String| Error::new(Kind::Unreachable, format!("cannot reach the realm at {}: {why}", self.url));
        let broken = |error: reqwest::Error| {
            let why = describe(&error.without_url());
            unreachable(if why.contains("certificate") {
                format!("{why}; for a private CA, log in with --ca-file")
            } else {
                why
            })
        };
        let request = self.client.post(login::with(&self.url, &format!("/api/v1/{route}"), &[]));
        let request = request.header(CONTENT_TYPE, sign_on::CONTENT_TYPE).body(message.encode_to_vec());
        let mut response = request.send().await.map_err(broken)?;
        let status = response.status();
        if response.headers().get(CONTENT_TYPE).is_none_or(|kind| kind != sign_on::CONTENT_TYPE) {
            return Err(unreachable(format!(
                "something that is not a Rollcall server answered {status}; check the URL"
            )));
        }
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(broken)? {
            if body.len() + chunk.len() > MAX_ANSWER_BYTES {
                return Err(Error::unexpected_answer());
            }
            body.extend(chunk);
        }
        if status.is_success() {
            return A::decode(body.as_slice()).map_err(|_| Error::unexpected_answer());
        }
        Err(Refusal::decode(body.as_slice()).map_or_else(|_| Error::unexpected_answer(), Error::from))
    }

    /// One request under the session key. Only the first check-in has a `pending`.
    pub(crate) async fn call(
        &self,
        session: &Session,
        counter: u64,
        action: Action,
        pending: &str,
    ) -> Result<Outcome, Error> {
        let request = Request { counter, nonce: crypto::random::<16>().to_vec(), action: Some(action) };
        let envelope = Envelope { pending: pending.to_owned(), ..session.seal_request(&request) };
        let reply = session.open_reply(&request, &self.post("session", &envelope).await?);
        match reply.and_then(|reply| reply.outcome).ok_or_else(Error::unexpected_answer)? {
            Outcome::Refusal(refusal) => Err(refusal.into()),
            outcome => Ok(outcome),
        }
    }
}

/// Tries again while the realm is out of reach, for long enough to get past a lost replica or an etcd election.
pub(crate) async fn patiently<T, F: Future<Output = Result<T, Error>>>(attempt: impl Fn() -> F) -> Result<T, Error> {
    let give_up = tokio::time::Instant::now() + Duration::from_secs(4);
    loop {
        match attempt().await {
            Err(error) if error.kind == Kind::Unreachable && tokio::time::Instant::now() < give_up => {}
            outcome => return outcome,
        }
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn urls_are_read_as_people_write_them() {
        let read = |text, allow_http| RealmAddress::parse_url(text, allow_http).ok().map(String::from);
        for text in ["sso.example.com", " https://SSO.example.com:443/login?x#y "] {
            assert_eq!(read(text, false).unwrap(), "https://sso.example.com/");
        }
        assert_eq!(read("http://sso.localhost:8080", false).unwrap(), "http://sso.localhost:8080/");
        assert_eq!(read("http://sso.example.com", true).unwrap(), "http://sso.example.com/");
        for text in ["http://sso.example.com", "ftp://sso.example.com", "https://sso.example.com@evil.test", ""] {
            assert_eq!(read(text, false), None, "{text}");
        }
    }

    proptest! {
        #[test]
        fn an_accepted_url_is_a_bare_origin(text in "(https?://)?[ -~]{0,30}") {
            if let Ok(url) = RealmAddress::parse_url(&text, true) {
                prop_assert_eq!(url.as_str(), format!("{}/", url.origin().ascii_serialization()));
            }
        }
    }
}
