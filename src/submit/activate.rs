//! Moving complete drafts on to the status that the file gives.

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use crate::journal::Change;
use crate::ledger::Ledger;
use crate::mapping::Role;
use crate::model::{CONTRACT, ErrorCode, ORDER};
use crate::orders::statuses::Statuses;
use crate::orders::{Rec, audit_fields};
use crate::reconcile::Reconciler;
use crate::salesforce::read::soql::Record;
use crate::salesforce::write::collections::{BATCH, Collection};
use crate::salesforce::{ApiError, Id};
use crate::support::failure::Failure;
use crate::support::text::quoted;

#[derive(Debug, Default, Clone, Copy, Serialize, Deserialize)]
pub struct Activation {
    pub activated: usize,
    pub failed: usize,
}

/// Contracts first, since an order cannot be activated before its contract. Running it again does only what is left:
/// what is no longer a draft is left alone, and so is what has had its status before.
pub async fn activate(
    reconciler: &Reconciler<'_>,
    ledger: &mut Ledger,
    statuses: &[Statuses; 2],
    done: &mut Activation,
) -> Result<(), Failure> {
    let (forest, client, journal) = (reconciler.forest, reconciler.context.client, reconciler.context.journal);
    let mut cancelled = HashSet::default();
    for entity in [CONTRACT, ORDER] {
        let (statuses, object) = (&statuses[entity], &forest.rows.entities[entity].sobject);
        let target = |unit: Rec| match forest.with_role(unit, &Role::Status) {
            Some(given) => statuses.later(given),
            None => statuses.for_activated().ok(),
        };
        // A source may export our Id beside the key. Any other record that it names by its Id is someone else's.
        let is_ours = |&unit: &Rec| !forest.is_given(unit) || ledger.is_imported(unit);
        let is_ready = |&unit: &Rec| ledger.is_complete(forest, unit) && !ledger.is_blocked(unit);
        let mut wanted: Vec<(Rec, Id, &str)> = forest
            .all_of(entity)
            .filter(is_ours)
            .filter(is_ready)
            .filter_map(|unit| Some((unit, ledger.id(unit)?, target(unit)?)))
            .collect();

        let head = format!("SELECT Id,CreatedById,Status FROM {object} WHERE StatusCode = 'Draft' AND Id");
        let by_id = |record: Record| Ok((record.id()?, record));
        let drafts: HashMap<Id, Record> =
            client.query_in(&head, wanted.iter().map(|(_, id, _)| *id), by_id).await?.into_iter().collect();
        wanted.retain(|(_, id, _)| drafts.contains_key(id));

        let mut reached =
            journal.statuses_of(wanted.iter().map(|(unit, ..)| reconciler.name(*unit)).collect()).await?.into_iter();
        wanted.retain(|&(unit, id, status)| {
            let why_not = if reached.next().is_some_and(|reached| reached.iter().any(|old| old == status)) {
                format!("it has been {status} before, and someone has taken it back")
            } else if forest.parent(unit).is_some_and(|contract| cancelled.contains(&contract)) {
                "its contract is cancelled".into()
            } else if statuses.reads_as_cancellation(drafts[&id].text("Status")) {
                cancelled.insert(unit);
                format!("its status is {}", quoted(drafts[&id].text("Status")))
            } else if drafts[&id].reference("CreatedById")
                != Some(audit_fields::maker(forest, unit, client.identity().user))
                && !ledger.is_imported(unit)
            {
                "another user made it".into()
            } else {
                return true;
            };
            ledger.facts_mut().add_note(unit, None, format!("the {} stays a draft: {why_not}", forest.noun(unit)));
            false
        });

        let mut collection = Collection::new(client);
        for batch in wanted.chunks(BATCH) {
            let changes: Vec<(Id, &str)> = batch.iter().map(|&(_, id, status)| (id, status)).collect();
            let (mut reached, mut put_off) = (Vec::new(), None);
            for (&(unit, _, status), objection) in batch.iter().zip(collection.set_statuses(object, &changes).await?) {
                match objection {
                    None => reached.push(Change::Reached { name: reconciler.name(unit), status: status.into() }),
                    Some(error) if error.passes() => put_off = Some(error),
                    Some(error) => {
                        done.failed += 1;
                        let words =
                            format!("the {} is in the org, but still a draft: {}", forest.noun(unit), error.message);
                        ledger.facts_mut().add_note(unit, Some(ErrorCode::FromOrg(error.code)), words);
                    }
                }
            }
            done.activated += reached.len();
            journal.apply(reached).await?;
            put_off.map_or(Ok(()), |error| Err(ApiError::StillUnavailable(error)))?;
        }
    }
    Ok(())
}
