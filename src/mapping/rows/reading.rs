//! How each file was read, for a person to check. `check` prints this, and `summary.json` stores it.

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
    /// This and the next three are None if the file's format has no such thing.
    pub sheet: Option<Finding>,
    pub header_row: Option<Finding>,
    pub encoding: Option<Finding>,
    pub delimiter: Option<Finding>,
    pub decimal: Finding,
    pub date_order: Finding,
    pub columns: Vec<ColumnReading>,
}

/// One setting, such as the delimiter, and why it was chosen.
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

/// A cell, and the value that it was read as.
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
        let mut settings = Vec::new();
        if let Some(name) = &self.table {
            settings.push(["table".into(), name.clone(), "it has all of its columns".into()]);
        }
        for (name, finding) in all {
            if let Some(finding) = finding {
                settings.push([name.into(), shown(finding), finding.evidence.clone()]);
            }
        }
        settings
    }

    /// Each column's name, target, type, example and range.
    pub fn column_lines(&self) -> Vec<[String; 5]> {
        self.columns.iter().map(ColumnReading::line).collect()
    }
}

impl ColumnReading {
    fn line(&self) -> [String; 5] {
        let target = match self.extra_line {
            Some(number) => format!("extra line {number}: {}", self.target),
            None if self.target == self.column => String::new(),
            None => self.target.clone(),
        };
        let kind = match self.kind {
            FieldKind::Double => "number".into(),
            kind => format!("{kind:?}").to_lowercase(),
        };
        let example = match &self.example {
            Some(Example { cell, value, .. }) if cell == value => value.clone(),
            Some(Example { cell, value, .. }) => format!("{cell} -> {value}"),
            None => String::new(),
        };
        let range = match (&self.least, &self.greatest) {
            (Some(least), Some(greatest)) => format!("{least} to {greatest}"),
            _ => String::new(),
        };
        [clipped(&self.column), target, kind, example, range]
    }
}
