//! Bringing the journal up to date with the org, for the commands that have no file.

use std::time::Duration;

use foldhash::HashSet;
use jiff::Timestamp;

use super::format_1;
use super::settler::{self, Settlement, Settlements, Settler};
use crate::journal::{Change, Journal, Request};
use crate::model::{CONTRACT, ORDER};
use crate::orders::keys::KeySettings;
use crate::salesforce::{ApiError, Client};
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
) -> Result<Settlements, Failure> {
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
) -> Result<Settlements, Failure> {
    let mut looks = 0;
    loop {
        let settlements = settler.settle(requests().await?).await?;
        let pending = settlements.values().filter_map(|settlement| {
            if let Settlement::Pending { until, .. } = settlement { Some(*until) } else { None }
        });
        let Some(until) = pending.max().filter(|_| patience == Patience::Wait) else { return Ok(settlements) };
        wait(settler.client, &mut looks, until).await?;
    }
}

/// Forgets what an `undo` that was cut short did delete. Another user may just not see it, and leaves it alone.
/// Returns the time until which it may yet delete more, if that was not waited for.
pub async fn settle_deletions(
    client: &Client,
    journal: &Journal,
    settle_time: Duration,
    patience: Patience,
) -> Result<Option<Timestamp>, Failure> {
    let (user, began, mut looks) = (client.identity().user, Timestamp::now(), 0);
    let doomed = journal.being_deleted(user).await?;
    loop {
        let (looked_at, mut changes, mut until) = (Timestamp::now(), Vec::new(), None);
        for (object, records) in &doomed {
            let (head, ids) = (format!("SELECT Id FROM {object} WHERE Id"), records.iter().map(|record| record.id));
            let living = HashSet::from_iter(client.query_in(&head, ids, |record| record.id()).await?);
            for record in records {
                if living.contains(&record.id) {
                    // That `undo` has ended, so nothing of it leaves any more.
                    until = until.max(record.leaves_by.and_then(|by| by.min(began).checked_add(settle_time).ok()));
                } else {
                    changes.push(Change::Deleted { name: record.name.clone(), id: record.id });
                }
            }
        }
        match until.filter(|&until| until > looked_at) {
            Some(until) if patience == Patience::Wait => wait(client, &mut looks, until).await?,
            until => {
                changes.extend((until.is_none() && !doomed.is_empty()).then_some(Change::DoneDeleting { user }));
                journal.note(changes);
                return Ok(until);
            }
        }
    }
}

/// Until the next look at what can land `until` then.
async fn wait(client: &Client, looks: &mut usize, until: Timestamp) -> Result<(), ApiError> {
    if *looks == 0 {
        tracing::info!("a request can still land until {until:.0}; waiting to see what comes of it");
    }
    *looks += 1;
    client.interrupt.sleep(settler::pause(*looks - 1, until)).await.then_some(()).ok_or(ApiError::Interrupted)
}
