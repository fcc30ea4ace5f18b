//! Describing how each file was read, with an example and a range for each mapped column.

use rust_decimal::Decimal;

use super::conventions::{Conventions, setting_for};
use crate::mapping::bind::resolved_target::ResolvedTarget;
use crate::mapping::formula::Formula;
use crate::mapping::rows::Rows;
use crate::mapping::rows::field::{Field, is_unresolved};
use crate::mapping::rows::reading::{ColumnReading, Example, FileReading, Finding};
use crate::mapping::values::convention::{Explanation, FormatSetting};
use crate::model::Row;
use crate::support::pool::BLANK;
use crate::support::text::clipped;

/// `targets` are in the order of [`Rows::fields`], followed by that of [`Rows::for_missing`].
pub fn describe_file(rows: &Rows, number: usize, conventions: &Conventions, targets: &[ResolvedTarget]) -> FileReading {
    let table = &rows.tables[number];
    let layout = &table.layout;
    let detected = |name, value: String| Finding {
        value: Some(value),
        evidence: layout.evidence.get(name).cloned().unwrap_or_default(),
    };
    let concluded = |setting| {
        let Explanation { way, why } = conventions.on(setting).explain();
        Finding { value: way.map(Into::into), evidence: why }
    };
    let mut columns = Vec::new();
    for block in rows.blocks().filter(|&block| rows.table_in(block) == number) {
        let fields = rows.fields.iter().chain(rows.for_missing.iter().map(|rule| &rule.field));
        columns.extend(fields.zip(targets).filter_map(|(field, target)| describe_column(rows, block, field, target)));
    }
    FileReading {
        file: table.name.clone(),
        table: rows.map_of(number).name.clone(),
        format: detected("format", layout.format.into()),
        sheet: layout.sheet.clone().map(|sheet| detected("sheet", sheet)),
        header_row: layout.header_row.map(|row| detected("header_row", row.to_string())),
        encoding: layout.encoding.map(|encoding| detected("encoding", encoding.to_string())),
        delimiter: layout.delimiter.map(|delimiter| detected("delimiter", char::from(delimiter).into())),
        decimal: concluded(FormatSetting::Decimal),
        date_order: concluded(FormatSetting::DateOrder),
        columns,
    }
}

/// None if no column of this block gives the field.
fn describe_column(rows: &Rows, block: usize, field: &Field, target: &ResolvedTarget) -> Option<ColumnReading> {
    let rule = &field.rule_in(block).filter(|bound| bound.is_of_the_file())?.rule;
    let kind = target.expected(rule).value_type.kind();
    let header =
        field.position(block).map(|position| rows.tables[rows.table_in(block)].columns[position].name.as_str());
    let code_of = |row: Row| field.cells[row.index()];
    let good_rows = rows.rows_of(block).filter(|&row| code_of(row) != BLANK && !is_unresolved(code_of(row)));

    // Only numbers and dates have a range.
    let mut distinct = Vec::new();
    if setting_for(kind).is_some() {
        let mut is_seen = vec![false; field.values.len()];
        for code in good_rows.clone().map(code_of) {
            if !std::mem::replace(&mut is_seen[code as usize], true) {
                distinct.push(field.values.get(code));
            }
        }
    }
    // Dates are spelled so that they sort as text.
    let rank = |value: &&&str| (value.parse::<Decimal>().ok(), value.to_string());

    let example = |row: Row| {
        let (_, number) = rows.place(row);
        let cells: Vec<&str> = rows.inputs(field, row).collect();
        Example { row: number, cell: clipped(&cells.join(", ")), value: clipped(field.get(row).unwrap_or_default()) }
    };
    // `14/03/26 -> 2026-03-14` shows more than a cell that is the same as its value.
    let changed = good_rows.clone().take(100).map(example).find(|example| example.cell != example.value);
    Some(ColumnReading {
        column: header.or(rule.formula().map(Formula::text))?.into(),
        target: field.target.clone(),
        extra_line: rows.extra(block).map(|extra| extra.kind + 1),
        kind,
        example: changed.or_else(|| good_rows.clone().next().map(example)),
        least: distinct.iter().min_by_key(rank).map(|&value| value.into()),
        greatest: distinct.iter().max_by_key(rank).map(|&value| value.into()),
    })
}
