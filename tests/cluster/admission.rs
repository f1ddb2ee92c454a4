//! No unprotected pod of an annotated workload ever starts.

use serde_json::{Value, json};

use crate::support::{
    Corp, OPERATOR, Space, await_new_operators, eventually, expect, has_filter, is_ready, release, sample_app, workload,
};

fn protected(pod: &Value) -> bool {
    has_filter(pod) && is_ready(pod)
}

#[test]
fn a_workload_annotated_at_creation_has_no_pod_until_it_can_have_a_filter() {
    let corp = Corp::shared();
    let space = Space::create("creation");
    let kinds = ["Deployment", "StatefulSet", "DaemonSet"];
    for kind in kinds {
        let name = kind.to_lowercase();
        space.apply(&workload(kind, &name, sample_app(&name), Some("early")));
    }
    eventually("all three were refused a pod", || {
        let refusals = space.kubectl("events --types=Warning");
        expect(refusals, |text| {
            kinds.iter().all(|kind| {
                text.lines().any(|line| {
                    line.contains(&format!("/{}", kind.to_lowercase())) && line.contains("no ProtectedApp early")
                })
            })
        })
    });
    assert_eq!(space.get("pods")["items"], json!([]));

    space.apply(&corp.app("early", "http://early.localhost"));
    for kind in kinds {
        let pods =
            eventually("its pods run", || expect(space.pods(&kind.to_lowercase()), |pods| pods.iter().any(is_ready)));
        assert!(pods.iter().all(has_filter));
    }
    space.await_ready("protectedapp/early");
    space.remove();
}

#[test]
fn a_rollback_keeps_the_filter_and_removing_the_annotation_removes_it() {
    let corp = Corp::shared();
    let space = Space::create("rollback");
    let route = space.expose("web");
    let url = route.url("http", "rollback");
    space.apply(&corp.app("web", &url));
    space.apply(&workload("Deployment", "web", sample_app("First"), None));
    space.await_pod("web", is_ready);

    space.apply(&workload("Deployment", "web", sample_app("Second"), Some("web")));
    space.await_pod("web", protected);
    space.kubectl("rollout undo deployment/web");
    space.await_pod("web", |pod| protected(pod) && pod["spec"]["containers"][0]["command"][5] == "First");
    assert_eq!(space.get("deployment/web")["metadata"]["annotations"]["rollcall.dev/app"], "web");
    route.await_status(&url, 401);

    space.kubectl("annotate deployment/web rollcall.dev/app-");
    space.await_pod("web", |pod| is_ready(pod) && !has_filter(pod));
    route.await_status(&url, 200);
    space.await_reason("protectedapp/web", "NoWorkload");
    space.remove();
}

#[test]
fn a_paused_rollout_is_reported_and_makes_no_more_pods_of_the_old_kind() {
    let corp = Corp::shared();
    let space = Space::create("paused");
    space.apply(&corp.app("web", "http://paused.localhost"));
    space.apply(&workload("Deployment", "web", sample_app("Web"), None));
    let old = space.await_pod("web", is_ready);
    let old = old["metadata"]["name"].as_str().unwrap();

    space.kubectl("rollout pause deployment/web");
    space.kubectl("annotate deployment/web rollcall.dev/app=web");
    assert!(space.await_reason("protectedapp/web", "UnprotectedPods").contains(old));
    space.kubectl(&format!("delete pod {old}"));
    space.await_event("would run unprotected");
    assert_eq!(space.pods("web"), [] as [Value; 0]);

    space.kubectl("rollout resume deployment/web");
    space.await_pod("web", protected);
    space.remove();
}

#[test]
fn with_the_operator_down_annotated_pods_wait_and_all_else_goes_on() {
    let corp = Corp::with_whole_cluster();
    let (space, operator) = (Space::create("down"), Space::existing(OPERATOR));
    let route = space.expose("guarded");
    let url = route.url("http", "down");
    space.apply(&corp.app("guarded", &url));
    space.apply(&workload("Deployment", "guarded", sample_app("Guarded"), Some("guarded")));
    space.await_pod("guarded", protected);

    // So that no other test's app leaves the realm meanwhile.
    operator.await_gone("namespaces --field-selector status.phase=Terminating");
    operator.kubectl("scale deployment/rollcall-operator --replicas=0");
    operator.await_gone("pods --selector app.kubernetes.io/component=operator");
    // It must come back without the certificate that it left with.
    operator.kubectl("delete secret rollcall-webhook");
    route.await_status(&url, 401);
    space.apply(&workload("Deployment", "plain", sample_app("Plain"), None));
    space.await_pod("plain", is_ready);
    assert!(
        space
            .attempt("annotate deployment/plain rollcall.dev/app=guarded")
            .unwrap_err()
            .contains("workloads.rollcall.dev")
    );
    space.kubectl("delete pods --selector app=guarded");
    space.await_event("pods.rollcall.dev");
    assert_eq!(space.pods("guarded"), [] as [Value; 0]);

    let bundle = || corp.space.get("secret/corp-bundle")["metadata"]["resourceVersion"].clone();
    let before = bundle();
    operator.kubectl("scale deployment/rollcall-operator --replicas=2");
    space.await_pod("guarded", protected);
    space.await_ready("protectedapp/guarded");
    assert_eq!(bundle(), before, "a restart of the operator must change nothing for the servers");

    release("upgrade", ",filter.resources.requests.cpu=11m");
    await_new_operators();
    space.kubectl("annotate deployment/plain rollcall.dev/app=guarded");
    let requests = |pod: Value| pod["spec"]["initContainers"][1]["resources"]["requests"]["cpu"].clone();
    assert_eq!(requests(space.await_pod("plain", protected)), "11m");
    assert_eq!(requests(space.await_pod("guarded", protected)), "10m", "an upgrade restarts no app");
    space.remove();
}

#[test]
fn what_cannot_be_protected_is_refused_at_once_with_the_fix() {
    let corp = Corp::shared();
    let space = Space::create("refusals");
    space.apply(&corp.app("web", "http://refusals.localhost"));
    let refusal = |path: &str, key: &str, value: Value| {
        let mut deployment = workload("Deployment", "web", sample_app("Web"), Some("web"));
        deployment.pointer_mut(path).unwrap()[key] = value;
        space.try_apply(&deployment).unwrap_err()
    };
    assert!(refusal("/spec/template/spec", "hostNetwork", true.into()).contains("remove hostNetwork"));
    assert!(
        refusal("/spec/template/spec/containers/0/readinessProbe/httpGet", "scheme", "HTTPS".into())
            .contains("use scheme HTTP")
    );
    let proxy = json!([{"name": "linkerd-proxy", "image": "proxy", "restartPolicy": "Always"}]);
    assert!(refusal("/spec/template/spec", "initContainers", proxy).contains("use capture Takeover"));
    assert!(refusal("/metadata/annotations", "rollcall.dev/app", "other/web".into()).contains("same namespace"));
    assert!(
        refusal("/metadata/annotations", "rollcall.dev/realm", "sso/corp".into()).contains("needs rollcall.dev/url")
    );

    space.kubectl(&format!("label namespace {} pod-security.kubernetes.io/enforce=baseline", space.name));
    space.apply(&workload("Deployment", "web", sample_app("Web"), Some("web")));
    assert!(space.await_reason("protectedapp/web", "PodsRefused").contains("PodSecurity"));
    space.remove();
}
