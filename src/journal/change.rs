//! Every way in which the journal changes. `write.rs` has the SQL for each.
//!
//! An entry moves between its states like this:
//!
//! ```text
//!          Sending                Settled
//!   New ------------> InDoubt -------------> Unfinished or Whole
//!    ^                 |   ^                        |
//!    +--- Withdrawn ---+   +-------- Sending -------+
//!    +--- Deleted, or Judged(Send) -----------------+
//! ```
//!
//! `Found` makes an entry Unfinished or Whole with no request. `Deleted` makes a Whole entry Unfinished if its root
//! stays. An update is InDoubt too, until `Revised` makes the entry Whole or `NotRevised` leaves it as it was.

use std::sync::Arc;

use jiff::Timestamp;

use super::entry::{Progress, Request, Review};
use super::entry_key::EntryKey;
use super::record::ImportedRecord;
use super::revision::Revision;
use crate::orders::Fingerprint;
use crate::salesforce::Id;

#[derive(Debug)]
pub enum Change {
    /// This request is about to leave. For each of its orders and contracts, it replaces any request that is open.
    Sending(Request),
    /// When a request really left, and what the org answered.
    Answered { request: i64, sent_at: Timestamp, progress: Progress },
    /// This request never left, or the org is sure to have saved nothing of it.
    Withdrawn { request: i64 },
    /// The org has been read: these records, and no others, came of what a request held of one order or contract.
    Settled { name: EntryKey, request: i64, root: Option<Id>, records: Vec<ImportedRecord>, is_whole: bool },
    /// An update that `run` sent has landed. It is kept for `undo`, unless it is itself the undoing of another.
    Revised { name: EntryKey, request: i64, run: Arc<str>, revision: Revision },
    /// An update has not landed. `records` replace what the journal knew of the same records.
    NotRevised { name: EntryKey, request: i64, records: Vec<ImportedRecord> },
    /// These records of the org belong to the entry. They replace what the journal knew of the same records.
    Found { name: EntryKey, root: Id, records: Vec<ImportedRecord>, is_whole: bool },
    /// For lines that are added to an order by its Id: the files that they came in.
    CameIn { name: EntryKey, files: Vec<Fingerprint> },
    /// These records stay in the org, but no row stands for them any more.
    Disowned { name: EntryKey, ids: Vec<Id> },
    /// Lines without a key are named by a digest of their content, so another mapping gives them another name.
    Renamed { old: EntryKey, new: EntryKey },
    /// The key of this name was read as `former` when its order or contract was imported.
    Aliased { name: EntryKey, former: String },
    /// The order or contract has, or has just been given, this status past Draft.
    Reached { name: EntryKey, status: String },
    /// A run has left the order or contract out.
    LeftOut { name: EntryKey, review: Review },
    /// The entry's review no longer applies.
    Cleared { name: EntryKey },
    /// A person has given the verdict that is in this review.
    Judged { name: EntryKey, review: Review },
    /// `undo` is about to delete this record. If it is killed, the next command finds out whether it did.
    Deleting { name: EntryKey, id: Id, sobject: Arc<str>, user: Id },
    /// The call that deletes these records leaves by this time at the latest. None says that it has been answered.
    DeleteLeaves { ids: Vec<Id>, by: Option<Timestamp> },
    /// `undo` has deleted this record, so its rows can be imported again.
    Deleted { name: EntryKey, id: Id },
    /// It is now known what became of all records that this user was deleting.
    DoneDeleting { user: Id },
}
