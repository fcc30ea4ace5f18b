//! Finding a column by the name that a mapping gives it. Letter case, spacing and invisible characters do not count.

use crate::input::Table;
use crate::support::invisible::name_key;

pub fn position_of(table: &Table, name: &str) -> Option<usize> {
    table.columns.iter().position(|column| same_name(&column.name, name))
}

pub fn same_name(a: &str, b: &str) -> bool {
    name_key(a) == name_key(b)
}
