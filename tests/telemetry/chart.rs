//! The chart's optional objects, and its alerts under `promtool`.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use rollcall_tests::client::{Run, finish};
use serde_json::Value;

use crate::observed::repository;

async fn helm(values: &str) -> Run {
    let mut helm = Command::new("helm");
    helm.args(["template", "rollcall", "--namespace=sso", "--kube-version=1.33.0"]).arg(repository("charts/rollcall"));
    helm.args(values.split_whitespace().map(|value| format!("--set=telemetry.{value}")));
    finish(helm).await
}

async fn render(values: &str, kind: &str) -> Vec<Value> {
    let all = helm(values).await.ok();
    let wanted = all.split("\n---\n").filter(|document| document.contains(&format!("\nkind: {kind}\n")));
    wanted.map(|document| serde_saphyr::from_str(document).unwrap()).collect()
}

fn alerts(rule: &Value) -> Vec<&Value> {
    let rules = rule["spec"]["groups"].as_array().unwrap().iter().flat_map(|group| group["rules"].as_array().unwrap());
    rules.filter(|rule| rule["alert"].is_string()).collect()
}

#[tokio::test]
async fn each_alert_has_a_case_that_fires_one_that_does_not_and_a_runbook_entry() {
    let (rule, folder) =
        (render("alerts.enabled=true", "PrometheusRule").await.remove(0), tempfile::tempdir().unwrap());
    fs::write(folder.path().join("rules.yaml"), rule["spec"].to_string()).unwrap();
    let cases = fs::read_to_string(repository("tests/telemetry/alerts.yaml")).unwrap();
    fs::write(folder.path().join("cases.yaml"), &cases).unwrap();
    let mut promtool = Command::new("promtool");
    promtool.current_dir(folder.path()).args(["test", "rules", "cases.yaml"]);
    finish(promtool).await.ok();

    let cases: Value = serde_saphyr::from_str(&cases).unwrap();
    let checks = cases["tests"].as_array().unwrap().iter().flat_map(|case| case["alert_rule_test"].as_array().unwrap());
    let covered: BTreeSet<_> =
        checks.map(|check| (check["alertname"].as_str().unwrap(), check["exp_alerts"][0].is_object())).collect();
    let runbook = fs::read_to_string(repository("docs/runbook.md")).unwrap();
    let names: Vec<_> = alerts(&rule).iter().map(|alert| alert["alert"].as_str().unwrap()).collect();
    assert_eq!(covered, names.iter().flat_map(|name| [(*name, true), (*name, false)]).collect());
    assert_eq!(runbook.lines().filter_map(|line| line.strip_prefix("## ")).collect::<Vec<_>>(), names);
}

#[tokio::test]
async fn nothing_needs_another_projects_resources_until_it_is_switched_on() {
    let plain = helm("").await.ok();
    assert!(!["monitoring.coreos.com", "grafana_dashboard", "OTEL_"].iter().any(|word| plain.contains(word)));

    let maps = render("dashboards.enabled=true dashboards.namespace=grafana", "ConfigMap").await;
    assert_eq!(maps.len(), 4);
    for map in maps {
        assert!(map["metadata"]["labels"]["grafana_dashboard"] == "1" && map["metadata"]["namespace"] == "grafana");
        let (name, json) = map["data"].as_object().unwrap().iter().next().unwrap();
        assert_eq!(*json, fs::read_to_string(repository("charts/rollcall/dashboards").join(name)).unwrap());
    }

    let monitors = "monitors.enabled=true monitors.labels.release=kps";
    let monitors = [render(monitors, "ServiceMonitor").await, render(monitors, "PodMonitor").await].concat();
    assert!(monitors.len() == 4 && monitors.iter().all(|monitor| monitor["metadata"]["labels"]["release"] == "kps"));

    let values =
        "alerts.enabled=true alerts.disabled={RollcallOperatorDown} alerts.runbookUrl=https://example.com/runbook";
    let rule = render(values, "PrometheusRule").await.remove(0);
    for alert in alerts(&rule) {
        let name = alert["alert"].as_str().unwrap();
        assert_ne!(name, "RollcallOperatorDown");
        assert_eq!(alert["annotations"]["runbook_url"], format!("https://example.com/runbook#{}", name.to_lowercase()));
    }
    helm("alerts.enabled=true alerts.disabled={Misspelt}").await.fails(1, "no such alert: Misspelt");

    let operator =
        render("otlp.endpoint=http://collector:4318 otlp.env.OTEL_BSP_SCHEDULE_DELAY=1000000", "Deployment").await;
    let variables = operator[0]["spec"]["template"]["spec"]["containers"][0]["env"].as_array().unwrap();
    let value = |name: &str| variables.iter().find(|each| each["name"] == name).and_then(|each| each["value"].as_str());
    let names = ["OTEL_EXPORTER_OTLP_ENDPOINT", "OTEL_TRACES_SAMPLER_ARG", "OTEL_BSP_SCHEDULE_DELAY"];
    assert_eq!(names.map(value), ["http://collector:4318", "0.01", "1000000"].map(Some));
}
