//! Clients that others wrote.

use std::path::Path;
use std::process::Command;

use futures::future::join_all;
use rollcall_tests::oidc::{CLIENT_SECRET, ModAuthOpenidc};
use rollcall_tests::{PASSWORD, Process, Visitor, eventually, settings, wait_for_port};
use serde_json::json;

use crate::support::{add, realm};

#[tokio::test]
async fn mod_auth_openidc_logs_in_and_out_and_hears_of_every_ending() {
    let mut realm = realm(1).await;
    let (wiki, blog) =
        (ModAuthOpenidc::start(&mut realm, "wiki").await, ModAuthOpenidc::start(&mut realm, "blog").await);
    let (alice, root) = (Visitor::new(), realm.visitor("root").await);
    let page = alice.log_in(wiki.app.at("/?a=1&b=2"), "alice", PASSWORD).await;
    assert_eq!((page.body.as_str(), page.url.query()), (ModAuthOpenidc::PAGE, Some("a=1&b=2")));
    assert_eq!(alice.open(&blog.app.url).await.header("x-user"), Some("alice"));
    assert_eq!(root.open(&blog.app.url).await.header("x-groups"), Some("staff,sso-admins"));
    assert_eq!(realm.visitor("bob").await.open(&blog.app.url).await.status, 403);
    let is_in_blog = async |visitor: &Visitor| visitor.step(&blog.app.url).await.status == 200;

    assert_eq!(alice.open(wiki.logout_url()).await.body, "Goodbye");
    eventually("the other app hears of the logout", async || !is_in_blog(&alice).await).await;
    assert!(alice.open(&blog.app.url).await.asks_for_login() && is_in_blog(&root).await);
    realm.change(|realm| settings::user(realm, "root").disabled = true).await;
    eventually("the app hears of the disabled user", async || !is_in_blog(&root).await).await;
}

#[tokio::test]
async fn oauth2_proxy_keeps_its_session_through_racing_refreshes_and_loses_it_with_the_sign_on() {
    let mut realm = realm(1).await;
    let (client, app) = add(&mut realm, "proxy", json!({"redirectUris": ["APP/oauth2/callback"]})).await;
    let folder = std::env::var("ROLLCALL_TEST_OIDC").expect("run these tests with `make test-e2e`");
    let mut command = Command::new(Path::new(&folder).join("oauth2-proxy"));
    command.env_clear().args([
        "--provider=oidc",
        &format!("--oidc-issuer-url={}", realm.issuer()),
        &format!("--client-id={}", client.id),
        &format!("--client-secret={CLIENT_SECRET}"),
        &format!("--redirect-url={}", app.at("/oauth2/callback")),
        &format!("--http-address=127.0.0.1:{}", app.port),
        "--code-challenge-method=S256",
        "--email-domain=*",
        "--allowed-group=staff",
        "--upstream=static://200",
        "--skip-provider-button",
        "--cookie-secret=0123456789abcdef0123456789abcdef",
        "--cookie-secure=false",
        "--cookie-refresh=1s",
    ]);
    let proxy = Process::spawn(&mut command);
    wait_for_port(app.port).await;
    let alice = Visitor::new();
    assert_eq!(alice.log_in(&app.url, "alice", PASSWORD).await.body, "Authenticated");
    let known = alice.fetch(app.at("/oauth2/userinfo")).await.json();
    assert_eq!([&known["email"], &known["groups"][0]], ["alice@example.com", "staff"]);

    // Its session is in the cookie, so each of these requests refreshes with the same token.
    let log = || realm.servers[0].process.as_ref().unwrap().output();
    let refreshes = || log().matches(r#""action":"oidc-refresh","outcome":"success""#).count();
    eventually("it has raced twice", async || {
        let answers = join_all((0..4).map(|_| alice.fetch(&app.url))).await;
        assert!(answers.iter().all(|answer| answer.status == 200), "{answers:?}");
        refreshes() >= 8
    })
    .await;
    assert!(!log().contains(r#""outcome":"denied""#) && !proxy.output().contains("Unable to refresh"));

    alice.log_out(realm.at("/logout")).await;
    eventually("its next refresh ends its session", async || alice.fetch(&app.url).await.status != 200).await;
}

#[tokio::test]
async fn authlib_uses_every_grant_and_endpoint() {
    let mut realm = realm(1).await;
    let grants = ["AuthorizationCode", "RefreshToken", "ClientCredentials", "DeviceCode"];
    let (client, _) = add(&mut realm, "python", json!({"grantTypes": grants, "scopes": ["read"]})).await;
    let cookies = realm.visitor("alice").await.cookie_header(&realm.url);
    let mut command = Command::new("/usr/bin/python3");
    command.env_clear().env("AUTHLIB_INSECURE_TRANSPORT", "1").args(["-B", "oidc/authlib_client.py"]);
    let mut script =
        Process::spawn(command.args([&realm.issuer(), &client.id, CLIENT_SECRET, &client.callback(), &cookies]));
    assert!(script.wait().await.success(), "{}", script.output());
}
