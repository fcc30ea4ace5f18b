//! What a person reads at the end of a `check` or an `import`.

use std::path::Path;

use anyhow::Result;

use super::console;
use crate::ledger::Status;
use crate::mapping::reading::FileReading;
use crate::pipeline::Outcome;
use crate::report::{Group, OrgInfo, RunKind, Summary};
use crate::salesforce::failure_of;
use crate::support::exit::Exit;
use crate::support::text::{count, printable, quoted, thousands};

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
    let shown: Vec<&Group> = groups.iter().filter(|group| !matches!(&*group.code, "HELD" | "NOT_SENT")).collect();
    for group in shown.iter().take(GROUPS_SHOWN) {
        let column = if group.column.is_empty() { String::new() } else { format!(", column \"{}\"", group.column) };
        let label = if group.status == Status::Invalid || group.status.is_good() {
            String::new()
        } else {
            format!("{} ({}): ", group.status.name(), group.code)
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

pub fn print(summary: &Summary, as_json: bool, exit: Exit) -> Result<()> {
    if as_json {
        return console::print_json(summary);
    }
    let mut lines: Vec<String> = summary.org.as_ref().and_then(OrgInfo::practice_notice).into_iter().collect();
    if summary.mode != RunKind::Import {
        lines.extend(summary.reading.iter().flat_map(how_it_was_read));
    }
    if summary.rows_with(|_| true) > 0 && exit != Exit::CouldNotStart {
        let statuses = summary
            .rows
            .iter()
            .filter(|(_, rows)| **rows > 0)
            .map(|(status, rows)| format!("{} {}", thousands(rows), status.name()));
        lines.extend([
            String::new(),
            console::table(summary.comparison(), 1..4),
            String::new(),
            format!("Rows: {}.", statuses.collect::<Vec<_>>().join(", ")),
        ]);
        lines.extend(summary.changes_notice());
        lines.extend(summary.supply_notices());
        lines.extend(to_be_created(summary));
        lines.extend(summary.price_notice());
        lines.extend(calls(summary));
        lines.extend(statuses_of_a_dry_run(summary));
        lines.extend(
            summary
                .activation
                .map(|done| format!("Activated: {}; refused: {}.", thousands(done.activated), thousands(done.failed))),
        );
        lines.extend(summary.not_checked.iter().map(|what| format!("Not checked: {what}.")));
    }
    lines.extend([format!("Reports: {}", summary.report_dir), String::new(), summary.verdict()]);
    lines.extend(summary.partial_notice());
    lines.extend(summary.next_steps(|name| Path::new(&summary.report_dir).join(name).display().to_string()));
    console::tell(exit, lines).map(drop)
}

/// Those with a near name come first.
fn to_be_created(summary: &Summary) -> Option<String> {
    let mut all: Vec<_> = summary.missing.iter().filter(|line| line.is_to_be_created).collect();
    all.sort_by_key(|line| line.near.is_none());
    let lines = all.iter().take(GROUPS_SHOWN).map(|line| {
        let near = line.near.as_ref().map_or_else(String::new, |near| format!("the org has {}", quoted(near)));
        [line.object.clone(), quoted(&line.value), format!("{} {}", line.price_book, line.currency), near]
    });
    (!all.is_empty()).then(|| console::table(lines, 0..0))
}

fn how_it_was_read(reading: &FileReading) -> [String; 5] {
    let heading = ["column", "target", "type", "example", "range"].map(String::from);
    [
        String::new(),
        format!("How {} was read:", printable(&reading.file)),
        console::table(reading.settings(), 0..0),
        String::new(),
        console::table([heading].into_iter().chain(reading.column_lines()), 0..0),
    ]
}

fn statuses_of_a_dry_run(summary: &Summary) -> impl Iterator<Item = String> {
    summary.statuses.iter().filter(|_| summary.mode == RunKind::DryRun).filter_map(|(noun, chosen)| {
        let then =
            chosen.activated.as_ref().map_or_else(String::new, |name| format!(" and activated to {}", quoted(name)));
        Some(format!(
            "Unless the file gives a status, {noun}s are created as {}{then}.",
            quoted(chosen.draft.as_ref()?)
        ))
    })
}

fn calls(summary: &Summary) -> Vec<String> {
    let estimate = &summary.estimate;
    // What a killed run spent is not known.
    if summary.mode == RunKind::Import && summary.api_calls == 0 {
        return vec![format!("Run {}.", summary.run)];
    }
    if summary.mode == RunKind::Import {
        return vec![format!(
            "Run {}: {}, {} in all, {:.1} s.",
            summary.run,
            count(summary.writes as usize, "write"),
            count(summary.api_calls as usize, "API call"),
            summary.seconds
        )];
    }
    let in_all = |calls: Option<u64>| {
        calls.map_or_else(String::new, |calls| format!(" (about {} in all)", count(calls as usize, "API call")))
    };
    let plan = format!(
        "Plan: {}{}, or with --pack {}{}.",
        count(estimate.writes, "write"),
        in_all(estimate.api_calls),
        thousands(estimate.writes_packed),
        in_all(estimate.api_calls_packed)
    );
    [plan]
        .into_iter()
        .chain(
            estimate
                .api_calls_left
                .map(|left| format!("The org has {} left today, above the reserve.", count(left as usize, "API call"))),
        )
        .collect()
}
