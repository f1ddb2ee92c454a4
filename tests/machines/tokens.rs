//! Personal tokens.

use std::time::Duration;

use rollcall_protocol::methods::{CERTIFICATE, Demand, LOGINS, TOTP};
use rollcall_protocol::settings::{Audience, PathRule};
use rollcall_store::Store;
use rollcall_tests::client::Computer;
use rollcall_tests::eventually;
use rollcall_tests::settings::{proxy, user};
use serde_json::{Value, json};

use crate::curl::{await_status, curl, stream};
use crate::site::Site;

async fn create(computer: &Computer, words: &str) -> String {
    computer.run(&format!("token create {words}")).await.ok().trim().to_owned()
}

async fn names(computer: &Computer, command: &str) -> Vec<Value> {
    let listed = computer.run(&format!("{command} --output json")).await.json();
    listed["tokens"].as_array().unwrap().iter().map(|token| token["name"].clone()).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_works_in_its_apps_until_it_is_revoked_and_then_nowhere() {
    let mut site = Site::start(2).await;
    let [wiki, blog, shop] =
        [site.app("wiki", |_| {}).await, site.app("blog", |_| {}).await, site.app("shop", |_| {}).await];
    let (alice, root) = tokio::join!(site.world.signed_on("alice"), site.world.signed_on("root"));
    let token = create(&alice, "backup --app wiki --app apps/blog").await;
    let (bearer, as_password) = (["--oauth2-bearer", &token], ["--user", &format!("git:{token}")]);

    for (app, arguments) in [(&wiki, &bearer), (&blog, &as_password)] {
        let reply = curl(app.at("/who"), arguments).await;
        assert_eq!((reply.user().as_str(), reply.seen("authorization")), ("alice", None));
    }
    let both = ["--oauth2-bearer", "own", "--header", &format!("Proxy-Authorization: Bearer {token}")];
    assert_eq!(curl(wiki.at("/who"), &both).await.seen("authorization").unwrap(), "Bearer own");
    assert_eq!(curl(wiki.at("/admin"), &bearer).await.refusal(), (403, "forbidden"));
    assert_eq!(curl(shop.at("/who"), &bearer).await.refusal(), (403, "out-of-scope"));
    assert_eq!(curl(shop.at("/public"), &bearer).await.seen("authorization"), None);
    assert_eq!(curl(wiki.at("/who"), &["--oauth2-bearer", &format!("{token}0")]).await.status, 401);
    assert!(site.script_rows().await.iter().all(|row| row.passes.len() == 1));

    let listed = alice.run("token list --output json").await.json()["tokens"][0].take();
    assert_eq!((&listed["apps"], listed["lastUsed"].is_string()), (&json!(["apps/blog", "apps/wiki"]), true));
    let sessions = root.run("admin sessions list --user alice").await.ok();
    assert_eq!((sessions.matches(" script ").count(), sessions.matches(" client ").count()), (2, 1), "{sessions}");
    assert_eq!(names(&root, "token list").await, [""; 0]);
    root.run(&format!("token revoke {}", listed["id"].as_str().unwrap())).await.fails(1, "no working token");
    alice.run("admin tokens list").await.fails(5, "not an administrator");

    let mut downloads = [stream(&wiki, &bearer).await, stream(&blog, &bearer).await];
    assert!(alice.run("token revoke backup").await.ok().contains("Revoked 1 token."));
    for (download, app) in downloads.iter_mut().zip([&wiki, &blog]) {
        download.wait().await;
        assert_eq!(curl(app.at("/who"), &bearer).await.refusal(), (401, "bad-credential"));
    }
    assert_eq!((names(&alice, "token list").await.len(), site.script_rows().await.len()), (0, 0));

    // A token outlasts the sign-on that made it, and whoever finds it can have it revoked.
    let leaked = create(&alice, "ci --app wiki.localhost").await;
    alice.run("logout").await.ok();
    assert_eq!(curl(wiki.at("/who"), &["--oauth2-bearer", &leaked]).await.user(), "alice");
    assert_eq!(names(&root, "admin tokens list --user alice --app wiki").await, ["ci"]);
    assert_eq!(names(&root, &format!("admin tokens revoke {leaked}")).await, ["ci"]);
    await_status(wiki.at("/who"), &["--oauth2-bearer", &leaked], 401).await;

    for event in [["token.create", "alice"], ["token.revoke", "owner"], ["token.revoke", "admin"], ["token", "revoked"]]
    {
        site.await_audit(&event).await;
    }
    let stored = site.realm().etcd.store().await.list("").await.unwrap();
    let stored: String = stored.iter().map(|it| format!("{}{}", it.key, String::from_utf8_lossy(&it.value))).collect();
    assert!(stored.contains("live/tokens/"));
    for secret in [&token, &leaked].map(|token| token.trim_start_matches("rollcall_pat_")) {
        assert!(!stored.contains(secret) && !site.logs().contains(secret));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_ends_with_its_time_its_user_or_the_consent_of_the_app_or_realm() {
    let mut site = Site::start(1).await;
    let wiki = site.app("wiki", |_| {}).await;
    let (alice, bob, root) =
        tokio::join!(site.world.signed_on("alice"), site.world.signed_on("bob"), site.world.signed_on("root"));
    bob.run("token create --app wiki").await.fails(5, "no app called \"wiki\" is open to you");
    alice.run("token create --app wiki --lifetime 91d").await.fails(5, "at most 90 days");
    alice.run(&format!("token create {} --app wiki", "x".repeat(65))).await.fails(5, "at most 64 characters");

    let (brief, unused) = (create(&alice, "--app wiki --lifetime 1s").await, create(&alice, "--app wiki").await);
    await_status(wiki.at("/who"), &["--oauth2-bearer", &brief], 401).await;
    // The filter may have known that one, and refused it without asking.
    let late = create(&alice, "--app wiki --lifetime 1s").await;
    eventually("it expires", async || names(&alice, "token list").await.len() == 1).await;
    assert_eq!(curl(wiki.at("/who"), &["--oauth2-bearer", &late]).await.status, 401);
    site.await_audit(&["login", "token", "expired"]).await;

    // Enabling the user again brings no token back, even one that nobody tried meanwhile.
    site.realm().change(|realm| user(realm, "alice").disabled = true).await;
    site.await_audit(&["token.revoke", "user-gone", "alice"]).await;
    site.realm().change(|realm| user(realm, "alice").disabled = false).await;
    assert_eq!(curl(wiki.at("/who"), &["--oauth2-bearer", &unused]).await.refusal(), (401, "bad-credential"));

    let token = create(&root, "--app wiki").await;
    let bearer = ["--oauth2-bearer", &token];
    let mut download = stream(&wiki, &bearer).await;
    site.realm().change_app(&wiki, |wiki| proxy(wiki).credentials.personal_tokens = false).await;
    download.wait().await;
    assert_eq!(curl(wiki.at("/who"), &bearer).await.refusal(), (403, "out-of-scope"));
    site.realm().change_app(&wiki, |wiki| proxy(wiki).credentials.personal_tokens = true).await;

    let token = create(&root, "--app wiki").await;
    let mut download = stream(&wiki, &["--oauth2-bearer", &token]).await;
    site.realm().change(|realm| realm.max_token_lifetime = None).await;
    download.wait().await;
    assert_eq!(curl(wiki.at("/who"), &["--oauth2-bearer", &token]).await.status, 401);
    root.run("token create --app wiki").await.fails(5, "switched personal tokens off");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_token_carries_no_more_than_the_sign_on_that_made_it() {
    let mut site = Site::start(1).await;
    let rule = |path: &str, demand| PathRule {
        paths: vec![path.into()],
        methods: Vec::new(),
        audience: Audience { any_user: true, ..Audience::default() },
        require: Some(demand),
    };
    let wiki = site.app("wiki", |wiki| {
        wiki.require = Some(Demand::any_of(&[CERTIFICATE], None));
        wiki.rules.push(rule("/payroll", Demand::any_of(&[TOTP], None)));
        wiki.rules
            .push(rule("/fresh", Demand::any_of(&[&LOGINS[..], &["token"]].concat(), Some(Duration::from_secs(1)))));
    });
    let wiki = wiki.await;
    site.app("vault", |vault| vault.require = Some(Demand::any_of(&[TOTP], None))).await;
    let alice = site.world.signed_on("alice").await;
    alice.run("token create --app vault").await.fails(5, "needs a stronger or newer login");

    tokio::time::sleep(Duration::from_secs(1)).await;
    let token = create(&alice, "--app wiki").await;
    let bearer = ["--oauth2-bearer", &token];
    for path in ["/fresh", "/payroll"] {
        assert_eq!(curl(wiki.at(path), &bearer).await.refusal(), (403, "factor-required"), "{path}");
    }
    assert_eq!(curl(wiki.at("/who"), &bearer).await.user(), "alice");

    site.realm().change(|realm| realm.user_certificates.trust.clear()).await;
    await_status(wiki.at("/who"), &bearer, 401).await;
    eventually("no row is left", async || site.script_rows().await.is_empty()).await;
}
