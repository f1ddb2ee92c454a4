//! Notices are stored, retried and taken over, and go only where they should.

use rollcall_store::Store;
use rollcall_tests::{Realm, eventually, free_port};

use crate::service::{self, Service, enter};

async fn none_is_left(realm: &Realm) {
    let store = realm.etcd.store().await;
    eventually("no notice is stored", async || store.list("live/notices/").await.unwrap().is_empty()).await;
}

#[tokio::test]
async fn another_server_takes_over_from_one_that_dies_while_it_waits_for_the_app() {
    let mut realm = Realm::start_with(2, 1, |_| {}).await;
    realm.servers[1].process = None;
    let (app, alice) = (service::add(&mut realm, "wiki", |_| {}).await, realm.visitor("alice").await);
    let (service, ticket) = (Service::start(app.port, None).await, enter(&realm, &alice, &app).await);
    let stored = realm.etcd.store().await.list("live/notices/").await.unwrap();
    assert!(stored.len() == 1 && !String::from_utf8_lossy(&stored[0].value).contains(&ticket));

    alice.log_out(realm.at("/logout")).await;
    service.told(&ticket, 1).await;
    realm.servers[0].process = None;
    let seen = service.notices().len();
    service.answer(Some(200));
    realm.start_server(1).await;
    service.told(&ticket, seen + 1).await;
    none_is_left(&realm).await;
}

#[tokio::test]
async fn a_sign_on_that_ran_out_while_no_server_was_there_is_still_announced() {
    let mut realm = Realm::start().await;
    let (app, alice) = (service::add(&mut realm, "wiki", |_| {}).await, realm.visitor("alice").await);
    let (service, ticket) = (Service::start(app.port, Some(200)).await, enter(&realm, &alice, &app).await);
    realm.servers[0].process = None;
    // As etcd does with a row that is long overdue.
    let store = realm.etcd.store().await;
    let row = store.list("live/sign-ons/").await.unwrap().remove(0);
    store.commit(rollcall_store::Commit::default().delete(&row.key)).await.unwrap();
    realm.start_server(0).await;
    service.told(&ticket, 1).await;
}

#[tokio::test]
async fn every_replica_is_told_until_it_listens_and_a_silent_app_holds_up_no_other() {
    let (mut realm, ports) = (Realm::start_with(2, 1, |_| {}).await, [free_port(), free_port()]);
    let replicas = ports.map(|port| format!("http://wiki.localhost:{port}").parse().unwrap()).to_vec();
    let wiki = service::add(&mut realm, "wiki", |app| app.back_channel.replicas = replicas).await;
    let (silent_app, alice) = (service::add(&mut realm, "silent", |_| {}).await, realm.visitor("alice").await);
    let (first, second) = (Service::start(ports[0], Some(302)).await, Service::start(ports[1], Some(503)).await);
    let (silent, public) = (Service::start(silent_app.port, None).await, Service::start(wiki.port, Some(200)).await);
    let (unheard, ticket) = (enter(&realm, &alice, &silent_app).await, enter(&realm, &alice, &wiki).await);

    assert!(alice.log_out(realm.at("/logout")).await.body.contains("You are logged out"));
    first.told(&ticket, 1).await;
    second.told(&ticket, 2).await;
    silent.told(&unheard, 1).await;
    second.answer(Some(200));
    silent.answer(Some(204));
    none_is_left(&realm).await;
    let address = format!("wiki.localhost:{}/ logoutRequest=", wiki.port);
    assert!(first.notices().iter().all(|notice| notice.starts_with(&address)), "{:?}", first.notices());
    assert_eq!(public.notices(), [""; 0]);
}

#[tokio::test]
async fn losing_one_app_or_having_too_many_sessions_there_ends_only_those() {
    let mut realm = Realm::start().await;
    let (wiki, notes) =
        (service::add(&mut realm, "wiki", |_| {}).await, service::add(&mut realm, "notes", |_| {}).await);
    let (at_wiki, at_notes) = (Service::start(wiki.port, Some(200)).await, Service::start(notes.port, Some(200)).await);
    let (alice, mut tickets) = (realm.visitor("alice").await, Vec::new());
    enter(&realm, &alice, &notes).await;
    for _ in 0..33 {
        tickets.push(enter(&realm, &alice, &wiki).await);
    }
    at_wiki.told(&tickets[0], 1).await;
    assert_eq!(at_wiki.notices().len(), 1);

    realm.change_app(&wiki, |app| app.audience.groups.clear()).await;
    for ticket in &tickets {
        at_wiki.told(ticket, 1).await;
    }
    assert_eq!((at_notes.notices().len(), realm.rows().await.len()), (0, 1));
}

#[tokio::test]
async fn a_server_in_a_cluster_does_not_call_loopback() {
    let mut realm = Realm::start().await;
    realm.bundle.calls_loopback = false;
    let (app, alice) = (service::add(&mut realm, "wiki", |_| {}).await, realm.visitor("alice").await);
    let service = Service::start(app.port, Some(200)).await;
    enter(&realm, &alice, &app).await;
    alice.log_out(realm.at("/logout")).await;
    let server = realm.servers[0].process.as_ref().unwrap();
    eventually("the refusal is logged", async || server.output().contains("is a loopback or link-local")).await;
    assert_eq!(service.notices(), [""; 0]);
}
