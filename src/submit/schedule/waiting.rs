//! The jobs that wait for the org to be read, or for a pause to begin.

use std::time::Duration;

use jiff::Timestamp;

use crate::orders::Forest;
use crate::reconcile::UNITS_PER_SEARCH;
use crate::reconcile::recovery::settler;
use crate::submit::job::Job;

#[derive(Default)]
pub struct Waiting {
    to_reconcile: Vec<Job>,
    is_reconciling: bool,
    /// Updates that the org has accepted. Each must be reconciled, to see whether the org has kept its values. That is
    /// seldom urgent, so they gather here to share their queries.
    updates: Vec<Job>,
    /// Each job with the time that it must wait.
    to_pause: Vec<(Duration, Job)>,
}

impl Waiting {
    pub fn reconcile(&mut self, job: Job) {
        self.to_reconcile.push(job);
    }

    /// The jobs to reconcile now, if any. Only one reading runs at a time, so that each knows which of the org's
    /// records the one before has claimed. The jobs that come meanwhile share the next reading's queries.
    pub fn begin_reconciling(&mut self) -> Option<Vec<Job>> {
        if self.is_reconciling || self.to_reconcile.is_empty() {
            return None;
        }
        self.is_reconciling = true;
        Some(self.to_reconcile.drain(..self.to_reconcile.len().min(UNITS_PER_SEARCH)).collect())
    }

    pub fn end_reconciling(&mut self) {
        self.is_reconciling = false;
    }

    /// For when the org cannot be read. The jobs' records stay in doubt, for the next run to settle.
    pub fn give_up_reconciling(&mut self) {
        self.to_reconcile.clear();
    }

    pub fn add_update(&mut self, job: Job) {
        self.updates.push(job);
    }

    pub fn last_update(&self) -> Option<&Job> {
        self.updates.last()
    }

    /// Whether enough updates have gathered to fill one reading.
    pub fn has_many_updates(&self) -> bool {
        self.updates.len() >= UNITS_PER_SEARCH
    }

    pub fn reconcile_updates(&mut self) {
        self.to_reconcile.append(&mut self.updates);
    }

    pub fn pause(&mut self, job: Job, time: Duration) {
        self.to_pause.push((time, job));
    }

    /// For a job whose request is not in the org, but may be at work there until `deadline`. The job pauses, and is
    /// then reconciled again.
    pub fn reconcile_later(&mut self, mut job: Job, deadline: Timestamp, forest: &Forest) {
        if job.waits == 0 {
            tracing::info!(
                "{}{} is not in the org yet; it is sent again only if it is still missing in {:.0} s",
                if job.batch.is_update { "the update of " } else { "" },
                job.name(forest),
                deadline.duration_since(Timestamp::now()).as_secs_f64().max(0.0).ceil()
            );
        }
        let time = settler::pause(job.waits, deadline);
        job.waits += 1;
        self.pause(job, time);
    }

    /// The longest pause, with every job that must wait at least half as long. Jobs that failed in one call then wake
    /// together, and can share a call again.
    pub fn take_pause(&mut self) -> Option<(Duration, Vec<Job>)> {
        self.to_pause.sort_by_key(|(time, _)| *time);
        let &(longest, _) = self.to_pause.last()?;
        let first = self.to_pause.partition_point(|(time, _)| *time < longest / 2);
        Some((longest, self.to_pause.drain(first..).map(|(_, job)| job).collect()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::submit::tests::job_of_size;

    #[test]
    fn jobs_that_come_during_a_reading_share_the_next() {
        let mut waiting = Waiting::default();
        waiting.reconcile(job_of_size(2));
        assert_eq!(waiting.begin_reconciling().unwrap().len(), 1);
        waiting.reconcile(job_of_size(2));
        waiting.reconcile(job_of_size(2));
        assert!(waiting.begin_reconciling().is_none());
        waiting.end_reconciling();
        assert_eq!(waiting.begin_reconciling().unwrap().len(), 2);
    }

    #[test]
    fn updates_gather_until_they_are_released_and_a_reading_takes_only_so_many() {
        let (mut waiting, root) = (Waiting::default(), job_of_size(2).root);
        for gathered in 0..=UNITS_PER_SEARCH {
            assert_eq!(waiting.has_many_updates(), gathered == UNITS_PER_SEARCH);
            waiting.add_update(Job::new(root, None, None));
        }
        assert!(waiting.begin_reconciling().is_none());
        waiting.reconcile_updates();
        assert_eq!(waiting.begin_reconciling().unwrap().len(), UNITS_PER_SEARCH);
    }

    #[test]
    fn pauses_of_about_the_same_length_end_together_and_none_ends_early() {
        let mut waiting = Waiting::default();
        for seconds in [5, 1, 10, 4] {
            waiting.pause(job_of_size(2), Duration::from_secs(seconds));
        }
        let pauses = std::iter::from_fn(|| waiting.take_pause()).map(|(time, jobs)| (time.as_secs(), jobs.len()));
        assert_eq!(pauses.collect::<Vec<_>>(), [(10, 2), (4, 1), (1, 1)]);
    }
}
