use futures::future::join_all;
use rollcall_protocol::settings::ClientSecret;
use rollcall_runtime::clock;
use rollcall_store::Store;
use rollcall_tests::{Visitor, eventually, settings};
use serde_json::json;

use crate::support::{Client, Clock, add, error, granted, realm, returned, text};

#[tokio::test]
async fn codes_and_refresh_tokens_work_once_across_replicas_whose_clocks_differ() {
    let mut realm = realm(2).await;
    let clock = Clock::of_last_server(&mut realm).await;
    let ((wiki, _), (blog, _)) = (add(&mut realm, "wiki", json!({})).await, add(&mut realm, "blog", json!({})).await);
    let (here, there, alice) = (wiki.on(&realm, 0), wiki.on(&realm, 1), realm.visitor("alice").await);

    let code = here.code(&alice).await;
    let other_verifier = "v".repeat(43);
    for wrong in [("code_verifier", ""), ("code_verifier", &other_verifier), ("redirect_uri", &blog.callback())] {
        assert_eq!(error(there.redeem(&code, &[wrong]).await), "invalid_grant", "{wrong:?}");
    }
    assert_eq!(error(blog.redeem(&code, &[("redirect_uri", &wiki.callback())]).await), "invalid_grant");
    for secret in ["", "not the secret of this client"] {
        assert_eq!(error(there.redeem(&code, &[("client_secret", secret)]).await), "invalid_client");
    }
    let mut answers = join_all([&here, &there, &here, &there].map(|replica| replica.redeem(&code, &[]))).await;
    answers.retain(|answer| answer.status == 200);
    assert_eq!(answers.len(), 1);
    assert!(!here.is_active(&answers[0].json()["access_token"]).await, "a code that came twice was stolen");

    // The issuer is ahead, and then behind.
    clock.set_ahead(3);
    let ahead = there.tokens(&alice).await;
    let claims = here.claims(&ahead["id_token"]).await;
    assert!(claims["iat"].as_i64().unwrap() <= clock::now().seconds() && claims.get("nbf").is_none());
    assert_eq!(here.userinfo(&ahead["access_token"]).await.status, 200);
    let first = granted(here.redeem(&there.code(&alice).await, &[]).await);
    assert_eq!(there.userinfo(&first["access_token"]).await.status, 200);

    // Whichever of the racers' answers the app keeps, it can go on.
    let raced = join_all([&here, &there, &here, &there].map(|replica| replica.refresh(&first))).await;
    let raced = Vec::from_iter(raced.into_iter().map(granted));
    let unused_code = here.code(&alice).await;
    clock.set_ahead(70);
    assert_eq!(error(there.redeem(&unused_code, &[]).await), "invalid_grant");
    assert!(raced.iter().all(|tokens| tokens["refresh_token"] != first["refresh_token"]));
    assert!(join_all(raced.iter().map(|tokens| here.is_active(&tokens["refresh_token"]))).await == [true; 4]);
    let newest = granted(there.refresh(&raced[2]).await);
    let (before, after) = (here.claims(&first["id_token"]).await, here.claims(&newest["id_token"]).await);
    assert!(["sub", "sid", "auth_time"].iter().all(|name| before[name] == after[name]) && after.get("nonce").is_none());

    // Long after the race, the first token can only be a thief's. Its grant ends, and no other.
    assert_eq!(error(blog.refresh(&first).await), "invalid_grant");
    assert!(here.is_active(&newest["access_token"]).await);
    assert_eq!(error(there.refresh(&first).await), "invalid_grant");
    assert_eq!(error(here.refresh(&newest).await), "invalid_grant");
    assert_eq!(here.userinfo(&newest["access_token"]).await.status, 401);
    let output = || realm.servers[1].process.as_ref().unwrap().output();
    let is_reuse = |line: &str| [r#""reason":"reused""#, r#""user":"alice""#].iter().all(|part| line.contains(part));
    eventually("the reuse is audited", async || output().lines().any(is_reuse)).await;

    clock.set_ahead(320);
    assert!(!there.is_active(&ahead["access_token"]).await && here.is_active(&ahead["access_token"]).await);
    let checked_in = realm.rows().await[0].checked_in_ms;
    let last = granted(there.refresh(&ahead).await);
    assert_eq!(realm.rows().await[0].checked_in_ms, checked_in, "a refresh is no check-in");

    let stored = realm.etcd.store().await.list("").await.unwrap().into_iter().flat_map(|entry| entry.value);
    let kept = String::from_utf8_lossy(&Vec::from_iter(stored)).into_owned() + &output();
    for secret in [text(&last["refresh_token"]), text(&last["access_token"]), &code, wiki.secret.unwrap()] {
        assert!(!kept.contains(secret));
    }
    let metrics = Visitor::new().fetch(format!("http://127.0.0.1:{}/metrics", realm.servers[1].metrics_port)).await;
    let counts =
        |line: &str| line.starts_with(r#"rollcall_oidc_requests_total{action="oidc-refresh",outcome="denied""#);
    assert!(metrics.body.lines().any(counts), "{}", metrics.body);
}

#[tokio::test]
async fn a_token_says_only_what_was_granted_and_ends_with_what_it_rests_on() {
    let mut realm = realm(1).await;
    let grants = ["AuthorizationCode", "RefreshToken", "ClientCredentials"];
    let (wiki, app) = add(&mut realm, "wiki", json!({"grantTypes": grants, "scopes": ["read", "write"]})).await;
    let only_code = json!({"clientSecretRef": null, "grantTypes": ["AuthorizationCode"]});
    let ((public, _), (foreign, moved)) =
        (add(&mut realm, "public", only_code).await, add(&mut realm, "x", json!({})).await);
    realm
        .change(|settings| {
            let (id, mut app) = ("other/x".parse().unwrap(), settings.apps.remove(&moved.id).unwrap());
            app.oidc.as_mut().unwrap().secret = ClientSecret::of(&id, wiki.secret.unwrap());
            settings.apps.insert(id, app);
        })
        .await;
    let (alice, root) = (realm.visitor("alice").await, realm.visitor("root").await);
    let with_scope =
        async |scope| granted(wiki.redeem(&returned(&wiki.ask(&alice, &[("scope", scope)]).await)["code"], &[]).await);
    let refresh_for = async |tokens: &serde_json::Value, scope| {
        let token = text(&tokens["refresh_token"]);
        wiki.post("/oidc/token", &[("grant_type", "refresh_token"), ("refresh_token", token), ("scope", scope)]).await
    };

    let some = with_scope("openid email read offline_access unknown").await;
    assert_eq!(some["scope"], "openid email read");
    let expected = json!({"sub": "staff:alice", "email": "alice@example.com", "email_verified": true});
    assert_eq!(granted(wiki.userinfo(&some["access_token"]).await), expected);
    assert_eq!(error(refresh_for(&some, "openid groups").await), "invalid_scope");
    let less = granted(refresh_for(&some, "read").await);
    assert!(less.get("id_token").is_none());
    assert_eq!(error(wiki.userinfo(&less["access_token"]).await), "insufficient_scope");
    assert_eq!(granted(wiki.refresh(&less).await)["scope"], "openid email read");
    for not_access in [&some["id_token"], &some["refresh_token"], &json!("a.b.c")] {
        let refusal = wiki.userinfo(not_access).await;
        assert!(refusal.status == 401 && refusal.header("www-authenticate").unwrap().contains("invalid_token"));
    }
    assert_eq!(error(wiki.post("/oidc/token", &[("grant_type", "password")]).await), "unsupported_grant_type");

    let browsers = public.tokens(&alice).await;
    assert!(browsers.get("refresh_token").is_none());
    assert!(wiki.is_active(&browsers["access_token"]).await && !foreign.is_active(&browsers["access_token"]).await);
    let shown = [("token", text(&browsers["access_token"]))];
    assert_eq!(error(public.post("/oidc/introspect", &shown).await), "invalid_client");
    assert_eq!(error(wiki.post("/oidc/revoke", &shown).await), "invalid_grant");
    granted(public.post("/oidc/revoke", &[("token", "no token at all")]).await);
    assert!(wiki.is_active(&browsers["access_token"]).await);
    granted(public.post("/oidc/revoke", &shown).await);
    assert!(!wiki.is_active(&browsers["access_token"]).await);

    let own = async |client: &Client| client.post("/oidc/token", &[("grant_type", "client_credentials")]).await;
    assert_eq!([error(own(&public).await), error(own(&foreign).await)], ["unauthorized_client"; 2]);
    let (revoked, kept) = (granted(own(&wiki).await), granted(own(&wiki).await));
    let claims = wiki.claims(&kept["access_token"]).await;
    assert_eq!([&claims["sub"], &claims["scope"]], ["apps.wiki", "read write"]);
    granted(wiki.post("/oidc/revoke", &[("token", text(&revoked["access_token"]))]).await);
    assert!(!wiki.is_active(&revoked["access_token"]).await && wiki.is_active(&kept["access_token"]).await);

    let (alices, roots) = (wiki.tokens(&alice).await, wiki.tokens(&root).await);
    let renewed = Client { secret: Some("the client's next secret"), ..wiki.clone() };
    realm
        .change_app(&app, |settings| {
            settings.oidc.as_mut().unwrap().secret = ClientSecret::of(&app.id, renewed.secret.unwrap());
            settings.release.attributes = vec!["name".into()];
            settings.audience.groups = Vec::new();
            settings.audience.users = vec!["alice".into()];
        })
        .await;
    assert_eq!(error(own(&wiki).await), "invalid_client");
    assert!(!renewed.is_active(&kept["access_token"]).await, "it was obtained with the old secret");
    assert_eq!(error(renewed.refresh(&roots).await), "invalid_grant");
    let expected = json!({"sub": "staff:alice", "preferred_username": "alice", "name": "Alice Example", "groups": []});
    assert_eq!(granted(renewed.userinfo(&alices["access_token"]).await), expected);

    let code = renewed.code(&alice).await;
    realm.change(|realm| settings::user(realm, "alice").disabled = true).await;
    assert_eq!([error(renewed.refresh(&alices).await), error(renewed.redeem(&code, &[]).await)], ["invalid_grant"; 2]);
    assert_eq!(error(renewed.userinfo(&alices["access_token"]).await), "invalid_token");
}
