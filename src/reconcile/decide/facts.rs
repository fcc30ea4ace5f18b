//! All that is known of one unit when it is judged.

use jiff::Timestamp;

use super::decision::Placed;
use crate::journal::Entry;
use crate::ledger::Ledger;
use crate::model::{LINE, Status};
use crate::orders::{Forest, Rec};
use crate::reconcile::matching::comparison::Pair;
use crate::reconcile::matching::matcher::Matcher;
use crate::reconcile::org::dependants::Dependants;
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::reconciler::Reconciler;
use crate::reconcile::recovery::settler::{Settlement, Settlements};
use crate::salesforce::Id;

/// What is known of the contract that the file puts an order under.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Parent {
    /// It has none, or one that is not in the org.
    Absent,
    Known(Id),
    Skipped,
    /// The contract is being looked for through this order, so any will do.
    Sought,
}

impl Parent {
    pub fn of(forest: &Forest, ledger: &Ledger, order: Rec) -> Self {
        let contract = forest.parent(order);
        match contract.and_then(|contract| ledger.obstacle(contract)) {
            Some(obstacle) if obstacle.status == Status::Skipped => Self::Skipped,
            _ => contract
                .and_then(|contract| ledger.id(contract).or(forest.given_id(contract)))
                .map_or(Self::Absent, Self::Known),
        }
    }
}

/// What the search for a unit's root came to.
pub enum RootMatch<'a> {
    Absent,
    /// It was there, or is said to be, under this Id.
    Gone(Id),
    Several(Vec<Id>),
    /// A contract that might be ours, and might not.
    Lookalike(Id),
    One(&'a OrgRecord),
}

impl<'a> RootMatch<'a> {
    pub fn found(&self) -> Option<&'a OrgRecord> {
        if let Self::One(found) = self { Some(found) } else { None }
    }
}

pub struct Facts<'a> {
    pub reconciler: &'a Reconciler<'a>,
    pub unit: Rec,
    pub parent: Parent,
    pub entry: &'a Entry,
    /// The other entries on the same root.
    pub neighbours: &'a [Entry],
    pub settlements: &'a Settlements,
    pub dependants: &'a Dependants,
}

impl<'a> Facts<'a> {
    /// None for an entry with no open request.
    pub fn settlement_of(&self, entry: &Entry) -> Option<Settlement> {
        entry.sent()?;
        let look_again = Settlement::Pending { until: Timestamp::now(), is_absent: false };
        Some(
            self.settlements
                .get(&entry.name)
                .filter(|settlement| !matches!(settlement, Settlement::Settled | Settlement::Lost))
                .cloned()
                .unwrap_or(look_again),
        )
    }

    pub fn rec(&self, at: usize) -> Rec {
        self.unit.offset(at)
    }

    pub fn placed(&self, matcher: &Matcher, pair: &Pair) -> Placed {
        let amount = (pair.entity() == LINE).then(|| pair.fields.org.amount(matcher.field_set(LINE))).flatten();
        Placed {
            rec: self.rec(pair.at),
            id: pair.id(),
            run: pair.imported.and_then(|record| record.run.clone()),
            amount,
        }
    }
}
