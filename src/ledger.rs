//! Where each record stands in this run: in the org or not, under which Id, and what is in its way.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};
use rust_decimal::Decimal;

use crate::journal::Revision;
use crate::mapping::{CONTRACT, ORDER};
use crate::model::{ErrorCode, PendingId};
use crate::orders::{Forest, Rec};
use crate::problem::{Problem, Row, Scope};
use crate::salesforce::Id;
use crate::status::Status;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Presence {
    Missing,
    /// Sent, and not yet seen in the org.
    InDoubt,
    Created,
    /// Created by an earlier run that the journal knows.
    CreatedEarlier,
    Existed,
    /// Named by its Id, with no org to ask.
    Assumed,
}

/// Why a record, and all below it, goes no further in this run.
#[derive(Debug, Clone, PartialEq)]
pub struct Obstacle {
    pub status: Status,
    /// None for a record that is skipped on purpose, or that would go in.
    pub code: Option<ErrorCode>,
    pub message: String,
    pub hint: Option<String>,
    /// A flag of `import` that would get past it.
    pub flag: Option<&'static str>,
}

/// Why a record is left out of the plan.
#[derive(Debug)]
enum Block {
    Obstacle(Obstacle),
    /// The org has refused it in an earlier run, so it waits until the others have been sent.
    Deferred,
}

#[derive(Debug, Default)]
pub struct Ledger {
    presences: Vec<Presence>,
    /// Empty until the first Id is known.
    ids: Vec<Option<Id>>,
    blocks: HashMap<Rec, Block>,
    /// A code and words for the rows of a unit that is in the org.
    pub notes: HashMap<Rec, (Option<ErrorCode>, String)>,
    /// For each order, what its lines come to as the org has them.
    pub amounts: HashMap<Rec, Decimal>,
    /// The units that the org has refused before, as they are now.
    pub refused_before: HashMap<Rec, Refused>,
    /// By unit, the imported records that the org no longer has.
    pub deleted: HashMap<Rec, Vec<Id>>,
    /// By unit that is left out, a digest of what the org holds of it.
    pub org_digests: HashMap<Rec, String>,
    pub newly_mapped: NewlyMapped,
    /// The rows of orders that the mapping skips and the org has, each with that order.
    pub skipped_in_org: HashMap<Row, SkippedOrder>,
    /// By unit, the updates that are due.
    pub updates: HashMap<Rec, Update>,
    /// The units that this run has updated.
    pub updated: HashSet<Rec>,
    /// What this run has changed or, where it sends nothing, would change.
    pub revisions: Vec<Revision>,
}

/// What is to change in a unit that is in the org.
#[derive(Debug)]
pub struct Update {
    /// The records to add have no fields yet: their entries and defaults are settled after the look.
    pub revision: Revision,
    /// By edit: the file's record.
    pub recs: Vec<Option<Rec>>,
    /// Those with a new text that is no value for its field.
    pub unresolved: Vec<Rec>,
    /// All that the org had below the root.
    pub baseline: Vec<Id>,
    pub is_sent: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct SkippedOrder {
    pub id: Id,
    /// By the name or the label of its status there.
    pub is_cancelled: bool,
}

/// The last time that the org refused a unit.
#[derive(Debug)]
pub struct Refused {
    pub run: String,
    pub at: Option<jiff::Timestamp>,
}

/// The targets that were not mapped yet when some of the units went in.
#[derive(Debug, Default)]
pub struct NewlyMapped {
    pub targets: BTreeSet<String>,
    pub units: usize,
}

impl Obstacle {
    pub fn new(status: Status, code: ErrorCode, message: impl Into<String>) -> Self {
        Self { code: Some(code), ..Self::without_code(status, message) }
    }

    pub fn without_code(status: Status, message: impl Into<String>) -> Self {
        Self { status, code: None, message: message.into(), hint: None, flag: None }
    }

    /// For a record that is sound itself, and waits for something that is not.
    pub fn held(message: impl Into<String>) -> Self {
        Self::new(Status::Held, ErrorCode::Held, message)
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }
}

impl Ledger {
    pub fn new(forest: &Forest) -> Self {
        let mut ledger = Self { presences: vec![Presence::Missing; forest.len()], ..Self::default() };
        for &(unit, row) in &forest.suspects {
            let message =
                format!("{} cannot be placed, and may belong to this {}", forest.rows.name_of(row), forest.noun(unit));
            ledger.block(unit, Obstacle::held(message));
        }
        for order in forest.awaiting_lines() {
            let held = Obstacle::new(
                Status::Held,
                ErrorCode::NoLines,
                "this order has no line in these files; its lines may be late",
            );
            ledger.block(order, held.hint("import it together with its lines, or leave it out with `skip_order`"));
        }
        ledger
    }

    pub fn presence(&self, rec: Rec) -> Presence {
        self.presences[rec.index()]
    }

    pub fn set_presence(&mut self, rec: Rec, presence: Presence) {
        self.presences[rec.index()] = presence;
    }

    pub fn id(&self, rec: Rec) -> Option<Id> {
        *self.ids.get(rec.index())?
    }

    pub fn set_id(&mut self, rec: Rec, id: Option<Id>) {
        if id.is_some() && self.ids.is_empty() {
            self.ids = vec![None; self.presences.len()];
        }
        if let Some(place) = self.ids.get_mut(rec.index()) {
            *place = id;
        }
    }

    pub fn is_present(&self, rec: Rec) -> bool {
        !matches!(self.presence(rec), Presence::Missing | Presence::InDoubt)
    }

    pub fn is_made_here(&self, rec: Rec) -> bool {
        matches!(self.presence(rec), Presence::Created | Presence::CreatedEarlier)
    }

    pub fn is_complete(&self, forest: &Forest, unit: Rec) -> bool {
        forest.members(unit).all(|rec| self.is_present(rec)) && !self.is_outdated(unit)
    }

    pub fn is_outdated(&self, unit: Rec) -> bool {
        self.updates.contains_key(&unit)
    }

    /// Whether an update is to set this field of an existing record.
    pub fn is_to_change(&self, forest: &Forest, rec: Rec, field: &str) -> bool {
        let update = (!self.updates.is_empty()).then(|| self.updates.get(&forest.unit_of(rec))).flatten();
        let mut edits = update.into_iter().flat_map(|update| update.recs.iter().zip(&update.revision.edits));
        edits.any(|(of, edit)| *of == Some(rec) && edit.field(field).is_some())
    }

    /// The units whose updates nothing is in the way of, in the files' order.
    pub fn to_update(&self, forest: &Forest) -> Vec<Rec> {
        let mut units: Vec<Rec> = self.updates.keys().copied().filter(|&unit| self.is_clear(forest, unit)).collect();
        units.sort_unstable();
        units
    }

    pub fn is_in_doubt(&self, forest: &Forest, unit: Rec) -> bool {
        forest.members(unit).any(|rec| self.presence(rec) == Presence::InDoubt)
            || self.updates.get(&unit).is_some_and(|update| update.is_sent)
    }

    /// Not in the org, not on its way there, and with no obstacle of its own.
    pub fn is_wanted(&self, rec: Rec) -> bool {
        self.presence(rec) == Presence::Missing && !self.is_blocked(rec)
    }

    pub fn note(&mut self, unit: Rec, code: Option<ErrorCode>, words: String) {
        let earlier = self.notes.remove(&unit).map_or_else(String::new, |(_, earlier)| format!("{earlier}; "));
        self.notes.insert(unit, (code, earlier + &words));
    }

    pub fn note_newly_mapped(&mut self, targets: Vec<String>) {
        self.newly_mapped.units += usize::from(!targets.is_empty());
        self.newly_mapped.targets.extend(targets);
    }

    pub fn obstacle(&self, rec: Rec) -> Option<&Obstacle> {
        match self.blocks.get(&rec)? {
            Block::Obstacle(obstacle) => Some(obstacle),
            Block::Deferred => None,
        }
    }

    /// The obstacle of the record, or of the nearest record above it that is blocked.
    pub fn obstacle_over(&self, forest: &Forest, rec: Rec) -> Option<&Obstacle> {
        self.obstacle(self.nearest_blocked(forest, rec)?)
    }

    /// Whether the record itself has an obstacle or is deferred.
    pub fn is_blocked(&self, rec: Rec) -> bool {
        self.blocks.contains_key(&rec)
    }

    /// Whether neither the record nor any record above it is blocked.
    pub fn is_clear(&self, forest: &Forest, rec: Rec) -> bool {
        self.nearest_blocked(forest, rec).is_none()
    }

    fn nearest_blocked(&self, forest: &Forest, rec: Rec) -> Option<Rec> {
        if self.blocks.is_empty() {
            return None;
        }
        std::iter::successors(Some(rec), |&rec| forest.parent(rec)).find(|&rec| self.is_blocked(rec))
    }

    /// A record keeps its first obstacle, unless that one only holds it back and the new one says more.
    pub fn block(&mut self, rec: Rec, obstacle: Obstacle) {
        let is_only_held = self.obstacle(rec).is_some_and(|old| old.status == Status::Held);
        if !self.is_blocked(rec) || (is_only_held && obstacle.status != Status::Held) {
            self.blocks.insert(rec, Block::Obstacle(obstacle));
        }
    }

    /// Keeps a unit out of the plan until [`Self::resume`]. Returns false if an obstacle does that already.
    pub fn defer(&mut self, unit: Rec) -> bool {
        let is_free = !self.is_blocked(unit);
        if is_free {
            self.blocks.insert(unit, Block::Deferred);
        }
        is_free
    }

    pub fn resume(&mut self, unit: Rec) {
        self.blocks.remove(&unit);
    }

    /// Drops the problems that no longer matter: an unresolved value of a record that is in the org already.
    pub fn drop_settled(&self, forest: &Forest, problems: &mut Vec<Problem>) {
        let is_settled = |problem: &Problem| {
            let rec = problem.cause.unresolved_in.and_then(|entity| forest.at(entity, problem.row));
            let is_to_be_sent =
                |rec| self.updates.get(&forest.unit_of(rec)).is_some_and(|update| update.unresolved.contains(&rec));
            rec.is_some_and(|rec| {
                self.is_present(rec) && self.presence(rec) != Presence::Assumed && !is_to_be_sent(rec)
            })
        };
        problems.retain(|problem| !is_settled(problem));
    }

    /// Puts the real Id in place of each pending one in the updates that are due.
    pub fn resolve_pending(&mut self, id_of: impl Fn(PendingId) -> Option<Id>) {
        for update in self.updates.values_mut() {
            update.revision.resolve_pending(&id_of);
        }
    }

    /// Holds back the order or the contract of each problem.
    pub fn hold_for<'p>(&mut self, forest: &Forest, problems: impl IntoIterator<Item = &'p Problem>) {
        for Problem { row, cause } in problems {
            let (contract, order) = (forest.at(CONTRACT, *row), forest.at(ORDER, *row));
            let unit = if cause.scope == Scope::Contract { contract.or(order) } else { order.or(contract) };
            if let Some(unit) = unit.filter(|&unit| !self.is_blocked(unit)) {
                let mut message = format!("its {} has a mistake in {}", forest.noun(unit), forest.rows.name_of(*row));
                // That row's own order may be in the org, and then the row does not say what is wrong.
                if order.is_some_and(|order| order != unit && self.is_present(order)) {
                    message = format!("{message}: {}", cause.message);
                }
                self.block(unit, Obstacle::held(message));
            }
        }
    }

    /// Holds back a new contract that has orders, none of which is to go in. Where all are skipped, so is it.
    pub fn hold_if_empty(&mut self, forest: &Forest, contract: Rec) {
        let orders = || forest.orders_of(contract);
        let is_out = |order| self.obstacle(order).is_some() || self.is_present(order);
        if self.is_wanted(contract) && orders().next().is_some() && orders().all(is_out) {
            let is_skipped = |order| self.obstacle(order).is_none_or(|obstacle| obstacle.status == Status::Skipped);
            let message = "the contract is not created, since none of its orders is";
            let obstacle = if orders().all(is_skipped) {
                Obstacle::without_code(Status::Skipped, message)
            } else {
                Obstacle::held(message)
            };
            self.block(contract, obstacle);
        }
    }

    /// The orders that need a person. A contract with none counts as one.
    pub fn bad_orders(&self, forest: &Forest, below: impl Iterator<Item = Rec>) -> usize {
        let counts = |&unit: &Rec| {
            forest.entity(unit) == ORDER || (forest.entity(unit) == CONTRACT && forest.orders_of(unit).next().is_none())
        };
        let is_bad = |obstacle: &Obstacle| obstacle.status.needs_a_person();
        below
            .filter(counts)
            .filter(|&unit| self.obstacle_over(forest, unit).is_some_and(is_bad) && !self.is_complete(forest, unit))
            .count()
    }
}
