//! Rows with a blank or unreadable `order_key`, and the orders that they may have been meant for.
//!
//! Such a row may be a line of the order above it. To import that order without the line would put a wrong amount into
//! the org, so every order that the row may belong to is held back.

use std::collections::HashMap;
use std::sync::Arc;

use super::keyed_rows::{has_usable_key, is_scattered, keyed_rows, neighbours};
use crate::mapping::values::placeholders::is_failed_formula;
use crate::mapping::{Field, Role, Rows};
use crate::model::{CONTRACT, Cause, Diagnostics, Entity, ErrorCode, LINE, ORDER, Row, Scope};
use crate::orders::{Forest, Rec};
use crate::support::pool::{BLANK, Code};

/// Reports each row that lacks a key. Returns the orders that may be incomplete, each with the row that it may lack.
pub fn check(forest: &Forest, diagnostics: &mut Diagnostics) -> Vec<(Rec, Row)> {
    let rows = &forest.rows;
    let no_order = missing_key(
        rows,
        ORDER,
        "this row has neither an order_key nor an Order.Id",
        "give every line the number of its order",
    );
    let may_continue_order = missing_key(
        rows,
        ORDER,
        "this row has neither an order_key nor an Order.Id, and may continue the order above",
        "if the export gives a key on an order's first row only, name its column in `fill_down` under [rows] in a mapping file",
    );
    let no_contract = missing_key(
        rows,
        CONTRACT,
        "this row has a contract's values, but no contract_key or Contract.Id",
        "say which contract they are of",
    );

    let key = rows.with_role(ORDER, &Role::Key);
    let contract_fields: Vec<&Field> = rows.fields.iter().filter(|field| field.scope == Scope::Contract).collect();
    let mut keyless = Vec::new();
    let mut order_above = None;
    for row in rows.all() {
        let Some(order) = forest.at(ORDER, row).filter(|_| !forest.is_broken(row)) else { continue };
        // Most rows give the key themselves. Asking the row first saves a jump to its order's first row.
        if key.is_some_and(|key| key.is_good(row)) || has_usable_key(forest, order) {
            order_above = Some(order);
            if forest.at(CONTRACT, row).is_none()
                && contract_fields.iter().any(|field| field.is_given(row))
                && !forest.is_named_in(CONTRACT, forest.row(order))
            {
                diagnostics.add(row, no_contract.clone());
            }
            continue;
        }
        keyless.push(row);
        // A key that is there and cannot be read has been reported already.
        if !forest.is_identified(order) {
            let needs_fill_down = order_above.is_some_and(|above| could_belong_to(forest, row, above))
                && rows.map_of(rows.locate(row).0).rows.fill_down.is_empty();
            diagnostics.add(row, if needs_fill_down { may_continue_order.clone() } else { no_order.clone() });
        }
    }
    if keyless.is_empty() { Vec::new() } else { possible_orders(forest, &keyless) }
}

fn missing_key(rows: &Rows, entity: Entity, message: &str, hint: &str) -> Arc<Cause> {
    let mut cause = Cause::new(ErrorCode::MissingKey, Scope::Order, message).hint(hint);
    if let Some(key) = rows.with_role(entity, &Role::Key) {
        cause.column.clone_from(&key.column);
        cause.target.clone_from(&key.target);
    }
    Arc::new(cause)
}

/// The orders that each of the `keyless` rows may have been meant for.
fn possible_orders(forest: &Forest, keyless: &[Row]) -> Vec<(Rec, Row)> {
    let rows = &forest.rows;
    let keyed = keyed_rows(forest);
    let orders: Vec<Rec> = forest.all_of(ORDER).filter(|&order| has_usable_key(forest, order)).collect();
    let is_scattered = is_scattered(&keyed);
    let repeats_keys = keyed.len() > orders.len();
    let order_values = |row: Row| -> Vec<Code> { order_fields(forest).map(|field| field.cells[row.index()]).collect() };
    let mut orders_by_values: HashMap<Vec<Code>, Vec<Rec>> = HashMap::new();
    for order in orders {
        orders_by_values.entry(order_values(forest.row(order))).or_default().push(order);
    }

    let mut possible = Vec::new();
    for &row in keyless {
        let [above, below] = neighbours(&keyed, row);
        // A key such as `#REF!` was meant to name an order. And a row between two rows of one order is most likely
        // that order's too.
        let is_failed_key =
            |field: &Field| field.identifies() && rows.inputs(field, row).any(|text| is_failed_formula(text.trim()));
        if rows.fields_of(ORDER).any(is_failed_key) || above == below {
            possible.extend(above.into_iter().chain(below).map(|order| (order, row)));
        }
        let continued = above.filter(|&order| could_belong_to(forest, row, order));
        if let Some(order) = continued {
            possible.push((order, row));
        }
        // Only an order's own values, such as its account and date, can tie the row to any other order.
        let values = order_values(row);
        if values.iter().all(|&code| code == BLANK) {
            continue;
        }
        // In a file that gives each key only on its order's first row, a row that fits the order above is not part of
        // the order below.
        if let Some(order) = below
            && could_belong_to(forest, row, order)
            && (repeats_keys || continued.is_none())
        {
            possible.push((order, row));
        }
        if is_scattered || continued.is_none() {
            possible.extend(orders_by_values.remove(&values).into_iter().flatten().map(|order| (order, row)));
        }
    }
    possible
}

/// The columns in which the rows of one order must agree, apart from its key: its own fields, and its contract's key.
fn order_fields(forest: &Forest) -> impl Iterator<Item = &Field> {
    let describes_order = |field: &&Field| match field.entity {
        ORDER => !field.identifies(),
        CONTRACT => field.identifies(),
        _ => false,
    };
    forest.rows.fields.iter().filter(|field| field.has_column() && !field.has_per_order()).filter(describes_order)
}

/// Whether a row has a product or a child to add, and none of its values contradicts the order.
fn could_belong_to(forest: &Forest, row: Row, order: Rec) -> bool {
    let agrees = |field: &Field| {
        let of_row = field.cells[row.index()];
        let of_order = field.cells[forest.row(order).index()];
        of_row == of_order || of_row == BLANK || of_order == BLANK
    };
    let has_product = forest.rows.feeding(LINE, "PricebookEntryId").any(|product| product.is_given(row));
    (has_product || forest.children_at(row).next().is_some()) && order_fields(forest).all(agrees)
}
