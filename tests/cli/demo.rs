use std::net::TcpListener;
use std::process::Command;

use fantoccini::Locator;
use rollcall_tests::{Browser, Process, Signal, Visitor, eventually, free_port, program};
use serde_json::json;

async fn demo(port: u16) -> Process {
    let demo = Process::spawn(Command::new(program("rollcall")).args(["demo", "--port", &port.to_string()]));
    demo.wait_for_output("Ready.").await;
    demo
}

fn printed(demo: &Process, label: &str) -> String {
    demo.output().split(&format!("  {label}:")).nth(1).unwrap().split_whitespace().next().unwrap().to_owned()
}

/// The first of three ports in a row that no other test is given.
fn three_ports() -> u16 {
    std::iter::repeat_with(|| [(); 3].map(|()| free_port())).find(|[first, _, last]| *last == first + 2).unwrap()[0]
}

#[tokio::test]
async fn one_login_opens_both_apps_and_one_logout_closes_both() {
    let (demo, browser) = (demo(three_ports()).await, Browser::start().await);
    let asked_for = format!("{}guides/start?step=2", printed(&demo, "Wiki"));
    browser.open(&asked_for).await;
    assert!(browser.url().await.starts_with(&printed(&demo, "Realm")));
    browser.log_in(&printed(&demo, "Username"), &printed(&demo, "Password")).await;
    browser.wait_for_text("Hello, alice").await;
    assert_eq!(browser.url().await, asked_for);

    let click = async |label| browser.find(Locator::LinkText(label)).await.unwrap().click().await.unwrap();
    click("Open Notes").await;
    browser.wait_for_text("Open Wiki").await;
    assert!(browser.text().await.contains("alice@example.com"));
    assert_eq!(browser.url().await, printed(&demo, "Notes"));

    click("Log out").await;
    browser.submit().await;
    for app in ["Wiki", "Notes"] {
        eventually("the app asks for a login again", async || {
            browser.open(printed(&demo, app)).await;
            browser.find(Locator::Css("input[name=password]")).await.is_ok()
        })
        .await;
    }
}

/// The manual's pictures come from here.
#[tokio::test]
async fn the_portal_shows_summaries_and_leads_to_a_legacy_login_and_the_console() {
    let (demo, browser) = (demo(three_ports()).await, Browser::start().await);
    let (realm, click) = (printed(&demo, "Realm"), async |css: &str| {
        browser.wait().for_element(Locator::Css(css)).await.unwrap().click().await.unwrap();
    });
    let speak = async |language: &str| {
        let agent = json!({"userAgent": "Chromium", "acceptLanguage": language});
        browser.dev_tools("Emulation.setUserAgentOverride", agent).await;
    };
    browser.resize(560, 680).await;
    for (language, words) in [("zh", "用户名"), ("en", "Username")] {
        speak(language).await;
        browser.open(printed(&demo, "Wiki") + "welcome").await;
        browser.wait_for_text(words).await;
        browser.screenshot_as(&format!("login-{language}")).await;
    }
    browser.log_in(&printed(&demo, "Username"), &printed(&demo, "Password")).await;
    for (app, path) in
        [("Wiki", "handbook/travel"), ("Wiki", "guides/on-call"), ("Notes", "monday"), ("Notes", "ideas")]
    {
        browser.open(printed(&demo, app) + path).await;
    }

    browser.resize(1200, 640).await;
    browser.open(&realm).await;
    for app in ["wiki", "notes"] {
        click(&format!("button[value='default/{app}']")).await;
    }
    browser.wait().for_element(Locator::Css("#favourites li + li")).await.unwrap();
    browser.open(&realm).await;
    for summary in ["/guides/on-call", "/monday"] {
        browser.wait_for_text(summary).await;
    }
    browser.screenshot_as("portal").await;
    click("summary").await;
    browser.wait_for_text("rollcall connect default/echo --listen").await;
    browser.prefer_scheme("dark").await;
    browser.resize(1200, 780).await;
    browser.screenshot_as("portal-dark").await;

    click("a[href='/admin']").await;
    browser.wait_for_text("Overview").await;
    browser.open(printed(&demo, "Ledger")).await;
    browser.wait_for_text("Your account is needed").await;
    browser.log_in(&printed(&demo, "Account"), &printed(&demo, "Its password")).await;
    browser.wait_for_text("Welcome, a.example").await;

    browser.open(format!("{realm}logout")).await;
    browser.submit().await;
    eventually("Ledger asks for the realm's login again", async || {
        browser.open(printed(&demo, "Ledger")).await;
        browser.url().await.starts_with(&realm)
    })
    .await;
    browser.log_in(&printed(&demo, "Username"), &printed(&demo, "Password")).await;
    browser.wait_for_text("Welcome, a.example").await;
}

#[tokio::test]
async fn demos_move_off_ports_in_use_and_have_their_own_passwords() {
    let port = three_ports();
    let _taken = TcpListener::bind(("127.0.0.1", port + 1)).unwrap();
    let mut demos = [demo(port).await, demo(port).await];
    assert_ne!(printed(&demos[0], "Password"), printed(&demos[1], "Password"));
    for demo in &mut demos {
        let page = Visitor::new().log_in(printed(demo, "Wiki"), "alice", &printed(demo, "Password")).await;
        assert!(page.body.contains("Hello, alice"), "{page:?}");
        demo.signal(Signal::INT);
        assert!(demo.wait().await.success());
    }
}
