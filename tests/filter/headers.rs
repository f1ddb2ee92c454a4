//! What the app is told, and what a client cannot make it believe.

use futures::{StreamExt, stream};
use http::Method;
use rollcall_tests::http_client;
use rollcall_tests::plain_client::{header, seen, send};
use serde_json::{Value, json};

use crate::site::{Site, proxy};

const FORGERIES: [&str; 12] = [
    "X-Forwarded-User",
    "X_Forwarded_User",
    "x.forwarded.groups",
    "X-FORWARDED_EMAIL",
    "X-Rollcall-Subject",
    "X_Rollcall_Assertion",
    "X-Forwarded-Uri",
    "X-Forwarded-Host",
    "X-Original-URL",
    "X-Real-IP",
    "Remote_User",
    "Forwarded",
];

#[tokio::test]
async fn the_app_learns_who_the_user_is_and_never_sees_the_session_cookie() {
    let site = Site::start().await;
    let alice = site.log_in("alice").await;
    let cookies = format!("theme=dark; {}; rollcall_0000_session=another-apps; cart=1", alice.cookie);
    let report = seen(alice.with_cookie(&cookies).get("/a%20b/?q=%2F&r").header("authorization", "Bearer own")).await;
    assert_eq!(report["target"], "/a%20b/?q=%2F&r");
    let host = site.wiki.url.authority();
    let expected = json!({
        "accept": "*/*",
        "authorization": "Bearer own",
        "cookie": "theme=dark; cart=1",
        "host": host,
        "x-forwarded-email": "alice@example.com",
        "x-forwarded-for": "127.0.0.1",
        "x-forwarded-groups": "staff",
        "x-forwarded-host": host,
        "x-forwarded-proto": "http",
        "x-forwarded-user": "alice",
        "x-rollcall-subject": "staff:alice",
    });
    assert_eq!(report["headers"], expected);
    let whoami = seen(alice.get("/.rollcall/whoami")).await;
    assert_eq!((&whoami["username"], &whoami["groups"]), (&json!("alice"), &json!(["staff"])));
    assert_eq!(site.anonymous().status("/.rollcall/whoami").await, 401);
}

#[tokio::test]
async fn forged_headers_are_removed_on_every_path_with_or_without_a_session() {
    let site = Site::start().await;
    let alice = site.log_in("alice").await;
    for (client, path, user) in [
        (&alice, "/notes", json!("alice")),
        (&alice, "/public", json!("alice")),
        (&site.anonymous(), "/public", Value::Null),
    ] {
        let report =
            seen(FORGERIES.iter().fold(client.get(path), |request, name| request.header(*name, "forged"))).await;
        assert!(!report.to_string().contains("forged"), "{report}");
        assert_eq!(report["headers"]["x-forwarded-user"], user);
    }
}

#[tokio::test]
async fn trailers_and_the_connection_header_cannot_change_the_identity() {
    let site = Site::start().await;
    let alice = site.log_in("alice").await;
    let headers = "Connection: X-Forwarded-User, X-Forwarded-For, X-Hop\r\nX-Hop: 1\r\n\
                   Transfer-Encoding: chunked\r\nTrailer: X-Forwarded-User, Checksum\r\n";
    let body = "2\r\nhi\r\n0\r\nX-Forwarded-User: forged\r\nChecksum: abc\r\n\r\n";
    let (_, report) = alice.raw(alice.head("POST", "/notes", headers) + body).await;
    let report: Value = serde_json::from_str(&report).unwrap();
    assert_eq!(report["headers"]["x-forwarded-user"], "alice");
    assert_eq!(report["headers"]["x-forwarded-for"], "127.0.0.1");
    assert_eq!(report["headers"]["x-hop"], Value::Null);
    assert_eq!(report["trailers"], json!({"checksum": "abc"}));
}

#[tokio::test]
async fn renamed_headers_are_protected_and_the_usual_names_stay_so() {
    let site = Site::with(|app| proxy(app).headers.user = "Auth-User".into()).await;
    let alice = site.log_in("alice").await;
    let report = seen(alice.get("/").header("auth_user", "forged").header("x-forwarded-user", "forged")).await;
    assert_eq!(report["headers"]["auth-user"], "alice");
    assert!(!report.to_string().contains("forged"), "{report}");
}

#[tokio::test]
async fn the_app_cannot_set_the_filters_cookies() {
    let site = Site::start().await;
    let alice = site.log_in("alice").await;
    for planted in [alice.cookie.clone(), format!("={}", alice.cookie)] {
        let response = send(alice.get(&format!("/set-cookie/{planted}"))).await;
        assert_eq!(response.headers().get_all("set-cookie").iter().collect::<Vec<_>>(), ["first=1", "last=2"]);
    }
}

#[tokio::test]
async fn a_user_in_very_many_groups_gets_a_small_cookie_and_small_headers() {
    let site = Site::start().await;
    let joiner = site.log_in("joiner").await;
    assert!(joiner.cookie.len() < 120, "{}", joiner.cookie);
    let report = seen(joiner.get("/")).await;
    assert_eq!(report["headers"]["x-forwarded-groups"], "staff");
    assert_eq!(report["headers"]["x-rollcall-groups-omitted"], "152");
}

#[tokio::test]
async fn names_outside_ascii_arrive_percent_encoded_in_requests_and_websockets() {
    let site = Site::start().await;
    let saso = site.log_in("sašo").await;
    let report = seen(saso.get("/")).await;
    assert_eq!(report["headers"]["x-forwarded-user"], "sa%C5%A1o");
    assert_eq!(report["headers"]["x-forwarded-groups"], "staff,R&D%2C 100%25");
    crate::streams::greeted(&saso, "/socket", "sa%C5%A1o").await;
}

#[tokio::test]
async fn no_header_opens_a_protected_path() {
    let site = Site::start().await;
    let headers = [
        ("x-forwarded-uri", "/public"),
        ("x-original-url", "/public"),
        ("user-agent", "kube-probe/1.34"),
        ("user-agent", "GoogleHC/1.0"),
        ("user-agent", ""),
        ("x-forwarded-for", "a"),
        ("x-forwarded-user", "alice"),
    ];
    for (name, value) in headers {
        assert_eq!(send(site.anonymous().get("/notes").header(name, value)).await.status(), 401, "{name}: {value}");
    }
    assert_eq!(site.app.targets(), [""; 0]);
}

#[tokio::test]
async fn forwarded_for_is_believed_only_from_a_trusted_proxy_and_only_if_it_parses() {
    let site = Site::with(|app| proxy(app).trusted_proxies.0.push("127.0.0.9/32".parse().unwrap())).await;
    let (stranger, ingress) = (site.anonymous(), site.anonymous().from("127.0.0.9"));
    let chain = "203.0.113.1, 198.51.100.2";
    let told = async |request: reqwest::RequestBuilder| seen(request.header("x-forwarded-for", chain)).await;
    assert_eq!(told(stranger.get("/public")).await["headers"]["x-forwarded-for"], "127.0.0.1");
    assert_eq!(told(ingress.get("/public")).await["headers"]["x-forwarded-for"], "198.51.100.2");
    assert_eq!(send(ingress.get("/public").header("x-forwarded-for", "a")).await.status(), 400);
}

#[tokio::test]
async fn malformed_cookies_and_requests_never_reach_the_app() {
    let site = Site::start().await;
    let (alice, nobody) = (site.log_in("alice").await, site.anonymous());
    let (name, token) = alice.cookie.split_once('=').unwrap();
    let reversed: String = token.chars().rev().collect();
    for value in ["", "=", "%", "\"", "é", &token[1..], &token[..token.len() - 4], &format!("{token}AAAA"), &reversed]
    {
        assert_eq!(nobody.with_cookie(&format!("{name}={value}")).raw_status("/notes").await, 401, "{value}");
    }
    for request in [
        alice.head("GET", "/a b", ""),
        alice.head("GET", "/\0", ""),
        alice.head("GET", "notes", ""),
        alice.head("OPTIONS", "*", ""),
        alice.head("CONNECT", &format!("127.0.0.1:{}", site.app.port), ""),
        alice.head("GET", "/", "Host: other.localhost\r\n"),
        alice.head("POST", "/", "Content-Length: 1\r\nContent-Length: 2\r\n"),
        alice.head("POST", "/", "Transfer-Encoding: gzip, chunked\r\n") + "0\r\n\r\n",
    ] {
        assert_eq!(alice.raw(&request).await.0, 400, "{request}");
    }
    let long = format!("X-Long: {}\r\n", "a".repeat(200_000));
    assert_eq!(alice.raw(alice.head("GET", "/", &long)).await.0, 431);
    assert_eq!(site.app.targets(), [""; 0]);

    let beside_junk = alice.with_cookie(&format!("junk=é\"; ;; {name}=planted; {}", alice.cookie));
    assert_eq!(beside_junk.raw_status("/notes").await, 200);
}

#[tokio::test]
async fn another_site_cannot_write_or_open_a_websocket_unless_it_is_listed() {
    const FRIEND: &str = "http://friend.localhost";
    const SIBLING: &str = "http://sibling.localhost";
    let site = Site::with(|app| proxy(app).allowed_origins.push(FRIEND.into())).await;
    let alice = site.log_in("alice").await;
    for (origin, status) in [(&*alice.origin, 200), (FRIEND, 200), (SIBLING, 403), ("null", 403)] {
        assert_eq!(send(alice.request(Method::DELETE, "/notes").header("origin", origin)).await.status(), status);
        assert_eq!(alice.socket("/socket", origin).await.map_or_else(|refusal| refusal.as_u16(), |_| 200), status);
    }
    let hidden = send(alice.request(Method::POST, "/notes").header("sec-fetch-site", "same-site")).await;
    assert_eq!(header(&hidden, "x-rollcall-error"), "cross-origin");
    let public = seen(alice.request(Method::POST, "/public").header("origin", SIBLING)).await;
    assert_eq!(public["headers"]["x-forwarded-user"], Value::Null);
    let logout = send(alice.request(Method::POST, "/.rollcall/logout").header("origin", FRIEND)).await;
    assert_eq!((logout.status().as_u16(), alice.status("/notes").await.as_u16()), (403, 200));
}

#[tokio::test]
async fn users_who_share_connections_are_never_taken_for_each_other() {
    let site = Site::start().await;
    let (alice, root) = (site.log_in("alice").await, site.log_in("root").await);
    let users = [(alice.cookie, json!("alice")), (root.cookie, json!("root")), (String::new(), Value::Null)];
    let (ingress, url) = (http_client(), site.at("/public"));
    let requests = stream::iter(users.iter().cycle().take(1500));
    let check = async |(cookie, user): &(String, Value)| {
        assert_eq!(seen(ingress.get(&url).header("cookie", cookie)).await["headers"]["x-forwarded-user"], *user);
    };
    requests.for_each_concurrent(64, check).await;
    assert_eq!(site.app.targets().len(), 1500);
}
