//! Real Keycloak, with Chromium. It is slow to start, so one test does everything.

use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use fantoccini::Locator;
use http::Method;
use rollcall_tests::{Browser, PASSWORD, Process, Realm, Visitor, eventually, free_port, http_client};
use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::{Value, json};

use crate::support::{CLIENT_SECRET, assert_shows, built_in, sign_on, told, upstream, use_stores};

const STARTS_WITHIN: Duration = Duration::from_secs(600);

struct Keycloak {
    url: String,
    process: Process,
}

impl Keycloak {
    fn spawn() -> Self {
        let home =
            std::env::var_os("ROLLCALL_TEST_KEYCLOAK").expect("run this with `make test-e2e`, which installs it");
        let (port, mut command) = (free_port(), Command::new(PathBuf::from(home).join("bin/kc.sh")));
        command.args(["start", "--optimized", "--cache=local", "--http-enabled=true", "--hostname-strict=false"]);
        command.args(["--http-host=127.0.0.1", &format!("--http-port={port}")]).envs([
            ("JAVA_OPTS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xms512m -Xmx1g"),
            ("KC_DB_URL", "jdbc:h2:mem:keycloak;NON_KEYWORDS=VALUE;DB_CLOSE_DELAY=-1"),
            ("KC_BOOTSTRAP_ADMIN_USERNAME", "admin"),
            ("KC_BOOTSTRAP_ADMIN_PASSWORD", PASSWORD),
        ]);
        Self { url: format!("http://127.0.0.1:{port}"), process: Process::spawn(command.process_group(0)) }
    }

    async fn admin_token(&self) -> Option<String> {
        let form =
            [("grant_type", "password"), ("client_id", "admin-cli"), ("username", "admin"), ("password", PASSWORD)];
        let request = http_client().post(format!("{}/realms/master/protocol/openid-connect/token", self.url));
        let answer: Value = request.form(&form).send().await.ok()?.json().await.ok()?;
        answer["access_token"].as_str().map(str::to_owned)
    }

    async fn admin(&self, method: Method, path: &str, body: Value) {
        let request = http_client().request(method, format!("{}/admin/realms{path}", self.url));
        let answer = request.bearer_auth(self.admin_token().await.unwrap()).json(&body).send().await.unwrap();
        assert!(answer.status().is_success(), "{path}: {:?}", answer.text().await);
    }

    /// Its refresh tokens work once, and a second use ends the session.
    async fn add_realm(&self, callback: &str) {
        let give_up = Instant::now() + STARTS_WITHIN;
        while self.admin_token().await.is_none() {
            assert!(Instant::now() < give_up && !self.process.output().contains("ERROR"), "Keycloak does not start");
            tokio::time::sleep(Duration::from_millis(500)).await;
        }
        let user = |name: &str| {
            json!({
                "id": name, "username": name, "firstName": name, "lastName": "Example", "enabled": true,
                "email": format!("{name}@example.com"), "emailVerified": name == "kim", "groups": ["staff"],
                "credentials": [{"type": "password", "value": PASSWORD}],
            })
        };
        let groups = json!({
            "name": "groups", "protocol": "openid-connect", "protocolMapper": "oidc-group-membership-mapper",
            "config": {"claim.name": "groups", "full.path": "false", "id.token.claim": "true"},
        });
        let client = json!({"clientId": "rollcall", "secret": CLIENT_SECRET, "redirectUris": [callback], "protocolMappers": [groups],
                "attributes": {"pkce.code.challenge.method": "S256"}});
        let realm = json!({
            "realm": "staff", "enabled": true, "revokeRefreshToken": true, "clients": [client],
            "groups": [{"id": "staff", "name": "staff"}, {"id": "dev", "name": "dev"}], "users": [user("kim"), user("lee")],
        });
        self.admin(Method::POST, "", realm).await;
    }
}

impl Drop for Keycloak {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_raw(self.process.id().cast_signed()).unwrap(), Signal::KILL);
    }
}

#[tokio::test]
async fn keycloaks_users_log_in_and_follow_its_changes() {
    let keycloak = Keycloak::spawn();
    let provider = upstream(&format!("{}/realms/staff", keycloak.url), json!({"displayName": "Keycloak"}));
    let mut realm = Realm::start_with(2, 1, |settings| {
        settings.admins.groups = vec!["local:sso-admins".into()];
        let mut local = built_in();
        local["builtIn"]["firstAdmin"]["username"] = "kim".into();
        use_stores(settings, json!([provider, local]));
    })
    .await;
    let (wiki, _running) = realm.sample_app("wiki").await;
    keycloak.add_realm(realm.at("/upstream/corp/callback").as_str()).await;

    // Only a browser holds the round trip to SameSite and to the login page's form-action.
    let browser = Browser::start().await;
    browser.open(wiki.at("/page?of=kim")).await;
    browser
        .find(Locator::XPath("//button[contains(., 'Continue with Keycloak')]"))
        .await
        .unwrap()
        .click()
        .await
        .unwrap();
    browser.wait_for_text("Sign in to your account").await;
    browser.log_in("kim", PASSWORD).await;
    browser.wait_for_text("kim@example.com").await;
    assert_eq!(browser.url().await, wiki.at("/page?of=kim").as_str());
    drop(browser);

    let lee = Visitor::new();
    let mut page = lee.open(&wiki.url).await;
    page.body = format!("<form{}", page.body.split("<form").find(|form| form.contains("with Keycloak")).unwrap());
    let form = lee.submit(&page, &[]).await;
    assert_shows(&lee.submit(&form, &[("username", "lee"), ("password", PASSWORD)]).await, 200, "Hello, lee");
    assert_eq!(told(&lee, &wiki, "email").await, "", "Keycloak has not verified it");
    assert!(!lee.open(realm.at("/account")).await.body.contains("/account/password"));

    // The provider's kim does not stand in the way of the built-in store's, who is another user.
    let admin = sign_on(&realm.url, &realm.visitor("kim").await).await;
    let listed = admin.run("admin users list --store corp").await.ok();
    assert!(listed.contains("kim Example") && listed.contains("lee Example"), "{listed}");
    admin.run("admin users disable lee --store corp").await.fails(3, "only be listed or deleted");

    for (method, groups) in [(Method::PUT, "dev,staff"), (Method::DELETE, "staff")] {
        keycloak.admin(method, "/staff/users/lee/groups/dev", json!({})).await;
        eventually("the groups follow", async || told(&lee, &wiki, "groups").await == groups).await;
    }
    keycloak.admin(Method::PUT, "/staff/users/lee", json!({"enabled": false})).await;
    eventually("the filter refuses", async || lee.fetch(&wiki.url).await.status == 401).await;
    let has_kim = async || realm.rows().await.iter().any(|row| row.username == "kim");
    assert!(has_kim().await, "two servers have shared her single-use tokens all this time");
    keycloak.admin(Method::POST, "/staff/users/kim/logout", json!({})).await;
    eventually("her sign-on ends", async || !has_kim().await).await;
}
