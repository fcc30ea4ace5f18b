//! The Composite Graph resource. Each graph of a call is committed or rolled back by itself. Here its nodes can only
//! create records.

use std::collections::{HashMap, HashSet};

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::place_order;
use crate::practice::behaviour::{GraphErrors, SkippedGraphs};
use crate::practice::dml::{self, automation};
use crate::practice::http::{Denied, Handled, Reply, Request};
use crate::practice::org::Org;

const MAX_GRAPHS: usize = 75;
const MAX_NODES: usize = 500;
const MAX_KINDS: usize = 15;
/// Once more graphs than this have failed, the rest of the call is not tried.
const MAX_FAILURES: usize = 14;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Call {
    graphs: Vec<Graph>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct Graph {
    graph_id: String,
    composite_request: Vec<Node>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct Node {
    method: String,
    url: String,
    reference_id: String,
    body: Map<String, Value>,
}

impl Call {
    fn nodes(&self) -> impl Iterator<Item = &Node> {
        self.graphs.iter().flat_map(|graph| &graph.composite_request)
    }

    fn check(&self) -> Handled<()> {
        let kinds: HashSet<_> = self.nodes().map(|node| (&node.method, &node.url)).collect();
        if self.graphs.len() > MAX_GRAPHS || self.nodes().count() > MAX_NODES || kinds.len() > MAX_KINDS {
            return Err(Denied::new("LIMIT_EXCEEDED", "A call holds at most 75 graphs, and 500 nodes of 15 kinds"));
        }
        let mut graph_ids = HashSet::new();
        for graph in &self.graphs {
            let id = &graph.graph_id;
            let well_named = id.len() < 40 && id.starts_with(|c: char| c.is_ascii_alphanumeric()) && !id.contains('.');
            let mut references = HashSet::new();
            let well_referenced = graph.composite_request.iter().map(|node| &node.reference_id).all(|reference| {
                reference.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') && references.insert(reference)
            });
            if !(well_named && well_referenced && graph_ids.insert(id)) {
                return Err(Denied::new("INVALID_INPUT", format!("Graph {id} has an invalid graphId or referenceId")));
            }
        }
        Ok(())
    }
}

pub fn post(org: &mut Org, request: &Request) -> Handled {
    let call: Call = request.parse()?;
    call.check()?;
    place_order::check_size(org, call.nodes().count())?;
    org.stats.largest_write = org.stats.largest_write.max(call.nodes().count());
    let mut failures = 0;
    let mut answers = Vec::new();
    for graph in &call.graphs {
        let result = if failures <= MAX_FAILURES {
            run_graph(org, graph)
        } else {
            match org.behaviour.skipped_graphs {
                SkippedGraphs::Halted => Err(halted_nodes(graph)),
                SkippedGraphs::Empty => Err(Vec::new()),
                SkippedGraphs::Absent => break,
            }
        };
        let successful = result.is_ok();
        if !successful {
            failures += 1;
        }
        let (Ok(mut nodes) | Err(mut nodes)) = result;
        if org.behaviour.shuffle {
            org.random.shuffle(&mut nodes);
        }
        let response = json!({ "compositeResponse": nodes });
        answers.push(json!({ "graphId": graph.graph_id, "isSuccessful": successful, "graphResponse": response }));
    }
    if org.behaviour.shuffle {
        org.random.shuffle(&mut answers);
    }
    Ok(Reply::json(200, &json!({ "graphs": answers })))
}

/// Gives the replies of the graph's nodes: as `Ok` if the graph was saved, and as `Err` if it was rolled back.
fn run_graph(org: &mut Org, graph: &Graph) -> Result<Vec<Value>, Vec<Value>> {
    let first = org.store.next_number();
    let mut ids = HashMap::new();
    let mut replies = Vec::new();
    for (position, node) in graph.composite_request.iter().enumerate() {
        let mut run = || -> Handled<String> {
            automation::check_trigger_limit(org, position + 1)?;
            let id = run_node(org, node, &ids)?;
            if position + 1 == graph.composite_request.len() {
                dml::run_after_insert_trigger(org, first)?;
            }
            Ok(id)
        };
        match run() {
            Ok(id) => {
                replies.push(node_reply(node, 201, json!({ "id": id, "success": true, "errors": [] })));
                ids.insert(format!("@{{{}.id}}", node.reference_id), id);
            }
            Err(denied) => {
                org.store.discard_from(first);
                let mut replies = halted_nodes(graph);
                replies[position] = node_reply(node, 400, error_body(org, &denied));
                return Err(replies);
            }
        }
    }
    Ok(replies)
}

fn error_body(org: &Org, denied: &Denied) -> Value {
    match org.behaviour.graph_errors {
        GraphErrors::Array => denied.errors("errorCode"),
        GraphErrors::Object => denied.errors("errorCode")[0].take(),
        GraphErrors::SaveResult => json!({ "success": false, "errors": denied.errors("statusCode") }),
        GraphErrors::Halted => Denied::new("PROCESSING_HALTED", &denied.message).errors("errorCode"),
    }
}

/// Creates the node's record and gives its Id. `ids` has the Ids of earlier nodes, by references such as `@{n1.id}`.
fn run_node(org: &mut Org, node: &Node, ids: &HashMap<String, String>) -> Handled<String> {
    let object = node.url.strip_prefix(&format!("/services/data/v{}/sobjects/", org.version));
    let object = org.object(object.filter(|_| node.method == "POST").ok_or_else(Denied::not_found)?)?;
    let mut fields = node.body.clone();
    for value in fields.values_mut() {
        if let Some(text) = value.as_str().filter(|text| text.contains("@{")) {
            let unknown = || Denied::new("INVALID_REFERENCE", format!("Invalid reference specified: {text}"));
            *value = ids.get(text).ok_or_else(unknown)?.as_str().into();
        }
    }
    let number = dml::create(org, object, &fields)?;
    Ok(org.store.id_of(number).into())
}

/// For each node of the graph, the reply that says that something else has failed.
fn halted_nodes(graph: &Graph) -> Vec<Value> {
    let halted = Denied::new("PROCESSING_HALTED", "The transaction was rolled back since another operation failed");
    graph.composite_request.iter().map(|node| node_reply(node, 400, halted.errors("errorCode"))).collect()
}

fn node_reply(node: &Node, status: u16, body: Value) -> Value {
    json!({ "referenceId": node.reference_id, "httpStatusCode": status, "httpHeaders": {}, "body": body })
}
