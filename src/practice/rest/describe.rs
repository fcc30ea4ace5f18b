//! sObject Describe, and the User Interface API's picklist values for a record type.

use base64::Engine;
use serde_json::{Map, Value, json};

use crate::practice::dml::picklists;
use crate::practice::http::{Denied, Handled, Reply};
use crate::practice::org::Org;
use crate::practice::org::schema::{Field, Object, PicklistValue, Schema};

/// The Id of the Master record type, which is the same in every org.
const MASTER_TYPE: &str = "012000000000000AAA";

pub fn describe(org: &Org, index: usize) -> Value {
    let behaviour = &org.behaviour;
    let object = &org.store.schema.objects[index];
    let visible = object.fields.iter().filter(|field| behaviour.shows_field(&object.name, &field.name));
    json!({
        "name": object.name,
        "keyPrefix": object.prefix,
        "custom": object.name.ends_with("__c"),
        "createable": !behaviour.lacks_create.contains(&object.name),
        "deletable": !behaviour.lacks_delete.contains(&object.name),
        "updateable": !behaviour.lacks_edit.contains(&object.name),
        "queryable": object.queryable,
        "fields": visible.map(|field| describe_field(org, object, field)).collect::<Vec<_>>(),
        "childRelationships": describe_children(&org.store.schema, index),
        "recordTypeInfos": describe_record_types(org, &object.name),
    })
}

/// The children that are deleted with a record of `parent`, then the custom lookups that point at it.
fn describe_children(schema: &Schema, parent: usize) -> Vec<Value> {
    let mut children = Vec::new();
    for relationship in schema.child_relationships(parent) {
        let child = &schema.objects[relationship.object];
        children.push(json!({
            "relationshipName": (relationship.name != "-").then_some(&relationship.name),
            "childSObject": child.name,
            "field": child.fields[relationship.field].name,
            "cascadeDelete": true,
        }));
    }
    for child in &schema.objects {
        for field in &child.fields {
            let is_custom_lookup = field.name.ends_with("__c") && field.children_name.is_none();
            if is_custom_lookup && field.target.as_ref() == Some(&schema.objects[parent].name) {
                children.push(json!({ "childSObject": child.name, "field": field.name, "cascadeDelete": false }));
            }
        }
    }
    children
}

fn describe_field(org: &Org, object: &Object, field: &Field) -> Value {
    let is_decimal = field.is_number() && field.kind != "int";
    json!({
        "name": field.name,
        "label": field.name.trim_end_matches("__c").replace('_', " "),
        "type": field.kind,
        "custom": field.name.ends_with("__c"),
        "length": if field.is_id() { 18 } else if field.is_number() { 0 } else { field.size },
        "precision": if is_decimal { 18 } else { 0 },
        "scale": if is_decimal { field.size } else { 0 },
        "digits": if field.kind == "int" { 9 } else { 0 },
        "createable": field.is_createable(&org.behaviour),
        "updateable": field.is_updateable(),
        "filterable": field.filterable,
        "nillable": !(field.required || field.defaulted || field.kind == "boolean"),
        "defaultedOnCreate": field.defaulted || field.kind == "boolean",
        "unique": field.unique,
        "externalId": field.unique,
        "restrictedPicklist": field.is_restricted(),
        "picklistValues": describe_picklist(org, object, field),
        "dependentPicklist": field.controller.is_some(),
        "controllerName": field.controller,
        "referenceTo": field.target.iter().collect::<Vec<_>>(),
        "relationshipName": field.relationship(),
    })
}

fn describe_picklist(org: &Org, object: &Object, field: &Field) -> Vec<Value> {
    if field.name == "Status" && matches!(object.name.as_str(), "Order" | "Contract") {
        let statuses = org.behaviour.statuses(&object.name);
        let entry = |name: &String, label: &String| json!({ "value": name, "label": label, "active": true });
        return statuses
            .iter()
            .map(|status| entry(&status.name, status.label.as_ref().unwrap_or(&status.name)))
            .collect();
    }
    let controller = field.controller.as_ref().and_then(|name| object.find(name)).map(|at| &object.fields[at]);
    let controlling: Option<Vec<&str>> = controller.map(|controller| match controller.kind.as_str() {
        "boolean" => vec!["false", "true"],
        _ => picklists::active_values(org, object, controller).iter().map(|choice| choice.value.as_str()).collect(),
    });
    let entry = |choice: &PicklistValue| {
        json!({
            "value": choice.value,
            "label": choice.label,
            "active": true,
            "defaultValue": choice.value == "USD",
            "validFor": controlling.as_ref().map(|values| valid_for(choice, values)),
        })
    };
    picklists::active_values(org, object, field).into_iter().map(entry).collect()
}

/// A bitmap in Base64 of the controlling field's values that allow `choice`. The first value has the highest bit.
fn valid_for(choice: &PicklistValue, controlling_values: &[&str]) -> String {
    let mut bits = vec![0_u8; controlling_values.len().div_ceil(8)];
    for (at, value) in controlling_values.iter().enumerate() {
        if choice.is_valid_for(Some(value)) {
            bits[at / 8] |= 0x80 >> (at % 8);
        }
    }
    base64::engine::general_purpose::STANDARD.encode(bits)
}

fn describe_record_types(org: &Org, object: &str) -> Vec<Value> {
    let info = |id: &str, name: &str, default: bool| {
        json!({
            "recordTypeId": id,
            "name": name,
            "available": true,
            "defaultRecordTypeMapping": default,
            "master": id == MASTER_TYPE,
        })
    };
    let master = info(MASTER_TYPE, "Master", picklists::record_types_of(org, object).all(|(_, kind)| !kind.default));
    picklists::record_types_of(org, object)
        .map(|(id, kind)| info(id, &kind.name, kind.default))
        .chain([master])
        .collect()
}

/// The User Interface API's picklist values for one record type.
pub fn values_of_record_type(org: &Org, object: &str, id: &str) -> Handled {
    let object = &org.store.schema.objects[org.object(object)?];
    let (_, kind) =
        picklists::record_types_of(org, &object.name).find(|(own, _)| *own == id).ok_or_else(Denied::not_found)?;
    let mut fields = Map::new();
    for field in object.fields.iter().filter(|field| !field.values.is_empty()) {
        let mut choices = picklists::active_values(org, object, field);
        if let Some(allowed) = kind.values.get(&field.name) {
            choices.retain(|choice| allowed.contains(&choice.value));
        }
        let values: Vec<Value> =
            choices.iter().map(|choice| json!({ "value": choice.value, "label": choice.label })).collect();
        fields.insert(field.name.clone(), json!({ "values": values }));
    }
    Ok(Reply::json(200, &json!({ "picklistFieldValues": fields })))
}
