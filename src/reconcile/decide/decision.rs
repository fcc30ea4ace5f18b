//! What reconciling has found for one unit.

use std::sync::Arc;

use jiff::Timestamp;
use rust_decimal::Decimal;

use crate::journal::Change;
use crate::ledger::{DueUpdate, Obstacle, Refused};
use crate::orders::Rec;
use crate::salesforce::Id;

#[derive(Debug)]
pub struct Decision {
    pub unit: Rec,
    pub action: Action,
    /// The unit's record in the org, even where it is in conflict.
    pub root: Option<Id>,
    pub placed: Vec<Placed>,
    /// What the lines come to that a verdict keeps, though no row stands for them.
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
    /// Where the action is to go on: what is to change in the records that are there.
    pub update: Option<DueUpdate>,
    pub changes: Vec<Change>,
}

#[derive(Debug, PartialEq)]
pub enum Action {
    /// Send whatever is neither placed nor left out.
    Go,
    /// The same, but an earlier request could still land. The unique key will then refuse one of the two.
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
        let (placed, left_out, newly_mapped, deleted, changes) = Default::default();
        Self {
            unit,
            action,
            root,
            placed,
            kept_amount: Decimal::ZERO,
            left_out,
            newly_mapped,
            refused_in: None,
            deleted,
            org_digest: None,
            update: None,
            changes,
        }
    }
}
