//! The end of a `check` or an `import`: its exit code, its reports, and what a person reads.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::Result;

use super::args::Inputs;
use super::check::Work;
use super::console;
use crate::ledger::{Obstacle, Status};
use crate::plan::Totals;
use crate::problem::Diagnostics;
use crate::report::{self, Group, OrgInfo, Outcomes, Summary};
use crate::runs::{self, Run};
use crate::salesforce::failure_of;
use crate::salesforce::soql::IDS_PER_QUERY;
use crate::salesforce::{Client, collections};
use crate::settings::Settings;
use crate::submit::Stop;
use crate::support::exit::Exit;
use crate::support::failure::Failure;
use crate::support::text::{count, thousands};

const GROUPS_SHOWN: usize = 25;

pub struct Conclusion {
    pub summary: Summary,
    pub report_dir: PathBuf,
    began: Instant,
    as_json: bool,
    pack: bool,
}

pub fn default_report_dir(run: &str) -> PathBuf {
    Path::new("placeorder-reports").join(run)
}

impl Conclusion {
    pub fn begin(mode: &str, inputs: &Inputs, settings: &Settings) -> Self {
        let run = runs::new_id();
        let report_dir = settings.report_dir.clone().unwrap_or_else(|| default_report_dir(&run));
        let summary = Summary {
            run,
            mode: mode.into(),
            started: format!("{:.0}", jiff::Timestamp::now()),
            files: inputs.files.iter().map(|path| path.display().to_string()).collect(),
            report_dir: report_dir.display().to_string(),
            ..Summary::default()
        };
        Self { summary, report_dir, began: Instant::now(), as_json: inputs.json, pack: settings.pack }
    }

    pub fn plan(&mut self, totals: Totals) {
        (self.summary.estimate.writes, self.summary.estimate.writes_packed) = (totals.writes, totals.packed_writes);
        self.summary.planned_writes = if self.pack { totals.packed_writes } else { totals.writes };
    }

    /// Works out the calls of the whole run, with no failure. Returns a warning if the org has fewer left.
    pub fn estimate_calls(&mut self, totals: Totals, client: &Client, activate: bool) -> Option<String> {
        // A PATCH is preceded by a look at its parent, and waited for by a read-back of its own.
        let reading_back = if totals.records == 0 {
            0
        } else {
            totals.records.div_ceil(IDS_PER_QUERY) * 3 / 2 + 1 + 2 * totals.patches
        };
        let activating = if activate {
            2 + totals.units.div_ceil(collections::BATCH) + totals.units.div_ceil(IDS_PER_QUERY)
        } else {
            0
        };
        let usage = client.usage();
        let [plain, packed] = [totals.writes, totals.packed_writes]
            .map(|writes| usage.calls + (writes + reading_back + activating) as u64);
        let left = usage.spare(client.options.reserve_percent);
        let estimate = &mut self.summary.estimate;
        (estimate.api_calls, estimate.api_calls_packed, estimate.api_calls_left) = (Some(plain), Some(packed), left);

        let needed = if self.pack { packed } else { plain };
        // A dry run's own reads are made again by the import.
        let made = if self.summary.mode == "import" { usage.calls } else { 0 };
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
    }

    /// `run` is set once something may have been written.
    pub fn end(mut self, work: &mut Work, stop: Option<Stop>, run: Option<Run>) -> Result<Exit> {
        let Work { forest, ledger, diagnostics } = work;
        self.log_warnings(diagnostics);
        let unsent = match &stop {
            _ if !diagnostics.fatal.is_empty() => {
                Obstacle::new(Status::Held, "HELD", "nothing is sent while a column or a setting is wrong")
            }
            Some(stop) => Obstacle::new(Status::Pending, "NOT_SENT", format!("not sent: {}", stop.failure())),
            None if run.is_some() => {
                Obstacle::new(Status::Pending, "NOT_SENT", "not sent: it waits for a record that is not settled")
            }
            None => Obstacle::new(Status::Valid, "", ""),
        };
        let outcomes = Outcomes::new(forest, ledger, &mut diagnostics.problems, unsent);
        let summary = &mut self.summary;
        summary.count(&outcomes);
        summary.not_checked = std::mem::take(&mut diagnostics.unchecked);
        summary.stopped = stop.as_ref().map(|stop| stop.failure().message.clone());
        summary.seconds = self.began.elapsed().as_millis() as f64 / 1000.0;
        let exit = if diagnostics.fatal.is_empty() { exit_of(summary, stop.as_ref()) } else { Exit::CouldNotStart };
        summary.exit_code = exit as u8;

        let groups = report::groups(&outcomes);
        log_groups(&groups);
        diagnostics.fatal.iter().chain(stop.as_ref().map(Stop::failure)).for_each(console::log_failure);
        let written = report::write(&self.report_dir, &outcomes, summary, &groups);
        match run {
            None => written?,
            Some(mut run) => written.and_then(|()| run.finish(summary.clone(), &self.report_dir)).map_err(|error| {
                Failure::passing(format!("{error:#}"))
                    .hint("the journal knows what went in: mend this, then run the same command again")
            })?,
        }
        // The code speaks of the org, so output that cannot be written does not change it.
        if let Err(error) = print(summary, self.as_json, exit) {
            console::log_failure(&failure_of(&error));
        }
        Ok(exit)
    }
}

fn exit_of(summary: &Summary, stop: Option<&Stop>) -> Exit {
    let any = |status| summary.rows_with(|other| other == status) > 0;
    match stop {
        _ if any(Status::Unknown) => Exit::RunAgain,
        Some(Stop::TooManyErrors(_)) => Exit::NeedsAPerson,
        Some(Stop::Early(_)) => Exit::RunAgain,
        None if any(Status::Pending) => Exit::RunAgain,
        None if summary.rows_with(Status::needs_a_person) > 0
            || summary.activation.is_some_and(|done| done.failed > 0) =>
        {
            Exit::NeedsAPerson
        }
        None => Exit::Done,
    }
}

fn log_groups(groups: &[Group]) {
    // A held row has no fault of its own, and the reason for unsent ones is said once.
    let shown: Vec<&Group> =
        groups.iter().filter(|group| group.status != Status::Held && group.code != "NOT_SENT").collect();
    for group in shown.iter().take(GROUPS_SHOWN) {
        let column = if group.column.is_empty() { String::new() } else { format!(", column \"{}\"", group.column) };
        let label = if group.status == Status::Invalid || group.status.is_good() {
            String::new()
        } else {
            format!("{} ({}): ", group.status.name(), group.code)
        };
        for (number, example) in group.examples.iter().enumerate() {
            let is_last = number + 1 == group.examples.len();
            let more = if group.rows > group.first_rows.len() { ", ..." } else { "" };
            let rows = (is_last && group.rows > group.examples.len()).then(|| {
                format!(
                    "{} like this ({}{more}); all are in report.csv",
                    thousands(group.rows),
                    group.first_rows.join(", ").replace("row ", "")
                )
            });
            let hint = example
                .hint
                .as_ref()
                .filter(|_| group.examples.get(number + 1).is_none_or(|next| next.hint != example.hint));
            tracing::error!(hint, rows, "{} row {}{column}: {label}{}", example.file, example.row, example.message);
        }
    }
    if shown.len() > GROUPS_SHOWN {
        tracing::error!("{} more are in report.csv", count(shown.len() - GROUPS_SHOWN, "kind"));
    }
}

pub fn print(summary: &Summary, as_json: bool, exit: Exit) -> Result<()> {
    if as_json {
        return console::print_json(summary);
    }
    let mut lines: Vec<String> = summary.org.as_ref().and_then(OrgInfo::practice_notice).into_iter().collect();
    lines.push(summary.verdict());
    if summary.rows_with(|_| true) > 0 && exit != Exit::CouldNotStart {
        let has_org = summary.org.is_some();
        let heading = ["", "in the file", "in the org"].map(String::from);
        let comparison = [heading]
            .into_iter()
            .chain(summary.comparison())
            .map(|[label, file, org]| [label, file, if has_org { org } else { String::new() }]);
        let statuses = summary
            .rows
            .iter()
            .filter(|(_, rows)| **rows > 0)
            .map(|(status, rows)| format!("{} {}", thousands(rows), status.name()));
        lines.extend([
            String::new(),
            console::table(comparison, 1..3),
            String::new(),
            format!("Rows: {}.", statuses.collect::<Vec<_>>().join(", ")),
        ]);
        lines.extend(calls(summary));
        lines.extend(
            summary
                .activation
                .map(|done| format!("Activated: {}; refused: {}.", thousands(done.activated), thousands(done.failed))),
        );
        lines.extend(summary.not_checked.iter().map(|what| format!("Not checked: {what}.")));
    }
    lines.push(format!("Reports: {}", summary.report_dir));
    console::tell(exit, lines).map(drop)
}

fn calls(summary: &Summary) -> Vec<String> {
    let estimate = &summary.estimate;
    if summary.mode == "import" {
        return vec![format!(
            "Run {}: {}, {} in all, {:.1} s.",
            summary.run,
            count(summary.writes as usize, "write"),
            count(summary.api_calls as usize, "API call"),
            summary.seconds
        )];
    }
    let in_all = |calls: Option<u64>| {
        calls.map_or_else(String::new, |calls| format!(" (about {} in all)", count(calls as usize, "API call")))
    };
    let plan = format!(
        "Plan: {}{}, or with --pack {}{}.",
        count(estimate.writes, "write"),
        in_all(estimate.api_calls),
        thousands(estimate.writes_packed),
        in_all(estimate.api_calls_packed)
    );
    [plan]
        .into_iter()
        .chain(
            estimate
                .api_calls_left
                .map(|left| format!("The org has {} left today, above the reserve.", count(left as usize, "API call"))),
        )
        .collect()
}
