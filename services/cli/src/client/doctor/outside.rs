//! What a realm and its apps look like from this computer. Nothing here sends a credential.

use std::net::Ipv4Addr;
use std::path::Path;
use std::time::Duration;

use reqwest::header::CONTENT_TYPE;
use reqwest::{Certificate, Client, Method, Response};
use rollcall_client::Error;
use rollcall_protocol::client::{App, Finding};
use rollcall_protocol::origin::is_loopback_host;
use rollcall_protocol::{login, sign_on};
use rollcall_runtime::describe;
use url::Url;

use crate::client::invalid;

const TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Prober(Vec<Certificate>);

impl Prober {
    pub(super) fn new(ca_file: Option<&Path>) -> Result<Self, Error> {
        let Some(path) = ca_file else { return Ok(Self(Vec::new())) };
        let unusable = |why: &dyn std::fmt::Display| invalid(format!("cannot use {}: {why}", path.display()));
        let authorities = Certificate::from_pem_bundle(&std::fs::read(path).map_err(|error| unusable(&error))?);
        let authorities = authorities.ok().filter(|all| !all.is_empty());
        authorities.map(Self).ok_or_else(|| unusable(&"it holds no certificate in PEM"))
    }

    /// `None` if a Rollcall server answers there.
    pub(super) async fn realm(&self, url: &Url) -> Option<Finding> {
        let what = match self.ask(Method::POST, login::with(url, "/api/v1/challenge", &[])).await {
            Ok(answer) if answer.headers().get(CONTENT_TYPE).is_some_and(|kind| kind == sign_on::CONTENT_TYPE) => {
                return None;
            }
            Ok(answer) => format!("Something that is not a Rollcall server answers {} there.", answer.status()),
            Err(why) => format!("It cannot be reached from this computer: {why}."),
        };
        let advice = "Check its DNS name and its Ingress or route, then `kubectl describe ssorealm`. Servers leave their \
                      Service while they cannot reach etcd.";
        Some(Finding { is_problem: true, subject: format!("realm {url}"), what, advice: advice.into() })
    }

    /// `None` if an open filter answers at a web app's URL.
    pub(super) async fn app(&self, app: &App) -> Option<Finding> {
        let url = Url::parse(&app.url).ok().filter(|url| url.scheme().starts_with("http"))?;
        let answer = self.ask(Method::GET, login::with(&url, "/.rollcall/whoami", &[])).await;
        let code = answer.as_ref().ok().and_then(|answer| answer.headers().get("x-rollcall-error")?.to_str().ok());
        let (is_problem, what, advice) = match (&answer, code) {
            (_, Some("login-required")) => return None,
            (_, Some(code)) => (
                true,
                format!("The filter at {url} refuses everyone, with {code}."),
                "The log of its rollcall-filter container says why.",
            ),
            (Ok(answer), None) if answer.status().is_server_error() => (
                true,
                format!("{url} answers {}, and not from a filter.", answer.status()),
                "The proxy before the app probably has no ready pod to send to. Check the pods and their Service.",
            ),
            (Ok(answer), None) => (
                true,
                format!("{url} answers {} with no filter in the way, so it may be open to anyone.", answer.status()),
                "Check that spec.url is this app's, that its Service leads to spec.filter.port, and that every pod has \
                 a rollcall-filter container.",
            ),
            (Err(why), None) => (
                false,
                format!("{url} cannot be reached from this computer: {why}."),
                "If it should be, check its DNS name and its Ingress or route. For a private CA, add --ca-file.",
            ),
        };
        Some(Finding { is_problem, subject: format!("app {}", app.id), what, advice: advice.into() })
    }

    async fn ask(&self, method: Method, url: Url) -> Result<Response, String> {
        let mut client = Client::builder().timeout(TIMEOUT).redirect(reqwest::redirect::Policy::none());
        if let Some(host) = url.host_str().filter(|host| is_loopback_host(host)) {
            client = client.no_proxy().resolve(host, (Ipv4Addr::LOCALHOST, 0).into());
        }
        client =
            if url.scheme() == "http" { client.tls_certs_only([]) } else { client.tls_certs_merge(self.0.clone()) };
        let answer = async { client.build()?.request(method, url).body("").send().await };
        answer.await.map_err(|error| describe(&error.without_url()))
    }
}
