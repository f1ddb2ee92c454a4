//! Two apps behind mod_auth_mellon: one that servers can tell of a logout, and one that only the browser can.

use rollcall_tests::mellon::{Logout, Mellon};
use rollcall_tests::{Answer, Browser, PASSWORD, Realm, Visitor, eventually, settings};
use serde_json::json;

use crate::provider::is_signed_on;

#[tokio::test]
async fn mod_auth_mellon_logs_in_and_out() {
    let mut realm = Realm::start_with(2, 1, |_| {}).await;
    let back = Mellon::join(&mut realm, "back", Logout::Soap).await;
    let front = Mellon::join(&mut realm, "front", Logout::FrontChannel).await;
    in_chromium(&realm, &back, &front).await;
    when_a_user_is_disabled(&mut realm, &back, &front).await;
    encrypted_and_unasked(&mut realm, &back).await;
}

/// Posts the form that a browser's script would, and returns the app's cookie.
async fn deliver(visitor: &Visitor, app: &Mellon, page: Answer, username: &str) -> String {
    let page = visitor.submit(&page, &[]).await;
    assert!(page.body.contains(&format!("greets {username}")), "{page:?}\n{}", app.apache.log());
    visitor.cookie_header(&app.url)
}

async fn in_chromium(realm: &Realm, back: &Mellon, front: &Mellon) {
    let browser = Browser::start().await;
    let starts = [
        (realm.at("/logout").into(), "You are logged out"),
        (back.logout_url(), "back says goodbye"),
        (front.logout_url(), "front says goodbye"),
    ];
    for (start, last_words) in starts {
        browser.open(&back.url).await;
        browser.log_in("alice", PASSWORD).await;
        let mut cookies = Vec::new();
        for (app, name) in [(back, "back"), (front, "front")] {
            if name == "front" {
                browser.open(&app.url).await;
            }
            browser.wait_for_text(&format!("{name} greets alice")).await;
            cookies.push(format!("mellon-cookie={}", browser.get_named_cookie("mellon-cookie").await.unwrap().value()));
        }
        assert!(back.has_session(&cookies[0]).await && front.has_session(&cookies[1]).await);

        browser.open(&start).await;
        if start.ends_with("/logout") {
            browser.submit().await;
        }
        browser.wait_for_text(last_words).await;
        assert!(!front.has_session(&cookies[1]).await, "{start}");
        eventually("the back channel ends the session", async || !back.has_session(&cookies[0]).await).await;
    }
}

async fn when_a_user_is_disabled(realm: &mut Realm, back: &Mellon, front: &Mellon) {
    let (alice, root) = (Visitor::new(), Visitor::new());
    let stays = deliver(&alice, back, alice.log_in(&back.url, "alice", PASSWORD).await, "alice").await;
    let at_back = deliver(&root, back, root.log_in(&back.url, "root", PASSWORD).await, "root").await;
    let at_front = deliver(&root, front, root.open(&front.url).await, "root").await;
    realm.change(|realm| settings::user(realm, "root").disabled = true).await;
    eventually("the back channel ends the session", async || !back.has_session(&at_back).await).await;
    assert!(back.has_session(&stays).await && is_signed_on(realm, &alice).await);

    assert!(front.has_session(&at_front).await, "only the browser can tell this one");
    let page = root.open(realm.at("/login")).await;
    let page = root.open(page.header("refresh").unwrap().strip_prefix("0; url=").unwrap()).await;
    assert!(page.asks_for_login() && !front.has_session(&at_front).await, "{page:?}");
}

async fn encrypted_and_unasked(realm: &mut Realm, app: &Mellon) {
    for cipher in ["AES256GCM", "AES256CBC"] {
        let saml = json!({"metadata": app.metadata, "encryption": {"cipher": cipher}, "idpInitiated": {}});
        realm.add_saml_app("back", app.url.as_str(), json!({"saml": saml})).await;
        let alice = Visitor::new();
        let page = alice.log_in(realm.at("/saml/login/apps/back?RelayState=/"), "alice", PASSWORD).await;
        assert!(crate::provider::message(&page, "SAMLResponse").contains("EncryptedAssertion"));
        deliver(&alice, app, page, "alice").await;
    }
}
