//! Finding the header among a table's first rows.

use super::options::{Options, SET_IN_MAPPING};
use super::returned::is_error_column;
use super::{Column, Table, limits};
use crate::support::failure::Failure;
use crate::support::text::count;
use crate::support::unseen::as_seen;

/// How far down a header is looked for.
pub const SEARCHED_ROWS: usize = 50;

pub const NO_HEADER: &str = "it has no header row";

/// A row's number and its cells.
pub type Sampled = (u32, Vec<String>);

pub struct Header {
    pub number: u32,
    /// Without the empty cells at its end.
    pub names: Vec<String>,
    /// With them.
    pub cells: usize,
    evidence: String,
}

pub fn filled(cells: &[String]) -> usize {
    cells.iter().filter(|cell| !cell.trim().is_empty()).count()
}

pub fn known_names(cells: &[String], options: &Options) -> usize {
    cells.iter().filter(|cell| (options.is_column_name)(cell.trim()) || is_error_column(cell)).count()
}

/// The row with the most known names or, where none has any, the first that is as full as any.
pub fn find(rows: &[Sampled], options: &Options) -> Result<Header, Failure> {
    let is_returned = rows.first().is_some_and(|(_, cells)| cells.iter().any(|cell| is_error_column(cell)));
    let given = options.header_row.filter(|_| !is_returned);
    let chosen = match given {
        Some(wanted) => rows.iter().find(|(number, _)| *number == wanted),
        None if options.names_are_guesses => guess(rows, options),
        None => rows.iter().rev().max_by_key(|(_, cells)| match known_names(cells, options) {
            0 => (0, filled(cells)),
            known => (known, 0),
        }),
    };
    let (number, cells) = chosen.ok_or_else(|| {
        Failure::new(NO_HEADER).maybe_hint(given.map(|row| format!("`header_row` is {row}, and that row is empty")))
    })?;
    limits::check_columns(cells.len())?;
    let width = cells.iter().rposition(|cell| !cell.trim().is_empty()).map_or(0, |last| last + 1);

    // Sorting a file can move its header down among the orders.
    let looks_like_data = |above: &[String]| above.len() >= width && filled(above) >= 3 && filled(above) * 2 > width;
    if let (None, Some((above, _))) =
        (given, rows.iter().find(|(above, cells)| above < number && looks_like_data(cells)))
    {
        return Err(Failure::new(format!(
            "the header seems to be row {number}, but row {above} above it looks like data"
        ))
        .hint(format!("move the header to the top, or set `header_row = {number}` under [format] in a mapping file")));
    }
    Ok(Header {
        number: *number,
        names: cells[..width].iter().map(|cell| as_seen(cell).into()).collect(),
        cells: cells.len(),
        evidence: match (given, known_names(cells, options)) {
            (Some(_), _) => SET_IN_MAPPING.into(),
            (None, 0) => "the first of the fullest rows".into(),
            (None, known) => format!("it has {}", count(known, "known column name")),
        },
    })
}

/// With only common names to go by, a row of data may have one too. But a header has no figures, and is about as full as
/// the rows below it.
fn guess<'r>(rows: &'r [Sampled], options: &Options) -> Option<&'r Sampled> {
    let fullest = rows.iter().map(|(_, cells)| filled(cells)).max()?;
    let is_figure = |cell: &&String| cell.contains(char::is_numeric) && !cell.contains(char::is_alphabetic);
    rows.iter().rev().max_by_key(|(_, cells)| {
        let is_wordy = cells.iter().filter(is_figure).count() * 8 < filled(cells);
        let is_full = filled(cells) * 2 > fullest;
        (is_full, is_wordy, if is_wordy { known_names(cells, options) } else { 0 })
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

    /// Whether a row is this header again, as where exports were joined. Each may have brought a byte-order mark.
    pub fn is_repeated_by<'a>(&self, mut cells: impl Iterator<Item = &'a str>) -> bool {
        let same = |name: &String, cell: &str| as_seen(cell).trim_matches('"').eq_ignore_ascii_case(name);
        self.names.iter().all(|name| cells.next().is_some_and(|cell| same(name, cell)))
    }

    /// Whether a row holds this header's names in other places. The rows below it would be misread.
    pub fn is_shuffled_by<'a>(&self, mut cells: impl Iterator<Item = &'a str>) -> bool {
        let mut matched = 0;
        cells.all(|cell| {
            let seen = as_seen(cell);
            matched += usize::from(!seen.is_empty());
            seen.is_empty() || self.names.iter().any(|name| name.eq_ignore_ascii_case(&seen))
        }) && matched >= 3
    }

    pub fn shuffled_at(row: u32) -> Failure {
        Failure::new(format!("row {row} is a second header, with other columns than the first"))
            .hint("give the two tables as two files")
    }
}
