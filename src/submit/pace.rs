//! How many writes may be in flight: fewer after a failure, more again after successes.

use std::time::Duration;

use tokio::time::Instant;

use crate::salesforce::http::backoff;

/// Rounds of failures, with no success between, that can make an outage.
const ROUNDS_OF_AN_OUTAGE: u32 = 3;
/// An org that answers within this is quick enough for the journal's time to count.
const BRISK: Duration = Duration::from_millis(400);

pub struct Pace {
    most: usize,
    window: usize,
    successes: usize,
    is_brisk: bool,
    retry_time: Duration,
    /// Calls that began before this failed for the reason that is already counted.
    last_failure: Option<Instant>,
    /// When the failures began, and their rounds since.
    streak: Option<(Instant, u32)>,
    paused_until: Option<Instant>,
}

impl Pace {
    pub fn new(most: usize, retry_time: Duration) -> Self {
        Self {
            most,
            window: most,
            successes: 0,
            is_brisk: false,
            retry_time,
            last_failure: None,
            streak: None,
            paused_until: None,
        }
    }

    pub fn paused_until(&self) -> Option<Instant> {
        self.paused_until.filter(|&until| until > Instant::now())
    }

    pub fn allows(&self, in_flight: usize) -> bool {
        in_flight < self.window && self.paused_until().is_none()
    }

    /// How many more writes may be made durable ahead of their turn, which hides the journal's time.
    pub fn ahead(&self) -> usize {
        if self.is_brisk && self.window == self.most && self.streak.is_none() { self.most - 1 } else { 0 }
    }

    /// `time` is what a write took, with its wait for its turn.
    pub fn note_time(&mut self, time: Duration) {
        self.is_brisk = time < BRISK;
    }

    /// The org has worked on a call, whatever it made of it.
    pub fn note_success(&mut self) {
        self.streak = None;
        self.successes += 1;
        if self.successes >= self.window {
            (self.window, self.successes) = ((self.window + 1).min(self.most), 0);
        }
    }

    /// Notes that a call which began at `began` failed for a passing reason. Returns whether that has lasted too long.
    pub fn note_failure(&mut self, began: Instant, retry_after: Option<Duration>) -> bool {
        let now = Instant::now();
        let mut pause = retry_after.unwrap_or_default();
        if self.last_failure.is_none_or(|last| began >= last) {
            self.last_failure = Some(now);
            (self.window, self.successes) = (self.window.div_ceil(2), 0);
            let (_, rounds) = self.streak.get_or_insert((now, 0));
            *rounds += 1;
            if *rounds >= ROUNDS_OF_AN_OUTAGE {
                pause = backoff(*rounds - ROUNDS_OF_AN_OUTAGE, retry_after);
            }
        }
        self.paused_until = self.paused_until.max(Some(now + pause));
        self.streak.is_some_and(|failing| self.has_lasted(failing))
            || retry_after.is_some_and(|wait| wait > self.retry_time)
    }

    /// Whether failures that began at some time, and number so many, are to be given up on.
    pub fn has_lasted(&self, (since, failures): (Instant, u32)) -> bool {
        failures >= ROUNDS_OF_AN_OUTAGE && since.elapsed() >= self.retry_time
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
        (0..200).for_each(|_| pace.note_success());
        assert!(pace.allows(7) && !pace.allows(8));
    }
}
