//! Reads the files that were given to `init`. There is no mapping yet to say which row is the header or which sheet
//! holds the orders, so both are found by headers that look familiar.

use std::path::PathBuf;

use anyhow::{Context, Result};

use super::columns::headers;
use crate::input::{self, Options, Table};
use crate::mapping::checks::column_use::ColumnUse;
use crate::mapping::checks::{damaged_rows, footers};
use crate::mapping::values::{date, number};
use crate::model::Target;
use crate::support::failure::Failure;
use crate::support::text::count;

/// Gives a table for each file, and possibly several for a workbook. `options` come from the user's flags.
pub fn read(paths: &[PathBuf], options: Options) -> Result<Vec<Table>> {
    let options = Options { is_column_name: &is_familiar, names_are_guesses: true, ..options };
    let mut tables = Vec::new();
    for path in paths {
        let name = path.display().to_string();
        let read = input::load(path).and_then(|bytes| Ok(tables_in(bytes, &options)?));
        for mut table in read.with_context(|| format!("cannot read {name}"))? {
            table.name.clone_from(&name);
            skip_footers_and_warn_of_damage(&mut table);
            tables.push(table);
        }
    }
    Ok(tables)
}

fn is_familiar(header: &str) -> bool {
    Target::parse(header).is_some() || (header.len() < 100 && !headers::guesses(header).is_empty())
}

/// A workbook may keep its orders on one sheet and their lines on another. If several visible sheets have at least two
/// familiar headers, and the user has named no sheet, each of these sheets is a table. Otherwise a file is one table.
fn tables_in(bytes: Vec<u8>, options: &Options) -> Result<Vec<Table>, Failure> {
    let mut tables = Vec::new();
    for (sheet, is_visible) in input::sheets(&bytes)?.into_iter().flatten() {
        if is_visible
            && options.sheet.is_none()
            && let Ok(table) = input::parse(bytes.clone(), &Options { sheet: Some(&sheet), ..options.clone() })
            && table.columns.iter().filter(|column| is_familiar(&column.name)).count() > 1
        {
            tables.push(table);
        }
    }
    if tables.len() < 2 {
        tables = vec![input::parse(bytes, options)?];
    }
    for table in &tables {
        check_header(table)?;
    }
    Ok(tables)
}

/// Refuses a header of which a quarter or more is e-mail addresses, dates and numbers. Such a row is a customer's data,
/// and its cells would be copied into the draft as the names of columns.
fn check_header(table: &Table) -> Result<(), Failure> {
    let is_data = |name: &str| name.contains('@') || date::parse(name).is_some() || number::parse(name, '.').is_some();
    let data_cells = table.columns.iter().filter(|column| is_data(&column.name)).count();
    if let Some(row) = table.layout.header_row
        && data_cells * 4 >= table.columns.len().max(1)
    {
        return Err(Failure::new(format!("row {row} looks like data, and not like a header"))
            .hint("give the file a header, or name its row with --header-row"));
    }
    Ok(())
}

fn skip_footers_and_warn_of_damage(table: &mut Table) {
    let purposes = vec![ColumnUse::Other; table.columns.len()];
    footers::skip(table, &purposes, 0);
    for warning in &mut table.warnings {
        *warning = format!("{}: {warning}", table.name);
    }
    if damaged_rows::check_the_end(table, &purposes).is_some() {
        table.warnings.push(format!("{}: it may be cut off: its last row has no line end", table.name));
    }
    if let Some(first) = table.broken.first() {
        let rows = count(table.broken.len(), "broken row");
        let number = table.numbers[first.index];
        table.warnings.push(format!(
            "{}: it has {rows}, which the draft leaves aside; in the first, row {number}, {}",
            table.name, first.why
        ));
    }
}
