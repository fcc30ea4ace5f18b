//! Extra lines: shipping, a discount, or the second product of a wide row.
//!
//! A row that gives one stands in [`Rows`] a second time, in a block after those of the files. There the extra line's
//! rules read it, so that every later stage sees a line like any other.

use super::table_reader::{ReadLog, TableReader};
use crate::mapping::rows::{ExtraBlock, Rows};
use crate::mapping::spec::column_names::position_of;
use crate::mapping::spec::table_map::ExtraLines;
use crate::model::{Diagnostics, Row};

/// One block for each kind of each table, in the order in which they were bound.
pub fn find(
    rows: &Rows,
    readers: &[TableReader],
    notes: &mut ReadLog,
    diagnostics: &mut Diagnostics,
) -> Vec<ExtraBlock> {
    let mut blocks = Vec::new();
    for reader in readers {
        let (table, first) = (reader.number, rows.range_of(reader.number).start);
        for (kind, extra) in rows.map_of(table).extra_lines.iter().enumerate() {
            let indexes = match extra.when.as_ref().map(|when| reader.test(when, "when", notes)) {
                Some(tested) => {
                    tested
                        .fails
                        .into_iter()
                        .for_each(|(index, cause)| diagnostics.add(Row((first + index) as u32), cause));
                    tested.holds
                }
                None => with_values(reader, extra),
            };
            blocks.push(ExtraBlock { table, kind, per: extra.per, indexes });
        }
    }
    blocks
}

/// With no `when`: the rows that have anything in its columns, or all if it names none.
fn with_values(TableReader { table, .. }: &TableReader, extra: &ExtraLines) -> Vec<u32> {
    let columns = extra.rules.iter().flat_map(|(_, rule)| rule.columns());
    let positions: Vec<usize> = columns.filter_map(|(name, _)| position_of(table, name)).collect();
    let has_a_value = |index: usize| {
        positions.is_empty() || positions.iter().any(|&at| !table.is_blank(table.columns[at].text(index).trim()))
    };
    (0..table.len()).filter(|&index| table.is_sound(index) && has_a_value(index)).map(|index| index as u32).collect()
}
