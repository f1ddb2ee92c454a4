//! The keys that lead to a leaf of the tree: the time of day, the address range, and then the user's attributes.

use std::collections::BTreeMap;
use std::net::IpAddr;

use ipnet::IpNet;
pub use jiff::tz::TimeZone;
use rollcall_protocol::crypto;
use rollcall_protocol::time::Timestamp;

/// With [`crate::MAX_NODES`], this keeps a tree within what a backup takes for one entry.
pub const MAX_KEY_BYTES: usize = 40;
const HOURS_IN_SLOT: i8 = 4;

/// The keys below the time of day. They hold for as long as a filter keeps the user's identity.
pub fn of_user(address: Option<IpAddr>, named: &[String], attributes: &BTreeMap<String, Vec<String>>) -> Vec<String> {
    let attribute = |name: &String| {
        let mut values = attributes.get(name).cloned().unwrap_or_default();
        values.sort_unstable();
        shortened(format!("{name}={}", values.join(",")))
    };
    let range = address.and_then(range).map_or_else(|| "unknown".to_owned(), |range| range.to_string());
    std::iter::once(range).chain(named.iter().map(attribute)).collect()
}

/// All keys, for a visit that begins at `at`.
pub fn at(at: Timestamp, zone: &TimeZone, of_user: &[String]) -> Vec<String> {
    let instant = jiff::Timestamp::from_second(at.seconds()).unwrap_or_default();
    let from = zone.to_datetime(instant).hour() / HOURS_IN_SLOT * HOURS_IN_SLOT;
    let slot = format!("{from:02}:00-{:02}:00", from + HOURS_IN_SLOT);
    std::iter::once(slot).chain(of_user.iter().cloned()).collect()
}

/// About one site or one provider, and wide enough not to stand for one home.
fn range(address: IpAddr) -> Option<IpNet> {
    let address = address.to_canonical();
    IpNet::new(address, if address.is_ipv4() { 16 } else { 48 }).ok().map(|range| range.trunc())
}

/// A long key ends in a digest, so that two with the same beginning stay apart.
fn shortened(mut key: String) -> String {
    if key.len() > MAX_KEY_BYTES {
        let mark = format!("~{}", crypto::hex(&crypto::prefix::<3>(&crypto::sha256(key.as_bytes()))));
        key.truncate(key.floor_char_boundary(MAX_KEY_BYTES - mark.len()));
        key.push_str(&mark);
    }
    key
}
