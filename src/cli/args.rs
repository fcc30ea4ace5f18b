//! The list of commands. Each command's own arguments are in its file under `commands`.

use clap::{Parser, Subcommand};

use super::commands::{get, import, init, login, practice, report, resolve, runs, sample, undo, verify};
use super::flags::{Global, Inputs};
use crate::settings::Overrides;

const EXIT_CODES: &str = "\
Exit codes:
  0   Every row is in the org or skipped (check, --dry-run: would be)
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
    /// Draft a mapping for an export
    Init(init::Args),
    /// List past imports
    Runs(runs::Args),
    /// Write a past import's reports again
    Report(report::Args),
    /// Compare an import with what the org holds now
    Verify(verify::Args),
    /// Delete what an import created
    Undo(undo::Args),
    /// Give your verdict on orders that an import left out, or list them
    Resolve(resolve::Args),
    /// Show the Ids in a contract or an order
    Get(get::Args),
    /// Sign in through a browser, and save the sign-in
    Login(login::Args),
    /// Revoke the saved sign-in, and delete it
    Logout,
    /// Check the settings, the sign-in and the org's setup
    Doctor {
        /// Instead, try what placeorder assumes of Salesforce on a sandbox or Developer org, and delete what that makes
        #[arg(long)]
        probe: bool,
    },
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

impl Command {
    /// Adds the flags that override a setting, as `--concurrency` overrides `concurrency`.
    pub fn add_overrides(&self, overrides: &mut Overrides) {
        match self {
            Self::Import(args) => args.add_overrides(overrides),
            Self::Check(inputs) => inputs.add_overrides(overrides),
            Self::Login(args) => args.add_overrides(overrides),
            _ => {}
        }
    }
}
