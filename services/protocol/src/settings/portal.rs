//! How a realm looks, and how its portal shows an app.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use url::{Position, Url};

use super::{AppSettings, FilterSettings, ProxyTickets};

/// Red, green and blue.
pub type Color = [u8; 3];

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Branding {
    /// A `data:` URL.
    pub logo: Option<Arc<str>>,
    pub color: Option<Color>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct PortalSettings {
    pub description: Option<String>,
    pub icon: Option<Icon>,
    pub hidden: bool,
    /// Where a server fetches the summary, which may be a Service rather than the app's own host.
    pub summary_url: Option<Url>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Icon {
    Text(String),
    /// A `data:` URL.
    Image(String),
}

impl PortalSettings {
    pub fn is_default(&self) -> bool {
        *self == Self::default()
    }
}

impl AppSettings {
    /// The service that a summary's ticket is for. It is on the app's own origin, however the app is reached.
    pub fn summary_service(&self) -> Option<String> {
        let target = &self.portal.summary_url.as_ref()?[Position::BeforePath..Position::AfterQuery];
        Some(format!("{}{target}", self.url.origin().ascii_serialization()))
    }
}

impl FilterSettings {
    pub fn takes_proxy_tickets_at(&self, path: &str) -> bool {
        self.proxy_tickets != ProxyTickets::Ignored || self.summary_path.as_deref() == Some(path)
    }
}
