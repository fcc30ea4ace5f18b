//! Rows that have the right number of cells, and may still not be what was exported.

use std::collections::HashSet;

use super::column_use::ColumnUse;
use crate::input::Table;
use crate::support::text::quoted;

/// Most rows having one empty cell too many is either a delimiter at the end of each, or a comma in each that has pushed
/// the cells along. In the second case every such row shows the seam.
pub fn break_split_rows(table: &mut Table, purposes: &[ColumnUse]) {
    let mut padded = std::mem::take(&mut table.padded);
    padded.retain(|&index| table.is_sound(index) && table.layout.delimiter == Some(b','));
    let split: Vec<usize> =
        padded.iter().copied().filter(|&index| has_a_split_number(table, purposes, index)).collect();
    let are_all_padded = (0..table.len()).filter(|&index| table.is_sound(index)).count() == padded.len();
    if split.len() == padded.len() || !are_all_padded {
        let why = "this row has more cells than the header, and a number seems to be split at its comma; \
                   if each row just ends with a delimiter, end the header with one too";
        table.break_rows(split, why);
    }
}

fn has_a_split_number(table: &Table, purposes: &[ColumnUse], index: usize) -> bool {
    let cells: Vec<&str> = table.row(index).collect();
    let is_number = |position: usize| matches!(purposes[position], ColumnUse::Amount | ColumnUse::Number);
    let has_points = (0..cells.len()).any(|position| is_number(position) && cells[position].contains('.'));
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    (1..cells.len())
        .filter(|&next| is_number(next - 1) && matches!(purposes[next], ColumnUse::Number | ColumnUse::Other))
        .any(|next| {
            let (whole, rest) = (cells[next - 1], cells[next]);
            let after = &rest[digits(rest)..];
            let ends_a_number = after.is_empty() || crate::mapping::values::number::parse(rest, '.').is_some();
            let is_thousands = digits(rest) == 3;
            whole.ends_with(|c: char| c.is_ascii_digit())
                && !whole.contains('.')
                && ends_a_number
                && (is_thousands || ((1..=4).contains(&digits(rest)) && !has_points && !after.starts_with('.')))
        })
}

/// A file that was cut off inside its last cell still has all its cells. Returns a warning where that cell is unlike the
/// others. Where it is the key, the row may belong to another order, and is broken.
pub fn check_the_end(table: &mut Table, purposes: &[ColumnUse]) -> Option<String> {
    let last = table.len().checked_sub(1).filter(|&last| {
        last > 0 && table.layout.ends_openly && table.layout.delimiter.is_some() && table.is_sound(last)
    })?;
    let column = table.columns.last()?;
    let (text, above) = (column.text(last).trim(), column.text(last - 1).trim());
    if purposes.last() == Some(&ColumnUse::Key) {
        let is_back = || (0..last).any(|index| column.text(index).trim() == text);
        let runs = || 1 + (1..last).filter(|&index| column.cell(index) != column.cell(index - 1)).count();
        let is_grouped = || runs() == column.cells().take(last).collect::<HashSet<_>>().len();
        if text != above && (text.len() < above.len() || (is_back() && is_grouped())) {
            let why = "the file ends in this row's key with no line end, so the key may be cut off; if it is whole, add the line end";
            table.break_rows([last], why);
        }
        return None;
    }
    let others: HashSet<String> = column
        .cells()
        .take(last)
        .collect::<HashSet<_>>()
        .into_iter()
        .map(|cell| shape(column.values.get(cell.code())))
        .collect();
    let own = shape(text);
    (others.len() <= 4 && !others.contains(&own) && others.iter().any(|other| other.starts_with(&own))).then(|| {
        format!(
            "{}: it may be cut off: row {} has no line end, and its last cell, {}, is shorter than those above, such as {}",
            table.name,
            table.numbers[last],
            quoted(text),
            quoted(above)
        )
    })
}

/// `1250.00` is `9.99`, and `BIKE-100` is `a-999`.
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
