//! `init`: drafts a mapping from the columns of an export.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::cli::output::console;
use crate::init::{self, Draft, Sdl};
use crate::input::{self, Encoding};
use crate::mapping::Schema;
use crate::pipeline::Connection;
use crate::preflight;
use crate::settings::Settings;
use crate::support::exit::Exit;
use crate::support::failure::Failure;
use crate::support::text::{count, shell_word};

#[derive(clap::Args)]
#[command(after_help = "With --org, columns are matched to that org's custom fields too.")]
pub struct Args {
    /// The files to draft a mapping for, and any exports of accounts and products; - is standard input
    #[arg(required_unless_present = "sdl", value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write the mapping to this new file, and not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The workbook's sheet
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The file's encoding, such as windows-1252 or cp850
    #[arg(long, value_name = "NAME", value_parser = |label: &str| Encoding::named(label).ok_or("no encoding has this name"))]
    encoding: Option<Encoding>,
    /// The row that holds the header, from 1
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    header_row: Option<u32>,
    /// Convert a Data Loader mapping of Order, OrderItem or Contract; can be repeated
    #[arg(long, value_name = "OBJECT=FILE", value_parser = object_and_file)]
    sdl: Vec<(String, String)>,
}

fn object_and_file(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(object, file)| (object.into(), file.into())).ok_or("write it as Order=orders.sdl")
}

/// `settings` is None without `--org`. The draft then knows only the standard fields.
pub async fn run(args: &Args, settings: Option<Settings>) -> Result<Exit> {
    let options = input::Options {
        encoding: args.encoding,
        sheet: args.sheet.as_deref(),
        header_row: args.header_row,
        ..input::Options::detecting(&|_| false)
    };
    let tables = init::read(&args.files, options)?;
    for warning in tables.iter().flat_map(|table| &table.warnings) {
        tracing::warn!("{warning}");
    }
    let mut sdls = Vec::new();
    for (object, file) in &args.sdl {
        let bytes = std::fs::read(file).with_context(|| format!("cannot read {file}"))?;
        sdls.push(Sdl::parse(object, file, &bytes)?);
    }
    let schema = match &settings {
        Some(settings) => preflight::describe(&Connection::open(settings).await?.client, &[]).await?,
        None => Schema::standard(),
    };

    let Draft { text, todos, verdicts, files } = init::draft(&tables, &sdls, &schema, args.header_row);
    match &args.output {
        None => console::print(text)?,
        Some(path) => save(path, &text)?,
    }
    for verdict in verdicts {
        tracing::info!("{verdict}");
    }
    let saved_as =
        args.output.as_ref().map_or_else(|| "MAPPING".into(), |path| shell_word(&path.display().to_string()));
    let first = if todos > 0 { format!("settle its {}, then ", count(todos, "TODO")) } else { String::new() };
    let files = if files.is_empty() {
        "FILE".into()
    } else {
        files.iter().map(|file| shell_word(file)).collect::<Vec<_>>().join(" ")
    };
    tracing::info!("the mapping is a draft: {first}try it with `placeorder check {files} --mapping {saved_as}`");
    Ok(Exit::Done)
}

fn save(path: &Path, text: &str) -> Result<()> {
    if path.exists() {
        return Err(Failure::new(format!("{} exists already", path.display()))
            .hint("delete it, or name another file")
            .into());
    }
    let written = std::fs::File::create_new(path).and_then(|mut file| file.write_all(text.as_bytes()));
    written.with_context(|| format!("cannot write {}", path.display()))
}
