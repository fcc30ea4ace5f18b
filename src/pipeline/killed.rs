//! The reports of a run that was killed, made afterwards from its copy of the files and from what the org now holds.

use std::sync::Arc;

use anyhow::Result;

use super::conclusion::{Begun, Conclusion};
use super::connection::Connection;
use super::options::{Mode, Options};
use super::work::{self, Work};
use crate::model::CreatableKind;
use crate::preflight::formers::Formers;
use crate::preflight::{self, Preflight};
use crate::reconcile::recovery::past_runs::{self, Patience};
use crate::reconcile::{Context, Reconciler, When};
use crate::report::{KILLED, ReportFolder};
use crate::runs::{Run, inputs};
use crate::settings::Settings;
use crate::submit::Stop;
use crate::support::failure::Failure;

/// Returns the run with its reports, which a run that ended by itself has already. Nothing is written to the org.
pub async fn make_up_reports(run: Run, connection: &Connection, mut settings: Settings) -> Result<Run> {
    if run.summary.is_some() {
        return Ok(run);
    }
    // A run that is still going has the lock, and one that has only just ended has its reports.
    let (client, journal) = (&connection.client, connection.own_journal(&settings, &format!("report of {}", run.id))?);
    let reread = |run: &str, settings: &Settings| Run::find(&settings.state_dir, run, None);
    let run = reread(&run.id, &settings)?;
    let Some(kept) = run.inputs.clone() else { return Ok(run) };
    (settings.keys, settings.max_records) = (kept.keys, kept.max_records);
    (settings.updating, settings.creating) = (kept.updating, kept.creating);
    past_runs::settle_run(client, &journal, &run.id, &settings.keys, settings.settle_time, Patience::Wait).await?;
    journal.flush().await?;

    let folder = run.inputs_folder();
    let files = (0..run.files.len()).map(|number| inputs::file(&folder, number)).collect();
    let options = Options { mode: Mode::Import, files, activate: kept.activate };
    let (bound, diagnostics) = work::read(&options.files, inputs::mapping(&folder)?, &run.files)?.map_err(first)?;
    let (schema, books) = preflight::describe_with_books(client, &bound.targets()).await?;
    let formers = Formers { client, journal: &journal, schema: &schema, keys: &settings.keys };
    let (mut work, keys, adopted) = Work::with_org(bound, diagnostics, formers, &settings).await;
    adopted?;

    // These rows may be older than what later runs have told the journal, so they are held against a copy.
    let (run_id, copy): (Arc<str>, _) = (run.id.as_str().into(), connection.borrow_journal(&settings)?);
    let (settle_time, max_records) = (settings.settle_time, settings.max_records);
    let context = Context {
        client,
        journal: &copy,
        keys: &keys,
        run: &run_id,
        settle_time,
        max_records,
        updating: kept.updating,
    };
    let Work { forest, ledger, missing, diagnostics } = &mut work;
    let statuses = Preflight {
        context,
        books: &books,
        schema: &schema,
        forest,
        ledger,
        diagnostics,
        missing,
        patience: Patience::LookOnce,
        doubted: Vec::new(),
    }
    .run(&settings.statuses)
    .await?;
    work.apply_rules(&schema, &keys, &statuses, options.activate, &settings);
    if !work.diagnostics.fatal.is_empty() {
        return Err(first(work.diagnostics.fatal).into());
    }
    work.resolve_pending();
    Reconciler::new(context, &work.forest, &schema, &statuses, When::BeforeWriting)
        .record_revisions(&mut work.ledger)
        .await?;
    // Today's lookups find what the run created first, so only the journal tells of it, and only by Id.
    for (_, record) in journal.made_by(run.id.clone()).await? {
        if let Some(kind) = CreatableKind::of_object(&record.sobject) {
            work.missing.note_created(kind, record.id);
        }
    }

    let usual_folder = ReportFolder::new(settings.report_dir.as_deref(), &run.id, Vec::new());
    let mut conclusion = Conclusion::begin(&run.id, &options, &settings, usual_folder);
    conclusion.folder = run.spare_report_folder();
    let summary = &mut conclusion.summary;
    (summary.files, summary.org, summary.started) =
        (run.files.clone(), Some(run.org.clone()), format!("{:.0}", run.started));
    let is_later = |other: &Run| other.org.id == run.org.id && other.started > run.started;
    conclusion.is_overtaken = Run::all(&settings.state_dir, None)?.iter().any(is_later);
    let stop = Stop::Early(Failure::passing(KILLED));
    conclusion.end(work, Some(stop), Some(Begun { run, schema: &schema, keys: &keys })).summary?;
    reread(&run_id, &settings)
}

fn first(failures: Vec<Failure>) -> Failure {
    failures.into_iter().next().unwrap_or_else(|| Failure::new("the run's copy of its files cannot be read"))
}
