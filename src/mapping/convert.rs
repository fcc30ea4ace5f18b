//! All columns to typed fields, side by side.

use rayon::prelude::*;

use super::bind::{Binding, Bound};
use super::column::{Context, Converter};
use super::resolve::{self, Resolved};
use super::rows::Rows;
use super::schema::Schema;
use super::{line_total, number, rounding};
use crate::problem::Diagnostics;
use crate::support::failure::Failure;
use crate::support::text::first_few;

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

        let points_are_usual: Vec<bool> =
            (0..rows.tables.len()).map(|table| points_are_usual(&rows, table, &resolved)).collect();
        let context = Context { rows: &rows, format: &self.format, points_are_usual };
        let has_column =
            |entity| resolved.iter().any(|(binding, found)| found.entity == entity && binding.rule.column.is_some());
        let converted: Vec<Converter> = resolved
            .par_iter()
            .map(|(b, found)| Converter::run(&context, b, found, has_column(found.entity)))
            .collect();
        let outputs: Vec<_> =
            converted.into_iter().map(|done| (done.field, done.diagnostics, done.respelled)).collect();
        for (field, found, respelled) in outputs {
            rows.add(field);
            rows.respelled.extend(respelled);
            diagnostics.absorb(found);
        }
        line_total::derive_prices(&mut rows, schema, diagnostics);
        diagnostics.warnings.extend(rounding::warnings(&rows));
        rows
    }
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

/// Whether `1.234` is a little over one where its own column does not say: in a file whose
/// numbers have no decimal comma, and that has commas between cells or decimal points elsewhere.
fn points_are_usual(rows: &Rows, number: usize, resolved: &[(&Binding, Resolved)]) -> bool {
    let table = &rows.tables[number];
    let numeric = resolved
        .iter()
        .filter(|(_, found)| found.def.kind.is_number())
        .filter_map(|(binding, _)| binding.positions[number]);
    let shows = |mark, other| {
        let mut texts =
            numeric.clone().flat_map(|position| table.columns[position].values.iter()).map(|(_, text)| text.trim());
        texts.any(|text| {
            text.contains(mark) && number::parse(text, mark).is_some() && number::parse(text, other).is_none()
        })
    };
    !shows(',', '.') && (table.layout.delimiter.is_none_or(|delimiter| delimiter == b',') || shows('.', ','))
}
