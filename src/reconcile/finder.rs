//! Gathering the facts of some orders or contracts from the journal and the org, and having each one decided.

use foldhash::HashMap;
use futures_util::future::try_join;

use super::context::Context;
use super::decide::decision::Decision;
use super::decide::facts::{Facts, Parent, RootMatch, RunFacts};
use super::decide::judge;
use super::decide::verdict::current_review;
use super::org::dependants::{Dependants, dependants};
use super::org::product_spelling;
use super::org::record::{OrgRecord, fetch_by_id, fetch_by_key};
use super::org::snapshot::Snapshot;
use super::prefetch::Prefetched;
use super::recovery::settlement::{Settlement, Settlements};
use crate::journal::{Change, Entry, EntryKey};
use crate::model::{Entity, ORDER};
use crate::orders::Rec;
use crate::orders::content::file_view::{FileRecord, FileView};
use crate::salesforce::Id;
use crate::support::failure::Failure;

pub struct Finder<'a> {
    pub context: Context<'a>,
    pub run: RunFacts<'a>,
    pub view: &'a FileView<'a>,
    pub prefetched: &'a Prefetched,
}

/// What the journal and the org have for the roots of some orders, or of some contracts.
pub struct Search {
    /// One for each unit that was looked for.
    pub entries: Vec<Entry>,
    by_key: HashMap<String, Vec<OrgRecord>>,
    pub by_id: HashMap<Id, OrgRecord>,
}

/// An order or a contract whose root has been looked for.
pub struct Searched<'a> {
    pub unit: Rec,
    pub parent: Parent,
    pub entry: &'a Entry,
    pub root: RootMatch<'a>,
}

impl Finder<'_> {
    pub async fn decide_orders(
        &self,
        orders: &[(Rec, Parent)],
        settlements: &Settlements,
    ) -> Result<Vec<Decision>, Failure> {
        let units: Vec<Rec> = orders.iter().map(|&(unit, _)| unit).collect();
        let search = self.search(ORDER, &units, settlements).await?;
        let mut searched = Vec::new();
        for (&(unit, parent), entry) in orders.iter().zip(&search.entries) {
            searched.push(Searched { unit, parent, entry, root: self.root_in(&search, unit, entry) });
        }
        self.decide_all(ORDER, &searched, settlements).await
    }

    /// Looks for the units by their keys, and then by any Id that is known and did not turn up.
    pub async fn search(&self, entity: Entity, units: &[Rec], settlements: &Settlements) -> Result<Search, Failure> {
        let names: Vec<EntryKey> = units.iter().map(|&unit| self.run.name(unit)).collect();
        let mut keys = Vec::new();
        for (&unit, name) in units.iter().zip(&names) {
            // Settling has only just looked for such a key, and found nothing.
            if !matches!(settlements.get(name), Some(Settlement::Lost | Settlement::Pending { is_absent: true, .. })) {
                keys.extend(self.run.keys.in_org(self.run.forest, unit));
            }
        }
        let (by_key, mut entries) =
            try_join(self.find_by_key(entity, keys), self.context.journal.entries(names)).await?;
        self.take_over_renamed_entries(units, &mut entries).await?;

        let mut by_id: HashMap<Id, OrgRecord> =
            by_key.values().flatten().map(|found| (found.id, found.clone())).collect();
        let known_ids = units.iter().zip(&entries).filter_map(|(&unit, entry)| self.known_id(unit, entry));
        let unseen: Vec<Id> = known_ids.filter(|id| !by_id.contains_key(id)).collect();
        by_id.extend(fetch_by_id(self.context.client, &self.run.field_sets.by_entity[entity], unseen).await?);
        Ok(Search { entries, by_key, by_id })
    }

    async fn find_by_key(
        &self,
        entity: Entity,
        mut keys: Vec<String>,
    ) -> Result<HashMap<String, Vec<OrgRecord>>, Failure> {
        let Some(field) = self.run.keys.field(entity) else { return Ok(HashMap::default()) };
        let field_set = &self.run.field_sets.by_entity[entity];
        let mut found = if entity == ORDER { self.prefetched.take(field_set, &mut keys) } else { HashMap::default() };
        for (key, same_key) in fetch_by_key(self.context.client, field_set, &field.name, keys).await? {
            found.entry(key).or_insert(same_key);
        }
        Ok(found)
    }

    /// The entry of lines without a key is named by a digest of their content, so a change of the mapping gives them
    /// another name. This finds the entry that the same file had before, and renames it.
    async fn take_over_renamed_entries(&self, units: &[Rec], entries: &mut [Entry]) -> Result<(), Failure> {
        let forest = self.run.forest;
        let journal = self.context.journal;
        let is_new = |&at: &usize| self.run.is_keyless(units[at]) && entries[at].records.is_empty();
        let new: Vec<usize> = (0..units.len()).filter(is_new).collect();
        if new.is_empty() {
            return Ok(());
        }
        let orders = new.iter().map(|&at| (forest.given_id(units[at]), Some(entries[at].name.clone())));
        let neighbours = journal.entries_with_root(orders.collect()).await?;
        for (at, others) in new.into_iter().zip(neighbours) {
            let file = forest.file_fingerprint(units[at]);
            // An entry that is in doubt keeps its name until it is settled, and the lines wait for that.
            let is_same = |other: &Entry| {
                other.name.is_of_keyless_lines() && other.sent().is_none() && file.is_among(&other.files)
            };
            if let Some(same) = others.into_iter().filter(is_same).max_by_key(|other| other.records.len()) {
                let name = entries[at].name.clone();
                journal.note([Change::Renamed { old: same.name.clone(), new: name.clone() }]);
                entries[at] = Entry { name, ..same };
            }
        }
        Ok(())
    }

    /// The record that a person's verdict is about.
    fn id_of_verdict(&self, unit: Rec, entry: &Entry) -> Option<Id> {
        current_review(&self.run, unit, entry).filter(|review| review.verdict.is_some())?.id
    }

    /// The root's Id, if the file, a verdict or the journal gives it.
    fn known_id(&self, unit: Rec, entry: &Entry) -> Option<Id> {
        self.run.forest.given_id(unit).or_else(|| self.id_of_verdict(unit, entry)).or(entry.id)
    }

    /// A second record with the unit's key is a conflict even if the journal knows which is ours, until a verdict.
    pub fn root_in<'s>(&self, search: &'s Search, unit: Rec, entry: &Entry) -> RootMatch<'s> {
        let key = self.run.keys.in_org(self.run.forest, unit);
        let same_key = key.and_then(|key| search.by_key.get(&key)).map_or(&[][..], Vec::as_slice);
        if same_key.len() > 1 && self.id_of_verdict(unit, entry).is_none() {
            return RootMatch::Several(same_key.iter().map(|found| found.id).collect());
        }
        match (self.known_id(unit, entry), same_key) {
            (Some(id), _) => search.by_id.get(&id).map_or(RootMatch::Gone(id), RootMatch::One),
            (None, [only]) => RootMatch::One(only),
            (None, _) => RootMatch::Absent,
        }
    }

    /// Reads what is below the roots that were found, and gives one decision for each unit.
    pub async fn decide_all(
        &self,
        entity: Entity,
        units: &[Searched<'_>],
        settlements: &Settlements,
    ) -> Result<Vec<Decision>, Failure> {
        let client = self.context.client;
        let field_sets = self.run.field_sets;
        let roots = units.iter().filter_map(|searched| searched.root.id()).collect();
        let snapshot = Snapshot::below(client, &field_sets.by_entity, entity, roots).await?;
        let roots_and_names = units.iter().map(|searched| (searched.root.id(), Some(searched.entry.name.clone())));
        let neighbours = self.context.journal.entries_with_root(roots_and_names.collect()).await?;
        let mut records: Vec<_> = units.iter().map(|searched| self.file_records(searched)).collect();
        product_spelling::spell_as_the_org_does(client, field_sets, &snapshot, &mut records).await?;

        let decide = |at: usize, dependants: &Dependants| {
            judge::decide(&Facts {
                run: &self.run,
                unit: units[at].unit,
                records: &records[at],
                parent: units[at].parent,
                entry: units[at].entry,
                neighbours: &neighbours[at],
                settlements,
                root: &units[at].root,
                snapshot: &snapshot,
                dependants,
            })
        };
        let mut decisions: Vec<Decision> = (0..units.len()).map(|at| decide(at, &Dependants::default())).collect();
        // Only now is it known what the updates would delete. If other records hang on those, they are decided again.
        let revisions = decisions.iter().filter_map(|decision| Some(&decision.update.as_ref()?.revision));
        let dependants = dependants(client, Some(self.run.schema), revisions).await?;
        for (at, decision) in decisions.iter_mut().enumerate() {
            if decision.update.is_some() && !dependants.is_empty() {
                *decision = decide(at, &dependants);
            }
        }
        Ok(decisions)
    }

    /// The unit as the file has it, which is needed only if there is a record to compare it with.
    fn file_records(&self, searched: &Searched) -> Vec<FileRecord> {
        let Some(root) = searched.root.found() else { return Vec::new() };
        let contract = match searched.parent {
            Parent::Known(contract) => Some(contract),
            Parent::Sought => root.parent,
            Parent::Absent | Parent::Skipped => None,
        };
        self.view.to_be_compared(searched.unit, contract)
    }
}
