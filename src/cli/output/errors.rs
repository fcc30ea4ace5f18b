//! The errors of a run's rows, as the terminal shows them: a few examples of each kind.

use crate::model::{ErrorCode, Status};
use crate::report::ErrorGroup;
use crate::support::text::{count, thousands};

const GROUPS_SHOWN: usize = 25;

pub fn log_groups(groups: &[ErrorGroup]) {
    // A held row has no fault of its own. Why rows were not sent is logged once, as the run's failure.
    let shown: Vec<&ErrorGroup> =
        groups.iter().filter(|group| !matches!(group.code, Some(ErrorCode::Held | ErrorCode::NotSent))).collect();
    for group in shown.iter().take(GROUPS_SHOWN) {
        log_group(group);
    }
    if shown.len() > GROUPS_SHOWN {
        tracing::error!("{} more are in report.csv", count(shown.len() - GROUPS_SHOWN, "kind"));
    }
}

fn log_group(group: &ErrorGroup) {
    let column = if group.column.is_empty() { String::new() } else { format!(", column \"{}\"", group.column) };
    let label = if group.status == Status::Invalid || group.status.is_good() {
        String::new()
    } else {
        format!("{} ({}): ", group.status.name(), ErrorCode::cell(group.code.as_ref()))
    };
    for (position, example) in group.examples.iter().enumerate() {
        let next = group.examples.get(position + 1);
        // A hint that several examples in a row share is shown once, after the last of them.
        let hint = example.hint.as_ref().filter(|_| next.is_none_or(|next| next.hint != example.hint));
        let rows = if next.is_none() && group.rows > group.examples.len() { Some(all_rows(group)) } else { None };
        tracing::error!(hint, rows, "{} row {}{column}: {label}{}", example.file, example.row, example.message);
    }
}

/// Such as `120 like this (2, 3, 5, 8, 9, ...); all are in report.csv`.
fn all_rows(group: &ErrorGroup) -> String {
    let first_rows = group.first_rows.join(", ").replace("row ", "");
    let more = if group.rows > group.first_rows.len() { ", ..." } else { "" };
    format!("{} like this ({first_rows}{more}); all are in report.csv", thousands(group.rows))
}
