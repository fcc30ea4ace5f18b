//! `check`.

use anyhow::Result;

use crate::cli::flags::Inputs;
use crate::cli::output::outcome;
use crate::cli::output::progress::Terminal;
use crate::pipeline::{self, Mode};
use crate::settings::Settings;
use crate::support::exit::Exit;

pub async fn run(inputs: &Inputs, settings: &Settings) -> Result<Exit> {
    outcome::show(pipeline::run(&inputs.options(Mode::Check), settings, &Terminal).await?, inputs.json)
}
