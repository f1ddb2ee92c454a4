//! Each preset, against a mock that behaves as its provider is reported to. None of the real ones is ever called.

use rollcall_tests::{Answer, App, Process, Realm, Visitor, eventually};
use serde_json::{Value, json};

use crate::mock::Mock;
use crate::support::{assert_shows, told, upstream, use_stores};

/// A realm whose only store is the mock.
pub struct Site {
    pub realm: Realm,
    pub mock: Mock,
    pub wiki: App,
    _running: [Process; 2],
}

impl Site {
    pub async fn start(servers: usize) -> Self {
        let mock = Mock::start().await;
        let stores = json!([upstream(&mock.issuer, json!({}))]);
        let mut realm = Realm::start_with(servers, 1, |settings| use_stores(settings, stores)).await;
        let (wiki, _running) = realm.sample_app("wiki").await;
        Self { realm, mock, wiki, _running }
    }

    pub async fn configure(&mut self, more: Value) {
        let stores = json!([upstream(&self.mock.issuer, more)]);
        self.realm.change(|settings| use_stores(settings, stores)).await;
    }

    /// Opens the wiki as whoever has these claims.
    pub async fn arrive(&self, claims: Value) -> (Visitor, Answer) {
        self.mock.script().claims = claims;
        let visitor = Visitor::new();
        let page = visitor.open(&self.wiki.url).await;
        (visitor, page)
    }

    async fn arrive_with(&mut self, settings: Value, claims: Value) -> (Visitor, Answer) {
        self.configure(settings).await;
        self.arrive(claims).await
    }

    pub async fn is_shut_out(&self, visitor: &Visitor) {
        eventually("the filter refuses", async || visitor.fetch(&self.wiki.url).await.status == 401).await;
    }

    fn asked(&self, parameter: &str) -> String {
        self.mock.script().last_request.get(parameter).cloned().unwrap_or_default()
    }
}

#[tokio::test]
async fn the_presets_meet_their_providers_habits() {
    let mut site = Site::start(1).await;
    google_gives_no_refresh_token_without_consent(&mut site).await;
    okta_omits_email_verified(&mut site).await;
    entra_id_withholds_too_many_groups(&mut site).await;
}

async fn google_gives_no_refresh_token_without_consent(site: &mut Site) {
    let mapping = json!({"groups": "teams"});
    site.configure(json!({"preset": "Google", "requiredClaims": {"hd": ["example.com"]}, "claims": mapping})).await;
    let account = |name: &str, domain: Option<&str>| {
        let email = format!("{name}@example.com");
        json!({"sub": name, "email": email, "email_verified": true, "hd": domain, "teams": "staff"})
    };
    // A private account can have a verified address at the company's domain.
    assert_shows(&site.arrive(account("eve", None)).await.1, 403, "not one that this realm admits");
    assert_eq!((site.asked("access_type"), site.asked("prompt")), ("offline".into(), "consent".into()));
    let (never_had_one, _) = site.arrive(account("ada", Some("example.com"))).await;

    // Only bob's first login brings a token. It goes on being used, until it is revoked.
    site.mock.script().gives_refresh_tokens = true;
    site.arrive(account("bob", Some("example.com"))).await;
    site.mock.script().gives_refresh_tokens = false;
    let (bob, _) = site.arrive(account("bob", Some("example.com"))).await;
    let enough = site.mock.script().refreshed + 3;
    eventually("the first token is used", async || site.mock.script().refreshed >= enough).await;
    assert_eq!(told(&never_had_one, &site.wiki, "user").await, "ada@example.com");

    // A token that died before the latest login says nothing about that login.
    let seldom = json!({"preset": "Google", "requiredClaims": {}, "claims": mapping, "refreshInterval": "1h"});
    site.configure(seldom).await;
    let login = site.arrive(account("bob", None)).await.1;
    assert_eq!(login.status, 200);
    site.mock.script().refresh_token = None;
    site.configure(json!({"preset": "Google", "requiredClaims": {}, "claims": mapping})).await;
    eventually("the dead token is tried", async || site.mock.script().refused == 1).await;
    site.mock.script().gives_refresh_tokens = true;
    let (cy, _) = site.arrive(account("cy", None)).await;
    site.mock.script().refresh_token = None;
    site.is_shut_out(&cy).await;
    assert_eq!(told(&bob, &site.wiki, "user").await, "bob@example.com");
    site.mock.script().gives_refresh_tokens = false;
}

async fn okta_omits_email_verified(site: &mut Site) {
    let thin = json!({"sub": "00u1", "email": "di@example.com"});
    site.mock.script().user_info = json!({"preferred_username": "di", "groups": ["staff", "Everyone"]});
    let (untrusted, _) = site.arrive_with(json!({}), thin.clone()).await;
    assert_eq!(told(&untrusted, &site.wiki, "user").await, "di");
    assert_eq!(told(&untrusted, &site.wiki, "email").await, "");
    let (di, _) = site.arrive_with(json!({"preset": "Okta"}), thin).await;
    assert_eq!(site.asked("scope"), "openid profile email groups offline_access");
    assert_eq!(told(&di, &site.wiki, "email").await, "di@example.com");
    assert_eq!(told(&di, &site.wiki, "groups").await, "Everyone,staff");

    // The same address and name under another subject are not the same user.
    let (_, page) = site.arrive(json!({"sub": "00u2", "email": "di@example.com"})).await;
    assert_shows(&page, 403, "another user is called");
}

async fn entra_id_withholds_too_many_groups(site: &mut Site) {
    site.mock.script().gives_refresh_tokens = true;
    let few =
        json!({"sub": "x1", "preferred_username": "ed@example.com", "email": "ceo@example.com", "groups": ["staff"]});
    let (ed, _) = site.arrive_with(json!({"preset": "EntraID"}), few).await;
    assert_eq!(site.asked("scope"), "openid profile email offline_access");
    assert_eq!(told(&ed, &site.wiki, "user").await, "ed@example.com");
    assert_eq!(told(&ed, &site.wiki, "email").await, "");

    let many = json!({
        "sub": "x1", "preferred_username": "ed@example.com", "roles": ["staff"], "_claim_names": {"groups": "src1"},
        "_claim_sources": {"src1": {"endpoint": format!("{}/groups", site.mock.issuer)}},
    });
    assert_shows(&site.arrive(many.clone()).await.1, 403, "more than 200 groups");
    site.is_shut_out(&ed).await;
    let (ed, _) = site.arrive_with(json!({"preset": "EntraID", "claims": {"groups": "roles"}}), many).await;
    assert_eq!(told(&ed, &site.wiki, "groups").await, "staff");
}
