//! Picklists: labels, values that depend on another field or on the record type, and states and countries.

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

/// The text to store. The values of a multi-select come back in the picklist's order, not the caller's.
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

/// Fills the record type and both forms of an address, then holds each value against what it depends on.
pub fn complete(org: &Org, record: &mut Record) -> Handled<()> {
    if org.behaviour.address_picklists {
        for name in ["BillingCountry", "BillingState", "ShippingCountry", "ShippingState"] {
            complete_state_or_country(org, record, name)?;
        }
    }
    let record_type = complete_record_type(org, record)?;
    let fields = &org.store.schema.objects[record.object].fields;
    for (position, field) in fields.iter().enumerate().filter(|(_, field)| field.is_restricted()) {
        let kept = record_type.and_then(|kind| kind.values.get(&field.name));
        let is_allowed = |value: &str| {
            let fits = |controller: &String| {
                let controlling = org.store.value(record, controller);
                field.values.iter().any(|choice| choice.value == value && choice.is_valid_for(controlling))
            };
            field.controller.as_ref().is_none_or(fits) && kept.is_none_or(|kept| kept.iter().any(|own| own == value))
        };
        if record.at(position).is_some_and(|text| !text.split(';').all(is_allowed)) {
            return Err(bad_value(field));
        }
    }
    Ok(())
}

/// `name` is the text field. It and its code fill each other.
fn complete_state_or_country(org: &Org, record: &mut Record, name: &str) -> Handled<()> {
    let object = &org.store.schema.objects[record.object];
    let Some(field) = object.find(&format!("{name}Code")).map(|at| &object.fields[at]) else { return Ok(()) };
    let (text, code) = (org.store.value(record, name), org.store.value(record, &field.name));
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

pub fn record_types_of<'a>(org: &'a Org, object: &str) -> impl Iterator<Item = (&'a String, &'a RecordType)> {
    org.record_type_ids.iter().zip(&org.behaviour.record_types).filter(move |(_, kind)| kind.object == object)
}

fn complete_record_type<'a>(org: &'a Org, record: &mut Record) -> Handled<Option<&'a RecordType>> {
    if org.record_type_ids.is_empty() {
        return Ok(None);
    }
    let (object, given) = (org.store.object_name(record), org.store.value(record, "RecordTypeId"));
    match record_types_of(org, object).find(|(id, kind)| given.map_or(kind.default, |given| given == *id)) {
        Some((id, kind)) => {
            org.store.fill(record, "RecordTypeId", id);
            Ok(Some(kind))
        }
        None if given.is_none() => Ok(None),
        None => Err(Denied::new("INVALID_CROSS_REFERENCE_KEY", "The record type is not valid").field("RecordTypeId")),
    }
}

/// A value that stays as it was is not checked again.
pub fn complete_update(org: &Org, old: &Record, new: &mut Record) -> Handled<()> {
    let fields = org.store.schema.objects[old.object].fields.iter().enumerate();
    let mut is_any_changed = false;
    for (_, field) in fields.filter(|(at, _)| old.at(*at) != new.at(*at)).collect::<Vec<_>>() {
        let place = field.name.trim_end_matches("Code");
        if org.behaviour.address_picklists && (place.ends_with("Country") || place.ends_with("State")) {
            // The text and the code follow each other.
            let twin = if place == field.name { format!("{place}Code") } else { place.into() };
            if org.store.same_value(old, new, &twin) {
                org.store.erase(new, &twin);
            }
            is_any_changed = true;
        }
        is_any_changed |= field.is_restricted();
    }
    if is_any_changed { complete(org, new) } else { Ok(()) }
}
