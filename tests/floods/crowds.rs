//! More connections and streams than fit in memory. No timeout would close the first kinds within a test's patience.

use std::net::{Ipv4Addr, SocketAddr};

use bytes::Bytes;
use http::Request;
use rollcall_runtime::listen::{self, MAX_CONNECTIONS};
use rollcall_tests::client::{echoes, reach, try_reach};
use rollcall_tests::{PASSWORD, Process, Visitor, free_port};
use rustix::process::Resource;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::flood::{FLOODER, Flood, Unenrolled, dial, fill_streams, unfinished_hello};
use crate::site::{Site, cap};

impl Site {
    /// Honest users are served while the flood is cut down to size.
    async fn withstands(&self, flood: impl Future<Output = Flood>, most_left: usize) {
        let cut_down = async {
            let mut flood = flood.await;
            flood.shrinks_to(most_left).await;
            flood
        };
        tokio::join!(cut_down, self.serves_honest_users());
    }
}

fn unfinished_head() -> String {
    format!("GET / HTTP/1.1\r\nhost: a\r\nfiller: {}", "a".repeat(60_000))
}

fn request(method: &str, path: &str, body: Option<Bytes>) -> Request<Option<Bytes>> {
    Request::builder().method(method).uri(format!("http://a{path}")).body(body).unwrap()
}

async fn assert_names_the_flooder(process: &Process) {
    process.wait_for_output("closing anonymous connections").await;
    assert!(process.output().contains(&format!("\"peer\":\"{FLOODER}\"")));
}

async fn is_served(stream: &mut TcpStream, cookie: &str) -> bool {
    let (request, mut answer) = (format!("GET /notes HTTP/1.1\r\nhost: a\r\ncookie: {cookie}\r\n\r\n"), Vec::new());
    let _ = stream.write_all(request.as_bytes()).await;
    while !answer.ends_with(b"/notes alice") {
        if !matches!(stream.read_buf(&mut answer).await, Ok(1..)) {
            return false;
        }
    }
    true
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_sheds_idle_connections_and_unfinished_requests() {
    let site = Site::start().await;
    let server = &site.realm.servers[0];
    let (web, control) = (server.web_port, server.control_port);
    site.withstands(Flood::after_a_request("idle connections", server.health_port, 1200, ""), 1024).await;
    site.withstands(Flood::after_a_request("unfinished heads", web, 500, &unfinished_head()), 320).await;

    let form = request("POST", "/login", Some(vec![b'a'; 32_000].into()));
    site.withstands(Flood::of("unfinished forms", web, 8, |stream| fill_streams(stream, form.clone())), 4).await;
    let enrol = |stream| {
        let (secure, call) = (Unenrolled::at(&site.realm).over(stream), Unenrolled::enrolment(32_000, &[0; 31_000]));
        async move {
            let Some(stream) = secure.await else { return };
            fill_streams(stream, call.map(Some)).await;
        }
    };
    site.withstands(Flood::of("unfinished calls", control, 8, enrol), 4).await;
    site.withstands(Flood::sending("unfinished handshakes", control, 2500, unfinished_hello(3)), 512).await;
    site.serves_honest_users().await;
    assert_names_the_flooder(site.server()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_filter_sheds_them_too_but_nobody_who_is_signed_on_even_at_the_floods_address() {
    let site = Site::start().await;
    let neighbour = Visitor::from_address(FLOODER.into());
    neighbour.log_in(site.wiki.at("/"), "alice", PASSWORD).await;
    let (cookie, mut kept_alive) = (neighbour.cookie_header(&site.wiki.url), dial(site.wiki.port).await);
    let mut tunnel = reach(site.local_port).await;
    assert!(is_served(&mut kept_alive, &cookie).await);

    let (filter, tunnels) = (&site.wiki_filter, site.database.filter.port);
    site.withstands(Flood::after_a_request("idle connections", filter.metrics_port, 700, ""), 512).await;
    site.withstands(Flood::after_a_request("unfinished heads", filter.port, 300, &unfinished_head()), 160).await;
    let visit = |stream| fill_streams(stream, request("GET", "/.rollcall/nothing", None));
    site.withstands(Flood::of("unread answers", filter.port, 16, visit), 12).await;
    site.withstands(Flood::sending("unfinished handshakes", tunnels, 1500, unfinished_hello(3)), 256).await;

    site.serves_honest_users().await;
    assert!(is_served(&mut kept_alive, &cookie).await && echoes(&mut tunnel).await);
    assert_names_the_flooder(&filter.process).await;
    assert_names_the_flooder(&site.database.filter.process).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn strangers_make_way_when_files_run_out() {
    let site = Site::start().await;
    cap(site.server(), Resource::Nofile, 300);
    site.withstands(Flood::sending("silent connections", site.realm.servers[0].web_port, 400, ""), 300).await;
    assert_names_the_flooder(site.server()).await;
}

/// The listener that every program uses, with connections that never end, so that no timeout can make the room.
#[tokio::test]
async fn strangers_make_way_when_a_port_is_full() {
    let (port, stop, tasks) = (free_port(), CancellationToken::new(), TaskTracker::new());
    let listener = listen::bind((Ipv4Addr::LOCALHOST, port).into()).unwrap();
    let serve = |mut stream: TcpStream, peer: SocketAddr| async move {
        if peer.ip() == FLOODER {
            drop(stream);
            return std::future::pending().await;
        }
        let (mut from, mut to) = stream.split();
        let _ = tokio::io::copy(&mut from, &mut to).await;
    };
    let visit = async {
        let mut oldest = reach(port).await;
        for _ in 0..MAX_CONNECTIONS + 100 {
            dial(port).await;
        }
        assert!(try_reach(port).await.is_some() && echoes(&mut oldest).await);
        assert!(tasks.len() <= MAX_CONNECTIONS);
        stop.cancel();
    };
    tokio::join!(listen::accept(listener, &stop, &tasks, serve), visit);
}
