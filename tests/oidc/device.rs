use rollcall_tests::{PASSWORD, Visitor};
use serde_json::{Value, json};

use crate::support::{Client, Clock, add, error, granted, realm, text};

const BEGIN: &str = "/oidc/device/authorize";

async fn poll(client: &Client, codes: &Value) -> rollcall_tests::Answer {
    let grant_type = ("grant_type", "urn:ietf:params:oauth:grant-type:device_code");
    client.post("/oidc/token", &[grant_type, ("device_code", text(&codes["device_code"]))]).await
}

#[tokio::test]
async fn a_device_gets_tokens_once_and_only_when_a_user_of_its_app_approves() {
    let mut realm = realm(1).await;
    let clock = Clock::of_last_server(&mut realm).await;
    let device_only =
        json!({"clientSecretRef": null, "redirectUris": [], "grantTypes": ["DeviceCode", "RefreshToken"]});
    let (tv, radio) =
        (add(&mut realm, "tv", device_only.clone()).await.0, add(&mut realm, "radio", device_only).await.0);
    let (wiki, _) = add(&mut realm, "wiki", json!({})).await;
    let begin = async || granted(tv.post(BEGIN, &[("scope", "openid profile")]).await);
    assert_eq!(error(wiki.post(BEGIN, &[]).await), "unauthorized_client");

    let (codes, alice) = (begin().await, Visitor::new());
    let (page, link) = (text(&codes["verification_uri"]), text(&codes["verification_uri_complete"]));
    assert!(alice.open(page).await.body.contains("name=\"user_code\""));
    assert_eq!(alice.open(format!("{page}?user_code=BCDF-GHJK")).await.status, 400);
    assert_eq!(realm.visitor("bob").await.open(link).await.status, 403);
    let typed = text(&codes["user_code"]).to_lowercase().replace('-', " ");
    let question = alice.log_in(format!("{page}?user_code={typed}"), "alice", PASSWORD).await;
    assert!(question.body.contains("<strong>tv</strong>") && question.body.contains("127.0.0.1"), "{question:?}");
    assert_eq!(alice.post_form(&question, &[("answer", "approve"), ("csrf", "forged")]).await.status, 403);
    assert_eq!(error(poll(&tv, &codes).await), "authorization_pending");
    assert!(alice.submit(&question, &[("answer", "approve")]).await.body.contains("Device connected"));
    assert_eq!(realm.visitor("root").await.open(link).await.status, 410);
    let tokens = granted(poll(&tv, &codes).await);
    assert_eq!(tv.claims(&tokens["id_token"]).await["preferred_username"], "alice");
    let tokens = granted(tv.refresh(&tokens).await);
    assert_eq!(error(poll(&tv, &codes).await), "invalid_grant");
    assert_eq!(error(tv.refresh(&tokens).await), "invalid_grant");

    let (refused, late) = (begin().await, begin().await);
    let answer = async |codes: &Value, answer| {
        alice.submit(&alice.open(text(&codes["verification_uri_complete"])).await, &[("answer", answer)]).await
    };
    answer(&refused, "refuse").await;
    assert_eq!(error(poll(&tv, &refused).await), "access_denied");
    answer(&late, "approve").await;
    assert_eq!(error(poll(&radio, &late).await), "invalid_grant");

    let hurried = futures::future::join_all((0..20).map(|_| poll(&tv, &refused))).await;
    assert!(hurried.into_iter().any(|answer| error(answer) == "slow_down"));
    let flood = futures::future::join_all((0..45).map(|_| radio.post(BEGIN, &[]))).await;
    assert!(flood.iter().any(|answer| answer.status == 429 && answer.header("retry-after").is_some()));

    clock.set_ahead(601);
    assert_eq!(error(poll(&tv, &late).await), "expired_token");
}
