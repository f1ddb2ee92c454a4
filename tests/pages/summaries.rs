//! Who a summary is fetched as, what its ticket opens, and apps that answer badly or late.

use rollcall_tests::{Realm, Visitor, eventually, http_client};
use serde_json::{Map, Value, json};

use crate::support::{MARKUP, Upstream, marked, post};

async fn summaries(realm: &Realm, visitor: &Visitor) -> Map<String, Value> {
    let text = post(realm, visitor, realm.at("/portal/summaries"), &[]).await.text().await.unwrap();
    let lines = text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    lines.map(|line| (line["app"].as_str().unwrap().to_owned(), line["summary"].clone())).collect()
}

#[tokio::test]
async fn each_is_fetched_as_the_user_and_a_bad_one_spoils_no_other() {
    let mut realm = Realm::start().await;
    let upstream = Upstream::start(&realm).await;
    let mail =
        realm.add_app("mail", upstream.port, |app| app.portal.summary_url = app.url.join("/summary?a=1").ok()).await;
    let _filter = realm.filter(&mail).await;
    for name in ["validating", "html", "huge", "broken", "moved"] {
        upstream.add_cas_app(&mut realm, name, name).await;
    }
    let alice = realm.visitor("alice").await;
    eventually("the app is open", async || !alice.open(&realm.url).await.body.contains("Unavailable")).await;
    let deadline = realm.rows().await[0].deadline_ms;

    let expected = json!({
        "apps/mail": {"title": marked("Unread"), "count": 1234, "lines": ["alice", "en", "a=1", MARKUP]},
        "apps/validating": {"title": "alice", "count": null, "lines": [realm.url]},
        "apps/html": null, "apps/huge": null, "apps/broken": null, "apps/moved": null,
    });
    assert_eq!(Value::from(summaries(&realm, &alice).await), expected);
    assert_eq!(realm.rows().await[0].deadline_ms, deadline, "an open portal is no check-in");
    assert_eq!(summaries(&realm, &realm.visitor("bob").await).await, Map::new());
    assert_eq!(post(&realm, &Visitor::new(), realm.at("/portal/summaries"), &[]).await.status(), 401);
    assert_eq!(alice.send(alice.request(http::Method::POST, realm.at("/portal/summaries"))).await.status, 403);

    let server = &realm.servers[0];
    let metrics = http_client().get(format!("http://127.0.0.1:{}/metrics", server.metrics_port)).send().await.unwrap();
    let metrics = metrics.text().await.unwrap();
    for (app, outcome) in [("apps/mail", "shown"), ("apps/html", "invalid"), ("apps/broken", "refused")] {
        let parts = ["rollcall_portal_summaries_total", app, outcome];
        assert!(metrics.lines().any(|line| parts.iter().all(|part| line.contains(part))), "{parts:?}");
    }
    let log = server.process.as_ref().unwrap();
    log.wait_for_output("through portal").await;
    assert!(!log.output().contains("PT-"));
}

#[tokio::test]
async fn a_ticket_opens_the_summary_once_and_only_while_the_sign_on_lasts() {
    let mut realm = Realm::start().await;
    let upstream = Upstream::start(&realm).await;
    // As with a Service, the call goes elsewhere than the app's own address. Here that gets the test a live ticket.
    let elsewhere = format!("http://mail.localhost:{}/kept", upstream.port);
    let mail = realm.add_app("mail", upstream.port, |app| app.portal.summary_url = elsewhere.parse().ok()).await;
    let (_filter, alice) = (realm.filter(&mail).await, realm.visitor("alice").await);
    let ticket = async || {
        eventually("the app is called", async || !summaries(&realm, &alice).await.is_empty()).await;
        upstream.kept.borrow().last().unwrap().split_once("ticket=").unwrap().1.to_owned()
    };
    let status = async |target: String| Visitor::new().fetch(mail.at(&target)).await.status;

    let first = ticket().await;
    assert_eq!(status(format!("/inbox?ticket={first}")).await, 401);
    assert_eq!(status(format!("/kept?ticket={first}")).await, 200);
    assert_eq!(status(format!("/kept?ticket={first}")).await, 401);
    assert_eq!(status(format!("/kept?all=1&ticket={}", ticket().await)).await, 401);
    let last = ticket().await;
    alice.log_out(realm.at("/logout")).await;
    assert_eq!(status(format!("/kept?ticket={last}")).await, 401);
}
