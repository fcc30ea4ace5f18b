//! The practice org's records: in memory with indexes, and in SQLite between runs.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Result;
use rusqlite::Connection;

use super::schema::{ChildRelationship, STANDARD, Schema};
use crate::support::failure::Failure;

const FORMAT_VERSION: i64 = 1;
const DIGITS: &[u8; 62] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/// A record's place in the store, which its Id spells out.
pub type RecordNumber = usize;

#[derive(Clone)]
pub struct Record {
    pub object: usize,
    /// By the position of the object's fields. The Id is first.
    pub values: Vec<Option<Box<str>>>,
}

pub struct Store {
    pub schema: Schema,
    pub org_id: String,
    /// A deleted or rolled-back record leaves a gap, so that no Id is used twice.
    records: Vec<Option<Record>>,
    by_object: HashMap<usize, Vec<RecordNumber>>,
    /// By their first 15 characters: the Ids that `practice seed` took from a file, which spell out no number.
    adopted: HashMap<String, RecordNumber>,
    /// By object and field, then by lower-case value. Built on first use; may name records that no longer match.
    indexes: HashMap<(usize, usize), HashMap<String, Vec<RecordNumber>>>,
    /// Changed since the last commit.
    dirty: Vec<RecordNumber>,
    /// What has been replaced or removed since the last commit, as it was.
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
        self.values.get_mut(field).map(Option::take);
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
        let (records, by_object, adopted, indexes, dirty, overwritten) = Default::default();
        let mut store = Self { schema, org_id, records, by_object, adopted, indexes, dirty, overwritten, disk };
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
            if self.number_in(record.id()) != Some(number) {
                self.adopted.extend(record.id().get(..15).map(|id| (id.into(), number)));
            }
            self.records[number] = Some(record);
            self.by_object.entry(object).or_default().push(number);
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.records.is_empty()
    }

    pub fn define(&mut self, text: &str) -> Result<()> {
        let mut schema = self.schema.clone();
        schema.extend(text).map_err(Failure::new)?;
        let text = format!("{}\n", text.trim_end());
        // A server that is started again and again with one behaviour file adds its text once.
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

    /// The number in a well-formed Id of this org, whether or not its record still exists.
    pub fn number_in(&self, id: &str) -> Option<RecordNumber> {
        let adopted = self.adopted.get(id.get(..15).filter(|_| is_valid_id(id))?);
        if adopted.is_some() || id[3..6] != self.org_id[3..6] {
            return adopted.copied();
        }
        let digit = |c| DIGITS.iter().position(|&digit| digit == c);
        id[6..15]
            .bytes()
            .try_fold(0, |number: usize, c| Some(number * 62 + digit(c)?))
            .filter(|&n| n < self.records.len())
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

    /// Sets a field of a record that is not stored yet, if its object has that field.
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
        self.schema.objects[record.object].find(name).inspect(|&field| record.clear(field));
    }

    pub fn parent(&self, record: &Record, reference: &str) -> Option<&Record> {
        Some(self.by_id(self.value(record, reference)?)?.1)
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

    /// Like [`Store::matching_at`], by names.
    pub fn matching(&mut self, object: &str, field: &str, value: &str) -> Vec<RecordNumber> {
        let place =
            self.schema.find(object).and_then(|object| Some((object, self.schema.objects[object].find(field)?)));
        place.map(|(object, field)| self.matching_at(object, field, value)).unwrap_or_default()
    }

    pub fn children(&mut self, parent: RecordNumber, link: &ChildRelationship) -> Vec<RecordNumber> {
        let id = self.get(parent).map(|record| record.id().to_owned()).unwrap_or_default();
        self.matching_at(link.object, link.field, &id)
    }

    pub fn next_number(&self) -> RecordNumber {
        self.records.len()
    }

    pub fn add(&mut self, mut record: Record) -> RecordNumber {
        let number = self.records.len();
        let digits: String = (0..9).rev().map(|place| DIGITS[number / 62_usize.pow(place) % 62] as char).collect();
        let prefix = &self.schema.objects[record.object].prefix;
        record.put(0, &to_18_characters(&format!("{prefix}{}{digits}", &self.org_id[3..6])));
        for (&(object, field), index) in &mut self.indexes {
            if let (true, Some(value)) = (object == record.object, record.at(field)) {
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

    /// Gives a record that nothing points at yet an Id of another org.
    pub fn adopt_id(&mut self, number: RecordNumber, id: &str) {
        let Some(mut record) = self.get(number).cloned().filter(|_| is_valid_id(id)) else { return };
        record.put(0, &to_18_characters(&id[..15]));
        self.adopted.insert(id[..15].into(), number);
        self.replace(number, record);
    }

    /// Deletes a record and all that it owns.
    pub fn remove(&mut self, number: RecordNumber) {
        let Some(object) = self.get(number).map(|record| record.object) else { return };
        for link in self.schema.child_relationships(object) {
            for child in self.children(number, &link) {
                self.remove(child);
            }
        }
        self.overwritten.extend(self.records[number].take().map(|old| (number, old)));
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

    /// Takes back every record from `first` on.
    pub fn discard_from(&mut self, first: RecordNumber) {
        self.records.iter_mut().skip(first).for_each(|record| *record = None);
    }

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

/// The Id of a stored org, if it can be read at all.
pub fn org_id(path: &Path) -> Option<String> {
    let disk = Connection::open_with_flags(path, rusqlite::OpenFlags::SQLITE_OPEN_READ_WRITE).ok()?;
    disk.query_row("SELECT id FROM org", [], |row| row.get(0)).ok()
}

pub fn is_valid_id(id: &str) -> bool {
    id.bytes().all(|c| c.is_ascii_alphanumeric())
        && (id.len() == 15 || (id.len() == 18 && to_18_characters(&id[..15]) == id))
}

/// The 18-character form of a 15-character Id.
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
