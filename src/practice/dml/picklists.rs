//! Picklists: labels, values that depend on another field or on the record type, and states and countries.

use base64::Engine;
use serde_json::{Map, Value, json};

use crate::practice::behaviour::RecordType;
use crate::practice::http::{Denied, Handled, Reply};
use crate::practice::org::Org;
use crate::practice::org::schema::{Choice, Field, Object};
use crate::practice::org::store::Record;

const MASTER_TYPE: &str = "012000000000000AAA";

impl Field {
    pub fn is_restricted(&self) -> bool {
        !self.values.is_empty() && !self.open
    }
}

fn bad_value(field: &Field) -> Denied {
    let message = format!("{}: bad value for restricted picklist field", field.name);
    Denied::new("INVALID_OR_NULL_FOR_RESTRICTED_PICKLIST", message).field(&field.name)
}

impl Org {
    fn active_choices<'a>(&self, object: &Object, field: &'a Field) -> Vec<&'a Choice> {
        field
            .values
            .iter()
            .filter(|choice| !self.behaviour.has_retired(&object.name, &field.name, &choice.value))
            .collect()
    }

    pub fn describe_choices(&self, object: &Object, field: &Field) -> Vec<Value> {
        if field.name == "Status" && matches!(object.name.as_str(), "Order" | "Contract") {
            let statuses = self.behaviour.statuses(&object.name);
            let entry = |name: &String, label: &String| json!({ "value": name, "label": label, "active": true });
            return statuses
                .iter()
                .map(|status| entry(&status.name, status.label.as_ref().unwrap_or(&status.name)))
                .collect();
        }
        let controller = field.controller.as_ref().and_then(|name| object.find(name)).map(|at| &object.fields[at]);
        let controlling: Option<Vec<&str>> = controller.map(|controller| match controller.kind.as_str() {
            "boolean" => vec!["false", "true"],
            _ => self.active_choices(object, controller).iter().map(|choice| choice.value.as_str()).collect(),
        });
        let entry = |choice: &Choice| {
            // One bit for each of the controlling field's values, the first in the highest bit.
            let valid_for = controlling.as_ref().map(|values| {
                let mut bits = vec![0_u8; values.len().div_ceil(8)];
                for (at, _) in values.iter().enumerate().filter(|(_, value)| choice.is_valid_for(Some(value))) {
                    bits[at / 8] |= 0x80 >> (at % 8);
                }
                base64::engine::general_purpose::STANDARD.encode(bits)
            });
            json!({
                "value": choice.value,
                "label": choice.label,
                "active": true,
                "defaultValue": choice.value == "USD",
                "validFor": valid_for,
            })
        };
        self.active_choices(object, field).into_iter().map(entry).collect()
    }

    /// The text to store. The values of a multi-select come back in the picklist's order, not the caller's.
    pub fn picked(&self, object: &Object, field: &Field, text: &str) -> Handled<String> {
        let choices = self.active_choices(object, field);
        let position = |value: &str| choices.iter().position(|choice| choice.value == value);
        let mut values =
            if field.kind == "multipicklist" { text.split(';').map(str::trim).collect() } else { vec![text] };
        if field.is_restricted() && values.iter().any(|value| position(value).is_none()) {
            return Err(bad_value(field));
        }
        values.sort_by_key(|value| position(value));
        values.dedup();
        Ok(values.join(";"))
    }

    /// Fills the record type and both forms of an address, then holds each value against what it depends on.
    pub fn complete_picklists(&self, record: &mut Record) -> Handled<()> {
        if self.behaviour.address_picklists {
            for name in ["BillingCountry", "BillingState", "ShippingCountry", "ShippingState"] {
                self.complete_place(record, name)?;
            }
        }
        let record_type = self.complete_record_type(record)?;
        let fields = &self.store.schema.objects[record.object].fields;
        for (position, field) in fields.iter().enumerate().filter(|(_, field)| field.is_restricted()) {
            let kept = record_type.and_then(|kind| kind.values.get(&field.name));
            let is_allowed = |value: &str| {
                let fits = |controller: &String| {
                    let controlling = self.store.value(record, controller);
                    field.values.iter().any(|choice| choice.value == value && choice.is_valid_for(controlling))
                };
                field.controller.as_ref().is_none_or(fits)
                    && kept.is_none_or(|kept| kept.iter().any(|own| own == value))
            };
            if record.at(position).is_some_and(|text| !text.split(';').all(is_allowed)) {
                return Err(bad_value(field));
            }
        }
        Ok(())
    }

    /// `name` is the text field. It and its code fill each other.
    fn complete_place(&self, record: &mut Record, name: &str) -> Handled<()> {
        let object = &self.store.schema.objects[record.object];
        let Some(field) = object.find(&format!("{name}Code")).map(|at| &object.fields[at]) else { return Ok(()) };
        let (text, code) = (self.store.value(record, name), self.store.value(record, &field.name));
        if text.is_none() && code.is_none() {
            return Ok(());
        }
        let stored =
            |choice: &Choice| self.behaviour.integration_values.get(&choice.label).unwrap_or(&choice.label).clone();
        let fits = |choice: &&Choice| {
            code.is_none_or(|code| choice.value == code)
                && text.is_none_or(|text| stored(choice).eq_ignore_ascii_case(text))
                && field
                    .controller
                    .as_ref()
                    .is_none_or(|country| choice.is_valid_for(self.store.value(record, country)))
        };
        let refused = || Denied::new("FIELD_INTEGRITY_EXCEPTION", "Choose a listed state or country").field(name);
        let choice = field.values.iter().find(fits).ok_or_else(refused)?;
        self.store.fill(record, name, &stored(choice));
        self.store.fill(record, &field.name, &choice.value);
        Ok(())
    }

    fn record_types_of(&self, object: &str) -> impl Iterator<Item = (&String, &RecordType)> {
        self.record_type_ids.iter().zip(&self.behaviour.record_types).filter(move |(_, kind)| kind.object == object)
    }

    fn complete_record_type(&self, record: &mut Record) -> Handled<Option<&RecordType>> {
        if self.record_type_ids.is_empty() {
            return Ok(None);
        }
        let (object, given) = (self.store.object_name(record), self.store.value(record, "RecordTypeId"));
        match self.record_types_of(object).find(|(id, kind)| given.map_or(kind.default, |given| given == *id)) {
            Some((id, kind)) => {
                self.store.fill(record, "RecordTypeId", id);
                Ok(Some(kind))
            }
            None if given.is_none() => Ok(None),
            None => {
                Err(Denied::new("INVALID_CROSS_REFERENCE_KEY", "The record type is not valid").field("RecordTypeId"))
            }
        }
    }

    pub fn describe_record_types(&self, object: &str) -> Vec<Value> {
        let info = |id: &str, name: &str, default: bool| {
            json!({
                "recordTypeId": id,
                "name": name,
                "available": true,
                "defaultRecordTypeMapping": default,
                "master": id == MASTER_TYPE,
            })
        };
        let master = info(MASTER_TYPE, "Master", self.record_types_of(object).all(|(_, kind)| !kind.default));
        self.record_types_of(object).map(|(id, kind)| info(id, &kind.name, kind.default)).chain([master]).collect()
    }

    /// The User Interface API's picklist values for one record type.
    pub fn values_of_record_type(&self, object: &str, id: &str) -> Handled {
        let object = &self.store.schema.objects[self.object(object)?];
        let (_, kind) = self.record_types_of(&object.name).find(|(own, _)| *own == id).ok_or_else(Denied::not_found)?;
        let listed = |field: &Field| {
            let kept = kind.values.get(&field.name);
            let mut choices = self.active_choices(object, field);
            choices.retain(|choice| kept.is_none_or(|kept| kept.contains(&choice.value)));
            let values: Vec<Value> =
                choices.iter().map(|choice| json!({ "value": choice.value, "label": choice.label })).collect();
            (field.name.clone(), json!({ "values": values }))
        };
        let fields: Map<String, Value> =
            object.fields.iter().filter(|field| !field.values.is_empty()).map(listed).collect();
        Ok(Reply::json(200, &json!({ "picklistFieldValues": fields })))
    }
}
