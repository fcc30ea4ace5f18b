//! The work on one order or contract: its batches, which are sent one after the other.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::pace::Failures;
use super::rejection::Rejections;
use crate::ledger::{Ledger, Presence};
use crate::model::{CONTRACT, Entity, ORDER};
use crate::orders::{Forest, Rec};
use crate::plan::{Batch, Planner, Root};
use crate::salesforce::write::{Refusal, Reply};
use crate::salesforce::{Id, MAX_RECORDS};
use crate::support::text::quoted;

pub struct Job {
    pub root: Rec,
    pub account: Option<Id>,
    /// Held from the job's first request to its last.
    pub gate: Option<Gate>,
    pub stage: Stage,
    /// The batch that is being sent, read back or reconciled.
    pub batch: Batch,
    later_batches: VecDeque<Batch>,
    /// Lower than the run's limit once a request of this job has been too heavy for the org's triggers.
    max_records: usize,
    /// The number of the job's latest request in the journal.
    pub request: i64,
    /// For each entity, the children that the root has in the org and that are not ours. See `journal::Request`.
    pub baseline: HashMap<Entity, Vec<Id>>,
    /// Whether the job's next batch, or another job, cannot go until this batch has been read back.
    pub is_awaited: bool,
    /// Whether an earlier request for these records could still land. We send them again because a unique key field
    /// will refuse the second copy.
    pub is_doubted: bool,
    /// The failures since the job's last success.
    pub failures: Option<Failures>,
    /// How often reconciling has found that a request may still be at work, and the job has had to wait.
    pub waits: usize,
    /// In a contract's job, the rejections of its orders.
    pub rejections: Rejections,
}

/// What last happened to the job's batch.
#[derive(Debug, PartialEq)]
pub enum Stage {
    Ready,
    /// The job began with some of its records in doubt, as after a killed run. It is reconciled before it sends.
    Inherited,
    Accepted(Reply),
    Refused(Refusal),
    /// With the reason, such as a time-out.
    InDoubt(String),
}

/// Something that only one job may have at a time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Gate {
    /// An existing order or contract. With two PATCHes on it in doubt, we could not tell which had added a record.
    Parent(Id),
    /// The new contracts of this account, if one of them goes with no key field and no order. After a lost reply that
    /// contract can be found only by its field values, which another contract may share.
    LookAlikes(Id),
    /// An account on which a write has met a row lock. This gate is closed only while a request is in flight.
    Account(Id),
}

impl Job {
    pub fn new(root: Rec, account: Option<Id>, gate: Option<Gate>) -> Self {
        Self {
            root,
            account,
            gate,
            stage: Stage::Ready,
            batch: Batch::new(root, Vec::new()),
            later_batches: VecDeque::new(),
            max_records: MAX_RECORDS,
            request: 0,
            baseline: HashMap::default(),
            is_awaited: false,
            is_doubted: false,
            failures: None,
            waits: 0,
            rejections: Rejections::default(),
        }
    }

    /// The root as messages name it: its noun, and then its key in quotes.
    pub fn name(&self, forest: &Forest) -> String {
        format!("{} {}", forest.noun(self.root), quoted(forest.label(self.root)))
    }

    /// Makes the next batch the current one. Returns false if the job has nothing left to send.
    pub fn choose_batch(&mut self, planner: &Planner) -> bool {
        let planner = Planner { max_records: planner.max_records.min(self.max_records), ..*planner };
        let (forest, ledger) = (planner.forest, planner.ledger);
        if !ledger.is_clear(forest, self.root) {
            return false;
        }
        if ledger.updates().is_due(self.root) {
            self.plan_again();
        }
        // A new contract is not created for its custom children alone, unless it has no orders at all.
        let is_new_contract = forest.entity(self.root) != ORDER && !ledger.is_present(self.root);
        while let Some(batch) = self.later_batches.pop_front() {
            self.batch = still_wanted(&batch, forest, ledger);
            if self.batch.size() > planner.max_records {
                self.plan_again();
            } else if !self.batch.below.is_empty() && (!is_new_contract || self.batch.has_orders(forest)) {
                return true;
            }
        }
        let orders = || forest.orders_of(self.root);
        if is_new_contract && orders().next().is_some() && !orders().any(|order| ledger.is_wanted(order)) {
            return false;
        }
        self.later_batches = planner.batches(self.root).into();
        let Some(first) = self.later_batches.pop_front() else { return false };
        self.batch = first;
        true
    }

    /// Puts the current batch back, to be sent again with whatever of it is still wanted.
    pub fn keep_batch(&mut self) {
        self.later_batches.push_front(self.batch.clone());
    }

    /// Forgets the batches that were to follow, so that the next one is planned from what the ledger says by then.
    pub fn plan_again(&mut self) {
        self.later_batches.clear();
    }

    /// From now on the job's batches are at most half as large as the current one.
    pub fn lower_limit(&mut self) {
        self.max_records = self.batch.size().div_ceil(2);
        self.plan_again();
    }

    pub fn can_halve(&self, forest: &Forest, ledger: &Ledger) -> bool {
        forest.entity(self.root) == CONTRACT
            && self.batch.children(forest).nth(1).is_some()
            && (ledger.is_present(self.root) || self.batch.has_orders(forest))
    }

    /// Splits a contract's refused batch in two, which are sent next. The org's error does not say which order is to
    /// blame, so we halve until one is left.
    pub fn halve(&mut self, forest: &Forest, ledger: &Ledger) {
        // A new contract must not be created for its custom children alone. They are planned again once it exists.
        let is_kept = |&child: &Rec| ledger.is_present(self.root) || forest.entity(child) == ORDER;
        let children: Vec<Rec> = self.batch.children(forest).filter(is_kept).collect();
        let (first, second) = children.split_at(children.len().div_ceil(2));
        for half in [second, first] {
            if !half.is_empty() {
                self.later_batches.push_front(self.batch.with_only(forest, half));
            }
        }
    }

    /// The records that the current batch creates.
    pub fn sent_records(&self, ledger: &Ledger) -> Vec<Rec> {
        let new_root = ledger.id(self.root).is_none().then_some(self.root);
        self.batch.below.iter().copied().chain(new_root).collect()
    }

    pub fn records_written(&self, ledger: &Ledger) -> usize {
        self.batch.records_written(if ledger.id(self.root).is_some() { Root::Existing } else { Root::New })
    }

    /// A batch is in doubt from just before it leaves until the org has been read for it.
    pub fn mark_in_doubt(&self, ledger: &mut Ledger) {
        ledger.updates_mut().mark_sent(self.root);
        for rec in self.sent_records(ledger) {
            ledger.set_presence(rec, Presence::InDoubt);
        }
    }

    /// Only for a batch of which the org is sure to have saved nothing.
    pub fn mark_unsent(&self, ledger: &mut Ledger) {
        ledger.updates_mut().mark_unsent(self.root);
        for rec in self.sent_records(ledger) {
            ledger.set_presence(rec, Presence::Missing);
        }
    }

    /// Notes a refusal or a lost reply, for which the org has yet to be read.
    pub fn await_reconciling(&mut self, stage: Stage) {
        self.stage = stage;
        self.waits = 0;
    }

    /// Counts a failure that may pass, and returns all since the last success.
    pub fn note_failure(&mut self) -> Failures {
        Failures::add_one(&mut self.failures)
    }

    /// Whether success of the current batch proves that the org accepts orders. A contract that is sent without its
    /// orders does not. A contract with no orders in the files counts as an order.
    pub fn shows_that_orders_are_accepted(&self, forest: &Forest) -> bool {
        forest.entity(self.root) == ORDER
            || self.batch.has_orders(forest)
            || forest.orders_of(self.root).next().is_none()
    }

    /// Whether some of the current batch is no longer to be sent.
    pub fn has_lost_records(&self, forest: &Forest, ledger: &Ledger) -> bool {
        still_wanted(&self.batch, forest, ledger) != self.batch
    }

    /// Whether records below the root are left to send after the current batch.
    pub fn has_more_to_send(&self, forest: &Forest, ledger: &Ledger) -> bool {
        let is_whole_tree = self.batch.size() == forest.subtree(self.root).len();
        let is_due = |rec| ledger.presence(rec) == Presence::Missing && ledger.is_clear(forest, rec);
        !is_whole_tree && (!self.later_batches.is_empty() || forest.subtree(self.root).any(is_due))
    }

    pub fn is_done(&self, forest: &Forest, ledger: &Ledger) -> bool {
        self.later_batches.is_empty()
            && forest.subtree(self.root).all(|rec| ledger.is_present(rec))
            && !ledger.updates().is_due(self.root)
    }
}

/// The batch without what has gone into the org, or been blocked, since it was planned.
fn still_wanted(batch: &Batch, forest: &Forest, ledger: &Ledger) -> Batch {
    let children: Vec<Rec> = batch.children(forest).filter(|&child| ledger.is_wanted(child)).collect();
    batch.with_only(forest, &children)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ledger::Obstacle;
    use crate::plan::tests::{forest_of, unit};
    use crate::submit::tests::job_of;

    const HEADER: &str = "contract_key,Contract.M__r[].Name,order_key,OrderItem.Quantity\n";

    /// Each batch that is to follow, as the keys of its orders with `m` for a custom child.
    fn later_batches(job: &Job, forest: &Forest) -> Vec<String> {
        let name = |child| if forest.entity(child) == ORDER { forest.label(child) } else { "m" };
        job.later_batches.iter().map(|batch| batch.children(forest).map(name).collect()).collect()
    }

    #[test]
    fn a_new_contract_is_halved_by_its_orders_and_its_custom_children_wait() {
        let (forest, ledger) = forest_of(&format!("{HEADER}k,m,a,1\nk,,b,1\nk,,c,1\n"));
        let mut job = job_of(&forest, &ledger, "k");
        assert!(job.can_halve(&forest, &ledger));
        job.halve(&forest, &ledger);
        assert_eq!(later_batches(&job, &forest), ["ab", "c"]);
    }

    #[test]
    fn the_custom_children_of_an_existing_contract_are_halved_too() {
        let (forest, mut ledger) = forest_of(&format!("{HEADER}k,m,a,1\n"));
        ledger.set_presence(unit(&forest, "k"), Presence::Created);
        let mut job = job_of(&forest, &ledger, "k");
        job.halve(&forest, &ledger);
        assert_eq!(later_batches(&job, &forest), ["m", "a"]);
    }

    #[test]
    fn an_order_is_never_halved_nor_a_contract_with_one_order_or_a_new_one_with_none() {
        let (forest, ledger) = forest_of(&format!("{HEADER},,a,1\n,,a,2\nk,,b,1\nn,m1,,\nn,m2,,\n"));
        for key in ["a", "k", "n"] {
            assert!(!job_of(&forest, &ledger, key).can_halve(&forest, &ledger), "{key}");
        }
    }

    #[test]
    fn a_new_contract_is_not_sent_once_all_its_orders_are_blocked() {
        let (forest, mut ledger) = forest_of(&format!("{HEADER}k,m,a,1\n"));
        let mut job = job_of(&forest, &ledger, "k");
        job.keep_batch();
        ledger.block(unit(&forest, "a"), Obstacle::held("a mistake"));
        assert!(!job.choose_batch(&Planner { forest: &forest, ledger: &ledger, max_records: MAX_RECORDS }));
    }
}
