//! The identity token, and the cache in which filters keep identities.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// What an app gets in `X-Rollcall-Assertion`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct AssertionSettings {
    pub format: AssertionFormat,
    pub lifetime: Duration,
    pub max_bytes: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum AssertionFormat {
    Jwt,
    Saml,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CacheSettings {
    /// The levels of the tree below the address range.
    pub attributes: Vec<String>,
    /// A user's visits that are closer than this are one.
    pub visit_gap: Duration,
    pub min_period: Duration,
    pub max_period: Duration,
}

impl AssertionSettings {
    pub const DEFAULT_LIFETIME: Duration = Duration::from_mins(15);

    /// From this age on, a request has the next token fetched, and does not wait for it.
    pub fn renew_after(lifetime: Duration) -> Duration {
        lifetime / 2
    }

    /// From this age on it is not sent. The rest is for the way to the app, and for an app whose clock is ahead.
    pub fn usable_for(lifetime: Duration) -> Duration {
        lifetime * 4 / 5
    }
}

impl CacheSettings {
    pub const DEFAULT_VISIT_GAP: Duration = Duration::from_mins(30);
    pub const DEFAULT_MIN_PERIOD: Duration = Duration::from_mins(1);
    pub const DEFAULT_MAX_PERIOD: Duration = Duration::from_hours(8);

    /// How often filters report visits, and servers read the trees.
    pub fn report_interval(&self) -> Duration {
        self.visit_gap / 6
    }
}

impl Default for CacheSettings {
    fn default() -> Self {
        Self {
            attributes: Vec::new(),
            visit_gap: Self::DEFAULT_VISIT_GAP,
            min_period: Self::DEFAULT_MIN_PERIOD,
            max_period: Self::DEFAULT_MAX_PERIOD,
        }
    }
}
