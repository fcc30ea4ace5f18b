//! `--activate`: moves complete drafts on to the status that the file gives, or else to the org's activated status.
//!
//! Running it again does only what is left. A record that is no longer a draft is left alone, and so is a draft that
//! has had its status before.

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use crate::journal::Change;
use crate::ledger::Ledger;
use crate::mapping::Role;
use crate::model::{CONTRACT, Entity, ErrorCode, ORDER};
use crate::orders::statuses::Statuses;
use crate::orders::{Forest, Rec, audit_fields};
use crate::reconcile::Reconciler;
use crate::salesforce::read::soql::Record;
use crate::salesforce::write::collections::{Collection, RECORDS_PER_CALL};
use crate::salesforce::{ApiError, Id};
use crate::support::failure::Failure;
use crate::support::text::quoted;

#[derive(Debug, Default, Clone, Copy, Serialize, Deserialize)]
pub struct Activation {
    pub activated: usize,
    pub failed: usize,
}

/// An order or a contract in the org, and the status that it is to have.
struct Candidate<'a> {
    unit: Rec,
    id: Id,
    status: &'a str,
}

/// Counts in `done` as it goes, so that the count is right after an error too.
pub async fn activate(
    reconciler: &Reconciler<'_>,
    ledger: &mut Ledger,
    statuses: &[Statuses; 2],
    done: &mut Activation,
) -> Result<(), Failure> {
    let mut cancelled = HashSet::default();
    // An order cannot be activated before its contract.
    for entity in [CONTRACT, ORDER] {
        let (statuses, object) = (&statuses[entity], &reconciler.forest.rows.entities[entity].sobject);
        let candidates = candidates(reconciler.forest, ledger, entity, statuses);
        let drafts = drafts_to_activate(reconciler, ledger, object, statuses, candidates, &mut cancelled).await?;
        set_statuses(reconciler, ledger, object, &drafts, done).await?;
    }
    Ok(())
}

/// The files' orders or contracts that are complete in the org, and that are to have a status past Draft.
fn candidates<'a>(forest: &'a Forest, ledger: &Ledger, entity: Entity, statuses: &'a Statuses) -> Vec<Candidate<'a>> {
    let wanted_status = |unit: Rec| match forest.with_role(unit, &Role::Status) {
        Some(given) => statuses.later(given),
        None => statuses.for_activated().ok(),
    };
    // A source may export the Id of an order that we imported beside its key. Any other record that the file names by
    // its Id is someone else's.
    let is_ours = |&unit: &Rec| !forest.is_named_by_id(unit) || ledger.is_imported(unit);
    let is_ready = |&unit: &Rec| ledger.is_complete(forest, unit) && !ledger.is_blocked(unit);
    let candidate = |unit| Some(Candidate { unit, id: ledger.id(unit)?, status: wanted_status(unit)? });
    forest.all_of(entity).filter(is_ours).filter(is_ready).filter_map(candidate).collect()
}

/// The candidates that are drafts in the org, and that nobody seems to have kept as drafts on purpose. The other drafts
/// get a note for their rows. `cancelled` gains those whose status reads as a cancellation.
async fn drafts_to_activate<'a>(
    reconciler: &Reconciler<'_>,
    ledger: &mut Ledger,
    object: &str,
    statuses: &Statuses,
    mut candidates: Vec<Candidate<'a>>,
    cancelled: &mut HashSet<Rec>,
) -> Result<Vec<Candidate<'a>>, Failure> {
    let (forest, client, journal) = (reconciler.forest, reconciler.context.client, reconciler.context.journal);
    let head = format!("SELECT Id,CreatedById,Status FROM {object} WHERE StatusCode = 'Draft' AND Id");
    let by_id = |record: Record| Ok((record.id()?, record));
    let drafts: HashMap<Id, Record> =
        client.query_in(&head, candidates.iter().map(|it| it.id), by_id).await?.into_iter().collect();
    candidates.retain(|it| drafts.contains_key(&it.id));
    let past_statuses = journal.statuses_of(candidates.iter().map(|it| reconciler.name(it.unit)).collect()).await?;

    let mut to_activate = Vec::new();
    for (candidate, past_statuses) in candidates.into_iter().zip(past_statuses) {
        let Candidate { unit, id, status } = candidate;
        let draft = &drafts[&id];
        let why_not = if past_statuses.iter().any(|past| past == status) {
            format!("it has been {status} before, and someone has taken it back")
        } else if forest.parent(unit).is_some_and(|contract| cancelled.contains(&contract)) {
            "its contract is cancelled".into()
        } else if statuses.reads_as_cancellation(draft.text("Status")) {
            cancelled.insert(unit);
            format!("its status is {}", quoted(draft.text("Status")))
        } else if draft.reference("CreatedById") != Some(audit_fields::created_by(forest, unit, client.identity().user))
            && !ledger.is_imported(unit)
        {
            "another user made it".into()
        } else {
            to_activate.push(candidate);
            continue;
        };
        ledger.facts_mut().add_note(unit, None, format!("the {} stays a draft: {why_not}", forest.noun(unit)));
    }
    Ok(to_activate)
}

/// A record that the org refuses gets a note. An error that may pass ends the run, once the successes of the same call
/// are in the journal.
async fn set_statuses(
    reconciler: &Reconciler<'_>,
    ledger: &mut Ledger,
    object: &str,
    drafts: &[Candidate<'_>],
    done: &mut Activation,
) -> Result<(), Failure> {
    let mut collection = Collection::new(reconciler.context.client);
    for drafts in drafts.chunks(RECORDS_PER_CALL) {
        let changes: Vec<(Id, &str)> = drafts.iter().map(|it| (it.id, it.status)).collect();
        let errors = collection.set_statuses(object, &changes).await?;
        let mut reached = Vec::new();
        let mut temporary_error = None;
        for (&Candidate { unit, status, .. }, error) in drafts.iter().zip(errors) {
            match error {
                None => reached.push(Change::Reached { name: reconciler.name(unit), status: status.into() }),
                Some(error) if error.is_temporary() => temporary_error = Some(error),
                Some(error) => {
                    done.failed += 1;
                    let noun = reconciler.forest.noun(unit);
                    let words = format!("the {noun} is in the org, but still a draft: {}", error.message);
                    ledger.facts_mut().add_note(unit, Some(ErrorCode::FromOrg(error.code)), words);
                }
            }
        }
        done.activated += reached.len();
        reconciler.context.journal.apply(reached).await?;
        if let Some(error) = temporary_error {
            return Err(ApiError::StillUnavailable(error).into());
        }
    }
    Ok(())
}
