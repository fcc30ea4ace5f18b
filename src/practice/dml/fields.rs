//! The checks that apply to a record of any object: permissions, field types and lengths, and required and unique
//! fields.

use std::str::FromStr;

use jiff::civil::Date;
use rust_decimal::Decimal;
use serde_json::{Map, Value};

use super::picklists;
use crate::practice::http::{Denied, Handled};
use crate::practice::org::Org;
use crate::practice::org::store::{Record, format_time, is_valid_id};

pub fn integrity(field: &str, message: &str) -> Denied {
    Denied::new("FIELD_INTEGRITY_EXCEPTION", message).field(field)
}

pub fn missing(field: &str) -> Denied {
    Denied::new("REQUIRED_FIELD_MISSING", format!("Required fields are missing: [{field}]")).field(field)
}

/// Fails if a required field is empty. Also sets each empty checkbox to false, since a checkbox is never null.
pub fn check_required(org: &Org, record: &mut Record) -> Handled<()> {
    for (position, field) in org.store.schema.objects[record.object].fields.iter().enumerate() {
        match record.at(position) {
            None if field.required => return Err(missing(&field.name)),
            None if field.kind == "boolean" => record.put(position, "false"),
            _ => {}
        }
    }
    Ok(())
}

/// `lacking` lists the objects for which the user lacks a permission.
pub fn check_permission(org: &Org, lacking: &[String], record: &Record) -> Handled<()> {
    if lacking.iter().any(|object| object == org.store.object_name(record)) {
        return Err(Denied::new("INSUFFICIENT_ACCESS_OR_READONLY", "insufficient access rights on object id"));
    }
    Ok(())
}

/// Checks the fields that a request gives, and puts them in `record`. Null or an empty text clears a field.
pub fn assign(org: &mut Org, record: &mut Record, given: &Map<String, Value>) -> Handled<()> {
    let mut seen = Vec::new();
    for (name, value) in given {
        let (position, value) = match value {
            Value::Object(key) if org.behaviour.parents_by_external_id => parent_by_key(org, record.object, name, key)?,
            _ => (writable_field(org, record, name)?, value.clone()),
        };
        if seen.contains(&position) {
            return Err(Denied::malformed(format!("The field {name} is given twice")));
        }
        seen.push(position);
        if !value.is_null() && value != "" {
            record.put(position, &stored_text(org, record.object, position, &value)?);
        } else {
            record.clear(position);
        }
    }
    Ok(())
}

fn writable_field(org: &Org, record: &Record, name: &str) -> Handled<usize> {
    let object = &org.store.schema.objects[record.object];
    let unknown =
        || Denied::new("INVALID_FIELD", format!("No such column '{name}' on sobject of type {}", object.name));
    let position = object.find_visible(name, &org.behaviour).ok_or_else(unknown)?;
    let field = &object.fields[position];
    let is_update = !record.id().is_empty();
    if !field.is_createable(&org.behaviour) || (is_update && !field.is_updateable()) {
        let message = format!("Unable to create/update fields: {name}");
        return Err(Denied::new("INVALID_FIELD_FOR_INSERT_UPDATE", message).field(name));
    }
    Ok(position)
}

/// Resolves a lookup such as `"Account": {"External_Id__c": "A-1"}` to the position of `AccountId` and the parent's Id.
fn parent_by_key(
    org: &mut Org,
    object: usize,
    relationship: &str,
    key: &Map<String, Value>,
) -> Handled<(usize, Value)> {
    let mut find = || {
        let position = org.store.schema.objects[object].find_relationship(relationship)?;
        let target = org.store.schema.objects[object].fields[position].target.clone()?;
        let (field, value) = key.iter().find(|(name, _)| *name != "attributes")?;
        let [parent] = org.store.matching(&target, field, value.as_str()?)[..] else { return None };
        Some((position, org.store.get(parent)?.id().into()))
    };
    find().ok_or_else(|| Denied::new("INVALID_FIELD", format!("Foreign key external ID not found for {relationship}")))
}

/// Checks a JSON value against its field's type, and gives the text to store.
fn stored_text(org: &Org, object: usize, position: usize, value: &Value) -> Handled<String> {
    let object = &org.store.schema.objects[object];
    let field = &object.fields[position];
    let unreadable = || Denied::malformed(format!("Cannot deserialize instance of {} from {value}", field.kind));
    let refused = |code, what: &str| Err(Denied::new(code, format!("{}: {what}", field.name)).field(&field.name));
    let text = match (value, field.kind.as_str()) {
        (Value::Bool(flag), "boolean") => return Ok(flag.to_string()),
        (Value::Number(number), _) if field.is_number() => number.as_str(),
        (Value::String(text), kind) if kind != "boolean" => text.trim(),
        _ => return Err(unreadable()),
    };
    match field.kind.as_str() {
        _ if field.is_number() => {
            let number = Decimal::from_str(text)
                .ok()
                .filter(|n| field.kind != "int" || n.is_integer())
                .ok_or_else(unreadable)?;
            if number.abs() >= Decimal::from(10_i64.pow(if field.kind == "int" { 9 } else { 16 })) {
                return refused("NUMBER_OUTSIDE_VALID_RANGE", "value outside of valid range on numeric field");
            }
            Ok(org.rounded(number, field.size))
        }
        "date" => Date::strptime("%Y-%m-%d", text).map(|date| date.to_string()).map_err(|_| unreadable()),
        "datetime" => jiff::Timestamp::from_str(text).map(format_time).map_err(|_| unreadable()),
        "reference" if !is_valid_id(text) => refused("MALFORMED_ID", "id value of incorrect type"),
        "reference" => match org.store.by_id(text) {
            Some((_, parent)) if Some(org.store.object_name(parent)) == field.target.as_deref() => {
                Ok(parent.id().into())
            }
            Some(_) => refused("FIELD_INTEGRITY_EXCEPTION", "id value of incorrect type"),
            None => refused("INVALID_CROSS_REFERENCE_KEY", "invalid cross reference id"),
        },
        "time" => {
            let time = jiff::civil::Time::from_str(text.trim_end_matches('Z')).map_err(|_| unreadable())?;
            Ok(time.strftime("%H:%M:%S%.3fZ").to_string())
        }
        _ if text.encode_utf16().count() > field.size => refused("STRING_TOO_LONG", "data value too large"),
        "picklist" | "multipicklist" => picklists::stored_value(org, object, field, text),
        _ => Ok(text.into()),
    }
}

pub fn check_duplicate_rules(org: &mut Org, record: &Record) -> Handled<()> {
    let object = org.store.object_name(record).to_owned();
    for rule in org.behaviour.duplicate_rules.clone() {
        let Some((_, field)) = rule.split_once('.').filter(|(of, _)| *of == object) else { continue };
        let value = org.store.value(record, field).map(str::to_owned);
        if value.is_some_and(|value| !org.store.matching(&object, field, &value).is_empty()) {
            return Err(Denied::new("DUPLICATES_DETECTED", "Use one of these records?"));
        }
    }
    Ok(())
}

pub fn check_unique(org: &mut Org, record: &Record) -> Handled<()> {
    for position in 0..record.values.len() {
        if !org.store.schema.objects[record.object].fields[position].unique {
            continue;
        }
        let Some(value) = record.at(position) else { continue };
        let holders = org.store.matching_at(record.object, position, value);
        if let Some(other) = holders.into_iter().find(|&other| Some(other) != org.store.number_in(record.id())) {
            let name = &org.store.schema.objects[record.object].fields[position].name;
            let id = org.store.id_of(other);
            let message = format!("duplicate value found: {name} duplicates value on record with id: {id}");
            return Err(Denied::new("DUPLICATE_VALUE", message));
        }
    }
    Ok(())
}
