//! The rows of one entity, divided into one group for each record.

use crate::mapping::Rows;
use crate::model::Row;
use crate::orders::records::NONE;

/// Groups are numbered from 0, in the order of their first rows.
#[derive(Default)]
pub struct RowGroups {
    /// Each row's group, or [`NONE`]. Empty while there is no group.
    pub of_row: Vec<u32>,
    /// Each group's first row.
    pub first_rows: Vec<Row>,
}

impl RowGroups {
    pub fn of(&self, row: Row) -> Option<u32> {
        self.of_row.get(row.index()).copied().filter(|&group| group != NONE)
    }

    /// Puts a row into the group whose number is in `slot`. If that is [`NONE`], the row begins a new group, whose
    /// number is left in `slot` for the rows that follow.
    pub fn join(&mut self, row: Row, slot: &mut u32, rows: &Rows) {
        if *slot == NONE {
            *slot = self.first_rows.len() as u32;
            self.first_rows.push(row);
        }
        if self.of_row.is_empty() {
            self.of_row = vec![NONE; rows.len_with_extras()];
        }
        self.of_row[row.index()] = *slot;
    }

    /// Puts a row into a group of its own.
    pub fn add_alone(&mut self, row: Row, rows: &Rows) {
        let mut slot = NONE;
        self.join(row, &mut slot, rows);
    }
}
