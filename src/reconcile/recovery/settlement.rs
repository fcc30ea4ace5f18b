//! What came of a request, for one order, contract or missing record in it.

use foldhash::HashMap;
use jiff::Timestamp;

use crate::journal::EntryKey;
use crate::salesforce::Id;

#[derive(Debug, Clone, PartialEq)]
pub enum Settlement {
    /// The doubt is over, and the unit's entry says what the org has of it.
    Settled,
    /// The doubt is over, and the org has no record with the unit's key.
    Lost,
    /// The request may still land until then. `is_absent` says that the org has no record with the unit's key yet.
    Pending { until: Timestamp, is_absent: bool },
    /// Only a person can tell. `root` is the record to look at.
    Unclear { root: Id },
    /// The org said that it had created the order or contract, and has it no longer.
    Deleted,
}

pub type Settlements = HashMap<EntryKey, Settlement>;

impl Settlement {
    pub fn pending_until(&self) -> Option<Timestamp> {
        if let Self::Pending { until, .. } = self { Some(*until) } else { None }
    }
}
