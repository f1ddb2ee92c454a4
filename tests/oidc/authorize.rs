use std::process::Command;

use http::Method;
use rollcall_tests::{PASSWORD, Visitor};
use serde_json::json;

use crate::support::{Clock, add, granted, realm, returned};

const ALICE: [(&str, &str); 2] = [("username", "alice"), ("password", PASSWORD)];

#[tokio::test]
async fn a_request_is_answered_only_at_a_registered_address_and_mistakes_have_their_codes() {
    let mut realm = realm(1).await;
    let (wiki, _) = add(&mut realm, "wiki", json!({"redirectUris": ["APP/cb", "APP/cb?tenant=a"]})).await;
    let (public, _) = add(&mut realm, "public", json!({"clientSecretRef": null})).await;
    let (strict, _) = add(&mut realm, "strict", json!({"requirePkce": true})).await;
    let (job, _) = add(&mut realm, "job", json!({"grantTypes": ["ClientCredentials"]})).await;
    let (alice, callback) = (realm.visitor("alice").await, wiki.callback());

    let near_misses =
        ["/", "/../cb", "x", "?a=b", "#a", "@elsewhere.localhost"].map(|more| format!("{callback}{more}"));
    for uri in near_misses.into_iter().chain([callback.replace("wiki", "WIKI"), public.callback(), String::new()]) {
        let page = wiki.ask(&alice, &[("redirect_uri", &uri)]).await;
        assert!(page.status == 400 && page.body.contains("spec.oidc.redirectUris"), "{uri}: {page:?}");
    }
    assert_eq!(wiki.ask(&alice, &[("client_id", "nobody")]).await.status, 400);
    assert_eq!(alice.step(format!("{}&redirect_uri=other", wiki.authorization(&[]))).await.status, 400);

    let (long, no_pkce) = ("n".repeat(513), [("code_challenge", ""), ("code_challenge_method", "")]);
    for (client, changes, code) in [
        (&wiki, &[("response_type", "")][..], "invalid_request"),
        (&wiki, &[("response_type", "id_token token")], "unsupported_response_type"),
        (&wiki, &[("response_mode", "web_message")], "invalid_request"),
        (&wiki, &[("code_challenge_method", "plain")], "invalid_request"),
        (&wiki, &[("code_challenge", "short")], "invalid_request"),
        (&wiki, &[("prompt", "none login")], "invalid_request"),
        (&wiki, &[("max_age", "-1")], "invalid_request"),
        (&wiki, &[("nonce", &long)], "invalid_request"),
        (&wiki, &[("request", "e30.e30.")], "request_not_supported"),
        (&wiki, &[("request_uri", "urn:example")], "request_uri_not_supported"),
        (&public, &no_pkce, "invalid_request"),
        (&strict, &no_pkce, "invalid_request"),
        (&job, &[], "unauthorized_client"),
    ] {
        let query = returned(&client.ask(&alice, changes).await);
        assert_eq!(
            [&query["error"], &query["state"], &query["iss"]],
            [code, "a b&c=é", &realm.issuer()],
            "{changes:?}"
        );
    }

    let code = returned(&wiki.ask(&alice, &no_pkce).await)["code"].clone();
    assert_eq!(wiki.redeem(&code, &[]).await.status, 400, "a verifier shows that the challenge was stripped");
    granted(wiki.redeem(&code, &[("code_verifier", "")]).await);
    let query = returned(&wiki.ask(&alice, &[("redirect_uri", &format!("{callback}?tenant=a"))]).await);
    assert_eq!(Vec::from_iter(query.keys()), ["code", "iss", "state", "tenant"]);
    let in_fragment = wiki.ask(&alice, &[("response_mode", "fragment")]).await.location().unwrap();
    assert!(in_fragment.query().is_none() && in_fragment.fragment().unwrap().starts_with("code="));
    let form = wiki.ask(&alice, &[("response_mode", "form_post"), ("state", "\"><b>")]).await;
    assert!(form.body.contains(&format!("action=\"{callback}\"")) && !form.body.contains("<b>"), "{form:?}");

    // A browser sends no cookie with another site's POST.
    let (stranger, query) = (Visitor::new(), wiki.authorization(&[]).query().unwrap().to_owned());
    let posted = stranger.send(stranger.request(Method::POST, realm.at("/oidc/authorize")).body(query)).await;
    assert!(posted.header("set-cookie").is_none() && returned(&wiki.arrive(&alice, posted).await).contains_key("code"));
}

#[tokio::test]
async fn prompt_max_age_and_hints_decide_whether_the_user_is_asked() {
    let mut realm = realm(1).await;
    let clock = Clock::of_last_server(&mut realm).await;
    let (wiki, _) = add(&mut realm, "wiki", json!({})).await;
    let (alice, bob, root) = (Visitor::new(), realm.visitor("bob").await, realm.visitor("root").await);
    let passively = async |visitor, more: &[(&str, &str)]| {
        returned(&wiki.ask(visitor, &[&[("prompt", "none")], more].concat()).await).remove("error").unwrap_or_default()
    };
    let log_in = async |changes: &[(&str, &str)]| {
        let page = wiki.ask(&alice, changes).await;
        assert!(page.asks_for_login(), "{changes:?}: {page:?}");
        let code = returned(&wiki.arrive(&alice, alice.post_form(&page, &ALICE).await).await)["code"].clone();
        granted(wiki.redeem(&code, &[]).await)["id_token"].clone()
    };

    assert_eq!(passively(&alice, &[]).await, "login_required");
    assert_eq!(passively(&bob, &[]).await, "access_denied");
    assert!(wiki.ask(&bob, &[]).await.body.contains("No access"));
    let token = log_in(&[]).await;
    let first = wiki.claims(&token).await;
    assert_eq!([&first["amr"], &first["acr"]], [&json!(["pwd"]), &json!("urn:rollcall:acr:single-factor")]);
    let hint = [("id_token_hint", token.as_str().unwrap())];
    assert_eq!([passively(&alice, &hint).await, passively(&root, &hint).await], ["", "login_required"]);
    assert_ne!(passively(&alice, &[("acr_values", "urn:rollcall:acr:multi-factor")]).await, "");
    assert_eq!(passively(&alice, &[("acr_values", "unknown urn:rollcall:acr:single-factor")]).await, "");

    clock.set_ahead(600);
    assert_eq!(wiki.claims(&wiki.tokens(&alice).await["id_token"]).await["auth_time"], first["auth_time"]);
    assert_eq!(passively(&alice, &[("max_age", "3600")]).await, "");
    assert_eq!(passively(&alice, &[("max_age", "500")]).await, "login_required");
    for (ahead, changes) in [(600, ("max_age", "500")), (1200, ("max_age", "0")), (1800, ("prompt", "login"))] {
        clock.set_ahead(ahead);
        let again = wiki.claims(&log_in(&[changes]).await).await;
        assert!(again["auth_time"].as_i64() >= Some(first["auth_time"].as_i64().unwrap() + i64::from(ahead)));
    }

    let question = wiki.ask(&alice, &[("prompt", "consent")]).await;
    assert!(question.body.contains("error=access_denied"), "{question:?}");
    assert_eq!(alice.post_form(&question, &[("csrf", "forged")]).await.status, 403);
    assert!(returned(&alice.post_form(&question, &[]).await).contains_key("code"));
}

#[tokio::test]
async fn acr_values_step_a_sign_on_up_to_a_second_factor() {
    let mut realm = realm(1).await;
    let (wiki, _) = add(&mut realm, "wiki", json!({})).await;
    let (alice, strong) = (realm.visitor("alice").await, "urn:rollcall:acr:multi-factor");
    let before = wiki.tokens(&alice).await;

    let enrolment = wiki.ask(&alice, &[("acr_values", strong)]).await;
    let key = enrolment.body.split("<code id=\"key\">").nth(1).unwrap_or_else(|| panic!("no key in {enrolment:?}"));
    let code = Command::new("oathtool").args(["--totp", "--base32", key.split('<').next().unwrap()]).output().unwrap();
    let recovery_codes = alice.submit(&enrolment, &[("code", str::from_utf8(&code.stdout).unwrap().trim())]).await;
    let query = returned(&wiki.arrive(&alice, alice.post_form(&recovery_codes, &[]).await).await);
    let after = wiki.claims(&granted(wiki.redeem(&query["code"], &[]).await)["id_token"]).await;
    assert_eq!([&after["acr"], &after["amr"]], [&json!(strong), &json!(["mfa", "otp", "pwd"])]);

    let refreshed = wiki.claims(&granted(wiki.refresh(&before).await)["id_token"]).await;
    assert_eq!(
        [&refreshed["sid"], &refreshed["amr"]],
        [&after["sid"], &json!(["pwd"])],
        "an older grant gains nothing"
    );
}

#[tokio::test]
async fn a_return_to_an_app_writes_a_check_in_only_when_one_is_due() {
    const HOUR: i32 = 3600;
    let mut realm = realm(1).await;
    let clock = Clock::of_last_server(&mut realm).await;
    let ((wiki, _), alice) = (add(&mut realm, "wiki", json!({})).await, realm.visitor("alice").await);
    wiki.code(&alice).await;
    let entered = realm.rows().await;
    assert!(entered[0].passes.contains_key("apps/wiki"));
    wiki.code(&alice).await;
    assert_eq!(realm.rows().await, entered);

    clock.set_ahead(HOUR);
    wiki.code(&alice).await;
    let later = realm.rows().await;
    assert!(later[0].deadline_ms >= entered[0].deadline_ms + 1000 * HOUR as u64);
    assert_eq!(later[0].passes, entered[0].passes);
}
