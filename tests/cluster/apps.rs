//! A ProtectedApp's life, and the limits of its filters.

use serde_json::json;

use crate::support::{
    Corp, IMAGE, Route, Space, TOOLS_IMAGE, confined, eventually, expect, has_filter, is_ready, run, sample_app,
    workload,
};

#[test]
fn edits_reach_the_filter_and_deleting_the_app_closes_it() {
    let corp = Corp::shared();
    let space = Space::create("edits");
    let route = space.expose("web");
    let url = route.url("http", "edits");
    let health = format!("{url}/healthz");
    let mut mistaken = corp.app("web", &url);
    mistaken["spec"]["filter"]["port"] = 8081.into();
    space.apply(&mistaken);
    space.apply(&workload("Deployment", "web", sample_app("Web"), Some("web")));
    assert!(space.await_reason("protectedapp/web", "WrongPort").contains("use only 8080"));

    space.apply(&corp.app("web", &url));
    space.await_reason("protectedapp/web", "Ready");
    let first = space.await_pod("web", is_ready);
    route.await_status(&health, 401);

    space.patch_spec("protectedapp/web", json!({"filter": {"publicPaths": ["/healthz"]}}));
    route.await_status(&health, 200);
    assert_eq!(space.pods("web")[0]["metadata"]["uid"], first["metadata"]["uid"], "that needs no new pod");

    space.patch_spec("protectedapp/web", json!({"filter": {"upstream": "Loopback"}}));
    space.await_pod("web", |pod| {
        is_ready(pod) && pod["spec"]["initContainers"].to_string().contains("--upstream-host=127.0.0.1")
    });
    space.await_ready("protectedapp/web");
    route.await_status(&health, 200);

    space.kubectl("delete configmap rollcall-trust-web");
    eventually("the trust file is back", || space.try_get("configmap/rollcall-trust-web"));

    space.kubectl("delete protectedapp web");
    route.await_status(&health, 503);
    assert_eq!(route.status(&url), Ok(503));
    assert!(space.pods("web").iter().all(has_filter));
    space.remove();
}

#[test]
fn annotations_alone_have_the_operator_write_the_app() {
    let corp = Corp::shared();
    let space = Space::create("shorthand");
    let route = space.expose("web");
    let url = route.url("http", "shorthand");
    space.apply(&workload("Deployment", "web", sample_app("Web"), None));
    let annotate = |url: &str| {
        let realm = &corp.space.name;
        space.attempt(&format!(
            "annotate deployment/web rollcall.dev/realm={realm}/corp rollcall.dev/url={url} rollcall.dev/groups=staff"
        ))
    };
    assert!(annotate("wiki.example.com").unwrap_err().contains("spec.url"));
    annotate(&url).unwrap();
    space.await_ready("protectedapp/web");
    let pod = space.await_pod("web", has_filter);
    route.await_status(&url, 401);

    let await_groups = |groups| {
        eventually("the app follows the annotation", || {
            expect(space.get("protectedapp/web")["spec"]["access"]["groups"].clone(), |seen| *seen == groups)
        })
    };
    space.kubectl("annotate deployment/web --overwrite rollcall.dev/groups=staff,guests");
    await_groups(json!(["staff", "guests"]));
    space.patch_spec("protectedapp/web", json!({"access": {"groups": ["drifted"]}}));
    await_groups(json!(["staff", "guests"]));
    assert_eq!(space.pods("web")[0]["metadata"]["uid"], pod["metadata"]["uid"]);
    space.kubectl("annotate deployment/web rollcall.dev/realm-");
    space.await_gone("protectedapp/web");

    space.kubectl(&format!("label namespace {} pod-security.kubernetes.io/enforce=restricted", space.name));
    let annotations = json!({
        "rollcall.dev/realm": format!("{}/corp", corp.space.name),
        "rollcall.dev/url": url,
        "rollcall.dev/groups": "staff",
        "rollcall.dev/capture": "Takeover",
    });
    let (metadata, container) = (json!({"name": "bare", "annotations": annotations}), confined(sample_app("Bare")));
    space.apply(&json!({"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": {"containers": [container]}}));
    space.await_ready("protectedapp/bare");
    Route::to(space.get("pod/bare")["status"]["podIP"].as_str().unwrap(), 15101).await_status(&url, 401);
    space.kubectl("delete pod bare");
    space.await_gone("protectedapp/bare");
    space.remove();
}

#[test]
fn an_app_that_its_realm_does_not_take_says_why() {
    let corp = Corp::shared();
    let space = Space::create("unwelcome");
    space.apply(&corp.app("web", "https://wiki.example.com"));
    assert!(space.await_reason("protectedapp/web", "HostNotAllowed").contains("wiki.example.com"));
    space.patch_spec("protectedapp/web", json!({"realmRef": {"name": "nowhere"}}));
    space.await_reason("protectedapp/web", "RealmNotFound");
    space.await_event("there is no SsoRealm");
    space.remove();
}

#[test]
fn a_filter_acts_only_for_the_app_that_its_pod_was_admitted_with() {
    let corp = Corp::shared();
    let space = Space::create("identity");
    space.apply(&corp.app("web", "http://identity.localhost"));
    space.apply(&workload("Deployment", "web", sample_app("Web"), Some("web")));
    let real = space.await_pod("web", is_ready);

    // The same filter, token audience and trust file, in a pod that names no app.
    let filter = &real["spec"]["initContainers"][1];
    let copy = json!({"name": "copy", "image": IMAGE, "command": filter["command"], "args": filter["args"], "env": filter["env"],
        "volumeMounts": [filter["volumeMounts"][0]]});
    let volumes = Vec::from_iter(
        real["spec"]["volumes"].as_array().unwrap().iter().filter(|it| it["name"] == "rollcall-identity"),
    );
    space.apply(&json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "copy"}, "spec": {"containers": [copy], "volumes": volumes}}));
    eventually("the servers refuse it", || expect(space.attempt("logs copy")?, |log| log.contains("rollcall.dev/app")));
    let route = Route::to(space.get("pod/copy")["status"]["podIP"].as_str().unwrap(), 15020);
    assert_eq!(route.status("http://copy/startupz"), Ok(503));

    let real = real["metadata"]["name"].as_str().unwrap();
    for change in [
        "copy rollcall.dev/app=web".to_owned(),
        format!("{real} rollcall.dev/app=other"),
        format!("{real} rollcall.dev/app-"),
    ] {
        assert!(
            space
                .attempt(&format!("annotate pod --overwrite {change}"))
                .unwrap_err()
                .contains("cannot change on an existing pod")
        );
    }
    space.remove();
}

#[test]
fn a_filter_that_goes_quiet_is_reported_until_it_is_back() {
    let corp = Corp::shared();
    let space = Space::create("quiet");
    let mut app = corp.app("web", "http://quiet.localhost");
    app["spec"]["filter"]["failClosedAfter"] = "15s".into();
    space.apply(&app);
    let mut deployment = workload("Deployment", "web", json!({"name": "app", "image": TOOLS_IMAGE}), Some("web"));
    deployment["spec"]["template"]["spec"]["shareProcessNamespace"] = true.into();
    space.apply(&deployment);
    space.await_pod("web", is_ready);
    space.await_ready("protectedapp/web");

    let signal = |name| {
        run(space
            .command("exec deployment/web --container app -- sh -c")
            .arg(format!("kill -{name} $(pidof rollcall-filter)")))
    };
    signal("STOP");
    assert!(space.await_reason("protectedapp/web", "OutOfSync").contains("0 of 1"));
    signal("CONT");
    space.await_reason("protectedapp/web", "Ready");
    space.remove();
}
