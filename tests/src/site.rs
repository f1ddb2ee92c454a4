//! An app of our own, which records the calls that it gets.

use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use http::{Request, Response};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use rollcall_pki::{Authority, CertifiedKey, Leaf, Usage, tls};
use rollcall_runtime::clock;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;

use crate::eventually;

const DAY: Duration = Duration::from_secs(86_400);

pub static AUTHORITY: LazyLock<Authority> = LazyLock::new(|| Authority::generate("apps", clock::now(), DAY).unwrap());

pub fn certificate(hosts: &[&str]) -> CertifiedKey {
    let leaf = Leaf::new("app", hosts.iter().map(ToString::to_string).collect(), Usage::Server, DAY / 2);
    AUTHORITY.issue(&leaf, clock::now()).unwrap()
}

#[derive(Clone, Debug)]
pub struct Heard {
    pub target: String,
    pub body: String,
}

/// It answers with a request's target and user, or with the status in a path such as `/status/302`.
#[derive(Clone, Default)]
pub struct Site(Arc<Mutex<Vec<Heard>>>);

impl Site {
    /// Over HTTPS if it is given a host to have a certificate for.
    pub async fn start(port: u16, host: Option<&str>) -> Self {
        let listener = TcpListener::bind(("127.0.0.1", port)).await.unwrap();
        let acceptor = host.map(|host| {
            let mut config = tls::server(&certificate(&[host])).unwrap();
            config.alpn_protocols.clear();
            TlsAcceptor::from(Arc::new(config))
        });
        let site = Self::default();
        let serving = site.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let (site, acceptor) = (serving.clone(), acceptor.clone());
                tokio::spawn(async move {
                    let Some(acceptor) = acceptor else { return site.serve(stream).await };
                    if let Ok(stream) = acceptor.accept(stream).await {
                        site.serve(stream).await;
                    }
                });
            }
        });
        site
    }

    pub fn heard(&self) -> Vec<Heard> {
        self.0.lock().unwrap().clone()
    }

    /// The first call with `text` in its body.
    pub async fn hears(&self, text: &str) -> Heard {
        let find = || self.heard().into_iter().find(|heard| heard.body.contains(text));
        eventually(&format!("the app is told of {text}"), async || find().is_some()).await;
        find().unwrap()
    }

    async fn serve(self, stream: impl AsyncRead + AsyncWrite + Unpin) {
        let service = service_fn(|request| self.clone().answer(request));
        let _ = hyper::server::conn::http1::Builder::new().serve_connection(TokioIo::new(stream), service).await;
    }

    async fn answer(self, request: Request<Incoming>) -> Result<Response<String>, hyper::Error> {
        let (head, body) = request.into_parts();
        let body = String::from_utf8_lossy(&body.collect().await?.to_bytes()).into_owned();
        let user = head.headers.get("x-forwarded-user").map_or("nobody", |user| user.to_str().unwrap());
        let status = head.uri.path().strip_prefix("/status/").unwrap_or("200");
        self.0.lock().unwrap().push(Heard { target: head.uri.to_string(), body });
        Ok(Response::builder().status(status).header("location", "/").body(format!("{} {user}", head.uri)).unwrap())
    }
}

impl Heard {
    /// From the query or the form.
    pub fn field(&self, name: &str) -> Option<String> {
        let parts = [self.target.split_once('?').map_or("", |(_, query)| query), &self.body];
        let mut pairs = parts.into_iter().flat_map(|part| url::form_urlencoded::parse(part.as_bytes()));
        pairs.find(|(found, _)| found == name).map(|(_, value)| value.into_owned())
    }
}
