use rollcall_tests::{Browser, PASSWORD, Realm};

#[tokio::test]
async fn one_login_opens_two_domains_and_one_logout_closes_both() {
    let mut realm = Realm::start_with(3, 1, |_| {}).await;
    let ((wiki, _wiki), (blog, _blog)) = (realm.sample_app("wiki").await, realm.sample_app("blog").await);
    let (browser, deep_link) = (Browser::start().await, wiki.at("/page?a=1&b=2#/part"));
    browser.open(&deep_link).await;
    browser.log_in("alice", "mistyped").await;
    browser.wait_for_text("The username or password is wrong").await;
    // The policy lets the page's own style through.
    let style = browser.execute("return getComputedStyle(document.body).display", Vec::new()).await.unwrap();
    assert_eq!(style, "flex");
    browser.log_in("alice", PASSWORD).await;
    assert_eq!(browser.url().await, deep_link.as_str());
    browser.open(blog.at("/headers")).await;
    browser.wait_for_text("staff:alice").await;

    browser.open(&realm.url).await;
    browser.wait_for_text("Alice Example").await;
    browser.submit().await;
    browser.wait_for_text("You are logged out").await;
    for app in [wiki, blog] {
        rollcall_tests::eventually("the app asks for a login", async || {
            browser.open(&app.url).await;
            browser.text().await.contains("Password")
        })
        .await;
    }
}
