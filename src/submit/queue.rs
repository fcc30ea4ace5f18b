//! Which job goes next, and which must wait for another.

use std::cmp::Reverse;
use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};

use super::job::{Gate, Job, Stage};
use crate::ledger::{Ledger, Presence};
use crate::model::CONTRACT;
use crate::orders::keys::Keys;
use crate::orders::{Forest, Rec};
use crate::plan::Planner;
use crate::salesforce::Id;

/// A job is made only when its turn comes: a quarter of a million of them wait at four bytes each.
enum Waiting {
    Fresh(Rec),
    Begun(Box<Job>),
}

#[derive(Default)]
pub struct Queue {
    ready: VecDeque<Waiting>,
    parked: HashMap<Gate, VecDeque<Waiting>>,
    held: HashSet<Gate>,
    /// By account: the trees in flight.
    sending: HashMap<Id, usize>,
    contended: HashSet<Id>,
    with_look_alikes: HashSet<Id>,
    inherited: HashSet<Rec>,
    doubted: HashSet<Rec>,
    trees_per_call: usize,
}

fn account_of(forest: &Forest, root: Rec) -> Option<Id> {
    forest.reference(root, "AccountId")
}

impl Queue {
    /// Doubt comes first, then the longest chains of requests. Among equals, accounts take turns.
    pub fn new(planner: &Planner, keys: &Keys, doubted: &[Rec], trees_per_call: usize) -> Self {
        let (forest, ledger) = (planner.forest, planner.ledger);
        let (mut with_look_alikes, mut inherited) = (HashSet::default(), HashSet::default());
        let mut turns: HashMap<Option<Id>, u32> = HashMap::default();
        let mut roots = Vec::new();
        for root in forest.roots().filter(|&root| !ledger.is_blocked(root)) {
            let is_open = |rec: &Rec| {
                (!ledger.is_present(*rec) || ledger.updates().is_due(*rec)) && !ledger.is_blocked(forest.unit_of(*rec))
            };
            let open = forest.subtree(root).filter(is_open).count();
            let in_doubt = forest.subtree(root).any(|rec| ledger.presence(rec) == Presence::InDoubt);
            if open == 0 {
                continue;
            }
            let account = account_of(forest, root);
            if forest.entity(root) == CONTRACT && !ledger.is_present(root) && keys.field(CONTRACT).is_none() {
                let goes_alone = planner.batches(root).first().is_none_or(|first| first.units(forest).count() == 1);
                with_look_alikes.extend(account.filter(|_| goes_alone));
            }
            inherited.extend(in_doubt.then_some(root));
            let turn = turns.entry(account).or_default();
            *turn += 1;
            roots.push((!in_doubt, Reverse(open.div_ceil(planner.max_records) as u32), *turn, root));
        }
        roots.sort_unstable();
        let tree_and_unit = |&unit: &Rec| [unit, forest.parent(unit).unwrap_or(unit)];
        let (parked, held, sending, contended) = Default::default();
        let ready = roots.into_iter().map(|(.., root)| Waiting::Fresh(root)).collect();
        Self {
            ready,
            parked,
            held,
            sending,
            contended,
            with_look_alikes,
            inherited,
            doubted: doubted.iter().flat_map(tree_and_unit).collect(),
            trees_per_call,
        }
    }

    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    /// The next job that nothing is in the way of.
    pub fn take(&mut self, forest: &Forest, ledger: &Ledger) -> Option<Job> {
        loop {
            let waiting = self.ready.pop_front()?;
            let (account, gate) = match &waiting {
                Waiting::Begun(job) => (job.account, None),
                Waiting::Fresh(root) => (account_of(forest, *root), self.gate_for(forest, ledger, *root)),
            };
            let is_taken = |account: &Id| self.contended.contains(account) && self.sending.contains_key(account);
            if let Some(closed) =
                gate.filter(|gate| self.held.contains(gate)).or(account.filter(is_taken).map(Gate::Account))
            {
                self.parked.entry(closed).or_default().push_back(waiting);
                // It may have been let through one gate only to stop at the other. Then the next one there gets its turn.
                if let Some(open) = gate
                    .filter(|gate| !self.held.contains(gate))
                    .or(account.filter(|account| !is_taken(account)).map(Gate::Account))
                {
                    self.unpark(open, 1);
                }
                continue;
            }
            return Some(match waiting {
                Waiting::Begun(job) => *job,
                Waiting::Fresh(root) => {
                    self.held.extend(gate);
                    let stage = if self.inherited.remove(&root) { Stage::Inherited } else { Stage::Ready };
                    Job { stage, is_doubted: self.doubted.contains(&root), ..Job::new(root, account, gate) }
                }
            });
        }
    }

    fn gate_for(&self, forest: &Forest, ledger: &Ledger, root: Rec) -> Option<Gate> {
        let look_alike = || {
            account_of(forest, root)
                .filter(|account| forest.entity(root) == CONTRACT && self.with_look_alikes.contains(account))
        };
        ledger.id(root).map(Gate::Parent).or_else(|| look_alike().map(Gate::LookAlikes))
    }

    /// A job that has begun goes before those that have not.
    pub fn resume(&mut self, job: Job) {
        self.ready.push_front(Waiting::Begun(Box::new(job)));
    }

    pub fn add_orders(&mut self, orders: impl Iterator<Item = Rec>) {
        for order in orders.collect::<Vec<_>>().into_iter().rev() {
            self.ready.push_front(Waiting::Fresh(order));
        }
    }

    pub fn is_awaited(&self, job: &Job) -> bool {
        job.gate.is_some_and(|gate| self.parked.contains_key(&gate))
    }

    pub fn release(&mut self, job: &Job) {
        if let Some(gate) = job.gate {
            self.held.remove(&gate);
            self.unpark(gate, 1);
        }
        self.pass_account_on(job);
    }

    pub fn note_sending(&mut self, job: &Job) {
        if let Some(account) = job.account {
            *self.sending.entry(account).or_default() += 1;
        }
    }

    pub fn note_answered(&mut self, job: &Job) {
        let Some(account) = job.account else { return };
        match self.sending.get_mut(&account) {
            Some(count @ 2..) => *count -= 1,
            _ => drop(self.sending.remove(&account)),
        }
        self.pass_account_on(job);
    }

    /// From now on the account's trees go one call at a time.
    pub fn note_row_lock(&mut self, job: &Job) {
        self.contended.extend(job.account);
    }

    pub fn is_contended(&self, job: &Job) -> bool {
        job.account.is_some_and(|account| self.contended.contains(&account))
    }

    fn pass_account_on(&mut self, job: &Job) {
        if let Some(account) = job.account.filter(|account| !self.sending.contains_key(account)) {
            self.unpark(Gate::Account(account), self.trees_per_call);
        }
    }

    fn unpark(&mut self, gate: Gate, most: usize) {
        let Some(parked) = self.parked.get_mut(&gate) else { return };
        for waiting in parked.drain(..most.min(parked.len())).rev() {
            self.ready.push_front(waiting);
        }
        if parked.is_empty() {
            self.parked.remove(&gate);
        }
    }
}
