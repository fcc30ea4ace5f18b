//! Jobs for the unit tests of this folder.

use super::job::Job;
use crate::ledger::Ledger;
use crate::orders::Forest;
use crate::plan::Planner;
use crate::plan::tests::{forest_of, unit};
use crate::salesforce::MAX_RECORDS;

/// The job of the order or contract with this key, ready to send its first batch.
pub fn job_of(forest: &Forest, ledger: &Ledger, key: &str) -> Job {
    let mut job = Job::new(unit(forest, key), None, None);
    assert!(job.choose_batch(&Planner { forest, ledger, max_records: MAX_RECORDS }));
    job
}

/// A job for a new order of this many records.
pub fn job_of_size(records: usize) -> Job {
    let (forest, ledger) = forest_of(&format!("order_key,OrderItem.Quantity\n{}", "a,1\n".repeat(records - 1)));
    job_of(&forest, &ledger, "a")
}
