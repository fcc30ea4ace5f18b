//! `practice serve` and `practice reset`. `practice seed` has a file of its own.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::seed;
use crate::cli::output::console;
use crate::cli::signals::Signals;
use crate::journal;
use crate::practice::{self, Behaviour, CLIENT_ID, CLIENT_SECRET};
use crate::runs::Run;
use crate::settings::Settings;
use crate::support::exit::Exit;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Serve the practice org on loopback until stopped, for other programs or with faults
    Serve {
        /// 0 takes any free port
        #[arg(long, default_value_t = 0)]
        port: u16,
        /// A TOML file of latency, limits, rules and faults
        #[arg(long, value_name = "FILE")]
        behaviour: Option<PathBuf>,
    },
    /// Create the accounts, products, prices and custom fields that files name
    Seed(seed::Args),
    /// Delete everything in the practice org, with its journal and its runs
    Reset,
}

pub async fn run(command: &Command, settings: &Settings) -> Result<Exit> {
    match command {
        Command::Serve { port, behaviour } => serve(*port, behaviour.as_deref(), settings).await,
        Command::Seed(args) => seed::run(args, settings).await,
        Command::Reset => reset(settings),
    }
}

async fn serve(port: u16, behaviour: Option<&Path>, settings: &Settings) -> Result<Exit> {
    let behaviour = match behaviour {
        Some(path) => read_behaviour(path).with_context(|| format!("cannot use {}", path.display()))?,
        None => Behaviour::default(),
    };
    let mut signals = Signals::new()?;
    let running = practice::serve(&settings.state_dir, port, behaviour).await?;
    console::print(format!(
        "export PLACEORDER_LOGIN_URL={}\nexport PLACEORDER_CLIENT_ID={CLIENT_ID}\nexport PLACEORDER_CLIENT_SECRET={CLIENT_SECRET}\n",
        running.url
    ))?;
    tracing::info!(
        "serving the practice org, which is not Salesforce; --org practice reaches it too, and Ctrl-C stops it"
    );
    signals.next().await;
    Ok(Exit::Done)
}

fn read_behaviour(path: &Path) -> Result<Behaviour> {
    Ok(toml::from_str(&std::fs::read_to_string(path)?)?)
}

fn reset(settings: &Settings) -> Result<Exit> {
    if let Some(org) = practice::reset(&settings.state_dir)?.and_then(|id| id.parse().ok()) {
        journal::delete(&settings.state_dir, org)?;
        for run in Run::all(&settings.state_dir, None)? {
            if run.org.id == org {
                run.delete()?;
            }
        }
    }
    console::tell(Exit::Done, ["The practice org is as new.".into()])
}
