//! The one outcome of each row.

use std::borrow::Cow;

use rayon::prelude::*;

use crate::create_missing::MissingRecords;
use crate::input::returned::JOINED;
use crate::ledger::{Ledger, Obstacle, Presence, SkippedOrder};
use crate::model::{CONTRACT, Cause, ErrorCode, LINE, ORDER, Problem, Row, Status};
use crate::orders::{Forest, Rec};
use crate::support::text::with_hint;

const IN_DOUBT: &str = "it was sent, and the outcome was not seen; run the same command again to settle it";

pub struct Outcomes<'a> {
    pub forest: &'a Forest,
    pub ledger: &'a Ledger,
    pub missing: &'a MissingRecords,
    /// In the order of their rows.
    problems: &'a [Problem],
    /// What a row is that nothing stands against and that is not in the org.
    unsent: Obstacle,
    statuses: Vec<Status>,
    /// For each record: whether it is an order with a row that is not good.
    troubled: Vec<bool>,
}

pub struct Outcome<'a> {
    pub status: Status,
    pub code: Option<&'a ErrorCode>,
    pub column: &'a str,
    pub message: Cow<'a, str>,
}

enum Reason<'a> {
    InOrg(Status),
    Skipped(&'a str),
    Problems(&'a [Problem]),
    InDoubt,
    Obstacle(&'a Obstacle),
}

impl<'a> Outcomes<'a> {
    pub fn new(
        forest: &'a Forest,
        ledger: &'a Ledger,
        missing: &'a MissingRecords,
        problems: &'a mut [Problem],
        unsent: Obstacle,
    ) -> Self {
        forest.rows.bring_home(problems);
        problems.sort_by_key(|problem| problem.row);
        let mut this = Self {
            forest,
            ledger,
            missing,
            problems,
            unsent,
            statuses: Vec::new(),
            troubled: vec![false; forest.len()],
        };
        this.statuses =
            (0..forest.rows.len() as u32).into_par_iter().map(|row| this.reason(Row(row)).status()).collect();
        for row in forest.rows.all().filter(|&row| !this.statuses[row.index()].is_good()) {
            if let Some(order) = forest.at(ORDER, row) {
                this.troubled[order.index()] = true;
            }
        }
        this
    }

    pub fn status(&self, row: Row) -> Status {
        self.statuses[row.index()]
    }

    /// Whether a request is still open that running again would settle.
    pub fn is_any_in_doubt(&self) -> bool {
        self.forest
            .rows
            .all()
            .any(|row| self.status(row) == Status::Unknown && matches!(self.reason(row), Reason::InDoubt))
    }

    pub fn statuses(&self) -> &[Status] {
        &self.statuses
    }

    /// Whether the row, or another of its order, is not in the org and would not be.
    pub fn must_return(&self, row: Row) -> bool {
        !self.status(row).is_good() || self.forest.at(ORDER, row).is_some_and(|order| self.troubled[order.index()])
    }

    pub fn problems_of(&self, row: Row) -> &'a [Problem] {
        let from = &self.problems[self.problems.partition_point(|problem| problem.row < row)..];
        &from[..from.iter().take_while(|problem| problem.row == row).count()]
    }

    pub fn of(&self, row: Row) -> Outcome<'_> {
        let mut outcome = self.by_its_ground(row);
        if self.forest.rows.joined.contains(&row) {
            let separator = if outcome.message.is_empty() { "" } else { " | " };
            outcome.message = format!("{}{separator}this is an order {JOINED}", outcome.message).into();
        }
        outcome
    }

    fn by_its_ground(&self, row: Row) -> Outcome<'_> {
        let status = self.status(row);
        let outcome = |code, message| Outcome { status, code, column: "", message };
        if status == Status::Valid {
            let outdated = self.outdated(row).map(|unit| format!("its {} would be updated", self.forest.noun(unit)));
            return outcome(None, outdated.unwrap_or_default().into());
        }
        let in_column = |cause: &Cause| {
            if cause.column.is_empty() { worded(cause) } else { format!("{}: {}", cause.column, worded(cause)) }
        };
        let with_others = |first: String, others: &[Problem]| {
            others.iter().fold(first, |all, problem| format!("{all} | {}", in_column(&problem.cause)))
        };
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
                outcome(obstacle.code.as_ref(), with_others(message, self.problems_of(row)).into())
            }
            Reason::Obstacle(obstacle) => outcome(obstacle.code.as_ref(), obstacle.message.as_str().into()),
            Reason::Problems(problems) => {
                let first = &problems[0].cause;
                Outcome {
                    column: &first.column,
                    ..outcome(Some(&first.code), with_others(worded(first), &problems[1..]).into())
                }
            }
            Reason::InOrg(_) => match [ORDER, CONTRACT]
                .into_iter()
                .find_map(|entity| self.ledger.facts().note(self.forest.at(entity, row)?))
            {
                Some(note) => outcome(note.code.as_ref(), note.message.as_str().into()),
                None if self.must_return(row) => {
                    outcome(None, "this row is in the org, but its order is only partly there".into())
                }
                None => outcome(None, "".into()),
            },
        }
    }

    /// What keeps a row out of the org, unless that is its own mistake.
    pub fn obstacle(&self, row: Row) -> Option<&Obstacle> {
        if let Reason::Obstacle(obstacle) = self.reason(row) { Some(obstacle) } else { None }
    }

    /// A conflict goes before the row's own mistakes. A row speaks of its contract too, so one of those goes first.
    fn verdict_needed_or_given(&self, row: Row, is_in_org: bool) -> Option<&'a Obstacle> {
        let mut obstacles =
            [CONTRACT, ORDER].into_iter().filter_map(|entity| self.ledger.obstacle(self.forest.at(entity, row)?));
        obstacles
            .find(|obstacle| obstacle.status.needs_a_verdict() || (obstacle.status == Status::Skipped && !is_in_org))
    }

    /// The row's order or contract, if its update is due.
    fn outdated(&self, row: Row) -> Option<Rec> {
        let entities = if !self.ledger.updates().is_any_due() { &[][..] } else { &[ORDER, CONTRACT] };
        entities
            .iter()
            .filter_map(|&entity| self.forest.at(entity, row))
            .find(|&unit| self.ledger.updates().is_due(unit))
    }

    fn reason(&self, row: Row) -> Reason<'_> {
        let (forest, ledger) = (self.forest, self.ledger);
        if let Some(why) = forest.rows.why_skipped(row) {
            return Reason::Skipped(why);
        }
        // A row's own records are its line or, with none, its order or contract; and its children.
        let main = [LINE, ORDER, CONTRACT].into_iter().find_map(|entity| forest.at(entity, row));
        let (mut is_any_absent, mut is_any_created, mut is_any_in_doubt, mut obstacle) = (false, false, false, None);
        main.into_iter().chain(forest.children_at(row)).for_each(|rec| {
            is_any_created |= ledger.presence(rec) == Presence::Created;
            is_any_in_doubt |= ledger.presence(rec) == Presence::InDoubt;
            if !ledger.is_present(rec) || ledger.presence(rec) == Presence::Assumed {
                (is_any_absent, obstacle) = (true, obstacle.or_else(|| ledger.obstacle_over(forest, rec)));
            }
        });
        // A row speaks of its contract too, whose update may be in doubt while the order is not.
        is_any_in_doubt |= forest.at(CONTRACT, row).is_some_and(|it| ledger.presence(it) == Presence::InDoubt);
        let problems = self.problems_of(row);
        let outdated = self.outdated(row);
        let is_in_org = outdated.is_none() && !is_any_absent && !is_any_in_doubt;
        let is_updated = |unit: Option<Rec>| unit.is_some_and(|unit| ledger.updates().has_landed(unit));
        if is_in_org && is_updated(forest.at(ORDER, row).or(forest.at(CONTRACT, row))) {
            Reason::InOrg(Status::Updated)
        } else if is_in_org && is_any_created {
            Reason::InOrg(Status::Created)
        } else if let Some(obstacle) = self.verdict_needed_or_given(row, is_in_org) {
            Reason::Obstacle(obstacle)
        } else if is_in_org && problems.iter().all(|problem| problem.cause.unresolved_in.is_some()) {
            Reason::InOrg(if is_updated(forest.at(CONTRACT, row)) { Status::Updated } else { Status::Exists })
        } else if is_any_in_doubt || outdated.is_some_and(|unit| ledger.updates().is_in_doubt(unit)) {
            Reason::InDoubt
        } else if !problems.is_empty() {
            Reason::Problems(problems)
        } else {
            Reason::Obstacle(obstacle.or_else(|| ledger.obstacle_over(forest, outdated?)).unwrap_or(&self.unsent))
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

fn worded(cause: &Cause) -> String {
    with_hint(&cause.message, cause.hint.as_deref())
}
