//! How a realm looks, and how its portal shows an app.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Branding {
    /// The text of an SVG file, or a base64 data: URL of a PNG, JPEG, GIF, WebP or SVG. At most 64 KiB.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 65536))]
    pub logo: Option<String>,
    /// The color of buttons and links, such as "#1d4ed8". It is darkened or lightened until it can be read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(max = 7), regex(pattern = "^#([0-9a-fA-F]{3}){1,2}$"))]
    pub color: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Portal {
    /// One line under the app's name, which the search also reads. The default is the app's host.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 200))]
    pub description: Option<String>,
    /// An emoji or two letters, or an image as in the realm's branding.logo, of at most 8 KiB. The default is the
    /// name's first letter.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 8192))]
    pub icon: Option<String>,
    /// Leaves the app out of the portal. That changes nobody's access.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub hidden: bool,
    /// Where the app answers with JSON such as {"title": "Unread", "count": 3, "lines": ["…"]}: a path, or a URL on a
    /// Service of its namespace. Servers call it as the user, with a CAS proxy ticket. It needs a filter or cas.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(length(min = 1, max = 2000))]
    pub summary_url: Option<String>,
}
