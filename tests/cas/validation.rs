//! Validating tickets, on two replicas.

use std::time::{Duration, SystemTime};

use futures::future::join_all;
use rollcall_store::Store;
use rollcall_tests::{App, Realm, Visitor, http_client, settings};
use serde_json::json;

use crate::support::{add_app, ask, cas, ticket, ticket_in, validate, with};

#[tokio::test]
async fn tickets_are_good_once_for_one_service_on_any_replica() {
    let mut realm = Realm::start_with(2, 1, |realm| {
        let alice = settings::user(realm, "alice");
        alice.name = "Alice <b> & \"Sašo\"".into();
        alice.attributes =
            [("desk", "7"), ("salary", "1")].map(|(name, value)| (name.into(), vec![value.into()])).into();
    })
    .await;
    let (wiki, blog) = (add_app(&mut realm, "wiki", |_| {}).await, add_app(&mut realm, "blog", |_| {}).await);
    let alice = realm.visitor("alice").await;
    of_many_validations_at_once_one_succeeds(&realm, &wiki, &alice).await;
    a_failed_validation_spends_the_ticket(&realm, &wiki, &blog, &alice).await;
    each_version_answers_in_its_own_form(&realm, &wiki, &alice).await;
    attributes_are_released_for_each_app(&mut realm, &wiki, &alice).await;
    nothing_that_is_kept_or_logged_holds_a_ticket(&realm, &wiki, &alice).await;
    tickets_expire_but_bear_clocks_that_differ(&mut realm, &wiki, &alice).await;
}

async fn of_many_validations_at_once_one_succeeds(realm: &Realm, wiki: &App, alice: &Visitor) {
    for _ in 0..10 {
        let ticket = ticket(realm, alice, &wiki.url).await;
        let parameters = [("service", wiki.url.as_str()), ("ticket", &ticket)];
        let answers = join_all((0..6).map(|turn| ask(realm.on_server(turn % 2, "/cas/serviceValidate"), &parameters)));
        let answers = answers.await;
        let count = |field: &str, value: &str| answers.iter().filter(|answer| answer[field] == value).count();
        assert_eq!((count("user", "alice"), count("code", "INVALID_TICKET")), (1, 5), "{answers:?}");
    }
}

async fn a_failed_validation_spends_the_ticket(realm: &Realm, wiki: &App, blog: &App, alice: &Visitor) {
    let (own, other_page) = (wiki.url.as_str(), wiki.at("/other"));
    for (parameters, code) in [
        (vec![("service", blog.url.as_str())], "INVALID_SERVICE"),
        (vec![("service", other_page.as_str())], "INVALID_SERVICE"),
        (vec![("service", "wiki")], "INVALID_SERVICE"),
        (vec![], "INVALID_REQUEST"),
        (vec![("service", own), ("service", blog.url.as_str())], "INVALID_REQUEST"),
        (vec![("service", own), ("renew", "true")], "INVALID_TICKET"),
        (vec![("service", own), ("pgtUrl", "https://wiki.localhost/")], "UNAUTHORIZED_SERVICE_PROXY"),
    ] {
        let ticket = ticket(realm, alice, own).await;
        let first = ask(with(realm.on_server(0, "/cas/serviceValidate"), &parameters), &[("ticket", &ticket)]).await;
        assert_eq!(first["code"], code, "{parameters:?}");
        let second = ask(realm.on_server(1, "/cas/serviceValidate"), &[("service", own), ("ticket", &ticket)]).await;
        assert_eq!(second["code"], "INVALID_TICKET", "{parameters:?}");
    }
    assert_eq!(validate(realm, own, "", &[]).await["code"], "INVALID_REQUEST");
    assert_eq!(validate(realm, own, "ST-<é>", &[]).await["code"], "INVALID_TICKET");
}

async fn each_version_answers_in_its_own_form(realm: &Realm, wiki: &App, alice: &Visitor) {
    let fresh = async |route| {
        with(realm.at(route), &[("service", wiki.url.as_str()), ("ticket", &ticket(realm, alice, &wiki.url).await)])
    };
    let (app, plain) = (Visitor::new(), fresh("/cas/validate").await);
    assert_eq!([app.fetch(&plain).await.body, app.fetch(&plain).await.body], ["yes\nalice\n", "no\n\n"]);
    for route in ["/cas/serviceValidate", "/cas/proxyValidate", "/cas/p3/serviceValidate", "/cas/p3/proxyValidate"] {
        let address = fresh(route).await;
        let (success, failure) = (app.fetch(&address).await, app.fetch(&address).await);
        assert!(success.body.contains("<cas:user>alice</cas:user>"), "{success:?}");
        assert!(success.body.contains("<cas:name>Alice &lt;b&gt; &amp; &quot;Sašo&quot;<"), "{success:?}");
        assert_eq!(success.header("cache-control"), Some("no-store"));
        assert!(failure.body.contains(r#"<cas:authenticationFailure code="INVALID_TICKET">"#), "{failure:?}");
    }
    let unknown = app.fetch(with(fresh("/cas/serviceValidate").await, &[("format", "YAML")])).await;
    assert!(unknown.body.contains(r#"code="INVALID_REQUEST""#), "{unknown:?}");
    let not_saml = app.send(http_client().post(realm.at("/cas/samlValidate?TARGET=x")).body("<a>")).await;
    assert!(not_saml.body.contains("samlp:RequestDenied") && not_saml.body.contains("INVALID_REQUEST"), "{not_saml:?}");
}

async fn attributes_are_released_for_each_app(realm: &mut Realm, wiki: &App, alice: &Visitor) {
    let told = async |realm: &Realm| {
        let mut success = validate(realm, &wiki.url, &ticket(realm, alice, &wiki.url).await, &[]).await;
        let date = success["attributes"].as_object_mut().unwrap().remove("authenticationDate").unwrap();
        let logged_in = humantime::parse_rfc3339(date.as_str().unwrap()).unwrap();
        let began = SystemTime::UNIX_EPOCH + Duration::from_millis(realm.rows().await[0].created_ms);
        assert!(began.duration_since(logged_in - Duration::from_secs(5)).unwrap() < Duration::from_secs(60));
        success["attributes"].take()
    };
    let expected = |about_user: serde_json::Value| {
        let mut all = json!({
            "longTermAuthenticationRequestTokenUsed": "false", "isFromNewLogin": "false", "multiFactor": "false",
            "authenticationMethod": ["password"], "subject": "staff:alice",
        });
        all.as_object_mut().unwrap().extend(about_user.as_object().unwrap().clone());
        all
    };
    let by_default = json!({"name": "Alice <b> & \"Sašo\"", "email": "alice@example.com", "groups": ["staff"]});
    assert_eq!(told(realm).await, expected(by_default));
    let narrow = |app: &mut rollcall_protocol::settings::AppSettings| {
        app.release.attributes = vec!["desk".into(), "groups".into()];
        cas(app).attribute_names = [("groups".into(), "memberOf".into())].into();
    };
    realm.change_app(wiki, narrow).await;
    assert_eq!(told(realm).await, expected(json!({"desk": "7", "memberOf": ["staff"]})));
}

async fn nothing_that_is_kept_or_logged_holds_a_ticket(realm: &Realm, wiki: &App, alice: &Visitor) {
    let tickets = [ticket(realm, alice, &wiki.url).await, ticket(realm, alice, &wiki.url).await];
    let parameters = [("service", wiki.url.as_str()), ("ticket", &tickets[0])];
    assert_eq!(ask(realm.on_server(0, "/cas/serviceValidate"), &parameters).await["user"], "alice");
    let server = realm.servers[0].process.as_ref().unwrap();
    server.wait_for_output(r#""action":"cas-validate","outcome":"success""#).await;
    server.wait_for_output(r#""detail":"INVALID_SERVICE""#).await;
    let metrics =
        Visitor::new().fetch(format!("http://127.0.0.1:{}/metrics", realm.servers[0].metrics_port)).await.body;
    let is_counted = |line: &str| {
        line.starts_with("rollcall_cas_requests_total") && line.contains("denied") && !line.ends_with(" 0")
    };
    assert!(metrics.lines().any(is_counted), "{metrics}");

    let entries = realm.etcd.store().await.list("").await.unwrap();
    assert!(entries.iter().any(|entry| entry.key.starts_with("cas/issued/")));
    let stored = entries.iter().map(|entry| format!("{}{}", entry.key, String::from_utf8_lossy(&entry.value)));
    let logged = realm.servers.iter().map(|server| server.process.as_ref().unwrap().output());
    let everything: String = stored.chain(logged).collect();
    assert!(!tickets.iter().any(|ticket| everything.contains(ticket)));
}

async fn tickets_expire_but_bear_clocks_that_differ(realm: &mut Realm, wiki: &App, alice: &Visitor) {
    let library = format!("/usr/lib/{}-linux-gnu/faketime/libfaketimeMT.so.1", std::env::consts::ARCH);
    for (offset, outcomes) in [("+2", [true, true]), ("+61", [false, true])] {
        let faked = [("LD_PRELOAD", library.as_str()), ("FAKETIME", offset), ("FAKETIME_DONT_FAKE_MONOTONIC", "1")];
        realm.environment = faked.map(|(name, value)| (name, value.to_owned())).into();
        realm.servers[1].process = None;
        realm.start_server(1).await;
        for (issuer, is_good) in outcomes.into_iter().enumerate() {
            let service = [("service", wiki.url.as_str())];
            let ticket = ticket_in(&alice.step(with(realm.on_server(issuer, "/cas/login"), &service)).await);
            let answer =
                ask(with(realm.on_server(1 - issuer, "/cas/serviceValidate"), &service), &[("ticket", &ticket)]).await;
            assert_eq!(answer["user"] == "alice", is_good, "{offset} {issuer} {answer}");
        }
    }
}
