//! Which rows speak of one record.

use crate::mapping::Rows;
use crate::model::Row;
use crate::orders::records::NONE;

/// The rows of one entity, divided into its records.
#[derive(Default)]
pub struct Groups {
    /// Each row's group. Empty while there is none.
    pub of_row: Vec<u32>,
    /// Each group's first row.
    pub heads: Vec<Row>,
}

impl Groups {
    pub fn of(&self, row: Row) -> Option<u32> {
        self.of_row.get(row.index()).copied().filter(|&group| group != NONE)
    }

    /// Puts a row into the group in `slot`, which is opened if it is new.
    pub fn join(&mut self, row: Row, slot: &mut u32, rows: &Rows) {
        if *slot == NONE {
            *slot = self.heads.len() as u32;
            self.heads.push(row);
        }
        if self.of_row.is_empty() {
            self.of_row = vec![NONE; rows.len_with_extras()];
        }
        self.of_row[row.index()] = *slot;
    }

    /// Puts a row into a group of its own.
    pub fn isolate(&mut self, row: Row, rows: &Rows) {
        self.join(row, &mut { NONE }, rows);
    }
}
