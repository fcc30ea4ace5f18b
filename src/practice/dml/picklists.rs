//! The rules for picklist values: restricted and dependent picklists, record types, and State and Country/Territory
//! Picklists.

use crate::practice::behaviour::RecordType;
use crate::practice::http::{Denied, Handled};
use crate::practice::org::Org;
use crate::practice::org::schema::{Field, Object, PicklistValue};
use crate::practice::org::store::Record;

fn bad_value(field: &Field) -> Denied {
    let message = format!("{}: bad value for restricted picklist field", field.name);
    Denied::new("INVALID_OR_NULL_FOR_RESTRICTED_PICKLIST", message).field(&field.name)
}

pub fn active_values<'a>(org: &Org, object: &Object, field: &'a Field) -> Vec<&'a PicklistValue> {
    field.values.iter().filter(|choice| !org.behaviour.has_retired(&object.name, &field.name, &choice.value)).collect()
}

/// Checks a picklist's value and gives the text to store. The values of a multi-select picklist are stored in the
/// picklist's own order, whatever order the caller gave.
pub fn stored_value(org: &Org, object: &Object, field: &Field, text: &str) -> Handled<String> {
    let choices = active_values(org, object, field);
    let position = |value: &str| choices.iter().position(|choice| choice.value == value);
    let mut values = if field.kind == "multipicklist" { text.split(';').map(str::trim).collect() } else { vec![text] };
    if field.is_restricted() && values.iter().any(|value| position(value).is_none()) {
        return Err(bad_value(field));
    }
    values.sort_by_key(|value| position(value));
    values.dedup();
    Ok(values.join(";"))
}

/// Fills in the record type, and the codes and names of states and countries. Then checks each restricted picklist
/// against its controlling field and the record type.
pub fn complete(org: &Org, record: &mut Record) -> Handled<()> {
    if org.behaviour.address_picklists {
        for name in ["BillingCountry", "BillingState", "ShippingCountry", "ShippingState"] {
            complete_state_or_country(org, record, name)?;
        }
    }
    let record_type = complete_record_type(org, record)?;
    let fields = &org.store.schema.objects[record.object].fields;
    for (position, field) in fields.iter().enumerate().filter(|(_, field)| field.is_restricted()) {
        let Some(text) = record.at(position) else { continue };
        let of_record_type = record_type.and_then(|kind| kind.values.get(&field.name));
        for value in text.split(';') {
            let suits_record_type = of_record_type.is_none_or(|allowed| allowed.iter().any(|own| own == value));
            if !suits_record_type || !suits_controlling_field(org, record, field, value) {
                return Err(bad_value(field));
            }
        }
    }
    Ok(())
}

fn suits_controlling_field(org: &Org, record: &Record, field: &Field, value: &str) -> bool {
    let Some(controller) = &field.controller else { return true };
    let controlling = org.store.value(record, controller);
    field.values.iter().any(|choice| choice.value == value && choice.is_valid_for(controlling))
}

/// Fills a field such as `BillingCountry`, which is `name`, from `BillingCountryCode`, or the code from the text. If
/// both are given, they must agree.
fn complete_state_or_country(org: &Org, record: &mut Record, name: &str) -> Handled<()> {
    let object = &org.store.schema.objects[record.object];
    let Some(field) = object.find(&format!("{name}Code")).map(|at| &object.fields[at]) else { return Ok(()) };
    let text = org.store.value(record, name);
    let code = org.store.value(record, &field.name);
    if text.is_none() && code.is_none() {
        return Ok(());
    }
    let stored =
        |choice: &PicklistValue| org.behaviour.integration_values.get(&choice.label).unwrap_or(&choice.label).clone();
    let fits = |choice: &&PicklistValue| {
        code.is_none_or(|code| choice.value == code)
            && text.is_none_or(|text| stored(choice).eq_ignore_ascii_case(text))
            && field.controller.as_ref().is_none_or(|country| choice.is_valid_for(org.store.value(record, country)))
    };
    let refused = || Denied::new("FIELD_INTEGRITY_EXCEPTION", "Choose a listed state or country").field(name);
    let choice = field.values.iter().find(fits).ok_or_else(refused)?;
    org.store.fill(record, name, &stored(choice));
    org.store.fill(record, &field.name, &choice.value);
    Ok(())
}

/// The record types of `object`, each with its Id.
pub fn record_types_of<'a>(org: &'a Org, object: &str) -> impl Iterator<Item = (&'a String, &'a RecordType)> {
    org.record_type_ids.iter().zip(&org.behaviour.record_types).filter(move |(_, kind)| kind.object == object)
}

/// Checks the record's `RecordTypeId`, or fills in the default record type.
fn complete_record_type<'a>(org: &'a Org, record: &mut Record) -> Handled<Option<&'a RecordType>> {
    if org.record_type_ids.is_empty() {
        return Ok(None);
    }
    let object = org.store.object_name(record);
    let given = org.store.value(record, "RecordTypeId");
    match record_types_of(org, object).find(|(id, kind)| given.map_or(kind.default, |given| given == *id)) {
        Some((id, kind)) => {
            org.store.fill(record, "RecordTypeId", id);
            Ok(Some(kind))
        }
        None if given.is_none() => Ok(None),
        None => Err(Denied::new("INVALID_CROSS_REFERENCE_KEY", "The record type is not valid").field("RecordTypeId")),
    }
}

/// Like [`complete`], for an update. Picklists are checked again only if the update changes a restricted picklist, a
/// state or a country.
pub fn complete_update(org: &Org, old: &Record, new: &mut Record) -> Handled<()> {
    let fields = org.store.schema.objects[old.object].fields.iter().enumerate();
    let changed: Vec<&Field> = fields.filter(|(at, _)| old.at(*at) != new.at(*at)).map(|(_, field)| field).collect();
    let mut needs_check = false;
    for field in changed {
        let text_field = field.name.trim_end_matches("Code");
        if org.behaviour.address_picklists && (text_field.ends_with("Country") || text_field.ends_with("State")) {
            // If only the text or only the code has changed, clear the other, so that `complete` fills it anew.
            let other = if text_field == field.name { format!("{text_field}Code") } else { text_field.into() };
            if org.store.same_value(old, new, &other) {
                org.store.erase(new, &other);
            }
            needs_check = true;
        }
        needs_check |= field.is_restricted();
    }
    if needs_check { complete(org, new) } else { Ok(()) }
}
