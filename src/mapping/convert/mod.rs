//! From the files' columns to typed fields, step by step.

pub mod build_field;
pub mod conventions;
pub mod extra_lines;
pub mod formula_cells;
pub mod line_total;
pub mod readings;
pub mod skip;
pub mod table_reader;
pub mod translation;

use rayon::prelude::*;

use self::build_field::{BuiltField, Context};
use self::conventions::{Conventions, note_odds};
use self::skip::Skips;
use self::table_reader::{ReadLog, TableReader};
use super::bind::columns::{Bound, BoundTarget};
use super::bind::expected;
use super::bind::targets::{self, ResolvedTarget};
use super::checks::column_use::purposes;
use super::checks::lost_values::lost_values;
use super::checks::suspicions::unpriced_lines;
use super::checks::{damaged_rows, footers, overlap};

use super::formula::Kind;
use super::rows::field::Role;
use super::rows::{ForMissing, Rows};
use super::schema::Schema;
use super::spec::column_names::position_of;
use crate::input::Table;
use crate::model::{Diagnostics, Leaf};
use crate::support::text::{count, first_few};

type Targets<'b> = [(&'b BoundTarget, ResolvedTarget)];

impl Bound {
    pub fn convert(self, schema: &Schema, diagnostics: &mut Diagnostics) -> Rows {
        let mut rows = Rows::new(self.tables, self.mapping, self.maps);
        let mut targets = resolve_all(&self.bindings, schema, &mut rows, diagnostics);
        find_data(&mut rows, &targets, diagnostics);

        // A skipped row has no values, but it still tells which order it is of.
        let names_a_unit =
            |found: &ResolvedTarget| found.entity.is_unit() && matches!(found.role, Role::Key | Role::Id);
        targets.sort_by_key(|(binding, found)| {
            (!names_a_unit(found), matches!(binding.target.leaf, Leaf::OfMissing { .. }))
        });
        let (names, others) = targets.split_at(targets.partition_point(|(_, found)| names_a_unit(found)));
        let (mut conventions, mut notes) = (gather_conventions(&rows, &targets), ReadLog::default());
        let skips = Skips::find(&rows, &readers(&rows, &conventions), &mut notes, diagnostics);
        add_fields(&mut rows, names, &targets, &conventions, diagnostics);
        // Rows of another kind say nothing of how orders are written. Cancelled orders do.
        if skips.skip_rows(&mut rows) {
            conventions = gather_conventions(&rows, &targets);
        }
        skips.skip_orders(&mut rows);

        let extras = extra_lines::find(&rows, &readers(&rows, &conventions), &mut notes, diagnostics);
        rows.add_extras(extras);
        rows.respelled.extend(notes.respelled);
        diagnostics.absorb(Diagnostics { warnings: notes.warnings, ..Diagnostics::default() });
        add_fields(&mut rows, others, &targets, &conventions, diagnostics);
        rows.readings = readings::readings(&rows, &conventions, &targets);
        diagnostics.warnings.extend(lost_values(&rows).into_iter().chain(unpriced_lines(&rows)));
        overlap::settle(&mut rows, diagnostics);
        diagnostics.problems.retain(|problem| rows.why_skipped(problem.row).is_none());
        diagnostics.notices.extend(rows.tables.iter().filter_map(notice_of_skipped));
        rows
    }
}

fn resolve_all<'b>(
    bindings: &'b [BoundTarget],
    schema: &Schema,
    rows: &mut Rows,
    diagnostics: &mut Diagnostics,
) -> Vec<(&'b BoundTarget, ResolvedTarget)> {
    let mut targets = Vec::new();
    for binding in bindings {
        match targets::resolve(&binding.target, schema, &mut rows.entities) {
            Ok(found) => targets.push((binding, found)),
            Err(failure) => diagnostics.fatal.push(binding.blame(binding.first_supply(), failure)),
        }
    }
    let assumed = targets.iter().filter(|(_, found)| found.assumed).map(|(binding, _)| binding.target.to_string());
    let assumed: Vec<String> = assumed.collect();
    if !assumed.is_empty() {
        diagnostics
            .unchecked
            .push(format!("that these fields exist and take these values: {}", first_few(&assumed, 20)));
    }
    targets
}

/// Sets aside the rows that are no data or not whole, and fills the others' gaps.
fn find_data(rows: &mut Rows, targets: &Targets, diagnostics: &mut Diagnostics) {
    let mapping = rows.mapping.clone();
    for (number, table) in rows.tables.iter_mut().enumerate() {
        let (map, purposes) = (&mapping.tables[rows.maps[number]], purposes(table, number, targets));
        footers::skip(table, &purposes, map.format.footer_rows.unwrap_or(0));
        damaged_rows::break_split_rows(table, &purposes);
        diagnostics.warnings.extend(damaged_rows::check_the_end(table, &purposes));
        map.rows.fill_down.iter().for_each(|name| fill_down(table, name));
    }
}

/// A blank takes the value above it, but never from across a row that could not be read.
fn fill_down(table: &mut Table, name: &str) {
    // The blanks of an `errors.csv` are those that could not be filled, and its rows are no longer neighbours.
    let Some(position) = position_of(table, name).filter(|_| !table.layout.is_errors_file) else { return };
    let mut above = None;
    for index in 0..table.len() {
        let (is_sound, is_blank) = (table.is_sound(index), table.is_blank(table.columns[position].text(index).trim()));
        let column = &mut table.columns[position];
        match above.filter(|_| is_sound && is_blank) {
            Some(cell) => column.set(index, cell),
            None => above = is_sound.then_some(column.cell(index)),
        }
    }
}

fn gather_conventions(rows: &Rows, targets: &Targets) -> Vec<Conventions> {
    let gather = |(number, table): (usize, &Table)| {
        let map = rows.map_of(number);
        // The blocks of this table's extra lines follow those of all tables, and of the earlier tables' extra lines.
        let first =
            rows.tables.len() + (0..number).map(|earlier| rows.map_of(earlier).extra_lines.len()).sum::<usize>();
        let blocks = || [number].into_iter().chain(first..first + map.extra_lines.len());
        let of_targets = targets.iter().flat_map(|(binding, found)| {
            blocks()
                .filter_map(|block| binding.supplies[block].as_ref())
                .flat_map(|supply| found.typed_inputs(supply, table))
        });
        let programs = map.conditions().filter_map(|(_, condition)| condition.program(Kind::Condition).ok());
        let of_conditions = programs.flat_map(|program| expected::typed_inputs(&program, table));
        Conventions::of(table, &map.format, of_targets.chain(of_conditions.collect::<Vec<_>>()))
    };
    let mut all: Vec<Conventions> = rows.tables.par_iter().enumerate().map(gather).collect();
    note_odds(&mut all, &rows.maps);
    all
}

fn readers<'a>(rows: &'a Rows, conventions: &'a [Conventions]) -> Vec<TableReader<'a>> {
    let reader = |(number, (table, conventions))| TableReader {
        table,
        number,
        format: &rows.map_of(number).format,
        conventions,
    };
    rows.tables.iter().zip(conventions).enumerate().map(reader).collect()
}

fn add_fields(
    rows: &mut Rows,
    wanted: &Targets,
    targets: &Targets,
    conventions: &[Conventions],
    diagnostics: &mut Diagnostics,
) {
    let context = Context { rows, readers: readers(rows, conventions), targets };
    let converted: Vec<BuiltField> =
        wanted.par_iter().map(|(binding, found)| context.convert(binding, found)).collect();
    for (mut done, (binding, _)) in converted.into_iter().zip(wanted) {
        if let Leaf::OfMissing { kind, .. } = binding.target.leaf {
            let mistakes = done.diagnostics.problems.drain(..).map(|problem| (problem.row, problem.cause)).collect();
            rows.for_missing.push(ForMissing { kind, field: done.field, mistakes });
        } else {
            rows.add(done.field);
        }
        rows.respelled.extend(done.notes.respelled);
        rows.texts.extend(done.notes.texts);
        rows.merged_amounts.extend(done.merged_amounts);
        diagnostics.absorb(done.diagnostics);
    }
}

fn notice_of_skipped(table: &Table) -> Option<String> {
    let mut skipped = (0..table.len()).filter_map(|index| Some((table.numbers[index], table.why_skipped(index)?)));
    let (first, why) = skipped.next()?;
    Some(format!(
        "{}: skipping {}; the first is row {first}, since {why}",
        table.name,
        count(1 + skipped.count(), "row")
    ))
}
