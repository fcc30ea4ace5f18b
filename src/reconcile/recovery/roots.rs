//! Finding the orders and contracts of open requests: by Id, by key, through their orders, or by when and by whom
//! they were made.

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
    /// The request made it, or added to it.
    Ours(OrgRecord),
    Absent,
    /// Someone else's record has its key, or the one that it added to is gone.
    NotOurs,
    /// The reply named it, and it is gone.
    Deleted,
    /// A contract that may have come of the request, and may not.
    Maybe(Id),
}

/// By the name of each unit.
pub struct SentRoots(HashMap<EntryKey, SentRoot>);

/// A look at the org for requests that were sent with one layout.
pub struct RootFinder<'a> {
    pub client: &'a Client,
    pub journal: &'a Journal,
    pub settle_time: Duration,
    pub field_sets: &'a FieldSets,
}

impl SentRoots {
    pub fn of(&self, sent: &Sent) -> &SentRoot {
        self.0.get(&sent.name).unwrap_or(&SentRoot::Absent)
    }

    fn ours(&self, sent: &Sent) -> Option<&OrgRecord> {
        if let SentRoot::Ours(found) = self.of(sent) { Some(found) } else { None }
    }

    pub fn id_of(&self, sent: &Sent) -> Option<Id> {
        self.ours(sent).map(|found| found.id)
    }
}

fn units_of(request: &Request, entity: Entity) -> impl Iterator<Item = &Sent> + Clone {
    request.units.iter().filter(move |sent| sent.records[0].entity == entity)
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
    let entries = journal.others_on(ids.iter().map(|&id| (Some(id), None)).collect()).await?;
    let is_keyed = |entries: &[Entry]| entries.iter().any(|entry| entry.name.contract_key().is_some());
    Ok(ids.into_iter().zip(entries).filter(|(_, entries)| is_keyed(entries)).map(|(id, _)| id).collect())
}

/// Whether a time of the org is not too late to be a request's doing.
pub fn is_in_time_for(client: &Client, settle_time: Duration, request: &Request, time: Option<Timestamp>) -> bool {
    let longest = settle_time.max(LONGEST_CALL) + CLOCK_SLACK;
    time <= Some(client.org_time(request.sent_at).checked_add(longest).unwrap_or(Timestamp::MAX))
}

impl RootFinder<'_> {
    /// Whether a record was made by a request's user, and not too late to have come of it. Where the file sets either
    /// field, that one tells nothing.
    pub fn could_have_made(&self, request: &Request, entity: Entity, found: &OrgRecord) -> bool {
        let is_set = |name| self.field_sets.by_entity[entity].sets(name);
        (found.created_by == Some(request.user) || is_set("CreatedById"))
            && (is_in_time_for(self.client, self.settle_time, request, found.created_at) || is_set("CreatedDate"))
    }

    pub async fn find_roots(&self, requests: &[Request]) -> Result<SentRoots> {
        let mut roots = SentRoots(HashMap::default());
        for entity in [ORDER, CONTRACT] {
            self.find_by_id_or_key(entity, requests, &mut roots).await?;
        }
        // An order that came of the same request is under the contract.
        let lost = |request| {
            units_of(request, CONTRACT)
                .filter(|sent| matches!(roots.of(sent), SentRoot::Absent))
                .map(move |sent| (request, sent))
        };
        let lost: Vec<(&Request, &Sent)> = requests.iter().flat_map(lost).collect();
        let parent = |request| units_of(request, ORDER).find_map(|order| roots.ours(order)?.parent);
        let parents: Vec<Option<Id>> = lost.iter().map(|(request, _)| parent(request)).collect();
        let mut found =
            fetch_by_id(self.client, &self.field_sets.by_entity[CONTRACT], parents.iter().flatten().copied()).await?;
        let mut keyless = Vec::new();
        for ((request, sent), parent) in lost.into_iter().zip(parents) {
            match parent.and_then(|id| found.remove(&id)).filter(|found| self.could_have_made(request, CONTRACT, found))
            {
                Some(contract) => drop(roots.0.insert(sent.name.clone(), SentRoot::Ours(contract))),
                None => keyless.extend(sent.key.is_none().then_some((request, sent))),
            }
        }
        // The second round is for one that was in doubt about a contract which has since proved to be another's.
        for (round, &(request, sent)) in
            [0, 1].into_iter().flat_map(|round| keyless.iter().map(move |unit| (round, unit)))
        {
            if round == 1 && !matches!(roots.of(sent), SentRoot::Maybe(_)) {
                continue;
            }
            let taken: HashSet<Id> = requests
                .iter()
                .flat_map(|request| units_of(request, CONTRACT))
                .filter_map(|sent| roots.id_of(sent))
                .collect();
            let root = self.find_by_looks(request, sent, &taken).await?;
            roots.0.insert(sent.name.clone(), root);
        }
        Ok(roots)
    }

    async fn find_by_id_or_key(
        &self,
        entity: Entity,
        requests: &[Request],
        roots: &mut SentRoots,
    ) -> Result<(), ApiError> {
        let field_set = &self.field_sets.by_entity[entity];
        let units = requests.iter().flat_map(|request| units_of(request, entity).map(move |sent| (request, sent)));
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
            roots.0.insert(sent.name.clone(), root);
        }
        Ok(())
    }

    /// For a record that has the unit's key. A trigger or a person may have changed it since, but not whom it is
    /// for, or when and by whom it was made.
    fn came_of(&self, request: &Request, sent: &Sent, found: &OrgRecord) -> bool {
        match &request.progress {
            Progress::Done(reply) if reply.whole => reply.created.iter().any(|made| made.id == found.id),
            _ => {
                let (root, field_set) = (&sent.records[0], &self.field_sets.by_entity[sent.records[0].entity]);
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

    /// For a contract with no key field, none of whose orders is in the org.
    async fn find_by_looks(&self, request: &Request, sent: &Sent, taken: &HashSet<Id>) -> Result<SentRoot> {
        let field_set = &self.field_sets.by_entity[CONTRACT];
        let mut candidates =
            recent_contracts(self.client, field_set, request.user, request.sent_at, self.account_of(sent)).await?;
        let keyed = keyed_contracts(self.journal, candidates.iter().map(|found| found.id).collect()).await?;
        candidates.retain(|found| {
            let is_free =
                !keyed.contains(&found.id) && !taken.contains(&found.id) && !request.baseline.contains(&found.id);
            is_free && self.could_have_made(request, CONTRACT, found)
        });
        // A colleague's order says nothing about who made a contract. One of our own user's may have come with it.
        let head = if self.field_sets.by_entity[ORDER].sets("CreatedById") {
            "SELECT ContractId FROM Order WHERE ContractId".into()
        } else {
            format!("SELECT ContractId FROM Order WHERE CreatedById = {} AND ContractId", Literal::from(request.user))
        };
        let ids = candidates.iter().map(|found| found.id);
        let with_orders = self.client.query_in(&head, ids, |order: Record| Ok(order.reference("ContractId"))).await?;
        let (with_orders, alone): (Vec<OrgRecord>, Vec<OrgRecord>) =
            candidates.into_iter().partition(|found| with_orders.contains(&Some(found.id)));
        // In every column of the file, the blank ones too: those may be all that tells it from the next contract.
        let looks_alike = |found: &&OrgRecord| {
            let values = field_set.fields.iter().zip(&sent.records[0].values).zip(&found.values);
            let mut sent_values = values.filter(|((spec, _), _)| spec.source.is_some());
            !sent.is_bare()
                && sent_values.all(|((spec, value), in_org)| spec.agrees(value.given().unwrap_or(spec.unset()), in_org))
        };
        Ok(match alone.iter().find(looks_alike) {
            Some(twin) => SentRoot::Ours(twin.clone()),
            // A request with orders would have left them too, unless someone has deleted them since.
            None if request.units.len() > 1 => alone
                .first()
                .filter(|_| request.progress == Progress::Sent)
                .map_or(SentRoot::Absent, |found| SentRoot::Maybe(found.id)),
            // Without, a trigger may have changed the contract, or our user may have given it an order since.
            None => alone
                .first()
                .or(with_orders.iter().find(|found| sent.is_bare() || looks_alike(found)))
                .map_or(SentRoot::Absent, |found| SentRoot::Maybe(found.id)),
        })
    }
}
