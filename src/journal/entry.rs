//! What the journal knows of one order or contract: its records in the org, its open request, and its review.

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
    /// None of its records is known to be in the org.
    New,
    /// A request with some of its records may have left, and the org has not yet been read for the outcome.
    InDoubt(Box<Sent>),
    /// Some of its records are in the org, such as the first batches of a large order. The rest may follow.
    Unfinished,
    /// All the records that the file had for it were imported.
    Whole,
}

/// An open request: a write whose outcome is not in the entries yet. It has all that is needed to find that outcome in
/// the org, so a later run can do so without the file.
#[derive(Debug)]
pub struct Request {
    pub number: i64,
    pub run: Arc<str>,
    pub user: Id,
    pub sent_at: Timestamp,
    /// Records that were in the org before, and so cannot have come of this request, however alike they are.
    pub baseline: Vec<Id>,
    pub progress: Progress,
    pub units: Vec<Sent>,
}

/// What the org has answered to an open request.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Progress {
    /// No answer has come, so the org may still be at work on it.
    Sent,
    /// The org has refused it, but may have left records behind.
    Refused,
    /// The org has accepted it, and its records have not been read back yet.
    Done(Reply),
}

/// What a request holds of one order or contract.
#[derive(Debug)]
pub struct Sent {
    pub name: EntryKey,
    /// The Id of the order or contract. None if the request creates it.
    pub id: Option<Id>,
    /// One for each record that the request creates, the root first if that is among them.
    pub digests: Vec<u64>,
    /// For a new root: the name of its key field, and the value that is sent for it.
    pub key: Option<(String, String)>,
    /// Whether the order or contract is whole once this request has landed.
    pub is_last: bool,
    /// The fields that were sent. None for a single write, and in journal format 1, which kept only the digests.
    pub field_sets: Option<Arc<FieldSets>>,
    /// The root, whether or not it is created, and what is sent below it.
    pub records: Vec<FileRecord>,
    /// Set for an update, or for a record of `--create-missing`. `field_sets` and `records` are then empty.
    pub single_write: Option<SingleWrite>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum SingleWrite {
    #[serde(rename = "revise")]
    Update(Revision),
    #[serde(rename = "supply")]
    CreateMissing(Identity),
}

/// The field values by which an account, a product or a price is found again after a lost reply.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Identity {
    pub sobject: Arc<str>,
    /// Each field's name, type and value. The org is queried by the first of them.
    pub fields: Vec<(String, FieldKind, String)>,
}

/// Why a run left an order or a contract out, and the verdict that a person has given with `placeorder resolve`.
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
    /// The imported records that were gone from the org when the review was noted. A verdict does not cover a record
    /// that is deleted later. None in journal format 1.
    #[serde(default)]
    pub deleted: Option<Vec<Id>>,
    /// A digest of the org's records when the review was noted. `--overwrite` does not cover a later edit.
    #[serde(default, rename = "held")]
    pub org_digest: Option<String>,
    /// If the file's rows change, the review and its verdict no longer apply.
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
    /// The org's records stay as they are, and count as the imported order.
    Keep,
    /// Add the records that are missing from the org.
    Finish,
    /// The order is not in the org, so send it as a new one.
    Send,
    /// Leave these rows out.
    Skip,
    /// The next update may overwrite what someone else has changed in the org.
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

    /// The entry's records, without the order or contract itself.
    pub fn below(&self) -> impl Iterator<Item = &ImportedRecord> + Clone {
        self.records.iter().filter(|record| record.parent.is_some())
    }

    pub fn sent(&self) -> Option<&Sent> {
        if let State::InDoubt(sent) = &self.state { Some(sent) } else { None }
    }
}

impl Sent {
    pub fn of_single_write(name: EntryKey, id: Option<Id>, single_write: SingleWrite) -> Self {
        Self {
            name,
            id,
            digests: Vec::new(),
            key: None,
            is_last: true,
            field_sets: None,
            records: Vec::new(),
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
    /// A request is journalled before it leaves. After a crash we only know that it left this soon after `sent_at`.
    pub const SENDING_TIME: Duration = Duration::from_millis(200);

    /// Until when the org may still be at work on the request. None if it has been answered.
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
