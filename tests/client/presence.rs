//! A sign-on lasts while its owner checks in, and no longer.

use std::time::{Duration, Instant};

use rollcall_tests::client::{CHECK_IN_TIMEOUT, Computer, Echo, World, echoes, make_tcp, reach, try_reach};
use rollcall_tests::keys::KeyType;
use rollcall_tests::{Process, Relay, Signal, eventually, free_port, settings};
use tokio::net::TcpStream;

/// A connection by tunnel and one by address. `connect` is frozen, so only the filter can close either.
struct Held {
    echo: Echo,
    by_address_port: u16,
    _kept: ([Process; 2], [TcpStream; 2]),
}

impl Held {
    async fn open(world: &mut World) -> (Computer, Self) {
        let echo = Echo::start().await;
        let (db, computer) = (world.tcp_app("db", echo.port).await, world.signed_on("alice").await);
        let (connect, port) = computer.connect("db").await;
        let streams = [reach(port).await, reach(db.by_address_port).await];
        connect.signal(Signal::STOP);
        (computer, Self { echo, by_address_port: db.by_address_port, _kept: ([connect, db.filter.process], streams) })
    }

    async fn close_within(mut self, since: Instant, limit: Duration) {
        let took = self.echo.closed().await.max(self.echo.closed().await) - since;
        println!("closed after {took:?}");
        assert!(took <= limit, "closed after {took:?}");
        assert!(try_reach(self.by_address_port).await.is_none());
    }
}

/// Waits until a sign-on has lasted longer than it could have without checking in from now on.
async fn outlasts_a_timeout(world: &World) {
    let enough = world.realm.rows().await[0].deadline_ms;
    eventually("check-ins go on", async || world.realm.rows().await[0].checked_in_ms > enough).await;
}

#[tokio::test]
async fn a_killed_agents_connections_close_within_the_timeout_and_a_second() {
    let mut world = World::start().await;
    let (computer, held) = Held::open(&mut world).await;
    computer.signal_agent(Signal::KILL).await;
    held.close_within(Instant::now(), CHECK_IN_TIMEOUT + Duration::from_secs(1)).await;
    computer.run("status").await.fails(4, "its agent is gone");
}

#[tokio::test]
async fn they_close_while_etcd_elects_a_leader_too() {
    let mut world = World::start_with(2, 3, |_| {}).await;
    let (computer, held) = Held::open(&mut world).await;
    let leader = world.realm.etcd.leader().await;
    computer.signal_agent(Signal::KILL).await;
    let killed = Instant::now();
    tokio::time::sleep(CHECK_IN_TIMEOUT - Duration::from_millis(1500)).await;
    world.realm.etcd.members[leader].kill();
    held.close_within(killed, CHECK_IN_TIMEOUT + Duration::from_secs(5)).await;
    assert_eq!(world.signed_on("alice").await.status().await["user"], "alice");
}

#[tokio::test]
async fn logout_closes_them_within_a_second() {
    let mut world = World::start().await;
    let (computer, held) = Held::open(&mut world).await;
    let asked = Instant::now();
    computer.run("logout").await.ok();
    held.close_within(asked, Duration::from_secs(1)).await;
}

#[tokio::test]
async fn losing_any_server_or_etcds_leader_ends_nothing() {
    let mut world = World::start_with(2, 3, |realm| realm.sessions.check_in_timeout *= 2).await;
    let echo = Echo::start().await;
    let (_db, computer) = (world.tcp_app("db", echo.port).await, world.signed_on("alice").await);
    let (_connect, port) = computer.connect("db").await;
    let mut stream = reach(port).await;

    // Whichever of the two the filter uses, it loses that one.
    world.realm.servers[1].process = None;
    world.realm.start_server(1).await;
    world.realm.servers[0].process = None;
    let leader = world.realm.etcd.leader().await;
    world.realm.etcd.members[leader].kill();
    outlasts_a_timeout(&world).await;
    assert!(echoes(&mut stream).await && echo.saw_no_connection_end());
    assert!(try_reach(port).await.is_some());
}

#[tokio::test]
async fn lost_acknowledgements_lose_nobody_their_sign_on() {
    let world = World::start().await;
    let computer = world.signed_on("alice").await;
    let connections = world.realm.front.recordings().len();
    world.realm.front.lose_answers();
    eventually("a check-in is sent again and again", async || world.realm.front.recordings().len() >= connections + 2)
        .await;
    let unanswered = world.realm.rows().await;
    eventually("and again", async || world.realm.front.recordings().len() >= connections + 4).await;
    assert_eq!(world.realm.rows().await, unanswered, "a repeat moves nothing");
    world.realm.front.mend();
    outlasts_a_timeout(&world).await;
    assert_eq!(computer.status().await["user"], "alice");
}

#[tokio::test]
async fn a_client_cut_off_wipes_its_keys_and_says_so() {
    let mut world = World::start().await;
    let echo = Echo::start().await;
    let (_db, computer) = (world.tcp_app("db", echo.port).await, world.signed_on("alice").await);
    let (mut connect, _) = computer.connect("db").await;
    world.realm.front.cut();
    assert_eq!(connect.wait().await.code(), Some(4));
    assert!(connect.output().contains("did not answer its check-ins"));
    computer.run("status").await.fails(4, "did not answer its check-ins");
    eventually("the row is deleted", async || world.realm.rows().await.is_empty()).await;
}

#[tokio::test]
async fn a_clock_wrong_by_a_day_changes_nothing() {
    let mut world = World::start().await;
    let echo = Echo::start().await;
    let _db = world.tcp_app("db", echo.port).await;
    let library = format!("/usr/lib/{}-linux-gnu/faketime/libfaketimeMT.so.1", std::env::consts::ARCH);
    let mut computers = Vec::new();
    for offset in ["+1d", "-1d"] {
        let mut computer = Computer::new();
        let faked = [("LD_PRELOAD", library.as_str()), ("FAKETIME", offset), ("FAKETIME_DONT_FAKE_MONOTONIC", "1")];
        computer.environment.extend(faked.map(|(name, value)| (name, value.to_owned())));
        let status = computer.log_in(&world.realm, &world.organisation.issue("alice", KeyType::P256)).await.json();
        let its_time = humantime::parse_rfc3339(status["lastCheckIn"].as_str().unwrap()).unwrap();
        assert!(its_time.elapsed().unwrap_or_else(|ahead| ahead.duration()) > Duration::from_secs(86_000), "{status}");
        computers.push(computer);
    }
    outlasts_a_timeout(&world).await;
    for computer in computers {
        let (_connect, port) = computer.connect("db").await;
        assert!(try_reach(port).await.is_some());
    }
}

#[tokio::test]
async fn a_filter_cut_off_fails_closed_is_shown_out_of_sync_and_recovers() {
    let mut world = World::start().await;
    let mut echo = Echo::start().await;
    let db = world.realm.add_app("db", echo.port, |app| {
        make_tcp(app);
        settings::proxy(app).fail_closed_after = Duration::from_secs(5);
    });
    let (db, computer) = (db.await, world.signed_on("alice").await);
    computer.run("connect db --listen 0").await.fails(7, "no filter running");
    let link = Relay::start(free_port(), world.realm.control_ports()).await;
    let _filter = world.realm.filter_with(&db, db.port, &[link.port], &[]).await;
    let (_connect, port) = computer.connect("db").await;
    let mut stream = reach(port).await;

    link.cut();
    echo.closed().await;
    assert!(!echoes(&mut stream).await);
    eventually("status shows it", async || computer.status().await["apps"][0]["filters"] == "out of sync").await;
    computer.run("connect db --listen 0").await.fails(7, "out of sync");
    assert!(world.realm.visitor("alice").await.open(&world.realm.url).await.body.contains("Unavailable: out of sync"));
    assert_eq!(world.realm.servers[0].status().await.unwrap().apps[&db.id].out_of_sync, 1);

    link.mend();
    eventually("it recovers", async || computer.status().await["apps"][0]["inSync"] == true).await;
    reach(port).await;
}

#[tokio::test]
async fn an_agent_that_its_user_can_no_longer_reach_signs_out() {
    let world = World::start().await;
    let computer = world.signed_on("alice").await;
    std::fs::remove_dir_all(computer.path("agents")).unwrap();
    eventually("the row is deleted", async || world.realm.rows().await.is_empty()).await;
}
