//! `errors.csv`: all rows of each order that is not wholly in the org, in the input's own columns plus one for the
//! error.
//!
//! A person corrects this file and imports it. So it must mean the same without the rest of the input, and the error
//! cell carries notes for that next import, which [`crate::input::errors_file`] reads.

use std::collections::HashMap;
use std::io::Write;

use anyhow::Result;

use super::Outcomes;
use crate::input::errors_file::{ERROR_COLUMN, SETTLES_DOUBT, guard, seal, unmasking};
use crate::mapping::values::placeholders::is_not_available;
use crate::mapping::{Field, Role, Rows, TableMap};
use crate::model::{CONTRACT, Row, Target};
use crate::orders::{Forest, Rec};
use crate::support::invisible::name_key;

/// A column of `errors.csv`.
struct Column<'a> {
    name: &'a str,
    /// The column's position in each input table. None for a table that lacks it.
    positions: Vec<Option<usize>>,
    /// For a column that only fills contract fields: each contract's first row that has a value in this column.
    /// An export may state `ContractTerm` on that row alone, and that row's order may have gone in. So the value is
    /// copied to the contract's rows in `errors.csv`.
    contract_rows: HashMap<Rec, Row>,
}

/// Writes the errors file for one table of the mapping. `table_map` is that table's position in the mapping.
pub fn write(out: &mut dyn Write, outcomes: &Outcomes, table_map: usize) -> Result<()> {
    let forest = outcomes.forest;
    let rows = &forest.rows;
    let map = &rows.mapping.tables[table_map];
    let tables: Vec<usize> = (0..rows.tables.len()).filter(|&table| rows.maps[table] == table_map).collect();
    let all_rows = tables.iter().flat_map(|&table| rows.rows_of(table));
    let listed: Vec<Row> = all_rows.filter(|&row| outcomes.needs_importing_again(row)).collect();
    let mut columns = columns(rows, &tables, map);
    if listed.iter().any(|&row| forest.at(CONTRACT, row).is_some()) {
        find_contract_rows(forest, map, &mut columns);
    }

    // Without a byte order mark, Excel garbles accents, and a mapping's `encoding` would apply to this file too.
    let is_ascii =
        |column: &Column| column.name.is_ascii() && listed.iter().all(|&row| column.cell(forest, row).is_ascii());
    if !columns.iter().all(is_ascii) || listed.iter().any(|&row| !outcomes.of(row).message.is_ascii()) {
        out.write_all("\u{feff}".as_bytes())?;
    }
    let delimiter =
        tables.iter().find_map(|&table| rows.tables[table].layout.delimiter).or(map.format.delimiter).unwrap_or(b',');
    let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(out);
    let header = columns.iter().map(|column| column.name).chain([ERROR_COLUMN]);
    writer.write_record(header.map(|name| guard(name).into_owned()))?;
    for row in listed {
        for column in &columns {
            writer.write_field(&*guard(column.cell(forest, row)))?;
        }
        writer.write_record([error_cell(outcomes, &columns, row)])?;
    }
    Ok(writer.flush()?)
}

/// The row's status, column and message, followed by any notes for the import that will read this file.
fn error_cell(outcomes: &Outcomes, columns: &[Column], row: Row) -> String {
    let forest = outcomes.forest;
    let outcome = outcomes.of(row);
    let place = if outcome.column.is_empty() { String::new() } else { format!(", column {}", outcome.column) };
    let mut error = format!("{}{place}: {}", outcome.status.name(), outcome.message);
    if let Some(cell) = forest.rows.unspellable(row) {
        error = format!("{error} [for {cell}, set `decimal` or `date_order` {SETTLES_DOUBT}]");
    }
    for (shown, number) in masked_keys(&forest.rows, row) {
        error = format!("{error} {}", unmasking(shown, number));
    }
    if forest.is_broken(row) {
        error = format!("{error} {}", seal(columns.iter().map(|column| column.cell(forest, row))));
    }
    error
}

/// A workbook can hold the key 42 and show it as `00042`. Gives each such key of the row as shown, and as a number.
fn masked_keys(rows: &Rows, row: Row) -> impl Iterator<Item = (&str, &str)> {
    let (table, index) = rows.locate(row);
    rows.fields.iter().filter(|field| field.role == Role::Key).filter_map(move |field| {
        let position = field.position(table)?;
        let column = &rows.tables[table].columns[position];
        let number = column.unmasked.get(&column.cell(index))?;
        let shown = rows.original(row, position);
        (shown != number).then_some((shown, number.as_str()))
    })
}

/// Merges the columns of several input tables, in the order in which they first appear.
fn columns<'r>(rows: &'r Rows, tables: &[usize], map: &'r TableMap) -> Vec<Column<'r>> {
    let mut columns: Vec<Column> = Vec::new();
    let new_column = |name| Column { name, positions: vec![None; rows.tables.len()], contract_rows: HashMap::new() };
    for &table in tables {
        for (position, source) in rows.tables[table].columns.iter().enumerate() {
            let is_its_match =
                |column: &Column| column.positions[table].is_none() && name_the_same_column(column.name, &source.name);
            let at = columns.iter().position(is_its_match).unwrap_or(columns.len());
            if at == columns.len() {
                columns.push(new_column(&source.name));
            }
            columns[at].positions[table] = Some(position);
        }
    }
    // If no file was given for this table of the mapping, its errors file still needs a header that can be imported.
    if tables.iter().all(|&table| rows.tables[table].columns.is_empty()) {
        for need in map.required_columns() {
            if columns.iter().all(|known| name_key(known.name) != name_key(need.column)) {
                columns.push(new_column(need.column));
            }
        }
    }
    columns
}

/// Whether two headers differ only in letter case, or are two spellings of one target.
fn name_the_same_column(a: &str, b: &str) -> bool {
    a.to_lowercase() == b.to_lowercase() || Target::parse(a).zip(Target::parse(b)).is_some_and(|(a, b)| a.is(&b))
}

/// Fills in [`Column::contract_rows`].
fn find_contract_rows(forest: &Forest, map: &TableMap, columns: &mut [Column]) {
    let rows = &forest.rows;
    // Conditions and extra lines read each row's own cell, so a blank cell in their columns must stay blank.
    let of_conditions = map.conditions().flat_map(|(_, condition)| condition.columns());
    let of_extra_lines = map.extra_lines.iter().flat_map(|extra| &extra.rules).flat_map(|(_, rule)| rule.columns());
    let read_by_row: Vec<String> = of_conditions.chain(of_extra_lines).map(|(name, _)| name_key(name)).collect();
    for column in columns {
        if read_by_row.contains(&name_key(column.name)) || !column.feeds_only_contracts(rows) {
            continue;
        }
        for row in rows.all() {
            if let Some(contract) = forest.at(CONTRACT, row)
                && column.has_a_value(rows, row)
            {
                column.contract_rows.entry(contract).or_insert(row);
            }
        }
    }
}

impl Column<'_> {
    /// The text to write: the row's own or, if the row has none, the text that another row gives for its contract.
    fn cell<'r>(&self, forest: &'r Forest, row: Row) -> &'r str {
        let contract_row = forest.at(CONTRACT, row).and_then(|contract| self.contract_rows.get(&contract));
        match contract_row {
            Some(&other) if !self.has_a_value(&forest.rows, row) => self.own_cell(&forest.rows, other),
            _ => self.own_cell(&forest.rows, row),
        }
    }

    fn own_cell<'r>(&self, rows: &'r Rows, row: Row) -> &'r str {
        let (table, _) = rows.locate(row);
        self.positions[table].map_or("", |position| rows.original(row, position))
    }

    fn has_a_value(&self, rows: &Rows, row: Row) -> bool {
        let text = self.own_cell(rows, row).trim();
        !rows.table_of(row).is_blank(text) && !is_not_available(text)
    }

    /// False for a column that also feeds a field of the order, since copying a value would change that order.
    fn feeds_only_contracts(&self, rows: &Rows) -> bool {
        let mut fed = rows.fields.iter().filter(|field| self.feeds(field)).peekable();
        fed.peek().is_some() && fed.all(|field| field.entity == CONTRACT)
    }

    fn feeds(&self, field: &Field) -> bool {
        self.positions.iter().enumerate().any(|(table, position)| match (field.rule_in(table), position) {
            (Some(rule), Some(position)) => rule.inputs().contains(position),
            _ => false,
        })
    }
}
