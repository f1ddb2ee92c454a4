//! The account page.

use rollcall_tests::{PASSWORD, Realm, Visitor};

use crate::support::{HOUR, Phone, after_password, age_proofs, between, code, steps};

#[tokio::test]
async fn users_change_factors_after_a_fresh_login_and_end_only_their_own_sign_ons() {
    let realm = Realm::start().await;
    let (alice, account) = after_password(realm.at("/account"), "alice").await;
    assert_eq!(account.url, realm.at("/account"));
    let (elsewhere, bob) = (realm.visitor("alice").await, realm.visitor("bob").await);

    age_proofs(&realm, HOUR).await;
    let page = alice.log_in(realm.at("/account/totp"), "alice", PASSWORD).await;
    let key = |page: &rollcall_tests::Answer| between(&page.body, "<code id=\"key\">", "<").remove(0);
    let mistyped = alice.submit(&page, &[("code", &code(&key(&page), 3000))]).await;
    assert_eq!((mistyped.status.as_u16(), key(&mistyped)), (400, key(&page)), "the app need not scan again");
    let (mut phone, account) = Phone::enrol_at(&alice, &mistyped).await;
    assert!(account.body.contains("Recovery codes left: 10"), "{account:?}");
    assert_eq!(alice.submit(&mistyped, &[("code", &phone.next_code())]).await.status, 410, "a reload changes nothing");

    // Now a password is too little, however fresh.
    let removal = alice.open(realm.at("/account/remove?factor=totp")).await;
    let token = between(&elsewhere.open(realm.at("/account")).await.body, "name=\"csrf\" value=\"", "\"").remove(0);
    assert_eq!(steps(&elsewhere.submit(&removal, &[("csrf", &token)]).await), ["totp"]);
    assert_eq!(Visitor::new().submit(&removal, &[]).await.status, 403);
    age_proofs(&realm, HOUR).await;
    let page = alice.open(realm.at("/account/recovery-codes")).await;
    let question = alice.submit(&page, &[("code", &phone.recovery_code())]).await;
    assert_eq!(between(&alice.submit(&question, &[]).await.body, "<li><code>", "<").len(), 10);
    let (visitor, page) = after_password(&realm.url, "alice").await;
    assert_eq!(visitor.submit(&page, &[("code", &phone.recovery_code())]).await.status, 401);
    let account = alice.submit(&removal, &[]).await;
    assert!(account.body.contains("You have none"), "{account:?}");

    let ids = between(&account.body, "name=\"id\" value=\"", "\"");
    assert_eq!(between(&account.body, "<strong>", "<")[1..], ["This browser", "Another browser"]);
    bob.submit(&bob.open(realm.at("/account")).await, &[("id", &ids[1])]).await;
    assert_eq!(realm.rows().await.len(), 3);
    assert!(!alice.submit(&account, &[("id", &ids[1])]).await.body.contains("Another browser"));
    assert!(elsewhere.open(&realm.url).await.asks_for_login());
    assert!(alice.submit(&account, &[]).await.body.contains("You are logged out"));
    assert_eq!(realm.rows().await.len(), 1);
}
