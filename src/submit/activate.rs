//! Moving complete drafts on to the status that the file gives.

use serde::{Deserialize, Serialize};

use crate::ledger::Ledger;
use crate::mapping::{CONTRACT, ORDER, Role};
use crate::orders::rules::Statuses;
use crate::orders::{Forest, Rec};
use crate::salesforce::collections::BATCH;
use crate::salesforce::{Client, Id};
use crate::support::failure::Failure;

#[derive(Debug, Default, Clone, Copy, Serialize, Deserialize)]
pub struct Activation {
    pub activated: usize,
    pub failed: usize,
}

/// Contracts first, since an order cannot be activated before its contract. What is no longer a draft is left
/// alone, so this needs no journal: running it again does only what is left.
pub async fn activate(
    client: &Client,
    forest: &Forest,
    ledger: &mut Ledger,
    statuses: &[Statuses; 2],
    done: &mut Activation,
) -> Result<(), Failure> {
    for entity in [CONTRACT, ORDER] {
        let (statuses, object) = (&statuses[entity], &forest.rows.entities[entity].sobject);
        let target = |unit: Rec| match forest.with_role(unit, &Role::Status) {
            Some(given) => statuses.later.iter().find(|later| later.eq_ignore_ascii_case(given)),
            None => statuses.later.first(),
        };
        let is_ours =
            |&unit: &Rec| !forest.is_given(unit) && ledger.is_complete(forest, unit) && ledger.obstacle(unit).is_none();
        let mut wanted: Vec<(Rec, Id, &str)> = forest
            .all_of(entity)
            .filter(is_ours)
            .filter_map(|unit| Some((unit, ledger.id(unit)?, target(unit)?.as_str())))
            .collect();

        // A record that has our key, but that another user made, is not ours to activate.
        let user = client.identity().user;
        let head = format!("SELECT Id,CreatedById FROM {object} WHERE StatusCode = 'Draft' AND Id");
        let drafts = client
            .query_in(&head, wanted.iter().map(|(_, id, _)| *id), |record| {
                Ok((record.id()?, record.reference("CreatedById")))
            })
            .await?;
        let drafts: foldhash::HashMap<Id, Option<Id>> = drafts.into_iter().collect();
        wanted.retain(|(unit, id, _)| {
            drafts.get(id).is_some_and(|maker| *maker == Some(user) || ledger.is_made_here(*unit))
        });

        for batch in wanted.chunks(BATCH) {
            let changes: Vec<(Id, &str)> = batch.iter().map(|&(_, id, status)| (id, status)).collect();
            for (&(unit, ..), objection) in batch.iter().zip(client.set_statuses(object, &changes).await?) {
                match objection {
                    None => done.activated += 1,
                    Some(error) => {
                        done.failed += 1;
                        ledger.notes.insert(
                            unit,
                            (
                                error.code,
                                format!(
                                    "the {} is in the org, but still a draft: {}",
                                    forest.noun(unit),
                                    error.message
                                ),
                            ),
                        );
                    }
                }
            }
        }
    }
    Ok(())
}
