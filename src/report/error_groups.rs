//! Rows that are not good, grouped by their cause.

use std::collections::HashMap;

use serde::{Serialize, Serializer};

use super::Outcomes;
use crate::model::{ErrorCode, Row, Status};

const EXAMPLES: usize = 3;
const ROWS_NAMED: usize = 5;

#[derive(Debug, Serialize)]
pub struct Group {
    pub status: Status,
    #[serde(serialize_with = "as_cell")]
    pub code: Option<ErrorCode>,
    pub column: String,
    pub rows: usize,
    /// The first few different messages.
    pub examples: Vec<Example>,
    /// The first rows, as `row 14`.
    pub first_rows: Vec<String>,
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

/// Columns that the file lacks first and rows that only wait last, and else in the order of their first rows.
pub fn groups(outcomes: &Outcomes) -> Vec<Group> {
    let rows = &outcomes.forest.rows;
    let mut groups: Vec<Group> = Vec::new();
    let mut positions: HashMap<(Status, &str, &str), usize> = HashMap::new();
    let mut add = |row: Row, (status, code, column): (Status, Option<_>, _), message: &str, hint: Option<&str>| {
        let position = *positions.entry((status, ErrorCode::cell(code), column)).or_insert(groups.len());
        if position == groups.len() {
            groups.push(Group {
                status,
                code: code.cloned(),
                column: column.into(),
                rows: 0,
                examples: Vec::new(),
                first_rows: Vec::new(),
                last_row: None,
            });
        }
        let group = &mut groups[position];
        let is_new = group.last_row.replace(row) != Some(row);
        group.rows += usize::from(is_new);
        if is_new && group.first_rows.len() < ROWS_NAMED {
            group.first_rows.push(rows.name_of(row));
        }
        if group.examples.len() < EXAMPLES && group.examples.iter().all(|example| example.message != message) {
            let (file, row) = rows.place(row);
            group.examples.push(Example {
                file: file.into(),
                row,
                message: message.into(),
                hint: hint.map(Into::into),
            });
        }
    };
    let has_notes = outcomes.ledger.facts().has_notes();
    for row in rows.all().filter(|&row| has_notes || !outcomes.status(row).is_good()) {
        let (status, problems) = (outcomes.status(row), outcomes.problems_of(row));
        if status == Status::Invalid && !problems.is_empty() {
            for cause in problems.iter().map(|problem| &problem.cause) {
                add(row, (status, Some(&cause.code), &cause.column), &cause.message, cause.hint.as_deref());
            }
        } else if let Some(obstacle) = outcomes.obstacle(row).filter(|_| !status.is_good()) {
            add(row, (status, obstacle.code.as_ref(), ""), &obstacle.message, obstacle.hint.as_deref());
        } else if let Some(outcome) = Some(outcomes.of(row)).filter(|outcome| !ErrorCode::cell(outcome.code).is_empty())
        {
            add(row, (status, outcome.code, ""), &outcome.message, None);
        }
    }
    let lacks_its_column = |group: &Group| {
        group.status == Status::Invalid
            && group.column.is_empty()
            && matches!(group.code, Some(ErrorCode::RequiredFieldMissing | ErrorCode::MissingKey))
    };
    groups.sort_by_key(|group| (matches!(group.status, Status::Held | Status::Pending), !lacks_its_column(group)));
    groups
}
