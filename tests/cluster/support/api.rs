//! Reads objects straight from the API server. Starting kubectl for every look would take half the machine.

use std::sync::{LazyLock, mpsc};

use kube::config::{KubeConfigOptions, Kubeconfig};
use kube::{Client, Config};
use serde_json::Value;
use tokio::runtime::Runtime;

use super::kubeconfig;

static RUNTIME: LazyLock<Runtime> = LazyLock::new(|| Runtime::new().unwrap());
static CLIENT: tokio::sync::OnceCell<Client> = tokio::sync::OnceCell::const_new();

/// For what `kubectl get` takes. `None` for the kinds that the tests seldom ask for.
pub(super) fn get(namespace: &str, resource: &str) -> Option<Result<Value, String>> {
    let mut words = resource.split_whitespace();
    let (kind, name) = words.next().map(|first| first.split_once('/').unwrap_or((first, "")))?;
    let kind = kind.trim_end_matches('s');
    let group = match kind {
        "pod" | "secret" | "configmap" | "serviceaccount" | "event" => "api/v1",
        "deployment" => "apis/apps/v1",
        "ssorealm" | "protectedapp" => "apis/rollcall.dev/v1alpha1",
        _ => return None,
    };
    let selection = Vec::from_iter(words).join(" ").replace("--selector ", "labelSelector=");
    let query = selection.replace("--field-selector ", "fieldSelector=").replace(' ', "&");
    let path = format!("/{group}/namespaces/{namespace}/{kind}s/{name}");
    let request = http::Request::get(format!("{}?{query}", path.trim_end_matches('/'))).body(Vec::new()).unwrap();

    // Not `block_on`, since the caller may be inside another runtime.
    let (answer, answered) = mpsc::channel();
    RUNTIME.spawn(async move { answer.send(CLIENT.get_or_init(connect).await.request_text(request).await).is_ok() });
    let text = answered.recv().unwrap().map_err(|error| error.to_string());
    Some(text.map(|text| serde_json::from_str(&text).unwrap()))
}

async fn connect() -> Client {
    let file = Kubeconfig::read_from(kubeconfig()).unwrap();
    Config::from_custom_kubeconfig(file, &KubeConfigOptions::default()).await.unwrap().try_into().unwrap()
}
