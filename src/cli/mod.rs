//! The command line, and the only part of the program that prints.
//!
//! `args` lists the commands, and `flags` has the flags that several commands share. `commands` has a file for each
//! command, and `output` writes to the terminal. A doc comment on a command or an argument is its text in `--help`.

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

/// Tokio's blocking threads only parse the org's replies. Each thread keeps memory of its own, so there are few.
const BLOCKING_THREADS: usize = 2;

pub fn main() -> ExitCode {
    let cli = Cli::parse();
    console::start(&cli.global);
    let exit = run_in_runtime(cli).unwrap_or_else(|error| console::fail(&error));
    ExitCode::from(exit as u8)
}

fn run_in_runtime(cli: Cli) -> Result<Exit> {
    let runtime =
        tokio::runtime::Builder::new_multi_thread().max_blocking_threads(BLOCKING_THREADS).enable_all().build()?;
    // The command runs on this thread, so reading files and writing reports never hold up a thread of the runtime.
    let result = runtime.block_on(run(cli));
    runtime.shutdown_background();
    result
}

async fn run(Cli { global, command }: Cli) -> Result<Exit> {
    let mut overrides = global.overrides();
    command.add_overrides(&mut overrides);
    // The settings are loaded only by the commands that need them, so `sample` works with a broken settings file.
    let settings = || Settings::load(&overrides);
    match command {
        Command::Import(args) => import::run(&args, &settings()?).await,
        Command::Check(args) => check::run(&args, &settings()?).await,
        Command::Init(args) if global.org.is_some() => init::run(&args, Some(settings()?)).await,
        Command::Init(args) => init::run(&args, None).await,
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
