//! Real Keycloak, with Chromium. It is slow to start, so one test does everything.

use fantoccini::Locator;
use http::Method;
use rollcall_tests::{Browser, Keycloak, PASSWORD, Realm, Visitor, eventually};
use serde_json::{Value, json};

use crate::support::{CLIENT_SECRET, assert_shows, built_in, sign_on, told, upstream, use_stores};

/// Its refresh tokens work once, and a second use ends the session.
fn staff_realm(callback: &str) -> Value {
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
    json!({
        "realm": "staff", "enabled": true, "revokeRefreshToken": true, "clients": [client],
        "groups": [{"id": "staff", "name": "staff"}, {"id": "dev", "name": "dev"}], "users": [user("kim"), user("lee")],
    })
}

#[tokio::test]
async fn keycloaks_users_log_in_and_follow_its_changes() {
    let keycloak = Keycloak::spawn(("JAVA_OPTS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Xms512m -Xmx1g"));
    let provider = upstream(&format!("{}/realms/staff", keycloak.url), json!({"displayName": "Keycloak"}));
    let mut realm = Realm::start_with(2, 1, |settings| {
        settings.admins.groups = vec!["local:sso-admins".into()];
        let mut local = built_in();
        local["builtIn"]["firstAdmin"]["username"] = "kim".into();
        use_stores(settings, json!([provider, local]));
    })
    .await;
    let (wiki, _running) = realm.sample_app("wiki").await;
    keycloak.add_realm(staff_realm(realm.at("/upstream/corp/callback").as_str())).await;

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
