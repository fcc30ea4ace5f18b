//! From a mapping's text to its rules.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use globset::Glob;
use serde::Deserialize;
use toml::Value;

use super::map_file::MapFiles;
use super::mapping_file::{ExtraLines, Format, Mapping, Per, RowRules, Rules, TableMap, condition};
use super::rule::Rule;
use crate::mapping::formula::Formula;
use crate::mapping::schema::suggest_target;
use crate::model::{CreatableKind, LINE, Leaf, ORDER, Target};
use crate::salesforce::describe::is_api_name;
use crate::support::failure::Failure;
use crate::support::text::quoted;

/// The whole mapping, or one of its tables.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Document {
    format: Format,
    rows: RowRules,
    fields: toml::Table,
    extra_lines: Vec<ExtraLinesText>,
    tables: BTreeMap<String, Document>,
    create: BTreeMap<String, toml::Table>,
    file: Option<String>,
    sheet: Option<String>,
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
    pub fn load(path: &Path, map_files: MapFiles) -> Result<Self> {
        let read = || Self::parse(&std::fs::read_to_string(path)?, map_files);
        read().with_context(|| format!("cannot use the mapping {}", path.display()))
    }

    pub fn parse(text: &str, mut map_files: MapFiles) -> Result<Self> {
        let mut document: Document = toml::from_str(text.trim_start_matches('\u{feff}'))?;
        if document.file.is_some() || document.sheet.is_some() {
            let misplaced = Failure::new("`file` and `sheet` stand under [tables.NAME]");
            return Err(misplaced.hint("a sheet can also be named under [format]").into());
        }
        let create = std::mem::take(&mut document.create);
        let mut tables = if document.tables.is_empty() {
            vec![table(document, &mut map_files)?]
        } else {
            tables(document, &mut map_files)?
        };
        let for_missing = rules_for_missing(&create, &mut map_files)?;
        tables.iter_mut().for_each(|table| table.for_missing.clone_from(&for_missing));
        Ok(Self { tables, text: text.into(), map_files: map_files.read })
    }
}

fn table(document: Document, map_files: &mut MapFiles) -> Result<TableMap> {
    ensure!(document.create.is_empty(), "[create] stands at the top, for all tables");
    let glob = |pattern: &str| Glob::new(pattern).map(|glob| glob.compile_matcher());
    Ok(TableMap {
        name: None,
        file: document.file.as_deref().map(glob).transpose()?,
        format: Format { sheet: document.sheet, ..Format::default() }.or(document.format),
        rows: document.rows,
        rules: rules(&document.fields, map_files)?,
        extra_lines: extra_lines(document.extra_lines, map_files)?,
        for_missing: Vec::new(),
    })
}

fn rules_for_missing(create: &BTreeMap<String, toml::Table>, map_files: &mut MapFiles) -> Result<Rules> {
    let mut rules = Vec::new();
    for (name, fields) in create {
        let unknown = || {
            let known: Vec<&str> = CreatableKind::all().map(CreatableKind::object).collect();
            Failure::new(format!("[create.{name}] is not known")).hint(format!("there are {}", known.join(", ")))
        };
        let kind = CreatableKind::all().find(|kind| kind.object().eq_ignore_ascii_case(name)).ok_or_else(unknown)?;
        for (field, value) in fields {
            let target = Target { base: ORDER, children: None, leaf: Leaf::OfMissing { kind, field: field.clone() } };
            ensure!(is_api_name(field), "{target} is no field's name");
            let rule = Rule::parse(value, map_files).with_context(|| target.to_string())?;
            ensure!(rule.per_order.is_none(), "{target}: `per_order` is for the fields of an order");
            rules.push((target, rule.into()));
        }
    }
    Ok(rules)
}

fn tables(top: Document, map_files: &mut MapFiles) -> Result<Vec<TableMap>> {
    let RowRules { fill_down, skip, skip_order, total_tolerance } = top.rows;
    if !top.fields.is_empty() || !top.extra_lines.is_empty() || !fill_down.is_empty() || skip.or(skip_order).is_some() {
        let hint = "move them to [tables.NAME.fields], [tables.NAME.rows] and [[tables.NAME.extra_lines]]";
        return Err(Failure::new("beside [tables], only [format] and `total_tolerance` can be for all")
            .hint(hint)
            .into());
    }
    let mut one = |name: &str, document: Document| {
        let (is_nested, mut map) = (!document.tables.is_empty(), table(document, map_files)?);
        // The name becomes part of a file's.
        ensure!(
            name.bytes().all(|c| c.is_ascii_alphanumeric() || b"-_".contains(&c)),
            "its name may have letters, digits, - and _"
        );
        ensure!(!is_nested, "a table has no tables of its own");
        let meets = |(target, _): &(Target, _)| {
            matches!(&*target.what_it_fills(), "order_key" | "contract_key" | "order." | "contract." | "order.contract")
        };
        ensure!(map.rules.iter().any(meets), "its fields have no order_key or contract_key, on which tables meet");
        ensure!(
            map.rows.skip_order.is_none()
                || map.rules.iter().any(|(target, _)| matches!(&*target.what_it_fills(), "order_key" | "order.")),
            "its rows name no order that `skip_order` could skip; use `skip`"
        );
        (map.name, map.format) = (Some(name.into()), map.format.or(top.format.clone()));
        map.rows.total_tolerance = map.rows.total_tolerance.or(total_tolerance);
        Ok(map)
    };
    top.tables
        .into_iter()
        .map(|(name, document)| one(&name, document).with_context(|| format!("table {}", quoted(&name))))
        .collect()
}

fn rules(fields: &toml::Table, map_files: &mut MapFiles) -> Result<Rules, Failure> {
    let mut rules = Vec::new();
    fields.iter().try_for_each(|(name, value)| add_rule(&mut rules, name, value, map_files)).map(|()| rules)
}

fn extra_lines(all: Vec<ExtraLinesText>, map_files: &mut MapFiles) -> Result<Vec<ExtraLines>> {
    let mut one = |ExtraLinesText { per, when, fields }| {
        let rules = rules(&fields, map_files)?;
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

fn add_rule(rules: &mut Rules, name: &str, value: &Value, map_files: &mut MapFiles) -> Result<(), Failure> {
    // TOML reads an unquoted `Order.Type = "Kind"` as a table in a table.
    if let Value::Table(table) = value
        && !table.is_empty()
        && table.keys().all(|key| !key.starts_with(char::is_lowercase))
    {
        return table.iter().try_for_each(|(key, value)| add_rule(rules, &format!("{name}.{key}"), value, map_files));
    }
    let target = Target::parse(name)
        .ok_or_else(|| Failure::new(format!("{} is not a target", quoted(name))).hint(suggest_target(name)))?;
    if rules.iter().any(|(other, _)| other.is(&target)) {
        return Err(Failure::new(format!("{target} is mapped twice")));
    }
    let rule = Rule::parse(value, map_files)
        .map_err(|failure| Failure { message: format!("{name}: {}", failure.message), ..failure })?;
    rules.push((target, rule.into()));
    Ok(())
}
