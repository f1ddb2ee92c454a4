//! Keys and certificates are replaced while the realm is in use, and nobody notices.

use std::path::Path;

use rollcall_tests::Visitor;
use rollcall_tests::keys::KeyType;
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use crate::support::{
    Client, Corp, OPERATOR, PASSWORD, Repeated, SHORT_LIFETIME, Space, TOOLS_IMAGE, Wiki, await_scheduled_successor,
    eventually, expect, leader, openssl, run, secret,
};

fn is_done(request: &str) -> impl Fn(&Value) -> bool {
    move |rotation| rotation["request"] == request && rotation["stage"] == "Steady"
}

/// Waits for a trust file with one CA and one signing key, neither of which `before` has.
fn await_new_trust(wiki: &Wiki, before: &Value) -> Value {
    eventually("the old keys are trusted no more", || {
        expect(wiki.trust(), |now| {
            let one_of_each =
                now["authoritiesPem"].as_str().unwrap().matches("BEGIN").count() == 1 && now["listKeys"][1].is_null();
            one_of_each && now["authoritiesPem"] != before["authoritiesPem"] && now["listKeys"] != before["listKeys"]
        })
    })
}

/// Stops a pod's process from its node, so that deleting the pod kills it with no chance to hand over.
fn freeze(space: &Space, pod: &Value) {
    let container = pod["status"]["containerStatuses"][0]["containerID"].as_str().unwrap().rsplit('/').next().unwrap();
    let script = "kill -STOP $(busybox grep -ls $CONTAINER /proc/[0-9]*/cgroup | busybox cut -d/ -f3)";
    space.apply(&json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "freeze"}, "spec": {
        "nodeName": pod["spec"]["nodeName"],
        "hostPID": true,
        "restartPolicy": "Never",
        "securityContext": {"runAsUser": 65532},
        "containers": [{"name": "freeze", "image": TOOLS_IMAGE, "command": ["sh", "-c", script], "env": [{"name": "CONTAINER", "value": container}]}],
    }}));
    space.kubectl("wait pod/freeze --for=jsonpath={.status.phase}=Succeeded --timeout=2m");
}

#[test]
fn three_rotations_fail_no_request_though_the_operator_is_killed_during_one() {
    let corp = Corp::alone();
    let (realm, operator) = (&corp.space, Space::existing(OPERATOR));
    let wiki = Wiki::start(&corp, "corp", "rotation");
    let (online, offline, alice) =
        (Client::install(), Client::install(), corp.organisation.issue("alice", KeyType::P256));
    offline.log_in(&corp, &alice);
    run(&mut offline.rollcall("logout"));
    online.log_in(&corp, &alice);
    let servers = || {
        realm.kubectl(
            "get pods --selector app.kubernetes.io/component=server,rollcall.dev/realm-name=corp --output name",
        )
    };
    let (first_servers, first_etcd_ca, mut trust) = (servers(), realm.secret_file("corp-etcd", "ca.crt"), wiki.trust());
    let load = wiki.load();

    realm.kubectl("annotate ssorealm/corp rollcall.dev/rotate-etcd=once");
    for request in ["first", "second", "third"] {
        realm.kubectl(&format!("annotate ssorealm/corp --overwrite rollcall.dev/rotate={request}"));
        if request == "first" {
            let killed = leader();
            realm.await_rotation("corp", "realm", |it| it["request"] == request);
            freeze(&wiki.space, &operator.get(&format!("pod/{killed}")));
            operator.kubectl(&format!("delete pod {killed} --force --grace-period=0"));
            let stages = ["realm", "etcd"].map(|name| realm.status_item("corp", "rotations", name)["stage"].clone());
            assert_ne!(stages, ["Steady"; 2], "it was killed too late");
            eprintln!("the operator was killed at {stages:?}");
            eventually("another replica leads", || expect(leader(), |pod| !["", &killed].contains(&pod.as_str())));
        }
        realm.await_rotation("corp", "realm", is_done(request));
        trust = await_new_trust(&wiki, &trust);
    }
    realm.await_rotation("corp", "etcd", is_done("once"));
    realm.await_ready("ssorealm/corp");
    assert!(!realm.secret_file("corp-etcd", "ca.crt").contains(&first_etcd_ca));

    load.into_iter().for_each(Repeated::finish);
    wiki.assert_never_restarted();
    assert_eq!(servers(), first_servers);
    run(&mut online.rollcall("status"));
    offline.log_in(&corp, &alice);
    for name in ["realm-ca", "user-ca", "etcd-ca", "etcd-member", "etcd-client", "signing-key", "sealing-key"] {
        let expiry = realm.status_item("corp", "expiries", name);
        assert!(
            expiry["renews"].is_string() && expiry["expires"].is_string() != name.ends_with("-key"),
            "{name}: {expiry}"
        );
    }
    wiki.space.remove();
}

/// Writes the Secret as cert-manager does for a Certificate with isCA, and returns the CA's own certificate.
fn issue_authority(space: &Space, folder: &Path, new_key: &str, extensions: &str) -> String {
    openssl(folder, new_key);
    let signed_by_root = "-CA ca.crt -CAkey ca.key -days 90 -addext keyUsage=critical,keyCertSign";
    openssl(
        folder,
        &format!("req -x509 -key tls.key -out own.crt -subj /O=Example/CN=sso {signed_by_root} {extensions}"),
    );
    let read = |file| std::fs::read_to_string(folder.join(file)).unwrap();
    let files =
        json!({"tls.crt": read("own.crt") + &read("ca.crt"), "tls.key": read("tls.key"), "ca.crt": read("ca.crt")});
    let mut secret = secret("own-ca", files);
    secret["type"] = "kubernetes.io/tls".into();
    space.apply(&secret);
    read("own.crt")
}

#[test]
fn a_realm_follows_a_ca_from_cert_manager_then_its_own_schedule_and_shares_nothing_with_its_neighbour() {
    const REALM: &str = "ssorealm/annex";
    const EC: &str = "ecparam -genkey -name prime256v1 -noout -out tls.key";
    let corp = Corp::shared_for_long();
    let (space, folder) = (&corp.space, tempfile::tempdir().unwrap());
    openssl(folder.path(), "req -x509 -newkey rsa:2048 -nodes -keyout ca.key -out ca.crt -subj /CN=Root -days 365");
    let first = issue_authority(space, folder.path(), "genrsa -traditional -out tls.key 2048", "");
    let url = corp.add_neighbour("annex", json!({"authoritySecretName": "own-ca", "keyLifetime": "1m"}));
    let wiki = Wiki::start(&corp, "annex", "annex-wiki");
    assert_eq!(wiki.trust()["authoritiesPem"], first, "the root above it must not be trusted");
    let (load, first_key) = (wiki.load(), wiki.trust()["listKeys"][0].clone());
    let etcd_trust = || space.secret_file("annex-etcd", "ca.crt");
    let first_etcd_ca = etcd_trust();
    space.patch_spec(REALM, json!({"pki": {"etcdAuthorityLifetime": SHORT_LIFETIME}}));

    issue_authority(space, folder.path(), EC, "-addext basicConstraints=critical,CA:FALSE");
    assert!(space.await_reason(REALM, "SecretInvalid").contains("isCA"));
    issue_authority(space, folder.path(), EC, "-addext nameConstraints=critical,permitted;DNS:example.com");
    assert!(space.await_reason(REALM, "AuthorityUnusable").contains("annex-control"));
    assert_eq!(wiki.trust()["authoritiesPem"], first);

    let renewed = issue_authority(space, folder.path(), EC, "");
    eventually("only the renewed CA is trusted", || expect(wiki.trust(), |trust| trust["authoritiesPem"] == renewed));
    eventually("the signing key is replaced on schedule", || {
        expect(wiki.trust(), |trust| trust["listKeys"][0] != first_key)
    });

    let trust = || wiki.trust()["authoritiesPem"].as_str().unwrap().to_owned();
    space.patch_spec(REALM, json!({"pki": {"authoritySecretName": null}}));
    let its_own = eventually("the realm makes its own CA again", || expect(trust(), |pem| !pem.contains(&renewed)));
    space.patch_spec(REALM, json!({"pki": {"authorityLifetime": SHORT_LIFETIME}}));
    await_scheduled_successor(&its_own, trust);
    await_scheduled_successor(&first_etcd_ca, etcd_trust);
    space.await_reason(REALM, "Ready");
    load.into_iter().for_each(Repeated::finish);
    wiki.assert_never_restarted();

    shares_nothing(&corp, &url);
    space.kubectl("delete ssorealm annex");
    eventually("its servers lose their rights", || {
        expect(space.get("clusterrolebinding/rollcall-server")["subjects"].to_string(), |all| !all.contains("annex"))
    });
    wiki.space.remove();
}

fn shares_nothing(corp: &Corp, neighbour: &str) {
    let as_servers = format!("--as system:serviceaccount:{}:annex-server", corp.space.name);
    corp.space.kubectl(&format!("get secret annex-bundle {as_servers}"));
    for others in ["corp-bundle", "corp-keys", "corp-etcd", "annex-keys", "own-ca"] {
        assert!(corp.space.attempt(&format!("get secret {others} {as_servers}")).unwrap_err().contains("Forbidden"));
    }
    assert_ne!(corp.space.secret_file("corp-etcd", "ca.crt"), corp.space.secret_file("annex-etcd", "ca.crt"));

    Runtime::new().unwrap().block_on(async {
        let (alice, own) = (Visitor::new(), corp.route.url("http", "sso"));
        alice.log_in(&own, "alice", PASSWORD).await;
        for (realm, accepted) in [(own.as_str(), true), (neighbour, false)] {
            let copy = Visitor::new();
            let request = copy.request("GET".parse().unwrap(), realm).header("cookie", alice.cookie_header(&own));
            let page = copy.follow(copy.send(request).await).await;
            assert_eq!(page.asks_for_login(), !accepted, "{page:?}");
        }
    });
}
