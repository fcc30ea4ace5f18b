//! Finding the accounts, products and prices that `--create-missing` creates.
//!
//! Such a record has no key of ours. It is known by its [`Identity`], such as an account's `AccountNumber`.

use std::collections::BTreeMap;
use std::time::Duration;

use foldhash::HashMap;
use jiff::Timestamp;

use super::settlement::{Settlement, Settlements};
use crate::journal::{Change, Content, Identity, ImportedRecord, Journal, Progress, Request, SingleWrite};
use crate::orders::content::field_set::FieldSpec;
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::salesforce::read::soql::{Literal, Record};
use crate::salesforce::{ApiError, Client, Id};
use crate::support::failure::Failure;

/// For each identity, the `Id` and `CreatedById` of each record that has it.
pub async fn find(client: &Client, identities: &[&Identity]) -> Result<Vec<Vec<(Id, Option<Id>)>>, ApiError> {
    // Identities of one object and the same fields share a query.
    let mut alike: BTreeMap<(&str, Vec<&str>), Vec<usize>> = BTreeMap::new();
    for (at, identity) in identities.iter().enumerate() {
        let names = identity.fields.iter().map(|(name, ..)| name.as_str()).collect();
        alike.entry((&identity.sobject, names)).or_default().push(at);
    }
    let mut found = vec![Vec::new(); identities.len()];
    for ((object, names), positions) in alike {
        let head = format!("SELECT Id,CreatedById,{} FROM {object} WHERE {}", names.join(","), names[0]);
        let first_values =
            positions.iter().map(|&at| &identities[at].fields[0]).map(|(_, kind, value)| Literal::of(*kind, value));
        let fields = &identities[positions[0]].fields;
        let with_values = |record: Record| {
            let values: Vec<String> = fields.iter().map(|(name, kind, _)| folded(*kind, record.text(name))).collect();
            Ok((values, (record.id()?, record.reference("CreatedById"))))
        };
        let mut by_values: HashMap<Vec<String>, Vec<_>> = HashMap::default();
        for (values, record) in client.query_in(&head, first_values, with_values).await? {
            by_values.entry(values).or_default().push(record);
        }
        for at in positions {
            let values: Vec<String> =
                identities[at].fields.iter().map(|(_, kind, value)| folded(*kind, value)).collect();
            found[at] = by_values.get(&values).cloned().unwrap_or_default();
            found[at].sort_unstable();
            found[at].dedup();
        }
    }
    Ok(found)
}

/// A value as SOQL compares it, which ignores letter case.
fn folded(kind: FieldKind, text: &str) -> String {
    FieldSpec::of(&FieldDef::named("", kind), None).comparable(text).to_lowercase()
}

/// Settles those of the requests that create missing records.
pub(super) async fn settle(
    client: &Client,
    journal: &Journal,
    settle_time: Duration,
    requests: &[Request],
) -> Result<Settlements, Failure> {
    let began = Timestamp::now();
    let mut open = Vec::new();
    let mut unanswered = Vec::new();
    for request in requests {
        for sent in &request.units {
            let Some(SingleWrite::CreateMissing(identity)) = &sent.single_write else { continue };
            open.push((request, &sent.name, identity));
            if request.progress == Progress::Sent {
                unanswered.push(identity);
            }
        }
    }
    let mut found = find(client, &unanswered).await?.into_iter();

    let mut settlements = Settlements::default();
    let mut changes = Vec::new();
    for (request, name, identity) in open {
        let root = match &request.progress {
            Progress::Done(reply) => reply.created.first().map(|created| created.id),
            Progress::Sent => {
                found.next().into_iter().flatten().find(|(_, by)| *by == Some(request.user)).map(|(id, _)| id)
            }
            Progress::Refused => None,
        };
        if let Some(until) = request.deadline(settle_time).filter(|&until| root.is_none() && began < until) {
            settlements.insert(name.clone(), Settlement::Pending { until, is_absent: true });
            continue;
        }
        let imported = |id| ImportedRecord {
            id,
            sobject: identity.sobject.clone(),
            parent: None,
            run: Some(request.run.clone()),
            content: Content::Digest(0),
        };
        let records = root.into_iter().map(imported).collect();
        changes.push(Change::Settled { name: name.clone(), request: request.number, root, records, is_whole: true });
        settlements.insert(name.clone(), Settlement::Settled);
    }
    journal.note(changes);
    Ok(settlements)
}
