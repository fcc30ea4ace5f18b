//! The flags that several commands share.

use std::path::PathBuf;

use clap::{ArgAction, Args, ValueEnum};

use crate::pipeline::{Mode, Options};
use crate::settings::Overrides;

#[derive(Args)]
#[command(next_help_heading = "Global options")]
pub struct Global {
    /// An org of placeorder.toml, or `practice` for the embedded stand-in
    #[arg(long, global = true, value_name = "NAME")]
    pub org: Option<String>,
    /// The settings file [default: placeorder.toml here, or in your config folder]
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Print nothing on success
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    pub quiet: bool,
    /// Log each call
    #[arg(short, long, global = true, action = ArgAction::Count)]
    pub verbose: u8,
    /// How to write the log, which goes to standard error
    #[arg(long, global = true, value_name = "FORMAT", default_value = "text")]
    pub log_format: LogFormat,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

/// What `check` and `import` both take.
#[derive(Args)]
pub struct Inputs {
    /// CSV, JSON, JSON Lines or a workbook, perhaps gzipped; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Maps the files' columns to targets
    #[arg(long, value_name = "FILE")]
    mapping: Option<PathBuf>,
    /// Where to write the reports [default: placeorder-reports/<run id>]
    #[arg(long, value_name = "DIR")]
    report_dir: Option<PathBuf>,
    /// Print the summary as JSON
    #[arg(long)]
    pub json: bool,
    /// The most records in one request [default and ceiling: 2000]
    #[arg(long, value_name = "N")]
    max_records: Option<usize>,
    /// Create drafts, then move them to the file's status, or to Activated
    #[arg(long)]
    activate: bool,
    /// Send small new trees many to a call, through Composite Graph
    #[arg(long)]
    pack: bool,
}

impl Global {
    pub fn overrides(&self) -> Overrides {
        let mut overrides = Overrides { file: self.config.clone(), values: Vec::new() };
        overrides.set("org", self.org.as_ref());
        overrides
    }
}

impl Inputs {
    pub fn options(&self, mode: Mode) -> Options {
        Options { mode, files: self.files.clone(), activate: self.activate }
    }

    pub fn add_overrides(&self, overrides: &mut Overrides) {
        overrides.set("mapping", self.mapping.as_ref().map(|path| path.display()));
        overrides.set("report_dir", self.report_dir.as_ref().map(|path| path.display()));
        overrides.set("max_records", self.max_records);
        overrides.set("pack", self.pack.then_some(true));
    }
}
