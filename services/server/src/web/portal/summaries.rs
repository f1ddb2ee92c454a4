//! Fetching the apps' summaries as the user, and passing each on as it comes.
//!
//! They share one response, a line of JSON each. With a request apiece, six slow apps would take all of a browser's
//! connections to the realm.

use std::convert::Infallible;
use std::net::IpAddr;
use std::sync::Arc;

use axum::body::{Body, Bytes};
use axum::response::Response;
use futures::{StreamExt, stream};
use http::header::CONTENT_TYPE;
use http::{HeaderValue, StatusCode};
use rollcall_cas::{Refusal, Ticket};
use rollcall_pages::{Language, private};
use rollcall_protocol::ids::AppId;
use serde_json::json;

use super::summary::Summary;
use super::tiles::{self, MAX_SUMMARIES};
use crate::outbound::Call;
use crate::server::Server;
use crate::sign_ons::Live;
use crate::web::{Stop, Visit};

/// For one user on one server.
pub(crate) const STREAMS_AT_ONCE: usize = 4;

struct Fetcher {
    server: Arc<Server>,
    live: Live,
    from: IpAddr,
    language: Language,
}

/// This is not a check-in, so a portal that is left open keeps nobody signed on.
pub(super) async fn stream(visit: Visit, body: Bytes) -> Result<Response, Stop> {
    visit.genuine_form(&body)?;
    let Some(live) = visit.sign_on().await?.filter(Live::meets_realms_demand) else {
        return Err(Stop(Box::new(private(StatusCode::UNAUTHORIZED, String::new()))));
    };
    let (server, failed) = (visit.server.clone(), |failure| visit.failed(failure));
    let turn = server.summary_streams.take(live.user.subject.as_bytes()).await.map_err(failed)?;
    let tiles = tiles::of(&server, &live).await.map_err(failed)?;
    let apps: Vec<_> = tiles.iter().filter(|tile| tile.has_summary).map(|tile| tile.id.clone()).collect();
    let fetcher =
        Arc::new(Fetcher { server, live, from: visit.address, language: Language::asked_for(&visit.headers) });

    // Tickets are issued in turn, since each may write the sign-on's row. The calls then overlap.
    let calls = stream::iter(apps).then(move |app| fetcher.clone().begin(app));
    let lines = calls.buffer_unordered(MAX_SUMMARIES).map(move |line| {
        let _held_to_the_end = &turn;
        Ok::<_, Infallible>(line)
    });
    let mut response = private(StatusCode::OK, String::new()).map(|_| Body::from_stream(lines));
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/x-ndjson"));
    // nginx would otherwise hold every line back until the last.
    response.headers_mut().insert("x-accel-buffering", HeaderValue::from_static("no"));
    Ok(response)
}

impl Fetcher {
    /// Gets the ticket, and gives the call that is left to make.
    async fn begin(self: Arc<Self>, app: AppId) -> impl Future<Output = String> {
        let ticket = self.server.summary_ticket(&self.live, &app, self.from).await;
        self.line(app, ticket)
    }

    async fn line(self: Arc<Self>, app: AppId, ticket: Result<Ticket, Refusal>) -> String {
        let summary = self.fetch(&app, ticket).await;
        self.server.instruments.summary(&app, summary.as_ref().map_or_else(|(outcome, _)| *outcome, |_| "shown"));
        if let Err((_, cause)) = &summary {
            tracing::warn!(%app, cause, "the portal got no summary");
        }
        format!("{}\n", json!({"app": app, "summary": summary.ok()}))
    }

    /// The error is the metric's outcome, and the cause.
    async fn fetch(&self, id: &AppId, ticket: Result<Ticket, Refusal>) -> Result<Summary, (&'static str, String)> {
        let (realm, ticket) = (&self.live.realm, ticket.map_err(|refusal| ("refused", refusal.to_string()))?);
        let url = realm.settings().apps.get(id).and_then(|app| app.portal.summary_url.clone());
        let mut url = url.ok_or_else(|| ("refused", "the app offers none".to_owned()))?;
        url.query_pairs_mut().append_pair("ticket", ticket.expose());
        let headers = vec![("accept", "application/json"), ("accept-language", self.language.tag())];
        let answer = self.server.call(realm, id, Call { headers, ..Call::get(url) }).await;
        let answer = answer.map_err(|error| ("unreachable", error.to_string()))?;
        if answer.status != StatusCode::OK {
            return Err(("refused", format!("the app answered {}", answer.status.as_u16())));
        }
        Summary::parse(&answer.body).map_err(|cause| ("invalid", cause))
    }
}
