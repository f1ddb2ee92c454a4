//! What Prometheus is shown, and that the dashboards find it.

use std::time::Duration;

use http::Method;
use rollcall_protocol::settings::{AppSettings, ProvisioningMethod, ProvisioningSettings, StoreSettings};
use rollcall_telemetry::{Telemetry, operator};
use rollcall_tests::prometheus::{Prometheus, Target};
use rollcall_tests::stores::spec;
use rollcall_tests::{PASSWORD, Signal, Visitor, eventually, free_port, settings, wait_for_port};

use crate::observed::{Observed, scrape, total};

/// An operator needs a cluster, so here the test calls its instruments. That checks their names and labels.
fn act_as_operator() {
    let now = rollcall_runtime::clock::now();
    operator::realm_ready("sso/corp", true);
    operator::rotation("sso/corp", "realm", "Steady", false);
    operator::certificate("sso/corp", "etcd-ca", now, now + Duration::from_secs(3600));
    operator::app_pods("sso/corp", "apps/wiki", operator::Pods { protected: 1, ..Default::default() });
    operator::reconciled("SsoRealm", Duration::from_millis(20), true);
    operator::injection(true);
}

#[tokio::test]
async fn every_panel_has_data_from_a_prometheus_that_scraped_a_working_realm() {
    let mut observed = Observed::start(2, Vec::new()).await;
    let paused = ProvisioningSettings {
        method: ProvisioningMethod::Webhook,
        url: observed.wiki.at("/accounts"),
        secret: "never used".to_owned().into(),
        hold_logins: false,
        paused: true,
        reconcile_interval: Duration::from_secs(3600),
    };
    let features = |app: &mut AppSettings| (app.cas, app.provisioning) = (Some(Default::default()), Some(paused));
    observed.world.realm.change_app(&observed.wiki, features).await;
    let absent = serde_json::json!({"ldap": {
        "urls": [format!("ldaps://localhost:{}", free_port())], "users": {"baseDn": "dc=example,dc=com"},
    }});
    let directory = spec::compile(absent, &[]).unwrap();
    observed.world.realm.change(|realm| realm.stores.push(StoreSettings { primary: false, ..directory })).await;
    observed.world.realm.etcd.syncs_to_disk = true;
    observed.world.realm.etcd.restart().await;
    let (realm, name) = (&observed.world.realm, || Some("sso/corp".to_owned()));
    let etcd = realm.etcd.endpoints[0].rsplit(':').next().unwrap().parse().unwrap();
    let own_port = free_port();
    let _telemetry = Telemetry::start("rollcall-operator", Some(([127, 0, 0, 1], own_port).into())).unwrap();
    let mut targets = vec![
        Target { port: own_port, component: "operator", realm: None },
        Target { port: etcd, component: "etcd", realm: name() },
        Target { port: observed.filter.metrics_port, component: "filter", realm: None },
    ];
    targets.extend(realm.servers.iter().map(|server| Target {
        port: server.metrics_port,
        component: "server",
        realm: name(),
    }));
    let prometheus = Prometheus::start(&targets, Duration::from_secs(1)).await;
    eventually("the servers have found etcd again", async || {
        prometheus.values("max(rollcall_store_view_age_seconds) < 1").await.is_ok_and(|ages| !ages.is_empty())
    })
    .await;
    let _client = observed.world.signed_on("root").await;
    let work = async || observed.log_out(&observed.in_wiki("alice").await).await;
    for dashboard in ["realm", "apps", "etcd"] {
        prometheus.fills(dashboard, "sso/corp", "apps/wiki", work).await;
    }

    prometheus.fills("pki", "sso/corp", "apps/wiki", async || act_as_operator()).await;

    // An alert on a series that nothing reports would never fire.
    let rules = std::fs::read_to_string(crate::observed::repository("charts/rollcall/rules/alerts.yaml")).unwrap();
    let words = rules.split(|each: char| !each.is_alphanumeric() && !"_:".contains(each));
    let is_label = |word: &str| {
        ["rollcall_realm", "rollcall_app", "rollcall_component"].iter().any(|label| word.starts_with(label))
    };
    for series in words.filter(|word| (word.starts_with("rollcall_") || word.starts_with("etcd_")) && !is_label(word)) {
        assert!(!prometheus.values(&format!("last_over_time({series}[5m])")).await.unwrap().is_empty(), "{series}");
    }
}

#[tokio::test]
async fn the_figures_are_those_of_what_happened_and_name_no_user_or_path() {
    let observed = Observed::start(1, Vec::new()).await;
    let (alice, _client) = (observed.in_wiki("alice").await, observed.world.signed_on("bob").await);
    Visitor::new().log_in(&observed.world.realm.url, "alice", "a guess").await;
    assert_eq!(alice.fetch(observed.wiki.at("/admin")).await.status, 403);
    for url in [observed.wiki.at("/holiday-plans"), observed.world.realm.at("/holiday-plans")] {
        alice.send(alice.request(Method::from_bytes(b"HOLIDAY").unwrap(), url)).await;
    }
    let before = observed.scrape_all().await;
    assert_eq!(total(&before, "rollcall_filter_allow_list_members", ""), Some(1.0));
    assert_eq!(total(&before, "rollcall_filter_enforcement_delay_seconds_count", ""), None);
    observed.log_out(&alice).await;

    let expected = [
        ("rollcall_logins_total", "method=password outcome=success rollcall_realm=sso/corp", 1),
        ("rollcall_logins_total", "method=password outcome=denied", 1),
        ("rollcall_logins_total", "method=certificate outcome=success", 1),
        ("rollcall_logins_total", "", 3),
        ("rollcall_sign_ons", "", 1),
        ("rollcall_sign_on_endings_total", "cause=logged-out", 1),
        ("rollcall_filters", "state=in_sync rollcall_app=apps/wiki", 1),
        ("rollcall_filter_in_sync", "rollcall_realm=sso/corp rollcall_app=apps/wiki", 1),
        ("rollcall_filter_decision_duration_seconds_count", "decision=signed-on", 2),
        ("rollcall_filter_decision_duration_seconds_count", "decision=forbidden", 1),
        ("rollcall_filter_enforcement_delay_seconds_bucket", "le=60", 1),
        ("rollcall_filter_allow_list_members", "", 0),
        ("http_server_request_duration_seconds_count", "http_request_method=_OTHER", 2),
    ];
    let wrong = |scraped: &str| {
        let differs =
            |(name, labels, count): &&(&str, &str, i32)| total(scraped, name, labels) != Some((*count).into());
        expected.iter().find(differs).copied()
    };
    // The filter lets go a moment before it records that it has.
    let has_recorded = async || total(&observed.scrape_all().await, expected[10].0, "").is_some();
    eventually("the filter records the ending", has_recorded).await;
    let scraped = observed.scrape_all().await;
    assert_eq!(wrong(&scraped), None, "{scraped}");
    assert!(total(&scraped, "rollcall_check_ins_total", "kind=client outcome=success") >= Some(1.0));
    for certificate in ["realm-ca", "user-ca", "trusted-user-ca", "server", "filter"] {
        let expiry =
            total(&scraped, "rollcall_certificate_expiry_timestamp_seconds", &format!("certificate={certificate}"));
        assert!(expiry > Some(rollcall_runtime::clock::now().seconds() as f64), "{certificate}");
    }
    assert!(!["alice", "bob", "holiday", "HOLIDAY", "/admin"].iter().any(|word| scraped.contains(word)), "{scraped}");
}

#[tokio::test]
async fn an_outage_shows_as_login_errors_and_closed_filters() {
    let mut observed = Observed::start(1, Vec::new()).await;
    let (realm, wiki) = (&mut observed.world.realm, &observed.wiki);
    realm.change_app(wiki, |app| settings::proxy(app).fail_closed_after = Duration::from_secs(3)).await;

    // It knows no names until it has enrolled, and must not stay listed as closed under none.
    let server = realm.servers[0].process.as_ref().unwrap();
    server.signal(Signal::STOP);
    let late = realm.spawn_filter(wiki, free_port(), &realm.control_ports(), &[]);
    wait_for_port(late.metrics_port).await;
    let in_sync = async || {
        let scraped = scrape(late.metrics_port).await;
        scraped.lines().filter(|line| line.starts_with("rollcall_filter_in_sync")).collect::<Vec<_>>().join("\n")
    };
    eventually("it reports being closed", async || in_sync().await == "rollcall_filter_in_sync 0").await;
    server.signal(Signal::CONT);
    let named = "rollcall_filter_in_sync{rollcall_app=\"apps/wiki\",rollcall_realm=\"sso/corp\"}";
    eventually("it reports being open", async || in_sync().await == format!("{named} 1")).await;

    realm.etcd.members.clear();
    assert_eq!(Visitor::new().log_in(realm.at("/login"), "alice", PASSWORD).await.status, 503);
    eventually("it reports being closed again", async || in_sync().await == format!("{named} 0")).await;
    assert!(total(&scrape(late.metrics_port).await, "rollcall_filter_allow_list_age_seconds", "") >= Some(2.9));
    let server = async || scrape(realm.servers[0].metrics_port).await;
    eventually("the server is not ready", async || total(&server().await, "rollcall_store_reachable", "") == Some(0.0))
        .await;
    let scraped = server().await;
    assert_eq!(total(&scraped, "rollcall_logins_total", "outcome=error"), Some(1.0));
    assert!(total(&scraped, "db_client_operation_duration_seconds_count", "error_type=unavailable") >= Some(1.0));
}
