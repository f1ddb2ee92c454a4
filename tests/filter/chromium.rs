//! What only a real browser can show.

use rollcall_tests::{Browser, PASSWORD, eventually};
use serde_json::{Value, json};

use crate::site::Site;

async fn run(browser: &Browser, script: &str) -> Value {
    browser.execute(script, Vec::new()).await.unwrap()
}

#[tokio::test]
async fn two_tabs_each_end_on_their_own_path_query_and_fragment() {
    let (site, browser) = (Site::start().await, Browser::start().await);
    let (first, second) = (site.at("/page?a=1&b=2#/x"), site.at("/page?other=%26#y%20z"));
    browser.open(&first).await;
    let first_tab = browser.window().await.unwrap();
    browser.switch_to_window(browser.new_window(true).await.unwrap().handle).await.unwrap();
    browser.open(&second).await;
    browser.log_in("alice", "a slip of the finger").await;
    browser.log_in("alice", PASSWORD).await;
    browser.wait_for_text("The app's page").await;
    assert_eq!(browser.url().await, second);

    browser.switch_to_window(first_tab).await.unwrap();
    browser.log_in("alice", PASSWORD).await;
    browser.wait_for_text("The app's page").await;
    assert_eq!(browser.url().await, first);
    assert_eq!(run(&browser, "return document.cookie").await, "");
}

#[tokio::test]
async fn logging_out_in_one_tab_ends_the_streams_of_another_and_its_form_can_be_resent() {
    let (site, browser) = (Site::start().await, Browser::start().await);
    browser.open(site.at("/page")).await;
    browser.log_in("alice", PASSWORD).await;
    let listen = "window.seen = {};
        const socket = new WebSocket('/socket', 'chat'), events = new EventSource('/events');
        socket.onmessage = message => seen.socket = message.data;
        socket.onclose = () => seen.socket = 'closed';
        events.onmessage = () => seen.events = 'flowing';
        events.onerror = () => seen.events = 'closed';
        document.body.innerHTML = '<form method=post action=/notes><input name=note value=kept><button type=submit>'";
    run(&browser, listen).await;
    let sees = async |wanted: Value| run(&browser, "return seen").await == wanted;
    eventually("both streams flow", async || sees(json!({"socket": "hello alice", "events": "flowing"})).await).await;

    let (page, other_tab) = (browser.window().await.unwrap(), browser.new_window(true).await.unwrap().handle);
    browser.switch_to_window(other_tab.clone()).await.unwrap();
    browser.open(site.at("/.rollcall/logout")).await;
    browser.submit().await;
    browser.wait_for_text("You are logged out").await;
    browser.switch_to_window(page.clone()).await.unwrap();
    eventually("both streams end", async || sees(json!({"socket": "closed", "events": "closed"})).await).await;
    assert_eq!(run(&browser, "return fetch('/api').then(answer => answer.status)").await, 401);

    browser.submit().await;
    browser.wait_for_text("What you entered has not been saved").await;
    browser.switch_to_window(other_tab).await.unwrap();
    browser.open(site.at("/page")).await;
    browser.log_in("alice", PASSWORD).await;
    browser.switch_to_window(page).await.unwrap();
    browser.refresh().await.unwrap();
    browser.wait_for_text(&format!(r#""length":{}"#, "note=kept".len())).await;
}
