//! Outcomes to files and the summary.

mod advice;
mod amounts;
mod causes;
mod changes;
mod errors;
mod html;
mod missing;
mod outcome;
mod rows;
mod summary;
mod wording;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

pub use advice::Advice;
pub use causes::{Group, groups};
pub use outcome::Outcomes;
pub use summary::{KILLED, OrgInfo, RunKind, Sides, Summary};

use crate::support::files::{Readers, write_whole};
use summary::LISTS;

const SUMMARY: &str = "summary.json";

/// The names of a run's reports.
pub fn files(summary: &Summary) -> impl Iterator<Item = &str> {
    ["report.csv", SUMMARY, "report.html"]
        .into_iter()
        .chain(summary.error_files.iter().chain(&summary.lists).map(String::as_str))
}

pub fn default_folder(run: &str) -> PathBuf {
    Path::new("placeorder-reports").join(run)
}

/// Fails now if the reports could not be written later.
pub fn prepare(folder: &Path) -> Result<()> {
    let usable = std::fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
    usable.map(drop).with_context(|| format!("cannot write reports to {}", folder.display()))
}

/// Deletes the reports of the last run in this folder that this run will not replace, lest they be taken for its own.
pub fn clear(folder: &Path, summary: &Summary) -> Result<()> {
    prepare(folder)?;
    let last = std::fs::read(folder.join(SUMMARY)).ok().and_then(|json| serde_json::from_slice::<Summary>(&json).ok());
    let is_a_report = |name: &str| LISTS.contains(&name) || (name.starts_with("errors") && !name.contains(['/', '\\']));
    let is_stale = |name: &&str| is_a_report(name) && files(summary).all(|own| own != *name);
    for path in last.iter().flat_map(files).filter(is_stale).map(|name| folder.join(name)) {
        if path.exists() {
            std::fs::remove_file(&path).with_context(|| format!("cannot delete {}", path.display()))?;
        }
    }
    Ok(())
}

/// Writes every file, also an empty `errors.csv`, so that none is left over from another run.
pub fn write(folder: &Path, outcomes: &Outcomes, summary: &Summary, groups: &[Group]) -> Result<()> {
    clear(folder, summary)?;
    let (mut page, fill) = (Ok(()), |out: &mut dyn Write| html::write(out, outcomes, summary, groups));
    rayon::in_place_scope(|scope| {
        scope.spawn(|_| page = write_whole(&folder.join("report.html"), Readers::Usual, fill));
        write_lists(folder, outcomes, summary)?;
        write_whole(&folder.join("report.csv"), Readers::Usual, |out| rows::write(out, outcomes))
    })?;
    page?;
    write_whole(&folder.join(SUMMARY), Readers::Usual, |out| {
        Ok(writeln!(out, "{}", serde_json::to_string_pretty(summary)?)?)
    })
}

/// The error files, and the lists of what is missing and what changes.
fn write_lists(folder: &Path, outcomes: &Outcomes, summary: &Summary) -> Result<()> {
    for (map, name) in summary.error_files.iter().enumerate() {
        write_whole(&folder.join(name), Readers::Usual, |out| errors::write(out, outcomes, map))?;
    }
    if summary.lists.is_empty() {
        return Ok(());
    }
    write_whole(&folder.join(missing::NAME), Readers::Usual, |out| {
        missing::write(out, &summary.missing, summary.creates_missing)
    })?;
    write_whole(&folder.join(changes::NAME), Readers::Usual, |out| changes::write(out, &outcomes.ledger.revisions))
}
