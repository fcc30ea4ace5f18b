//! The work on one root: its parts, one after the other.

use std::collections::VecDeque;

use foldhash::HashMap;
use tokio::time::Instant;

use crate::ledger::Ledger;
use crate::model::{CONTRACT, Entity, ORDER};
use crate::orders::{Forest, Rec};
use crate::plan::{Batch, Planner};
use crate::salesforce::write::{Refusal, Reply};
use crate::salesforce::{Id, MAX_RECORDS, OrgError};

pub struct Job {
    pub root: Rec,
    pub account: Option<Id>,
    /// Held from the job's first request to its last.
    pub gate: Option<Gate>,
    pub stage: Stage,
    /// The part that is being sent or settled.
    pub batch: Batch,
    pub later_batches: VecDeque<Batch>,
    /// Below the run's limit once a request of this job has been too heavy.
    pub max_records: usize,
    /// The number of its last request in the journal.
    pub request: i64,
    /// By kind: the root's children that are not this unit's.
    pub baseline: HashMap<Entity, Vec<Id>>,
    /// Whether other work waits for this job's read-back.
    pub is_awaited: bool,
    /// Whether a request whose fate is unknown was sent again on the strength of a unique key.
    pub is_doubted: bool,
    /// When its failures began, and how many there have been since the last success.
    pub failing: Option<(Instant, u32)>,
    pub looks: usize,
    /// Those of this contract's orders.
    pub refusals: Refusals,
}

/// What last happened to the job's part.
#[derive(Debug, PartialEq)]
pub enum Stage {
    Ready,
    /// An earlier run left something of this tree in doubt.
    Inherited,
    Landed(Reply),
    Refused(Refusal),
    InDoubt(String),
}

/// Counts orders that were refused alike, for as long as none has been accepted.
#[derive(Default)]
pub struct Refusals {
    alike: HashMap<String, usize>,
    any_accepted: bool,
}

impl Stage {
    pub fn reply(&self) -> Option<&Reply> {
        if let Self::Landed(reply) = self { Some(reply) } else { None }
    }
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
            failing: None,
            looks: 0,
            refusals: Refusals::default(),
        }
    }

    /// Makes the next part the current one. False when nothing is left to send on this root.
    pub fn choose_batch(&mut self, planner: &Planner) -> bool {
        let planner = Planner { max_records: planner.max_records.min(self.max_records), ..*planner };
        let (forest, ledger) = (planner.forest, planner.ledger);
        if !ledger.is_clear(forest, self.root) {
            return false;
        }
        if ledger.updates().is_due(self.root) {
            self.later_batches.clear();
        }
        while let Some(batch) = self.later_batches.pop_front() {
            self.batch = still_wanted(&batch, forest, ledger);
            if self.batch.size() > planner.max_records {
                self.later_batches.clear();
            } else if !self.batch.below.is_empty()
                && (ledger.is_present(self.root) || self.has_orders(forest) || forest.entity(self.root) == ORDER)
            {
                return true;
            }
        }
        let is_hollow = forest.orders_of(self.root).next().is_some()
            && !forest.orders_of(self.root).any(|order| ledger.is_wanted(order));
        if is_hollow && !ledger.is_present(self.root) {
            return false;
        }
        self.later_batches = planner.batches(self.root).into();
        self.later_batches.pop_front().map(|batch| self.batch = batch).is_some()
    }

    pub fn has_orders(&self, forest: &Forest) -> bool {
        self.batch.has_orders(forest)
    }

    /// Whether a lower limit would make the part smaller. A line cannot be parted from its children.
    pub fn can_split(&self, forest: &Forest) -> bool {
        self.batch.can_split(forest)
    }

    /// The records that the current part creates.
    pub fn sent_records(&self, ledger: &Ledger) -> Vec<Rec> {
        self.batch.below.iter().copied().chain(ledger.id(self.root).is_none().then_some(self.root)).collect()
    }

    /// The orders to look at: the part's, or where the doubt is an earlier run's, any that are not all in.
    pub fn open_orders(&self, forest: &Forest, ledger: &Ledger) -> Vec<Rec> {
        let is_open = |&order: &Rec| !ledger.is_blocked(order);
        match (forest.entity(self.root), &self.stage) {
            (CONTRACT, Stage::Inherited) => forest
                .orders_of(self.root)
                .filter(|&order| is_open(&order) && !ledger.is_complete(forest, order))
                .collect(),
            (CONTRACT, _) => self.batch.units(forest).skip(1).filter(is_open).collect(),
            _ => vec![self.root],
        }
    }

    /// Puts the current part back, to be sent again with whatever of it is still wanted.
    pub fn keep_batch(&mut self) {
        self.later_batches.push_front(self.batch.clone());
    }

    /// Splits a contract's refused part, to find what in it is to blame. False if it cannot be split.
    pub fn halve(&mut self, forest: &Forest, ledger: &Ledger) -> bool {
        let all: Vec<Rec> = self.batch.children(forest).collect();
        let orders: Vec<Rec> = all.iter().copied().filter(|&item| forest.entity(item) == ORDER).collect();
        // A new contract must not be created for its children alone. They are planned again once it exists.
        let items = if ledger.is_present(self.root) { &all } else { &orders };
        if forest.entity(self.root) != CONTRACT || all.len() < 2 || items.is_empty() {
            return false;
        }
        let (first, second) = items.split_at(items.len().div_ceil(2));
        for half in [second, first].into_iter().filter(|half| !half.is_empty()) {
            self.later_batches.push_front(self.batch.with_only(forest, half));
        }
        true
    }
}

/// The part without what has gone in or been blocked since it was planned.
pub fn still_wanted(batch: &Batch, forest: &Forest, ledger: &Ledger) -> Batch {
    let items: Vec<Rec> = batch.children(forest).filter(|&item| ledger.is_wanted(item)).collect();
    batch.with_only(forest, &items)
}

impl Refusals {
    pub fn note_accepted(&mut self) {
        self.any_accepted = true;
    }

    pub fn is_any_accepted(&self) -> bool {
        self.any_accepted
    }

    /// How many have now been refused like this, with none accepted. Ids and numbers in a message do not make it another.
    pub fn note(&mut self, error: &OrgError) -> usize {
        let words = error.message.split_whitespace().filter(|word| !word.contains(|c: char| c.is_ascii_digit()));
        let count = self.alike.entry(words.fold(error.code.clone(), |all, word| all + word)).or_default();
        *count += 1;
        if self.any_accepted { 0 } else { *count }
    }
}

/// Something that only one job may have at a time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Gate {
    /// An existing record: it has one PATCH in flight or in doubt at a time.
    Parent(Id),
    /// An account's new contracts, where one of them could only be found again by its looks.
    LookAlikes(Id),
    /// An account that has met a row lock. Held only while a request is in flight.
    Account(Id),
}
