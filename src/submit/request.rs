//! One write: its body, what the journal keeps of it, and its way to the org.

use foldhash::{HashMap, HashSet};

use super::job::Job;
use super::sender::{Intent, Sender};
use crate::journal::{Sent, SingleWrite};
use crate::ledger::Ledger;
use crate::mapping::Role;
use crate::model::{CONTRACT, Entity};
use crate::orders::{Forest, Rec};
use crate::plan::Batch;
use crate::reconcile::org::snapshot::kinds_below;
use crate::reconcile::{Context, Reconciler};
use crate::salesforce::read::soql::Literal;
use crate::salesforce::write::{Children, Node, Outcome, Write, WriteApi};
use crate::salesforce::{ApiError, Id, MAX_RECORDS};
use crate::support::failure::Failure;
use crate::support::interrupt::Interrupt;

pub(super) struct Request {
    write: Write,
    trees: Vec<Tree>,
}

/// What the journal keeps of one tree.
struct Tree {
    units: Vec<Sent>,
    patched: Option<Patched>,
    /// Records that were there before, besides the children of a patched root.
    baseline: Vec<Id>,
}

/// The root of a PATCH, and for each kind of its children, those of ours that it has.
type Patched = (Id, Vec<(Entity, Vec<Id>)>);

/// A part as a tree of records. The Ids are those of its root and of its root's contract, where they exist.
pub fn tree<'a>(forest: &'a Forest, batch: &Batch, root_id: Option<Id>, contract_id: Option<&'a str>) -> Node<'a> {
    let mut root = node(forest, batch.root, &mut batch.below.iter().copied().peekable());
    match root_id {
        Some(id) => (root.id, root.fields) = (Some(id), Vec::new()),
        None => root
            .fields
            .extend(contract_id.map(|id| ("ContractId", crate::salesforce::describe::FieldKind::Reference, id))),
    }
    root
}

fn node<'a>(forest: &'a Forest, rec: Rec, rest: &mut std::iter::Peekable<impl Iterator<Item = Rec>>) -> Node<'a> {
    let (rows, row) = (&forest.rows, forest.row(rec));
    let sent = rows.fields_of(forest.entity(rec)).filter(|field| field.role == Role::Value);
    // Only a dry run's preview shows placeholders. An import has resolved every pending Id before it sends.
    let fields = sent.filter_map(|field| Some((field.def.name.as_str(), field.def.kind, field.shown(row)?))).collect();
    let mut children: Vec<Children> = Vec::new();
    while let Some(child) = rest.next_if(|&next| forest.parent(next) == Some(rec)) {
        let (kind, below) = (&rows.entities[forest.entity(child)], node(forest, child, rest));
        match children.last_mut().filter(|list| list.relationship == kind.relationship) {
            Some(list) => list.nodes.push(below),
            None => children.push(Children {
                relationship: &kind.relationship,
                parent_field: &kind.parent_field,
                nodes: vec![below],
            }),
        }
    }
    Node { sobject: &rows.entities[forest.entity(rec)].sobject, id: None, fields, children }
}

impl Request {
    pub fn new(
        reconciler: &Reconciler,
        ledger: &Ledger,
        write_api: WriteApi,
        jobs: &[Job],
        earlier_contracts: &HashMap<Id, Vec<Id>>,
    ) -> Self {
        let forest = reconciler.forest;
        let contracts: Vec<Option<Id>> = jobs.iter().map(|job| ledger.id(forest.parent(job.root)?)).collect();
        let nodes: Vec<Node> = jobs
            .iter()
            .zip(&contracts)
            .map(|(job, contract)| tree(forest, &job.batch, ledger.id(job.root), contract.as_ref().map(Id::as_str)))
            .collect();
        let trees = jobs.iter().map(|job| Tree::new(reconciler, ledger, job, earlier_contracts)).collect();
        Self { write: reconciler.context.client.encode(write_api, &nodes), trees }
    }

    /// None for a unit with no update that one call can hold.
    pub fn of_update(reconciler: &Reconciler, ledger: &Ledger, unit: Rec) -> Option<Self> {
        let update = ledger.updates().due(unit)?;
        let revision = reconciler.revision(unit, update);
        let write = reconciler.context.client.encode_steps(&revision.steps())?;
        let units =
            vec![Sent::of_single_write(reconciler.name(unit), Some(revision.root), SingleWrite::Update(revision))];
        Some(Self { write, trees: vec![Tree { units, patched: None, baseline: update.baseline.clone() }] })
    }

    /// An error means that nothing was written.
    pub async fn send(
        self,
        reconciler: &Reconciler<'_>,
        jobs: &mut [Job],
        halt: &Interrupt,
    ) -> Result<Vec<Outcome>, Failure> {
        for (job, tree) in jobs.iter_mut().zip(&self.trees) {
            if let Some((root, kinds)) = &tree.patched {
                for (kind, ours) in kinds {
                    refresh_baseline(reconciler, *root, *kind, ours, job.baseline.entry(*kind).or_default()).await?;
                }
            }
        }
        let intents = jobs.iter().zip(self.trees).map(|(job, tree)| Intent {
            units: tree.units,
            baseline: job.baseline.values().flatten().copied().chain(tree.baseline).collect(),
            is_doubted: job.is_doubted,
        });
        let Context { client, journal, run, .. } = reconciler.context;
        let sent = Sender { client, journal, run }.send(self.write, intents.collect(), halt).await?;
        Ok(jobs
            .iter_mut()
            .zip(sent)
            .map(|(job, (number, outcome))| {
                job.request = number;
                outcome
            })
            .collect())
    }
}

impl Tree {
    fn new(reconciler: &Reconciler, ledger: &Ledger, job: &Job, earlier_contracts: &HashMap<Id, Vec<Id>>) -> Self {
        let (forest, batch) = (reconciler.forest, &job.batch);
        let keys = reconciler.context.keys;
        let sent = |unit: Rec| {
            let (id, below) = (ledger.id(unit), batch.members(forest, unit));
            let new = || id.is_none().then_some(unit).into_iter().chain(below.iter().copied());
            let key_field = keys.field(forest.entity(unit)).filter(|_| id.is_none()).map(|field| field.name.clone());
            new().next().is_some().then(|| Sent {
                name: reconciler.name(unit),
                id,
                digests: new().map(|rec| forest.digest(rec)).collect(),
                key: key_field.zip(keys.in_org(forest, unit)),
                is_last: forest.members(unit).filter(|&rec| !ledger.is_present(rec)).count() == new().count(),
                field_sets: Some(reconciler.view.to_send.clone()),
                records: reconciler.view.to_be_sent(unit, below),
                single_write: None,
            })
        };
        let patched = ledger.id(batch.root).map(|root| {
            // Orders are known by their keys, so a request of nothing else needs no baseline.
            let has_share = !batch.members(forest, batch.root).is_empty();
            let kinds =
                kinds_below(&reconciler.view.to_send.by_entity, forest.entity(batch.root)).filter(|_| has_share);
            let ours = |kind| {
                forest
                    .members(batch.root)
                    .filter(|&rec| forest.entity(rec) == kind)
                    .filter_map(|rec| ledger.id(rec))
                    .collect()
            };
            (root, kinds.map(|kind| (kind, ours(kind))).collect())
        });
        let earlier = job
            .account
            .filter(|_| patched.is_none() && forest.entity(batch.root) == CONTRACT)
            .and_then(|account| earlier_contracts.get(&account));
        Self {
            units: batch.units(forest).filter_map(sent).collect(),
            patched,
            baseline: earlier.cloned().unwrap_or_default(),
        }
    }
}

/// Brings `others` up to date: the root's children of one kind that are not `ours`.
async fn refresh_baseline(
    reconciler: &Reconciler<'_>,
    root: Id,
    kind: Entity,
    ours: &[Id],
    others: &mut Vec<Id>,
) -> Result<(), ApiError> {
    let (client, field_set) = (reconciler.context.client, &reconciler.view.to_send.by_entity[kind]);
    let from = format!("FROM {} WHERE {} = {}", field_set.sobject, field_set.parent_field, Literal::from(root));
    // Listing a long order before each of its parts would take time by the square of its length.
    let known = ours.len() + others.len();
    if known >= MAX_RECORDS / 2 && client.count(&format!("SELECT COUNT() {from}")).await? == known {
        return Ok(());
    }
    let ours: HashSet<&Id> = ours.iter().collect();
    let listed = client.query(&format!("SELECT Id {from}")).await?;
    *others = listed.iter().filter_map(|record| record.reference("Id")).filter(|id| !ours.contains(id)).collect();
    Ok(())
}
