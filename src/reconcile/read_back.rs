//! Reading the records that a reply named, to learn which row each one is.

use foldhash::HashMap;
use futures_util::future::try_join_all;

use super::compare::{Comparison, Sent};
use super::pairing::Tolerance;
use super::snapshot::{Found, Snapshot};
use super::{Action, Decision, Pair, Reconciler, Update};
use crate::mapping::{Entity, ORDER};
use crate::orders::Rec;
use crate::plan::Part;
use crate::salesforce::write::Reply;
use crate::salesforce::{ApiError, Id};

/// A part that the org has taken, with a reply that names all its records.
pub struct Landed<'a> {
    pub part: &'a Part,
    /// Set for a PATCH.
    pub existing_root: Option<Id>,
    pub reply: &'a Reply,
}

impl Reconciler<'_> {
    /// For each part its decisions, or None where the records read do not account for it and a full look must.
    pub async fn read_back(&self, landed: &[Landed<'_>]) -> Result<Vec<Option<Vec<Decision>>>, ApiError> {
        let fetches = self.shapes.iter().map(|shape| {
            let created = landed.iter().flat_map(|landed| &landed.reply.created);
            shape.fetch_by_id(
                self.context.client,
                created.filter(|record| record.sobject == shape.sobject).map(|record| record.id),
            )
        });
        let mut fetched = try_join_all(fetches).await?;
        Ok(landed.iter().map(|landed| self.account_for(landed, &mut fetched)).collect())
    }

    fn account_for(&self, landed: &Landed, fetched: &mut [HashMap<Id, Found>]) -> Option<Vec<Decision>> {
        let (forest, part) = (self.forest, landed.part);
        let root_id = landed.existing_root.or(landed.reply.created.first().map(|root| root.id))?;
        let mut snapshot = Snapshot::default();
        let mut units: HashMap<Id, Found> = HashMap::default();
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
        let orders: HashMap<&str, &Found> = units
            .values()
            .filter(|found| found.parent == Some(root_id))
            .map(|found| (found.get(&self.shapes[ORDER], key_field), found))
            .collect();

        let decision = |unit: Rec| {
            let made = match landed.existing_root {
                Some(_) if unit == part.root => None,
                _ if unit == part.root => Some(units.get(&root_id)?),
                _ => Some(*orders.get(&*self.context.keys.in_org(forest, unit)?)?),
            };
            made.inspect(|found| self.check_key_is_kept(unit, found));
            self.pair_share(unit, made, root_id, part.members(forest, unit), &snapshot)
        };
        let has_share =
            |&unit: &Rec| unit != part.root || landed.existing_root.is_none() || !part.members(forest, unit).is_empty();
        part.units(forest).filter(has_share).map(decision).collect()
    }

    /// Pairs what a part held of one unit. `made` is the unit's root where the part created it.
    fn pair_share(
        &self,
        unit: Rec,
        made: Option<&Found>,
        root_id: Id,
        members: &[Rec],
        snapshot: &Snapshot,
    ) -> Option<Decision> {
        let (forest, run) = (self.forest, self.context.run);
        let id = made.map_or(root_id, |found| found.id);
        let sent = Sent {
            unfound: Sent::count(members.iter().map(|&rec| forest.hash(rec))),
            run: run.clone(),
            tolerance: Tolerance::Anything,
            // The snapshot holds only what the reply named, in its order.
            listed: None,
            user: self.context.client.identity().user,
            latest: jiff::Timestamp::MAX,
            baseline: Default::default(),
        };
        let mut comparison = Comparison::new(self, snapshot, Some(sent));
        comparison.compare(
            unit,
            id,
            &members.iter().copied().filter(|&rec| forest.parent(rec) == Some(unit)).collect::<Vec<_>>(),
        );
        let root = made.map(|found| Pair { rec: unit, id, parent: found.parent, run: Some(run.clone()), amount: None });
        let pairs = root.into_iter().chain(comparison.pairs).collect();
        comparison.missing.is_empty().then_some(Decision {
            unit,
            action: Action::Clear,
            root: Some(id),
            pairs,
            entry: Update::Add,
        })
    }

    /// An org that overwrites the key field leaves a lost reply with nothing to be settled by.
    fn check_key_is_kept(&self, unit: Rec, found: &Found) {
        static WARNED: std::sync::Once = std::sync::Once::new();
        let (keys, entity) = (self.context.keys, self.forest.entity(unit));
        if let (Some(field), Some(key)) = (keys.field(entity), keys.in_org(self.forest, unit))
            && found.get(&self.shapes[entity], &field.name) != key
        {
            WARNED.call_once(|| {
                tracing::warn!("the org changed {} on {}, so a lost reply could lead to a duplicate: choose a key field that it leaves alone", field.name, found.id);
            });
        }
    }
}
