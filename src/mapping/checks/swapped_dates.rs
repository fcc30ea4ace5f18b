//! Dates whose day and month a spreadsheet has swapped.
//!
//! Excel with American settings opens `03/04/2026`, meant as 3 April, as the date 4 March. It cannot read `13/04/2026`,
//! and leaves that as text. So the column ends up with date cells up to the 12th, and text for all later days.

use jiff::civil::Date;

use crate::input::{Cell, Column};
use crate::mapping::values::bad_value::BadValue;
use crate::mapping::values::date;
use crate::model::ErrorCode;

fn as_date(column: &Column, cell: Cell) -> Option<Date> {
    column.values.get(cell.code()).get(..10).filter(|_| cell.is_number())?.parse().ok()
}

/// Whether the column has dates as text, none of which could be read both ways, and date cells that all could.
pub fn is_half_swapped(column: &Column) -> bool {
    if !column.cells().any(|cell| cell.is_number()) {
        return false;
    }
    let mut has_text = false;
    let mut is_seen = vec![false; column.slots()];
    for cell in column.cells() {
        if std::mem::replace(&mut is_seen[cell.slot()], true) {
            continue;
        }
        if cell.is_number() {
            if as_date(column, cell).is_some_and(|day| day.day() > 12) {
                return false;
            }
        } else if let Some(written) = date::parse(column.values.get(cell.code()).trim()) {
            match written.fits {
                // A date such as `2026-03-14` shows nothing.
                [true, true, true] => {}
                [true, true, false] => return false,
                _ => has_text = true,
            }
        }
    }
    has_text
}

/// For a date cell of such a column: a spelling for `errors.csv` that cannot be imported unchanged, and the mistake.
pub fn doubt(column: &Column, cell: Cell) -> Option<(String, BadValue)> {
    let day = as_date(column, cell).filter(|day| day.day() != day.month())?;
    let swapped = Date::new(day.year(), day.day(), day.month()).ok()?;
    let why = format!(
        "may be {swapped}: the spreadsheet seems to have swapped day and month up to the 12th, and left the later days as text"
    );
    let hint = "import the original export, or open it with this column as text";
    Some((format!("{day} or {swapped}"), BadValue::new(ErrorCode::AmbiguousDate, &day.to_string(), why).hint(hint)))
}
