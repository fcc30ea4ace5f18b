//! Where each record stands in this run: in the org or not, under which Id, and what is in its way.

mod left_out;
mod obstacle;
mod report_facts;
mod updates;

use foldhash::HashMap;

pub use left_out::Refused;
pub use obstacle::Obstacle;
pub use report_facts::{NewlyMapped, SkippedOrder};
pub use updates::DueUpdate;

use crate::model::{CONTRACT, ErrorCode, ORDER, Problem, Scope, Status};
use crate::orders::{Forest, Rec};
use crate::salesforce::Id;
use left_out::LeftOut;
use report_facts::ReportFacts;
use updates::Updates;

/// Whether one of the files' records is in the org.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Presence {
    Missing,
    /// Sent, and not yet seen in the org.
    InDoubt,
    /// Created by this run.
    Created,
    /// Created by an earlier run that the journal knows.
    CreatedEarlier,
    /// Found in the org, with no sign that an import created it.
    Existed,
    /// The file gives its Id, and `check` has no org to ask.
    Assumed,
}

/// Why a record is left out of the plan.
#[derive(Debug)]
enum Block {
    Obstacle(Obstacle),
    /// The org has refused it in an earlier run, so it waits until the others have been sent.
    Deferred,
}

/// It lives in memory for one run. What must outlast the run is in the journal.
#[derive(Debug, Default)]
pub struct Ledger {
    /// One for each record of the forest.
    presences: Vec<Presence>,
    /// The same, but empty until the first Id is known, which saves `check` the memory.
    ids: Vec<Option<Id>>,
    blocks: HashMap<Rec, Block>,
    updates: Updates,
    facts: ReportFacts,
    left_out: LeftOut,
}

impl Ledger {
    /// No record is in the org yet. An order that may be short of a row is held back from the start.
    pub fn new(forest: &Forest) -> Self {
        let mut ledger = Self { presences: vec![Presence::Missing; forest.len()], ..Self::default() };
        for &(unit, row) in &forest.maybe_incomplete {
            let message =
                format!("{} cannot be placed, and may belong to this {}", forest.rows.name_of(row), forest.noun(unit));
            ledger.block(unit, Obstacle::held(message));
        }
        for order in forest.awaiting_lines() {
            let message = "this order has no line in these files; its lines may be late";
            let hint = "import it together with its lines, or leave it out with `skip_order`";
            ledger.block(order, Obstacle::new(Status::Held, ErrorCode::NoLines, message).hint(hint));
        }
        ledger
    }

    pub fn updates(&self) -> &Updates {
        &self.updates
    }

    pub fn updates_mut(&mut self) -> &mut Updates {
        &mut self.updates
    }

    pub fn facts(&self) -> &ReportFacts {
        &self.facts
    }

    pub fn facts_mut(&mut self) -> &mut ReportFacts {
        &mut self.facts
    }

    pub fn left_out(&self) -> &LeftOut {
        &self.left_out
    }

    pub fn left_out_mut(&mut self) -> &mut LeftOut {
        &mut self.left_out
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

    /// Whether an import created the record, in this run or an earlier one.
    pub fn is_imported(&self, rec: Rec) -> bool {
        matches!(self.presence(rec), Presence::Created | Presence::CreatedEarlier)
    }

    /// Whether the org has all records of an order or a contract, and no update of it is due.
    pub fn is_complete(&self, forest: &Forest, unit: Rec) -> bool {
        forest.members(unit).all(|rec| self.is_present(rec)) && !self.updates.is_due(unit)
    }

    /// The units that have an update due and nothing in its way, in the files' order.
    pub fn to_update(&self, forest: &Forest) -> Vec<Rec> {
        let mut units: Vec<Rec> = self.updates.due_units().filter(|&unit| self.is_clear(forest, unit)).collect();
        units.sort_unstable();
        units
    }

    /// Whether any write for an order or a contract has been sent, and not yet seen in the org.
    pub fn is_in_doubt(&self, forest: &Forest, unit: Rec) -> bool {
        forest.members(unit).any(|rec| self.presence(rec) == Presence::InDoubt) || self.updates.is_in_doubt(unit)
    }

    /// Whether the record is still to be sent: it is not in the org, not on its way there, and not blocked itself.
    pub fn is_wanted(&self, rec: Rec) -> bool {
        self.presence(rec) == Presence::Missing && !self.is_blocked(rec)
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

    /// Drops the problems of values that will not be sent. If an imported order's account has been renamed since, the
    /// failed lookup is no mistake: the order is in the org already.
    pub fn drop_settled(&self, forest: &Forest, problems: &mut Vec<Problem>) {
        let is_settled = |rec| {
            self.is_present(rec)
                && self.presence(rec) != Presence::Assumed
                && !self.updates.would_send_unresolved(forest, rec)
        };
        problems.retain(|problem| {
            let rec = problem.cause.unresolved_in.and_then(|entity| forest.at(entity, problem.row));
            !rec.is_some_and(is_settled)
        });
    }

    /// Holds back the order or the contract of each problem.
    pub fn hold_for<'p>(&mut self, forest: &Forest, problems: impl IntoIterator<Item = &'p Problem>) {
        for Problem { row, cause } in problems {
            let (contract, order) = (forest.at(CONTRACT, *row), forest.at(ORDER, *row));
            let unit = if cause.scope == Scope::Contract { contract.or(order) } else { order.or(contract) };
            if let Some(unit) = unit.filter(|&unit| !self.is_blocked(unit)) {
                let mut message = format!("its {} has a mistake in {}", forest.noun(unit), forest.rows.name_of(*row));
                // If that row's own order is in the org, the row shows `exists` and not its mistake. So it is told
                // here.
                if order.is_some_and(|order| order != unit && self.is_present(order)) {
                    message = format!("{message}: {}", cause.message);
                }
                self.block(unit, Obstacle::held(message));
            }
        }
    }

    /// Holds back a new contract if none of its orders is to go in. If they are all skipped, the contract is skipped
    /// too.
    pub fn hold_if_empty(&mut self, forest: &Forest, contract: Rec) {
        let orders = || forest.orders_of(contract);
        let is_out = |order| self.obstacle(order).is_some() || self.is_present(order);
        if self.is_wanted(contract) && orders().next().is_some() && orders().all(is_out) {
            let is_skipped = |order| {
                !self.is_blocked(order)
                    || self.obstacle(order).is_some_and(|obstacle| obstacle.status == Status::Skipped)
            };
            let message = "the contract is not created, since none of its orders is";
            let obstacle = if orders().all(is_skipped) {
                Obstacle::without_code(Status::Skipped, message)
            } else {
                Obstacle::held(message)
            };
            self.block(contract, obstacle);
        }
    }

    /// How many orders among these records need a person, for `--max-errors`. A contract with no orders counts as one.
    pub fn bad_orders(&self, forest: &Forest, records: impl Iterator<Item = Rec>) -> usize {
        let counts = |&unit: &Rec| {
            forest.entity(unit) == ORDER || (forest.entity(unit) == CONTRACT && forest.orders_of(unit).next().is_none())
        };
        let is_bad = |&unit: &Rec| {
            self.obstacle_over(forest, unit).is_some_and(|obstacle| obstacle.status.needs_a_person())
                && !self.is_complete(forest, unit)
        };
        records.filter(counts).filter(is_bad).count()
    }
}
