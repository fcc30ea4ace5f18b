//! The request and reply of Composite Graph. Each tree is one graph, which the org commits or rolls back by itself.
//!
//! Graph 2 has the Id `g2`, and its node 5 has the reference Id `g2_5`.

use reqwest::Method;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Created, Expected, GraphNode, Node, Outcome, Reason, Refusal, Reply, Write};
use crate::salesforce::OrgError;

/// The first API version that has Composite Graph.
pub const FIRST_API_VERSION: u32 = 50;
/// The most graphs in one call.
pub const MAX_GRAPHS: usize = 75;
/// The most records in one call, in all its graphs together.
pub const MAX_NODES: usize = 500;
/// The most different objects in one call.
pub const MAX_KINDS: usize = 15;
/// Once more graphs than this have failed, the org does not try the rest of the call.
const MAX_FAILURES: usize = 14;
const HALTED: &str = "PROCESSING_HALTED";

/// Whether the org would take a field's text for a reference such as `@{g0_1.id}`. Salesforce has no escape for it.
pub fn reads_as_reference(text: &str) -> bool {
    text.contains("@{")
}

pub(super) fn encode(api: &str, trees: &[Node]) -> Write {
    let mut graphs = Vec::new();
    let mut layouts = Vec::new();
    for (number, tree) in trees.iter().enumerate() {
        let mut graph = Graph { api, name: format!("g{number}"), requests: Vec::new(), layout: Vec::new() };
        graph.add(tree, None);
        graphs.push(json!({ "graphId": graph.name, "compositeRequest": graph.requests }));
        layouts.push(graph.layout);
    }
    let body = Value::from_iter([("graphs", Value::Array(graphs))]).to_string().into_bytes();
    Write { method: Method::POST, path: format!("{api}/composite/graph"), body, expected: Expected::Graph(layouts) }
}

struct Graph<'a> {
    api: &'a str,
    name: String,
    requests: Vec<Value>,
    layout: Vec<GraphNode>,
}

impl Graph<'_> {
    /// Adds `node` and all below it. `parent` is the field that points at the node's parent, and that parent's
    /// position.
    fn add(&mut self, node: &Node, parent: Option<(&str, usize)>) {
        let position = self.layout.len();
        let mut body = node.plain_fields();
        if let Some((field, parent)) = parent {
            body.insert(field.into(), format!("@{{{}_{parent}.id}}", self.name).into());
        }
        self.requests.push(json!({
            "method": "POST",
            "url": format!("{}/sobjects/{}", self.api, node.sobject),
            "referenceId": format!("{}_{position}", self.name),
            "body": body,
        }));
        self.layout.push(GraphNode { sobject: node.sobject.into(), parent: parent.map(|(_, parent)| parent) });
        for children in &node.children {
            for child in &children.nodes {
                self.add(child, Some((children.parent_field, position)));
            }
        }
    }
}

#[derive(Deserialize)]
struct Response {
    graphs: Vec<GraphResult>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct GraphResult {
    graph_id: String,
    is_successful: bool,
    #[serde(default)]
    graph_response: Value,
}

pub(super) fn decode(body: &[u8], layouts: &[Vec<GraphNode>]) -> Vec<Outcome> {
    let results = serde_json::from_slice::<Response>(body).map(|response| response.graphs).unwrap_or_default();
    let failures = results.iter().filter(|result| !result.is_successful && result.own_error().is_some()).count();
    let is_halted = failures > MAX_FAILURES;
    let untried = |reason| Outcome::Refused(Refusal::new(reason, HALTED, "the org did not try this tree"));

    let mut outcomes = Vec::new();
    for (number, layout) in layouts.iter().enumerate() {
        let graph_id = format!("g{number}");
        outcomes.push(match results.iter().find(|result| result.graph_id == graph_id) {
            Some(result) if result.is_successful => match result.created(layout) {
                Some(reply) => Outcome::Done(reply),
                None => Outcome::in_doubt("the reply lacks Ids"),
            },
            Some(result) => match (result.own_error(), result.any_error()) {
                (Some(error), _) => Outcome::Refused(Refusal::from_error(error)),
                _ if is_halted => untried(Reason::Skipped),
                // No record is blamed. Place Order will either take this tree or say what is wrong with it.
                (None, Some(error)) => Outcome::Refused(Refusal { reason: Reason::NoGraphs, error, retry_after: None }),
                (None, None) => untried(Reason::Throttled),
            },
            None if is_halted => untried(Reason::Skipped),
            None => Outcome::in_doubt("the reply does not mention this tree"),
        });
    }
    outcomes
}

impl GraphResult {
    fn nodes(&self) -> impl Iterator<Item = &Value> {
        self.graph_response["compositeResponse"].as_array().into_iter().flatten()
    }

    /// `None` unless the reply has an Id for every node.
    fn created(&self, layout: &[GraphNode]) -> Option<Reply> {
        let mut ids = vec![None; layout.len()];
        for node in self.nodes() {
            let position: usize = node["referenceId"].as_str()?.rsplit_once('_')?.1.parse().ok()?;
            *ids.get_mut(position)? = node["body"]["id"].as_str()?.parse().ok();
        }
        let mut created = Vec::with_capacity(layout.len());
        for (node, &id) in layout.iter().zip(&ids) {
            let parent = node.parent.and_then(|parent| ids[parent]);
            created.push(Created { id: id?, sobject: node.sobject.clone(), parent });
        }
        Some(Reply { created, whole: true })
    }

    /// The errors that blame a record of this graph, without those that only say that something else has failed.
    fn own_error(&self) -> Option<OrgError> {
        let mut errors = OrgError::all_in(&self.graph_response);
        errors.retain(|error| !error.is_caused_by_another_failure());
        OrgError::merged(errors)
    }

    /// All the graph's errors. If none has the usual form, the first body of a node serves as the message.
    fn any_error(&self) -> Option<OrgError> {
        if let Some(error) = OrgError::merged(OrgError::all_in(&self.graph_response)) {
            return Some(error);
        }
        let body = self.nodes().map(|node| &node["body"]).find(|body| !body.is_null())?;
        Some(OrgError::new(HALTED, body.to_string()))
    }
}
