//! Reading the records that the org's reply has named, to learn which row each one is and what triggers made of it.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};
use futures_util::future::{try_join, try_join_all};

use super::context::Context;
use super::decide::decision::Placed;
use super::matching::matcher::Matcher;
use super::matching::pairing::Tolerance;
use super::org::record::{OrgRecord, fetch, fetch_by_id};
use super::org::snapshot::Snapshot;
use super::recovery::created_records::{Candidates, CreatedRecords};
use crate::journal::ImportedRecord;
use crate::model::{Entity, LINE, ORDER};
use crate::orders::content::file_view::FileView;
use crate::orders::{Forest, Rec};
use crate::plan::Batch;
use crate::salesforce::write::Reply;
use crate::salesforce::{ApiError, Id};

/// A batch that the org has taken, with a reply that names all its records.
pub struct AcceptedBatch<'a> {
    pub batch: &'a Batch,
    /// The order or contract that the batch added to. None if the batch created it.
    pub existing_root: Option<Id>,
    pub reply: &'a Reply,
    /// The request's number in the journal.
    pub request: i64,
}

/// What one batch has put into the org of one order or contract.
pub struct ReadBack {
    pub(super) unit: Rec,
    pub(super) root: Id,
    pub(super) request: i64,
    pub(super) placed: Vec<Placed>,
    pub(super) records: Vec<ImportedRecord>,
}

pub struct BatchReader<'a> {
    pub context: Context<'a>,
    pub forest: &'a Forest,
    pub view: &'a FileView<'a>,
}

impl BatchReader<'_> {
    pub async fn read(&self, accepted: &[AcceptedBatch<'_>]) -> Result<Vec<Option<Vec<ReadBack>>>, ApiError> {
        let new_ids: HashSet<Id> = accepted.iter().flat_map(|it| &it.reply.created).map(|record| record.id).collect();
        let queries =
            Entity::all(&self.view.to_send.by_entity).map(|entity| self.fetch_new(entity, accepted, &new_ids));
        let mut fetched = try_join_all(queries).await?;
        let mut batches = Vec::new();
        for accepted in accepted {
            self.context.client.yield_to_writes(batches.len()).await;
            batches.push(self.account_for(accepted, &mut fetched));
        }
        Ok(batches)
    }

    /// One query can ask for far more lines by the Ids of their new orders than by their own.
    async fn fetch_new(
        &self,
        entity: Entity,
        accepted: &[AcceptedBatch<'_>],
        new_ids: &HashSet<Id>,
    ) -> Result<HashMap<Id, OrgRecord>, ApiError> {
        let client = self.context.client;
        let field_set = &self.view.to_send.by_entity[entity];
        let mut parents = BTreeSet::new();
        let mut ids = Vec::new();
        for record in accepted.iter().flat_map(|it| &it.reply.created).filter(|it| it.sobject == field_set.sobject) {
            if let Some(parent) = record.parent.filter(|parent| !entity.is_unit() && new_ids.contains(parent)) {
                parents.insert(parent);
            } else {
                ids.push(record.id);
            }
        }
        let by_parent = fetch(client, field_set, &field_set.parent_field, parents);
        let (by_parent, mut found) = try_join(by_parent, fetch_by_id(client, field_set, ids)).await?;
        found.extend(by_parent.into_iter().map(|record| (record.id, record)));
        Ok(found)
    }

    /// Takes the batch's records out of `fetched`, which is by entity. None unless each row of the batch has a record.
    fn account_for(&self, accepted: &AcceptedBatch, fetched: &mut [HashMap<Id, OrgRecord>]) -> Option<Vec<ReadBack>> {
        let batch = accepted.batch;
        let root_id = accepted.existing_root.or(accepted.reply.created.first().map(|root| root.id))?;
        let mut snapshot = Snapshot::default();
        let mut roots: HashMap<Id, OrgRecord> = HashMap::default();
        for record in &accepted.reply.created {
            // One object can be the child of two kinds of parent, so the parent decides which entity this is.
            let fits = |kind: &Entity| {
                fetched[*kind].get(&record.id).is_some_and(|found| kind.is_unit() || found.parent == record.parent)
            };
            let Some(kind) = Entity::all(fetched).find(fits) else { continue };
            let found = fetched[kind].remove(&record.id)?;
            if kind.is_unit() {
                roots.insert(found.id, found);
            } else {
                snapshot.extend(kind, [found]);
            }
        }
        // The orders in a contract's batch are told apart by their keys.
        let key_field = self.context.keys.field(ORDER).map_or("", |field| &field.name);
        let orders: HashMap<&str, &OrgRecord> = roots
            .values()
            .filter(|found| found.parent == Some(root_id))
            .map(|found| (found.get(&self.view.to_send.by_entity[ORDER], key_field), found))
            .collect();

        let mut all = Vec::new();
        for unit in batch.units(self.forest) {
            let new_root = match accepted.existing_root {
                _ if unit != batch.root => Some(*orders.get(&*self.context.keys.in_org(self.forest, unit)?)?),
                None => Some(roots.get(&root_id)?),
                // The batch only adds orders to this contract, and nothing of the contract's own.
                Some(_) if batch.members(self.forest, unit).is_empty() => continue,
                Some(_) => None,
            };
            if let Some(found) = new_root {
                self.warn_if_key_changed(unit, found);
            }
            all.push(self.pair_unit(accepted, unit, new_root, &snapshot)?);
        }
        Some(all)
    }

    /// Pairs what the batch held of one unit. `new_root` is the unit's root if the batch created it.
    fn pair_unit(
        &self,
        accepted: &AcceptedBatch,
        unit: Rec,
        new_root: Option<&OrgRecord>,
        snapshot: &Snapshot,
    ) -> Option<ReadBack> {
        let run = self.context.run;
        let members = accepted.batch.members(self.forest, unit);
        let root = new_root.map(|found| found.id).or(accepted.existing_root)?;
        let sent = self.view.to_be_sent(unit, members);
        let matcher = Matcher::new(&self.view.to_send, &sent, snapshot);
        // The snapshot holds only what the reply named, in the reply's order.
        let candidates = Candidates { rank: &|_, _| Some(0), tolerance: Tolerance::Anything };
        let created = CreatedRecords::new(&matcher, root, &candidates);
        if !created.unfound.is_empty() {
            return None;
        }
        let mut read = ReadBack { unit, root, request: accepted.request, placed: Vec::new(), records: Vec::new() };
        for (at, found) in new_root.map(|found| (0, found)).into_iter().chain(created.pairs.iter().copied()) {
            let (rec, parent) = if at == 0 { (unit, None) } else { (members[at - 1], found.parent) };
            let amount = if sent[at].entity == LINE { found.amount(matcher.field_set(LINE)) } else { None };
            read.placed.push(Placed { rec, id: found.id, run: Some(run.clone()), amount });
            read.records.push(created.imported(at, found.id, parent, run, Some(found)));
        }
        Some(read)
    }

    /// If a trigger overwrites the key field, an order cannot be found after a lost reply.
    fn warn_if_key_changed(&self, unit: Rec, found: &OrgRecord) {
        static WARNED: std::sync::Once = std::sync::Once::new();
        let keys = self.context.keys;
        let entity = self.forest.entity(unit);
        if let (Some(field), Some(key)) = (keys.field(entity), keys.in_org(self.forest, unit))
            && found.get(&self.view.to_send.by_entity[entity], &field.name) != key
        {
            WARNED.call_once(|| {
                tracing::warn!("the org changed {} on {}, so a lost reply could lead to a duplicate: choose a key field that it leaves alone", field.name, found.id);
            });
        }
    }
}
