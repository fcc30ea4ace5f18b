//! Trees to requests of at most `max_records` records, in the fewest writes that obey the guide.

mod pack;

use std::collections::BTreeSet;

pub use pack::{Load, Packer};

use crate::ledger::Ledger;
use crate::model::{CONTRACT, LINE, ORDER};
use crate::orders::{Forest, Rec};

/// What one Place Order request, or one graph, creates: `below`, and `root` too unless it exists.
/// A part waits for the parts before it on its root, and for those that create the root's parent.
#[derive(Debug, Clone, PartialEq)]
pub struct Batch {
    pub root: Rec,
    /// In the forest's order.
    pub below: Vec<Rec>,
    /// It is all of an existing unit's update, of which `below` is what that adds.
    pub is_update: bool,
}

pub struct Planner<'a> {
    pub forest: &'a Forest,
    pub ledger: &'a Ledger,
    pub max_records: usize,
}

/// The writes that a run will take.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Totals {
    pub writes: usize,
    pub packed_writes: usize,
    pub patches: usize,
    pub updates: usize,
    pub records: usize,
    /// The contracts and orders among the records.
    pub units: usize,
}

impl Batch {
    pub fn new(root: Rec, below: Vec<Rec>) -> Self {
        Self { root, below, is_update: false }
    }

    /// The records that count towards the limit.
    pub fn size(&self) -> usize {
        1 + self.below.len()
    }

    /// The root's own children among `below`.
    pub fn items(&self, forest: &Forest) -> impl Iterator<Item = Rec> {
        self.below.iter().copied().filter(move |&rec| forest.parent(rec) == Some(self.root))
    }

    /// The root, and each order below it.
    pub fn units(&self, forest: &Forest) -> impl Iterator<Item = Rec> {
        std::iter::once(self.root).chain(self.below.iter().copied().filter(|&rec| forest.entity(rec) == ORDER))
    }

    /// The records among `below` that belong to `unit`, without its root.
    pub fn members(&self, forest: &Forest, unit: Rec) -> &[Rec] {
        let start = self.below.partition_point(|&rec| rec <= unit);
        let end = unit.index() + forest.members(unit).len();
        &self.below[start..self.below.partition_point(|rec| rec.index() < end)]
    }

    /// The same root with only these of its items, which are in the forest's order.
    pub fn keeping(&self, forest: &Forest, items: &[Rec]) -> Self {
        let item_of = |rec| {
            std::iter::successors(Some(rec), |&rec| forest.parent(rec))
                .find(|&rec| forest.parent(rec) == Some(self.root))
        };
        let is_kept = |&rec: &Rec| item_of(rec).is_some_and(|item| items.binary_search(&item).is_ok());
        Self::new(self.root, self.below.iter().copied().filter(is_kept).collect())
    }
}

impl Planner<'_> {
    /// The parts that are sent on `root` itself. A contract's leave out the orders that need requests of their own.
    pub fn batches(&self, root: Rec) -> Vec<Batch> {
        if !self.ledger.is_clear(self.forest, root) {
            return Vec::new();
        }
        let update = self.ledger.updates().is_due(root).then(|| {
            let below = self.forest.members(root).filter(|&rec| !self.ledger.is_present(rec)).collect();
            Batch { root, below, is_update: true }
        });
        let groups = match (self.forest.entity(root), &update) {
            (CONTRACT, _) => self.pack_contract(root),
            (_, Some(_)) => Vec::new(),
            (_, None) => self.split_order(root, 0),
        };
        let mut batches: Vec<Batch> =
            update.into_iter().chain(groups.into_iter().map(|below| Batch::new(root, below))).collect();
        if batches.is_empty() && self.ledger.is_wanted(root) {
            batches.push(Batch::new(root, Vec::new()));
        }
        batches
    }

    /// Visits every part in an order in which they could be sent, with whether it creates its root.
    pub fn for_each(&self, mut visit: impl FnMut(&Batch, bool)) {
        let mut visit_all = |batches: &[Batch], root_is_new: bool| {
            for (number, batch) in batches.iter().enumerate() {
                visit(batch, root_is_new && number == 0);
            }
        };
        for root in self.forest.roots() {
            visit_all(&self.batches(root), !self.ledger.is_present(root));
            for order in self.forest.orders_of(root).filter(|&order| self.ledger.is_clear(self.forest, order)) {
                match self.with_contract(order) {
                    Some(first) => {
                        let rest =
                            self.split_order(order, first.len() - 1).into_iter().map(|below| Batch::new(order, below));
                        visit_all(&rest.collect::<Vec<_>>(), false);
                    }
                    None => visit_all(&self.batches(order), !self.ledger.is_present(order)),
                }
            }
        }
    }

    pub fn totals(&self) -> Totals {
        let packer = Packer::new(self.forest);
        let (mut totals, mut load) = (Totals::default(), Load::default());
        self.for_each(|batch, creates_root| {
            totals.writes += 1;
            totals.patches += usize::from(!creates_root && !batch.is_update);
            totals.updates += usize::from(batch.is_update);
            totals.records += batch.below.len() + usize::from(creates_root || batch.is_update);
            totals.units += batch.units(self.forest).count() - usize::from(!creates_root);
            let is_packed = creates_root && packer.takes(batch, self.max_records);
            totals.packed_writes += usize::from(!is_packed || load.start_anew_for(batch, self.max_records));
        });
        totals.packed_writes += usize::from(!load.is_empty());
        totals
    }

    /// An order's missing records in runs that fit a request, but for the first `skip`.
    fn split_order(&self, order: Rec, skip: usize) -> Vec<Vec<Rec>> {
        let items = self
            .forest
            .children(order)
            .filter(|&item| self.ledger.is_wanted(item) && item.index() > order.index() + skip);
        fill(self.forest, items, self.max_records - 1)
    }

    /// The records with which a new order travels in its contract's request, if it does.
    fn with_contract(&self, order: Rec) -> Option<Vec<Rec>> {
        self.ledger.is_wanted(order).then(|| first_with_contract(self.forest, order, self.max_records)).flatten()
    }

    /// Best fit, largest first.
    fn pack_contract(&self, contract: Rec) -> Vec<Vec<Rec>> {
        let orders = self.forest.orders_of(contract).filter_map(|order| self.with_contract(order));
        let children = self
            .forest
            .members(contract)
            .skip(1)
            .filter(|&child| self.ledger.is_wanted(child) && !self.ledger.updates().is_due(contract))
            .map(|child| vec![child]);
        let mut items: Vec<Vec<Rec>> = orders.chain(children).collect();
        items.sort_by_key(|item| std::cmp::Reverse(item.len()));

        let mut bins: Vec<Vec<Rec>> = Vec::new();
        let mut room: BTreeSet<(usize, usize)> = BTreeSet::new();
        for item in items {
            let (free, bin) =
                room.range((item.len(), 0)..).next().copied().unwrap_or((self.max_records - 1, bins.len()));
            room.remove(&(free, bin));
            room.insert((free - item.len(), bin));
            bins.resize_with(bins.len().max(bin + 1), Vec::new);
            bins[bin].extend(item);
        }
        bins.iter_mut().for_each(|bin| bin.sort_unstable());
        bins
    }
}

/// Whole subtrees in runs of at most `room` records.
fn fill(forest: &Forest, items: impl Iterator<Item = Rec>, room: usize) -> Vec<Vec<Rec>> {
    let mut runs: Vec<Vec<Rec>> = Vec::new();
    for subtree in items.map(|item| forest.subtree(item)) {
        if runs.last().is_none_or(|run| run.len() + subtree.len() > room) {
            runs.push(Vec::with_capacity(8));
        }
        if let Some(run) = runs.last_mut() {
            run.extend(subtree);
        }
    }
    runs
}

/// All of the order, or of one too large for a request, what full requests leave over.
/// None where it is better off alone: its lines have children, or beside the contract it would have to be split.
fn first_with_contract(forest: &Forest, order: Rec, max_records: usize) -> Option<Vec<Rec>> {
    let subtree = forest.subtree(order);
    let is_deep = subtree.clone().any(|rec| forest.parent(rec).is_some_and(|parent| forest.entity(parent) == LINE));
    let below = subtree.len() - 1;
    let first = below % (max_records - 1);
    (!is_deep && (first > 0 || below == 0)).then(|| subtree.take(1 + first).collect())
}

/// Whether an order's plan has, at the end of one of its parts, put exactly this many records below it.
pub fn ends_a_batch(forest: &Forest, order: Rec, records: usize, max_records: usize) -> bool {
    let runs = fill(forest, forest.children(order), max_records - 1);
    let alone = runs
        .iter()
        .scan(0, |sent, run| Some(*sent + run.len()).inspect(|&total| *sent = total))
        .any(|sent| sent == records);
    let first =
        forest.parent(order).and_then(|_| first_with_contract(forest, order, max_records)).map(|first| first.len() - 1);
    alone || first.is_some_and(|first| records >= first && (records - first).is_multiple_of(max_records - 1))
}

#[cfg(test)]
mod tests;
