//! How Rust values are stored in the journal's columns. All of this is part of the journal's format.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;

use rusqlite::types::{Assign, FromSql, FromSqlError, FromSqlResult, ToSql, ValueRef};
use rusqlite::{Connection, OptionalExtension, Params, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::entry_key::EntryKey;
use super::record::ImportedValue;
use crate::salesforce::Id;

impl ToSql for Id {
    fn to_sql(&self, assign: Assign<'_>) -> Result<()> {
        self.as_str().to_sql(assign)
    }
}

impl FromSql for Id {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        value.as_str()?.parse().map_err(|error| FromSqlError::Other(Box::new(error)))
    }
}

impl ToSql for EntryKey {
    fn to_sql(&self, assign: Assign<'_>) -> Result<()> {
        self.to_string().to_sql(assign)
    }
}

impl FromSql for EntryKey {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        Self::try_from(value.as_str()?.to_owned()).map_err(|error| FromSqlError::Other(Box::new(error)))
    }
}

/// A column that holds JSON.
pub struct Json<T>(pub T);

impl<T: Serialize> ToSql for Json<T> {
    fn to_sql(&self, assign: Assign<'_>) -> Result<()> {
        serde_json::to_string(&self.0)
            .map_err(|error| rusqlite::Error::ToSqlConversionFailure(Box::new(error)))?
            .to_sql(assign)
    }
}

impl<T: DeserializeOwned> FromSql for Json<T> {
    fn column_result(value: ValueRef) -> FromSqlResult<Self> {
        serde_json::from_str(value.as_str()?).map(Self).map_err(|error| FromSqlError::Other(Box::new(error)))
    }
}

/// The first column of each row that a query finds.
pub fn first_column<T: FromSql>(db: &Connection, sql: &str, parameters: impl Params) -> Result<Vec<T>> {
    db.prepare_cached(sql)?.query_map(parameters, |row| row.get(0))?.collect()
}

/// Ends each field in a packed text.
const END: char = '|';
/// Comes between the file's value and the org's, where they differ.
const ORG_VALUE: char = '^';

/// A record's fields as one text, which is much shorter than JSON. `2|9.5^9.99|` is a quantity of 2, and a price that
/// is 9.5 in the file and 9.99 in the org. The fields' names are in the record's [`RecordShape`].
pub fn pack(values: &[ImportedValue]) -> String {
    let mut text = String::new();
    for value in values {
        text.push_str(&escape(&value.said));
        if let Some(held) = &value.held {
            text.push(ORG_VALUE);
            text.push_str(&escape(held));
        }
        text.push(END);
    }
    text
}

pub fn unpack(text: &str) -> Vec<ImportedValue> {
    let value = |field: &str| match field.split_once(ORG_VALUE) {
        Some((said, held)) => ImportedValue { said: unescape(said), held: Some(unescape(held)) },
        None => ImportedValue { said: unescape(field), held: None },
    };
    text.split_terminator(END).map(value).collect()
}

fn escape(text: &str) -> String {
    if text.contains(['~', END, ORG_VALUE]) {
        text.replace('~', "~0").replace(END, "~1").replace(ORG_VALUE, "~2")
    } else {
        text.into()
    }
}

fn unescape(text: &str) -> String {
    if text.contains('~') { text.replace("~2", "^").replace("~1", "|").replace("~0", "~") } else { text.into() }
}

/// A record's object and the names of its fields, stored as `["OrderItem",["Quantity","UnitPrice"]]`. A record of
/// journal format 1 has no names.
#[derive(Serialize, Deserialize, PartialEq, Eq, Hash)]
pub struct RecordShape(pub Arc<str>, pub Option<Arc<[String]>>);

/// A value that many rows have, such as a run's id, is stored once in the table `shared`. This adds the value there if
/// need be, and returns the number by which rows name it.
pub fn share(db: &Connection, value: &impl Serialize) -> Result<i64> {
    let known =
        db.prepare_cached("SELECT number FROM shared WHERE json = ?")?.query_row([Json(value)], |row| row.get(0));
    match known.optional()? {
        Some(number) => Ok(number),
        None => db.prepare_cached("INSERT INTO shared (json) VALUES (?)")?.insert([Json(value)]),
    }
}

/// A cache of the table `shared` for writing: from a value to its number.
pub struct SharedNumbers<T>(HashMap<T, i64>);

/// A cache of the table `shared` for reading: from a number to its value.
pub struct SharedValues<T>(HashMap<i64, Arc<T>>);

impl<T> Default for SharedNumbers<T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<T> Default for SharedValues<T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<T: Serialize + Eq + Hash> SharedNumbers<T> {
    pub fn number_of(&mut self, db: &Connection, value: T) -> Result<i64> {
        if let Some(&number) = self.0.get(&value) {
            return Ok(number);
        }
        let number = share(db, &value)?;
        self.0.insert(value, number);
        Ok(number)
    }
}

impl<T: DeserializeOwned> SharedValues<T> {
    pub fn get(&mut self, db: &Connection, number: i64) -> Result<Arc<T>> {
        if let Some(known) = self.0.get(&number) {
            return Ok(known.clone());
        }
        let Json(value) =
            db.prepare_cached("SELECT json FROM shared WHERE number = ?")?.query_row([number], |row| row.get(0))?;
        Ok(self.0.entry(number).or_insert(Arc::new(value)).clone())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_comes_back_as_it_was() {
        let texts = ["", "a|b^c", "~1", "~", "~~2|", "plain"];
        let kept = |said: &str, held: Option<&str>| ImportedValue { said: said.into(), held: held.map(Into::into) };
        let values: Vec<ImportedValue> =
            texts.iter().flat_map(|text| [kept(text, None), kept("", Some(text))]).collect();
        assert_eq!(unpack(&pack(&values)), values);
        assert_eq!(pack(&[kept("2", None), kept("9.5", Some("9.99")), kept("a|b", None)]), "2|9.5^9.99|a~1b|");
    }
}
