//! The folder that a run's reports go to. No report ever replaces a file that the run has read.
//!
//! People correct `errors.csv` where it lies and import it from there, so an input is often in this folder.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use same_file::Handle;

use crate::mapping::TableMap;
use crate::support::failure::Failure;
use crate::support::files::{Readers, write_whole};

pub struct ReportFolder {
    path: PathBuf,
    /// The run's order files, mapping and map files. `-` is standard input.
    inputs: Vec<PathBuf>,
}

impl ReportFolder {
    /// Without `--report-dir`, each run gets a folder of its own, named after the run's id.
    pub fn new(report_dir: Option<&Path>, run: &str, inputs: Vec<PathBuf>) -> Self {
        let path = report_dir.map_or_else(|| Path::new("placeorder-reports").join(run), Path::to_owned);
        Self { path, inputs }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The name for a table's errors file. If the run has read `errors.csv` from this folder, it is `errors.2.csv`.
    /// After `errors.2.csv` comes `errors.3.csv`, so that the corrections in `errors.csv` stay too.
    pub fn errors_file(&self, table: &TableMap) -> String {
        let mut number = 1;
        for entry in std::fs::read_dir(&self.path).into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if let Some(taken) = table.number_of_errors_file(&name)
                && self.is_an_input(&name)
            {
                number = number.max(taken.saturating_add(1));
            }
        }
        table.errors_file(number)
    }

    /// Fails if a report with one of these names would replace an input.
    pub fn check_names<'n>(&self, names: impl IntoIterator<Item = &'n str>) -> Result<(), Failure> {
        let Some(name) = names.into_iter().find(|name| self.is_an_input(name)) else { return Ok(()) };
        let message =
            format!("{} is an input of this run, and a report would replace it", self.path.join(name).display());
        Err(Failure::new(message).hint("write the reports to another folder with --report-dir, or rename that file"))
    }

    /// Creates the folder, and fails now if the reports could not be written later.
    pub fn create(&self) -> Result<()> {
        let usable = std::fs::create_dir_all(&self.path).and_then(|()| tempfile::tempfile_in(&self.path));
        usable.map(drop).with_context(|| format!("cannot write reports to {}", self.path.display()))
    }

    pub fn write(&self, name: &str, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        self.check_names([name])?;
        write_whole(&self.path.join(name), Readers::Usual, fill)
    }

    /// Deletes an earlier run's report, unless this run has read it.
    pub fn delete(&self, name: &str) -> Result<()> {
        let path = self.path.join(name);
        if path.exists() && !self.is_an_input(name) {
            std::fs::remove_file(&path).with_context(|| format!("cannot delete {}", path.display()))?;
        }
        Ok(())
    }

    /// Compares the files themselves and not their paths, so it sees through links, letter case and `- < errors.csv`.
    fn is_an_input(&self, name: &str) -> bool {
        let Some(report) = handle_of(&self.path.join(name)) else { return false };
        self.inputs.iter().any(|input| {
            let input = if input == Path::new("-") { Handle::stdin().ok() } else { handle_of(input) };
            input.is_some_and(|input| input == report)
        })
    }
}

/// None for anything but a regular file, since opening a named pipe would wait for the pipe's writer.
fn handle_of(path: &Path) -> Option<Handle> {
    if path.is_file() { Handle::from_path(path).ok() } else { None }
}
