//! Basic and Header mode, and the page where users enter their accounts.

use std::sync::{Arc, Mutex};

use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use futures::future::join_all;
use http::{Method, StatusCode};
use rollcall_tests::{Browser, PASSWORD, Visitor, eventually};
use serde_json::json;

use crate::site::{ENTER, Site, TAB, answer, assert_refused, serve};

/// Takes an account by Basic or in `X-User` and `X-Pass`, and remembers each that was shown to it.
#[derive(Clone, Default)]
pub struct Guarded {
    pub password: Arc<Mutex<String>>,
    pub shown: Arc<Mutex<Vec<String>>>,
}

impl Guarded {
    pub async fn start(password: &str) -> (Self, u16) {
        let app = Self { password: Arc::new(Mutex::new(password.into())), ..Self::default() };
        (app.clone(), serve(axum::Router::new().fallback(Self::respond).with_state(app)).await)
    }

    async fn respond(State(app): State<Self>, request: Request) -> Response {
        let header = |name: &str| {
            let mut named = request.headers().iter().filter(|(sent, _)| sent.as_str().replace('_', "-") == name);
            named.next().map(|(_, value)| String::from_utf8(value.as_bytes().to_vec()).unwrap())
        };
        let basic = header("authorization").map(|it| String::from_utf8(STANDARD.decode(&it[6..]).unwrap()).unwrap());
        let shown = basic.or(header("x-user").map(|user| format!("{user}:{}", header("x-pass").unwrap_or_default())));
        app.shown.lock().unwrap().extend(shown.clone());
        let user = shown.as_ref().and_then(|it| it.strip_suffix(&format!(":{}", app.password.lock().unwrap())));
        match (request.uri().path(), user) {
            ("/public", _) => format!("Hello, {}", user.unwrap_or("stranger")).into_response(),
            ("/vault", _) | (_, None) => (StatusCode::UNAUTHORIZED, [("www-authenticate", "Basic")]).into_response(),
            (_, Some(user)) => format!("Hello, {user}").into_response(),
        }
    }

    fn tries_of(&self, account: &str) -> usize {
        self.shown.lock().unwrap().iter().filter(|shown| *shown == account).count()
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wrong_password_is_tried_once_by_all_requests_sign_ons_and_replicas_together() {
    let (mut site, (app, port)) = (Site::start(2).await, Guarded::start("pâté: 1st-secret").await);
    let wiki = site.app("wiki", port, json!({"login": {"mode": "Basic"}})).await;
    let replica = site.replica(&wiki).await;
    let (alice, elsewhere) = (site.enter(&wiki, "alice").await, site.enter(&wiki, "alice").await);
    assert_refused(&alice.fetch(&wiki.url).await, 403, "account-required");

    site.store("wiki", "alice", "al", "wrong-secret").await;
    let ways = [(&alice, &wiki), (&alice, &replica), (&elsewhere, &wiki), (&elsewhere, &replica)];
    for refused in join_all(ways.iter().cycle().take(24).map(|(visitor, way)| visitor.fetch(way.at("/page")))).await {
        assert_refused(&refused, 403, "password-rejected");
    }
    assert_eq!(*app.shown.lock().unwrap(), ["al:wrong-secret"]);
    assert_eq!(site.listed("").await, ["alice al rejected"]);
    site.await_audit("app-password.release", 1).await;
    site.await_audit("app-password.reject", 1).await;

    let asked = alice.open(wiki.at("/page?a=1&b=2")).await;
    assert!(asked.body.contains("The password was rejected") && asked.body.contains("value=\"al\""), "{asked:?}");
    let unfit = answer(&alice, &asked, &[("username", "a:l"), ("password", "x")]).await;
    assert!(unfit.status == 400 && unfit.body.contains("colon"), "{unfit:?}");
    let page = answer(&alice, &asked, &[("username", "al"), ("password", "pâté: 1st-secret")]).await;
    assert_eq!((page.body.as_str(), page.url), ("Hello, al", wiki.at("/page?a=1&b=2")));
    assert_eq!(elsewhere.fetch(replica.at("/page")).await.body, "Hello, al");
    let own = alice.request(Method::GET, &wiki.url).basic_auth("mallory", Some("pâté: 1st-secret"));
    assert_eq!(alice.send(own).await.body, "Hello, al");
    assert_eq!(alice.send(alice.request(Method::TRACE, &wiki.url)).await.status, 405);
    let overridden = alice.request(Method::GET, &wiki.url).header("x-http-method-override", "track");
    assert_eq!(alice.send(overridden).await.status, 405);
    assert_eq!(alice.fetch(wiki.at("/?_method=TRACE")).await.status, 405);

    // The password changes while it is in use.
    *app.password.lock().unwrap() = "2nd-secret".into();
    app.shown.lock().unwrap().clear();
    for _ in 0..3 {
        let refused = alice.fetch(&wiki.url).await;
        assert_refused(&refused, 403, "password-rejected");
        assert_eq!(refused.header("www-authenticate"), None);
    }
    assert_eq!(app.tries_of("al:pâté: 1st-secret"), 1);
    site.store("wiki", "alice", "al", "2nd-secret").await;
    assert_eq!(alice.fetch(&wiki.url).await.body, "Hello, al");
    // This replica still holds the first, whose rejection must not count against the second.
    assert_eq!(elsewhere.fetch(replica.at("/page")).await.body, "Hello, al");
    assert_eq!(site.listed("").await, ["alice al accepted"]);
    assert!(!site.logs().contains("-secret"));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_account_goes_only_with_its_own_users_requests() {
    let (mut site, (app, port)) = (Site::start(1).await, Guarded::start("the-secret").await);
    let login = json!({
        "mode": "Header", "usernameHeader": "X-User", "passwordHeader": "X-Pass", "confirmRejections": true,
        "adminsOnly": true,
    });
    let wiki = site.app("wiki", port, json!({"login": login, "publicPaths": ["/public"], "byAddress": {}})).await;
    site.store("wiki", "alice", "al", "the-secret").await;
    let (alice, root, stranger) = (site.enter(&wiki, "alice").await, site.enter(&wiki, "root").await, Visitor::new());
    assert_eq!(alice.fetch(&wiki.url).await.body, "Hello, al");

    // Alice's address admits the stranger, who then meets the app's own login.
    eventually("the address is listed", async || {
        stranger.fetch(&wiki.url).await.header("www-authenticate") == Some("Basic")
    })
    .await;
    for visitor in [&stranger, &root] {
        let forged =
            visitor.request(Method::GET, wiki.at("/public")).header("X_User", "al").header("x-pass", "the-secret");
        assert_eq!(visitor.send(forged).await.body, "Hello, stranger");
    }
    let named = root.request(Method::GET, &wiki.url).header("x-rollcall-account", "al");
    assert_refused(&root.send(named).await, 403, "account-required");
    let asked = root.open(&wiki.url).await;
    assert!(asked.body.contains("Ask an administrator") && !asked.body.contains("<form"), "{asked:?}");
    let form = [("username", "r"), ("password", "the-secret")];
    let post = |origin: String| root.request(Method::POST, &asked.url).header("origin", origin).form(&form);
    assert_eq!(root.send(post(wiki.url.origin().ascii_serialization())).await.status, 400);
    assert_refused(&root.send(post("http://other.localhost".into())).await, 403, "cross-origin");

    // This 401 is about a page, and not about the password.
    let denied = alice.fetch(wiki.at("/vault")).await;
    assert_eq!((denied.status.as_u16(), denied.header("www-authenticate")), (401, None));
    assert_eq!(site.listed("").await, ["alice al accepted"]);

    let token = site.world.signed_on("alice").await.run("token create --app wiki").await.ok();
    let scripted = |path| stranger.request(Method::GET, wiki.at(path)).bearer_auth(token.trim());
    assert_eq!(stranger.send(scripted("/")).await.body, "Hello, al");
    assert_eq!(stranger.send(scripted("/.rollcall/account")).await.status, 401);
    assert!(app.shown.lock().unwrap().iter().all(|shown| shown == "al:the-secret"));
}

#[tokio::test(flavor = "multi_thread")]
async fn with_a_keyboard_a_user_enters_two_accounts_and_is_then_asked_which() {
    const MARKUP: &str = "<b>\"al\"</b>";
    let (mut site, (_app, port)) = (Site::start(1).await, Guarded::start("the-secret").await);
    let (wiki, browser) = tokio::join!(site.app("wiki", port, json!({"login": {"mode": "Basic"}})), Browser::start());
    browser.open(&wiki.url).await;
    browser.log_in("alice", PASSWORD).await;
    browser.wait_for_text("Your account is needed").await;
    browser.assert_accessible().await;
    browser.screenshot_as("account-needed").await;
    browser.type_keys(&format!("al{TAB}wrong{ENTER}")).await;
    browser.wait_for_text("The password was rejected").await;
    browser.assert_accessible().await;
    browser.screenshot_as("account-rejected").await;
    browser.type_keys(&format!("the-secret{ENTER}")).await;
    browser.wait_for_text("Hello, al").await;

    site.store("wiki", "alice", MARKUP, "the-secret").await;
    browser.open(wiki.at("/.rollcall/logout")).await;
    browser.submit().await;
    browser.open(&wiki.url).await;
    browser.log_in("alice", PASSWORD).await;
    browser.wait_for_text("Choose an account").await;
    assert!(browser.text().await.contains(MARKUP));
    browser.assert_accessible().await;
    browser.screenshot_as("account-choice").await;
    browser.tab_to(&format!("Use {MARKUP}")).await;
    browser.type_keys(ENTER).await;
    browser.wait_for_text(&format!("Hello, {MARKUP}")).await;

    let script = site.enter(&wiki, "alice").await;
    assert_refused(&script.fetch(&wiki.url).await, 403, "choice-required");
    let named = script.request(Method::GET, &wiki.url).header("x-rollcall-account", "al");
    assert_eq!(script.send(named).await.body, "Hello, al");
    let page = script.open(&wiki.url).await;
    assert_eq!(answer(&script, &page, &[("username", MARKUP), ("do", "forget")]).await.status, 400);
    answer(&script, &page, &[("username", "al"), ("do", "forget")]).await;
    assert_eq!(script.fetch(&wiki.url).await.body, format!("Hello, {MARKUP}"));
}
