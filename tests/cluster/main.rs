//! Rollcall on real Kubernetes, installed by its chart and driven with kubectl. See docs/test-cluster.md.

mod admission;
mod apps;
mod backup;
mod claims;
mod console;
mod etcd;
mod gateway;
mod lifecycle;
mod probes;
mod protocols;
mod realms;
mod rotation;
mod saml;
mod schema;
mod secrets;
mod ssh;
mod story;
mod takeover;
mod telemetry;
mod upgrades;

use rollcall_cluster_tests as support;
