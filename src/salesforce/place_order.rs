//! The wire format of the four Place Order writes.

use std::sync::Arc;

use reqwest::Method;
use serde_json::{Map, Value, json};

use super::Id;
use super::write::{Created, Expected, Node, Outcome, Reply, Write};

pub(super) fn encode(api: &str, tree: &Node) -> Write {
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

/// As in the guide's examples, numbers go as strings, and a PATCH names its root on the root and on each child.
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

/// Reads a successful reply. `patched` is the root of a PATCH, which the reply does not name.
pub(super) fn decode(body: &[u8], patched: Option<Id>, new_records: usize) -> Outcome {
    let read = || {
        let top: Value = serde_json::from_slice(body).ok()?;
        let ([root], true) = (top["records"].as_array()?.as_slice(), top["done"] == true) else { return None };
        let mut reply = Reply { created: Vec::with_capacity(new_records), whole: true };
        let id = match patched {
            Some(id) => id,
            None => push(root, None, &mut reply)?,
        };
        read_children(root, id, &mut reply)?;
        // More than was sent may be a trigger's work. In the reply to a PATCH it could also be what was there before.
        reply.whole &= reply.created.len() == new_records || (patched.is_none() && reply.created.len() > new_records);
        Some(reply)
    };
    read().map_or_else(|| Outcome::in_doubt("the reply does not say that the write is done"), Outcome::Done)
}

fn read_children(record: &Value, id: Id, reply: &mut Reply) -> Option<()> {
    for list in record.as_object()?.values() {
        let Some(children) = list["records"].as_array() else { continue };
        reply.whole &= list["done"] != false;
        for child in children {
            let child_id = push(child, Some(id), reply)?;
            read_children(child, child_id, reply)?;
        }
    }
    Some(())
}

fn push(record: &Value, parent: Option<Id>, reply: &mut Reply) -> Option<Id> {
    let id = record["Id"].as_str()?.parse().ok()?;
    let name = record["attributes"]["type"].as_str()?;
    let same_as_last = reply.created.last().map(|last| &last.sobject).filter(|last| ***last == *name);
    let sobject = same_as_last.cloned().unwrap_or_else(|| Arc::from(name));
    reply.created.push(Created { id, sobject, parent });
    Some(id)
}

#[cfg(test)]
mod tests;
