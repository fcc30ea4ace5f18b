//! The one outcome of each row.

use std::borrow::Cow;

use rayon::prelude::*;

use crate::ledger::{Ledger, Obstacle, Presence, Status};
use crate::mapping::{CONTRACT, LINE, ORDER};
use crate::orders::{Forest, Rec};
use crate::problem::{Cause, Problem, Row};

const IN_DOUBT: &str = "it was sent, and the outcome was not seen; run the same command again to settle it";

pub struct Outcomes<'a> {
    pub forest: &'a Forest,
    pub ledger: &'a Ledger,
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
    pub code: &'a str,
    pub column: &'a str,
    pub message: Cow<'a, str>,
}

enum Ground<'a> {
    InOrg(Status),
    Problems(&'a [Problem]),
    InDoubt,
    Obstacle(&'a Obstacle),
}

impl<'a> Outcomes<'a> {
    pub fn new(forest: &'a Forest, ledger: &'a Ledger, problems: &'a mut [Problem], unsent: Obstacle) -> Self {
        problems.sort_by_key(|problem| problem.row);
        let mut this =
            Self { forest, ledger, problems, unsent, statuses: Vec::new(), troubled: vec![false; forest.len()] };
        this.statuses =
            (0..forest.rows.len() as u32).into_par_iter().map(|row| this.ground(Row(row)).status()).collect();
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
        let status = self.status(row);
        let outcome = |code, message| Outcome { status, code, column: "", message };
        if status == Status::Valid {
            return outcome("", "".into());
        }
        match self.ground(row) {
            Ground::InDoubt => outcome("IN_DOUBT", IN_DOUBT.into()),
            Ground::Obstacle(obstacle) => outcome(&obstacle.code, obstacle.message.as_str().into()),
            Ground::Problems(problems) => {
                let first = &problems[0].cause;
                let in_column = |cause: &Cause| {
                    if cause.column.is_empty() { worded(cause) } else { format!("{}: {}", cause.column, worded(cause)) }
                };
                let messages: Vec<String> = [worded(first)]
                    .into_iter()
                    .chain(problems[1..].iter().map(|problem| in_column(&problem.cause)))
                    .collect();
                Outcome { column: &first.column, ..outcome(first.code, messages.join(" | ").into()) }
            }
            Ground::InOrg(_) => match [ORDER, CONTRACT]
                .into_iter()
                .find_map(|entity| self.ledger.notes.get(&self.forest.at(entity, row)?))
            {
                Some((code, note)) => outcome(code, note.as_str().into()),
                None if self.must_return(row) => {
                    outcome("", "this row is in the org, but its order is only partly there".into())
                }
                None => outcome("", "".into()),
            },
        }
    }

    fn ground(&self, row: Row) -> Ground<'_> {
        let (forest, ledger) = (self.forest, self.ledger);
        // A row's own records are its line or, with none, its order or contract; and its custom children.
        let main = [LINE, ORDER, CONTRACT].into_iter().find_map(|entity| forest.at(entity, row));
        let own = main.into_iter().chain(forest.custom_at(row));
        let any_is = |presence| own.clone().any(|rec| ledger.presence(rec) == presence);
        let is_absent = |rec: &Rec| !ledger.is_present(*rec) || ledger.presence(*rec) == Presence::Assumed;
        let problems = self.problems_of(row);
        if !own.clone().any(|rec| is_absent(&rec)) {
            Ground::InOrg(if any_is(Presence::Created) { Status::Created } else { Status::Exists })
        } else if any_is(Presence::InDoubt) {
            Ground::InDoubt
        } else if !problems.is_empty() {
            Ground::Problems(problems)
        } else {
            Ground::Obstacle(
                own.filter(is_absent).find_map(|rec| ledger.obstacle_over(forest, rec)).unwrap_or(&self.unsent),
            )
        }
    }
}

impl Ground<'_> {
    fn status(&self) -> Status {
        match self {
            Self::InOrg(status) => *status,
            Self::Problems(_) => Status::Invalid,
            Self::InDoubt => Status::Unknown,
            Self::Obstacle(obstacle) => obstacle.status,
        }
    }
}

fn worded(cause: &Cause) -> String {
    cause.hint.as_ref().map_or_else(|| cause.message.clone(), |hint| format!("{}; {hint}", cause.message))
}
