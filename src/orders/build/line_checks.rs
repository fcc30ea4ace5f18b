//! Signs that an order has a line too many or too few: a repeated `line_key`, or a row that gives no line.

use std::sync::Arc;

use crate::mapping::values::placeholders::is_not_available;
use crate::mapping::{Field, Role};
use crate::model::{Diagnostics, ErrorCode, LINE, ORDER, Row};
use crate::orders::Forest;
use crate::support::text::quoted;

/// Two rows of one order with the same `line_key` may be one line twice, or two lines of which one has a wrong key.
/// We cannot tell which, so both are mistakes.
pub fn check_line_keys(forest: &Forest, diagnostics: &mut Diagnostics) {
    let Some(field) = forest.rows.with_role(LINE, &Role::Key) else { return };
    for order in forest.all_of(ORDER) {
        let mut lines: Vec<(&str, Row)> =
            forest.lines_of(order).filter_map(|line| Some((forest.key(line)?, forest.row(line)))).collect();
        lines.sort_unstable();
        for same_key in lines.chunk_by(|(a, _), (b, _)| a == b) {
            let [(key, first), (_, second), ..] = *same_key else { continue };
            let [first, second] = [first, second].map(|row| forest.rows.name_of(row));
            let message = format!("one order has the line {} in {first} and in {second}", quoted(key));
            let cause = field.cause(ErrorCode::DuplicateLineKey, message);
            let cause = Arc::new(cause.hint("delete one, or give each a key of its own"));
            for &(_, row) in same_key {
                diagnostics.add(row, cause.clone());
            }
        }
    }
}

/// A row need not have a line. But if its line's cells hold nothing but `#N/A`, a spreadsheet's formula has failed,
/// which is a mistake. And a further row of an order that adds nothing at all gets a warning.
pub fn check_rows_without_a_line(forest: &Forest, diagnostics: &mut Diagnostics) {
    let rows = &forest.rows;
    let mut adding_nothing = Vec::new();
    for row in rows.all().filter(|&row| forest.at(LINE, row).is_none() && !forest.is_broken(row)) {
        let Some(order) = forest.at(ORDER, row) else { continue };
        let has_failed = |field: &&Field| rows.inputs(field, row).any(|text| is_not_available(text.trim()));
        if let Some(field) = rows.fields_of(LINE).find(has_failed) {
            let cause = field.cause(ErrorCode::InvalidValue, "this row's line has nothing but `#N/A`");
            diagnostics.add(row, cause.hint("fill it in, or empty its cells if the row is to add no line"));
        } else if forest.row(order) != row
            && forest.children_at(row).next().is_none()
            && rows.extras_of(row).next().is_none()
            && (!rows.mapping.has_tables() || rows.map_of(rows.locate(row).0).gives_lines())
        {
            adding_nothing.push(row);
        }
    }
    diagnostics.warnings.extend(rows.warning(&adding_nothing, "row", "with no line and no child record"));
}
