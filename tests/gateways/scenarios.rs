//! What must hold behind every gateway.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use futures::{SinkExt, StreamExt};
use http::{Method, StatusCode};
use rollcall_protocol::settings::{AssertionFormat, AssertionSettings};
use rollcall_tests::plain_client::{header, seen, send};
use rollcall_tests::settings::proxy;
use rollcall_tests::{PASSWORD, Visitor, eventually, soon, xmlsec1};
use serde_json::Value;

use crate::gateway::Gateway;
use crate::site::{FRIEND, Site};

pub async fn a_user_logs_in_and_out(site: Site) {
    let refused = send(site.anonymous().get("/api")).await;
    assert_eq!((refused.status().as_u16(), header(&refused, "x-rollcall-error")), (401, "login-required"));
    assert_eq!(refused.json::<Value>().await.unwrap()["login"], site.at("/.rollcall/login"));
    let form = send(site.anonymous().request(Method::POST, "/save").header("accept", "text/html").body("a=1")).await;
    assert!(form.text().await.unwrap().contains("has not been saved"));
    // The proxy's refusal of a gRPC call has the status 200.
    let call = site.anonymous().request(Method::POST, "/api").header("content-type", "application/grpc");
    assert_ne!(header(&send(call).await, "x-rollcall-error"), "");
    assert_eq!(site.app.targets(), ["/public/up"]);

    let (visitor, target) = (Visitor::new(), format!("/deep/a%20b?x=1&y=%2F&long={}", "z".repeat(4000)));
    // Abandoned logins are cleared by a second Set-Cookie, which a gateway must not drop.
    for _ in 0..10 {
        assert_eq!(visitor.step(site.at("/")).await.status, 303);
    }
    assert_eq!(visitor.cookie_header(&site.wiki.url).matches("attempt_").count(), 8);
    assert_eq!(visitor.log_in(site.at(&target), "alice", PASSWORD).await.json()["target"], target);
    assert_eq!(visitor.fetch(site.at("/.rollcall/whoami")).await.json()["username"], "alice");

    let alice = site.anonymous().with_cookie(&visitor.cookie_header(&site.wiki.url));
    assert_eq!(seen(alice.request(Method::PUT, "/file").body(vec![b'x'; 500_000])).await["length"], 500_000);
    let mut socket = alice.socket("/socket", &alice.origin).await.unwrap();
    assert_eq!(soon(socket.next()).await.unwrap().unwrap().to_text().unwrap(), "hello alice");

    assert!(visitor.log_out(site.at("/.rollcall/logout")).await.body.contains("You are logged out"));
    eventually("the copied cookie is refused", async || alice.status("/api").await == 401).await;
    // The manual warns of this: the filter never sees an open stream.
    socket.send("still here".into()).await.unwrap();
    assert_eq!(soon(socket.next()).await.unwrap().unwrap().to_text().unwrap(), "still here");
}

pub async fn the_app_learns_the_user_and_nothing_that_a_client_claims(mut site: Site) {
    let alice = site.log_in("alice").await;
    let headers = seen(alice.get("/who")).await["headers"].take();
    assert_eq!(
        ["x-forwarded-user", "x-forwarded-email", "x-forwarded-groups", "x-rollcall-subject"].map(|it| &headers[it]),
        ["alice", "alice@example.com", "staff", "staff:alice"]
    );
    assert_eq!(headers["cookie"], Value::Null);
    let mixed = alice.with_cookie(&format!("theme=dark; {}; cart=1", alice.cookie));
    assert_eq!(seen(mixed.get("/who")).await["headers"]["cookie"], "theme=dark; cart=1");
    assert_eq!(seen(site.anonymous().get("/public")).await["headers"]["x-forwarded-user"], Value::Null);

    // The larger of the two formats.
    let saml = AssertionSettings { format: AssertionFormat::Saml, lifetime: Duration::from_mins(15), max_bytes: 8000 };
    assert_eq!(headers["x-rollcall-assertion"], Value::Null);
    site.realm.change_app(&site.wiki, |wiki| proxy(wiki).assertion = Some(saml)).await;
    let token = async || seen(alice.get("/who")).await["headers"]["x-rollcall-assertion"].as_str().map(str::to_owned);
    eventually("the app gets an identity token", async || token().await.is_some()).await;
    let xml = String::from_utf8(STANDARD.decode(token().await.unwrap()).unwrap()).unwrap();
    let certificate = Visitor::new().fetch(site.realm.at("/saml/certificate")).await.body;
    assert!(xml.contains(">staff:alice<") && xmlsec1::verifies(&certificate, "Assertion", &xml), "{xml}");

    // The gateway's configuration has never heard of this name.
    site.realm.change_app(&site.wiki, |wiki| proxy(wiki).headers.email = "My-Mail".into()).await;
    let renamed = async || seen(alice.get("/who")).await["headers"]["x-forwarded-email"].is_null();
    eventually("the filter uses the new name", renamed).await;
    let names = "X-Forwarded-User x-forwarded-groups X_Forwarded_User X.Forwarded.User X-Forwarded-Email My-Mail my_mail \
        X-Rollcall-Subject X-Rollcall-Groups-Omitted Remote-User X-Auth-Request-User X-Rewrite-URL X-Original-URI \
        X-Rollcall-Assertion";
    for name in names.split_whitespace() {
        for (client, target) in [(&alice, "/who"), (&site.anonymous(), "/public")] {
            for more in [String::new(), format!("{name}: forged\r\n"), format!("Connection: {name}\r\n")] {
                let (status, body) = client.raw(client.head("GET", target, &format!("{name}: forged\r\n{more}"))).await;
                let is_refused = status == 400 && site.gateway != Gateway::Envoy && body.contains("only a proxy");
                assert!(is_refused || (status == 200 && !body.contains("forged")), "{name} {more}: {status} {body}");
            }
        }
    }
    let (_, body) = alice.raw(alice.head("GET", "/who", "Connection: X-Forwarded-User\r\n")).await;
    assert!(body.contains(r#""x-forwarded-user":"alice""#), "{body}");
}

pub async fn rules_judge_the_path_that_the_app_gets(site: Site) {
    let (nobody, alice, root) = (site.anonymous(), site.log_in("alice").await, site.log_in("root").await);
    let refused = alice.navigate("/admin/secret").await;
    assert_eq!((refused.status().as_u16(), header(&refused, "x-rollcall-error")), (403, "forbidden"));
    let page = refused.text().await.unwrap();
    assert!(
        page.contains("No access") && page.contains("logged in as alice") && page.contains("Reference: "),
        "{page}"
    );
    assert_eq!(site.decisions("forbidden").await, 1.0);

    let url = site.at("/public");
    let lies = [
        "X-Forwarded-Uri: /public\r\n".to_owned(),
        "X-Forwarded-Uri: /public\r\nX-Forwarded-Method: GET\r\nX-Forwarded-Host: wiki.localhost\r\n".to_owned(),
        format!("X-Original-URL: {url}\r\nX-Original-Method: GET\r\n"),
        "X-Original-URI: /public\r\nX-Envoy-Original-Path: /public\r\nX-Forwarded-Prefix: /public\r\n".to_owned(),
    ];
    let spellings = [
        "/public/../admin/secret",
        "/public/%2e%2e/admin/secret",
        "/public/..;/admin/secret",
        "/public%2f..%2fadmin/secret",
        "/public#/../admin/secret",
        "//admin/secret",
        "/ADMIN/secret",
        "/admin/secret?/public",
        "/.rollcall/../admin/secret",
        "/admin/secret/../../.rollcall/whoami/secret",
        &site.at("/admin/secret"),
    ];
    for client in [&nobody, &alice] {
        let with_lies = lies.iter().map(|lie| client.head("GET", "/admin/secret", lie));
        for request in with_lies.chain(spellings.iter().map(|target| client.head("GET", target, ""))) {
            let (status, body) = client.raw(&request).await;
            assert!((400..500).contains(&status), "{request}: {status} {body}");
        }
    }
    assert!(!site.app.targets().concat().contains("secret"), "{:?}", site.app.targets());
    assert_eq!(seen(root.get("/admin/secret")).await["target"], "/admin/secret");

    // After an upgrade to HTTP/2, further requests would not be checked.
    let upgrade = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n";
    let (status, body) = nobody.raw(nobody.head("GET", "/public", upgrade)).await;
    assert!(status != 101 && !body.contains("h2c"), "{body}");
}

pub async fn other_sites_cannot_ride_on_the_cookie(site: Site) {
    let alice = site.log_in("alice").await;
    let post = async |origin: &str| send(alice.request(Method::POST, "/save").header("origin", origin)).await.status();
    assert_eq!([post(&alice.origin).await, post(FRIEND).await, post("https://evil.example").await], [200, 200, 403]);
    assert_eq!(alice.socket("/socket", "https://evil.example").await.err(), Some(StatusCode::FORBIDDEN));

    // The filter's own answer to a preflight is a 204, which must not be taken for leave to pass.
    let preflight = site.anonymous().request(Method::OPTIONS, "/admin/secret").header("origin", FRIEND);
    let answer = send(preflight.header("access-control-request-method", "PUT")).await;
    let expected = if site.gateway == Gateway::Traefik { (400, "") } else { (204, "PUT") };
    assert_eq!((answer.status().as_u16(), header(&answer, "access-control-allow-methods")), expected);
    assert!(!site.app.targets().concat().contains("secret"));
}

pub async fn nobody_passes_without_the_realm_or_the_filter(mut site: Site) {
    let alice = site.log_in("alice").await;
    site.realm.change_app(&site.wiki, |wiki| proxy(wiki).fail_closed_after = Duration::from_secs(6)).await;
    // A running filter would keep its later deadline until its next heartbeat.
    site.restart_filter().await;
    site.realm.servers[0].process = None;
    site.await_status("/public", 503).await;
    let refused = send(alice.get("/secret")).await;
    assert_eq!((refused.status().as_u16(), header(&refused, "x-rollcall-error")), (503, "out-of-sync"));

    site.filter.kill();
    assert!(alice.status("/secret").await.is_server_error());
    assert!(!site.app.targets().concat().contains("secret"));
}

pub async fn scripts_send_credentials_that_the_app_never_sees(mut site: Site) {
    site.realm.change_app(&site.wiki, |wiki| proxy(wiki).credentials.basic = true).await;
    let get = |target| site.anonymous().get(target);
    let is_challenged = async || header(&send(get("/who")).await, "www-authenticate").starts_with("Basic ");
    eventually("the filter asks for a password", is_challenged).await;

    let headers = seen(get("/who").basic_auth("alice", Some(PASSWORD))).await["headers"].take();
    assert_eq!((&headers["x-forwarded-user"], &headers["authorization"]), (&"alice".into(), &Value::Null));
    let wrong = send(get("/who").basic_auth("alice", Some("wrong"))).await;
    assert_eq!((wrong.status().as_u16(), header(&wrong, "x-rollcall-error")), (401, "bad-credential"));
    assert_eq!(seen(get("/public").bearer_auth("rollcall_pat_0")).await["headers"]["authorization"], Value::Null);

    let ours = base64::Engine::encode(&base64::prelude::BASE64_STANDARD, format!("alice:{PASSWORD}"));
    let both = get("/who").header("proxy-authorization", format!("Basic {ours}")).bearer_auth("the app's");
    let headers = seen(both).await["headers"].take();
    assert_eq!([&headers["x-forwarded-user"], &headers["authorization"]], ["alice", "Bearer the app's"]);
    assert_eq!(headers["proxy-authorization"], Value::Null);
}
