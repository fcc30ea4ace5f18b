//! Finding the order or contract of each unit of an open request.
//!
//! The search is by Id or key. A contract that has neither is found through its orders, or else by when and by whom it
//! was made.

use std::time::Duration;

use anyhow::Result;
use foldhash::{HashMap, HashSet};
use jiff::Timestamp;

use crate::journal::{Entry, EntryKey, Journal, Progress, Request, Sent};
use crate::model::{CONTRACT, Entity, ORDER};
use crate::orders::content::field_set::FieldSet;
use crate::orders::content::file_view::FieldSets;
use crate::reconcile::org::record::{OrgRecord, fetch_by_id, fetch_by_key};
use crate::salesforce::read::soql::{Literal, Record};
use crate::salesforce::{ApiError, Client, Id, LONGEST_CALL};
use crate::support::failure::Failure;

/// How far our idea of the org's clock may be off.
pub const CLOCK_SLACK: Duration = Duration::from_secs(10);

pub enum SentRoot {
    /// The request made this record, or added to it.
    Ours(OrgRecord),
    Absent,
    /// Someone else's record has the unit's key, or the record that the request added to is gone.
    NotOurs,
    /// The reply named the new record, and it is gone.
    Deleted,
    /// A contract that may have come of the request, and may not.
    Maybe(Id),
}

#[derive(Default)]
pub struct SentRoots {
    by_entry: HashMap<EntryKey, SentRoot>,
}

/// Searches the org for requests that were all sent with the same field sets.
pub struct RootFinder<'a> {
    pub client: &'a Client,
    pub journal: &'a Journal,
    pub settle_time: Duration,
    pub field_sets: &'a FieldSets,
}

impl SentRoots {
    pub fn of(&self, sent: &Sent) -> &SentRoot {
        self.by_entry.get(&sent.name).unwrap_or(&SentRoot::Absent)
    }

    fn set(&mut self, sent: &Sent, root: SentRoot) {
        self.by_entry.insert(sent.name.clone(), root);
    }

    fn ours(&self, sent: &Sent) -> Option<&OrgRecord> {
        if let SentRoot::Ours(found) = self.of(sent) { Some(found) } else { None }
    }

    pub fn id_of(&self, sent: &Sent) -> Option<Id> {
        self.ours(sent).map(|found| found.id)
    }
}

/// The requests' orders, or their contracts, each with its request.
fn units_of(requests: &[Request], entity: Entity) -> impl Iterator<Item = (&Request, &Sent)> + Clone {
    let all = requests.iter().flat_map(|request| request.units.iter().map(move |sent| (request, sent)));
    all.filter(move |(_, sent)| sent.records[0].entity == entity)
}

fn contracts_found(requests: &[Request], roots: &SentRoots) -> HashSet<Id> {
    units_of(requests, CONTRACT).filter_map(|(_, sent)| roots.id_of(sent)).collect()
}

/// The contracts that `user` has made since `since`, by our clock, for one account or for any.
pub async fn recent_contracts(
    client: &Client,
    field_set: &FieldSet,
    user: Id,
    since: Timestamp,
    account: Option<Id>,
) -> Result<Vec<OrgRecord>, ApiError> {
    let since = client.org_time(since.checked_sub(CLOCK_SLACK).unwrap_or(since)).strftime("%Y-%m-%dT%H:%M:%SZ");
    let of_account = account.map_or_else(String::new, |account| format!(" AND AccountId = {}", Literal::from(account)));
    let soql = format!(
        "{} WHERE CreatedById = {} AND CreatedDate >= {since}{of_account}",
        field_set.select(),
        Literal::from(user)
    );
    let mut found = client
        .query(&soql)
        .await?
        .into_iter()
        .map(|record| OrgRecord::parse(field_set, record))
        .collect::<Result<Vec<_>, _>>()?;
    found.sort_unstable_by_key(|found| found.id);
    Ok(found)
}

/// Those of the contracts that a key of the journal stands for.
pub async fn keyed_contracts(journal: &Journal, ids: Vec<Id>) -> Result<HashSet<Id>, Failure> {
    let entries = journal.entries_with_root(ids.iter().map(|&id| (Some(id), None)).collect()).await?;
    let is_keyed = |entries: &[Entry]| entries.iter().any(|entry| entry.name.contract_key().is_some());
    Ok(ids.into_iter().zip(entries).filter(|(_, entries)| is_keyed(entries)).map(|(id, _)| id).collect())
}

/// Whether a `CreatedDate` or `LastModifiedDate` is early enough to have come of the request.
pub fn is_in_time_for(client: &Client, settle_time: Duration, request: &Request, time: Option<Timestamp>) -> bool {
    let longest = settle_time.max(LONGEST_CALL) + CLOCK_SLACK;
    time <= Some(client.org_time(request.sent_at).checked_add(longest).unwrap_or(Timestamp::MAX))
}

impl RootFinder<'_> {
    /// Whether a record was made by the request's user, and early enough to have come of the request. If the file sets
    /// `CreatedById` or `CreatedDate`, that field tells nothing.
    pub fn could_have_made(&self, request: &Request, entity: Entity, found: &OrgRecord) -> bool {
        let is_set = |name| self.field_sets.by_entity[entity].sets(name);
        (found.created_by == Some(request.user) || is_set("CreatedById"))
            && (is_in_time_for(self.client, self.settle_time, request, found.created_at) || is_set("CreatedDate"))
    }

    pub async fn find_roots(&self, requests: &[Request]) -> Result<SentRoots> {
        let mut roots = SentRoots::default();
        for entity in [ORDER, CONTRACT] {
            self.find_by_id_or_key(entity, requests, &mut roots).await?;
        }
        self.find_contracts_through_orders(requests, &mut roots).await?;

        let mut keyless: Vec<_> = units_of(requests, CONTRACT).collect();
        keyless.retain(|(_, sent)| sent.key.is_none() && matches!(roots.of(sent), SentRoot::Absent));
        for &(request, sent) in &keyless {
            let root = self.find_keyless_contract(request, sent, &contracts_found(requests, &roots)).await?;
            roots.set(sent, root);
        }
        // The contract that one request was unsure of may have proved to be another request's since.
        for &(request, sent) in &keyless {
            if matches!(roots.of(sent), SentRoot::Maybe(_)) {
                let root = self.find_keyless_contract(request, sent, &contracts_found(requests, &roots)).await?;
                roots.set(sent, root);
            }
        }
        Ok(roots)
    }

    /// An order that came of the same request is under the request's contract.
    async fn find_contracts_through_orders(&self, requests: &[Request], roots: &mut SentRoots) -> Result<(), ApiError> {
        let mut parents = Vec::new();
        for (request, sent) in units_of(requests, CONTRACT) {
            if matches!(roots.of(sent), SentRoot::Absent)
                && let Some(id) =
                    units_of(std::slice::from_ref(request), ORDER).find_map(|(_, order)| roots.ours(order)?.parent)
            {
                parents.push((request, sent, id));
            }
        }
        let ids = parents.iter().map(|&(.., id)| id);
        let mut found = fetch_by_id(self.client, &self.field_sets.by_entity[CONTRACT], ids).await?;
        for (request, sent, id) in parents {
            if let Some(contract) = found.remove(&id).filter(|found| self.could_have_made(request, CONTRACT, found)) {
                roots.set(sent, SentRoot::Ours(contract));
            }
        }
        Ok(())
    }

    async fn find_by_id_or_key(
        &self,
        entity: Entity,
        requests: &[Request],
        roots: &mut SentRoots,
    ) -> Result<(), ApiError> {
        let field_set = &self.field_sets.by_entity[entity];
        let units = units_of(requests, entity);
        // The Id of the record that the request added to, or else of the root that its reply named.
        let known_id = |request: &Request, sent: &Sent| match &request.progress {
            Progress::Done(reply) if sent.id.is_none() => reply
                .created
                .first()
                .filter(|root| root.parent.is_none() && root.sobject == field_set.sobject)
                .map(|root| root.id),
            _ => sent.id,
        };
        let by_id =
            fetch_by_id(self.client, field_set, units.clone().filter_map(|(request, sent)| known_id(request, sent)))
                .await?;
        let keys: Vec<&(String, String)> = units
            .clone()
            .filter(|(request, sent)| known_id(request, sent).is_none())
            .filter_map(|(_, sent)| sent.key.as_ref())
            .collect();
        let by_key = match keys.first() {
            Some((field, _)) => fetch_by_key(self.client, field_set, field, keys.iter().map(|(_, text)| text)).await?,
            None => HashMap::default(),
        };
        for (request, sent) in units {
            let same_key = sent.key.as_ref().and_then(|(_, text)| by_key.get(text)).map_or(&[][..], Vec::as_slice);
            let ours: Vec<&OrgRecord> = match known_id(request, sent) {
                Some(id) => by_id.get(&id).into_iter().collect(),
                None => same_key.iter().filter(|found| self.came_of(request, sent, found)).collect(),
            };
            let root = match (&ours[..], &request.progress) {
                ([only], _) => SentRoot::Ours((*only).clone()),
                _ if sent.id.is_some() || !same_key.is_empty() => SentRoot::NotOurs,
                (_, Progress::Done(_)) => SentRoot::Deleted,
                _ => SentRoot::Absent,
            };
            roots.set(sent, root);
        }
        Ok(())
    }

    /// Whether a record that has the unit's key came of the request. A trigger or a person may have changed the record
    /// since, but not its account, or when and by whom it was made.
    fn came_of(&self, request: &Request, sent: &Sent, found: &OrgRecord) -> bool {
        match &request.progress {
            Progress::Done(reply) if reply.whole => reply.created.iter().any(|made| made.id == found.id),
            _ => {
                let root = &sent.records[0];
                let field_set = &self.field_sets.by_entity[root.entity];
                let is_as_sent = |name| {
                    let value = field_set.position(name).and_then(|at| Some((at, root.values.get(at)?.given()?)));
                    value.is_none_or(|(at, value)| field_set.fields[at].agrees(value, &found.values[at]))
                };
                self.could_have_made(request, root.entity, found)
                    && ["AccountId", "CreatedById", "CreatedDate"].into_iter().all(is_as_sent)
            }
        }
    }

    fn account_of(&self, sent: &Sent) -> Option<Id> {
        let root = &sent.records[0];
        root.values.get(self.field_sets.by_entity[root.entity].position("AccountId")?)?.given()?.parse().ok()
    }

    /// For a contract that has no key field, and none of whose orders is in the org. The candidates are the contracts
    /// that the request's user made for its account at that time, except those that are `taken` by other requests.
    async fn find_keyless_contract(&self, request: &Request, sent: &Sent, taken: &HashSet<Id>) -> Result<SentRoot> {
        let field_set = &self.field_sets.by_entity[CONTRACT];
        let mut candidates =
            recent_contracts(self.client, field_set, request.user, request.sent_at, self.account_of(sent)).await?;
        let keyed = keyed_contracts(self.journal, candidates.iter().map(|found| found.id).collect()).await?;
        candidates.retain(|found| {
            let is_free =
                !keyed.contains(&found.id) && !taken.contains(&found.id) && !request.baseline.contains(&found.id);
            is_free && self.could_have_made(request, CONTRACT, found)
        });
        // A colleague's order says nothing about who made a contract. An order of our user's may have come with it.
        let head = if self.field_sets.by_entity[ORDER].sets("CreatedById") {
            "SELECT ContractId FROM Order WHERE ContractId".into()
        } else {
            format!("SELECT ContractId FROM Order WHERE CreatedById = {} AND ContractId", Literal::from(request.user))
        };
        let ids = candidates.iter().map(|found| found.id);
        let with_orders = self.client.query_in(&head, ids, |order: Record| Ok(order.reference("ContractId"))).await?;
        let (with_orders, alone): (Vec<OrgRecord>, Vec<OrgRecord>) =
            candidates.into_iter().partition(|found| with_orders.contains(&Some(found.id)));

        if let Some(contract) = alone.iter().find(|found| is_just_as_sent(field_set, sent, found)) {
            return Ok(SentRoot::Ours(contract.clone()));
        }
        let possible = if request.units.len() > 1 {
            // A request with orders would have left them too, unless someone has deleted them since.
            alone.first().filter(|_| request.progress == Progress::Sent)
        } else {
            // A trigger may have changed the contract, or our user may have given it an order since.
            alone.first().or(with_orders.iter().find(|found| sent.is_bare() || is_just_as_sent(field_set, sent, found)))
        };
        Ok(possible.map_or(SentRoot::Absent, |found| SentRoot::Maybe(found.id)))
    }
}

/// Compares every column of the file. A blank cell counts too, since it may be all that tells two contracts apart.
fn is_just_as_sent(field_set: &FieldSet, sent: &Sent, found: &OrgRecord) -> bool {
    let values = field_set.fields.iter().zip(&sent.records[0].values).zip(&found.values);
    let mut from_file = values.filter(|((spec, _), _)| spec.source.is_some());
    !sent.is_bare()
        && from_file.all(|((spec, value), in_org)| spec.agrees(value.given().unwrap_or(spec.unset()), in_org))
}
