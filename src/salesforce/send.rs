//! Encoding a write for its resource, and sending it once.

use super::client::{Call, Exchange, Slot};
use super::write::{Expected, Node, Outcome, Reason, Refusal, Wire, Write};
use super::{ApiError, Client, collections, composite, graph, place_order};

impl Client {
    /// None where one call cannot hold the steps.
    pub fn encode_steps(&self, steps: &[composite::Step]) -> Option<Write> {
        composite::encode(&self.path(""), steps)
    }

    /// Encodes `trees`: exactly one for Place Order, and only new ones for a graph.
    pub fn encode(&self, wire: Wire, trees: &[Node]) -> Write {
        let api = self.path("");
        match (wire, trees) {
            (Wire::PlaceOrder, [tree]) => place_order::encode(&api, tree),
            (Wire::Collection, _) => collections::encode(&api, trees),
            _ => graph::encode(&api, trees),
        }
    }

    /// Sends `write` once, and tells what became of each of its trees. An error means that nothing was written.
    pub async fn send(&self, slot: Slot<'_>, write: Write) -> Result<Vec<Outcome>, ApiError> {
        self.usage_mut().writes += 1;
        let call = Call { method: write.method, path: &write.path, body: Some(write.body), is_write: true };
        let exchange = self.exchange(slot, call).await?;
        // The write that waits for this slot leaves before any work is done on the reply. A refusal may have to recall it.
        if matches!(exchange, Exchange::Answered { status: 200..300, .. }) {
            tokio::task::yield_now().await;
        }
        let outcome = match (exchange, &write.expected) {
            (Exchange::Answered { status: 200..300, body, .. }, Expected::Graph(layouts)) => {
                return Ok(graph::decode(&body, layouts));
            }
            (Exchange::Answered { status: 200..300, body, .. }, Expected::Collection(objects)) => {
                return Ok(collections::decode(&body, objects));
            }
            (Exchange::Answered { status: 200..300, body, .. }, Expected::PlaceOrder { root, new_records }) => {
                place_order::decode(&body, *root, *new_records)
            }
            (Exchange::Answered { status: 200..300, body, .. }, Expected::Composite { subrequests, additions }) => {
                composite::decode(&body, *subrequests, additions)
            }
            (Exchange::Answered { status: 404, .. }, Expected::Composite { .. }) => Outcome::Refused(Refusal::new(
                Reason::Content,
                "NOT_FOUND",
                "the org does not offer /composite, which an update takes",
            )),
            (Exchange::Answered { status, body, retry_after }, _) => Outcome::of_failure(status, &body, retry_after),
            (Exchange::TokenRenewed, _) => {
                Outcome::Refused(Refusal::new(Reason::Token, "INVALID_SESSION_ID", "the token had expired"))
            }
            (Exchange::NeverLeft(why), _) => Outcome::Refused(Refusal::new(Reason::NoConnection, "NO_CONNECTION", why)),
            (Exchange::Lost(why), _) => Outcome::in_doubt(why),
        };
        let layouts = match &write.expected {
            Expected::Graph(layouts) => layouts,
            Expected::Collection(objects) => return Ok(vec![outcome; objects.len()]),
            _ => return Ok(vec![outcome]),
        };
        // What is wrong with a graph call as a whole is no fault of its trees.
        let outcome = match outcome {
            Outcome::Refused(refusal) if refusal.reason == Reason::Content => {
                Outcome::Refused(Refusal { reason: Reason::NoGraphs, ..refusal })
            }
            Outcome::Refused(refusal)
                if matches!(refusal.reason, Reason::TooLarge | Reason::TooHeavy) && layouts.len() > 1 =>
            {
                Outcome::Refused(Refusal { reason: Reason::TooManyTrees, ..refusal })
            }
            other => other,
        };
        Ok(vec![outcome; layouts.len()])
    }
}
