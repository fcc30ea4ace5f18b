//! Finding the accounts, products and prices that a run creates. Each is known by its identity, as an order is by its key.

use std::collections::BTreeMap;

use foldhash::HashMap;
use jiff::Timestamp;

use super::settler::{Settlement, Settlements, Settler};
use crate::journal::{Change, Content, Identity, ImportedRecord, Progress, Request, SingleWrite};
use crate::orders::content::field_set::FieldSpec;
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::salesforce::read::soql::{Literal, Record};
use crate::salesforce::{ApiError, Client, Id};
use crate::support::failure::Failure;

/// For each identity, the records that have it, each with who made it.
pub async fn find(client: &Client, identities: &[&Identity]) -> Result<Vec<Vec<(Id, Option<Id>)>>, ApiError> {
    let folded =
        |kind: FieldKind, text: &str| FieldSpec::of(&FieldDef::named("", kind), None).comparable(text).to_lowercase();
    let mut alike: BTreeMap<(&str, Vec<&str>), Vec<usize>> = BTreeMap::new();
    for (at, identity) in identities.iter().enumerate() {
        alike
            .entry((&identity.sobject, identity.fields.iter().map(|(name, ..)| &**name).collect()))
            .or_default()
            .push(at);
    }
    let mut found = vec![Vec::new(); identities.len()];
    for ((object, names), places) in alike {
        let head = format!("SELECT Id,CreatedById,{} FROM {object} WHERE {}", names.join(","), names[0]);
        let values =
            places.iter().map(|&at| &identities[at].fields[0]).map(|(_, kind, value)| Literal::of(*kind, value));
        let fields = &identities[places[0]].fields;
        let keyed = |record: Record| {
            let key: Vec<String> = fields.iter().map(|(name, kind, _)| folded(*kind, record.text(name))).collect();
            Ok((key, (record.id()?, record.reference("CreatedById"))))
        };
        let mut by_key: HashMap<Vec<String>, Vec<_>> = HashMap::default();
        client
            .query_in(&head, values, keyed)
            .await?
            .into_iter()
            .for_each(|(key, it)| by_key.entry(key).or_default().push(it));
        for at in places {
            let key: Vec<String> = identities[at].fields.iter().map(|(_, kind, value)| folded(*kind, value)).collect();
            found[at] = by_key.get(&key).cloned().unwrap_or_default();
            found[at].sort_unstable();
            found[at].dedup();
        }
    }
    Ok(found)
}

impl Settler<'_> {
    pub async fn settle_missing_records(&self, requests: &[Request]) -> Result<Settlements, Failure> {
        let (began, mut open) = (Timestamp::now(), Vec::new());
        for (request, sent) in requests.iter().flat_map(|request| request.units.iter().map(move |sent| (request, sent)))
        {
            if let Some(SingleWrite::CreateMissing(identity)) = &sent.single_write {
                open.push((request, &sent.name, identity));
            }
        }
        let unanswered = open.iter().filter(|(request, ..)| request.progress == Progress::Sent);
        let mut found =
            find(self.client, &Vec::from_iter(unanswered.map(|(.., identity)| *identity))).await?.into_iter();

        let (mut settlements, mut changes) = (Settlements::default(), Vec::new());
        for (request, name, identity) in open {
            let root = match &request.progress {
                Progress::Done(reply) => reply.created.first().map(|created| created.id),
                Progress::Sent => {
                    found.next().into_iter().flatten().find(|(_, by)| *by == Some(request.user)).map(|(id, _)| id)
                }
                Progress::Refused => None,
            };
            let until = request.deadline(self.settle_time).filter(|&until| root.is_none() && began < until);
            settlements.insert(
                name.clone(),
                until.map_or(Settlement::Settled, |until| Settlement::Pending { until, is_absent: true }),
            );
            let (sobject, run) = (identity.sobject.clone(), Some(request.run.clone()));
            let records = Vec::from_iter(root.map(|id| ImportedRecord {
                id,
                sobject,
                parent: None,
                run,
                content: Content::Digest(0),
            }));
            changes.extend(until.is_none().then(|| Change::Settled {
                name: name.clone(),
                request: request.number,
                root,
                records,
                is_whole: true,
            }));
        }
        self.journal.note(changes);
        Ok(settlements)
    }
}
