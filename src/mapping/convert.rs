//! All columns to typed fields, side by side.

use rayon::prelude::*;

use super::bind::{Binding, Bound, Supply};
use super::cells::Reader;
use super::column::{Context, Converted};
use super::evidence::Conventions;
use super::file::same_name;
use super::purpose::purposes;
use super::resolve;
use super::rows::Rows;
use super::schema::Schema;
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
            ..Rows::default()
        };
        let mut resolved = Vec::new();
        for binding in &self.bindings {
            match resolve::resolve(&binding.target, schema, &mut rows.entities) {
                Ok(found) => resolved.push((binding, found)),
                Err(failure) => diagnostics.fatal.push(binding.blame(binding.first_supply(), failure)),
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
            let columns = resolved.iter().filter_map(|(binding, found)| {
                let supply = binding.supplies[number].as_ref().filter(|supply| supply.rule.translation.is_none())?;
                Some((&table.columns[supply.position()?], found.demand(&supply.rule).kind))
            });
            Conventions::of(table, &self.format, columns)
        };
        let conventions: Vec<Conventions> = rows.tables.par_iter().enumerate().map(gather).collect();
        let reader = |(number, (table, conventions))| Reader { table, number, format: &self.format, conventions };
        let readers = rows.tables.iter().zip(&conventions).enumerate().map(reader).collect();
        let context = Context { rows: &rows, readers, targets: &resolved };
        let converted: Vec<Converted> =
            resolved.par_iter().map(|(binding, found)| context.convert(binding, found)).collect();
        for done in converted {
            rows.add(done.field);
            rows.respelled.extend(done.notes.respelled);
            rows.merged_amounts.extend(done.merged_amounts);
            diagnostics.absorb(done.diagnostics);
        }
        rows.readings = reading::of(&rows, &conventions, &resolved);
        overlap::settle(&mut rows, diagnostics);
        for table in &rows.tables {
            let mut skipped =
                (0..table.len()).filter_map(|index| Some((table.numbers[index], table.why_skipped(index)?)));
            diagnostics.notices.extend(skipped.next().map(|(first, why)| {
                let skipped = count(1 + skipped.count(), "row");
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
    fn first_supply(&self) -> Option<&Supply> {
        self.supplies.iter().flatten().next()
    }

    pub(super) fn blame<'s>(&self, supply: impl Into<Option<&'s Supply>>, failure: Failure) -> Failure {
        let column = supply.into().and_then(|supply| supply.rule.column.as_ref());
        let place = column.map_or_else(|| format!("the value of {}", self.target), |name| format!("column \"{name}\""));
        Failure { message: format!("{place}: {}", failure.message), ..failure }
    }
}
