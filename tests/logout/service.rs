//! A CAS service of our own, which records its logout notices and answers as a test tells it to.

use std::sync::{Arc, Mutex};

use axum::http::{HeaderMap, StatusCode, header};
use rollcall_protocol::settings::AppSettings;
use rollcall_tests::{App, Realm, Visitor, eventually, http_client};
use tokio::net::TcpListener;

#[derive(Clone, Default)]
pub struct Service(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// Each with its `Host` and path.
    notices: Vec<String>,
    status: Option<StatusCode>,
}

impl Service {
    /// With no status it never answers.
    pub async fn start(port: u16, status: Option<u16>) -> Self {
        let service = Self::default();
        service.answer(status);
        let state = service.0.clone();
        let take = async move |uri: http::Uri, headers: HeaderMap, body: String| {
            state.lock().unwrap().notices.push(format!("{}{uri} {body}", headers[header::HOST].to_str().unwrap()));
            let Some(status) = state.lock().unwrap().status else { return std::future::pending().await };
            (status, [(header::LOCATION, "/elsewhere")])
        };
        let listener = TcpListener::bind(("127.0.0.1", port)).await.unwrap();
        tokio::spawn(axum::serve(listener, axum::Router::new().fallback(take)).into_future());
        service
    }

    pub fn answer(&self, status: Option<u16>) {
        self.0.lock().unwrap().status = status.map(|status| StatusCode::from_u16(status).unwrap());
    }

    pub fn notices(&self) -> Vec<String> {
        self.0.lock().unwrap().notices.clone()
    }

    pub async fn told(&self, ticket: &str, times: usize) {
        let count = || self.notices().iter().filter(|notice| notice.contains(ticket)).count();
        eventually(&format!("the service is told {times} time(s)"), async || count() >= times).await;
    }
}

pub async fn add(realm: &mut Realm, name: &str, adjust: impl FnOnce(&mut AppSettings)) -> App {
    let cas = |app: &mut AppSettings| {
        (app.filter, app.cas) = (None, Some(Default::default()));
        adjust(app);
    };
    realm.add_app(name, 1, cas).await
}

/// Begins a session of the service, and gives its ticket.
pub async fn enter(realm: &Realm, visitor: &Visitor, app: &App) -> String {
    let with_service = |path| url::Url::parse_with_params(realm.at(path).as_str(), [("service", app.url.as_str())]);
    let sent_to = visitor.step(with_service("/cas/login").unwrap()).await.location().unwrap();
    let ticket = sent_to.query_pairs().find(|(name, _)| name == "ticket").unwrap().1.into_owned();
    let validation = http_client().get(with_service("/cas/validate").unwrap()).query(&[("ticket", &ticket)]);
    assert!(validation.send().await.unwrap().text().await.unwrap().starts_with("yes\n"));
    ticket
}
