//! The sObject and sObject Collections resources.

use serde_json::{Map, Value, json};

use super::org::Org;
use super::wire::{Denied, Handled, Reply, Request};

const MAX_RECORDS: usize = 200;

impl Org {
    pub fn create_one(&mut self, object: &str, request: &Request) -> Handled {
        let number = self.create(self.object(object)?, &fields_of(&request.json()?))?;
        let id = self.store.get(number).map(|record| record.id());
        Ok(Reply::json(201, &json!({ "id": id, "success": true, "errors": [] })))
    }

    pub fn update_many(&mut self, request: &Request) -> Handled {
        let body = request.json()?;
        let records = body["records"].as_array().ok_or_else(|| Denied::malformed("The body has no records"))?;
        self.each(records, |org, record| {
            let id = record.get("id").or(record.get("Id")).and_then(Value::as_str).unwrap_or_default();
            let found =
                org.store.by_id(id).filter(|(_, stored)| record["attributes"]["type"] == org.store.object_name(stored));
            let (number, _) = found.ok_or_else(|| Denied::new("ENTITY_IS_DELETED", "entity is deleted"))?;
            org.update(number, &fields_of(record))?;
            Ok(id.into())
        })
    }

    pub fn delete_many(&mut self, request: &Request) -> Handled {
        let ids = request.parameter("ids").ok_or_else(|| Denied::new("MISSING_ARGUMENT", "ids is required"))?;
        self.each(&ids.split(',').collect::<Vec<_>>(), |org, &id| org.delete(id).map(|()| id.into()))
    }

    fn each<T>(&mut self, items: &[T], act: impl Fn(&mut Self, &T) -> Handled<String>) -> Handled {
        if items.len() > MAX_RECORDS {
            return Err(Denied::new("EXCEEDED_ID_LIMIT", "record limit reached. cannot submit more than 200 records"));
        }
        let load = self.check_load(items.len());
        if self.behaviour.overload_fails_call {
            load.clone()?;
        }
        let results = items.iter().map(|item| match load.clone().and_then(|()| act(self, item)) {
            Ok(id) => json!({ "id": id, "success": true, "errors": [] }),
            Err(denied) => json!({ "success": false, "errors": denied.errors("statusCode") }),
        });
        Ok(Reply::json(200, &results.collect()))
    }
}

fn fields_of(record: &Value) -> Map<String, Value> {
    let mut fields = record.as_object().cloned().unwrap_or_default();
    fields.retain(|name, _| name != "attributes" && !name.eq_ignore_ascii_case("id"));
    fields
}
