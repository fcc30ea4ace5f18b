//! A field that takes over some of another's values, as a state's code does from its name.

use crate::mapping::rows::field::Source;
use crate::mapping::rows::table::Rows;
use crate::model::{Row, Value};
use crate::salesforce::describe::FieldDef;
use crate::support::pool::BLANK;

impl Rows {
    /// Adds a field `def` that takes over some of another's values, and counts as having its column.
    pub fn add_twin(&mut self, of: usize, def: &FieldDef) -> usize {
        let (twin, supplies) =
            (self.ensure(self.fields[of].entity, def, Source::Derived), self.fields[of].supplies.clone());
        self.fields[twin].supply_by(supplies);
        twin
    }

    /// Moves a row's value to a twin, as `value`. What came from a default still does.
    pub fn hand_over(&mut self, from: usize, twin: usize, row: Row, value: &str) {
        let is_said = self.fields[from].said(row) != Value::Blank;
        self.fields[from].set_code(row, BLANK);
        let twin = &mut self.fields[twin];
        twin.set(row, value);
        if let Some(said) = twin.said.as_mut().filter(|_| is_said) {
            said[row.index()] = twin.cells[row.index()];
        }
    }

    /// Lets a twin know the text of a row whose value it does not take, so that its blank is not taken for a change.
    pub fn mention(&mut self, from: usize, twin: usize, row: Row) {
        let text = self.fields[from].said(row).text().to_owned();
        let twin = &mut self.fields[twin];
        twin.set_code(row, BLANK);
        if let Some(said) = twin.said.as_mut() {
            said[row.index()] = twin.values.intern(&text);
        }
    }
}
