//! The life of one realm's etcd, from a single member to the loss of its quorum.

use etcd_client::DeleteOptions;
use serde_json::{Value, json};

use crate::support::{
    Corp, Etcd, Space, TOOLS_IMAGE, confined, eventually, expect, is_ready, realm_manifest, run, users_secret,
};

const REALM: &str = "ssorealm/lab";
const QUOTA_MIB: usize = 12;
const HOLD: &str = "example.com/hold";

struct Lab(Space);

impl Lab {
    fn member(&self, ordinal: usize) -> Etcd {
        Etcd::member(&self.0, "lab", ordinal)
    }

    fn change(&self, etcd: Value) {
        self.0.patch_spec(REALM, json!({"etcd": etcd}));
    }

    fn list(&self, kind: &str) -> Vec<Value> {
        let list = self.0.get(&format!("{kind} --selector app.kubernetes.io/component=etcd"));
        list["items"].as_array().unwrap().clone()
    }

    fn uids(&self, kind: &str) -> Vec<Value> {
        self.list(kind).iter().map(|object| object["metadata"]["uid"].clone()).collect()
    }

    /// None starts again before all have stopped. Members that are lost one after the other would each be replaced.
    fn lose_volumes(&self, ordinals: &[usize]) {
        let each = |kind| String::from_iter(ordinals.iter().map(|ordinal| format!(" {kind}lab-etcd-{ordinal}")));
        let (claims, pods) = (each("persistentvolumeclaim/data-"), each("pod/"));
        let hold = |change: Value| run(self.0.command(&format!("patch {claims} --patch")).arg(change.to_string()));
        hold(json!({"metadata": {"finalizers": [HOLD]}}));
        self.0.kubectl(&format!("delete --wait=false {claims}"));
        self.0.kubectl(&format!("delete {pods}"));
        hold(json!({"metadata": {"$deleteFromPrimitiveList/finalizers": [HOLD]}}));
    }

    /// One at a time, since each may take long on a busy machine.
    fn await_members(&self, count: usize) {
        for ordinal in 0..count {
            self.0.await_ready(&format!("pod/lab-etcd-{ordinal}"));
        }
        self.0.await_reason(REALM, "Ready");
    }

    #[track_caller]
    fn assert_has_the_data(&self, ordinal: usize) {
        assert_eq!(self.member(ordinal).keys("kept"), ["kept"]);
    }
}

#[test]
fn etcd_grows_rolls_heals_and_is_never_wiped() {
    let _corp = Corp::apart();
    let lab = Lab(Space::existing("etcd"));
    let mut realm = realm_manifest("lab", "https://lab.example.com");
    realm["spec"]["replicas"] = 1.into();
    realm["spec"]["etcd"] = json!({"members": 2});
    assert!(lab.0.try_apply(&realm).unwrap_err().contains("write 1, 3 or 5"));
    realm["spec"]["etcd"] = json!({"members": 1, "quota": format!("{QUOTA_MIB}Mi")});
    lab.0.apply(&users_secret(&[("alice", "staff")]));
    lab.0.apply(&realm);
    lab.0.await_ready(REALM);
    let first = lab.member(0);
    eventually("etcd takes a write", || first.attempt(async |etcd| etcd.put("kept", "", None).await));

    lab.change(json!({"members": 3}));
    lab.await_members(3);
    assert_eq!(first.voters().len(), 3);
    lab.assert_has_the_data(2);

    space_is_reclaimed_and_the_alarm_cleared(&lab);
    a_bad_image_costs_one_member_and_a_good_change_reaches_all(&lab);
    a_volume_that_forgot_its_last_writes_is_replaced(&lab);
    a_lost_volume_is_replaced_while_growing_to_five(&lab);
    lab.change(json!({"members": 3}));
    lab.0.await_reason(REALM, "CannotShrink");
    lost_quorum_is_reported_and_left_alone(&lab);

    lab.0.patch_spec(REALM, json!({"deletionPolicy": "Delete"}));
    lab.0.await_reason(REALM, "QuorumLost");
    lab.0.kubectl("delete ssorealm lab");
    lab.0.await_gone("persistentvolumeclaims");
    lab.0.await_gone("secret/lab-keys");
}

fn space_is_reclaimed_and_the_alarm_cleared(lab: &Lab) {
    let (etcd, mut number) = (lab.member(0), 0);
    eventually("etcd refuses a write", || {
        loop {
            number += 1;
            assert!(number < QUOTA_MIB * 8, "the quota does not hold");
            match etcd.attempt(async |etcd| etcd.put(format!("ballast/{number}"), vec![0; 1 << 19], None).await) {
                Ok(_) => {}
                Err(error) => return expect(error, |error| error.contains("space exceeded")),
            }
        }
    });
    assert!(lab.0.await_reason(REALM, "EtcdFull").contains("spec.etcd.quota"));

    let all = || Some(DeleteOptions::new().with_prefix());
    eventually("a deletion goes through", || etcd.attempt(async |etcd| etcd.delete("ballast/", all()).await));
    lab.0.await_reason(REALM, "Ready");
    eventually("etcd takes writes again", || etcd.attempt(async |etcd| etcd.put("kept", "", None).await));
    for member in [1, 2].map(|ordinal| lab.member(ordinal)).iter().chain([&etcd]) {
        eventually("the file has shrunk", || {
            expect(member.attempt(async |etcd| etcd.status().await)?.db_size(), |bytes| *bytes < 4 << 20)
        });
    }
}

fn a_bad_image_costs_one_member_and_a_good_change_reaches_all(lab: &Lab) {
    let before = lab.uids("pods");
    let untouched = || lab.uids("pods").iter().filter(|uid| before.contains(uid)).count();
    lab.change(json!({"pods": {"image": "not an image"}}));
    lab.0.await_reason(REALM, "ImageUnavailable");
    // A further pass, which is shown by a further generation.
    lab.0.patch_spec(REALM, json!({"displayName": "Lab"}));
    lab.0.await_reason(REALM, "ImageUnavailable");
    assert_eq!(untouched(), 2);

    lab.change(json!({"pods": null, "quota": null}));
    eventually("every member has restarted", || {
        let pods = lab.list("pods");
        let up = pods.iter().filter(|pod| is_ready(pod) && pod["metadata"]["deletionTimestamp"].is_null()).count();
        assert!(up >= 2, "two members are down");
        expect((up, untouched()), |progress| *progress == (3, 0))
    });
    lab.0.await_reason(REALM, "Ready");
}

/// As is that of a member which was emptied just after its first start, and then let in again.
fn a_volume_that_forgot_its_last_writes_is_replaced(lab: &Lab) {
    let mounts = json!([{"name": "data", "mountPath": "/volume"}]);
    lab.0.apply(&json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "hand"}, "spec": {
        "nodeName": lab.0.get("pod/lab-etcd-2")["spec"]["nodeName"],
        "terminationGracePeriodSeconds": 0,
        "containers": [confined(json!({"name": "hand", "image": TOOLS_IMAGE, "volumeMounts": mounts}))],
        "volumes": [{"name": "data", "persistentVolumeClaim": {"claimName": "data-lab-etcd-2"}}],
    }}));
    lab.0.await_ready("pod/hand");
    let (witness, victim) = (lab.member(1), lab.member(2));
    let (voters, volumes) = (witness.voters(), lab.uids("persistentvolumeclaims"));
    // A new leader would know nothing of what it had, and simply send it the rest.
    eventually("it follows", || {
        let _ = victim.attempt(async |etcd| etcd.move_leader(voters[1]).await);
        expect(victim.attempt(async |etcd| etcd.status().await)?.leader(), |leader| ![0, voters[2]].contains(leader))
    });
    let on_volume = |script: &str| run(lab.0.command("exec hand -- sh -c").arg(format!("cd /volume && {script}")));
    on_volume("busybox cp -a data earlier");
    eventually("it takes a write", || victim.attempt(async |etcd| etcd.put("recent", "", None).await));
    on_volume("busybox mv data later && busybox mv earlier data");
    lab.0.kubectl("delete pod hand lab-etcd-2");

    eventually("it is back as a new member", || expect(witness.voters(), |now| now.len() == 3 && *now != voters));
    lab.await_members(3);
    assert_eq!(lab.member(2).keys("recent"), ["recent"]);
    assert_eq!(lab.uids("persistentvolumeclaims")[..2], volumes[..2]);
}

fn a_lost_volume_is_replaced_while_growing_to_five(lab: &Lab) {
    let witness = lab.member(1);
    let before = witness.voters();
    // The founder, which is the one that could start a second cluster.
    lab.lose_volumes(&[0]);
    lab.change(json!({"members": 5}));
    lab.0.await_reason(REALM, "MemberJoining");
    lab.await_members(5);
    let after = witness.voters();
    assert_eq!((after.len(), &after[1..3]), (5, &before[1..]));
    assert_ne!(after[0], before[0], "it must not come back under its old identity");
    lab.assert_has_the_data(0);
    lab.assert_has_the_data(4);
}

fn lost_quorum_is_reported_and_left_alone(lab: &Lab) {
    let survivor = lab.member(4);
    let (voters, volumes) = (survivor.voters(), lab.uids("persistentvolumeclaims"));
    lab.lose_volumes(&[0, 1, 2]);
    eventually("the loss is reported", || {
        expect(lab.0.await_reason(REALM, "QuorumLost"), |message| message.contains("3 of 5 members have no data"))
    });
    // Not even forgetting that the cluster was ever founded starts a new one.
    lab.0.kubectl("delete configmap lab-etcd");
    let record = eventually("the record is back", || lab.0.try_get("configmap/lab-etcd"));
    assert_eq!(record["data"]["initial-cluster-state"], "existing");
    assert_eq!(lab.uids("persistentvolumeclaims")[3..], volumes[3..]);
    assert_eq!((survivor.voters(), survivor.keys("kept")), (voters, vec!["kept".to_owned()]));
}
