//! The last lines of a run: what is left out, and what to do about it.

use std::collections::BTreeSet;

use super::missing_csv;
use super::row_outcomes::Outcomes;
use super::summary::{RunKind, Summary};
use crate::create_missing::{MissingRecord, State};
use crate::model::{CreatableKind, ErrorCode, Problem, Status};
use crate::support::exit::Exit;
use crate::support::failure::Failure;
use crate::support::text::count;

const AGAIN: &str = "run the same command again";
const VERDICT: &str = "give a verdict with `placeorder resolve`";

pub struct Advice<'a> {
    pub summary: &'a Summary,
    pub outcomes: &'a Outcomes<'a>,

    pub is_updating: bool,
    /// Why the run ended early.
    pub stop: Option<&'a Failure>,
}

impl Advice<'_> {
    pub fn next_steps(&self, exit: Exit) -> Vec<String> {
        if exit == Exit::CouldNotStart {
            return Vec::new();
        }
        let refused = self.rows(&[Status::Rejected], if self.is_import() { ["was", "were"] } else { ["would be"; 2] });
        let unactivated =
            self.summary.activation.filter(|done| done.failed > 0).map(|done| count(done.failed, "record"));
        let steps = [
            self.skipped_in_org(),
            self.mistakes(),
            self.lacks(),
            refused.map(|rows| format!("{rows} refused by the org. Mend what report.csv names, and {AGAIN}.")),
            self.conflicts(),
            unactivated
                .map(|what| format!("The org refused to activate {what}. Mend what report.csv names, and {AGAIN}.")),
        ];
        steps.into_iter().chain(self.unfinished(exit)).flatten().collect()
    }

    /// Those may have had newer rows, which the usual steps would take back.
    pub fn after_later_runs(&self) -> Vec<String> {
        let mut steps =
            vec!["Later runs have gone to this org, and these rows are held against what they left.".into()];
        let is_any_open = self.summary.rows_with(|status| !status.is_good()) > 0;
        steps.extend(is_any_open.then(|| "Import none of them again that a later file has had.".into()));
        steps
    }

    /// Such as `3 rows are`. None where there are none.
    fn rows(&self, statuses: &[Status], [one, many]: [&str; 2]) -> Option<String> {
        let rows = self.summary.rows_with(|status| statuses.contains(&status));
        (rows > 0).then(|| format!("{} {}", count(rows, "row"), if rows == 1 { one } else { many }))
    }

    fn is_import(&self) -> bool {
        self.summary.mode == RunKind::Import
    }

    fn correcting(&self) -> String {
        let files = self.summary.error_files.join(" and ");
        let flags = if self.is_updating { " with the same flags" } else { "" };
        match self.summary.error_files.len() {
            _ if !self.is_import() => format!("Correct what {files} lists"),
            1 => format!("Correct {files} and import it{flags}"),
            _ => format!("Correct {files} and import them together{flags}"),
        }
    }

    fn skipped_in_org(&self) -> Option<String> {
        let standing = self.outcomes.ledger.facts().skipped_orders().filter(|order| !order.is_cancelled);
        let orders = BTreeSet::from_iter(standing.map(|order| order.id)).len();
        (orders > 0).then(|| {
            format!(
                "The org still has {} from an earlier import; see report.csv. Cancel there what must not stand.",
                count(orders, "skipped order")
            )
        })
    }

    fn mistakes(&self) -> Option<String> {
        let verbs = if self.is_import() { ["was not", "were not"] } else { ["would not be"; 2] };
        let rows = self.rows(&[Status::Invalid, Status::Held], verbs)?;
        let is_a_lack =
            |problem: &Problem| problem.cause.code == ErrorCode::NotFound && self.lacking().next().is_some();
        let mut invalid = self.outcomes.forest.rows.all().filter(|&row| self.outcomes.status(row) == Status::Invalid);
        let is_mistaken = |row| {
            let problems = self.outcomes.problems_of(row);
            problems.is_empty() || !problems.iter().all(is_a_lack)
        };
        Some(match self.rows(&[Status::Invalid], verbs) {
            None => format!("{rows} imported. See why in report.csv."),
            Some(_) if invalid.any(is_mistaken) => format!("{rows} imported. {}.", self.correcting()),
            Some(_) => format!("{rows} imported."),
        })
    }

    /// What a row needs, and this run's flags do not create.
    fn lacking(&self) -> impl Iterator<Item = &MissingRecord> {
        let records = self.outcomes.missing.iter();
        records
            .filter(|record| record.state == State::Missing && record.pending_id.is_none() && !record.needs.is_empty())
    }

    fn lacks(&self) -> Option<String> {
        let what = missing_csv::counted(
            self.summary.missing.iter().filter(|line| line.id.is_none() && !line.is_to_be_created),
        )?;
        if self.lacking().next().is_none() {
            return Some(format!("To be created once their orders can go in: {what}; see missing.csv."));
        }
        let is_lacking = |kind| self.lacking().any(|record| record.kind() == Some(kind) && record.field.name != "Id");
        let is_needed = |kind| match kind {
            CreatableKind::Account | CreatableKind::Product => is_lacking(kind),
            CreatableKind::Price => is_lacking(CreatableKind::Price) || is_lacking(CreatableKind::Product),
        };
        let allowed = self.outcomes.missing.allowed();
        let create = if CreatableKind::all().any(|kind| is_needed(kind) && !allowed.allows(kind)) {
            let kinds = CreatableKind::all().filter(|&kind| is_needed(kind) || allowed.allows(kind));
            format!(
                "run again with --create-missing {}",
                kinds.map(CreatableKind::flag_word).collect::<Vec<_>>().join(",")
            )
        } else {
            format!("create it in the org, and {AGAIN}")
        };
        Some(format!(
            "The org lacks {what}; see missing.csv. {} where a name is misspelt; for what is new, {create}.",
            self.correcting()
        ))
    }

    fn conflicts(&self) -> Option<String> {
        let rows = self.rows(&[Status::Conflict], ["is", "are"])?;
        let in_conflict = self.outcomes.forest.rows.all().filter(|&row| self.outcomes.status(row) == Status::Conflict);
        let flags: BTreeSet<&str> = in_conflict.filter_map(|row| self.outcomes.obstacle(row)?.flag).collect();
        let way_out = match flags.is_empty() {
            true => "Correct the file or the org".into(),
            false => format!("Add {} to follow the file", Vec::from_iter(flags).join(" and ")),
        };
        Some(format!("{rows} in conflict with the org. {way_out}, or {VERDICT}; report.csv has the choices."))
    }

    fn unfinished(&self, exit: Exit) -> Vec<Option<String>> {
        let has_valid = self.summary.rows_with(|status| status == Status::Valid) > 0;
        let only = |step: &str| vec![Some(step.into())];
        match (exit, self.summary.mode) {
            (Exit::Done, RunKind::Check) if has_valid => only("Next, `import --dry-run` checks them against an org."),
            (Exit::Done, RunKind::DryRun) if has_valid => {
                only("Nothing was written. To import them, leave out --dry-run.")
            }
            (Exit::RunAgain, RunKind::Import) => {
                let open = self.rows(&[Status::Unknown, Status::Pending], ["is", "are"]);
                let open = open.map_or_else(String::new, |rows| format!("{rows} in doubt or not sent yet. "));
                only(&format!("{open}Run the same command again to finish."))
            }
            (Exit::RunAgain, _) => only("Not all could be checked. Run the same command again later."),
            _ => {
                let unknown = self.rows(&[Status::Unknown], ["may"; 2]);
                let unknown = unknown.map(|rows| format!("{rows} be in the org or not. Look there, and {VERDICT}."));
                vec![unknown, self.stopped()]
            }
        }
    }

    fn stopped(&self) -> Option<String> {
        let (rows, stop) = (self.rows(&[Status::Pending], ["was", "were"])?, self.stop?);
        let has_mistakes = self.summary.rows_with(|status| status == Status::Invalid) > 0;
        Some(match has_mistakes && !self.outcomes.ledger.updates().is_any_due() {
            true => format!("{rows} not sent, and came back beside those to correct: {stop}."),
            false => format!("{rows} not sent: {}.", stop.in_one_line()),
        })
    }
}
