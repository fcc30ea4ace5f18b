//! Finding orders in the org.

use foldhash::{HashMap, HashSet};
use futures_util::future::try_join;
use jiff::Timestamp;

use super::judge::{Case, Root};
use super::snapshot::{Found, Snapshot};
use super::{Decision, Reconciler};
use crate::journal::Entry;
use crate::mapping::{Entity, ORDER};
use crate::orders::Rec;
use crate::salesforce::Id;
use crate::support::failure::Failure;

/// A batch of units of one kind, with what the journal and the org say of their roots.
pub(super) struct Search {
    pub began: Timestamp,
    pub entries: Vec<Entry>,
    by_key: HashMap<String, Vec<Found>>,
    pub by_id: HashMap<Id, Found>,
}

impl Reconciler<'_> {
    /// Looks at orders, each with the Id of its contract where that has one.
    pub async fn orders(&self, batch: Vec<(Rec, Option<Id>)>) -> Result<Vec<Decision>, Failure> {
        let units: Vec<Rec> = batch.iter().map(|(unit, _)| *unit).collect();
        let search = self.search(ORDER, &units).await?;
        let roots =
            units.iter().zip(&search.entries).map(|(&unit, entry)| self.root_in(&search, unit, entry)).collect();
        self.judge_all(ORDER, &batch, &search, roots).await
    }

    pub(super) async fn search(&self, entity: Entity, units: &[Rec]) -> Result<Search, Failure> {
        let (client, shape) = (self.context.client, &self.shapes[entity]);
        let began = Timestamp::now();
        let by_key = self.fetch_keyed(entity, units);
        let (by_key, entries) =
            try_join(by_key, self.context.journal.entries(units.iter().map(|&unit| self.name(unit)).collect())).await?;
        let mut by_id: HashMap<Id, Found> = by_key.values().flatten().map(|found| (found.id, found.clone())).collect();
        let pinned = units.iter().zip(&entries).filter_map(|(&unit, entry)| self.pinned_id(unit, entry));
        let unseen: Vec<Id> = pinned.filter(|id| !by_id.contains_key(id)).collect();
        by_id.extend(shape.fetch_by_id(client, unseen).await?);
        Ok(Search { began, entries, by_key, by_id })
    }

    async fn fetch_keyed(&self, entity: Entity, units: &[Rec]) -> Result<HashMap<String, Vec<Found>>, Failure> {
        let keys = self.context.keys;
        let Some(field) = keys.field(entity) else { return Ok(HashMap::default()) };
        let texts = units.iter().filter_map(|&unit| keys.in_org(self.forest, unit));
        Ok(self.shapes[entity].fetch_by_key(self.context.client, &field.name, texts).await?)
    }

    pub(super) fn root_in<'s>(&self, search: &'s Search, unit: Rec, entry: &Entry) -> Root<'s> {
        let key = self.context.keys.in_org(self.forest, unit);
        let matches = key.and_then(|key| search.by_key.get(&key)).map_or(&[][..], Vec::as_slice);
        let is_answered = self.answer(unit, entry).is_some_and(|(_, id)| id.is_some());
        match (self.pinned_id(unit, entry), matches) {
            (_, [_, _, ..]) if !is_answered => Root::Several(matches.iter().map(|found| found.id).collect()),
            (Some(id), _) => search.by_id.get(&id).map_or(Root::Gone(id), Root::One),
            (None, [only]) => Root::One(only),
            (None, _) => Root::Absent,
        }
    }

    pub(super) async fn judge_all(
        &self,
        entity: Entity,
        batch: &[(Rec, Option<Id>)],
        search: &Search,
        roots: Vec<Root<'_>>,
    ) -> Result<Vec<Decision>, Failure> {
        let id_of = |root: &Root| if let Root::One(found) = root { Some(found.id) } else { None };
        // Other units on the same root matter only where records are told apart by who added them and when.
        let shares_root = |((&(unit, _), entry), root): ((&(Rec, _), &Entry), &Root)| {
            id_of(root).filter(|_| self.forest.is_given(unit) || entry.attempt.is_some())
        };
        let shared = batch.iter().zip(&search.entries).zip(&roots).filter_map(shares_root).collect();
        let snapshot =
            Snapshot::below(self.context.client, &self.shapes, entity, roots.iter().filter_map(id_of).collect())
                .await?;
        let neighbours = self.context.journal.entries_on(shared).await?;
        let mut taken: HashMap<Id, HashSet<Id>> = HashMap::default();
        let judge = |((&(unit, contract), entry), root): ((&(Rec, Option<Id>), &Entry), Root)| {
            let shared = id_of(&root).and_then(|id| Some((id, neighbours.get(&id)?)));
            let mut alone = HashSet::default();
            let (taken, neighbours) =
                shared.map_or((&mut alone, &[][..]), |(id, entries)| (taken.entry(id).or_default(), entries));
            let decision = Case { reconciler: self, unit, entry, neighbours, taken, contract, began: search.began }
                .judge(root, &snapshot);
            taken.extend(decision.pairs.iter().filter(|_| shared.is_some()).map(|pair| pair.id));
            decision
        };
        Ok(batch.iter().zip(&search.entries).zip(roots).map(judge).collect())
    }
}
