//! All columns to typed fields, side by side.

use rayon::prelude::*;

use super::bind::{Binding, Bound};
use super::column::{Context, Converter};
use super::evidence::Conventions;
use super::field::Role;
use super::file::same_name;
use super::purpose::purposes;
use super::resolve::{self, Resolved};
use super::rows::Rows;
use super::schema::Schema;
use super::value::Type;
use super::{damage, furniture, line_total, overlap, reading, rounding};
use crate::input::Table;
use crate::problem::Diagnostics;
use crate::support::failure::Failure;
use crate::support::text::{count, did_you_mean, first_few};

impl Bound {
    pub fn convert(self, schema: &Schema, diagnostics: &mut Diagnostics) -> Rows {
        let ends = self.tables.iter().scan(0, |end, table| {
            *end += table.len() as u32;
            Some(*end)
        });
        let mut rows = Rows {
            ends: ends.collect(),
            tables: self.tables,
            entities: resolve::standard_entities(),
            delimiter: self.format.delimiter,
            nulls: self.format.null.clone(),
            ..Rows::default()
        };
        let mut resolved = Vec::new();
        for binding in &self.bindings {
            match resolve::resolve(&binding.target, schema, &mut rows.entities) {
                Ok(found) => resolved.push((binding, found)),
                Err(failure) => diagnostics.fatal.push(binding.blame(failure)),
            }
        }
        let assumed: Vec<String> =
            resolved.iter().filter(|(_, found)| found.assumed).map(|(b, _)| b.target.to_string()).collect();
        if !assumed.is_empty() {
            diagnostics
                .unchecked
                .push(format!("that these fields exist and take these values: {}", first_few(&assumed, 20)));
        }

        for (number, table) in rows.tables.iter_mut().enumerate() {
            let purposes = purposes(table, number, &resolved);
            furniture::skip(table, &purposes, self.format.footer_rows);
            damage::break_split_rows(table, &purposes);
            diagnostics.warnings.extend(damage::check_the_end(table, &purposes));
            diagnostics.fatal.extend(self.row_rules.fill_down.iter().filter_map(|name| fill_down(table, name).err()));
        }

        let gather = |(number, table): (usize, &Table)| {
            let without_a_map = resolved.iter().filter(|(binding, _)| binding.rule.map.is_empty());
            let columns = without_a_map.filter_map(|(binding, found)| {
                Some((&table.columns[binding.positions[number]?], found.read_by(binding)))
            });
            Conventions::of(table, &self.format, columns)
        };
        let conventions: Vec<Conventions> = rows.tables.par_iter().enumerate().map(gather).collect();
        let context = Context { rows: &rows, format: &self.format, conventions: &conventions };
        let has_column =
            |entity| resolved.iter().any(|(binding, found)| found.entity == entity && binding.rule.column.is_some());
        let converted: Vec<Converter> = resolved
            .par_iter()
            .map(|(b, found)| Converter::run(&context, b, found, has_column(found.entity)))
            .collect();
        let outputs: Vec<_> = converted
            .into_iter()
            .map(|done| (done.field, done.diagnostics, done.respelled, done.merged_amounts))
            .collect();
        for (field, found, respelled, merged_amounts) in outputs {
            rows.add(field);
            rows.respelled.extend(respelled);
            rows.merged_amounts.extend(merged_amounts);
            diagnostics.absorb(found);
        }
        let kinds: Vec<_> = resolved.iter().map(|(binding, found)| found.read_by(binding).kind()).collect();
        rows.readings = reading::of(&rows, &conventions, &kinds);
        overlap::settle(&mut rows, diagnostics);
        for table in &rows.tables {
            diagnostics.notices.extend(table.skipped.first_key_value().map(|(&index, why)| {
                let (skipped, first) = (count(table.skipped.len(), "row"), table.numbers[index]);
                format!("{}: skipping {skipped}; the first is row {first}, since {why}", table.name)
            }));
        }
        line_total::derive_prices(&mut rows, schema, diagnostics);
        diagnostics.warnings.extend(rounding::warnings(&rows));
        rows
    }
}

/// A blank takes the value above it, but never from across a row that could not be read.
fn fill_down(table: &mut Table, name: &str) -> Result<(), Failure> {
    let Some(position) = table.columns.iter().position(|column| same_name(&column.name, name)) else {
        let hint = did_you_mean(name, table.columns.iter().map(|column| column.name.as_str()));
        let missing =
            Failure::new(format!("{} has no column \"{name}\", which the mapping names in `fill_down`", table.name));
        return if table.len() == 0 { Ok(()) } else { Err(missing.maybe_hint(hint)) };
    };
    // Its blanks are those that could not be filled, and its rows are no longer neighbours.
    if table.layout.is_errors_file {
        return Ok(());
    }
    let mut above = None;
    for index in 0..table.len() {
        let is_sound = table.is_sound(index);
        let column = &mut table.columns[position];
        match above.filter(|_| is_sound && column.text(index).trim().is_empty()) {
            Some(cell) => column.cells[index] = cell,
            None => above = is_sound.then_some(column.cells[index]),
        }
    }
    Ok(())
}

impl Binding {
    pub(super) fn blame(&self, failure: Failure) -> Failure {
        let place = self
            .rule
            .column
            .as_ref()
            .map_or_else(|| format!("the value of {}", self.target), |name| format!("column \"{name}\""));
        Failure { message: format!("{place}: {}", failure.message), ..failure }
    }
}

impl Resolved {
    pub(super) fn read_by(&self, binding: &Binding) -> Type<'_> {
        let is_code = matches!(self.role, Role::Key | Role::Lookup { .. } | Role::Product);
        Type { def: &self.def, read_as: binding.rule.read_as, id_prefix: self.id_prefix.as_deref(), is_code }
    }
}
