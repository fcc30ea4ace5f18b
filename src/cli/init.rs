//! `init`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::console;
use crate::input::{self, Encoding};
use crate::mapping::draft;
use crate::support::exit::Exit;
use crate::support::failure::Failure;
use crate::support::text::count;

#[derive(clap::Args)]
pub struct Args {
    /// The file to draft a mapping for; - is standard input
    file: PathBuf,
    /// Write the mapping to this new file, and not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The workbook's sheet
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The file's encoding, such as windows-1252 or cp850
    #[arg(long, value_name = "NAME", value_parser = |label: &str| Encoding::named(label).ok_or("no encoding has this name"))]
    encoding: Option<Encoding>,
}

pub fn run(args: &Args) -> Result<Exit> {
    let options = input::Options {
        encoding: args.encoding,
        delimiter: None,
        sheet: args.sheet.as_deref(),
        header_row: None,
        arrays: None,
        is_column_name: &draft::is_familiar,
        names_are_guesses: true,
    };
    let mut table = input::parse(input::load(&args.file)?, &options)?;
    table.name = args.file.display().to_string();
    table.warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", table.name));
    let (mapping, open) = draft::draft(&table);
    match &args.output {
        None => console::print(mapping)?,
        Some(path) if path.exists() => {
            return Err(Failure::new(format!("{} exists already", path.display()))
                .hint("delete it, or name another file")
                .into());
        }
        Some(path) => {
            let written = std::fs::File::create_new(path).and_then(|mut file| file.write_all(mapping.as_bytes()));
            written.with_context(|| format!("cannot write {}", path.display()))?;
        }
    }
    let saved_as = args.output.as_ref().map_or_else(|| "MAPPING".into(), |path| path.display().to_string());
    let first = if open > 0 { format!("settle its {}, then ", count(open, "TODO")) } else { String::new() };
    tracing::info!("the mapping is a draft: {first}try it with `placeorder check {} --mapping {saved_as}`", table.name);
    Ok(Exit::Done)
}
