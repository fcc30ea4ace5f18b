//! `sample`: prints one of the sample files that are built into the program.

use anyhow::Result;
use clap::builder::PossibleValuesParser;

use crate::cli::output::console;
use crate::support::exit::Exit;

/// Gives each file's name and its bytes.
macro_rules! embedded {
    ($($folder:literal / $name:literal),* $(,)?) => {
        [$(($name, include_bytes!(concat!("../../../", $folder, "/", $name)) as &[u8])),*]
    };
}

const FILES: [(&str, &[u8]); 8] = embedded![
    "samples" / "orders.csv",
    "samples" / "contracts.csv",
    "samples" / "orders.json",
    "samples" / "mistakes.csv",
    "samples" / "erp-export.csv",
    "samples" / "erp-export.toml",
    "samples" / "shop-export.csv",
    "config" / "placeorder.toml",
];

#[derive(clap::Args)]
pub struct Args {
    /// erp-export.toml is the mapping of erp-export.csv, and placeorder.toml lists the settings
    #[arg(default_value = FILES[0].0, value_parser = PossibleValuesParser::new(FILES.map(|(name, _)| name)))]
    name: String,
}

pub fn run(args: &Args) -> Result<Exit> {
    if let Some((_, bytes)) = FILES.iter().find(|(name, _)| *name == args.name) {
        console::print(bytes)?;
    }
    Ok(Exit::Done)
}
