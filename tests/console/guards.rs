//! Who may use the console, and what a forged form can do there.

use std::process::Command;

use http::Method;
use rollcall_tests::client::{Computer, finish};
use rollcall_tests::{PASSWORD, Visitor, eventually, free_port};
use serde_json::{Value, json};

use crate::site::{Site, assert_shows, between, post, token};

const ALICE: &str = "/admin/user?id=staff:alice";
const PAGES: [&str; 9] = [
    "/admin",
    "/admin/sign-ons",
    "/admin/users",
    "/admin/users/new",
    ALICE,
    "/admin/apps",
    "/admin/apps/new",
    "/admin/audit",
    "/admin/certificates",
];

async fn admin_events(terminal: &Computer, flags: &str) -> Vec<Value> {
    let lines = terminal.run(&format!("admin audit --type admin --no-reads -o json {flags}")).await.ok();
    let events = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    events.filter(|event| event["action"] != "users.first-admin").collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn only_an_admins_own_form_changes_anything_and_each_change_is_audited() {
    let mut site = Site::start("").await;
    let (root, alice) = (Visitor::new(), site.visitor(&site.wiki, "staff:alice").await);
    let terminal = site.terminal().await;
    assert_shows(&root.log_in(site.at("/admin/sign-ons?q=alice"), "root", PASSWORD).await, 200, "staff:alice");
    for path in PAGES {
        assert!(Visitor::new().open(site.at(path)).await.asks_for_login(), "{path}");
        assert_shows(&alice.open(site.at(path)).await, 403, "administrators");
    }

    let (url, port) = (format!("http://notes.localhost:{}", free_port()), site.upstream_port.to_string());
    let changes: [(_, _, &[_]); 6] = [
        ("users.add", "/admin/users/new", &[("username", "mallory")]),
        (
            "apps.register",
            "/admin/apps/new",
            &[("do", "register"), ("name", "notes"), ("url", &url), ("port", &port), ("any-user", "on")],
        ),
        ("keys.rotate", "/admin/certificates", &[("do", "rotate")]),
        ("cert.revoke", "/admin/certificates", &[("do", "revoke"), ("serial", "00")]),
        ("sessions.end", "/admin/sign-ons", &[("app", "default/wiki")]),
        ("sessions.end", ALICE, &[("do", "end-all")]),
    ];
    let (own, alices) = (token(&root, &site.url).await, token(&alice, &site.url).await);
    for (_, path, fields) in changes {
        for (origin, token) in [(&site.url, ""), (&site.url, &alices), (&site.wiki, &own)] {
            let request = root.request(Method::POST, site.at(path)).header("origin", origin);
            assert_shows(
                &root.send(request.form(&[fields, &[("csrf", token)]].concat())).await,
                403,
                "Nothing was done",
            );
        }
        root.open(url::Url::parse_with_params(&site.at(path), fields).unwrap()).await;
        assert_shows(&post(&alice, site.at(path), fields).await, 403, "administrators");
    }
    assert_eq!(admin_events(&terminal, "--user root").await, Vec::<serde_json::Value>::new());
    assert_eq!(admin_events(&terminal, "--user staff:alice --outcome denied").await.len(), PAGES.len() + changes.len());
    assert_eq!(alice.fetch(&site.wiki).await.status, 200);

    for (_, path, fields) in changes {
        assert_eq!(post(&root, site.at(path), fields).await.status, 200);
    }
    let events = admin_events(&terminal, "--user root").await;
    let events = events.iter().filter(|event| event["action"] != "users.link");
    assert!(events.clone().all(|event| event["detail"].as_str().unwrap().starts_with("via=console")));
    assert_eq!(
        Vec::from_iter(events.map(|event| event["action"].as_str().unwrap())),
        changes.map(|(action, ..)| action)
    );
    eventually("the app shuts alice out", async || alice.fetch(&site.wiki).await.status == 401).await;

    bad_input_is_explained(&site, &root).await;
    resets_a_factor(&site, &root, &terminal).await;

    site.resources[1]["spec"]["admins"] = json!({"users": ["staff:alice"]});
    site.resources[1]["spec"]["identityStores"][0]["builtIn"] = json!({});
    site.reload().await;
    eventually("a former admin is shut out", async || root.open(site.at("/admin")).await.status == 403).await;
}

async fn bad_input_is_explained(site: &Site, root: &Visitor) {
    for (path, words) in [
        ("/admin/sign-ons?after=9-x", "not a page of the list"),
        ("/admin/users?store=nowhere", "no store of that name"),
        ("/admin/user?id=staff:nobody", "No such user"),
        ("/admin/user", "No such user"),
    ] {
        assert_shows(&root.open(site.at(path)).await, 400, words);
    }
    assert_shows(
        &root.open(site.at("/admin/audit?skip=4294967295&until=18446744073709551615")).await,
        200,
        "No recent event",
    );
    assert_shows(&post(root, site.at("/admin/sign-ons"), &[]).await, 200, "Name a sign-on, a user or an app");
    assert_shows(&post(root, site.at(ALICE), &[("do", "disable")]).await, 400, "no built-in or upstream store");
    assert_shows(&post(root, site.at("/admin/user?name=ROOT"), &[("do", "delete")]).await, 400, "lock you out");
}

async fn resets_a_factor(site: &Site, root: &Visitor, terminal: &Computer) {
    let alice = site.visitor(&site.wiki, "staff:alice").await;
    let offer = alice.open(site.at("/account/totp")).await;
    let mut oathtool = Command::new("oathtool");
    oathtool.args(["--totp", "--base32", &between(&offer.body, "<code id=\"key\">", "<")[0]]);
    assert_eq!(alice.submit(&offer, &[("code", finish(oathtool).await.ok().trim())]).await.status, 200);

    let shown = terminal.run("admin users show alice -o json").await.json();
    assert_eq!((&shown["factors"], &shown["apps"]), (&json!(["totp"]), &json!(["default/notes", "default/wiki"])));
    assert!(terminal.run("admin users list --store staff").await.ok().contains("writers"));
    assert_shows(&root.open(site.at(ALICE)).await, 200, "10 recovery codes");
    let reset = post(root, site.at(ALICE), &[("do", "reset-factors")]).await;
    assert_shows(&reset, 200, "Removed 1 factor, and ended 1 sign-on.");
    assert!(!reset.body.contains("Authenticator app"));
}
