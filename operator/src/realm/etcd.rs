//! The objects that run a realm's etcd.

use rollcall_pki::{Leaf, Usage};
use serde_json::{Value, json};

use super::frame::{ETCD, Frame, PodPlan, probe};
use crate::certificates::{LEAF_LIFETIME, Trusted};
use crate::cluster::kinds::{self, Kind};
use crate::json::Fields;
use crate::names::{STARTED_WITH, UNPRIVILEGED_USER};
use crate::pods;

pub const MEMBERS: usize = 3;
const CLIENT_PORT: u16 = 2379;
const PEER_PORT: u16 = 2380;
const HEALTH_PORT: u16 = 2381;
const MEMBER_NAME: &str = "etcd-member";
const CLIENT_NAME: &str = "rollcall-server";
/// On a volume claim and its template: the class and size asked for, before the API server's defaults.
const STORAGE: &str = "rollcall.dev/storage";

fn host(frame: &Frame<'_>, member: &str) -> String {
    format!("{member}.{}.{}.svc", frame.name(ETCD), frame.id.namespace())
}

fn members(frame: &Frame<'_>) -> Vec<String> {
    (0..MEMBERS).map(|ordinal| format!("{}-{ordinal}", frame.name(ETCD))).collect()
}

pub fn endpoints(frame: &Frame<'_>) -> Vec<String> {
    members(frame).iter().map(|member| format!("https://{}:{CLIENT_PORT}", host(frame, member))).collect()
}

pub fn member_leaf(frame: &Frame<'_>) -> Leaf {
    Leaf::new(
        MEMBER_NAME,
        members(frame).iter().map(|member| host(frame, member)).collect(),
        Usage::Peer,
        LEAF_LIFETIME,
    )
}

pub fn client_leaf() -> Leaf {
    Leaf::new(CLIENT_NAME, Vec::new(), Usage::Client, LEAF_LIFETIME)
}

pub fn supports(frame: &Frame<'_>) -> Vec<(Kind, Value)> {
    let name = frame.name(ETCD);
    let service = json!({"metadata": frame.metadata(&name, ETCD), "spec": {
        "clusterIP": "None",
        // Members must find each other before any of them can be ready.
        "publishNotReadyAddresses": true,
        "selector": frame.selector(ETCD),
        "ports": [{"name": "client", "port": CLIENT_PORT}, {"name": "peer", "port": PEER_PORT}],
    }});
    vec![(kinds::SERVICE, service), frame.disruption_budget(&name, ETCD)]
}

pub fn claim_template(frame: &Frame<'_>) -> Value {
    let storage = frame.spec.etcd.as_ref().and_then(|etcd| etcd.storage.clone()).unwrap_or_default();
    let size = storage.size.as_deref().unwrap_or("4Gi");
    let wanted = format!("{size} of {}", storage.class_name.as_deref().unwrap_or("the default class"));
    json!({"metadata": {"name": "data", "labels": frame.labels(ETCD), "annotations": {STORAGE: wanted}}, "spec": {
        "accessModes": ["ReadWriteOnce"],
        "storageClassName": storage.class_name,
        "resources": {"requests": {"storage": size}},
    }})
}

/// Such as "4Gi of fast".
pub fn storage_of(claim: &Value) -> &str {
    claim.annotation(STORAGE).unwrap_or_default()
}

pub fn stateful_set(frame: &Frame<'_>, claim_template: &Value, trusted: &Trusted) -> Value {
    let name = frame.name(ETCD);
    let container = json!({
        "image": frame.options.etcd_image,
        "command": ["/usr/local/bin/etcd"],
        "args": arguments(frame),
        "env": [{"name": "POD_NAME", "valueFrom": {"fieldRef": {"fieldPath": "metadata.name"}}}],
        "ports": [
            {"name": "client", "containerPort": CLIENT_PORT},
            {"name": "peer", "containerPort": PEER_PORT},
            {"name": "health", "containerPort": HEALTH_PORT},
        ],
        "readinessProbe": probe("/readyz", "health", 2, 3),
        "startupProbe": probe("/livez", "health", 2, 300),
        "livenessProbe": probe("/livez", "health", 10, 6),
        "resources": {"requests": {"cpu": "50m", "memory": "128Mi"}, "limits": {"memory": "2Gi"}},
        "volumeMounts": [{"name": "data", "mountPath": "/var/lib/etcd"}, {"name": "tls", "mountPath": "/tls", "readOnly": true}],
    });
    let spec = json!({
        "automountServiceAccountToken": false,
        // The official image names no user.
        "securityContext": {"runAsUser": UNPRIVILEGED_USER, "runAsGroup": UNPRIVILEGED_USER, "fsGroup": UNPRIVILEGED_USER},
        "volumes": [{"name": "tls", "secret": {"secretName": name, "defaultMode": 0o440}}],
    });
    let settings = frame.spec.etcd.as_ref().and_then(|etcd| etcd.pods.as_ref());
    // etcd reads its own certificate at each handshake, but its CA only once.
    let template =
        frame.pod_template(PodPlan { component: ETCD, settings, container, spec, started_with: trusted.mark() });
    json!({"metadata": frame.metadata(&name, ETCD), "spec": {
        "replicas": MEMBERS,
        "serviceName": name,
        "podManagementPolicy": "Parallel",
        "selector": {"matchLabels": frame.selector(ETCD)},
        "template": template,
        "volumeClaimTemplates": [claim_template],
    }})
}

fn arguments(frame: &Frame<'_>) -> Vec<String> {
    let peer_url = |member: &str| format!("https://{}:{PEER_PORT}", host(frame, member));
    let cluster: Vec<_> = members(frame).iter().map(|member| format!("{member}={}", peer_url(member))).collect();
    let mut arguments = vec![
        "--name=$(POD_NAME)".to_owned(),
        "--data-dir=/var/lib/etcd/data".to_owned(),
        format!("--initial-cluster={}", cluster.join(",")),
        format!("--initial-cluster-token={}", frame.id),
        format!("--initial-advertise-peer-urls={}", peer_url("$(POD_NAME)")),
        format!("--advertise-client-urls=https://{}:{CLIENT_PORT}", host(frame, "$(POD_NAME)")),
        format!("--listen-client-urls=https://0.0.0.0:{CLIENT_PORT}"),
        format!("--listen-peer-urls=https://0.0.0.0:{PEER_PORT}"),
        format!("--listen-metrics-urls=http://0.0.0.0:{HEALTH_PORT}"),
        "--enable-grpc-gateway=false".to_owned(),
        "--auto-compaction-mode=periodic".to_owned(),
        "--auto-compaction-retention=10m".to_owned(),
        // The name in the certificate is checked instead: a pod's address reaches DNS too late.
        "--peer-skip-client-san-verification".to_owned(),
        format!("--peer-cert-allowed-cn={MEMBER_NAME}"),
    ];
    for side in ["", "peer-"] {
        let flags =
            ["client-cert-auth", "trusted-ca-file=/tls/ca.crt", "cert-file=/tls/tls.crt", "key-file=/tls/tls.key"];
        arguments.extend(flags.map(|flag| format!("--{side}{flag}")));
    }
    arguments
}

/// A rolling update waits for each new member to be ready, which none can be while the old ones are broken or trust
/// another CA. Such members serve nobody, so they are replaced at once. Their volumes stay.
pub fn blocks_rollout(member: &Value, set: &Value, trusted: &Trusted) -> bool {
    let status_is_current = set.number("/status/observedGeneration") == set.number("/metadata/generation");
    let outdated = member.label("controller-revision-hash") != Some(set.text("/status/updateRevision"));
    let other_authority = trusted.cuts_off(member.annotation(STARTED_WITH).unwrap_or_default());
    status_is_current && outdated && !member.is_being_deleted() && (other_authority || !pods::is_ready(member))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_outdated_member_that_serves_nobody_is_replaced_out_of_turn() {
        let set = |observed| {
            json!({
                "metadata": {"generation": 2},
                "spec": {"template": {"metadata": {"annotations": {STARTED_WITH: "ca"}}}},
                "status": {"observedGeneration": observed, "updateRevision": "new"},
            })
        };
        let member = |revision, authority: &str, ready| {
            json!({
                "metadata": {"labels": {"controller-revision-hash": revision}, "annotations": {STARTED_WITH: authority}},
                "status": {"conditions": [{"type": "Ready", "status": ready}]},
            })
        };
        let trusted =
            Trusted::new([
                &rollcall_pki::Authority::generate("etcd", rollcall_runtime::clock::now(), LEAF_LIFETIME).unwrap()
            ]);
        let (ca, blocks_rollout) =
            (&*trusted.mark(), |member: &Value, set: &Value| blocks_rollout(member, set, &trusted));
        assert!(blocks_rollout(&member("old", ca, "False"), &set(2)));
        assert!(blocks_rollout(&member("old", "lost ca", "True"), &set(2)));
        assert!(!blocks_rollout(&member("old", ca, "True"), &set(2)));
        assert!(!blocks_rollout(&member("new", ca, "False"), &set(2)));
        assert!(!blocks_rollout(&member("old", ca, "False"), &set(1)));
    }
}
