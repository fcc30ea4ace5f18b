//! What is to happen to one order or contract, and what the ledger and the journal learn about it.

use std::sync::Arc;

use jiff::Timestamp;
use rust_decimal::Decimal;

use crate::journal::Change;
use crate::ledger::{DueUpdate, Obstacle, Refused};
use crate::model::LINE;
use crate::orders::Rec;
use crate::reconcile::matching::comparison::Pair;
use crate::salesforce::Id;

#[derive(Debug)]
pub struct Decision {
    pub unit: Rec,
    pub action: Action,
    /// The unit's record in the org, even where it is in conflict.
    pub root: Option<Id>,
    /// The file's records that the org has.
    pub placed: Vec<Placed>,
    /// After `--keep`: the amount of the org's lines that no row stands for.
    pub kept_amount: Decimal,
    /// Records that are not in the org, and are not to be sent either.
    pub left_out: Vec<Rec>,
    /// The fields and kinds of children that are in the file and were not mapped when the unit went in.
    pub newly_mapped: Vec<String>,
    /// When the org last refused these same rows.
    pub refused_in: Option<Refused>,
    /// The imported records of these rows that the org no longer has.
    pub deleted: Vec<Id>,
    /// For a unit that is left out: a digest of what the org holds of it.
    pub org_digest: Option<String>,
    /// What is to change in the records that are in the org. Only with [`Action::Go`].
    pub update: Option<DueUpdate>,
    /// For the journal.
    pub changes: Vec<Change>,
}

#[derive(Debug, PartialEq)]
pub enum Action {
    /// Send whatever is neither placed nor left out. For an order that exists as the file has it, that is nothing.
    Go,
    /// Send the unit though an earlier request could still land. The org's unique key would refuse one of the two.
    GoAgain,
    /// A person has said that what the org holds stands for the whole unit.
    Keep,
    /// A request may still be at work until then.
    Wait(Timestamp),
    Stop(Obstacle),
}

/// A record of the file, and the org's record of it.
#[derive(Debug)]
pub struct Placed {
    pub rec: Rec,
    pub id: Id,
    /// The run that created it, if one of ours did.
    pub run: Option<Arc<str>>,
    /// A line's quantity times its price, in the org.
    pub amount: Option<Decimal>,
}

impl Decision {
    pub fn new(unit: Rec, action: Action, root: Option<Id>) -> Self {
        Self {
            unit,
            action,
            root,
            placed: Vec::new(),
            kept_amount: Decimal::ZERO,
            left_out: Vec::new(),
            newly_mapped: Vec::new(),
            refused_in: None,
            deleted: Vec::new(),
            org_digest: None,
            update: None,
            changes: Vec::new(),
        }
    }
}

impl Placed {
    pub fn of(unit: Rec, pair: &Pair) -> Self {
        let lines = &pair.fields.field_sets.by_entity[LINE];
        Self {
            rec: unit.offset(pair.at),
            id: pair.id(),
            run: pair.imported.and_then(|record| record.run.clone()),
            amount: if pair.entity() == LINE { pair.fields.org.amount(lines) } else { None },
        }
    }
}
