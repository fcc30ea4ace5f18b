//! How many writes may be in flight: half as many after a failure, and slowly more again after successes.

use std::time::Duration;

use tokio::time::Instant;

use crate::salesforce::http::backoff;
use crate::salesforce::write::{Outcome, Reason, Refusal};

/// It takes at least this many failures in a row before we pause all writes, or give up.
const FAILURES_OF_AN_OUTAGE: u32 = 3;
/// If the org answers faster than this, the time that the journal takes to commit slows the import noticeably.
const QUICK_ANSWER: Duration = Duration::from_millis(400);

pub struct Pace {
    /// The `concurrency` setting.
    most: usize,
    /// How many writes may be in flight now.
    window: usize,
    /// The successes since the window last changed.
    successes: usize,
    is_org_quick: bool,
    retry_time: Duration,
    /// Calls that are in flight together tend to fail together, and count as one failure. So the failure of a call that
    /// began before this time is not counted.
    last_failure: Option<Instant>,
    failures: Option<Failures>,
    paused_until: Option<Instant>,
}

/// Failures in a row, with no success between them.
#[derive(Clone, Copy)]
pub struct Failures {
    since: Instant,
    pub count: u32,
}

impl Failures {
    /// Counts a failure, which may be the first, and returns all so far.
    pub fn add_one(failures: &mut Option<Self>) -> Self {
        let failures = failures.get_or_insert_with(|| Self { since: Instant::now(), count: 0 });
        failures.count += 1;
        *failures
    }

    /// How long to wait before the next try.
    pub fn backoff(self, retry_after: Option<Duration>) -> Duration {
        backoff(self.count - 1, retry_after)
    }
}

impl Pace {
    pub fn new(most: usize, retry_time: Duration) -> Self {
        Self {
            most,
            window: most,
            successes: 0,
            is_org_quick: false,
            retry_time,
            last_failure: None,
            failures: None,
            paused_until: None,
        }
    }

    pub fn paused_until(&self) -> Option<Instant> {
        self.paused_until.filter(|&until| until > Instant::now())
    }

    /// Whether another write may start beside this many.
    pub fn allows(&self, in_flight: usize) -> bool {
        in_flight < self.window && self.paused_until().is_none()
    }

    /// If the org answers quickly and nothing is failing, this many more writes are started than can be in flight. They
    /// are journalled while they wait for a slot, so that the org never waits for our disk.
    pub fn writes_to_journal_early(&self) -> usize {
        if self.is_org_quick && self.window == self.most && self.failures.is_none() { self.most - 1 } else { 0 }
    }

    /// Counts a call as a success if the org has worked on any of its batches, even if only to reject it. `began` is
    /// from before the call waited for its slot.
    pub fn note_answers(&mut self, began: Instant, outcomes: &[Outcome]) {
        let was_worked_on = |outcome: &Outcome| match outcome {
            Outcome::Refused(Refusal { reason: Reason::Token | Reason::Skipped, .. }) => false,
            _ => outcome.temporary_failure().is_none(),
        };
        if outcomes.iter().any(was_worked_on) {
            self.note_success();
            self.is_org_quick = began.elapsed() < QUICK_ANSWER;
        }
    }

    pub fn note_success(&mut self) {
        self.failures = None;
        self.successes += 1;
        if self.successes >= self.window {
            self.window = (self.window + 1).min(self.most);
            self.successes = 0;
        }
    }

    /// Notes that a call has failed for a reason that may pass. Returns whether it is time to give up.
    pub fn note_failure(&mut self, began: Instant, retry_after: Option<Duration>) -> bool {
        let now = Instant::now();
        let mut pause = retry_after.unwrap_or_default();
        if self.last_failure.is_none_or(|last| began >= last) {
            self.last_failure = Some(now);
            self.window = self.window.div_ceil(2);
            self.successes = 0;
            let Failures { count, .. } = Failures::add_one(&mut self.failures);
            if count >= FAILURES_OF_AN_OUTAGE {
                pause = backoff(count - FAILURES_OF_AN_OUTAGE, retry_after);
            }
        }
        self.paused_until = self.paused_until.max(Some(now + pause));
        self.failures.is_some_and(|failures| self.is_time_to_give_up(failures))
            || retry_after.is_some_and(|wait| wait > self.retry_time)
    }

    pub fn is_time_to_give_up(&self, failures: Failures) -> bool {
        failures.count >= FAILURES_OF_AN_OUTAGE && failures.since.elapsed() >= self.retry_time
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_lowers_concurrency_and_successes_raise_it_to_its_bound() {
        let mut pace = Pace::new(8, Duration::from_secs(60));
        pace.note_failure(Instant::now(), None);
        pace.note_success();
        assert!(!pace.allows(7));
        for _ in 0..200 {
            pace.note_success();
        }
        assert!(pace.allows(7) && !pace.allows(8));
    }
}
