//! The Query resource, which runs a SOQL query and gives its result page by page.

use std::collections::HashSet;
use std::str::FromStr;

use rust_decimal::Decimal;
use serde_json::{Value, json};

use super::setup_objects;
use super::soql::{self, Condition, Literal, Query};
use crate::practice::http::{Denied, Handled, Reply};
use crate::practice::org::schema::Field;
use crate::practice::org::store::{Record, RecordNumber};
use crate::practice::org::{Cursor, FieldPath, Org};

const PAGE_SIZE: usize = 2000;
/// How many cursors stay open. A cursor is not closed after its last page, because a client may ask for that again.
const OPEN_CURSORS: u64 = 256;

/// A condition of a query, with its field found in the schema and its values converted to that field's type.
struct Filter {
    path: FieldPath,
    operator: String,
    /// The first of `values`. Only `IN` has more than one.
    first: Literal,
    values: HashSet<Literal>,
}

pub fn first_page(org: &mut Org, text: &str) -> Handled {
    let query = soql::parse(text)?;
    if let Some(records) = setup_objects::records(org, &query) {
        return Ok(Reply::json(200, &json!({ "totalSize": records.len(), "done": true, "records": records })));
    }
    let unknown = |_| Denied::new("INVALID_TYPE", format!("sObject type '{}' is not supported.", query.object));
    let object = org.object(&query.object).map_err(unknown)?;
    if !org.store.schema.objects[object].queryable {
        return Err(Denied::new("INVALID_TYPE_FOR_OPERATION", "This entity type does not support query"));
    }
    check_timeout(org, &query)?;
    let mut fields = Vec::new();
    for name in &query.fields {
        let (path, _) = resolve_path(org, object, name)?;
        fields.push(path);
    }
    let mut filters = Vec::new();
    for condition in query.conditions {
        filters.push(resolve_condition(org, object, condition)?);
    }

    let mut numbers = candidates(org, object, &filters);
    numbers.retain(|&number| {
        let record = org.store.get(number).filter(|record| record.object == object && org.can_see(record));
        record.is_some_and(|record| filters.iter().all(|filter| passes(org, record, filter)))
    });
    // Without ORDER BY, a query promises no order.
    if org.behaviour.shuffle {
        org.random.shuffle(&mut numbers);
    }
    numbers.truncate(query.limit.unwrap_or(usize::MAX));
    if fields.is_empty() {
        return Ok(Reply::json(200, &json!({ "totalSize": numbers.len(), "done": true, "records": [] })));
    }
    let name = org.cursors.keys().max().map_or(0, |newest| newest + 1);
    let cursor = Cursor { fields, numbers };
    let reply = page(org, &cursor, name, 0);
    if cursor.numbers.len() > page_size(org) {
        org.cursors.retain(|&older, _| older + OPEN_CURSORS > name);
        org.cursors.insert(name, cursor);
    }
    Ok(reply)
}

/// `locator` is the end of a `nextRecordsUrl`: the cursor's number and the offset of the page, as in `7-2000`.
pub fn next_page(org: &mut Org, locator: &str) -> Handled {
    let invalid = || Denied::new("INVALID_QUERY_LOCATOR", "invalid query locator");
    let (name, offset) = locator.split_once('-').ok_or_else(invalid)?;
    let name = name.parse().map_err(|_| invalid())?;
    let offset = offset.parse().map_err(|_| invalid())?;
    let cursor = org.cursors.remove(&name).ok_or_else(invalid)?;
    let reply = page(org, &cursor, name, offset);
    org.cursors.insert(name, cursor);
    Ok(reply)
}

/// Fails a query that searches one of the behaviour's `slow_fields` for too many values.
fn check_timeout(org: &Org, query: &Query) -> Handled<()> {
    for condition in &query.conditions {
        let most = org.behaviour.slow_fields.get(&format!("{}.{}", query.object, condition.field));
        // `!=` is not selective, however few values it names.
        if most.is_some_and(|&most| condition.values.len() > most || condition.operator == "!=") {
            return Err(Denied::new("QUERY_TIMEOUT", "Your query request was running for too long."));
        }
    }
    Ok(())
}

fn page_size(org: &Org) -> usize {
    org.behaviour.page_size.unwrap_or(PAGE_SIZE).max(1)
}

fn page(org: &mut Org, cursor: &Cursor, name: u64, offset: usize) -> Reply {
    let end = offset.saturating_add(page_size(org)).min(cursor.numbers.len());
    let numbers = cursor.numbers.get(offset..end).unwrap_or_default();
    let mut body = json!({ "totalSize": cursor.numbers.len(), "done": end == cursor.numbers.len() });
    if end < cursor.numbers.len() {
        body["nextRecordsUrl"] = format!("/services/data/v{}/query/{name}-{end}", org.version).into();
    }
    body["records"] = numbers.iter().filter_map(|&number| record_json(org, number, &cursor.fields)).collect();
    Reply::json(200, &body)
}

/// Finds a field such as `Status` or `Account.Name`, starting from `object`.
fn resolve_path<'a>(org: &'a Org, mut object: usize, dotted: &str) -> Handled<(FieldPath, &'a Field)> {
    let unknown = || Denied::new("INVALID_FIELD", format!("No such column '{dotted}'"));
    let (relationships, name) = dotted.rsplit_once('.').unwrap_or(("", dotted));
    let mut path = Vec::new();
    for relationship in relationships.split_terminator('.') {
        let definition = &org.store.schema.objects[object];
        let reference = definition.find_relationship(relationship).ok_or_else(unknown)?;
        object = org.object(definition.fields[reference].target.as_deref().unwrap_or_default())?;
        path.push(reference);
    }
    let definition = &org.store.schema.objects[object];
    let field = definition.find_visible(name, &org.behaviour).ok_or_else(unknown)?;
    path.push(field);
    Ok((path, &definition.fields[field]))
}

fn resolve_condition(org: &Org, object: usize, condition: Condition) -> Handled<Filter> {
    let (path, field) = resolve_path(org, object, &condition.field)?;
    let values = condition.values.into_iter().map(|value| value.typed_for(field)).collect::<Handled<Vec<_>>>()?;
    Ok(Filter { path, operator: condition.operator, first: values[0].clone(), values: values.into_iter().collect() })
}

/// The records that might pass the filters. The last filter that can use an index narrows them down.
fn candidates(org: &mut Org, object: usize, filters: &[Filter]) -> Vec<RecordNumber> {
    let fields = &org.store.schema.objects[object].fields;
    let indexed = filters.iter().rfind(|filter| {
        let stored = filter.path.len() == 1 && fields[filter.path[0]].kind != "boolean";
        stored && filter.operator == "=" && matches!(filter.first, Literal::Text(_) | Literal::Exact(_))
    });
    let Some(filter) = indexed else { return org.store.all(object) };
    let mut numbers = Vec::new();
    for value in &filter.values {
        match (filter.path[0], value) {
            // Field 0 is the Id, which needs no index.
            (0, Literal::Exact(id)) => numbers.extend(org.store.number_in(id)),
            (field, Literal::Text(value) | Literal::Exact(value)) => {
                numbers.extend(org.store.matching_at(object, field, value))
            }
            _ => {}
        }
    }
    numbers.sort_unstable();
    numbers.dedup();
    numbers
}

/// The value that a query sees at `path`, which for a few fields is not the stored one.
fn value_at<'a>(org: &'a Org, record: &'a Record, path: &[usize]) -> Option<&'a str> {
    let (&field, rest) = path.split_first()?;
    if !rest.is_empty() {
        let (_, parent) = org.store.by_id(record.at(field)?)?;
        return value_at(org, parent, rest);
    }
    match org.store.schema.objects[record.object].fields[field].name.as_str() {
        "IsActive" => Some(if org.is_active(record) { "true" } else { "false" }),
        "LastModifiedDate" => record.at(field).or(org.store.value(record, "CreatedDate")),
        "LastModifiedById" => record.at(field).or(org.store.value(record, "CreatedById")),
        _ => record.at(field),
    }
}

fn passes(org: &Org, record: &Record, filter: &Filter) -> bool {
    let stored = value_at(org, record, &filter.path);
    let order = || filter.first.order(stored);
    match filter.operator.as_str() {
        "=" => filter.values.contains(&filter.first.like(stored)),
        "!=" => !filter.first.equals(stored),
        "<" => order().is_some_and(|order| order.is_lt()),
        "<=" => order().is_some_and(|order| order.is_le()),
        ">" => order().is_some_and(|order| order.is_gt()),
        _ => order().is_some_and(|order| order.is_ge()),
    }
}

fn record_json(org: &mut Org, number: RecordNumber, fields: &[FieldPath]) -> Option<Value> {
    let record = org.store.get(number)?;
    let mut json = json!({});
    json["attributes"] = org.attributes(record);
    for path in fields {
        select(org, record, path, &mut json);
    }
    // An order's TotalAmount is not stored, but added up from its order products.
    if json.get("TotalAmount").is_some() {
        let id = record.id().to_owned();
        let lines = org.store.matching("OrderItem", "OrderId", &id);
        let price = |line| Decimal::from_str(org.store.value(org.store.get(line)?, "TotalPrice")?).ok();
        let total = lines.into_iter().filter_map(price).fold(Decimal::ZERO, Decimal::saturating_add);
        json["TotalAmount"] = json_number(&total.to_string());
    }
    Some(json)
}

/// Writes the field at `path` into `json`. A parent's field goes into a nested record, as Salesforce writes it.
fn select(org: &Org, record: &Record, path: &[usize], json: &mut Value) {
    let field = &org.store.schema.objects[record.object].fields[path[0]];
    if path.len() == 1 {
        json[&field.name] = match value_at(org, record, path) {
            None => Value::Null,
            Some(text) if field.kind == "int" => text.parse::<i64>().ok().into(),
            Some(text) if field.is_number() => json_number(text),
            Some(text) if field.kind == "boolean" => (text == "true").into(),
            Some(text) => text.into(),
        };
        return;
    }
    let nested = &mut json[field.relationship().unwrap_or_default()];
    if let Some((_, parent)) = record.at(path[0]).and_then(|id| org.store.by_id(id)) {
        nested["attributes"] = org.attributes(parent);
        select(org, parent, &path[1..], nested);
    }
}

/// Salesforce writes a whole number of a decimal field as `12.0`.
fn json_number(text: &str) -> Value {
    let spelled = if text.contains('.') { text.to_owned() } else { format!("{text}.0") };
    spelled.parse().map_or(Value::Null, Value::Number)
}
