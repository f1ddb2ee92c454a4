//! The filter that the operator runs for a gateway. tests/gateways has the gateways themselves.

use rollcall_tests::Visitor;
use serde_json::json;

use crate::support::{Corp, PASSWORD, Route, Space, eventually, sample_app, workload};

#[test]
fn the_operator_runs_a_filter_that_enrols_and_answers_a_gateway() {
    let corp = Corp::shared();
    let space = Space::create("gateway");
    space.kubectl(&format!("label namespace {} pod-security.kubernetes.io/enforce=restricted", space.name));
    let [pages, checks] = [80, 15002].map(|port| Route::to_service(&space, "rollcall-filter-web", port));
    let url = pages.url("http", "gateway");
    let mut app = corp.app("web", &url);
    app["spec"]["filter"]["capture"] = "Gateway".into();

    space.kubectl("create service clusterip rollcall-filter-web --tcp=1");
    space.apply(&app);
    assert!(space.await_reason("protectedapp/web", "NameTaken").contains("Service rollcall-filter-web"));
    space.kubectl("delete service rollcall-filter-web");
    space.await_reason("protectedapp/web", "Ready");
    assert!(space.await_condition("protectedapp/web", "FiltersInSync", "FiltersInSync").contains("2 of 2"));
    space.await_condition("protectedapp/web", "NoBypass", "GatewayOnly");

    pages.await_status(&format!("{url}/.rollcall/whoami"), 401);
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let alice = Visitor::new();
        let check = async || {
            // The same host name, so that her cookie goes along as a gateway would send it.
            let request = alice.request("GET".parse().unwrap(), checks.url("http", "gateway") + "/nginx");
            alice.send(request.header("x-original-method", "GET").header("x-original-url", format!("{url}/page"))).await
        };
        assert_eq!(check().await.status, 401);
        alice.log_in(format!("{url}/.rollcall/login?return=/.rollcall/whoami"), "alice", PASSWORD).await;
        assert_eq!(check().await.header("x-forwarded-user"), Some("alice"));
        alice.log_out(format!("{url}/.rollcall/logout")).await;
        rollcall_tests::eventually("she is refused", async || check().await.status == 401).await;
    });

    let annotated = workload("Deployment", "web", sample_app("Web"), Some("web"));
    assert!(space.try_apply(&annotated).unwrap_err().contains("adds no sidecar"));
    let change = "annotate pods --all --overwrite rollcall.dev/gateway-for=other";
    assert!(space.attempt(change).unwrap_err().contains("cannot change on an existing pod"));
    space.kubectl("delete service rollcall-filter-web");
    eventually("the Service is back", || space.try_get("service/rollcall-filter-web"));

    for without_gateway in [json!({"filter": {"capture": "Takeover"}}), json!({"filter": null, "cas": {}})] {
        space.patch_spec("protectedapp/web", json!({"filter": {"capture": "Gateway"}}));
        eventually("it has a filter", || space.try_get("deployment/rollcall-filter-web"));
        space.patch_spec("protectedapp/web", without_gateway);
        space.await_gone("deployments,services,poddisruptionbudgets");
    }
    space.remove();
}
