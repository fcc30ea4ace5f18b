//! Which column of each file serves which target.

use std::sync::Arc;

use super::file::{Format, Mapping, RowRules, same_name};
use super::rule::Rule;
use super::schema::suggest_target;
use super::target::Target;
use crate::input::Table;
use crate::problem::Diagnostics;
use crate::support::failure::Failure;
use crate::support::text::{clipped, count, did_you_mean, first_few, printable};

/// The files, read but not yet typed: that needs the schema.
pub struct Bound {
    pub tables: Vec<Table>,
    /// The mapping file as it was written. Empty with none.
    pub mapping_text: String,
    pub(super) format: Format,
    pub(super) row_rules: RowRules,
    pub(super) bindings: Vec<Binding>,
}

pub(super) struct Binding {
    pub target: Target,
    /// By block of rows.
    pub supplies: Vec<Option<Supply>>,
}

/// The rule by which one block of rows gives a target its values.
#[derive(Debug, Clone)]
pub struct Supply {
    pub rule: Arc<Rule>,
    /// Of the rule's columns in the block's table. None where one of them is missing.
    pub positions: Option<Vec<usize>>,
}

impl Supply {
    /// Where the rule takes a column as it is.
    pub fn position(&self) -> Option<usize> {
        self.positions.as_ref()?.first().copied()
    }
}

impl Bound {
    pub(super) fn new(mut tables: Vec<Table>, mapping: Mapping, diagnostics: &mut Diagnostics) -> Self {
        tables.iter_mut().for_each(|table| table.nulls.clone_from(&mapping.format.null));
        let has_rules = !mapping.rules.is_empty();
        let unplaced = |(target, rule): (Target, Rule)| {
            let supply = Supply { rule: rule.into(), positions: None };
            Binding { target, supplies: vec![Some(supply); tables.len()] }
        };
        let mut bindings: Vec<Binding> = mapping.rules.into_iter().map(unplaced).collect();
        for (number, table) in tables.iter().enumerate() {
            diagnostics.warnings.extend(table.warnings.iter().map(|warning| format!("{}: {warning}", table.name)));
            if let Some(row) = table.layout.header_row.filter(|&row| row > 1) {
                diagnostics
                    .notices
                    .push(format!("{}: the header is row {row}; the rows above it are not read", table.name));
            }
            if table.len() == 0 {
                diagnostics.notices.push(format!("{} has no rows", table.name));
            }
            if !has_rules {
                bind_headers(&tables, number, &mut bindings, diagnostics);
            } else if !table.columns.is_empty() || table.len() > 0 {
                bind_rules(table, number, &mut bindings, diagnostics);
            }
        }
        if has_rules {
            note_ignored(&tables, &bindings, diagnostics);
        }
        Self { tables, mapping_text: mapping.text, format: mapping.format, row_rules: mapping.rows, bindings }
    }

    pub fn targets(&self) -> impl Iterator<Item = &Target> {
        self.bindings.iter().map(|binding| &binding.target)
    }

    /// Whether any file has a column that some target uses. Without one, checking rows would tell nothing.
    pub fn has_columns(&self) -> bool {
        self.bindings.iter().flat_map(|binding| &binding.supplies).flatten().any(|supply| supply.position().is_some())
    }
}

fn bind_headers(tables: &[Table], number: usize, bindings: &mut Vec<Binding>, diagnostics: &mut Diagnostics) {
    let table = &tables[number];
    if !table.columns.is_empty() && table.columns.iter().all(|column| Target::parse(&column.name).is_none()) {
        let names: Vec<_> = table.columns.iter().map(|column| clipped(&column.name)).collect();
        let failure =
            Failure::new(format!("{}: none of its columns is a target: {}", table.name, first_few(&names, 8)));
        diagnostics.fatal.push(
            failure.hint(format!("draft a mapping with `placeorder init {}`, and name it with --mapping", table.name)),
        );
        return;
    }
    for (position, column) in table.columns.iter().enumerate() {
        let mistake =
            |what: &str| Failure::new(format!("{}, column \"{}\": {what}", table.name, clipped(&column.name)));
        let Some(target) = Target::parse(&column.name) else {
            let hint = format!("{} (with --mapping, other columns are ignored)", suggest_target(&column.name));
            diagnostics.fatal.push(mistake("this is not a target").hint(hint));
            continue;
        };
        let at = bindings.iter().position(|binding| binding.target.is(&target)).unwrap_or_else(|| {
            bindings.push(Binding { target: target.clone(), supplies: vec![None; tables.len()] });
            bindings.len() - 1
        });
        let rule = Rule { column: Some(column.name.clone()), ..Rule::default() }.into();
        if bindings[at].supplies[number].replace(Supply { rule, positions: Some(vec![position]) }).is_some() {
            diagnostics.fatal.push(mistake(&format!("an earlier column is {target} too")).hint("keep one of the two"));
        }
    }
}

fn bind_rules(table: &Table, number: usize, bindings: &mut [Binding], diagnostics: &mut Diagnostics) {
    for binding in bindings {
        let Some(supply) = &mut binding.supplies[number] else { continue };
        let Some(wanted) = &supply.rule.column else { continue };
        let mut found = table.columns.iter().enumerate().filter(|(_, column)| same_name(&column.name, wanted));
        let mistake = |what| {
            Failure::new(format!(
                "{} has {what} \"{wanted}\", which the mapping names for {}",
                table.name, binding.target
            ))
        };
        match (found.next(), found.next()) {
            (Some((position, _)), None) => supply.positions = Some(vec![position]),
            (Some(_), Some(_)) => diagnostics.fatal.push(mistake("two columns called").hint("rename one of them")),
            (None, _) => {
                let names: Vec<&str> = table.columns.iter().map(|column| column.name.as_str()).collect();
                let hint = did_you_mean(wanted, names.clone()).unwrap_or_else(|| {
                    format!(
                        "its columns are {}",
                        first_few(&names.iter().map(|name| clipped(name)).collect::<Vec<_>>(), 12)
                    )
                });
                diagnostics.fatal.push(mistake("no column").hint(printable(&hint)));
            }
        }
    }
}

fn note_ignored(tables: &[Table], bindings: &[Binding], diagnostics: &mut Diagnostics) {
    let mut ignored: Vec<&str> = Vec::new();
    for (number, table) in tables.iter().enumerate() {
        for (position, column) in table.columns.iter().enumerate() {
            let is_used = bindings
                .iter()
                .filter_map(|binding| binding.supplies[number].as_ref())
                .any(|supply| supply.position() == Some(position));
            if !is_used && !ignored.contains(&column.name.as_str()) {
                ignored.push(&column.name);
            }
        }
    }
    if !ignored.is_empty() {
        let notice = format!(
            "ignoring {} that the mapping does not name: {}",
            count(ignored.len(), "column"),
            first_few(&ignored, 50)
        );
        diagnostics.notices.push(notice);
    }
}
