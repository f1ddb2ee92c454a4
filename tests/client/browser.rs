//! A browser that vouches for the client, and one that shares its sign-on.

use std::fs;

use prost::Message;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{Empty, Envelope, Request};
use rollcall_protocol::crypto::{self, Key};
use rollcall_protocol::sign_on::{Handshake, ONE_TIME_KEY_PURPOSE, Proof};
use rollcall_protocol::signing::SigningKey;
use rollcall_tests::client::{Computer, Echo, World, reach, try_reach};
use rollcall_tests::{Browser, PASSWORD, Process, Signal, Visitor, eventually, http_client};

/// A `BROWSER` that writes down the address that it is given.
fn give_browser(computer: &mut Computer) {
    let script = computer.path("browser");
    fs::write(&script, "printf %s \"$1\" > \"$0.new\" && mv \"$0.new\" \"$0.url\"\n").unwrap();
    computer.environment.push(("BROWSER", format!("sh {}", script.display())));
}

async fn opened_address(computer: &Computer) -> String {
    eventually("a browser is started", async || computer.path("browser.url").exists()).await;
    fs::read_to_string(computer.path("browser.url")).unwrap()
}

async fn start_device_login(world: &World, computer: &Computer) -> (Process, String) {
    let login = Process::spawn(&mut computer.command(&format!("login --realm {}", world.realm.url)));
    eventually("a code is shown", async || login.output().contains("the code ") && login.output().ends_with('\n'))
        .await;
    let code = login.output().split_whitespace().last().unwrap().to_lowercase();
    (login, code)
}

#[tokio::test]
async fn a_user_without_a_certificate_signs_on_through_chromium() {
    let (world, mut computer, browser) = (World::start().await, Computer::new(), Browser::start().await);
    give_browser(&mut computer);
    let approve = async {
        browser.open(opened_address(&computer).await).await;
        browser.log_in("alice", PASSWORD).await;
        browser.wait_for_text("asks to sign on as alice").await;
        browser.submit().await;
        browser.wait_for_text("You can close this tab").await;
    };
    assert_eq!(tokio::join!(computer.log_in_with(&world.realm, ""), approve).0.json()["user"], "alice");
    let rows = world.realm.rows().await;
    assert!(rows.len() == 2 && rows[0].created_ms == rows[1].created_ms, "handing a sign-on along does not renew it");
}

#[tokio::test]
async fn a_headless_host_signs_on_by_a_code() {
    let (world, computer, visitor) = (World::start_with(2, 1, |_| {}).await, Computer::new(), Visitor::new());
    let (mut login, code) = start_device_login(&world, &computer).await;
    let form = visitor.log_in(world.realm.at("/device"), "alice", PASSWORD).await;
    assert!(visitor.submit(&form, &[("code", &code[1..])]).await.body.contains("not a valid code"));
    assert_eq!(visitor.submit(&form, &[("code", &code)]).await.status, 200);
    assert!(login.wait().await.success());
    assert_eq!(computer.status().await["user"], "alice");
    let root = world.realm.visitor("root").await;
    assert_eq!(root.submit(&root.open(&form.url).await, &[("code", &code)]).await.status, 409);
}

#[tokio::test]
async fn an_opened_browser_shares_the_sign_on_and_cannot_outlive_it() {
    let (mut world, browser) = (World::start().await, Browser::start().await);
    let (wiki, _running) = world.realm.sample_app("wiki").await;
    let mut computer = world.signed_on("alice").await;
    give_browser(&mut computer);
    computer.run("open wiki").await.ok();
    browser.open(opened_address(&computer).await).await;
    browser.wait_for_text("alice").await;
    assert_eq!((browser.url().await, world.realm.rows().await.len()), (wiki.url.to_string(), 1));
    browser.open(world.realm.at("/device")).await;
    browser.wait_for_text("Password").await;

    computer.signal_agent(Signal::KILL).await;
    eventually("the browser is logged out, however busy", async || {
        browser.open(&wiki.url).await;
        browser.text().await.contains("Password")
    })
    .await;
}

#[tokio::test]
async fn a_sharing_link_works_once_and_asks_before_it_changes_the_user() {
    let world = World::start().await;
    let (computer, bob) = (world.signed_on("alice").await, world.realm.visitor("bob").await);
    let link = computer.run("open --print").await.ok();
    let question = bob.open(link.trim()).await;
    assert!(question.body.contains("Continue as alice?"));
    assert!(bob.submit(&question, &[]).await.body.contains("Alice Example"));
    assert_eq!(Visitor::new().open(link.trim()).await.status, 410);

    bob.log_out(world.realm.at("/logout")).await;
    assert!(world.realm.rows().await.is_empty());
    computer.run("status").await.fails(4, "has ended");
}

#[tokio::test]
async fn the_browser_that_approved_a_client_does_not_keep_its_address_open() {
    let (mut world, echo, computer) = (World::start().await, Echo::start().await, Computer::new());
    let db = world.tcp_app("db", echo.port).await;
    let (mut login, code) = start_device_login(&world, &computer).await;
    let visitor = Visitor::new();
    visitor.submit(&visitor.log_in(world.realm.at("/device"), "alice", PASSWORD).await, &[("code", &code)]).await;
    assert!(login.wait().await.success());
    reach(db.by_address_port).await;
    computer.run("logout").await.ok();
    eventually("the address is closed", async || try_reach(db.by_address_port).await.is_none()).await;
    assert_eq!(world.realm.rows().await.len(), 1);
}

#[tokio::test]
async fn an_approval_ends_with_the_sign_on_that_gave_it() {
    let world = World::start().await;
    let (realm, key) = (&world.realm, SigningKey::from_seed(&Key::random()).unwrap());
    let post = async |route: &str, body: Vec<u8>| {
        http_client().post(realm.at(&format!("/api/v1/{route}"))).body(body).send().await.unwrap()
    };
    let visitor = realm.visitor("alice").await;
    let question =
        visitor.open(realm.at(&format!("/client?port=1&key={}", crypto::base64(&crypto::sha256(&key.public()))))).await;
    let grant = visitor.post_form(&question, &[]).await.location().unwrap().query().unwrap().replace("grant=", "");
    let challenge = Message::decode(post("challenge", Vec::new()).await.bytes().await.unwrap()).unwrap();
    let handshake =
        Handshake::begin(&realm.url, challenge, Proof::Grant { grant, one_time_key: key.public() }).unwrap();
    let hello = handshake.hello(0, key.sign(ONE_TIME_KEY_PURPOSE, &handshake.message()));
    let accepted = handshake
        .finish(Message::decode(post("hello", hello.encode_to_vec()).await.bytes().await.unwrap()).unwrap())
        .unwrap();

    visitor.log_out(realm.at("/logout")).await;
    let check_in = Request { counter: accepted.counter, nonce: Vec::new(), action: Some(Action::CheckIn(Empty {})) };
    let envelope = Envelope { pending: accepted.pending, ..accepted.session.seal_request(&check_in) };
    assert_eq!(post("session", envelope.encode_to_vec()).await.status(), 410);
    assert!(realm.rows().await.is_empty());
}

#[tokio::test]
async fn a_logout_reaches_a_shared_sign_on_that_a_login_displaced() {
    let world = World::start().await;
    for username in ["alice", "bob"] {
        let (computer, visitor) = (world.signed_on("alice").await, Visitor::new());
        visitor.open(computer.run("open --print").await.ok().trim()).await;
        visitor.log_in(world.realm.at("/device"), username, PASSWORD).await;
        assert_eq!(computer.run("status").await.code, if username == "alice" { 0 } else { 4 });
        visitor.log_out(world.realm.at("/logout")).await;
        assert!(world.realm.rows().await.is_empty());
    }
}
