//! Rows that name no record, and the orders that they might have been meant for.

use std::collections::HashMap;
use std::sync::Arc;

use super::broken_rows::broken_rows;
use super::keyed_rows::{is_certain, is_named, is_scattered, named_rows, names, neighbours};
use crate::mapping::values::placeholders::{is_failed_formula, is_not_available};
use crate::mapping::{Field, Role};
use crate::model::{CONTRACT, Cause, Diagnostics, Entity, ErrorCode, LINE, ORDER, Row, Scope};
use crate::orders::{Forest, Rec};
use crate::support::pool::{BLANK, Code};

pub fn account_for(forest: &mut Forest, diagnostics: &mut Diagnostics) {
    let mut suspects = broken_rows(forest, diagnostics);
    let rows = &forest.rows;
    let missing = |entity: Entity, message: &str, hint: &str| {
        let key = rows.with_role(entity, &Role::Key);
        let (column, target) = key.map(|key| (key.column.clone(), key.target.clone())).unwrap_or_default();
        Arc::new(Cause { column, target, ..Cause::new(ErrorCode::MissingKey, Scope::Order, message).hint(hint) })
    };
    let no_order =
        missing(ORDER, "this row has neither an order_key nor an Order.Id", "give every line the number of its order");
    let no_contract = missing(
        CONTRACT,
        "this row has a contract's values, but no contract_key or Contract.Id",
        "say which contract they are of",
    );

    let no_order_below = missing(
        ORDER,
        "this row has neither an order_key nor an Order.Id, and may continue the order above",
        "if the export gives a key on an order's first row only, name its column in `fill_down` under [rows] in a mapping file",
    );

    let mut uncertain = Vec::new();
    let mut last_named = None;
    let key = rows.with_role(ORDER, &Role::Key);
    let of_contracts: Vec<&Field> = rows.fields.iter().filter(|field| field.scope == Scope::Contract).collect();
    for row in rows.all() {
        let Some(order) = forest.at(ORDER, row).filter(|_| !forest.is_broken(row)) else { continue };
        let has_contract_value = || of_contracts.iter().any(|field| field.is_given(row));
        // Most rows give the key themselves, which saves a jump to their order's first row.
        if !(key.is_some_and(|key| key.is_good(row)) || is_certain(forest, order)) {
            if !is_named(forest, order) {
                let goes_on = last_named.is_some_and(|above| could_be_of(forest, row, above))
                    && rows.map_of(rows.locate(row).0).rows.fill_down.is_empty();
                diagnostics.add(row, if goes_on { no_order_below.clone() } else { no_order.clone() });
            }
            uncertain.push(row);
            continue;
        }
        last_named = Some(order);
        if forest.at(CONTRACT, row).is_none() && has_contract_value() && !names(forest, CONTRACT, forest.row(order)) {
            diagnostics.add(row, no_contract.clone());
        }
    }
    if !uncertain.is_empty() {
        suspects.extend(homes_of(forest, &uncertain));
    }
    rows_without_a_line(forest, diagnostics);
    forest.suspects = suspects;
}

/// The orders that rows with no key, or with no usable one, may have been meant for.
fn homes_of(forest: &Forest, strays: &[Row]) -> Vec<(Rec, Row)> {
    let rows = &forest.rows;
    let named = named_rows(forest);
    let orders: Vec<Rec> = forest.all_of(ORDER).filter(|&order| is_certain(forest, order)).collect();
    let (is_scattered, repeats_keys) = (is_scattered(&named), named.len() > orders.len());
    let values = |row: Row| describing(forest).map(|field| field.cells[row.index()]).collect::<Vec<Code>>();
    let mut by_values: HashMap<Vec<Code>, Vec<Rec>> = HashMap::new();
    orders.iter().for_each(|&order| by_values.entry(values(forest.row(order))).or_default().push(order));

    let mut homes = Vec::new();
    for &row in strays {
        let [above, below] = neighbours(&named, row);
        let is_formula =
            |field: &Field| field.identifies() && rows.inputs(field, row).any(|text| is_failed_formula(text.trim()));
        let fits = |order: &Rec| could_be_of(forest, row, *order);
        let (goes_on, describes) =
            (above.is_some_and(|order| fits(&order)), values(row).iter().any(|&code| code != BLANK));
        // A failed formula was meant to give a key. Between two rows of one order, a row is most likely that order's too.
        if rows.fields_of(ORDER).any(is_formula) || above == below {
            homes.extend(above.into_iter().chain(below).map(|order| (order, row)));
        }
        homes.extend(above.filter(fits).map(|order| (order, row)));
        // Where only an order's first row has its key, a row is never of the order below.
        homes.extend(
            below.filter(|order| describes && fits(order) && (repeats_keys || !goes_on)).map(|order| (order, row)),
        );
        if describes && (is_scattered || !goes_on) {
            homes.extend(by_values.remove(&values(row)).into_iter().flatten().map(|order| (order, row)));
        }
    }
    homes
}

/// The fields by which two rows of one order agree.
fn describing(forest: &Forest) -> impl Iterator<Item = &Field> {
    forest.rows.fields.iter().filter(|field| {
        field.has_column()
            && !field.is_gathered()
            && if field.entity == ORDER { !field.identifies() } else { field.entity == CONTRACT && field.identifies() }
    })
}

/// Whether a row has a product or a child to add, and says nothing that the order does not.
fn could_be_of(forest: &Forest, row: Row, order: Rec) -> bool {
    let rows = &forest.rows;
    let agrees = |field: &Field| {
        let (own, theirs) = (field.cells[row.index()], field.cells[forest.row(order).index()]);
        own == theirs || own == BLANK || theirs == BLANK
    };
    let has_product = rows.feeding(LINE, "PricebookEntryId").any(|product| product.is_given(row));
    (has_product || forest.children_at(row).next().is_some()) && describing(forest).all(agrees)
}

/// A row need not have a line. But one whose line is all `#N/A` is a failed formula, and one that adds nothing at all is odd.
fn rows_without_a_line(forest: &Forest, diagnostics: &mut Diagnostics) {
    let rows = &forest.rows;
    let mut idle = Vec::new();
    for row in rows.all().filter(|&row| forest.at(LINE, row).is_none() && !forest.is_broken(row)) {
        let Some(order) = forest.at(ORDER, row) else { continue };
        if let Some(field) =
            rows.fields_of(LINE).find(|field| rows.inputs(field, row).any(|text| is_not_available(text.trim())))
        {
            let cause = field.cause(ErrorCode::InvalidValue, "this row's line has nothing but `#N/A`");
            diagnostics.add(row, cause.hint("fill it in, or empty its cells if the row is to add no line"));
        } else if forest.row(order) != row
            && forest.children_at(row).next().is_none()
            && rows.extras_of(row).next().is_none()
            && (!rows.mapping.has_tables() || rows.map_of(rows.locate(row).0).gives_lines())
        {
            idle.push(row);
        }
    }
    diagnostics.warnings.extend(rows.warning(&idle, "row", "with no line and no child record"));
}
