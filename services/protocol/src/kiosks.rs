//! Users who are known by where their browser is.

use std::net::IpAddr;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use crate::methods::{ADDRESS, LOGINS};
use crate::stored::SignOn;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Kiosk {
    pub range: IpNet,
    pub store: String,
    /// The store's own, without `store:`.
    pub username: String,
}

/// The narrowest range wins.
pub fn at(kiosks: &[Kiosk], address: IpAddr) -> Option<&Kiosk> {
    kiosks.iter().filter(|kiosk| kiosk.range.contains(&address)).max_by_key(|kiosk| kiosk.range.prefix_len())
}

/// Whether nobody has logged in to a sign-on that its address began.
pub fn rests_on_address(row: &SignOn) -> bool {
    let has = |wanted: &str| row.methods.iter().any(|method| method == wanted);
    has(ADDRESS) && !LOGINS.into_iter().any(has)
}
