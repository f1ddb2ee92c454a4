//! Realms other than the shared one: their troubles, their settings, and drift.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use rollcall_pki::{Authority, CertifiedKey, Leaf, Usage, Validity};
use serde_json::{Value, json};

use crate::support::{
    Corp, OPERATOR, Route, SPARE, Space, attempt, eventually, expect, fixture, openssl, realm_manifest, run,
    users_secret,
};

const REALM: &str = "ssorealm/lab";

#[test]
fn a_realm_that_cannot_start_says_why_and_starts_once_that_is_fixed() {
    let _corp = Corp::shared_for_long();
    let mut realm = realm_manifest("lab", "https://lab.example.com");
    let unlisted = Space::create("unlisted");
    unlisted.apply(&realm);
    assert!(unlisted.await_reason(REALM, "NamespaceNotListed").contains("`namespaces`"));
    unlisted.remove();

    let space = Space::existing(SPARE[1]);
    space.kubectl("delete rolebinding rollcall-operator");
    space.kubectl("create quota no-pods --hard=pods=0");
    space.kubectl("create service clusterip lab-etcd --tcp=80");
    realm["spec"]["replicas"] = 1.into();
    realm["spec"]["etcd"] = json!({"storage": {"className": "missing"}, "pods": {"image": "not an image"}});
    space.apply(&realm);
    assert!(space.await_reason(REALM, "Forbidden").contains("secrets"));

    let operator = Space::existing(OPERATOR).name.clone();
    space.kubectl(&format!("create rolebinding rollcall-operator --clusterrole=rollcall-operator-realms --serviceaccount={operator}:rollcall-operator"));
    assert!(space.await_reason(REALM, "SecretMissing").contains("staff"));
    space.apply(&users_secret(&[("alice", "staff")]));
    assert!(space.await_reason(REALM, "NameTaken").contains("Service lab-etcd"));
    space.kubectl("delete service lab-etcd");
    assert!(space.await_reason(REALM, "PodsRefused").contains("exceeded quota"));
    space.kubectl("delete quota no-pods");
    assert!(space.await_reason(REALM, "VolumeUnbound").contains("data-lab-etcd-"));
    space.patch_spec(REALM, json!({"etcd": {"storage": null}}));
    assert!(space.await_reason(REALM, "ImageUnavailable").contains("not an image"));
    space.patch_spec(REALM, json!({"etcd": null}));
    space.await_ready(REALM);
    space.await_event("VolumeUnbound");

    space.patch_spec(REALM, json!({"etcd": {"storage": {"size": "9Gi"}}}));
    assert!(space.await_reason(REALM, "StorageFixed").contains("4Gi"));
    space.kubectl("delete ssorealm lab");
    space.await_gone("deployments,statefulsets,services,poddisruptionbudgets,roles");
    space.await_gone("secrets lab-bundle lab-etcd");
    assert_eq!(space.get("persistentvolumeclaims")["items"].as_array().unwrap().len(), 3, "its data is kept");

    let keys = space.secret_file("lab-keys", "realm-keys.json");
    realm["spec"]["etcd"] = Value::Null;
    space.apply(&realm);
    space.await_ready(REALM);
    assert!(space.secret_file("lab-keys", "realm-keys.json") == keys, "a new realm of that name takes up its keys");
    space.kubectl("delete ssorealm lab");
}

fn new_certificate(space: &Space, folder: &Path) {
    let key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout tls.key";
    openssl(
        folder,
        &format!("req -x509 {key} -out tls.crt -subj /CN=lab -addext subjectAltName=DNS:lab.localhost -days 2"),
    );
    space.store_files("lab-tls", folder, &["tls.crt", "tls.key"]);
}

fn curl(folder: &Path, arguments: &str) -> Result<String, String> {
    let options = "--silent --show-error --fail --noproxy * --max-time 30";
    attempt(Command::new("curl").current_dir(folder).args(options.split(' ')).args(arguments.split(' ')), "")
}

#[test]
fn a_realms_settings_are_applied_and_drift_is_undone() {
    let _corp = Corp::shared_for_long();
    let (space, folder) = (Space::existing(SPARE[0]), tempfile::tempdir().unwrap());
    let url = Route::to_service(&space, "lab", 443).url("https", "lab");
    let await_login_page =
        || eventually("the login page is served", || curl(folder.path(), &format!("--cacert tls.crt {url}/login")));
    new_certificate(&space, folder.path());
    space.apply(&users_secret(&[("alice", "staff")]));
    let pods = json!({
        "imagePullSecrets": ["registry"],
        "nodeSelector": {"kubernetes.io/os": "linux"},
        "resources": {"requests": {"cpu": "7m"}, "limits": {"cpu": 2}},
    });
    let mut realm = realm_manifest("lab", &url);
    realm["spec"]["replicas"] = 1.into();
    realm["spec"]["servers"] = pods.clone();
    realm["spec"]["etcd"] = json!({"pods": pods, "storage": {"size": "1Gi"}});
    realm["spec"]["tls"] = json!({"secretName": "lab-tls"});
    realm["spec"]["expose"] = json!({"ingress": {"className": "public", "tlsSecretName": "lab-tls"}});
    space.apply(&realm);
    space.await_ready(REALM);

    let running = space.get("pods")["items"].as_array().unwrap().clone();
    assert_eq!(running.len(), 4);
    for spec in running.iter().map(|pod| &pod["spec"]) {
        assert_eq!(spec["imagePullSecrets"], json!([{"name": "registry"}]));
        assert_eq!(spec["nodeSelector"], pods["nodeSelector"]);
        assert_eq!(spec["containers"][0]["resources"], json!({"requests": {"cpu": "7m"}, "limits": {"cpu": "2"}}));
    }
    assert_eq!(space.get("persistentvolumeclaim/data-lab-etcd-0")["spec"]["resources"]["requests"]["storage"], "1Gi");
    assert!(await_login_page().contains("password"));
    new_certificate(&space, folder.path());
    await_login_page();

    etcd_needs_a_client_certificate(&space, folder.path());
    an_old_certificate_is_renewed(&space);
    routes_follow_the_spec(&space);
    drift_is_undone(&space);
    await_login_page();

    space.kubectl("delete secret staff");
    assert!(space.await_reason(REALM, "SecretMissing").contains("last good settings stay in force"));
    await_login_page();
    space.kubectl("delete ssorealm lab");
}

fn etcd_needs_a_client_certificate(space: &Space, folder: &Path) {
    for file in ["crt", "key"] {
        let pem = space.secret_file("lab-etcd", &format!("tls.{file}"));
        std::fs::write(folder.join(format!("member.{file}")), pem).unwrap();
    }
    let url = Route::to(&format!("lab-etcd-0.lab-etcd.{}.svc", space.name), 2379).url("https", "etcd");
    let version = |credentials: &str| curl(folder, &format!("{credentials} --http1.1 {url}/version"));
    assert!(version("--insecure --cert member.crt --key member.key").unwrap().contains("etcdserver"));
    version("--insecure --cert tls.crt --key tls.key").unwrap_err();
    version("--insecure").unwrap_err();
}

fn an_old_certificate_is_renewed(space: &Space) {
    let read = |file| space.secret_file("lab-keys", file);
    let authority =
        Authority::from_pem(CertifiedKey { certificate_pem: read("ca.crt"), key_pem: read("ca.key").into() });
    let (now, day) = (rollcall_runtime::clock::now(), Duration::from_hours(24));
    let leaf = Leaf::new("etcd-member", vec![format!("*.lab-etcd.{}.svc", space.name)], Usage::Peer, day * 90);
    let old = authority.unwrap().issue(&leaf, now.minus(day * 61)).unwrap();
    let files = json!({"stringData": {"tls.crt": old.certificate_pem, "tls.key": old.key_pem.expose()}});
    attempt(&mut space.command("patch secret lab-etcd --patch-file /dev/stdin"), &files.to_string()).unwrap();
    eventually("the certificate is renewed", || {
        expect(Validity::of_pem(&space.secret_file("lab-etcd", "tls.crt")).unwrap(), |it| it.not_after > now + day * 89)
    });
}

fn routes_follow_the_spec(space: &Space) {
    let rule = &space.get("ingress/lab")["spec"]["rules"][0];
    assert_eq!(rule["host"], "lab.localhost");
    assert_eq!(rule["http"]["paths"][0]["backend"]["service"], json!({"name": "lab", "port": {"number": 443}}));

    space.patch_spec(REALM, json!({"expose": {"ingress": null, "httpRoute": {"parentRefs": [{"name": "public"}]}}}));
    space.await_gone("ingress/lab");
    if space.try_get("crd/httproutes.gateway.networking.k8s.io").is_err() {
        space.await_reason(REALM, "GatewayApiMissing");
        run(space.command("create --filename").arg(fixture("httproutes.yaml")));
    }
    space.await_reason(REALM, "Ready");
    let route = eventually("kubectl knows of HTTPRoutes", || space.try_get("httproute/lab"));
    assert_eq!(
        (&route["spec"]["hostnames"][0], &route["spec"]["parentRefs"][0]["name"]),
        (&json!("lab.localhost"), &json!("public"))
    );
}

fn drift_is_undone(space: &Space) {
    let await_field = |resource: &str, path: &str, wanted: &Value| {
        eventually(&format!("{resource} is put right"), || {
            expect(space.try_get(resource)?.pointer(path).cloned(), |seen| seen.as_ref() == Some(wanted))
        })
    };
    for workload in ["deployment/lab-server", "statefulset/lab-etcd"] {
        assert_eq!(
            space.get(workload)["metadata"]["generation"],
            1,
            "reconciling {workload} must not keep changing it"
        );
    }
    space.kubectl("delete service lab");
    await_field("service/lab", "/spec/ports/0/port", &443.into());
    space.kubectl("scale deployment/lab-server --replicas=2");
    await_field("deployment/lab-server", "/spec/replicas", &1.into());

    let keys = space.get("secret/lab-keys")["data"]["realm-keys.json"].clone();
    let member = space.get("pod/lab-etcd-0")["metadata"]["uid"].clone();
    space.kubectl(r#"patch secret lab-keys --patch {"stringData":{"realm-keys.json":"damaged"}}"#);
    space.await_reason(REALM, "KeysUnusable");
    space.kubectl("delete secret lab-keys");
    await_field("secret/lab-keys", "/data/realm-keys.json", &keys);
    // etcd's CA had no copy, so its members start again with a new one.
    eventually("etcd restarts", || {
        expect(space.try_get("pod/lab-etcd-0")?["metadata"]["uid"].clone(), |uid| *uid != member)
    });
    space.await_reason(REALM, "Ready");
}
