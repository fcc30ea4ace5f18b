//! A run's summary, as the terminal shows it.

use anyhow::Result;

use super::console;
use crate::mapping::rows::reading::FileReading;
use crate::report::{OrgInfo, RunKind, Summary};
use crate::support::exit::Exit;
use crate::support::text::{count, printable, quoted, thousands};

const LACKS_SHOWN: usize = 25;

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
        lines.extend(summary.uncounted_notice());
        lines.extend(summary.changes_notice());
        lines.extend(summary.created_first_notices());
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
    lines.extend(summary.next_steps.iter().cloned());
    console::tell(exit, lines).map(drop)
}

/// Those with a near name come first.
fn to_be_created(summary: &Summary) -> Option<String> {
    let mut all: Vec<_> = summary.missing.iter().filter(|line| line.is_to_be_created).collect();
    all.sort_by_key(|line| line.near.is_none());
    let lines = all.iter().take(LACKS_SHOWN).map(|line| {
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
