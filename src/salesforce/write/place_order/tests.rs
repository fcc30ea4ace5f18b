//! Tests of the Place Order format, against the guide's own examples among others.

use super::*;
use crate::salesforce::describe::FieldKind;
use crate::salesforce::write::Children;

const API: &str = "/services/data/v30.0";

/// Reads a request body back into a tree, without the fields that only link a child to its parent.
fn node_of(record: &Value) -> Node<'_> {
    let mut node = Node {
        sobject: record["attributes"]["type"].as_str().unwrap(),
        id: None,
        fields: Vec::new(),
        children: Vec::new(),
    };
    for (name, value) in record.as_object().unwrap() {
        match (name.to_lowercase().as_str(), value["records"].as_array()) {
            ("attributes" | "contractid" | "orderid", _) => {}
            ("id", _) => node.id = value.as_str().unwrap().parse().ok(),
            (_, Some(records)) => {
                let parent_field = if node.sobject == "Order" { "OrderId" } else { "ContractId" };
                node.children.push(Children {
                    relationship: name,
                    parent_field,
                    nodes: records.iter().map(node_of).collect(),
                });
            }
            (_, None) => node.fields.push((name, FieldKind::Text, value.as_str().unwrap())),
        }
    }
    node
}

/// Puts names in lower case and Ids in their 18-character form, since the org takes them either way.
fn normal(value: &Value) -> Value {
    match value {
        Value::Object(members) => members.iter().map(|(name, value)| (name.to_lowercase(), normal(value))).collect(),
        Value::Array(items) => items.iter().map(normal).collect(),
        Value::String(text) => text.parse::<Id>().map_or_else(|_| text.clone(), |id| id.to_string()).into(),
        other => other.clone(),
    }
}

fn reply_of(body: &Value, patched: Option<Id>, records: usize) -> Option<Reply> {
    if let Outcome::Done(reply) = decode(body.to_string().as_bytes(), patched, records) { Some(reply) } else { None }
}

#[test]
#[ignore = "needs REFERENCE_DIR"]
fn reference_examples_of_the_guide_are_what_we_send_and_read() {
    let folder = std::env::var("REFERENCE_DIR").expect("REFERENCE_DIR names the folder of reference files");
    let guide = std::fs::read_to_string(format!("{folder}/reference/place-order-guide-v43.txt")).unwrap();
    let is_page_break =
        |line: &&str| line.parse::<u8>().is_ok() || line.ends_with("Place Order REST API Developer Guide");
    let guide = guide.lines().filter(|line| !is_page_break(line)).collect::<Vec<_>>().join("\n");
    let json_after = |text: &str, heading: &str| -> Value {
        serde_json::Deserializer::from_str(text.split_once(heading).unwrap().1).into_iter().next().unwrap().unwrap()
    };
    let expected = [(Method::POST, 4), (Method::POST, 2), (Method::PATCH, 7), (Method::PATCH, 2)];
    let examples: Vec<&str> = guide.split("Example usage\n").skip(1).take(4).collect();
    assert_eq!(examples.len(), expected.len());
    for (example, (method, records)) in examples.into_iter().zip(expected) {
        let request = json_after(example, "Example request body");
        let tree = node_of(&request.as_object().unwrap().values().next().unwrap()[0]);
        let write = encode(API, &tree);
        assert_eq!(write.method, method);
        assert!(write.path.starts_with(example.lines().next().unwrap()), "{}", write.path);
        assert_eq!(normal(&serde_json::from_slice(&write.body).unwrap()), normal(&request));

        let reply = reply_of(&json_after(example, "Example JSON response body"), tree.id, tree.new_records()).unwrap();
        assert_eq!((reply.created.len(), reply.whole), (records, true));
        assert_eq!(reply.created[0].parent, tree.id);
        for line in reply.created.iter().filter(|record| &*record.sobject == "OrderItem") {
            assert_eq!((line.id.prefix(), line.parent.unwrap().prefix()), ("802", "801"));
        }
    }
}

#[test]
fn a_patch_names_its_root_on_the_root_and_on_each_child() {
    let order: Id = "801000000000001".parse().unwrap();
    let fields = vec![("Quantity", FieldKind::Double, "0.1"), ("Gift__c", FieldKind::Boolean, "true")];
    let line = Node { sobject: "OrderItem", id: None, fields, children: Vec::new() };
    let children = vec![Children { relationship: "OrderItems", parent_field: "OrderId", nodes: vec![line] }];
    let write = encode(API, &Node { sobject: "Order", id: Some(order), fields: Vec::new(), children });
    assert_eq!((write.method, write.path), (Method::PATCH, format!("{API}/commerce/sale/order/{order}")));
    let line = json!({ "attributes": { "type": "OrderItem" }, "Quantity": "0.1", "Gift__c": true, "OrderId": order });
    let expected =
        json!({ "order": [{ "attributes": { "type": "Order" }, "Id": order, "OrderItems": { "records": [line] } }] });
    assert_eq!(serde_json::from_slice::<Value>(&write.body).unwrap(), expected);
}

#[test]
fn only_a_reply_that_says_done_and_names_its_records_is_done() {
    let line = json!({ "attributes": { "type": "OrderItem" }, "Id": "802000000000001" });
    let reply = |done: bool, lines_done: bool| {
        let lines = json!({ "done": lines_done, "records": [line] });
        json!({ "done": done, "records": [{ "attributes": { "type": "Order" }, "Id": "801000000000001", "Notes__r": null, "OrderItems": lines }] })
    };
    let whole = |body: &Value, records| reply_of(body, None, records).map(|reply| reply.whole);
    assert_eq!(whole(&reply(true, true), 2), Some(true));
    assert_eq!(whole(&reply(true, false), 2), Some(false));
    assert_eq!(whole(&reply(true, true), 3), Some(false));
    assert_eq!(whole(&reply(false, true), 2), None);
    assert_eq!(whole(&json!({ "done": true, "records": [{ "attributes": { "type": "Order" } }] }), 1), None);
}
