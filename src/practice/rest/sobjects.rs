//! The sObject and sObject Collections resources.

use serde_json::{Map, Value, json};

use crate::practice::http::{Denied, Handled, Reply, Request};
use crate::practice::org::Org;
use crate::practice::org::store::Number;

const MAX_RECORDS: usize = 200;

impl Org {
    pub fn create_one(&mut self, object: &str, request: &Request) -> Handled {
        let number = self.create(self.object(object)?, &fields_of(&request.json()?))?;
        let id = self.store.get(number).map(|record| record.id());
        Ok(Reply::json(201, &json!({ "id": id, "success": true, "errors": [] })))
    }

    pub fn update_one(&mut self, object: &str, id: &str, request: &Request) -> Handled {
        let number = self.record_of(object, id)?;
        if let Some(since) = &request.if_unmodified_since {
            let since = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(since);
            let modified = self.store.get(number).and_then(|record| self.store.value(record, "LastModifiedDate"));
            if since.is_ok_and(|since| modified.and_then(|time| time.parse::<jiff::Timestamp>().ok()) > Some(since)) {
                return Err(Denied::new("PRECONDITION_FAILED", "The requested resource has been modified").status(412));
            }
        }
        self.update(number, &fields_of(&request.json()?)).map(|()| Reply::no_content())
    }

    pub fn delete_one(&mut self, object: &str, id: &str) -> Handled {
        self.record_of(object, id)?;
        self.delete(id).map(|()| Reply::no_content())
    }

    fn record_of(&self, object: &str, id: &str) -> Handled<Number> {
        let object = self.object(object)?;
        let found = self.store.by_id(id).filter(|(_, stored)| stored.object == object);
        found.map(|(number, _)| number).ok_or_else(|| Denied::new("ENTITY_IS_DELETED", "entity is deleted").status(404))
    }

    pub fn create_many(&mut self, request: &Request) -> Handled {
        self.each_record(request, |org, object, record| {
            let number = org.create(org.object(object)?, &fields_of(record))?;
            Ok(org.store.get(number).map(|record| record.id().into()).unwrap_or_default())
        })
    }

    pub fn update_many(&mut self, request: &Request) -> Handled {
        self.each_record(request, |org, object, record| {
            let id = record.get("id").or(record.get("Id")).and_then(Value::as_str).unwrap_or_default();
            org.update(org.record_of(object, id)?, &fields_of(record)).map(|()| id.into())
        })
    }

    pub fn delete_many(&mut self, request: &Request) -> Handled {
        let ids = request.parameter("ids").ok_or_else(|| Denied::new("MISSING_ARGUMENT", "ids is required"))?;
        let all_or_none = request.parameter("allOrNone").is_some_and(|flag| flag == "true");
        self.each(&ids.split(',').collect::<Vec<_>>(), all_or_none, |org, &id| org.delete(id).map(|()| id.into()))
    }

    fn each_record(&mut self, request: &Request, act: impl Fn(&mut Self, &str, &Value) -> Handled<String>) -> Handled {
        let body = request.json()?;
        let records = body["records"].as_array().ok_or_else(|| Denied::malformed("The body has no records"))?;
        self.each(records, body["allOrNone"] == true, |org, record| {
            act(org, record["attributes"]["type"].as_str().unwrap_or_default(), record)
        })
    }

    fn each<T>(&mut self, items: &[T], all_or_none: bool, act: impl Fn(&mut Self, &T) -> Handled<String>) -> Handled {
        if items.len() > MAX_RECORDS {
            return Err(Denied::new("EXCEEDED_ID_LIMIT", "record limit reached. cannot submit more than 200 records"));
        }
        let (load, before) = (self.check_load(items.len()), self.store.savepoint());
        if self.behaviour.overload_fails_call {
            load.clone()?;
        }
        let mut results: Vec<_> = items.iter().map(|item| load.clone().and_then(|()| act(self, item))).collect();
        if all_or_none && results.iter().any(Result::is_err) {
            self.store.roll_back(before);
            let rolled_back =
                Denied::new("ALL_OR_NONE_OPERATION_ROLLED_BACK", "Another record of the call was not valid");
            results.iter_mut().filter(|result| result.is_ok()).for_each(|result| *result = Err(rolled_back.clone()));
        }
        let results = results.into_iter().map(|result| match result {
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
