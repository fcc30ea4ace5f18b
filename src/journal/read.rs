//! Reading entries and open requests.

use std::collections::HashMap;
use std::sync::Arc;

use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, Params, Result};

use super::columns::{Json, RecordShape, Shared, unpack};
use super::entry::{Entry, Request, Review, Sent, State};
use super::entry_key::EntryKey;
use super::record::{Content, ImportedRecord};
use super::revision::Revision;
use super::writer::Journal;
use crate::orders::content::file_view::FieldSets;
use crate::salesforce::Id;
use crate::salesforce::write::Created;
use crate::support::failure::Failure;

/// A record that an `undo` set out to delete.
pub struct Doomed {
    /// Of its entry.
    pub name: EntryKey,
    pub id: Id,
    /// Set where its call has had no answer.
    pub leaves_by: Option<Timestamp>,
}

/// An update that has landed.
pub struct Revised {
    pub number: i64,
    /// Of its entry.
    pub name: EntryKey,
    pub revision: Revision,
}

struct Reader<'a> {
    db: &'a Connection,
    shapes: Shared<RecordShape>,
    runs: Shared<Arc<str>>,
    layouts: Shared<FieldSets>,
}

impl Journal {
    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&mut Reader) -> Result<T> + Send + 'static,
    ) -> Result<T, Failure> {
        self.run(|db| {
            let (shapes, runs, layouts) = Default::default();
            read(&mut Reader { db, shapes, runs, layouts })
        })
        .await
    }

    /// A reading waits for the writes before it, so one of nothing is not made.
    async fn read_each<I: Send + 'static, T: Send + 'static>(
        &self,
        items: Vec<I>,
        read: impl Fn(&mut Reader, I) -> Result<T> + Send + 'static,
    ) -> Result<Vec<T>, Failure> {
        if items.is_empty() {
            return Ok(Vec::new());
        }
        self.read(move |reader| items.into_iter().map(|item| read(reader, item)).collect()).await
    }

    /// One entry for each name, empty where the journal does not know it.
    pub async fn entries(&self, names: Vec<EntryKey>) -> Result<Vec<Entry>, Failure> {
        self.read_each(names, |reader, name| reader.entry(name)).await
    }

    /// The Id of each entry's order or contract.
    pub async fn roots_of(&self, names: Vec<EntryKey>) -> Result<Vec<Option<Id>>, Failure> {
        self.read_each(names, |reader, name| {
            Ok(reader.column("SELECT id FROM entry WHERE name = ?", [name])?.pop().flatten())
        })
        .await
    }

    /// The statuses past Draft that each entry's record has been in.
    pub async fn statuses_of(&self, names: Vec<EntryKey>) -> Result<Vec<Vec<String>>, Failure> {
        let sql = "SELECT value FROM entry, json_each(statuses) WHERE name = ?";
        self.read_each(names, move |reader, name| reader.column(sql, [name])).await
    }

    /// For each record, the entries whose root it is, except the entry that is given beside it.
    pub async fn others_on(&self, roots: Vec<(Option<Id>, Option<EntryKey>)>) -> Result<Vec<Vec<Entry>>, Failure> {
        if roots.iter().all(|(id, _)| id.is_none()) {
            return Ok(roots.iter().map(|_| Vec::new()).collect());
        }
        self.read_each(roots, |reader, root| {
            let names = reader.column("SELECT name FROM entry WHERE id = ? AND name IS NOT ?", root)?;
            names.into_iter().map(|name| reader.entry(name)).collect()
        })
        .await
    }

    /// The open requests, oldest first: all, or those that hold any of these units.
    pub async fn requests(&self, holding: Option<Vec<EntryKey>>) -> Result<Vec<Request>, Failure> {
        self.read(|reader| {
            let sql = "SELECT DISTINCT request FROM sent WHERE ?1 IS NULL ORDER BY request";
            let of_some =
                "SELECT DISTINCT request FROM sent WHERE entry IN (SELECT value FROM json_each(?1)) ORDER BY request";
            let numbers = reader.column(if holding.is_some() { of_some } else { sql }, [holding.map(Json)])?;
            numbers.into_iter().map(|number| reader.request(number)).collect()
        })
        .await
    }

    pub async fn has_open_requests(&self) -> Result<bool, Failure> {
        self.run(|db| db.query_row("SELECT EXISTS (SELECT 1 FROM sent)", [], |row| row.get(0))).await
    }

    /// By the name that a key has now, how it was read when its unit was imported.
    pub async fn aliases(&self) -> Result<HashMap<EntryKey, String>, Failure> {
        self.run(|db| match db.table_exists(None, "alias")? {
            true => db.prepare("SELECT name, former FROM alias")?.query_map([], |row| row.try_into())?.collect(),
            false => Ok(HashMap::new()),
        })
        .await
    }

    /// Every review, with the name of its entry.
    pub async fn reviews(&self) -> Result<Vec<(EntryKey, Review)>, Failure> {
        self.run(|db| {
            let review = |row: &rusqlite::Row| row.try_into().map(|(name, Json(review))| (name, review));
            db.prepare("SELECT name, review FROM entry WHERE review IS NOT NULL ORDER BY name")?
                .query_map([], review)?
                .collect()
        })
        .await
    }

    /// The records that a run is known to have created, each with the name of its entry.
    pub async fn made_by(&self, run: String) -> Result<Vec<(EntryKey, Created)>, Failure> {
        self.read(|reader| {
            let sql = "SELECT name, record.id, shape, nullif(coalesce(parent, entry.id), record.id) FROM record JOIN entry ON name = entry
                       WHERE run = (SELECT number FROM shared WHERE json = ?)";
            let mut select = reader.db.prepare(sql)?;
            let made = |row: Result<_>| {
                let (name, id, shape, parent) = row?;
                Ok((name, Created { id, sobject: reader.shapes.get(reader.db, shape)?.0.clone(), parent }))
            };
            select.query_map([Json(run)], |row| row.try_into())?.map(made).collect()
        })
        .await
    }

    pub async fn revised_by(&self, run: String) -> Result<Vec<Revised>, Failure> {
        self.run(|db| {
            let revised = |row: &rusqlite::Row| {
                row.try_into().map(|(number, name, Json(revision))| Revised { number, name, revision })
            };
            db.prepare("SELECT number, entry, json FROM revision WHERE run = ? ORDER BY number")?
                .query_map([run], revised)?
                .collect()
        })
        .await
    }

    /// The records that an `undo` by this user set out to delete, by object.
    pub async fn being_deleted(&self, user: Id) -> Result<HashMap<String, Vec<Doomed>>, Failure> {
        self.run(move |db| {
            let mut by_object: HashMap<String, Vec<_>> = HashMap::new();
            for row in db
                .prepare("SELECT sobject, entry, id, leaves_by FROM deleting WHERE user = ?")?
                .query_map([user], |row| row.try_into())?
            {
                let (object, name, id, leaves_by): (_, _, _, Option<i64>) = row?;
                let leaves_by = leaves_by.and_then(|time| Timestamp::from_millisecond(time).ok());
                by_object.entry(object).or_default().push(Doomed { name, id, leaves_by });
            }
            Ok(by_object)
        })
        .await
    }
}

impl Reader<'_> {
    fn column<T: rusqlite::types::FromSql>(&self, sql: &str, parameters: impl Params) -> Result<Vec<T>> {
        self.db.prepare_cached(sql)?.query_map(parameters, |row| row.get(0))?.collect()
    }

    fn entry(&mut self, name: EntryKey) -> Result<Entry> {
        let mut select =
            self.db.prepare_cached("SELECT id, whole, files, statuses, review FROM entry WHERE name = ?")?;
        type Columns<F, S, R> = (Option<Id>, bool, Option<Json<F>>, Option<Json<S>>, Option<Json<R>>);
        let Some((id, is_whole, files, statuses, review)) =
            select.query_row([&name], |row| Columns::try_from(row)).optional()?
        else {
            return Ok(Entry::new(name));
        };
        let records = self.records(&name, id)?;
        let state = match self.sent(&name)? {
            Some(sent) => State::InDoubt(Box::new(sent)),
            None if records.is_empty() => State::New,
            None if is_whole => State::Whole,
            None => State::Unfinished,
        };
        let files = files.map_or_else(Vec::new, |Json(files)| files);
        let statuses = statuses.map_or_else(Vec::new, |Json(statuses)| statuses);
        Ok(Entry { name, id, state, records, files, statuses, review: review.map(|Json(review)| review) })
    }

    fn records(&mut self, name: &EntryKey, root: Option<Id>) -> Result<Vec<ImportedRecord>> {
        let db = self.db;
        let mut select =
            db.prepare_cached("SELECT id, parent, shape, run, digest, fields FROM record WHERE entry = ?")?;
        let record = |row: &rusqlite::Row| {
            let (id, parent, shape, run, digest, fields): (
                Id,
                Option<Id>,
                _,
                Option<i64>,
                Option<i64>,
                Option<String>,
            ) = row.try_into()?;
            let RecordShape(sobject, names) = &*self.shapes.get(db, shape)?;
            Ok(ImportedRecord {
                id,
                sobject: sobject.clone(),
                // Most records lie directly below their root, so that is not stored.
                parent: parent.or(root).filter(|&parent| parent != id),
                run: run.map(|run| self.runs.get(db, run)).transpose()?.map(|run| Arc::clone(&*run)),
                content: match names.clone().zip(fields) {
                    Some((names, fields)) => Content::Fields((names, unpack(&fields)).into()),
                    None => Content::Digest(digest.unwrap_or_default().cast_unsigned()),
                },
            })
        };
        select.query_map([name], record)?.collect()
    }

    fn sent(&mut self, name: &EntryKey) -> Result<Option<Sent>> {
        let db = self.db;
        let sql = "SELECT id, root_digest, digests, key, is_last, layout, records, errand FROM sent JOIN entry ON name = entry WHERE entry = ?";
        let sent = |row: &rusqlite::Row| {
            let (id, root, below): (Option<Id>, Option<i64>, Vec<u8>) = (row.get(0)?, row.get(1)?, row.get(2)?);
            let (Json(key), is_last, layout) = (row.get(3)?, row.get(4)?, row.get::<_, Option<i64>>(5)?);
            let (Json(records), single_write) = (row.get(6)?, row.get::<_, Option<Json<_>>>(7)?);
            let below = below.as_chunks().0.iter().map(|&bytes| u64::from_le_bytes(bytes));
            Ok(Sent {
                name: name.clone(),
                id: id.filter(|_| root.is_none()),
                digests: root.map(i64::cast_unsigned).into_iter().chain(below).collect(),
                key,
                is_last,
                field_sets: layout.map(|layout| self.layouts.get(db, layout)).transpose()?,
                records,
                single_write: single_write.map(|Json(single_write)| single_write),
            })
        };
        db.prepare_cached(sql)?.query_row([name], sent).optional()
    }

    fn request(&mut self, number: i64) -> Result<Request> {
        let names: Vec<EntryKey> = self.column("SELECT entry FROM sent WHERE request = ?", [number])?;
        let units = names.iter().filter_map(|name| self.sent(name).transpose()).collect::<Result<_>>()?;
        let sql = "SELECT run, user, sent_at, baseline, progress FROM request WHERE number = ?";
        self.db.prepare_cached(sql)?.query_row([number], |row| {
            let (run, user, sent_at, Json(baseline), Json(progress)) = row.try_into()?;
            let sent_at = Timestamp::from_millisecond(sent_at)
                .map_err(|_| rusqlite::Error::IntegralValueOutOfRange(2, sent_at))?;
            Ok(Request { number, run, user, sent_at, baseline, progress, units })
        })
    }
}
