//! HTTP Basic.

use futures::future::join_all;
use rollcall_protocol::crypto::SecretText;
use rollcall_protocol::methods::{Demand, TOTP};
use rollcall_protocol::settings::{Audience, ByAddress, PathRule};
use rollcall_tests::settings::{proxy, user};
use rollcall_tests::{PASSWORD, Visitor};

use crate::curl::{await_status, curl, stream};
use crate::site::{Site, allow_basic};

fn pair(username: &str) -> String {
    format!("{username}:{PASSWORD}")
}

#[tokio::test(flavor = "multi_thread")]
async fn a_password_opens_the_apps_that_allow_it_and_never_reaches_them() {
    let mut site = Site::start(1).await;
    let (wiki, blog) = (site.app("wiki", allow_basic).await, site.app("blog", |_| {}).await);
    let lobby = site.app("lobby", |app| proxy(app).by_address = Some(ByAddress { port: None })).await;
    let alice = ["--user", &pair("alice")];

    for reply in join_all((0..8).map(|_| curl(wiki.at("/who"), &alice))).await {
        assert_eq!((reply.user().as_str(), reply.seen("authorization")), ("alice", None));
        assert_eq!(reply.header("set-cookie"), "");
    }
    assert_eq!(curl(wiki.at("/who"), &["--anyauth", "--user", &pair("Staff\\ALICE")]).await.user(), "alice");
    assert!(curl(wiki.at("/.rollcall/whoami"), &alice).await.body.contains("alice@example.com"));
    let rows = site.script_rows().await;
    assert_eq!(rows.iter().flat_map(|row| row.passes.keys()).collect::<Vec<_>>(), ["apps/wiki"]);
    site.await_audit(&["login", "basic", "success", "alice", "apps/wiki"]).await;
    assert_eq!(site.audited(&["login", "basic"]), 1);
    assert_eq!(curl(lobby.at("/who"), &[]).await.status, 401);

    assert_eq!(curl(wiki.at("/admin"), &alice).await.refusal(), (403, "forbidden"));
    assert_eq!(curl(wiki.at("/who"), &["--user", &pair("bob")]).await.refusal(), (403, "forbidden"));
    for wrong in ["alice:wrong", "nobody:wrong", "alice:", ":"] {
        let reply = curl(wiki.at("/who"), &["--user", wrong]).await;
        assert_eq!(reply.refusal(), (401, "bad-credential"), "{wrong}");
        assert!(reply.header("www-authenticate").starts_with("Basic realm=\"apps/wiki\""));
    }
    assert_eq!(curl(wiki.at("/public"), &["--user", "alice:wrong"]).await.seen("authorization"), None);
    let from_a_page = curl(wiki.at("/who"), &["--referer", wiki.url.as_str()]).await;
    assert_eq!(from_a_page.header("www-authenticate"), "Rollcall");
    let forged = [&alice[..], &["--data", "a=1", "--header", "Origin: https://other.example"]].concat();
    assert_eq!(curl(wiki.at("/save"), &forged).await.refusal(), (403, "cross-origin"));

    // An app's own credentials are left alone.
    assert_eq!(curl(blog.at("/who"), &alice).await.refusal(), (401, "login-required"));
    assert_eq!(curl(blog.at("/public"), &["--user", "own:1"]).await.seen("authorization").unwrap(), "Basic b3duOjE=");
    assert_eq!(
        curl(wiki.at("/public"), &["--oauth2-bearer", "own"]).await.seen("authorization").unwrap(),
        "Bearer own"
    );
    let ours = base64::Engine::encode(&base64::prelude::BASE64_STANDARD, pair("alice"));
    let both =
        curl(wiki.at("/who"), &["--user", "own:1", "--header", &format!("Proxy-Authorization: Basic {ours}")]).await;
    assert_eq!((both.user(), both.seen("proxy-authorization")), ("alice".into(), None));
    assert_eq!(both.seen("authorization").unwrap(), "Basic b3duOjE=");
    assert!(!site.logs().contains(PASSWORD) && !site.logs().contains(&ours));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_changed_password_a_disabled_user_or_a_changed_app_ends_it_at_once() {
    let mut site = Site::start(1).await;
    let wiki = site.app("wiki", allow_basic).await;
    let (old, new, root) = (["--user", &pair("alice")], ["--user", "alice:a new one"], ["--user", &pair("root")]);
    let (mut download, mut roots) = (stream(&wiki, &old).await, stream(&wiki, &root).await);

    let hash: SecretText = rollcall_identity::hash_password("a new one");
    site.realm().change(|realm| user(realm, "alice").password_hash = Some(hash)).await;
    download.wait().await;
    assert_eq!(curl(wiki.at("/who"), &old).await.refusal(), (401, "bad-credential"));
    site.await_audit(&["ending", "credential", "alice"]).await;

    let mut download = stream(&wiki, &new).await;
    site.realm().change(|realm| user(realm, "alice").disabled = true).await;
    download.wait().await;
    assert_eq!(curl(wiki.at("/who"), &new).await.status, 401);

    assert_eq!(site.audited(&["ending", "root"]), 0);
    site.realm().change_app(&wiki, |wiki| proxy(wiki).credentials.basic = false).await;
    roots.wait().await;
    await_status(wiki.at("/who"), &root, 401).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn it_is_no_way_around_a_required_factor() {
    let mut site = Site::start(1).await;
    let (require, alice) = (Some(Demand::any_of(&[TOTP], None)), ["--user", &pair("alice")]);
    let audience = Audience { any_user: true, ..Audience::default() };
    let rule = PathRule { paths: vec!["/payroll".into()], methods: Vec::new(), audience, require: require.clone() };
    let wiki = site.app("wiki", |app| (allow_basic(app), app.rules.push(rule)).0).await;
    let vault = site.app("vault", |app| (allow_basic(app), app.require.clone_from(&require)).0).await;

    assert_eq!(curl(wiki.at("/who"), &alice).await.user(), "alice");
    for page in [wiki.at("/payroll"), vault.at("/who")] {
        assert_eq!(curl(page, &alice).await.refusal(), (403, "factor-required"));
    }
    assert_eq!(site.script_rows().await.len(), 1);
    site.realm().change(|realm| realm.require = require).await;
    await_status(wiki.at("/who"), &alice, 403).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn guesses_count_with_those_at_the_form_and_a_flood_stops_at_the_filter() {
    let mut site = Site::start(1).await;
    let wiki = site.app("wiki", allow_basic).await;
    let root = ["--user", &pair("root")];
    assert_eq!(curl(wiki.at("/who"), &root).await.user(), "root");

    for guess in 0..10 {
        assert_eq!(curl(wiki.at("/who"), &["--user", &format!("alice:{guess}")]).await.status, 401);
    }
    let right = curl(wiki.at("/who"), &["--user", &pair("alice")]).await;
    assert_eq!(right.refusal(), (429, "throttled"));
    assert!(right.header("retry-after").parse::<u32>().unwrap() > 60);
    assert_eq!(Visitor::new().log_in(wiki.at("/"), "alice", PASSWORD).await.status, 429);

    let flood = (0..200).map(|number| {
        let request = rollcall_tests::http_client().get(wiki.at("/who")).bearer_auth(format!("rollcall_pat_{number}"));
        async move { request.send().await.unwrap().status().as_u16() }
    });
    let statuses = join_all(flood).await;
    // The minute may turn meanwhile.
    assert!(statuses.iter().filter(|status| **status == 429).count() >= 80 && !statuses.contains(&200), "{statuses:?}");
    site.await_audit(&["login", "unknown-token"]).await;
    assert!(site.audited(&["login", "token"]) <= 120);
    assert_eq!(curl(wiki.at("/who"), &root).await.user(), "root");
    let elsewhere = ["--interface", "127.0.0.2", "--ipv4", "--user", &pair("ROOT")];
    assert_eq!(curl(wiki.at("/who"), &elsewhere).await.user(), "root");
}
