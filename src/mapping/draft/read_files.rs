//! Reading the files that a mapping is to be drafted for.

use std::path::PathBuf;

use anyhow::{Context, Result};

use super::columns::headers::meanings;
use crate::input::{self, Options, Table};
use crate::mapping::purpose::Purpose;
use crate::mapping::{Target, damage, date, furniture, number};
use crate::support::failure::Failure;
use crate::support::text::count;

/// Each file or, unless a sheet is named, each sheet that has a familiar header. `options` are the user's.
pub fn read(paths: &[PathBuf], options: Options) -> Result<Vec<Table>> {
    let options = Options { is_column_name: &is_familiar, names_are_guesses: true, ..options };
    let mut tables = Vec::new();
    for path in paths {
        let name = path.display().to_string();
        let read = input::load(path).and_then(|bytes| Ok(tables_in(bytes, &options)?));
        for mut table in read.with_context(|| format!("cannot read {name}"))? {
            table.name.clone_from(&name);
            warn_of_damage(&mut table);
            tables.push(table);
        }
    }
    Ok(tables)
}

pub fn are_alike(a: &Table, b: &Table) -> bool {
    a.columns.iter().map(|column| &column.name).eq(b.columns.iter().map(|column| &column.name))
}

fn is_familiar(name: &str) -> bool {
    Target::parse(name).is_some() || (name.len() < 100 && !meanings(name).is_empty())
}

fn tables_in(bytes: Vec<u8>, options: &Options) -> Result<Vec<Table>, Failure> {
    let sheets =
        input::sheets(&bytes)?.into_iter().flatten().filter(|(_, is_visible)| *is_visible && options.sheet.is_none());
    let read = sheets
        .filter_map(|(sheet, _)| input::parse(bytes.clone(), &Options { sheet: Some(&sheet), ..options.clone() }).ok());
    let mut tables: Vec<Table> =
        read.filter(|table| table.columns.iter().filter(|column| is_familiar(&column.name)).count() > 1).collect();
    if tables.len() < 2 {
        tables = vec![input::parse(bytes, options)?];
    }
    // Such a row's cells would be copied into the draft as names.
    let is_data = |name: &str| name.contains('@') || date::parse(name).is_some() || number::parse(name, '.').is_some();
    let is_headless = |table: &Table| {
        table.columns.iter().filter(|column| is_data(&column.name)).count() * 4 >= table.columns.len().max(1)
    };
    match tables.iter().find_map(|table| table.layout.header_row.filter(|_| is_headless(table))) {
        Some(row) => Err(Failure::new(format!("row {row} looks like data, and not like a header"))
            .hint("give the file a header, or name its row with --header-row")),
        None => Ok(tables),
    }
}

fn warn_of_damage(table: &mut Table) {
    let purposes = vec![Purpose::Other; table.columns.len()];
    furniture::skip(table, &purposes, 0);
    table.warnings.iter_mut().for_each(|warning| *warning = format!("{}: {warning}", table.name));
    let cut_off = damage::check_the_end(table, &purposes)
        .map(|_| format!("{}: it may be cut off: its last row has no line end", table.name));
    let broken = table.broken.first().map(|first| {
        let (rows, number) = (count(table.broken.len(), "broken row"), table.numbers[first.index]);
        format!(
            "{}: it has {rows}, which the draft leaves aside; in the first, row {number}, {}",
            table.name, first.why
        )
    });
    table.warnings.extend(cut_off.into_iter().chain(broken));
}
