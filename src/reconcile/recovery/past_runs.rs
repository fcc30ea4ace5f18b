//! Settling what earlier commands have left open, for `undo`, `resolve` and others that have no file to go by.

use std::time::Duration;

use foldhash::HashSet;
use jiff::Timestamp;

use super::format_1;
use super::settlement::{Settlement, Settlements};
use super::settler::{self, Settler};
use crate::journal::{Change, Journal, Request};
use crate::model::{CONTRACT, ORDER};
use crate::orders::keys::KeySettings;
use crate::salesforce::{ApiError, Client, Id};
use crate::support::failure::Failure;

/// What to do about a request that could still land.
#[derive(Clone, Copy, PartialEq)]
pub enum Patience {
    ReadOnce,
    /// Read the org again and again, until no request can land any more.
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

/// `requests` reads the requests that are still open, and is called again after each wait.
pub async fn settle(
    settler: Settler<'_>,
    requests: impl AsyncFn() -> Result<Vec<Request>, Failure>,
    patience: Patience,
) -> Result<Settlements, Failure> {
    let mut waits = 0;
    loop {
        let settlements = settler.settle(requests().await?).await?;
        match settlements.values().filter_map(Settlement::pending_until).max() {
            Some(until) if patience == Patience::Wait => wait(settler.client, waits, until).await?,
            _ => return Ok(settlements),
        }
        waits += 1;
    }
}

/// Makes the journal forget the records that an `undo` deleted before it was cut short. Only the user of that `undo`
/// does this, since another user may just be unable to see a record.
///
/// Returns the time until which its last call may yet delete more, unless that was waited for.
pub async fn settle_deletions(
    client: &Client,
    journal: &Journal,
    settle_time: Duration,
    patience: Patience,
) -> Result<Option<Timestamp>, Failure> {
    let user = client.identity().user;
    let began = Timestamp::now();
    let being_deleted = journal.being_deleted(user).await?;
    let mut waits = 0;
    loop {
        let read_at = Timestamp::now();
        let mut changes = Vec::new();
        let mut until = None;
        for (object, records) in &being_deleted {
            let head = format!("SELECT Id FROM {object} WHERE Id");
            let ids = records.iter().map(|record| record.id);
            let in_org: HashSet<Id> = client.query_in(&head, ids, |record| record.id()).await?.into_iter().collect();
            for record in records {
                if in_org.contains(&record.id) {
                    // That `undo` had ended when this command began, so none of its calls can have left later.
                    until = until.max(record.leaves_by.and_then(|by| by.min(began).checked_add(settle_time).ok()));
                } else {
                    changes.push(Change::Deleted { name: record.name.clone(), id: record.id });
                }
            }
        }
        match until.filter(|&until| until > read_at) {
            Some(until) if patience == Patience::Wait => wait(client, waits, until).await?,
            until => {
                if until.is_none() && !being_deleted.is_empty() {
                    changes.push(Change::DoneDeleting { user });
                }
                journal.note(changes);
                return Ok(until);
            }
        }
        waits += 1;
    }
}

async fn wait(client: &Client, earlier_waits: usize, until: Timestamp) -> Result<(), ApiError> {
    if earlier_waits == 0 {
        tracing::info!("a request can still land until {until:.0}; waiting to see what comes of it");
    }
    let has_slept = client.interrupt.sleep(settler::pause(earlier_waits, until)).await;
    if has_slept { Ok(()) } else { Err(ApiError::Interrupted) }
}
