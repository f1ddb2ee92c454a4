//! An app that speaks CAS.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use url::Url;

use crate::ids::AppId;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct CasSettings {
    pub single_logout: bool,
    /// Where a `logoutRequest` goes in place of the ticket's service.
    pub logout_url: Option<Url>,
    /// From the realm's name for an attribute to the app's.
    pub attribute_names: BTreeMap<String, String>,
    /// With none, any HTTPS address on the app's own origin.
    pub proxy_callbacks: Vec<Url>,
    pub allowed_proxies: Vec<AppId>,
    pub proxy_only: bool,
}

/// What a filter does with CAS proxy tickets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum ProxyTickets {
    #[default]
    Ignored,
    Accepted,
    Required,
}

impl Default for CasSettings {
    fn default() -> Self {
        Self {
            single_logout: true,
            logout_url: None,
            attribute_names: BTreeMap::new(),
            proxy_callbacks: Vec::new(),
            allowed_proxies: Vec::new(),
            proxy_only: false,
        }
    }
}

impl CasSettings {
    /// Clients find these elements by name at any depth, so no attribute may be called like one.
    pub const RESERVED_NAMES: [&str; 9] = [
        "serviceResponse",
        "authenticationSuccess",
        "authenticationFailure",
        "user",
        "attributes",
        "attribute",
        "proxyGrantingTicket",
        "proxies",
        "proxy",
    ];

    pub fn proxy_tickets(&self) -> ProxyTickets {
        match () {
            () if self.proxy_only => ProxyTickets::Required,
            () if self.allowed_proxies.is_empty() => ProxyTickets::Ignored,
            () => ProxyTickets::Accepted,
        }
    }
}
