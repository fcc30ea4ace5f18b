//! Finding the files' contracts in the org.
//!
//! Many orgs have no key field on Contract. If the journal does not know such a contract either, it is looked for
//! through its orders: an order that is in the org as the file says proves that its contract there is the file's.

use foldhash::{HashMap, HashSet};

use super::context::UNITS_PER_SEARCH;
use super::decide::decision::{Action, Decision};
use super::decide::facts::{Parent, RootMatch};
use super::decide::verdict::current_review;
use super::finder::{Finder, Search, Searched};
use super::matching::fields::{Blanks, FieldComparison};
use super::org::record::{OrgRecord, fetch_by_id};
use super::recovery::roots::keyed_contracts;
use super::recovery::settlement::Settlements;
use crate::journal::{Entry, Verdict};
use crate::model::{CONTRACT, ORDER};
use crate::orders::{Rec, audit_fields};
use crate::salesforce::Id;
use crate::salesforce::read::soql::{Literal, Record};
use crate::support::failure::Failure;

/// An order of the file whose key is in the org under a contract. That may be the contract which the file gives it.
struct Clue {
    order: Rec,
    contract_in_file: Rec,
    contract_in_org: Id,
    is_order_by_our_user: bool,
}

/// A contract of the file, and the contract of the org that one of its orders has proved it to be.
type Proof = (Rec, Id);

impl Clue {
    fn proof(&self) -> Proof {
        (self.contract_in_file, self.contract_in_org)
    }
}

pub async fn decide(finder: &Finder<'_>, units: &[Rec], settlements: &Settlements) -> Result<Vec<Decision>, Failure> {
    let mut search = finder.search(CONTRACT, units, settlements).await?;
    let with_entries = units.iter().copied().zip(&search.entries);
    let unfound = with_entries.filter(|&(unit, entry)| needs_clues(finder, &search, unit, entry)).map(|(unit, _)| unit);
    let mut clues = find_clues(finder, unfound.collect()).await?;
    let unclaimed = unclaimed_contracts(finder, clues.iter().map(|clue| clue.contract_in_org).collect()).await?;
    clues.retain(|clue| unclaimed.contains_key(&clue.contract_in_org));
    let proofs = prove(finder, &clues, settlements).await?;
    search.by_id.extend(unclaimed);

    let mut clues_of: HashMap<Rec, Vec<&Clue>> = HashMap::default();
    for clue in &clues {
        clues_of.entry(clue.contract_in_file).or_default().push(clue);
    }
    let mut searched = Vec::new();
    for (&unit, entry) in units.iter().zip(&search.entries) {
        let root = match clues_of.get(&unit) {
            Some(clues) => root_by_clues(finder, &search, clues, &proofs),
            None => finder.root_in(&search, unit, entry),
        };
        searched.push(Searched { unit, parent: Parent::Absent, entry, root });
    }
    finder.decide_all(CONTRACT, &searched, settlements).await
}

fn needs_clues(finder: &Finder, search: &Search, unit: Rec, entry: &Entry) -> bool {
    let review = current_review(&finder.run, unit, entry);
    let is_said_to_be_new = review.is_some_and(|review| review.verdict == Some(Verdict::Send));
    matches!(finder.root_in(search, unit, entry), RootMatch::Absent) && entry.sent().is_none() && !is_said_to_be_new
}

async fn find_clues(finder: &Finder<'_>, contracts: Vec<Rec>) -> Result<Vec<Clue>, Failure> {
    let run = &finder.run;
    let Some(key_field) = run.keys.field(ORDER).map(|field| &field.name) else { return Ok(Vec::new()) };
    let orders = contracts.iter().flat_map(|&contract| run.forest.orders_of(contract));
    let by_key: HashMap<String, Rec> =
        orders.filter_map(|order| Some((run.keys.text(run.forest, order)?, order))).collect();
    let clue = |found: Record| {
        let order = *by_key.get(found.text(key_field))?;
        let maker = audit_fields::created_by(run.forest, order, run.user);
        Some(Clue {
            order,
            contract_in_file: run.forest.parent(order)?,
            contract_in_org: found.reference("ContractId")?,
            is_order_by_our_user: found.reference("CreatedById") == Some(maker),
        })
    };
    let head = format!("SELECT ContractId,CreatedById,{key_field} FROM Order WHERE {key_field}");
    let keys = by_key.keys().map(|key| Literal::text(key));
    let found = finder.context.client.query_in(&head, keys, |found| Ok(clue(found))).await?;
    let mut clues: Vec<Clue> = found.into_iter().flatten().collect();
    clues.sort_unstable_by_key(|clue| (clue.order, clue.contract_in_org));
    Ok(clues)
}

/// Those of the contracts that no other key stands for, in the journal or in the org.
async fn unclaimed_contracts(finder: &Finder<'_>, ids: HashSet<Id>) -> Result<HashMap<Id, OrgRecord>, Failure> {
    let field_set = &finder.run.field_sets.by_entity[CONTRACT];
    let keyed = keyed_contracts(finder.context.journal, ids.iter().copied().collect()).await?;
    let unkeyed = ids.into_iter().filter(|id| !keyed.contains(id));
    let mut found = fetch_by_id(finder.context.client, field_set, unkeyed).await?;
    if let Some(key_field) = finder.run.keys.field(CONTRACT) {
        found.retain(|_, contract| contract.get(field_set, &key_field.name).is_empty());
    }
    Ok(found)
}

/// Decides the clues' orders, passing over those whose contract is proved already. An order in conflict proves nothing:
/// it may be a colleague's that happens to carry our key.
async fn prove(finder: &Finder<'_>, clues: &[Clue], settlements: &Settlements) -> Result<HashSet<Proof>, Failure> {
    let mut proofs = HashSet::default();
    let mut clues = clues.iter();
    loop {
        let next: Vec<&Clue> =
            clues.by_ref().filter(|clue| !proofs.contains(&clue.proof())).take(UNITS_PER_SEARCH).collect();
        if next.is_empty() {
            return Ok(proofs);
        }
        let orders: Vec<(Rec, Parent)> = next.iter().map(|clue| (clue.order, Parent::Sought)).collect();
        for (clue, decision) in next.into_iter().zip(finder.decide_orders(&orders, settlements).await?) {
            if matches!(decision.action, Action::Go | Action::Keep) && decision.root.is_some() {
                proofs.insert(clue.proof());
            }
        }
    }
}

/// `clues` are those of one contract of the file, and `proofs` those of all.
fn root_by_clues<'s>(finder: &Finder, search: &'s Search, clues: &[&Clue], proofs: &HashSet<Proof>) -> RootMatch<'s> {
    let proved = clues.iter().filter(|clue| proofs.contains(&clue.proof()));
    let mut ids: Vec<Id> = proved.map(|clue| clue.contract_in_org).collect();
    ids.sort_unstable();
    ids.dedup();
    match ids[..] {
        // Another contract of the file has as good a claim to it.
        [id] if proofs.iter().filter(|&&(_, other)| other == id).count() > 1 => RootMatch::Lookalike(id),
        [id] => RootMatch::One(&search.by_id[&id]),
        [] => clues
            .iter()
            .find(|clue| may_be_ours(finder, clue, &search.by_id[&clue.contract_in_org]))
            .map_or(RootMatch::Absent, |clue| RootMatch::Lookalike(clue.contract_in_org)),
        _ => RootMatch::Several(ids),
    }
}

/// What a lost journal and a changed order look like: our user made the order and the contract, and the contract is as
/// the file says, apart from values that find nothing today.
fn may_be_ours(finder: &Finder, clue: &Clue, contract: &OrgRecord) -> bool {
    let field_sets = finder.run.field_sets;
    let file = &finder.view.to_be_compared(clue.contract_in_file, None)[0];
    let fields = FieldComparison { field_sets, file, imported: None, org: contract, blanks: Blanks::SayNothing };
    let is_unresolved =
        |name: &str| field_sets.by_entity[CONTRACT].position(name).is_some_and(|at| !file.values[at].is_sendable());
    clue.is_order_by_our_user
        && contract.created_by == Some(finder.run.user)
        && fields.differences().iter().all(|difference| is_unresolved(difference.name))
}
