//! A run's folder in the state folder: its record, its reports and its manifest.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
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

/// Of `run.json` and of the files beside it.
const FORMAT_VERSION: u32 = 2;

#[derive(Debug, Serialize, Deserialize)]
pub struct Run {
    version: u32,
    pub id: String,
    pub started: jiff::Timestamp,
    pub org: OrgInfo,
    pub files: Vec<String>,
    /// None while the run lasts and, if it was killed, until its reports are made up for.
    pub summary: Option<Summary>,
    /// Set while the run has no reports. A run of format 1 has none.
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
    /// `keep_inputs` copies the run's files into a folder.
    pub fn begin(
        state_dir: &Path,
        id: &str,
        org: OrgInfo,
        files: Vec<String>,
        keep_inputs: impl FnOnce(&Path) -> Result<Option<Inputs>>,
    ) -> Result<Self> {
        let (version, started, folder) = (FORMAT_VERSION, jiff::Timestamp::now(), state_dir.join("runs").join(id));
        let mut run = Self { version, id: id.into(), started, org, files, summary: None, inputs: None, folder };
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

    /// For reports that are only to be kept. It goes with the copy of the files.
    pub fn spare_report_folder(&self) -> ReportFolder {
        ReportFolder::new(Some(&self.inputs_folder().join("reports")), &self.id, Vec::new())
    }

    /// Keeps a copy of the reports in `report_dir`.
    pub fn finish(&mut self, summary: Summary, report_dir: &Path) -> Result<()> {
        Vec::from_iter(report::files(&summary)).into_par_iter().try_for_each(|name| {
            self.write(name, |out| Ok(std::io::copy(&mut File::open(report_dir.join(name))?, out).map(drop)?))
        })?;
        (self.summary, self.inputs) = (Some(summary), None);
        self.save()?;
        let inputs = self.inputs_folder();
        std::fs::remove_dir_all(&inputs).with_context(|| format!("cannot delete {}", inputs.display()))
    }

    pub fn restore_reports(&self, folder: &ReportFolder) -> Result<()> {
        let summary = self.finished()?;
        folder.check_names(report::files(summary))?;
        report::clear(folder, summary)?;
        for name in report::files(summary) {
            let mut kept = self.read(name)?;
            folder.write(name, |out| Ok(std::io::copy(&mut kept, out).map(drop)?))?;
        }
        Ok(())
    }

    pub fn finished(&self) -> Result<&Summary, Failure> {
        self.summary.as_ref().ok_or_else(|| {
            Failure::new(format!(
                "run {} was killed before it wrote its reports, and has no copy of its files",
                self.id
            ))
            .hint("run its command again; that run's reports will cover every row")
        })
    }

    pub fn write(&self, name: &str, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        files::write_whole(&self.folder.join(format!("{name}.gz")), Readers::Owner, |out| {
            let mut packed = std::io::BufWriter::with_capacity(1 << 16, GzEncoder::new(out, Compression::fast()));
            fill(&mut packed)?;
            Ok(packed.into_inner().map_err(|error| error.into_error())?.finish().map(drop)?)
        })
    }

    pub fn read(&self, name: &str) -> Result<impl BufRead + use<>> {
        let path = self.folder.join(format!("{name}.gz"));
        Ok(BufReader::new(GzDecoder::new(
            File::open(&path).with_context(|| format!("cannot read {}", path.display()))?,
        )))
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

    /// `wanted` is a run's id, or `last`.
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
