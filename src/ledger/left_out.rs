//! What is known of the orders and contracts that this run, or an earlier one, has left out.

use foldhash::HashMap;
use jiff::Timestamp;

use crate::orders::Rec;
use crate::salesforce::Id;

/// A person's verdict holds only while the org stays as this run saw it. So the journal's review of a unit keeps
/// which of its records had been deleted, and a digest of the rest.
#[derive(Debug, Default)]
pub struct LeftOut {
    deleted: HashMap<Rec, Vec<Id>>,
    org_digests: HashMap<Rec, String>,
    refused_before: HashMap<Rec, Refused>,
}

/// The last time that the org refused a unit whose rows have not changed since.
#[derive(Debug)]
pub struct Refused {
    pub run: String,
    pub at: Option<Timestamp>,
}

impl LeftOut {
    /// The unit's imported records that the org no longer has.
    pub fn deleted(&self, unit: Rec) -> &[Id] {
        self.deleted.get(&unit).map_or(&[], Vec::as_slice)
    }

    pub fn org_digest(&self, unit: Rec) -> Option<&str> {
        self.org_digests.get(&unit).map(String::as_str)
    }

    /// Takes what one reading of the org has found. Where it has found nothing, an earlier reading stands.
    pub fn note(&mut self, unit: Rec, deleted: Vec<Id>, org_digest: Option<String>, refused: Option<Refused>) {
        if !deleted.is_empty() {
            self.deleted.insert(unit, deleted);
        }
        if let Some(digest) = org_digest {
            self.org_digests.insert(unit, digest);
        }
        if let Some(refused) = refused {
            self.refused_before.insert(unit, refused);
        }
    }

    /// The units that earlier runs had refused, the oldest refusal first.
    pub fn take_refused_before(&mut self) -> Vec<(Rec, Refused)> {
        let mut refused: Vec<(Rec, Refused)> = self.refused_before.drain().collect();
        // A run's id has its time only to the second, so the id alone cannot order them.
        refused.sort_by(|(_, a), (_, b)| (a.at, &a.run).cmp(&(b.at, &b.run)));
        refused
    }
}
