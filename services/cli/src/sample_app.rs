//! `rollcall sample-app`: an app that knows nothing of signing on.

use std::collections::BTreeMap;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use askama::Template;
use axum::extract::State;
use axum::http::{HeaderMap, Response, StatusCode};
use axum::routing::get;
use axum::{Json, Router};
use percent_encoding::percent_decode;
use rollcall_pages::Page;
use rollcall_runtime::{listen, shutdown};
use tokio::net::TcpListener;

use crate::failure::Failure;
use crate::output;

const USER: &str = "X-Forwarded-User";
const IDENTITY: [&str; 4] = [USER, "X-Forwarded-Email", "X-Forwarded-Groups", "X-Rollcall-Subject"];

/// Serve a small app that greets whoever the filter says is calling
///
/// /headers shows a request's headers as JSON, and /healthz answers "ok".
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
    pub(crate) name: String,
    /// Each is a label and a URL.
    pub(crate) links: Vec<(String, String)>,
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
        outcome = SampleApp { name: args.name, links: Vec::new() }.serve(listener) => Ok(outcome?),
        () = shutdown::signal() => Ok(()),
    }
}

impl SampleApp {
    pub(crate) async fn serve(self, listener: TcpListener) -> io::Result<()> {
        let routes = Router::new().route("/healthz", get("ok\n")).route("/headers", get(headers)).fallback(greet);
        axum::serve(listener, routes.with_state(Arc::new(self))).await
    }
}

async fn greet(State(app): State<Arc<SampleApp>>, headers: HeaderMap) -> Response<String> {
    let decoded = |name| Some(percent_decode(headers.get(name)?.as_bytes()).decode_utf8_lossy().into_owned());
    let identity = IDENTITY.into_iter().filter_map(|name| Some((name, decoded(name)?))).collect();
    let title = format!("Hello, {}", decoded(USER).as_deref().unwrap_or("stranger"));
    Page::new(StatusCode::OK, &app.name, &title, &Greeting { identity, links: &app.links }).into_response()
}

async fn headers(headers: HeaderMap) -> Json<BTreeMap<String, String>> {
    let joined =
        |name| headers.get_all(name).iter().map(|value| String::from_utf8_lossy(value.as_bytes())).collect::<Vec<_>>();
    Json(headers.keys().map(|name| (name.to_string(), joined(name).join(", "))).collect())
}
