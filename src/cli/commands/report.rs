//! `report`: writes a past import's reports again, and prints its summary.

use std::path::PathBuf;

use anyhow::Result;

use crate::cli::output::summary;
use crate::pipeline::{self, Connection};
use crate::report::{ReportFolder, Summary};
use crate::runs::Run;
use crate::settings::{Overrides, Settings};
use crate::support::exit::Exit;

#[derive(clap::Args)]
pub struct Args {
    /// A run's id, or `last`
    run: String,
    /// Where to write the reports [default: placeorder-reports/<run id>]
    #[arg(long, value_name = "DIR")]
    report_dir: Option<PathBuf>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(args: &Args, overrides: Overrides) -> Result<Exit> {
    let settings = Settings::load(&overrides)?;
    let mut run = Run::find(&settings.state_dir, &args.run, settings.org_name.as_deref())?;
    // A run that still has the copy of its files has no reports yet. Making them takes the org.
    if run.inputs.is_some() {
        let (killed, settings, connection) = Connection::to_run(&run.id, overrides).await?;
        run = pipeline::with_reports(killed, &connection, settings).await?;
    }
    let folder = ReportFolder::new(args.report_dir.as_deref(), &run.id, run.files.iter().map(PathBuf::from).collect());
    run.restore_reports(&folder)?;
    let summary = Summary { report_dir: folder.path().display().to_string(), ..run.finished()?.clone() };
    let what = if summary.was_killed() {
        format!("run {} was killed, so its reports were made afterwards, from what the org then held", run.id)
    } else {
        format!("this is how run {} ended", run.id)
    };
    tracing::info!("{what}; `placeorder verify` holds it against the org as it is now");
    summary::print(&summary, args.json, Exit::Done).map(|()| Exit::Done)
}
