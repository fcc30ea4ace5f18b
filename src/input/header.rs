//! Finds the header row of a CSV file or a sheet. Reports often have a title or a date above it.

use super::errors_file::is_error_column;
use super::options::{Options, SET_IN_MAPPING};
use super::{Column, Table, limits};
use crate::support::failure::Failure;
use crate::support::invisible::as_seen;
use crate::support::text::count;

/// How far down a header is looked for.
const SEARCHED_ROWS: usize = 50;

pub const NO_HEADER: &str = "it has no header row";

/// One of the first rows of a file, which are searched for the header.
pub struct SampleRow {
    pub number: u32,
    pub cells: Vec<String>,
}

pub struct Header {
    pub number: u32,
    /// The column names, up to the last one that is not empty.
    pub names: Vec<String>,
    /// The number of cells in the row, with any empty cells at its end: 4 for `a,b,,`.
    pub cells: usize,
    /// Why this row was chosen.
    evidence: String,
}

impl SampleRow {
    /// How many cells are not empty.
    pub fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.trim().is_empty()).count()
    }

    /// How many cells hold the name of an expected column.
    pub fn known_names(&self, options: &Options) -> usize {
        self.cells.iter().filter(|cell| (options.is_column_name)(cell.trim()) || is_error_column(cell)).count()
    }
}

/// How many rows [`find`] must be given.
pub fn sample_size(options: &Options) -> usize {
    SEARCHED_ROWS + options.header_row.unwrap_or(0) as usize
}

/// Unless the mapping gives `header_row`, the header is the first of the rows with the most known column names. If no
/// row has a known name, it is the first of the rows with the most filled cells.
pub fn find(rows: &[SampleRow], options: &Options) -> Result<Header, Failure> {
    // The header of an `errors.csv` is its first row, wherever the header of the original file was.
    let is_errors_file = rows.first().is_some_and(|row| row.cells.iter().any(|cell| is_error_column(cell)));
    let given = options.header_row.filter(|_| !is_errors_file);
    let chosen = match given {
        Some(wanted) => rows.iter().find(|row| row.number == wanted),
        None if options.names_are_guesses => guess(rows, options),
        // `max_by_key` gives the last of equal rows, so the search goes backwards.
        None => rows.iter().rev().max_by_key(|row| match row.known_names(options) {
            0 => (0, row.filled()),
            known => (known, 0),
        }),
    };
    let header = chosen.ok_or_else(|| {
        Failure::new(NO_HEADER).maybe_hint(given.map(|row| format!("`header_row` is {row}, and that row is empty")))
    })?;
    limits::check_columns(header.cells.len())?;
    let width = header.cells.iter().rposition(|cell| !cell.trim().is_empty()).map_or(0, |last| last + 1);
    if given.is_none() {
        check_no_data_above(rows, header.number, width)?;
    }
    Ok(Header {
        number: header.number,
        names: header.cells[..width].iter().map(|cell| as_seen(cell).into()).collect(),
        cells: header.cells.len(),
        evidence: match (given, header.known_names(options)) {
            (Some(_), _) => SET_IN_MAPPING.into(),
            (None, 0) => "the first of the fullest rows".into(),
            (None, known) => format!("it has {}", count(known, "known column name")),
        },
    })
}

/// Sorting a file can move its header down among the orders. The orders above it would then be dropped as title rows.
fn check_no_data_above(rows: &[SampleRow], number: u32, width: usize) -> Result<(), Failure> {
    let looks_like_data = |row: &SampleRow| row.cells.len() >= width && row.filled() >= 3 && row.filled() * 2 > width;
    let Some(above) = rows.iter().find(|row| row.number < number && looks_like_data(row)) else { return Ok(()) };
    Err(Failure::new(format!("the header seems to be row {number}, but row {} above it looks like data", above.number))
        .hint(format!("move the header to the top, or set `header_row = {number}` under [format] in a mapping file")))
}

/// Finds the header when the known names are only common ones, which a row of data may hold too. A header has about as
/// many filled cells as the fullest row, and hardly any numbers, so those two signs count before the names do.
fn guess<'r>(rows: &'r [SampleRow], options: &Options) -> Option<&'r SampleRow> {
    let fullest = rows.iter().map(SampleRow::filled).max()?;
    let is_figure = |cell: &&String| cell.contains(char::is_numeric) && !cell.contains(char::is_alphabetic);
    rows.iter().rev().max_by_key(|row| {
        let is_wordy = row.cells.iter().filter(is_figure).count() * 8 < row.filled();
        let is_full = row.filled() * 2 > fullest;
        (is_full, is_wordy, if is_wordy { row.known_names(options) } else { 0 })
    })
}

impl Header {
    pub fn empty_table(&self) -> Table {
        let mut table =
            Table { columns: self.names.iter().map(|name| Column::named(name)).collect(), ..Table::default() };
        table.layout.header_row = Some(self.number);
        table.layout.evidence.insert("header_row", self.evidence.clone());
        table
    }

    /// Whether a row is this header again, as happens when one export is appended to another.
    pub fn is_repeated_by<'a>(&self, mut cells: impl Iterator<Item = &'a str>) -> bool {
        self.names.iter().all(|name| cells.next().is_some_and(|cell| is_name(&as_seen(cell), name)))
    }

    /// Whether a row holds three or more of this header's names, and nothing else. If that row is not an exact repeat,
    /// an appended export has its columns in another order, and its rows would be misread.
    pub fn is_shuffled_by<'a>(&self, cells: impl Iterator<Item = &'a str>) -> bool {
        let mut matched = 0;
        for cell in cells.map(as_seen).filter(|cell| !cell.is_empty()) {
            if !self.names.iter().any(|name| is_name(&cell, name)) {
                return false;
            }
            matched += 1;
        }
        matched >= 3
    }

    pub fn shuffled_at(row: u32) -> Failure {
        Failure::new(format!("row {row} is a second header, with other columns than the first"))
            .hint("give the two tables as two files")
    }
}

/// An appended export may begin with a byte-order mark, after which the CSV reader leaves the quotes on the first name.
/// The cell is also compared as it is, since a name such as `Size 12"` can end in a quote of its own.
fn is_name(cell: &str, name: &str) -> bool {
    cell.trim_matches('"').eq_ignore_ascii_case(name) || cell.eq_ignore_ascii_case(name)
}
