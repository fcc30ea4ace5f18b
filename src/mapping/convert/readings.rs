//! Gathering how each file was read.

use rust_decimal::Decimal;

use super::conventions::{Conventions, subject_of};
use crate::input::Table;
use crate::mapping::bind::columns::BoundTarget;
use crate::mapping::bind::targets::ResolvedTarget;
use crate::mapping::formula::Formula;
use crate::mapping::rows::Rows;
use crate::mapping::rows::field::{Field, is_unresolved};
use crate::mapping::rows::reading::{ColumnReading, Example, FileReading, Finding};
use crate::mapping::values::convention::{Explanation, FormatSetting};
use crate::model::Row;
use crate::support::pool::BLANK;
use crate::support::text::clipped;

/// `targets` are those of the fields so far.
pub fn readings(
    rows: &Rows,
    conventions: &[Conventions],
    targets: &[(&BoundTarget, ResolvedTarget)],
) -> Vec<FileReading> {
    let of_file = |(number, (table, conventions)): (usize, (&Table, &Conventions))| {
        let layout = &table.layout;
        let found = |name, value: String| Finding {
            value: Some(value),
            evidence: layout.evidence.get(name).cloned().unwrap_or_default(),
        };
        let [decimal, date_order] = [FormatSetting::Decimal, FormatSetting::DateOrder].map(|subject| {
            let Explanation { way, why: evidence } = conventions.on(subject).explain();
            Finding { value: way.map(Into::into), evidence }
        });
        let blocks = rows.blocks().filter(|&block| rows.table_in(block) == number);
        FileReading {
            file: table.name.clone(),
            table: rows.map_of(number).name.clone(),
            format: found("format", layout.format.into()),
            sheet: layout.sheet.clone().map(|sheet| found("sheet", sheet)),
            header_row: layout.header_row.map(|row| found("header_row", row.to_string())),
            encoding: layout.encoding.map(|encoding| found("encoding", encoding.to_string())),
            delimiter: layout.delimiter.map(|delimiter| found("delimiter", char::from(delimiter).into())),
            decimal,
            date_order,
            columns: blocks
                .flat_map(|block| {
                    rows.fields
                        .iter()
                        .chain(rows.for_missing.iter().map(|it| &it.field))
                        .zip(targets)
                        .filter_map(move |(field, (_, resolved))| of_column(rows, block, field, resolved))
                })
                .collect(),
        }
    };
    rows.tables.iter().zip(conventions).enumerate().map(of_file).collect()
}

fn of_column(rows: &Rows, block: usize, field: &Field, resolved: &ResolvedTarget) -> Option<ColumnReading> {
    let rule = &field.rule_in(block).filter(|supply| supply.is_of_the_file())?.rule;
    let kind = resolved.demand(rule).kind.kind();
    let header =
        field.position(block).map(|position| rows.tables[rows.table_in(block)].columns[position].name.as_str());
    let good = rows.range_of(block).filter(|&at| field.cells[at] != BLANK && !is_unresolved(field.cells[at]));
    let (mut is_seen, mut values) = (vec![false; field.values.len()], Vec::new());
    for at in good.clone().take_while(|_| subject_of(kind).is_some()) {
        if !std::mem::replace(&mut is_seen[field.cells[at] as usize], true) {
            values.push(field.values.get(field.cells[at]));
        }
    }
    // Dates are spelled so that they sort as text.
    let rank = |value: &&&str| (value.parse::<Decimal>().ok(), value.to_string());
    let example = |at: usize| {
        let row = Row(at as u32);
        Example {
            row: rows.place(row).1,
            cell: clipped(&Vec::from_iter(rows.inputs(field, row)).join(", ")),
            value: clipped(field.get(row).unwrap_or_default()),
        }
    };
    // One that was respelled tells more than one that was not.
    let telling = good.clone().take(100).map(example).find(|example| example.cell != example.value);
    Some(ColumnReading {
        column: header.or(rule.formula().map(Formula::text))?.into(),
        target: field.target.clone(),
        extra_line: rows.extra(block).map(|extra| extra.kind + 1),
        kind,
        example: telling.or_else(|| good.clone().next().map(example)),
        least: values.iter().min_by_key(rank).map(|&value| value.into()),
        greatest: values.iter().max_by_key(rank).map(|&value| value.into()),
    })
}
