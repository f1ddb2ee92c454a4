use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

use super::*;
use crate::json::without_nulls;
use crate::names::TAKEOVER_PORT;
use crate::pods::Takeover;

fn pod(port: u16, tier: Option<&str>) -> Takeover {
    let labels = tier.map(|tier| ("tier", tier)).into_iter().chain([(TAKEOVER_FOR, "wiki")]);
    let labels = labels.map(|(key, value)| (key.to_owned(), value.to_owned())).collect();
    Takeover { app: "wiki".into(), port, names: vec!["web".into()], labels, address: None }
}

fn plan(pods: &[Takeover], others: &[Arc<Value>]) -> Vec<Arc<Value>> {
    let need = Need { ports: pods.iter().map(|pod| pod.port).collect(), pods: pods.iter().collect() };
    policies::plan(&("docs".into(), "wiki".into()), &need, others)
        .into_iter()
        .map(without_nulls)
        .map(Arc::new)
        .collect()
}

/// Whether anybody at all may connect.
fn is_open(policies: &[Arc<Value>], pod: &Takeover, port: u16) -> bool {
    let theirs = Vec::from_iter(policies.iter().filter(|policy| selects(policy, pod)));
    theirs.is_empty() || theirs.iter().flat_map(|it| it.items("/spec/ingress")).any(|rule| admits_port(rule, port))
}

#[test]
fn alone_it_is_one_policy_that_leaves_out_the_apps_ports() {
    let ours = plan(&[pod(1, None), pod(8080, None)], &[]);
    let tcp = |first, last| json!({"protocol": "TCP", "port": first, "endPort": last});
    let ports = json!([tcp(2, 8079), tcp(8081, 65535), {"protocol": "UDP"}, {"protocol": "SCTP"}]);
    assert_eq!(Vec::from_iter(ours.iter().map(|it| it.at("/spec/ingress"))), [&json!([{"ports": ports}])]);
}

#[test]
fn those_who_could_reach_the_app_by_name_can_reach_the_filter() {
    let from = json!([{"podSelector": {"matchLabels": {"role": "ingress"}}}]);
    let rules = json!([{"from": from, "ports": [{"port": "web"}]}, {"ports": [{"port": 9100}]}]);
    let ours = plan(&[pod(8080, None)], &[json!({"spec": {"podSelector": {}, "ingress": rules}}).into()]);
    let mirrored = json!([{"from": from, "ports": [{"protocol": "TCP", "port": TAKEOVER_PORT}]}]);
    assert_eq!(Vec::from_iter(ours.iter().map(|it| it.at("/spec/ingress"))), [&mirrored, &Value::Null]);
}

fn other() -> impl Strategy<Value = Arc<Value>> {
    let selector = prop::sample::select(vec![
        json!({}),
        json!({"matchLabels": {"tier": "a"}}),
        json!({"matchLabels": {"app": "blog"}}),
        json!({"matchExpressions": [{"key": "tier", "operator": "NotIn", "values": ["b"]}]}),
    ]);
    let rule = prop::sample::select(vec![
        json!({}),
        json!({"ports": [{"port": 8080}]}),
        json!({"ports": [{"port": 8081, "endPort": 9100}]}),
        json!({"ports": [{"protocol": "UDP"}]}),
    ]);
    (selector, prop::collection::vec(rule, 0..3))
        .prop_map(|(selector, rules)| json!({"spec": {"podSelector": selector, "ingress": rules}}).into())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn whatever_else_applies_the_other_ports_stay_as_they_were(others in prop::collection::vec(other(), 0..4)) {
        let pods = [None, Some("a"), Some("b")].map(|tier| pod(8080, tier));
        let ours = plan(&pods, &others);
        let all = [ours.clone(), others.clone()].concat();
        for pod in &pods {
            for port in [1, 8079, 8081, 9100, 65535] {
                prop_assert_eq!(is_open(&all, pod, port), is_open(&others, pod, port));
            }
            prop_assert!(!is_open(&ours, pod, 8080));
            prop_assert_eq!(is_open(&all, pod, TAKEOVER_PORT), is_open(&others, pod, 8080));
        }
        prop_assert!(!is_open(&ours, &pod(8080, Some("unseen")), 8080));
    }
}
