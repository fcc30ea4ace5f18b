//! The stages from files to reports, for `check` and `import`. It knows nothing of flags or of the terminal.

mod conclusion;
mod connection;
mod killed;
mod options;
mod send;
mod stock;
mod work;

use std::sync::Arc;

use anyhow::Result;
use send::Sending;

pub use conclusion::Outcome;
pub use connection::Connection;
pub use killed::make_up_reports;
pub use options::{Mode, Options, Watcher};
pub use stock::stock;
pub use work::{load_mapping, read};

use crate::doctor::permissions::lack_of_composite;
use crate::mapping::{Bound, Mapping, Schema};
use crate::model::{CONTRACT, Diagnostics, ORDER};
use crate::orders::statuses::Statuses;
use crate::plan::Planner;
use crate::preflight::formers::Formers;
use crate::preflight::{self, Preflight};
use crate::reconcile::recovery::past_runs::Patience;
use crate::reconcile::{Context, Reconciler, When};
use crate::report::{self, ReportFolder};
use crate::runs;
use crate::salesforce::write::graph;
use crate::salesforce::{ApiError, Client, failure_of};
use crate::settings::Settings;
use crate::submit::{self, Stop};
use crate::support::failure::Failure;
use crate::support::text::count;

use conclusion::{Begun, Conclusion};
use work::Work;

const NEEDS_AN_ORG: &str = "all that needs an org: lookups, Ids, prices, statuses, required custom fields, existing contracts and keys already imported (`import --dry-run` checks them)";
const NOT_RUN: &str = "validation rules, triggers and flows, which run only when records are created";

pub async fn run(options: &Options, settings: &Settings, watcher: &dyn Watcher) -> Result<Outcome> {
    if options.mode != Mode::Check && settings.pack && settings.client.api_version < graph::FIRST_API_VERSION {
        return Err(Failure::new("--pack needs API version 50.0 or later").hint("raise `api_version`").into());
    }
    let run_id: Arc<str> = runs::new_id().into();

    // Read the files. With no org, the standard objects are all that they can be held against.
    let mapping = load_mapping(settings.mapping.as_deref(), &options.files)?;
    let mut conclusion =
        Conclusion::begin(&run_id, options, settings, report_folder(&run_id, options, settings, &mapping)?);
    let (bound, diagnostics) = match read(&options.files, mapping, &[])? {
        Ok(read) => read,
        Err(failures) => return Ok(Outcome::unreadable(failures)),
    };
    if options.mode == Mode::Check {
        return Ok(check_alone(bound, diagnostics, conclusion, options, settings));
    }

    // Sign in, open the org's journal, and learn the org's fields.
    let doing = format!("import {run_id}");
    let practice = Connection::practice_org(settings, &doing).await?;
    let connection = match Connection::sign_in(settings, practice).await {
        Ok(connection) => connection,
        Err(error) => return end_unchecked(failure_of(&error), bound, conclusion, settings),
    };
    let client = &connection.client;
    watcher.signed_in(&client.interrupt)?;
    conclusion.summary.org = Some(connection.org.clone());
    let mut journal = match options.mode {
        Mode::Import => connection.own_journal(settings, &doing)?,
        _ => connection.borrow_journal(settings)?,
    };
    let (schema, books) = match until_signal(client, preflight::describe_with_books(client, &bound.targets())).await {
        Ok(described) => described,
        Err(failure) => {
            conclusion.count_calls(client);
            return end_unchecked(failure, bound, conclusion, settings);
        }
    };

    // Make trees of the rows, learn what the org holds of them, and check and plan the rest.
    let mapping = bound.mapping.clone();
    let formers = Formers { client, journal: &journal, schema: &schema, keys: &settings.keys };
    let (mut work, keys, adopted) = Work::with_org(bound, diagnostics, formers, settings).await;
    let Settings { settle_time, max_records, updating, .. } = *settings;
    let context = Context { client, journal: &journal, keys: &keys, run: &run_id, settle_time, max_records, updating };
    let Work { forest, ledger, missing, diagnostics } = &mut work;
    let patience = if options.mode == Mode::Import { Patience::Wait } else { Patience::LookOnce };
    let mut preflight = Preflight {
        context,
        schema: &schema,
        books: &books,
        forest,
        ledger,
        diagnostics,
        missing,
        patience,
        doubted: Vec::new(),
    };
    let checking = async { Ok((adopted?, preflight.run(&settings.statuses).await?)) };
    let (adopted, statuses) = match until_signal(client, checking).await {
        Ok(checked) => checked,
        Err(failure) if failure.passing => {
            conclusion.count_calls(client);
            return Ok(conclusion.end(work, Some(Stop::Early(failure)), None));
        }
        Err(failure) => return Err(failure.into()),
    };
    let doubted = preflight.doubted;
    adopted.remember(&work.forest, &work.ledger, &journal);
    conclusion.summary.statuses = work.settle_statuses(&statuses, options.activate);
    work.apply_rules(&schema, &keys, &statuses, options.activate, settings);
    match until_signal(client, work.plan_supplies(context, options.mode != Mode::Import)).await {
        Err(failure) if failure.passing => {
            conclusion.count_calls(client);
            return Ok(conclusion.end(work, Some(Stop::Early(failure)), None));
        }
        planned => planned?,
    }
    let totals = work.totals(max_records);
    conclusion.plan(totals);
    work.diagnostics.warnings.extend(conclusion.estimate_calls(totals, client, options.activate));
    conclusion.folder.create()?;

    // A dry run ends here, and so does a run with a wrong column or with too many updates.
    let too_many = too_many_updates(totals.updates, settings.max_updates);
    if let Some(failure) = lack_of_composite(client) {
        work.foresee_refused_updates(&failure, options.mode != Mode::Import && too_many.is_none());
    }
    let sends_nothing = options.mode != Mode::Import || too_many.is_some();
    let reconciler = Reconciler::new(context, &work.forest, &schema, &statuses, When::WhileWriting);
    if sends_nothing && work.diagnostics.fatal.is_empty() {
        let due = work.ledger.to_update(&work.forest).into_iter();
        let revisions =
            due.filter_map(|unit| Some(reconciler.revision(unit, work.ledger.updates().due(unit)?))).collect();
        work.ledger.updates_mut().set_for_reports(revisions);
    }
    if let Mode::DryRun { writes_requests } = options.mode {
        if writes_requests && work.diagnostics.fatal.is_empty() {
            let planner = Planner { forest: &work.forest, ledger: &work.ledger, max_records };
            conclusion
                .folder
                .write(report::REQUESTS, |out| submit::preview::write(out, &reconciler, &planner, settings.pack))?;
        }
        work.diagnostics.unchecked.push(NOT_RUN.into());
    }
    if options.mode == Mode::Import && too_many.is_some() && work.diagnostics.fatal.is_empty() {
        // Its conflicts can be given verdicts all the same.
        reconciler.note_left_out(&work.ledger, work.forest.units());
        journal.flush().await?;
    }
    if sends_nothing || !work.diagnostics.fatal.is_empty() {
        conclusion.count_calls(client);
        return Ok(conclusion.end(work, too_many, None));
    }

    // Send, activate, and keep what `verify` will need.
    let sending = Sending { context, schema: &schema, statuses: &statuses, options, settings, watcher };
    let run = sending.begin_run(&work, &mapping, &connection.org, &conclusion.summary)?;
    conclusion.log_warnings(&mut work.diagnostics);
    let stop = sending.send(&mut work, totals, &doubted, &mut conclusion.summary).await;
    journal.begin_closing();
    conclusion.count_calls(client);
    Ok(conclusion.end(work, stop, Some(Begun { run, schema: &schema, keys: &keys })))
}

/// Fails, before anything is read or sent, if a report would replace one of the run's inputs.
fn report_folder(
    run: &str,
    options: &Options,
    settings: &Settings,
    mapping: &Mapping,
) -> Result<ReportFolder, Failure> {
    let map_files = mapping.map_files.iter().map(|(path, _)| path);
    let inputs = options.files.iter().chain(&settings.mapping).chain(map_files).cloned().collect();
    let folder = ReportFolder::new(settings.report_dir.as_deref(), run, inputs);
    folder.check_names(report::MAIN_FILES)?;
    if options.mode != Mode::Check {
        folder.check_names(report::LISTS)?;
    }
    if options.mode == (Mode::DryRun { writes_requests: true }) {
        folder.check_names([report::REQUESTS])?;
    }
    Ok(folder)
}

fn check_alone(
    bound: Bound,
    diagnostics: Diagnostics,
    mut conclusion: Conclusion,
    options: &Options,
    settings: &Settings,
) -> Outcome {
    let schema = Schema::standard();
    let (mut work, keys) = Work::new(bound, diagnostics, &schema, settings);
    preflight::assume_given(&work.forest, &mut work.ledger);
    let statuses = [CONTRACT, ORDER].map(|entity| Statuses::assumed(entity, &settings.statuses[entity]));
    work.apply_rules(&schema, &keys, &statuses, options.activate, settings);
    conclusion.plan(work.totals(settings.max_records));
    work.diagnostics.unchecked.push(NEEDS_AN_ORG.into());
    conclusion.end(work, None, None)
}

fn too_many_updates(updates: usize, most: Option<usize>) -> Option<Stop> {
    let most = most.filter(|&most| updates > most)?;
    let failure = Failure::new(format!("{} would change, more than --max-updates {most}", count(updates, "order")));
    Some(Stop::TooManyErrors(
        failure.hint("changes.csv lists them, with contracts counted as orders; if that is right, raise the limit"),
    ))
}

/// Reading can be given up at any moment but one: while a rotated token has yet to be saved.
async fn until_signal<T>(client: &Client, reading: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
    tokio::select! {
        result = reading => result,
        () = async { client.interrupt.wait().await; client.finish_renewal().await } => Err(ApiError::Interrupted.into()),
    }
}

/// For an org that could not even be described. If that may pass, the reports say that every row is still to be sent.
fn end_unchecked(failure: Failure, bound: Bound, conclusion: Conclusion, settings: &Settings) -> Result<Outcome> {
    if !failure.passing {
        return Err(failure.into());
    }
    let (mut work, _) = Work::new(bound, Diagnostics::default(), &Schema::standard(), settings);
    // The standard schema may be wrong about this org.
    work.diagnostics = Diagnostics::default();
    Ok(conclusion.end(work, Some(Stop::Early(failure)), None))
}
