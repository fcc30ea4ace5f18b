//! What a run learns of the org only in order to report it. Nothing here decides what is sent.

use std::collections::BTreeSet;

use foldhash::HashMap;
use rust_decimal::Decimal;

use crate::model::{ErrorCode, Row};
use crate::orders::Rec;
use crate::salesforce::Id;

#[derive(Debug, Default)]
pub struct ReportFacts {
    notes: HashMap<Rec, Note>,
    /// For each order, what its lines come to as the org has them.
    org_amounts: HashMap<Rec, Decimal>,
    newly_mapped: NewlyMapped,
    skipped_orders: HashMap<Row, SkippedOrder>,
}

/// A remark for the rows of an order or a contract that is in the org, such as why it stays a draft.
#[derive(Debug)]
pub struct Note {
    pub code: Option<ErrorCode>,
    pub message: String,
}

/// An order that the mapping skips now, and that an earlier run has imported.
#[derive(Debug, Clone, Copy)]
pub struct SkippedOrder {
    pub id: Id,
    /// Judged by the name or the label of its status in the org.
    pub is_cancelled: bool,
}

/// The targets that were not mapped yet when some of the files' orders and contracts went in.
#[derive(Debug, Default)]
pub struct NewlyMapped {
    pub targets: BTreeSet<String>,
    /// How many orders and contracts lack any of them.
    pub units: usize,
}

impl ReportFacts {
    pub fn note(&self, unit: Rec) -> Option<&Note> {
        self.notes.get(&unit)
    }

    pub fn has_notes(&self) -> bool {
        !self.notes.is_empty()
    }

    /// A second note's words follow the first's, and its code takes the place of the first's.
    pub fn add_note(&mut self, unit: Rec, code: Option<ErrorCode>, words: String) {
        let message = match self.notes.remove(&unit) {
            Some(earlier) => format!("{}; {words}", earlier.message),
            None => words,
        };
        self.notes.insert(unit, Note { code, message });
    }

    /// Zero for an order of which no line has been read from the org.
    pub fn org_amount(&self, order: Rec) -> Decimal {
        self.org_amounts.get(&order).copied().unwrap_or_default()
    }

    /// A large order is read back request by request, so its amount grows in steps.
    pub fn add_org_amount(&mut self, order: Rec, amount: Decimal) {
        let total = self.org_amounts.entry(order).or_default();
        *total = total.saturating_add(amount);
    }

    pub fn forget_org_amount(&mut self, order: Rec) {
        self.org_amounts.remove(&order);
    }

    pub fn newly_mapped(&self) -> &NewlyMapped {
        &self.newly_mapped
    }

    /// Takes the newly mapped targets of one order or contract, if it has any.
    pub fn add_newly_mapped(&mut self, targets: Vec<String>) {
        if !targets.is_empty() {
            self.newly_mapped.units += 1;
            self.newly_mapped.targets.extend(targets);
        }
    }

    pub fn skipped_order(&self, row: Row) -> Option<&SkippedOrder> {
        self.skipped_orders.get(&row)
    }

    /// Each order comes once for each of its rows.
    pub fn skipped_orders(&self) -> impl Iterator<Item = &SkippedOrder> {
        self.skipped_orders.values()
    }

    pub fn add_skipped_order(&mut self, rows: &[Row], order: SkippedOrder) {
        self.skipped_orders.extend(rows.iter().map(|&row| (row, order)));
    }
}
