//! Capture without privilege: the filter takes the names of the app's port, so Services that use them lead to it.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::probes::HANDLERS;
use crate::json::Fields;
use crate::names::TAKEOVER_PORT;
use crate::protection::{is_injected, is_tcp};

/// Takes the names from `containers`, and returns the ports that the filter declares in their place.
pub fn take_names<'a>(pod: &Value, containers: impl Iterator<Item = &'a mut Value>, app_port: i64) -> Vec<Value> {
    // A pod that comes by again has given its names to the filter that is being replaced.
    let earlier = pod.items("/spec/initContainers").iter().filter(|found| is_injected(found));
    let mut names: BTreeSet<_> = earlier.flat_map(|filter| port_names(filter, TAKEOVER_PORT.into())).collect();
    for container in containers {
        for name in port_names(container, app_port) {
            replace_name(container, &name, app_port);
            names.insert(name);
        }
    }
    let named = names.iter().map(|name| json!({"name": name, "containerPort": TAKEOVER_PORT}));
    if names.is_empty() { vec![json!({"containerPort": TAKEOVER_PORT})] } else { named.collect() }
}

pub fn port_names(container: &Value, number: i64) -> Vec<String> {
    let ports = container.items("/ports").iter().filter(|port| is_tcp(port) && port.at("/containerPort") == number);
    ports.map(|port| port.text("/name").to_owned()).filter(|name| !name.is_empty()).collect()
}

/// Probes of another host are not relayed, and the kubelet looks their port's name up in their own container.
fn replace_name(container: &mut Value, name: &str, number: i64) {
    for handler in HANDLERS {
        for action in ["httpGet", "tcpSocket"] {
            if let Some(port) = container.pointer_mut(&format!("{handler}/{action}/port")).filter(|port| *port == name)
            {
                *port = number.into();
            }
        }
    }
    let ports = container.get_mut("ports").and_then(Value::as_array_mut).into_iter().flatten();
    for port in ports.filter(|port| port.text("/name") == name).filter_map(Value::as_object_mut) {
        port.remove("name");
    }
}
