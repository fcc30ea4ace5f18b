//! The records that the rows describe, as trees.

use std::sync::OnceLock;

use rust_decimal::Decimal;

use super::fingerprint::Fingerprint;
use crate::mapping::{Role, Rows};
use crate::model::{CONTRACT, Entity, LINE, ORDER, Row, Value};
use crate::salesforce::Id;

pub(super) const NONE: u32 = u32::MAX;

/// A record's place in the forest. A parent comes before its children, and a subtree is one range.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rec(pub(super) u32);

#[derive(Debug)]
pub(super) struct Record {
    pub entity: Entity,
    /// The first of its rows. The values of all its rows are gathered there.
    pub row: Row,
    pub parent: u32,
    /// The record after its last descendant.
    pub end: u32,
}

/// A *unit* is what one key names: an order with all below it, or a contract with its custom children.
#[derive(Debug)]
pub struct Forest {
    pub rows: Rows,
    pub(super) records: Vec<Record>,
    /// For each entity, each row's record. Empty where no row has one.
    pub(super) of_row: Vec<Vec<u32>>,
    /// Units that may be short of a row that could not be read, each with that row.
    pub suspects: Vec<(Rec, Row)>,
    pub(super) spread: Spread,
    /// For each record, a digest of what the file says of it. Empty until [`Forest::take_digests`].
    pub(super) digests: Vec<u64>,
    /// For each file, made when it is first needed.
    pub(super) file_prints: Vec<OnceLock<Fingerprint>>,
}

impl Rec {
    /// The record so many places on. A unit's records follow its root.
    pub fn offset(self, places: usize) -> Self {
        Self(self.0 + places as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Forest {
    pub fn len(&self) -> usize {
        self.records.len()
    }

    pub fn all(&self) -> impl Iterator<Item = Rec> + use<> {
        (0..self.len() as u32).map(Rec)
    }

    pub fn all_of(&self, entity: Entity) -> impl Iterator<Item = Rec> {
        self.all().filter(move |&rec| self.entity(rec) == entity)
    }

    pub fn units(&self) -> impl Iterator<Item = Rec> {
        self.all().filter(|&rec| self.entity(rec).is_unit())
    }

    pub fn roots(&self) -> impl Iterator<Item = Rec> {
        self.siblings(0, self.len() as u32)
    }

    pub fn children(&self, rec: Rec) -> impl Iterator<Item = Rec> {
        self.siblings(rec.0 + 1, self.records[rec.index()].end)
    }

    fn siblings(&self, first: u32, end: u32) -> impl Iterator<Item = Rec> {
        let within = move |at: u32| (at < end).then_some(Rec(at));
        std::iter::successors(within(first), move |rec| within(self.records[rec.index()].end))
    }

    pub fn orders_of(&self, contract: Rec) -> impl Iterator<Item = Rec> {
        self.children(contract).filter(|&child| self.entity(child) == ORDER)
    }

    pub fn lines_of(&self, order: Rec) -> impl Iterator<Item = Rec> {
        self.children(order).filter(|&child| self.entity(child) == LINE)
    }

    /// The record and all below it.
    pub fn subtree(&self, rec: Rec) -> impl ExactSizeIterator<Item = Rec> + Clone + use<> {
        (rec.0..self.records[rec.index()].end).map(Rec)
    }

    /// A unit's records, its root first.
    pub fn members(&self, unit: Rec) -> impl ExactSizeIterator<Item = Rec> + Clone + use<> {
        let first_order = if self.entity(unit) == CONTRACT { self.orders_of(unit).next() } else { None };
        (unit.0..first_order.map_or(self.records[unit.index()].end, |order| order.0)).map(Rec)
    }

    pub fn unit_of(&self, rec: Rec) -> Rec {
        self.parent(rec).filter(|_| !self.entity(rec).is_unit()).map_or(rec, |parent| self.unit_of(parent))
    }

    pub fn entity(&self, rec: Rec) -> Entity {
        self.records[rec.index()].entity
    }

    pub fn row(&self, rec: Rec) -> Row {
        self.records[rec.index()].row
    }

    pub fn parent(&self, rec: Rec) -> Option<Rec> {
        Some(self.records[rec.index()].parent).filter(|&parent| parent != NONE).map(Rec)
    }

    /// The record of this kind that a row is part of.
    pub fn at(&self, entity: Entity, row: Row) -> Option<Rec> {
        self.of_row[entity].get(row.index()).copied().filter(|&rec| rec != NONE).map(Rec)
    }

    /// The custom children that a file's row gives, and the extra lines whose first row it is, with their children.
    pub fn children_at(&self, row: Row) -> impl Iterator<Item = Rec> + Clone {
        let custom = move |row| self.rows.custom_entities().filter_map(move |entity| self.at(entity, row));
        let line = |extra| self.at(LINE, extra).filter(|&line| self.row(line) == extra);
        custom(row).chain(self.rows.extras_of(row).flat_map(move |extra| line(extra).into_iter().chain(custom(extra))))
    }

    /// What a record has for a field, whatever kind of value that is.
    pub fn field_value(&self, rec: Rec, field: &str) -> Value<&str> {
        self.rows.value_field(self.entity(rec), field).map_or(Value::Blank, |field| field.value(self.row(rec)))
    }

    /// The literal that is sent for a field.
    pub fn value(&self, rec: Rec, field: &str) -> Option<&str> {
        self.rows.value_field(self.entity(rec), field)?.get(self.row(rec))
    }

    pub fn reference(&self, rec: Rec, field: &str) -> Option<Id> {
        self.value(rec, field)?.parse().ok()
    }

    pub fn with_role(&self, rec: Rec, role: &Role) -> Option<&str> {
        self.rows.with_role(self.entity(rec), role)?.get(self.row(rec))
    }

    pub fn key(&self, rec: Rec) -> Option<&str> {
        self.with_role(rec, &Role::Key)
    }

    /// Whether the file says that this record exists, by its Id or by a lookup.
    pub fn is_given(&self, rec: Rec) -> bool {
        self.has(rec, "Id")
    }

    pub fn given_id(&self, rec: Rec) -> Option<Id> {
        self.with_role(rec, &Role::Id)?.parse().ok()
    }

    /// Whether anything gives this field a value, even a wrong one.
    pub fn has(&self, rec: Rec, field: &str) -> bool {
        self.rows.feeding(self.entity(rec), field).any(|field| field.is_given(self.row(rec)))
    }

    /// `order` or `contract`.
    pub fn noun(&self, unit: Rec) -> &'static str {
        self.entity(unit).noun()
    }

    /// What a person calls a unit: its key, or else its Id.
    pub fn label(&self, unit: Rec) -> &str {
        self.key(unit).or_else(|| self.with_role(unit, &Role::Id)).unwrap_or_default()
    }

    /// A function from a line to its quantity times its price.
    pub fn line_amounts(&self) -> impl Fn(Rec) -> Option<Decimal> + Sync {
        let numbers = |name| {
            let field = self.rows.value_field(LINE, name)?;
            let parsed: Vec<Option<Decimal>> =
                (0..field.values.len() as u32).map(|code| field.values.get(code).parse().ok()).collect();
            Some(move |row: Row| *parsed.get(field.cells[row.index()] as usize)?)
        };
        let (quantity, price) = (numbers("Quantity"), numbers("UnitPrice"));
        move |line| quantity.as_ref()?(self.row(line))?.checked_mul(price.as_ref()?(self.row(line))?)
    }
}

/// For each table of the mapping, and each record: whether it has a row there. Empty for a mapping without tables.
#[derive(Debug, Default)]
pub struct Spread(pub(super) Vec<Vec<bool>>);

impl Spread {
    pub fn of(forest: &Forest) -> Self {
        let rows = &forest.rows;
        let tables = if rows.mapping.has_tables() { rows.mapping.tables.len() } else { 0 };
        let mut has_row = vec![vec![false; forest.len()]; tables];
        for row in rows.all().take_while(|_| tables > 0) {
            let order = forest.at(ORDER, row);
            for unit in order.into_iter().chain(forest.at(CONTRACT, row)) {
                has_row[rows.maps[rows.locate(row).0]][unit.index()] = true;
            }
        }
        Self(has_row)
    }
}
