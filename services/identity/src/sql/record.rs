//! From a query's row to a user. No I/O.

use rollcall_protocol::crypto::SecretText;

use super::Row;
use crate::{Account, password_stamp};

const ATTRIBUTE_PREFIX: &str = "attribute_";

pub(super) struct Record {
    /// With no groups yet.
    pub account: Account,
    pub password_hash: Option<SecretText>,
}

impl Record {
    /// An unknown column is refused: it may be a misspelt `disabled`, or a secret that `SELECT *` brought along.
    pub(super) fn read(row: Row) -> Result<Self, String> {
        let (mut account, mut password_hash) = (Account::default(), None);
        for (column, values) in row {
            // CHAR columns are padded.
            let text = values.first().map(|value| value.trim_end().to_owned()).unwrap_or_default();
            match column.to_ascii_lowercase().as_str() {
                "id" => account.id = text,
                "username" => account.username = text,
                "name" => account.name = text,
                "email" => account.email = text,
                "password_hash" | "passwordhash" => password_hash = Some(text).filter(|hash| !hash.is_empty()),
                "disabled" => account.disabled = is_set(&text)?,
                lower if lower.starts_with(ATTRIBUTE_PREFIX) => {
                    // Oracle and DB2 give names in capitals, unless they are quoted.
                    let name = if column.contains(char::is_lowercase) { &column } else { lower };
                    let name = name.get(ATTRIBUTE_PREFIX.len()..).unwrap_or_default();
                    account.attributes.entry(name.to_owned()).or_default().extend(values);
                }
                _ => {
                    let known = "id, username, password_hash, name, email, disabled or attribute_NAME";
                    return Err(format!(
                        "the column {column:?} is unknown; leave it out, or rename it with AS to {known}"
                    ));
                }
            }
        }
        if account.id.is_empty() || account.username.is_empty() {
            return Err("the column id or username is missing or empty; select both".into());
        }
        account.password_stamp = password_hash.as_deref().map_or(0, password_stamp);
        Ok(Self { account, password_hash: password_hash.map(SecretText::from) })
    }
}

/// `NOT active` is NULL where `active` is, and that must let nobody in.
fn is_set(text: &str) -> Result<bool, String> {
    match text.to_ascii_lowercase().as_str() {
        "0" | "false" | "f" | "no" | "n" => Ok(false),
        "1" | "true" | "t" | "yes" | "y" => Ok(true),
        _ => Err("the column disabled is NULL, or not true, false, 1 or 0; use COALESCE or CASE".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(more: &[(&str, &[&str])]) -> Result<Account, String> {
        let columns = [("ID", &["7"][..]), ("USERNAME", &["ada  "])].into_iter().chain(more.iter().copied());
        let row = columns.map(|(name, values)| (name.to_owned(), values.iter().map(|&value| value.into()).collect()));
        Record::read(row.collect()).map(|record| record.account)
    }

    #[test]
    fn columns_are_read_in_any_case() {
        let account =
            read(&[("ATTRIBUTE_ROOM", &["1"]), ("attribute_costCentre", &["a", "b"]), ("Disabled", &["Y"])]).unwrap();
        assert_eq!((account.username.as_str(), account.disabled), ("ada", true));
        assert_eq!(Vec::from_iter(account.attributes.keys()), ["costCentre", "room"]);
    }

    #[test]
    fn a_doubt_about_disabled_lets_nobody_in() {
        assert!(read(&[("is_disabled", &["1"])]).unwrap_err().contains("\"is_disabled\" is unknown"));
        assert!(read(&[("disabled", &[])]).is_err() && read(&[("disabled", &["2026-01-01"])]).is_err());
    }
}
