//! The app behind the filter. It checks nothing, and reports what reached it.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::{Path, Request, State, WebSocketUpgrade};
use axum::response::sse::{Event, Sse};
use axum::response::{AppendHeaders, Html, IntoResponse};
use axum::routing::{any, get};
use axum::{Json, Router};
use futures::{StreamExt, stream};
use http_body_util::BodyExt;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio::sync::watch;
use tonic_health::server::{HealthReporter, health_reporter};

pub const BLOCK: &[u8] = &[b'x'; 1 << 16];

pub struct App {
    pub port: u16,
    pub health: HealthReporter,
    pub log: Arc<Log>,
}

#[derive(Default)]
pub struct Log {
    /// The targets that reached the catch-all route.
    targets: Mutex<Vec<String>>,
    /// How many blocks `/download` has produced, and how many downloads are under way.
    pub produced: watch::Sender<usize>,
    pub downloads: watch::Sender<usize>,
    /// `/held` counts the requests that it has taken, and answers them once it is released.
    pub held: watch::Sender<usize>,
    pub released: watch::Sender<bool>,
}

struct Download(Arc<Log>);

impl App {
    pub async fn start() -> Self {
        let log = Arc::<Log>::default();
        let (health, grpc) = health_reporter();
        let routes = Router::new()
            .route("/socket", any(echo_socket))
            .route("/{area}/socket", any(echo_socket))
            .route("/events", get(events))
            .route("/download/{blocks}", get(download))
            .route("/held", get(held))
            .route("/page", get(Html("<title>Page</title><h1>The app's page</h1>")))
            .route("/broken", get(http::StatusCode::INTERNAL_SERVER_ERROR))
            .route("/set-cookie/{cookie}", get(set_cookie))
            .route_service("/grpc.health.v1.Health/{method}", grpc)
            .fallback(report)
            .with_state(log.clone());
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        tokio::spawn(axum::serve(listener, routes).into_future());
        Self { port, health, log }
    }

    pub fn targets(&self) -> Vec<String> {
        self.log.targets.lock().unwrap().clone()
    }
}

async fn report(State(log): State<Arc<Log>>, request: Request) -> Json<Value> {
    let (head, mut body) = request.into_parts();
    let target = head.uri.path_and_query().unwrap().to_string();
    log.targets.lock().unwrap().push(target.clone());
    let (mut length, mut trailers) = (0, http::HeaderMap::new());
    while let Some(Ok(frame)) = body.frame().await {
        length += frame.data_ref().map_or(0, Bytes::len);
        trailers.extend(frame.into_trailers().unwrap_or_default());
    }
    Json(json!({
        "method": head.method.as_str(),
        "target": target,
        "version": format!("{:?}", head.version),
        "headers": by_name(&head.headers),
        "trailers": by_name(&trailers),
        "length": length,
    }))
}

/// Repeated lines are joined by a newline, so that a test cannot overlook one.
fn by_name(headers: &http::HeaderMap) -> BTreeMap<&str, String> {
    let lines = |name| headers.get_all(name).iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
    headers.keys().map(|name| (name.as_str(), lines(name).collect::<Vec<_>>().join("\n"))).collect()
}

/// Greets the user by name, then echoes.
async fn echo_socket(headers: http::HeaderMap, upgrade: WebSocketUpgrade) -> impl IntoResponse {
    let user = by_name(&headers).remove("x-forwarded-user").unwrap_or_default();
    upgrade.protocols(["chat"]).on_upgrade(async move |mut socket| {
        let mut next = Some(Ok(format!("hello {user}").into()));
        while let Some(Ok(message)) = next {
            let _ = socket.send(message).await;
            next = socket.recv().await;
        }
    })
}

async fn events() -> impl IntoResponse {
    Sse::new(stream::iter(0..).then(async |number| {
        tokio::time::sleep(Duration::from_millis(50)).await;
        Ok::<_, Infallible>(Event::default().data(format!("tick {number}")))
    }))
}

async fn download(State(log): State<Arc<Log>>, Path(blocks): Path<usize>) -> Body {
    log.downloads.send_modify(|open| *open += 1);
    let download = Download(log);
    Body::from_stream(stream::iter(0..blocks).map(move |_| download.next_block()))
}

impl Download {
    fn next_block(&self) -> Result<&'static [u8], Infallible> {
        self.0.produced.send_modify(|blocks| *blocks += 1);
        Ok(BLOCK)
    }
}

impl Drop for Download {
    fn drop(&mut self) {
        self.0.downloads.send_modify(|open| *open -= 1);
    }
}

async fn held(State(log): State<Arc<Log>>) -> &'static str {
    log.held.send_modify(|requests| *requests += 1);
    log.released.subscribe().wait_for(|released| *released).await.unwrap();
    "released"
}

async fn set_cookie(Path(cookie): Path<String>) -> impl IntoResponse {
    AppendHeaders([("set-cookie", "first=1".to_owned()), ("set-cookie", cookie), ("set-cookie", "last=2".to_owned())])
}
