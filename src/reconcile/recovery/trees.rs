//! Settling requests that create orders and contracts, or add lines and children to them.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;

use super::created_records::{Candidates, CreatedRecords};
use super::roots::{RootFinder, SentRoot, SentRoots};
use super::settlement::{Settlement, Settlements};
use crate::journal::{Change, Content, ImportedRecord, Progress, Request, Sent};
use crate::model::{CONTRACT, Entity, ORDER};
use crate::orders::content::file_view::FieldSets;
use crate::reconcile::matching::matcher::Matcher;
use crate::reconcile::matching::pairing::Tolerance;
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::org::snapshot::{Snapshot, kinds_below};
use crate::salesforce::write::Reply;
use crate::salesforce::{ApiError, Id};

/// What the org has of one unit of a request.
struct Findings {
    /// What follows once the request can no longer be at work.
    settlement: Settlement,
    root: Option<Id>,
    /// The records that came of the request.
    records: Vec<ImportedRecord>,
    /// Each record that was sent has been found.
    is_all_there: bool,
    /// Nothing more of the unit is to be sent.
    is_whole: bool,
}

/// One unit of a request, whose root is in the org.
struct SentTree<'a> {
    field_sets: &'a FieldSets,
    request: &'a Request,
    sent: &'a Sent,
    root: &'a OrgRecord,
    snapshot: &'a Snapshot,
    /// See [`Candidates::rank`].
    rank: &'a dyn Fn(Entity, &OrgRecord) -> Option<usize>,
}

/// The requests must have been sent with the finder's field sets. `run` is the import that is at work, if any.
pub async fn settle(finder: &RootFinder<'_>, run: Option<&str>, requests: &[Request]) -> anyhow::Result<Settlements> {
    let began = Timestamp::now();
    let roots = finder.find_roots(requests).await?;
    let snapshot = read_below(finder, requests, &roots).await?;
    // What any entry has below these roots came of an earlier request. That goes for the unit's own entry too.
    let ids = requests.iter().flat_map(|request| &request.units).filter_map(|sent| roots.id_of(sent));
    let entries = finder.journal.entries_with_root(ids.map(|id| (Some(id), None)).collect()).await?;
    let mut taken: HashSet<Id> = entries.iter().flatten().flat_map(|entry| entry.below()).map(|it| it.id).collect();

    let mut settlements = Settlements::default();
    let mut changes = Vec::new();
    for request in requests {
        let find = |sent| find(finder, run, request, sent, roots.of(sent), &snapshot, &taken);
        let all: Vec<Findings> = request.units.iter().map(find).collect();
        // A request lands whole. If only some of it shows, it may have landed between two of our queries.
        let is_all_there = all.iter().all(|findings| findings.is_all_there);
        let until = request.deadline(finder.settle_time).filter(|&until| began < until && !is_all_there);
        for (sent, mut findings) in request.units.iter().zip(all) {
            if let Some(until) = until {
                findings.settlement = Settlement::Pending { until, is_absent: findings.settlement == Settlement::Lost };
            }
            if matches!(findings.settlement, Settlement::Settled | Settlement::Lost) {
                taken.extend(findings.records.iter().map(|record| record.id));
            }
            settlements.insert(sent.name.clone(), findings.settlement.clone());
            changes.extend(findings.into_change(request, sent));
        }
    }
    finder.journal.note(changes);
    Ok(settlements)
}

async fn read_below(finder: &RootFinder<'_>, requests: &[Request], roots: &SentRoots) -> Result<Snapshot, ApiError> {
    let mut snapshot = Snapshot::default();
    for entity in [CONTRACT, ORDER] {
        let units = requests.iter().flat_map(|request| &request.units).filter(|sent| sent.records[0].entity == entity);
        let ids = units.filter_map(|sent| roots.id_of(sent)).collect();
        snapshot.absorb(Snapshot::below(finder.client, &finder.field_sets.by_entity, entity, ids).await?);
    }
    Ok(snapshot)
}

/// `taken` are the records that are known to have come of other requests.
fn find(
    finder: &RootFinder,
    run: Option<&str>,
    request: &Request,
    sent: &Sent,
    root: &SentRoot,
    snapshot: &Snapshot,
    taken: &HashSet<Id>,
) -> Findings {
    let root = match root {
        SentRoot::Ours(root) => root,
        SentRoot::Absent => return Findings::nothing(Settlement::Lost),
        SentRoot::NotOurs => return Findings::nothing(Settlement::Settled),
        SentRoot::Deleted => return Findings::nothing(Settlement::Deleted),
        SentRoot::Maybe(root) => return Findings::nothing(Settlement::Unclear { root: *root }),
    };
    let in_reply: Option<HashMap<Id, usize>> =
        whole_reply(request).map(|reply| reply.created.iter().map(|record| record.id).zip(0..).collect());
    let baseline: HashSet<&Id> = request.baseline.iter().collect();
    let rank = |entity, found: &OrgRecord| match &in_reply {
        _ if taken.contains(&found.id) || baseline.contains(&found.id) => None,
        Some(positions) => positions.get(&found.id).copied(),
        None => finder.could_have_made(request, entity, found).then_some(0),
    };
    let tree = SentTree { field_sets: finder.field_sets, request, sent, root, snapshot, rank: &rank };
    if sent.is_bare() { tree.find_without_values() } else { tree.find_by_values(run) }
}

/// The org's reply, if it names every record that the request created.
fn whole_reply(request: &Request) -> Option<&Reply> {
    match &request.progress {
        Progress::Done(reply) if reply.whole => Some(reply),
        _ => None,
    }
}

impl Findings {
    fn nothing(settlement: Settlement) -> Self {
        Self { settlement, root: None, records: Vec::new(), is_all_there: false, is_whole: false }
    }

    fn into_change(self, request: &Request, sent: &Sent) -> Option<Change> {
        let Self { settlement, root, mut records, is_whole, .. } = self;
        let name = sent.name.clone();
        match (settlement, root) {
            (Settlement::Settled | Settlement::Lost, _) => {
                Some(Change::Settled { name, request: request.number, root, records, is_whole })
            }
            // The request stays open. But its root is certain, and `undo` must know of it.
            (Settlement::Unclear { .. }, Some(root)) => {
                records.retain(|record| record.id == root);
                Some(Change::Found { name, root, records, is_whole: false })
            }
            _ => None,
        }
    }
}

impl SentTree<'_> {
    fn find_by_values(&self, run: Option<&str>) -> Findings {
        let Self { request, sent, root, .. } = *self;
        let matcher = Matcher::new(self.field_sets, &sent.records, self.snapshot);
        let created = self.pair(&matcher);
        // The values of an earlier run's records could be a colleague's by now, so the journal gets those that were
        // sent.
        let is_fresh = run == Some(&*request.run);
        let new_root = sent.id.is_none().then_some((0, root));
        let mut records = Vec::new();
        for (at, found) in new_root.into_iter().chain(created.pairs.iter().copied()) {
            let parent = found.parent.filter(|_| at > 0);
            records.push(created.imported(at, found.id, parent, &request.run, is_fresh.then_some(found)));
        }

        let is_all_there = created.unfound.is_empty();
        let (settlement, is_whole) = match &request.progress {
            _ if is_all_there => (Settlement::Settled, sent.is_last),
            Progress::Refused => (Settlement::Settled, false),
            _ if created.is_unclear => (Settlement::Unclear { root: root.id }, false),
            // It all went in, so someone has deleted the rest since. As a whole unit, that rest is not sent again.
            Progress::Done(_) => {
                self.add_deleted(&created, &mut records);
                (Settlement::Settled, true)
            }
            // A refusal can leave a root alone. With anything below the root, the request had gone in.
            Progress::Sent => {
                (Settlement::Settled, !created.pairs.is_empty() || (sent.id.is_none() && created.has_others))
            }
        };
        Findings { settlement, root: Some(root.id), records, is_all_there, is_whole }
    }

    /// The surer it is that a record came of the request, the more a trigger may have changed in it.
    fn pair<'m>(&self, matcher: &'m Matcher<'m>) -> CreatedRecords<'m> {
        let within = |tolerance| CreatedRecords::new(matcher, self.root.id, &Candidates { rank: self.rank, tolerance });
        if whole_reply(self.request).is_some() {
            return within(Tolerance::Anything);
        }
        if self.sent.id.is_none() {
            return within(Tolerance::Quantity);
        }
        let created = within(Tolerance::Values);
        // A request lands whole. If some of it is there, the rest is too, whatever has become of its quantities.
        let has_landed = !created.pairs.is_empty() && self.request.progress == Progress::Sent;
        if created.is_unclear && has_landed { within(Tolerance::Quantity) } else { created }
    }

    /// Gives each record that was sent and is gone one of the Ids that the reply named and no record has. A later
    /// decision then sees that it was deleted.
    fn add_deleted(&self, created: &CreatedRecords, records: &mut Vec<ImportedRecord>) {
        let Some(reply) = whole_reply(self.request) else { return };
        let paired: HashSet<Id> = records.iter().map(|record| record.id).collect();
        let mut gone: Vec<_> = reply.created.iter().filter(|made| !paired.contains(&made.id)).collect();
        for &(at, parent) in &created.unfound {
            let sobject = &self.field_sets.by_entity[self.sent.records[at].entity].sobject;
            if let Some(position) = gone.iter().position(|made| made.sobject == *sobject && made.parent == Some(parent))
            {
                let id = gone.swap_remove(position).id;
                records.push(created.imported(at, id, Some(parent), &self.request.run, None));
            }
        }
    }

    /// For a request of journal format 1, of which only digests are known. Every record that could have come of it is
    /// taken to have.
    fn find_without_values(&self) -> Findings {
        let Self { request, sent, root, .. } = *self;
        let field_sets = &self.field_sets.by_entity;
        let imported = |sobject, id, parent, digest| ImportedRecord {
            id,
            sobject: Arc::clone(sobject),
            parent,
            run: Some(request.run.clone()),
            content: Content::Digest(digest),
        };
        let root_entity = sent.records[0].entity;
        let mut records = Vec::new();
        let mut parents = vec![(root_entity, root.id)];
        while let Some((entity, parent)) = parents.pop() {
            for kind in kinds_below(field_sets, entity) {
                for found in self.snapshot.children(kind, parent).iter().filter(|it| (self.rank)(kind, it).is_some()) {
                    records.push(imported(&field_sets[kind].sobject, found.id, Some(parent), 0));
                    parents.push((kind, found.id));
                }
            }
        }
        // The reply may name kinds of children that the field sets lack.
        if let Some(reply) = whole_reply(request) {
            let mut known: HashSet<Id> = records.iter().map(|record| record.id).chain([root.id]).collect();
            for made in reply.created.iter().filter(|made| made.sobject != field_sets[ORDER].sobject) {
                if made.parent.is_some_and(|parent| known.contains(&parent)) && known.insert(made.id) {
                    records.push(imported(&made.sobject, made.id, made.parent, 0));
                }
            }
        }
        let is_whole = !records.is_empty();
        let is_all_there = sent.id.is_none() || records.len() >= sent.digests.len();
        if sent.id.is_none() {
            records.push(imported(&field_sets[root_entity].sobject, root.id, None, sent.digests[0]));
        }
        Findings { settlement: Settlement::Settled, root: Some(root.id), records, is_all_there, is_whole }
    }
}
