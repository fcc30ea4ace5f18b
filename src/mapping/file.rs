//! The mapping file.

use std::path::Path;

use anyhow::{Context, Result};
use serde::Deserialize;
use toml::Value;

use super::rule::Rule;
use super::schema::suggest_target;
use super::target::Target;
use crate::input::{self, Encoding};
use crate::support::failure::Failure;
use crate::support::text::quoted;
use crate::support::unseen::name_key;

#[derive(Debug, Default)]
pub struct Mapping {
    pub format: Format,
    pub rows: RowRules,
    /// With none, the file's headers are the targets.
    pub rules: Vec<(Target, Rule)>,
    /// As it was written.
    pub text: String,
}

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Format {
    #[serde(default, deserialize_with = "encoding")]
    encoding: Option<Encoding>,
    #[serde(default, deserialize_with = "delimiter")]
    pub delimiter: Option<u8>,
    pub decimal: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
    sheet: Option<String>,
    header_row: Option<u32>,
    #[serde(default)]
    pub footer_rows: usize,
    #[serde(default)]
    pub null: Vec<String>,
}

/// The table `[rows]`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RowRules {
    /// Columns in which a blank cell takes the value above it.
    pub fill_down: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
pub enum DecimalMark {
    #[serde(rename = ".")]
    Point,
    #[serde(rename = ",")]
    Comma,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    #[serde(default)]
    format: Format,
    #[serde(default)]
    rows: RowRules,
    #[serde(default)]
    fields: toml::Table,
}

fn encoding<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Encoding>, D::Error> {
    let label = String::deserialize(deserializer)?;
    let unknown =
        || format!("no encoding is called `{label}`; some are utf-8, utf-16, windows-1252, cp850 and shift_jis");
    Encoding::named(&label).map(Some).ok_or_else(|| serde::de::Error::custom(unknown()))
}

fn delimiter<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<u8>, D::Error> {
    match String::deserialize(deserializer)?.as_bytes() {
        b"tab" | b"\\t" => Ok(Some(b'\t')),
        [single] if !b"\"\r\n".contains(single) => Ok(Some(*single)),
        _ => Err(serde::de::Error::custom("a delimiter is one ASCII character, such as \";\" or \"\\t\"")),
    }
}

impl Mapping {
    pub fn load(path: &Path) -> Result<Self> {
        let read = || Self::parse(&std::fs::read_to_string(path)?);
        read().with_context(|| format!("cannot use the mapping {}", path.display()))
    }

    pub fn parse(text: &str) -> Result<Self> {
        let document: Document = toml::from_str(text.trim_start_matches('\u{feff}'))?;
        let mut mapping = Self { format: document.format, rows: document.rows, rules: Vec::new(), text: text.into() };
        for (name, value) in &document.fields {
            mapping.add(name, value)?;
        }
        Ok(mapping)
    }

    fn add(&mut self, name: &str, value: &Value) -> Result<(), Failure> {
        let target = Target::parse(name);
        // TOML reads an unquoted `Order.Type = "Kind"` as a table in a table.
        if let Value::Table(table) = value
            && !table.is_empty()
            && table.keys().all(|key| !key.starts_with(char::is_lowercase))
        {
            return table.iter().try_for_each(|(key, value)| self.add(&format!("{name}.{key}"), value));
        }
        let target = target
            .ok_or_else(|| Failure::new(format!("{} is not a target", quoted(name))).hint(suggest_target(name)))?;
        if self.rules.iter().any(|(other, _)| other.is(&target)) {
            return Err(Failure::new(format!("{target} is mapped twice")));
        }
        let rule = Rule::parse(value)
            .map_err(|failure| Failure { message: format!("{name}: {}", failure.message), ..failure })?;
        self.rules.push((target, rule));
        Ok(())
    }

    fn columns(&self) -> impl Iterator<Item = &str> {
        self.rules.iter().filter_map(|(_, rule)| rule.column.as_deref())
    }

    pub fn knows_column(&self, name: &str) -> bool {
        if self.rules.is_empty() {
            Target::parse(name).is_some()
        } else {
            self.columns().any(|column| same_name(column, name))
        }
    }

    pub fn input_options<'a>(&'a self, is_column_name: &'a (dyn Fn(&str) -> bool + Sync)) -> input::Options<'a> {
        let arrays_in =
            |column: &'a str| column.match_indices("[]").map(|(at, _)| column[..at + 2].trim().to_lowercase());
        input::Options {
            encoding: self.format.encoding,
            delimiter: self.format.delimiter,
            sheet: self.format.sheet.as_deref(),
            header_row: self.format.header_row,
            arrays: (!self.rules.is_empty()).then(|| self.columns().flat_map(arrays_in).collect()),
            is_column_name,
            names_are_guesses: false,
        }
    }
}

pub fn same_name(a: &str, b: &str) -> bool {
    name_key(a) == name_key(b)
}
