//! Every page of a login, an account and a logout, by keyboard alone, in each language, with markup in every name.

use std::collections::HashMap;
use std::process::Command;

use fantoccini::Locator;
use fantoccini::key::Key;
use rollcall_protocol::settings::{Branding, PathRule};
use rollcall_tests::{Browser, PASSWORD, Realm, eventually, settings};
use serde_json::json;

use crate::support::{MARKUP, Upstream, assert_sound, marked};

const LOGO: &str = "data:image/gif;base64,R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAIBRAA7";
/// Far too pale to be read as it is.
const YELLOW: [u8; 3] = [0xff, 0xe0, 0x00];

struct Reader {
    browser: Browser,
    language: &'static str,
    /// Empty for English.
    catalogue: HashMap<String, String>,
}

impl Reader {
    fn says<'a>(&'a self, english: &'a str) -> &'a str {
        if self.catalogue.is_empty() { english } else { &self.catalogue[english] }
    }

    async fn sees(&self, title: &str) {
        const STATE: &str = "return [document.querySelector('h1')?.textContent, document.readyState, window.left]";
        let (browser, arrived) = (&self.browser, json!([self.says(title), "complete", null]));
        eventually(&format!("the page is {title:?}"), async || {
            browser.execute(STATE, Vec::new()).await.is_ok_and(|state| state == arrived)
        })
        .await;
        assert_sound(browser).await;
        let text = browser.text().await;
        assert!(text.contains(MARKUP), "{text}");
        assert_eq!(browser.execute("return document.documentElement.lang", Vec::new()).await.unwrap(), self.language);
        browser.screenshot_as(&format!("journey {} {title}", self.language)).await;
        if self.catalogue.is_empty() {
            return browser.assert_accessible().await;
        }
        let is_word = |word: &str| word.len() > 1 && word.bytes().all(|byte| byte.is_ascii_lowercase());
        let words: Vec<_> = text.split(' ').collect();
        assert!(!words.windows(2).any(|pair| pair.iter().all(|word| is_word(word))), "English in {text}");
    }

    async fn fills(&self, label: &str, text: &str) {
        self.browser.tab_to(self.says(label)).await;
        self.browser.type_keys(text).await;
    }

    async fn enters(&self) {
        const SHOWS_FOCUS: &str = "return [null, '::after'].some((it) => getComputedStyle(document.activeElement, it).outlineStyle !== 'none')";
        assert_eq!(self.browser.execute(SHOWS_FOCUS, Vec::new()).await.unwrap(), true, "the focus cannot be seen");
        self.browser.execute("window.left = true", Vec::new()).await.unwrap();
        self.browser.press(&[Key::Enter.into()]).await;
    }

    async fn chooses(&self, label: &str, title: &str) {
        self.browser.tab_to(self.says(label)).await;
        self.enters().await;
        self.sees(title).await;
    }

    async fn submits(&self, label: &str, text: &str, title: &str) {
        self.fills(label, text).await;
        self.enters().await;
        self.sees(title).await;
    }

    async fn opens(&self, url: impl AsRef<str>, title: &str) {
        self.browser.open(url).await;
        self.sees(title).await;
    }

    async fn reads(&self, selector: &str) -> String {
        self.browser.find(Locator::Css(selector)).await.unwrap().text().await.unwrap()
    }
}

async fn journey(accepted: &str, language: &'static str, catalogue: &str) {
    let (user, accepted) = (marked("alice"), format!("--accept-lang={accepted}"));
    let flags = [accepted.as_str(), "--window-size=700,1000"];
    let start = Realm::start_with(1, 1, |realm| {
        (realm.display_name, realm.branding) =
            (marked("Corp"), Branding { logo: Some(LOGO.into()), color: Some(YELLOW) });
        let alice = settings::user(realm, "alice");
        (alice.username, alice.name) = (user.clone(), marked("Alice"));
    });
    let (mut realm, browser) = tokio::join!(start, Browser::start_with(&flags));
    let upstream = Upstream::start(&realm).await;
    let closed: PathRule = serde_json::from_value(json!({
        "paths": ["/closed"], "audience": {"anyUser": false, "users": [], "groups": []},
    }))
    .unwrap();
    let wiki = realm
        .add_app("wiki", upstream.port, |app| (app.display_name, app.rules) = (marked("Wiki"), vec![closed]))
        .await;
    realm.change_app(&wiki, |app| settings::proxy(app).credentials.personal_tokens = true).await;
    let theirs = upstream.add_cas_app(&mut realm, "theirs", "/summary").await;
    realm.change_app(&theirs, |app| (app.display_name, app.audience.groups) = (marked("Theirs"), Vec::new())).await;
    let _filter = realm.filter(&wiki).await;
    let device = json!({
        "protocol": "ctap2", "transport": "internal", "hasResidentKey": true, "hasUserVerification": true, "isUserVerified": true,
    });
    browser.dev_tools("Emulation.setFocusEmulationEnabled", json!({"enabled": true})).await;
    browser.dev_tools("WebAuthn.enable", json!({})).await;
    browser.dev_tools("WebAuthn.addVirtualAuthenticator", json!({"options": device})).await;
    let she = Reader { browser, language, catalogue: serde_json::from_str(catalogue).unwrap() };

    she.opens(wiki.at("/closed"), "Log in").await;
    she.fills("Username", &user).await;
    she.submits("Password", "wrong", "Log in").await;
    assert_eq!(she.reads("[role=alert]").await, she.says("The username or password is wrong."));
    she.submits("Password", PASSWORD, "No access").await;
    she.chooses("Log out", "Log out?").await;
    she.opens(realm.at(&format!("/cas/login?service={}", theirs.url)), "No access").await;
    she.opens(realm.at("/nowhere"), "No such page").await;
    she.chooses("Go to your apps", "Your apps").await;
    assert_eq!(she.browser.find(Locator::Css("header img")).await.unwrap().attr("src").await.unwrap().unwrap(), LOGO);

    she.chooses("Your account", "Your account").await;
    she.chooses("Add an authenticator app", "Add an authenticator app").await;
    let code = Command::new("oathtool").args(["--totp", "--base32", &she.reads("#key").await]).output().unwrap().stdout;
    she.submits("The code that the app then shows", str::from_utf8(&code).unwrap().trim(), "Your recovery codes").await;
    let recovery_code = she.reads(".codes code").await;
    she.chooses("I have saved them", "Your account").await;
    she.chooses("Add a passkey", "Add a passkey").await;
    she.submits("A name for the passkey", &marked("Laptop"), "Your account").await;
    she.chooses("Make a token", "Make a token").await;
    she.fills("What it is for", &marked("Script")).await;
    she.browser.tab_to("Wiki").await;
    she.browser.type_keys(" ").await;
    she.chooses("Make the token", "Your new token").await;
    she.chooses("Your account", "Your account").await;
    she.chooses("Remove", "Remove this factor?").await;

    she.opens(realm.at("/logout"), "Log out?").await;
    she.chooses("Log out", "You are logged out").await;
    she.chooses("Log in again", "Log in").await;
    she.fills("Username", &user).await;
    she.submits("Password", PASSWORD, "Confirm that it is you").await;
    she.submits("Code from your authenticator app", &recovery_code, "Your apps").await;
    she.chooses("Log out of all apps", "You are logged out").await;
}

#[tokio::test]
async fn in_english() {
    journey("fr,en-GB,zh", "en", "{}").await;
}

#[tokio::test]
async fn in_chinese() {
    journey("zh-CN,en", "zh-Hans", include_str!("../../services/pages/languages/zh.json")).await;
}
