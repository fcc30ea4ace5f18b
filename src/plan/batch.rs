//! The records that are sent together, and that the org saves or refuses together.

use crate::model::ORDER;
use crate::orders::{Forest, Rec};

/// What one Place Order request, or one graph of a Composite Graph call, creates: the records `below`, and `root` too
/// unless the org has it already.
///
/// A batch can be sent only after the earlier batches of its root, and after the batch that creates the root's parent.
#[derive(Debug, Clone, PartialEq)]
pub struct Batch {
    /// A contract or an order.
    pub root: Rec,
    /// In the forest's order, so parents come before their children.
    pub below: Vec<Rec>,
    /// The batch is the whole update of an existing order or contract. `below` has the records that the update adds.
    pub is_update: bool,
}

/// Whether a batch creates its root (a POST), or adds to a root that is in the org by then (a PATCH or an update).
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Root {
    New,
    Existing,
}

impl Batch {
    pub fn new(root: Rec, below: Vec<Rec>) -> Self {
        Self { root, below, is_update: false }
    }

    /// The number of records that count towards `--max-records`. The root counts even if it exists.
    pub fn size(&self) -> usize {
        1 + self.below.len()
    }

    /// The number of records that the progress bar and the plan's totals count. A PATCH does not write its root.
    pub fn records_written(&self, root: Root) -> usize {
        if root == Root::New || self.is_update { self.size() } else { self.below.len() }
    }

    /// The records directly below the root: a contract's orders, an order's lines, and the custom children of either.
    pub fn children(&self, forest: &Forest) -> impl Iterator<Item = Rec> {
        self.below.iter().copied().filter(move |&rec| forest.parent(rec) == Some(self.root))
    }

    /// The root, and then each order below it.
    pub fn units(&self, forest: &Forest) -> impl Iterator<Item = Rec> {
        std::iter::once(self.root).chain(self.below.iter().copied().filter(|&rec| forest.entity(rec) == ORDER))
    }

    /// Whether this is a contract's batch that carries at least one order.
    pub fn has_orders(&self, forest: &Forest) -> bool {
        self.units(forest).nth(1).is_some()
    }

    /// Whether a lower limit on records would make the batch smaller. A line cannot be parted from its children.
    pub fn can_split(&self, forest: &Forest) -> bool {
        self.has_orders(forest) || self.children(forest).nth(1).is_some()
    }

    /// The records in `below` that belong to one order or contract, without that order or contract itself.
    pub fn members(&self, forest: &Forest, unit: Rec) -> &[Rec] {
        let start = self.below.partition_point(|&rec| rec <= unit);
        let end = unit.index() + forest.members(unit).len();
        &self.below[start..self.below.partition_point(|rec| rec.index() < end)]
    }

    /// The batch with only these of the root's children, and what is below them. `children` must be sorted.
    pub fn with_only(&self, forest: &Forest, children: &[Rec]) -> Self {
        let is_kept = |&rec: &Rec| {
            let mut upwards = std::iter::successors(Some(rec), |&rec| forest.parent(rec));
            let child = upwards.find(|&rec| forest.parent(rec) == Some(self.root));
            child.is_some_and(|child| children.binary_search(&child).is_ok())
        };
        Self::new(self.root, self.below.iter().copied().filter(is_kept).collect())
    }
}
