//! Users in CSV, as spreadsheets save it.

use rollcall_text::table::{Record, Table};
use rollcall_text::{Mistake, tidy};

use super::Users;
use super::row::{Field, Row};

pub(super) fn read(text: &str, users: &mut Users) -> Result<(), Mistake> {
    let Some(table) = Table::find(text, |cell| Field::called(cell) == Some(Field::Username)) else {
        return Err(Mistake::new("no row names the columns; begin with one such as username,passwordHash,groups"));
    };
    let columns = columns(&table.header)?;
    for record in table.rows() {
        users.add(record.line, row(&columns, &record))?;
    }
    users.require_some()
}

/// `None` for a column with no heading.
fn columns(header: &Record) -> Result<Vec<Option<Field>>, Mistake> {
    let mut columns = Vec::new();
    for (number, heading) in (1..).zip(header.cells.iter().map(tidy)) {
        let refuse = |why: String| Mistake::on_line(header.line, format!("column {number} {why}"));
        let field = match heading.split_once('.') {
            _ if heading.is_empty() => None,
            Some((start, name)) if start.eq_ignore_ascii_case("attributes") && !name.is_empty() => {
                Some(Field::Attribute(name.trim().to_owned()))
            }
            // A misspelt `disabled` must not pass for a column to ignore.
            _ => Some(Field::called(&heading).ok_or_else(|| {
                refuse(format!("has an unknown heading; {}", Field::advice(&heading, "attributes.NAME")))
            })?),
        };
        if !matches!(field, None | Some(Field::Groups | Field::Attribute(_))) && columns.contains(&field) {
            return Err(refuse("has the heading of an earlier one; remove one".into()));
        }
        columns.push(field);
    }
    Ok(columns)
}

fn row(columns: &[Option<Field>], record: &Record) -> Result<Row, Mistake> {
    let mut row = Row::default();
    let is_name = |field: &Field| matches!(field, Field::Id | Field::Username | Field::Groups);
    record.read(columns, is_name, |field, cell| row.set(field, cell))?;
    Ok(row)
}
