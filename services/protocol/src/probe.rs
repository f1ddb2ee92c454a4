//! Probes and hooks that a filter makes on the kubelet's behalf, since the app's port no longer answers it directly.

use serde::{Deserialize, Serialize};

/// Always aimed at the filter's own upstream.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum Probe {
    Http {
        path: String,
        #[serde(default)]
        headers: Vec<(String, String)>,
    },
    Tcp,
    Grpc {
        #[serde(default)]
        service: String,
    },
}
