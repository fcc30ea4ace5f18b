//! The command line: one file a command, and the only place that prints.

mod args;
mod commands;
mod flags;
mod output;
mod signals;

use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser};

use crate::settings::Settings;
use crate::support::exit::Exit;
use args::{Cli, Command};
use commands::{
    check, doctor, get, import, init, login, logout, manual, practice, probe, report, resolve, runs, sample, undo,
    verify,
};
use output::console;

/// Each thread keeps memory of its own, and these only parse replies.
const BLOCKING_THREADS: usize = 2;

pub fn main() -> ExitCode {
    let cli = Cli::parse();
    console::start(&cli.global);
    let runtime =
        tokio::runtime::Builder::new_multi_thread().max_blocking_threads(BLOCKING_THREADS).enable_all().build();
    let result = runtime.map_err(Into::into).and_then(|runtime| {
        // The command runs on this thread, so its reading and reporting never hold up one of the runtime's.
        let result = runtime.block_on(run(cli));
        runtime.shutdown_background();
        result
    });
    ExitCode::from(result.unwrap_or_else(|error| console::fail(&error)) as u8)
}

async fn run(Cli { global, command }: Cli) -> Result<Exit> {
    let mut overrides = global.overrides();
    command.add_overrides(&mut overrides);
    let settings = || Settings::load(&overrides);
    match command {
        Command::Import(args) => import::run(&args, &settings()?).await,
        Command::Check(args) => check::run(&args, &settings()?).await,
        Command::Init(args) => init::run(&args, global.org.is_some().then(settings).transpose()?).await,
        Command::Runs(args) => runs::run(&args, &settings()?),
        Command::Report(args) => report::run(&args, overrides).await,
        Command::Verify(args) => verify::run(&args, overrides).await,
        Command::Undo(args) => undo::run(&args, overrides).await,
        Command::Resolve(args) => resolve::run(&args, &settings()?).await,
        Command::Get(args) => get::run(&args, &settings()?).await,
        Command::Login(args) => login::run(&args, &settings()?).await,
        Command::Logout => logout::run(&settings()?).await,
        Command::Doctor { probe: false } => doctor::run(settings()).await,
        Command::Doctor { probe: true } => probe::run(&settings()?).await,
        Command::Practice(command) => practice::run(&command, &settings()?).await,
        Command::Sample(args) => sample::run(&args),
        Command::Completions { shell } => manual::completions(shell, Cli::command()),
        Command::Man => manual::man(Cli::command()),
    }
}
