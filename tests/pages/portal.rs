//! The portal in Chromium, by keyboard.

use fantoccini::key::Key;
use rollcall_protocol::methods::{Demand, TOTP};
use rollcall_protocol::settings::{AppProtocol, AppSettings, ByAddress, Icon};
use rollcall_tests::{Browser, PASSWORD, Realm, eventually, settings};
use serde_json::json;

use crate::support::{MARKUP, Upstream, assert_sound, marked};

/// More than a browser has connections to one host.
const SLOW_APPS: usize = 7;

async fn showing(browser: &Browser, section: &str) -> String {
    let script = format!(
        "return [...document.querySelectorAll('{section} li')].filter((it) => it.checkVisibility())
            .map((it) => it.dataset.app.slice(5)).filter((name) => !name.startsWith('slow')).join(' ')"
    );
    browser.execute(&script, Vec::new()).await.unwrap().as_str().unwrap().to_owned()
}

async fn search(browser: &Browser, text: &str) {
    browser.tab_to("Search your apps").await;
    browser.press(&[Key::Escape.into()]).await;
    browser.type_keys(text).await;
}

#[tokio::test]
async fn it_lists_searches_stars_and_explains_while_slow_apps_hold_up_nothing() {
    let (mut realm, browser) = tokio::join!(Realm::start(), Browser::start());
    let upstream = Upstream::start(&realm).await;
    let mail = realm.add_app("mail", upstream.port, |app| {
        (app.display_name, app.portal.description) = (marked("Mail"), Some(marked("Boîte 邮箱")));
        (app.portal.icon, app.portal.summary_url) = (Some(Icon::Text("<i>".into())), app.url.join("/summary").ok());
    });
    let mail = mail.await;
    let as_tcp = |app: &mut AppSettings| {
        app.url = "tcp://shell.localhost:22".parse().unwrap();
        let proxy = settings::proxy(app);
        (proxy.protocol, proxy.by_address) = (AppProtocol::Tcp, Some(ByAddress { port: Some(2222) }));
    };
    realm.add_app("shell", 1, as_tcp).await;
    realm.add_app("hidden", 1, |app| app.portal.hidden = true).await;
    realm.add_app("others", 1, |app| app.audience.groups = vec!["guests".into()]).await;
    upstream.add_cas_app(&mut realm, "broken", "/broken").await;
    let payroll = upstream.add_cas_app(&mut realm, "payroll", "/kept").await;
    realm.change_app(&payroll, |app| app.require = Some(Demand::any_of(&[TOTP], None))).await;
    let slow = upstream.add_cas_app(&mut realm, "slow", "/slow").await;
    realm
        .change(|settings| {
            let copy = |number| (format!("apps/slow-{number}").parse().unwrap(), settings.apps[&slow.id].clone());
            let copies: Vec<_> = (1..SLOW_APPS).map(copy).collect();
            settings.apps.extend(copies);
            // They come before the quick one.
            settings.apps.values_mut().filter(|app| app.url == slow.url).for_each(|app| app.display_name = "A".into());
        })
        .await;
    let _filter = realm.filter(&mail).await;

    browser.open(&realm.url).await;
    browser.log_in("alice", PASSWORD).await;
    // A busy machine may take longer to look than the realm waits for an app.
    eventually("the quick summary shows while the slow ones load", async || {
        browser.open(&realm.url).await;
        let is_settled = |text: String| !text.contains("Loading…") || text.contains("Unread");
        eventually("a summary comes", async || is_settled(browser.text().await)).await;
        let text = browser.text().await;
        text.contains(&marked("Unread")) && text.matches("Loading…").count() >= SLOW_APPS
    })
    .await;
    upstream.hurry.send_replace(true);
    browser.open(&realm.url).await;
    eventually("all have come", async || !browser.text().await.contains("Loading…")).await;
    let text = browser.text().await;
    assert_eq!(text.matches("At last").count(), SLOW_APPS);
    for words in ["1,234", MARKUP, "No summary just now.", "Unavailable: no filter running", "confirm that it is you"] {
        assert!(text.contains(words), "{words} in {text}");
    }
    assert!(upstream.kept.borrow().is_empty(), "payroll needs a second factor");
    assert!(!text.contains("Console"));
    assert_eq!(showing(&browser, "main").await, "broken mail payroll shell");

    for app in ["shell", "Mail", "payroll", "payroll"] {
        let before = showing(&browser, "#favourites").await;
        browser.tab_to(&format!("Favourite: {app}")).await;
        browser.press(&[' ']).await;
        eventually("the tile moves", async || showing(&browser, "#favourites").await != before).await;
        assert!(browser.focused().await.contains(app), "the focus goes with it");
    }
    assert_eq!(showing(&browser, "main").await, "mail shell broken payroll");
    browser.open(&realm.url).await;
    assert_eq!(showing(&browser, "#favourites").await, "mail shell");

    browser.tab_to("How to connect").await;
    browser.press(&[Key::Enter.into()]).await;
    browser.wait_for_text("rollcall connect apps/shell --listen 10022").await;
    browser.wait_for_text("straight to shell.localhost:2222").await;
    browser.wait_for_text("1,234").await;
    for width in [1280, 320] {
        browser.resize(width, 900).await;
        assert_sound(&browser).await;
    }
    browser.assert_accessible().await;

    for (query, found) in [("邮箱", "mail"), ("payroll.local", "payroll"), ("nothing", ""), ("BOITE ｍａｉｌ", "mail")]
    {
        search(&browser, query).await;
        assert_eq!(showing(&browser, "main").await, found, "{query}");
        assert_eq!(browser.text().await.contains("No app matches"), found.is_empty());
    }
    browser.press(&[Key::Enter.into()]).await;
    browser.wait_for_text("The app itself").await;
    assert_eq!(browser.url().await, mail.url.as_str());

    browser.dev_tools("Emulation.setScriptExecutionDisabled", json!({"value": true})).await;
    browser.open(&realm.url).await;
    browser.tab_to("Favourite: Mail").await;
    browser.press(&[Key::Enter.into()]).await;
    eventually("the star works as a plain form", async || {
        browser.source().await.is_ok_and(|page| page.contains("name=\"add\" value=\"apps/mail\""))
    })
    .await;
}

#[tokio::test]
async fn the_accessibility_check_can_fail() {
    let browser = Browser::start().await;
    browser.open("data:text/html,<input><p style='color:silver'>faint").await;
    let faults = browser.accessibility_faults().await.join("\n");
    assert!(faults.contains("label at input") && faults.contains("color-contrast"), "{faults}");
}
