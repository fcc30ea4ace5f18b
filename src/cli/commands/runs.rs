//! `runs`.

use anyhow::Result;

use crate::cli::output::console;
use crate::runs::Run;
use crate::settings::Settings;
use crate::support::exit::Exit;
use crate::support::text::{first_few, thousands};

#[derive(clap::Args)]
pub struct Args {
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, settings: &Settings) -> Result<Exit> {
    let runs = Run::all(&settings.state_dir, settings.org_name.as_deref())?;
    if args.json {
        let listed = runs.iter().map(|run| {
            let (exit_code, rows) = run.summary.as_ref().map(|summary| (summary.exit_code, &summary.rows)).unzip();
            serde_json::json!({ "run": run.id, "started": run.started, "org": run.org, "files": run.files, "exit_code": exit_code, "rows": rows })
        });
        console::print_json(&listed.collect::<Vec<_>>())?;
    } else if runs.is_empty() {
        tracing::info!("there has been no import yet");
    } else {
        let heading = ["run", "org", "exit", "rows", "files"].map(String::from);
        console::print(console::table([heading].into_iter().chain(runs.iter().map(line)), 2..3) + "\n")?;
    }
    Ok(Exit::Done)
}

fn line(run: &Run) -> [String; 5] {
    let (exit, rows) = match &run.summary {
        Some(summary) => {
            let counts = summary
                .rows
                .iter()
                .filter(|(_, rows)| **rows > 0)
                .map(|(status, rows)| format!("{} {}", thousands(rows), status.name()));
            (summary.exit_code.to_string(), counts.collect::<Vec<_>>().join(", "))
        }
        None => ("-".into(), "still going, or killed".into()),
    };
    [
        run.id.clone(),
        run.org.name.clone().unwrap_or_else(|| run.org.id.to_string()),
        exit,
        rows,
        first_few(&run.files, 2),
    ]
}
