//! `resolve`: lists the orders and contracts that wait for a verdict, or records a verdict.

use anyhow::Result;

use crate::cli::output::console;
use crate::journal::{Review, Verdict};
use crate::model::{CONTRACT, ORDER};
use crate::pipeline::Connection;
use crate::runs::resolve::Verdicts;
use crate::salesforce::Id;
use crate::settings::Settings;
use crate::support::exit::Exit;
use crate::support::failure::Failure;
use crate::support::text::{first_few, quoted};

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("verdict").requires("keys")))]
pub struct Args {
    /// Order keys, or for lines without one the order's Id; with none, list what is open
    #[arg(value_name = "KEY", requires = "verdict")]
    keys: Vec<String>,
    /// What the org holds is right: report the rows as `exists`, and send nothing
    #[arg(long, group = "verdict")]
    keep: bool,
    /// The org holds a part: add the rows that it lacks
    #[arg(long, group = "verdict")]
    finish: bool,
    /// None of it is in the org: send it as new
    #[arg(long, group = "verdict")]
    send: bool,
    /// Leave it out: report the rows as `skipped` until they change
    #[arg(long, group = "verdict")]
    skip: bool,
    /// The file is right: let the next import with --update change what others have edited
    #[arg(long, group = "verdict")]
    overwrite: bool,
    /// With --keep, --finish or --overwrite: which record it is, where there are several or none is known
    #[arg(long, conflicts_with_all = ["send", "skip"], requires = "verdict")]
    id: Option<Id>,
    /// The keys are of contracts
    #[arg(long)]
    contract: bool,
}

impl Args {
    /// clap lets at most one of these flags through.
    fn verdict(&self) -> Option<Verdict> {
        let flags = [
            (self.keep, Verdict::Keep),
            (self.finish, Verdict::Finish),
            (self.send, Verdict::Send),
            (self.skip, Verdict::Skip),
            (self.overwrite, Verdict::Overwrite),
        ];
        flags.into_iter().find_map(|(is_given, verdict)| is_given.then_some(verdict))
    }
}

pub async fn run(args: &Args, settings: &Settings) -> Result<Exit> {
    if args.id.is_some() && args.keys.len() > 1 {
        return Err(Failure::new("--id goes with one key").into());
    }
    let connection = Connection::open(settings).await?;
    let journal = connection.own_journal(settings, "resolve")?;
    let verdicts = Verdicts::open(&connection.client, &journal, &settings.keys, settings.settle_time).await?;
    let Some(verdict) = args.verdict() else {
        return list(verdicts.waiting().await?);
    };
    verdicts.give(&args.keys, if args.contract { CONTRACT } else { ORDER }, verdict, args.id).await?;
    let keys: Vec<String> = args.keys.iter().map(|key| quoted(key)).collect();
    let with = if args.overwrite { ", with --update," } else { "" };
    let mut lines = vec![format!("Noted for {}. Run the import again{with} to act on it.", first_few(&keys, 10))];
    if args.finish {
        lines.push(
            "Nothing in the org is changed or deleted: if a row was corrected, delete its old line there first.".into(),
        );
    }
    console::tell(Exit::Done, lines)
}

fn list(reviews: Vec<Review>) -> Result<Exit> {
    let line = |review: Review| [review.kind, review.label, review.status.name().into(), review.message];
    let table = if reviews.is_empty() {
        "Nothing waits for a verdict.".into()
    } else {
        console::table(reviews.into_iter().map(line), 0..0)
    };
    console::tell(Exit::Done, [table])
}
