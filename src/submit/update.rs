//! What becomes of a job whose part is an update. It lands whole or not at all, and a look follows either way.

use jiff::Timestamp;

use super::Submitter;
use super::job::{Job, Stage};
use crate::model::{CONTRACT, ErrorCode};
use crate::reconcile::BATCH;
use crate::salesforce::OrgError;
use crate::salesforce::write::{Reason, Refusal};

impl Submitter<'_> {
    /// When each record of a job's update had last been changed, as far as the last look has seen.
    pub(super) fn stamps(&self, job: &Job) -> Vec<Option<Timestamp>> {
        let update = self.ledger.updates().due(job.root).filter(|_| job.batch.is_update);
        update.iter().flat_map(|update| update.revision.steps()).map(|step| step.unmodified_since).collect()
    }

    pub(super) fn confirm_updates(&mut self) {
        let is_awaited = |job: &Job| self.forest.entity(job.root) == CONTRACT || self.queue.is_awaited(job);
        if self.is_idle() || self.to_confirm.len() >= BATCH || self.to_confirm.last().is_some_and(is_awaited) {
            self.to_look_at.append(&mut self.to_confirm);
        }
    }

    /// The ledger now says whether an update is still due. `stamps` are those of the one that was sent.
    pub(super) fn after_update(&mut self, mut job: Job, stamps: &[Option<Timestamp>]) {
        let stage = std::mem::replace(&mut job.stage, Stage::Ready);
        let error = match stage {
            Stage::InDoubt(_) if self.ledger.is_complete(self.forest, job.root) => {
                self.pace.note_success();
                let records = job.batch.size();
                self.note_accepted(&mut job, records);
                return self.go_on(job);
            }
            _ if !self.ledger.updates().is_due(job.root) => return self.go_on(job),
            Stage::InDoubt(why) => return self.try_again(job, &why, None),
            // Someone has changed a record since the look, but in nothing that stands against the update.
            Stage::Refused(Refusal { error, .. }) if self.stamps(&job) != stamps => {
                return self.try_again(job, &error.to_string(), None);
            }
            Stage::Refused(Refusal { error, .. }) => error,
            _ => OrgError {
                code: ErrorCode::NotKept.as_str().into(),
                message: "the org took the update, and does not hold it".into(),
                fields: None,
            },
        };
        self.reject(&mut job, &error);
        self.queue.resume(job);
    }
}

/// Whether the job can go on with no look at the org.
pub fn needs_no_look(job: &Job, refusal: &Refusal) -> bool {
    refusal.reason.left_nothing() || (job.batch.is_update && refusal.reason != Reason::Stale)
}
