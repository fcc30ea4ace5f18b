//! Reading back an `errors.csv`: the rows that a run returned to the user, to be corrected and imported again.
//!
//! That file has the original columns and an error column. Some facts about a row would be lost on the way, so the
//! error's text carries them. The phrases and marks for that are defined here, for both the writer and the reader.

use std::borrow::Cow;
use std::mem::take;

use super::{Column, Table};

/// The column that marks a file as an `errors.csv`.
pub const ERROR_COLUMN: &str = "placeorder_error";

/// The end of the hint for a number or a date that can be read in two ways, such as `01/02/2026`.
pub const SETTLES_DOUBT: &str = "under [format] in a mapping file, or write it in a way that has one meaning";

/// The end of the error for an order that has some of the same lines in two exports.
pub const OVERLAP: &str = "the exports seem to overlap";

/// Part of the message for an order whose lines are put together from several exports.
pub const JOINED: &str = "with rows in more than one export, which are added together";

/// Puts an apostrophe before a text that a spreadsheet would run as a formula: `=1+1` becomes `'=1+1`.
pub fn guard(text: &str) -> Cow<'_, str> {
    if needs_guard(text) { Cow::Owned(format!("'{text}")) } else { Cow::Borrowed(text) }
}

/// A text such as `'=1+1` needs a guard too. Otherwise [`unguard`] would take off the user's own apostrophe.
fn needs_guard(text: &str) -> bool {
    if text.starts_with(|c: char| c.is_ascii_alphanumeric()) {
        return false;
    }
    // `-12.50` is not a formula, and neither is a dash alone.
    let is_negative_number = |digits: &str| digits.bytes().all(|c| c.is_ascii_digit() || c == b'.' || c == b',');
    let bare = text.trim_start_matches('\'');
    (bare.starts_with(['\t', '\r']) || bare.trim_start().starts_with(['=', '+', '-', '@']))
        && !bare.strip_prefix('-').is_some_and(is_negative_number)
}

/// A checksum of a broken row's cells, such as `[unchanged 1a2b3c4d]`, which is added to the row's error.
///
/// In `errors.csv` the row has the right number of cells, even if they are in the wrong columns. If the checksum still
/// matches when the row comes back, nobody has corrected the row, and it is still broken.
pub fn seal<'a>(cells: impl Iterator<Item = &'a str>) -> String {
    let mut hasher = blake3::Hasher::new();
    for cell in cells.map(str::trim) {
        // A spreadsheet may rewrite dates and numbers when it saves the file. So in a cell without letters, only the
        // delimiters and quotes count.
        let is_wordy = cell.contains(char::is_alphabetic);
        let kept: String = cell.chars().filter(|&c| is_wordy || ",;|\t\"".contains(c)).collect();
        hasher.update(kept.as_bytes()).update(&[u8::from(cell.is_empty())]);
    }
    format!("{SEAL_START}{}]", &hasher.finalize().to_hex()[..8])
}

const SEAL_START: &str = "[unchanged ";

/// A note such as `[SO-0071 is the number 71]`, which is added to the error of a row whose key a workbook showed
/// through a mask. An earlier release may have imported the order under the key `71`, and CSV has no masks.
pub fn unmasking(shown: &str, number: &str) -> String {
    format!("[{shown}{UNMASKED}{number}]")
}

const UNMASKED: &str = " is the number ";

pub fn is_error_column(name: &str) -> bool {
    name.trim().eq_ignore_ascii_case(ERROR_COLUMN)
}

/// If the table is an `errors.csv`, removes the error column and the guards, and reads what the errors say of each row.
pub(super) fn restore(table: &mut Table) {
    let Some(position) = table.columns.iter().position(|column| is_error_column(&column.name)) else { return };
    let errors = table.columns.remove(position);
    table.layout.is_errors_file = true;
    table.layout.returns_doubts = errors.values.iter().any(|(_, error)| error.contains(SETTLES_DOUBT));
    table.layout.overlapping = rows_containing(&errors, OVERLAP);
    table.layout.joined = rows_containing(&errors, JOINED);
    for column in &mut table.columns {
        remove_guards(column);
    }
    for index in rows_containing(&errors, UNMASKED) {
        restore_masked_numbers(table, index, errors.text(index));
    }
    for index in rows_containing(&errors, SEAL_START) {
        break_if_unchanged(table, index, errors.text(index));
    }
    table.broken.sort_by_key(|broken| broken.index);
}

fn rows_containing(errors: &Column, phrase: &str) -> Vec<usize> {
    (0..errors.cells().len()).filter(|&index| errors.text(index).contains(phrase)).collect()
}

fn remove_guards(column: &mut Column) {
    let mut restored = Column::named(unguard(&column.name));
    for (index, cell) in column.cells().enumerate() {
        restored.push(unguard(column.text(index)), cell.is_number());
    }
    restored.unmasked = take(&mut column.unmasked);
    restored.merged = take(&mut column.merged);
    *column = restored;
}

/// Reads the notes of [`unmasking`] in a row's error.
fn restore_masked_numbers(table: &mut Table, index: usize, error: &str) {
    for column in &mut table.columns {
        if let Some((_, rest)) = error.split_once(&format!("[{}{UNMASKED}", column.text(index)))
            && let Some((number, _)) = rest.split_once(']')
        {
            column.unmasked.insert(column.cell(index), number.into());
        }
    }
}

/// Marks a row as broken again if its cells still match the [`seal`] in its error.
fn break_if_unchanged(table: &mut Table, index: usize, error: &str) {
    let cells: Vec<String> = table.columns.iter().map(|column| column.text(index).to_owned()).collect();
    if error.contains(&seal(cells.iter().map(String::as_str))) {
        let why = format!(
            "this row was broken and its cells have not been moved; if it is right, empty its {ERROR_COLUMN} cell"
        );
        // A short row was filled up with empty cells. They are left out here, because a cell that has another cell
        // after it is trusted not to have been cut off.
        let length = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        table.mark_broken(index, why, &cells[..length]);
    }
}

fn unguard(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| needs_guard(rest)).unwrap_or(text)
}
