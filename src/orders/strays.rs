//! Rows that name no record, and the orders that they might have been meant for.

use std::collections::HashMap;
use std::sync::Arc;

use super::forest::{Forest, Rec};
use super::group::has_value;
use crate::mapping::residue::{is_failed_formula, is_not_available};
use crate::mapping::{CONTRACT, Entity, LINE, ORDER, Role, whole_of_float};
use crate::problem::{Cause, Diagnostics, Row, Scope};
use crate::salesforce::Id;

pub fn account_for(forest: &mut Forest, diagnostics: &mut Diagnostics) {
    let mut suspects = broken_rows(forest, diagnostics);
    let rows = &forest.rows;
    let missing = |entity: Entity, message: &str, hint: &str| {
        let column = rows.with_role(entity, &Role::Key).map(|key| key.column.clone()).unwrap_or_default();
        Arc::new(Cause { column, ..Cause::new("MISSING_KEY", Scope::Order, message).hint(hint) })
    };
    let no_order =
        missing(ORDER, "this row has neither an order_key nor an Order.Id", "give every line the number of its order");
    let no_contract = missing(
        CONTRACT,
        "this row has a contract's values, but no contract_key or Contract.Id",
        "say which contract they are of",
    );

    let mut last_named = None;
    let mut unnamed_since: Vec<Row> = Vec::new();
    let mut failed_since: Vec<Row> = Vec::new();
    for row in rows.all() {
        let Some(order) = forest.at(ORDER, row).filter(|_| !forest.is_broken(row)) else { continue };
        let has_contract_value =
            || rows.fields.iter().any(|field| field.scope == Scope::Contract && field.is_given(row));
        if rows.fields_of(ORDER).any(|field| field.identifies() && is_failed_formula(rows.written(field, row).trim())) {
            // The row was meant to have a key, and it may be that of the order on either side.
            suspects.extend(last_named.map(|order| (order, row)));
            failed_since.push(row);
            if !is_named(forest, order) {
                diagnostics.add(row, no_order.clone());
            }
        } else if is_named(forest, order) {
            suspects.extend(failed_since.drain(..).map(|stray| (order, stray)));
            // Between two rows of one order, a row is most likely that order's too.
            suspects.extend(unnamed_since.drain(..).filter(|_| last_named == Some(order)).map(|stray| (order, stray)));
            last_named = Some(order);
            if forest.at(CONTRACT, row).is_none() && has_contract_value() && !names(forest, CONTRACT, forest.row(order))
            {
                diagnostics.add(row, no_contract.clone());
            }
        } else {
            diagnostics.add(row, no_order.clone());
            unnamed_since.push(row);
            // A product and nothing of an order is how some exports, and merged cells, write the next line of the order above.
            if !has_value(rows, ORDER, row)
                && rows.feeding(LINE, "PricebookEntryId").any(|product| product.is_given(row))
            {
                suspects.extend(last_named.map(|order| (order, row)));
            }
        }
    }
    rows_without_a_line(forest, diagnostics);
    forest.suspects = suspects;
}

/// A row need not have a line. But one whose line is all `#N/A` is a failed formula, and one that adds nothing at all is odd.
fn rows_without_a_line(forest: &Forest, diagnostics: &mut Diagnostics) {
    let rows = &forest.rows;
    let mut idle = Vec::new();
    for row in rows.all().filter(|&row| forest.at(LINE, row).is_none() && !forest.is_broken(row)) {
        let Some(order) = forest.at(ORDER, row) else { continue };
        if let Some(field) = rows.fields_of(LINE).find(|field| is_not_available(rows.written(field, row).trim())) {
            let cause = field.cause("INVALID_VALUE", "this row's line has nothing but `#N/A`");
            diagnostics.add(row, cause.hint("fill it in, or empty its cells if the row is to add no line"));
        } else if forest.row(order) != row && forest.custom_at(row).next().is_none() {
            idle.push(row);
        }
    }
    diagnostics.warnings.extend(rows.warning(&idle, "row", "with no line and no child record"));
}

fn names(forest: &Forest, entity: Entity, row: Row) -> bool {
    forest.rows.fields_of(entity).any(|field| field.identifies() && field.is_given(row))
}

fn is_named(forest: &Forest, order: Rec) -> bool {
    names(forest, ORDER, forest.row(order))
}

/// Records each broken row's problem, and returns the units that it could belong to.
fn broken_rows(forest: &Forest, diagnostics: &mut Diagnostics) -> Vec<(Rec, Row)> {
    let rows = &forest.rows;
    let mut suspects = Vec::new();
    if rows.tables.iter().all(|table| table.broken.is_empty()) {
        return suspects;
    }
    let mut labels: HashMap<&str, Vec<Rec>> = HashMap::new();
    for unit in forest.units().filter(|&unit| !forest.label(unit).is_empty()) {
        labels.entry(forest.label(unit)).or_default().push(unit);
    }
    let labelled = |piece: &str, entity: Entity| {
        // A mapping may read `17850.0` as 17850, and an Id has two forms.
        let spellings = [
            Some(piece.to_owned()),
            whole_of_float(piece).map(Into::into),
            piece.parse::<Id>().ok().map(|id| id.to_string()),
        ];
        let units = spellings.into_iter().flatten().filter_map(|spelling| labels.get(&*spelling)).flatten();
        units.copied().filter(move |&unit| forest.entity(unit) == entity).collect::<Vec<_>>()
    };
    let sound_rows: Vec<Row> =
        rows.all().filter(|&row| forest.at(ORDER, row).is_some_and(|order| is_named(forest, order))).collect();

    for (number, table) in rows.tables.iter().enumerate() {
        let key_column =
            rows.fields_of(ORDER).filter(|field| field.identifies()).find_map(|field| field.positions[number]);
        for broken in &table.broken {
            let row = Row(rows.first_row_of(number).0 + broken.index as u32);
            diagnostics.add(
                row,
                Cause::new("BROKEN_ROW", Scope::Order, &broken.why).hint(if table.layout.delimiter.is_some() {
                    "give it one cell for each column, and quote a value that holds the delimiter or a quote"
                } else {
                    "correct it, and import it with the rest of its order"
                }),
            );
            // Only a first cell is sure to be in its place, and only one with another after it is sure to be whole.
            let key = table.columns.first().map(|first| first.text(broken.index).trim());
            let sure_key = key.filter(|key| {
                key_column == Some(0) && broken.pieces.len() > 1 && !key.is_empty() && !key.contains(['"', ',', ';'])
            });
            let mut units: Vec<Rec> = broken.pieces.iter().flat_map(|piece| labelled(piece, ORDER)).collect();
            // Two rows run together are longer than one, and name two orders.
            if let Some(key) = sure_key.filter(|_| broken.pieces.len() < table.columns.len() * 2 - 1) {
                units = labelled(key, ORDER);
            } else if units.is_empty() {
                let after = sound_rows.partition_point(|&sound| sound < row);
                let neighbours = sound_rows[after.saturating_sub(1)..].iter().take(if after == 0 { 1 } else { 2 });
                units.extend(neighbours.filter_map(|&neighbour| forest.at(ORDER, neighbour)));
                units.extend(broken.pieces.iter().flat_map(|piece| labelled(piece, CONTRACT)));
            }
            suspects.extend(units.into_iter().map(|unit| (unit, row)));
        }
    }
    suspects
}

impl Forest {
    pub fn is_broken(&self, row: Row) -> bool {
        let (table, index) = self.rows.locate(row);
        self.rows.tables[table].is_broken(index)
    }

    /// Whether this is a real order or contract, and not just the holder of a row that names none.
    pub fn is_identified(&self, unit: Rec) -> bool {
        self.entity(unit) != ORDER || is_named(self, unit)
    }
}
