//! How `errors.csv` spells a cell, so that it reads the same away from its file.

use std::collections::HashMap;

use crate::mapping::rows::table::Rows;
use crate::model::Row;
use crate::support::pool::Code;

impl Rows {
    /// A cell as the file has it, unless that would be misread away from the rest of its column.
    pub fn original(&self, row: Row, column: usize) -> &str {
        let (table, index) = self.locate(row);
        let source = &self.tables[table].columns[column];
        if let Some(spelling) = self.merged_amounts.get(&(row, column)) {
            return spelling;
        }
        let spelling = self.respelled.get(&(table, column, source.cell(index)));
        spelling.filter(|_| !self.texts.contains(&(table, column))).map_or_else(|| source.text(index), String::as_str)
    }

    /// A cell of the row that needs the rest of its column to be read right, and that must keep its spelling.
    pub fn unspellable(&self, row: Row) -> Option<&str> {
        let (table, index) = self.locate(row);
        let mut texts =
            self.texts.iter().filter(|(of, _)| *of == table).map(|&(_, at)| (at, &self.tables[table].columns[at]));
        texts
            .find(|(at, column)| self.respelled.contains_key(&(table, *at, column.cell(index))))
            .map(|(_, column)| column.text(index))
    }

    /// Gives a field other values in place of these, in `errors.csv` too.
    pub fn replace_values(&mut self, position: usize, replacements: &HashMap<Code, String>) {
        for row in (0..self.len_with_extras() as u32).map(Row).take_while(|_| !replacements.is_empty()) {
            let Some(value) = replacements.get(&self.fields[position].cells[row.index()]) else { continue };
            self.fields[position].set(row, value);
            let (table, index) = self.locate(row);
            let column =
                self.fields[position].position(self.block_of(row)).map(|at| (at, &self.tables[table].columns[at]));
            if let Some((at, column)) = column.filter(|(_, column)| column.unmasked.contains_key(&column.cell(index))) {
                self.respelled.insert((table, at, column.cell(index)), value.clone());
                self.texts.retain(|&text| text != (table, at));
            }
        }
    }
}
