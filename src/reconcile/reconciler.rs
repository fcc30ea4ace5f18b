//! What all looks of one run share, and how their decisions are entered in the ledger and the journal.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::decision::{Action, Decision, Placed};
use super::doubt::{Fates, Settler};
use super::{format_1, names};
use crate::journal::{Change, Entry, Journal, Review, Verdict};
use crate::ledger::{Ledger, Presence, Status};
use crate::mapping::{ORDER, Schema};
use crate::orders::keys::Keys;
use crate::orders::statuses::Statuses;
use crate::orders::view::FileView;
use crate::orders::{Fingerprint, Forest, Rec};
use crate::salesforce::Client;
use crate::support::failure::Failure;

/// What stays the same for a whole run.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub client: &'a Client,
    pub journal: &'a Journal,
    pub keys: &'a Keys,
    pub run: &'a Arc<str>,
    pub settle_time: Duration,
    pub max_records: usize,
    /// None without `--update`.
    pub updating: Option<Updating>,
}

/// What an update may do besides changing fields and adding records.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Updating {
    pub prune: bool,
    pub reopen: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum When {
    BeforeWriting,
    /// By now, a half-made order that the journal does not know is someone else's work in progress.
    WhileWriting,
}

pub struct Reconciler<'a> {
    pub context: Context<'a>,
    pub forest: &'a Forest,
    pub view: FileView<'a>,
    pub(super) schema: &'a Schema,
    /// Of orders.
    pub(super) statuses: &'a Statuses,
    pub(super) when: When,
}

impl<'a> Reconciler<'a> {
    pub fn new(
        context: Context<'a>,
        forest: &'a Forest,
        schema: &'a Schema,
        statuses: &'a [Statuses; 2],
        when: When,
    ) -> Self {
        Self {
            context,
            forest,
            view: FileView::new(forest, schema, context.keys),
            schema,
            statuses: &statuses[ORDER],
            when,
        }
    }

    /// The name of the unit's entry.
    pub fn name(&self, unit: Rec) -> String {
        names::of(self.forest, &self.context.keys.prefix, unit)
    }

    /// Settles the open requests: all, or those that hold any of these entries.
    pub async fn settle(&self, holding: Option<Vec<String>>) -> Result<Fates, Failure> {
        let Context { client, journal, keys, run, settle_time, .. } = self.context;
        let mut requests = journal.requests(holding).await?;
        format_1::fill_from_file(&mut requests, self.forest, &self.view, keys);
        Settler { client, journal, settle_time, run: Some(run) }.settle(requests).await
    }

    pub(super) fn is_keyless(&self, unit: Rec) -> bool {
        self.forest.entity(unit) == ORDER && self.forest.key(unit).is_none()
    }

    /// The rows that a review is about. Lines without a key are a repeat or a new purchase by the file that they are in.
    fn rows_under_review(&self, unit: Rec) -> Fingerprint {
        if !self.is_keyless(unit) {
            return self.forest.fingerprint(unit);
        }
        let mut file = self.forest.file_fingerprint(unit);
        file.digest = file.digest.wrapping_add(self.forest.unit_digest(unit));
        file
    }

    /// The entry's review, if the unit's rows have not changed since.
    pub(super) fn review<'e>(&self, unit: Rec, entry: &'e Entry) -> Option<&'e Review> {
        let review =
            entry.review.as_ref().filter(|review| review.rows.is_of_same_rows(&self.rows_under_review(unit)))?;
        // Nobody has said to skip an order that came later.
        let covers_its_orders = || {
            let known: foldhash::HashSet<&String> = review.orders.iter().collect();
            self.forest.orders_of(unit).all(|order| known.contains(&self.name(order)))
        };
        (review.verdict != Some(Verdict::Skip) || covers_its_orders()).then_some(review)
    }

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
            ledger.amounts.remove(&unit);
            ledger.updates.remove(&unit);
            ledger.updates.extend(decision.update.map(|update| (unit, update)));
            ledger.set_id(unit, decision.root);
            decision.left_out.iter().for_each(|&rec| ledger.set_presence(rec, Presence::Existed));
            self.place(ledger, unit, &decision.placed);
            ledger.note_newly_mapped(decision.newly_mapped);
            ledger.refused_before.extend(decision.refused_in.map(|run| (unit, run)));
            ledger.deleted.extend((!decision.deleted.is_empty()).then_some((unit, decision.deleted)));
            ledger.held.extend(decision.held.map(|digest| (unit, digest)));
            match decision.action {
                Action::Stop(obstacle) => ledger.block(unit, obstacle),
                Action::Keep => ledger.note(unit, "", "kept as the org has it, by `placeorder resolve`".into()),
                _ => {}
            }
            changes.extend(decision.changes);
        }
        self.context.journal.note(changes);
    }

    pub(super) fn place(&self, ledger: &mut Ledger, unit: Rec, placed: &[Placed]) {
        for Placed { rec, id, run, .. } in placed {
            let presence = match run {
                Some(run) if run == self.context.run => Presence::Created,
                Some(_) => Presence::CreatedEarlier,
                None => Presence::Existed,
            };
            ledger.set_presence(*rec, presence);
            ledger.set_id(*rec, Some(*id));
        }
        if let Some(amount) = placed.iter().filter_map(|placed| placed.amount).reduce(Decimal::saturating_add) {
            let total = ledger.amounts.entry(unit).or_default();
            *total = total.saturating_add(amount);
        }
    }

    /// Enters in the ledger what this run's updates have changed.
    pub async fn record_revisions(&self, ledger: &mut Ledger) -> Result<(), Failure> {
        let revised = self.context.journal.revised_by(self.context.run.to_string()).await?;
        let names: foldhash::HashSet<&String> = revised.iter().map(|revised| &revised.name).collect();
        ledger.updated =
            self.forest.units().filter(|&unit| !names.is_empty() && names.contains(&self.name(unit))).collect();
        ledger.revisions = revised.into_iter().map(|revised| revised.revision).collect();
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
                deleted: Some(ledger.deleted.get(&unit).cloned().unwrap_or_default()),
                held: ledger.held.get(&unit).cloned(),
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
