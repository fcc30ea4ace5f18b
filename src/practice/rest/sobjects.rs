//! Creating, updating and deleting records: one at a time under `/sobjects`, and up to 200 at a time through sObject
//! Collections.

use serde_json::{Map, Value, json};

use crate::practice::dml::{self, automation};
use crate::practice::http::{Denied, Handled, Reply, Request};
use crate::practice::org::Org;
use crate::practice::org::store::RecordNumber;

const MAX_RECORDS: usize = 200;

pub fn create_one(org: &mut Org, object: &str, request: &Request) -> Handled {
    let number = dml::create(org, org.object(object)?, &fields_of(&request.json()?))?;
    let id = org.store.get(number).map(|record| record.id());
    Ok(Reply::json(201, &json!({ "id": id, "success": true, "errors": [] })))
}

pub fn update_one(org: &mut Org, object: &str, id: &str, request: &Request) -> Handled {
    let number = find_record(org, object, id)?;
    if let Some(header) = &request.if_unmodified_since
        && let Ok(since) = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(header)
        && last_modified(org, number).is_some_and(|modified| modified > since)
    {
        return Err(Denied::new("PRECONDITION_FAILED", "The requested resource has been modified").status(412));
    }
    dml::update(org, number, &fields_of(&request.json()?))?;
    Ok(Reply::no_content())
}

fn last_modified(org: &Org, number: RecordNumber) -> Option<jiff::Timestamp> {
    org.store.value(org.store.get(number)?, "LastModifiedDate")?.parse().ok()
}

pub fn delete_one(org: &mut Org, object: &str, id: &str) -> Handled {
    find_record(org, object, id)?;
    dml::delete(org, id)?;
    Ok(Reply::no_content())
}

fn find_record(org: &Org, object: &str, id: &str) -> Handled<RecordNumber> {
    let object = org.object(object)?;
    let found = org.store.by_id(id).filter(|(_, stored)| stored.object == object);
    found.map(|(number, _)| number).ok_or_else(|| Denied::new("ENTITY_IS_DELETED", "entity is deleted").status(404))
}

pub fn create_many(org: &mut Org, request: &Request) -> Handled {
    save_each_in_body(org, request, |org, object, record| {
        let number = dml::create(org, org.object(object)?, &fields_of(record))?;
        Ok(org.store.id_of(number).into())
    })
}

pub fn update_many(org: &mut Org, request: &Request) -> Handled {
    save_each_in_body(org, request, |org, object, record| {
        let id = record.get("id").or(record.get("Id")).and_then(Value::as_str).unwrap_or_default();
        dml::update(org, find_record(org, object, id)?, &fields_of(record)).map(|()| id.into())
    })
}

pub fn delete_many(org: &mut Org, request: &Request) -> Handled {
    let ids = request.parameter("ids").ok_or_else(|| Denied::new("MISSING_ARGUMENT", "ids is required"))?;
    let all_or_none = request.parameter("allOrNone").is_some_and(|flag| flag == "true");
    save_each(org, &ids.split(',').collect::<Vec<_>>(), all_or_none, |org, &id| {
        dml::delete(org, id).map(|()| id.into())
    })
}

/// Like [`save_each`], for the records in a request's body. `act` gets the name of each record's object too.
fn save_each_in_body(
    org: &mut Org,
    request: &Request,
    act: impl Fn(&mut Org, &str, &Value) -> Handled<String>,
) -> Handled {
    let body = request.json()?;
    let records = body["records"].as_array().ok_or_else(|| Denied::malformed("The body has no records"))?;
    save_each(org, records, body["allOrNone"] == true, |org, record| {
        act(org, record["attributes"]["type"].as_str().unwrap_or_default(), record)
    })
}

/// Calls `act` for each item, and replies with a result for each. `act` gives the Id of the record saved or deleted.
fn save_each<T>(
    org: &mut Org,
    items: &[T],
    all_or_none: bool,
    act: impl Fn(&mut Org, &T) -> Handled<String>,
) -> Handled {
    if items.len() > MAX_RECORDS {
        return Err(Denied::new("EXCEEDED_ID_LIMIT", "record limit reached. cannot submit more than 200 records"));
    }
    let before = org.store.savepoint();
    let mut results: Vec<Handled<String>> = match automation::check_trigger_limit(org, items.len()) {
        Ok(()) => items.iter().map(|item| act(org, item)).collect(),
        Err(overload) if org.behaviour.overload_fails_call => return Err(overload),
        Err(overload) => vec![Err(overload); items.len()],
    };
    if all_or_none && results.iter().any(Result::is_err) {
        org.store.roll_back(before);
        let rolled_back = Denied::new("ALL_OR_NONE_OPERATION_ROLLED_BACK", "Another record of the call was not valid");
        for result in results.iter_mut().filter(|result| result.is_ok()) {
            *result = Err(rolled_back.clone());
        }
    }
    let results = results.into_iter().map(|result| match result {
        Ok(id) => json!({ "id": id, "success": true, "errors": [] }),
        Err(denied) => json!({ "success": false, "errors": denied.errors("statusCode") }),
    });
    Ok(Reply::json(200, &results.collect()))
}

fn fields_of(record: &Value) -> Map<String, Value> {
    let mut fields = record.as_object().cloned().unwrap_or_default();
    fields.retain(|name, _| name != "attributes" && !name.eq_ignore_ascii_case("id"));
    fields
}
