//! What apps that speak CAS, OpenID Connect or SAML have in common.

use serde::{Deserialize, Serialize};
use url::Url;

/// What an app is told of a user, besides their username and stable id.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Release {
    /// `name`, `email`, `groups`, and the names of the store's own attributes.
    pub attributes: Vec<String>,
    /// Names or `prefix*` patterns. `None` releases every group.
    pub groups: Option<Vec<String>>,
}

/// How servers reach an app.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct BackChannel {
    /// When there are any, a logout notice goes to every address of each, in place of its URL's host.
    pub replicas: Vec<Url>,
    /// Trusted in place of the system's CAs.
    pub authorities_pem: Option<String>,
}

impl Default for Release {
    fn default() -> Self {
        Self { attributes: ["name", "email", "groups"].map(String::from).to_vec(), groups: None }
    }
}

impl Release {
    pub fn includes(&self, attribute: &str) -> bool {
        self.attributes.iter().any(|released| released == attribute)
    }
}

/// Whether a group is among names and `prefix*` patterns. `None` holds every group.
pub fn is_released(patterns: Option<&[String]>, group: &str) -> bool {
    let fits = |pattern: &String| pattern.strip_suffix('*').map_or(pattern == group, |start| group.starts_with(start));
    patterns.is_none_or(|patterns| patterns.iter().any(fits))
}

/// Whether `address` is on the host of the app at `app_url`, or on a Service of its namespace.
pub fn is_apps_address(app_url: &Url, namespace: &str, address: &Url) -> bool {
    let host = address.host_str().unwrap_or_default();
    // Anybody can register a name that merely has `.svc.` in it.
    let in_cluster = host.strip_suffix(".cluster.local").unwrap_or(host).strip_suffix(".svc");
    let is_service = in_cluster.and_then(|name| name.rsplit_once('.')).is_some_and(|(_, space)| space == namespace);
    let is_own = app_url.host_str() == Some(host) && ["https", app_url.scheme()].contains(&address.scheme());
    let is_plain = address.username().is_empty() && address.password().is_none();
    matches!(address.scheme(), "http" | "https") && is_plain && (is_own || is_service)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_app_has_its_own_host_and_its_namespaces_services() {
        let app = "https://wiki.example.com".parse().unwrap();
        let owns = |address: &str| is_apps_address(&app, "docs", &address.parse().unwrap());
        for own in ["https://WIKI.example.com:8443/a", "http://w.docs.svc/", "http://0.w.docs.svc.cluster.local:81"] {
            assert!(owns(own), "{own}");
        }
        for foreign in [
            "http://wiki.example.com/",
            "https://wiki.example.com.example.net/",
            "https://wiki.example.com@example.net/",
            "https://me@wiki.example.com/",
            "http://w.other.svc/",
            "http://docs.other.svc/",
            "http://docs.svc/",
            "http://w.docs.svc.example.net/",
            "ftp://w.docs.svc/",
        ] {
            assert!(!owns(foreign), "{foreign}");
        }
    }
}
