//! Going to the realm and coming back.

use http::Method;
use rollcall_tests::plain_client::{header, seen, send};
use rollcall_tests::{PASSWORD, Visitor, free_port};
use serde_json::Value;
use url::Url;

use crate::site::{Site, proxy};

#[tokio::test]
async fn a_login_ends_on_the_page_asked_for_with_one_host_only_lax_cookie() {
    let (site, visitor) = (Site::start().await, Visitor::new());
    let target = "/p/a%20b//c?a=1&b=%26+2&a=&next=https://example.org/";
    let answer = visitor.step(site.callback(&visitor, target).await).await;
    assert_eq!(answer.header("location"), Some(&*site.at(target)));
    assert_eq!(answer.header("cache-control"), Some("no-store"));
    let cookie = answer.header("set-cookie").unwrap();
    assert!(cookie.ends_with("; Path=/; HttpOnly; SameSite=Lax"), "{cookie}");
    assert_eq!(visitor.cookie_header(&site.wiki.url), cookie.split(';').next().unwrap());
    assert_eq!(visitor.follow(answer).await.json()["target"], target);
}

#[tokio::test]
async fn a_browser_that_loses_the_apps_cookies_is_told_why_instead_of_looping() {
    let site = Site::start().await;
    let (at_realm, mut bounces) = (site.realm.visitor("alice").await, 0);
    let mut answer = Visitor::new().step(site.at("/notes")).await;
    while let Some(next) = answer.location() {
        let to_app = next.origin() == site.wiki.url.origin();
        bounces += usize::from(to_app);
        assert!(bounces <= 3);
        answer = if to_app { Visitor::new() } else { at_realm.clone() }.step(next).await;
    }
    assert_eq!((bounces, answer.header("x-rollcall-error")), (3, Some("login-loop")));
    assert!(answer.body.contains("Allow cookies for this site"), "{answer:?}");
}

#[tokio::test]
async fn a_login_begun_on_another_host_name_ends_on_the_apps_own() {
    let site = Site::start().await;
    let page = Visitor::new().log_in(format!("http://127.0.0.1:{}/notes", site.wiki.port), "alice", PASSWORD).await;
    assert_eq!((page.url.as_str(), page.status.as_u16()), (&*site.at("/notes"), 200));
}

#[tokio::test]
async fn a_stale_callback_with_a_live_session_goes_on_to_its_own_target() {
    let (site, visitor) = (Site::start().await, Visitor::new());
    let callback = site.callback(&visitor, "/first").await;
    assert_eq!(visitor.open(&callback).await.json()["target"], "/first");
    visitor.open(site.at("/second")).await;
    assert_eq!(visitor.step(&callback).await.header("location"), Some(&*site.at("/first")));
    let garbled = site.at("/.rollcall/callback?ticket=%ff&state=x");
    assert_eq!(visitor.step(&garbled).await.header("location"), Some(&*site.at("/")));
    assert_eq!(Visitor::new().step(&garbled).await.header("x-rollcall-error"), Some("stale-login"));
}

#[tokio::test]
async fn a_ticket_works_once_and_only_in_the_browser_that_began_the_login() {
    let (site, visitor) = (Site::start().await, Visitor::new());
    let callback = site.callback(&visitor, "/notes").await;
    let target = &callback[url::Position::BeforePath..];
    let attempt = visitor.cookie_header(&site.wiki.url);
    let gets_session = async |cookie: &str| {
        let answer = site.anonymous().with_cookie(cookie).navigate(target).await;
        answer.headers().get_all("set-cookie").iter().any(|line| line.to_str().unwrap().contains("_session="))
    };
    assert!(!gets_session("").await);
    assert!(!gets_session(&format!("{}=AAAA", attempt.split('=').next().unwrap())).await);
    assert!(gets_session(&attempt).await);
    assert!(!gets_session(&attempt).await);
}

#[tokio::test]
async fn what_a_page_fetches_meanwhile_does_not_change_where_the_login_ends() {
    let (site, visitor) = (Site::start().await, Visitor::new());
    assert_eq!(visitor.fetch(site.at("/static/resource.json")).await.status, 401);
    let callback = site.callback(&visitor, "/home").await;
    visitor.step(site.at("/static/frame.html")).await;
    assert_eq!(visitor.open(callback).await.json()["target"], "/home");
}

#[tokio::test]
async fn abandoned_logins_leave_at_most_eight_cookies() {
    let (site, visitor) = (Site::start().await, Visitor::new());
    for _ in 0..20 {
        visitor.step(site.at("/notes")).await;
    }
    assert_eq!(visitor.cookie_header(&site.wiki.url).split("; ").count(), 8);
}

#[tokio::test]
async fn a_long_address_survives_a_login_and_a_longer_one_is_explained() {
    let site = Site::start().await;
    let long = format!("/?q={}", "a".repeat(5996));
    assert_eq!(Visitor::new().log_in(site.at(&long), "alice", PASSWORD).await.json()["target"], long);
    let refused = Visitor::new().open(site.at(&format!("{long}a"))).await;
    assert_eq!(refused.status, 414);
    assert!(refused.body.contains("/.rollcall/login"));
}

#[tokio::test]
async fn a_post_without_a_session_is_refused_in_so_many_words() {
    let site = Site::start().await;
    let post = || site.anonymous().request(Method::POST, "/notes").body(vec![b'x'; 2 << 20]);
    let form = send(post().header("sec-fetch-mode", "navigate")).await;
    assert_eq!(form.status(), 401);
    assert!(form.text().await.unwrap().contains("What you entered has not been saved"));
    let api = send(post()).await;
    assert_eq!((api.status().as_u16(), header(&api, "content-type")), (401, "application/json"));
    assert_eq!(site.app.targets(), [""; 0]);
}

#[tokio::test]
async fn anything_but_a_navigation_gets_401_and_an_address_that_leads_back_to_its_page() {
    let site = Site::start().await;
    let mut login = Value::Null;
    for headers in [
        [("accept", "application/json"), ("dnt", "1")],
        [("accept", "text/html"), ("sec-fetch-mode", "cors")],
        [("accept", "text/html"), ("x-requested-with", "XMLHttpRequest")],
    ] {
        let request = site.anonymous().get("/api/items").header("referer", site.at("/board?id=7"));
        let answer = send(headers.iter().fold(request, |request, (name, value)| request.header(*name, *value))).await;
        assert_eq!(
            (answer.status().as_u16(), header(&answer, "location"), header(&answer, "set-cookie")),
            (401, "", "")
        );
        login = answer.json::<Value>().await.unwrap()["login"].take();
    }
    assert_eq!(Visitor::new().log_in(login.as_str().unwrap(), "alice", PASSWORD).await.json()["target"], "/board?id=7");
    assert_eq!(send(site.anonymous().get("/").header("accept", "text/html,*/*")).await.status(), 303);
}

#[tokio::test]
async fn a_preflight_is_answered_or_forwarded_without_identity_and_never_redirected() {
    const FRIEND: &str = "http://friend.localhost";
    let site = Site::with(|app| proxy(app).allowed_origins.push(FRIEND.into())).await;
    let alice = site.log_in("alice").await;
    let preflight = |path, origin| {
        let request = alice.request(Method::OPTIONS, path).header("origin", origin).header("accept", "text/html");
        request.header("access-control-request-method", "PUT").header("access-control-request-headers", "x-token")
    };
    let listed = send(preflight("/api", FRIEND)).await;
    let allowed = ["origin", "methods", "headers"].map(|what| header(&listed, &format!("access-control-allow-{what}")));
    assert_eq!((listed.status().as_u16(), allowed), (204, [FRIEND, "PUT", "x-token"]));
    let unlisted = send(preflight("/api", "http://other.localhost")).await;
    assert_eq!((unlisted.status().as_u16(), header(&unlisted, "access-control-allow-origin")), (403, ""));
    assert_eq!(seen(preflight("/public", "http://other.localhost")).await["headers"]["x-forwarded-user"], Value::Null);
    assert_eq!(site.app.targets(), ["/public"]);

    let refusal = send(site.anonymous().get("/api").header("origin", FRIEND)).await;
    assert_eq!((refusal.status().as_u16(), header(&refusal, "access-control-allow-origin")), (401, FRIEND));
}

#[tokio::test]
async fn any_replica_continues_any_login_or_session() {
    let (mut site, visitor) = (Site::start().await, Visitor::new());
    let callback = site.callback(&visitor, "/notes").await;
    let servers = site.realm.control_ports();
    site.restart_filter(&servers, &[]).await;
    let other = site.realm.filter_with(&site.wiki, free_port(), &servers, &[]).await;
    assert_eq!(visitor.open(callback).await.json()["target"], "/notes");
    assert_eq!(visitor.fetch(format!("http://wiki.localhost:{}/notes", other.port)).await.status, 200);
}

#[tokio::test]
async fn no_return_address_leads_off_the_app() {
    let site = Site::start().await;
    let (alice, own) = (site.log_in("alice").await, site.wiki.url.authority());
    for address in [
        "//evil.example".to_owned(),
        "/\\evil.example".to_owned(),
        "/\t/evil.example".to_owned(),
        " //evil.example".to_owned(),
        "javascript:alert(1)".to_owned(),
        format!("http://{own}@evil.example/"),
        format!("http://a@b@{own}/"),
        format!("https://{own}/"),
        format!("http://{}/", own.replace('.', "a")),
        "http://wiki.localhost:1/".to_owned(),
    ] {
        assert_eq!(send(alice.get("/.rollcall/login").query(&[("return", &address)])).await.status(), 400, "{address}");
    }
    for target in ["//evil.example/", "/%09/evil.example", "/@evil.example"] {
        let page = Visitor::new().log_in(site.at(target), "alice", PASSWORD).await;
        assert_eq!(page.url, site.at(target).parse::<Url>().unwrap());
    }
}

#[tokio::test]
async fn one_apps_cookie_is_nothing_to_another_and_an_outsider_gets_none() {
    let mut site = Site::start().await;
    let blog = site.realm.add_app("blog", site.app.port, |_| {}).await;
    let _filter = site.realm.filter(&blog).await;
    let visitor = Visitor::new();
    visitor.log_in(&blog.url, "alice", PASSWORD).await;
    let (wiki_cookie, blog_cookie) = (site.log_in("alice").await.cookie, visitor.cookie_header(&blog.url));
    let swapped = format!("{}={}", wiki_cookie.split_once('=').unwrap().0, blog_cookie.split_once('=').unwrap().1);
    assert_eq!(site.anonymous().with_cookie(&swapped).status("/").await, 401);

    let bob = Visitor::new();
    assert_eq!(bob.log_in(&site.wiki.url, "bob", PASSWORD).await.status, 403);
    assert_eq!(bob.fetch(&site.wiki.url).await.status, 401);
}

#[tokio::test]
async fn logout_asks_first_and_then_ends_the_sign_on_at_the_realm_too() {
    let (site, visitor) = (Site::start().await, Visitor::new());
    visitor.log_in(&site.wiki.url, "alice", PASSWORD).await;
    let copied = site.anonymous().with_cookie(&visitor.cookie_header(&site.wiki.url));
    let question = visitor.open(site.at("/.rollcall/logout")).await;
    assert_eq!(copied.status("/").await, 200);
    assert!(visitor.submit(&question, &[]).await.body.contains("You are logged out"));
    assert_eq!(visitor.cookie_header(&site.wiki.url), "");
    assert_eq!(copied.status("/").await, 401);
    assert!(visitor.open(&site.wiki.url).await.asks_for_login());
    assert!(visitor.submit(&question, &[]).await.body.contains(site.realm.at("/logout").as_str()));
}
