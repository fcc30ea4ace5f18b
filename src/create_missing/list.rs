//! All the records that a run's lookups have not found, and the rows that need them.

use std::ops::Index;
use std::sync::Arc;

use foldhash::HashMap;

use super::record::{MissingRecord, Need, State};
use crate::journal::EntryKey;
use crate::ledger::Ledger;
use crate::mapping::{Field, Rows, Source};
use crate::model::{Cause, CreatableKind, CreateMissing, PendingId, Row, Status, Value};
use crate::orders::Forest;
use crate::salesforce::Id;
use crate::salesforce::describe::{FieldDef, FieldKind};

/// A record is named by its position, which never changes.
#[derive(Debug)]
pub struct MissingRecords {
    allowed: CreateMissing,
    records: Vec<MissingRecord>,
    /// By [`MissingRecord::name`].
    positions: HashMap<EntryKey, usize>,
}

impl MissingRecords {
    pub fn new(allowed: CreateMissing) -> Self {
        Self { allowed, records: Vec::new(), positions: HashMap::default() }
    }

    pub fn allowed(&self) -> CreateMissing {
        self.allowed
    }

    pub fn iter(&self) -> std::slice::Iter<'_, MissingRecord> {
        self.records.iter()
    }

    /// Adds a record, unless another row has missed the same one, and returns its position.
    pub fn note(&mut self, record: MissingRecord) -> usize {
        let at = *self.positions.entry(record.name()).or_insert(self.records.len());
        if at == self.records.len() {
            self.records.push(record);
        }
        at
    }

    /// As [`Self::note`], for the price that a line needs in its order's own price book. Another line may have noted
    /// the same price only as a standard price.
    pub fn note_price_of_a_line(&mut self, record: MissingRecord) -> usize {
        let was_looked_up = record.was_looked_up;
        let at = self.note(record);
        let known = &mut self.records[at];
        known.was_looked_up |= was_looked_up;
        if let Some(price) = &mut known.price {
            price.is_for_an_order = true;
        }
        at
    }

    /// Adds a record that a killed run created, for that run's reports. Only its Id is known.
    pub fn note_created(&mut self, kind: CreatableKind, id: Id) {
        let record = MissingRecord::new(kind.object(), FieldDef::named("Id", FieldKind::Id), id.as_str());
        self.records.push(MissingRecord { state: State::Created(id), ..record });
    }

    /// Notes that a row's `field` needs these records. Its lookup was for the last of them, and the others must be
    /// created first: a line may need a product, then a standard price, then a price in its own price book.
    ///
    /// Returns the pending Id of the last record if all may be created, or else the row's mistake. `not_found` is the
    /// mistake of the lookup.
    pub fn need(
        &mut self,
        rows: &Rows,
        field: &Field,
        row: Row,
        positions: &[usize],
        not_found: &Arc<Cause>,
    ) -> Result<PendingId, Arc<Cause>> {
        for &at in positions {
            self.records[at].needs.push(Need { row, entity: field.entity, feeds: field.feeds().into() });
        }
        // Create a record only if exactly one column of the row names it. A second column might find an existing
        // record, or name a different one.
        let names_it = |other: &&Field| other.source == Source::File && other.is_given(row);
        if rows.feeding(field.entity, field.feeds()).filter(names_it).count() != 1 {
            return Err(not_found.clone());
        }
        let needed = || positions.iter().map(|&at| &self.records[at]);
        if !needed().all(|record| record.may_be_created(self.allowed)) {
            let is_a_new_product = |first: &MissingRecord| {
                first.kind() == Some(CreatableKind::Product) && first.may_be_created(self.allowed)
            };
            if needed().next().is_some_and(is_a_new_product) {
                let hint = "a new product needs its price: add prices to --create-missing";
                return Err(Cause::clone(not_found).hint(hint).into());
            }
            return Err(not_found.clone());
        }
        // A mistake in a `[create]` rule counts only now that its record is to be created.
        let mut rules = rows.for_missing.iter().filter(|rule| needed().any(|record| record.kind() == Some(rule.kind)));
        if let Some(mistake) = rules.find_map(|rule| rule.mistakes.get(&row)) {
            return Err(Cause { scope: field.scope, unresolved_in: Some(field.entity), ..Cause::clone(mistake) }.into());
        }
        self.give_pending_ids(positions).ok_or_else(|| not_found.clone())
    }

    /// Gives each of these records a pending Id, and returns the last one. The prices of a new product point at the
    /// product's pending Id.
    fn give_pending_ids(&mut self, positions: &[usize]) -> Option<PendingId> {
        let mut new_product = None;
        for &at in positions {
            let record = &mut self.records[at];
            let kind = record.kind()?;
            record.pending_id = PendingId::of_missing_record(kind, at);
            match kind {
                CreatableKind::Account => {}
                CreatableKind::Product => new_product = record.pending_id,
                CreatableKind::Price => {
                    if let (Some(price), Some(product)) = (&mut record.price, new_product)
                        && price.product == Value::Blank
                    {
                        price.product = Value::Pending(product);
                    }
                }
            }
        }
        self.records[*positions.last()?].pending_id
    }

    /// Forgets the needs of rows that are skipped, or are in the org already and keep their reference.
    pub fn drop_settled_needs(&mut self, forest: &Forest, ledger: &Ledger) {
        let is_open = |need: &Need| {
            let Some(rec) = need.rec(forest) else { return false };
            let is_skipped =
                ledger.obstacle_over(forest, rec).is_some_and(|obstacle| obstacle.status == Status::Skipped);
            !is_skipped && (!ledger.is_present(rec) || ledger.updates().is_to_change(forest, rec, &need.feeds))
        };
        for record in &mut self.records {
            record.needs.retain(is_open);
        }
    }

    /// Whether some row looks a record up by this value, which is given in lower case.
    pub(super) fn is_looked_up_by(&self, object: &str, field: &str, value: &str) -> bool {
        self.positions
            .contains_key(&EntryKey::MissingRecord { object: object.into(), lookup: format!("{field}:{value}") })
    }

    pub(super) fn set_state(&mut self, at: usize, state: State) {
        self.records[at].state = state;
    }

    pub(super) fn set_near_name(&mut self, at: usize, name: Option<String>) {
        self.records[at].near_name = name;
    }

    /// Points each price at the real Id of its product, if that has been created by now.
    pub(super) fn resolve_products(&mut self) {
        for at in 0..self.records.len() {
            let product = self.records[at].price.as_ref().map(|price| price.product);
            if let Some(Value::Pending(PendingId::MissingRecord { position, .. })) = product
                && let Some(id) = self.records[position as usize].id()
                && let Some(price) = &mut self.records[at].price
            {
                price.product = Value::Given(id);
            }
        }
    }
}

impl Index<usize> for MissingRecords {
    type Output = MissingRecord;

    fn index(&self, at: usize) -> &MissingRecord {
        &self.records[at]
    }
}
