//! `sample`.

use anyhow::Result;
use clap::builder::PossibleValuesParser;

use crate::cli::output::console;
use crate::support::exit::Exit;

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
    FILES
        .iter()
        .filter(|(name, _)| *name == args.name)
        .try_for_each(|(_, bytes)| console::print(bytes))
        .map(|()| Exit::Done)
}
