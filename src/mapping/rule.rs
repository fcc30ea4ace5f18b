//! What a mapping says of one target.

use serde::Deserialize;
use toml::Value;

use super::translation::Translation;
use crate::support::failure::Failure;
use crate::support::text::did_you_mean;

const RULE_KEYS: [&str; 5] = ["column", "value", "default", "type", "map"];

/// Where a target's values come from. A constant is a default with no column.
#[derive(Debug, Default)]
pub struct Rule {
    pub column: Option<String>,
    pub default: Option<String>,
    pub read_as: Option<ReadAs>,
    pub translation: Option<Translation>,
}

/// How to read a cell whose field is text.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ReadAs {
    #[serde(alias = "string")]
    Text,
    Integer,
    #[serde(alias = "decimal")]
    Number,
    Date,
    Boolean,
}

impl Rule {
    pub fn parse(value: &Value) -> Result<Self, Failure> {
        let table = match value {
            Value::String(column) => return Ok(Self { column: Some(column.clone()), ..Self::default() }),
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
        let (column, constant) = (scalar_at("column")?, scalar_at("value")?);
        if column.is_some() == constant.is_some() || (constant.is_some() && table.len() > 1) {
            return Err(Failure::new("give either `column` with its options, or `value` alone"));
        }
        let read_as = table.get("type").map(|name| ReadAs::deserialize(name.clone())).transpose();
        let pairs = table
            .get("map")
            .map(|map| map.as_table().ok_or_else(|| Failure::new("`map` must be a table")))
            .transpose()?;
        let pairs = pairs.into_iter().flatten().map(|(from, to)| Ok((from.clone(), scalar(to)?)));
        let pairs: Vec<(String, String)> = pairs.collect::<Result<_, Failure>>()?;
        Ok(Self {
            column,
            default: constant.or(scalar_at("default")?),
            read_as: read_as.map_err(|_| Failure::new("`type` is one of text, integer, number, date and boolean"))?,
            translation: Some(pairs).filter(|pairs| !pairs.is_empty()).map(Translation),
        })
    }
}

fn scalar(value: &Value) -> Result<String, Failure> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Array(_) | Value::Table(_) => Err(Failure::new(format!("{value} is not a single value"))),
        other => Ok(other.to_string()),
    }
}
