//! What only a real browser enforces: CORS, `form-action` and SameSite.

use axum::response::Html;
use rollcall_tests::{Browser, PASSWORD, free_port};
use serde_json::json;
use tokio::net::TcpListener;

use crate::support::{VERIFIER, add, realm};

const EXCHANGE: &str = r#"
    const [issuer, form, done] = arguments;
    (async () => {
        const provider = await (await fetch(issuer + "/.well-known/openid-configuration")).json();
        const post = { method: "POST", body: new URLSearchParams(form) };
        const tokens = await (await fetch(provider.token_endpoint, post)).json();
        const bearer = { headers: { authorization: "Bearer " + tokens.access_token } };
        return { tokens, user: await (await fetch(provider.userinfo_endpoint, bearer)).json() };
    })().then(done, error => done(error.name));
"#;

#[tokio::test]
async fn a_browser_app_logs_in_with_no_secret_and_other_origins_read_nothing() {
    let mut realm = realm(1).await;
    let (client, app) = add(&mut realm, "spa", json!({"clientSecretRef": null})).await;
    let (other_port, browser) = (free_port(), Browser::start().await);
    for port in [app.port, other_port] {
        let echo = async |body: String| Html(format!("<p>The app. Posted: {}", body.replace('&', " ")));
        let listener = TcpListener::bind(("127.0.0.1", port)).await.unwrap();
        tokio::spawn(axum::serve(listener, axum::Router::new().fallback(echo)).into_future());
    }
    let exchange = async |code: &str| {
        let form = json!({"grant_type": "authorization_code", "client_id": client.id, "code": code, "code_verifier": VERIFIER});
        browser.execute_async(EXCHANGE, vec![realm.issuer().into(), form]).await.unwrap()
    };

    browser.open(client.authorization(&[])).await;
    browser.log_in("alice", PASSWORD).await;
    browser.wait_for_text("The app").await;
    let returned = browser.current_url().await.unwrap();
    let got = exchange(&returned.query_pairs().find(|(name, _)| name == "code").unwrap().1).await;
    assert_eq!(got["user"]["name"], "Alice Example", "{got}");
    browser.open(format!("http://other.localhost:{other_port}")).await;
    assert_eq!(exchange("any").await, "TypeError");

    browser.open(client.authorization(&[("prompt", "consent"), ("response_mode", "form_post")])).await;
    browser.submit().await;
    browser.wait_for_text("Posted: code=").await;

    let back = [("client_id", client.id.as_str()), ("post_logout_redirect_uri", app.url.as_str())];
    browser.open(client.address("/oidc/logout", &back)).await;
    browser.submit().await;
    assert_eq!(browser.url().await, app.url.as_str());
    assert_eq!(client.userinfo(&got["tokens"]["access_token"]).await.status, 401);
}
