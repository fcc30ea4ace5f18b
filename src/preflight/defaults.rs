//! Fills in the status, account, currency and price book of the contracts and orders for which the file gives none.

use super::price_books::PriceBooks;
use crate::ledger::Ledger;
use crate::mapping::{Role, Schema, Source, UNRESOLVED};
use crate::model::{CONTRACT, Entity, ORDER, Value};
use crate::orders::statuses::Statuses;
use crate::orders::{Forest, Rec};

/// An order takes its contract's values first. Failing those, it gets the org's default currency and its standard
/// price book.
pub fn fill_in(forest: &mut Forest, schema: &Schema, ledger: &Ledger, statuses: &[Statuses; 2], books: &PriceBooks) {
    let is_new = |&contract: &Rec| !forest.is_named_by_id(contract) && ledger.id(contract).is_none();
    let contracts: Vec<Rec> = forest.all_of(CONTRACT).filter(is_new).collect();
    // An order that is in the org needs its price book too, since its amount may be made of list prices.
    let orders: Vec<Rec> = forest.all_of(ORDER).filter(|&order| !forest.is_named_by_id(order)).collect();

    // Every record is created as a draft. If the file gives a later status, activation moves it there afterwards.
    for (units, statuses) in [(&contracts, &statuses[CONTRACT]), (&orders, &statuses[ORDER])] {
        fill(forest, schema, units, "Status", |forest, unit| {
            let in_file = forest.with_role(unit, &Role::Status).and_then(|status| statuses.draft(status));
            in_file.or(statuses.for_new().ok()).map(Into::into)
        });
    }
    let currencies = schema.field("Order", "CurrencyIsoCode");
    let default_currency =
        currencies.and_then(|def| def.active_values().find(|entry| entry.default_value)).map(|entry| &entry.value);
    fill(forest, schema, &contracts, "CurrencyIsoCode", |forest, contract| {
        let of_orders = forest.orders_of(contract).find_map(|order| forest.value(order, "CurrencyIsoCode"));
        of_orders.map(Into::into).or_else(|| default_currency.cloned())
    });
    for name in ["AccountId", "Pricebook2Id", "CurrencyIsoCode"] {
        inherit_from_contracts(forest, schema, ledger, &orders, name);
    }
    fill(forest, schema, &orders, "CurrencyIsoCode", |_, _| default_currency.cloned());
    let standard_book = books.iter().find(|(_, book)| book.is_standard).map(|(id, _)| id.to_string());
    fill(forest, schema, &orders, "Pricebook2Id", |_, _| standard_book.clone());
}

/// Gives the field `name` a value in those of `units` that have none. The units must all be of one entity.
fn fill(
    forest: &mut Forest,
    schema: &Schema,
    units: &[Rec],
    name: &str,
    value: impl Fn(&Forest, Rec) -> Option<String>,
) {
    let Some(entity) = units.first().map(|&unit| forest.entity(unit)) else { return };
    let Some(position) = ensure_field(forest, schema, entity, name) else { return };
    for &unit in units {
        let row = forest.row(unit);
        if !forest.rows.fields[position].is_given(row)
            && let Some(value) = value(forest, unit)
        {
            forest.rows.fields[position].set(row, &value);
        }
    }
}

fn inherit_from_contracts(forest: &mut Forest, schema: &Schema, ledger: &Ledger, orders: &[Rec], name: &str) {
    if orders.iter().all(|&order| forest.parent(order).is_none()) {
        return;
    }
    let Some(position) = ensure_field(forest, schema, ORDER, name) else { return };
    for &order in orders {
        let row = forest.row(order);
        let Some(contract) = forest.parent(order) else { continue };
        if forest.rows.fields[position].is_given(row) {
            continue;
        }
        match forest.field_value(contract, name) {
            Value::Given(text) => {
                let text = text.to_owned();
                forest.rows.fields[position].set(row, &text);
            }
            Value::Pending(id) => forest.rows.fields[position].set_pending(row, id),
            // If the contract's value is wrong, or the contract was not found, no other default may take its place.
            Value::Blank | Value::Unresolved(_) => {
                if forest.has(contract, name) || (forest.is_named_by_id(contract) && ledger.id(contract).is_none()) {
                    forest.rows.fields[position].set_code(row, UNRESOLVED);
                }
            }
        }
    }
}

/// The position of the field that is sent as `name`, which is added to the rows if need be. None if the org lacks it.
fn ensure_field(forest: &mut Forest, schema: &Schema, entity: Entity, name: &str) -> Option<usize> {
    let def = schema.field(&forest.rows.entities[entity].sobject, name)?;
    Some(forest.rows.ensure(entity, def, Source::Default))
}
