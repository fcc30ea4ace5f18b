//! `check`.

use anyhow::Result;

use super::flags::Inputs;
use super::outcome;
use super::progress::Terminal;
use crate::pipeline::{self, Mode};
use crate::settings::Settings;
use crate::support::exit::Exit;

pub async fn run(inputs: &Inputs, settings: &Settings) -> Result<Exit> {
    outcome::show(pipeline::run(&inputs.options(Mode::Check), settings, &Terminal).await?, inputs.json)
}
