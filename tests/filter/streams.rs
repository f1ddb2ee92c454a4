//! WebSockets, server-sent events and long bodies, and how they end.

use std::convert::Infallible;
use std::time::Duration;

use futures::{SinkExt, StreamExt, stream};
use http::Method;
use rollcall_tests::plain_client::{Client, Socket, seen, send};
use rollcall_tests::reporting_app::BLOCK;
use rollcall_tests::{eventually, soon};
use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::oneshot;
use tokio_tungstenite::tungstenite::Message;

use crate::site::{Site, proxy};

/// A WebSocket on which the app has greeted `user`.
pub async fn greeted(client: &Client, path: &str, user: &str) -> Socket {
    let mut socket = client.socket(path, &client.origin).await.unwrap();
    assert_eq!(soon(socket.next()).await.unwrap().unwrap(), Message::text(format!("hello {user}")));
    socket
}

pub async fn assert_open(socket: &mut Socket) {
    socket.send(Message::text("still there?")).await.unwrap();
    assert_eq!(soon(socket.next()).await.unwrap().unwrap(), Message::text("still there?"));
}

pub async fn assert_closes(socket: &mut Socket) {
    let next = soon(socket.next()).await;
    assert!(!matches!(next, Some(Ok(_))), "{next:?}");
}

/// An event stream must end in an error, so that nobody takes it for complete.
pub async fn assert_cut(mut events: reqwest::Response) {
    soon(async {
        while let Ok(chunk) = events.chunk().await {
            assert!(chunk.is_some());
        }
    })
    .await;
}

#[tokio::test]
async fn logging_out_closes_that_sign_ons_streams_and_no_others() {
    let site = Site::start().await;
    let (alice, elsewhere) = (site.log_in("alice").await, site.log_in("alice").await);
    let mut socket = greeted(&alice, "/socket", "alice").await;
    let mut other_socket = greeted(&elsewhere, "/socket", "alice").await;
    let mut events = send(alice.get("/events")).await;
    assert!(soon(events.chunk()).await.unwrap().unwrap().starts_with(b"data: tick 0\n\n"));
    let waiting = tokio::spawn(send(alice.get("/held")));
    soon(site.app.log.held.subscribe().wait_for(|held| *held == 1)).await.unwrap();
    assert_open(&mut socket).await;

    alice.log_out().await;
    assert_eq!(alice.status("/notes").await, 401);
    assert_closes(&mut socket).await;
    assert_cut(events).await;
    assert_eq!(waiting.await.unwrap().status(), 401);
    assert_open(&mut other_socket).await;
}

#[tokio::test]
async fn a_change_of_policy_closes_only_the_streams_that_it_forbids() {
    let mut site = Site::with(|app| proxy(app).allowed_origins.push("http://friend.localhost".into())).await;
    let alice = site.log_in("alice").await;
    let mut narrowed = greeted(&alice, "/reports/socket", "alice").await;
    let mut no_longer_public = greeted(&site.anonymous(), "/public/socket", "").await;
    let mut no_longer_listed = alice.socket("/socket", "http://friend.localhost").await.unwrap();
    soon(no_longer_listed.next()).await.unwrap().unwrap();
    let mut untouched = greeted(&alice, "/socket", "alice").await;
    site.change_app(|app| {
        app.rules[0].paths.push("/reports".into());
        proxy(app).public_paths.clear();
        proxy(app).allowed_origins.clear();
    })
    .await;
    assert_closes(&mut narrowed).await;
    assert_closes(&mut no_longer_public).await;
    assert_closes(&mut no_longer_listed).await;
    assert_open(&mut untouched).await;
}

#[tokio::test]
async fn a_change_of_groups_reaches_open_streams_and_headers() {
    let mut site = Site::start().await;
    let root = site.log_in("root").await;
    let mut admin = greeted(&root, "/admin/socket", "root").await;
    let mut ordinary = greeted(&root, "/socket", "root").await;
    site.change_user("root", |user| user.groups = vec!["staff".into()]).await;
    assert_closes(&mut admin).await;
    assert_open(&mut ordinary).await;
    assert_eq!(seen(root.get("/")).await["headers"]["x-forwarded-groups"], "staff");

    site.change_user("root", |user| user.disabled = true).await;
    assert_closes(&mut ordinary).await;
    assert_eq!(root.status("/").await, 401);
}

#[tokio::test]
async fn traffic_on_a_stream_keeps_a_sign_on_alive_and_silence_ends_it() {
    let mut site = Site::start().await;
    site.realm.change(|realm| realm.sessions.browser_idle_timeout = Duration::from_secs(8)).await;
    let talker = site.log_in("alice").await;
    let mut talking = greeted(&talker, "/socket", "alice").await;
    // Signed on later, so it would outlive the other if traffic did not count.
    let chatter = async {
        loop {
            assert_open(&mut talking).await;
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    let silence = async { assert_closes(&mut greeted(&site.log_in("root").await, "/socket", "root").await).await };
    tokio::select! {
        () = chatter => {}
        () = silence => {}
    }
    assert_eq!(talker.status("/").await, 200);
}

#[tokio::test]
async fn a_large_upload_reaches_the_app_while_it_is_still_being_sent() {
    const BLOCKS: usize = 1100;
    let site = Site::start().await;
    let alice = site.log_in("alice").await;
    let (go_on, paused) = oneshot::channel();
    let rest = stream::once(paused).flat_map(|_| stream::repeat(BLOCK).take(BLOCKS - 1));
    let body = reqwest::Body::wrap_stream(stream::iter([BLOCK]).chain(rest).map(Ok::<_, Infallible>));
    let upload = tokio::spawn(seen(alice.request(Method::PUT, "/file").body(body)));
    eventually("the app has the upload's head", async || site.app.targets() == ["/file"]).await;
    go_on.send(()).unwrap();
    assert_eq!(upload.await.unwrap()["length"], BLOCKS * BLOCK.len());
}

#[tokio::test]
async fn a_client_that_stops_reading_holds_the_app_back_and_is_still_cut_at_logout() {
    const GIBIBYTE: usize = (1 << 30) / BLOCK.len();
    let site = Site::start().await;
    for http2 in [false, true] {
        let (alice, log) = (Client { http2, ..site.log_in("alice").await }, &site.app.log);
        assert_eq!(send(alice.get("/download/1100")).await.bytes().await.unwrap().len(), 1100 * BLOCK.len());

        log.produced.send_replace(0);
        let _unread = send(alice.get(&format!("/download/{GIBIBYTE}"))).await;
        let mut produced = log.produced.subscribe();
        while tokio::time::timeout(Duration::from_secs(1), produced.changed()).await.is_ok() {}
        assert!(*produced.borrow() < GIBIBYTE / 16, "{} blocks were taken from the app", *produced.borrow());
        assert_eq!(*log.downloads.borrow(), 1);

        alice.log_out().await;
        soon(log.downloads.subscribe().wait_for(|open| *open == 0)).await.unwrap();
    }
}

#[tokio::test]
async fn silence_is_limited_and_total_time_is_not() {
    let site = Site::with(|app| proxy(app).idle_timeout = Duration::from_secs(3)).await;
    let alice = site.log_in("alice").await;
    let mut events = send(alice.get("/events")).await;
    let silent = async {
        let mut socket = greeted(&alice, "/socket", "alice").await;
        assert_eq!(alice.status("/held").await, 504);
        assert_closes(&mut socket).await;
    };
    // Six seconds of events.
    let busy =
        async { while !String::from_utf8_lossy(&events.chunk().await.unwrap().unwrap()).contains("tick 120") {} };
    tokio::join!(silent, soon(busy));
}

#[tokio::test]
async fn an_app_may_take_longer_than_half_a_minute() {
    let site = Site::start().await;
    let request = tokio::spawn(site.log_in("alice").await.get("/held").send());
    tokio::time::sleep(Duration::from_secs(32)).await;
    site.app.log.released.send_replace(true);
    assert_eq!(soon(request).await.unwrap().unwrap().text().await.unwrap(), "released");
}

#[tokio::test]
async fn an_upload_is_invited_only_once_it_is_admitted() {
    let site = Site::start().await;
    let expecting = "Expect: 100-continue\r\nContent-Length: 2\r\n";
    assert_eq!(site.anonymous().raw(site.anonymous().head("PUT", "/file", expecting)).await.0, 401);

    let alice = site.log_in("alice").await;
    let mut stream = alice.connect(alice.filter).await;
    stream.write_all(alice.head("PUT", "/file", expecting).as_bytes()).await.unwrap();
    let mut invitation = [0; 25];
    soon(stream.read_exact(&mut invitation)).await.unwrap();
    assert_eq!(&invitation, b"HTTP/1.1 100 Continue\r\n\r\n");
    stream.write_all(b"hi").await.unwrap();
    let mut answer = String::new();
    soon(stream.read_to_string(&mut answer)).await.unwrap();
    assert!(answer.contains(r#""length":2"#), "{answer}");
}

#[tokio::test]
async fn no_upgrade_but_websocket_is_passed_on() {
    let site = Site::start().await;
    let nobody = site.anonymous();
    let upgrade = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n";
    let report: Value = serde_json::from_str(&nobody.raw(nobody.head("GET", "/public", upgrade)).await.1).unwrap();
    assert_eq!((&report["target"], &report["headers"]["upgrade"]), (&"/public".into(), &Value::Null));
}
