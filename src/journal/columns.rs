//! How values are written into the journal's columns.

use std::collections::HashMap;
use std::sync::Arc;

use rusqlite::types::{Assign, FromSql, FromSqlError, FromSqlResult, ToSql, ValueRef};
use rusqlite::{Connection, OptionalExtension, Result};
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

/// A record's fields in one text. Values seldom hold either separator, and [`escape`] deals with those that do.
pub fn pack(values: &[ImportedValue]) -> String {
    let one = |kept: &ImportedValue| match &kept.held {
        Some(held) => format!("{}{HELD}{}", escape(&kept.said), escape(held)),
        None => escape(&kept.said),
    };
    values.iter().map(|kept| format!("{}{END}", one(kept))).collect()
}

pub fn unpack(text: &str) -> Vec<ImportedValue> {
    let one = |field: &str| match field.split_once(HELD) {
        Some((said, held)) => ImportedValue { said: unescape(said), held: Some(unescape(held)) },
        None => ImportedValue { said: unescape(field), held: None },
    };
    text.split_terminator(END).map(one).collect()
}

const END: char = '|';
const HELD: char = '^';

fn escape(text: &str) -> String {
    if text.contains(['~', END, HELD]) {
        text.replace('~', "~0").replace(END, "~1").replace(HELD, "~2")
    } else {
        text.into()
    }
}

fn unescape(text: &str) -> String {
    if text.contains('~') { text.replace("~2", "^").replace("~1", "|").replace("~0", "~") } else { text.into() }
}

/// What the `shape` of a record names.
#[derive(Serialize, Deserialize, PartialEq, Eq, Hash)]
pub struct RecordShape(pub Arc<str>, pub Option<Arc<[String]>>);

/// The number under which a JSON value that many rows share is stored once.
pub fn share(db: &Connection, value: &impl Serialize) -> Result<i64> {
    let known =
        db.prepare_cached("SELECT number FROM shared WHERE json = ?")?.query_row([Json(value)], |row| row.get(0));
    match known.optional()? {
        Some(number) => Ok(number),
        None => db.prepare_cached("INSERT INTO shared (json) VALUES (?)")?.insert([Json(value)]),
    }
}

/// The shared values of one type that a reading has met.
pub struct Shared<T>(HashMap<i64, Arc<T>>);

impl<T> Default for Shared<T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<T: DeserializeOwned> Shared<T> {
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
    }
}
