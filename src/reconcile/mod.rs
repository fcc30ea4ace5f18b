//! Reading the org to learn which of the file's records are in it, and under which Ids.
//!
//! One procedure serves before a run, after a write in doubt and after a refusal: it takes the unit's
//! journal entry and what the org holds now. A crash is therefore no special case.

mod additions;
mod compare;
mod contracts;
mod differences;
mod judge;
mod orders;
pub mod pairing;
mod read_back;
pub mod snapshot;

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use rust_decimal::Decimal;

pub use contracts::CLOCK_SLACK;
pub use read_back::Landed;

use crate::journal::{Claim, Journal, Question, Settlement};
use crate::ledger::{Ledger, Obstacle, Presence, Status};
use crate::mapping::{CONTRACT, ORDER};
use crate::orders::keys::Keys;
use crate::orders::shape::Shape;
use crate::orders::{Forest, Rec};
use crate::salesforce::{Client, Id};

/// Units that are looked at in one round of queries.
pub const BATCH: usize = 500;

/// What stays the same for a whole run.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub client: &'a Client,
    pub journal: &'a Journal,
    pub keys: &'a Keys,
    pub run: &'a Arc<str>,
    pub settle_time: Duration,
    pub max_records: usize,
}

pub struct Reconciler<'a> {
    pub context: Context<'a>,
    pub forest: &'a Forest,
    pub shapes: Vec<Shape>,
    /// Before any write of this run. Later, a half-made order that the journal does not know is someone else's.
    is_first_look: bool,
}

#[derive(Debug)]
pub struct Decision {
    pub unit: Rec,
    pub action: Action,
    /// The unit's record in the org, even where it is in conflict.
    pub root: Option<Id>,
    pub pairs: Vec<Pair>,
    /// What becomes of the unit's journal entry.
    pub entry: Update,
}

#[derive(Debug, PartialEq)]
pub enum Action {
    /// The pairs are in the org, and whatever else the unit has may be sent.
    Clear,
    /// The same, but an earlier request could still land. The unique key will then refuse one of the two.
    ClearByUniqueKey,
    /// A person has said that what the org holds stands for the whole unit.
    Kept,
    /// A request may still be at work until then.
    Waiting(Timestamp),
    Obstacle(Obstacle),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Update {
    None,
    /// The pairs are all that is known of the unit.
    Settle,
    /// The same, and claims that are not among them are dropped.
    Replace,
    /// The pairs come on top of those known before.
    Add,
}

/// A record of the file, and the org's record of it.
#[derive(Debug)]
pub struct Pair {
    pub rec: Rec,
    pub id: Id,
    pub parent: Option<Id>,
    /// The run that created it, if one of ours did.
    pub run: Option<Arc<str>>,
    pub amount: Option<Decimal>,
}

impl<'a> Reconciler<'a> {
    pub fn new(context: Context<'a>, forest: &'a Forest, shapes: Vec<Shape>, is_first_look: bool) -> Self {
        Self { context, forest, shapes, is_first_look }
    }

    /// The unit's name in the journal. Lines for an `Order.Id` have no key, so their content names them.
    pub fn name(&self, unit: Rec) -> String {
        let forest = self.forest;
        match (forest.key(unit), forest.entity(unit)) {
            (Some(key), _) => keyed_name(forest.noun(unit), &self.context.keys.prefix, key),
            (None, CONTRACT) => format!("contract-id:{}", forest.label(unit)),
            (None, _) => format!("{KEYLESS_LINES}{}:{:016x}", forest.label(unit), forest.fingerprint(unit)),
        }
    }

    pub fn is_keyless_addition(&self, unit: Rec) -> bool {
        self.forest.entity(unit) == ORDER && self.forest.key(unit).is_none()
    }

    /// The digest of the unit's file, where that is what tells a repeat from a new purchase.
    pub fn source(&self, unit: Rec) -> u64 {
        if self.is_keyless_addition(unit) { self.forest.source(unit) } else { 0 }
    }

    /// What a person's answer about the unit is tied to.
    fn subject(&self, unit: Rec) -> u64 {
        self.forest.fingerprint(unit).wrapping_add(self.source(unit))
    }

    /// Enters decisions in the ledger, and queues them for the journal.
    pub fn record(&self, ledger: &mut Ledger, decisions: Vec<Decision>) {
        let settlements = decisions.into_iter().filter_map(|decision| {
            self.enter(ledger, &decision);
            (decision.entry != Update::None).then(|| self.settlement(ledger, decision))
        });
        self.context.journal.settle(settlements.collect());
    }

    fn enter(&self, ledger: &mut Ledger, decision: &Decision) {
        let unit = decision.unit;
        if decision.entry != Update::Add {
            let unfound = match &decision.action {
                Action::Waiting(_) => Presence::InDoubt,
                Action::Kept => Presence::Existed,
                _ => Presence::Missing,
            };
            for rec in self.forest.members(unit) {
                ledger.set_presence(rec, unfound);
                ledger.set_id(rec, None);
            }
            ledger.amounts.remove(&unit);
            ledger.set_id(unit, decision.root);
        }
        for pair in &decision.pairs {
            let presence = match &pair.run {
                Some(run) if run == self.context.run => Presence::Created,
                Some(_) => Presence::CreatedEarlier,
                None => Presence::Existed,
            };
            ledger.set_presence(pair.rec, presence);
            ledger.set_id(pair.rec, Some(pair.id));
        }
        if let Some(amount) = decision.pairs.iter().filter_map(|pair| pair.amount).reduce(Decimal::saturating_add) {
            let total = ledger.amounts.entry(unit).or_default();
            *total = total.saturating_add(amount);
        }
        match &decision.action {
            Action::Obstacle(obstacle) => ledger.block(unit, obstacle.clone()),
            Action::Kept => drop(
                ledger.notes.insert(unit, (String::new(), "kept as the org has it, by `placeorder resolve`".into())),
            ),
            _ => {}
        }
    }

    fn settlement(&self, ledger: &Ledger, decision: Decision) -> Settlement {
        let forest = self.forest;
        let claim = |Pair { rec, id, parent, run, .. }| Claim {
            id,
            sobject: self.shapes[forest.entity(rec)].sobject.clone(),
            parent,
            hash: forest.hash(rec),
            run,
        };
        Settlement {
            name: self.name(decision.unit),
            id: ledger.id(decision.unit),
            complete: ledger.is_complete(forest, decision.unit),
            source: self.source(decision.unit),
            claims: decision.pairs.into_iter().map(claim).collect(),
            replaces: decision.entry == Update::Replace,
        }
    }

    /// Leaves each `unknown` and `conflict` unit in the journal, for `placeorder resolve`.
    pub fn ask_about_obstacles(&self, ledger: &Ledger) {
        let forest = self.forest;
        let question = |unit| {
            let in_doubt = || forest.members(unit).any(|rec| ledger.presence(rec) == Presence::InDoubt);
            let (status, message) = match ledger.obstacle(unit) {
                Some(obstacle) if matches!(obstacle.status, Status::Conflict | Status::Unknown) => {
                    (obstacle.status, obstacle.message.clone())
                }
                _ if in_doubt() => (Status::Unknown, "it was sent, and the outcome was not seen".into()),
                _ => return None,
            };
            Some(Question {
                unit: self.name(unit),
                kind: forest.noun(unit).into(),
                label: forest.label(unit).into(),
                fingerprint: self.subject(unit),
                status: status.name().into(),
                message,
                id: ledger.id(unit),
                answer: None,
            })
        };
        self.context.journal.ask(forest.units().filter_map(question).collect());
    }
}

/// How the journal's names for lines without a key begin.
const KEYLESS_LINES: &str = "lines:";

/// The journal's name for an order or a contract that has a key. With an empty key, how all such names begin.
pub fn keyed_name(noun: &str, prefix: &str, key: &str) -> String {
    format!("{noun}:{prefix}{key}")
}
