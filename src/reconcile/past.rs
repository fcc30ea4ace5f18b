//! Bringing the journal up to date with the org, for the commands that have no file.

use std::time::Duration;

use foldhash::HashSet;

use super::doubt::{self, Fate, Fates, Settler};
use super::format_1;
use crate::journal::{Change, Journal, Request};
use crate::mapping::{CONTRACT, ORDER};
use crate::orders::keys::KeySettings;
use crate::salesforce::{ApiError, Client, Id};
use crate::support::failure::Failure;

#[derive(Clone, Copy, PartialEq)]
pub enum Patience {
    LookOnce,
    /// Until no request can land any more.
    Wait,
}

/// Settles the open requests of one run.
pub async fn settle_run(
    client: &Client,
    journal: &Journal,
    run: &str,
    keys: &KeySettings,
    settle_time: Duration,
    patience: Patience,
) -> Result<Fates, Failure> {
    let requests = async || {
        let mut requests = journal.requests(None).await?;
        requests.retain(|request| &*request.run == run);
        format_1::fill_bare(&mut requests, [CONTRACT, ORDER].map(|entity| keys.of(entity).1));
        Ok(requests)
    };
    settle(Settler { client, journal, settle_time, run: None }, requests, patience).await
}

/// `requests` reads those that are still open.
pub async fn settle(
    settler: Settler<'_>,
    requests: impl AsyncFn() -> Result<Vec<Request>, Failure>,
    patience: Patience,
) -> Result<Fates, Failure> {
    let mut looks = 0;
    loop {
        let fates = settler.settle(requests().await?).await?;
        let pending =
            fates.values().filter_map(|fate| if let Fate::Pending { until, .. } = fate { Some(*until) } else { None });
        let Some(until) = pending.max().filter(|_| patience == Patience::Wait) else { return Ok(fates) };
        if looks == 0 {
            tracing::info!("a request can still land until {until:.0}; waiting to see what comes of it");
        }
        if !settler.client.interrupt.sleep(doubt::pause(looks, until)).await {
            return Err(ApiError::Interrupted.into());
        }
        looks += 1;
    }
}

/// Forgets what an `undo` that was cut short did delete. Another user may just not see it, and leaves it alone.
pub async fn settle_deletions(client: &Client, journal: &Journal) -> Result<(), Failure> {
    let user = client.identity().user;
    let mut changes = Vec::new();
    for (object, records) in journal.being_deleted(user).await? {
        let head = format!("SELECT Id FROM {object} WHERE Id");
        let living: HashSet<Id> = client
            .query_in(&head, records.iter().map(|(_, id)| *id), |record| record.id())
            .await?
            .into_iter()
            .collect();
        changes.extend(
            records.into_iter().filter(|(_, id)| !living.contains(id)).map(|(name, id)| Change::Deleted { name, id }),
        );
        changes.push(Change::DoneDeleting { user });
    }
    journal.note(changes);
    Ok(())
}
