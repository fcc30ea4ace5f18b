//! Finding contracts in the org: by Id or key field, or else through their orders.

use foldhash::{HashMap, HashSet};

use super::decide::decision::{Action, Decision};
use super::decide::facts::{Parent, RootMatch};
use super::finder::BATCH;
use super::matching::fields::{Blanks, FieldComparison};
use super::org::record::{OrgRecord, fetch_by_id};
use super::reconciler::Reconciler;
use super::recovery::roots::keyed_contracts;
use super::recovery::settler::Settlements;
use crate::journal::{Entry, EntryKey, Verdict};
use crate::model::{CONTRACT, ORDER};
use crate::orders::{Rec, audit_fields};
use crate::salesforce::Id;
use crate::salesforce::read::soql::{Literal, Record};
use crate::support::failure::Failure;

/// An order of the file whose key is in the org, under a contract.
struct Lead {
    order: Rec,
    contract: Id,
    is_by_our_user: bool,
}

impl Reconciler<'_> {
    /// The look after a write: settles what is open of these units and on their roots, then judges them.
    pub async fn look_again(
        &self,
        contracts: Vec<Rec>,
        mut orders: Vec<(Rec, Parent)>,
    ) -> Result<Vec<Decision>, Failure> {
        let (forest, journal) = (self.forest, self.context.journal);
        let units = contracts.iter().chain(orders.iter().map(|(order, _)| order));
        let mut names: Vec<EntryKey> = units.clone().map(|&unit| self.name(unit)).collect();
        let ids = journal
            .roots_of(names.clone())
            .await?
            .into_iter()
            .zip(units)
            .map(|(id, &unit)| forest.given_id(unit).or(id));
        let others = journal.others_on(ids.zip(names.iter().cloned().map(Some)).collect()).await?;
        names.extend(others.into_iter().flatten().filter(|other| other.sent().is_some()).map(|other| other.name));
        let settlements = self.settle(Some(names)).await?;

        let mut decisions = self.contracts(&contracts, &settlements).await?;
        let found: HashMap<Rec, Id> =
            decisions.iter().filter_map(|decision| Some((decision.unit, decision.root?))).collect();
        for (order, parent) in &mut orders {
            *parent = forest
                .parent(*order)
                .and_then(|contract| found.get(&contract))
                .map_or(*parent, |&id| Parent::Known(id));
        }
        for batch in orders.chunks(BATCH) {
            decisions.extend(self.orders(batch, &settlements).await?);
        }
        Ok(decisions)
    }

    pub async fn contracts(&self, units: &[Rec], settlements: &Settlements) -> Result<Vec<Decision>, Failure> {
        let mut search = self.search(CONTRACT, units, settlements).await?;
        let is_lost = |(&unit, entry): (&Rec, &Entry)| {
            let is_said_to_be_new =
                self.review(unit, entry).is_some_and(|review| review.verdict == Some(Verdict::Send));
            let is_absent = matches!(self.root_in(&search, unit, entry), RootMatch::Absent) && entry.sent().is_none();
            (is_absent && !is_said_to_be_new).then_some(unit)
        };
        let lost: Vec<Rec> = units.iter().zip(&search.entries).filter_map(is_lost).collect();
        let mut leads = self.leads(&lost).await?;
        let free = self.free_contracts(leads.iter().map(|lead| lead.contract).collect()).await?;
        leads.retain(|lead| free.contains_key(&lead.contract));
        let proven = self.prove(&leads, settlements).await?;
        search.by_id.extend(free);

        let mut leads_of: HashMap<Option<Rec>, Vec<&Lead>> = HashMap::default();
        leads.iter().for_each(|lead| leads_of.entry(self.forest.parent(lead.order)).or_default().push(lead));
        let mut claims: HashMap<Id, usize> = HashMap::default();
        proven.iter().for_each(|&(_, id)| *claims.entry(id).or_default() += 1);
        let root = |(&unit, entry): (&Rec, &Entry)| {
            let Some(leads) = leads_of.get(&Some(unit)) else { return self.root_in(&search, unit, entry) };
            let mut ids: Vec<Id> =
                leads.iter().map(|lead| lead.contract).filter(|&id| proven.contains(&(unit, id))).collect();
            ids.sort_unstable();
            ids.dedup();
            match ids[..] {
                [id] if claims[&id] == 1 => RootMatch::One(&search.by_id[&id]),
                // Another contract of the file has as good a claim to it.
                [id] => RootMatch::Lookalike(id),
                [] => leads
                    .iter()
                    .find(|lead| self.may_be_ours(unit, lead, &search.by_id[&lead.contract]))
                    .map_or(RootMatch::Absent, |lead| RootMatch::Lookalike(lead.contract)),
                _ => RootMatch::Several(ids),
            }
        };
        let roots = units.iter().zip(&search.entries).map(root).collect();
        let batch: Vec<(Rec, Parent)> = units.iter().map(|&unit| (unit, Parent::Absent)).collect();
        self.judge_all(CONTRACT, &batch, &search, roots, settlements).await
    }

    async fn leads(&self, contracts: &[Rec]) -> Result<Vec<Lead>, Failure> {
        let (client, keys) = (self.context.client, self.context.keys);
        let Some(field) = keys.field(ORDER).map(|field| &field.name) else { return Ok(Vec::new()) };
        let orders = contracts.iter().flat_map(|&contract| self.forest.orders_of(contract));
        let by_key: HashMap<String, Rec> =
            orders.filter_map(|order| Some((keys.text(self.forest, order)?, order))).collect();
        let lead = |found: Record| {
            let order_and_contract = by_key.get(found.text(field)).zip(found.reference("ContractId"));
            Ok(order_and_contract.map(|(&order, contract)| {
                let maker = audit_fields::maker(self.forest, order, client.identity().user);
                Lead { order, contract, is_by_our_user: found.reference("CreatedById") == Some(maker) }
            }))
        };
        let head = format!("SELECT ContractId,CreatedById,{field} FROM Order WHERE {field}");
        let mut leads: Vec<Lead> = client
            .query_in(&head, by_key.keys().map(|key| Literal::text(key)), lead)
            .await?
            .into_iter()
            .flatten()
            .collect();
        leads.sort_unstable_by_key(|lead| (lead.order, lead.contract));
        Ok(leads)
    }

    /// Those that no other key stands for, in the journal or in the org.
    async fn free_contracts(&self, ids: HashSet<Id>) -> Result<HashMap<Id, OrgRecord>, Failure> {
        let field_set = &self.view.to_compare.by_entity[CONTRACT];
        let keyed = keyed_contracts(self.context.journal, ids.iter().copied().collect()).await?;
        let mut found =
            fetch_by_id(self.context.client, field_set, ids.into_iter().filter(|id| !keyed.contains(id))).await?;
        found.retain(|_, found| {
            self.context.keys.field(CONTRACT).is_none_or(|field| found.get(field_set, &field.name).is_empty())
        });
        Ok(found)
    }

    /// The contracts of the file and of the org that an order links. One that is in conflict proves nothing: it may be a
    /// colleague's that happens to carry our key.
    async fn prove(&self, leads: &[Lead], settlements: &Settlements) -> Result<HashSet<(Rec, Id)>, Failure> {
        let link = |lead: &Lead| Some((self.forest.parent(lead.order)?, lead.contract));
        let mut proven = HashSet::default();
        let mut leads = leads.iter();
        loop {
            let open = leads.by_ref().filter(|lead| link(lead).is_some_and(|link| !proven.contains(&link)));
            let batch: Vec<&Lead> = open.take(BATCH).collect();
            if batch.is_empty() {
                return Ok(proven);
            }
            let orders: Vec<(Rec, Parent)> = batch.iter().map(|lead| (lead.order, Parent::Sought)).collect();
            for (lead, decision) in batch.into_iter().zip(self.orders(&orders, settlements).await?) {
                proven.extend(
                    link(lead)
                        .filter(|_| matches!(decision.action, Action::Go | Action::Keep) && decision.root.is_some()),
                );
            }
        }
    }

    /// The sign of a lost journal and a changed order: our user made both, and the contract is as the file says.
    fn may_be_ours(&self, unit: Rec, lead: &Lead, contract: &OrgRecord) -> bool {
        let (field_sets, file) = (&*self.view.to_compare, &self.view.to_be_compared(unit, None)[0]);
        let differences =
            FieldComparison { field_sets, file, imported: None, org: contract, blanks: Blanks::SayNothing }
                .differences();
        let is_unresolved =
            |name: &str| field_sets.by_entity[CONTRACT].position(name).is_some_and(|at| !file.values[at].is_sendable());
        lead.is_by_our_user
            && contract.created_by == Some(self.context.client.identity().user)
            && differences.iter().all(|difference| is_unresolved(difference.name))
    }
}
