//! `rollcall sample-app`: an app that knows nothing of signing on.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use askama::Template;
use axum::extract::State;
use axum::http::{HeaderMap, Response, StatusCode, Uri};
use axum::routing::get;
use axum::{Json, Router};
use percent_encoding::percent_decode;
use rollcall_pages::Page;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::{clock, listen, lock, shutdown};
use serde_json::{Value, json};
use tokio::net::TcpListener;

use crate::failure::Failure;
use crate::output;

const USER: &str = "X-Forwarded-User";
const IDENTITY: [&str; 4] = [USER, "X-Forwarded-Email", "X-Forwarded-Groups", "X-Rollcall-Subject"];
const VISITS_KEPT: usize = 1000;
const VISITS_LISTED: usize = 3;

/// Serve a small app that greets whoever the filter says is calling
///
/// /headers shows a request's headers as JSON, /summary is for the portal, and /healthz answers "ok".
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The address to listen on
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:8080")]
    listen: SocketAddr,
    /// The name on the app's page
    #[arg(long, default_value = "Sample app")]
    name: String,
}

pub(crate) struct SampleApp {
    name: String,
    /// Each is a label and a URL.
    links: Vec<(String, String)>,
    /// The latest first.
    visits: Mutex<VecDeque<Visit>>,
}

struct Visit {
    user: String,
    path: String,
    at: Timestamp,
}

#[derive(Template)]
#[template(path = "sample-app.html")]
struct Greeting<'a> {
    identity: Vec<(&'a str, String)>,
    links: &'a [(String, String)],
}

pub(crate) async fn run(args: Args) -> Result<(), Failure> {
    let listener = listen::bind(args.listen)?;
    output::say(format_args!("Listening on http://{}", listener.local_addr()?));
    tokio::select! {
        outcome = SampleApp::new(&args.name, Vec::new()).serve(listener) => Ok(outcome?),
        () = shutdown::signal() => Ok(()),
    }
}

impl SampleApp {
    pub(crate) fn new(name: &str, links: Vec<(String, String)>) -> Self {
        Self { name: name.to_owned(), links, visits: Mutex::default() }
    }

    pub(crate) async fn serve(self, listener: TcpListener) -> io::Result<()> {
        let routes = Router::new().route("/healthz", get("ok\n")).route("/headers", get(headers));
        let routes = routes.route("/summary", get(summary)).fallback(greet);
        axum::serve(listener, routes.with_state(Arc::new(self))).await
    }
}

async fn greet(State(app): State<Arc<SampleApp>>, uri: Uri, headers: HeaderMap) -> Response<String> {
    let decoded = |name| decoded(&headers, name);
    if let Some(user) = decoded(USER) {
        let mut visits = lock(&app.visits);
        visits.push_front(Visit { user, path: uri.path().chars().take(100).collect(), at: clock::now() });
        visits.truncate(VISITS_KEPT);
    }
    let identity = IDENTITY.into_iter().filter_map(|name| Some((name, decoded(name)?))).collect();
    let title = format!("Hello, {}", decoded(USER).as_deref().unwrap_or("stranger"));
    Page::new(StatusCode::OK, &app.name, &title, &Greeting { identity, links: &app.links }).into_response()
}

async fn summary(State(app): State<Arc<SampleApp>>, headers: HeaderMap) -> Json<Value> {
    let (user, visits) = (decoded(&headers, USER), lock(&app.visits));
    let own: Vec<_> = visits.iter().filter(|visit| Some(&visit.user) == user.as_ref()).collect();
    let line = |visit: &&Visit| match clock::now().since(visit.at).as_secs() / 60 {
        0 => format!("{} · just now", visit.path),
        minutes => format!("{} · {minutes} min ago", visit.path),
    };
    let lines: Vec<_> = own.iter().take(VISITS_LISTED).map(line).collect();
    let lines = if own.is_empty() { vec![format!("Open {}, and then come back.", app.name)] } else { lines };
    Json(json!({ "title": "Pages you opened", "count": own.len(), "lines": lines }))
}

fn decoded(headers: &HeaderMap, name: &str) -> Option<String> {
    Some(percent_decode(headers.get(name)?.as_bytes()).decode_utf8_lossy().into_owned())
}

async fn headers(headers: HeaderMap) -> Json<BTreeMap<String, String>> {
    let joined =
        |name| headers.get_all(name).iter().map(|value| String::from_utf8_lossy(value.as_bytes())).collect::<Vec<_>>();
    Json(headers.keys().map(|name| (name.to_string(), joined(name).join(", "))).collect())
}
