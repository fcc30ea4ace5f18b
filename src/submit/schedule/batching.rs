//! How large a request may be, and which batches are packed into the next Composite Graph call.
//!
//! The limits begin at `--max-records`, and only ever go down, when the org refuses a request for its size.

use super::queue::Queue;
use crate::ledger::Ledger;
use crate::orders::Forest;
use crate::plan::{GraphCallSize, GraphRules};
use crate::salesforce::OrgError;
use crate::salesforce::write::graph::MAX_GRAPHS;
use crate::salesforce::write::{Outcome, Reason};
use crate::submit::job::Job;

pub struct Batching<'a> {
    graph_rules: GraphRules<'a>,
    /// The `pack` setting.
    pack: bool,
    /// The most records in any request.
    max_records: usize,
    /// The most records in a graph call. It is 0 without `--pack`, or once the org has turned out to take no graphs.
    max_packed: usize,
    /// The jobs of the next graph call.
    packed: Vec<Job>,
    packed_size: GraphCallSize,
}

/// How a job's batch is to be sent.
#[derive(Debug, PartialEq)]
pub enum Route {
    /// In a call of its own.
    PlaceOrder,
    /// In the graph call that is being filled.
    Graph,
    /// The graph call that is being filled must leave first. Either it has no room for the batch, or the batch is for
    /// an account whose requests must not be in flight together.
    AfterGraphCall,
}

impl<'a> Batching<'a> {
    pub fn new(forest: &'a Forest, max_records: usize, pack: bool) -> Self {
        Self {
            graph_rules: GraphRules::new(forest),
            pack,
            max_records,
            max_packed: if pack { max_records } else { 0 },
            packed: Vec::new(),
            packed_size: GraphCallSize::default(),
        }
    }

    pub fn max_records(&self) -> usize {
        self.max_records
    }

    /// The most batches that one call can hold.
    pub fn trees_per_call(&self) -> usize {
        if self.pack { MAX_GRAPHS } else { 1 }
    }

    pub fn route(&self, job: &Job, ledger: &Ledger, queue: &Queue) -> Route {
        let limit = self.max_packed.min(self.max_records);
        if ledger.id(job.root).is_none() && self.graph_rules.allow(&job.batch, limit) {
            if self.packed_size.has_room_for(&job.batch, limit) { Route::Graph } else { Route::AfterGraphCall }
        } else if self.has_packed() && queue.has_met_row_lock(job) {
            Route::AfterGraphCall
        } else {
            Route::PlaceOrder
        }
    }

    pub fn pack(&mut self, job: Job) {
        self.packed_size.add(&job.batch);
        self.packed.push(job);
    }

    pub fn has_packed(&self) -> bool {
        !self.packed.is_empty()
    }

    /// The jobs of the graph call, if it has any. The next call begins empty.
    pub fn take_packed(&mut self) -> Option<Vec<Job>> {
        self.packed_size = GraphCallSize::default();
        self.has_packed().then(|| std::mem::take(&mut self.packed))
    }

    /// Makes graph calls smaller, or ends them, if the org's answers to the call of these jobs ask for that.
    pub fn note_answers(&mut self, jobs: &[Job], outcomes: &[Outcome]) {
        let records: usize = jobs.iter().map(|job| job.batch.size()).sum();
        for outcome in outcomes {
            let Outcome::Refused(refusal) = outcome else { continue };
            match refusal.reason {
                Reason::NoGraphs if self.max_packed > 0 => {
                    self.max_packed = 0;
                    tracing::warn!(
                        "the org refused a Composite Graph call ({}); going on without --pack",
                        refusal.error
                    );
                }
                Reason::TooManyTrees => self.max_packed = self.max_packed.min(records / 2),
                _ => {}
            }
        }
    }

    /// The org has refused a request of this many records as too large. If the limit has been lowered since that
    /// request left, it is not lowered again.
    pub fn lower_limit(&mut self, records: usize, error: &OrgError) {
        if records <= self.max_records {
            self.max_records = records.div_ceil(2);
            tracing::warn!(
                "the org refused {records} records in one request ({error}); going on with at most {}",
                self.max_records
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::tests::{forest_of, unit};
    use crate::salesforce::write::Refusal;
    use crate::submit::tests::job_of;

    /// Three orders of two records each.
    const ORDERS: &str = "order_key,OrderItem.Quantity\na,1\nb,1\nc,1\n";

    fn error() -> OrgError {
        OrgError { code: "LIMIT_EXCEEDED".into(), message: String::new(), fields: None }
    }

    fn refused(reason: Reason) -> [Outcome; 1] {
        [Outcome::Refused(Refusal { reason, error: error(), retry_after: None })]
    }

    #[test]
    fn new_orders_share_a_graph_call_until_it_is_full() {
        let (forest, ledger) = forest_of(ORDERS);
        let (mut batching, queue) = (Batching::new(&forest, 5, true), Queue::default());
        let [a, b, c] = ["a", "b", "c"].map(|key| job_of(&forest, &ledger, key));
        batching.pack(a);
        assert_eq!(batching.route(&b, &ledger, &queue), Route::Graph);
        batching.pack(b);
        assert_eq!(batching.route(&c, &ledger, &queue), Route::AfterGraphCall);
        assert_eq!(batching.take_packed().unwrap().len(), 2);
        assert_eq!(batching.route(&c, &ledger, &queue), Route::Graph);
        assert!(batching.take_packed().is_none());
    }

    #[test]
    fn a_patch_goes_alone_and_after_the_graph_call_if_its_account_has_met_a_row_lock() {
        let (forest, mut ledger) = forest_of(ORDERS);
        ledger.set_id(unit(&forest, "b"), "801000000000001".parse().ok());
        let (mut batching, mut queue) = (Batching::new(&forest, 2000, true), Queue::default());
        batching.pack(job_of(&forest, &ledger, "a"));
        let mut patch = job_of(&forest, &ledger, "b");
        patch.account = "001000000000001".parse().ok();
        assert_eq!(batching.route(&patch, &ledger, &queue), Route::PlaceOrder);
        queue.note_row_lock(&patch);
        assert_eq!(batching.route(&patch, &ledger, &queue), Route::AfterGraphCall);
    }

    #[test]
    fn refusals_make_graph_calls_smaller_or_end_them() {
        let (forest, ledger) = forest_of(ORDERS);
        let mut batching = Batching::new(&forest, 2000, true);
        let jobs = ["a", "b", "c"].map(|key| job_of(&forest, &ledger, key));
        batching.note_answers(&jobs, &refused(Reason::TooManyTrees));
        assert_eq!(batching.max_packed, 3);
        batching.note_answers(&jobs, &refused(Reason::NoGraphs));
        assert_eq!(batching.route(&jobs[0], &ledger, &Queue::default()), Route::PlaceOrder);
    }

    #[test]
    fn requests_that_were_too_large_together_lower_the_limit_once() {
        let (forest, _) = forest_of(ORDERS);
        let mut batching = Batching::new(&forest, 2000, false);
        batching.lower_limit(1001, &error());
        batching.lower_limit(900, &error());
        assert_eq!(batching.max_records(), 501);
    }
}
