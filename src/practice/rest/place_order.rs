//! The Place Order resources, as the guide describes them.

use serde_json::{Map, Value, json};

use super::soql;
use crate::practice::dml::{self, automation};
use crate::practice::http::{Denied, Handled, Reply, Request};
use crate::practice::org::Org;
use crate::practice::org::schema::ChildRelationship;
use crate::practice::org::store::RecordNumber;

const MAX_RECORDS: usize = 2000;

/// One record of a request.
struct RequestRecord {
    object: usize,
    fields: Map<String, Value>,
    children: Vec<(ChildRelationship, Vec<RequestRecord>)>,
}

/// One record of a reply.
struct ReplyRecord {
    number: RecordNumber,
    children: Vec<(String, Vec<ReplyRecord>)>,
}

/// `contract.Orders.Status='Draft'`: the relationships below the root, a field and a value.
struct Filter {
    path: Vec<String>,
    field: usize,
    value: soql::Literal,
}

impl RequestRecord {
    fn size(&self) -> usize {
        1 + self.children.iter().flat_map(|(_, records)| records).map(Self::size).sum::<usize>()
    }
}

/// A POST, or with `existing` a PATCH. `fail_after_root` is a refusal to give once the root is saved.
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
    check_size(org, record.size() - usize::from(org.behaviour.root_is_not_counted))?;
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
    let saved = create_children(org, number, record.children, existing.is_some());
    let children =
        saved.and_then(|children| dml::run_after_insert_trigger(org, first).map(|()| children)).inspect_err(|_| {
            org.store.discard_from(if org.behaviour.refusal_leaves_root { after_root } else { first });
        })?;
    let mut record = to_json(org, ReplyRecord { number, children });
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

/// The children that a record may have at this depth: custom objects go one level below the root, and have none.
fn allowed_relationships(org: &Org, object: usize, depth: usize) -> Vec<ChildRelationship> {
    let is_custom = org.store.schema.objects[object].name.ends_with("__c");
    let mut links = org.store.schema.child_relationships(object);
    links.retain(|link| match link.name.as_str() {
        "Orders" | "OrderItems" => true,
        name => name.ends_with("__r") && depth <= 1 && !is_custom,
    });
    links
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
        let link = allowed_relationships(org, object, depth).into_iter().find(|link| link.name == *key);
        let link =
            link.ok_or_else(|| Denied::new("INVALID_FIELD", format!("{key} cannot be nested under {name} here")))?;
        let children = records.iter().map(|record| read_record(org, record, link.object, depth + 1));
        record.children.push((link.clone(), children.collect::<Handled<_>>()?));
    }
    Ok(record)
}

fn find_root(org: &Org, root: &str, id: &str) -> Handled<RecordNumber> {
    let found = org.store.by_id(id).filter(|(_, record)| org.store.object_name(record) == root && org.can_see(record));
    found.map(|(number, _)| number).ok_or_else(Denied::not_found)
}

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
    parent_existed: bool,
) -> Handled<Vec<(String, Vec<ReplyRecord>)>> {
    let parent_id = Value::from(org.store.get(parent).map(|record| record.id()));
    let mut listed = Vec::new();
    for (link, records) in lists {
        let field = org.store.schema.objects[link.object].fields[link.field].name.clone();
        let mut siblings = Vec::new();
        for mut record in records {
            let spelled = record.fields.keys().find(|key| key.eq_ignore_ascii_case(&field)).cloned();
            let given = spelled.and_then(|key| record.fields.remove(&key));
            if (parent_existed || given.is_some()) && !is_id_of(org, given.as_ref(), parent) {
                return Err(Denied::new("INVALID_INPUT", format!("{field} must name the parent record")).field(&field));
            }
            record.fields.insert(field.clone(), parent_id.clone());
            let number = dml::create(org, record.object, &record.fields)?;
            siblings.push(ReplyRecord { number, children: create_children(org, number, record.children, false)? });
        }
        listed.push((link.name, siblings));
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
        let fits = |link: &ChildRelationship| link.name == *given || link.name.replacen('O', "o", 1) == *given;
        let link = allowed_relationships(org, object, depth).into_iter().find(fits).ok_or_else(invalid)?;
        object = link.object;
        path.push(link.name);
    }
    let object = &org.store.schema.objects[object];
    let is_start_date = object.name == "OrderItem" && field.eq_ignore_ascii_case("effectivedate");
    let field =
        object.find_visible(if is_start_date { "ServiceDate" } else { field }, &org.behaviour).ok_or_else(invalid)?;
    let value = soql::literal(value).map_err(|_| invalid())?;
    Ok(Filter { path, field, value: value.typed_for(&object.fields[field])? })
}

fn gather(org: &mut Org, number: RecordNumber, path: &[String], filters: &[Filter]) -> Option<ReplyRecord> {
    let record = org.store.get(number)?;
    if !filters.iter().filter(|filter| filter.path == path).all(|filter| filter.value.equals(record.at(filter.field))) {
        return None;
    }
    let mut children = Vec::new();
    for link in allowed_relationships(org, record.object, path.len()) {
        let deeper = [path, std::slice::from_ref(&link.name)].concat();
        let numbers = org.store.children(number, &link);
        children
            .push((link.name, numbers.into_iter().filter_map(|child| gather(org, child, &deeper, filters)).collect()));
    }
    Some(ReplyRecord { number, children })
}
