//! The only way out for a write that must not happen twice. It is durable in the journal before it leaves, and its
//! answer is noted there afterwards. So wherever the process is killed, the next run knows what may be in the org.

use std::sync::Arc;

use jiff::Timestamp;
use tokio::time::Instant;

use super::pace::Pace;
use crate::journal::{Change, Journal, Progress, Request, Sent};
use crate::salesforce::http::backoff;
use crate::salesforce::write::{Outcome, Reason, Write, send};
use crate::salesforce::{ApiError, Client, Id};
use crate::support::failure::Failure;
use crate::support::interrupt::Interrupt;

#[derive(Clone, Copy)]
pub struct Sender<'a> {
    pub client: &'a Client,
    pub journal: &'a Journal,
    pub run: &'a Arc<str>,
}

/// A part of a write that the org saves or refuses by itself, such as one graph of a Composite Graph call. Each becomes
/// a [`Request`] in the journal.
pub struct Intent {
    pub units: Vec<Sent>,
    /// Records that were there before, and so cannot have come of this write.
    pub baseline: Vec<Id>,
    /// Whether it takes the place of an earlier request that can still land.
    pub is_doubted: bool,
}

/// An intent that is in the journal.
struct Journalled {
    request: i64,
    is_doubted: bool,
}

impl Sender<'_> {
    /// Returns for each intent the number of its request and its outcome. An error means that nothing was written to
    /// the org, as when `halt` is set before the write has left.
    pub async fn send(
        &self,
        write: Write,
        intents: Vec<Intent>,
        halt: &Interrupt,
    ) -> Result<Vec<(i64, Outcome)>, Failure> {
        let Self { client, journal, .. } = *self;
        let is_halted = || halt.is_set() || client.interrupt.is_set();
        if is_halted() {
            return Err(ApiError::Interrupted.into());
        }
        let journalled_at = Instant::now();
        let journalled = self.put_in_journal(intents).await?;

        // After a crash, `settle_time` is counted from the time in the journal. If the write has waited long for a
        // slot, that time is too early, and must be renewed before the write leaves.
        let slot = client.slot().await;
        if journalled_at.elapsed() > Request::SENDING_TIME * 3 / 4 {
            let sent_at = Timestamp::now();
            let renewed = |it: &Journalled| Change::Answered { request: it.request, sent_at, progress: Progress::Sent };
            journal.apply(journalled.iter().map(renewed).collect()).await?;
        }

        let (sent_at, is_atomic) = (Timestamp::now(), write.is_atomic());
        let outcomes = match slot {
            _ if is_halted() => Err(ApiError::Interrupted),
            Ok(slot) => send::once(client, slot, write).await,
            Err(error) => Err(error),
        };
        journal.note(journalled.iter().enumerate().filter_map(|(at, &Journalled { request, is_doubted })| {
            let answered = |progress| Some(Change::Answered { request, sent_at, progress });
            match outcomes.as_ref().map(|outcomes| &outcomes[at]) {
                Ok(Outcome::Done(reply)) => answered(Progress::Done(reply.clone())),
                Ok(Outcome::InDoubt { .. }) => answered(Progress::Sent),
                // In the journal this request has replaced an earlier one, which the org may still save. So it stays open.
                Ok(Outcome::Refused(_)) | Err(_) if is_doubted => None,
                // The org may have left records behind, so the request stays open until it has been read.
                Ok(Outcome::Refused(refusal)) if !is_atomic && !refusal.reason.left_nothing() => {
                    answered(Progress::Refused)
                }
                Ok(Outcome::Refused(_)) | Err(_) => Some(Change::Withdrawn { request }),
            }
        }));
        Ok(journalled.iter().map(|it| it.request).zip(outcomes?).collect())
    }

    async fn put_in_journal(&self, intents: Vec<Intent>) -> Result<Vec<Journalled>, Failure> {
        let (mut journalled, mut changes) = (Vec::new(), Vec::new());
        for Intent { units, baseline, is_doubted } in intents {
            let number = self.journal.new_request_number();
            journalled.push(Journalled { request: number, is_doubted });
            changes.push(Change::Sending(Request {
                number,
                run: self.run.clone(),
                user: self.client.identity().user,
                sent_at: Timestamp::now(),
                baseline,
                progress: Progress::Sent,
                units,
            }));
        }
        self.journal.apply(changes).await?;
        Ok(journalled)
    }
}

/// The retries of `--create-missing` and of `undo`. They work in rounds: read the org, send what is left to do, and
/// settle what came of it.
pub struct Rounds<'a> {
    client: &'a Client,
    pace: Pace,
    failures: u32,
}

impl<'a> Rounds<'a> {
    pub fn new(client: &'a Client) -> Self {
        Self { client, pace: Pace::new(1, client.options.retry_time), failures: 0 }
    }

    /// Whether another round could do what this one has not. After a failure that may pass, it first waits. It gives up
    /// with an error where an import would.
    pub async fn go_on_after(&mut self, outcomes: &[Outcome]) -> Result<bool, ApiError> {
        let is_any_refused_for =
            |reason| outcomes.iter().any(|it| matches!(it, Outcome::Refused(refusal) if refusal.reason == reason));
        if is_any_refused_for(Reason::Allowance) {
            return Err(ApiError::AllowanceSpent);
        }
        if outcomes.iter().any(|outcome| matches!(outcome, Outcome::Done(_))) {
            self.pace.note_success();
            self.failures = 0;
        }
        let Some((why, retry_after)) = outcomes.iter().find_map(Outcome::temporary_failure) else {
            return Ok(is_any_refused_for(Reason::Token));
        };
        if self.pace.note_failure(Instant::now(), retry_after) {
            return Err(ApiError::Outage(why));
        }
        let pause = backoff(self.failures, retry_after);
        self.failures += 1;
        if self.client.interrupt.sleep(pause).await { Ok(true) } else { Err(ApiError::Interrupted) }
    }
}
