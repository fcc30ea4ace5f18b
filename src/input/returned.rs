//! How `errors.csv` writes its cells, and how they are read back.

use std::borrow::Cow;
use std::mem::take;

use super::{Column, Table};

/// The column that marks a file as an `errors.csv`.
pub const ERROR_COLUMN: &str = "placeorder_error";

/// How the hint ends for a number or a date that its file leaves in doubt.
pub const SETTLES_DOUBT: &str = "under [format] in a mapping file, or write it in a way that has one meaning";

/// How the error ends for the rows of an order that two exports share some lines of.
pub const OVERLAP: &str = "the exports seem to overlap";

/// What is said of an order that gets the lines of several exports.
pub const JOINED: &str = "with rows in more than one export, which are added together";

/// Puts an apostrophe before a text that a spreadsheet would run as a formula.
pub fn guard(text: &str) -> Cow<'_, str> {
    if needs_guard(text) { Cow::Owned(format!("'{text}")) } else { Cow::Borrowed(text) }
}

/// Apostrophes that the text has already are looked past, so that guarding can be undone exactly.
fn needs_guard(text: &str) -> bool {
    if text.starts_with(|c: char| c.is_ascii_alphanumeric()) {
        return false;
    }
    // A dash alone is no formula either.
    let is_negative_number = |digits: &str| digits.bytes().all(|c| c.is_ascii_digit() || c == b'.' || c == b',');
    let bare = text.trim_start_matches('\'');
    (bare.starts_with(['\t', '\r']) || bare.trim_start().starts_with(['=', '+', '-', '@']))
        && !bare.strip_prefix('-').is_some_and(is_negative_number)
}

/// Added to the error of a row that could not be cut into columns. In `errors.csv` that row has
/// the right number of cells, so only this shows that nobody has put them in their places yet.
pub fn seal<'a>(cells: impl Iterator<Item = &'a str>) -> String {
    let mut hasher = blake3::Hasher::new();
    for cell in cells.map(str::trim) {
        // A spreadsheet respells dates and numbers on saving. Of those, only what could hide a cell's edge counts.
        let is_wordy = cell.contains(char::is_alphabetic);
        let kept: String = cell.chars().filter(|&c| is_wordy || ",;|	\"".contains(c)).collect();
        hasher.update(kept.as_bytes()).update(&[u8::from(cell.is_empty())]);
    }
    format!("{SEAL_START}{}]", &hasher.finalize().to_hex()[..8])
}

const SEAL_START: &str = "[unchanged ";

/// Added to the error of a row whose key is a number in a mask. An earlier release may have imported it as that number.
pub fn unmasking(shown: &str, number: &str) -> String {
    format!("[{shown}{UNMASKED}{number}]")
}

const UNMASKED: &str = " is the number ";

pub fn is_error_column(name: &str) -> bool {
    name.trim().eq_ignore_ascii_case(ERROR_COLUMN)
}

/// If the table is an `errors.csv`, takes off what was added to it.
pub(super) fn restore(table: &mut Table) {
    let Some(position) = table.columns.iter().position(|column| is_error_column(&column.name)) else { return };
    let errors = table.columns.remove(position);
    table.layout.is_errors_file = true;
    table.layout.returns_doubts = errors.values.iter().any(|(_, error)| error.contains(SETTLES_DOUBT));
    let marked = |words| (0..table.len()).filter(|&index| errors.text(index).contains(words)).collect();
    (table.layout.overlapping, table.layout.joined) = (marked(OVERLAP), marked(JOINED));
    for column in &mut table.columns {
        let mut restored = Column::named(unguard(&column.name));
        for (index, cell) in column.cells().enumerate() {
            restored.push(unguard(column.text(index)), cell.is_number());
        }
        (restored.unmasked, restored.merged) = (take(&mut column.unmasked), take(&mut column.merged));
        *column = restored;
    }
    for index in (0..table.len()).filter(|&index| errors.text(index).contains(UNMASKED)) {
        for column in &mut table.columns {
            let rest = errors.text(index).split_once(&format!("[{}{UNMASKED}", column.text(index)));
            if let Some((number, _)) = rest.and_then(|(_, rest)| rest.split_once(']')) {
                column.unmasked.insert(column.cell(index), number.into());
            }
        }
    }
    for index in (0..table.len()).filter(|&index| errors.text(index).contains(SEAL_START)) {
        let cells: Vec<String> = table.columns.iter().map(|column| column.text(index).to_owned()).collect();
        if errors.text(index).contains(&seal(cells.iter().map(String::as_str))) {
            let why = format!(
                "this row was broken and its cells have not been moved; if it is right, empty its {ERROR_COLUMN} cell"
            );
            // The empty cells that a short row was filled up with do not show that its last one is whole.
            let length = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
            table.mark_broken(index, why, &cells[..length]);
        }
    }
    table.broken.sort_by_key(|broken| broken.index);
}

fn unguard(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| needs_guard(rest)).unwrap_or(text)
}
