//! The metrics of an installed Rollcall, found as the chart's monitors find them.

use std::time::Duration;

use rollcall_tests::prometheus::{Prometheus, Target};
use serde_json::Value;

use crate::support::{Corp, OPERATOR, Route, Space, is_ready, sample_app, workload};

/// A way to the port of that name.
fn target(pod: &Value, port: &str, component: &'static str) -> Target {
    let containers = ["initContainers", "containers"].into_iter().filter_map(|kind| pod["spec"][kind].as_array());
    let mut ports = containers.flatten().filter_map(|container| container["ports"].as_array()).flatten();
    let port = ports.find(|each| each["name"] == port).unwrap_or_else(|| panic!("no port {port} in {pod}"));
    let route = Route::to(pod["status"]["podIP"].as_str().unwrap(), port["containerPort"].as_u64().unwrap() as u16);
    let realm = pod["metadata"]["labels"]["rollcall.dev/realm-name"].as_str();
    let realm = realm.map(|name| format!("{}/{name}", pod["metadata"]["namespace"].as_str().unwrap()));
    Target { port: route.port, component, realm }
}

fn targets(space: &Space, component: &'static str, port: &str) -> Vec<Target> {
    let selector = format!("app.kubernetes.io/name=rollcall,app.kubernetes.io/component={component}");
    let pods = space.get(&format!("pods --selector {selector}"));
    let pods = pods["items"].as_array().unwrap().iter();
    let lasting = pods.filter(|pod| is_ready(pod) && pod["metadata"]["deletionTimestamp"].is_null());
    lasting.map(|pod| target(pod, port, component)).collect()
}

#[test]
fn every_panel_of_the_operators_dashboard_has_data() {
    let (corp, space) = (Corp::shared(), Space::create("metrics"));
    space.apply(&corp.app("observed", "http://observed.localhost"));
    space.apply(&workload("Deployment", "observed", sample_app("observed"), Some("observed")));
    space.await_ready("protectedapp/observed");
    let mut all = targets(&Space::existing(OPERATOR), "operator", "metrics");
    all.push(target(&space.await_pod("observed", is_ready), "rollcall-stats", "filter"));
    let (realm, app) = (format!("{}/corp", corp.space.name), format!("{}/observed", space.name));
    for (component, port) in [("server", "metrics"), ("etcd", "health")] {
        // Another test keeps a second realm in that namespace.
        all.extend(targets(&corp.space, component, port).into_iter().find(|it| it.realm.as_ref() == Some(&realm)));
    }

    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let prometheus = Prometheus::start(&all, Duration::from_secs(5)).await;
        let mut turn = 0;
        let reconcile = async || {
            turn += 1;
            space.patch_spec("protectedapp/observed", serde_json::json!({"displayName": format!("Turn {turn}")}));
        };
        prometheus.fills("pki", &realm, &app, reconcile).await;
        for query in [
            format!(r#"max(rollcall_operator_pods{{rollcall_app="{app}", state="protected"}})"#),
            format!(r#"rollcall_filter_in_sync{{rollcall_realm="{realm}", rollcall_app="{app}"}}"#),
            format!(r#"etcd_server_has_leader{{rollcall_realm="{realm}"}}"#),
        ] {
            assert_eq!(prometheus.values(&format!("max_over_time(({query})[2m:1s])")).await, Ok(vec![1.0]), "{query}");
        }
    });
    space.remove();
}
