//! Apps that are old, hasty or broken. Each answers from a script, byte for byte.

use http::Method;
use rollcall_tests::plain_client::{header, send};
use rollcall_tests::soon;
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;
use tokio::sync::mpsc;

use crate::site::{Site, loopback};

/// Puts an app behind the filter that gives each connection the next answer, and hangs up. Returns the request lines.
async fn script(site: &mut Site, answers: Vec<&'static str>) -> mpsc::UnboundedReceiver<String> {
    let listener = TcpListener::bind(loopback(0)).await.unwrap();
    site.wiki.upstream_port = listener.local_addr().unwrap().port();
    site.restart_filter(&site.realm.control_ports(), &[]).await;
    let (heard, requests) = mpsc::unbounded_channel();
    tokio::spawn(async move {
        for answer in answers {
            let mut stream = BufReader::new(listener.accept().await.unwrap().0);
            let mut head = String::new();
            while stream.read_line(&mut head).await.unwrap() > 2 {}
            let _ = heard.send(head.lines().next().unwrap_or_default().to_owned());
            stream.write_all(answer.as_bytes()).await.unwrap();
        }
    });
    requests
}

#[tokio::test]
async fn answers_keep_their_meaning_however_they_are_framed() {
    let mut site = Site::start().await;
    let answers = [
        "HTTP/1.0 200 OK\r\nKeep-Alive: timeout=5\r\n\r\nuntil the end",
        "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 5000\r\n\r\n",
        "HTTP/1.1 304 Not Modified\r\nConnection: close\r\nETag: \"7\"\r\n\r\n",
        "HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 206 Partial Content\r\nConnection: close\r\nContent-Length: 2\r\n\r\nhi",
        "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n",
    ];
    script(&mut site, answers.into()).await;
    let client = site.anonymous();
    let old = send(client.get("/public")).await;
    assert_eq!((old.version(), header(&old, "keep-alive")), (http::Version::HTTP_11, ""));
    assert_eq!(old.text().await.unwrap(), "until the end");
    assert_eq!(header(&send(client.request(Method::HEAD, "/public")).await, "content-length"), "5000");
    let unchanged = send(client.get("/public")).await;
    assert_eq!((unchanged.status().as_u16(), header(&unchanged, "etag")), (304, "\"7\""));
    for status in [206, 200] {
        let answer = send(client.get("/public")).await;
        assert_eq!((answer.status().as_u16(), answer.text().await.unwrap()), (status, "hi".into()));
    }
}

#[tokio::test]
async fn a_broken_answer_is_never_passed_off_as_a_whole_one() {
    let mut site = Site::start().await;
    let unasked_upgrade = "HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: h2c\r\n\r\n";
    let cut_short = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n";
    script(&mut site, vec!["SSH-2.0-OpenSSH\r\n", unasked_upgrade, cut_short]).await;
    let post = || site.anonymous().request(Method::POST, "/public");
    assert_eq!((send(post()).await.status().as_u16(), send(post()).await.status().as_u16()), (502, 502));
    assert!(soon(async { post().send().await?.error_for_status().unwrap().text().await }).await.is_err());
}

#[tokio::test]
async fn when_the_app_hangs_up_a_read_is_sent_again_and_a_write_is_not() {
    let mut site = Site::start().await;
    let fine = "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 0\r\n\r\n";
    let mut requests = script(&mut site, vec!["", fine, "", fine]).await;
    assert_eq!(site.anonymous().status("/public").await, 200);
    assert_eq!(send(site.anonymous().request(Method::POST, "/public")).await.status(), 502);
    let heard: Vec<_> = std::iter::from_fn(|| requests.try_recv().ok()).collect();
    assert_eq!(heard, ["GET /public HTTP/1.1", "GET /public HTTP/1.1", "POST /public HTTP/1.1"]);
}

#[tokio::test]
async fn what_an_app_sends_unasked_never_becomes_the_next_callers_answer() {
    let mut site = Site::start().await;
    let listener = TcpListener::bind(loopback(0)).await.unwrap();
    site.wiki.upstream_port = listener.local_addr().unwrap().port();
    site.restart_filter(&site.realm.control_ports(), &[]).await;
    let answer = |text: &str| format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{text}", text.len());
    let client = site.anonymous();
    for (with_the_answer, afterwards) in [(answer("stray"), String::new()), (String::new(), answer("stray"))] {
        let app = async {
            let mut stream = BufReader::new(listener.accept().await.unwrap().0);
            while stream.read_line(&mut String::new()).await.unwrap() > 2 {}
            stream.write_all((answer("yours") + &with_the_answer).as_bytes()).await.unwrap();
            stream
        };
        let caller = async { send(client.get("/public")).await.text().await.unwrap() };
        let (mut stream, text) = soon(async { tokio::join!(app, caller) }).await;
        assert_eq!(text, "yours");
        let _ = stream.write_all(afterwards.as_bytes()).await;
        let app = async {
            let mut fresh = BufReader::new(listener.accept().await.unwrap().0);
            while fresh.read_line(&mut String::new()).await.unwrap() > 2 {}
            fresh.write_all(b"HTTP/1.0 200 OK\r\n\r\nfresh").await.unwrap();
        };
        let caller = async { assert_eq!(send(client.get("/public")).await.text().await.unwrap(), "fresh") };
        soon(async { tokio::join!(app, caller) }).await;
    }
}

#[tokio::test]
async fn unusual_requests_arrive_whole() {
    let site = Site::start().await;
    let alice = site.log_in("alice").await;
    let report = async |request: String| serde_json::from_str::<Value>(&alice.raw(request).await.1).unwrap();
    let search = report(alice.head("GET", "/search", "Transfer-Encoding: chunked\r\n") + "2\r\nhi\r\n0\r\n\r\n").await;
    assert_eq!(search["length"], 2);
    assert_eq!(report(alice.head("PROPFIND", "/dav", "Content-Length: 3\r\n") + "<a>").await["length"], 3);
    let hostless = report(format!("GET /old HTTP/1.0\r\nCookie: {}\r\n\r\n", alice.cookie)).await;
    assert_eq!(hostless["headers"]["host"], site.wiki.url.authority());
    assert_eq!(report(alice.head("GET", &site.at("/absolute?x"), "")).await["target"], "/absolute?x");
    assert_eq!(report(alice.head("GET", &site.at(""), "")).await["target"], "/");
}
