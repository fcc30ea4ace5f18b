//! The requests and replies of the four Place Order writes: a POST creates a contract or an order with the records
//! below it, and a PATCH adds records to an existing contract or order.

use std::sync::Arc;

use reqwest::Method;
use serde_json::{Map, Value, json};

use super::{Created, Expected, Node, Outcome, Reply, Write};
use crate::salesforce::Id;

pub fn encode(api: &str, tree: &Node) -> Write {
    let (resource, wrapper) =
        if tree.sobject == "Contract" { ("/commerce/sale", "contract") } else { ("/commerce/sale/order", "order") };
    let (method, path) = match tree.id {
        Some(id) => (Method::PATCH, format!("{api}{resource}/{id}")),
        None => (Method::POST, format!("{api}{resource}")),
    };
    let body = Value::from_iter([(wrapper, Value::Array(vec![record(tree, None)]))]);
    let expected = Expected::PlaceOrder { root: tree.id, new_records: tree.new_records() };
    Write { method, path, body: body.to_string().into_bytes(), expected }
}

/// Follows the examples of the Place Order guide: numbers are sent as strings, and a PATCH gives the Id of its root
/// both on the root and on each direct child. `parent` is the child's field for that Id, and the Id.
fn record(node: &Node, parent: Option<(&str, Id)>) -> Value {
    let mut object = Map::from_iter([("attributes".into(), json!({ "type": node.sobject }))]);
    if let Some(id) = node.id {
        object.insert("Id".into(), id.as_str().into());
    }
    object.extend(node.json_fields(|number| number.into()));
    if let Some((field, id)) = parent {
        object.insert(field.into(), id.as_str().into());
    }
    for children in &node.children {
        let parent = node.id.map(|id| (children.parent_field, id));
        let records = children.nodes.iter().map(|child| record(child, parent)).collect();
        object.insert(children.relationship.into(), Value::from_iter([("records", Value::Array(records))]));
    }
    Value::Object(object)
}

/// Reads a reply with a 2xx status. `patched` is the Id of a PATCH's root, which the reply does not give.
pub fn decode(body: &[u8], patched: Option<Id>, new_records: usize) -> Outcome {
    match read_reply(body, patched, new_records) {
        Some(reply) => Outcome::Done(reply),
        None => Outcome::in_doubt("the reply does not say that the write is done"),
    }
}

fn read_reply(body: &[u8], patched: Option<Id>, new_records: usize) -> Option<Reply> {
    let top: Value = serde_json::from_slice(body).ok()?;
    let [root] = top["records"].as_array()?.as_slice() else { return None };
    if top["done"] != true {
        return None;
    }
    let mut reply = Reply { created: Vec::with_capacity(new_records), whole: true };
    let id = match patched {
        Some(id) => id,
        None => read_record(root, None, &mut reply)?,
    };
    read_children(root, id, &mut reply)?;
    // The reply may list more records than were sent. After a POST, a trigger has made them. After a PATCH, they could
    // also be records that were there before, so the reply does not show which ones are new.
    reply.whole &= reply.created.len() == new_records || (patched.is_none() && reply.created.len() > new_records);
    Some(reply)
}

fn read_children(record: &Value, id: Id, reply: &mut Reply) -> Option<()> {
    for list in record.as_object()?.values() {
        let Some(children) = list["records"].as_array() else { continue };
        reply.whole &= list["done"] != false;
        for child in children {
            let child_id = read_record(child, Some(id), reply)?;
            read_children(child, child_id, reply)?;
        }
    }
    Some(())
}

/// Adds `record` to the created records of `reply`, and gives its Id.
fn read_record(record: &Value, parent: Option<Id>, reply: &mut Reply) -> Option<Id> {
    let id = record["Id"].as_str()?.parse().ok()?;
    let name = record["attributes"]["type"].as_str()?;
    // Thousands of order products in a row share one copy of their object's name.
    let sobject = match reply.created.last() {
        Some(last) if &*last.sobject == name => last.sobject.clone(),
        _ => Arc::from(name),
    };
    reply.created.push(Created { id, sobject, parent });
    Some(id)
}

#[cfg(test)]
mod tests;
