//! A run's summary, as the terminal shows it.

use anyhow::Result;

use super::console;
use crate::mapping::rows::reading::FileReading;
use crate::report::{OrgInfo, RunKind, Summary};
use crate::support::exit::Exit;
use crate::support::text::{count, printable, quoted, thousands};

const MISSING_RECORDS_SHOWN: usize = 25;

pub fn print(summary: &Summary, as_json: bool, exit: Exit) -> Result<()> {
    if as_json {
        return console::print_json(summary);
    }
    let mut lines: Vec<String> = summary.org.as_ref().and_then(OrgInfo::practice_notice).into_iter().collect();
    if summary.mode != RunKind::Import {
        lines.extend(summary.reading.iter().flat_map(how_it_was_read));
    }
    if summary.total_rows() > 0 && exit != Exit::CouldNotStart {
        lines.extend(figures(summary));
    }
    lines.extend([format!("Reports: {}", summary.report_dir), String::new(), summary.headline()]);
    lines.extend(summary.partial_notice());
    lines.extend(summary.next_steps.iter().cloned());
    console::tell(exit, lines)?;
    Ok(())
}

/// Such as `40 created, 2 invalid`.
pub fn rows_by_status(summary: &Summary) -> String {
    let counts = summary.statuses_with_rows().map(|(status, rows)| format!("{} {}", thousands(rows), status.name()));
    counts.collect::<Vec<_>>().join(", ")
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

/// The table of counts and amounts, and the remarks below it.
fn figures(summary: &Summary) -> Vec<String> {
    let mut lines = vec![
        String::new(),
        console::table(summary.comparison(), 1..4),
        String::new(),
        format!("Rows: {}.", rows_by_status(summary)),
    ];
    lines.extend(summary.uncounted_notice());
    lines.extend(summary.changes_notice());
    lines.extend(summary.created_first_notices());
    lines.extend(to_be_created(summary));
    lines.extend(summary.price_notice());
    if summary.mode == RunKind::Import {
        lines.push(calls_made(summary));
    } else {
        lines.extend(calls_planned(summary));
    }
    if summary.mode == RunKind::DryRun {
        lines.extend(chosen_statuses(summary));
    }
    if let Some(done) = summary.activation {
        lines.push(format!("Activated: {}; refused: {}.", thousands(done.activated), thousands(done.failed)));
    }
    for what in &summary.not_checked {
        lines.push(format!("Not checked: {what}."));
    }
    lines
}

/// A table of the records that `--create-missing` would create. A record with nearly the name of an existing record
/// comes first, since that name may be a typing mistake.
fn to_be_created(summary: &Summary) -> Option<String> {
    let mut all: Vec<_> = summary.missing.iter().filter(|line| line.is_to_be_created).collect();
    if all.is_empty() {
        return None;
    }
    all.sort_by_key(|line| line.near.is_none());
    let lines = all.iter().take(MISSING_RECORDS_SHOWN).map(|line| {
        let near = line.near.as_ref().map_or_else(String::new, |near| format!("the org has {}", quoted(near)));
        [line.object.clone(), quoted(&line.value), format!("{} {}", line.price_book, line.currency), near]
    });
    Some(console::table(lines, 0..0))
}

fn chosen_statuses(summary: &Summary) -> Vec<String> {
    let mut lines = Vec::new();
    for (noun, chosen) in &summary.statuses {
        let Some(draft) = &chosen.draft else { continue };
        let then =
            chosen.activated.as_ref().map_or_else(String::new, |name| format!(" and activated to {}", quoted(name)));
        lines.push(format!("Unless the file gives a status, {noun}s are created as {}{then}.", quoted(draft)));
    }
    lines
}

fn calls_made(summary: &Summary) -> String {
    // A killed run has no count of its calls.
    if summary.api_calls == 0 {
        return format!("Run {}.", summary.run);
    }
    let writes = count(summary.writes as usize, "write");
    format!("Run {}: {writes}, {} in all, {:.1} s.", summary.run, api_calls(summary.api_calls), summary.seconds)
}

fn calls_planned(summary: &Summary) -> Vec<String> {
    let estimate = &summary.estimate;
    let in_all =
        |calls: Option<u64>| calls.map_or_else(String::new, |calls| format!(" (about {} in all)", api_calls(calls)));
    let mut lines = vec![format!(
        "Plan: {}{}, or with --pack {}{}.",
        count(estimate.writes, "write"),
        in_all(estimate.api_calls),
        thousands(estimate.writes_packed),
        in_all(estimate.api_calls_packed)
    )];
    if let Some(left) = estimate.api_calls_left {
        lines.push(format!("The org has {} left today, above the reserve.", api_calls(left)));
    }
    lines
}

fn api_calls(calls: u64) -> String {
    count(calls as usize, "API call")
}
