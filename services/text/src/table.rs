//! CSV, as spreadsheets save it.

use csv::{ReaderBuilder, StringRecord};

use crate::Mistake;

const SEPARATORS: [u8; 4] = *b",;\t|";
/// Titles and notes may come first.
const HEADER_WITHIN_ROWS: usize = 20;

pub struct Table<'a> {
    text: &'a str,
    separator: u8,
    pub header: Record,
}

pub struct Record {
    pub line: u32,
    pub cells: StringRecord,
    /// If a quote is never closed, its cell swallows the rows after it.
    is_open: bool,
}

impl<'a> Table<'a> {
    /// The header is the first row with a cell that `is_heading`.
    pub fn find(text: &'a str, is_heading: impl Fn(&str) -> bool) -> Option<Self> {
        let tables = SEPARATORS.into_iter().filter_map(|separator| {
            let header =
                records(text, separator).take(HEADER_WITHIN_ROWS).find(|row| row.cells.iter().any(&is_heading))?;
            Some(Self { text, separator, header })
        });
        tables.max_by_key(|table| table.header.cells.len())
    }

    /// Without blank rows, comments and repetitions of the header.
    pub fn rows(&self) -> impl Iterator<Item = Record> {
        records(self.text, self.separator).filter(|record| {
            let is_blank = record.cells.iter().all(|cell| cell.trim().is_empty());
            let is_comment = record.cells.get(0).is_some_and(|cell| cell.starts_with("# ")) && !record.is_open;
            record.line > self.header.line && !is_blank && !is_comment && record.cells != self.header.cells
        })
    }
}

impl Record {
    /// Hands each cell to `take` with its column, which is `None` where the header is empty. A mistake has no line yet.
    pub fn read<Column>(
        &self,
        columns: &[Option<Column>],
        is_name: impl Fn(&Column) -> bool,
        mut take: impl FnMut(&Column, &str) -> Result<(), Mistake>,
    ) -> Result<(), Mistake> {
        if self.is_open {
            return Err(Mistake::new("a quote is never closed; close it, and double each quote inside a cell"));
        }
        for (index, cell) in self.cells.iter().enumerate() {
            let refuse = |why: &str| Err(Mistake::new(format!("column {} {why}", index + 1)));
            match columns.get(index).and_then(Option::as_ref) {
                None if cell.trim().is_empty() => {}
                None => {
                    return refuse(
                        "has no heading; give it one, or put quotes around each cell that holds a separator",
                    );
                }
                Some(_) if cell.trim_start_matches(' ').starts_with('"') && cell.starts_with(' ') => {
                    return refuse("has a space before its quote; remove the spaces after the separators");
                }
                Some(column) if is_name(column) && is_mangled(cell.trim()) => {
                    return refuse(
                        "holds a formula, an error or a rounded number; format it as text, and type it again",
                    );
                }
                Some(column) => take(column, cell)?,
            }
        }
        Ok(())
    }
}

/// Such as `1.23457E+11`.
pub fn is_rounded(cell: &str) -> bool {
    cell.contains("E+") && cell.replace(',', ".").parse::<f64>().is_ok()
}

/// Such as `#REF!`.
fn is_mangled(cell: &str) -> bool {
    is_rounded(cell) || cell.starts_with('=') || cell == "#N/A" || (cell.starts_with('#') && cell.ends_with(['!', '?']))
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
