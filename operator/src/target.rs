//! The part of a ProtectedApp that is built into its pods, so that changing it takes new pods.

use rollcall_crds::Capture;
use rollcall_protocol::ids::RealmId;
use serde::Deserialize;
use serde_json::Value;

use crate::json::Fields;
use crate::names::{FILTER_HEALTH_PORT, FILTER_PORT, TAKEOVER_HEALTH_PORT, TAKEOVER_PORT, digest};

#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    pub app: String,
    pub realm: RealmId,
    pub port: i64,
    pub capture: Capture,
    pub by_address_port: Option<i64>,
    pub loopback: bool,
    /// Null for the chart's default.
    pub resources: Value,
}

impl Target {
    pub fn of(app: &Value) -> Result<Self, String> {
        let (name, filter) = (app.name(), app.at("/spec/filter"));
        if filter.is_null() {
            return Err(format!(
                "ProtectedApp {name} has no filter: add spec.filter.port, the port that the app listens on"
            ));
        }
        Ok(Self {
            app: name.to_owned(),
            realm: realm_of(app).ok_or(format!("ProtectedApp {name} names no valid realm: correct spec.realmRef"))?,
            port: filter.number("/port"),
            capture: Option::deserialize(filter.at("/capture"))
                .map_err(|_| {
                    format!("ProtectedApp {name} has a filter.capture that is unknown here: upgrade the operator")
                })?
                .unwrap_or_default(),
            by_address_port: filter.at("/byAddress/port").as_i64(),
            loopback: filter.text("/upstream") == "Loopback",
            resources: filter.at("/resources").clone(),
        })
    }

    /// A change in how this is computed would restart every protected workload. The image is left out for that reason.
    pub fn digest(&self) -> String {
        let Self { app, realm, port, capture, by_address_port, loopback, resources } = self;
        let capture = if *capture == Capture::Redirect { String::new() } else { format!(" {capture:?}") };
        digest(&format!("{app} {realm} {port} {} {loopback} {resources}{capture}", by_address_port.unwrap_or(0)))
    }

    pub fn filter_port(&self) -> u16 {
        if self.capture == Capture::Takeover { TAKEOVER_PORT } else { FILTER_PORT }
    }

    pub fn health_port(&self) -> u16 {
        if self.capture == Capture::Takeover { TAKEOVER_HEALTH_PORT } else { FILTER_HEALTH_PORT }
    }
}

pub fn realm_of(app: &Value) -> Option<RealmId> {
    let namespace = app.at("/spec/realmRef/namespace").as_str().unwrap_or(app.namespace());
    RealmId::new(namespace, app.text("/spec/realmRef/name")).ok()
}

#[cfg(test)]
impl Target {
    pub fn example() -> Self {
        Self {
            app: "wiki".into(),
            realm: "sso/corp".parse().unwrap(),
            port: 8080,
            capture: Capture::Redirect,
            by_address_port: None,
            loopback: false,
            resources: Value::Null,
        }
    }
}
