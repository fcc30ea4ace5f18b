//! Every way in which an entry changes.
//!
//! ```text
//!          Sending                Settled
//!   New ------------> InDoubt -------------> Unfinished or Whole
//!    ^                 |   ^                        |
//!    +--- Withdrawn ---+   +-------- Sending -------+
//!    +--- Deleted, or Judged(Send) -----------------+
//! ```
//!
//! `Found` makes an entry Unfinished or Whole with no request, and `Deleted` makes a whole one Unfinished where its
//! root stays. An update is InDoubt too, until `Revised` makes it Whole or `NotRevised` leaves it as it was.

use std::collections::HashMap;
use std::sync::Arc;

use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, Params, Result};

use super::columns::{Json, RecordShape, pack, share};
use super::entry::{Progress, Request, Review, Sent, Verdict};
use super::entry_key::EntryKey;
use super::record::{Content, ImportedRecord, StoredFields};
use super::revision::Revision;
use super::writer::Journal;
use crate::model::Status;
use crate::orders::Fingerprint;
use crate::salesforce::Id;
use crate::salesforce::write::composite::Action;
use crate::support::failure::Failure;

#[derive(Debug)]
pub enum Change {
    /// This is about to leave. It takes the place of any open request of its units.
    Sending(Request),
    /// When a request really left, and what the org answered.
    Answered { request: i64, sent_at: Timestamp, progress: Progress },
    /// The org never began this request.
    Withdrawn { request: i64 },
    /// These records, and no others, came of what a request held of a unit.
    Settled { name: EntryKey, request: i64, root: Option<Id>, records: Vec<ImportedRecord>, is_whole: bool },
    /// An update of this run has landed.
    Revised { name: EntryKey, request: i64, run: Arc<str>, revision: Revision },
    /// An update has not landed. These replace what was known of its records.
    NotRevised { name: EntryKey, request: i64, records: Vec<ImportedRecord> },
    /// These records of the org are the unit's. They replace what was known of them.
    Found { name: EntryKey, root: Id, records: Vec<ImportedRecord>, is_whole: bool },
    /// The files in which lines for an order's Id came.
    CameIn { name: EntryKey, files: Vec<Fingerprint> },
    /// These records stay in the org, but no row stands for them any more.
    Disowned { name: EntryKey, ids: Vec<Id> },
    /// Lines without a key are named by their content, so another mapping gives them another name.
    Renamed { old: EntryKey, new: EntryKey },
    /// The key of this name was read as `former` when its unit was imported.
    Aliased { name: EntryKey, former: String },
    /// The record is, or was just put, in a status past Draft.
    Reached { name: EntryKey, status: String },
    /// A run has left the unit out.
    LeftOut { name: EntryKey, review: Review },
    /// The review no longer applies.
    Cleared { name: EntryKey },
    /// A person has given the verdict that the review now holds.
    Judged { name: EntryKey, review: Review },
    /// `undo` is about to delete a record. Should it be killed, the next command finds out whether it did.
    Deleting { name: EntryKey, id: Id, sobject: Arc<str>, user: Id },
    /// The call that deletes these records leaves by then at the latest. With no time, it has been answered.
    DeleteLeaves { ids: Vec<Id>, by: Option<Timestamp> },
    /// `undo` has deleted a record, so that its rows can be imported again.
    Deleted { name: EntryKey, id: Id },
    /// What this user was deleting is settled.
    DoneDeleting { user: Id },
}

impl Journal {
    /// Resolves once the changes are durable. They are made, all or none, whether or not that is awaited.
    pub fn apply(&self, changes: Vec<Change>) -> impl Future<Output = Result<(), Failure>> + use<> {
        self.run(|db| {
            let mut tables = Tables { db, shapes: HashMap::new(), runs: HashMap::new() };
            changes.into_iter().try_for_each(|change| tables.apply(change))
        })
    }

    /// For changes whose failure the next awaited call will report.
    pub fn note(&self, changes: impl IntoIterator<Item = Change>) {
        let changes: Vec<Change> = changes.into_iter().collect();
        if !changes.is_empty() {
            drop(self.apply(changes));
        }
    }
}

struct Tables<'a> {
    db: &'a Connection,
    shapes: HashMap<RecordShape, i64>,
    runs: HashMap<Arc<str>, i64>,
}

impl Tables<'_> {
    fn apply(&mut self, change: Change) -> Result<()> {
        match change {
            Change::Sending(Request { number, run, user, sent_at, baseline, progress, units }) => {
                let columns = (number, &*run, user, sent_at.as_millisecond(), Json(baseline), Json(progress));
                self.execute("INSERT INTO request VALUES (?, ?, ?, ?, ?, ?)", columns)?;
                let layout = units.first().and_then(|sent| sent.field_sets.as_ref());
                let layout = layout.map(|layout| share(self.db, layout)).transpose()?;
                units.into_iter().try_for_each(|sent| self.open(number, layout, sent))
            }
            Change::Answered { request, sent_at, progress } => self.execute(
                "UPDATE request SET sent_at = ?, progress = ? WHERE number = ?",
                (sent_at.as_millisecond(), Json(progress), request),
            ),
            Change::Withdrawn { request } => {
                let mut select = self.db.prepare_cached("SELECT entry FROM sent WHERE request = ?")?;
                let names: Vec<EntryKey> = select.query_map([request], |row| row.get(0))?.collect::<Result<_>>()?;
                names.iter().try_for_each(|name| self.close(name).and_then(|()| self.tidy(name)))
            }
            // A look can end after the unit has been sent again. The newer request stays open.
            Change::Settled { name, request, .. }
            | Change::Revised { name, request, .. }
            | Change::NotRevised { name, request, .. }
                if !self.is_open(&name, request)? =>
            {
                Ok(())
            }
            Change::Revised { name, run, revision, .. } => self.revise(&name, &run, revision),
            Change::NotRevised { name, records, .. } => {
                let root = self.db.query_row("SELECT id FROM entry WHERE name = ?", [&name], |row| row.get(0))?;
                self.close(&name).and_then(|()| self.put(&name, root, records)).and_then(|()| self.tidy(&name))
            }
            Change::Settled { name, root, records, is_whole, .. } => {
                self.close(&name)?;
                if let Some(root) = root.filter(|_| !records.is_empty()) {
                    self.add(&name, root, records, is_whole)?;
                }
                // The doubt is over. A verdict that let it be sent is spent once all of it is in.
                let is_over = |review: &Review| match review.verdict {
                    None => review.status == Status::Unknown || is_whole,
                    Some(verdict) => is_whole && matches!(verdict, Verdict::Finish | Verdict::Send),
                };
                if self.review(&name)?.as_ref().is_some_and(is_over) {
                    self.set_review(&name, None)?;
                }
                self.tidy(&name)
            }
            Change::Found { name, root, records, is_whole } => self.add(&name, root, records, is_whole),
            Change::CameIn { name, files } => {
                self.execute("UPDATE entry SET files = ? WHERE name = ?", (Json(files), name))
            }
            Change::Disowned { name, ids } => self.retire(&name, &ids),
            Change::Renamed { old, new } => {
                self.remove(&new)?;
                self.execute("UPDATE entry SET name = ? WHERE name = ?", (&new, &old))?;
                ["record", "sent", "deleting"].iter().try_for_each(|table| {
                    self.execute(&format!("UPDATE {table} SET entry = ? WHERE entry = ?"), (&new, &old))
                })
            }
            // Few journals ever need this table.
            Change::Aliased { name, former } => {
                self.db
                    .execute_batch("CREATE TABLE IF NOT EXISTS alias (name TEXT PRIMARY KEY, former TEXT NOT NULL)")?;
                self.execute("INSERT OR REPLACE INTO alias VALUES (?, ?)", (name, former))
            }
            Change::Reached { name, status } => self.execute(
                "UPDATE entry SET statuses = json_insert(coalesce(statuses, '[]'), '$[#]', ?) WHERE name = ?",
                (status, name),
            ),
            Change::LeftOut { name, mut review } => {
                // A refusal does not take back the verdict by which the unit was sent, and `--overwrite` waits for its update.
                let is_standing = |old: &Review| {
                    (!review.status.needs_a_verdict()
                        || (old.verdict == Some(Verdict::Overwrite) && old.org_digest == review.org_digest))
                        && old.rows.is_of_same_rows(&review.rows)
                };
                if let Some(old) = self.review(&name)?.filter(is_standing).filter(|old| old.verdict.is_some()) {
                    (review.verdict, review.id, review.org_digest) = (old.verdict, old.id, old.org_digest);
                }
                self.set_review(&name, Some(&review))
            }
            Change::Cleared { name } => self.set_review(&name, None).and_then(|()| self.tidy(&name)),
            Change::Judged { name, review } => {
                // Skipping says nothing of what came of a lost request, so that one stays in doubt.
                if review.verdict != Some(Verdict::Skip) {
                    self.close(&name)?;
                }
                if review.verdict == Some(Verdict::Send) {
                    let mut select = self.db.prepare_cached("SELECT id FROM record WHERE entry = ?")?;
                    self.retire(&name, &select.query_map([&name], |row| row.get(0))?.collect::<Result<Vec<Id>>>()?)?;
                    self.remove(&name)?;
                }
                self.set_review(&name, Some(&review))
            }
            Change::Deleting { name, id, sobject, user } => {
                let sql = "INSERT INTO deleting VALUES (?1, ?2, ?3, ?4, NULL) ON CONFLICT DO UPDATE SET user = ?4";
                self.execute(sql, (id, name, &*sobject, user))
            }
            Change::DeleteLeaves { ids, by } => ids.iter().try_for_each(|id| {
                self.execute("UPDATE deleting SET leaves_by = ? WHERE id = ?", (by.map(|by| by.as_millisecond()), id))
            }),
            Change::Deleted { name, id } => {
                // With a root goes all that any entry had in it or said of it.
                let mut select = self.db.prepare_cached("SELECT name FROM entry WHERE id = ?")?;
                let rooted: Vec<EntryKey> = select.query_map([id], |row| row.get(0))?.collect::<Result<_>>()?;
                rooted.iter().try_for_each(|name| self.remove(name))?;
                self.execute("DELETE FROM record WHERE entry = ? AND id = ?", (&name, id))?;
                self.execute("UPDATE entry SET whole = 0, review = NULL WHERE name = ?", [&name])?;
                self.tidy(&name)
            }
            Change::DoneDeleting { user } => self.execute("DELETE FROM deleting WHERE user = ?", [user]),
        }
    }

    fn execute(&self, sql: &str, parameters: impl Params) -> Result<()> {
        self.db.prepare_cached(sql)?.execute(parameters).map(drop)
    }

    fn set_root(&self, name: &EntryKey, root: Option<Id>, is_whole: bool) -> Result<()> {
        let sql =
            "INSERT INTO entry (name, id, whole) VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET id = ?2, whole = ?3";
        self.execute(sql, (name, root, is_whole))
    }

    fn open(&self, request: i64, layout: Option<i64>, sent: Sent) -> Result<()> {
        self.close(&sent.name)?;
        if sent.single_write.is_some() {
            let sql = "INSERT INTO entry (name, id, whole) VALUES (?1, ?2, 0) ON CONFLICT DO UPDATE SET id = coalesce(?2, id)";
            self.execute(sql, (&sent.name, sent.id))?;
        } else {
            self.set_root(&sent.name, sent.id, false)?;
        }
        let (root, below) = sent.digests.split_at(usize::from(sent.id.is_none() && sent.single_write.is_none()));
        let root = root.first().map(|digest| digest.cast_signed());
        let below: Vec<u8> = below.iter().flat_map(|digest| digest.to_le_bytes()).collect();
        let columns = (
            sent.name,
            request,
            root,
            below,
            Json(sent.key),
            sent.is_last,
            layout,
            Json(sent.records),
            sent.single_write.map(Json),
        );
        self.execute("INSERT INTO sent VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", columns)
    }

    fn is_open(&self, name: &EntryKey, request: i64) -> Result<bool> {
        self.db.prepare_cached("SELECT 1 FROM sent WHERE entry = ? AND request = ?")?.exists((name, request))
    }

    fn revise(&mut self, name: &EntryKey, run: &str, mut revision: Revision) -> Result<()> {
        self.close(name)?;
        self.set_review(name, None)?;
        for id in revision.edits_to(Action::Delete).filter_map(|edit| edit.id).chain(revision.forgotten.clone()) {
            self.execute("DELETE FROM record WHERE entry = ?1 AND ?2 IN (id, parent)", (name, id))?;
        }
        let records = std::mem::take(&mut revision.records).into_iter().chain(revision.added()).collect();
        self.add(name, revision.root, records, true)?;
        let Some(undone) = revision.undoes else {
            return self
                .execute("INSERT INTO revision (run, entry, json) VALUES (?, ?, ?)", (run, name, Json(revision)));
        };
        // A line that is brought back has a new Id, also for the earlier updates of it.
        for (old, new) in revision.edits.iter().filter_map(|edit| edit.whole.as_ref()?.replaces.zip(edit.id)) {
            self.execute("UPDATE revision SET json = replace(json, ?, ?) WHERE entry = ?", (old, new, name))?;
        }
        self.execute("DELETE FROM revision WHERE number = ?", [undone])
    }

    /// Takes a unit out of its open request, which ends with its last unit.
    fn close(&self, name: &EntryKey) -> Result<()> {
        let mut delete = self.db.prepare_cached("DELETE FROM sent WHERE entry = ? RETURNING request")?;
        let request: Option<i64> = delete.query_row([name], |row| row.get(0)).optional()?;
        let sql = "DELETE FROM request WHERE number = ?1 AND NOT EXISTS (SELECT 1 FROM sent WHERE request = ?1)";
        request.map_or(Ok(()), |request| self.execute(sql, [request]))
    }

    fn add(&mut self, name: &EntryKey, root: Id, records: Vec<ImportedRecord>, is_whole: bool) -> Result<()> {
        // A verdict can give a unit another root. What it had below the old one is no longer its own.
        let sql = "SELECT record.id FROM entry JOIN record ON entry = name WHERE name = ? AND entry.id != ?";
        let elsewhere: Vec<Id> =
            self.db.prepare_cached(sql)?.query_map((name, root), |row| row.get(0))?.collect::<Result<_>>()?;
        self.retire(name, &elsewhere)?;
        self.set_root(name, Some(root), is_whole)?;
        self.put(name, root, records)
    }

    fn put(&mut self, name: &EntryKey, root: Id, records: Vec<ImportedRecord>) -> Result<()> {
        for ImportedRecord { id, sobject, parent, run, content } in records {
            let (names, digest, fields) = match content {
                Content::Digest(digest) => (None, Some(digest.cast_signed()), None),
                Content::Fields(fields) => {
                    let (names, values) = StoredFields::from(fields);
                    (Some(names), None, Some(pack(&values)))
                }
            };
            let shape = shared_once(self.db, &mut self.shapes, RecordShape(sobject, names))?;
            let run = run.map(|run| shared_once(self.db, &mut self.runs, run)).transpose()?;
            let columns = (name, id, parent.filter(|&parent| parent != root), shape, run, digest, fields);
            self.execute("INSERT OR REPLACE INTO record VALUES (?, ?, ?, ?, ?, ?, ?)", columns)?;
        }
        Ok(())
    }

    /// Moves records under a name that no file can have, so that the run which made them can still be undone.
    fn retire(&self, name: &EntryKey, ids: &[Id]) -> Result<()> {
        let Some(first) = ids.first() else { return Ok(()) };
        let retired = EntryKey::Retired { tag: first.to_string(), former: Box::new(name.clone()) };
        self.execute(
            "INSERT OR IGNORE INTO entry (name, id, whole) SELECT ?, id, 1 FROM entry WHERE name = ?",
            (&retired, name),
        )?;
        let sql = "UPDATE OR REPLACE record SET entry = ? WHERE entry = ? AND id = ?";
        ids.iter().try_for_each(|id| self.execute(sql, (&retired, name, id)))
    }

    fn review(&self, name: &EntryKey) -> Result<Option<Review>> {
        let mut select = self.db.prepare_cached("SELECT review FROM entry WHERE name = ? AND review IS NOT NULL")?;
        Ok(select.query_row([name], |row| row.get(0)).optional()?.map(|Json(review)| review))
    }

    fn set_review(&self, name: &EntryKey, review: Option<&Review>) -> Result<()> {
        let sql = "INSERT INTO entry (name, whole, review) VALUES (?1, 0, ?2) ON CONFLICT DO UPDATE SET review = ?2";
        self.execute(sql, (name, review.map(Json)))
    }

    fn remove(&self, name: &EntryKey) -> Result<()> {
        self.close(name)?;
        self.execute("DELETE FROM record WHERE entry = ?", [name])?;
        self.execute("DELETE FROM entry WHERE name = ?", [name])
    }

    /// Forgets an entry that has nothing left to say.
    fn tidy(&self, name: &EntryKey) -> Result<()> {
        let sql = "DELETE FROM entry WHERE name = ?1 AND review IS NULL
                   AND NOT EXISTS (SELECT 1 FROM record WHERE entry = ?1) AND NOT EXISTS (SELECT 1 FROM sent WHERE entry = ?1)";
        self.execute(sql, [name])
    }
}

fn shared_once<T: serde::Serialize + Eq + std::hash::Hash>(
    db: &Connection,
    known: &mut HashMap<T, i64>,
    value: T,
) -> Result<i64> {
    if let Some(&number) = known.get(&value) {
        return Ok(number);
    }
    let number = share(db, &value)?;
    known.insert(value, number);
    Ok(number)
}
