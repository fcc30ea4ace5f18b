//! What an import calls to hold its files against the journal and the org.

use foldhash::{HashMap, HashSet};

use super::context::{Context, UNITS_PER_SEARCH};
use super::decide::decision::Decision;
use super::decide::facts::{Parent, RunFacts, When};
use super::finder::Finder;
use super::matching::fields;
use super::prefetch::Prefetched;
use super::read_back::{AcceptedBatch, BatchReader, ReadBack};
use super::recovery::format_1;
use super::recovery::settlement::Settlements;
use super::recovery::settler::Settler;
use super::{apply, contracts};
use crate::journal::{EntryKey, FieldEdit, Revision};
use crate::ledger::{DueUpdate, Ledger};
use crate::mapping::Schema;
use crate::model::ORDER;
use crate::orders::content::file_view::FileView;
use crate::orders::statuses::Statuses;
use crate::orders::{Forest, Rec};
use crate::salesforce::{ApiError, Id};
use crate::support::failure::Failure;

pub struct Reconciler<'a> {
    pub context: Context<'a>,
    pub forest: &'a Forest,
    pub view: FileView<'a>,
    pub prefetched: Prefetched,
    schema: &'a Schema,
    order_statuses: &'a Statuses,
    when: When,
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
            order_statuses: &statuses[ORDER],
            when,
        }
    }

    fn facts(&self) -> RunFacts<'_> {
        RunFacts {
            id: self.context.run,
            forest: self.forest,
            field_sets: &self.view.to_compare,
            schema: self.schema,
            keys: self.context.keys,
            order_statuses: self.order_statuses,
            user: self.context.client.identity().user,
            updating: self.context.updating,
            max_records: self.context.max_records,
            when: self.when,
        }
    }

    fn finder(&self) -> Finder<'_> {
        Finder { context: self.context, run: self.facts(), view: &self.view, prefetched: &self.prefetched }
    }

    /// The key of the unit's entry in the journal.
    pub fn name(&self, unit: Rec) -> EntryKey {
        EntryKey::of(self.forest, &self.context.keys.prefix, unit)
    }

    /// Finds out what came of the open requests: all of them, or those that hold any of these entries.
    pub async fn settle(&self, holding: Option<Vec<EntryKey>>) -> Result<Settlements, Failure> {
        let Context { client, journal, keys, run, settle_time, .. } = self.context;
        let mut requests = journal.requests(holding).await?;
        format_1::fill_from_file(&mut requests, self.forest, &self.view, keys);
        Settler { client, journal, settle_time, run: Some(run) }.settle(requests).await
    }

    /// One decision for each contract. Contracts are decided before their orders.
    pub async fn contracts(&self, units: &[Rec], settlements: &Settlements) -> Result<Vec<Decision>, Failure> {
        contracts::decide(&self.finder(), units, settlements).await
    }

    /// One decision for each order, of at most [`UNITS_PER_SEARCH`].
    pub async fn orders(&self, orders: &[(Rec, Parent)], settlements: &Settlements) -> Result<Vec<Decision>, Failure> {
        self.finder().decide_orders(orders, settlements).await
    }

    /// Settles and decides these units anew, after a write that was refused or whose outcome is not known.
    pub async fn decide_again(
        &self,
        contracts: Vec<Rec>,
        mut orders: Vec<(Rec, Parent)>,
    ) -> Result<Vec<Decision>, Failure> {
        let units: Vec<Rec> = contracts.iter().copied().chain(orders.iter().map(|&(order, _)| order)).collect();
        let settlements = self.settle(Some(self.entries_to_settle(&units).await?)).await?;

        let mut decisions = self.contracts(&contracts, &settlements).await?;
        let found: HashMap<Rec, Id> =
            decisions.iter().filter_map(|decision| Some((decision.unit, decision.root?))).collect();
        for (order, parent) in &mut orders {
            if let Some(&id) = self.forest.parent(*order).and_then(|contract| found.get(&contract)) {
                *parent = Parent::Known(id);
            }
        }
        for some in orders.chunks(UNITS_PER_SEARCH) {
            decisions.extend(self.orders(some, &settlements).await?);
        }
        Ok(decisions)
    }

    /// The units' own entries, and any other entry that has an open request for one of their roots.
    async fn entries_to_settle(&self, units: &[Rec]) -> Result<Vec<EntryKey>, Failure> {
        let journal = self.context.journal;
        let mut names: Vec<EntryKey> = units.iter().map(|&unit| self.name(unit)).collect();
        let in_journal = journal.roots_of(names.clone()).await?;
        let roots = units.iter().zip(in_journal).map(|(&unit, id)| self.forest.given_id(unit).or(id));
        let others = journal.entries_with_root(roots.zip(names.iter().cloned().map(Some)).collect()).await?;
        names.extend(others.into_iter().flatten().filter(|other| other.sent().is_some()).map(|other| other.name));
        Ok(names)
    }

    /// For each batch, what it has created. None where the records that were read do not account for the whole batch,
    /// which then needs [`Self::decide_again`].
    pub async fn read_back(&self, accepted: &[AcceptedBatch<'_>]) -> Result<Vec<Option<Vec<ReadBack>>>, ApiError> {
        BatchReader { context: self.context, forest: self.forest, view: &self.view }.read(accepted).await
    }

    /// An update as it is sent. The records that it adds get their values only now, when defaults and price book
    /// entries are known.
    pub fn revision(&self, unit: Rec, update: &DueUpdate) -> Revision {
        let field_sets = &self.view.to_send;
        let mut revision = update.revision.clone();
        for (edit, &rec) in revision.edits.iter_mut().zip(&update.recs) {
            let (Some(whole), Some(rec)) = (edit.whole.as_mut(), rec) else { continue };
            let added = &self.view.to_be_sent(unit, &[rec])[1];
            whole.content = fields::as_sent(field_sets, added, None);
            for spec in &field_sets.by_entity[added.entity].fields {
                let value = self.forest.field_value(rec, &spec.name);
                if value.is_sendable() {
                    edit.fields.push(FieldEdit::to_value(spec, "", value, None));
                }
            }
        }
        revision
    }

    /// Enters decisions in the ledger, and queues their changes for the journal.
    pub fn record(&self, ledger: &mut Ledger, decisions: Vec<Decision>) {
        let run = self.facts();
        let mut changes = Vec::new();
        for decision in decisions {
            changes.extend(apply::decision(&run, ledger, decision));
        }
        self.context.journal.note(changes);
    }

    /// Enters what was read back in the ledger, and closes its requests in the journal.
    pub fn record_read_back(&self, ledger: &mut Ledger, all: Vec<ReadBack>) {
        let run = self.facts();
        let mut changes = Vec::new();
        for read in all {
            changes.push(apply::read_back(&run, ledger, read));
        }
        self.context.journal.note(changes);
    }

    /// Enters in the ledger what this run's updates have changed.
    pub async fn record_revisions(&self, ledger: &mut Ledger) -> Result<(), Failure> {
        let revised = self.context.journal.revised_by(self.context.run.to_string()).await?;
        let names: HashSet<&EntryKey> = revised.iter().map(|revised| &revised.name).collect();
        let updated = self.forest.units().filter(|&unit| !names.is_empty() && names.contains(&self.name(unit)));
        ledger.updates_mut().set_landed(updated.collect());
        ledger.updates_mut().set_for_reports(revised.into_iter().map(|revised| revised.revision).collect());
        Ok(())
    }

    /// Keeps in the journal why these units are left out. `placeorder resolve` lists them, and the next run sends an
    /// order that the org has refused after the others.
    pub fn note_left_out(&self, ledger: &Ledger, units: impl Iterator<Item = Rec>) {
        let run = self.facts();
        self.context.journal.note(units.filter_map(|unit| apply::left_out(&run, ledger, unit)));
    }
}
