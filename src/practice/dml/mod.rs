//! Inserting, updating and deleting one record, under the rules that Salesforce applies.
//!
//! Every REST resource saves its records through this file, which runs the checks of the other files in their order.

pub mod automation;
mod fields;
pub mod picklists;
mod sales;

use serde_json::{Map, Value, json};

use super::http::{Denied, Handled};
use super::org::Org;
use super::org::store::{Record, RecordNumber, format_time};

pub fn create(org: &mut Org, object: usize, given: &Map<String, Value>) -> Handled<RecordNumber> {
    let mut record = Record { object, values: Vec::new() };
    fields::check_permission(org, &org.behaviour.lacks_create, &record)?;
    fields::assign(org, &mut record, given)?;
    for field in ["CreatedDate", "LastModifiedDate"] {
        org.store.fill_if_empty(&mut record, field, Some(&now()));
    }
    for field in ["CreatedById", "LastModifiedById", "OwnerId"] {
        org.store.fill_if_empty(&mut record, field, Some(&org.user));
    }
    automation::run_before_insert_trigger(org, &mut record);
    fields::check_required(org, &mut record)?;
    match org.store.object_name(&record) {
        "Contract" => sales::complete_contract(org, &mut record)?,
        "Order" => sales::complete_order(org, &mut record)?,
        "OrderItem" => sales::complete_line(org, &mut record)?,
        "PricebookEntry" => sales::complete_entry(org, &mut record)?,
        _ => org.store.fill_if_empty(&mut record, "CurrencyIsoCode", Some("USD")),
    }
    picklists::complete(org, &mut record)?;
    automation::check_rules(org, &record)?;
    fields::check_unique(org, &record)?;
    fields::check_duplicate_rules(org, &record)?;
    let number = org.store.add(record);
    track_history(org, number)?;
    Ok(number)
}

pub fn update(org: &mut Org, number: RecordNumber, given: &Map<String, Value>) -> Handled<()> {
    let old = org.store.get(number).ok_or_else(Denied::not_found)?.clone();
    let mut new = old.clone();
    fields::check_permission(org, &org.behaviour.lacks_edit, &old)?;
    if org.behaviour.lacks_edit_activated && sales::order_of(org, &old).is_some_and(|order| org.is_activated(order)) {
        return Err(Denied::new("ENTITY_IS_LOCKED", "An activated order takes Edit Activated Orders"));
    }
    fields::assign(org, &mut new, given)?;
    org.store.fill(&mut new, "LastModifiedDate", &now());
    org.store.fill(&mut new, "LastModifiedById", &org.user);
    fields::check_required(org, &mut new)?;
    sales::change_status(org, &old, &mut new, given.len())?;
    match org.store.object_name(&old) {
        "Contract" => sales::set_end_date(org, &mut new)?,
        "Order" => sales::check_order_update(org, &old, &new)?,
        "OrderItem" => sales::complete_line_update(org, &old, &mut new)?,
        _ => {}
    }
    picklists::complete_update(org, &old, &mut new)?;
    automation::check_rules(org, &new)?;
    fields::check_unique(org, &new)?;
    org.store.replace(number, new);
    Ok(())
}

/// An activated order cannot be deleted. An activated contract can, as some users of a real org may do that, and its
/// orders are deleted with it.
pub fn delete(org: &mut Org, id: &str) -> Handled<()> {
    let number = org.store.number_in(id).ok_or_else(|| Denied::new("MALFORMED_ID", format!("malformed id {id}")))?;
    let record =
        org.store.get(number).ok_or_else(|| Denied::new("ENTITY_IS_DELETED", "entity is deleted").status(404))?;
    if sales::order_of(org, record).is_some_and(|order| org.is_activated(order)) {
        return Err(Denied::new("DELETE_FAILED", "An activated order and its products cannot be deleted"));
    }
    fields::check_permission(org, &org.behaviour.lacks_delete, record)?;
    if let Some(order) = org.store.parent(record, "OrderId") {
        fields::check_permission(org, &org.behaviour.lacks_edit, order)?;
    }
    automation::check_fault(org)?;
    org.store.remove(number);
    Ok(())
}

/// Adds an `OrderHistory` record for a new order, if field history tracking is on.
fn track_history(org: &mut Org, number: RecordNumber) -> Handled<()> {
    if org.behaviour.tracks_history
        && let Some(record) = org.store.get(number)
        && org.store.object_name(record) == "Order"
    {
        let history = Map::from_iter([("OrderId".into(), record.id().into())]);
        create(org, org.object("OrderHistory")?, &history)?;
    }
    Ok(())
}

fn now() -> String {
    format_time(jiff::Timestamp::now())
}

/// Runs the trigger of `trigger_adds_product` at the end of a transaction whose first new record has the number
/// `first`. Each order that has gained order products gets one more, free of charge.
pub fn run_after_insert_trigger(org: &mut Org, first: RecordNumber) -> Handled<()> {
    let Some(code) = org.behaviour.trigger_adds_product.clone() else { return Ok(()) };
    let created = (first..org.store.next_number()).filter_map(|number| org.store.get(number));
    let mut orders: Vec<Record> = created.filter_map(|line| org.store.parent(line, "OrderId")).cloned().collect();
    orders.dedup_by(|a, b| a.id() == b.id());
    let product = org.store.matching("Product2", "ProductCode", &code).first().and_then(|&n| org.store.get(n)).cloned();
    let entries = org.store.matching("PricebookEntry", "Product2Id", product.as_ref().map_or("", Record::id));
    for order in orders {
        let mut candidates = entries.iter().filter_map(|&number| org.store.get(number));
        let entry = candidates.find(|entry| org.store.same_value(entry, &order, "Pricebook2Id")).map(Record::id);
        let line = json!({ "OrderId": order.id(), "PricebookEntryId": entry, "Quantity": 1, "UnitPrice": 0 });
        create(org, org.object("OrderItem")?, line.as_object().unwrap_or(&Map::new()))?;
    }
    Ok(())
}
