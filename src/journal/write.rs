//! Makes each [`Change`] in the journal's tables, which `format-*.sql` define.
//!
//! `entry` has a row for each order or contract, and `record` its imported records. `request` has a row for each open
//! request, and `sent` what that holds of each entry. An entry is in at most one open request.

use std::sync::Arc;

use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, Params, Result};

use super::change::Change;
use super::columns::{Json, RecordShape, SharedNumbers, first_column, pack, share};
use super::entry::{Request, Review, Sent, Verdict};
use super::entry_key::EntryKey;
use super::record::{Content, ImportedRecord, StoredFields};
use super::revision::Revision;
use crate::model::Status;
use crate::salesforce::Id;
use crate::salesforce::write::composite::Action;

pub struct Writer<'a> {
    db: &'a Connection,
    shapes: SharedNumbers<RecordShape>,
    runs: SharedNumbers<Arc<str>>,
}

impl<'a> Writer<'a> {
    pub fn new(db: &'a Connection) -> Self {
        Self { db, shapes: SharedNumbers::default(), runs: SharedNumbers::default() }
    }

    pub fn apply(&mut self, change: Change) -> Result<()> {
        match change {
            Change::Sending(request) => self.open_request(request),
            Change::Answered { request, sent_at, progress } => self.execute(
                "UPDATE request SET sent_at = ?, progress = ? WHERE number = ?",
                (sent_at.as_millisecond(), Json(progress), request),
            ),
            Change::Withdrawn { request } => self.withdraw(request),
            // A reading of the org can end after the order has been sent again. The newer request must stay open.
            Change::Settled { name, request, .. }
            | Change::Revised { name, request, .. }
            | Change::NotRevised { name, request, .. }
                if !self.is_in_request(&name, request)? =>
            {
                Ok(())
            }
            Change::Settled { name, root, records, is_whole, .. } => {
                self.leave_request(&name)?;
                if let Some(root) = root.filter(|_| !records.is_empty()) {
                    self.add_records(&name, root, records, is_whole)?;
                }
                if self.review(&name)?.is_some_and(|review| ends_with_settling(&review, is_whole)) {
                    self.set_review(&name, None)?;
                }
                self.remove_if_empty(&name)
            }
            Change::Revised { name, run, revision, .. } => self.revise(&name, &run, revision),
            Change::NotRevised { name, records, .. } => self.leave_unrevised(&name, records),
            Change::Found { name, root, records, is_whole } => self.add_records(&name, root, records, is_whole),
            Change::CameIn { name, files } => {
                self.execute("UPDATE entry SET files = ? WHERE name = ?", (Json(files), name))
            }
            Change::Disowned { name, ids } => self.retire(&name, &ids),
            Change::Renamed { old, new } => self.rename(&old, &new),
            Change::Aliased { name, former } => self.add_alias(&name, &former),
            Change::Reached { name, status } => self.execute(
                "UPDATE entry SET statuses = json_insert(coalesce(statuses, '[]'), '$[#]', ?) WHERE name = ?",
                (status, name),
            ),
            Change::LeftOut { name, review } => self.leave_out(&name, review),
            Change::Cleared { name } => {
                self.set_review(&name, None)?;
                self.remove_if_empty(&name)
            }
            Change::Judged { name, review } => self.judge(&name, &review),
            Change::Deleting { name, id, sobject, user } => self.execute(
                "INSERT INTO deleting VALUES (?1, ?2, ?3, ?4, NULL) ON CONFLICT DO UPDATE SET user = ?4",
                (id, name, &*sobject, user),
            ),
            Change::DeleteLeaves { ids, by } => self.set_leaves_by(&ids, by),
            Change::Deleted { name, id } => self.forget_deleted(&name, id),
            Change::DoneDeleting { user } => self.execute("DELETE FROM deleting WHERE user = ?", [user]),
        }
    }

    fn execute(&self, sql: &str, parameters: impl Params) -> Result<()> {
        self.db.prepare_cached(sql)?.execute(parameters)?;
        Ok(())
    }

    // Requests.

    fn open_request(&self, request: Request) -> Result<()> {
        let Request { number, run, user, sent_at, baseline, progress, units } = request;
        let columns = (number, &*run, user, sent_at.as_millisecond(), Json(baseline), Json(progress));
        self.execute("INSERT INTO request VALUES (?, ?, ?, ?, ?, ?)", columns)?;
        // All orders and contracts of one request have the same field sets.
        let field_sets = units.first().and_then(|sent| sent.field_sets.as_ref());
        let field_sets = field_sets.map(|field_sets| share(self.db, field_sets)).transpose()?;
        for sent in units {
            self.join_request(number, field_sets, sent)?;
        }
        Ok(())
    }

    /// `field_sets` is a number in the table `shared`.
    fn join_request(&self, request: i64, field_sets: Option<i64>, sent: Sent) -> Result<()> {
        self.leave_request(&sent.name)?;
        if sent.single_write.is_some() {
            // An entry that is whole stays whole, in case the write does not land.
            let sql = "INSERT INTO entry (name, id, whole) VALUES (?1, ?2, 0) ON CONFLICT DO UPDATE SET id = coalesce(?2, id)";
            self.execute(sql, (&sent.name, sent.id))?;
        } else {
            self.set_root(&sent.name, sent.id, false)?;
        }
        let creates_root = sent.id.is_none() && sent.single_write.is_none();
        let (root_digest, digests) = match sent.digests.split_first() {
            Some((root, below)) if creates_root => (Some(root.cast_signed()), below),
            _ => (None, &sent.digests[..]),
        };
        let digests: Vec<u8> = digests.iter().flat_map(|digest| digest.to_le_bytes()).collect();
        let columns = (
            sent.name,
            request,
            root_digest,
            digests,
            Json(sent.key),
            sent.is_last,
            field_sets,
            Json(sent.records),
            sent.single_write.map(Json),
        );
        self.execute("INSERT INTO sent VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", columns)
    }

    fn is_in_request(&self, name: &EntryKey, request: i64) -> Result<bool> {
        self.db.prepare_cached("SELECT 1 FROM sent WHERE entry = ? AND request = ?")?.exists((name, request))
    }

    /// Takes an entry out of its open request, if it has one. A request is deleted when its last entry has left.
    fn leave_request(&self, name: &EntryKey) -> Result<()> {
        let mut delete = self.db.prepare_cached("DELETE FROM sent WHERE entry = ? RETURNING request")?;
        let Some(request) = delete.query_row([name], |row| row.get::<_, i64>(0)).optional()? else { return Ok(()) };
        let sql = "DELETE FROM request WHERE number = ?1 AND NOT EXISTS (SELECT 1 FROM sent WHERE request = ?1)";
        self.execute(sql, [request])
    }

    fn withdraw(&self, request: i64) -> Result<()> {
        let names: Vec<EntryKey> = first_column(self.db, "SELECT entry FROM sent WHERE request = ?", [request])?;
        for name in &names {
            self.leave_request(name)?;
            self.remove_if_empty(name)?;
        }
        Ok(())
    }

    // Updates.

    fn revise(&mut self, name: &EntryKey, run: &str, mut revision: Revision) -> Result<()> {
        self.leave_request(name)?;
        self.set_review(name, None)?;
        for id in revision.edits_to(Action::Delete).filter_map(|edit| edit.id).chain(revision.forgotten.clone()) {
            self.execute("DELETE FROM record WHERE entry = ?1 AND ?2 IN (id, parent)", (name, id))?;
        }
        let records = std::mem::take(&mut revision.records).into_iter().chain(revision.added()).collect();
        self.add_records(name, revision.root, records, true)?;
        let Some(undone) = revision.undoes else {
            let sql = "INSERT INTO revision (run, entry, json) VALUES (?, ?, ?)";
            return self.execute(sql, (run, name, Json(revision)));
        };
        // A deleted line that `undo` brings back has a new Id. Earlier updates of that line must name the new Id too,
        // so that they can still be undone.
        for (old, new) in revision.edits.iter().filter_map(|edit| edit.whole.as_ref()?.replaces.zip(edit.id)) {
            self.execute("UPDATE revision SET json = replace(json, ?, ?) WHERE entry = ?", (old, new, name))?;
        }
        self.execute("DELETE FROM revision WHERE number = ?", [undone])
    }

    fn leave_unrevised(&mut self, name: &EntryKey, records: Vec<ImportedRecord>) -> Result<()> {
        let root = self.db.query_row("SELECT id FROM entry WHERE name = ?", [name], |row| row.get(0))?;
        self.leave_request(name)?;
        self.put_records(name, root, records)?;
        self.remove_if_empty(name)
    }

    // Entries and their records.

    fn set_root(&self, name: &EntryKey, root: Option<Id>, is_whole: bool) -> Result<()> {
        let sql =
            "INSERT INTO entry (name, id, whole) VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET id = ?2, whole = ?3";
        self.execute(sql, (name, root, is_whole))
    }

    fn add_records(&mut self, name: &EntryKey, root: Id, records: Vec<ImportedRecord>, is_whole: bool) -> Result<()> {
        // A verdict can give a key another order. The records of its old order no longer belong to the entry.
        let sql = "SELECT record.id FROM entry JOIN record ON entry = name WHERE name = ? AND entry.id != ?";
        self.retire(name, &first_column(self.db, sql, (name, root))?)?;
        self.set_root(name, Some(root), is_whole)?;
        self.put_records(name, root, records)
    }

    fn put_records(&mut self, name: &EntryKey, root: Id, records: Vec<ImportedRecord>) -> Result<()> {
        for ImportedRecord { id, sobject, parent, run, content } in records {
            let (names, digest, fields) = match content {
                Content::Digest(digest) => (None, Some(digest.cast_signed()), None),
                Content::Fields(fields) => {
                    let (names, values) = StoredFields::from(fields);
                    (Some(names), None, Some(pack(&values)))
                }
            };
            let shape = self.shapes.number_of(self.db, RecordShape(sobject, names))?;
            let run = run.map(|run| self.runs.number_of(self.db, run)).transpose()?;
            // Most records lie directly below their root, so that parent is not stored.
            let columns = (name, id, parent.filter(|&parent| parent != root), shape, run, digest, fields);
            self.execute("INSERT OR REPLACE INTO record VALUES (?, ?, ?, ?, ?, ?, ?)", columns)?;
        }
        Ok(())
    }

    /// Moves records to an entry that no file can name, so that the run which created them can still be undone.
    fn retire(&self, name: &EntryKey, ids: &[Id]) -> Result<()> {
        let Some(first) = ids.first() else { return Ok(()) };
        let retired = EntryKey::Retired { tag: first.to_string(), former: Box::new(name.clone()) };
        let sql = "INSERT OR IGNORE INTO entry (name, id, whole) SELECT ?, id, 1 FROM entry WHERE name = ?";
        self.execute(sql, (&retired, name))?;
        for id in ids {
            self.execute("UPDATE OR REPLACE record SET entry = ? WHERE entry = ? AND id = ?", (&retired, name, id))?;
        }
        Ok(())
    }

    fn rename(&self, old: &EntryKey, new: &EntryKey) -> Result<()> {
        self.remove(new)?;
        self.execute("UPDATE entry SET name = ? WHERE name = ?", (new, old))?;
        for table in ["record", "sent", "deleting"] {
            self.execute(&format!("UPDATE {table} SET entry = ? WHERE entry = ?"), (new, old))?;
        }
        Ok(())
    }

    /// Few journals ever need the table `alias`, so it is created here and not by a migration.
    fn add_alias(&self, name: &EntryKey, former: &str) -> Result<()> {
        self.db.execute_batch("CREATE TABLE IF NOT EXISTS alias (name TEXT PRIMARY KEY, former TEXT NOT NULL)")?;
        self.execute("INSERT OR REPLACE INTO alias VALUES (?, ?)", (name, former))
    }

    fn remove(&self, name: &EntryKey) -> Result<()> {
        self.leave_request(name)?;
        self.execute("DELETE FROM record WHERE entry = ?", [name])?;
        self.execute("DELETE FROM entry WHERE name = ?", [name])
    }

    /// Removes an entry that has no record, no open request and no review.
    fn remove_if_empty(&self, name: &EntryKey) -> Result<()> {
        let sql = "DELETE FROM entry WHERE name = ?1 AND review IS NULL
                   AND NOT EXISTS (SELECT 1 FROM record WHERE entry = ?1) AND NOT EXISTS (SELECT 1 FROM sent WHERE entry = ?1)";
        self.execute(sql, [name])
    }

    // Reviews and verdicts.

    fn review(&self, name: &EntryKey) -> Result<Option<Review>> {
        let mut select = self.db.prepare_cached("SELECT review FROM entry WHERE name = ? AND review IS NOT NULL")?;
        Ok(select.query_row([name], |row| row.get(0)).optional()?.map(|Json(review)| review))
    }

    fn set_review(&self, name: &EntryKey, review: Option<&Review>) -> Result<()> {
        let sql = "INSERT INTO entry (name, whole, review) VALUES (?1, 0, ?2) ON CONFLICT DO UPDATE SET review = ?2";
        self.execute(sql, (name, review.map(Json)))
    }

    fn leave_out(&self, name: &EntryKey, mut review: Review) -> Result<()> {
        if let Some(old) = self.review(name)?.filter(|old| verdict_still_stands(old, &review)) {
            review.verdict = old.verdict;
            review.id = old.id;
            review.org_digest = old.org_digest;
        }
        self.set_review(name, Some(&review))
    }

    fn judge(&self, name: &EntryKey, review: &Review) -> Result<()> {
        // Skipping an order says nothing of what came of its lost request, so that request stays in doubt.
        if review.verdict != Some(Verdict::Skip) {
            self.leave_request(name)?;
        }
        // The order is to be sent as a new one, so the entry begins again.
        if review.verdict == Some(Verdict::Send) {
            self.retire(name, &first_column(self.db, "SELECT id FROM record WHERE entry = ?", [name])?)?;
            self.remove(name)?;
        }
        self.set_review(name, Some(review))
    }

    // Deletions by `undo`.

    fn set_leaves_by(&self, ids: &[Id], by: Option<Timestamp>) -> Result<()> {
        for id in ids {
            self.execute("UPDATE deleting SET leaves_by = ? WHERE id = ?", (by.map(|by| by.as_millisecond()), id))?;
        }
        Ok(())
    }

    fn forget_deleted(&self, name: &EntryKey, id: Id) -> Result<()> {
        // If the record is an order or a contract, every entry that has it as its root goes, with its review.
        let rooted_here: Vec<EntryKey> = first_column(self.db, "SELECT name FROM entry WHERE id = ?", [id])?;
        for entry in &rooted_here {
            self.remove(entry)?;
        }
        self.execute("DELETE FROM record WHERE entry = ? AND id = ?", (name, id))?;
        self.execute("UPDATE entry SET whole = 0, review = NULL WHERE name = ?", [name])?;
        self.remove_if_empty(name)
    }
}

/// Whether a review is obsolete once its entry's request is settled. An `unknown` is over, since the outcome is now
/// known. A verdict that allowed the sending is spent when the whole order is in the org.
fn ends_with_settling(review: &Review, is_whole: bool) -> bool {
    match review.verdict {
        None => review.status == Status::Unknown || is_whole,
        Some(verdict) => is_whole && matches!(verdict, Verdict::Finish | Verdict::Send),
    }
}

/// Whether a new review of the same rows inherits the old one's verdict. If the org rejects an order, that does not
/// take back the verdict by which it was sent. And `--overwrite` waits for its update while the org stays the same.
fn verdict_still_stands(old: &Review, new: &Review) -> bool {
    let awaits_update = old.verdict == Some(Verdict::Overwrite) && old.org_digest == new.org_digest;
    old.verdict.is_some() && (!new.status.needs_a_verdict() || awaits_update) && old.rows.is_of_same_rows(&new.rows)
}
