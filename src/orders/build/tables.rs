//! Mappings with several tables, such as `orders.csv` and `lines.csv`. An order may reach one export a night before
//! it reaches the other.

use std::sync::Arc;

use crate::model::{CONTRACT, Cause, Diagnostics, ErrorCode, ORDER, Scope};
use crate::orders::Forest;
use crate::support::text::quoted;

/// By table of the mapping and by record: whether that order or contract has a row in that table.
pub fn find_units_in_tables(forest: &Forest) -> Vec<Vec<bool>> {
    let rows = &forest.rows;
    if !rows.mapping.has_tables() {
        return Vec::new();
    }
    let mut is_in_table = vec![vec![false; forest.len()]; rows.mapping.tables.len()];
    for row in rows.all() {
        let (file, _) = rows.locate(row);
        for unit in forest.at(ORDER, row).into_iter().chain(forest.at(CONTRACT, row)) {
            is_in_table[rows.maps[file]][unit.index()] = true;
        }
    }
    is_in_table
}

/// Reports the lines and children whose order has no row in the table of orders.
pub fn check_orphans(forest: &Forest, diagnostics: &mut Diagnostics) {
    let tables_of_orders = || forest.rows.mapping.tables.iter().filter(|table| table.gives_orders());
    let Some(name) = tables_of_orders().find_map(|table| table.name.as_ref()) else { return };
    let message = format!("its order has no row in table {}", quoted(name));
    // An order that is in the org already can do without that row, unless the row would have given it extra lines.
    let gives_extra_lines = tables_of_orders().any(|table| !table.extra_lines.is_empty());
    let cause = Arc::new(Cause {
        unresolved_in: if gives_extra_lines { None } else { Some(ORDER) },
        ..Cause::new(ErrorCode::MissingOrder, Scope::Order, message).hint("import it together with that row")
    });
    for row in forest.rows.all().filter(|&row| forest.at(ORDER, row).is_some_and(|order| forest.is_orphan(order))) {
        diagnostics.add(row, cause.clone());
    }
}
