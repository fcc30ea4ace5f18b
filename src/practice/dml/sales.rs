//! Salesforce's rules for contracts, orders, order products and price book entries, and the fields that it fills in.
//!
//! A function named `complete_...` checks a record that is about to be saved, and fills in its computed fields.

use std::str::FromStr;

use jiff::ToSpan;
use jiff::civil::Date;
use rust_decimal::Decimal;

use super::fields::{self, integrity, missing};
use crate::practice::http::{Denied, Handled};
use crate::practice::org::Org;
use crate::practice::org::store::Record;

/// The category of `status`, which Salesforce keeps in the field `StatusCode`.
fn status_code(org: &Org, record: &Record, status: &str) -> Handled<String> {
    let statuses = org.behaviour.statuses(org.store.object_name(record));
    let category = statuses.iter().find(|known| known.name == status).map(|known| known.category.clone());
    category.ok_or_else(|| Denied::new("INVALID_STATUS", format!("No such status: {status}")).field("Status"))
}

/// Checks that a new contract or order has a Draft status, and gives it its auto-number in `number_field`.
fn begin_as_draft(org: &Org, record: &mut Record, number_field: &str) -> Handled<()> {
    if status_code(org, record, org.store.value(record, "Status").unwrap_or_default())? != "Draft" {
        return Err(Denied::new("FAILED_ACTIVATION", "A new record must have a Draft status").field("Status"));
    }
    org.store.fill(record, "StatusCode", "Draft");
    org.store.fill(record, number_field, &format!("{:08}", org.store.next_number()));
    org.store.fill_if_empty(record, "CurrencyIsoCode", Some("USD"));
    Ok(())
}

/// Checks that `record` does not end before it starts, and that its dates fall within those of `parent`. `start` names
/// the record's field for its start date, and `parent` comes with the name of its own.
fn check_period(org: &Org, record: &Record, start: &str, parent: Option<(&Record, &str)>) -> Handled<()> {
    // Dates are stored as YYYY-MM-DD, so they compare as text.
    let dates = [org.store.value(record, start), org.store.value(record, "EndDate")];
    if matches!(dates, [Some(start), Some(end)] if end < start) {
        return Err(integrity("EndDate", "The end date cannot be before the start date"));
    }
    let Some((parent, parent_start)) = parent else { return Ok(()) };
    let first = org.store.value(parent, parent_start);
    let last = org.store.value(parent, "EndDate");
    for date in dates.into_iter().flatten() {
        if first.is_some_and(|first| date < first) || last.is_some_and(|last| date > last) {
            let message = format!("The dates must fall within those of the {}", org.store.object_name(parent));
            return Err(integrity(start, &message));
        }
    }
    Ok(())
}

pub fn complete_contract(org: &Org, contract: &mut Record) -> Handled<()> {
    let statuses = org.behaviour.statuses("Contract");
    let draft = statuses.iter().find(|status| status.category == "Draft");
    org.store.fill_if_empty(contract, "Status", draft.map(|status| status.name.as_str()));
    begin_as_draft(org, contract, "ContractNumber")?;
    set_end_date(org, contract)
}

/// A contract that starts on 1 January with a term of 12 months ends on 31 December.
pub fn set_end_date(org: &Org, contract: &mut Record) -> Handled<()> {
    let term = org.store.value(contract, "ContractTerm").and_then(|term| term.parse::<i32>().ok());
    if term.is_some_and(|term| !(1..=9999).contains(&term)) {
        return Err(integrity("ContractTerm", "The contract term must be a positive number of months"));
    }
    let start = org.store.value(contract, "StartDate").and_then(|date| Date::from_str(date).ok());
    let end = start.zip(term).and_then(|(start, term)| start.checked_add(term.months()).ok()?.yesterday().ok());
    org.store.erase(contract, "EndDate");
    org.store.fill_if_empty(contract, "EndDate", end.map(|date| date.to_string()).as_deref());
    Ok(())
}

pub fn complete_order(org: &Org, order: &mut Record) -> Handled<()> {
    let contract = org.store.parent(order, "ContractId");
    if let Some(contract) = contract {
        // All three must match the contract's. The order inherits the account and the currency, but not the price book.
        for field in ["AccountId", "CurrencyIsoCode", "Pricebook2Id"] {
            if field != "Pricebook2Id" {
                org.store.fill_if_empty(order, field, org.store.value(contract, field));
            }
            if org.store.value(contract, field).is_some() && !org.store.same_value(order, contract, field) {
                return Err(integrity(field, &format!("The order's {field} must match its contract's")));
            }
        }
    }
    org.store.value(order, "AccountId").ok_or_else(|| missing("AccountId"))?;
    let book = org
        .store
        .parent(order, "Pricebook2Id")
        .ok_or_else(|| integrity("Pricebook2Id", "Price Book Not Set on Order"))?;
    if !org.is_active(book) && !org.behaviour.takes_inactive_price_books {
        return Err(integrity("Pricebook2Id", "The price book is inactive"));
    }
    check_period(org, order, "EffectiveDate", contract.map(|contract| (contract, "StartDate")))?;
    begin_as_draft(org, order, "OrderNumber")
}

pub fn complete_line(org: &Org, line: &mut Record) -> Handled<()> {
    let order = org.store.parent(line, "OrderId").ok_or_else(|| missing("OrderId"))?;
    let entry = org.store.parent(line, "PricebookEntryId").ok_or_else(|| missing("PricebookEntryId"))?;
    fields::check_permission(org, &org.behaviour.lacks_edit, order)?;
    if org.is_activated(order) {
        return Err(Denied::new("ENTITY_IS_LOCKED", "Products cannot be added to an activated order"));
    }
    if !org.store.same_value(entry, order, "Pricebook2Id")
        || !org.store.same_value(entry, order, "CurrencyIsoCode")
        || !org.is_active(entry)
    {
        return Err(integrity(
            "PricebookEntryId",
            "The entry is inactive, or not of the order's price book and currency",
        ));
    }
    price_line(org, line, org.behaviour.trigger_price_factor)?;
    check_period(org, line, "ServiceDate", Some((order, "EffectiveDate")))?;
    org.store.fill(line, "OrderItemNumber", &format!("{:010}", org.store.next_number()));
    for (field, source) in
        [("Product2Id", "Product2Id"), ("ListPrice", "UnitPrice"), ("CurrencyIsoCode", "CurrencyIsoCode")]
    {
        org.store.fill_if_empty(line, field, org.store.value(entry, source));
    }
    Ok(())
}

pub fn complete_line_update(org: &Org, old: &Record, new: &mut Record) -> Handled<()> {
    // The trigger has already worked on a price that stays the same.
    let factor = if org.store.same_value(old, new, "UnitPrice") { None } else { org.behaviour.trigger_price_factor };
    price_line(org, new, factor)?;
    check_period(org, new, "ServiceDate", order_of(org, old).map(|order| (order, "EffectiveDate")))
}

/// Sets an order product's `TotalPrice`, after a trigger has multiplied its `UnitPrice` by `trigger_factor`.
fn price_line(org: &Org, line: &mut Record, trigger_factor: Option<Decimal>) -> Handled<()> {
    let number =
        |name| org.store.value(line, name).and_then(|text| Decimal::from_str(text).ok()).ok_or_else(|| missing(name));
    let quantity = number("Quantity")?;
    let mut price = number("UnitPrice")?;
    if org.behaviour.positive_quantities_only && quantity <= Decimal::ZERO {
        return Err(integrity("Quantity", "The quantity must be greater than zero"));
    }
    if let Some(factor) = trigger_factor {
        price = price.saturating_mul(factor);
        org.store.fill(line, "UnitPrice", &org.rounded(price, 2));
    }
    org.store.fill(line, "TotalPrice", &org.rounded(quantity.saturating_mul(price), 2));
    Ok(())
}

/// In each currency, a product has one entry in a price book, and needs a standard price before any other.
pub fn complete_entry(org: &mut Org, entry: &mut Record) -> Handled<()> {
    org.store.fill_if_empty(entry, "CurrencyIsoCode", Some("USD"));
    let product = org.store.value(entry, "Product2Id").unwrap_or_default().to_owned();
    let numbers = org.store.matching("PricebookEntry", "Product2Id", &product);
    let mut others: Vec<&Record> = numbers.into_iter().filter_map(|number| org.store.get(number)).collect();
    others.retain(|other| org.store.same_value(entry, other, "CurrencyIsoCode"));
    if others.iter().any(|other| org.store.same_value(entry, other, "Pricebook2Id")) && !org.behaviour.selling_models {
        return Err(integrity("Product2Id", "This price definition already exists in this price book"));
    }
    let is_standard = |entry: &Record| {
        org.store.parent(entry, "Pricebook2Id").is_some_and(|book| org.store.value(book, "IsStandard") == Some("true"))
    };
    if !is_standard(entry) && !others.into_iter().any(is_standard) {
        return Err(Denied::new(
            "STANDARD_PRICE_NOT_DEFINED",
            "Before creating a custom price, create a standard price",
        ));
    }
    Ok(())
}

/// Checks the status that an update leaves a record with, and sets `StatusCode`. The update gave `fields_given` fields.
pub fn change_status(org: &mut Org, old: &Record, new: &mut Record, fields_given: usize) -> Handled<()> {
    let Some(status) = org.store.value(new, "Status") else { return Ok(()) };
    let code = status_code(org, old, status)?;
    let is_order = org.store.object_name(old) == "Order";
    let refused = |why| Err(Denied::new("FAILED_ACTIVATION", why).field("Status"));
    if org.is_activated(old) {
        if code != "Activated" && !is_order {
            return refused("An activated contract cannot go back to Draft");
        }
    } else if code == "Activated" {
        if fields_given != 1 {
            return refused("Activation must change Status alone");
        }
        if is_order && org.behaviour.lacks_activate {
            return refused("This takes Activate Orders");
        }
        if is_order && org.store.matching("OrderItem", "OrderId", old.id()).is_empty() {
            return refused("An order must have at least one product");
        }
        if org.store.parent(old, "ContractId").is_some_and(|contract| !org.is_activated(contract)) {
            return refused("The order's contract is not activated");
        }
    }
    org.store.fill(new, "StatusCode", &code);
    Ok(())
}

pub fn check_order_update(org: &Org, old: &Record, new: &Record) -> Handled<()> {
    let is_changed = |field: &str| !org.store.same_value(old, new, field);
    for field in ["AccountId", "ContractId"] {
        if is_changed(field) && org.is_activated(old) {
            return Err(integrity(field, "This can change only in a draft"));
        }
    }
    if is_changed("EffectiveDate") || is_changed("EndDate") {
        let contract = org.store.parent(new, "ContractId");
        check_period(org, new, "EffectiveDate", contract.map(|contract| (contract, "StartDate")))?;
    }
    Ok(())
}

/// The record itself if it is an order, and otherwise the order that its `OrderId` points at.
pub fn order_of<'a>(org: &'a Org, record: &'a Record) -> Option<&'a Record> {
    if org.store.object_name(record) == "Order" { Some(record) } else { org.store.parent(record, "OrderId") }
}
