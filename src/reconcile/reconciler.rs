//! What all looks of one run share.

use std::sync::Arc;
use std::time::Duration;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::decide::decision::Placed;
use super::prefetch::Prefetched;
use super::recovery::format_1;
use super::recovery::settler::{Settlements, Settler};
use crate::journal::{Entry, EntryKey, Journal, Review, Verdict};
use crate::ledger::{Ledger, Presence};
use crate::mapping::Schema;
use crate::model::ORDER;
use crate::orders::content::file_view::FileView;
use crate::orders::keys::Keys;
use crate::orders::statuses::Statuses;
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
    pub prefetched: Prefetched,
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
            prefetched: Prefetched::default(),
            schema,
            statuses: &statuses[ORDER],
            when,
        }
    }

    /// The name of the unit's entry.
    pub fn name(&self, unit: Rec) -> EntryKey {
        EntryKey::of(self.forest, &self.context.keys.prefix, unit)
    }

    /// Settles the open requests: all, or those that hold any of these entries.
    pub async fn settle(&self, holding: Option<Vec<EntryKey>>) -> Result<Settlements, Failure> {
        let Context { client, journal, keys, run, settle_time, .. } = self.context;
        let mut requests = journal.requests(holding).await?;
        format_1::fill_from_file(&mut requests, self.forest, &self.view, keys);
        Settler { client, journal, settle_time, run: Some(run) }.settle(requests).await
    }

    pub(super) fn is_keyless(&self, unit: Rec) -> bool {
        self.forest.entity(unit) == ORDER && self.forest.key(unit).is_none()
    }

    /// The rows that a review is about. Lines without a key are a repeat or a new purchase by the file that they are in.
    pub(super) fn rows_under_review(&self, unit: Rec) -> Fingerprint {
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
            let known: foldhash::HashSet<&EntryKey> = review.orders.iter().collect();
            self.forest.orders_of(unit).all(|order| known.contains(&self.name(order)))
        };
        (review.verdict != Some(Verdict::Skip) || covers_its_orders()).then_some(review)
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
            ledger.facts_mut().add_org_amount(unit, amount);
        }
    }
}
