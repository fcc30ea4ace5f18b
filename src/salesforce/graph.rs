//! The wire format of Composite Graph: one graph a tree, each committed or rolled back alone.

use reqwest::Method;
use serde::Deserialize;
use serde_json::{Value, json};

use super::OrgError;
use super::write::{Created, Expected, Layout, Node, Outcome, Reason, Refusal, Reply, Write};

pub const FIRST_API_VERSION: u32 = 50;
pub const MAX_GRAPHS: usize = 75;
pub const MAX_NODES: usize = 500;
pub const MAX_KINDS: usize = 15;
/// With more failed graphs than this, the org passes over the rest of the call.
const MAX_FAILURES: usize = 14;
const HALTED: &str = "PROCESSING_HALTED";

/// Whether the org would take this text for a reference to another node. There is no escape for it.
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
    layout: Layout,
}

impl Graph<'_> {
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
        self.layout.push((node.sobject.into(), parent.map(|(_, parent)| parent)));
        for children in &node.children {
            for child in &children.nodes {
                self.add(child, Some((children.parent_field, position)));
            }
        }
    }
}

#[derive(Deserialize)]
struct Answers {
    graphs: Vec<Answer>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Answer {
    graph_id: String,
    is_successful: bool,
    #[serde(default)]
    graph_response: Value,
}

pub(super) fn decode(body: &[u8], layouts: &[Layout]) -> Vec<Outcome> {
    let answers = serde_json::from_slice::<Answers>(body).map(|all| all.graphs).unwrap_or_default();
    let halted =
        answers.iter().filter(|answer| !answer.is_successful && answer.real_error().is_some()).count() > MAX_FAILURES;
    let untried = || {
        Refusal::new(if halted { Reason::Skipped } else { Reason::Throttled }, HALTED, "the org did not try this tree")
    };
    let outcome = |(number, layout)| match answers.iter().find(|answer| answer.graph_id == format!("g{number}")) {
        Some(answer) if answer.is_successful => {
            answer.created(layout).map_or_else(|| Outcome::in_doubt("the reply lacks Ids"), Outcome::Done)
        }
        Some(answer) => Outcome::Refused(match (answer.real_error(), answer.any_error()) {
            (Some(error), _) => Refusal::from_error(error),
            // Place Order will take this tree, or say what is wrong with it.
            (None, Some(error)) if !halted => Refusal { reason: Reason::NoGraphs, error, retry_after: None },
            _ => untried(),
        }),
        None if halted => Outcome::Refused(untried()),
        None => Outcome::in_doubt("the reply does not mention this tree"),
    };
    layouts.iter().enumerate().map(outcome).collect()
}

impl Answer {
    fn nodes(&self) -> impl Iterator<Item = &Value> {
        self.graph_response["compositeResponse"].as_array().into_iter().flatten()
    }

    fn created(&self, layout: &Layout) -> Option<Reply> {
        let mut ids = vec![None; layout.len()];
        for node in self.nodes() {
            let position: usize = node["referenceId"].as_str()?.rsplit_once('_')?.1.parse().ok()?;
            *ids.get_mut(position)? = node["body"]["id"].as_str()?.parse().ok();
        }
        let created = layout.iter().zip(&ids).map(|((sobject, parent), id)| {
            Some(Created { id: (*id)?, sobject: sobject.clone(), parent: parent.and_then(|parent| ids[parent]) })
        });
        Some(Reply { created: created.collect::<Option<_>>()?, whole: true })
    }

    fn real_error(&self) -> Option<OrgError> {
        OrgError::merged(
            OrgError::all_in(&self.graph_response)
                .into_iter()
                .filter(|error| !error.is_for_anothers_failure())
                .collect(),
        )
    }

    fn any_error(&self) -> Option<OrgError> {
        let as_text = || {
            let body = self.nodes().map(|node| &node["body"]).find(|body| !body.is_null())?;
            Some(OrgError { code: HALTED.into(), message: body.to_string(), fields: None })
        };
        OrgError::merged(OrgError::all_in(&self.graph_response)).or_else(as_text)
    }
}
