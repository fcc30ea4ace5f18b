//! Applying the rules to the files' cells. [`convert`] lists the steps.

mod build_field;
pub mod conventions;
mod extra_lines;
mod formula_cells;
pub mod line_total;
mod readings;
mod skip;
mod table_reader;
mod translation;

use rayon::prelude::*;

use self::build_field::{BuiltField, build_field};
use self::conventions::Conventions;
use self::skip::Skips;
use self::table_reader::{ReadLog, TableReader};
use super::bind::columns::BoundTarget;
use super::bind::resolved_target::ResolvedTarget;
use super::bind::targets::resolve_all;
use super::checks::column_use::column_uses;
use super::checks::{damaged_rows, footers, lost_values, overlap, suspicions};
use super::rows::{CreateRule, Rows};
use super::schema::Schema;
use super::spec::column_names::position_of;
use crate::input::Table;
use crate::model::Diagnostics;

/// `rows` has the files' cells, and no fields yet.
pub fn convert(mut rows: Rows, targets: &[BoundTarget], schema: &Schema, diagnostics: &mut Diagnostics) -> Rows {
    let targets = resolve_all(targets, schema, &mut rows.entities, diagnostics);
    let data_rows = find_data_rows(rows, targets, diagnostics);
    let kept_rows = read_keys_and_skip(data_rows, diagnostics);
    let all_rows = add_extra_lines(kept_rows, diagnostics);
    let rows = read_other_fields(all_rows, diagnostics);
    check_across_rows(rows, diagnostics)
}

/// Footers are skipped, damaged rows are marked as broken, and `fill_down` is done. No cell changes after this.
struct DataRows {
    rows: Rows,
    targets: Targets,
}

fn find_data_rows(mut rows: Rows, targets: Vec<ResolvedTarget>, diagnostics: &mut Diagnostics) -> DataRows {
    for (number, table) in rows.tables.iter_mut().enumerate() {
        let map = &rows.mapping.tables[rows.maps[number]];
        let uses = column_uses(table, number, &targets);
        footers::skip(table, &uses, map.format.footer_rows.unwrap_or(0));
        damaged_rows::break_split_rows(table, &uses);
        diagnostics.warnings.extend(damaged_rows::check_the_end(table, &uses));
        // The blanks of an `errors.csv` are those that could not be filled, and its rows were not neighbours.
        if !table.layout.is_errors_file {
            for name in &map.rows.fill_down {
                fill_down(table, name);
            }
        }
    }
    DataRows { rows, targets: Targets::new(targets) }
}

/// A blank takes the value above it, but never from across a broken or skipped row.
fn fill_down(table: &mut Table, name: &str) {
    let Some(position) = position_of(table, name) else { return };
    let mut above = None;
    for index in 0..table.len() {
        if !table.is_sound(index) {
            above = None;
        } else if let Some(cell) = above
            && table.is_blank(table.columns[position].text(index).trim())
        {
            table.columns[position].set(index, cell);
        } else {
            above = Some(table.columns[position].cell(index));
        }
    }
}

/// The keys are read, and `skip` and `skip_order` are applied. Each file's decimal mark and date order are final.
struct KeptRows {
    rows: Rows,
    targets: Targets,
    conventions: Vec<Conventions>,
    /// From reading the columns of the conditions.
    log: ReadLog,
}

/// The keys are read first, because `skip_order` needs them and because a skipped row keeps them in the reports.
fn read_keys_and_skip(DataRows { mut rows, targets }: DataRows, diagnostics: &mut Diagnostics) -> KeptRows {
    let mut conventions = conventions::of_each_file(&rows, &targets.all);
    let mut log = ReadLog::default();
    let skips = Skips::find(&rows, &TableReader::all(&rows, &conventions), &mut log, diagnostics);
    add_fields(&mut rows, targets.keys(), &targets.all, &conventions, diagnostics);
    // A row that `skip` leaves out may be of another kind, such as a payout, and is no evidence of how orders are
    // written. The rows of a cancelled order are.
    if skips.skip_rows(&mut rows) {
        conventions = conventions::of_each_file(&rows, &targets.all);
    }
    skips.skip_orders(&mut rows);
    KeptRows { rows, targets, conventions, log }
}

/// The blocks of the extra lines are added, so the number of rows is final.
struct AllRows {
    rows: Rows,
    targets: Targets,
    conventions: Vec<Conventions>,
}

fn add_extra_lines(kept: KeptRows, diagnostics: &mut Diagnostics) -> AllRows {
    let KeptRows { mut rows, targets, conventions, mut log } = kept;
    let extras = extra_lines::find(&rows, &TableReader::all(&rows, &conventions), &mut log, diagnostics);
    rows.add_extras(extras);
    rows.spellings.of_cells.extend(log.spellings.of_cells);
    diagnostics.absorb(Diagnostics { warnings: log.warnings, ..Diagnostics::default() });
    AllRows { rows, targets, conventions }
}

fn read_other_fields(AllRows { mut rows, targets, conventions }: AllRows, diagnostics: &mut Diagnostics) -> Rows {
    add_fields(&mut rows, targets.others(), &targets.all, &conventions, diagnostics);
    for (number, conventions) in conventions.iter().enumerate() {
        let reading = readings::describe_file(&rows, number, conventions, &targets.all);
        rows.readings.push(reading);
    }
    rows
}

fn check_across_rows(mut rows: Rows, diagnostics: &mut Diagnostics) -> Rows {
    diagnostics.warnings.extend(lost_values::warnings(&rows));
    diagnostics.warnings.extend(suspicions::unpriced_lines(&rows));
    // This is the last step that skips rows. A skipped row is never invalid, whatever was found in it before.
    overlap::settle(&mut rows, diagnostics);
    diagnostics.problems.retain(|problem| rows.why_skipped(problem.row).is_none());
    diagnostics.notices.extend(rows.tables.iter().filter_map(skip::notice));
    rows
}

/// The targets in the order in which their fields are built: the keys and Ids of contracts and orders first, and the
/// targets under `[create.*]` last.
struct Targets {
    all: Vec<ResolvedTarget>,
    key_count: usize,
}

impl Targets {
    fn new(mut all: Vec<ResolvedTarget>) -> Self {
        all.sort_by_key(|target| (!target.names_a_unit(), target.creates().is_some()));
        Self { key_count: all.partition_point(ResolvedTarget::names_a_unit), all }
    }

    fn keys(&self) -> &[ResolvedTarget] {
        &self.all[..self.key_count]
    }

    fn others(&self) -> &[ResolvedTarget] {
        &self.all[self.key_count..]
    }
}

fn add_fields(
    rows: &mut Rows,
    targets: &[ResolvedTarget],
    all_targets: &[ResolvedTarget],
    conventions: &[Conventions],
    diagnostics: &mut Diagnostics,
) {
    let readers = TableReader::all(rows, conventions);
    let built: Vec<BuiltField> =
        targets.par_iter().map(|target| build_field(rows, &readers, target, all_targets)).collect();
    for (mut built, target) in built.into_iter().zip(targets) {
        if let Some(kind) = target.creates() {
            let mistakes = built.diagnostics.problems.drain(..).map(|problem| (problem.row, problem.cause)).collect();
            rows.for_missing.push(CreateRule { kind, field: built.field, mistakes });
        } else {
            rows.add(built.field);
        }
        rows.spellings.absorb(built.spellings);
        diagnostics.absorb(built.diagnostics);
    }
}
