//! The last lines that a run prints: which rows were left out, and what the user should do about them.

use std::collections::BTreeSet;

use super::missing_csv;
use super::row_outcomes::Outcomes;
use super::summary::{RunKind, Summary};
use crate::create_missing::{MissingRecord, State};
use crate::model::{CreatableKind, ErrorCode, Row, Status};
use crate::salesforce::Id;
use crate::support::exit::Exit;
use crate::support::failure::Failure;
use crate::support::text::count;

const AGAIN: &str = "run the same command again";
const VERDICT: &str = "give a verdict with `placeorder resolve`";

/// The facts from which the next steps are chosen.
pub struct NextSteps<'a> {
    pub summary: &'a Summary,
    pub outcomes: &'a Outcomes<'a>,
    /// Whether the run had `--update`.
    pub is_updating: bool,
    /// Why the run ended early.
    pub stop: Option<&'a Failure>,
}

impl NextSteps<'_> {
    /// One line for each kind of trouble that the run had.
    pub fn next_steps(&self, exit: Exit) -> Vec<String> {
        if exit == Exit::CouldNotStart {
            return Vec::new();
        }
        let steps = [
            self.skipped_orders_in_org(),
            self.mistakes(),
            self.missing_records(),
            self.refused_rows(),
            self.conflicts(),
            self.refused_activations(),
        ];
        steps.into_iter().flatten().chain(self.how_to_go_on(exit)).collect()
    }

    /// For a killed run whose reports are made after later imports. Those imports may have had newer versions of the
    /// rows, and the usual advice to import the rows again would put the old versions back.
    pub fn after_later_runs(&self) -> Vec<String> {
        let mut steps =
            vec!["Later runs have gone to this org, and these rows are held against what they left.".into()];
        if self.summary.rows_with(|status| !status.is_good()) > 0 {
            steps.push("Import none of them again that a later file has had.".into());
        }
        steps
    }

    /// Counts the rows with these statuses, and adds the verb that fits: `3 rows are`. None if there are no such rows.
    fn rows(&self, statuses: &[Status], [singular, plural]: [&str; 2]) -> Option<String> {
        let rows = self.summary.rows_with(|status| statuses.contains(&status));
        (rows > 0).then(|| format!("{} {}", count(rows, "row"), if rows == 1 { singular } else { plural }))
    }

    fn is_import(&self) -> bool {
        self.summary.mode == RunKind::Import
    }

    /// Such as `Correct errors.csv and import it`.
    fn how_to_correct(&self) -> String {
        let files = self.summary.error_files.join(" and ");
        let flags = if self.is_updating { " with the same flags" } else { "" };
        if !self.is_import() {
            format!("Correct what {files} lists")
        } else if self.summary.error_files.len() == 1 {
            format!("Correct {files} and import it{flags}")
        } else {
            format!("Correct {files} and import them together{flags}")
        }
    }

    /// For orders that the mapping skips now, and that an earlier run imported.
    fn skipped_orders_in_org(&self) -> Option<String> {
        let not_cancelled = self.outcomes.ledger.facts().skipped_orders().filter(|order| !order.is_cancelled);
        let orders: BTreeSet<Id> = not_cancelled.map(|order| order.id).collect();
        if orders.is_empty() {
            return None;
        }
        Some(format!(
            "The org still has {} from an earlier import; see report.csv. Cancel there what must not stand.",
            count(orders.len(), "skipped order")
        ))
    }

    fn mistakes(&self) -> Option<String> {
        let verbs = if self.is_import() { ["was not", "were not"] } else { ["would not be"; 2] };
        let rows = self.rows(&[Status::Invalid, Status::Held], verbs)?;
        Some(if self.summary.rows_of(Status::Invalid) == 0 {
            format!("{rows} imported. See why in report.csv.")
        } else if self.outcomes.rows_with(Status::Invalid).all(|row| self.only_lacks_records(row)) {
            // The step about missing records follows, and says what to do.
            format!("{rows} imported.")
        } else {
            format!("{rows} imported. {}.", self.how_to_correct())
        })
    }

    /// Whether all that is wrong with the row is that the org lacks records which the row looks up.
    fn only_lacks_records(&self, row: Row) -> bool {
        let problems = self.outcomes.problems_of(row);
        !problems.is_empty()
            && problems.iter().all(|problem| problem.cause.code == ErrorCode::NotFound)
            && self.still_missing().next().is_some()
    }

    /// The records that a row needs, and that this run's `--create-missing` does not cover.
    fn still_missing(&self) -> impl Iterator<Item = &MissingRecord> {
        let records = self.outcomes.missing.iter();
        records
            .filter(|record| record.state == State::Missing && record.pending_id.is_none() && !record.needs.is_empty())
    }

    fn missing_records(&self) -> Option<String> {
        let not_created = self.summary.missing.iter().filter(|line| line.id.is_none() && !line.is_to_be_created);
        let what = missing_csv::count_by_kind(not_created)?;
        if self.still_missing().next().is_none() {
            return Some(format!("To be created once their orders can go in: {what}; see missing.csv."));
        }
        Some(format!(
            "The org lacks {what}; see missing.csv. {} where a name is misspelt; for what is new, {}.",
            self.how_to_correct(),
            self.how_to_create()
        ))
    }

    /// Suggests a wider `--create-missing` if that would help.
    fn how_to_create(&self) -> String {
        // A record that is looked up by its Id cannot be created.
        let is_missing =
            |kind| self.still_missing().any(|record| record.kind() == Some(kind) && record.field.name != "Id");
        let is_needed = |kind| match kind {
            CreatableKind::Account | CreatableKind::Product => is_missing(kind),
            CreatableKind::Price => is_missing(CreatableKind::Price) || is_missing(CreatableKind::Product),
        };
        let allowed = self.outcomes.missing.allowed();
        if CreatableKind::all().any(|kind| is_needed(kind) && !allowed.allows(kind)) {
            let kinds = CreatableKind::all().filter(|&kind| is_needed(kind) || allowed.allows(kind));
            let words: Vec<String> = kinds.map(CreatableKind::flag_word).collect();
            format!("run again with --create-missing {}", words.join(","))
        } else {
            format!("create it in the org, and {AGAIN}")
        }
    }

    fn refused_rows(&self) -> Option<String> {
        let rows = self.rows(&[Status::Rejected], if self.is_import() { ["was", "were"] } else { ["would be"; 2] })?;
        Some(format!("{rows} refused by the org. Mend what report.csv names, and {AGAIN}."))
    }

    fn refused_activations(&self) -> Option<String> {
        let activation = self.summary.activation.filter(|activation| activation.failed > 0)?;
        let records = count(activation.failed, "record");
        Some(format!("The org refused to activate {records}. Mend what report.csv names, and {AGAIN}."))
    }

    fn conflicts(&self) -> Option<String> {
        let rows = self.rows(&[Status::Conflict], ["is", "are"])?;
        let in_conflict = self.outcomes.rows_with(Status::Conflict);
        let flags: BTreeSet<&str> = in_conflict.filter_map(|row| self.outcomes.obstacle(row)?.flag).collect();
        let way_out = if flags.is_empty() {
            "Correct the file or the org".into()
        } else {
            format!("Add {} to follow the file", flags.into_iter().collect::<Vec<_>>().join(" and "))
        };
        Some(format!("{rows} in conflict with the org. {way_out}, or {VERDICT}; report.csv has the choices."))
    }

    /// The steps for rows that have no mistake, and that are not known to be in the org yet.
    fn how_to_go_on(&self, exit: Exit) -> Vec<String> {
        let has_valid = self.summary.rows_of(Status::Valid) > 0;
        let step = match (exit, self.summary.mode) {
            (Exit::Done, RunKind::Check) if has_valid => "Next, `import --dry-run` checks them against an org.".into(),
            (Exit::Done, RunKind::DryRun) if has_valid => {
                "Nothing was written. To import them, leave out --dry-run.".into()
            }
            (Exit::RunAgain, RunKind::Import) => match self.rows(&[Status::Unknown, Status::Pending], ["is", "are"]) {
                Some(rows) => format!("{rows} in doubt or not sent yet. Run the same command again to finish."),
                None => "Run the same command again to finish.".into(),
            },
            (Exit::RunAgain, _) => "Not all could be checked. Run the same command again later.".into(),
            _ => return [self.unknown_rows(), self.unsent_rows()].into_iter().flatten().collect(),
        };
        vec![step]
    }

    fn unknown_rows(&self) -> Option<String> {
        let rows = self.rows(&[Status::Unknown], ["may"; 2])?;
        Some(format!("{rows} be in the org or not. Look there, and {VERDICT}."))
    }

    fn unsent_rows(&self) -> Option<String> {
        let rows = self.rows(&[Status::Pending], ["was", "were"])?;
        let stop = self.stop?;
        let has_mistakes = self.summary.rows_of(Status::Invalid) > 0;
        Some(if has_mistakes && !self.outcomes.ledger.updates().is_any_due() {
            format!("{rows} not sent, and came back beside those to correct: {stop}.")
        } else {
            format!("{rows} not sent: {}.", stop.in_one_line())
        })
    }
}
