use std::time::Duration;

use rollcall_tests::client::{Computer, World};
use rollcall_tests::keys::{KeyType, SoftHsm};
use rollcall_tests::{PASSWORD, Visitor, eventually};

async fn listed(root: &Computer, flags: &str) -> Vec<String> {
    let list = root.run(&format!("admin sessions list -o json {flags}")).await.json();
    let describe = |each: &serde_json::Value| format!("{} {}", each["user"], each["kind"]).replace('"', "");
    list["sessions"].as_array().unwrap().iter().map(describe).collect()
}

#[tokio::test]
async fn an_admin_lists_and_ends_sign_ons_by_id_user_or_app() {
    let mut world = World::start().await;
    let ((wiki, _running), browser) = (world.realm.sample_app("wiki").await, Visitor::new());
    let (root, alice, bob) =
        (world.signed_on("root").await, world.signed_on("alice").await, world.signed_on("bob").await);
    browser.log_in(&wiki.url, "alice", PASSWORD).await;
    alice.run("admin sessions list").await.fails(5, "not an administrator");
    alice.run("admin sessions end --user bob").await.fails(5, "not an administrator");
    root.run("admin sessions end").await.fails(2, "--user");
    root.run("admin sessions end --user nobody").await.fails(1, "no sign-on matches");
    assert_eq!(listed(&root, "").await, ["alice client", "alice browser", "bob client", "root client"]);
    assert_eq!(listed(&root, "--app apps/wiki").await, ["alice browser"]);

    root.run("admin sessions end --app wiki").await.ok();
    eventually("the filter refuses", async || browser.fetch(&wiki.url).await.status == 401).await;
    root.run(&format!("admin sessions end {}", bob.status().await["signOn"].as_str().unwrap())).await.ok();
    assert_eq!(listed(&root, "").await, ["alice client", "root client"]);
    root.run("admin sessions end --user ALICE").await.ok();
    alice.run("status").await.fails(4, "the realm ended it");
}

#[tokio::test]
async fn the_realm_issues_and_revokes_certificates_for_new_keys_requests_and_tokens() {
    let mut world = World::start().await;
    let (tokens, mut root) = (SoftHsm::create(), world.signed_on("root").await);
    let (token, outsider) = (tokens.add_token("card"), world.organisation.issue("root", KeyType::Rsa));
    tokens.generate("card", "01", KeyType::P256);
    let mut alice = Computer::new();
    for computer in [&mut root, &mut alice] {
        computer.environment.push(("SOFTHSM2_CONF", tokens.config().display().to_string()));
    }
    let [pin, request, key, out] =
        [outsider.pin_file(), outsider.path("user.csr"), outsider.path("user.key"), alice.path("out")]
            .map(|path| path.display().to_string());
    root.run(&format!("admin cert issue alice --csr {request}")).await.fails(3, "userCertificates.issue");
    world.realm.change(|realm| realm.user_certificates.issue_lifetime = Some(Duration::from_secs(86_400))).await;
    root.run(&format!("admin cert issue alice --csr {request} --lifetime 2d")).await.fails(3, "at most 24 hours");
    root.run(&format!("admin cert issue nobody --csr {request} --out {out}")).await.fails(3, "unknown or disabled");
    root.run(&format!("admin cert issue alice --csr {request} --out {key}")).await.fails(3, "name a new file");

    // The request names root, which counts for nothing.
    for (order, login) in [
        (format!("--pin-file {pin}"), format!("--key {out} --pin-file {pin}")),
        (format!("--csr {request}"), format!("--key {key} --cert {out}")),
        (format!("--key {token} --pin-file {pin}"), format!("--key {token} --cert {out} --pin-file {pin}")),
    ] {
        let issued = root.run(&format!("admin cert issue alice {order} --out {out} -o json")).await.json();
        assert_eq!(alice.log_in_with(&world.realm, &login).await.json()["user"], "alice");
        root.run(&format!("admin cert revoke {}", issued["serial"].as_str().unwrap())).await.ok();
        eventually("the sign-on ends", async || world.realm.rows().await.len() == 1).await;
        alice.log_in_with(&world.realm, &login).await.fails(5, "revoked");
        std::fs::remove_file(&out).unwrap();
    }
    assert_eq!(root.run("admin cert list --user alice").await.ok().matches("revoked").count(), 3);

    // A realm that lost its store cannot know what was revoked.
    root.run(&format!("admin cert issue alice --csr {request} --out {out}")).await.ok();
    world.realm.etcd.replace().await;
    alice.log_in_with(&world.realm, &format!("--key {key} --cert {out}")).await.fails(5, "no record");
}
