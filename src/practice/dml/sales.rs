//! What Salesforce asks of a new contract, order, line or price, and what it fills in.

use std::str::FromStr;

use jiff::ToSpan;
use jiff::civil::Date;
use rust_decimal::Decimal;

use super::fields::{self, integrity, missing};
use crate::practice::http::{Denied, Handled};
use crate::practice::org::Org;
use crate::practice::org::store::Record;

fn status_code(org: &Org, record: &Record, status: &str) -> Handled<String> {
    let statuses = org.behaviour.statuses(org.store.object_name(record));
    let category = statuses.iter().find(|known| known.name == status).map(|known| known.category.clone());
    category.ok_or_else(|| Denied::new("INVALID_STATUS", format!("No such status: {status}")).field("Status"))
}

fn begin_as_draft(org: &Org, record: &mut Record, number_field: &str) -> Handled<()> {
    if status_code(org, record, org.store.value(record, "Status").unwrap_or_default())? != "Draft" {
        return Err(Denied::new("FAILED_ACTIVATION", "A new record must have a Draft status").field("Status"));
    }
    org.store.fill(record, "StatusCode", "Draft");
    org.store.fill(record, number_field, &format!("{:08}", org.store.next_number()));
    org.store.fill_if_empty(record, "CurrencyIsoCode", Some("USD"));
    Ok(())
}

/// Dates are stored as YYYY-MM-DD, so they compare as text.
pub fn check_period(org: &Org, record: &Record, start: &str, parent: Option<(&Record, &str)>) -> Handled<()> {
    let dates = [org.store.value(record, start), org.store.value(record, "EndDate")];
    if matches!(dates, [Some(start), Some(end)] if end < start) {
        return Err(integrity("EndDate", "The end date cannot be before the start date"));
    }
    let Some((parent, parent_start)) = parent else { return Ok(()) };
    let (first, last) = (org.store.value(parent, parent_start), org.store.value(parent, "EndDate"));
    if dates
        .into_iter()
        .flatten()
        .any(|date| first.is_some_and(|first| date < first) || last.is_some_and(|last| date > last))
    {
        return Err(integrity(
            start,
            &format!("The dates must fall within those of the {}", org.store.object_name(parent)),
        ));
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
    price_line(org, line, true)?;
    check_period(org, line, "ServiceDate", Some((order, "EffectiveDate")))?;
    org.store.fill(line, "OrderItemNumber", &format!("{:010}", org.store.next_number()));
    for (field, source) in
        [("Product2Id", "Product2Id"), ("ListPrice", "UnitPrice"), ("CurrencyIsoCode", "CurrencyIsoCode")]
    {
        org.store.fill_if_empty(line, field, org.store.value(entry, source));
    }
    Ok(())
}

/// `is_new_price` says that a trigger has yet to work on it.
pub fn price_line(org: &Org, line: &mut Record, is_new_price: bool) -> Handled<()> {
    let number =
        |name| org.store.value(line, name).and_then(|text| Decimal::from_str(text).ok()).ok_or_else(|| missing(name));
    let (quantity, mut price) = (number("Quantity")?, number("UnitPrice")?);
    if org.behaviour.positive_quantities_only && quantity <= Decimal::ZERO {
        return Err(integrity("Quantity", "The quantity must be greater than zero"));
    }
    if let Some(factor) = org.behaviour.trigger_price_factor.filter(|_| is_new_price) {
        price = price.saturating_mul(factor);
        org.store.fill(line, "UnitPrice", &org.rounded(price, 2));
    }
    org.store.fill(line, "TotalPrice", &org.rounded(quantity.saturating_mul(price), 2));
    Ok(())
}

pub fn complete_entry(org: &mut Org, entry: &mut Record) -> Handled<()> {
    org.store.fill_if_empty(entry, "CurrencyIsoCode", Some("USD"));
    let product = org.store.value(entry, "Product2Id").unwrap_or_default().to_owned();
    let others = org.store.matching("PricebookEntry", "Product2Id", &product);
    let others = || {
        others
            .iter()
            .filter_map(|&number| org.store.get(number))
            .filter(|other| org.store.same_value(entry, other, "CurrencyIsoCode"))
    };
    let is_standard = |entry: &Record| {
        org.store.parent(entry, "Pricebook2Id").is_some_and(|book| org.store.value(book, "IsStandard") == Some("true"))
    };
    if others().any(|other| org.store.same_value(entry, other, "Pricebook2Id")) && !org.behaviour.selling_models {
        return Err(integrity("Product2Id", "This price definition already exists in this price book"));
    }
    if !is_standard(entry) && !others().any(is_standard) {
        return Err(Denied::new(
            "STANDARD_PRICE_NOT_DEFINED",
            "Before creating a custom price, create a standard price",
        ));
    }
    Ok(())
}

pub fn change_status(org: &mut Org, old: &Record, new: &mut Record, is_alone: bool) -> Handled<()> {
    let Some(status) = org.store.value(new, "Status").map(str::to_owned) else { return Ok(()) };
    let (is_order, code) = (org.store.object_name(old) == "Order", status_code(org, old, &status)?);
    let refused = |why| Err(Denied::new("FAILED_ACTIVATION", why).field("Status"));
    match (org.is_activated(old), code == "Activated") {
        (true, false) if !is_order => return refused("An activated contract cannot go back to Draft"),
        (false, true) if !is_alone => return refused("Activation must change Status alone"),
        (false, true) if is_order && org.behaviour.lacks_activate => return refused("This takes Activate Orders"),
        (false, true) if is_order && org.store.matching("OrderItem", "OrderId", old.id()).is_empty() => {
            return refused("An order must have at least one product");
        }
        (false, true) if org.store.parent(old, "ContractId").is_some_and(|c| !org.is_activated(c)) => {
            return refused("The order's contract is not activated");
        }
        _ => org.store.fill(new, "StatusCode", &code),
    }
    Ok(())
}

pub fn check_order_update(org: &Org, old: &Record, new: &Record) -> Handled<()> {
    let is_changed = |field: &&str| !org.store.same_value(old, new, field);
    if let Some(field) = ["AccountId", "ContractId"].into_iter().find(is_changed).filter(|_| org.is_activated(old)) {
        return Err(integrity(field, "This can change only in a draft"));
    }
    if !["EffectiveDate", "EndDate"].iter().any(is_changed) {
        return Ok(());
    }
    check_period(org, new, "EffectiveDate", org.store.parent(new, "ContractId").map(|it| (it, "StartDate")))
}

/// The record itself, or the order that it is a line of.
pub fn order_of<'a>(org: &'a Org, record: &'a Record) -> Option<&'a Record> {
    if org.store.object_name(record) == "Order" { Some(record) } else { org.store.parent(record, "OrderId") }
}
