//! Settling open requests: what came of each, from the journal and the org alone.
//!
//! A request keeps all that it sent, so this needs no file and does not mind how the file or the mapping has changed.

use std::sync::Arc;
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;

use super::created_records::{Candidates, CreatedRecords};
use super::roots::{RootFinder, SentRoot, SentRoots};
use crate::journal::{Change, Content, EntryKey, ImportedRecord, Journal, Progress, Request, Sent};
use crate::model::{CONTRACT, Entity, ORDER};
use crate::orders::content::file_view::FieldSets;
use crate::reconcile::matching::matcher::Matcher;
use crate::reconcile::matching::pairing::Tolerance;
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::org::snapshot::{Snapshot, kinds_below};
use crate::salesforce::{ApiError, Client, Id, failure_of};
use crate::support::failure::Failure;

/// The waits between looks for a write in doubt, in seconds. The last look is at the settle time.
const LOOK_AGAIN_AFTER: [u64; 3] = [3, 20, 120];

/// What came of the part of a unit that a request held.
#[derive(Debug, Clone, PartialEq)]
pub enum Settlement {
    /// It is settled, and its entry says what the org has of it.
    Settled,
    /// It is settled, and the org has no record with its key.
    Lost,
    /// It may still land until then. `is_absent` says that the org has no record with its key yet.
    Pending { until: Timestamp, is_absent: bool },
    /// Only a person can tell. `root` is the record to look at.
    Unclear { root: Id },
    /// The org said that it had created the root, and has it no longer.
    Deleted,
}

impl Settlement {
    pub fn pending_until(&self) -> Option<Timestamp> {
        if let Self::Pending { until, .. } = self { Some(*until) } else { None }
    }
}

/// By the name of each unit's entry.
pub type Settlements = HashMap<EntryKey, Settlement>;

#[derive(Clone, Copy)]
pub struct Settler<'a> {
    pub client: &'a Client,
    pub journal: &'a Journal,
    pub settle_time: Duration,
    /// The import that is at work, if any.
    pub run: Option<&'a str>,
}

/// What was found of one unit, before its request as a whole is judged.
struct Findings {
    settlement: Settlement,
    root: Option<Id>,
    records: Vec<ImportedRecord>,
    is_all_there: bool,
    is_whole: bool,
}

/// How long to wait before the next look, after so many.
pub fn pause(looks: usize, until: Timestamp) -> Duration {
    let left =
        Duration::try_from(until.duration_since(Timestamp::now())).unwrap_or_default() + Duration::from_millis(2);
    LOOK_AGAIN_AFTER.get(looks).map_or(left, |&seconds| left.min(Duration::from_secs(seconds)))
}

impl Settler<'_> {
    /// Looks once. A unit without a layout is passed over.
    pub async fn settle(&self, mut requests: Vec<Request>) -> Result<Settlements, Failure> {
        let is_single_write = |request: &mut Request| request.units.iter().any(|sent| sent.single_write.is_some());
        let single_writes: Vec<Request> = requests.extract_if(.., is_single_write).collect();
        let mut settlements = self.settle_revisions(&single_writes).await?;
        settlements.extend(self.settle_missing_records(&single_writes).await?);
        requests.iter_mut().for_each(|request| request.units.retain(|sent| sent.field_sets.is_some()));
        // What a reply has named is claimed first, so that no other request can take it for its own.
        requests.sort_by_key(|request| !matches!(request.progress, Progress::Done(_)));
        while let Some(field_sets) = requests.iter().find_map(|request| request.units.first()?.field_sets.clone()) {
            let is_alike = |request: &mut Request| {
                request
                    .units
                    .first()
                    .and_then(|sent| sent.field_sets.as_ref())
                    .is_some_and(|other| Arc::ptr_eq(other, &field_sets))
            };
            let alike: Vec<Request> = requests.extract_if(.., is_alike).collect();
            settlements.extend(
                match self.settle_alike(&field_sets, &alike).await {
                    Err(error) if matches!(error.downcast_ref(), Some(ApiError::Refused { .. })) => {
                        self.settle_alike(&self.still_readable(&field_sets).await?, &alike).await
                    }
                    other => other,
                }
                .map_err(|error| failure_of(&error))?,
            );
        }
        Ok(settlements)
    }

    /// The layout without the fields that have been deleted or hidden since a request was sent.
    async fn still_readable(&self, field_sets: &FieldSets) -> Result<FieldSets, ApiError> {
        let mut by_entity = field_sets.by_entity.clone();
        for field_set in &mut by_entity {
            let Some(describe) = self.client.describe(&field_set.sobject).await? else { continue };
            for spec in field_set
                .fields
                .iter_mut()
                .filter(|spec| !spec.name.contains('.') && describe.field(&spec.name).is_none())
            {
                (spec.name, spec.source) = ("Id".into(), None);
            }
        }
        Ok(FieldSets { by_entity, mapped: field_sets.mapped.clone() })
    }

    async fn settle_alike(&self, field_sets: &FieldSets, requests: &[Request]) -> anyhow::Result<Settlements> {
        let began = Timestamp::now();
        let finder =
            RootFinder { client: self.client, journal: self.journal, settle_time: self.settle_time, field_sets };
        let roots = finder.find_roots(requests).await?;
        let units = || requests.iter().flat_map(|request| &request.units);
        let mut snapshot = Snapshot::default();
        for entity in [CONTRACT, ORDER] {
            let ids = units().filter(|sent| sent.records[0].entity == entity).filter_map(|sent| roots.id_of(sent));
            snapshot.absorb(Snapshot::below(self.client, &field_sets.by_entity, entity, ids.collect()).await?);
        }
        // No name is left out, since a unit's own earlier records did not come of this request either.
        let on_roots =
            self.journal.others_on(units().filter_map(|sent| Some((Some(roots.id_of(sent)?), None))).collect()).await?;
        let mut taken: HashSet<Id> =
            on_roots.iter().flatten().flat_map(|entry| entry.below().map(|record| record.id)).collect();

        let (mut settlements, mut changes) = (Settlements::default(), Vec::new());
        for request in requests {
            let all: Vec<Findings> =
                request.units.iter().map(|sent| self.find(&finder, request, sent, &roots, &snapshot, &taken)).collect();
            // A request lands whole, so where only some of it shows, it may have landed between two queries.
            let until = request
                .deadline(self.settle_time)
                .filter(|&until| began < until && !all.iter().all(|found| found.is_all_there));
            for (sent, Findings { settlement, root, mut records, is_whole, .. }) in request.units.iter().zip(all) {
                let name = sent.name.clone();
                let settlement = until.map_or(settlement.clone(), |until| Settlement::Pending {
                    until,
                    is_absent: settlement == Settlement::Lost,
                });
                match (&settlement, root) {
                    (Settlement::Settled | Settlement::Lost, _) => {
                        taken.extend(records.iter().map(|record| record.id));
                        changes.push(Change::Settled {
                            name: name.clone(),
                            request: request.number,
                            root,
                            records,
                            is_whole,
                        });
                    }
                    // The root is certain, and `undo` must know of it.
                    (Settlement::Unclear { .. }, Some(root)) => {
                        records.retain(|record| record.id == root);
                        changes.push(Change::Found { name: name.clone(), root, records, is_whole: false });
                    }
                    _ => {}
                }
                settlements.insert(name, settlement);
            }
        }
        self.journal.note(changes);
        Ok(settlements)
    }

    fn find(
        &self,
        finder: &RootFinder,
        request: &Request,
        sent: &Sent,
        roots: &SentRoots,
        snapshot: &Snapshot,
        taken: &HashSet<Id>,
    ) -> Findings {
        let nothing =
            |settlement| Findings { settlement, root: None, records: Vec::new(), is_all_there: false, is_whole: false };
        let root = match roots.of(sent) {
            SentRoot::Ours(root) => root,
            SentRoot::Absent => return nothing(Settlement::Lost),
            SentRoot::NotOurs => return nothing(Settlement::Settled),
            SentRoot::Deleted => return nothing(Settlement::Deleted),
            SentRoot::Maybe(root) => return nothing(Settlement::Unclear { root: *root }),
        };
        let listed: Option<HashMap<Id, usize>> = match &request.progress {
            Progress::Done(reply) if reply.whole => {
                Some(reply.created.iter().map(|record| record.id).zip(0..).collect())
            }
            _ => None,
        };
        let baseline: HashSet<&Id> = request.baseline.iter().collect();
        let rank = |entity, found: &OrgRecord| match &listed {
            _ if taken.contains(&found.id) || baseline.contains(&found.id) => None,
            Some(listed) => listed.get(&found.id).copied(),
            None => finder.could_have_made(request, entity, found).then_some(0),
        };
        if sent.is_bare() {
            return find_bare(finder.field_sets, request, sent, root, snapshot, &rank);
        }
        let tolerance = match (&listed, sent.id) {
            (Some(_), _) => Tolerance::Anything,
            (None, None) => Tolerance::Quantity,
            (None, Some(_)) => Tolerance::Values,
        };
        let matcher = Matcher::new(finder.field_sets, &sent.records, snapshot);
        let mut landing = CreatedRecords::new(&matcher, root.id, &Candidates { rank: &rank, tolerance });
        // A request lands whole. If some of it is there, the rest is too, whatever has become of its quantities.
        let has_landed = !landing.pairs.is_empty() && request.progress == Progress::Sent;
        if landing.is_unclear && tolerance == Tolerance::Values && has_landed {
            landing =
                CreatedRecords::new(&matcher, root.id, &Candidates { rank: &rank, tolerance: Tolerance::Quantity });
        }
        let is_fresh = self.run == Some(&*request.run);
        let new_root = sent.id.is_none().then_some((0, root));
        let imported = |(at, found): (usize, &OrgRecord)| {
            landing.imported(at, found.id, found.parent.filter(|_| at > 0), &request.run, is_fresh.then_some(found))
        };
        let mut records: Vec<ImportedRecord> =
            new_root.into_iter().chain(landing.pairs.iter().copied()).map(imported).collect();

        let is_all_there = landing.unfound.is_empty();
        let (settlement, is_whole) = match &request.progress {
            _ if is_all_there => (Settlement::Settled, sent.is_last),
            Progress::Refused => (Settlement::Settled, false),
            _ if landing.is_unclear => (Settlement::Unclear { root: root.id }, false),
            // It all went in, so someone has deleted the rest since. Counting the unit as whole keeps that from being sent again.
            Progress::Done(reply) => {
                let paired: HashSet<Id> = records.iter().map(|record| record.id).collect();
                let mut gone: Vec<_> =
                    reply.created.iter().filter(|made| reply.whole && !paired.contains(&made.id)).collect();
                for &(at, parent) in &landing.unfound {
                    let sobject = &finder.field_sets.by_entity[sent.records[at].entity].sobject;
                    let position = gone.iter().position(|made| made.sobject == *sobject && made.parent == Some(parent));
                    records.extend(position.map(|position| {
                        landing.imported(at, gone.swap_remove(position).id, Some(parent), &request.run, None)
                    }));
                }
                (Settlement::Settled, true)
            }
            // A root alone is what a refusal can leave. With anything below it, the request had gone in.
            Progress::Sent => {
                (Settlement::Settled, !landing.pairs.is_empty() || (sent.id.is_none() && landing.has_others))
            }
        };
        Findings { settlement, root: Some(root.id), records, is_all_there, is_whole }
    }
}

/// For a request of which only digests are known: all that could have come of it is taken to have.
fn find_bare(
    field_sets: &FieldSets,
    request: &Request,
    sent: &Sent,
    root: &OrgRecord,
    snapshot: &Snapshot,
    rank: &dyn Fn(Entity, &OrgRecord) -> Option<usize>,
) -> Findings {
    let imported = |entity: Entity, id, parent, digest| {
        let (sobject, run) = (field_sets.by_entity[entity].sobject.clone(), Some(request.run.clone()));
        ImportedRecord { id, sobject, parent, run, content: Content::Digest(digest) }
    };
    let (entity, mut records) = (sent.records[0].entity, Vec::new());
    let mut parents = vec![(entity, root.id)];
    while let Some((entity, parent)) = parents.pop() {
        for kind in kinds_below(&field_sets.by_entity, entity) {
            for found in snapshot.children(kind, parent).iter().filter(|found| rank(kind, found).is_some()) {
                records.push(imported(kind, found.id, Some(parent), 0));
                parents.push((kind, found.id));
            }
        }
    }
    // The layout may lack kinds of children that a reply names.
    if let Progress::Done(reply) = &request.progress {
        let mut known: HashSet<Id> = records.iter().map(|record| record.id).chain([root.id]).collect();
        for made in
            reply.created.iter().filter(|made| reply.whole && made.sobject != field_sets.by_entity[ORDER].sobject)
        {
            if made.parent.is_some_and(|parent| known.contains(&parent)) && known.insert(made.id) {
                records.push(ImportedRecord {
                    sobject: made.sobject.clone(),
                    ..imported(entity, made.id, made.parent, 0)
                });
            }
        }
    }
    let (is_whole, is_all_there) = (!records.is_empty(), sent.id.is_none() || records.len() >= sent.digests.len());
    records.extend(sent.id.is_none().then(|| imported(entity, root.id, None, sent.digests[0])));
    Findings { settlement: Settlement::Settled, root: Some(root.id), records, is_all_there, is_whole }
}
