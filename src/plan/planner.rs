//! Which records go into which batch.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::batch::{Batch, Root};
use super::pack::{GraphCallSize, GraphRules};
use crate::ledger::Ledger;
use crate::model::{CONTRACT, LINE};
use crate::orders::{Forest, Rec};

/// No plan is stored. Batches are worked out from the ledger whenever they are wanted, so they never hold a record
/// that has gone into the org, or has been blocked, in the meantime.
pub struct Planner<'a> {
    pub forest: &'a Forest,
    pub ledger: &'a Ledger,
    pub max_records: usize,
}

/// What a run will send, if the org refuses nothing.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Totals {
    /// The calls that it takes without `--pack`: one for each batch.
    pub writes: usize,
    /// The calls that it takes with `--pack`.
    pub packed_writes: usize,
    /// The batches that add records to an existing order or contract, not counting updates.
    pub patches: usize,
    pub updates: usize,
    pub records: usize,
    /// The contracts and orders that are created.
    pub units: usize,
}

impl Planner<'_> {
    /// The batches whose root is this order or contract, in the order in which they must be sent. A contract's batches
    /// leave out the orders that need requests of their own.
    pub fn batches(&self, root: Rec) -> Vec<Batch> {
        if !self.ledger.is_clear(self.forest, root) {
            return Vec::new();
        }
        let mut batches = Vec::new();
        let has_update = self.ledger.updates().is_due(root);
        if has_update {
            let below = self.forest.members(root).filter(|&rec| !self.ledger.is_present(rec)).collect();
            batches.push(Batch { root, below, is_update: true });
        }
        if self.forest.entity(root) == CONTRACT {
            batches.extend(self.contract_batches(root));
        } else if !has_update {
            batches.extend(self.order_batches(root, 0));
        }
        if batches.is_empty() && self.ledger.is_wanted(root) {
            batches.push(Batch::new(root, Vec::new()));
        }
        batches
    }

    /// Visits every batch of the run, in an order in which they could be sent.
    pub fn for_each(&self, mut visit: impl FnMut(&Batch, Root)) {
        for root in self.forest.roots() {
            self.visit_batches_of(root, &mut visit);
            for order in self.forest.orders_of(root).filter(|&order| self.ledger.is_clear(self.forest, order)) {
                match self.sent_with_contract(order) {
                    Some(sent) => {
                        for batch in self.order_batches(order, sent.len() - 1) {
                            visit(&batch, Root::Existing);
                        }
                    }
                    None => self.visit_batches_of(order, &mut visit),
                }
            }
        }
    }

    fn visit_batches_of(&self, root: Rec, visit: &mut impl FnMut(&Batch, Root)) {
        for (number, batch) in self.batches(root).iter().enumerate() {
            let creates_root = number == 0 && !self.ledger.is_present(root);
            visit(batch, if creates_root { Root::New } else { Root::Existing });
        }
    }

    pub fn totals(&self) -> Totals {
        let graph_rules = GraphRules::new(self.forest);
        let mut totals = Totals::default();
        let mut graph_call = GraphCallSize::default();
        self.for_each(|batch, root| {
            totals.writes += 1;
            totals.records += batch.records_written(root);
            totals.units += batch.units(self.forest).filter(|&unit| unit != batch.root || root == Root::New).count();
            if batch.is_update {
                totals.updates += 1;
            } else if root == Root::Existing {
                totals.patches += 1;
            }

            if root == Root::New && graph_rules.allow(batch, self.max_records) {
                if !graph_call.has_room_for(batch, self.max_records) {
                    totals.packed_writes += 1;
                    graph_call = GraphCallSize::default();
                }
                graph_call.add(batch);
            } else {
                totals.packed_writes += 1;
            }
        });
        if !graph_call.is_empty() {
            totals.packed_writes += 1;
        }
        totals
    }

    /// The batches for an order's missing records. The first `skip` records below the order go with its contract.
    fn order_batches(&self, order: Rec, skip: usize) -> impl Iterator<Item = Batch> {
        let is_due = |&child: &Rec| self.ledger.is_wanted(child) && child.index() > order.index() + skip;
        let groups = fill_in_order(self.forest, self.forest.children(order).filter(is_due), self.max_records - 1);
        groups.into_iter().map(move |below| Batch::new(order, below))
    }

    /// The batches for a contract's missing orders and custom children.
    fn contract_batches(&self, contract: Rec) -> impl Iterator<Item = Batch> {
        let orders = self.forest.orders_of(contract);
        let mut pieces: Vec<Vec<Rec>> = orders.filter_map(|order| self.sent_with_contract(order)).collect();
        // If the contract has an update, that adds its custom children.
        if !self.ledger.updates().is_due(contract) {
            let children = self.forest.members(contract).skip(1).filter(|&child| self.ledger.is_wanted(child));
            pieces.extend(children.map(|child| vec![child]));
        }
        fill_tightly(pieces, self.max_records - 1).into_iter().map(move |below| Batch::new(contract, below))
    }

    /// The same as [`part_for_contract`], but None also for an order that is not to be created.
    fn sent_with_contract(&self, order: Rec) -> Option<Vec<Rec>> {
        if self.ledger.is_wanted(order) { part_for_contract(self.forest, order, self.max_records) } else { None }
    }
}

/// Groups of at most `room` records, in the files' order. Each of `children` stays together with all below it.
fn fill_in_order(forest: &Forest, children: impl Iterator<Item = Rec>, room: usize) -> Vec<Vec<Rec>> {
    let mut groups: Vec<Vec<Rec>> = Vec::new();
    for subtree in children.map(|child| forest.subtree(child)) {
        match groups.last_mut() {
            Some(group) if group.len() + subtree.len() <= room => group.extend(subtree),
            _ => {
                // Most orders have only a few lines, so one allocation is enough.
                let mut group = Vec::with_capacity(8);
                group.extend(subtree);
                groups.push(group);
            }
        }
    }
    groups
}

/// As few groups of at most `room` records as is easily had, with no piece split. The largest piece is placed first,
/// and each piece goes into the fullest group that still has room for it ("best fit decreasing").
fn fill_tightly(mut pieces: Vec<Vec<Rec>>, room: usize) -> Vec<Vec<Rec>> {
    pieces.sort_by_key(|piece| Reverse(piece.len()));
    let mut groups: Vec<Vec<Rec>> = Vec::new();
    // For each group, the room that is left in it and its position.
    let mut room_left: BTreeSet<(usize, usize)> = BTreeSet::new();
    for piece in pieces {
        let best = room_left.range((piece.len(), 0)..).next().copied();
        let (free, position) = best.unwrap_or((room, groups.len()));
        room_left.remove(&(free, position));
        room_left.insert((free - piece.len(), position));
        match groups.get_mut(position) {
            Some(group) => group.extend(piece),
            None => groups.push(piece),
        }
    }
    for group in &mut groups {
        group.sort_unstable();
    }
    groups
}

/// The records of a new order, itself first, that go in its contract's request. Most often that is the whole order.
/// With a limit of 2000, an order of 2500 lines sends 501 with the contract, and the other 1999 fill one PATCH.
///
/// None if the order is better sent by itself. Either its lines have children, which would be nested deeper than
/// Place Order allows, or it fills its own requests exactly, so that beside the contract it would need one more.
fn part_for_contract(forest: &Forest, order: Rec, max_records: usize) -> Option<Vec<Rec>> {
    let subtree = forest.subtree(order);
    let is_below_a_line = |rec| forest.parent(rec).is_some_and(|parent| forest.entity(parent) == LINE);
    let below = subtree.len() - 1;
    let left_over = below % (max_records - 1);
    let fills_its_requests = below > 0 && left_over == 0;
    if fills_its_requests || subtree.clone().any(is_below_a_line) {
        return None;
    }
    Some(subtree.take(1 + left_over).collect())
}

/// Whether an import that stopped between two batches could have left exactly this many records below the order.
/// With no journal, that tells a large order that is unfinished from an order whose lines someone has deleted.
pub fn ends_a_batch(forest: &Forest, order: Rec, records: usize, max_records: usize) -> bool {
    let room = max_records - 1;
    let mut sent_alone = 0;
    for group in fill_in_order(forest, forest.children(order), room) {
        sent_alone += group.len();
        if sent_alone == records {
            return true;
        }
    }
    if forest.parent(order).is_none() {
        return false;
    }
    let Some(with_contract) = part_for_contract(forest, order, max_records) else { return false };
    records.checked_sub(with_contract.len() - 1).is_some_and(|patched| patched.is_multiple_of(room))
}
