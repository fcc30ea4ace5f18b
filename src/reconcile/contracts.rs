//! Finding contracts in the org: by Id or key field, through their orders, or by when and by whom they were made.

use std::time::Duration;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;

use super::judge::Root;
use super::snapshot::Found;
use super::{Decision, Reconciler, keyed_name};
use crate::journal::{Entry, Intent};
use crate::mapping::{CONTRACT, ORDER};
use crate::orders::Rec;
use crate::salesforce::Id;
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::salesforce::soql::{Literal, Record};
use crate::support::failure::Failure;

/// How far our idea of the org's clock may be off.
pub const CLOCK_SLACK: Duration = Duration::from_secs(10);

/// What else was found of a contract that neither an Id nor a key leads to.
enum Trace {
    None,
    Ids(Vec<Id>),
    Unclear(Id),
}

impl Reconciler<'_> {
    /// Looks at contracts, each with the orders through which it might be found.
    pub async fn contracts(&self, batch: Vec<(Rec, Vec<Rec>)>) -> Result<Vec<Decision>, Failure> {
        let units: Vec<Rec> = batch.iter().map(|(unit, _)| *unit).collect();
        let mut search = self.search(CONTRACT, &units).await?;
        let is_lost = |at: &usize| matches!(self.root_in(&search, units[*at], &search.entries[*at]), Root::Absent);
        let lost: Vec<usize> = (0..units.len()).filter(is_lost).collect();

        let keys: HashMap<usize, Vec<String>> =
            lost.iter().map(|&at| (at, self.order_keys(&batch[at].1, &search.entries[at]))).collect();
        let by_key = self.contracts_of_orders(keys.values().flatten()).await?;
        let parents_of =
            |at: usize| keys[&at].iter().filter_map(|key| by_key.get(key)).flatten().copied().collect::<HashSet<Id>>();
        let parents: HashSet<Id> = lost.iter().flat_map(|&at| parents_of(at)).collect();
        let claimed = self.claimed_contracts(parents.iter().copied().collect()).await?;
        let parents = self.shapes[CONTRACT].fetch_by_id(self.context.client, parents).await?;
        let key_field = self.context.keys.field(CONTRACT);
        // One that has another key is another contract, and the order that led to it is in conflict.
        let is_free = |id: &Id| {
            !claimed.contains(id)
                && parents.get(id).is_some_and(|found| {
                    key_field.is_none_or(|field| found.get(&self.shapes[CONTRACT], &field.name).is_empty())
                })
        };

        let mut traces: Vec<Trace> = units.iter().map(|_| Trace::None).collect();
        let mut taken = HashSet::default();
        let mut adopted = Vec::new();
        for at in lost {
            let mut ids: Vec<Id> = parents_of(at).into_iter().filter(|id| is_free(id) && taken.insert(*id)).collect();
            ids.sort_unstable();
            traces[at] = match &search.entries[at] {
                _ if !ids.is_empty() => Trace::Ids(ids),
                Entry { attempt: Some((intent, share)), .. } if share.root.is_some() && key_field.is_none() => {
                    let candidates = self.made_during(units[at], intent, &taken).await?;
                    match candidates.iter().find(|found| self.looks_alike(units[at], found)) {
                        Some(twin) => {
                            taken.insert(twin.id);
                            adopted.push((twin.id, twin.clone()));
                            Trace::Ids(vec![twin.id])
                        }
                        // A request with orders would have left them too. Without, a trigger may have changed the contract.
                        None => candidates
                            .first()
                            .filter(|_| intent.units.len() == 1)
                            .map_or(Trace::None, |other| Trace::Unclear(other.id)),
                    }
                }
                _ => Trace::None,
            };
        }
        search.by_id.extend(parents.into_iter().chain(adopted));

        let root = |((&unit, entry), trace): ((&Rec, &Entry), Trace)| match trace {
            Trace::None => self.root_in(&search, unit, entry),
            Trace::Unclear(id) => Root::Unclear(id),
            Trace::Ids(ids) => match ids[..] {
                [id] => search.by_id.get(&id).map_or(Root::Gone(id), Root::One),
                _ => Root::Several(ids),
            },
        };
        let roots = units.iter().zip(&search.entries).zip(traces).map(root).collect();
        self.judge_all(CONTRACT, &units.iter().map(|&unit| (unit, None)).collect::<Vec<_>>(), &search, roots).await
    }

    /// The keys that could lead to a contract: those of its orders, and of the ones in its unsettled request,
    /// which may have come from another file.
    fn order_keys(&self, orders: &[Rec], entry: &Entry) -> Vec<String> {
        let start = keyed_name("order", "", "");
        let sent =
            entry.attempt.iter().flat_map(|(intent, _)| &intent.units).filter_map(|name| name.strip_prefix(&start));
        let mut keys: Vec<String> = orders
            .iter()
            .filter_map(|&order| self.context.keys.in_org(self.forest, order))
            .chain(sent.map(Into::into))
            .collect();
        keys.sort_unstable();
        keys.dedup();
        keys
    }

    /// By an order's exact key: the contracts that such orders are under.
    async fn contracts_of_orders(
        &self,
        keys: impl Iterator<Item = &String>,
    ) -> Result<HashMap<String, Vec<Id>>, Failure> {
        let mut by_key: HashMap<String, Vec<Id>> = HashMap::default();
        let Some(FieldDef { name, .. }) = self.context.keys.field(ORDER) else { return Ok(by_key) };
        let head = format!("SELECT ContractId,{name} FROM Order WHERE {name}");
        let read = |order: Record| Ok((order.text(name).to_owned(), order.reference("ContractId")));
        for (key, contract) in self.context.client.query_in(&head, keys.map(|key| Literal::text(key)), read).await? {
            by_key.entry(key).or_default().extend(contract);
        }
        Ok(by_key)
    }

    /// The contracts that a key of the journal stands for.
    async fn claimed_contracts(&self, ids: Vec<Id>) -> Result<HashSet<Id>, Failure> {
        let entries = self.context.journal.entries_on(ids).await?;
        Ok(entries
            .into_iter()
            .filter(|(_, on)| on.iter().any(|entry| entry.name.starts_with(&keyed_name("contract", "", ""))))
            .map(|(id, _)| id)
            .collect())
    }

    /// The contracts that `user` has made since `since`, by our clock, for one account or for any.
    pub async fn recent_contracts(
        &self,
        user: Id,
        since: Timestamp,
        account: Option<Id>,
    ) -> Result<Vec<Found>, Failure> {
        let (client, shape) = (self.context.client, &self.shapes[CONTRACT]);
        let since = client.org_time(since.checked_sub(CLOCK_SLACK).unwrap_or(since)).strftime("%Y-%m-%dT%H:%M:%SZ");
        let of_account =
            account.map_or_else(String::new, |account| format!(" AND AccountId = {}", Literal::from(account)));
        let soql = format!(
            "{} WHERE CreatedById = {} AND CreatedDate >= {since}{of_account}",
            shape.select(),
            Literal::from(user)
        );
        let mut found =
            client.query(&soql).await?.into_iter().map(|record| shape.found(record)).collect::<Result<Vec<_>, _>>()?;
        found.sort_unstable_by_key(|found| found.id);
        Ok(found)
    }

    /// Contracts with no orders that could have come of a request, and are nobody else's.
    async fn made_during(&self, unit: Rec, intent: &Intent, taken: &HashSet<Id>) -> Result<Vec<Found>, Failure> {
        let mut found =
            self.recent_contracts(intent.user, intent.sent_at, self.forest.reference(unit, "AccountId")).await?;
        let claimed = self.claimed_contracts(found.iter().map(|found| found.id).collect()).await?;
        found.retain(|found| {
            self.is_in_reach(intent, found)
                && !claimed.contains(&found.id)
                && !taken.contains(&found.id)
                && !intent.baseline.contains(&found.id)
        });
        let ids = found.iter().map(|found| found.id);
        let with_orders = self
            .context
            .client
            .query_in("SELECT ContractId FROM Order WHERE ContractId", ids, |order| Ok(order.reference("ContractId")))
            .await?;
        found.retain(|found| !with_orders.contains(&Some(found.id)));
        Ok(found)
    }

    /// In every column of the file, the blank ones too: those may be all that tells it from the next contract.
    fn looks_alike(&self, unit: Rec, found: &Found) -> bool {
        self.shapes[CONTRACT].fields.iter().zip(&found.values).all(|(spec, in_org)| {
            let unset = if spec.kind == FieldKind::Boolean { "false" } else { "" };
            spec.source.is_none_or(|field| {
                spec.agrees(self.forest.rows.fields[field].get(self.forest.row(unit)).unwrap_or(unset), in_org)
            })
        })
    }
}
