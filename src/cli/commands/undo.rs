//! `undo`.

use anyhow::Result;

use crate::cli::output::console;
use crate::cli::signals;
use crate::model::Status;
use crate::pipeline::Connection;
use crate::reconcile::recovery::past_runs::{self, Patience};
use crate::runs::Run;
use crate::runs::undo::Undo;
use crate::settings::{Overrides, Settings};
use crate::submit::sender::Sender;
use crate::support::exit::Exit;
use crate::support::text::{count, first_few, thousands};

#[derive(clap::Args)]
pub struct Args {
    /// A run's id, or `last`
    run: String,
    /// Delete and change back; without this, only show what would be
    #[arg(long)]
    yes: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub async fn run(args: &Args, overrides: Overrides) -> Result<Exit> {
    let (run, settings, connection) = Connection::to_run(&args.run, overrides).await?;
    let journal = connection.own_journal(&settings, &format!("undo of {}", run.id))?;
    let client = &connection.client;
    if args.run == "last" {
        tracing::info!("the last import that got as far as sending is of {}", first_few(&run.files, 3));
    }
    if args.yes {
        signals::stop_on_signal(&client.interrupt)?;
    }
    past_runs::settle_deletions(client, &journal, settings.settle_time, Patience::LookOnce).await?;
    let patience = if args.yes { Patience::Wait } else { Patience::LookOnce };
    let settlements =
        past_runs::settle_run(client, &journal, &run.id, &settings.keys, settings.settle_time, patience).await?;
    let mut undo = Undo::plan(client, &journal, &run, &settlements).await?;
    if undo.is_empty() && undo.kept.is_empty() {
        explain_empty(&run, &settings)?;
    }
    let sender = Sender { client, journal: &journal, run: &run.id.as_str().into() };
    let stop = if args.yes { undo.execute(sender, &settings.keys, settings.settle_time).await.err() } else { None };
    stop.iter().for_each(console::log_failure);
    let exit = match args.yes {
        true if stop.as_ref().is_some_and(|failure| failure.passing) => Exit::RunAgain,
        true if stop.is_some() || !undo.left.is_empty() || !undo.unsettled.is_empty() => Exit::NeedsAPerson,
        _ => Exit::Done,
    };
    if args.json {
        return console::print_json(&undo).map(|()| exit);
    }

    let mut lines: Vec<String> = run.org.practice_notice().into_iter().collect();
    let planned: Vec<String> =
        undo.to_delete.iter().map(|(object, records)| format!("{} {object}", thousands(records))).collect();
    lines.extend((undo.to_change_back > 0).then(|| match args.yes {
        true => format!("Took back {} of run {}.", count(undo.changed_back, "update"), run.id),
        false => format!(
            "This would take back {} of run {}. Add --yes to do it.",
            count(undo.to_change_back, "update"),
            run.id
        ),
    }));
    lines.extend(match (args.yes, planned.is_empty()) {
        (_, true) => (undo.to_change_back == 0).then(|| format!("There is nothing of run {} to delete.", run.id)),
        (true, _) => Some(format!("Deleted {} of run {}.", count(undo.deleted, "record"), run.id)),
        (false, _) => {
            Some(format!("This would delete, of run {}: {}. Add --yes to do it.", run.id, planned.join(", ")))
        }
    });
    lines.extend((undo.already_gone > 0).then(|| format!("Gone already: {}.", count(undo.already_gone, "record"))));
    lines.extend((!undo.not_checked.is_empty()).then(|| {
        let kinds = first_few(&Vec::from_iter(&undo.not_checked), 10);
        format!("Not checked, since this user cannot query them: {kinds}. Any that there are go with their parents.")
    }));
    lines.extend(undo.kept.iter().map(|(object, ids)| {
        format!("Created for the run, and left: {} {object} ({}).", thousands(ids.len()), first_few(ids, 10))
    }));
    if !undo.left.is_empty() {
        lines.push("Left in the org, each with what belongs to it. Remove the cause there, and run undo again:".into());
        lines.push(console::table(
            undo.left.iter().map(|left| [left.object.to_string(), left.id.to_string(), left.why.clone()]),
            0..0,
        ));
    }
    if !undo.unsettled.is_empty() {
        let what_next = if undo.is_pending {
            "With --yes, undo waits to see what comes of that."
        } else {
            "Look at them in the org, delete there what this run made, and run undo again."
        };
        lines.push(format!("In doubt, so not deleted: {}. {what_next}", first_few(&undo.unsettled, 10)));
    }
    console::tell(exit, lines)
}

fn explain_empty(run: &Run, settings: &Settings) -> Result<()> {
    let has_created = |run: &Run| {
        run.summary
            .as_ref()
            .is_none_or(|summary| summary.rows_with(|status| matches!(status, Status::Created | Status::Updated)) > 0)
    };
    let is_earlier = |other: &Run| other.org.id == run.org.id && other.started < run.started;
    if has_created(run) {
        tracing::info!(
            "the journal knows of nothing that this run created: it has been undone before, or the journal was lost"
        );
    } else if let Some(other) =
        Run::all(&settings.state_dir, None)?.into_iter().rfind(|other| is_earlier(other) && has_created(other))
    {
        tracing::info!("this run imported no row; the last one before it that did is {}", other.id);
    }
    Ok(())
}
