//! One rule of a mapping, such as `{ column = "Kind", default = "New" }`: where a target's values come from.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::Value;

use super::map_file::{MapFile, MapFiles};

use crate::mapping::formula::Formula;
use crate::mapping::values::value_type::ReadAs;
use crate::support::failure::Failure;
use crate::support::text::did_you_mean;

const RULE_KEYS: [&str; 9] =
    ["column", "formula", "value", "default", "type", "map", "map_file", "per_order", "truncate"];

/// A rule with a `value` is held as a `default` with no `input`.
#[derive(Debug, Default)]
pub struct Rule {
    pub input: Option<Input>,
    pub default: Option<String>,
    pub read_as: Option<ReadAs>,
    pub translation: Option<Translation>,
    pub per_order: Option<PerOrder>,
    /// A text that is too long for its field is cut.
    pub truncates: bool,
}

/// How the values of an order's rows become one. Without `per_order`, the rows must agree.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PerOrder {
    Sum,
    First,
}

#[derive(Debug)]
pub enum Input {
    Column(String),
    Formula(Formula),
}

/// A rule's `map` or `map_file`.
#[derive(Debug)]
pub enum Translation {
    Listed(Vec<(String, String)>),
    File(MapFile),
}

impl Translation {
    /// Whether this text is among those that it translates.
    pub fn lists(&self, text: &str) -> bool {
        match self {
            Self::Listed(map) => map.iter().any(|(from, _)| from == text),
            Self::File(file) => !file.get(text).is_empty(),
        }
    }
}

impl Rule {
    pub fn of_column(name: &str) -> Self {
        Self { input: Some(Input::Column(name.into())), ..Self::default() }
    }

    pub fn formula(&self) -> Option<&Formula> {
        if let Some(Input::Formula(formula)) = &self.input { Some(formula) } else { None }
    }

    /// The columns that the rule reads. In a formula, each comes with words that say where it stands.
    pub fn columns(&self) -> Vec<(&str, String)> {
        match &self.input {
            None => Vec::new(),
            Some(Input::Column(name)) => vec![(name, String::new())],
            Some(Input::Formula(formula)) => formula.columns(),
        }
    }

    /// What a report gives as the column of a row's mistake.
    pub fn column_names(&self) -> String {
        self.columns().into_iter().map(|(name, _)| name).collect::<Vec<_>>().join(", ")
    }

    pub fn parse(value: &Value, map_files: &mut MapFiles) -> Result<Self, Failure> {
        let table = match value {
            Value::String(column) => return Ok(Self::of_column(column)),
            Value::Table(table) => table,
            _ => {
                return Err(Failure::new("expected a column's name")
                    .hint(format!("a constant is written {{ value = {value} }}")));
            }
        };
        if let Some(unknown) = table.keys().find(|key| !RULE_KEYS.contains(&key.as_str())) {
            let hint =
                did_you_mean(unknown, RULE_KEYS).unwrap_or_else(|| format!("the keys are {}", RULE_KEYS.join(", ")));
            return Err(Failure::new(format!("unknown key `{unknown}`")).hint(hint));
        }
        let scalar_at = |key| table.get(key).map(scalar).transpose();
        let constant = scalar_at("value")?;
        let input = match (scalar_at("column")?, scalar_at("formula")?, &constant) {
            (Some(column), None, None) => Some(Input::Column(column)),
            (None, Some(formula), None) => Some(Input::Formula(Formula::parse(&formula)?)),
            (None, None, Some(_)) if table.len() == 1 => None,
            _ => return Err(Failure::new("give either `column` or `formula` with its options, or `value` alone")),
        };
        Ok(Self {
            input,
            default: constant.or(scalar_at("default")?),
            read_as: option(table, "type", "one of text, integer, number, date and boolean")?,
            translation: translation(table, map_files)?,
            per_order: option(table, "per_order", "\"sum\" or \"first\"")?,
            truncates: option(table, "truncate", "true or false")?.unwrap_or(false),
        })
    }
}

fn option<T: DeserializeOwned>(table: &toml::Table, key: &str, expected: &str) -> Result<Option<T>, Failure> {
    let value = table.get(key).map(|value| T::deserialize(value.clone()));
    value.transpose().map_err(|_| Failure::new(format!("`{key}` is {expected}")))
}

fn translation(table: &toml::Table, map_files: &mut MapFiles) -> Result<Option<Translation>, Failure> {
    let file = option(table, "map_file", "a table of `path`, `from` and `to`")?;
    let map = option::<toml::Table>(table, "map", "a table")?.filter(|map| !map.is_empty());
    match (map, file) {
        (Some(_), Some(_)) => Err(Failure::new("give either `map` or `map_file`")),
        (Some(map), None) => {
            let pairs = map.iter().map(|(from, to)| Ok((from.clone(), scalar(to)?)));
            Ok(Some(Translation::Listed(pairs.collect::<Result<_, Failure>>()?)))
        }
        (None, Some(file)) => Ok(Some(Translation::File(map_files.load(&file)?))),
        (None, None) => Ok(None),
    }
}

fn scalar(value: &Value) -> Result<String, Failure> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Array(_) | Value::Table(_) => Err(Failure::new(format!("{value} is not a single value"))),
        other => Ok(other.to_string()),
    }
}
