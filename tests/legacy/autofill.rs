//! Autofill mode in Chromium, on login pages whose scripts send only a digest of the password.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::Form;
use axum::extract::State;
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use http::{HeaderMap, Method, StatusCode};
use rollcall_protocol::crypto;
use rollcall_tests::{Browser, PASSWORD};
use serde_json::json;

use crate::site::{Site, serve};

const POLICY: &str = "default-src 'none'; script-src 'nonce-n0nce'; form-action 'self'";
const FORM: &str = r#"<!DOCTYPE html><meta http-equiv="Content-Security-Policy" content="default-src 'nonce-n0nce' 'self'">
<script>fetch("/blocked")</script>
<form method="post" action="/login"><input name="user"><input id="plain" type="password">
<input type="hidden" name="digest"><button>Log in</button></form>"#;
const SCRIPT: &str = r#"<script nonce="n0nce">addEventListener("submit", async (event) => {
  event.preventDefault();
  const bytes = await crypto.subtle.digest("SHA-256", new TextEncoder().encode("salt" + plain.value));
  event.target.digest.value = [...new Uint8Array(bytes)].map((byte) => byte.toString(16).padStart(2, "0")).join("");
  SEND
});</script>"#;

/// Whether each login was right, and `None` for a call from a script that the page's policy forbids.
type Seen = State<Arc<Mutex<Vec<Option<bool>>>>>;

async fn form() -> Response {
    let page = format!("{FORM}{}", SCRIPT.replace("SEND", "event.target.submit();"));
    ([("content-security-policy", POLICY)], Html(page)).into_response()
}

/// A script builds the form, and posts it without navigating.
async fn single_page() -> Html<String> {
    let send = r#"const sent = await fetch("/api", {method: "POST", body: new URLSearchParams(new FormData(event.target))});
        if (sent.ok) location = "/";"#;
    let form =
        r#"'<form><input name="us' + 'er"><input id="pla' + 'in"><input type="hidden" name="digest"><button></form>'"#;
    Html(format!(
        "<body><script>setTimeout(() => document.body.innerHTML = {form}, 300)</script>{}",
        SCRIPT.replace("SEND", send)
    ))
}

fn check(seen: &Seen, sent: &HashMap<String, String>) -> Option<[(&'static str, String); 1]> {
    let is_right = sent["digest"] == crypto::hex(&crypto::sha256("saltthe-sécret".as_bytes()));
    seen.lock().unwrap().push(Some(is_right));
    is_right.then(|| [("set-cookie", format!("who={}", sent["user"]))])
}

async fn log_in(seen: Seen, Form(sent): Form<HashMap<String, String>>) -> Response {
    match check(&seen, &sent) {
        Some(cookie) => (cookie, Redirect::to("/")).into_response(),
        None => form().await,
    }
}

async fn api(seen: Seen, Form(sent): Form<HashMap<String, String>>) -> Response {
    check(&seen, &sent).ok_or(StatusCode::UNAUTHORIZED).into_response()
}

async fn home(headers: HeaderMap) -> Response {
    let who = headers.get("cookie").and_then(|line| line.to_str().unwrap().strip_prefix("who="));
    who.map(|who| Html(format!("Welcome, {who}"))).ok_or(Redirect::to("/login")).into_response()
}

#[tokio::test(flavor = "multi_thread")]
async fn the_script_logs_in_under_the_pages_policy_and_tries_a_wrong_password_once() {
    let (mut site, browser) = tokio::join!(Site::start(1), Browser::start());
    let seen = Arc::<Mutex<Vec<Option<bool>>>>::default();
    let app = axum::Router::new()
        .route("/", get(home))
        .route("/login", get(form).post(log_in))
        .route("/spa", get(single_page))
        .route("/api", post(api))
        .route("/blocked", get(async |seen: Seen| seen.lock().unwrap().push(None)));
    let port = serve(app.with_state(seen.clone())).await;
    browser.open(&site.world.realm.url).await;
    browser.log_in("alice", PASSWORD).await;

    for (name, path) in [("router", "/login"), ("panel", "/spa")] {
        let login = json!({"mode": "Autofill", "path": path, "usernameField": "user", "passwordField": "plain"});
        let app = site.app(name, port, json!({"login": login})).await;
        site.store(name, "alice", "al", "wrong-secret").await;
        for _ in 0..2 {
            browser.open(app.at(path)).await;
            browser.wait_for_text("The password was rejected").await;
        }
        browser.fill("password", "the-sécret").await;
        browser.submit().await;
        browser.wait_for_text("Welcome, al").await;
        assert_eq!(std::mem::take(&mut *seen.lock().unwrap()), [Some(false), Some(true)], "{name}");
        assert_eq!(site.listed(&format!("--app {name}")).await, ["alice al accepted"]);
        assert_ne!(browser.get_named_cookie("who").await.unwrap().value(), "al");
    }

    let login = json!({"mode": "Autofill", "path": "/login", "usernameField": "user", "passwordField": "plain"});
    let app = site.app("tickets", port, json!({"login": login})).await;
    site.store("tickets", "alice", "al", "the-sécret").await;
    site.store("tickets", "root", "boss", "the-sécret").await;
    let (alice, root) = (site.enter(&app, "alice").await, site.enter(&app, "root").await);
    let page = alice.open(&app.url).await;
    assert!(!page.body.contains("cret") && page.header("cache-control") == Some("no-store"), "{page:?}");
    let orders = format!("={}", page.body.split("data-orders=\"").nth(1).unwrap().split('"').next().unwrap());
    let orders: serde_json::Value =
        serde_json::from_str(&url::form_urlencoded::parse(orders.as_bytes()).next().unwrap().1).unwrap();
    let own = app.url.as_str().trim_end_matches('/');
    for (visitor, origin, status) in
        [(&alice, "http://other.localhost", 403), (&root, own, 400), (&alice, own, 200), (&alice, own, 400)]
    {
        let call = visitor.request(Method::POST, app.at("/.rollcall/autofill")).header("origin", origin);
        let reply = visitor.send(call.header("x-rollcall-autofill", orders["ticket"].as_str().unwrap())).await;
        assert_eq!((reply.status.as_u16(), reply.body.contains("the-sécret")), (status, status == 200), "{reply:?}");
        if status == 200 {
            // This concludes the trial, so that only its being spent can keep the ticket from working again.
            let form = alice.request(Method::POST, app.at("/login")).header("origin", own);
            let digest = crypto::hex(&crypto::sha256("saltthe-sécret".as_bytes()));
            let posted = alice.send(form.form(&[("user", "al"), ("digest", &digest)])).await;
            assert_eq!(alice.follow(posted).await.body, "Welcome, al");
        }
    }
    site.await_audit("app-password.release", 5).await;
}
