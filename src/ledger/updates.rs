//! The changes that `--update` is to make in this run, and those that it has made.

use foldhash::{HashMap, HashSet};

use crate::journal::Revision;
use crate::model::{PendingId, Value};
use crate::orders::{Forest, Rec};
use crate::salesforce::Id;

#[derive(Debug, Default)]
pub struct Updates {
    /// By order or contract.
    due: HashMap<Rec, DueUpdate>,
    /// The units whose due update has been sent, and not yet seen in the org.
    sent: HashSet<Rec>,
    landed: HashSet<Rec>,
    for_reports: Vec<Revision>,
}

/// What is to change in an order or a contract that is in the org.
#[derive(Debug)]
pub struct DueUpdate {
    /// The records to add have no fields yet, since their price book entries and defaults are found later.
    pub revision: Revision,
    /// For each edit of the revision, the file's record. A deletion has none.
    pub recs: Vec<Option<Rec>>,
    /// The records in which the file has changed a cell to something that is no value for its field.
    pub unresolved: Vec<Rec>,
    /// The org's records below the root that the journal does not know. They cannot have come of this update.
    pub baseline: Vec<Id>,
}

impl Updates {
    pub fn due(&self, unit: Rec) -> Option<&DueUpdate> {
        self.due.get(&unit)
    }

    pub fn is_due(&self, unit: Rec) -> bool {
        self.due.contains_key(&unit)
    }

    pub fn is_any_due(&self) -> bool {
        !self.due.is_empty()
    }

    /// The units that have an update due, in no particular order.
    pub(super) fn due_units(&self) -> impl Iterator<Item = Rec> {
        self.due.keys().copied()
    }

    /// Takes what the latest reading of the org has found, in place of what an earlier one did.
    pub fn set_due(&mut self, unit: Rec, update: Option<DueUpdate>) {
        self.sent.remove(&unit);
        match update {
            Some(update) => self.due.insert(unit, update),
            None => self.due.remove(&unit),
        };
    }

    /// Whether an update is to set this field of an existing record.
    pub fn is_to_change(&self, forest: &Forest, rec: Rec, field: &str) -> bool {
        self.of_record(forest, rec).is_some_and(|update| {
            let mut edits = update.recs.iter().zip(&update.revision.edits);
            edits.any(|(edited, edit)| *edited == Some(rec) && edit.field(field).is_some())
        })
    }

    /// Whether an update would give the record a value that is unresolved.
    pub(super) fn would_send_unresolved(&self, forest: &Forest, rec: Rec) -> bool {
        self.of_record(forest, rec).is_some_and(|update| update.unresolved.contains(&rec))
    }

    fn of_record(&self, forest: &Forest, rec: Rec) -> Option<&DueUpdate> {
        if self.due.is_empty() { None } else { self.due(forest.unit_of(rec)) }
    }

    /// Puts the real Id in place of each pending one whose record has been created.
    pub fn resolve_pending(&mut self, resolve: impl Fn(PendingId) -> Value<String>) {
        for update in self.due.values_mut() {
            update.revision.resolve_pending(&resolve);
        }
    }

    /// Does nothing for a unit that has no update due.
    pub fn mark_sent(&mut self, unit: Rec) {
        if self.is_due(unit) {
            self.sent.insert(unit);
        }
    }

    pub fn mark_unsent(&mut self, unit: Rec) {
        self.sent.remove(&unit);
    }

    pub fn is_in_doubt(&self, unit: Rec) -> bool {
        self.sent.contains(&unit)
    }

    /// Notes which units this run has updated.
    pub fn set_landed(&mut self, units: HashSet<Rec>) {
        self.landed = units;
    }

    pub fn has_landed(&self, unit: Rec) -> bool {
        self.landed.contains(&unit)
    }

    /// What `changes.csv` lists: what this run has changed or, if it sends nothing, what it would change.
    pub fn for_reports(&self) -> &[Revision] {
        &self.for_reports
    }

    pub fn set_for_reports(&mut self, revisions: Vec<Revision>) {
        self.for_reports = revisions;
    }
}
