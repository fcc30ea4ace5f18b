//! The contracts, orders, lines and custom children that the files describe, with their values.

use rust_decimal::Decimal;

use super::digests::Digests;
use super::fingerprint::Fingerprint;
use super::records::{Rec, Records};
use crate::mapping::{Field, Per, Role, Rows};
use crate::model::{Entity, LINE, ORDER, Row, Value};
use crate::salesforce::Id;

/// One tree for each contract, and one for each order that has no contract.
///
/// A *unit* is what one key names: an order with all below it, or a contract with its custom children. The order or
/// the contract itself is the unit's *root*, and stands for the unit wherever a method takes one.
#[derive(Debug)]
pub struct Forest {
    /// The values. A record's values are in its first row.
    pub rows: Rows,
    records: Records,
    /// The orders and contracts that may be incomplete, each with the broken or keyless row that may belong to it.
    pub maybe_incomplete: Vec<(Rec, Row)>,
    /// By table of the mapping and by record: whether that order or contract has a row in that table. Empty for a
    /// mapping without tables.
    pub(super) is_in_table: Vec<Vec<bool>>,
    /// Empty until [`Self::take_digests`].
    digests: Digests,
}

// Walking the trees.
impl Forest {
    pub(super) fn new(rows: Rows, records: Records) -> Self {
        Self { rows, records, maybe_incomplete: Vec::new(), is_in_table: Vec::new(), digests: Digests::default() }
    }

    pub fn len(&self) -> usize {
        self.records.list.len()
    }

    pub fn all(&self) -> impl Iterator<Item = Rec> + use<> {
        (0..self.len() as u32).map(Rec)
    }

    pub fn all_of(&self, entity: Entity) -> impl Iterator<Item = Rec> {
        self.all().filter(move |&rec| self.entity(rec) == entity)
    }

    /// All contracts and orders.
    pub fn units(&self) -> impl Iterator<Item = Rec> {
        self.all().filter(|&rec| self.entity(rec).is_unit())
    }

    /// The contracts, and the orders that have no contract.
    pub fn roots(&self) -> impl Iterator<Item = Rec> {
        self.records.roots()
    }

    pub fn children(&self, rec: Rec) -> impl Iterator<Item = Rec> {
        self.records.children(rec)
    }

    pub fn orders_of(&self, contract: Rec) -> impl Iterator<Item = Rec> {
        self.children(contract).filter(|&child| self.entity(child) == ORDER)
    }

    pub fn lines_of(&self, order: Rec) -> impl Iterator<Item = Rec> {
        self.children(order).filter(|&child| self.entity(child) == LINE)
    }

    /// The record and all below it.
    pub fn subtree(&self, rec: Rec) -> impl ExactSizeIterator<Item = Rec> + Clone + use<> {
        (rec.0..self.records.end(rec)).map(Rec)
    }

    /// A unit's records, its root first. For a contract, that leaves out its orders.
    pub fn members(&self, unit: Rec) -> impl ExactSizeIterator<Item = Rec> + Clone + use<> {
        self.records.members(unit)
    }

    /// The order or contract that a record is part of. An order is its own unit, even if it has a contract.
    pub fn unit_of(&self, rec: Rec) -> Rec {
        match self.parent(rec) {
            Some(parent) if !self.entity(rec).is_unit() => self.unit_of(parent),
            _ => rec,
        }
    }

    pub fn entity(&self, rec: Rec) -> Entity {
        self.records.entity(rec)
    }

    /// The first of a record's rows, which holds its values.
    pub fn row(&self, rec: Rec) -> Row {
        self.records.row(rec)
    }

    pub fn parent(&self, rec: Rec) -> Option<Rec> {
        self.records.parent(rec)
    }

    /// The record of this entity that a row is part of.
    pub fn at(&self, entity: Entity, row: Row) -> Option<Rec> {
        self.records.at(entity, row)
    }

    /// The records that a file's row gives besides its contract, order and line: its custom children, and the extra
    /// lines (such as shipping) that begin in this row, with their custom children.
    pub fn children_at(&self, row: Row) -> impl Iterator<Item = Rec> + Clone {
        let custom = move |row| self.rows.custom_entities().filter_map(move |entity| self.at(entity, row));
        let line = |extra| self.at(LINE, extra).filter(|&line| self.row(line) == extra);
        custom(row).chain(self.rows.extras_of(row).flat_map(move |extra| line(extra).into_iter().chain(custom(extra))))
    }
}

// Reading a record's values.
impl Forest {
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

    /// Whether the file says that the org has this record already, by giving its Id or a lookup for it.
    pub fn is_named_by_id(&self, rec: Rec) -> bool {
        self.has(rec, "Id")
    }

    pub fn given_id(&self, rec: Rec) -> Option<Id> {
        self.with_role(rec, &Role::Id)?.parse().ok()
    }

    /// Whether a column, a lookup or a default gives this field a value, even a wrong one.
    pub fn has(&self, rec: Rec, field: &str) -> bool {
        self.rows.feeding(self.entity(rec), field).any(|field| field.is_given(self.row(rec)))
    }

    /// `order` or `contract`.
    pub fn noun(&self, unit: Rec) -> &'static str {
        self.entity(unit).noun()
    }

    /// What messages call an order or a contract: its key, or else its Id.
    pub fn label(&self, unit: Rec) -> &str {
        self.key(unit).or_else(|| self.with_role(unit, &Role::Id)).unwrap_or_default()
    }

    /// Returns a function from a line to its quantity times its price. Each distinct number is parsed only once.
    pub fn line_amounts(&self) -> impl Fn(Rec) -> Option<Decimal> + Sync {
        let numbers_of = |name| {
            let field = self.rows.value_field(LINE, name)?;
            let parsed: Vec<Option<Decimal>> =
                (0..field.values.len() as u32).map(|code| field.values.get(code).parse().ok()).collect();
            Some(move |row: Row| *parsed.get(field.cells[row.index()] as usize)?)
        };
        let quantities = numbers_of("Quantity");
        let prices = numbers_of("UnitPrice");
        move |line| {
            let quantity = quantities.as_ref()?(self.row(line))?;
            let price = prices.as_ref()?(self.row(line))?;
            quantity.checked_mul(price)
        }
    }
}

// Rows that are broken, that have no key, or that a table lacks.
impl Forest {
    /// Whether a row could not be split into its cells.
    pub fn is_broken(&self, row: Row) -> bool {
        let (table, index) = self.rows.locate(row);
        self.rows.tables[table].is_broken(index)
    }

    /// Whether a row gives a key, an Id or a lookup for its contract or order, even a wrong one.
    pub(super) fn is_named_in(&self, entity: Entity, row: Row) -> bool {
        self.rows.fields_of(entity).any(|field| field.identifies() && field.is_given(row))
    }

    /// False for an order that only holds a row with no `order_key`, so that the row can be reported.
    pub fn is_identified(&self, unit: Rec) -> bool {
        self.entity(unit) != ORDER || self.is_named_in(ORDER, self.row(unit))
    }

    /// `table` is a position among the tables of the mapping.
    fn has_row_in(&self, unit: Rec, table: usize) -> bool {
        self.is_in_table.get(table).is_none_or(|is_in| is_in[unit.index()])
    }

    /// Whether any row of a record could have given a field. Tonight's files may have an order's lines and not its row
    /// in the table of orders. Its blank `PoNumber` then does not mean that the number has been removed.
    pub fn could_give(&self, rec: Rec, field: &Field) -> bool {
        let rows = &self.rows;
        let gives = |file| field.rule_in(file).is_some() && self.has_row_in(rec, rows.maps[file]);
        self.is_in_table.is_empty() || !self.entity(rec).is_unit() || (0..rows.tables.len()).any(gives)
    }

    /// Whether an order has lines or children, and no row in the mapping's table of orders.
    pub fn is_orphan(&self, order: Rec) -> bool {
        let mut tables_of_orders =
            (0..self.is_in_table.len()).filter(|&table| self.rows.mapping.tables[table].gives_orders()).peekable();
        tables_of_orders.peek().is_some()
            && self.is_order_by_key(order)
            && tables_of_orders.all(|table| !self.has_row_in(order, table))
    }

    /// The orders that have no line yet, though the mapping has a table of lines. An extra line for the whole order,
    /// such as shipping, does not count.
    pub fn awaiting_lines(&self) -> impl Iterator<Item = Rec> {
        let rows = &self.rows;
        let has_table_of_lines = rows.mapping.has_tables() && rows.mapping.tables.iter().any(|map| map.gives_lines());
        let is_a_line = move |child: Rec| {
            self.entity(child) == LINE
                && rows.extra(rows.block_of(self.row(child))).is_none_or(|extra| extra.per == Per::Row)
        };
        let candidates = self.all().take_while(move |_| has_table_of_lines);
        candidates.filter(move |&rec| self.is_order_by_key(rec) && !self.children(rec).any(is_a_line))
    }

    fn is_order_by_key(&self, rec: Rec) -> bool {
        self.entity(rec) == ORDER && self.key(rec).is_some() && !self.is_named_by_id(rec)
    }
}

// Digests, by which the journal recognises rows. See `digests.rs`.
impl Forest {
    /// Must be called before the org's answers are written into the rows.
    pub fn take_digests(&mut self) {
        self.digests = Digests::take(&self.rows, &self.records);
    }

    pub fn digest(&self, rec: Rec) -> u64 {
        self.digests.of_record(rec)
    }

    pub fn unit_digest(&self, unit: Rec) -> u64 {
        self.digests.of_unit(&self.records, unit)
    }

    pub fn fingerprint(&self, unit: Rec) -> Fingerprint {
        self.digests.unit_fingerprint(&self.rows, &self.records, unit)
    }

    /// The fingerprint of the whole files that a unit's rows are in.
    pub fn file_fingerprint(&self, unit: Rec) -> Fingerprint {
        self.digests.file_fingerprint(&self.rows, &self.records, unit)
    }
}
