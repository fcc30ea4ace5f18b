//! Groups the rows into contracts, orders, lines and custom children.

mod broken_rows;
mod grouping;
mod keyed_rows;
mod keyless_rows;
mod layout;
mod line_checks;
mod merge;
mod row_groups;
mod tables;

use crate::mapping::checks::rounding;
use crate::mapping::convert::line_total;
use crate::mapping::{Rows, Schema};
use crate::model::Diagnostics;
use crate::orders::Forest;
use crate::support::pool::BLANK;

/// Makes records of the rows, and reports the rows that disagree or that cannot be placed.
pub fn build(mut rows: Rows, schema: &Schema, diagnostics: &mut Diagnostics) -> Forest {
    let groups = grouping::group_and_merge(&mut rows, diagnostics);
    line_total::derive_prices(&mut rows, schema, diagnostics);
    diagnostics.warnings.extend(rounding::warnings(&rows));

    let mut forest = layout::lay_out(rows, groups);
    line_checks::check_line_keys(&forest, diagnostics);
    forest.maybe_incomplete = broken_rows::check(&forest, diagnostics);
    forest.maybe_incomplete.extend(keyless_rows::check(&forest, diagnostics));
    line_checks::check_rows_without_a_line(&forest, diagnostics);
    apply_mapping_defaults(&mut forest);
    forest.is_in_table = tables::find_units_in_tables(&forest);
    tables::check_orphans(&forest, diagnostics);
    forest
}

/// Gives the mapping's `default`s and `value`s to the records that have no value. A record that the file names by its
/// Id exists already, and takes none.
fn apply_mapping_defaults(forest: &mut Forest) {
    for position in 0..forest.rows.fields.len() {
        let entity = forest.rows.fields[position].entity;
        for block in forest.rows.blocks() {
            let default = forest.rows.fields[position].default_in(block);
            if default == BLANK {
                continue;
            }
            for row in forest.rows.rows_of(block) {
                let Some(rec) = forest.at(entity, row) else { continue };
                let first_row = forest.row(rec);
                if !forest.rows.fields[position].is_given(first_row) && !forest.is_named_by_id(rec) {
                    forest.rows.fields[position].set_code(first_row, default);
                }
            }
        }
    }
}
