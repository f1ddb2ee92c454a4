use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rollcall_protocol::probe::Probe;

use super::*;
use crate::names::{FILTER_CONTAINER, FILTER_HEALTH_PORT, TAKEOVER_HEALTH_PORT, TAKEOVER_PORT};

fn pod() -> Value {
    json!({"metadata": {}, "spec": {
        "fieldFromTheFuture": true,
        "initContainers": [{"name": "migrate"}],
        "containers": [{
            "name": "app",
            "ports": [{"name": "web", "containerPort": 8080}, {"name": "metrics", "containerPort": 9100}],
            "startupProbe": {"tcpSocket": {"port": 8080}, "periodSeconds": 7},
            "readinessProbe": {"httpGet": {"port": "web", "path": "ready?as=$(POD_IP)", "httpHeaders": [{"name": "Host", "value": "wiki"}]}},
            "livenessProbe": {"httpGet": {"port": "metrics", "path": "/live"}},
            "lifecycle": {"preStop": {"httpGet": {"port": "8080", "path": "/drain"}}},
        }],
    }})
}

fn injected(pod: &Value) -> Result<Value, String> {
    inject(pod, &Target::example(), &Options::example())
}

fn taken_over(pod: &Value) -> Result<Value, String> {
    inject(pod, &Target { capture: Capture::Takeover, ..Target::example() }, &Options::example())
}

fn relayed(pod: &Value, handler: &str) -> Probe {
    let get = pod["spec"]["containers"][0].at(handler).at("/httpGet");
    assert_eq!(get["port"], FILTER_HEALTH_PORT);
    earlier_probes(pod)[get.text("/path").strip_prefix("/probe/").unwrap()].clone()
}

#[test]
fn the_filter_starts_before_anything_of_the_app() {
    let pod = injected(&pod()).unwrap();
    let order: Vec<_> = pod.items("/spec/initContainers").iter().map(|container| container.text("/name")).collect();
    assert_eq!(order, [CAPTURE_CONTAINER, FILTER_CONTAINER, "migrate"]);
    assert_eq!(pod.annotation(protection::APP), Some("wiki"));
    assert_eq!(pod["spec"]["fieldFromTheFuture"], true);
    assert!(pod["spec"]["containers"][0]["volumeMounts"].is_null(), "only the filter may hold its token");
}

#[test]
fn probes_of_the_protected_port_go_through_the_filter_and_others_stay() {
    let (before, after) = (pod(), injected(&pod()).unwrap());
    let ready = Probe::Http { path: "/ready?as=$(POD_IP)".into(), headers: vec![("Host".into(), "wiki".into())] };
    assert_eq!(relayed(&after, "/readinessProbe"), ready);
    assert_eq!(relayed(&after, "/startupProbe"), Probe::Tcp);
    assert_eq!(relayed(&after, "/lifecycle/preStop"), Probe::Http { path: "/drain".into(), headers: vec![] });
    assert!(after.at("/spec/containers/0/startupProbe/tcpSocket").is_null());
    for kept in ["/spec/containers/0/livenessProbe", "/spec/containers/0/startupProbe/periodSeconds"] {
        assert_eq!(after.at(kept), before.at(kept));
    }
    assert!(!probes::to_argument(&earlier_probes(&after)).contains('$'));
    assert_ne!(earlier_probes(&after), earlier_probes(&injected(&before).unwrap()), "each pod gets ids of its own");
}

#[test]
fn a_second_pass_changes_nothing_and_replaces_a_false_filter() {
    let once = injected(&pod()).unwrap();
    assert_eq!(injected(&once).unwrap(), once);
    let mut forged = once.clone();
    forged["spec"]["initContainers"][0]["command"] = json!(["true"]);
    forged["spec"]["initContainers"][1]["image"] = "open-door".into();
    assert_eq!(injected(&forged).unwrap(), once);
}

#[test]
fn a_pod_that_cannot_be_protected_is_refused_with_the_fix() {
    for (path, value, expected) in [
        ("/spec/hostNetwork", json!(true), "remove hostNetwork"),
        ("/spec/initContainers", json!([{"name": "istio-proxy"}]), "out of the mesh"),
        ("/metadata/labels", json!({"istio.io/dataplane-mode": "ambient"}), "ambient mode would pass"),
        ("/spec/containers", json!([{"ports": [{"containerPort": 15020}]}]), "port 15020"),
        (
            "/spec/containers",
            json!([{"name": "app", "livenessProbe": {"httpGet": {"port": 8080, "scheme": "HTTPS"}}}]),
            "livenessProbe of container app uses HTTPS",
        ),
    ] {
        let mut pod = pod();
        *pod.slot(path) = value;
        let error = injected(&pod).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn the_filter_is_never_root_even_in_a_root_pod() {
    let mut root = pod();
    *root.slot("/spec/securityContext/runAsUser") = 0.into();
    let user = "/spec/initContainers/1/securityContext/runAsUser";
    assert_eq!(injected(&root).unwrap().at(user), UNPRIVILEGED_USER);
    assert!(injected(&pod()).unwrap().at(user).is_null());
}

#[test]
fn other_declared_ports_are_reported_as_open() {
    assert_eq!(
        warnings(&pod(), &Target::example()),
        ["port 9100 is not protected: ProtectedApp wiki covers only port 8080"]
    );
}

#[test]
fn a_takeover_moves_the_ports_name_to_the_filter_and_needs_no_privilege() {
    let mut before = pod();
    before["spec"]["containers"][0]["lifecycle"]["postStart"] = json!({"httpGet": {"host": "peer", "port": "web"}});
    let pod = taken_over(&before).unwrap();
    let (filter, app) = (pod.at("/spec/initContainers/0"), pod.at("/spec/containers/0"));
    assert_eq!(filter["ports"][0], json!({"name": "web", "containerPort": TAKEOVER_PORT}));
    assert_eq!(app["ports"], json!([{"containerPort": 8080}, {"name": "metrics", "containerPort": 9100}]));
    assert_eq!(app.at("/readinessProbe/httpGet/port"), TAKEOVER_HEALTH_PORT);
    assert_eq!(app.at("/lifecycle/postStart/httpGet/port"), 8080);
    assert_eq!(pod.label(TAKEOVER_FOR), Some("wiki"));
    assert!(!pod.to_string().contains("NET_ADMIN"));
    assert_eq!(taken_over(&pod).unwrap(), pod);
    assert_ne!(pod.annotation(FILTER_DIGEST), injected(&before).unwrap().annotation(FILTER_DIGEST));
}

#[test]
fn a_takeover_follows_a_meshs_proxy_and_refuses_what_leads_around_it() {
    let mut meshed = pod();
    meshed["spec"]["initContainers"] = json!([{"name": "istio-init"}, {"name": "istio-proxy"}, {"name": "migrate"}]);
    assert_eq!(taken_over(&meshed).unwrap().text("/spec/initContainers/2/name"), FILTER_CONTAINER);

    let mut published = pod();
    published["spec"]["containers"][0]["ports"][0]["hostPort"] = 80.into();
    assert!(taken_over(&published).unwrap_err().contains("hostPort"));
    assert!(taken_over(&json!({"spec": {"hostNetwork": true}})).unwrap_err().contains("hostNetwork"));
}

fn any_pod() -> impl Strategy<Value = Value> {
    const KEYS: &[&str] =
        &["name", "ports", "port", "args", "httpGet", "grpc", "livenessProbe", "lifecycle", "preStop"];
    let leaf =
        prop::sample::select(vec![json!(null), json!(8080), json!("8080"), json!(FILTER_CONTAINER), json!(true)]);
    let tree = leaf.prop_recursive(4, 32, 4, |inner| {
        let member = (prop::sample::select(KEYS), inner.clone());
        prop_oneof![
            prop::collection::vec(inner, 0..3).prop_map(Value::from),
            prop::collection::vec(member, 0..4).prop_map(Value::from_iter),
        ]
    });
    (tree.clone(), prop::collection::vec(tree.clone(), 0..3), tree).prop_map(|(metadata, containers, init)| {
        json!({"metadata": metadata, "spec": {"containers": containers, "initContainers": init}})
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() })]

    // Webhooks see a pod before it is validated.
    #[test]
    fn however_malformed_a_pod_it_gets_one_filter(pod in any_pod()) {
        let once = injected(&pod).unwrap();
        prop_assert_eq!(once.items("/spec/initContainers").iter().filter(|found| is_injected(found)).count(), 2);
        prop_assert_eq!(injected(&once).unwrap(), once);
        let once = taken_over(&pod).unwrap();
        prop_assert_eq!(taken_over(&once).unwrap(), once);
    }
}
