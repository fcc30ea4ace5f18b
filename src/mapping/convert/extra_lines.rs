//! Finding the rows that give an extra line: shipping, a discount, or the second product of a wide row.

use super::formula_cells;
use super::table_reader::{ReadLog, TableReader};
use crate::input::Table;
use crate::mapping::rows::{ExtraBlock, Rows};
use crate::mapping::spec::column_names::position_of;
use crate::mapping::spec::table_map::ExtraLines;
use crate::model::Diagnostics;

/// One block for each `[[extra_lines]]` of each file, in the same order as the rules of a `BoundTarget`.
pub fn find(rows: &Rows, readers: &[TableReader], log: &mut ReadLog, diagnostics: &mut Diagnostics) -> Vec<ExtraBlock> {
    let mut blocks = Vec::new();
    for reader in readers {
        let table = reader.number;
        for (kind, extra) in rows.map_of(table).extra_lines.iter().enumerate() {
            let indexes = match &extra.when {
                Some(when) => {
                    let tested = formula_cells::test(reader, when, "when", log);
                    tested.report_failures(rows, table, diagnostics);
                    tested.holds
                }
                None => rows_with_values(reader.table, extra),
            };
            blocks.push(ExtraBlock { table, kind, per: extra.per, indexes });
        }
    }
    blocks
}

/// Without `when`, a row gives the line if it has anything in the line's columns. If the line reads none, all rows do.
fn rows_with_values(table: &Table, extra: &ExtraLines) -> Vec<u32> {
    let columns = extra.rules.iter().flat_map(|(_, rule)| rule.columns());
    let positions: Vec<usize> = columns.filter_map(|(name, _)| position_of(table, name)).collect();
    let has_a_value = |index: usize| {
        positions.is_empty() || positions.iter().any(|&at| !table.is_blank(table.columns[at].text(index).trim()))
    };
    (0..table.len()).filter(|&index| table.is_sound(index) && has_a_value(index)).map(|index| index as u32).collect()
}
