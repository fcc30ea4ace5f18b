//! Which created records have not been read back yet, and when to read them.
//!
//! A write's reply has only Ids, in an order that we do not rely on. So the records are queried and matched to their
//! rows by content. Queries count against the API allowance too, so the records of many writes are read together.

use crate::salesforce::read::soql::IDS_PER_QUERY;
use crate::submit::job::Job;

/// While this many records are unread, no more are sent.
const MOST_UNREAD_RECORDS: usize = 40_000;

/// Created records are read back once there are about this many, or sooner if a job waits for them. With `--pack`,
/// orders of three lines then take four queries, which share one call. Without it each order takes a call anyway, so
/// that saving reads matters little.
pub fn read_back_records(pack: bool) -> usize {
    if pack { 7 * IDS_PER_QUERY + 200 } else { 3 * IDS_PER_QUERY }
}

pub struct ReadBacks {
    pack: bool,
    /// The jobs whose batches the org has accepted, and whose read-back has not begun.
    waiting: Vec<Job>,
    waiting_records: usize,
    /// The records that are being sent, wait here, or are being read.
    unread_records: usize,
    reads_in_flight: usize,
}

/// How the writes stand, which says whether more records are about to need reading.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Writing {
    /// Batches are ready to be sent.
    Busy,
    /// Writes are in flight, and no batch is ready behind them.
    LastCalls,
    /// No write is in flight, and none can start.
    Idle,
}

impl ReadBacks {
    pub fn new(pack: bool) -> Self {
        Self { pack, waiting: Vec::new(), waiting_records: 0, unread_records: 0, reads_in_flight: 0 }
    }

    pub fn is_full(&self) -> bool {
        self.unread_records >= MOST_UNREAD_RECORDS
    }

    /// A generous guess at the calls that it will take to read all that is unread.
    pub fn calls_needed(&self) -> usize {
        2 * self.unread_records / IDS_PER_QUERY
    }

    pub fn note_sending(&mut self, job: &Job) {
        self.unread_records += job.batch.size();
    }

    /// The job's write has ended. Its records count again if it is given to [`Self::add`].
    pub fn note_answered(&mut self, job: &Job) {
        self.unread_records -= job.batch.size();
    }

    pub fn add(&mut self, job: Job) {
        self.unread_records += job.batch.size();
        self.waiting_records += job.batch.size();
        self.waiting.push(job);
    }

    /// All waiting jobs, if it is time to read their records. Call [`Self::note_read`] when that has ended.
    pub fn take_if_due(&mut self, writing: Writing) -> Option<Vec<Job>> {
        if self.waiting.is_empty() || !self.is_due(writing) {
            return None;
        }
        self.waiting_records = 0;
        self.reads_in_flight += 1;
        Some(std::mem::take(&mut self.waiting))
    }

    fn is_due(&self, writing: Writing) -> bool {
        // Reading beside the last writes leaves little to read after them. That costs a call, which `--pack` saves.
        let other_records = self.unread_records - self.waiting_records;
        let is_near_the_end =
            !self.pack && writing == Writing::LastCalls && self.waiting_records >= IDS_PER_QUERY.max(8 * other_records);
        self.waiting_records >= read_back_records(self.pack)
            || writing == Writing::Idle
            || is_near_the_end
            || (self.reads_in_flight == 0 && self.waiting.iter().any(|job| job.is_awaited))
    }

    pub fn note_read(&mut self, jobs: &[Job]) {
        self.reads_in_flight -= 1;
        self.unread_records -= jobs.iter().map(|job| job.batch.size()).sum::<usize>();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::submit::tests::job_of_size;

    #[test]
    fn records_wait_until_there_are_enough_or_nothing_else_is_going_on() {
        let mut read_backs = ReadBacks::new(false);
        assert!(read_backs.take_if_due(Writing::Idle).is_none());
        read_backs.add(job_of_size(read_back_records(false) - 2));
        assert!(!read_backs.is_due(Writing::Busy) && read_backs.is_due(Writing::Idle));
        read_backs.add(job_of_size(2));
        assert_eq!(read_backs.take_if_due(Writing::Busy).unwrap().len(), 2);
    }

    #[test]
    fn most_records_are_read_beside_the_last_writes_unless_calls_are_being_saved() {
        let is_due = |pack, records_in_flight| {
            let mut read_backs = ReadBacks::new(pack);
            read_backs.add(job_of_size(800));
            read_backs.note_sending(&job_of_size(records_in_flight));
            read_backs.is_due(Writing::LastCalls)
        };
        assert!(is_due(false, 100));
        assert!(!is_due(false, 101));
        assert!(!is_due(true, 100));
    }

    #[test]
    fn an_awaited_job_is_read_as_soon_as_no_other_read_is_in_flight() {
        let mut read_backs = ReadBacks::new(false);
        for is_first in [true, false] {
            let mut job = job_of_size(2);
            job.is_awaited = true;
            read_backs.add(job);
            assert_eq!(read_backs.take_if_due(Writing::Busy).is_some(), is_first);
        }
        read_backs.note_read(&[job_of_size(2)]);
        assert!(read_backs.is_due(Writing::Busy));
    }

    #[test]
    fn records_in_flight_count_towards_the_most_that_may_be_unread() {
        let (mut read_backs, job) = (ReadBacks::new(false), job_of_size(2000));
        for _ in 0..20 {
            read_backs.note_sending(&job);
        }
        assert!(read_backs.is_full());
        read_backs.note_answered(&job);
        assert!(!read_backs.is_full());
    }
}
