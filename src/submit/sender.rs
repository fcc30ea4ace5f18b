//! The one way in which a write leaves: durable in the journal first, and with its answer noted there.

use std::sync::Arc;

use jiff::Timestamp;
use tokio::time::Instant;

use super::pace::Pace;
use crate::journal::{Change, Journal, Progress, Request, Sent};
use crate::salesforce::http::backoff;
use crate::salesforce::write::{Outcome, Reason, Refusal, Write};
use crate::salesforce::{ApiError, Client, Id};
use crate::support::failure::Failure;
use crate::support::interrupt::Interrupt;

#[derive(Clone, Copy)]
pub struct Sender<'a> {
    pub client: &'a Client,
    pub journal: &'a Journal,
    pub run: &'a Arc<str>,
}

/// What the journal is told of one part of a write that lands or fails by itself.
pub struct Intent {
    pub units: Vec<Sent>,
    pub baseline: Vec<Id>,
    /// It takes the place of a request that can still land.
    pub is_doubted: bool,
}

impl Sender<'_> {
    /// For each intent, the number of its request and its outcome. An error means that nothing was written.
    pub async fn send(
        &self,
        write: Write,
        intents: Vec<Intent>,
        halt: &Interrupt,
    ) -> Result<Vec<(i64, Outcome)>, Failure> {
        let Self { client, journal, run } = *self;
        let go_on = || if halt.is_set() || client.interrupt.is_set() { Err(ApiError::Interrupted) } else { Ok(()) };
        go_on()?;
        let stamped = Instant::now();
        let numbers: Vec<(i64, bool)> =
            intents.iter().map(|it| (journal.new_request_number(), it.is_doubted)).collect();
        let sending = intents.into_iter().zip(&numbers).map(|(Intent { units, baseline, .. }, &(number, _))| {
            let (run, user, sent_at) = (run.clone(), client.identity().user, Timestamp::now());
            Change::Sending(Request { number, run, user, sent_at, baseline, progress: Progress::Sent, units })
        });
        journal.apply(sending.collect()).await?;

        // It was made durable while it waited for its turn. If that took long, its stamp must be renewed.
        let slot = client.slot().await;
        if stamped.elapsed() > Request::SENDING_TIME * 3 / 4 {
            let (sent_at, progress) = (Timestamp::now(), Progress::Sent);
            let renewed = |&(request, _): &_| Change::Answered { request, sent_at, progress: progress.clone() };
            journal.apply(numbers.iter().map(renewed).collect()).await?;
        }
        let (sent_at, is_atomic) = (Timestamp::now(), write.is_atomic());
        let outcomes = async { client.send(go_on().and(slot)?, write).await }.await;
        journal.note(numbers.iter().enumerate().filter_map(|(at, &(request, is_doubted))| {
            let answered = |progress| Some(Change::Answered { request, sent_at, progress });
            match outcomes.as_ref().map(|outcomes| &outcomes[at]) {
                Ok(Outcome::Done(reply)) => answered(Progress::Done(reply.clone())),
                Ok(Outcome::InDoubt { .. }) => answered(Progress::Sent),
                // It stays open for the earlier one.
                Ok(Outcome::Refused(_)) | Err(_) if is_doubted => None,
                Ok(Outcome::Refused(refusal)) if !is_atomic && !refusal.reason.left_nothing() => {
                    answered(Progress::Refused)
                }
                Ok(Outcome::Refused(_)) | Err(_) => Some(Change::Withdrawn { request }),
            }
        }));
        Ok(numbers.into_iter().map(|(number, _)| number).zip(outcomes?).collect())
    }
}

/// The pace of work that goes in rounds: look, send what is left, and settle.
pub struct Rounds<'a> {
    client: &'a Client,
    pace: Pace,
    failures: u32,
}

impl<'a> Rounds<'a> {
    pub fn new(client: &'a Client) -> Self {
        Self { client, pace: Pace::new(1, client.options.retry_time), failures: 0 }
    }

    /// Whether another round could do what this one has not. It waits for that, and gives up as an import would.
    pub async fn go_on_after(&mut self, outcomes: &[Outcome]) -> Result<bool, ApiError> {
        let has = |wanted| {
            outcomes.iter().any(|it| matches!(it, Outcome::Refused(Refusal { reason, .. }) if *reason == wanted))
        };
        if has(Reason::Allowance) {
            return Err(ApiError::AllowanceSpent);
        }
        if outcomes.iter().any(|outcome| matches!(outcome, Outcome::Done(_))) {
            self.pace.note_success();
            self.failures = 0;
        }
        let Some((why, retry_after)) = outcomes.iter().find_map(Outcome::passing) else {
            return Ok(has(Reason::Token));
        };
        if self.pace.note_failure(Instant::now(), retry_after) {
            return Err(ApiError::Outage(why));
        }
        self.failures += 1;
        self.client
            .interrupt
            .sleep(backoff(self.failures - 1, retry_after))
            .await
            .then_some(true)
            .ok_or(ApiError::Interrupted)
    }
}
