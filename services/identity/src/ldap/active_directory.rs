//! What Active Directory encodes in its own way. No I/O.

use rollcall_protocol::crypto;
use rollcall_protocol::time::Timestamp;

use super::entry::Entry;
use crate::Error;

pub(super) const ATTRIBUTES: [&str; 4] = ["userAccountControl", "accountExpires", "objectSid", "primaryGroupID"];

const ACCOUNT_DISABLE: i64 = 2;
/// It counts time in tenths of a microsecond, from 1601.
const TICKS_PER_MS: u64 = 10_000;
const MS_BEFORE_1970: u64 = 11_644_473_600_000;

pub(super) fn is_disabled(entry: &Entry, now: Timestamp) -> Result<bool, Error> {
    let flags = entry.text("userAccountControl").and_then(|flags| flags.parse::<i64>().ok());
    let flags = flags.ok_or_else(|| entry.lacks("userAccountControl"))?;
    let expires = entry.text("accountExpires").and_then(|ticks| ticks.parse::<u64>().ok()).filter(|ticks| *ticks > 0);
    Ok(flags & ACCOUNT_DISABLE != 0 || expires.is_some_and(|ticks| ticks / TICKS_PER_MS <= now.0 + MS_BEFORE_1970))
}

/// A filter for the user's primary group, usually Domain Users, whose `member` does not list them.
pub(super) fn primary_group(entry: &Entry) -> Option<String> {
    let (domain, _) = entry.bytes("objectSid")?.split_last_chunk::<4>()?;
    let group = entry.text("primaryGroupID")?.parse::<u32>().ok()?;
    Some(format!("(objectSid={})", escaped(&[domain, &group.to_le_bytes()].concat())))
}

/// As Windows shows it, with the first three fields read from their low byte up.
pub(super) fn guid_text(bytes: &[u8]) -> Option<String> {
    let guid = swapped(bytes.try_into().ok()?);
    let fields = [0..4, 4..6, 6..8, 8..10, 10..16].map(|field| guid.get(field).map(crypto::hex).unwrap_or_default());
    Some(fields.join("-"))
}

/// For a filter.
pub(super) fn guid_value(text: &str) -> Option<String> {
    Some(escaped(&swapped(u128::from_str_radix(&text.replace('-', ""), 16).ok()?.to_be_bytes())))
}

fn swapped(mut guid: [u8; 16]) -> [u8; 16] {
    guid[0..4].reverse();
    guid[4..6].reverse();
    guid[6..8].reverse();
    guid
}

fn escaped(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("\\{byte:02x}")).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_guid_reads_as_windows_shows_it() {
        assert_eq!(guid_text(&Vec::from_iter(0..16)).unwrap(), "03020100-0504-0706-0809-0a0b0c0d0e0f");
    }

    proptest! {
        #[test]
        fn a_guid_is_searched_for_as_it_was_read(guid: [u8; 16]) {
            prop_assert_eq!(guid_value(&guid_text(&guid).unwrap()), Some(escaped(&guid)));
        }
    }
}
