//! Keeps probes and hooks meaningful. On the captured port they would test the filter, and pass for a dead app.

use std::collections::BTreeMap;

use rollcall_protocol::crypto;
use rollcall_protocol::probe::Probe;
use serde_json::{Value, json};

use crate::json::Fields;
use crate::target::Target;

pub const HANDLERS: [&str; 5] =
    ["/startupProbe", "/readinessProbe", "/livenessProbe", "/lifecycle/postStart", "/lifecycle/preStop"];
const ROUTE: &str = "/probe/";

/// By id. Whoever knows an id can have the filter make that request, so ids cannot be guessed.
pub type Probes = BTreeMap<String, Probe>;

/// Has the filter make the container's probes of the app's port, and returns them. `earlier` are a replaced filter's.
pub fn relay(container: &mut Value, target: &Target, earlier: &Probes) -> Result<Probes, String> {
    let mut probes = Probes::new();
    for path in HANDLERS {
        let handler = container.at(path);
        let relayed = handler.text("/httpGet/path").strip_prefix(ROUTE).and_then(|id| earlier.get_key_value(id));
        if let Some((id, probe)) = relayed {
            probes.insert(id.clone(), probe.clone());
            *container.slot(path).slot("/httpGet/port") = target.health_port().into();
        } else if let Some((action, probe)) = captured(container, path, target.port)? {
            let id = crypto::hex(&crypto::random::<16>());
            let handler = container.slot(path);
            handler.as_object_mut().map(|actions| actions.remove(action));
            *handler.slot("/httpGet") =
                json!({"path": format!("{ROUTE}{id}"), "port": target.health_port(), "scheme": "HTTP"});
            probes.insert(id, probe);
        }
    }
    Ok(probes)
}

fn captured(container: &Value, path: &str, app_port: i64) -> Result<Option<(&'static str, Probe)>, String> {
    let aimed_at_app = |action: &str| {
        // With a host, the kubelet dials that host and not this pod.
        container.at(path).get(action).filter(|it| it.text("/host").is_empty() && port(container, it) == Some(app_port))
    };
    if let Some(get) = aimed_at_app("httpGet") {
        if get.text("/scheme") == "HTTPS" {
            return Err(format!(
                "{} of container {} uses HTTPS on the protected port {app_port}, which the filter cannot relay: \
                 use scheme HTTP, tcpSocket, exec or another port",
                path.trim_start_matches('/').replace('/', "."),
                container.text("/name"),
            ));
        }
        let header = |header: &Value| (header.text("/name").to_owned(), header.text("/value").to_owned());
        let path = format!("/{}", get.text("/path").strip_prefix('/').unwrap_or(get.text("/path")));
        return Ok(Some((
            "httpGet",
            Probe::Http { path, headers: get.items("/httpHeaders").iter().map(header).collect() },
        )));
    }
    let grpc = aimed_at_app("grpc").map(|grpc| ("grpc", Probe::Grpc { service: grpc.text("/service").to_owned() }));
    Ok(grpc.or(aimed_at_app("tcpSocket").map(|_| ("tcpSocket", Probe::Tcp))))
}

/// As the kubelet resolves it: a number, the name of one of the container's ports, or a number in a string.
fn port(container: &Value, action: &Value) -> Option<i64> {
    let Some(name) = action.at("/port").as_str() else { return action.at("/port").as_i64() };
    let named = container.items("/ports").iter().find(|port| port.text("/name") == name);
    named.map(|port| port.number("/containerPort")).or(name.parse().ok())
}

/// The kubelet expands `$(NAME)` in arguments, so no `$` is left for it to find.
pub fn to_argument(probes: &Probes) -> String {
    json!(probes).to_string().replace('$', "\\u0024")
}
