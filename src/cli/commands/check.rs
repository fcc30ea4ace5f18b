//! `check`: runs the checks of an import that need no org.

use anyhow::Result;

use crate::cli::flags::Inputs;
use crate::cli::output::progress::Terminal;
use crate::cli::output::show_outcome;
use crate::pipeline::{self, Mode};
use crate::settings::Settings;
use crate::support::exit::Exit;

pub async fn run(inputs: &Inputs, settings: &Settings) -> Result<Exit> {
    let outcome = pipeline::run(&inputs.options(Mode::Check), settings, &Terminal).await?;
    show_outcome(outcome, inputs.json)
}
