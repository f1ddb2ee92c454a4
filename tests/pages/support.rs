//! Names full of markup, and apps that offer summaries.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::routing::get;
use http::{Method, StatusCode};
use rollcall_protocol::settings::{AppSettings, CasSettings};
use rollcall_tests::{App, Browser, Realm, Visitor, free_port, http_client};
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::sync::watch;
use url::Url;

/// It would break out of an element, an attribute or a translation's placeholder.
pub const MARKUP: &str = "\"'><i>{app}&amp;</i>";

pub fn marked(name: &str) -> String {
    format!("{name}{MARKUP}")
}

/// What must hold of every page.
pub async fn assert_sound(browser: &Browser) {
    const FACTS: &str = "return [document.querySelectorAll('i').length, document.styleSheets.length,
        document.documentElement.scrollWidth > innerWidth, [...document.images].every((it) => it.naturalWidth > 0)]";
    let facts = browser.execute(FACTS, Vec::new()).await.unwrap();
    assert_eq!(facts, json!([0, 1, false, true]), "markup, style, overflow or images at {}", browser.url().await);
}

/// One server that stands in for many apps.
pub struct Upstream {
    pub port: u16,
    /// While this is false, `/slow` does not answer.
    pub hurry: watch::Sender<bool>,
    /// The path and query of each call to `/kept`.
    pub kept: watch::Sender<Vec<String>>,
    validation: Url,
}

impl Upstream {
    pub async fn start(realm: &Realm) -> Arc<Self> {
        let (port, validation) = (free_port(), realm.at("/cas/p3/proxyValidate"));
        let upstream =
            Arc::new(Self { port, hurry: watch::Sender::new(false), kept: watch::Sender::default(), validation });
        let routes = Router::new()
            .route("/summary", get(summary))
            .route("/slow", get(slow))
            .route("/kept", get(kept))
            .route("/validating", get(validating))
            .route("/html", get("<html>"))
            .route("/huge", get(json!({"title": "x".repeat(300_000)}).to_string()))
            .route("/broken", get((StatusCode::INTERNAL_SERVER_ERROR, r#"{"title": "Stack trace"}"#)))
            .route("/moved", get((StatusCode::FOUND, [("location", "/summary")])))
            .fallback("The app itself");
        let (listener, routes) =
            (TcpListener::bind(("127.0.0.1", port)).await.unwrap(), routes.with_state(upstream.clone()));
        tokio::spawn(axum::serve(listener, routes).into_future());
        upstream
    }

    /// An app with no filter, whose summary is at `path` of this server.
    pub async fn add_cas_app(&self, realm: &mut Realm, name: &str, path: &str) -> App {
        let as_cas = |app: &mut AppSettings| {
            (app.filter, app.cas) = (None, Some(CasSettings::default()));
            app.url.set_port(Some(self.port)).unwrap();
            app.portal.summary_url = app.url.join(path).ok();
        };
        realm.add_app(name, 1, as_cas).await
    }
}

async fn summary(request: Request) -> String {
    let header = |name| request.headers().get(name).map(|value| value.to_str().unwrap());
    let lines = [header("x-forwarded-user"), header("accept-language"), request.uri().query(), Some(MARKUP)];
    json!({"title": marked("Unread"), "count": 1234, "lines": Vec::from_iter(lines.into_iter().flatten())}).to_string()
}

async fn slow(State(upstream): State<Arc<Upstream>>) -> &'static str {
    upstream.hurry.subscribe().wait_for(|hurries| *hurries).await.unwrap();
    r#"{"title": "At last"}"#
}

async fn kept(State(upstream): State<Arc<Upstream>>, request: Request) -> &'static str {
    upstream.kept.send_modify(|kept| kept.push(request.uri().to_string()));
    r#"{"count": 0}"#
}

/// As an app that speaks CAS would.
async fn validating(State(upstream): State<Arc<Upstream>>, request: Request) -> String {
    let service = format!("http://{}/validating", request.headers()["host"].to_str().unwrap());
    let url = format!("{}?format=JSON&service={service}&{}", upstream.validation, request.uri().query().unwrap());
    let answer: Value = http_client().get(url).send().await.unwrap().json().await.unwrap();
    let success = &answer["serviceResponse"]["authenticationSuccess"];
    json!({"title": success["user"], "lines": success["proxies"]}).to_string()
}

/// Posts as the portal's scripts do.
pub async fn post(realm: &Realm, visitor: &Visitor, url: Url, fields: &[(&str, &str)]) -> reqwest::Response {
    let page = visitor.open(realm.at("/login")).await.body;
    let token = page.split("name=\"csrf\" value=\"").nth(1).unwrap().split('"').next().unwrap();
    let request = visitor.request(Method::POST, url).header("origin", realm.url.origin().ascii_serialization());
    request.form(&[&[("csrf", token)], fields].concat()).send().await.unwrap()
}
