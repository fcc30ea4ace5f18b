//! A whole mapping, and parsing one from its TOML text.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use globset::Glob;
use serde::Deserialize;
use toml::Value;

use super::map_file::MapFiles;
use super::rule::Rule;
use super::table_map::{ExtraLines, Format, Per, RowRules, Rules, TableMap, condition};
use crate::mapping::formula::Formula;
use crate::mapping::schema::suggest_target;
use crate::model::{CreatableKind, LINE, Leaf, ORDER, Target};
use crate::salesforce::describe::is_api_name;
use crate::support::failure::Failure;
use crate::support::text::quoted;

#[derive(Debug)]
pub struct Mapping {
    /// Never empty: a mapping without `[tables]` has one table with no name.
    pub tables: Vec<TableMap>,
    /// The TOML as it was written.
    pub text: String,
    /// Each `map_file`, with its bytes.
    pub map_files: Vec<(PathBuf, Vec<u8>)>,
}

/// For a run with no mapping file, where the headers are the targets.
impl Default for Mapping {
    fn default() -> Self {
        Self { tables: vec![TableMap::default()], text: String::new(), map_files: Vec::new() }
    }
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
            named_tables(document, &mut map_files)?
        };
        let for_missing = rules_for_missing(&create, &mut map_files)?;
        for table in &mut tables {
            table.for_missing.clone_from(&for_missing);
        }
        Ok(Self { tables, text: text.into(), map_files: map_files.read })
    }

    pub fn has_tables(&self) -> bool {
        self.tables[0].name.is_some()
    }
}

/// The TOML of the whole mapping, or of one `[tables.NAME]`.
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

fn table(document: Document, map_files: &mut MapFiles) -> Result<TableMap> {
    let Document { format, rows, fields, extra_lines, tables: _, create, file, sheet } = document;
    ensure!(create.is_empty(), "[create] stands at the top, for all tables");
    let mut map = TableMap {
        name: None,
        file: file.as_deref().map(Glob::new).transpose()?.map(|glob| glob.compile_matcher()),
        format: Format { sheet, ..Format::default() }.or(format),
        rows,
        rules: rules(&fields, map_files)?,
        extra_lines: Vec::new(),
        for_missing: Vec::new(),
    };
    for (number, text) in (1..).zip(extra_lines) {
        map.extra_lines.push(extra_line(text, map_files).with_context(|| format!("extra line {number}"))?);
    }
    Ok(map)
}

fn named_tables(top: Document, map_files: &mut MapFiles) -> Result<Vec<TableMap>> {
    let RowRules { fill_down, skip, skip_order, total_tolerance } = top.rows;
    if !top.fields.is_empty() || !top.extra_lines.is_empty() || !fill_down.is_empty() || skip.or(skip_order).is_some() {
        let misplaced = Failure::new("beside [tables], only [format] and `total_tolerance` can be for all");
        let hint = "move them to [tables.NAME.fields], [tables.NAME.rows] and [[tables.NAME.extra_lines]]";
        return Err(misplaced.hint(hint).into());
    }
    let mut tables = Vec::new();
    for (name, document) in top.tables {
        let mut map = named_table(&name, document, map_files).with_context(|| format!("table {}", quoted(&name)))?;
        map.format = map.format.or(top.format.clone());
        map.rows.total_tolerance = map.rows.total_tolerance.or(total_tolerance);
        tables.push(map);
    }
    Ok(tables)
}

fn named_table(name: &str, document: Document, map_files: &mut MapFiles) -> Result<TableMap> {
    let is_nested = !document.tables.is_empty();
    let map = table(document, map_files)?;
    // The name becomes part of a file name: `errors-NAME.csv`.
    ensure!(
        name.bytes().all(|c| c.is_ascii_alphanumeric() || b"-_".contains(&c)),
        "its name may have letters, digits, - and _"
    );
    ensure!(!is_nested, "a table has no tables of its own");
    // `order.` is what `Order.Id` fills, and `order.contract` what a lookup of the order's contract does.
    let fills = |any: &[&str]| map.rules.iter().any(|(target, _)| any.contains(&&*target.what_it_fills()));
    let names_an_order = fills(&["order_key", "order."]);
    let names_a_contract = fills(&["contract_key", "contract.", "order.contract"]);
    ensure!(names_an_order || names_a_contract, "its fields have no order_key or contract_key, on which tables meet");
    ensure!(
        map.rows.skip_order.is_none() || names_an_order,
        "its rows name no order that `skip_order` could skip; use `skip`"
    );
    Ok(TableMap { name: Some(name.into()), ..map })
}

fn extra_line(text: ExtraLinesText, map_files: &mut MapFiles) -> Result<ExtraLines, Failure> {
    let ExtraLinesText { per, when, fields } = text;
    let rules = rules(&fields, map_files)?;
    for (target, _) in &rules {
        if target.base != LINE {
            return Err(Failure::new(format!("{target} is no target of a line")).hint("move it to [fields]"));
        }
        if per == Per::Order && target.children.is_some() {
            return Err(Failure::new(format!("{target} needs `per = \"row\"`")));
        }
    }
    if !rules.iter().any(|(target, _)| target.names_product()) {
        let hint = "add \"OrderItem.Product2.ProductCode\" = { value = \"...\" }";
        return Err(Failure::new("it has no product").hint(hint));
    }
    Ok(ExtraLines { per, when, rules })
}

/// The rules under `[create.Account]` and its like. There is such a section for each [`CreatableKind`].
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

fn rules(fields: &toml::Table, map_files: &mut MapFiles) -> Result<Rules, Failure> {
    let mut rules = Vec::new();
    for (name, value) in fields {
        add_rule(&mut rules, name, value, map_files)?;
    }
    Ok(rules)
}

fn add_rule(rules: &mut Rules, name: &str, value: &Value, map_files: &mut MapFiles) -> Result<(), Failure> {
    // TOML reads an unquoted `Order.Type = "Kind"` as a table in a table. The keys of a rule are in lower case.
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
