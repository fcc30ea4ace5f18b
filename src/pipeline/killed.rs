//! The reports of a run that was killed, made afterwards from its copy of the files and from what the org now holds.

use std::sync::Arc;

use anyhow::Result;

use super::checked::Checked;
use super::conclusion::Conclusion;
use super::connection::Connection;
use super::options::{Mode, Options};
use super::org::Org;
use super::prepare::prepare;
use super::read::read;
use crate::journal::Journal;
use crate::model::CreatableKind;
use crate::reconcile::recovery::past_runs::{self, Patience};
use crate::reconcile::{Reconciler, When};
use crate::report::{KILLED, ReportFolder};
use crate::runs::{Run, inputs};
use crate::settings::Settings;
use crate::submit::Stop;
use crate::support::failure::Failure;

/// Returns the run with its reports. A run that ended by itself has them already. Nothing is written to the org.
pub async fn with_reports(run: Run, connection: &Connection, mut settings: Settings) -> Result<Run> {
    if run.summary.is_some() {
        return Ok(run);
    }
    // Taking the lock fails if the run is still going. The run may also have ended a moment ago and written its own
    // reports, so its archive is read again once we hold the lock.
    let journal = connection.own_journal(&settings, &format!("report of {}", run.id))?;
    let run = Run::find(&settings.state_dir, &run.id, None)?;
    let Some(kept) = run.inputs.clone() else { return Ok(run) };
    settings.keys = kept.keys;
    settings.max_records = kept.max_records;
    settings.updating = kept.updating;
    settings.creating = kept.creating;
    let client = &connection.client;
    past_runs::settle_run(client, &journal, &run.id, &settings.keys, settings.settle_time, Patience::Wait).await?;
    journal.flush().await?;

    let folder = run.inputs_folder();
    let files = (0..run.files.len()).map(|number| inputs::file(&folder, number)).collect();
    let options = Options { mode: Mode::Recovery, files, activate: kept.activate };
    let read = read(&options.files, inputs::mapping(&folder)?, &run.files)?.map_err(first_of)?;
    // These rows may be older than what later runs have told the journal, so they must change only a copy of it.
    let copy = connection.borrow_journal(&settings)?;
    let run_id: Arc<str> = run.id.as_str().into();
    let org = Org { client, journal: &copy, run: &run_id, settings: &settings };
    let mut checked = prepare(read, org, &options).await.map_err(|halted| halted.failure)?;
    if checked.load.is_fatally_wrong() {
        return Err(first_of(checked.load.diagnostics.fatal).into());
    }
    add_what_the_journal_knows(&mut checked, org, &journal).await?;

    let stop = Stop::Early(Failure::temporary(KILLED));
    conclusion_of(&run, &options, &settings)?.end_sent(checked, Some(stop), run).summary?;
    Run::find(&settings.state_dir, &run_id, None)
}

/// The org does not show which updates were the run's, or which accounts, products and prices it created first.
async fn add_what_the_journal_knows(checked: &mut Checked, org: Org<'_>, journal: &Journal) -> Result<(), Failure> {
    let Checked { load, schema, keys, statuses, .. } = checked;
    load.resolve_pending();
    let reconciler = Reconciler::new(org.context(keys), &load.forest, schema, statuses, When::BeforeWriting);
    reconciler.record_revisions(&mut load.ledger).await?;
    for (_, record) in journal.made_by(org.run.to_string()).await? {
        if let Some(kind) = CreatableKind::of_object(&record.sobject) {
            load.missing.note_created(kind, record.id);
        }
    }
    Ok(())
}

/// The reports go only into the run's archive. `placeorder report` copies them from there.
fn conclusion_of(run: &Run, options: &Options, settings: &Settings) -> Result<Conclusion> {
    let usual_folder = ReportFolder::new(settings.report_dir.as_deref(), &run.id, Vec::new());
    let mut conclusion = Conclusion::begin(&run.id, options, settings, usual_folder);
    conclusion.folder = run.spare_report_folder();
    conclusion.summary.files = run.files.clone();
    conclusion.summary.org = Some(run.org.clone());
    conclusion.summary.started = format!("{:.0}", run.started);
    let is_later = |other: &Run| other.org.id == run.org.id && other.started > run.started;
    conclusion.is_overtaken = Run::all(&settings.state_dir, None)?.iter().any(is_later);
    Ok(conclusion)
}

fn first_of(failures: Vec<Failure>) -> Failure {
    failures.into_iter().next().unwrap_or_else(|| Failure::new("the run's copy of its files cannot be read"))
}
