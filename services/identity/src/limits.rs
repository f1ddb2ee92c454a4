//! What a user's names and attributes may be, whatever their store. An error is the cause and the fix.

use std::collections::BTreeMap;

pub(crate) const MAX_NAME_BYTES: usize = 256;
const MAX_ATTRIBUTE_BYTES: usize = 16 * 1024;

/// With a colon, a user or group of the primary store could pass for one of another store.
pub(crate) fn check_name(name: &str) -> Result<(), String> {
    if name.contains(':') {
        return Err("a colon is reserved for store:name; choose a name without one".into());
    }
    check_present(name)
}

pub(crate) fn check_present(text: &str) -> Result<(), String> {
    if text.is_empty() { Err("this is empty; fill it in".into()) } else { check_line(text) }
}

pub(crate) fn check_line(text: &str) -> Result<(), String> {
    if text.len() > MAX_NAME_BYTES {
        return Err(format!("this is longer than {MAX_NAME_BYTES} bytes; shorten it"));
    }
    if text.chars().any(|character| character.is_control() || matches!(character, '\u{200b}' | '\u{feff}')) {
        return Err("this holds a line break or an invisible character; type it again".into());
    }
    Ok(())
}

pub(crate) fn check_group_count(count: usize, limit: usize) -> Result<(), String> {
    if count > limit { Err(format!("a user can be in {limit} groups at most; remove some")) } else { Ok(()) }
}

pub(crate) fn check_attributes(attributes: &BTreeMap<String, Vec<String>>) -> Result<(), String> {
    let texts = attributes.iter().flat_map(|(name, values)| values.iter().chain([name]));
    if texts.map(|text| text.len() + 1).sum::<usize>() > MAX_ATTRIBUTE_BYTES {
        return Err("a user's attributes can take 16 KiB at most; remove some".into());
    }
    Ok(())
}
