//! The status and the message that the reports show for each row.
//!
//! The ledger knows about records, while a report speaks of rows. One row can describe a contract, an order, a line and
//! custom children, and it gets a single status. `Outcomes::reason` is the rule that chooses it.

use std::borrow::Cow;

use rayon::prelude::*;

use crate::create_missing::MissingRecords;
use crate::input::errors_file::JOINED;
use crate::ledger::{Ledger, Obstacle, Presence, SkippedOrder};
use crate::model::{CONTRACT, Cause, ErrorCode, LINE, ORDER, Problem, Row, Status};
use crate::orders::{Forest, Rec};
use crate::support::text::with_hint;

const IN_DOUBT: &str = "it was sent, and the outcome was not seen; run the same command again to settle it";

/// What became of every row, at the end of a run.
pub struct Outcomes<'a> {
    pub forest: &'a Forest,
    pub ledger: &'a Ledger,
    pub missing: &'a MissingRecords,
    /// Sorted by row.
    problems: &'a [Problem],
    /// What to show for a row that is not in the org although nothing is wrong with it. That is `valid` after a dry
    /// run, and `pending` after an import that stopped early.
    unsent: Obstacle,
    /// One for each row.
    statuses: Vec<Status>,
    /// For each record of the forest: whether it is an order that has a row whose status is not good.
    has_a_bad_row: Vec<bool>,
}

/// What became of one row.
pub struct Outcome<'a> {
    pub status: Status,
    pub code: Option<&'a ErrorCode>,
    /// The column of the row's first mistake, or empty.
    pub column: &'a str,
    pub message: Cow<'a, str>,
}

/// Why a row has its status.
enum Reason<'a> {
    InOrg(Status),
    /// The mapping leaves the row out, for this reason.
    Skipped(&'a str),
    /// The row's own mistakes. There is at least one.
    Problems(&'a [Problem]),
    InDoubt,
    Obstacle(&'a Obstacle),
}

/// What the ledger knows of the records that belong to one row alone.
#[derive(Default)]
struct OwnRecords<'a> {
    is_any_absent: bool,
    is_any_created: bool,
    is_any_in_doubt: bool,
    /// The first obstacle that keeps one of these records out of the org.
    obstacle: Option<&'a Obstacle>,
}

impl<'a> Outcomes<'a> {
    pub fn new(
        forest: &'a Forest,
        ledger: &'a Ledger,
        missing: &'a MissingRecords,
        problems: &'a mut [Problem],
        unsent: Obstacle,
    ) -> Self {
        forest.rows.move_to_file_rows(problems);
        problems.sort_by_key(|problem| problem.row);
        let has_a_bad_row = vec![false; forest.len()];
        let mut this = Self { forest, ledger, missing, problems, unsent, statuses: Vec::new(), has_a_bad_row };
        this.statuses =
            (0..forest.rows.len() as u32).into_par_iter().map(|row| this.reason(Row(row)).status()).collect();
        for row in forest.rows.all().filter(|&row| !this.statuses[row.index()].is_good()) {
            if let Some(order) = forest.at(ORDER, row) {
                this.has_a_bad_row[order.index()] = true;
            }
        }
        this
    }

    /// The rule that gives a row its status: the first case that applies decides.
    fn reason(&self, row: Row) -> Reason<'_> {
        let (forest, ledger, updates) = (self.forest, self.ledger, self.ledger.updates());

        // 1. The mapping skips the row.
        if let Some(why) = forest.rows.why_skipped(row) {
            return Reason::Skipped(why);
        }

        let own = OwnRecords::of(forest, ledger, row);
        let contract = forest.at(CONTRACT, row);
        // The contract's update can be in doubt while the order is not, and only the order's rows can show that.
        let is_in_doubt = own.is_any_in_doubt || contract.is_some_and(|rec| ledger.presence(rec) == Presence::InDoubt);
        let to_update = self.unit_to_update(row);
        let is_in_org = !own.is_any_absent && !is_in_doubt && to_update.is_none();
        let was_updated = |unit: Option<Rec>| unit.is_some_and(|unit| updates.has_landed(unit));

        // 2. This run updated the row's order, or its contract if the row has no order.
        if is_in_org && was_updated(forest.at(ORDER, row).or(contract)) {
            return Reason::InOrg(Status::Updated);
        }
        // 3. This run created one of the row's records.
        if is_in_org && own.is_any_created {
            return Reason::InOrg(Status::Created);
        }
        // 4. The order or the contract needs a person's verdict, or a verdict has skipped it.
        if let Some(obstacle) = self.verdict_needed_or_given(row, is_in_org) {
            return Reason::Obstacle(obstacle);
        }
        // 5. The row was in the org already. A value that no longer resolves, such as the old name of a renamed
        //    account, does not count against it.
        let problems = self.problems_of(row);
        if is_in_org && problems.iter().all(|problem| problem.cause.unresolved_in.is_some()) {
            return Reason::InOrg(if was_updated(contract) { Status::Updated } else { Status::Exists });
        }
        // 6. A write was sent, and we have not seen its outcome.
        if is_in_doubt || to_update.is_some_and(|unit| updates.is_in_doubt(unit)) {
            return Reason::InDoubt;
        }
        // 7. The row has mistakes.
        if !problems.is_empty() {
            return Reason::Problems(problems);
        }
        // 8. Something else is in the way of the row's records, or of their update.
        if let Some(obstacle) = own.obstacle.or_else(|| ledger.obstacle_over(forest, to_update?)) {
            return Reason::Obstacle(obstacle);
        }
        // 9. Nothing is wrong, but the row was not sent.
        Reason::Obstacle(&self.unsent)
    }

    /// The obstacle of the row's contract, or else of its order, if `placeorder resolve` has to do with that obstacle.
    fn verdict_needed_or_given(&self, row: Row, is_in_org: bool) -> Option<&'a Obstacle> {
        let mut obstacles =
            [CONTRACT, ORDER].into_iter().filter_map(|entity| self.ledger.obstacle(self.forest.at(entity, row)?));
        obstacles
            .find(|obstacle| obstacle.status.needs_a_verdict() || (obstacle.status == Status::Skipped && !is_in_org))
    }

    /// The row's order, or else its contract, if `--update` has yet to change it.
    fn unit_to_update(&self, row: Row) -> Option<Rec> {
        let updates = self.ledger.updates();
        if !updates.is_any_due() {
            return None;
        }
        let mut units = [ORDER, CONTRACT].into_iter().filter_map(|entity| self.forest.at(entity, row));
        units.find(|&unit| updates.is_due(unit))
    }

    pub fn status(&self, row: Row) -> Status {
        self.statuses[row.index()]
    }

    pub fn statuses(&self) -> &[Status] {
        &self.statuses
    }

    pub fn rows_with(&self, status: Status) -> impl Iterator<Item = Row> {
        self.forest.rows.all().filter(move |&row| self.status(row) == status)
    }

    /// Whether any row is `unknown` because of a request that running the import again would settle.
    pub fn is_any_in_doubt(&self) -> bool {
        self.rows_with(Status::Unknown).any(|row| matches!(self.reason(row), Reason::InDoubt))
    }

    /// Whether the row goes into `errors.csv`: its status is not good, or that of another row of its order is not.
    pub fn needs_importing_again(&self, row: Row) -> bool {
        !self.status(row).is_good() || self.forest.at(ORDER, row).is_some_and(|order| self.has_a_bad_row[order.index()])
    }

    pub fn problems_of(&self, row: Row) -> &'a [Problem] {
        let from = &self.problems[self.problems.partition_point(|problem| problem.row < row)..];
        &from[..from.iter().take_while(|problem| problem.row == row).count()]
    }

    /// What keeps a row out of the org, unless that is a mistake in the row itself.
    pub fn obstacle(&self, row: Row) -> Option<&Obstacle> {
        if let Reason::Obstacle(obstacle) = self.reason(row) { Some(obstacle) } else { None }
    }

    pub fn of(&self, row: Row) -> Outcome<'_> {
        let mut outcome = self.explain(row);
        if self.forest.rows.joined.contains(&row) {
            let separator = if outcome.message.is_empty() { "" } else { " | " };
            outcome.message = format!("{}{separator}this is an order {JOINED}", outcome.message).into();
        }
        outcome
    }

    /// Puts the reason for a row's status into words.
    fn explain(&self, row: Row) -> Outcome<'_> {
        let status = self.status(row);
        let outcome = |code, message| Outcome { status, code, column: "", message };
        if status == Status::Valid {
            let message =
                self.unit_to_update(row).map(|unit| format!("its {} would be updated", self.forest.noun(unit)));
            return outcome(None, message.unwrap_or_default().into());
        }
        match self.reason(row) {
            Reason::Skipped(why) => match self.ledger.facts().skipped_order(row) {
                Some(SkippedOrder { id, is_cancelled }) => {
                    let state = if *is_cancelled { "is cancelled" } else { "stays" };
                    outcome(None, format!("{why}; its order is already in the org as {id}, and {state} there").into())
                }
                None => outcome(None, why.into()),
            },
            Reason::InDoubt => outcome(Some(&ErrorCode::InDoubt), IN_DOUBT.into()),
            Reason::Obstacle(obstacle) if status.needs_a_verdict() || obstacle.hint.is_some() => {
                let message = with_hint(&obstacle.message, obstacle.hint.as_deref());
                outcome(obstacle.code.as_ref(), followed_by(message, self.problems_of(row)).into())
            }
            Reason::Obstacle(obstacle) => outcome(obstacle.code.as_ref(), obstacle.message.as_str().into()),
            Reason::Problems(problems) => {
                let first = &problems[0].cause;
                let message = followed_by(message_of(first), &problems[1..]).into();
                Outcome { status, code: Some(&first.code), column: &first.column, message }
            }
            Reason::InOrg(_) => {
                let note_of = |entity| self.ledger.facts().note(self.forest.at(entity, row)?);
                if let Some(note) = note_of(ORDER).or_else(|| note_of(CONTRACT)) {
                    outcome(note.code.as_ref(), note.message.as_str().into())
                } else if self.needs_importing_again(row) {
                    outcome(None, "this row is in the org, but its order is only partly there".into())
                } else {
                    outcome(None, "".into())
                }
            }
        }
    }
}

impl Reason<'_> {
    fn status(&self) -> Status {
        match self {
            Self::InOrg(status) => *status,
            Self::Skipped(_) => Status::Skipped,
            Self::Problems(_) => Status::Invalid,
            Self::InDoubt => Status::Unknown,
            Self::Obstacle(obstacle) => obstacle.status,
        }
    }
}

impl<'a> OwnRecords<'a> {
    /// A row's own records are its line, its extra lines and its custom children. A row with no line has its order
    /// instead, and a row with no order has its contract.
    fn of(forest: &Forest, ledger: &'a Ledger, row: Row) -> Self {
        let main = [LINE, ORDER, CONTRACT].into_iter().find_map(|entity| forest.at(entity, row));
        let mut own = Self::default();
        for rec in main.into_iter().chain(forest.children_at(row)) {
            let presence = ledger.presence(rec);
            own.is_any_created |= presence == Presence::Created;
            own.is_any_in_doubt |= presence == Presence::InDoubt;
            if !ledger.is_present(rec) || presence == Presence::Assumed {
                own.is_any_absent = true;
                own.obstacle = own.obstacle.or_else(|| ledger.obstacle_over(forest, rec));
            }
        }
        own
    }
}

fn message_of(cause: &Cause) -> String {
    with_hint(&cause.message, cause.hint.as_deref())
}

/// Adds mistakes to a message, each with its column: `first message | Qty: second message`.
fn followed_by(mut message: String, problems: &[Problem]) -> String {
    for Problem { cause, .. } in problems {
        message.push_str(" | ");
        if !cause.column.is_empty() {
            message.push_str(&cause.column);
            message.push_str(": ");
        }
        message.push_str(&message_of(cause));
    }
    message
}
