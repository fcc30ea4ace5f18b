//! Dates that a spreadsheet has turned around.
//!
//! Opening day-first dates under month-first settings, or the other way, it takes those up to the 12th for dates, with
//! day and month swapped, and leaves the others as text.

use jiff::civil::Date;

use crate::input::{Cell, Column};
use crate::mapping::values::bad_value::BadValue;
use crate::mapping::values::date;
use crate::model::ErrorCode;

fn as_date(column: &Column, cell: Cell) -> Option<Date> {
    column.values.get(cell.code()).get(..10).filter(|_| cell.is_number())?.parse().ok()
}

/// Whether the column has text dates, none of which could be swapped, and date cells, all of which could.
pub fn is_half_swapped(column: &Column) -> bool {
    if !column.cells().any(|cell| cell.is_number()) {
        return false;
    }
    let (mut has_text, mut is_seen) = (false, vec![false; column.slots()]);
    for cell in column.cells().filter(|cell| !std::mem::replace(&mut is_seen[cell.slot()], true)) {
        let text = || date::parse(column.values.get(cell.code()).trim()).filter(|written| written.fits != [true; 3]);
        match (as_date(column, cell), (!cell.is_number()).then(text).flatten()) {
            (Some(day), _) if day.day() > 12 => return false,
            (_, Some(written)) if written.fits[0] && written.fits[1] => return false,
            (_, written) => has_text |= written.is_some(),
        }
    }
    has_text
}

/// For a date cell of such a column: how `errors.csv` spells it, so that it cannot go in unchanged, and its mistake.
pub fn doubt(column: &Column, cell: Cell) -> Option<(String, BadValue)> {
    let day = as_date(column, cell).filter(|day| day.day() != day.month())?;
    let swapped = Date::new(day.year(), day.day(), day.month()).ok()?;
    let why = format!(
        "may be {swapped}: the spreadsheet seems to have swapped day and month up to the 12th, and left the later days as text"
    );
    let hint = "import the original export, or open it with this column as text";
    Some((format!("{day} or {swapped}"), BadValue::new(ErrorCode::AmbiguousDate, &day.to_string(), why).hint(hint)))
}
