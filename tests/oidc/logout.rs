use std::collections::BTreeMap;

use axum::extract::Form;
use http::{Method, StatusCode};
use rollcall_tests::{PATIENCE, Visitor, eventually};
use serde_json::json;
use tokio::net::TcpListener;
use tokio::sync::mpsc;

use crate::support::{Clock, add, error, realm, text};

#[tokio::test]
async fn an_app_logs_out_its_own_user_unasked_and_nobody_else() {
    let mut realm = realm(1).await;
    let clock = Clock::of_last_server(&mut realm).await;
    let (wiki, _) = add(&mut realm, "wiki", json!({"postLogoutRedirectUris": ["APP/bye?a=b"]})).await;
    let (blog, app) = add(&mut realm, "blog", json!({"backChannelLogoutUri": "APP/logout"})).await;
    let (sender, mut notices) = mpsc::unbounded_channel();
    let receive = move |Form(mut form): Form<BTreeMap<String, String>>| async move {
        sender.send(json!(form.remove("logout_token"))).unwrap();
        StatusCode::OK
    };
    let listener = TcpListener::bind(("127.0.0.1", app.port)).await.unwrap();
    tokio::spawn(
        axum::serve(listener, axum::Router::new().route("/logout", axum::routing::post(receive))).into_future(),
    );

    let (alice, root) = (realm.visitor("alice").await, realm.visitor("root").await);
    let (in_wiki, in_blog) = (wiki.tokens(&alice).await, blog.tokens(&alice).await);
    let (hint, bye) = (("id_token_hint", text(&in_wiki["id_token"])), wiki.url.join("/bye?a=b").unwrap());
    let (back, elsewhere) =
        (("post_logout_redirect_uri", bye.as_str()), ("post_logout_redirect_uri", blog.url.as_str()));
    let logout = |query: &[(&str, &str)]| wiki.address("/oidc/logout", query);

    for (visitor, query, mistake) in [
        (&root, &[hint, back][..], false),
        (&alice, &[("client_id", "apps.wiki"), back], false),
        (&alice, &[("id_token_hint", text(&in_wiki["access_token"])), back], true),
        (&alice, &[hint, elsewhere], true),
        (&alice, &[hint, ("client_id", "apps.blog"), elsewhere], true),
        (&Visitor::new(), &[("client_id", "apps.wiki"), elsewhere], true),
    ] {
        let page = visitor.step(logout(query)).await;
        assert!(page.body.contains("Log out?") && page.body.contains("cannot be sent back") == mistake, "{page:?}");
    }
    assert_eq!(realm.rows().await.len(), 2);
    let confirmed = root.post_form(&root.step(logout(&[hint, elsewhere])).await, &[]).await;
    assert!(confirmed.body.contains("You are logged out") && realm.rows().await.len() == 1);

    // The hint has expired, and comes in another site's form, with no cookie.
    clock.set_ahead(400);
    let (stranger, form) = (Visitor::new(), [hint, back, ("state", "s 1")]);
    let posted = stranger.send(stranger.request(Method::POST, logout(&[])).form(&form)).await;
    assert_eq!(wiki.arrive(&alice, posted).await.location().unwrap().as_str(), format!("{bye}&state=s+1"));
    assert_eq!([error(wiki.refresh(&in_wiki).await), error(blog.refresh(&in_blog).await)], ["invalid_grant"; 2]);
    assert_eq!(alice.step(logout(&[hint, back])).await.location(), Some(bye.clone()), "a second logout is no error");

    let notice = tokio::time::timeout(PATIENCE, notices.recv()).await.unwrap().unwrap();
    assert_eq!(jsonwebtoken::decode_header(text(&notice)).unwrap().typ.unwrap(), "logout+jwt");
    let (told, known) = (blog.claims(&notice).await, blog.claims(&in_blog["id_token"]).await);
    assert!(["iss", "sub", "sid"].iter().all(|name| told[name] == known[name]) && told.get("nonce").is_none());
    assert_eq!(told["events"], json!({"http://schemas.openid.net/event/backchannel-logout": {}}));
    assert_ne!(told["sid"], wiki.claims(&in_wiki["id_token"]).await["sid"]);

    // The browser was closed and has lost the realm's cookie, but the app still has its session.
    let (earlier, other) = (wiki.tokens(&realm.visitor("alice").await).await, realm.visitor("alice").await);
    let (kept, reopened) = (wiki.tokens(&other).await, Visitor::new());
    let address = logout(&[("id_token_hint", text(&earlier["id_token"])), back]);
    eventually("it asks", async || reopened.step(&address).await.body.contains("Log out?")).await;
    assert!(wiki.is_active(&earlier["access_token"]).await);
    assert_eq!(reopened.post_form(&reopened.step(&address).await, &[]).await.location(), Some(bye.clone()));
    assert!(!wiki.is_active(&earlier["access_token"]).await && wiki.is_active(&kept["access_token"]).await);
}
