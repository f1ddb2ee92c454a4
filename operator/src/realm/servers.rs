//! The objects that run a realm's servers and lead to them.

use rollcall_bundle::ServerBundle;
use rollcall_crds::deployment::ServiceKind;
use rollcall_telemetry::operator::{METRICS_PORT, pod_environment};
use serde_json::{Value, json};

use super::accounts;
use super::frame::{Frame, PodPlan, SERVER, probe};
use crate::cluster::kinds::{self, Kind};
use crate::json::Fields;
use crate::names::{CONTROL_PORT, HEALTH_PORT, control_service};

const WEB_PORT: u16 = 8080;
const DEFAULT_REPLICAS: u16 = 3;

pub fn bundle_name(frame: &Frame<'_>) -> String {
    frame.name("bundle")
}

pub fn deployment(frame: &Frame<'_>) -> Value {
    let container = json!({
        "image": frame.options.image,
        "imagePullPolicy": frame.options.image_pull_policy,
        "command": ["rollcall-server"],
        "args": [
            format!("--secret={}", bundle_name(frame)),
            format!("--listen=[::]:{WEB_PORT}"),
            format!("--control-listen=[::]:{CONTROL_PORT}"),
            format!("--health-listen=[::]:{HEALTH_PORT}"),
        ],
        "ports": [
            {"name": "web", "containerPort": WEB_PORT},
            {"name": "control", "containerPort": CONTROL_PORT},
            {"name": "health", "containerPort": HEALTH_PORT},
            {"name": "metrics", "containerPort": METRICS_PORT},
        ],
        "env": Value::from_iter(pod_environment(METRICS_PORT).iter().map(|(name, value)| json!({"name": name, "value": value}))),
        "readinessProbe": probe("/readyz", "health", 2, 3),
        "startupProbe": probe("/livez", "health", 2, 150),
        "livenessProbe": probe("/livez", "health", 10, 6),
        // A server drains at once, so it is not told to until its Services have dropped it.
        "lifecycle": {"preStop": {"sleep": {"seconds": 5}}},
        "resources": {"requests": {"cpu": "50m", "memory": "128Mi"}, "limits": {"memory": "1Gi"}},
    });
    let template = frame.pod_template(PodPlan {
        component: SERVER,
        settings: frame.spec.servers.as_ref(),
        container,
        spec: json!({"serviceAccountName": frame.name(SERVER)}),
        // Servers take up all of their bundle as they run.
        started_with: String::new(),
    });
    json!({"metadata": frame.metadata(&frame.name(SERVER), SERVER), "spec": {
        "replicas": frame.spec.replicas.unwrap_or(DEFAULT_REPLICAS),
        "selector": {"matchLabels": frame.selector(SERVER)},
        "strategy": {"type": "RollingUpdate", "rollingUpdate": {"maxUnavailable": 0, "maxSurge": 1}},
        "template": template,
    }})
}

/// All that the Deployment needs beside it.
pub fn supports(frame: &Frame<'_>, bundle: &ServerBundle) -> Vec<(Kind, Value)> {
    let name = frame.name(SERVER);
    let metadata = frame.metadata(&name, SERVER);
    let read_bundle = json!({"apiGroups": [""], "resources": ["secrets"], "resourceNames": [bundle_name(frame)], "verbs": ["get", "list", "watch"]});
    let binding = json!({
        "metadata": metadata,
        "roleRef": {"apiGroup": "rbac.authorization.k8s.io", "kind": "Role", "name": name},
        "subjects": [accounts::subject(&frame.id)],
    });
    let control = json!({"name": "control", "port": CONTROL_PORT, "targetPort": "control"});
    vec![
        (kinds::SERVICE_ACCOUNT, json!({"metadata": metadata})),
        (kinds::ROLE, json!({"metadata": metadata, "rules": [read_bundle]})),
        (kinds::ROLE_BINDING, binding),
        (kinds::SERVICE, web_service(frame, bundle)),
        (kinds::SERVICE, service(frame, &control_service(&frame.id), control)),
        frame.disruption_budget(&name, SERVER),
    ]
}

fn service(frame: &Frame<'_>, name: &str, port: Value) -> Value {
    json!({"metadata": frame.metadata(name, SERVER), "spec": {"selector": frame.selector(SERVER), "ports": [port]}})
}

/// The scheme and port of the realm's Service.
fn web_port(bundle: &ServerBundle) -> (&'static str, u16) {
    if bundle.web_tls.is_some() { ("https", 443) } else { ("http", 80) }
}

fn web_service(frame: &Frame<'_>, bundle: &ServerBundle) -> Value {
    let (scheme, port) = web_port(bundle);
    let exposure = frame.spec.expose.as_ref().and_then(|expose| expose.service.clone()).unwrap_or_default();
    let mut service = service(
        frame,
        frame.id.name(),
        json!({"name": scheme, "appProtocol": scheme, "port": port, "targetPort": "web"}),
    );
    *service.slot("/spec/type") = json!(exposure.kind);
    // Throttling and admission by address need the client's own address.
    *service.slot("/spec/externalTrafficPolicy") = json!((exposure.kind != ServiceKind::ClusterIP).then_some("Local"));
    exposure.annotations.iter().for_each(|(key, value)| service.annotate(key, Some(value)));
    service
}

/// The Ingress and the HTTPRoute, each `None` when there is to be none. Both have the realm's name.
pub fn routes(frame: &Frame<'_>, bundle: &ServerBundle) -> [(Kind, Option<Value>); 2] {
    let (name, (_, port)) = (frame.id.name(), web_port(bundle));
    let (host, exposure) = (bundle.settings.url.host_str(), frame.spec.expose.clone().unwrap_or_default());
    let ingress = exposure.ingress.map(|wanted| {
        let path = json!({"path": "/", "pathType": "Prefix", "backend": {"service": {"name": name, "port": {"number": port}}}});
        let mut ingress = json!({"metadata": frame.metadata(name, SERVER), "spec": {
            "ingressClassName": wanted.class_name,
            "tls": wanted.tls_secret_name.map(|secret| json!([{"hosts": [host], "secretName": secret}])),
            "rules": [{"host": host, "http": {"paths": [path]}}],
        }});
        wanted.annotations.iter().for_each(|(key, value)| ingress.annotate(key, Some(value)));
        ingress
    });
    let route = exposure.http_route.map(|wanted| {
        json!({"metadata": frame.metadata(name, SERVER), "spec": {
            "parentRefs": wanted.parent_refs,
            "hostnames": [host],
            "rules": [{"backendRefs": [{"name": name, "port": port}]}],
        }})
    });
    [(kinds::INGRESS, ingress), (kinds::HTTP_ROUTE, route)]
}
