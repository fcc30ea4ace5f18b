//! All that a decision about one order or contract rests on.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::journal::{Entry, EntryKey};
use crate::ledger::Ledger;
use crate::mapping::Schema;
use crate::model::{Entity, ORDER, Status};
use crate::orders::content::file_view::{FieldSets, FileRecord};
use crate::orders::keys::Keys;
use crate::orders::statuses::Statuses;
use crate::orders::{Forest, Rec};
use crate::reconcile::org::dependants::Dependants;
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::org::snapshot::Snapshot;
use crate::reconcile::recovery::settlement::{Settlement, Settlements};
use crate::salesforce::Id;

/// The facts that are the same for all orders and contracts of a run.
#[derive(Clone, Copy)]
pub struct RunFacts<'a> {
    pub id: &'a Arc<str>,
    pub forest: &'a Forest,
    /// The fields in which the file and the org are compared.
    pub field_sets: &'a FieldSets,
    pub schema: &'a Schema,
    pub keys: &'a Keys,
    pub order_statuses: &'a Statuses,
    /// The user who is importing.
    pub user: Id,
    /// None without `--update`.
    pub updating: Option<UpdateOptions>,
    /// How many records one batch may hold.
    pub max_records: usize,
    pub when: When,
}

/// What an update may do besides changing fields and adding records.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct UpdateOptions {
    pub prune: bool,
    pub reopen: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum When {
    BeforeWriting,
    /// A half-made order that turns up now, and that the journal does not know, is someone else's work in progress.
    WhileWriting,
}

/// The facts of one order or contract.
#[derive(Clone, Copy)]
pub struct Facts<'a> {
    pub run: &'a RunFacts<'a>,
    pub unit: Rec,
    /// The unit as the file has it. Empty unless its root is in the org.
    pub records: &'a [FileRecord],
    pub parent: Parent,

    pub entry: &'a Entry,
    /// The journal's other entries for the same record, such as those of lines that were added by the order's Id.
    pub neighbours: &'a [Entry],
    /// What came of the requests that were in doubt.
    pub settlements: &'a Settlements,

    pub root: &'a RootMatch<'a>,
    /// What the org holds below the root.
    pub snapshot: &'a Snapshot,
    /// Empty until a first decision has shown which records an update would delete.
    pub dependants: &'a Dependants,
}

/// What is known of the contract that the file puts an order under.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Parent {
    /// The order has no contract, or its contract is not in the org.
    Absent,
    Known(Id),
    /// The contract is left out by `placeorder resolve --skip`.
    Skipped,
    /// The contract is being looked for through this order, so whichever contract the org's order has will do.
    Sought,
}

/// What the search for an order or a contract in the org has found.
pub enum RootMatch<'a> {
    Absent,
    /// The journal, the file or a verdict gives this Id, and the org has no such record.
    Gone(Id),
    Several(Vec<Id>),
    /// A contract that may be the file's, though nothing proves it.
    Lookalike(Id),
    One(&'a OrgRecord),
}

impl RunFacts<'_> {
    /// The key of the unit's entry in the journal.
    pub fn name(&self, unit: Rec) -> EntryKey {
        EntryKey::of(self.forest, &self.keys.prefix, unit)
    }

    /// Whether the unit is lines that the file adds to an `Order.Id`, with no `order_key`.
    pub fn is_keyless(&self, unit: Rec) -> bool {
        self.forest.entity(unit) == ORDER && self.forest.key(unit).is_none()
    }

    /// Whether the file sets `LastModifiedById`, so that the field does not tell who has edited a record.
    pub fn sets_modifier(&self, entity: Entity) -> bool {
        self.forest.rows.feeding(entity, "LastModifiedById").next().is_some()
    }

    /// Whether our user is known to have been the last to change a record.
    pub fn changed_last(&self, entity: Entity, found: &OrgRecord) -> bool {
        found.modified_by == Some(self.user) && !self.sets_modifier(entity)
    }
}

impl Facts<'_> {
    pub fn entity(&self) -> Entity {
        self.run.forest.entity(self.unit)
    }

    /// The record at a position in [`Self::records`].
    pub fn rec(&self, at: usize) -> Rec {
        self.unit.offset(at)
    }

    /// Whether the file says that the root exists, by its Id or by a lookup.
    pub fn is_given(&self) -> bool {
        self.run.forest.is_named_by_id(self.unit)
    }

    pub fn is_keyless(&self) -> bool {
        self.run.is_keyless(self.unit)
    }

    /// Whether the unit's first row is in an `errors.csv`, which holds only some of an export's rows.
    pub fn is_from_errors_file(&self) -> bool {
        let forest = self.run.forest;
        forest.rows.table_of(forest.row(self.unit)).layout.is_errors_file
    }

    /// None if this unit may not be updated. Lines that are added to an `Order.Id` with no `order_key` are never
    /// updated. Only their content identifies them, so a changed row counts as a new line.
    pub fn updating(&self) -> Option<UpdateOptions> {
        self.run.updating.filter(|_| !self.is_keyless())
    }

    /// Where an entry's open request stands. None for an entry that has no open request.
    pub fn settlement_of(&self, entry: &Entry) -> Option<Settlement> {
        entry.sent()?;
        Some(match self.settlements.get(&entry.name) {
            // Settling has not seen this request, or has closed an earlier one. The org must be read again.
            None | Some(Settlement::Settled | Settlement::Lost) => {
                Settlement::Pending { until: Timestamp::now(), is_absent: false }
            }
            Some(settlement) => settlement.clone(),
        })
    }

    /// A digest of what the org holds of the unit, by which a later run can tell that someone has edited it.
    pub fn org_digest(&self) -> Option<String> {
        Some(self.snapshot.digest(&self.run.field_sets.by_entity, self.entity(), self.root.found()?))
    }
}

impl Parent {
    pub fn of(forest: &Forest, ledger: &Ledger, order: Rec) -> Self {
        let Some(contract) = forest.parent(order) else { return Self::Absent };
        if ledger.obstacle(contract).is_some_and(|obstacle| obstacle.status == Status::Skipped) {
            return Self::Skipped;
        }
        ledger.id(contract).or(forest.given_id(contract)).map_or(Self::Absent, Self::Known)
    }
}

impl<'a> RootMatch<'a> {
    pub fn found(&self) -> Option<&'a OrgRecord> {
        if let Self::One(found) = self { Some(found) } else { None }
    }

    pub fn id(&self) -> Option<Id> {
        self.found().map(|found| found.id)
    }
}
