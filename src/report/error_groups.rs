//! Groups the rows that have the same error, so that a thousand rows with one wrong date format are shown once.

use std::collections::HashMap;

use serde::{Serialize, Serializer};

use super::Outcomes;
use crate::mapping::Rows;
use crate::model::{ErrorCode, Problem, Row, Status};

const EXAMPLES: usize = 3;
const ROWS_NAMED: usize = 5;

/// The rows that share a status, an error code and a column. The template of `report.html` reads these names.
#[derive(Debug, Serialize)]
pub struct ErrorGroup {
    pub status: Status,
    #[serde(serialize_with = "as_cell")]
    pub code: Option<ErrorCode>,
    pub column: String,
    pub rows: usize,
    /// The first few different messages.
    pub examples: Vec<Example>,
    /// The names of the first few rows, such as `row 14`.
    pub first_rows: Vec<String>,
    /// A row that has the same error twice is counted once.
    #[serde(skip)]
    last_row: Option<Row>,
}

#[derive(Debug, Serialize)]
pub struct Example {
    pub file: String,
    pub row: u32,
    pub message: String,
    pub hint: Option<String>,
}

fn as_cell<S: Serializer>(code: &Option<ErrorCode>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(ErrorCode::cell(code.as_ref()))
}

/// Groups that point at a column which the file lacks come first, since that may explain the others. Groups of rows
/// that only wait come last. Otherwise the groups are in the order of their first rows.
pub fn groups(outcomes: &Outcomes) -> Vec<ErrorGroup> {
    let rows = &outcomes.forest.rows;
    let mut grouper = Grouper::default();
    // A row that is in the org can have a note with an error code, such as a refused activation.
    let has_notes = outcomes.ledger.facts().has_notes();
    for row in rows.all().filter(|&row| has_notes || !outcomes.status(row).is_good()) {
        let status = outcomes.status(row);
        let problems = outcomes.problems_of(row);
        if status == Status::Invalid && !problems.is_empty() {
            for Problem { cause, .. } in problems {
                let group = grouper.group(status, Some(&cause.code), &cause.column);
                group.add(rows, row, &cause.message, cause.hint.as_deref());
            }
        } else if !status.is_good()
            && let Some(obstacle) = outcomes.obstacle(row)
        {
            let group = grouper.group(status, obstacle.code.as_ref(), "");
            group.add(rows, row, &obstacle.message, obstacle.hint.as_deref());
        } else {
            let outcome = outcomes.of(row);
            if !ErrorCode::cell(outcome.code).is_empty() {
                grouper.group(status, outcome.code, "").add(rows, row, &outcome.message, None);
            }
        }
    }
    let mut groups = grouper.groups;
    groups.sort_by_key(|group| (matches!(group.status, Status::Held | Status::Pending), !group.lacks_its_column()));
    groups
}

#[derive(Default)]
struct Grouper<'a> {
    groups: Vec<ErrorGroup>,
    /// The position in `groups` for each status, error code and column.
    positions: HashMap<(Status, &'a str, &'a str), usize>,
}

impl<'a> Grouper<'a> {
    /// Finds the group, or starts it.
    fn group(&mut self, status: Status, code: Option<&'a ErrorCode>, column: &'a str) -> &mut ErrorGroup {
        let position = *self.positions.entry((status, ErrorCode::cell(code), column)).or_insert(self.groups.len());
        if position == self.groups.len() {
            self.groups.push(ErrorGroup {
                status,
                code: code.cloned(),
                column: column.into(),
                rows: 0,
                examples: Vec::new(),
                first_rows: Vec::new(),
                last_row: None,
            });
        }
        &mut self.groups[position]
    }
}

impl ErrorGroup {
    fn add(&mut self, rows: &Rows, row: Row, message: &str, hint: Option<&str>) {
        if self.last_row != Some(row) {
            self.last_row = Some(row);
            self.rows += 1;
            if self.first_rows.len() < ROWS_NAMED {
                self.first_rows.push(rows.name_of(row));
            }
        }
        if self.examples.len() < EXAMPLES && self.examples.iter().all(|example| example.message != message) {
            let (file, row) = rows.place(row);
            self.examples.push(Example { file: file.into(), row, message: message.into(), hint: hint.map(Into::into) });
        }
    }

    /// Whether the rows lack a required value because the file has no column for that value.
    fn lacks_its_column(&self) -> bool {
        self.status == Status::Invalid
            && self.column.is_empty()
            && matches!(self.code, Some(ErrorCode::RequiredFieldMissing | ErrorCode::MissingKey))
    }
}
