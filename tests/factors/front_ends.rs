//! Step-up for apps that speak OpenID Connect or CAS.

use http::Method;
use rollcall_protocol::crypto;
use rollcall_protocol::methods::{Demand, TOTP};
use rollcall_tests::oidc::CLIENT_SECRET;
use rollcall_tests::{Answer, PASSWORD, Realm, Visitor};
use serde_json::{Value, json};
use url::Url;

use crate::support::{HOUR, Phone, age_proofs, between, code, rule, steps};

/// Follows redirects until one leaves the realm, as no app is listening.
async fn within(realm: &Realm, visitor: &Visitor, mut answer: Answer) -> Answer {
    while let Some(next) = answer.location().filter(|next| next.origin() == realm.url.origin()) {
        answer = visitor.step(next).await;
    }
    answer
}

fn parameter(answer: &Answer, name: &str) -> String {
    let location = answer.location().unwrap_or_else(|| panic!("no redirect: {answer:?}"));
    location.query_pairs().find(|(key, _)| key == name).unwrap_or_else(|| panic!("no {name} in {location}")).1.into()
}

#[tokio::test]
async fn oidc_asks_for_the_factor_says_so_in_its_tokens_and_refreshes_only_while_it_is_fresh() {
    let mut realm = Realm::start().await;
    let client = json!({"redirectUris": ["APP/cb"], "clientSecretRef": {"name": "client", "key": "secret"}});
    let app = realm.add_oidc_app("mail", client).await;
    let (alice, callback) = (realm.visitor("alice").await, app.at("/cb").to_string());
    let metadata = alice.fetch(realm.at("/.well-known/openid-configuration")).await.json();
    let endpoint = |name: &str| metadata[name].as_str().unwrap();
    let authorize = async |realm: &Realm, more: &[(&str, &str)]| {
        let query =
            [("client_id", "apps.mail"), ("response_type", "code"), ("scope", "openid"), ("redirect_uri", &callback)];
        let url = Url::parse_with_params(endpoint("authorization_endpoint"), query.iter().chain(more)).unwrap();
        within(realm, &alice, alice.step(url).await).await
    };
    let grant = async |fields: &[(&str, &str)]| {
        let client = [("client_id", "apps.mail"), ("client_secret", CLIENT_SECRET), ("redirect_uri", &callback)];
        alice
            .send(alice.request(Method::POST, endpoint("token_endpoint")).form(&[&client, fields].concat()))
            .await
            .json()
    };
    let post = async |realm: &Realm, page: &Answer, fields: &[(&str, &str)]| {
        within(realm, &alice, alice.post_form(page, fields).await).await
    };

    let page = authorize(&realm, &[("acr_values", "urn:rollcall:acr:multi-factor")]).await;
    assert_eq!(steps(&page), ["enrol-totp", "enrol-passkey"]);
    let key = between(&page.body, "<code id=\"key\">", "<").remove(0);
    let shown = post(&realm, &page, &[("code", &code(&key, 0))]).await;
    let back = post(&realm, &shown, &[]).await;
    let tokens = grant(&[("grant_type", "authorization_code"), ("code", &parameter(&back, "code"))]).await;
    let claims = crypto::from_base64(tokens["id_token"].as_str().unwrap().split('.').nth(1).unwrap()).unwrap();
    let claims: Value = serde_json::from_slice(&claims).unwrap();
    assert_eq!(claims["acr"], "urn:rollcall:acr:multi-factor");
    assert!(
        ["pwd", "otp", "mfa"].iter().all(|method| claims["amr"].as_array().unwrap().contains(&json!(method))),
        "{claims}"
    );

    realm.change_app(&app, |app| app.require = Some(Demand::any_of(&[TOTP], Some(HOUR)))).await;
    let refresh = async |tokens: &Value| {
        grant(&[("grant_type", "refresh_token"), ("refresh_token", tokens["refresh_token"].as_str().unwrap())]).await
    };
    let tokens = refresh(&tokens).await;
    age_proofs(&realm, HOUR).await;
    assert_eq!(refresh(&tokens).await["error"], "invalid_grant");
    assert_eq!(parameter(&authorize(&realm, &[("prompt", "none")]).await, "error"), "login_required");
    assert_eq!(steps(&authorize(&realm, &[]).await), ["totp"]);

    // A new login is a whole one, and stays in the same sign-on.
    let page = authorize(&realm, &[("prompt", "login")]).await;
    let page = post(&realm, &page, &[("username", "alice"), ("password", PASSWORD)]).await;
    parameter(&post(&realm, &page, &[("code", &code(&key, 30))]).await, "code");
    assert_eq!(realm.rows().await.len(), 1);
}

#[tokio::test]
async fn cas_gives_no_ticket_for_a_path_until_its_factor_is_proved() {
    let mut realm = Realm::start().await;
    let cas = serde_json::from_value(json!({
        "apiVersion": "rollcall.dev/v1alpha1", "kind": "ProtectedApp", "metadata": {"name": "pay", "namespace": "apps"},
        "spec": {"realmRef": {"name": "corp", "namespace": "sso"}, "url": "http://pay.localhost", "access": {"anyUser": true}, "cas": {}},
    }));
    let (id, verdict) = rollcall_crds::compile::apps(&realm.bundle.settings, [&cas.unwrap()]).pop_first().unwrap();
    let mut app = verdict.unwrap();
    app.rules.push(rule("/transfer", &[TOTP], None));
    realm.change(|realm| drop(realm.apps.insert(id, app))).await;
    let alice = realm.visitor("alice").await;
    let log_in = async |query: &str| {
        within(&realm, &alice, alice.step(realm.at(&format!("/cas/login?service=http://pay.localhost{query}"))).await)
            .await
    };

    parameter(&log_in("/").await, "ticket");
    assert_eq!(log_in("/transfer&gateway=true").await.location().unwrap().as_str(), "http://pay.localhost/transfer");
    assert_eq!(steps(&log_in("/transfer").await), ["enrol-totp"]);
    Phone::enrol(&realm, &alice).await;
    let ticket = parameter(&log_in("/transfer").await, "ticket");
    let validation = format!("/cas/p3/serviceValidate?service=http://pay.localhost/transfer&ticket={ticket}");
    let answer = alice.fetch(realm.at(&validation)).await.body;
    assert!(answer.contains("authenticationSuccess") && answer.contains(">totp<"), "{answer}");
}
