//! The objects that run a realm's etcd.

use serde_json::{Value, json};

use super::{CLIENT_PORT, MEMBER_NAME, PEER_PORT, client_url, peer_url, record};
use crate::cluster::kinds::{self, Kind};
use crate::names::UNPRIVILEGED_USER;
use crate::realm::frame::{ETCD, Frame, PodPlan, probe};

const HEALTH_PORT: u16 = 2381;

/// What a StatefulSet is made of, besides the realm's spec.
pub struct Shape<'a> {
    pub members: usize,
    pub quota: u64,
    pub claim_template: &'a Value,
    /// Stands for the CAs that the members trust.
    pub started_with: String,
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

pub fn stateful_set(frame: &Frame<'_>, shape: Shape<'_>) -> Value {
    let Shape { members, quota, claim_template, started_with } = shape;
    let name = frame.name(ETCD);
    let recorded =
        |variable, key| json!({"name": variable, "valueFrom": {"configMapKeyRef": {"name": name, "key": key}}});
    let container = json!({
        "image": frame.options.etcd_image,
        "command": ["/usr/local/bin/etcd"],
        "args": arguments(frame, quota),
        "env": [
            {"name": "POD_NAME", "valueFrom": {"fieldRef": {"fieldPath": "metadata.name"}}},
            // Only a member without data reads these two, so changing them restarts nobody.
            recorded("ETCD_INITIAL_CLUSTER", record::CLUSTER),
            recorded("ETCD_INITIAL_CLUSTER_STATE", record::STATE),
        ],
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
    let template = frame.pod_template(PodPlan { component: ETCD, settings, container, spec, started_with });
    json!({"metadata": frame.metadata(&name, ETCD), "spec": {
        "replicas": members,
        "serviceName": name,
        "podManagementPolicy": "Parallel",
        // A rolling update would go on whether or not a quorum is left.
        "updateStrategy": {"type": "OnDelete"},
        "selector": {"matchLabels": frame.selector(ETCD)},
        "template": template,
        "volumeClaimTemplates": [claim_template],
    }})
}

fn arguments(frame: &Frame<'_>, quota: u64) -> Vec<String> {
    let mut arguments = vec![
        "--name=$(POD_NAME)".to_owned(),
        "--data-dir=/var/lib/etcd/data".to_owned(),
        format!("--initial-cluster-token={}", frame.id),
        format!("--initial-advertise-peer-urls={}", peer_url(frame, "$(POD_NAME)")),
        format!("--advertise-client-urls={}", client_url(frame, "$(POD_NAME)")),
        format!("--listen-client-urls=https://0.0.0.0:{CLIENT_PORT}"),
        format!("--listen-peer-urls=https://0.0.0.0:{PEER_PORT}"),
        format!("--listen-metrics-urls=http://0.0.0.0:{HEALTH_PORT}"),
        "--enable-grpc-gateway=false".to_owned(),
        format!("--quota-backend-bytes={quota}"),
        // The name in the certificate is checked instead: a pod's address reaches DNS too late.
        "--peer-skip-client-san-verification".to_owned(),
        format!("--peer-cert-allowed-cn={MEMBER_NAME}"),
    ];
    arguments.extend(rollcall_bundle::ETCD_COMPACTION.map(str::to_owned));
    for side in ["", "peer-"] {
        let flags =
            ["client-cert-auth", "trusted-ca-file=/tls/ca.crt", "cert-file=/tls/tls.crt", "key-file=/tls/tls.key"];
        arguments.extend(flags.map(|flag| format!("--{side}{flag}")));
    }
    arguments
}
