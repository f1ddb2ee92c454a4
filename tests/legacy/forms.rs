//! Form mode, with the habits of other apps than Django.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::Form;
use axum::extract::State;
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use http::{HeaderMap, Method, Uri};
use rollcall_tests::Visitor;
use serde_json::json;

use crate::site::{Site, assert_refused, serve};

const FORM: &str = r#"<form method="post" action="/session"><input name="u"><input name="p" type="password">
    <select name="domain"><option>local<option>corp</select></form>"#;

/// A client may name it, and a login must not.
const OTHER_HOST: &str = "other.localhost";

/// Only the session of this number is good.
type Session = State<Arc<AtomicUsize>>;

async fn log_in(session: Session, headers: HeaderMap, Form(sent): Form<HashMap<String, String>>) -> Response {
    if (&*sent["p"], &*sent["domain"]) != ("the-secret", "corp") || headers["host"] == OTHER_HOST {
        return Html("Wrong name or password &amp; so on. <a href=/>Back</a>").into_response();
    }
    let cookie = format!("id={}", session.fetch_add(1, Ordering::Relaxed) + 1);
    ([("set-cookie", cookie)], Redirect::to("/")).into_response()
}

/// Shows the form in place of any page.
async fn page(session: Session, uri: Uri, headers: HeaderMap) -> Html<String> {
    let cookies = headers.get("cookie").map_or("", |line| line.to_str().unwrap());
    let is_logged_in = cookies.split("; ").any(|pair| pair == format!("id={}", session.load(Ordering::Relaxed)));
    Html(match uri.path() {
        path if !is_logged_in || path == "/never" => FORM.into(),
        "/long" => "0123456789".repeat(200_000),
        path => format!("{path} with {cookies}"),
    })
}

#[tokio::test(flavor = "multi_thread")]
async fn a_form_that_is_shown_in_place_is_noticed() {
    let (mut site, session) = (Site::start(1).await, Arc::<AtomicUsize>::default());
    let app = axum::Router::new().route("/session", post(log_in)).fallback(get(page));
    let port = serve(app.with_state(session.clone())).await;
    let login = json!({
        "mode": "Form", "path": "/", "usernameField": "u", "passwordField": "p", "extraFields": {"domain": "corp"},
        "shownInPlace": true, "rejectedText": "password & so on", "readableCookies": ["theme"],
    });
    let crm = site.app("crm", port, json!({"login": login})).await;
    site.store("crm", "alice", "al", "wrong").await;
    let alice = site.enter(&crm, "alice").await;
    assert_refused(&alice.fetch(&crm.url).await, 403, "password-rejected");
    site.store("crm", "alice", "al", "the-secret").await;
    assert_eq!(alice.open(crm.at("/a")).await.body, "/a with id=1");
    assert!(alice.open(crm.at("/long")).await.body == "0123456789".repeat(200_000));

    session.fetch_add(1, Ordering::Relaxed);
    let cookies = format!("{}; theme=dark; planted=1", alice.cookie_header(&crm.url));
    let request = Visitor::new().request(Method::GET, crm.at("/b")).header("cookie", cookies);
    assert_eq!(alice.send(request.header("host", OTHER_HOST)).await.body, "/b with id=3; theme=dark");
    assert_refused(&alice.fetch(crm.at("/never")).await, 403, "app-login-not-kept");

    let mistaken = site.app("typo", port, json!({"login": {"mode": "Form", "path": "/"}})).await;
    site.store("typo", "alice", "al", "the-secret").await;
    assert_refused(&site.enter(&mistaken, "alice").await.fetch(&mistaken.url).await, 502, "app-login-failed");
    assert_eq!(site.listed("--app typo").await, ["alice al untried"]);
    assert!(site.logs().contains("domain"), "the log names the page's inputs");
}
