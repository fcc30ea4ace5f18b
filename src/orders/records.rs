//! The shape of the trees: which records there are, and which is whose parent.
//!
//! All records stand in one list, each parent before its children: a contract, its first order, that order's lines, its
//! second order, and so on. So a record is just a position, and a record with all below it is a range.

use crate::model::{CONTRACT, Entity, ORDER, Row};

/// Stands for "no record" in lists of positions, where an `Option` would double the memory for each row.
pub const NONE: u32 = u32::MAX;

/// A contract, order, line or custom child of the files, by its position in the list of all records.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rec(pub(super) u32);

impl Rec {
    /// The record so many places further on. The records of a unit follow its root without a gap.
    pub fn offset(self, places: usize) -> Self {
        Self(self.0 + places as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug)]
pub struct Record {
    pub entity: Entity,
    /// The first of the record's rows. The values of all its rows are merged into this row.
    pub row: Row,
    pub parent: u32,
    /// The position after the record's last descendant.
    pub end: u32,
}

/// Other folders reach these through the methods of `Forest`.
#[derive(Debug)]
pub struct Records {
    pub list: Vec<Record>,
    /// By entity and row: the position of the record that the row is part of. Empty for an entity that no row has.
    pub of_row: Vec<Vec<u32>>,
}

impl Records {
    pub fn entity(&self, rec: Rec) -> Entity {
        self.list[rec.index()].entity
    }

    pub fn row(&self, rec: Rec) -> Row {
        self.list[rec.index()].row
    }

    pub fn end(&self, rec: Rec) -> u32 {
        self.list[rec.index()].end
    }

    pub fn parent(&self, rec: Rec) -> Option<Rec> {
        let parent = self.list[rec.index()].parent;
        (parent != NONE).then_some(Rec(parent))
    }

    pub fn at(&self, entity: Entity, row: Row) -> Option<Rec> {
        let position = *self.of_row[entity].get(row.index())?;
        (position != NONE).then_some(Rec(position))
    }

    pub fn roots(&self) -> impl Iterator<Item = Rec> {
        self.siblings(0, self.list.len() as u32)
    }

    pub fn children(&self, rec: Rec) -> impl Iterator<Item = Rec> {
        self.siblings(rec.0 + 1, self.end(rec))
    }

    fn siblings(&self, first: u32, end: u32) -> impl Iterator<Item = Rec> {
        let within = move |position: u32| (position < end).then_some(Rec(position));
        std::iter::successors(within(first), move |&rec| within(self.end(rec)))
    }

    /// A contract's custom children stand before its orders, so its unit ends at its first order.
    pub fn members(&self, unit: Rec) -> impl ExactSizeIterator<Item = Rec> + Clone + use<> {
        let mut end = self.end(unit);
        if self.entity(unit) == CONTRACT
            && let Some(first_order) = self.children(unit).find(|&child| self.entity(child) == ORDER)
        {
            end = first_order.0;
        }
        (unit.0..end).map(Rec)
    }
}
