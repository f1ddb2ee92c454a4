//! What the manual names exists, and what exists is named.

use std::collections::BTreeSet;
use std::fs;

use serde_json::Value;

use crate::page::{self, Page};
use crate::{check_each, repository, texts};

fn spans(is_wanted: impl Fn(&str) -> bool) -> impl Fn(&Page) -> Vec<String> {
    move |page| page.spans().into_iter().filter(|span| is_wanted(span)).collect()
}

#[test]
fn each_named_test_exists() {
    check_each(spans(|span| span.contains(".rs::")), |_, named| {
        let (file, test) = named.split_once("::").unwrap();
        let code = fs::read_to_string(repository("tests").join(file)).unwrap_or_default();
        (!code.contains(&format!("fn {test}("))).then(|| "no such test".into())
    });
}

#[test]
fn each_guarantee_names_a_test() {
    let page = Page::read("docs/security.md".into()).text;
    let section = page.split("\n## Guarantees\n").nth(1).unwrap().split("\n## ").next().unwrap();
    let rows: Vec<_> = section.lines().filter(|line| line.starts_with("| ") && !line.ends_with("Held by |")).collect();
    assert!(!rows.is_empty());
    rows.iter().for_each(|row| assert!(row.contains(".rs::"), "{row}"));
}

#[test]
fn each_named_path_exists() {
    let folders = ["charts/", "crds/", "deploy/", "docs/images", "fuzz/", "make/", "operator/", "services/", "tests/"];
    let is_path = |span: &str| folders.iter().any(|it| span.starts_with(it)) && !span.contains(['*', ' ', ':']);
    check_each(spans(is_path), |_, path| (!repository(path).exists()).then(|| "no such path".into()));
}

#[test]
fn each_suite_is_listed() {
    let listed = Page::read("docs/development.md".into()).spans();
    let folders = fs::read_dir(repository("tests")).unwrap().map(Result::unwrap);
    for suite in folders.filter(|folder| folder.path().join("main.rs").exists()).map(|folder| folder.file_name()) {
        assert!(listed.iter().any(|name| suite == name.as_str()), "add {} to docs/development.md", suite.display());
    }
}

/// Prometheus's names for the product's metrics and labels, without the suffixes for units and counters.
fn metrics() -> BTreeSet<String> {
    let code = ["services", "operator"].map(|folder| texts(&repository(folder), "rs").concat()).concat();
    let names = code.split("\"rollcall.").skip(1).filter_map(|rest| rest.split('"').next());
    names.map(|name| format!("rollcall_{}", name.replace('.', "_"))).collect()
}

#[test]
fn each_named_metric_exists() {
    let (metrics, chart) =
        (metrics(), fs::read_to_string(repository("charts/rollcall/templates/monitors.yaml")).unwrap());
    // Rust's paths and personal tokens begin in the same way.
    let is_metric = |span: &str| span.starts_with("rollcall_") && !span.contains("::") && !span.contains("_pat_");
    check_each(spans(is_metric), |_, query| {
        let name = query.split([' ', '{']).next().unwrap();
        let is_known = metrics.contains(name.trim_end_matches("_total").trim_end_matches("_seconds"));
        (!is_known && !chart.contains(name)).then(|| "no such metric or label".into())
    });
}

/// Adds the path of each field beneath `schema` whose name is not among `words`.
fn unmentioned(schema: &Value, path: &str, words: &BTreeSet<&str>, found: &mut Vec<String>) {
    const KUBERNETES_OWN: [&str; 4] = ["affinity", "resources", "tolerations", "topologySpreadConstraints"];
    for (name, field) in schema.get("items").unwrap_or(schema)["properties"].as_object().into_iter().flatten() {
        let path = format!("{path}.{name}");
        if !words.contains(name.as_str()) {
            found.push(path);
        } else if !KUBERNETES_OWN.contains(&name.as_str()) {
            unmentioned(field, &path, words, found);
        }
    }
}

#[test]
fn each_field_of_the_resources_is_mentioned() {
    let code =
        |page: &Page| page.spans().join(" ") + " " + &String::from_iter(rollcall_tests::manual::examples(&page.text));
    let code = page::all().iter().map(code).collect::<Vec<_>>().join(" ");
    let words = code.split(|it: char| !it.is_alphanumeric()).collect();
    let mut found = Vec::new();
    for definition in texts(&repository("charts/rollcall/definitions"), "yaml") {
        let definition: Value = serde_saphyr::from_str(&definition).unwrap();
        let spec = definition.pointer("/spec/versions/0/schema/openAPIV3Schema/properties/spec").unwrap();
        unmentioned(spec, definition["spec"]["names"]["kind"].as_str().unwrap(), &words, &mut found);
    }
    assert!(found.is_empty(), "describe {found:?} in docs/");
}
