//! The journal's queries. `Journal` has a method for each, which says what it gives.

use std::collections::HashMap;
use std::sync::Arc;

use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, Result, Row};
use serde::de::DeserializeOwned;

use super::columns::{Json, RecordShape, SharedValues, first_column, unpack};
use super::entry::{Entry, Request, Review, Sent, State};
use super::entry_key::EntryKey;
use super::record::{Content, ImportedRecord};
use super::revision::Revision;
use crate::orders::content::file_view::FieldSets;
use crate::salesforce::Id;
use crate::salesforce::write::Created;

/// A record that an `undo` set out to delete.
pub struct BeingDeleted {
    /// The name of the record's entry.
    pub name: EntryKey,
    pub id: Id,
    /// If the call that deletes it has had no answer: when that call left at the latest.
    pub leaves_by: Option<Timestamp>,
}

/// An update that has landed.
pub struct Revised {
    pub number: i64,
    /// The name of the entry that was updated.
    pub name: EntryKey,
    pub revision: Revision,
}

pub struct Reader<'a> {
    db: &'a Connection,
    shapes: SharedValues<RecordShape>,
    runs: SharedValues<Arc<str>>,
    field_sets: SharedValues<FieldSets>,
}

impl<'a> Reader<'a> {
    pub fn new(db: &'a Connection) -> Self {
        Self { db, shapes: SharedValues::default(), runs: SharedValues::default(), field_sets: SharedValues::default() }
    }

    // Entries.

    pub fn entry(&mut self, name: EntryKey) -> Result<Entry> {
        let mut select =
            self.db.prepare_cached("SELECT id, whole, files, statuses, review FROM entry WHERE name = ?")?;
        let mut rows = select.query([&name])?;
        let Some(row) = rows.next()? else { return Ok(Entry::new(name)) };
        let (id, is_whole) = (row.get(0)?, row.get(1)?);
        let files = optional_json(row, 2)?.unwrap_or_default();
        let statuses = optional_json(row, 3)?.unwrap_or_default();
        let review = optional_json(row, 4)?;
        let records = self.records(&name, id)?;
        let state = match self.sent(&name)? {
            Some(sent) => State::InDoubt(Box::new(sent)),
            None if records.is_empty() => State::New,
            None if is_whole => State::Whole,
            None => State::Unfinished,
        };
        Ok(Entry { name, id, state, records, files, statuses, review })
    }

    fn records(&mut self, name: &EntryKey, root: Option<Id>) -> Result<Vec<ImportedRecord>> {
        let mut select =
            self.db.prepare_cached("SELECT id, parent, shape, run, digest, fields FROM record WHERE entry = ?")?;
        select.query_map([name], |row| self.record(row, root))?.collect()
    }

    fn record(&mut self, row: &Row, root: Option<Id>) -> Result<ImportedRecord> {
        let id: Id = row.get(0)?;
        let parent: Option<Id> = row.get(1)?;
        let RecordShape(sobject, names) = &*self.shapes.get(self.db, row.get(2)?)?;
        let run = match row.get(3)? {
            Some(number) => Some(Arc::clone(&*self.runs.get(self.db, number)?)),
            None => None,
        };
        let digest: Option<i64> = row.get(4)?;
        let fields: Option<String> = row.get(5)?;
        let content = match names.clone().zip(fields) {
            Some((names, fields)) => Content::Fields((names, unpack(&fields)).into()),
            None => Content::Digest(digest.unwrap_or_default().cast_unsigned()),
        };
        // Most records lie directly below their root, so that parent is not stored.
        let parent = parent.or(root).filter(|&parent| parent != id);
        Ok(ImportedRecord { id, sobject: sobject.clone(), parent, run, content })
    }

    pub fn entries_on(&mut self, root: Option<Id>, except: Option<EntryKey>) -> Result<Vec<Entry>> {
        let names = first_column(self.db, "SELECT name FROM entry WHERE id = ? AND name IS NOT ?", (root, except))?;
        names.into_iter().map(|name| self.entry(name)).collect()
    }

    pub fn root_of(&self, name: &EntryKey) -> Result<Option<Id>> {
        Ok(first_column(self.db, "SELECT id FROM entry WHERE name = ?", [name])?.pop().flatten())
    }

    pub fn statuses_of(&self, name: &EntryKey) -> Result<Vec<String>> {
        first_column(self.db, "SELECT value FROM entry, json_each(statuses) WHERE name = ?", [name])
    }

    pub fn aliases(&self) -> Result<HashMap<EntryKey, String>> {
        if !self.db.table_exists(None, "alias")? {
            return Ok(HashMap::new());
        }
        self.db.prepare("SELECT name, former FROM alias")?.query_map([], |row| row.try_into())?.collect()
    }

    pub fn reviews(&self) -> Result<Vec<(EntryKey, Review)>> {
        let mut select = self.db.prepare("SELECT name, review FROM entry WHERE review IS NOT NULL ORDER BY name")?;
        select.query_map([], |row| Ok((row.get(0)?, json(row, 1)?)))?.collect()
    }

    // Open requests.

    /// 0 if no request is open.
    pub fn last_request_number(&self) -> Result<i64> {
        self.db.query_row("SELECT coalesce(max(number), 0) FROM request", [], |row| row.get(0))
    }

    pub fn has_open_requests(&self) -> Result<bool> {
        self.db.query_row("SELECT EXISTS (SELECT 1 FROM sent)", [], |row| row.get(0))
    }

    pub fn requests(&mut self, holding: Option<Vec<EntryKey>>) -> Result<Vec<Request>> {
        let numbers = match holding {
            None => first_column(self.db, "SELECT DISTINCT request FROM sent ORDER BY request", [])?,
            Some(names) => first_column(
                self.db,
                "SELECT DISTINCT request FROM sent WHERE entry IN (SELECT value FROM json_each(?1)) ORDER BY request",
                [Json(names)],
            )?,
        };
        numbers.into_iter().map(|number| self.request(number)).collect()
    }

    fn request(&mut self, number: i64) -> Result<Request> {
        let names: Vec<EntryKey> = first_column(self.db, "SELECT entry FROM sent WHERE request = ?", [number])?;
        let units = names.iter().filter_map(|name| self.sent(name).transpose()).collect::<Result<_>>()?;
        let sql = "SELECT run, user, sent_at, baseline, progress FROM request WHERE number = ?";
        self.db.prepare_cached(sql)?.query_row([number], |row| {
            let (run, user, sent_at, Json(baseline), Json(progress)) = row.try_into()?;
            let sent_at = Timestamp::from_millisecond(sent_at)
                .map_err(|_| rusqlite::Error::IntegralValueOutOfRange(2, sent_at))?;
            Ok(Request { number, run, user, sent_at, baseline, progress, units })
        })
    }

    /// What the entry's open request holds of it, if it has such a request.
    fn sent(&mut self, name: &EntryKey) -> Result<Option<Sent>> {
        let db = self.db;
        let sql = "SELECT id, root_digest, digests, key, is_last, layout, records, errand
                   FROM sent JOIN entry ON name = entry WHERE entry = ?";
        let sent = |row: &Row| {
            let id: Option<Id> = row.get(0)?;
            let root_digest: Option<i64> = row.get(1)?;
            let below: Vec<u8> = row.get(2)?;
            let (below, _) = below.as_chunks();
            let below = below.iter().map(|&bytes| u64::from_le_bytes(bytes));
            let field_sets: Option<i64> = row.get(5)?;
            Ok(Sent {
                name: name.clone(),
                // A request that has a digest of its root creates that root.
                id: id.filter(|_| root_digest.is_none()),
                digests: root_digest.map(i64::cast_unsigned).into_iter().chain(below).collect(),
                key: json(row, 3)?,
                is_last: row.get(4)?,
                records: json(row, 6)?,
                single_write: optional_json(row, 7)?,
                field_sets: field_sets.map(|number| self.field_sets.get(db, number)).transpose()?,
            })
        };
        db.prepare_cached(sql)?.query_row([name], sent).optional()
    }

    // What a run has done, and what `undo` is doing about it.

    pub fn made_by(&mut self, run: &str) -> Result<Vec<(EntryKey, Created)>> {
        let sql = "SELECT name, record.id, shape, nullif(coalesce(parent, entry.id), record.id)
                   FROM record JOIN entry ON name = entry WHERE run = (SELECT number FROM shared WHERE json = ?)";
        let mut made = Vec::new();
        for row in self.db.prepare(sql)?.query_map([Json(run)], |row| row.try_into())? {
            let (name, id, shape, parent) = row?;
            let RecordShape(sobject, _) = &*self.shapes.get(self.db, shape)?;
            made.push((name, Created { id, sobject: sobject.clone(), parent }));
        }
        Ok(made)
    }

    pub fn revised_by(&self, run: &str) -> Result<Vec<Revised>> {
        let mut select = self.db.prepare("SELECT number, entry, json FROM revision WHERE run = ? ORDER BY number")?;
        let revised = |row: &Row| Ok(Revised { number: row.get(0)?, name: row.get(1)?, revision: json(row, 2)? });
        select.query_map([run], revised)?.collect()
    }

    pub fn being_deleted(&self, user: Id) -> Result<HashMap<String, Vec<BeingDeleted>>> {
        let mut select = self.db.prepare("SELECT sobject, entry, id, leaves_by FROM deleting WHERE user = ?")?;
        let mut by_object: HashMap<String, Vec<BeingDeleted>> = HashMap::new();
        for row in select.query_map([user], |row| row.try_into())? {
            let (object, name, id, leaves_by): (String, EntryKey, Id, Option<i64>) = row?;
            let leaves_by = leaves_by.and_then(|time| Timestamp::from_millisecond(time).ok());
            by_object.entry(object).or_default().push(BeingDeleted { name, id, leaves_by });
        }
        Ok(by_object)
    }
}

fn json<T: DeserializeOwned>(row: &Row, column: usize) -> Result<T> {
    let Json(value) = row.get(column)?;
    Ok(value)
}

fn optional_json<T: DeserializeOwned>(row: &Row, column: usize) -> Result<Option<T>> {
    let value: Option<Json<T>> = row.get(column)?;
    Ok(value.map(|Json(value)| value))
}
