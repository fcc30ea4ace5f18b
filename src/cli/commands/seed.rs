//! `practice seed`: creates in the practice org what a user's files refer to, so that those files can be imported
//! there.

use std::path::PathBuf;

use anyhow::Result;

use crate::cli::output::console;
use crate::mapping::Schema;
use crate::pipeline;
use crate::practice::{self, Stocked};
use crate::salesforce::http::Origin;
use crate::settings::Settings;
use crate::support::exit::Exit;
use crate::support::failure::Failure;
use crate::support::text::{count, first_few, printable, thousands};

#[derive(clap::Args)]
pub struct Args {
    /// Order files, as for `import`
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Maps the files' columns to targets
    #[arg(long, value_name = "FILE")]
    mapping: Option<PathBuf>,
}

pub async fn run(args: &Args, settings: &Settings) -> Result<Exit> {
    let refuse = |failures: &[Failure]| {
        console::log_failures(failures);
        Ok(Exit::CouldNotStart)
    };
    let mapping = pipeline::load_mapping(args.mapping.as_deref().or(settings.mapping.as_deref()), &args.files)?;
    let read = match pipeline::read(&args.files, mapping, &[])? {
        Ok(read) => read,
        Err(failures) => return refuse(&failures),
    };
    let (forest, diagnostics) = pipeline::group(read, &Schema::standard());
    if !diagnostics.fatal.is_empty() {
        return refuse(&diagnostics.fatal);
    }
    let running = practice::join_or_start(&settings.state_dir, "practice seed").await?;
    let origin = Origin::parse(&running.url, "the practice org's address")?;
    let request =
        settings.transport.client_for(&origin)?.post(origin.at("/practice/stock")).json(&pipeline::stock(&forest));
    let stocked: Stocked = request.send().await?.error_for_status()?.json().await?;

    tell_what_was_added(&stocked)
}

fn tell_what_was_added(stocked: &Stocked) -> Result<Exit> {
    let mut added: Vec<String> =
        stocked.created.iter().map(|(object, records)| format!("{} {object}", thousands(records))).collect();
    if stocked.definitions > 0 {
        added.push(count(stocked.definitions, "custom definition"));
    }
    let result = if added.is_empty() {
        "The practice org, which is not Salesforce, needed nothing new.".into()
    } else {
        format!("Added to the practice org, which is not Salesforce: {}.", added.join(", "))
    };
    if stocked.refused.is_empty() {
        return console::tell(Exit::Done, [result]);
    }
    let refused = format!("Not added: {}.", printable(&first_few(&stocked.refused, 5)));
    console::tell(Exit::NeedsAPerson, [result, refused])
}
