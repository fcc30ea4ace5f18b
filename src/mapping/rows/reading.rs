//! How each file was read, for a person to check.

use serde::{Deserialize, Serialize};

use crate::salesforce::describe::FieldKind;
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
