//! Entering what is known of an order or a contract in the ledger. Each function gives the changes for the journal.

use jiff::Timestamp;
use rust_decimal::Decimal;

use super::decide::decision::{Action, Decision, Placed};
use super::decide::facts::RunFacts;
use super::decide::verdict::rows_under_review;
use super::read_back::ReadBack;
use crate::journal::{Change, Review};
use crate::ledger::{Ledger, Presence};
use crate::model::Status;
use crate::orders::Rec;

/// A decision replaces all that an earlier one said of the unit's records.
pub fn decision(run: &RunFacts, ledger: &mut Ledger, decision: Decision) -> Vec<Change> {
    let unit = decision.unit;
    let unless_placed = match decision.action {
        Action::Wait(_) => Presence::InDoubt,
        Action::Keep => Presence::Existed,
        Action::Go | Action::GoAgain | Action::Stop(_) => Presence::Missing,
    };
    for rec in run.forest.members(unit) {
        ledger.set_presence(rec, unless_placed);
        ledger.set_id(rec, None);
    }
    ledger.facts_mut().forget_org_amount(unit);
    if !decision.kept_amount.is_zero() {
        ledger.facts_mut().add_org_amount(unit, decision.kept_amount);
    }
    ledger.updates_mut().set_due(unit, decision.update);
    ledger.set_id(unit, decision.root);
    for rec in decision.left_out {
        ledger.set_presence(rec, Presence::Existed);
    }
    place(run, ledger, unit, &decision.placed);
    ledger.facts_mut().add_newly_mapped(decision.newly_mapped);
    ledger.left_out_mut().note(unit, decision.deleted, decision.org_digest, decision.refused_in);
    match decision.action {
        Action::Stop(obstacle) => ledger.block(unit, obstacle),
        Action::Keep => {
            ledger.facts_mut().add_note(unit, None, "kept as the org has it, by `placeorder resolve`".into())
        }
        Action::Go | Action::GoAgain | Action::Wait(_) => {}
    }
    decision.changes
}

pub fn read_back(run: &RunFacts, ledger: &mut Ledger, read: ReadBack) -> Change {
    let ReadBack { unit, root, request, placed, records } = read;
    place(run, ledger, unit, &placed);
    let is_whole = ledger.is_complete(run.forest, unit);
    Change::Settled { name: run.name(unit), request, root: Some(root), records, is_whole }
}

fn place(run: &RunFacts, ledger: &mut Ledger, unit: Rec, placed: &[Placed]) {
    for record in placed {
        let presence = match &record.run {
            Some(creator) if creator == run.id => Presence::Created,
            Some(_) => Presence::CreatedEarlier,
            None => Presence::Existed,
        };
        ledger.set_presence(record.rec, presence);
        ledger.set_id(record.rec, Some(record.id));
    }
    if let Some(amount) = placed.iter().filter_map(|record| record.amount).reduce(Decimal::saturating_add) {
        ledger.facts_mut().add_org_amount(unit, amount);
    }
}

/// The review of a unit that is in conflict, rejected or in doubt. None for any other unit.
pub fn left_out(run: &RunFacts, ledger: &Ledger, unit: Rec) -> Option<Change> {
    let forest = run.forest;
    let (status, message) = match ledger.obstacle(unit).filter(|obstacle| obstacle.status.can_be_skipped()) {
        // Several files can wait with lines for one order, so the review names the file.
        Some(obstacle) if run.is_keyless(unit) => {
            let (file, _) = forest.rows.place(forest.row(unit));
            (obstacle.status, format!("{file}: {}", obstacle.message))
        }
        Some(obstacle) => (obstacle.status, obstacle.message.clone()),
        None if ledger.is_in_doubt(forest, unit) => {
            (Status::Unknown, "it was sent, and the outcome was not seen".into())
        }
        None => return None,
    };
    let review = Review {
        kind: forest.noun(unit).into(),
        label: forest.label(unit).into(),
        status,
        message,
        run: run.id.to_string(),
        noted_at: Some(Timestamp::now()),
        deleted: Some(ledger.left_out().deleted(unit).to_vec()),
        org_digest: ledger.left_out().org_digest(unit).map(Into::into),
        rows: rows_under_review(run, unit),
        orders: forest.orders_of(unit).map(|order| run.name(order)).collect(),
        id: ledger.id(unit),
        verdict: None,
    };
    Some(Change::LeftOut { name: run.name(unit), review })
}
