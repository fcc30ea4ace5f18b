//! One look at a batch of units: finding their roots in the org, and reading all that is below them.

use foldhash::HashMap;
use futures_util::future::try_join;

use super::decide::decision::Decision;
use super::decide::facts::{Facts, Parent, RootMatch};
use super::decide::repeated_lines;
use super::org::dependants::Dependants;
use super::org::dependants::dependants;
use super::org::product_spelling;
use super::org::record::{OrgRecord, fetch_by_id, fetch_by_key};
use super::org::snapshot::Snapshot;
use super::reconciler::Reconciler;
use super::recovery::settler::{Settlement, Settlements};
use crate::journal::{Entry, EntryKey};
use crate::model::{Entity, ORDER};
use crate::orders::Rec;
use crate::salesforce::Id;
use crate::support::failure::Failure;

/// Units that are looked at in one round of queries.
pub const BATCH: usize = 500;

/// A batch of units of one kind, with what the journal and the org say of their roots.
pub struct Search {
    pub entries: Vec<Entry>,
    by_key: HashMap<String, Vec<OrgRecord>>,
    pub by_id: HashMap<Id, OrgRecord>,
}

impl Reconciler<'_> {
    pub async fn orders(&self, batch: &[(Rec, Parent)], settlements: &Settlements) -> Result<Vec<Decision>, Failure> {
        let units: Vec<Rec> = batch.iter().map(|(unit, _)| *unit).collect();
        let search = self.search(ORDER, &units, settlements).await?;
        let roots =
            units.iter().zip(&search.entries).map(|(&unit, entry)| self.root_in(&search, unit, entry)).collect();
        self.judge_all(ORDER, batch, &search, roots, settlements).await
    }

    pub async fn search(&self, entity: Entity, units: &[Rec], settlements: &Settlements) -> Result<Search, Failure> {
        let (client, keys, field_set) =
            (self.context.client, self.context.keys, &self.view.to_compare.by_entity[entity]);
        let names: Vec<EntryKey> = units.iter().map(|&unit| self.name(unit)).collect();
        // Settling has only just looked for these keys.
        let is_lost = |name: &EntryKey| {
            matches!(settlements.get(name), Some(Settlement::Lost | Settlement::Pending { is_absent: true, .. }))
        };
        let mut texts: Vec<String> = units
            .iter()
            .zip(&names)
            .filter(|(_, name)| !is_lost(name))
            .filter_map(|(&unit, _)| keys.in_org(self.forest, unit))
            .collect();
        let by_key = async {
            let Some(field) = keys.field(entity) else { return Ok(HashMap::default()) };
            let mut found =
                if entity == ORDER { self.prefetched.take(field_set, &mut texts) } else { HashMap::default() };
            for (key, same_key) in fetch_by_key(client, field_set, &field.name, texts).await? {
                found.entry(key).or_insert(same_key);
            }
            Ok(found)
        };
        let (by_key, mut entries) = try_join(by_key, self.context.journal.entries(names)).await?;
        repeated_lines::find_renamed(self, units, &mut entries).await?;

        let mut by_id: HashMap<Id, OrgRecord> =
            by_key.values().flatten().map(|found| (found.id, found.clone())).collect();
        let pinned = units.iter().zip(&entries).filter_map(|(&unit, entry)| self.pinned_id(unit, entry));
        let unseen: Vec<Id> = pinned.filter(|id| !by_id.contains_key(id)).collect();
        by_id.extend(fetch_by_id(client, field_set, unseen).await?);
        Ok(Search { entries, by_key, by_id })
    }

    /// The record that a person has said the unit is.
    fn named_id(&self, unit: Rec, entry: &Entry) -> Option<Id> {
        self.review(unit, entry).filter(|review| review.verdict.is_some())?.id
    }

    /// The root's Id where anything but a search tells it.
    fn pinned_id(&self, unit: Rec, entry: &Entry) -> Option<Id> {
        self.forest.given_id(unit).or_else(|| self.named_id(unit, entry)).or(entry.id)
    }

    pub fn root_in<'s>(&self, search: &'s Search, unit: Rec, entry: &Entry) -> RootMatch<'s> {
        let key = self.context.keys.in_org(self.forest, unit);
        let matches = key.and_then(|key| search.by_key.get(&key)).map_or(&[][..], Vec::as_slice);
        match (self.pinned_id(unit, entry), matches) {
            (_, [_, _, ..]) if self.named_id(unit, entry).is_none() => {
                RootMatch::Several(matches.iter().map(|found| found.id).collect())
            }
            (Some(id), _) => search.by_id.get(&id).map_or(RootMatch::Gone(id), RootMatch::One),
            (None, [only]) => RootMatch::One(only),
            (None, _) => RootMatch::Absent,
        }
    }

    pub async fn judge_all(
        &self,
        entity: Entity,
        batch: &[(Rec, Parent)],
        search: &Search,
        roots: Vec<RootMatch<'_>>,
        settlements: &Settlements,
    ) -> Result<Vec<Decision>, Failure> {
        let (client, field_sets) = (self.context.client, &*self.view.to_compare);
        let ids: Vec<Option<Id>> = roots.iter().map(|root| root.found().map(|found| found.id)).collect();
        let snapshot =
            Snapshot::below(client, &field_sets.by_entity, entity, ids.iter().flatten().copied().collect()).await?;
        let names = search.entries.iter().map(|entry| Some(entry.name.clone()));
        let neighbours = self.context.journal.others_on(ids.iter().copied().zip(names).collect()).await?;

        let records_of = |(&(unit, parent), root): (&(Rec, Parent), &RootMatch)| match (root.found(), parent) {
            (None, _) => Vec::new(),
            (Some(_), Parent::Known(contract)) => self.view.to_be_compared(unit, Some(contract)),
            (Some(found), Parent::Sought) => self.view.to_be_compared(unit, found.parent),
            (Some(_), _) => self.view.to_be_compared(unit, None),
        };
        let mut files: Vec<_> = batch.iter().zip(&roots).map(records_of).collect();
        product_spelling::spell_as_the_org_does(client, field_sets, &snapshot, &mut files).await?;

        let judge = |at: usize, dependants: &Dependants| {
            let ((unit, parent), entry) = (batch[at], &search.entries[at]);
            let case =
                Facts { reconciler: self, unit, parent, entry, neighbours: &neighbours[at], settlements, dependants };
            case.judge(&roots[at], &files[at], &snapshot)
        };
        let mut decisions: Vec<Decision> = (0..batch.len()).map(|at| judge(at, &Dependants::default())).collect();
        // Only now is it known what an update would delete.
        let revisions = decisions.iter().filter_map(|decision| Some(&decision.update.as_ref()?.revision));
        let dependants = dependants(client, Some(self.schema), revisions).await?;
        for (at, decision) in
            decisions.iter_mut().enumerate().filter(|(_, it)| it.update.is_some() && !dependants.is_empty())
        {
            *decision = judge(at, &dependants);
        }
        Ok(decisions)
    }
}
