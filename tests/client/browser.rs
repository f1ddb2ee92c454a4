//! A browser that vouches for the client, and one that shares its sign-on.

use std::fs;

use rollcall_tests::{Browser, PASSWORD, Process, Signal, Visitor, eventually};

use crate::support::{Computer, World};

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
    let mut login = Process::spawn(&mut computer.command(&format!("login --realm {}", world.realm.url)));
    eventually("a code is shown", async || login.output().contains("the code ") && login.output().ends_with('\n'))
        .await;
    let code = login.output().split_whitespace().last().unwrap().to_lowercase();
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
