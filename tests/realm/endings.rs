use std::time::Duration;

use rollcall_protocol::stored::{self, SignOn};
use rollcall_store::{Commit, Store};
use rollcall_tests::{App, PASSWORD, Realm, Visitor, eventually, settings};

async fn enter(app: &App, username: &str) -> Visitor {
    let visitor = Visitor::new();
    assert_eq!(visitor.log_in(&app.url, username, PASSWORD).await.status, 200);
    visitor
}

async fn is_shut_out(visitor: &Visitor, app: &App) {
    eventually("the filter refuses", async || visitor.fetch(&app.url).await.status == 401).await;
}

#[tokio::test]
async fn a_disabled_or_deleted_user_is_signed_out_for_good() {
    let mut realm = Realm::start_with(2, 1, |_| {}).await;
    let (wiki, _running) = realm.sample_app("wiki").await;
    let (alice, root, before) =
        (enter(&wiki, "alice").await, enter(&wiki, "root").await, realm.bundle.settings.clone());

    realm.change(|realm| settings::user(realm, "alice").disabled = true).await;
    is_shut_out(&alice, &wiki).await;
    assert_eq!(root.fetch(&wiki.url).await.status, 200);
    realm.change(|realm| settings::users(realm).retain(|user| user.username != "root")).await;
    is_shut_out(&root, &wiki).await;

    realm.change(|realm| *realm = before).await;
    assert!(alice.open(&wiki.url).await.asks_for_login() && realm.rows().await.is_empty());
}

#[tokio::test]
async fn losing_one_app_keeps_the_others_and_new_groups_reach_them() {
    let mut realm = Realm::start().await;
    let ((wiki, _wiki), (blog, _blog)) = (realm.sample_app("wiki").await, realm.sample_app("blog").await);
    realm.change_app(&blog, |blog| blog.audience.any_user = true).await;
    let alice = enter(&wiki, "alice").await;
    assert_eq!(alice.open(&blog.url).await.status, 200);

    realm.change(|realm| settings::user(realm, "alice").groups = vec!["alumni".into()]).await;
    is_shut_out(&alice, &wiki).await;
    assert_eq!(alice.open(&wiki.url).await.status, 403);
    eventually("the blog sees the new group", async || {
        alice.fetch(blog.at("/headers")).await.json()["x-forwarded-groups"] == "alumni"
    })
    .await;
    let portal = alice.open(&realm.url).await.body;
    assert!(portal.contains("blog.localhost") && !portal.contains("wiki.localhost"));
}

#[tokio::test]
async fn traffic_keeps_a_browser_signed_on_until_its_greatest_age() {
    let mut realm = Realm::start_with(1, 1, |realm| realm.sessions.browser_idle_timeout = Duration::from_secs(5)).await;
    let (wiki, _running) = realm.sample_app("wiki").await;
    let (idle, busy) = (enter(&wiki, "root").await, enter(&wiki, "alice").await);
    let first_deadline = realm.rows().await.iter().map(|row| row.deadline_ms).max().unwrap();
    eventually("the busy browser outlives its first deadline", async || {
        assert_eq!(busy.fetch(&wiki.url).await.status, 200);
        rollcall_runtime::clock::now().0 > first_deadline + 1000
    })
    .await;
    assert_eq!(idle.fetch(&wiki.url).await.status, 401);

    realm.change(|realm| realm.sessions.max_age = Some(Duration::from_secs(8))).await;
    is_shut_out(&busy, &wiki).await;
    eventually("the rows are deleted", async || realm.rows().await.is_empty()).await;
}

#[tokio::test]
async fn a_deadline_holds_while_etcd_is_down() {
    let mut realm = Realm::start_with(1, 1, |realm| realm.sessions.max_age = Some(Duration::from_secs(4))).await;
    let (wiki, _running) = realm.sample_app("wiki").await;
    let alice = enter(&wiki, "alice").await;
    realm.etcd.members[0].kill();
    is_shut_out(&alice, &wiki).await;
    assert_eq!(Visitor::new().log_in(&realm.url, "alice", PASSWORD).await.status, 503);
}

#[tokio::test]
async fn sign_ons_survive_a_restart_of_everything_but_not_a_new_store() {
    let mut realm = Realm::start().await;
    let (wiki, _running) = realm.sample_app("wiki").await;
    let alice = enter(&wiki, "alice").await;
    realm.servers[0].process = None;
    realm.etcd.restart().await;
    realm.start_server(0).await;
    assert!(alice.open(&realm.url).await.body.contains("Your apps"));
    assert_eq!(alice.fetch(&wiki.url).await.status, 200);

    realm.etcd.replace().await;
    is_shut_out(&alice, &wiki).await;
    assert_eq!(alice.log_in(&wiki.url, "alice", PASSWORD).await.status, 200);
}

#[tokio::test]
async fn a_logout_works_while_etcd_is_full() {
    let mut realm = Realm::start().await;
    let (wiki, _running) = realm.sample_app("wiki").await;
    let alice = enter(&wiki, "alice").await;
    realm.etcd.run_out_of_space().await;
    assert_eq!(Visitor::new().log_in(&realm.url, "root", PASSWORD).await.status, 503);
    assert_eq!(alice.log_out(realm.at("/logout")).await.status, 200);
    is_shut_out(&alice, &wiki).await;
}

#[tokio::test]
async fn a_row_that_was_given_to_another_user_in_etcd_is_worth_nothing() {
    let realm = Realm::start().await;
    let (bob, store) = (realm.visitor("bob").await, realm.etcd.store().await);
    let key = store.list("live/sign-ons/").await.unwrap().remove(0).key;
    let forged = SignOn { subject: "staff:root".into(), ..realm.rows().await.remove(0) };
    store.commit(Commit::default().put(&key, stored::encode(&forged), None)).await.unwrap();
    assert!(bob.open(&realm.url).await.asks_for_login());
}
