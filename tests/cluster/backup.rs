//! A realm is backed up, and restored after it lost its volumes, and again after it lost its keys too.

use std::process::Command;

use rollcall_tests::keys::KeyType;
use rollcall_tests::{Visitor, program};
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::runtime::Runtime;

use crate::support::{
    Corp, Etcd, PASSWORD, Route, Space, TOOLS_IMAGE, Wiki, attempt, eventually, expect, kubeconfig, realm_manifest,
    run, secret, users_secret,
};

const REALM: &str = "ssorealm/lab";

/// An administrator's computer.
struct Desk<'a> {
    folder: TempDir,
    corp: &'a Corp,
    space: Space,
}

impl Desk<'_> {
    fn program(&self, name: impl AsRef<std::ffi::OsStr>, arguments: &str) -> Result<String, String> {
        let mut command = Command::new(name);
        command.env("ROLLCALL_HOME", self.folder.path().join("home")).env("KUBECONFIG", kubeconfig());
        attempt(command.current_dir(&self.folder).args(arguments.split_whitespace()), "")
    }

    fn rollcall(&self, arguments: &str) -> Result<String, String> {
        self.program(program("rollcall"), arguments)
    }

    fn sign_on(&self, url: &str, credentials: &str) -> Result<String, String> {
        let _ = self.rollcall("logout");
        self.rollcall(&format!("login --realm {url} {credentials}"))
    }

    fn sign_on_as_admin(&self, url: &str) {
        let dave = self.corp.organisation.issue("dave", KeyType::P256);
        let credentials = format!("--key {} --pin-file {}", dave.encrypted_pem().display(), dave.pin_file().display());
        eventually("the administrator signs on", || self.sign_on(url, &credentials));
    }

    fn sign_on_with(&self, url: &str, key: &str) -> Result<String, String> {
        self.sign_on(url, &format!("--key {key} --pin-file pin"))
    }

    /// Gives its serial number.
    fn issue(&self, key: &str) -> String {
        let issued = self.rollcall(&format!("admin cert issue alice --pin-file pin --out {key} -o json")).unwrap();
        serde_json::from_str::<Value>(&issued).unwrap()["serial"].as_str().unwrap().to_owned()
    }

    fn back_up(&self, realm: &str, recipient: &str) {
        self.rollcall(&format!("admin backup {}/{realm} --recipient {recipient} --out {realm}.age", self.space.name))
            .unwrap();
    }

    fn restore(&self, realm: &str, flags: &str) -> Result<String, String> {
        self.rollcall(&format!("admin restore {}/{realm} --identity identity {flags}", self.space.name))
    }

    /// Its manifest and URL.
    fn realm(&self, name: &str, etcd: Value) -> (Value, String) {
        let url = Route::to_service(&self.space, name, 80).url("http", name);
        let mut realm = realm_manifest(name, &url);
        realm["spec"]["replicas"] = 1.into();
        realm["spec"]["etcd"] = etcd;
        realm["spec"]["allowedApps"] = json!([{"namespaces": ["*"], "hosts": ["*.localhost"]}]);
        realm["spec"]["admins"] = json!({"groups": ["operators"]});
        realm["spec"]["userCertificates"] =
            json!({"issue": {}, "trust": [{"secretRef": {"name": "ca", "key": "ca.crt"}}]});
        (realm, url)
    }
}

impl Drop for Desk<'_> {
    /// Ends the agent, whatever became of the test.
    fn drop(&mut self) {
        let _ = self.rollcall("logout");
    }
}

#[test]
fn a_scheduled_backup_restores_a_realm_that_lost_everything() {
    let corp = Corp::shared_for_long();
    let desk = Desk { folder: TempDir::new().unwrap(), corp: &corp, space: Space::existing("backup") };
    let space = &desk.space;
    std::fs::write(desk.folder.path().join("pin"), "a long enough password\n").unwrap();
    desk.program("age-keygen", "--output identity").unwrap();
    let recipient = desk.program("age-keygen", "-y identity").unwrap().trim().to_owned();
    space.apply(&users_secret(&[("alice", "staff"), ("dave", "operators")]));
    space.apply(&secret("ca", json!({"ca.crt": corp.organisation.certificate_pem()})));
    let (realm, url) = desk.realm("lab", json!({"members": 1}));
    space.apply(&realm);
    space.await_ready(REALM);

    let wiki = Wiki::of_realm_in(space, &corp, "lab", "restored-wiki");
    desk.sign_on_as_admin(&url);
    desk.issue("good.pem");
    desk.rollcall(&format!("admin cert revoke {}", desk.issue("revoked.pem"))).unwrap();
    desk.back_up("lab", &recipient);
    a_schedule_reports_its_trouble_and_then_writes_a_file(&desk, &recipient);
    let history = desk.rollcall("admin audit --type admin --limit 1000 -o json").unwrap();
    assert!(history.contains("\"backup\"") && history.contains("\"backup.scheduled\""), "{history}");
    for file in ["lab.age", "scheduled.age"] {
        let content: Value =
            serde_json::from_str(&desk.program("age", &format!("--decrypt --identity identity {file}")).unwrap())
                .unwrap();
        assert_eq!(content["entries"].as_object().unwrap().len(), 2, "two certificates, and not the sign-on");
    }

    a_filter_outlasts(&wiki, || starting_afresh_after_a_lost_quorum(&desk, &realm, &url));
    a_filter_outlasts(&wiki, || the_loss_of_all_keys_and_volumes(&desk, &realm, &url));
    wiki.space.remove();

    a_realm_on_an_external_etcd_keeps_to_its_prefix(&desk, &Etcd::member(space, "lab", 0), &recipient);
    space.kubectl("delete ssorealms --all");
}

/// It needs no restart, and no sign-on from before comes back.
fn a_filter_outlasts(wiki: &Wiki, disaster_and_restore: impl FnOnce()) {
    let (runtime, alice) = (Runtime::new().unwrap(), Visitor::new());
    assert_eq!(runtime.block_on(alice.log_in(&wiki.url, "alice", PASSWORD)).status, 200);
    disaster_and_restore();
    eventually("the old sign-on is refused", || {
        expect(runtime.block_on(alice.fetch(&wiki.url)).status, |it| *it == 401)
    });
    wiki.space.await_reason("protectedapp/wiki", "Ready");
    eventually("a new one works", || {
        expect(runtime.block_on(Visitor::new().log_in(&wiki.url, "alice", PASSWORD)), |page| page.status == 200)
    });
    wiki.assert_never_restarted();
}

/// By the steps in docs/etcd.md.
fn starting_afresh_after_a_lost_quorum(desk: &Desk<'_>, realm: &Value, url: &str) {
    let space = &desk.space;
    space.kubectl("delete --wait=false pvc/data-lab-etcd-0 pod/lab-etcd-0");
    eventually("the loss is reported", || {
        expect(space.await_reason(REALM, "QuorumLost"), |message| message.contains("no data"))
    });

    space.kubectl("delete ssorealm lab");
    space.kubectl("delete pvc -l rollcall.dev/realm-name=lab,app.kubernetes.io/component=etcd");
    space.apply(realm);
    space.await_ready(REALM);
    eventually("the empty realm refuses", || {
        expect(desk.sign_on_with(url, "good.pem").unwrap_err(), |error| error.contains("no record of this certificate"))
    });
    assert!(desk.restore("lab", "--from lab.age --keys keep").unwrap().contains("2 of 2 records"));
    eventually("the old certificate signs on", || desk.sign_on_with(url, "good.pem"));
}

fn the_loss_of_all_keys_and_volumes(desk: &Desk<'_>, realm: &Value, url: &str) {
    let space = &desk.space;
    space.patch_spec(REALM, json!({"deletionPolicy": "Delete"}));
    space.await_reason(REALM, "Ready");
    space.kubectl("delete ssorealm lab");
    space.await_gone("secret/lab-keys persistentvolumeclaim/data-lab-etcd-0 deployment/lab-server");
    space.await_gone("pods --selector rollcall.dev/realm-name=lab");
    space.apply(realm);
    space.await_ready(REALM);
    eventually("the new realm refuses", || {
        expect(desk.sign_on_with(url, "good.pem").unwrap_err(), |error| error.contains("not from an authority"))
    });

    let etcd = Etcd::member(space, "lab", 0);
    let records = || etcd.keys(&format!("/rollcall/{}/lab/live/certificates/", space.name));
    assert!(desk.restore("lab", "--from scheduled.age").unwrap_err().contains("--keys replace"));
    assert_eq!(records(), [""; 0]);
    assert!(desk.restore("lab", "--from scheduled.age --keys replace").unwrap().contains("2 of 2 records"));
    assert_eq!(records().len(), 2);
    eventually("the old certificate signs on", || desk.sign_on_with(url, "good.pem"));
    assert!(desk.sign_on_with(url, "revoked.pem").unwrap_err().contains("revoked"));
    assert!(desk.restore("lab", "--from lab.age").unwrap().contains("0 of 2 records written. Its keys are unchanged"));
}

/// Leaves that file in `scheduled.age`.
fn a_schedule_reports_its_trouble_and_then_writes_a_file(desk: &Desk<'_>, recipient: &str) {
    let space = &desk.space;
    let schedule = |recipient: &str| json!({"backup": {"schedule": "* * * * *", "claimName": "backups", "recipients": [recipient]}});
    space.patch_spec(REALM, schedule(&recipient[..40]));
    assert!(space.await_reason(REALM, "InvalidSpec").contains("spec.backup.recipients[0]"));
    space.patch_spec(REALM, schedule(recipient));
    assert!(space.await_reason(REALM, "BackupFailing").contains("\"backups\" not found"));

    space.apply(
        &json!({"apiVersion": "v1", "kind": "PersistentVolumeClaim", "metadata": {"name": "backups"}, "spec": {
            "accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "1Gi"}},
        }}),
    );
    eventually("a backup is reported", || {
        expect(space.get(REALM)["status"].to_string(), |status| status.contains("the latest backup is of"))
    });
    let job = space.get("cronjob/lab-backup")["spec"]["jobTemplate"]["spec"]["template"]["spec"].clone();
    space.patch_spec(REALM, json!({"backup": null}));
    space.await_gone("cronjob/lab-backup");

    let mut reader = json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "reader"}, "spec": job});
    reader["spec"]["terminationGracePeriodSeconds"] = 0.into();
    let container = &mut reader["spec"]["containers"][0];
    (container["image"], container["command"]) = (TOOLS_IMAGE.into(), json!(["busybox", "sleep", "infinity"]));
    container["args"] = Value::Null;
    space.apply(&reader);
    space.await_ready("pod/reader");
    let names = space.kubectl("exec reader -- busybox ls /backups");
    let mut copy = space.command(&format!("exec reader -- busybox cat /backups/{}", names.lines().next().unwrap()));
    std::fs::write(desk.folder.path().join("scheduled.age"), copy.output().unwrap().stdout).unwrap();
    run(&mut space.command("delete pod reader"));
}

/// To `guest`, the etcd of `lab` is as external as any.
fn a_realm_on_an_external_etcd_keeps_to_its_prefix(desk: &Desk<'_>, etcd: &Etcd, recipient: &str) {
    let space = &desk.space;
    let endpoint = format!("https://lab-etcd-0.lab-etcd.{}.svc:2379", space.name);
    let (realm, url) = desk
        .realm("guest", json!({"external": {"endpoints": [endpoint], "secretName": "missing", "prefix": "/shared"}}));
    space.apply(&realm);
    assert!(space.await_reason("ssorealm/guest", "SecretMissing").contains("spec.etcd.external"));
    space.patch_spec("ssorealm/guest", json!({"etcd": {"external": {"secretName": "lab-etcd"}}}));
    space.await_reason("ssorealm/guest", "Ready");
    assert!(space.try_get("statefulset/guest-etcd").is_err());

    desk.sign_on_as_admin(&url);
    assert!(!desk.rollcall("admin cert list").unwrap().contains("alice"), "it sees nothing of the other realm");
    let serial = desk.issue("guest.pem");
    assert_eq!(etcd.keys(&format!("/shared/{}/guest/live/certificates/", space.name)).len(), 1);
    desk.back_up("guest", recipient);
    desk.rollcall(&format!("admin cert revoke {serial}")).unwrap();
    assert!(desk.restore("guest", "--from lab.age").unwrap_err().contains("not of"));
    desk.restore("guest", "--from guest.age").unwrap();
    assert!(desk.sign_on_with(&url, "guest.pem").unwrap_err().contains("revoked"));

    for moved in [json!({"external": {"prefix": "/other"}}), json!({"external": null})] {
        let patch = format!("patch ssorealm/guest --type merge --patch {}", json!({"spec": {"etcd": moved}}));
        assert!(space.attempt(&patch).unwrap_err().contains("cannot move"));
    }
    space
        .patch_spec("ssorealm/guest", json!({"etcd": {"external": {"endpoints": [endpoint.replace("2379", "2378")]}}}));
    space.await_reason("ssorealm/guest", "EtcdUnreachable");
}
