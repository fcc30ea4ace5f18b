//! Entering decisions in the ledger and the journal.

use jiff::Timestamp;

use super::decide::decision::{Action, Decision};
use super::reconciler::Reconciler;
use crate::journal::{Change, EntryKey, Review};
use crate::ledger::{Ledger, Presence};
use crate::model::Status;
use crate::orders::Rec;
use crate::support::failure::Failure;

impl<'a> Reconciler<'a> {
    /// Enters decisions in the ledger, and queues their changes for the journal.
    pub fn record(&self, ledger: &mut Ledger, decisions: Vec<Decision>) {
        let mut changes = Vec::new();
        for decision in decisions {
            let unit = decision.unit;
            let unplaced = match decision.action {
                Action::Wait(_) => Presence::InDoubt,
                Action::Keep => Presence::Existed,
                _ => Presence::Missing,
            };
            for rec in self.forest.members(unit) {
                ledger.set_presence(rec, unplaced);
                ledger.set_id(rec, None);
            }
            ledger.facts_mut().forget_org_amount(unit);
            if !decision.kept_amount.is_zero() {
                ledger.facts_mut().add_org_amount(unit, decision.kept_amount);
            }
            ledger.updates_mut().set_due(unit, decision.update);
            ledger.set_id(unit, decision.root);
            decision.left_out.iter().for_each(|&rec| ledger.set_presence(rec, Presence::Existed));
            self.place(ledger, unit, &decision.placed);
            ledger.facts_mut().add_newly_mapped(decision.newly_mapped);
            ledger.left_out_mut().note(unit, decision.deleted, decision.org_digest, decision.refused_in);
            match decision.action {
                Action::Stop(obstacle) => ledger.block(unit, obstacle),
                Action::Keep => {
                    ledger.facts_mut().add_note(unit, None, "kept as the org has it, by `placeorder resolve`".into())
                }
                _ => {}
            }
            changes.extend(decision.changes);
        }
        self.context.journal.note(changes);
    }

    /// Enters in the ledger what this run's updates have changed.
    pub async fn record_revisions(&self, ledger: &mut Ledger) -> Result<(), Failure> {
        let revised = self.context.journal.revised_by(self.context.run.to_string()).await?;
        let names: foldhash::HashSet<&EntryKey> = revised.iter().map(|revised| &revised.name).collect();
        let updated = self.forest.units().filter(|&unit| !names.is_empty() && names.contains(&self.name(unit)));
        ledger.updates_mut().set_landed(updated.collect());
        ledger.updates_mut().set_for_reports(revised.into_iter().map(|revised| revised.revision).collect());
        Ok(())
    }

    /// Keeps in the journal why these units are left out, for `placeorder resolve` and for the next run's order of work.
    pub fn note_left_out(&self, ledger: &Ledger, units: impl Iterator<Item = Rec>) {
        let forest = self.forest;
        let left_out = |unit| {
            let (status, message) = match ledger.obstacle(unit) {
                Some(obstacle) if obstacle.status.can_be_skipped() && self.is_keyless(unit) => {
                    (obstacle.status, format!("{}: {}", forest.rows.place(forest.row(unit)).0, obstacle.message))
                }
                Some(obstacle) if obstacle.status.can_be_skipped() => (obstacle.status, obstacle.message.clone()),
                _ if ledger.is_in_doubt(forest, unit) => {
                    (Status::Unknown, "it was sent, and the outcome was not seen".into())
                }
                _ => return None,
            };
            let review = Review {
                kind: forest.noun(unit).into(),
                label: forest.label(unit).into(),
                status,
                message,
                run: self.context.run.to_string(),
                noted_at: Some(Timestamp::now()),
                deleted: Some(ledger.left_out().deleted(unit).to_vec()),
                org_digest: ledger.left_out().org_digest(unit).map(Into::into),
                rows: self.rows_under_review(unit),
                orders: forest.orders_of(unit).map(|order| self.name(order)).collect(),
                id: ledger.id(unit),
                verdict: None,
            };
            Some(Change::LeftOut { name: self.name(unit), review })
        };
        self.context.journal.note(units.filter_map(left_out));
    }
}
