use std::time::Duration;

use jsonwebtoken::Algorithm;
use rollcall_pki::rotation::{Policy, Reports, Step};
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_tests::Realm;
use serde_json::json;

use crate::support::{add, granted, realm, text};

const DAY: Duration = Duration::from_secs(86_400);

/// As the operator takes it.
async fn step(realm: &mut Realm, now: Timestamp) -> Step {
    let policy = Policy { authority_lifetime: DAY * 900, key_lifetime: DAY * 30, request: None, own_authority: None };
    let reports = Reports::new(&realm.bundle.keys, &[realm.servers[0].status().await]).unwrap();
    let step = realm.bundle.keys.rotate(&policy, &reports, now).unwrap().unwrap();
    realm.publish().await;
    step
}

#[tokio::test]
async fn a_key_set_from_a_week_before_a_rotation_is_good_after_it_and_no_token_fails() {
    let mut realm = realm(1).await;
    let (wiki, _) =
        add(&mut realm, "wiki", json!({"idTokenAlgorithm": "ES256", "accessTokenAlgorithm": "RS256"})).await;
    let (alice, due) = (realm.visitor("alice").await, clock::now() + DAY * 30);
    let (first_keys, old) = (wiki.keys().await, wiki.tokens(&alice).await);
    let algorithms =
        ["id_token", "access_token"].map(|name| jsonwebtoken::decode_header(text(&old[name])).unwrap().alg);
    assert_eq!(algorithms, [Algorithm::ES256, Algorithm::RS256]);

    assert_eq!(step(&mut realm, due.minus(DAY * 6)).await, Step::PublishedTokenKeys);
    let (cached, mut tokens) = (wiki.keys().await, old.clone());
    for expected in [Step::Began { requested: false }, Step::Switched, Step::Finished] {
        assert_eq!(step(&mut realm, due).await, expected);
        tokens = granted(wiki.refresh(&tokens).await);
        assert!(["id_token", "access_token"].iter().all(|name| wiki.verify(&cached, &tokens[name]).is_some()));
        assert_eq!(wiki.claims(&old["id_token"]).await["sub"], "staff:alice");
        assert!(wiki.is_active(&old["access_token"]).await);
    }
    assert!(wiki.verify(&first_keys, &tokens["id_token"]).is_none(), "the keys have not changed");

    assert_eq!(step(&mut realm, due + DAY).await, Step::DroppedTokenKeys);
    assert!(wiki.verify(&wiki.keys().await, &old["id_token"]).is_none());
    assert!(!wiki.is_active(&old["access_token"]).await && wiki.is_active(&tokens["access_token"]).await);
}
