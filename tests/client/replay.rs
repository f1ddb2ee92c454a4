//! Somebody who has seen all of a client's traffic, as a TLS-terminating proxy does, sends it again.

use prost::Message;
use rollcall_protocol::client::Welcome;
use rollcall_protocol::settings::LoginMode;
use rollcall_tests::client::{Echo, World, make_tcp, reach};
use rollcall_tests::{Realm, Relay, Signal, eventually, free_port, http_client};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::native::{set_login, store};

/// The path and body of each request that the load balancer has passed on.
fn recorded_requests(realm: &Realm) -> Vec<(String, Vec<u8>)> {
    let mut requests = Vec::new();
    for recording in realm.front.recordings() {
        let mut rest = recording.from_client.as_slice();
        while let Some(end) = rest.windows(4).position(|bytes| bytes == b"\r\n\r\n") {
            let head = String::from_utf8_lossy(&rest[..end]);
            let length = head
                .lines()
                .find_map(|line| line.strip_prefix("content-length: "))
                .map_or(0, |text| text.parse().unwrap());
            let Some((body, after)) = rest[end + 4..].split_at_checked(length) else { break };
            requests.push((head.split(' ').nth(1).unwrap().to_owned(), body.to_vec()));
            rest = after;
        }
    }
    requests
}

async fn replay(realm: &Realm, requests: &[(String, Vec<u8>)]) {
    let client = http_client();
    for server in 0..realm.servers.len() {
        for (path, body) in requests {
            let response = client.post(realm.on_server(server, path)).body(body.clone()).send().await.unwrap();
            assert!(response.status() != 404 && response.status() != 400);
            let welcomed = response.status() == 200 && Welcome::decode(response.bytes().await.unwrap()).is_ok();
            assert!(!(path.ends_with("hello") && welcomed), "a spent challenge was accepted");
        }
    }
}

#[tokio::test]
async fn a_replayed_sign_on_and_check_ins_neither_prolong_nor_revive() {
    let world = World::start_with(2, 1, |_| {}).await;
    let computer = world.signed_on("alice").await;
    let first = world.realm.rows().await[0].counter;
    eventually("some check-ins pass", async || world.realm.rows().await[0].counter > first + 2).await;
    computer.signal_agent(Signal::KILL).await;
    let recorded = recorded_requests(&world.realm);
    assert!(recorded.iter().any(|(path, _)| path.ends_with("hello")) && recorded.len() > 6);
    // The last check-in may have been on its way still.
    replay(&world.realm, &recorded).await;

    let row = world.realm.rows().await;
    eventually("the row ends under constant replay", async || {
        replay(&world.realm, &recorded).await;
        let rows = world.realm.rows().await;
        assert!(rows == row || rows.is_empty());
        rows.is_empty()
    })
    .await;
    replay(&world.realm, &recorded).await;
    assert!(world.realm.rows().await.is_empty());
}

#[tokio::test]
async fn a_replayed_sign_out_or_admin_command_ends_no_later_sign_on() {
    let world = World::start_with(2, 1, |realm| {
        realm.sessions.check_in_interval *= 300;
        realm.sessions.check_in_timeout *= 300;
    })
    .await;
    world.signed_on("alice").await.run("logout").await.ok();
    let (root, _first) = (world.signed_on("root").await, world.signed_on("alice").await);
    root.run("admin sessions end --user alice").await.ok();
    let recorded = recorded_requests(&world.realm);

    let later = world.signed_on("alice").await;
    let rows = world.realm.rows().await;
    replay(&world.realm, &recorded).await;
    assert_eq!(world.realm.rows().await, rows);
    assert_eq!(later.status().await["user"], "alice");
}

#[tokio::test]
async fn a_stored_password_is_unreadable_on_its_way_and_a_replay_brings_no_old_one_back() {
    let mut world = World::start_with(1, 1, |realm| {
        realm.sessions.check_in_interval *= 300;
        realm.sessions.check_in_timeout *= 300;
    })
    .await;
    let (db, alice) = (world.tcp_app("db", free_port()).await, world.signed_on("alice").await);
    set_login(&mut world, &db, LoginMode::Native, false).await;
    store(&alice, "db", "app", "the old password").await.ok();
    let recorded = recorded_requests(&world.realm);
    store(&alice, "db", "app", "the new password").await.ok();
    replay(&world.realm, &recorded).await;
    assert_eq!(alice.run("exec db --env SECRET -- printenv SECRET").await.ok(), "the new password\n");
    for recording in world.realm.front.recordings() {
        let traffic = [recording.from_client, recording.from_server].concat();
        assert!(!String::from_utf8_lossy(&traffic).contains("the new password"));
    }
}

#[tokio::test]
async fn a_tunnel_is_unreadable_and_its_replay_never_reaches_the_app() {
    let mut world = World::start().await;
    let echo = Echo::start().await;
    let db = world.realm.add_app("db", echo.port, make_tcp).await;
    let control = world.realm.control_ports();
    let filters = [
        world.realm.filter_with(&db, free_port(), &control, &[]).await,
        world.realm.filter_with(&db, free_port(), &control, &[]).await,
    ];
    let (tap, computer) = (Relay::start(db.port, vec![filters[0].port]).await, world.signed_on("alice").await);
    let (_connect, port) = computer.connect("db").await;
    let _genuine = reach(port).await;
    let recorded = tap.recordings().remove(0);
    assert!(
        ![&recorded.from_client, &recorded.from_server]
            .iter()
            .any(|bytes| String::from_utf8_lossy(bytes).contains("in the open"))
    );

    for filter in &filters {
        let mut stream = TcpStream::connect(("127.0.0.1", filter.port)).await.unwrap();
        stream.write_all(&recorded.from_client).await.unwrap();
        let _ = stream.read_to_end(&mut Vec::new()).await;
    }
    assert_eq!(echo.connections(), 1);
}
