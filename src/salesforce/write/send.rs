//! Encoding a write for its REST resource, sending it once, and reading what became of it.

use super::{Expected, Node, Outcome, Reason, Refusal, Write, WriteApi, collections, composite, graph, place_order};
use crate::salesforce::auth::CallKind;
use crate::salesforce::client::{Call, Exchange, Slot};
use crate::salesforce::{ApiError, Client};

/// Encodes the steps of an update as one Composite call. `None` if they are too many for one call.
pub fn encode_steps(client: &Client, steps: &[composite::Step]) -> Option<Write> {
    composite::encode(&client.path(""), steps)
}

/// Encodes `trees` as one call. Place Order takes exactly one tree, and Composite Graph takes only new records.
pub fn encode(client: &Client, write_api: WriteApi, trees: &[Node]) -> Write {
    let api = client.path("");
    match (write_api, trees) {
        (WriteApi::PlaceOrder, [tree]) => place_order::encode(&api, tree),
        (WriteApi::Collection, _) => collections::encode(&api, trees),
        _ => graph::encode(&api, trees),
    }
}

/// Sends `write` once, and tells what became of each of its trees. An error means that nothing was written.
pub async fn once(client: &Client, slot: Slot<'_>, write: Write) -> Result<Vec<Outcome>, ApiError> {
    client.usage_mut().writes += 1;
    let call = Call { method: write.method, path: &write.path, body: Some(write.body), kind: CallKind::Write };
    let outcome = match client.exchange(slot, call).await? {
        Exchange::Answered { status: 200..300, body, .. } => {
            // Let the write that waits for this slot leave before time is spent on the reply. A failure does not
            // yield, because the caller may have to cancel that write.
            tokio::task::yield_now().await;
            return Ok(decode(&body, &write.expected));
        }
        Exchange::Answered { status: 404, .. } if matches!(write.expected, Expected::Composite { .. }) => {
            let message = "the org does not offer /composite, which an update takes";
            Outcome::Refused(Refusal::new(Reason::Content, "NOT_FOUND", message))
        }
        Exchange::Answered { status, body, retry_after } => Outcome::of_failure(status, &body, retry_after),
        Exchange::TokenRenewed => {
            Outcome::Refused(Refusal::new(Reason::Token, "INVALID_SESSION_ID", "the token had expired"))
        }
        Exchange::NeverLeft(why) => Outcome::Refused(Refusal::new(Reason::NoConnection, "NO_CONNECTION", why)),
        Exchange::Lost(why) => Outcome::in_doubt(why),
    };
    Ok(for_each_tree(outcome, &write.expected))
}

/// Reads the body of a reply with a 2xx status, which can still refuse some or all of the trees.
fn decode(body: &[u8], expected: &Expected) -> Vec<Outcome> {
    match expected {
        Expected::PlaceOrder { root, new_records } => vec![place_order::decode(body, *root, *new_records)],
        Expected::Graph(graphs) => graph::decode(body, graphs),
        Expected::Collection(objects) => collections::decode(body, objects),
        Expected::Composite { subrequests, additions } => vec![composite::decode(body, *subrequests, additions)],
    }
}

/// Gives each tree of a call the outcome of the call, which has failed as a whole.
fn for_each_tree(mut outcome: Outcome, expected: &Expected) -> Vec<Outcome> {
    match expected {
        Expected::PlaceOrder { .. } | Expected::Composite { .. } => vec![outcome],
        Expected::Collection(objects) => vec![outcome; objects.len()],
        Expected::Graph(graphs) => {
            // When the org refuses a whole Composite Graph call, no single tree is to blame.
            if let Outcome::Refused(refusal) = &mut outcome {
                refusal.reason = match refusal.reason {
                    Reason::Content => Reason::NoGraphs,
                    Reason::TooLarge | Reason::TooHeavy if graphs.len() > 1 => Reason::TooManyTrees,
                    other => other,
                };
            }
            vec![outcome; graphs.len()]
        }
    }
}
