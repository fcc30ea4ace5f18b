//! Which job goes next, and which must wait for another.
//!
//! A job that finds its [`Gate`] closed is parked there, and goes to the front of the queue when the gate opens.

use std::cmp::Reverse;
use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};

use crate::ledger::{Ledger, Presence};
use crate::model::CONTRACT;
use crate::orders::keys::Keys;
use crate::orders::{Forest, Rec};
use crate::plan::Planner;
use crate::salesforce::Id;
use crate::submit::job::{Gate, Job, Stage};

/// A `Job` is large, and a file can have a quarter of a million orders. So a job is made only when its turn comes.
enum Queued {
    Fresh(Rec),
    Begun(Box<Job>),
}

#[derive(Default)]
pub struct Queue {
    ready: VecDeque<Queued>,
    parked: HashMap<Gate, VecDeque<Queued>>,
    /// The gates that jobs hold. A [`Gate::Account`] is never among them.
    held: HashSet<Gate>,
    /// For each account, how many of its batches are in flight.
    in_flight: HashMap<Id, usize>,
    accounts_with_row_locks: HashSet<Id>,
    /// The accounts whose new contracts go through [`Gate::LookAlikes`].
    accounts_with_look_alikes: HashSet<Id>,
    /// The roots whose jobs begin at [`Stage::Inherited`].
    inherited: HashSet<Rec>,
    /// The roots whose jobs begin with [`Job::is_doubted`].
    doubted: HashSet<Rec>,
    /// How many jobs may pass an account's gate together, since they can share one call.
    trees_per_call: usize,
}

/// A root's place in the queue. The fields are compared in this order, and the lowest goes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    /// What is in doubt goes first, since it may have to wait for `settle_time`.
    is_certain: bool,
    /// A root's requests go one after the other, so the root that needs the most begins first.
    requests: Reverse<u32>,
    /// Accounts take turns, since orders of one account that are saved together can meet row locks.
    turn: u32,
    root: Rec,
}

impl Queue {
    /// Queues each order or contract at the top of the forest that has anything to send and is not blocked.
    pub fn new(planner: &Planner, keys: &Keys, doubted: &[Rec], trees_per_call: usize) -> Self {
        let (forest, ledger) = (planner.forest, planner.ledger);
        let mut queue = Self { trees_per_call, ..Self::default() };
        let mut turns: HashMap<Option<Id>, u32> = HashMap::default();
        let mut ranks = Vec::new();
        let is_due = |&rec: &Rec| {
            (!ledger.is_present(rec) || ledger.updates().is_due(rec)) && !ledger.is_blocked(forest.unit_of(rec))
        };
        for root in forest.roots().filter(|&root| !ledger.is_blocked(root)) {
            let records = forest.subtree(root).filter(is_due).count();
            if records == 0 {
                continue;
            }
            let account = account_of(forest, root);
            if goes_without_any_key(planner, keys, root) {
                queue.accounts_with_look_alikes.extend(account);
            }
            let is_in_doubt = forest.subtree(root).any(|rec| ledger.presence(rec) == Presence::InDoubt);
            if is_in_doubt {
                queue.inherited.insert(root);
            }
            let turn = turns.entry(account).or_default();
            *turn += 1;
            let requests = Reverse(records.div_ceil(planner.max_records) as u32);
            ranks.push(Rank { is_certain: !is_in_doubt, requests, turn: *turn, root });
        }
        ranks.sort_unstable();
        queue.ready = ranks.into_iter().map(|rank| Queued::Fresh(rank.root)).collect();
        for &unit in doubted {
            queue.doubted.insert(unit);
            // An order may be sent by its contract's job.
            queue.doubted.extend(forest.parent(unit));
        }
        queue
    }

    pub fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    /// The next job whose gates are open. Those before it are parked.
    pub fn take(&mut self, forest: &Forest, ledger: &Ledger) -> Option<Job> {
        loop {
            let queued = self.ready.pop_front()?;
            let (account, gate) = match &queued {
                // It holds its own gate already.
                Queued::Begun(job) => (job.account, None),
                Queued::Fresh(root) => (account_of(forest, *root), self.gate_for(forest, ledger, *root)),
            };
            let gates = || gate.into_iter().chain(account.map(Gate::Account));
            let Some(closed) = gates().find(|&gate| self.is_closed(gate)) else {
                return Some(match queued {
                    Queued::Begun(job) => *job,
                    Queued::Fresh(root) => self.begin(root, account, gate),
                });
            };
            self.parked.entry(closed).or_default().push_back(queued);
            // The job may have been let through one of its two gates, only to stop at the other. The next job at the
            // open gate must then get the turn, or nothing would ever wake it.
            if let Some(open) = gates().find(|&gate| !self.is_closed(gate)) {
                self.unpark(open, 1);
            }
        }
    }

    fn begin(&mut self, root: Rec, account: Option<Id>, gate: Option<Gate>) -> Job {
        self.held.extend(gate);
        let mut job = Job::new(root, account, gate);
        job.is_doubted = self.doubted.contains(&root);
        if self.inherited.remove(&root) {
            job.stage = Stage::Inherited;
        }
        job
    }

    fn gate_for(&self, forest: &Forest, ledger: &Ledger, root: Rec) -> Option<Gate> {
        if let Some(id) = ledger.id(root) {
            return Some(Gate::Parent(id));
        }
        let account = account_of(forest, root)?;
        let has_look_alikes = forest.entity(root) == CONTRACT && self.accounts_with_look_alikes.contains(&account);
        has_look_alikes.then_some(Gate::LookAlikes(account))
    }

    fn is_closed(&self, gate: Gate) -> bool {
        match gate {
            Gate::Account(id) => self.accounts_with_row_locks.contains(&id) && self.in_flight.contains_key(&id),
            Gate::Parent(_) | Gate::LookAlikes(_) => self.held.contains(&gate),
        }
    }

    /// A job that has begun goes before those that have not.
    pub fn resume(&mut self, job: Job) {
        self.ready.push_front(Queued::Begun(Box::new(job)));
    }

    /// For a job whose batch was chosen and has not left.
    pub fn put_back(&mut self, mut job: Job) {
        job.keep_batch();
        self.resume(job);
    }

    /// If the contract is in the org, its orders that still have records to send go to the front.
    pub fn add_orders_of(&mut self, contract: Rec, forest: &Forest, ledger: &Ledger) {
        if !ledger.is_present(contract) {
            return;
        }
        let is_due = |&order: &Rec| ledger.is_clear(forest, order) && !ledger.is_complete(forest, order);
        let orders: Vec<Rec> = forest.orders_of(contract).filter(is_due).collect();
        for order in orders.into_iter().rev() {
            self.ready.push_front(Queued::Fresh(order));
        }
    }

    /// Whether another job is parked at the gate that this job holds.
    pub fn is_awaited(&self, job: &Job) -> bool {
        job.gate.is_some_and(|gate| self.parked.contains_key(&gate))
    }

    /// Opens the gates of a job that has ended.
    pub fn release(&mut self, job: &Job) {
        if let Some(gate) = job.gate {
            self.held.remove(&gate);
            self.unpark(gate, 1);
        }
        self.open_account_if_idle(job);
    }

    pub fn note_sending(&mut self, job: &Job) {
        if let Some(account) = job.account {
            *self.in_flight.entry(account).or_default() += 1;
        }
    }

    pub fn note_answered(&mut self, job: &Job) {
        let Some(account) = job.account else { return };
        if let Some(count @ 2..) = self.in_flight.get_mut(&account) {
            *count -= 1;
        } else {
            self.in_flight.remove(&account);
        }
        self.open_account_if_idle(job);
    }

    /// From now on, only one call at a time has batches of the job's account.
    pub fn note_row_lock(&mut self, job: &Job) {
        self.accounts_with_row_locks.extend(job.account);
    }

    pub fn has_met_row_lock(&self, job: &Job) -> bool {
        job.account.is_some_and(|account| self.accounts_with_row_locks.contains(&account))
    }

    fn open_account_if_idle(&mut self, job: &Job) {
        if let Some(account) = job.account.filter(|account| !self.in_flight.contains_key(account)) {
            self.unpark(Gate::Account(account), self.trees_per_call);
        }
    }

    fn unpark(&mut self, gate: Gate, most: usize) {
        let Some(parked) = self.parked.get_mut(&gate) else { return };
        for queued in parked.drain(..most.min(parked.len())).rev() {
            self.ready.push_front(queued);
        }
        if parked.is_empty() {
            self.parked.remove(&gate);
        }
    }
}

fn account_of(forest: &Forest, root: Rec) -> Option<Id> {
    forest.reference(root, "AccountId")
}

/// Whether the root is a new contract that has no key field, and no order in its first request to be found through.
fn goes_without_any_key(planner: &Planner, keys: &Keys, root: Rec) -> bool {
    planner.forest.entity(root) == CONTRACT
        && !planner.ledger.is_present(root)
        && keys.field(CONTRACT).is_none()
        && planner.batches(root).first().is_none_or(|first| !first.has_orders(planner.forest))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ledger::Obstacle;
    use crate::plan::tests::{forest_of, unit};

    /// Each order is given by its key, the last digit of its account's Id, and its number of lines.
    fn orders(orders: &[(&str, u8, usize)]) -> (Forest, Ledger) {
        let rows =
            orders.iter().map(|(key, account, lines)| format!("{key},00100000000000{account},1\n").repeat(*lines));
        forest_of(&format!("order_key,Order.AccountId,OrderItem.Quantity\n{}", rows.collect::<String>()))
    }

    fn queue_of(forest: &Forest, ledger: &Ledger) -> Queue {
        Queue::new(&Planner { forest, ledger, max_records: 5 }, &Keys::default(), &[], 1)
    }

    /// The keys of all jobs that may go now.
    fn take_all(queue: &mut Queue, forest: &Forest, ledger: &Ledger) -> String {
        std::iter::from_fn(|| queue.take(forest, ledger)).map(|job| forest.label(job.root)).collect()
    }

    #[test]
    fn doubt_goes_first_then_large_orders_and_then_accounts_take_turns() {
        let (forest, mut ledger) = orders(&[("a", 1, 1), ("b", 1, 1), ("c", 2, 1), ("d", 3, 9), ("e", 4, 1)]);
        ledger.set_presence(unit(&forest, "e"), Presence::InDoubt);
        let mut queue = queue_of(&forest, &ledger);
        let first = queue.take(&forest, &ledger).unwrap();
        assert_eq!((forest.label(first.root), first.stage), ("e", Stage::Inherited));
        assert_eq!(take_all(&mut queue, &forest, &ledger), "dacb");
    }

    #[test]
    fn orders_that_are_blocked_or_complete_are_not_queued() {
        let (forest, mut ledger) = orders(&[("a", 1, 1), ("b", 1, 1), ("c", 1, 1)]);
        ledger.block(unit(&forest, "a"), Obstacle::held("a mistake"));
        for rec in forest.subtree(unit(&forest, "b")) {
            ledger.set_presence(rec, Presence::Existed);
        }
        assert_eq!(take_all(&mut queue_of(&forest, &ledger), &forest, &ledger), "c");
    }

    #[test]
    fn an_existing_order_has_one_job_at_a_time_and_a_begun_job_goes_first() {
        let (forest, mut ledger) = orders(&[("a", 1, 1), ("b", 2, 1), ("c", 3, 1)]);
        for key in ["a", "b"] {
            ledger.set_id(unit(&forest, key), "801000000000001".parse().ok());
        }
        let mut queue = queue_of(&forest, &ledger);
        let job = queue.take(&forest, &ledger).unwrap();
        queue.resume(job);
        let job = queue.take(&forest, &ledger).unwrap();
        assert_eq!(take_all(&mut queue, &forest, &ledger), "c");
        assert!(queue.is_awaited(&job));
        queue.release(&job);
        assert_eq!(take_all(&mut queue, &forest, &ledger), "b");
    }

    #[test]
    fn after_a_row_lock_an_account_has_one_call_in_flight() {
        let (forest, ledger) = orders(&[("a", 1, 1), ("b", 1, 1), ("c", 1, 1), ("d", 2, 1)]);
        let mut queue = queue_of(&forest, &ledger);
        let job = queue.take(&forest, &ledger).unwrap();
        queue.note_row_lock(&job);
        queue.note_sending(&job);
        assert_eq!(take_all(&mut queue, &forest, &ledger), "d");
        queue.note_answered(&job);
        assert_eq!(take_all(&mut queue, &forest, &ledger), "b");
    }

    #[test]
    fn an_accounts_contracts_go_one_at_a_time_if_nothing_but_their_fields_tells_them_apart() {
        let (forest, ledger) =
            forest_of("contract_key,Contract.AccountId\na,001000000000001\nb,001000000000001\nc,001000000000002\n");
        assert_eq!(take_all(&mut queue_of(&forest, &ledger), &forest, &ledger), "ac");
    }
}
