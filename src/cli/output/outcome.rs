//! What a person reads at the end of a `check` or an `import`.

use anyhow::Result;

use super::console;
use super::summary::print;
use crate::model::{ErrorCode, Status};
use crate::pipeline::Outcome;
use crate::report::Group;
use crate::salesforce::failure_of;
use crate::support::exit::Exit;
use crate::support::text::{count, thousands};

const GROUPS_SHOWN: usize = 25;

pub fn show(outcome: Outcome, as_json: bool) -> Result<Exit> {
    // A wrong column is often why the rows are wrong, while why a run stopped is best read last.
    let (first, last) =
        outcome.failures.split_at(if outcome.exit == Exit::CouldNotStart { outcome.failures.len() } else { 0 });
    first.iter().for_each(console::log_failure);
    log_groups(&outcome.groups);
    last.iter().for_each(console::log_failure);
    // The code speaks of the org, so output that cannot be written does not change it.
    if let Some(summary) = outcome.summary?
        && let Err(error) = print(&summary, as_json, outcome.exit)
    {
        console::log_failure(&failure_of(&error));
    }
    Ok(outcome.exit)
}

fn log_groups(groups: &[Group]) {
    // A held row has no fault of its own, and the reason for unsent ones is said once.
    let shown: Vec<&Group> =
        groups.iter().filter(|group| !matches!(group.code, Some(ErrorCode::Held | ErrorCode::NotSent))).collect();
    for group in shown.iter().take(GROUPS_SHOWN) {
        let column = if group.column.is_empty() { String::new() } else { format!(", column \"{}\"", group.column) };
        let label = if group.status == Status::Invalid || group.status.is_good() {
            String::new()
        } else {
            format!("{} ({}): ", group.status.name(), ErrorCode::cell(group.code.as_ref()))
        };
        for (number, example) in group.examples.iter().enumerate() {
            let is_last = number + 1 == group.examples.len();
            let more = if group.rows > group.first_rows.len() { ", ..." } else { "" };
            let rows = (is_last && group.rows > group.examples.len()).then(|| {
                format!(
                    "{} like this ({}{more}); all are in report.csv",
                    thousands(group.rows),
                    group.first_rows.join(", ").replace("row ", "")
                )
            });
            let hint = example
                .hint
                .as_ref()
                .filter(|_| group.examples.get(number + 1).is_none_or(|next| next.hint != example.hint));
            tracing::error!(hint, rows, "{} row {}{column}: {label}{}", example.file, example.row, example.message);
        }
    }
    if shown.len() > GROUPS_SHOWN {
        tracing::error!("{} more are in report.csv", count(shown.len() - GROUPS_SHOWN, "kind"));
    }
}
