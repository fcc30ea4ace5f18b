//! Cells that `errors.csv` must spell differently from their file.
//!
//! `03/04/2026` may be 3 April only because another row has `13/04/2026`. That other row may not be in `errors.csv`, so
//! the first is written there as `2026-04-03`.

use std::collections::HashMap;

use crate::input::Cell;
use crate::model::Row;

/// One column of one of [`super::Rows::tables`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ColumnId {
    pub table: usize,
    pub position: usize,
}

#[derive(Debug, Default)]
pub struct Spellings {
    /// A spelling that has the cell's meaning without the rest of the file.
    pub of_cells: HashMap<(ColumnId, Cell), String>,
    /// The columns that also give a text or a key. Their cells keep their spelling, since another would change that
    /// text.
    pub text_columns: Vec<ColumnId>,
    /// By row and column position: an amount that is merged over several rows, as in `5 (merged)`. A plain `5` on each
    /// row would be imported the next time.
    pub merged_amounts: HashMap<(Row, usize), String>,
}

impl Spellings {
    pub fn absorb(&mut self, other: Self) {
        self.of_cells.extend(other.of_cells);
        self.text_columns.extend(other.text_columns);
        self.merged_amounts.extend(other.merged_amounts);
    }
}
