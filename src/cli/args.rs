//! The commands, and the flags that several share.

use std::path::PathBuf;

use clap::{ArgAction, Args, Parser, Subcommand, ValueEnum};

use super::{get, import, init, login, practice, report, resolve, runs, sample, undo, verify};
use crate::settings::Overrides;

const EXIT_CODES: &str = "\
Exit codes:
  0   Every row is in the org (check, --dry-run: would be)
  1   Finished, but some rows need a person
  2   Could not start; nothing was written
  75  Stopped early or left something in doubt; run the same command again";

/// Imports flat order lines into Salesforce through the Place Order REST API, exactly once
#[derive(Parser)]
#[command(name = "placeorder", version, after_help = EXIT_CODES, max_term_width = 100)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub global: Global,
}

#[derive(Subcommand)]
pub enum Command {
    /// Import order lines. Running the same command again is always safe
    Import(import::Args),
    /// Check files, with no org and no network
    Check(Inputs),
    /// Draft a mapping for a file
    Init(init::Args),
    /// List past imports
    Runs(runs::Args),
    /// Write a past import's reports again
    Report(report::Args),
    /// Compare an import with what the org holds now
    Verify(verify::Args),
    /// Delete what an import created
    Undo(undo::Args),
    /// Give your verdict on unknown and conflict orders, or list them
    Resolve(resolve::Args),
    /// Show the Ids in a contract or an order
    Get(get::Args),
    /// Sign in through a browser, and save the sign-in
    Login(login::Args),
    /// Revoke the saved sign-in, and delete it
    Logout,
    /// Check the settings, the sign-in and the org's setup
    Doctor,
    /// Serve, stock or empty the practice org
    #[command(subcommand)]
    Practice(practice::Command),
    /// Print a sample file that imports into the practice org
    Sample(sample::Args),
    /// Print completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the man page
    Man,
}

#[derive(Args)]
#[command(next_help_heading = "Global options")]
pub struct Global {
    /// An org of placeorder.toml, or `practice` for the embedded stand-in
    #[arg(long, global = true, value_name = "NAME")]
    org: Option<String>,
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
    /// CSV, JSON, JSON Lines or .xlsx, perhaps gzipped; - is standard input
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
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
    pub activate: bool,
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
    pub fn add_overrides(&self, overrides: &mut Overrides) {
        overrides.set("mapping", self.mapping.as_ref().map(|path| path.display()));
        overrides.set("report_dir", self.report_dir.as_ref().map(|path| path.display()));
        overrides.set("max_records", self.max_records);
        overrides.set("pack", self.pack.then_some(true));
    }
}

impl Command {
    /// The flags that are settings too.
    pub fn add_overrides(&self, overrides: &mut Overrides) {
        match self {
            Self::Import(args) => args.add_overrides(overrides),
            Self::Check(inputs) => inputs.add_overrides(overrides),
            Self::Login(args) => args.add_overrides(overrides),
            _ => {}
        }
    }
}
