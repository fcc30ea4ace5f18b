//! `undo`: shows what taking a run back would do, and with `--yes` does it.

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
    past_runs::settle_deletions(client, &journal, settings.settle_time, Patience::ReadOnce).await?;
    let patience = if args.yes { Patience::Wait } else { Patience::ReadOnce };
    let settlements =
        past_runs::settle_run(client, &journal, &run.id, &settings.keys, settings.settle_time, patience).await?;
    let mut undo = Undo::plan(client, &journal, &run, &settlements).await?;
    if undo.is_empty() && undo.kept.is_empty() {
        explain_empty(&run, &settings)?;
    }
    let mut exit = Exit::Done;
    if args.yes {
        let sender = Sender { client, journal: &journal, run: &run.id.as_str().into() };
        exit = match undo.execute(sender, &settings.keys, settings.settle_time).await {
            Ok(()) if undo.left.is_empty() && undo.unsettled.is_empty() => Exit::Done,
            Ok(()) => Exit::NeedsAPerson,
            Err(failure) => {
                console::log_failure(&failure);
                if failure.is_temporary { Exit::RunAgain } else { Exit::NeedsAPerson }
            }
        };
    }
    if args.json {
        return console::print_json(&undo).map(|()| exit);
    }
    let mut lines: Vec<String> = run.org.practice_notice().into_iter().collect();
    if undo.to_change_back == 0 && undo.to_delete.is_empty() {
        lines.push(format!("There is nothing of run {} to delete.", run.id));
    }
    lines.extend(if args.yes { what_was_done(&undo, &run.id) } else { what_would_be_done(&undo, &run.id) });
    lines.extend(what_is_not_undone(&undo));
    console::tell(exit, lines)
}

fn what_was_done(undo: &Undo, run: &str) -> Vec<String> {
    let mut lines = Vec::new();
    if undo.to_change_back > 0 {
        lines.push(format!("Took back {} of run {run}.", count(undo.changed_back, "update")));
    }
    if !undo.to_delete.is_empty() {
        lines.push(format!("Deleted {} of run {run}.", count(undo.deleted, "record")));
    }
    lines
}

fn what_would_be_done(undo: &Undo, run: &str) -> Vec<String> {
    let mut lines = Vec::new();
    if undo.to_change_back > 0 {
        let updates = count(undo.to_change_back, "update");
        lines.push(format!("This would take back {updates} of run {run}. Add --yes to do it."));
    }
    if !undo.to_delete.is_empty() {
        let counts: Vec<String> =
            undo.to_delete.iter().map(|(object, records)| format!("{} {object}", thousands(records))).collect();
        lines.push(format!("This would delete, of run {run}: {}. Add --yes to do it.", counts.join(", ")));
    }
    lines
}

fn what_is_not_undone(undo: &Undo) -> Vec<String> {
    let mut lines = Vec::new();
    if undo.already_gone > 0 {
        lines.push(format!("Gone already: {}.", count(undo.already_gone, "record")));
    }
    if !undo.not_checked.is_empty() {
        let objects = first_few(&undo.not_checked.iter().collect::<Vec<_>>(), 10);
        lines.push(format!(
            "Not checked, since this user cannot query them: {objects}. Any that there are go with their parents."
        ));
    }
    for (object, ids) in &undo.kept {
        lines.push(format!(
            "Created for the run, and left: {} {object} ({}).",
            thousands(ids.len()),
            first_few(ids, 10)
        ));
    }
    if !undo.left.is_empty() {
        lines.push("Left in the org, each with what belongs to it. Remove the cause there, and run undo again:".into());
        let left = undo.left.iter().map(|left| [left.object.to_string(), left.id.to_string(), left.why.clone()]);
        lines.push(console::table(left, 0..0));
    }
    if !undo.unsettled.is_empty() {
        let what_next = if undo.is_pending {
            "With --yes, undo waits to see what comes of that."
        } else {
            "Look at them in the org, delete there what this run made, and run undo again."
        };
        lines.push(format!("In doubt, so not deleted: {}. {what_next}", first_few(&undo.unsettled, 10)));
    }
    lines
}

/// Says why there is nothing to undo. Often `last` is a repeat of an import, and the user means the run before that.
fn explain_empty(run: &Run, settings: &Settings) -> Result<()> {
    if may_have_written(run) {
        tracing::info!(
            "the journal knows of nothing that this run created: it has been undone before, or the journal was lost"
        );
        return Ok(());
    }
    let is_earlier = |other: &Run| other.org.id == run.org.id && other.started < run.started;
    let runs = Run::all(&settings.state_dir, None)?;
    if let Some(other) = runs.iter().rfind(|other| is_earlier(other) && may_have_written(other)) {
        tracing::info!("this run imported no row; the last one before it that did is {}", other.id);
    }
    Ok(())
}

/// True for a killed run too, since that has no summary to tell.
fn may_have_written(run: &Run) -> bool {
    run.summary.as_ref().is_none_or(|summary| summary.rows_of(Status::Created) + summary.rows_of(Status::Updated) > 0)
}
