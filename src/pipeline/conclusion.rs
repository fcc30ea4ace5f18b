//! The summary of a run as it grows, and the run's end: its exit code and its reports.

use std::time::Instant;

use anyhow::Result;

use super::options::Options;
use super::work::Work;
use crate::ledger::Obstacle;
use crate::mapping::Schema;
use crate::model::{Diagnostics, ErrorCode, Status};
use crate::orders::content::field_set::field_sets_to_send;
use crate::orders::keys::Keys;
use crate::plan::Totals;
use crate::reconcile::BATCH;
use crate::report::{self, Advice, Group, Outcomes, ReportFolder, RunKind, Summary};
use crate::runs::{Run, manifest};
use crate::salesforce::Client;
use crate::salesforce::read::soql::IDS_PER_QUERY;
use crate::salesforce::write::collections;
use crate::settings::Settings;
use crate::submit::{self, Stop};
use crate::support::exit::Exit;
use crate::support::failure::Failure;
use crate::support::text::thousands;

/// How a run ended.
pub struct Outcome {
    pub exit: Exit,
    /// The rows that are not good, by cause.
    pub groups: Vec<Group>,
    /// What is wrong with the columns or the settings, and why the run stopped early.
    pub failures: Vec<Failure>,
    /// None where no row could be read. An error says that the reports could not be written.
    pub summary: Result<Option<Summary>>,
}

/// A run that may have written to the org, with what its manifest takes.
pub struct Begun<'a> {
    pub run: Run,
    pub schema: &'a Schema,
    pub keys: &'a Keys,
}

pub struct Conclusion {
    pub summary: Summary,
    pub folder: ReportFolder,
    /// The reports are made after later runs have gone to the org.
    pub is_overtaken: bool,
    began: Instant,
    pack: bool,

    is_updating: bool,
}

impl Outcome {
    pub fn unreadable(failures: Vec<Failure>) -> Self {
        Self { exit: Exit::CouldNotStart, groups: Vec::new(), failures, summary: Ok(None) }
    }
}

impl Conclusion {
    pub fn begin(run: &str, options: &Options, settings: &Settings, folder: ReportFolder) -> Self {
        let summary = Summary {
            run: run.into(),
            mode: options.mode.kind(),
            started: format!("{:.0}", jiff::Timestamp::now()),
            files: options.files.iter().map(|path| path.display().to_string()).collect(),
            report_dir: folder.path().display().to_string(),
            creates_missing: settings.creating.allows_any(),
            ..Summary::default()
        };
        Self {
            summary,
            folder,
            is_overtaken: false,
            began: Instant::now(),
            pack: settings.pack,

            is_updating: settings.updating.is_some(),
        }
    }

    pub fn plan(&mut self, totals: Totals) {
        (self.summary.estimate.writes, self.summary.estimate.writes_packed) = (totals.writes, totals.packed_writes);
        self.summary.planned_writes = if self.pack { totals.packed_writes } else { totals.writes };
    }

    /// Works out the calls of the whole run, with no failure. Returns a warning if the org has fewer left.
    pub fn estimate_calls(&mut self, totals: Totals, client: &Client, activate: bool) -> Option<String> {
        // A PATCH is preceded by a look at its parent, and waited for by a read-back of its own.
        let reading_back = |pack| match totals.records {
            0 => 0,
            all => {
                all.div_ceil(submit::read_back_records(pack)) + 2 * totals.patches + 4 * totals.updates.div_ceil(BATCH)
            }
        };
        let activating = if activate {
            2 + totals.units.div_ceil(collections::BATCH) + totals.units.div_ceil(IDS_PER_QUERY)
        } else {
            0
        };
        let usage = client.usage();
        let [plain, packed] = [totals.writes + reading_back(false), totals.packed_writes + reading_back(true)]
            .map(|calls| usage.calls + (calls + activating) as u64);
        let left = usage.spare(client.options.reserve_percent);
        let estimate = &mut self.summary.estimate;
        (estimate.api_calls, estimate.api_calls_packed, estimate.api_calls_left) = (Some(plain), Some(packed), left);

        let needed = if self.pack { packed } else { plain };
        // A dry run's own reads are made again by the import.
        let made = if self.summary.mode == RunKind::Import { usage.calls } else { 0 };
        let left = left.filter(|&left| totals.writes > 0 && needed - made > left)?;
        let advice =
            if needed > packed { format!("; with --pack it takes about {}", thousands(packed)) } else { String::new() };
        Some(format!(
            "the import takes about {} API calls, and the org has {} left above the reserve, so it needs more than one run{advice}",
            thousands(needed),
            thousands(left)
        ))
    }

    pub fn log_warnings(&mut self, diagnostics: &mut Diagnostics) {
        diagnostics.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        self.summary.warnings.append(&mut diagnostics.warnings);
        diagnostics.notices.iter().for_each(|notice| tracing::info!("{notice}"));
        self.summary.notices.append(&mut diagnostics.notices);
    }

    pub fn count_calls(&mut self, client: &Client) {
        let usage = client.usage();
        (self.summary.api_calls, self.summary.writes) = (usage.calls, usage.writes);
    }

    /// Writes the reports, and for a run that has `begun`, keeps what `report` and `verify` will need.
    pub fn end(mut self, mut work: Work, stop: Option<Stop>, begun: Option<Begun>) -> Outcome {
        let Work { forest, ledger, missing, diagnostics } = &mut work;
        self.log_warnings(diagnostics);
        let unsent = match &stop {
            _ if !diagnostics.fatal.is_empty() => {
                Obstacle::held("nothing is sent while a column or a setting is wrong")
            }
            Some(stop) => Obstacle::new(Status::Pending, ErrorCode::NotSent, format!("not sent: {}", stop.failure())),
            None if begun.is_some() => Obstacle::new(
                Status::Pending,
                ErrorCode::NotSent,
                "not sent: it waits for a record that is not settled",
            ),
            None => Obstacle::without_code(Status::Valid, ""),
        };
        let outcomes = Outcomes::new(forest, ledger, missing, &mut diagnostics.problems, unsent);
        let summary = &mut self.summary;
        summary.count(&outcomes);
        summary.error_files = forest.rows.mapping.tables.iter().map(|table| self.folder.errors_file(table)).collect();
        summary.errors = diagnostics.fatal.iter().map(Failure::in_one_line).collect();
        summary.not_checked = std::mem::take(&mut diagnostics.unchecked);
        summary.stopped = stop.as_ref().map(|stop| stop.failure().message.clone());
        summary.seconds = self.began.elapsed().as_millis() as f64 / 1000.0;
        let exit = if diagnostics.fatal.is_empty() {
            exit_of(summary, outcomes.is_any_in_doubt(), stop.as_ref())
        } else {
            Exit::CouldNotStart
        };
        summary.exit_code = exit as u8;
        let Self { is_updating, .. } = self;
        let advice = Advice { summary, outcomes: &outcomes, is_updating, stop: stop.as_ref().map(Stop::failure) };
        summary.next_steps = if self.is_overtaken { advice.after_later_runs() } else { advice.next_steps(exit) };

        let groups = report::groups(&outcomes);
        let failures = diagnostics.fatal.iter().chain(stop.as_ref().map(Stop::failure)).cloned().collect();
        let keep_manifest = |Begun { run, schema, keys }: &Begun| {
            run.write(manifest::NAME, |out| {
                manifest::write(out, forest, ledger, keys, &field_sets_to_send(&forest.rows, schema))
            })
        };
        let mut kept = Ok(());
        let mut written = rayon::in_place_scope(|scope| {
            scope.spawn(|_| kept = begun.as_ref().map_or(Ok(()), keep_manifest));
            report::write(&self.folder, &outcomes, summary, &groups)
        });
        if let Some(Begun { mut run, .. }) = begun {
            let finished = kept.and_then(|()| {
                if written.is_ok() {
                    return run.finish(summary.clone(), self.folder.path());
                }
                // What the org has refused is known to this run alone, and `placeorder report` is to tell it.
                summary.exit_code = Exit::RunAgain as u8;
                let spare = run.spare_report_folder();
                report::write(&spare, &outcomes, summary, &groups)?;
                run.finish(summary.clone(), spare.path())
            });
            written = written.and(finished).map_err(|error| {
                let hint = format!(
                    "{} Once this is mended, `placeorder report {}` gives the reports, and it is safe to run again",
                    summary.verdict(),
                    run.id
                );
                Failure::passing(format!("{error:#}")).hint(hint).into()
            });
        }
        Outcome { exit, groups, failures, summary: written.map(|()| Some(self.summary)) }
    }
}

/// What only a person can settle is no reason to run again.
fn exit_of(summary: &Summary, is_any_in_doubt: bool, stop: Option<&Stop>) -> Exit {
    let any = |status| summary.rows_with(|other| other == status) > 0;
    match stop {
        _ if is_any_in_doubt => Exit::RunAgain,
        Some(Stop::TooManyErrors(_)) => Exit::NeedsAPerson,
        Some(Stop::Early(_)) => Exit::RunAgain,
        None if any(Status::Pending) => Exit::RunAgain,
        None if summary.rows_with(|status| !status.is_good()) > 0
            || summary.activation.is_some_and(|done| done.failed > 0) =>
        {
            Exit::NeedsAPerson
        }
        None => Exit::Done,
    }
}
