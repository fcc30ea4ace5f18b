//! The Place Order resources, as the Place Order REST API Developer Guide describes them.
//!
//! The *root* is the contract or the order at the top of a request or a reply.

use serde_json::{Map, Value, json};

use super::soql;
use crate::practice::dml::{self, automation};
use crate::practice::http::{Denied, Handled, Reply, Request};
use crate::practice::org::Org;
use crate::practice::org::schema::ChildRelationship;
use crate::practice::org::store::RecordNumber;

const MAX_RECORDS: usize = 2000;

/// A record in the body of a request, with its children by relationship.
struct RequestRecord {
    object: usize,
    fields: Map<String, Value>,
    children: Vec<(ChildRelationship, Vec<RequestRecord>)>,
}

/// A stored record that a reply lists, with its children by the name of their relationship.
struct ReplyRecord {
    number: RecordNumber,
    children: Vec<(String, Vec<ReplyRecord>)>,
}

/// A filter of a GET, such as `contract.Orders.Status='Draft'`. `path` is the relationships below the root.
struct Filter {
    path: Vec<String>,
    field: usize,
    value: soql::Literal,
}

/// Whether a child must give its parent's Id, in a field such as `OrderId`. The direct children of a PATCH's root must.
#[derive(Clone, Copy, PartialEq)]
enum ParentField {
    Required,
    Optional,
}

impl RequestRecord {
    fn size(&self) -> usize {
        1 + self.children.iter().flat_map(|(_, records)| records).map(Self::size).sum::<usize>()
    }
}

/// A POST, which creates a root with its children, or a PATCH, which adds children to the root whose Id is `existing`.
/// `root` is `Contract` or `Order`. `fail_after_root` is an error to give as soon as the root is saved.
pub fn write(
    org: &mut Org,
    root: &str,
    existing: Option<&str>,
    request: &Request,
    fail_after_root: Option<Denied>,
) -> Handled {
    let body = request.json()?;
    let wrapper = root.to_lowercase();
    let entities = body.as_object().filter(|top| top.len() == 1).and_then(|top| top.get(&wrapper)?.as_array());
    let Some([entity]) = entities.map(Vec::as_slice) else {
        return Err(Denied::new("INVALID_INPUT", format!("The body must hold exactly one {wrapper}")));
    };
    let record = read_record(org, entity, org.object(root)?, 0)?;
    org.stats.largest_write = org.stats.largest_write.max(record.size());
    check_size(org, if org.behaviour.root_is_not_counted { record.size() - 1 } else { record.size() })?;
    automation::check_trigger_limit(org, record.size())?;

    let first = org.store.next_number();
    let number = match existing {
        Some(id) => patched_root(org, root, id, &record)?,
        None => dml::create(org, record.object, &record.fields)?,
    };
    let after_root = org.store.next_number();
    if let Some(refusal) = fail_after_root {
        return Err(refusal);
    }
    let parent_field = if existing.is_some() { ParentField::Required } else { ParentField::Optional };
    let saved = create_children(org, number, record.children, parent_field).and_then(|children| {
        dml::run_after_insert_trigger(org, first)?;
        Ok(children)
    });
    if saved.is_err() {
        org.store.discard_from(if org.behaviour.refusal_leaves_root { after_root } else { first });
    }
    let mut record = to_json(org, ReplyRecord { number, children: saved? });
    if existing.is_some() {
        record.remove("Id");
        record.insert("attributes".into(), json!({ "type": root }));
    }
    let status = if existing.is_none() && org.behaviour.created_is_201 { 201 } else { 200 };
    Ok(Reply::json(status, &json!({ "totalSize": 1, "done": true, "records": [record] })))
}

pub fn check_size(org: &Org, records: usize) -> Handled<()> {
    let limit = org.behaviour.max_records.unwrap_or(MAX_RECORDS);
    let code = org.behaviour.size_error_code.as_deref().unwrap_or("LIMIT_EXCEEDED");
    if records > limit {
        Err(Denied::new(code, format!("A request can hold a maximum of {limit} records")))
    } else {
        Ok(())
    }
}

/// The children that may be nested in a record that is `depth` levels below the root. Custom objects may be children
/// of the root or of its direct children, and may have no children of their own.
fn allowed_relationships(org: &Org, object: usize, depth: usize) -> Vec<ChildRelationship> {
    let is_custom = org.store.schema.objects[object].name.ends_with("__c");
    let mut relationships = org.store.schema.child_relationships(object);
    relationships.retain(|relationship| match relationship.name.as_str() {
        "Orders" | "OrderItems" => true,
        name => name.ends_with("__r") && depth <= 1 && !is_custom,
    });
    relationships
}

fn read_record(org: &Org, value: &Value, object: usize, depth: usize) -> Handled<RequestRecord> {
    let name = &org.store.schema.objects[object].name;
    let members = value.as_object().filter(|_| value["attributes"]["type"] == **name);
    let members =
        members.ok_or_else(|| Denied::new("INVALID_TYPE", format!("Expected a record with attributes.type {name}")))?;
    let mut record = RequestRecord { object, fields: Map::new(), children: Vec::new() };
    for (key, member) in members.iter().filter(|(key, _)| *key != "attributes") {
        let Some(records) = member["records"].as_array() else {
            record.fields.insert(key.clone(), member.clone());
            continue;
        };
        let relationship =
            allowed_relationships(org, object, depth).into_iter().find(|relationship| relationship.name == *key);
        let relationship = relationship
            .ok_or_else(|| Denied::new("INVALID_FIELD", format!("{key} cannot be nested under {name} here")))?;
        let children = records.iter().map(|record| read_record(org, record, relationship.object, depth + 1));
        record.children.push((relationship.clone(), children.collect::<Handled<_>>()?));
    }
    Ok(record)
}

fn find_root(org: &Org, root: &str, id: &str) -> Handled<RecordNumber> {
    let found = org.store.by_id(id).filter(|(_, record)| org.store.object_name(record) == root && org.can_see(record));
    found.map(|(number, _)| number).ok_or_else(Denied::not_found)
}

/// Finds the root of a PATCH. The body must give the root's Id, and none of its other fields.
fn patched_root(org: &Org, root: &str, id: &str, record: &RequestRecord) -> Handled<RecordNumber> {
    let number = find_root(org, root, id)?;
    if !is_id_of(org, record.fields.get("Id"), number) {
        return Err(Denied::new("INVALID_INPUT", "The Id in the body must match the Id in the URL"));
    }
    if record.fields.len() > 1 {
        return Err(Denied::new("INVALID_INPUT", "Existing records cannot be updated"));
    }
    Ok(number)
}

fn is_id_of(org: &Org, id: Option<&Value>, number: RecordNumber) -> bool {
    id.and_then(|id| org.store.by_id(id.as_str()?)).is_some_and(|(named, _)| named == number)
}

fn create_children(
    org: &mut Org,
    parent: RecordNumber,
    lists: Vec<(ChildRelationship, Vec<RequestRecord>)>,
    parent_field: ParentField,
) -> Handled<Vec<(String, Vec<ReplyRecord>)>> {
    let parent_id = Value::from(org.store.get(parent).map(|record| record.id()));
    let mut listed = Vec::new();
    for (relationship, records) in lists {
        let field = org.store.schema.objects[relationship.object].fields[relationship.field].name.clone();
        let mut siblings = Vec::new();
        for mut record in records {
            let spelled = record.fields.keys().find(|key| key.eq_ignore_ascii_case(&field)).cloned();
            let given = spelled.and_then(|key| record.fields.remove(&key));
            if (parent_field == ParentField::Required || given.is_some()) && !is_id_of(org, given.as_ref(), parent) {
                return Err(Denied::new("INVALID_INPUT", format!("{field} must name the parent record")).field(&field));
            }
            record.fields.insert(field.clone(), parent_id.clone());
            let number = dml::create(org, record.object, &record.fields)?;
            let children = create_children(org, number, record.children, ParentField::Optional)?;
            siblings.push(ReplyRecord { number, children });
        }
        listed.push((relationship.name, siblings));
    }
    Ok(listed)
}

fn to_json(org: &mut Org, mut listed: ReplyRecord) -> Map<String, Value> {
    let mut json = Map::new();
    if let Some(record) = org.store.get(listed.number) {
        json.insert("attributes".into(), org.attributes(record));
        json.insert("Id".into(), record.id().into());
    }
    if org.behaviour.shuffle {
        org.random.shuffle(&mut listed.children);
    }
    for (name, mut children) in listed.children {
        let total = children.len();
        if org.behaviour.shuffle {
            org.random.shuffle(&mut children);
        }
        children.truncate(org.behaviour.nested_list_size.unwrap_or(total));
        let done = children.len() == total;
        let records: Vec<Value> = children.into_iter().map(|child| to_json(org, child).into()).collect();
        let mut list = json!({ "totalSize": total, "done": done });
        list["records"] = Value::Array(records);
        json.insert(name, if total == 0 { Value::Null } else { list });
    }
    json
}

/// A GET, which lists the Ids of a root and of the records below it that pass the filters.
pub fn get(org: &mut Org, root: &str, id: &str, request: &Request) -> Handled {
    let number = find_root(org, root, id)?;
    let filters = request.parameters().into_iter().map(|(name, value)| read_filter(org, root, &name, &value));
    let filters = filters.collect::<Handled<Vec<_>>>()?;
    let records: Vec<_> = gather(org, number, &[], &filters).map(|listed| to_json(org, listed)).into_iter().collect();
    Ok(Reply::json(200, &json!({ "totalSize": records.len(), "done": true, "records": records })))
}

fn read_filter(org: &Org, root: &str, name: &str, value: &str) -> Handled<Filter> {
    let invalid = || Denied::new("INVALID_QUERY_FILTER_OPERATOR", format!("Cannot filter by {name}={value}"));
    let parts: Vec<&str> = name.split('.').collect();
    let [first, relationships @ .., field] = parts.as_slice() else { return Err(invalid()) };
    if *first != root.to_lowercase() {
        return Err(invalid());
    }
    let mut object = org.object(root)?;
    let mut path = Vec::new();
    for (depth, given) in relationships.iter().enumerate() {
        // The guide calls these names case-sensitive, yet writes both `Orders` and `orders`.
        let fits = |relationship: &ChildRelationship| {
            relationship.name == *given || relationship.name.replacen('O', "o", 1) == *given
        };
        let relationship = allowed_relationships(org, object, depth).into_iter().find(fits).ok_or_else(invalid)?;
        object = relationship.object;
        path.push(relationship.name);
    }
    let object = &org.store.schema.objects[object];
    // The guide's example filters order products by `effectivedate`, though the field is called ServiceDate.
    let is_start_date = object.name == "OrderItem" && field.eq_ignore_ascii_case("effectivedate");
    let field =
        object.find_visible(if is_start_date { "ServiceDate" } else { field }, &org.behaviour).ok_or_else(invalid)?;
    let value = soql::literal(value).map_err(|_| invalid())?;
    Ok(Filter { path, field, value: value.typed_for(&object.fields[field])? })
}

/// A record and all below it, without the records that fail a filter. `path` is the relationships from the root to it.
fn gather(org: &mut Org, number: RecordNumber, path: &[String], filters: &[Filter]) -> Option<ReplyRecord> {
    let record = org.store.get(number)?;
    if !filters.iter().filter(|filter| filter.path == path).all(|filter| filter.value.equals(record.at(filter.field))) {
        return None;
    }
    let mut children = Vec::new();
    for relationship in allowed_relationships(org, record.object, path.len()) {
        let deeper = [path, std::slice::from_ref(&relationship.name)].concat();
        let numbers = org.store.children(number, &relationship);
        let passing = numbers.into_iter().filter_map(|child| gather(org, child, &deeper, filters)).collect();
        children.push((relationship.name, passing));
    }
    Some(ReplyRecord { number, children })
}
