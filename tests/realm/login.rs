use std::net::IpAddr;

use http::Method;
use rollcall_store::Store;
use rollcall_tests::{Answer, PASSWORD, Realm, Visitor, eventually, measure, settings};
use rustix::process::{Pid, Resource, Rlimit, prlimit};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

async fn try_password(realm: &Realm, server: usize, visitor: &Visitor, username: &str, password: &str) -> Answer {
    let form = visitor.open(realm.on_server(server, "/login")).await;
    let request = visitor.request(Method::POST, &form.url).header("sec-fetch-site", "same-origin");
    visitor.send(request.form(&[("csrf", token(&form)), ("username", username), ("password", password)])).await
}

fn token(form: &Answer) -> &str {
    form.body.split("name=\"csrf\" value=\"").nth(1).unwrap().split('"').next().unwrap()
}

#[tokio::test]
async fn unknown_disabled_and_mistyped_look_alike() {
    let realm = Realm::start_with(1, 1, |realm| settings::user(realm, "bob").disabled = true).await;
    let visitor = Visitor::new();
    let mut pages = Vec::new();
    for (username, password) in [("alice", "wrong"), ("alice", ""), ("nobody", PASSWORD), ("bob", PASSWORD)] {
        let page = try_password(&realm, 0, &visitor, username, password).await;
        // A passkey's challenge is new on every page.
        let is_challenge = |line: &&str| line.contains("name=\"ceremony\"") || line.contains("data-options=");
        let body: String = page.body.lines().filter(|line| !is_challenge(line)).collect();
        pages.push((page.status.as_u16(), body.replace(&format!("value=\"{username}\""), "")));
    }
    assert!(pages[0].0 == 401 && pages.iter().all(|page| *page == pages[0]), "{pages:?}");
    assert!(realm.rows().await.is_empty());
    assert_eq!(try_password(&realm, 0, &visitor, " ALICE ", PASSWORD).await.status, 303);
}

#[tokio::test]
async fn forms_from_elsewhere_do_nothing() {
    let realm = Realm::start().await;
    let (victim, attacker) = (Visitor::new(), Visitor::new());
    let (own, foreign) = (victim.open(&realm.url).await, attacker.open(&realm.url).await);
    let post = async |path, token: &str, origin: &str| {
        let request = victim.request(Method::POST, realm.at(path)).header("origin", origin);
        victim.send(request.form(&[("csrf", token), ("username", "alice"), ("password", PASSWORD)])).await.status
    };
    let here = realm.url.origin().ascii_serialization();
    let forgeries =
        [("", here.as_str()), (token(&foreign), &here), (token(&own), "http://evil.localhost"), (token(&own), "null")];
    for (token, origin) in forgeries {
        assert_eq!(post("/login", token, origin).await, 403);
    }
    assert!(realm.rows().await.is_empty());
    assert_eq!(post("/login", token(&own), &here).await, 303);

    assert!(victim.open(realm.at("/logout")).await.body.contains("Log out?"));
    for (token, origin) in forgeries {
        assert_eq!(post("/logout", token, origin).await, 403);
    }
    assert_eq!(realm.rows().await.len(), 1);
}

#[tokio::test]
async fn guessing_is_throttled_across_replicas_but_a_known_browser_gets_in() {
    let realm = Realm::start_with(2, 1, |_| {}).await;
    let owner = realm.visitor("alice").await;
    owner.log_out(realm.at("/logout")).await;
    for username in ["alice", "nobody"] {
        let guess = async |number: usize| {
            let name = if number.is_multiple_of(3) { username.to_uppercase() } else { username.to_owned() };
            let guesser = Visitor::from_address(IpAddr::from([127, 0, 1, number as u8 + 1]));
            try_password(&realm, number % 2, &guesser, &name, "guess").await.status.as_u16()
        };
        let mut statuses = futures::future::join_all((0..24).map(guess)).await;
        statuses.sort_unstable();
        assert_eq!(statuses, [[401; 10].as_slice(), &[429; 14]].concat());
    }
    let stranger = try_password(&realm, 1, &Visitor::new(), "alice", PASSWORD).await;
    assert!(stranger.status == 429 && stranger.header("retry-after").is_some());
    assert_eq!(try_password(&realm, 1, &owner, "alice", PASSWORD).await.status, 303);
    assert_eq!(try_password(&realm, 1, &Visitor::new(), "bob", PASSWORD).await.status, 303);
}

#[tokio::test]
async fn one_address_cannot_spray_many_accounts() {
    let realm = Realm::start().await;
    let sprayer = Visitor::from_address([127, 0, 2, 1].into());
    for number in 0..100 {
        assert_eq!(try_password(&realm, 0, &sprayer, &format!("user{number}"), "guess").await.status, 401);
    }
    assert_eq!(try_password(&realm, 0, &sprayer, "alice", PASSWORD).await.status, 429);
    assert_eq!(try_password(&realm, 0, &Visitor::new(), "alice", PASSWORD).await.status, 303);
}

#[tokio::test]
async fn password_checks_give_their_memory_back() {
    const ONE_CHECK: u64 = 19 << 20;
    let realm = Realm::start().await;
    let held = || measure::memory(realm.servers[0].process.as_ref().unwrap().id());
    realm.visitor("alice").await;
    let before = held();
    for _ in 0..12 {
        realm.visitor("alice").await;
    }
    assert!(held() < before + ONE_CHECK, "{before} bytes have become {}", held());
}

#[tokio::test]
async fn pages_and_challenges_write_nothing_and_load_nothing() {
    let realm = Realm::start().await;
    let (visitor, before) = (Visitor::new(), realm.etcd.store().await.list("").await.unwrap());
    for path in
        ["/", "/login", "/logout", "/device", "/client?port=1", "/open?ticket=x", "/login?app=no/such", "/missing"]
    {
        let page = visitor.open(realm.at(path)).await;
        assert!(
            page.header("content-security-policy").unwrap().starts_with("default-src 'none'; style-src 'sha256-"),
            "{path}"
        );
        assert_eq!(page.header("cache-control"), Some("no-store"));
    }
    for route in ["challenge", "device"] {
        assert_eq!(
            visitor.request(Method::POST, realm.at(&format!("/api/v1/{route}"))).send().await.unwrap().status(),
            200
        );
    }
    assert_eq!(realm.etcd.store().await.list("").await.unwrap(), before);
}

#[tokio::test]
async fn a_login_leads_nowhere_but_the_realm_and_its_apps() {
    let realm = Realm::start().await;
    let visitor = realm.visitor("alice").await;
    for next in ["https://evil.test/", "//evil.test", "/\\evil.test", "/device/../..//evil.test", "/client?\r\nX: y"] {
        let mut url = realm.at("/login");
        url.query_pairs_mut().append_pair("next", next);
        assert_eq!(visitor.step(url).await.location().unwrap(), realm.url, "{next}");
    }
}

#[tokio::test]
async fn oversized_and_malformed_requests_are_refused() {
    let realm = Realm::start().await;
    let visitor = Visitor::new();
    let post =
        async |path: &str, body: Vec<u8>| visitor.send(visitor.request(Method::POST, realm.at(path)).body(body)).await;
    // The refusal comes before any of the body, which would otherwise race with it.
    let (mut stream, mut refusal) = (TcpStream::connect(("127.0.0.1", realm.front.port)).await.unwrap(), String::new());
    stream.write_all(b"POST /login HTTP/1.1\r\nHost: sso.localhost\r\nContent-Length: 33000\r\n\r\n").await.unwrap();
    stream.read_to_string(&mut refusal).await.unwrap();
    assert!(refusal.starts_with("HTTP/1.1 413") && refusal.contains("connection: close"), "{refusal}");
    assert_eq!(post("/login", vec![0xff; 100]).await.status, 403);
    for route in ["/api/v1/hello", "/api/v1/session", "/api/v1/device"] {
        assert_eq!(post(route, vec![0xff; 100]).await.status, 400);
    }
    let markup = try_password(&realm, 0, &visitor, "\"><script>x</script>", &"p".repeat(20_000)).await;
    assert!(markup.status == 401 && !markup.body.contains("<script>x"));
}

#[tokio::test]
async fn a_second_tab_joins_the_sign_on_and_another_user_replaces_it() {
    let realm = Realm::start().await;
    let visitor = Visitor::new();
    let form = visitor.open(&realm.url).await;
    for username in ["alice", "alice", "bob"] {
        visitor.submit(&form, &[("username", username), ("password", PASSWORD)]).await;
        assert_eq!(realm.rows().await.iter().map(|row| row.username.as_str()).collect::<Vec<_>>(), [username]);
    }
}

#[tokio::test]
async fn a_guesser_who_hangs_up_is_counted() {
    let realm = Realm::start().await;
    let (guesser, store) = (Visitor::new(), realm.etcd.store().await);
    let counted = async |kind: &str| !store.list(&format!("failures/{kind}/")).await.unwrap().is_empty();
    tokio::select! {
        _ = try_password(&realm, 0, &guesser, "alice", "guess") => {}
        () = async { while !counted("account").await {} } => {}
    }
    eventually("the address is counted too", async || counted("address").await).await;
}

#[tokio::test]
async fn a_flood_of_guesses_keeps_nobody_else_out() {
    let realm = Realm::start().await;
    let flooder = Visitor::from_address([127, 0, 3, 1].into());
    // Otherwise each first page would set a new form cookie, and void the others' forms.
    flooder.open(realm.on_server(0, "/login")).await;
    let flood = futures::future::join_all((0..400).map(|_| try_password(&realm, 0, &flooder, "nobody", "guess")));
    let honest = async {
        for _ in 0..5 {
            realm.visitor("alice").await;
        }
    };
    assert!(tokio::join!(flood, honest).0.iter().all(|answer| [401, 429, 503].contains(&answer.status.as_u16())));
}

#[tokio::test]
async fn idle_connections_make_way_when_the_server_runs_short() {
    let realm = Realm::start().await;
    let server = Pid::from_raw(realm.servers[0].process.as_ref().unwrap().id().cast_signed());
    prlimit(server, Resource::Nofile, Rlimit { current: Some(100), maximum: Some(100) }).unwrap();
    let mut idle = Vec::new();
    for _ in 0..120 {
        let mut stream = TcpStream::connect(("127.0.0.1", realm.servers[0].web_port)).await.unwrap();
        stream.write_all(b"GET /login HTTP/1.1\r\nHost: sso.localhost\r\n\r\n").await.unwrap();
        idle.push(stream);
    }
    assert!(Visitor::new().open(&realm.url).await.asks_for_login());
}
