//! From a mapping's text to its rules.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use serde::Deserialize;
use toml::Value;

use super::entity::LINE;
use super::file::{ExtraLines, Format, Mapping, Per, RowRules, Rules, TableMap, condition};
use super::formula::Formula;
use super::map_file::Shelf;
use super::rule::Rule;
use super::schema::suggest_target;
use super::target::Target;
use crate::support::failure::Failure;
use crate::support::text::quoted;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    #[serde(default)]
    format: Format,
    #[serde(default)]
    rows: RowRules,
    #[serde(default)]
    fields: toml::Table,
    #[serde(default)]
    extra_lines: Vec<ExtraLinesText>,
}

#[derive(Deserialize)]
struct ExtraLinesText {
    per: Per,
    #[serde(default, deserialize_with = "condition")]
    when: Option<Arc<Formula>>,
    #[serde(flatten)]
    fields: toml::Table,
}

impl Mapping {
    pub fn load(path: &Path, shelf: Shelf) -> Result<Self> {
        let read = || Self::parse(&std::fs::read_to_string(path)?, shelf);
        read().with_context(|| format!("cannot use the mapping {}", path.display()))
    }

    pub fn parse(text: &str, mut shelf: Shelf) -> Result<Self> {
        let document: Document = toml::from_str(text.trim_start_matches('\u{feff}'))?;
        let (rules, extra_lines) =
            (rules(&document.fields, &mut shelf)?, extra_lines(document.extra_lines, &mut shelf)?);
        let table = TableMap { format: document.format, rows: document.rows, rules, extra_lines };
        Ok(Self { tables: vec![table], text: text.into(), map_files: shelf.read })
    }
}

fn rules(fields: &toml::Table, shelf: &mut Shelf) -> Result<Rules, Failure> {
    let mut rules = Vec::new();
    fields.iter().try_for_each(|(name, value)| add_rule(&mut rules, name, value, shelf)).map(|()| rules)
}

fn extra_lines(all: Vec<ExtraLinesText>, shelf: &mut Shelf) -> Result<Vec<ExtraLines>> {
    let mut one = |ExtraLinesText { per, when, fields }| {
        let rules = rules(&fields, shelf)?;
        match rules.iter().find(|(target, _)| target.base != LINE || (per == Per::Order && target.children.is_some())) {
            Some((target, _)) if target.base == LINE => Err(Failure::new(format!("{target} needs `per = \"row\"`"))),
            Some((target, _)) => {
                Err(Failure::new(format!("{target} is no target of a line")).hint("move it to [fields]"))
            }
            None if rules.iter().any(|(target, _)| target.names_product()) => Ok(ExtraLines { per, when, rules }),
            None => {
                Err(Failure::new("it has no product")
                    .hint("add \"OrderItem.Product2.ProductCode\" = { value = \"...\" }"))
            }
        }
    };
    (1..).zip(all).map(|(number, text)| one(text).with_context(|| format!("extra line {number}"))).collect()
}

fn add_rule(rules: &mut Rules, name: &str, value: &Value, shelf: &mut Shelf) -> Result<(), Failure> {
    // TOML reads an unquoted `Order.Type = "Kind"` as a table in a table.
    if let Value::Table(table) = value
        && !table.is_empty()
        && table.keys().all(|key| !key.starts_with(char::is_lowercase))
    {
        return table.iter().try_for_each(|(key, value)| add_rule(rules, &format!("{name}.{key}"), value, shelf));
    }
    let target = Target::parse(name)
        .ok_or_else(|| Failure::new(format!("{} is not a target", quoted(name))).hint(suggest_target(name)))?;
    if rules.iter().any(|(other, _)| other.is(&target)) {
        return Err(Failure::new(format!("{target} is mapped twice")));
    }
    let rule = Rule::parse(value, shelf)
        .map_err(|failure| Failure { message: format!("{name}: {}", failure.message), ..failure })?;
    rules.push((target, rule.into()));
    Ok(())
}
