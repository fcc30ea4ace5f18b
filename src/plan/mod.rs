//! Divides the records that are still to be sent into batches, each of which one request creates.
//!
//! A Place Order request holds one contract or order, and at most `--max-records` records. The [`Planner`] finds the
//! fewest requests that the Place Order guide allows. It reads only the forest and the ledger, and never calls the org.

mod batch;
mod pack;
mod planner;
#[cfg(test)]
pub mod tests;

pub use batch::{Batch, Root};
pub use pack::{GraphCallSize, GraphRules};
pub use planner::{Planner, Totals, ends_a_batch};
