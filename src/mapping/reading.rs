//! How each file was read, for a person to check.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::bind::Binding;
use super::convention::Subject;
use super::evidence::{Conventions, subject_of};
use super::field::{Field, is_unresolved};
use super::formula::Formula;
use super::resolve::Resolved;
use super::rows::Rows;
use crate::input::Table;
use crate::problem::Row;
use crate::salesforce::describe::FieldKind;
use crate::support::pool::BLANK;
use crate::support::text::{clipped, printable};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FileReading {
    pub file: String,
    /// The table of the mapping that it belongs to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub table: Option<String>,
    pub format: Finding,
    /// Each is None where the format has no such thing.
    pub sheet: Option<Finding>,
    pub header_row: Option<Finding>,
    pub encoding: Option<Finding>,
    pub delimiter: Option<Finding>,
    pub decimal: Finding,
    pub date_order: Finding,
    pub columns: Vec<ColumnReading>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Finding {
    /// As the mapping's `[format]` would say it. None where the file leaves it open.
    pub value: Option<String>,
    pub evidence: String,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ColumnReading {
    pub column: String,
    pub target: String,
    /// Which `[[extra_lines]]` reads it, from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub extra_line: Option<usize>,
    #[serde(rename = "type")]
    pub kind: FieldKind,
    pub example: Option<Example>,
    /// For numbers and dates.
    pub least: Option<String>,
    pub greatest: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Example {
    pub row: u32,
    pub cell: String,
    pub value: String,
}

/// `targets` are those of the fields so far.
pub(super) fn of(rows: &Rows, conventions: &[Conventions], targets: &[(&Binding, Resolved)]) -> Vec<FileReading> {
    let of_file = |(number, (table, conventions)): (usize, (&Table, &Conventions))| {
        let layout = &table.layout;
        let found = |name, value: String| Finding {
            value: Some(value),
            evidence: layout.evidence.get(name).cloned().unwrap_or_default(),
        };
        let [decimal, date_order] = [Subject::Decimal, Subject::DateOrder].map(|subject| {
            let (way, evidence) = conventions.on(subject).explain();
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

fn of_column(rows: &Rows, block: usize, field: &Field, resolved: &Resolved) -> Option<ColumnReading> {
    let rule = &field.supply(block).filter(|supply| supply.is_of_the_file())?.rule;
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

impl FileReading {
    /// Each setting's name, value and evidence.
    pub fn settings(&self) -> Vec<[String; 3]> {
        let all = [
            ("format", Some(&self.format)),
            ("sheet", self.sheet.as_ref()),
            ("header row", self.header_row.as_ref()),
            ("encoding", self.encoding.as_ref()),
            ("delimiter", self.delimiter.as_ref()),
            ("decimal mark", Some(&self.decimal)),
            ("date order", Some(&self.date_order)),
        ];
        let shown = |finding: &Finding| match finding.value.as_deref() {
            None => "none".into(),
            Some("\t") => "tab".into(),
            Some(".") => "point".into(),
            Some(",") => "comma".into(),
            Some(";") => "semicolon".into(),
            Some(value) => printable(value).into_owned(),
        };
        let table = self.table.iter().map(|name| ["table".into(), name.clone(), "it has all of its columns".into()]);
        let all = all
            .into_iter()
            .filter_map(|(name, finding)| Some([name.into(), shown(finding?), finding?.evidence.clone()]));
        table.chain(all).collect()
    }

    /// Each column's name, target, type, example and range.
    pub fn column_lines(&self) -> Vec<[String; 5]> {
        let line = |column: &ColumnReading| {
            let example = column.example.as_ref().map_or_else(String::new, |Example { cell, value, .. }| {
                if cell == value { value.clone() } else { format!("{cell} -> {value}") }
            });
            let range =
                column.least.as_ref().zip(column.greatest.as_ref()).map(|(least, most)| format!("{least} to {most}"));
            let kind = if column.kind == FieldKind::Double {
                "number".into()
            } else {
                format!("{:?}", column.kind).to_lowercase()
            };
            let target = if column.target == column.column { String::new() } else { column.target.clone() };
            let target = column.extra_line.map_or(target, |number| format!("extra line {number}: {}", column.target));
            [clipped(&column.column), target, kind, example, range.unwrap_or_default()]
        };
        self.columns.iter().map(line).collect()
    }
}
