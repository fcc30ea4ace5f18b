//! What the journal knows of a unit.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::entry_key::EntryKey;
use super::record::ImportedRecord;
use super::revision::Revision;
use crate::model::Status;
use crate::orders::Fingerprint;
use crate::orders::content::file_view::{FieldSets, FileRecord};
use crate::salesforce::Id;
use crate::salesforce::describe::FieldKind;
use crate::salesforce::write::Reply;

#[derive(Debug)]
pub struct Entry {
    pub name: EntryKey,
    /// The order or contract in the org.
    pub id: Option<Id>,
    pub state: State,
    pub records: Vec<ImportedRecord>,
    /// For lines that are added by an order's Id: the files that they came in.
    pub files: Vec<Fingerprint>,
    /// The statuses past Draft that the record has been in.
    pub statuses: Vec<String>,
    pub review: Option<Review>,
}

#[derive(Debug)]
pub enum State {
    /// Nothing of it is known to be in the org.
    New,
    /// A request with some of it has left, and the org has not been read for what came of it.
    InDoubt(Box<Sent>),
    /// Some of it is in the org, and the rest may follow.
    Unfinished,
    /// All that the file had of it went in.
    Whole,
}

/// A write whose outcome is not in the entries yet.
#[derive(Debug)]
pub struct Request {
    pub number: i64,
    pub run: Arc<str>,
    pub user: Id,
    pub sent_at: Timestamp,
    /// Records that were there before, and so cannot have come of it.
    pub baseline: Vec<Id>,
    pub progress: Progress,
    pub units: Vec<Sent>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Progress {
    Sent,
    Refused,
    Done(Reply),
}

/// What a request holds of one unit.
#[derive(Debug)]
pub struct Sent {
    pub name: EntryKey,
    /// The unit's root, unless the request creates it.
    pub id: Option<Id>,
    /// Of the root if it is created, and of each record below it.
    pub digests: Vec<u64>,
    /// The key field of a new root, and its text.
    pub key: Option<(String, String)>,
    /// Whether the unit is whole once this is in.
    pub is_last: bool,
    /// None in a request of journal format 1, which kept only the digests.
    pub field_sets: Option<Arc<FieldSets>>,
    /// The root, whether or not it is created, and what is sent below it.
    pub records: Vec<FileRecord>,
    /// Set for a request that creates no tree. It has no layout, and no records.
    pub single_write: Option<SingleWrite>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum SingleWrite {
    #[serde(rename = "revise")]
    Update(Revision),
    #[serde(rename = "supply")]
    CreateMissing(Identity),
}

/// What tells an account, a product or a price from all others: some of its fields, the most telling first.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Identity {
    pub sobject: Arc<str>,
    pub fields: Vec<(String, FieldKind, String)>,
}

/// Why a unit was left out, and what a person has said to that.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Review {
    /// `order` or `contract`.
    pub kind: String,
    /// The key, or else the Id.
    pub label: String,
    pub status: Status,
    pub message: String,
    /// The run that last left it out.
    #[serde(default)]
    pub run: String,
    #[serde(default)]
    pub noted_at: Option<Timestamp>,
    /// The records that had been deleted by then. A verdict says nothing of a later deletion. None in format 1.
    #[serde(default)]
    pub deleted: Option<Vec<Id>>,
    /// A digest of what the org held then. `--overwrite` says nothing of a later edit.
    #[serde(default, rename = "held")]
    pub org_digest: Option<String>,
    /// A review and its verdict hold only for these rows.
    pub rows: Fingerprint,
    /// For a contract: the names of its orders.
    #[serde(default)]
    pub orders: Vec<EntryKey>,
    /// The record in the org, where one is known.
    pub id: Option<Id>,
    pub verdict: Option<Verdict>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// What the org holds stands.
    Keep,
    /// Add what the org lacks.
    Finish,
    /// None of it is in the org.
    Send,
    /// Leave it out.
    Skip,
    /// The file has the last word in the next update.
    Overwrite,
}

impl Entry {
    /// The entry of a key that the journal does not know.
    pub fn new(name: EntryKey) -> Self {
        Self {
            name,
            id: None,
            state: State::New,
            records: Vec::new(),
            files: Vec::new(),
            statuses: Vec::new(),
            review: None,
        }
    }

    pub fn record(&self, id: Id) -> Option<&ImportedRecord> {
        self.records.iter().find(|record| record.id == id)
    }

    /// Its records without its root.
    pub fn below(&self) -> impl Iterator<Item = &ImportedRecord> + Clone {
        self.records.iter().filter(|record| record.parent.is_some())
    }

    pub fn sent(&self) -> Option<&Sent> {
        if let State::InDoubt(sent) = &self.state { Some(sent) } else { None }
    }
}

impl Sent {
    pub fn of_single_write(name: EntryKey, id: Option<Id>, single_write: SingleWrite) -> Self {
        let (digests, records) = Default::default();
        Self {
            name,
            id,
            digests,
            key: None,
            is_last: true,
            field_sets: None,
            records,
            single_write: Some(single_write),
        }
    }

    pub fn is_of_format_1(&self) -> bool {
        self.field_sets.is_none() && self.single_write.is_none()
    }

    /// Whether nothing is known of the records below the root, as in a request of journal format 1.
    pub fn is_bare(&self) -> bool {
        self.records.first().is_none_or(|root| root.values.is_empty() && root.digest == 0)
    }
}

impl Request {
    /// After a crash, a request is only known to have left within this time of its stamp.
    pub const SENDING_TIME: Duration = Duration::from_millis(200);

    /// For a request that was not answered: until when it may still be at work.
    pub fn deadline(&self, settle_time: Duration) -> Option<Timestamp> {
        self.sent_at.checked_add(settle_time + Self::SENDING_TIME).ok().filter(|_| self.progress == Progress::Sent)
    }
}

impl Review {
    /// Whether `placeorder resolve` lists it.
    pub fn is_open(&self) -> bool {
        self.verdict.is_none() && self.status.needs_a_verdict()
    }
}
