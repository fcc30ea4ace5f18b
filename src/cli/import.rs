//! `import`.

use std::sync::Arc;

use anyhow::Result;

use super::args::Inputs;
use super::check::{self, Work};
use super::conclude::Conclusion;
use super::console;
use super::progress::Progress;
use super::signals;
use crate::journal::{self, Journal};
use crate::mapping::{Bound, Schema};
use crate::orders::rules::Statuses;
use crate::pipeline::Connection;
use crate::plan::{Planner, Totals};
use crate::preflight::{self, Preflight};
use crate::problem::Diagnostics;
use crate::reconcile::shape::shapes;
use crate::reconcile::{Context, Reconciler};
use crate::runs::{Run, manifest};
use crate::salesforce::failure_of;
use crate::salesforce::{ApiError, Client, graph};
use crate::settings::{Overrides, Settings};
use crate::submit::{self, Stop};
use crate::support::exit::Exit;
use crate::support::failure::Failure;
use crate::support::files::{Readers, write_whole};
use crate::support::text::count;

const NOT_RUN: &str = "validation rules, triggers and flows, which run only when records are created";

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    inputs: Inputs,
    /// Check against the org, and write nothing to it
    #[arg(long)]
    dry_run: bool,
    /// With --dry-run: put the requests into requests.jsonl, beside the reports
    #[arg(long, requires = "dry_run")]
    write_requests: bool,
    /// The most calls in flight [default: 8]
    #[arg(long, value_name = "N")]
    concurrency: Option<usize>,
    /// Stop after more than N bad orders; 0 sends nothing from files with a mistake
    #[arg(long, value_name = "N")]
    max_errors: Option<usize>,
}

impl Args {
    pub fn add_overrides(&self, overrides: &mut Overrides) {
        self.inputs.add_overrides(overrides);
        overrides.set("concurrency", self.concurrency);
        overrides.set("max_errors", self.max_errors);
    }
}

/// An import, from when the org has answered its first calls.
struct Import<'a> {
    args: &'a Args,
    settings: &'a Settings,
    context: Context<'a>,
    schema: &'a Schema,
    work: Work,
    conclusion: Conclusion,
}

pub async fn run(args: &Args, settings: &Settings) -> Result<Exit> {
    if settings.pack && settings.client.api_version < graph::FIRST_API_VERSION {
        return Err(Failure::new("--pack needs API version 50.0 or later").hint("raise `api_version`").into());
    }
    let mut conclusion = Conclusion::begin(if args.dry_run { "dry-run" } else { "import" }, &args.inputs, settings);
    let Some((bound, diagnostics)) = check::read(&args.inputs.files, settings.mapping.as_deref())? else {
        return Ok(Exit::CouldNotStart);
    };
    let doing = format!("import {}", conclusion.summary.run);
    let practice = Connection::practice_org(settings, &doing).await?;
    let connection = match Connection::sign_in(settings, practice).await {
        Ok(connection) => connection,
        Err(error) => return end_unchecked(failure_of(&error), bound, conclusion, settings),
    };
    let client = &connection.client;
    signals::stop_on_signal(&connection.client.interrupt)?;
    conclusion.summary.org = Some(connection.org.clone());
    let (own, shared);
    let journal = if args.dry_run {
        shared = Journal::open_read_only(&journal::path(&settings.state_dir, connection.org.id))?;
        &shared
    } else {
        own = connection.own_journal(settings, &doing)?;
        &own.journal
    };
    let schema = match until_signal(client, preflight::describe(client, &bound)).await {
        Ok(schema) => schema,
        Err(failure) => return end_unchecked(failure, bound, conclusion, settings),
    };
    let (work, keys) = Work::new(bound, diagnostics, &schema, settings);
    let run: Arc<str> = conclusion.summary.run.as_str().into();
    let context = Context {
        client,
        journal,
        keys: &keys,
        run: &run,
        settle_time: settings.settle_time,
        max_records: settings.max_records,
    };
    Import { args, settings, context, schema: &schema, work, conclusion }.run(&connection).await
}

/// Reading can be given up at any moment but one: while a rotated token has yet to be saved.
async fn until_signal<T>(client: &Client, reading: impl Future<Output = Result<T, Failure>>) -> Result<T, Failure> {
    tokio::select! {
        result = reading => result,
        () = async { client.interrupt.wait().await; client.finish_renewal().await } => Err(ApiError::Interrupted.into()),
    }
}

/// For an org that could not even be described. If that may pass, the reports say that every row is still to be sent.
fn end_unchecked(failure: Failure, bound: Bound, conclusion: Conclusion, settings: &Settings) -> Result<Exit> {
    if !failure.passing {
        return Err(failure.into());
    }
    let (mut work, _) = Work::new(bound, Diagnostics::default(), &Schema::standard(), settings);
    // The standard schema may be wrong about this org.
    work.diagnostics = Diagnostics::default();
    conclusion.end(&mut work, Some(Stop::Early(failure)), None)
}

impl Import<'_> {
    async fn run(mut self, connection: &Connection) -> Result<Exit> {
        let (context, client) = (self.context, self.context.client);
        let Work { forest, ledger, diagnostics } = &mut self.work;
        let mut preflight =
            Preflight { context, schema: self.schema, forest, ledger, diagnostics, doubted: Vec::new() };
        let statuses = match until_signal(client, preflight.run()).await {
            Ok(statuses) => statuses,
            Err(failure) if failure.passing => return self.end(Some(Stop::Early(failure)), None),
            Err(failure) => return Err(failure.into()),
        };
        let doubted = preflight.doubted;
        let totals = self.work.apply_rules(self.schema, &statuses, &self.args.inputs, self.settings);
        self.conclusion.plan(totals);
        self.work.diagnostics.warnings.extend(self.conclusion.estimate_calls(
            totals,
            client,
            self.args.inputs.activate,
        ));
        crate::report::prepare(&self.conclusion.report_dir)?;
        if self.args.dry_run || !self.work.diagnostics.fatal.is_empty() {
            return self.end_unsent();
        }

        let run = Run::begin(
            &self.settings.state_dir,
            context.run,
            connection.org.clone(),
            self.conclusion.summary.files.clone(),
        )?;
        self.conclusion.log_warnings(&mut self.work.diagnostics);
        let stop = self.send(totals, &doubted, &statuses).await;
        let Work { forest, ledger, .. } = &self.work;
        let kept = run.write(manifest::NAME, |out| {
            manifest::write(out, forest, ledger, context.keys, &shapes(&forest.rows, self.schema))
        });
        let unkept = kept.err().map(|error| Stop::Early(Failure::passing(format!("{error:#}"))));
        self.end(stop.or(unkept), Some(run))
    }

    async fn send(&mut self, totals: Totals, doubted: &[crate::orders::Rec], statuses: &[Statuses; 2]) -> Option<Stop> {
        let (settings, Work { forest, ledger, .. }) = (self.settings, &mut self.work);
        if totals.writes > 0 {
            tracing::info!(
                "sending {} in {}",
                count(totals.records, "record"),
                count(self.conclusion.summary.planned_writes, "write")
            );
        }
        let reconciler = Reconciler::new(self.context, forest, shapes(&forest.rows, self.schema), false);
        let options = submit::Options {
            pack: settings.pack,
            max_errors: settings.max_errors,
            refusal_limit: settings.refusal_limit,
        };
        let progress = Progress::new(totals.records);
        let stop = submit::run(&reconciler, ledger, &options, doubted, &|records| progress.add(records)).await;
        drop(progress);
        if stop.is_some() || !self.args.inputs.activate {
            return stop;
        }
        let done = self.conclusion.summary.activation.insert(Default::default());
        submit::activate::activate(self.context.client, forest, ledger, statuses, done).await.err().map(Stop::Early)
    }

    fn end_unsent(mut self) -> Result<Exit> {
        let Work { forest, ledger, diagnostics } = &mut self.work;
        if self.args.write_requests && diagnostics.fatal.is_empty() {
            let planner = Planner { forest, ledger, max_records: self.settings.max_records };
            let path = self.conclusion.report_dir.join("requests.jsonl");
            write_whole(&path, Readers::Usual, |out| {
                submit::preview::write(out, self.context.client, &planner, self.settings.pack)
            })?;
        }
        diagnostics.unchecked.extend(self.args.dry_run.then(|| NOT_RUN.into()));
        self.end(None, None)
    }

    fn end(mut self, stop: Option<Stop>, run: Option<Run>) -> Result<Exit> {
        let usage = self.context.client.usage();
        (self.conclusion.summary.api_calls, self.conclusion.summary.writes) = (usage.calls, usage.writes);
        self.conclusion.end(&mut self.work, stop, run)
    }
}
