//! `rollcall admin credentials`, what a filter can get from the vault, and what the vault outlives.

use std::time::Duration;

use rollcall_backup::{Backup, VAULT};
use rollcall_pki::rotation::{Policy, Reports, Step};
use rollcall_protocol::control::vault_reply::Answer;
use rollcall_protocol::control::vault_request::Action;
use rollcall_protocol::control::{TakeAccount, VaultRequest};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_store::{Commit, Store};
use rollcall_tests::control::enrol;
use rollcall_tests::{App, eventually};
use serde_json::json;
use tonic::Code;

use crate::headers::Guarded;
use crate::site::Site;

#[tokio::test(flavor = "multi_thread")]
async fn an_import_is_checked_whole_and_can_be_repeated() {
    let (mut site, (_app, port)) = (Site::start(1).await, Guarded::start(";é\"x-secret").await);
    let wiki = site.app("wiki", port, json!({"login": {"mode": "Basic"}})).await;
    site.world.realm.add_app("plain", port, |_| {}).await;
    let import = async |sheet: &[u8], flags: &str| {
        let file = site.admin.path("accounts.csv");
        std::fs::write(&file, sheet).unwrap();
        site.admin.run(&format!("admin credentials import {} {flags}", file.display())).await
    };

    let bad = import(
        b"app,user,account,password\nwiki,alice,al,a-secret\nwiki,nobody,n,b-secret\nplain,bob,b,c-secret\n",
        "",
    )
    .await;
    assert!(bad.errors.contains("line 3: no such user") && bad.errors.contains("line 4: apps/plain has no"), "{bad:?}");
    assert!(!bad.errors.contains("-secret"));
    bad.fails(3, "nothing was imported; mend 2 mistakes");
    // As a German Excel saves it.
    let sheet = b"sep=;\r\nUser;Account;Password\r\nAlice;al;\";\xe9\"\"x-secret\"\r\nbob;;other-secret\r\n;;\r\n";
    import(sheet, "--app wiki").await.fails(3, "--encoding");
    import(sheet, "--app wiki --encoding windows-1252 --dry-run").await.ok();
    assert!(site.listed("").await.is_empty());
    for said in ["Stored 2 accounts; 0 unchanged", "Stored 0 accounts; 2 unchanged"] {
        assert!(import(sheet, "--app wiki --encoding windows-1252").await.ok().contains(said));
    }
    assert_eq!(site.enter(&wiki, "alice").await.fetch(&wiki.url).await.body, "Hello, al");
    assert_eq!(site.listed("").await, ["alice al accepted", "bob bob untried"]);
    assert_eq!(site.listed("--user bob").await, ["bob bob untried"]);

    let root = site.enter(&wiki, "root").await;
    site.store("wiki", "root", "r", "wrong").await;
    root.fetch(&wiki.url).await;
    assert!(site.admin.run("admin credentials retry --app wiki").await.ok().starts_with("1 rejected password"));
    assert_eq!(site.listed("--user root").await, ["root r untried"]);
    site.admin.run("admin credentials delete").await.fails(3, "name an app or a user");
    site.admin.run("admin credentials delete --user bob").await.ok();
    assert_eq!(site.listed("--app apps/wiki").await, ["alice al accepted", "root r untried"]);
    site.world.signed_on("alice").await.run("admin credentials list").await.fails(5, "not an administrator");
    site.await_audit("credentials.set", 3).await;
    assert!(!site.logs().contains("-secret"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_filter_gets_only_its_own_apps_accounts_of_users_who_are_signed_on() {
    let (mut site, (_app, port)) = (Site::start(1).await, Guarded::start("").await);
    let wiki = site.app("wiki", port, json!({"login": {"mode": "Basic"}})).await;
    let blog = site.app("blog", port, json!({"login": {"mode": "Basic"}})).await;
    let desk = site.app("desk", port, json!({"login": {"mode": "Native"}})).await;
    let (realm, alice) = (&site.world.realm, site.world.realm.visitor("alice").await);
    for app in [&wiki, &blog, &desk] {
        site.store(app.id.name(), "alice", "al", &format!("{}-secret", app.id.name())).await;
        alice.open(app.at("/.rollcall/login?return=/.rollcall/whoami")).await;
    }
    let passes = realm.rows().await.into_iter().find(|row| row.username == "alice").unwrap().passes;
    let take = async |filter: &App, pass: &App| {
        let action = Some(Action::Take(TakeAccount { trial: vec![1; 16], ..TakeAccount::default() }));
        let request = VaultRequest { pass: passes[pass.id.as_str()].clone(), account: String::new(), action };
        let reply = enrol(realm, 0, filter).await.vault(request).await.map_err(|status| status.code())?.into_inner();
        Ok::<_, Code>((reply.answer(), reply.password))
    };
    assert_eq!(take(&wiki, &wiki).await, Ok((Answer::Released, "wiki-secret".into())));
    assert_eq!(take(&blog, &wiki).await, Err(Code::NotFound));
    assert_eq!(take(&desk, &desk).await, Err(Code::PermissionDenied));

    // Whoever can write to the store can neither read an entry nor move it to another app.
    let store = realm.etcd.store().await;
    let entries = store.list(VAULT).await.unwrap();
    assert!(entries.len() == 3 && entries.iter().all(|it| !String::from_utf8_lossy(&it.value).contains("-secret")));
    store.commit(Commit::default().put(&entries[0].key, entries[2].value.clone(), None)).await.unwrap();
    assert_eq!(take(&blog, &blog).await, Ok((Answer::NoAccount, String::new())));

    alice.log_out(realm.at("/logout")).await;
    assert_eq!(take(&wiki, &wiki).await, Err(Code::NotFound));
    site.await_audit("app-password.release", 1).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn accounts_outlive_the_sealing_key_and_a_restore_brings_no_deleted_one_back() {
    const YEAR: Duration = Duration::from_secs(365 * 86_400);
    let (mut site, (_app, port)) = (Site::start(1).await, Guarded::start("the-secret").await);
    let wiki = site.app("wiki", port, json!({"login": {"mode": "Basic"}})).await;
    for user in ["alice", "bob"] {
        site.store("wiki", user, user, "the-secret").await;
    }
    let (store, bundle) = (site.world.realm.etcd.store().await, &site.world.realm.bundle);
    let backup = Backup::take(bundle.settings.id.clone(), bundle.keys.clone(), &store, clock::now()).await.unwrap();
    for entry in store.list(VAULT).await.unwrap() {
        store.commit(Commit::default().delete(&entry.key)).await.unwrap();
    }
    assert!(site.listed("").await.is_empty());
    backup.entries.restore(&store, clock::now()).await.unwrap();
    site.admin.run("admin credentials delete --user bob").await.ok();
    backup.entries.restore(&store, clock::now()).await.unwrap();
    assert_eq!(site.listed("").await, ["alice alice untried"]);

    let realm = &mut site.world.realm;
    let policy =
        Policy { authority_lifetime: YEAR, key_lifetime: YEAR, request: Some("1".into()), own_authority: None };
    let reports = Reports { servers_behind: 0, filters_behind: 0, oldest_sign_on: Timestamp::NEVER, requested: false };
    while realm.bundle.keys.rotate(&policy, &reports, clock::now()).unwrap() != Some(Step::Finished) {}
    let later = clock::now() + Duration::from_secs(7200);
    while realm.bundle.keys.rotate(&policy, &reports, later).unwrap().is_some() {}
    assert!(realm.bundle.keys.sealing.get(1).is_none());
    site.filters.clear();
    realm.write_trust();
    realm.publish().await;
    site.filters.push(realm.filter(&wiki).await);
    let alice = site.enter(&wiki, "alice").await;
    eventually("alice is logged in", async || alice.fetch(&wiki.url).await.body == "Hello, alice").await;
}
