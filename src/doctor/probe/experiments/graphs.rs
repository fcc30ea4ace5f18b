//! The experiments on Composite Graph, which `--pack` uses.

use crate::doctor::probe::finding::Answer;
use crate::doctor::probe::lab::{Counts, Lab};
use crate::salesforce::ApiError;
use crate::salesforce::write::graph::{FIRST_API_VERSION, MAX_GRAPHS, MAX_NODES};
use crate::salesforce::write::{Outcome, WriteApi};

const LIMITS: &str = "A call can hold 75 graphs and 500 nodes";
const INDEPENDENCE: &str = "Each graph is committed or rolled back alone";

pub async fn try_graphs(lab: &mut Lab<'_>) -> Result<(), ApiError> {
    if lab.client.options.api_version < FIRST_API_VERSION {
        for subject in [LIMITS, INDEPENDENCE] {
            lab.note(subject, Answer::NotTried("`api_version` is below 50.0".into()));
        }
        return Ok(());
    }
    let samples = lab.samples;

    // The lines are spread over the orders as evenly as they go, so that the call is at both limits.
    let lines = MAX_NODES - MAX_GRAPHS;
    let lines_of = |order| if order < lines % MAX_GRAPHS { lines / MAX_GRAPHS + 1 } else { lines / MAX_GRAPHS };
    let orders = (0..MAX_GRAPHS).map(|order| samples.order(lines_of(order)));
    let full = lab.send_trees(WriteApi::Graph, orders.collect()).await?;
    lab.note(LIMITS, full.has_made(Counts { contracts: 0, orders: MAX_GRAPHS, lines }));

    let orders = vec![samples.order(1), samples.order_with_a_bad_line(), samples.order(1)];
    let mixed = lab.send_trees(WriteApi::Graph, orders).await?;
    let has_the_good_orders = mixed.gained == Counts { contracts: 0, orders: 2, lines: 2 };
    let answer = match &mixed.outcomes[..] {
        [Outcome::Done(_), Outcome::Refused(_), Outcome::Done(_)] if has_the_good_orders => Answer::Confirmed,
        outcomes => Answer::NotConfirmed(mixed.describe(outcomes.get(1))),
    };
    lab.note(INDEPENDENCE, answer);
    Ok(())
}
