//! `runs`: lists the past imports.

use anyhow::Result;

use crate::cli::output::console;
use crate::cli::output::summary::rows_by_status;
use crate::runs::Run;
use crate::settings::Settings;
use crate::support::exit::Exit;
use crate::support::text::first_few;

#[derive(clap::Args)]
pub struct Args {
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, settings: &Settings) -> Result<Exit> {
    let runs = Run::all(&settings.state_dir, settings.org_name.as_deref())?;
    if args.json {
        console::print_json(&runs.iter().map(as_json).collect::<Vec<_>>())?;
    } else if runs.is_empty() {
        tracing::info!("there has been no import yet");
    } else {
        let heading = ["run", "org", "exit", "rows", "files"].map(String::from);
        console::print(console::table([heading].into_iter().chain(runs.iter().map(line)), 2..3) + "\n")?;
    }
    Ok(Exit::Done)
}

fn as_json(run: &Run) -> serde_json::Value {
    let summary = run.summary.as_ref();
    serde_json::json!({
        "run": run.id,
        "started": run.started,
        "org": run.org,
        "files": run.files,
        "exit_code": summary.map(|summary| summary.exit_code),
        "rows": summary.map(|summary| &summary.rows),
    })
}

fn line(run: &Run) -> [String; 5] {
    let org = run.org.name.clone().unwrap_or_else(|| run.org.id.to_string());
    let (exit, rows) = match &run.summary {
        Some(summary) => (summary.exit_code.to_string(), rows_by_status(summary)),
        None => ("-".into(), "still going, or killed".into()),
    };
    [run.id.clone(), org, exit, rows, first_few(&run.files, 2)]
}
