//! Chromium: passkeys on its virtual authenticator, and the QR code as a camera would see it.

use std::process::Command;

use fantoccini::Locator;
use fantoccini::wd::WebDriverCompatibleCommand;
use http::Method;
use rollcall_protocol::methods::PASSKEY;
use rollcall_tests::{Browser, PASSWORD, Realm, eventually};
use serde_json::{Value, json};
use url::Url;

use crate::support::{HOUR, after_password, age_proofs, code, printed, rule, steps};

/// A command of WebDriver's extension for WebAuthn.
#[derive(Debug)]
struct Authenticators(String, Value);

impl WebDriverCompatibleCommand for Authenticators {
    fn endpoint(&self, base: &Url, session: Option<&str>) -> Result<Url, url::ParseError> {
        base.join(&format!("session/{}/webauthn/authenticator{}", session.unwrap(), self.0))
    }

    fn method_and_body(&self, _: &Url) -> (Method, Option<String>) {
        (Method::POST, Some(self.1.to_string()))
    }
}

async fn press(browser: &Browser, selector: &str) {
    browser
        .wait()
        .at_most(rollcall_tests::PATIENCE)
        .for_element(Locator::Css(selector))
        .await
        .unwrap()
        .click()
        .await
        .unwrap();
}

async fn log_out(browser: &Browser, realm: &Realm) {
    browser.open(realm.at("/logout")).await;
    browser.submit().await;
}

async fn arrives_at(browser: &Browser, url: &Url) {
    eventually(&format!("the browser is at {url}"), async || browser.url().await == url.as_str()).await;
}

#[tokio::test]
async fn a_passkey_is_a_first_or_second_factor_and_outranks_the_app_whose_qr_code_scans() {
    let (mut realm, browser) = (Realm::start().await, Browser::start_with(&["--window-size=900,1200"]).await);
    let (wiki, _running) = realm.sample_app("wiki").await;
    realm.change_app(&wiki, |app| app.rules = vec![rule("/admin", &[PASSKEY], None)]).await;
    let device = json!({
        "protocol": "ctap2", "transport": "internal", "hasResidentKey": true, "hasUserVerification": true, "isUserVerified": true,
    });
    let device = browser.issue_cmd(Authenticators(String::new(), device)).await.unwrap();
    let verifies = async |does: bool| {
        let command = Authenticators(format!("/{}/uv", device.as_str().unwrap()), json!({"isUserVerified": does}));
        browser.issue_cmd(command).await.unwrap();
    };

    browser.open(realm.at("/account/totp")).await;
    browser.log_in("alice", PASSWORD).await;
    let screen = tempfile::NamedTempFile::with_suffix(".png").unwrap();
    std::fs::write(&screen, browser.screenshot().await.unwrap()).unwrap();
    let scanned = printed(Command::new("zbarimg").args(["--quiet", "--raw", "--nodbus"]).arg(screen.path()));
    let key = scanned.strip_prefix("otpauth://totp/corp:alice?secret=").unwrap().strip_suffix("&issuer=corp").unwrap();
    browser.fill("code", &code(key, 0)).await;
    browser.submit().await;
    browser.wait_for_text("Your recovery codes").await;

    // The rule may not have reached the filter yet.
    let deep_link = wiki.at("/admin/page?a=1&b=2#/x");
    eventually("she is led to enrol", async || {
        browser.open("about:blank").await;
        browser.open(&deep_link).await;
        browser.text().await.contains("Set up a second factor")
    })
    .await;
    browser.fill("label", "<b>Laptop</b>").await;
    press(&browser, "#passkey").await;
    arrives_at(&browser, &deep_link).await;
    browser.open(realm.at("/account")).await;
    browser.wait_for_text("<b>Laptop</b>").await;

    log_out(&browser, &realm).await;
    browser.open(&deep_link).await;
    browser.log_in("alice", PASSWORD).await;
    assert!(!browser.text().await.contains("authenticator app"), "a code would not be enough");
    press(&browser, "#passkey").await;
    arrives_at(&browser, &deep_link).await;
    assert_eq!(realm.rows().await[0].methods, ["password", "passkey"]);

    log_out(&browser, &realm).await;
    browser.open(&deep_link).await;
    press(&browser, "#passkey").await;
    arrives_at(&browser, &deep_link).await;
    assert_eq!(realm.rows().await[0].methods, ["passkey"]);

    let (visitor, page) = after_password(&realm.url, "alice").await;
    assert_eq!(steps(&page), ["totp", "passkey", "start-over"]);
    visitor.submit(&page, &[("code", &code(key, 30))]).await;
    for path in ["/account/passkey", "/account/totp", "/account/recovery-codes", "/account/remove?factor=totp"] {
        assert_eq!(steps(&visitor.open(realm.at(path)).await), ["passkey"], "{path}");
    }

    age_proofs(&realm, HOUR).await;
    browser.open(realm.at("/account")).await;
    press(&browser, "a.action").await;
    press(&browser, "#passkey").await;
    browser.wait_for_text("Remove this factor?").await;
    browser.submit().await;
    log_out(&browser, &realm).await;
    browser.open(&realm.url).await;
    press(&browser, "#passkey").await;
    browser.wait_for_text("It may have been removed").await;
    verifies(false).await;
    press(&browser, "#passkey").await;
    browser.wait_for_text("No passkey was used").await;
}
