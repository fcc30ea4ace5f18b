//! The end of every run: its summary, its exit code, its reports and its archive.

use std::time::Instant;

use anyhow::Result;

use super::checked::Checked;
use super::load::{Halted, Load};
use super::options::Options;
use crate::ledger::Obstacle;
use crate::mapping::{Mapping, Schema};
use crate::model::{Diagnostics, ErrorCode, Status};
use crate::orders::content::field_set::field_sets_to_send;
use crate::orders::keys::Keys;
use crate::report::{self, ErrorGroup, NextSteps, Outcomes, ReportFolder, Summary};
use crate::runs::{Run, manifest};
use crate::salesforce::Client;
use crate::settings::Settings;
use crate::submit::Stop;
use crate::support::exit::Exit;
use crate::support::failure::Failure;

/// How a run ended, for the terminal to show.
pub struct Outcome {
    pub exit: Exit,
    /// The rows that are not good, by cause.
    pub groups: Vec<ErrorGroup>,
    /// What is wrong with the columns or the settings, and why the run stopped early.
    pub failures: Vec<Failure>,
    /// None where no row could be read. An error says that the reports could not be written.
    pub summary: Result<Option<Summary>>,
}

/// It begins with the run, so that each stage can add its facts to the summary.
pub struct Conclusion {
    pub summary: Summary,
    pub folder: ReportFolder,
    /// Set for a killed run whose reports are made after later runs have gone to the same org.
    pub is_overtaken: bool,
    began: Instant,
    is_updating: bool,
}

/// The archive of an import that may have written to the org, and what its manifest needs besides the load.
struct Archive {
    run: Run,
    schema: Schema,
    keys: Keys,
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
        Self { summary, folder, is_overtaken: false, began: Instant::now(), is_updating: settings.updating.is_some() }
    }

    /// Shows the warnings and notices that have gathered, and moves them into the summary.
    pub fn log_warnings(&mut self, diagnostics: &mut Diagnostics) {
        for warning in diagnostics.warnings.drain(..) {
            tracing::warn!("{warning}");
            self.summary.warnings.push(warning);
        }
        for notice in diagnostics.notices.drain(..) {
            tracing::info!("{notice}");
            self.summary.notices.push(notice);
        }
    }

    pub fn note_calls_made(&mut self, client: &Client) {
        let usage = client.usage();
        self.summary.api_calls = usage.calls;
        self.summary.writes = usage.writes;
    }

    /// For a run that a stage could not finish. It has reports only if running again may help.
    pub fn end_halted(self, Halted { failure, load }: Halted) -> Result<Outcome> {
        match load {
            Some(load) => Ok(self.end_unsent(*load, Some(Stop::Early(failure)))),
            None => Err(failure.into()),
        }
    }

    /// For a run that has written nothing to the org.
    pub fn end_unsent(self, load: Load, stop: Option<Stop>) -> Outcome {
        self.end(load, stop, None)
    }

    /// For an import that got as far as sending. Its archive keeps what `report` and `verify` will need.
    pub fn end_sent(self, checked: Checked, stop: Option<Stop>, run: Run) -> Outcome {
        let Checked { load, schema, keys, .. } = checked;
        self.end(load, stop, Some(Archive { run, schema, keys }))
    }

    fn end(mut self, mut load: Load, stop: Option<Stop>, archive: Option<Archive>) -> Outcome {
        self.log_warnings(&mut load.diagnostics);
        let unsent = why_unsent(&load, stop.as_ref(), archive.is_some());
        let Load { forest, ledger, missing, diagnostics } = &mut load;
        let outcomes = Outcomes::new(forest, ledger, missing, &mut diagnostics.problems, unsent);
        let stop_failure = stop.as_ref().map(Stop::failure);

        self.summary.error_files = self.error_files(&forest.rows.mapping);
        let summary = &mut self.summary;
        summary.count(&outcomes);
        summary.errors = diagnostics.fatal.iter().map(Failure::in_one_line).collect();
        summary.not_checked = std::mem::take(&mut diagnostics.unchecked);
        summary.stopped = stop_failure.map(|failure| failure.message.clone());
        summary.seconds = self.began.elapsed().as_millis() as f64 / 1000.0;
        let exit = if diagnostics.fatal.is_empty() {
            exit_of(summary, outcomes.is_any_in_doubt(), stop.as_ref())
        } else {
            Exit::CouldNotStart
        };
        summary.exit_code = exit as u8;
        let advice = NextSteps { summary, outcomes: &outcomes, is_updating: self.is_updating, stop: stop_failure };
        summary.next_steps = if self.is_overtaken { advice.after_later_runs() } else { advice.next_steps(exit) };

        let groups = report::groups(&outcomes);
        let failures = diagnostics.fatal.iter().chain(stop_failure).cloned().collect();
        let written = match archive {
            None => report::write(&self.folder, &outcomes, &self.summary, &groups),
            Some(archive) => self.write_and_archive(archive, &outcomes, &groups),
        };
        Outcome { exit, groups, failures, summary: written.map(|()| Some(self.summary)) }
    }

    fn error_files(&self, mapping: &Mapping) -> Vec<String> {
        mapping.tables.iter().map(|table| self.folder.errors_file(table)).collect()
    }

    /// The org has been written by now. So a failure here says what went in, and that running again is safe.
    fn write_and_archive(&mut self, archive: Archive, outcomes: &Outcomes, groups: &[ErrorGroup]) -> Result<()> {
        let Archive { mut run, schema, keys } = archive;
        let (forest, ledger) = (outcomes.forest, outcomes.ledger);
        let (written, manifest_written) = rayon::join(
            || report::write(&self.folder, outcomes, &self.summary, groups),
            || {
                let field_sets = field_sets_to_send(&forest.rows, &schema);
                run.write(manifest::NAME, |out| manifest::write(out, forest, ledger, &keys, &field_sets))
            },
        );
        let archived = manifest_written.and_then(|()| {
            if written.is_ok() {
                return run.finish(self.summary.clone(), self.folder.path());
            }
            // Only this run knows what the org has refused. The archive gets its reports, for `placeorder report`.
            self.summary.exit_code = Exit::RunAgain as u8;
            let spare = run.spare_report_folder();
            report::write(&spare, outcomes, &self.summary, groups)?;
            run.finish(self.summary.clone(), spare.path())
        });
        written.and(archived).map_err(|error| {
            let hint = format!(
                "{} Once this is mended, `placeorder report {}` gives the reports, and it is safe to run again",
                self.summary.headline(),
                run.id
            );
            Failure::temporary(format!("{error:#}")).hint(hint).into()
        })
    }
}

/// The status and message of a row that has no mistake and no obstacle, and yet is not in the org.
fn why_unsent(load: &Load, stop: Option<&Stop>, has_sent: bool) -> Obstacle {
    let pending =
        |why: &dyn std::fmt::Display| Obstacle::new(Status::Pending, ErrorCode::NotSent, format!("not sent: {why}"));
    match stop {
        _ if load.is_fatally_wrong() => Obstacle::held("nothing is sent while a column or a setting is wrong"),
        Some(stop) => pending(stop.failure()),
        None if has_sent => pending(&"it waits for a record that is not settled"),
        None => Obstacle::without_code(Status::Valid, ""),
    }
}

/// Exit code 75 tells cron that the same command may finish the job. What only a person can settle gets 1.
fn exit_of(summary: &Summary, is_any_in_doubt: bool, stop: Option<&Stop>) -> Exit {
    let is_any_pending = summary.rows_with(|status| status == Status::Pending) > 0;
    let is_any_bad = summary.rows_with(|status| !status.is_good()) > 0;
    let is_any_unactivated = summary.activation.is_some_and(|done| done.failed > 0);
    match stop {
        _ if is_any_in_doubt => Exit::RunAgain,
        Some(Stop::TooManyErrors(_)) => Exit::NeedsAPerson,
        Some(Stop::Early(_)) => Exit::RunAgain,
        None if is_any_pending => Exit::RunAgain,
        None if is_any_bad || is_any_unactivated => Exit::NeedsAPerson,
        None => Exit::Done,
    }
}
