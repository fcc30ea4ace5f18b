//! `import`, and `import --dry-run`. The work is in [`crate::pipeline`].

use anyhow::Result;

use crate::cli::flags::Inputs;
use crate::cli::output::progress::Terminal;
use crate::cli::output::show_outcome;
use crate::pipeline::{self, Mode};
use crate::settings::{Overrides, Settings};
use crate::support::exit::Exit;
use crate::support::failure::Failure;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    inputs: Inputs,
    /// Check against the org, and write nothing to it
    #[arg(long)]
    dry_run: bool,
    /// With --dry-run: put the requests into requests.jsonl, beside the reports
    #[arg(long, requires = "dry_run")]
    write_requests: bool,
    /// The most calls in flight [default: 8]
    #[arg(long, value_name = "N")]
    concurrency: Option<usize>,
    /// Stop after more than N bad orders; 0 sends nothing from files with a mistake
    #[arg(long, value_name = "N")]
    max_errors: Option<usize>,
    /// Also change known orders and contracts as the file has changed, where nobody else has
    #[arg(long)]
    update: bool,
    /// With --update: delete the lines that an import created and the file no longer has
    #[arg(long)]
    prune: bool,
    /// With --update: take an activated order back to Draft for its change, and activate it again
    #[arg(long)]
    reopen: bool,
    /// Send nothing if more than N orders and contracts would change
    #[arg(long, value_name = "N")]
    max_updates: Option<usize>,
    /// First create what the orders need and the org lacks: any of accounts,products,prices
    #[arg(long, value_name = "KINDS")]
    create_missing: Vec<String>,
}

impl Args {
    pub fn add_overrides(&self, overrides: &mut Overrides) {
        self.inputs.add_overrides(overrides);
        overrides.set("concurrency", self.concurrency);
        overrides.set("max_errors", self.max_errors);
        overrides.set("max_updates", self.max_updates);
        let kinds = self.create_missing.join(",");
        if !kinds.is_empty() {
            overrides.set("create_missing", Some(kinds));
        }
        for (key, is_given) in [("update", self.update), ("prune", self.prune), ("reopen", self.reopen)] {
            overrides.set(key, is_given.then_some(true));
        }
    }
}

pub async fn run(args: &Args, settings: &Settings) -> Result<Exit> {
    if (args.prune || args.reopen) && settings.updating.is_none() {
        return Err(Failure::new("--prune and --reopen go with --update").into());
    }
    let mode = if args.dry_run { Mode::DryRun { writes_requests: args.write_requests } } else { Mode::Import };
    let outcome = pipeline::run(&args.inputs.options(mode), settings, &Terminal).await?;
    show_outcome(outcome, args.inputs.json)
}
