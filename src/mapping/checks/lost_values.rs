//! Warning that an order loses a value or an extra line together with a skipped row.
//!
//! Many exports give an order's address or shipping on its first row only. If `skip` leaves that row out, the order is
//! imported without them.

use foldhash::{HashMap, HashSet};

use crate::input::{Column, Table};
use crate::mapping::rows::bound_rule::BoundRule;
use crate::mapping::rows::field::{Field, Role};
use crate::mapping::rows::{OrderName, Rows};
use crate::mapping::spec::table_map::Per;
use crate::model::{CONTRACT, Entity, LINE, ORDER, Row};

pub fn warnings(rows: &Rows) -> Vec<String> {
    if !rows.tables.iter().any(Table::has_skipped) {
        return Vec::new();
    }
    let mut warnings = lost_fields(rows, CONTRACT);
    warnings.extend(lost_fields(rows, ORDER));
    let mut lost_extras = Vec::new();
    for block in rows.blocks() {
        if let Some(extra) = rows.extra(block)
            && extra.per == Per::Order
            && rows.tables[extra.table].has_skipped()
        {
            lost_extras.extend(lost_extra_lines(rows, block));
        }
    }
    warnings.extend(rows.warning(&lost_extras, "order", "whose extra line stands only in a skipped row"));
    warnings
}

/// One warning for each field of the contracts, or of the orders, that some of them lose.
fn lost_fields(rows: &Rows, entity: Entity) -> Vec<String> {
    let Some(key) = rows.with_role(entity, &Role::Key) else { return Vec::new() };
    let key_of = |row: Row| key.cells[row.index()] as usize;
    let skipped: Vec<Row> = rows.all().filter(|&row| rows.why_skipped(row).is_some() && key.is_good(row)).collect();
    let mut has_skipped_row = vec![false; key.values.len()];
    for &row in &skipped {
        has_skipped_row[key_of(row)] = true;
    }
    let kept: Vec<Row> = rows.live().filter(|&row| key.is_good(row) && has_skipped_row[key_of(row)]).collect();

    let warning = |field: &Field| {
        let has_value = |row: Row| rows.inputs(field, row).any(|text| !rows.table_of(row).is_blank(text.trim()));
        // By key: whether a kept row has the value. None if no row is kept.
        let mut keeps_value = vec![None; key.values.len()];
        for &row in &kept {
            let keeps = &mut keeps_value[key_of(row)];
            *keeps = Some(*keeps == Some(true) || has_value(row));
        }
        let mut seen = HashSet::default();
        let mut lost = Vec::new();
        for &row in &skipped {
            if keeps_value[key_of(row)] == Some(false) && has_value(row) && seen.insert(key_of(row)) {
                lost.push(row);
            }
        }
        rows.warning(&lost, entity.noun(), &format!("whose {} stands only in a skipped row", field.target))
    };
    rows.fields_of(entity).filter(|field| field.has_column() && !field.identifies()).filter_map(warning).collect()
}

/// A skipped row that has an amount for this block's extra line, for each order that is imported without that line.
fn lost_extra_lines(rows: &Rows, block: usize) -> Vec<Row> {
    let order_of = rows.order_names();
    let table = rows.table_in(block);
    let price_rules = rows.feeding(LINE, "UnitPrice").filter_map(|field| field.rule_in(block));
    let price_columns: Vec<&Column> =
        price_rules.flat_map(BoundRule::inputs).map(|&position| &rows.tables[table].columns[position]).collect();

    let mut maybe_incomplete: HashMap<OrderName, Row> = HashMap::default();
    for (index, row) in rows.rows_of(table).enumerate() {
        let has_amount = |column: &&Column| column.text(index).contains(|c| ('1'..='9').contains(&c));
        if rows.why_skipped(row).is_some()
            && price_columns.iter().any(has_amount)
            && let Some(order) = order_of(row)
        {
            maybe_incomplete.insert(order, row);
        }
    }
    // These orders get the line from another row.
    for order in rows.rows_of(block).filter_map(|extra| order_of(rows.origin(extra))) {
        maybe_incomplete.remove(&order);
    }
    if maybe_incomplete.is_empty() {
        return Vec::new();
    }
    // An order that has no row left is skipped as a whole, and loses nothing.
    let kept = rows.rows_of(table).filter(|&row| rows.why_skipped(row).is_none());
    kept.filter_map(|row| maybe_incomplete.remove(&order_of(row)?)).collect()
}
