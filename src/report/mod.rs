//! The reports that `check` and `import` leave in a folder when they end.
//!
//! `row_outcomes` gives every row its status and message, and `summary` adds them up for `summary.json` and the
//! terminal. Each other report has a file that is named after it, such as `report_csv`.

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

use anyhow::Result;

pub use error_groups::{ErrorGroup, groups};
pub use folder::ReportFolder;
pub use next_steps::NextSteps;
pub use row_outcomes::Outcomes;
pub use summary::{FileAndOrg, KILLED, ORG_FILES, OrgInfo, RunKind, Summary};

const SUMMARY: &str = "summary.json";
/// Every run writes these files, and also an errors file for each table of the mapping.
pub const MAIN_FILES: [&str; 3] = ["report.csv", SUMMARY, "report.html"];
/// The file that `--write-requests` adds.
pub const REQUESTS: &str = "requests.jsonl";

/// The file names of a run's reports.
pub fn files(summary: &Summary) -> impl Iterator<Item = &str> {
    MAIN_FILES.into_iter().chain(summary.error_files.iter().chain(&summary.lists).map(String::as_str))
}

/// Deletes the reports that the last run left in this folder and this run will not replace. A `changes.csv` that stayed
/// from an import would otherwise look like a result of the `check` that followed.
pub fn clear(folder: &ReportFolder, summary: &Summary) -> Result<()> {
    folder.create()?;
    let last = std::fs::read(folder.path().join(SUMMARY)).ok();
    let last = last.and_then(|json| serde_json::from_slice::<Summary>(&json).ok());
    // Anyone can edit `summary.json`, so the names in it are not trusted.
    let is_a_report =
        |name: &str| ORG_FILES.contains(&name) || (name.starts_with("errors") && !name.contains(['/', '\\']));
    for name in last.iter().flat_map(files) {
        if is_a_report(name) && files(summary).all(|own| own != name) {
            folder.delete(name)?;
        }
    }
    Ok(())
}

/// Writes every report. Even an empty `errors.csv` is written, so that another run's file does not stay in its place.
pub fn write(folder: &ReportFolder, outcomes: &Outcomes, summary: &Summary, groups: &[ErrorGroup]) -> Result<()> {
    clear(folder, summary)?;
    let write_page = || folder.write("report.html", |out| report_html::write(out, outcomes, summary, groups));
    let mut page_written = Ok(());
    rayon::in_place_scope(|scope| {
        scope.spawn(|_| page_written = write_page());
        write_csv_files(folder, outcomes, summary)
    })?;
    page_written?;
    folder.write(SUMMARY, |out| Ok(writeln!(out, "{}", serde_json::to_string_pretty(summary)?)?))
}

fn write_csv_files(folder: &ReportFolder, outcomes: &Outcomes, summary: &Summary) -> Result<()> {
    for (table_map, name) in summary.error_files.iter().enumerate() {
        folder.write(name, |out| errors_csv::write(out, outcomes, table_map))?;
    }
    if !summary.lists.is_empty() {
        folder.write(missing_csv::NAME, |out| missing_csv::write(out, &summary.missing, summary.creates_missing))?;
        folder.write(changes_csv::NAME, |out| changes_csv::write(out, outcomes.ledger.updates().for_reports()))?;
    }
    folder.write("report.csv", |out| report_csv::write(out, outcomes))
}
