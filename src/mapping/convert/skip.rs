//! The conditions under `[rows]`: `skip` leaves out a row, and `skip_order` the row's whole order.

use std::sync::Arc;

use foldhash::HashMap;

use super::formula_cells::{self, Tested};
use super::table_reader::{ReadLog, TableReader};
use crate::input::Table;
use crate::mapping::formula::Formula;
use crate::mapping::rows::{OrderName, Rows};
use crate::mapping::spec::table_map::RowRules;
use crate::model::{Diagnostics, Row};
use crate::support::text::{clipped, count};

/// The rows on which the conditions hold. Both are tested before any row is skipped, because a row that `skip` leaves
/// out can still skip its order, as a refund may.
pub struct Skips {
    /// One for each of [`Rows::tables`].
    files: Vec<FileSkips>,
}

struct FileSkips {
    skip: Option<Matches>,
    skip_order: Option<Matches>,
}

struct Matches {
    condition: Arc<Formula>,
    tested: Tested,
}

impl Skips {
    pub fn find(rows: &Rows, readers: &[TableReader], log: &mut ReadLog, diagnostics: &mut Diagnostics) -> Self {
        let mut files = Vec::new();
        for reader in readers {
            let RowRules { skip, skip_order, fill_down: _, total_tolerance: _ } = &rows.map_of(reader.number).rows;
            let mut test = |condition: &Option<Arc<Formula>>, setting| {
                let condition = condition.clone()?;
                let tested = formula_cells::test(reader, &condition, setting, log);
                tested.report_failures(rows, reader.number, diagnostics);
                Some(Matches { condition, tested })
            };
            let file = FileSkips { skip: test(skip, "skip"), skip_order: test(skip_order, "skip_order") };
            diagnostics.warnings.extend(file.warning(rows, reader.number));
            files.push(file);
        }
        Self { files }
    }

    /// Applies `skip`, and returns whether it holds for any row.
    pub fn skip_rows(&self, rows: &mut Rows) -> bool {
        let mut has_skipped = false;
        for (table, file) in rows.tables.iter_mut().zip(&self.files) {
            let Some(Matches { condition, tested }) = &file.skip else { continue };
            let why = format!("`skip` holds for it: {}", clipped(condition.text()));
            for &index in &tested.holds {
                table.skip(index as usize, &why);
                has_skipped = true;
            }
        }
        has_skipped
    }

    /// Applies `skip_order`. The orders' keys must have been read. A row that names no order is not skipped, and so is
    /// reported as invalid: nobody knows which order it should have skipped.
    pub fn skip_orders(&self, rows: &mut Rows) {
        let reasons = self.reasons_by_order(rows);
        if reasons.is_empty() {
            return;
        }
        let to_skip: Vec<(Row, &String)> = {
            let order_of = rows.order_names();
            let kept = rows.all().filter(|&row| rows.why_skipped(row).is_none());
            kept.filter_map(|row| Some((row, reasons.get(&order_of(row)?)?))).collect()
        };
        for (row, why) in to_skip {
            let (table, index) = rows.locate(row);
            rows.tables[table].skip(index, why);
        }
    }

    fn reasons_by_order(&self, rows: &Rows) -> HashMap<OrderName, String> {
        let order_of = rows.order_names();
        let mut reasons = HashMap::default();
        for (table, file) in self.files.iter().enumerate() {
            let Some(Matches { condition, tested }) = &file.skip_order else { continue };
            for &index in &tested.holds {
                let row = rows.row_at(table, index as usize);
                if let Some(order) = order_of(row) {
                    let why = || format!("`skip_order` holds for {}: {}", rows.name_of(row), clipped(condition.text()));
                    reasons.entry(order).or_insert_with(why);
                }
            }
        }
        reasons
    }
}

impl FileSkips {
    /// A skipped row is never invalid. So if `skip_order` cannot be evaluated for it, only this warning says so.
    fn warning(&self, rows: &Rows, table: usize) -> Option<String> {
        let skipped = &self.skip.as_ref()?.tested.holds;
        let failures = self.skip_order.as_ref()?.tested.failures.iter();
        let unclear: Vec<Row> = failures
            .filter(|(index, _)| skipped.binary_search(&(*index as u32)).is_ok())
            .map(|(index, _)| rows.row_at(table, *index))
            .collect();
        rows.warning(&unclear, "skipped row", "for which `skip_order` cannot be worked out; such a row skips no order")
    }
}

/// Counts a file's skipped rows, whatever has skipped them.
pub fn notice(table: &Table) -> Option<String> {
    let mut skipped = (0..table.len()).filter_map(|index| Some((table.numbers[index], table.why_skipped(index)?)));
    let (first, why) = skipped.next()?;
    Some(format!(
        "{}: skipping {}; the first is row {first}, since {why}",
        table.name,
        count(1 + skipped.count(), "row")
    ))
}
