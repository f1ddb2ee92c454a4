//! From a logout to its effect in the last of 200 filters.

use std::net::Ipv4Addr;
use std::time::Instant;

use axum::Router;
use axum::extract::WebSocketUpgrade;
use axum::response::Response;
use axum::routing::{any, get};
use futures::future::join_all;
use futures::{SinkExt, StreamExt};
use http::{HeaderMap, StatusCode};
use rollcall_tests::measure::{Samples, figure, goal, heading};
use rollcall_tests::{App, Filter, PASSWORD, PATIENCE, Realm, Visitor, http_client};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::{WebSocketStream, client_async_with_config};

use crate::population::{self, Size};
use crate::setting;

const APPS: usize = 20;
const FILTERS_EACH: usize = 10;
/// The library's own is a thousand times what a greeting needs, and is cleared at each read.
const SOCKET_BUFFER: usize = 256;

/// One user's presence at one filter.
struct Seat {
    socket: WebSocketStream<TcpStream>,
    request: reqwest::RequestBuilder,
}

pub async fn run() {
    let rounds = setting("LOGOUTS", 200);
    heading(&format!(
        "{rounds} logouts, each from all of {} filters, on 3 servers and 3 etcd members",
        APPS * FILTERS_EACH
    ));
    let (mut realm, _) = population::start(3, 3, Size { users: 0, groups: 1, apps: 0 }).await;
    let (apps, http) = (population::run_apps(&mut realm, APPS, FILTERS_EACH, start_app().await).await, http_client());
    let (_, mut bystanders) = sit_down(&realm, &apps, &http, "root").await;
    let [mut answered, mut closed, mut refused] = <[Samples; 3]>::default();
    for _ in 0..rounds {
        let (alice, seats) = sit_down(&realm, &apps, &http, "alice").await;
        let page = alice.open(realm.at("/logout")).await;
        let began = Instant::now();
        let log_out = async {
            assert!(alice.post_form(&page, &[]).await.body.contains("You are logged out"));
            Instant::now()
        };
        let evictions = timeout(PATIENCE, join_all(seats.into_iter().map(Seat::await_eviction)));
        let (acknowledged, evictions) = tokio::join!(log_out, evictions);
        let (closings, refusals): (Vec<_>, Vec<_>) = evictions.expect("a connection stays open").into_iter().unzip();
        for (samples, times) in [(&mut answered, vec![acknowledged]), (&mut closed, closings), (&mut refused, refusals)]
        {
            assert!(times.iter().all(|time| *time > began));
            samples.0.push((times.into_iter().max().unwrap() - began).as_secs_f64() * 1e3);
        }
    }
    for seat in &mut bystanders {
        seat.assert_held_by("root").await;
    }
    let spread = |times: &Samples| format!("{times:.1} ms, p99 {:.1} ms", times.percentile(99));
    figure("From sending the logout to its answer", spread(&answered));
    for (what, times) in [("To the last WebSocket's closing", closed), ("To the last filter's refusal", refused)] {
        goal(what, spread(&times), "p99 under 100 ms", times.percentile(99) < 100.0);
    }
}

/// Logs in, enters every app, and takes a seat at each of its filters.
async fn sit_down(
    realm: &Realm,
    apps: &[(App, Vec<Filter>)],
    http: &reqwest::Client,
    user: &str,
) -> (Visitor, Vec<Seat>) {
    let (visitor, mut seats) = (Visitor::new(), Vec::new());
    assert_eq!(visitor.log_in(&realm.url, user, PASSWORD).await.status, 200);
    for (app, _) in apps {
        assert_eq!(visitor.open(&app.url).await.body, user);
    }
    for (app, filters) in apps {
        let cookie = visitor.cookie_header(&app.url);
        seats.extend(join_all(filters.iter().map(|filter| Seat::take(http, app, filter, &cookie, user))).await);
    }
    (visitor, seats)
}

impl Seat {
    async fn take(http: &reqwest::Client, app: &App, filter: &Filter, cookie: &str, user: &str) -> Self {
        let (host, origin) = (app.url.authority(), app.url.origin().ascii_serialization());
        let mut upgrade = format!("ws://{host}/socket").into_client_request().unwrap();
        for (name, value) in [("cookie", cookie), ("origin", &origin)] {
            upgrade.headers_mut().insert(name, value.parse().unwrap());
        }
        let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, filter.port)).await.unwrap();
        let config = WebSocketConfig::default().read_buffer_size(SOCKET_BUFFER);
        let (socket, _) = client_async_with_config(upgrade, stream, Some(config)).await.unwrap();
        let request =
            http.get(format!("http://127.0.0.1:{}/", filter.port)).header("host", host).header("cookie", cookie);
        let mut seat = Self { socket, request };
        seat.assert_held_by(user).await;
        seat
    }

    async fn assert_held_by(&mut self, user: &str) {
        self.socket.send(Message::text("who am I?")).await.unwrap();
        assert_eq!(self.socket.next().await.unwrap().unwrap(), Message::text(user));
        assert_eq!(self.fetch().await, (StatusCode::OK, user.to_owned()));
    }

    /// When the socket was seen to close, and when the request that was sent then had been refused.
    async fn await_eviction(mut self) -> (Instant, Instant) {
        let next = self.socket.next().await;
        let closed = Instant::now();
        assert!(!matches!(next, Some(Ok(_))), "{next:?}");
        assert_eq!(self.fetch().await.0, StatusCode::UNAUTHORIZED);
        (closed, Instant::now())
    }

    async fn fetch(&self) -> (StatusCode, String) {
        let response = self.request.try_clone().unwrap().send().await.unwrap();
        (response.status(), response.text().await.unwrap())
    }
}

/// It answers each request and each message with the user's name.
async fn start_app() -> u16 {
    fn user(headers: &HeaderMap) -> String {
        headers["x-forwarded-user"].to_str().unwrap().to_owned()
    }
    async fn socket(headers: HeaderMap, upgrade: WebSocketUpgrade) -> Response {
        upgrade.read_buffer_size(SOCKET_BUFFER).on_upgrade(async move |mut socket| {
            while let Some(Ok(_)) = socket.recv().await {
                let _ = socket.send(user(&headers).into()).await;
            }
        })
    }
    let routes = Router::new().route("/socket", any(socket)).route("/", get(async |all: HeaderMap| user(&all)));
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(axum::serve(listener, routes).into_future());
    port
}
