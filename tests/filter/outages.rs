//! A filter whose servers are slow, dead or out of reach.

use std::time::Duration;

use futures::future::join_all;
use rollcall_pki::RealmKeys;
use rollcall_runtime::clock;
use rollcall_tests::plain_client::{Client, header, send};
use rollcall_tests::{Realm, Relay, eventually, free_port, soon};

use crate::site::{Site, loopback, proxy};
use crate::streams::{assert_closes, assert_cut, assert_open, greeted};

/// Puts a link that can be cut between the filter and the first server. The filter also knows the others.
async fn behind_relay(site: &mut Site) -> Relay {
    let mut servers = site.realm.control_ports();
    let relay = Relay::start(free_port(), vec![servers[0]]).await;
    servers[0] = relay.port;
    site.restart_filter(&servers, &[]).await;
    relay
}

async fn wait_for_status(client: &Client, path: &str, status: u16) {
    eventually(&format!("{path} answers {status}"), async || client.status(path).await == status).await;
}

#[tokio::test]
async fn a_filter_that_is_cut_off_fails_closed_and_recovers_unaided() {
    let mut site = Site::with(|app| proxy(app).fail_closed_after = Duration::from_secs(8)).await;
    let relay = behind_relay(&mut site).await;
    let (alice, root) = (site.log_in("alice").await, site.log_in("root").await);
    let mut socket = greeted(&alice, "/socket", "alice").await;
    let mut public_socket = greeted(&site.anonymous(), "/public/socket", "").await;
    let events = send(alice.get("/events")).await;

    relay.cut();
    assert_closes(&mut socket).await;
    assert_closes(&mut public_socket).await;
    assert_cut(events).await;
    for path in ["/notes", "/public", "/.rollcall/whoami", "/.rollcall/tunnel"] {
        let answer = alice.navigate(path).await;
        assert_eq!((answer.status().as_u16(), header(&answer, "x-rollcall-error")), (503, "out-of-sync"), "{path}");
    }
    site.change_user("root", |user| user.disabled = true).await;

    relay.mend();
    wait_for_status(&alice, "/notes", 200).await;
    wait_for_status(&root, "/notes", 401).await;
}

#[tokio::test]
async fn a_request_that_waits_while_the_filter_closes_and_opens_is_not_told_to_log_in() {
    let mut site = Site::with(|app| proxy(app).fail_closed_after = Duration::from_secs(5)).await;
    let alice = site.log_in("alice").await;
    // The new filter lists her pass, and must still ask who she is.
    let relay = behind_relay(&mut site).await;
    relay.cut();
    let outage = async {
        site.filter.process.wait_for_output("so the filter is closed").await;
        relay.mend();
    };
    let (status, ()) = tokio::join!(alice.status("/notes"), outage);
    assert_eq!(status, 503);
    wait_for_status(&alice, "/notes", 200).await;
}

#[tokio::test]
async fn known_users_are_served_from_memory_and_nobody_is_told_that_a_logout_worked() {
    let mut site = Site::start().await;
    let alice = site.log_in("alice").await;
    site.realm.servers[0].process = None;
    assert_eq!(alice.status("/notes").await, 200);
    assert_eq!(alice.status("/admin").await, 403);
    let logout = send(alice.request(http::Method::POST, "/.rollcall/logout")).await;
    assert_eq!((logout.status().as_u16(), header(&logout, "set-cookie")), (503, ""));
}

#[tokio::test]
async fn a_login_that_outruns_the_push_is_asked_about_and_not_sent_round_again() {
    let site = Site::start().await;
    let relay = Relay::start(free_port(), site.realm.control_ports()).await;
    let lagging = site.realm.filter_with(&site.wiki, free_port(), &[relay.port], &[]).await;
    relay.cut();
    let alice = Client { filter: loopback(lagging.port), ..site.log_in("alice").await };
    let push_arrives = async {
        tokio::time::sleep(Duration::from_millis(300)).await;
        relay.mend();
    };
    assert_eq!(tokio::join!(alice.navigate("/notes"), push_arrives).0.status(), 200);

    relay.cut();
    let root = alice.with_cookie(&site.log_in("root").await.cookie);
    assert_eq!(header(&root.navigate("/notes").await, "x-rollcall-error"), "realm-unreachable");
}

#[tokio::test]
async fn a_burst_from_a_new_user_costs_one_question() {
    let mut site = Site::start().await;
    let joiner = site.log_in("joiner").await;
    let relay = behind_relay(&mut site).await;
    let received = || relay.recordings().iter().map(|recording| recording.from_server.len()).sum::<usize>();
    let before = received();
    assert_eq!(join_all((0..30).map(|_| joiner.status("/notes"))).await, [200; 30]);
    // This user's groups take over 18,000 bytes each time that they are sent.
    assert_eq!((received() - before) / 18_000, 1);
}

#[tokio::test]
async fn a_filter_moves_on_from_a_silent_server_and_from_a_dead_one() {
    let mut site = Site::on(Realm::start_with(3, 1, |_| {}).await, |_| {}).await;
    let relay = behind_relay(&mut site).await;
    let alice = site.log_in("alice").await;
    let mut socket = greeted(&alice, "/socket", "alice").await;

    relay.cut();
    site.log_in("root").await;
    site.realm.servers[1].process = None;
    site.log_in("root").await;
    assert_open(&mut socket).await;
    alice.log_out().await;
    assert_closes(&mut socket).await;
}

#[tokio::test]
async fn deleting_the_app_closes_it() {
    let mut site = Site::start().await;
    let alice = site.log_in("alice").await;
    let mut socket = greeted(&site.anonymous(), "/public/socket", "").await;
    let apps = site.realm.bundle.settings.apps.clone();
    site.realm.change(|realm| realm.apps.clear()).await;
    assert_closes(&mut socket).await;
    for path in ["/notes", "/public"] {
        assert_eq!(header(&send(alice.get(path)).await, "x-rollcall-error"), "no-such-app");
    }
    site.realm.change(|realm| realm.apps = apps).await;
    wait_for_status(&alice, "/public", 200).await;
}

#[tokio::test]
async fn a_replaced_store_ends_every_sign_on_and_logins_work_again() {
    let mut site = Site::start().await;
    let alice = site.log_in("alice").await;
    let mut socket = greeted(&alice, "/socket", "alice").await;
    soon(site.realm.etcd.replace()).await;
    assert_closes(&mut socket).await;
    wait_for_status(&alice, "/notes", 401).await;
    assert_eq!(site.log_in("alice").await.status("/notes").await, 200);
}

#[tokio::test]
async fn a_filter_enrols_again_when_the_realms_keys_are_replaced() {
    let mut site = Site::start().await;
    let alice = site.log_in("alice").await;
    let realm = &mut site.realm;
    realm.bundle.keys = RealmKeys::generate(&realm.bundle.settings.id, clock::now()).unwrap();
    realm.publish().await;
    realm.write_trust();
    wait_for_status(&alice, "/notes", 401).await;
    assert_eq!(site.log_in("alice").await.status("/notes").await, 200);
}
