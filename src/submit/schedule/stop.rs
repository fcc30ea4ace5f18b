//! When a run stops sending before its work is done, and how the calls that are under way learn of it.

use crate::submit::job::{Job, Stage};
use crate::submit::rejection::{Rejection, Rejections};
use crate::support::failure::Failure;
use crate::support::interrupt::Interrupt;
use crate::support::text::count;

/// Why a run ended before its work did.
#[derive(Debug, Clone)]
pub enum Stop {
    /// Running the same command again may finish the work, as after Ctrl-C or an outage.
    Early(Failure),
    /// The same command would stop in the same way, until someone mends the orders or the org.
    TooManyErrors(Failure),
}

pub struct StopPolicy {
    max_errors: Option<usize>,
    refusal_limit: usize,
    bad_orders: usize,
    rejections: Rejections,
    /// Refusals for which the org has not been read yet. Each may still turn out to be a rejection.
    unchecked_refusals: usize,
    stop: Option<Stop>,
    halt: Interrupt,
    recall: Interrupt,
}

impl Stop {
    pub fn failure(&self) -> &Failure {
        let (Self::Early(failure) | Self::TooManyErrors(failure)) = self;
        failure
    }
}

impl StopPolicy {
    /// `stop` is set if an earlier stage has stopped the run already.
    pub fn new(max_errors: Option<usize>, refusal_limit: usize, stop: Option<Stop>) -> Self {
        Self {
            max_errors,
            refusal_limit,
            bad_orders: 0,
            rejections: Rejections::default(),
            unchecked_refusals: 0,
            stop,
            halt: Interrupt::default(),
            recall: Interrupt::default(),
        }
    }

    pub fn is_stopped(&self) -> bool {
        self.stop.is_some()
    }

    pub fn into_stop(self) -> Option<Stop> {
        self.stop
    }

    pub fn stop_early(&mut self, failure: Failure) {
        self.stop_with(Stop::Early(failure));
    }

    /// The first reason stands.
    fn stop_with(&mut self, stop: Stop) {
        self.stop.get_or_insert(stop);
        self.halt.set();
        self.recall.set();
    }

    /// Is set when the run stops, which ends every pause.
    pub fn halt(&self) -> Interrupt {
        self.halt.clone()
    }

    /// For a write that starts now. If this is set before the write has left, it stays unsent.
    pub fn recall(&self) -> Interrupt {
        self.recall.clone()
    }

    /// After a failure, the writes that have not left yet go back into the queue, to start again at the slower pace.
    /// The run goes on, so later writes get a new interrupt.
    pub fn recall_waiting_writes(&mut self) {
        std::mem::take(&mut self.recall).set();
    }

    /// Counts orders that need a person, and stops the run if there are more than `--max-errors`.
    pub fn add_bad_orders(&mut self, orders: usize) {
        self.bad_orders += orders;
        if let Some(most) = self.max_errors.filter(|&most| self.bad_orders > most) {
            let message = format!("stopped at {}, more than --max-errors {most}", count(self.bad_orders, "bad order"));
            let failure = Failure::new(message).hint("correct them, then run the same command again");
            self.stop_with(Stop::TooManyErrors(failure));
        }
    }

    /// Once the org has accepted an order, `refusal_limit` no longer applies.
    pub fn note_accepted(&mut self) {
        self.rejections.note_accepted();
    }

    pub fn refusal_limit(&self) -> usize {
        self.refusal_limit
    }

    /// Stops the run, and returns true, if `refusal_limit` orders have now been rejected alike.
    pub fn note_rejection(&mut self, rejection: &Rejection) -> bool {
        let has_reached_limit = self.rejections.note(rejection) >= self.refusal_limit;
        if has_reached_limit {
            let failure = Failure::new(format!("stopped, because {}", rejection.repeated(self.refusal_limit)))
                .hint("mend the cause, or raise `refusal_limit` if these orders are just bad");
            self.stop_with(Stop::TooManyErrors(failure));
        }
        has_reached_limit
    }

    /// Whether `--max-errors` or `refusal_limit` applies. Writes must then not run far ahead of the count.
    pub fn may_stop_at_a_refusal(&self) -> bool {
        self.max_errors.is_some() || !self.rejections.is_any_accepted()
    }

    pub fn unchecked_refusals(&self) -> usize {
        self.unchecked_refusals
    }

    pub fn note_unchecked_refusal(&mut self) {
        self.unchecked_refusals += 1;
    }

    /// The org has been read for these jobs. A refused job that has had to wait was counted at its first reading.
    pub fn note_checked(&mut self, jobs: &[Job]) {
        let is_new_refusal = |job: &&Job| matches!(job.stage, Stage::Refused(_)) && job.waits == 0;
        self.unchecked_refusals -= jobs.iter().filter(is_new_refusal).count();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(policy: StopPolicy) -> String {
        policy.into_stop().unwrap().failure().message.clone()
    }

    #[test]
    fn the_run_stops_at_more_than_max_errors_and_the_first_reason_stands() {
        let mut policy = StopPolicy::new(Some(2), 10, None);
        policy.add_bad_orders(2);
        assert!(!policy.is_stopped());
        policy.add_bad_orders(1);
        policy.stop_early(Failure::new("interrupted"));
        assert_eq!(message(policy), "stopped at 3 bad orders, more than --max-errors 2");
    }

    #[test]
    fn the_run_stops_when_orders_are_rejected_alike() {
        let mut policy = StopPolicy::new(None, 2, None);
        assert!(!policy.note_rejection(&Rejection::not_kept()));
        assert!(policy.note_rejection(&Rejection::not_kept()));
        assert_eq!(
            message(policy),
            "stopped, because 2 orders were refused alike, and none was accepted: \
             NOT_KEPT: the org took the update, and does not hold it"
        );
    }

    #[test]
    fn one_accepted_order_lifts_the_refusal_limit() {
        let mut policy = StopPolicy::new(None, 1, None);
        assert!(policy.may_stop_at_a_refusal());
        policy.note_accepted();
        assert!(!policy.note_rejection(&Rejection::not_kept()));
        assert!(!policy.may_stop_at_a_refusal() && !policy.is_stopped());
    }

    #[test]
    fn a_recall_spares_later_writes_and_a_stop_spares_none() {
        let mut policy = StopPolicy::new(None, 10, None);
        let (halt, earlier) = (policy.halt(), policy.recall());
        policy.recall_waiting_writes();
        let later = policy.recall();
        assert!(earlier.is_set() && !later.is_set() && !halt.is_set());
        policy.stop_early(Failure::new("interrupted"));
        assert!(later.is_set() && halt.is_set());
    }
}
