//! Installing, upgrading and uninstalling, and what the chart allows Rollcall to do.

use std::process::Command;
use std::time::Duration;

use rollcall_runtime::clock;
use rollcall_tests::Visitor;
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use crate::support::{
    Corp, IMAGE, LATER_IMAGE, OPERATOR, PASSWORD, Repeated, Route, SHORT_LIFETIME, Space, TOOLS_IMAGE, USERS,
    WEBHOOK_SECRET, Wiki, attempt, await_scheduled_successor, eventually, expect, helm, release, release_of,
    repository, run, sample_app, users_secret, workload,
};
use crate::upgrades::Sidecars;

const CRD: &str = "crd/ssorealms.rollcall.dev";

#[test]
fn upgrades_a_restart_of_the_servers_and_new_webhook_cas_fail_no_request() {
    let corp = Corp::alone();
    let sidecars = Sidecars::start(&corp);
    let (wiki, operator) = (Wiki::start(&corp, "corp", "upgrade"), Space::existing(OPERATOR));
    sidecars.await_current();
    let await_servers = |image: &str| {
        let deployed = || corp.space.get("deployment/corp-server")["spec"]["template"]["spec"]["containers"][0].clone();
        eventually("the servers' template follows", || expect(deployed(), |it| it["image"] == image));
        corp.space.kubectl("rollout status deployment/corp-server --timeout=4m");
    };
    let load = wiki.load();
    let admissions = Repeated::start("admissions", Duration::from_millis(500), || {
        let metadata = json!({"name": "trial", "annotations": {"rollcall.dev/app": "wiki"}});
        let pod = json!({"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": {"containers": [sample_app("Trial")]}});
        attempt(&mut Space::existing("upgrade").command("create --dry-run=server --filename -"), &pod.to_string())
            .unwrap();
    });
    let trusted = || {
        let mut command = operator.command("get mutatingwebhookconfiguration rollcall --template");
        run(command.arg("{{range .webhooks}}{{base64decode .clientConfig.caBundle}}{{end}}"))
    };
    let old_authority = operator.secret_file(WEBHOOK_SECRET, "ca.crt");
    operator.kubectl(&format!("annotate secret {WEBHOOK_SECRET} rollcall.dev/rotate=now"));

    // A later release: its CRD differs, and so do its operators, servers and sidecars.
    let later = tempfile::tempdir().unwrap();
    run(Command::new("cp").arg("-R").arg(repository("charts/rollcall/.")).arg(later.path()));
    let definition = later.path().join("definitions/ssorealms.yaml");
    let text = std::fs::read_to_string(&definition).unwrap();
    std::fs::write(&definition, text.replacen("name: Age", "name: Later", 1)).unwrap();
    release_of(later.path(), "upgrade", ",image.tag=later");
    assert!(operator.get(CRD).to_string().contains("\"Later\""));
    sidecars.are_upgraded_on_request_and_a_workload_that_fails_holds_up_the_next();
    wiki.space.await_condition("protectedapp/wiki", "SidecarsCurrent", "EarlierRelease");
    await_servers(LATER_IMAGE);
    eventually("the webhooks' old CA is trusted no more", || {
        expect(trusted(), |pem| pem.contains("BEGIN") && !pem.contains(&old_authority))
    });

    let requested_authority = operator.secret_file(WEBHOOK_SECRET, "ca.crt");
    release("upgrade", &format!(",webhook.authorityLifetime={SHORT_LIFETIME}"));
    corp.space.kubectl("rollout restart deployment/corp-server");
    await_servers(IMAGE);
    await_scheduled_successor(&requested_authority, trusted);
    corp.space.await_ready("ssorealm/corp");
    load.into_iter().chain([admissions]).for_each(Repeated::finish);
    wiki.assert_never_restarted();
    wiki.space.remove();
}

#[test]
fn a_realm_recovers_by_itself_from_an_uninstall_that_outlasts_every_certificate() {
    const LIFETIME: Duration = Duration::from_secs(60);
    let corp = Corp::with_whole_cluster();
    let (space, operator) = (&corp.space, Space::existing(OPERATOR));
    release("upgrade", ",webhook.authorityLifetime=1m,webhook.certificateLifetime=1m");
    let lifetimes = ["authority", "certificate", "key", "etcdAuthority", "etcdCertificate"];
    corp.add_neighbour("brief", lifetimes.iter().map(|name| (format!("{name}Lifetime"), "1m")).collect());
    let (wiki, runtime, alice) = (Wiki::start(&corp, "brief", "brief-wiki"), Runtime::new().unwrap(), Visitor::new());
    assert_eq!(runtime.block_on(alice.log_in(&wiki.url, "alice", PASSWORD)).status, 200);
    eventually("the webhooks' CA is replaced on schedule", || {
        expect(operator.validity(WEBHOOK_SECRET, "ca.crt"), |it| it.not_after <= clock::now() + LIFETIME)
    });

    run(helm().args(["uninstall", "rollcall"]));
    operator.await_gone("pods --selector app.kubernetes.io/component=operator");
    let all_expired = clock::now() + LIFETIME;
    // The CRD and the realm are still there. The next certificates get the usual lifetimes.
    space.patch_spec("ssorealm/brief", json!({"pki": null}));
    the_plain_manifests_run_the_examples();
    std::thread::sleep(all_expired.since(clock::now()));
    for (space, secret) in [(&operator, WEBHOOK_SECRET), (space, "brief-etcd")] {
        assert!(["ca.crt", "tls.crt"].iter().all(|file| space.validity(secret, file).not_after <= clock::now()));
    }
    let expired = wiki.trust();
    assert!(
        rollcall_pki::Validity::of_pem(expired["authoritiesPem"].as_str().unwrap()).unwrap().not_after <= clock::now()
    );
    // Some pods have run throughout, and one starts with what has expired.
    space.kubectl("delete pod brief-etcd-0 --wait=false");

    release("install", "");
    space.await_reason("ssorealm/brief", "Ready");
    wiki.space.await_reason("protectedapp/wiki", "Ready");
    assert_ne!(wiki.trust()["authoritiesPem"], expired["authoritiesPem"]);
    eventually("the old sign-on works", || expect(runtime.block_on(alice.fetch(&wiki.url)).status, |it| *it == 200));
    assert_eq!(runtime.block_on(Visitor::new().log_in(&wiki.url, "dave", PASSWORD)).status, 200);
    wiki.assert_never_restarted();
    eventually("the webhooks answer", || wiki.space.attempt("rollout restart deployment/wiki"));

    space.kubectl("delete ssorealm brief");
    wiki.space.remove();
    space.await_reason("ssorealm/corp", "Ready");
}

/// It needs a cluster without the chart, which the test above has while it waits.
fn the_plain_manifests_run_the_examples() {
    let space = Space::create("plain");
    let kubectl = |action: &str, path: &str| {
        let mut text = std::fs::read_to_string(repository(path)).unwrap().replace("localhost/rollcall:0.1.0", IMAGE);
        for before in ["namespace: rollcall", "namespace: \"rollcall\"", "namespace: sso", "namespace: docs"] {
            text = text.replace(before, "namespace: HERE");
        }
        let text = text.replace("--namespaces=rollcall", "--namespaces=HERE").replace("[docs]", "[HERE]");
        let text = text.replace("sso/corp", "HERE/corp").replace("HERE", &space.name);
        let kept = |object: &&str| action == "delete" && object.contains("resource-policy: keep");
        let objects = Vec::from_iter(text.split("\n---\n").filter(|object| !kept(object)));
        attempt(&mut space.command(&format!("{action} --filename -")), &objects.join("\n---\n")).unwrap();
    };
    kubectl("apply", "deploy/rollcall.yaml");
    space.apply(&users_secret(&USERS));
    kubectl("apply", "deploy/examples/realm.yaml");
    space.patch_spec("ssorealm/corp", json!({"replicas": 1, "etcd": {"pods": {"image": "localhost/etcd:test"}}}));
    space.await_ready("ssorealm/corp");
    let apps = ["shorthand", "wiki", "database"].map(|name| format!("deploy/examples/{name}.yaml"));
    apps.iter().for_each(|path| kubectl("apply", path));
    // It answers in HTTP, so that curl can tell whether it is reached.
    let database = json!({"name": "app", "image": TOOLS_IMAGE, "command": ["busybox", "httpd", "-f", "-p", "5432"]});
    space.apply(&workload("StatefulSet", "postgres", database, Some("database")));
    space.apply(&workload("Deployment", "wiki", sample_app("Wiki"), Some("wiki")));
    ["hello", "wiki", "database"].iter().for_each(|app| space.await_ready(&format!("protectedapp/{app}")));
    space.expose("hello").await_status("http://hello.example.com", 401);
    let wiki = space.expose("wiki");
    wiki.await_status("http://wiki.example.com/healthz", 200);
    assert_eq!(wiki.status("http://wiki.example.com/admin"), Ok(401));
    eventually("the database answers inside its pod", || {
        let inside = space.attempt("exec postgres-0 --container app -- busybox wget -O - http://127.0.0.1:5432/");
        expect(inside.err().unwrap_or_default(), |complaint| complaint.contains("404"))
    });
    let address = space.get("pod/postgres-0")["status"]["podIP"].clone();
    let from_outside = Route::to(address.as_str().unwrap(), 5432).status("http://db.example.com");
    assert_eq!(from_outside, Ok(400), "the filter wants a tunnel, where the app would say 404");

    apps.iter().for_each(|path| kubectl("delete", path));
    kubectl("delete", "deploy/examples/realm.yaml");
    kubectl("delete", "deploy/rollcall.yaml");
    space.remove();
}

#[test]
fn rollcalls_own_pods_are_confined_and_read_only_the_secrets_that_they_need() {
    let corp = Corp::shared();
    let operator = Space::existing(OPERATOR);
    // Both namespaces enforce `restricted`, which says nothing of these.
    for (space, least) in [(&operator, 2), (&corp.space, 6)] {
        let pods = space.get("pods --selector app.kubernetes.io/name=rollcall")["items"].as_array().unwrap().clone();
        assert!(pods.len() >= least);
        for container in pods.iter().flat_map(|pod| pod["spec"]["containers"].as_array().unwrap()) {
            assert_eq!(container["securityContext"]["readOnlyRootFilesystem"], true);
            let set = ["/requests/cpu", "/requests/memory", "/limits/memory"];
            assert!(
                set.iter().all(|path| container["resources"].pointer(path).is_some_and(Value::is_string)),
                "{container}"
            );
        }
    }
    let may = |action: &str| {
        let account = format!("system:serviceaccount:{}:rollcall-operator", operator.name);
        corp.space.attempt(&format!("auth can-i {action} --as {account}")).is_ok()
    };
    assert!(may("get secrets") && may("patch clusterrolebinding/rollcall-server"));
    for action in [
        "list secrets --all-namespaces",
        "get secrets --namespace kube-system",
        "create pods --subresource exec",
        "create serviceaccounts --subresource token",
        "create clusterrolebindings",
        "bind clusterrole/cluster-admin",
        "patch customresourcedefinitions",
    ] {
        assert!(!may(action), "the operator may {action}");
    }
}

#[test]
fn a_mistake_in_the_charts_values_is_refused_by_name() {
    for (value, named) in [
        ("operator.replica=3", "replica"),
        ("webhook.authorityLifetime=1y", "authorityLifetime"),
        ("namespaces=sso", "namespaces"),
    ] {
        let mut template = helm();
        template.args(["template", "--kube-version", "1.33.0", "--set", value]).arg(repository("charts/rollcall"));
        let refusal = attempt(&mut template, "").unwrap_err();
        assert!(refusal.contains("schema") && refusal.contains(named), "{refusal}");
    }
}
