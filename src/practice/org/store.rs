//! The practice org's records. They are held in memory with indexes, and saved in SQLite between runs.
//!
//! The store applies none of Salesforce's rules, apart from cascading a delete. Those are in `dml`.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Result;
use rusqlite::Connection;

use super::schema::{ChildRelationship, STANDARD, Schema};
use crate::support::failure::Failure;

const FORMAT_VERSION: i64 = 1;
/// The digits of base 62, in which an Id holds its record's number.
const DIGITS: &[u8; 62] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/// A record's position in the store. Its Id is the object's prefix, three characters of the org's Id, and this number
/// in nine digits of base 62.
pub type RecordNumber = usize;

#[derive(Clone)]
pub struct Record {
    pub object: usize,
    /// In the order of the object's fields, so the Id is first. Empty fields at the end may be missing.
    pub values: Vec<Option<Box<str>>>,
}

pub struct Store {
    pub schema: Schema,
    pub org_id: String,
    /// A deleted or rolled-back record leaves a gap, so that no Id is used twice.
    records: Vec<Option<Record>>,
    by_object: HashMap<usize, Vec<RecordNumber>>,
    /// The Ids that `practice seed` took from a user's file, by their first 15 characters. They come from another org,
    /// so they do not hold their record's number.
    adopted: HashMap<String, RecordNumber>,
    /// For an object and a field, the records by their lower-case value. An index is built on first use, and dropped
    /// when a value in it changes. It may still list records that have been deleted.
    indexes: HashMap<(usize, usize), HashMap<String, Vec<RecordNumber>>>,
    /// The records that the next commit must save.
    dirty: Vec<RecordNumber>,
    /// The earlier state of each record that has been updated or deleted since the last commit, for rolling back.
    overwritten: Vec<(RecordNumber, Record)>,
    disk: Connection,
}

/// A state that the store can go back to until its next commit.
#[derive(Clone, Copy)]
pub struct Savepoint {
    pub next_number: RecordNumber,
    overwritten: usize,
}

impl Record {
    pub fn at(&self, field: usize) -> Option<&str> {
        self.values.get(field)?.as_deref()
    }

    pub fn id(&self) -> &str {
        self.at(0).unwrap_or_default()
    }

    pub fn put(&mut self, field: usize, value: &str) {
        if self.values.len() <= field {
            self.values.resize(field + 1, None);
        }
        self.values[field] = Some(value.into());
    }

    pub fn clear(&mut self, field: usize) {
        if let Some(value) = self.values.get_mut(field) {
            *value = None;
        }
    }
}

impl Store {
    pub fn open(path: &Path) -> Result<Self> {
        let disk = Connection::open(path)?;
        let version: i64 = disk.query_row("PRAGMA user_version", [], |row| row.get(0))?;
        if version > FORMAT_VERSION {
            return Err(Failure::new("it was made by a newer placeorder")
                .hint("upgrade, or run `placeorder practice reset`")
                .into());
        }
        disk.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")?;
        if version == 0 {
            let tail: String = (0..12).map(|_| fastrand::alphanumeric()).collect();
            disk.execute_batch(&format!(
                "BEGIN;
                 CREATE TABLE org (id TEXT NOT NULL, custom_schema TEXT NOT NULL);
                 CREATE TABLE record (number INTEGER PRIMARY KEY, object TEXT, fields TEXT);
                 INSERT INTO org VALUES ('{}', '');
                 PRAGMA user_version = {FORMAT_VERSION};
                 COMMIT",
                to_18_characters(&format!("00D{tail}"))
            ))?;
        }
        let (org_id, custom): (String, String) = disk.query_row("SELECT * FROM org", [], |row| row.try_into())?;
        let mut schema = Schema::default();
        schema.extend(STANDARD).and_then(|()| schema.extend(&custom)).map_err(Failure::new)?;
        let mut store = Self {
            schema,
            org_id,
            records: Vec::new(),
            by_object: HashMap::new(),
            adopted: HashMap::new(),
            indexes: HashMap::new(),
            dirty: Vec::new(),
            overwritten: Vec::new(),
            disk,
        };
        store.load()?;
        Ok(store)
    }

    fn load(&mut self) -> Result<()> {
        let mut statement = self.disk.prepare("SELECT number, object, fields FROM record ORDER BY number")?;
        let mut rows = statement.query([])?;
        while let Some(row) = rows.next()? {
            let number = usize::try_from(row.get::<_, i64>(0)?)?;
            self.records.resize(number + 1, None);
            let Some(object) = row.get::<_, Option<String>>(1)?.and_then(|name| self.schema.find(&name)) else {
                continue;
            };
            let mut record = Record { object, values: Vec::new() };
            for (name, value) in serde_json::from_str::<Vec<(String, String)>>(&row.get::<_, String>(2)?)? {
                if let Some(field) = self.schema.objects[object].find(&name) {
                    record.put(field, &value);
                }
            }
            if self.number_in(record.id()) != Some(number)
                && let Some(id) = record.id().get(..15)
            {
                self.adopted.insert(id.into(), number);
            }
            self.records[number] = Some(record);
            self.by_object.entry(object).or_default().push(number);
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    /// Adds objects and fields for good. `text` has the form of `schema.txt`.
    pub fn define(&mut self, text: &str) -> Result<()> {
        let mut schema = self.schema.clone();
        schema.extend(text).map_err(Failure::new)?;
        let text = format!("{}\n", text.trim_end());
        // The text is not stored again if it was the last one added, as when a server restarts with the same behaviour.
        let add = "UPDATE org SET custom_schema = custom_schema || ?1 WHERE substr(custom_schema, -length(?1)) != ?1";
        if !text.trim().is_empty() {
            self.disk.execute(add, [text])?;
        }
        self.schema = schema;
        Ok(())
    }

    pub fn get(&self, number: RecordNumber) -> Option<&Record> {
        self.records.get(number)?.as_ref()
    }

    /// The number of the record that has or had this Id. `None` if the Id is malformed, or this org never issued it.
    pub fn number_in(&self, id: &str) -> Option<RecordNumber> {
        if !is_valid_id(id) {
            return None;
        }
        if let Some(&number) = self.adopted.get(&id[..15]) {
            return Some(number);
        }
        if id[3..6] != self.org_id[3..6] {
            return None;
        }
        let mut number = 0;
        for c in id[6..15].bytes() {
            number = number * 62 + DIGITS.iter().position(|&digit| digit == c)?;
        }
        (number < self.records.len()).then_some(number)
    }

    /// The Id of a record, or an empty text if it no longer exists.
    pub fn id_of(&self, number: RecordNumber) -> &str {
        self.get(number).map_or("", Record::id)
    }

    pub fn by_id(&self, id: &str) -> Option<(RecordNumber, &Record)> {
        let number = self.number_in(id)?;
        Some((number, self.get(number).filter(|record| record.id().starts_with(id))?))
    }

    pub fn object_name(&self, record: &Record) -> &str {
        &self.schema.objects[record.object].name
    }

    pub fn value<'a>(&self, record: &'a Record, name: &str) -> Option<&'a str> {
        record.at(self.schema.objects[record.object].find(name)?)
    }

    /// Sets a field of `record`, if its object has that field. Nothing is stored until `add` or `replace`.
    pub fn fill(&self, record: &mut Record, name: &str, value: &str) {
        if let Some(field) = self.schema.objects[record.object].find(name) {
            record.put(field, value);
        }
    }

    pub fn fill_if_empty(&self, record: &mut Record, name: &str, value: Option<&str>) {
        if let (None, Some(value)) = (self.value(record, name), value) {
            self.fill(record, name, value);
        }
    }

    pub fn same_value(&self, a: &Record, b: &Record, field: &str) -> bool {
        self.value(a, field) == self.value(b, field)
    }

    pub fn erase(&self, record: &mut Record, name: &str) {
        if let Some(field) = self.schema.objects[record.object].find(name) {
            record.clear(field);
        }
    }

    /// The record that a field such as `OrderId` points at.
    pub fn parent(&self, record: &Record, reference: &str) -> Option<&Record> {
        let (_, parent) = self.by_id(self.value(record, reference)?)?;
        Some(parent)
    }

    pub fn all(&self, object: usize) -> Vec<RecordNumber> {
        self.by_object.get(&object).into_iter().flatten().copied().filter(|&n| self.get(n).is_some()).collect()
    }

    /// The records whose field has this value, whatever its letter case, oldest first.
    pub fn matching_at(&mut self, object: usize, field: usize, value: &str) -> Vec<RecordNumber> {
        if !self.indexes.contains_key(&(object, field)) {
            let mut index: HashMap<String, Vec<RecordNumber>> = HashMap::new();
            for number in self.all(object) {
                if let Some(value) = self.get(number).and_then(|record| record.at(field)) {
                    index.entry(value.to_lowercase()).or_default().push(number);
                }
            }
            self.indexes.insert((object, field), index);
        }
        let listed = self.indexes[&(object, field)].get(&value.to_lowercase());
        listed.into_iter().flatten().copied().filter(|&number| self.get(number).is_some()).collect()
    }

    /// Like [`Store::matching_at`], with the object and the field given by name.
    pub fn matching(&mut self, object: &str, field: &str, value: &str) -> Vec<RecordNumber> {
        let Some(object) = self.schema.find(object) else { return Vec::new() };
        let Some(field) = self.schema.objects[object].find(field) else { return Vec::new() };
        self.matching_at(object, field, value)
    }

    pub fn children(&mut self, parent: RecordNumber, relationship: &ChildRelationship) -> Vec<RecordNumber> {
        let id = self.id_of(parent).to_owned();
        self.matching_at(relationship.object, relationship.field, &id)
    }

    pub fn next_number(&self) -> RecordNumber {
        self.records.len()
    }

    /// Stores a new record and gives it its Id.
    pub fn add(&mut self, mut record: Record) -> RecordNumber {
        let number = self.records.len();
        let digits: String = (0..9).rev().map(|place| DIGITS[number / 62_usize.pow(place) % 62] as char).collect();
        let prefix = &self.schema.objects[record.object].prefix;
        record.put(0, &to_18_characters(&format!("{prefix}{}{digits}", &self.org_id[3..6])));
        for (&(object, field), index) in &mut self.indexes {
            if object == record.object
                && let Some(value) = record.at(field)
            {
                index.entry(value.to_lowercase()).or_default().push(number);
            }
        }
        self.by_object.entry(record.object).or_default().push(number);
        self.records.push(Some(record));
        self.dirty.push(number);
        number
    }

    pub fn replace(&mut self, number: RecordNumber, record: Record) {
        if let Some(old) = self.records[number].take() {
            self.indexes.retain(|&(object, field), _| object != record.object || old.at(field) == record.at(field));
            self.overwritten.push((number, old));
        }
        self.records[number] = Some(record);
        self.dirty.push(number);
    }

    /// Replaces the Id of a new record with an Id from another org. Nothing may point at the record yet.
    pub fn adopt_id(&mut self, number: RecordNumber, id: &str) {
        let Some(mut record) = self.get(number).cloned().filter(|_| is_valid_id(id)) else { return };
        record.put(0, &to_18_characters(&id[..15]));
        self.adopted.insert(id[..15].into(), number);
        self.replace(number, record);
    }

    /// Deletes a record, and the children to which its delete cascades.
    pub fn remove(&mut self, number: RecordNumber) {
        let Some(object) = self.get(number).map(|record| record.object) else { return };
        for relationship in self.schema.child_relationships(object) {
            for child in self.children(number, &relationship) {
                self.remove(child);
            }
        }
        if let Some(old) = self.records[number].take() {
            self.overwritten.push((number, old));
        }
        self.dirty.push(number);
    }

    pub fn savepoint(&self) -> Savepoint {
        Savepoint { next_number: self.next_number(), overwritten: self.overwritten.len() }
    }

    pub fn roll_back(&mut self, to: Savepoint) {
        for (number, old) in self.overwritten.drain(to.overwritten..).rev() {
            self.indexes.retain(|&(object, _), _| object != old.object);
            self.records[number] = Some(old);
        }
        self.discard_from(to.next_number);
    }

    /// Rolls back the creation of every record from the number `first` on. Updates and deletes are not undone.
    pub fn discard_from(&mut self, first: RecordNumber) {
        for record in self.records.iter_mut().skip(first) {
            *record = None;
        }
    }

    /// Saves the changed records to SQLite. A deleted record keeps an empty row, so that its number stays taken.
    pub fn commit(&mut self) -> rusqlite::Result<()> {
        self.overwritten.clear();
        if self.dirty.is_empty() {
            return Ok(());
        }
        let transaction = self.disk.transaction()?;
        let mut save = transaction.prepare_cached("INSERT OR REPLACE INTO record VALUES (?, ?, ?)")?;
        for number in self.dirty.drain(..) {
            let stored = self.records[number].as_ref().map(|record| {
                let object = &self.schema.objects[record.object];
                let named = object.fields.iter().zip(&record.values).filter_map(|(f, v)| Some((&f.name, v.as_ref()?)));
                (&object.name, serde_json::to_string(&named.collect::<Vec<_>>()).unwrap_or_default())
            });
            let (object, fields) = stored.unzip();
            save.execute((number as i64, object, fields))?;
        }
        drop(save);
        transaction.commit()
    }
}

/// The Id of the org that is stored at `path`, if the file can be read.
pub fn org_id(path: &Path) -> Option<String> {
    let disk = Connection::open_with_flags(path, rusqlite::OpenFlags::SQLITE_OPEN_READ_WRITE).ok()?;
    disk.query_row("SELECT id FROM org", [], |row| row.get(0)).ok()
}

/// Whether `id` is 15 letters and digits, or 18 of which the last three fit the rest.
pub fn is_valid_id(id: &str) -> bool {
    id.bytes().all(|c| c.is_ascii_alphanumeric())
        && (id.len() == 15 || (id.len() == 18 && to_18_characters(&id[..15]) == id))
}

/// A date and time as Salesforce writes it, which is also how it is stored. Such texts sort in the order of time.
pub fn format_time(time: jiff::Timestamp) -> String {
    time.strftime("%Y-%m-%dT%H:%M:%S.000+0000").to_string()
}

/// The 18-character form of a 15-character Id. Each added character encodes which of five characters are capitals.
pub fn to_18_characters(short: &str) -> String {
    let mut long = short.to_owned();
    for group in short.as_bytes().chunks(5) {
        let mut index = 0;
        for (position, c) in group.iter().enumerate() {
            if c.is_ascii_uppercase() {
                index += 1 << position;
            }
        }
        long.push(if index < 26 { b'A' + index } else { b'0' + index - 26 } as char);
    }
    long
}
