//! Makes one value for each field of a record from all of the record's rows.
//!
//! An export may give an order's `PoNumber` on every row of the order, or on only one. Either way the value ends up in
//! the order's first row. Two different values are a mistake of both rows.

use std::sync::Arc;

use rust_decimal::Decimal;

use super::row_groups::RowGroups;
use crate::mapping::values::picklist;
use crate::mapping::{Field, PerOrder, Rows, UNRESOLVED, is_unresolved};
use crate::model::{CONTRACT, Cause, Diagnostics, ErrorCode, LINE, Row, Scope};
use crate::support::pool::{BLANK, Code};
use crate::support::text::quoted;

/// The first value that the rows of a group give, and the row that gives it.
#[derive(Clone, Copy)]
struct Given {
    code: Code,
    row: Row,
}

/// Merges the field at `position`. `scope` is what a disagreement keeps out of the org.
pub fn merge(rows: &mut Rows, position: usize, groups: &RowGroups, scope: Scope, diagnostics: &mut Diagnostics) {
    if rows.fields[position].has_per_order() {
        apply_per_order(rows, position, groups, diagnostics);
    }
    let field = &rows.fields[position];
    let is_of_lines = field.entity == LINE;
    // Among lines, only extra lines have several rows. Their rows come after those of the files, so start there.
    let start = if is_of_lines { rows.len() } else { 0 };
    let groups_before = groups.first_rows.partition_point(|row| row.index() < start);
    let first_rows = &groups.first_rows[groups_before..];

    let mut values: Vec<Given> = first_rows.iter().map(|&row| Given { code: BLANK, row }).collect();
    let mut is_reported = vec![false; values.len()];
    for row in rows.live_from(start) {
        let Some(group) = groups.of(row) else { continue };
        let group = group as usize - groups_before;
        let code = field.cells[row.index()];
        let earlier = values[group];
        if code == BLANK || code == earlier.code {
            continue;
        }
        if earlier.code == BLANK {
            values[group] = Given { code, row };
        } else if is_unresolved(earlier.code) || is_unresolved(code) {
            // One of the two cells has been reported already. Keep neither text, so that the field cannot be taken to
            // agree with what an earlier run imported.
            values[group].code = UNRESOLVED;
        } else if !picklist::are_alike(&field.def, field.values.get(earlier.code), field.values.get(code)) {
            let cause = disagreement(rows, field, scope, earlier, Given { code, row });
            if !is_reported[group] {
                is_reported[group] = true;
                diagnostics.add(earlier.row, cause.clone());
            }
            diagnostics.add(row, cause);
        }
    }

    // The cells may be shared with the file's column, and the first write copies them. So write only what differs.
    let cells = &mut rows.fields[position].cells;
    for (first_row, value) in first_rows.iter().zip(values) {
        if cells[first_row.index()] != value.code {
            cells[first_row.index()] = value.code;
        }
    }
    // Blank the other rows of each extra line, so that its product is looked up and priced only once.
    if is_of_lines {
        let mut first_rows = first_rows.iter().peekable();
        for (index, cell) in cells.iter_mut().enumerate().skip(start) {
            if first_rows.next_if(|row| row.index() == index).is_none() {
                *cell = BLANK;
            }
        }
    }
}

fn disagreement(rows: &Rows, field: &Field, scope: Scope, earlier: Given, later: Given) -> Arc<Cause> {
    let noun = if scope == Scope::Contract && field.entity == CONTRACT {
        "contract"
    } else if field.entity.is_custom() {
        "child"
    } else {
        "order"
    };
    let shown = |given: Given| format!("{} in {}", quoted(field.values.get(given.code)), rows.name_of(given.row));
    let message = format!("one {noun} has two values for {}: {} and {}", field.target, shown(earlier), shown(later));
    let cause = Cause { scope, ..field.cause(ErrorCode::RowsDisagree, message) };
    Arc::new(cause.hint("make them the same, or give the value once"))
}

/// Applies `per_order = "sum"` or `"first"`, under which the rows of an order may differ. The first row that has a
/// value gets the result, and the others become blank.
fn apply_per_order(rows: &mut Rows, position: usize, groups: &RowGroups, diagnostics: &mut Diagnostics) {
    struct Cell {
        group: u32,
        row: Row,
        rule: PerOrder,
    }
    let field = &rows.fields[position];
    let cell = |row: Row| Some(Cell { group: groups.of(row)?, row, rule: field.per_order(rows.block_of(row))? });
    let mut cells: Vec<Cell> = rows.live().filter(|&row| field.is_given(row)).filter_map(cell).collect();
    cells.sort_by_key(|cell| cell.group);

    let field = &mut rows.fields[position];
    for of_group in cells.chunk_by(|a, b| a.group == b.group).filter(|of_group| of_group.len() > 1) {
        let first = &of_group[0];
        if first.rule == PerOrder::Sum {
            let numbers: Option<Vec<Decimal>> = of_group.iter().map(|cell| field.number(cell.row)).collect();
            let Some(numbers) = numbers else {
                // A cell is no number. Blank none of the cells, or its problem would be dropped below.
                for cell in of_group {
                    field.cells[cell.row.index()] = UNRESOLVED;
                }
                continue;
            };
            let sum = numbers.into_iter().fold(Decimal::ZERO, Decimal::saturating_add);
            field.cells[first.row.index()] = field.values.intern(&sum.normalize().to_string());
        }
        for cell in &of_group[1..] {
            field.cells[cell.row.index()] = BLANK;
        }
    }
    // A mistake in a cell that is not used does not count.
    diagnostics.problems.retain(|problem| problem.cause.target != field.target || field.is_given(problem.row));
}
