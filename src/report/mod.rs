//! Outcomes to files and the summary.

mod causes;
mod errors;
mod html;
mod outcome;
mod rows;
mod summary;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

pub use causes::{Group, groups};
pub use outcome::Outcomes;
pub use summary::{OrgInfo, Summary};

use crate::support::files::{Readers, write_whole};

pub const FILES: [&str; 4] = ["report.csv", "errors.csv", "summary.json", "report.html"];

pub fn default_folder(run: &str) -> PathBuf {
    Path::new("placeorder-reports").join(run)
}

/// Fails now if the reports could not be written later.
pub fn prepare(folder: &Path) -> Result<()> {
    let usable = std::fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
    usable.map(drop).with_context(|| format!("cannot write reports to {}", folder.display()))
}

/// Writes all four files, also an empty `errors.csv`, so that none is left over from another run.
pub fn write(folder: &Path, outcomes: &Outcomes, summary: &Summary, groups: &[Group]) -> Result<()> {
    prepare(folder)?;
    let [report, errors, json, page] = FILES.map(|name| folder.join(name));
    write_whole(&report, Readers::Usual, |out| rows::write(out, outcomes))?;
    write_whole(&errors, Readers::Usual, |out| errors::write(out, outcomes))?;
    write_whole(&page, Readers::Usual, |out| html::write(out, outcomes, summary, groups))?;
    write_whole(&json, Readers::Usual, |out| Ok(writeln!(out, "{}", serde_json::to_string_pretty(summary)?)?))
}
