//! Lists of fields, each after its length in four bytes. A list has only one encoding.

use crate::Error;

pub(crate) fn join(fields: &[&[u8]]) -> Vec<u8> {
    // Growing would leave copies of secret fields behind.
    let mut joined = Vec::with_capacity(fields.iter().map(|field| 4 + field.len()).sum());
    for field in fields {
        joined.extend(u32::try_from(field.len()).unwrap_or(u32::MAX).to_be_bytes());
        joined.extend(*field);
    }
    joined
}

pub(crate) fn list(mut rest: &[u8]) -> Result<Vec<&[u8]>, Error> {
    let mut fields = Vec::new();
    while !rest.is_empty() {
        let (length, after) = rest.split_first_chunk().ok_or(Error::Malformed)?;
        let (field, after) = after.split_at_checked(u32::from_be_bytes(*length) as usize).ok_or(Error::Malformed)?;
        fields.push(field);
        rest = after;
    }
    Ok(fields)
}

/// Exactly `N` fields.
pub(crate) fn split<const N: usize>(bytes: &[u8]) -> Result<[&[u8]; N], Error> {
    list(bytes)?.try_into().map_err(|_| Error::Malformed)
}

pub(crate) fn text(field: &[u8]) -> Result<String, Error> {
    String::from_utf8(field.to_vec()).map_err(|_| Error::Malformed)
}

pub(crate) fn number(field: &[u8]) -> Result<u64, Error> {
    field.try_into().map(u64::from_be_bytes).map_err(|_| Error::Malformed)
}
