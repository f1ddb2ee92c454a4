//! Starting, being probed, and stopping.

use std::process::Command;

use rollcall_protocol::status::FilterCounts;
use rollcall_tests::plain_client::{Client, header, send};
use rollcall_tests::{Filter, Process, Signal, eventually, free_port, http_client, program, soon, wait_for_port};
use serde_json::json;
use tokio::net::TcpStream;
use tonic_health::ServingStatus::NotServing;

use crate::site::{Site, loopback};
use crate::streams::{assert_closes, assert_open, greeted};

/// The status, having checked that nothing else is given away.
async fn health(filter: &Filter, path: &str) -> u16 {
    let answer = send(http_client().get(format!("http://{}{path}", loopback(filter.health_port)))).await;
    assert_eq!(answer.content_length(), Some(0));
    answer.status().as_u16()
}

#[tokio::test]
async fn a_filter_that_cannot_enrol_is_closed_says_why_and_starts_once_it_can() {
    let site = Site::start().await;
    let token_file = site.realm.token_file(&site.wiki);
    let token = std::fs::read(&token_file).unwrap();
    std::fs::write(&token_file, "not-the-token").unwrap();
    let filter = site.realm.spawn_filter(&site.wiki, free_port(), &site.realm.control_ports(), &[]);
    filter.process.wait_for_output("Unauthenticated").await;
    wait_for_port(filter.health_port).await;
    let client = Client { filter: loopback(filter.port), ..site.anonymous() };
    assert_eq!(client.status("/public").await, 503);
    assert_eq!((health(&filter, "/startupz").await, health(&filter, "/livez").await), (503, 200));

    std::fs::write(&token_file, token).unwrap();
    eventually("the filter starts", async || health(&filter, "/startupz").await == 200).await;
    assert_eq!(client.status("/public").await, 200);
    assert!(!filter.process.output().contains("not-the-token"));
}

#[tokio::test]
async fn bad_flags_are_named() {
    for (flag, complaint) in [("--server=corp.sso", "HOST:PORT"), ("--probes={\"a\":1}", "--probes")] {
        let mut command = Command::new(program("rollcall-filter"));
        command.args(["run", "--listen=127.0.0.1:0", "--upstream-port=1", "--trust-file=t", "--token-file=t"]);
        let mut filter = Process::spawn(command.args(["--server=127.0.0.1:1", flag]));
        assert!(!filter.wait().await.success());
        assert!(filter.output().contains(complaint), "{}", filter.output());
    }
}

#[tokio::test]
async fn probes_follow_the_app_and_reach_only_their_fixed_targets() {
    let mut site = Site::start().await;
    let probes = json!({
        "web": {"kind": "http", "path": "/notes?probe=1"},
        "broken": {"kind": "http", "path": "/broken"},
        "tcp": {"kind": "tcp"},
        "grpc": {"kind": "grpc"},
    });
    let (flag, servers) = (format!("--probes={probes}"), site.realm.control_ports());
    site.restart_filter(&servers, &[&flag]).await;
    let expected =
        [("/probe/web?x=1", 200), ("/probe/tcp", 200), ("/probe/grpc", 200), ("/probe/broken", 503), ("/notes", 404)];
    for (path, status) in expected {
        assert_eq!(health(&site.filter, path).await, status, "{path}");
    }
    assert_eq!(site.app.targets(), ["/notes?probe=1"]);
    assert_eq!(site.anonymous().status("/probe/web").await, 401);
    site.app.health.set_service_status("", NotServing).await;
    assert_eq!(health(&site.filter, "/probe/grpc").await, 503);

    site.wiki.upstream_port = free_port();
    site.restart_filter(&servers, &[&flag]).await;
    assert_eq!((health(&site.filter, "/probe/tcp").await, health(&site.filter, "/probe/web").await), (503, 503));
    let answer = send(site.anonymous().get("/public")).await;
    assert_eq!((answer.status().as_u16(), header(&answer, "x-rollcall-error")), (502, "app-down"));
}

#[tokio::test]
async fn a_stopping_filter_finishes_what_is_under_way_and_still_obeys_a_logout() {
    let mut site = Site::start().await;
    let (alice, root) = (site.log_in("alice").await, site.log_in("root").await);
    let request = tokio::spawn(send(alice.get("/held")));
    soon(site.app.log.held.subscribe().wait_for(|held| *held == 1)).await.unwrap();
    let mut socket = greeted(&root, "/socket", "root").await;

    site.filter.process.signal(Signal::TERM);
    eventually("the port closes", async || TcpStream::connect(alice.filter).await.is_err()).await;
    assert_open(&mut socket).await;
    site.change_user("root", |user| user.disabled = true).await;
    assert_closes(&mut socket).await;
    site.app.log.released.send_replace(true);
    assert_eq!(request.await.unwrap().text().await.unwrap(), "released");

    assert!(site.filter.process.wait().await.success());
    let counts = async || site.realm.servers[0].status().await.unwrap().apps[&site.wiki.id];
    eventually("the realm forgets the filter", async || counts().await == FilterCounts::default()).await;
}
