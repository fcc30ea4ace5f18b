//! Builds one write from the batches of some jobs: its body for the org, and what the journal must keep of it.

use std::iter::Peekable;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;

use super::job::Job;
use super::sender::{Intent, Sender};
use crate::journal::{Sent, SingleWrite};
use crate::ledger::Ledger;
use crate::mapping::Role;
use crate::model::{CONTRACT, Entity};
use crate::orders::{Forest, Rec};
use crate::plan::Batch;
use crate::reconcile::org::snapshot::kinds_below;
use crate::reconcile::recovery::roots::{CLOCK_SLACK, recent_contracts};
use crate::reconcile::{Context, Reconciler};
use crate::salesforce::describe::FieldKind;
use crate::salesforce::read::soql::Literal;
use crate::salesforce::write::{Children, Node, Outcome, Write, WriteApi, send};
use crate::salesforce::{ApiError, Id, MAX_RECORDS};
use crate::support::failure::Failure;
use crate::support::interrupt::Interrupt;

pub struct Request {
    write: Write,
    /// One for each job.
    batches: Vec<ForJournal>,
}

/// What the journal needs in order to find out later what came of one batch.
struct ForJournal {
    units: Vec<Sent>,
    /// For a PATCH: the lists of its root's children, which are read just before it leaves.
    child_lists: Vec<ChildList>,
    /// Other records that were there before, and so cannot have come of the batch.
    baseline: Vec<Id>,
}

/// One kind of children of an existing order or contract, such as its order products.
struct ChildList {
    parent: Id,
    entity: Entity,
    /// The children that are known to stand for our rows.
    ours: Vec<Id>,
}

/// The contracts that our user created just before this run, by account.
///
/// With no key field, a contract whose reply is lost is looked for among our user's newest contracts. Our clock and the
/// org's may differ, so the time of creation cannot rule these out.
#[derive(Default)]
pub struct EarlierContracts {
    by_account: HashMap<Id, Vec<Id>>,
}

impl EarlierContracts {
    /// Asks the org only if the run may create a contract with no key field.
    pub async fn find(reconciler: &Reconciler<'_>, ledger: &Ledger) -> Result<Self, Failure> {
        let Context { client, keys, .. } = reconciler.context;
        let mut earlier = Self::default();
        if keys.field(CONTRACT).is_some() || reconciler.forest.all_of(CONTRACT).all(|it| ledger.id(it).is_some()) {
            return Ok(earlier);
        }
        let since = Timestamp::now().checked_sub(CLOCK_SLACK).unwrap_or_default();
        let field_set = &reconciler.view.to_send.by_entity[CONTRACT];
        for contract in recent_contracts(client, field_set, client.identity().user, since, None).await? {
            if let Ok(account) = contract.get(field_set, "AccountId").parse() {
                earlier.by_account.entry(account).or_default().push(contract.id);
            }
        }
        Ok(earlier)
    }

    fn of(&self, account: Option<Id>) -> Vec<Id> {
        account.and_then(|account| self.by_account.get(&account)).cloned().unwrap_or_default()
    }
}

impl Request {
    /// An update is always alone in its call, and goes through Composite whatever `write_api` says.
    pub fn new(
        reconciler: &Reconciler,
        ledger: &Ledger,
        write_api: WriteApi,
        jobs: &[Job],
        earlier_contracts: &EarlierContracts,
    ) -> Result<Self, Failure> {
        if let Some(job) = jobs.first().filter(|job| job.batch.is_update) {
            return Self::of_update(reconciler, ledger, job.root)
                .ok_or_else(|| Failure::new("an update has outgrown its call"));
        }
        let forest = reconciler.forest;
        let contracts: Vec<Option<Id>> = jobs.iter().map(|job| ledger.id(forest.parent(job.root)?)).collect();
        let trees: Vec<Node> = jobs
            .iter()
            .zip(&contracts)
            .map(|(job, contract)| tree(forest, &job.batch, ledger.id(job.root), contract.as_ref().map(Id::as_str)))
            .collect();
        let batches = jobs.iter().map(|job| ForJournal::new(reconciler, ledger, job, earlier_contracts)).collect();
        Ok(Self { write: send::encode(reconciler.context.client, write_api, &trees), batches })
    }

    /// None if no update is due, or if one Composite call cannot hold it.
    fn of_update(reconciler: &Reconciler, ledger: &Ledger, unit: Rec) -> Option<Self> {
        let update = ledger.updates().due(unit)?;
        let revision = reconciler.revision(unit, update);
        let write = send::encode_steps(reconciler.context.client, &revision.steps())?;
        let sent = Sent::of_single_write(reconciler.name(unit), Some(revision.root), SingleWrite::Update(revision));
        let batch = ForJournal { units: vec![sent], child_lists: Vec::new(), baseline: update.baseline.clone() };
        Some(Self { write, batches: vec![batch] })
    }

    /// Gives each job its request's number, and returns an outcome for each. An error means that nothing was written.
    pub async fn send(
        self,
        reconciler: &Reconciler<'_>,
        jobs: &mut [Job],
        recall: &Interrupt,
    ) -> Result<Vec<Outcome>, Failure> {
        let mut intents = Vec::new();
        for (job, batch) in jobs.iter_mut().zip(self.batches) {
            for list in &batch.child_lists {
                list.refresh_others(reconciler, job.baseline.entry(list.entity).or_default()).await?;
            }
            let baseline = job.baseline.values().flatten().copied().chain(batch.baseline).collect();
            intents.push(Intent { units: batch.units, baseline, is_doubted: job.is_doubted });
        }
        let Context { client, journal, run, .. } = reconciler.context;
        let sent = Sender { client, journal, run }.send(self.write, intents, recall).await?;
        let mut outcomes = Vec::new();
        for (job, (number, outcome)) in jobs.iter_mut().zip(sent) {
            job.request = number;
            outcomes.push(outcome);
        }
        Ok(outcomes)
    }
}

impl ForJournal {
    fn new(reconciler: &Reconciler, ledger: &Ledger, job: &Job, earlier_contracts: &EarlierContracts) -> Self {
        let (forest, batch) = (reconciler.forest, &job.batch);
        let is_new_contract = ledger.id(batch.root).is_none() && forest.entity(batch.root) == CONTRACT;
        Self {
            units: batch.units(forest).filter_map(|unit| sent_of(reconciler, ledger, batch, unit)).collect(),
            child_lists: ChildList::all_of(reconciler, ledger, batch),
            baseline: if is_new_contract { earlier_contracts.of(job.account) } else { Vec::new() },
        }
    }
}

/// What a batch creates of one order or contract. None for an existing contract that only gains orders.
fn sent_of(reconciler: &Reconciler, ledger: &Ledger, batch: &Batch, unit: Rec) -> Option<Sent> {
    let (forest, keys) = (reconciler.forest, reconciler.context.keys);
    let (id, below) = (ledger.id(unit), batch.members(forest, unit));
    let new_root = id.is_none().then_some(unit);
    let digests: Vec<u64> = new_root.iter().chain(below).map(|&rec| forest.digest(rec)).collect();
    if digests.is_empty() {
        return None;
    }
    let key_field = keys.field(forest.entity(unit)).filter(|_| id.is_none()).map(|field| field.name.clone());
    Some(Sent {
        name: reconciler.name(unit),
        id,
        key: key_field.zip(keys.in_org(forest, unit)),
        is_last: forest.members(unit).filter(|&rec| !ledger.is_present(rec)).count() == digests.len(),
        digests,
        field_sets: Some(reconciler.view.to_send.clone()),
        records: reconciler.view.to_be_sent(unit, below),
        single_write: None,
    })
}

impl ChildList {
    /// Empty for a new order or contract, and for a contract that only gains orders, since those have keys.
    fn all_of(reconciler: &Reconciler, ledger: &Ledger, batch: &Batch) -> Vec<Self> {
        let forest = reconciler.forest;
        let Some(parent) = ledger.id(batch.root) else { return Vec::new() };
        if batch.members(forest, batch.root).is_empty() {
            return Vec::new();
        }
        let list_of = |entity| {
            let children = forest.members(batch.root).filter(|&rec| forest.entity(rec) == entity);
            Self { parent, entity, ours: children.filter_map(|rec| ledger.id(rec)).collect() }
        };
        kinds_below(&reconciler.view.to_send.by_entity, forest.entity(batch.root)).map(list_of).collect()
    }

    /// Brings `others` up to date: the children in the org that are not ours. If the reply to the PATCH is lost, a line
    /// that a colleague had added before is then not taken for one of ours.
    async fn refresh_others(&self, reconciler: &Reconciler<'_>, others: &mut Vec<Id>) -> Result<(), ApiError> {
        let (client, field_set) = (reconciler.context.client, &reconciler.view.to_send.by_entity[self.entity]);
        let parent = Literal::from(self.parent);
        let from = format!("FROM {} WHERE {} = {parent}", field_set.sobject, field_set.parent_field);
        // Listing a long order's children before every batch would take quadratic time. So count them first, and keep
        // the previous list if the count is as expected.
        let known = self.ours.len() + others.len();
        if known >= MAX_RECORDS / 2 && client.count(&format!("SELECT COUNT() {from}")).await? == known {
            return Ok(());
        }
        let ours: HashSet<&Id> = self.ours.iter().collect();
        let listed = client.query(&format!("SELECT Id {from}")).await?;
        *others = listed.iter().filter_map(|record| record.reference("Id")).filter(|id| !ours.contains(id)).collect();
        Ok(())
    }
}

/// A batch as the client takes it. An existing root is given only by `root_id`, with no fields. A new order that goes
/// without its contract is given `contract_id` as its `ContractId`.
pub fn tree<'a>(forest: &'a Forest, batch: &Batch, root_id: Option<Id>, contract_id: Option<&'a str>) -> Node<'a> {
    let mut root = node(forest, batch.root, &mut batch.below.iter().copied().peekable());
    if root_id.is_some() {
        root.id = root_id;
        root.fields.clear();
    } else if let Some(contract_id) = contract_id {
        root.fields.push(("ContractId", FieldKind::Reference, contract_id));
    }
    root
}

/// The node of a record. It takes the records below that record from the front of `rest`.
fn node<'a>(forest: &'a Forest, rec: Rec, rest: &mut Peekable<impl Iterator<Item = Rec>>) -> Node<'a> {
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
