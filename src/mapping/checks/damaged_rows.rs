//! Rows that seem to have the right number of cells, but have a number split in two, or were cut off.

use std::collections::HashSet;

use super::column_use::ColumnUse;
use crate::input::{Cell, Column, Table};
use crate::mapping::values::number;
use crate::support::text::quoted;

/// If most rows have one empty cell more than the header, there are two explanations. Each row may just end with a
/// delimiter. Or each has an unquoted number such as `1,250.00`, which has pushed the later cells along. The second is
/// believed if all those rows seem to have a split number, or if some rows of the file have no extra cell.
pub fn break_split_rows(table: &mut Table, uses: &[ColumnUse]) {
    let mut padded = std::mem::take(&mut table.padded);
    padded.retain(|&index| table.is_sound(index) && table.layout.delimiter == Some(b','));
    let split: Vec<usize> = padded.iter().copied().filter(|&index| has_a_split_number(table, uses, index)).collect();
    let are_all_padded = (0..table.len()).filter(|&index| table.is_sound(index)).count() == padded.len();
    if split.len() == padded.len() || !are_all_padded {
        let why = "this row has more cells than the header, and a number seems to be split at its comma; \
                   if each row just ends with a delimiter, end the header with one too";
        table.break_rows(split, why);
    }
}

/// Whether a number and the cell after it look like the halves of `1,250.00` or `12,5`.
fn has_a_split_number(table: &Table, uses: &[ColumnUse], index: usize) -> bool {
    let cells: Vec<&str> = table.row(index).collect();
    let is_number = |position: usize| matches!(uses[position], ColumnUse::Amount | ColumnUse::Number);
    let has_points = (0..cells.len()).any(|position| is_number(position) && cells[position].contains('.'));
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let are_halves = |whole: &str, rest: &str| {
        let after = &rest[digits(rest)..];
        let ends_a_number = after.is_empty() || number::parse(rest, '.').is_some();
        let is_thousands = digits(rest) == 3;
        let is_decimals = (1..=4).contains(&digits(rest)) && !has_points && !after.starts_with('.');
        whole.ends_with(|c: char| c.is_ascii_digit())
            && !whole.contains('.')
            && ends_a_number
            && (is_thousands || is_decimals)
    };
    (1..cells.len())
        .filter(|&next| is_number(next - 1) && matches!(uses[next], ColumnUse::Number | ColumnUse::Other))
        .any(|next| are_halves(cells[next - 1], cells[next]))
}

/// A file that was cut off inside its last cell still has all its cells. Returns a warning if that cell looks shorter
/// than those above it. If the cell is the order's key, the row may belong to another order, and is marked as broken.
pub fn check_the_end(table: &mut Table, uses: &[ColumnUse]) -> Option<String> {
    let last = table.len().checked_sub(1)?;
    if last == 0 || !table.layout.may_be_cut_off || table.layout.delimiter.is_none() || !table.is_sound(last) {
        return None;
    }
    let column = table.columns.last()?;
    if uses.last() == Some(&ColumnUse::Key) {
        if key_may_be_cut_off(column, last) {
            let why = "the file ends in this row's key with no line end, so the key may be cut off; if it is whole, add the line end";
            table.break_rows([last], why);
        }
        return None;
    }
    let cells_above: HashSet<Cell> = column.cells().take(last).collect();
    let shapes: HashSet<String> = cells_above.into_iter().map(|cell| shape(column.values.get(cell.code()))).collect();
    let text = column.text(last).trim();
    let own = shape(text);
    // In a column with many shapes, a new one shows nothing.
    if shapes.len() > 4 || shapes.contains(&own) || !shapes.iter().any(|other| other.starts_with(&own)) {
        return None;
    }
    Some(format!(
        "{}: it may be cut off: row {} has no line end, and its last cell, {}, is shorter than those above, such as {}",
        table.name,
        table.numbers[last],
        quoted(text),
        quoted(column.text(last - 1).trim())
    ))
}

/// Whether the last key is shorter than the one above it, or goes back to an earlier order in a file that otherwise
/// keeps each order's rows together.
fn key_may_be_cut_off(column: &Column, last: usize) -> bool {
    let key = column.text(last).trim();
    let above = column.text(last - 1).trim();
    let is_an_earlier_key = || (0..last).any(|index| column.text(index).trim() == key);
    let runs = || 1 + (1..last).filter(|&index| column.cell(index) != column.cell(index - 1)).count();
    let is_grouped = || runs() == column.cells().take(last).collect::<HashSet<_>>().len();
    key != above && (key.len() < above.len() || (is_an_earlier_key() && is_grouped()))
}

/// The pattern of a text: `9.99` for `1250.00`, and `a-999` for `BIKE-100`.
fn shape(text: &str) -> String {
    let mut shape = String::new();
    for c in text.trim().chars() {
        let class = if c.is_numeric() {
            '9'
        } else if c.is_alphabetic() {
            'a'
        } else {
            c
        };
        if !(shape.ends_with(class) && (class == 'a' || shape == "9")) {
            shape.push(class);
        }
    }
    shape
}
