//! Reading the records that a reply named, to learn which row each one is.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};
use futures_util::future::{try_join, try_join_all};

use super::decide::decision::Placed;
use super::matching::matcher::Matcher;
use super::matching::pairing::Tolerance;
use super::org::record::fetch;
use super::org::record::{OrgRecord, fetch_by_id};
use super::org::snapshot::Snapshot;
use super::reconciler::Reconciler;
use super::recovery::created_records::{Candidates, CreatedRecords};
use crate::journal::{Change, ImportedRecord};
use crate::ledger::Ledger;
use crate::model::{Entity, LINE, ORDER};
use crate::orders::Rec;
use crate::plan::Batch;
use crate::salesforce::write::Reply;
use crate::salesforce::{ApiError, Id};

/// A part that the org has taken, with a reply that names all its records.
pub struct Landed<'a> {
    pub batch: &'a Batch,
    /// Set for a PATCH.
    pub existing_root: Option<Id>,
    pub reply: &'a Reply,
    pub request: i64,
}

/// What one part has put into the org of one unit.
pub struct ReadBack {
    unit: Rec,
    root: Id,
    request: i64,
    placed: Vec<Placed>,
    records: Vec<ImportedRecord>,
}

impl Reconciler<'_> {
    /// For each part what it made, or None where the records read do not account for it and a full look must.
    pub async fn read_back(&self, landed: &[Landed<'_>]) -> Result<Vec<Option<Vec<ReadBack>>>, ApiError> {
        let created = || landed.iter().flat_map(|landed| &landed.reply.created);
        let is_new: HashSet<Id> = created().map(|record| record.id).collect();
        let (client, by_entity) = (self.context.client, &self.view.to_send.by_entity);
        let fetches = Entity::all(by_entity).map(async |entity| {
            // A query can name far more lines by their new orders than by their own Ids.
            let (field_set, mut parents, mut ids) = (&by_entity[entity], BTreeSet::new(), Vec::new());
            for record in created().filter(|record| record.sobject == field_set.sobject) {
                match record.parent.filter(|parent| !entity.is_unit() && is_new.contains(parent)) {
                    Some(parent) => drop(parents.insert(parent)),
                    None => ids.push(record.id),
                }
            }
            let (below, mut by_id) = try_join(
                fetch(client, field_set, &field_set.parent_field, parents),
                fetch_by_id(client, field_set, ids),
            )
            .await?;
            by_id.extend(below.into_iter().map(|found| (found.id, found)));
            Ok::<_, ApiError>(by_id)
        });
        let mut fetched = try_join_all(fetches).await?;
        let mut batches = Vec::new();
        for landed in landed {
            client.yield_to_writes(batches.len()).await;
            batches.push(self.account_for(landed, &mut fetched));
        }
        Ok(batches)
    }

    fn account_for(&self, landed: &Landed, fetched: &mut [HashMap<Id, OrgRecord>]) -> Option<Vec<ReadBack>> {
        let (forest, batch) = (self.forest, landed.batch);
        let root_id = landed.existing_root.or(landed.reply.created.first().map(|root| root.id))?;
        let mut snapshot = Snapshot::default();
        let mut units: HashMap<Id, OrgRecord> = HashMap::default();
        for record in &landed.reply.created {
            // One object can be the child of two kinds of parent, so the parent decides which kind this is.
            let fits = |kind: &Entity| {
                fetched[*kind].get(&record.id).is_some_and(|found| kind.is_unit() || found.parent == record.parent)
            };
            let Some(kind) = Entity::all(fetched).find(fits) else { continue };
            let found = fetched[kind].remove(&record.id)?;
            if kind.is_unit() {
                units.insert(found.id, found);
            } else {
                snapshot.extend(kind, [found]);
            }
        }
        let key_field = self.context.keys.field(ORDER).map_or("", |field| &field.name);
        let orders: HashMap<&str, &OrgRecord> = units
            .values()
            .filter(|found| found.parent == Some(root_id))
            .map(|found| (found.get(&self.view.to_send.by_entity[ORDER], key_field), found))
            .collect();

        let read = |unit: Rec| {
            let made = match landed.existing_root {
                Some(_) if unit == batch.root => None,
                _ if unit == batch.root => Some(units.get(&root_id)?),
                _ => Some(*orders.get(&*self.context.keys.in_org(forest, unit)?)?),
            };
            made.inspect(|found| self.check_key_is_kept(unit, found));
            self.pair_batch(landed, unit, made, &snapshot)
        };
        let has_share = |&unit: &Rec| {
            unit != batch.root || landed.existing_root.is_none() || !batch.members(forest, unit).is_empty()
        };
        batch.units(forest).filter(has_share).map(read).collect()
    }

    /// Pairs what a part held of one unit. `made` is the unit's root where the part created it.
    fn pair_batch(
        &self,
        landed: &Landed,
        unit: Rec,
        made: Option<&OrgRecord>,
        snapshot: &Snapshot,
    ) -> Option<ReadBack> {
        let (run, members) = (self.context.run, landed.batch.members(self.forest, unit));
        let root = made.map(|found| found.id).or(landed.existing_root)?;
        let sent = self.view.to_be_sent(unit, members);
        let matcher = Matcher::new(&self.view.to_send, &sent, snapshot);
        // The snapshot holds only what the reply named, in its order.
        let landing =
            CreatedRecords::new(&matcher, root, &Candidates { rank: &|_, _| Some(0), tolerance: Tolerance::Anything });
        let (mut placed, mut records) = (Vec::new(), Vec::new());
        for (at, found) in made.map(|found| (0, found)).into_iter().chain(landing.pairs.iter().copied()) {
            let amount = (sent[at].entity == LINE).then(|| found.amount(matcher.field_set(LINE))).flatten();
            let rec = at.checked_sub(1).map_or(unit, |member| members[member]);
            placed.push(Placed { rec, id: found.id, run: Some(run.clone()), amount });
            records.push(landing.imported(at, found.id, found.parent.filter(|_| at > 0), run, Some(found)));
        }
        landing.unfound.is_empty().then_some(ReadBack { unit, root, request: landed.request, placed, records })
    }

    /// Enters what was read back in the ledger, and settles its requests.
    pub fn record_read_back(&self, ledger: &mut Ledger, read: Vec<ReadBack>) {
        let settled = |ReadBack { unit, root, request, placed, records }| {
            self.place(ledger, unit, &placed);
            let is_whole = ledger.is_complete(self.forest, unit);
            Change::Settled { name: self.name(unit), request, root: Some(root), records, is_whole }
        };
        self.context.journal.note(read.into_iter().map(settled));
    }

    /// An org that overwrites the key field leaves a lost reply with nothing to be settled by.
    fn check_key_is_kept(&self, unit: Rec, found: &OrgRecord) {
        static WARNED: std::sync::Once = std::sync::Once::new();
        let (keys, entity) = (self.context.keys, self.forest.entity(unit));
        if let (Some(field), Some(key)) = (keys.field(entity), keys.in_org(self.forest, unit))
            && found.get(&self.view.to_send.by_entity[entity], &field.name) != key
        {
            WARNED.call_once(|| {
                tracing::warn!("the org changed {} on {}, so a lost reply could lead to a duplicate: choose a key field that it leaves alone", field.name, found.id);
            });
        }
    }
}
