//! One value for each field of a record, from all of its rows.

use rust_decimal::Decimal;

use super::row_groups::Groups;
use crate::mapping::values::picklist;
use crate::mapping::{PerOrder, Rows, UNRESOLVED, is_unresolved};
use crate::model::{CONTRACT, Cause, Diagnostics, ErrorCode, LINE, Row, Scope};
use crate::support::pool::{BLANK, Code};
use crate::support::text::quoted;

/// Brings a field's value to the first row of each group. Two different values are a mistake of both rows.
pub fn merge(rows: &mut Rows, position: usize, groups: &Groups, scope: Scope, diagnostics: &mut Diagnostics) {
    if rows.fields[position].is_gathered() {
        gather(rows, position, groups, diagnostics);
    }
    let field = &rows.fields[position];
    let entity = field.entity;
    // Of lines, only extra ones have several rows.
    let from = if entity == LINE { rows.len() } else { 0 };
    let alone = groups.heads.partition_point(|head| head.index() < from);
    let mut first: Vec<(Code, Row)> = groups.heads[alone..].iter().map(|&head| (BLANK, head)).collect();
    let mut blamed = vec![false; first.len()];
    let noun = if scope == Scope::Contract && field.entity == CONTRACT {
        "contract"
    } else if field.entity.is_custom() {
        "child"
    } else {
        "order"
    };
    for row in rows.live_from(from) {
        let (Some(group), code) = (groups.of(row), field.cells[row.index()]) else { continue };
        let group = group as usize - alone;
        match first[group] {
            (seen, _) if code == BLANK || code == seen => {}
            (BLANK, _) => first[group] = (code, row),
            // One of the two has its own mistake. Together they are no text that could have been imported.
            (seen, earlier) if is_unresolved(seen) || is_unresolved(code) => first[group] = (UNRESOLVED, earlier),
            (seen, _) if picklist::are_alike(&field.def, field.values.get(seen), field.values.get(code)) => {}
            (seen, earlier) => {
                let said = |row, code| format!("{} in {}", quoted(field.values.get(code)), rows.name_of(row));
                let message = format!(
                    "one {noun} has two values for {}: {} and {}",
                    field.target,
                    said(earlier, seen),
                    said(row, code)
                );
                let cause = Cause { scope, ..field.cause(ErrorCode::RowsDisagree, message) }
                    .hint("make them the same, or give the value once");
                let cause = std::sync::Arc::new(cause);
                if !std::mem::replace(&mut blamed[group], true) {
                    diagnostics.add(earlier, cause.clone());
                }
                diagnostics.add(row, cause);
            }
        }
    }
    // Cells that are shared with the file's column stay so while none is written.
    let cells = &mut rows.fields[position].cells;
    for (head, (code, _)) in groups.heads[alone..].iter().zip(first) {
        if cells[head.index()] != code {
            cells[head.index()] = code;
        }
    }
    // An extra line is looked up and priced once.
    if entity == LINE {
        let mut heads = groups.heads[alone..].iter().peekable();
        for (at, cell) in cells.iter_mut().enumerate().skip(from) {
            if heads.next_if(|head| head.index() == at).is_none() {
                *cell = BLANK;
            }
        }
    }
}

/// Applies `per_order`. Of the rows that it is for, only the first with a value keeps one.
fn gather(rows: &mut Rows, position: usize, groups: &Groups, diagnostics: &mut Diagnostics) {
    let field = &rows.fields[position];
    let gathered = |row: Row| Some((groups.of(row)?, row, field.per_order(rows.block_of(row))?));
    let mut given: Vec<(u32, Row, PerOrder)> =
        rows.live().filter(|&row| field.is_given(row)).filter_map(gathered).collect();
    given.sort_by_key(|&(group, ..)| group);

    let field = &mut rows.fields[position];
    for of_one in given.chunk_by(|a, b| a.0 == b.0).filter(|of_one| of_one.len() > 1) {
        let (_, first, how) = of_one[0];
        if how == PerOrder::Sum {
            let numbers: Option<Vec<Decimal>> = of_one.iter().map(|&(_, row, _)| field.number(row)).collect();
            // Their own mistakes must stay with the rows that have them.
            let Some(numbers) = numbers else {
                of_one.iter().for_each(|&(_, row, _)| field.cells[row.index()] = UNRESOLVED);
                continue;
            };
            let sum = numbers.into_iter().fold(Decimal::ZERO, Decimal::saturating_add);
            field.cells[first.index()] = field.values.intern(&sum.normalize().to_string());
        }
        of_one[1..].iter().for_each(|&(_, row, _)| field.cells[row.index()] = BLANK);
    }
    diagnostics.problems.retain(|problem| problem.cause.target != field.target || field.is_given(problem.row));
}
