//! `errors.csv`: the rows of each order that is not wholly in the org, in a form that imports again.

use std::collections::HashMap;
use std::io::Write;

use anyhow::Result;

use super::Outcomes;
use crate::input::returned::{ERROR_COLUMN, SETTLES_DOUBT, guard, seal, unmasking};
use crate::mapping::values::placeholders::is_not_available;
use crate::mapping::{Role, Rows, TableMap};
use crate::model::{CONTRACT, Row, Target};
use crate::orders::{Forest, Rec};
use crate::support::unseen::name_key;

/// A column of the output, with its position in each table.
struct Column<'a> {
    name: &'a str,
    positions: Vec<Option<usize>>,
    /// For a column of the contract's own fields: a row of each contract that gives it.
    givers: HashMap<Rec, Row>,
}

/// `map` is a place in the mapping's tables.
pub fn write(out: &mut dyn Write, outcomes: &Outcomes, map: usize) -> Result<()> {
    let (forest, rows) = (outcomes.forest, &outcomes.forest.rows);
    let tables: Vec<usize> = (0..rows.tables.len()).filter(|&table| rows.maps[table] == map).collect();
    let map = &rows.mapping.tables[map];
    let returned: Vec<Row> =
        tables.iter().flat_map(|&table| rows.rows_of(table)).filter(|&row| outcomes.must_return(row)).collect();
    let returned = || returned.iter().copied();
    let mut columns = columns(rows, &tables, map);
    if returned().any(|row| forest.at(CONTRACT, row).is_some()) {
        find_givers(forest, map, &mut columns);
    }
    // Without the mark, Excel garbles accents, and a mapping's `encoding` would apply to this file too.
    let is_ascii =
        |column: &Column| column.name.is_ascii() && returned().all(|row| column.cell(forest, row).is_ascii());
    if !columns.iter().all(is_ascii) || returned().any(|row| !outcomes.of(row).message.is_ascii()) {
        out.write_all("\u{feff}".as_bytes())?;
    }
    let delimiter =
        tables.iter().find_map(|&table| rows.tables[table].layout.delimiter).or(map.format.delimiter).unwrap_or(b',');
    let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(out);
    writer.write_record(
        columns.iter().map(|column| column.name).chain([ERROR_COLUMN]).map(|name| guard(name).into_owned()),
    )?;
    for row in returned() {
        let cells = || columns.iter().map(|column| column.cell(forest, row));
        let outcome = outcomes.of(row);
        let place = if outcome.column.is_empty() { String::new() } else { format!(", column {}", outcome.column) };
        let mut error = format!("{}{place}: {}", outcome.status.name(), outcome.message);
        if let Some(cell) = rows.unspellable(row) {
            error = format!("{error} [for {cell}, set `decimal` or `date_order` {SETTLES_DOUBT}]");
        }
        for (shown, number) in masked_keys(rows, row) {
            error = format!("{error} {}", unmasking(shown, number));
        }
        if forest.is_broken(row) {
            error = format!("{error} {}", seal(cells()));
        }
        for cell in cells() {
            writer.write_field(&*guard(cell))?;
        }
        writer.write_record([error])?;
    }
    Ok(writer.flush()?)
}

/// A row's keys that are written as their mask shows them, each with its number.
fn masked_keys(rows: &Rows, row: Row) -> impl Iterator<Item = (&str, &str)> {
    let (table, index) = rows.locate(row);
    rows.fields.iter().filter(|field| field.role == Role::Key).filter_map(move |field| {
        let position = field.position(table)?;
        let column = &rows.tables[table].columns[position];
        let (shown, number) = (rows.original(row, position), column.unmasked.get(&column.cell(index))?);
        (shown != number).then_some((shown, number.as_str()))
    })
}

/// The columns of these tables. Two share a column where it has one name, or two names for one target.
fn columns<'r>(rows: &'r Rows, tables: &[usize], map: &'r TableMap) -> Vec<Column<'r>> {
    let mut columns: Vec<Column> = Vec::new();
    let column = |name| Column { name, positions: vec![None; rows.tables.len()], givers: HashMap::new() };
    for (number, table) in tables.iter().map(|&number| (number, &rows.tables[number])) {
        for (position, source) in table.columns.iter().enumerate() {
            let same_target =
                |name: &str| Target::parse(name).zip(Target::parse(&source.name)).is_some_and(|(a, b)| a.is(&b));
            let is_same =
                |column: &Column| column.name.to_lowercase() == source.name.to_lowercase() || same_target(column.name);
            let at = columns
                .iter()
                .position(|column| column.positions[number].is_none() && is_same(column))
                .unwrap_or_else(|| {
                    columns.push(column(&source.name));
                    columns.len() - 1
                });
            columns[at].positions[number] = Some(position);
        }
    }
    // A table that no file has come for still gets a file that imports.
    for need in map.needs().into_iter().filter(|_| tables.iter().all(|&table| rows.tables[table].columns.is_empty())) {
        if columns.iter().all(|known| name_key(known.name) != name_key(need.column)) {
            columns.push(column(need.column));
        }
    }
    columns
}

fn find_givers(forest: &Forest, map: &TableMap, columns: &mut [Column]) {
    let rows = &forest.rows;
    let of_extras = map.extra_lines.iter().flat_map(|extra| &extra.rules).flat_map(|(_, rule)| rule.columns());
    let of_rows: Vec<String> = map
        .conditions()
        .flat_map(|(_, condition)| condition.columns())
        .chain(of_extras)
        .map(|(name, _)| name_key(name))
        .collect();
    for column in columns.iter_mut().filter(|column| !of_rows.contains(&name_key(column.name))) {
        let serves = |field: &&crate::mapping::Field| {
            (0..).zip(&column.positions).any(|(table, at)| {
                field.rule_in(table).zip(*at).is_some_and(|(supply, at)| supply.inputs().contains(&at))
            })
        };
        // A column that also serves an order's field must stay blank where it was.
        let mut served = rows.fields.iter().filter(serves).peekable();
        if served.peek().is_none() || !served.all(|field| field.entity == CONTRACT) {
            continue;
        }
        for row in rows.all() {
            if let Some(contract) = forest.at(CONTRACT, row).filter(|_| column.is_given(rows, row)) {
                column.givers.entry(contract).or_insert(row);
            }
        }
    }
}

impl Column<'_> {
    fn own_cell<'r>(&self, rows: &'r Rows, row: Row) -> &'r str {
        self.positions[rows.locate(row).0].map_or("", |position| rows.original(row, position))
    }

    fn is_given(&self, rows: &Rows, row: Row) -> bool {
        let text = self.own_cell(rows, row).trim();
        !rows.table_of(row).is_blank(text) && !is_not_available(text)
    }

    fn cell<'r>(&self, forest: &'r Forest, row: Row) -> &'r str {
        let own = self.own_cell(&forest.rows, row);
        let giver = forest
            .at(CONTRACT, row)
            .and_then(|contract| self.givers.get(&contract))
            .filter(|_| !self.is_given(&forest.rows, row));
        giver.map_or(own, |&giver| self.own_cell(&forest.rows, giver))
    }
}
