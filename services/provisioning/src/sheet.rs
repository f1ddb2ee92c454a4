//! An app's accounts in CSV, as the app exports it or a spreadsheet saves it.

use std::collections::HashMap;

use rollcall_protocol::client::{AccountRoles, ImportedAccount};
use rollcall_text::table::{Record, Table};
use rollcall_text::{CodePage, Mistake, decode_export, tidy};

use crate::{MAX_ACCOUNTS, Slot, checked_name, checked_roles};

pub const MAX_FILE_BYTES: usize = 16 << 20;
const MAX_MISTAKES: usize = 20;
const MAX_CELL_BYTES: usize = 320;

#[derive(Debug, PartialEq)]
pub struct Accounts {
    pub accounts: Vec<ImportedAccount>,
    /// The headings of the columns that were not read.
    pub ignored: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Column {
    Account,
    User,
    Email,
    Roles,
    Active,
    Disabled,
    Other,
}

pub fn parse(bytes: &[u8], code_page: Option<CodePage>) -> Result<Accounts, Vec<Mistake>> {
    let whole = |message: &str| vec![Mistake::new(message)];
    if bytes.len() > MAX_FILE_BYTES {
        return Err(whole("the file is over the limit of 16 MiB; remove the columns that are not needed"));
    }
    let text = decode_export(bytes, code_page, "--encoding").map_err(|mistake| vec![mistake])?;
    let sheet = Table::find(&text, |cell| Column::called(cell) == Column::Account)
        .ok_or_else(|| whole("no row names the columns; begin with one such as account,user,roles"))?;
    let columns = columns(&sheet.header).map_err(|mistake| vec![mistake])?;
    let (mut accounts, mut mistakes, mut lines) = (Vec::new(), Vec::new(), HashMap::new());
    for record in sheet.rows().take(MAX_ACCOUNTS + 1) {
        let once = |account: ImportedAccount| match lines.insert(Slot::of(&account.name), record.line) {
            Some(line) => Err(Mistake::new(format!("line {line} has this account too; put its roles in one row"))),
            None => Ok(account),
        };
        match account(&columns, &record).and_then(once) {
            Ok(account) => accounts.push(account),
            Err(mistake) if mistakes.len() < MAX_MISTAKES => mistakes.push(Mistake { line: record.line, ..mistake }),
            Err(_) => {}
        }
    }
    let headings = sheet.header.cells.iter().zip(&columns).filter(|(_, column)| **column == Some(Column::Other));
    match accounts.len() {
        _ if !mistakes.is_empty() => Err(mistakes),
        0 => Err(whole("the file has no accounts; export them again")),
        1..=MAX_ACCOUNTS => Ok(Accounts { accounts, ignored: headings.map(|(heading, _)| tidy(heading)).collect() }),
        _ => Err(whole(&format!("an app can have {MAX_ACCOUNTS} accounts at most; remove some"))),
    }
}

impl Column {
    /// In any letter case, and with any spaces, hyphens or underscores.
    fn called(heading: &str) -> Self {
        match heading.replace(|letter: char| !letter.is_alphanumeric(), "").to_lowercase().as_str() {
            "account" | "accountname" | "username" | "login" => Self::Account,
            "user" | "owner" => Self::User,
            "email" | "emailaddress" | "mail" => Self::Email,
            "roles" | "role" => Self::Roles,
            "active" | "enabled" => Self::Active,
            "disabled" | "inactive" => Self::Disabled,
            _ => Self::Other,
        }
    }
}

/// `None` for a column with no heading.
fn columns(header: &Record) -> Result<Vec<Option<Column>>, Mistake> {
    let mut columns = Vec::new();
    for (number, heading) in (1..).zip(&header.cells) {
        let column = (!heading.trim().is_empty()).then(|| Column::called(heading));
        if !matches!(column, None | Some(Column::Roles | Column::Other)) && columns.contains(&column) {
            let advice =
                "means the same as an earlier one; the app's name is under account, and the realm's under user";
            return Err(Mistake::on_line(header.line, format!("column {number} {advice}")));
        }
        columns.push(column);
    }
    Ok(columns)
}

fn account(columns: &[Option<Column>], record: &Record) -> Result<ImportedAccount, Mistake> {
    let (mut account, mut roles) = (ImportedAccount::default(), Vec::new());
    let holds_names = |column: &Column| matches!(column, Column::Account | Column::User | Column::Roles);
    record.read(columns, holds_names, |column, cell| {
        match column {
            Column::User | Column::Email if cell.trim().len() > MAX_CELL_BYTES => {
                return Err(Mistake::new(format!("a user or an email is over {MAX_CELL_BYTES} bytes; shorten it")));
            }
            Column::Account => account.name = cell.to_owned(),
            Column::User => account.user = tidy(cell),
            Column::Email => account.email = tidy(cell),
            Column::Roles => roles.extend(cell.split([',', ';', '|', '\n']).map(tidy).filter(|role| !role.is_empty())),
            Column::Active => account.inactive |= truth(cell)? == Some(false),
            Column::Disabled => account.inactive |= truth(cell)? == Some(true),
            Column::Other => {}
        }
        Ok(())
    })?;
    account.name = checked_name(&account.name).map_err(Mistake::new)?;
    let names = checked_roles(&roles).map_err(Mistake::new)?;
    account.roles = columns.contains(&Some(Column::Roles)).then_some(AccountRoles { names });
    Ok(account)
}

fn truth(cell: &str) -> Result<Option<bool>, Mistake> {
    match cell.trim().to_lowercase().as_str() {
        "" => Ok(None),
        "true" | "yes" | "y" | "t" | "1" => Ok(Some(true)),
        "false" | "no" | "n" | "f" | "0" => Ok(Some(false)),
        _ => Err(Mistake::new("active or disabled is neither true nor false; write one of the two")),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::tests::seeded;

    fn mistake(text: &str) -> String {
        parse(text.as_bytes(), None).unwrap_err()[0].to_string()
    }

    #[test]
    fn a_spreadsheets_export_reads_as_the_plain_file_does() {
        let plain = parse("account,user,roles,active\nrenée,ada,\"b,a\",yes\nold,,,no\n".as_bytes(), None).unwrap();
        let saved = b"Wiki users;;\r\n\r\nUser Name;Owner;Role;Role;Last seen;Enabled\r\n\
                      ren\xe9e ;ada;a;b;1.2.24;TRUE\r\n;;;;;\r\nold;;;;;0\r\n";
        let saved = parse(saved, "windows-1252".parse().ok()).unwrap();
        assert_eq!((&saved.accounts, saved.ignored), (&plain.accounts, vec!["Last seen".to_owned()]));
        assert_eq!(plain.accounts[0].roles.as_ref().unwrap().names, ["a", "b"]);
        assert_eq!([&plain.accounts[0], &plain.accounts[1]].map(|it| it.inactive), [false, true]);
        assert_eq!(parse(b"login\nada\n", None).unwrap().accounts[0].roles, None);
    }

    #[test]
    fn a_doubtful_row_is_refused_with_its_line() {
        for (text, expected) in [
            ("account\nada\nADA\n", "line 3: line 2 has this account too"),
            ("account\n1.23457E+11\n", "line 2: column 1 holds a formula"),
            ("account,roles\nada,a,b\n", "line 2: column 3 has no heading"),
            ("account,user\n,ada\n", "line 2: an account's name is one line"),
            ("account,active\nada,maybe\n", "line 2: active or disabled"),
            ("account,username\na,b\n", "line 1: column 2 means the same"),
            ("account\n", "the file has no accounts"),
            ("ada,bob\n", "no row names the columns"),
        ] {
            assert!(mistake(text).starts_with(expected), "{}", mistake(text));
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn any_name_survives_any_separator(name in "[a-zé][a-z,;|\" é]{0,8}[a-z]", separator in "[,;\t|]") {
            let text = format!("user{separator}account\nada{separator}\"{}\"\n", name.replace('"', "\"\""));
            prop_assert_eq!(&parse(text.as_bytes(), None).unwrap().accounts[0].name, &name);
        }

        #[test]
        fn whatever_is_accepted_has_a_usable_name(rest in "(?s:.|[,;\"\n]){0,60}") {
            for found in parse(format!("account,roles\n{rest}").as_bytes(), None).iter().flat_map(|it| &it.accounts) {
                prop_assert_eq!(checked_name(&found.name), Ok(found.name.clone()));
            }
        }
    }
}
