//! An import's folder, `runs/<run id>` in the state folder.
//!
//! It holds `run.json`, which is a [`Run`], and gzipped copies of the reports and the manifest. Only an import that got
//! as far as sending has such a folder.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use flate2::Compression;
use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::inputs::Inputs;
use crate::report::{self, OrgInfo, ReportFolder, Summary};
use crate::support::failure::Failure;
use crate::support::files::{self, Readers};
use crate::support::text::did_you_mean;

/// The version of `run.json` and of the files beside it. A run with a higher version is refused.
const FORMAT_VERSION: u32 = 2;

#[derive(Debug, Serialize, Deserialize)]
pub struct Run {
    version: u32,
    pub id: String,
    pub started: jiff::Timestamp,
    pub org: OrgInfo,
    pub files: Vec<String>,
    /// None while the run lasts. For a killed run, it stays None until `report` or `verify` makes the reports.
    pub summary: Option<Summary>,
    /// Set while [`Self::inputs_folder`] has a copy of the run's files. Version 1 kept no such copy.
    #[serde(default)]
    pub inputs: Option<Inputs>,
    #[serde(skip)]
    folder: PathBuf,
}

/// The time in UTC, and a few random digits: `20260314-020000-3fa9`.
pub fn new_id() -> String {
    format!("{}-{:04x}", jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S"), fastrand::u16(..))
}

impl Run {
    /// Creates the run's folder. `keep_inputs` copies the run's files into the folder that it is given.
    pub fn begin(
        state_dir: &Path,
        id: &str,
        org: OrgInfo,
        files: Vec<String>,
        keep_inputs: impl FnOnce(&Path) -> Result<Option<Inputs>>,
    ) -> Result<Self> {
        let mut run = Self {
            version: FORMAT_VERSION,
            id: id.into(),
            started: jiff::Timestamp::now(),
            org,
            files,
            summary: None,
            inputs: None,
            folder: state_dir.join("runs").join(id),
        };
        files::create_private_folder(&run.inputs_folder())?;
        let begun = keep_inputs(&run.inputs_folder()).and_then(|inputs| {
            run.inputs = inputs;
            run.save()
        });
        match begun {
            Ok(()) => Ok(run),
            // With no `run.json`, nothing would ever list or delete the copies.
            Err(error) => {
                let _ = run.delete();
                Err(error)
            }
        }
    }

    pub fn inputs_folder(&self) -> PathBuf {
        self.folder.join("inputs")
    }

    /// Where the reports go if the user's folder cannot be written. [`Self::finish`] deletes it with the inputs.
    pub fn spare_report_folder(&self) -> ReportFolder {
        ReportFolder::new(Some(&self.inputs_folder().join("reports")), &self.id, Vec::new())
    }

    /// Stores the summary and a copy of the reports that are in `report_dir`, and deletes the copy of the inputs.
    pub fn finish(&mut self, summary: Summary, report_dir: &Path) -> Result<()> {
        let names: Vec<&str> = report::files(&summary).collect();
        names
            .into_par_iter()
            .try_for_each(|name| self.write(name, |out| copy(File::open(report_dir.join(name))?, out)))?;
        self.summary = Some(summary);
        self.inputs = None;
        self.save()?;
        let inputs = self.inputs_folder();
        std::fs::remove_dir_all(&inputs).with_context(|| format!("cannot delete {}", inputs.display()))
    }

    /// Writes the stored reports into a folder again.
    pub fn restore_reports(&self, folder: &ReportFolder) -> Result<()> {
        let summary = self.finished()?;
        folder.check_names(report::files(summary))?;
        report::clear(folder, summary)?;
        for name in report::files(summary) {
            let stored = self.read(name)?;
            folder.write(name, |out| copy(stored, out))?;
        }
        Ok(())
    }

    /// The summary, or an error for a run that has none.
    pub fn finished(&self) -> Result<&Summary, Failure> {
        self.summary.as_ref().ok_or_else(|| {
            Failure::new(format!(
                "run {} was killed before it wrote its reports, and has no copy of its files",
                self.id
            ))
            .hint("run its command again; that run's reports will cover every row")
        })
    }

    /// Stores a file in the run's folder, gzipped.
    pub fn write(&self, name: &str, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        files::write_whole(&self.folder.join(format!("{name}.gz")), Readers::Owner, |out| {
            let mut packed = std::io::BufWriter::with_capacity(1 << 16, GzEncoder::new(out, Compression::fast()));
            fill(&mut packed)?;
            packed.into_inner().map_err(|error| error.into_error())?.finish()?;
            Ok(())
        })
    }

    /// Opens a file that [`Self::write`] has stored.
    pub fn read(&self, name: &str) -> Result<impl BufRead + use<>> {
        let path = self.folder.join(format!("{name}.gz"));
        let file = File::open(&path).with_context(|| format!("cannot read {}", path.display()))?;
        Ok(BufReader::new(GzDecoder::new(file)))
    }

    fn save(&self) -> Result<()> {
        files::write_whole(&self.folder.join("run.json"), Readers::Owner, |out| {
            Ok(serde_json::to_writer_pretty(out, self)?)
        })
    }

    /// Oldest first. With `org_name`, only the runs that were made with that `--org`.
    pub fn all(state_dir: &Path, org_name: Option<&str>) -> Result<Vec<Self>> {
        let mut runs = Vec::new();
        for entry in std::fs::read_dir(state_dir.join("runs")).into_iter().flatten() {
            let folder = entry?.path();
            let path = folder.join("run.json");
            let Ok(bytes) = std::fs::read(&path) else { continue };
            // The version is read first, since a newer format might not parse as a `Run`.
            let version =
                serde_json::from_slice::<serde_json::Value>(&bytes).ok().and_then(|run| run["version"].as_u64());
            if version > Some(FORMAT_VERSION.into()) {
                return Err(Failure::new(format!("{} is from a newer placeorder", path.display()))
                    .hint("upgrade placeorder")
                    .into());
            }
            let run: Self = serde_json::from_slice(&bytes)
                .with_context(|| format!("{} is damaged; delete its folder", path.display()))?;
            if org_name.is_none() || run.org.name.as_deref() == org_name {
                runs.push(Self { folder, ..run });
            }
        }
        runs.sort_by_key(|run| run.started);
        Ok(runs)
    }

    /// `wanted` is a run's id, or `last`. `org_name` only narrows what `last` means.
    pub fn find(state_dir: &Path, wanted: &str, org_name: Option<&str>) -> Result<Self> {
        let mut runs = Self::all(state_dir, org_name.filter(|_| wanted == "last"))?;
        let position = runs.iter().rposition(|run| wanted == "last" || run.id == wanted).ok_or_else(|| {
            let missing = if wanted == "last" {
                "there has been no import yet".into()
            } else {
                format!("no import has the id `{wanted}`")
            };
            Failure::new(missing)
                .hint("`placeorder runs` lists those that got as far as sending")
                .maybe_hint(did_you_mean(wanted, runs.iter().map(|run| run.id.as_str())))
        })?;
        Ok(runs.swap_remove(position))
    }

    pub fn delete(self) -> Result<()> {
        std::fs::remove_dir_all(&self.folder).with_context(|| format!("cannot delete {}", self.folder.display()))
    }
}

fn copy(mut from: impl Read, to: &mut dyn Write) -> Result<()> {
    std::io::copy(&mut from, to)?;
    Ok(())
}
