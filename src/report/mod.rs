//! Outcomes to files and the summary.

mod amounts;
mod changes_csv;
mod error_groups;
mod errors_csv;
mod folder;
mod missing_csv;
mod next_steps;
mod report_csv;
mod report_html;
mod row_outcomes;
mod summary;
mod wording;

use std::io::Write;

use anyhow::Result;

pub use error_groups::{Group, groups};
pub use folder::ReportFolder;
pub use next_steps::Advice;
pub use row_outcomes::Outcomes;
pub use summary::{FileAndOrg, KILLED, LISTS, OrgInfo, RunKind, Summary};

const SUMMARY: &str = "summary.json";
/// Every run writes these, and an errors file for each table.
pub const MAIN_FILES: [&str; 3] = ["report.csv", SUMMARY, "report.html"];
/// What `--write-requests` adds.
pub const REQUESTS: &str = "requests.jsonl";

/// The names of a run's reports.
pub fn files(summary: &Summary) -> impl Iterator<Item = &str> {
    MAIN_FILES.into_iter().chain(summary.error_files.iter().chain(&summary.lists).map(String::as_str))
}

/// Deletes the reports of the last run in this folder that this run will not replace, lest they be taken for its own.
pub fn clear(folder: &ReportFolder, summary: &Summary) -> Result<()> {
    folder.create()?;
    let last = std::fs::read(folder.path().join(SUMMARY)).ok();
    let last = last.and_then(|json| serde_json::from_slice::<Summary>(&json).ok());
    let is_a_report = |name: &str| LISTS.contains(&name) || (name.starts_with("errors") && !name.contains(['/', '\\']));
    for name in last.iter().flat_map(files) {
        if is_a_report(name) && files(summary).all(|own| own != name) {
            folder.delete(name)?;
        }
    }
    Ok(())
}

/// Writes every file, also an empty `errors.csv`, so that none is left over from another run.
pub fn write(folder: &ReportFolder, outcomes: &Outcomes, summary: &Summary, groups: &[Group]) -> Result<()> {
    clear(folder, summary)?;
    let (mut page, fill) = (Ok(()), |out: &mut dyn Write| report_html::write(out, outcomes, summary, groups));
    rayon::in_place_scope(|scope| {
        scope.spawn(|_| page = folder.write("report.html", fill));
        write_lists(folder, outcomes, summary)?;
        folder.write("report.csv", |out| report_csv::write(out, outcomes))
    })?;
    page?;
    folder.write(SUMMARY, |out| Ok(writeln!(out, "{}", serde_json::to_string_pretty(summary)?)?))
}

/// The error files, and the lists of what is missing and what changes.
fn write_lists(folder: &ReportFolder, outcomes: &Outcomes, summary: &Summary) -> Result<()> {
    for (map, name) in summary.error_files.iter().enumerate() {
        folder.write(name, |out| errors_csv::write(out, outcomes, map))?;
    }
    if summary.lists.is_empty() {
        return Ok(());
    }
    folder.write(missing_csv::NAME, |out| missing_csv::write(out, &summary.missing, summary.creates_missing))?;
    folder.write(changes_csv::NAME, |out| changes_csv::write(out, outcomes.ledger.updates().for_reports()))
}
