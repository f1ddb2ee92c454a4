//! Users in CSV, as spreadsheets save it.

use csv::{ReaderBuilder, StringRecord};
use rollcall_text::{Mistake, tidy};

use super::Users;
use super::row::{Field, Row};

const SEPARATORS: [u8; 4] = *b",;\t|";
/// Titles and notes may come first.
const HEADER_WITHIN_ROWS: usize = 20;

struct Record {
    line: u32,
    cells: StringRecord,
    /// If a quote is never closed, its cell swallows the rows after it.
    is_open: bool,
}

pub(super) fn read(text: &str, users: &mut Users) -> Result<(), Mistake> {
    let headers = SEPARATORS.into_iter().filter_map(|separator| {
        let header = records(text, separator).take(HEADER_WITHIN_ROWS).find(is_header)?;
        Some((separator, header))
    });
    let Some((separator, header)) = headers.max_by_key(|(_, header)| header.cells.len()) else {
        return Err(Mistake::new("no row names the columns; begin with one such as username,passwordHash,groups"));
    };
    let columns = columns(&header)?;
    let is_user = |record: &Record| {
        let is_blank = record.cells.iter().all(|cell| cell.trim().is_empty());
        let is_comment = record.cells.get(0).is_some_and(|cell| cell.starts_with("# ")) && !record.is_open;
        record.line > header.line && !is_blank && !is_comment && record.cells != header.cells
    };
    for record in records(text, separator).filter(is_user) {
        users.add(record.line, row(&columns, &record))?;
    }
    users.require_some()
}

fn records(text: &str, separator: u8) -> impl Iterator<Item = Record> {
    let mut reader =
        ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let (mut start, mut next_line) = (0, 1u32);
    std::iter::from_fn(move || {
        let mut cells = StringRecord::new();
        // It fails only for bad UTF-8, input errors and uneven rows, none of which can occur here.
        reader.read_record(&mut cells).ok().filter(|is_record| *is_record)?;
        let end = usize::try_from(reader.position().byte()).ok()?;
        let written = text.get(std::mem::replace(&mut start, end)..end)?;
        let lines = |text: &str| u32::try_from(text.matches('\n').count()).unwrap_or_default();
        let own = written.trim_start_matches('\n');
        let line = next_line + lines(written) - lines(own);
        next_line += lines(written);
        let is_open = own.matches('"').count() % 2 == 1 && cells.iter().any(|cell| cell.contains('\n'));
        Some(Record { line, cells, is_open })
    })
}

fn is_header(record: &Record) -> bool {
    record.cells.iter().any(|cell| Field::called(cell) == Some(Field::Username))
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
    if record.is_open {
        return Err(Mistake::new("a quote is never closed; close it, and double each quote inside a cell"));
    }
    let mut row = Row::default();
    for (index, cell) in record.cells.iter().enumerate() {
        let refuse = |why: &str| Err(Mistake::new(format!("column {} {why}", index + 1)));
        match columns.get(index).and_then(Option::as_ref) {
            None if cell.trim().is_empty() => {}
            None => {
                return refuse("has no heading; give it one, or put quotes around each cell that holds a separator");
            }
            Some(_) if cell.trim_start_matches(' ').starts_with('"') && cell.starts_with(' ') => {
                return refuse("has a space before its quote; remove the spaces after the separators");
            }
            Some(Field::Id | Field::Username | Field::Groups) if is_mangled(cell.trim()) => {
                return refuse("holds a formula, an error or a rounded number; format it as text, and type it again");
            }
            Some(field) => row.set(field, cell)?,
        }
    }
    Ok(row)
}

/// Such as `1.23457E+11` or `#REF!`.
fn is_mangled(cell: &str) -> bool {
    let is_rounded = cell.contains("E+") && cell.replace(',', ".").parse::<f64>().is_ok();
    is_rounded || cell.starts_with('=') || cell == "#N/A" || (cell.starts_with('#') && cell.ends_with(['!', '?']))
}
