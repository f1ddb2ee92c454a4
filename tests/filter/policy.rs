//! Cedar and per-method rules, in a filter.

use http::Method;
use rollcall_protocol::settings::PathRule;
use rollcall_tests::eventually;
use rollcall_tests::plain_client::{header, send};

use crate::site::Site;
use crate::streams::{assert_closes, assert_open, greeted};

#[tokio::test]
async fn a_request_is_judged_by_its_path_method_and_address() {
    let cedar = r#"
        forbid (principal, action, resource) when { resource.path like "/public/drafts/*" }
        unless { principal in Group::"sso-admins" };
        forbid (principal, action == Action::"PUT", resource) unless { context.address == ip("127.0.0.9") };
        forbid (principal, action, resource) when { resource.path == "/fails" && context.weekday + 9223372036854775807 < 0 };
        permit (principal, action, resource);"#;
    let site = Site::with(|app| {
        app.policy.cedar = Some(cedar.into());
        app.rules.push(PathRule { paths: vec!["/".into()], methods: vec!["DELETE".into()], ..app.rules[0].clone() });
    });
    let site = site.await;
    let (nobody, alice, root) = (site.anonymous(), site.log_in("alice").await, site.log_in("root").await);
    for target in ["/public/drafts/a", "/public/Drafts;v=1/a", "/public%2Fdrafts%5Ca"] {
        let statuses = [nobody.raw_status(target).await, alice.raw_status(target).await, root.raw_status(target).await];
        assert_eq!(statuses, [401, 403, 200], "{target}");
    }
    assert_eq!([nobody.status("/public/a").await, alice.status("/notes").await], [200; 2]);
    assert_eq!(root.status("/fails").await, 403, "Cedar by itself would skip the forbid, and permit");

    let put = async |from| send(alice.from(from).request(Method::PUT, "/notes")).await.status();
    assert_eq!([put("127.0.0.9").await, put("127.0.0.8").await, put("127.0.0.9").await], [200, 403, 200]);
    assert_eq!(send(root.request(Method::DELETE, "/notes")).await.status(), 200);
    let post = |target| alice.request(Method::POST, target);
    assert_eq!(send(post("/notes")).await.status(), 200);
    for request in [
        alice.request(Method::DELETE, "/notes"),
        post("/notes").header("x-http-method-override", "DELETE"),
        post("/notes").header("x_http-method_override", "DELETE"),
        post("/notes?a=1&%5Fmethod=DELETE"),
    ] {
        assert_eq!(header(&send(request).await, "x-rollcall-error"), "forbidden");
    }
}

#[tokio::test]
async fn a_new_policy_or_attribute_closes_the_streams_that_it_forbids() {
    let mut site = Site::start().await;
    site.change_user("alice", |user| drop(user.attributes.insert("status".into(), vec!["leaving".into()]))).await;
    let (alice, root) = (site.log_in("alice").await, site.log_in("root").await);
    let mut alices = greeted(&alice, "/reports/socket", "alice").await;
    let mut roots = greeted(&root, "/reports/socket", "root").await;
    let mut elsewhere = greeted(&alice, "/socket", "alice").await;

    // The filter has never been told this attribute, and must not take that for its absence.
    let cedar = r#"forbid (principal, action, resource) when { principal.hasTag("status") && resource.path like "/reports/*" };"#;
    site.realm.change(|realm| realm.policy.cedar = Some(cedar.into())).await;
    assert_closes(&mut alices).await;
    assert_open(&mut roots).await;
    site.change_user("root", |user| drop(user.attributes.insert("status".into(), vec!["away".into()]))).await;
    assert_closes(&mut roots).await;
    assert_open(&mut elsewhere).await;

    site.change_app(|app| app.policy.cedar = Some("forbid (".into())).await;
    assert_closes(&mut elsewhere).await;
    eventually("even public paths close", async || site.anonymous().status("/public").await == 401).await;
}
