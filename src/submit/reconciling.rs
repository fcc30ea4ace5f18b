//! Between the jobs and `reconcile`, which knows nothing of jobs: what to ask it after a write, and what its answers
//! mean for each job.

use foldhash::HashMap;
use jiff::Timestamp;

use super::job::{Job, Stage};
use super::rejection::Rejection;
use super::remedy::Facts;
use crate::ledger::Ledger;
use crate::model::CONTRACT;
use crate::orders::{Forest, Rec};
use crate::reconcile::{AcceptedBatch, Action, Decision, Parent, ReadBack, Reconciler};
use crate::salesforce::write::Refusal;
use crate::salesforce::{ApiError, Id};

/// The contracts and orders for which the org must be read, to learn what came of some jobs' requests.
#[derive(Default)]
pub struct ToReconcile {
    pub contracts: Vec<Rec>,
    pub orders: Vec<(Rec, Parent)>,
}

/// What one reading of the org means for the jobs that waited for it.
pub struct Findings {
    pub jobs: Vec<Reconciled>,
    /// The orders and contracts that may go again although a request could still land, thanks to a unique key field.
    pub doubted: Vec<Rec>,
    /// How many have turned out to need a person, for `--max-errors`.
    pub bad_orders: usize,
}

pub struct Reconciled {
    job: Job,
    /// Set if a request may still be at work in the org. Nothing of the job is sent again before this time.
    waits_until: Option<Timestamp>,
    /// The records that the job's request was to create.
    sent: Vec<Rec>,
    /// The [`update_stamps`] with which the job's update was sent.
    sent_stamps: Vec<Option<Timestamp>>,
}

pub enum NextStep {
    /// A request may still be at work in the org.
    WaitUntil(Timestamp),
    /// The reply was lost, but the whole batch is in the org.
    HasLanded {
        records: usize,
    },
    /// Nothing more is to be done about this batch.
    GoOn,
    RetryLater {
        why: String,
    },
    Remedy(Refusal, Facts),
    Reject(Rejection),
}

impl ToReconcile {
    pub fn of(jobs: &[Job], forest: &Forest, ledger: &Ledger) -> Self {
        let mut wanted = Self::default();
        for job in jobs {
            if forest.entity(job.root) != CONTRACT {
                wanted.add_order(job.root, forest, ledger);
                continue;
            }
            // We do not know which orders an earlier run's request held, so any that is not complete may be in doubt.
            let orders: Vec<Rec> = match job.stage {
                Stage::Inherited => forest.orders_of(job.root).filter(|&it| !ledger.is_complete(forest, it)).collect(),
                _ => job.batch.units(forest).skip(1).collect(),
            };
            for order in orders.into_iter().filter(|&order| !ledger.is_blocked(order)) {
                wanted.add_order(order, forest, ledger);
            }
            if job.batch.is_update || !ledger.is_present(job.root) || ledger.is_in_doubt(forest, job.root) {
                wanted.contracts.push(job.root);
            }
        }
        wanted
    }

    fn add_order(&mut self, order: Rec, forest: &Forest, ledger: &Ledger) {
        self.orders.push((order, Parent::of(forest, ledger, order)));
    }
}

impl Findings {
    /// Call this before the decisions are recorded, while the ledger still says what each job has sent.
    pub fn of(jobs: Vec<Job>, decisions: &[Decision], forest: &Forest, ledger: &Ledger) -> Self {
        let positions: HashMap<Rec, usize> = jobs.iter().enumerate().map(|(at, job)| (job.root, at)).collect();
        let reconciled = |job: Job| Reconciled {
            waits_until: None,
            sent: job.sent_records(ledger),
            sent_stamps: update_stamps(&job, ledger),
            job,
        };
        let mut findings =
            Self { jobs: jobs.into_iter().map(reconciled).collect(), doubted: Vec::new(), bad_orders: 0 };
        for decision in decisions {
            // An order with no job of its own was sent by its contract's job.
            let position = positions.get(&decision.unit).or_else(|| positions.get(&forest.parent(decision.unit)?));
            let Some(&position) = position else { continue };
            let Reconciled { job, waits_until, .. } = &mut findings.jobs[position];
            match &decision.action {
                Action::Wait(deadline) => *waits_until = (*waits_until).max(Some(*deadline)),
                Action::GoAgain => {
                    job.is_doubted = true;
                    findings.doubted.push(decision.unit);
                }
                Action::Stop(obstacle) if obstacle.status.needs_a_person() => findings.bad_orders += 1,
                _ => {}
            }
        }
        findings
    }
}

impl Reconciled {
    /// Call this after the decisions are recorded, when the ledger says what the org holds.
    pub fn next_step(self, forest: &Forest, ledger: &Ledger) -> (Job, NextStep) {
        let Self { mut job, waits_until, sent, sent_stamps } = self;
        if let Some(deadline) = waits_until {
            return (job, NextStep::WaitUntil(deadline));
        }
        let stage = std::mem::replace(&mut job.stage, Stage::Ready);
        let next = if job.batch.is_update {
            after_update(&job, stage, &sent_stamps, forest, ledger)
        } else {
            after_creating(&job, stage, &sent, forest, ledger)
        };
        (job, next)
    }
}

fn after_creating(job: &Job, stage: Stage, sent: &[Rec], forest: &Forest, ledger: &Ledger) -> NextStep {
    let found = sent.iter().filter(|&&rec| ledger.is_present(rec)).count();
    let is_any_due = sent.iter().any(|&rec| !ledger.is_present(rec) && ledger.is_clear(forest, rec));
    match stage {
        Stage::InDoubt(_) if found == sent.len() => NextStep::HasLanded { records: found },
        Stage::InDoubt(why) if is_any_due => NextStep::RetryLater { why },
        Stage::Refused(refusal) if is_any_due => {
            let has_shrunk = found > 0 || job.has_lost_records(forest, ledger);
            let facts = Facts { has_shrunk, ..Facts::of(job, refusal.reason, forest, ledger) };
            NextStep::Remedy(refusal, facts)
        }
        _ => NextStep::GoOn,
    }
}

/// An update lands whole or not at all, so all that matters is whether it is still due.
fn after_update(job: &Job, stage: Stage, stamps: &[Option<Timestamp>], forest: &Forest, ledger: &Ledger) -> NextStep {
    match stage {
        Stage::InDoubt(_) if ledger.is_complete(forest, job.root) => NextStep::HasLanded { records: job.batch.size() },
        _ if !ledger.updates().is_due(job.root) => NextStep::GoOn,
        Stage::InDoubt(why) => NextStep::RetryLater { why },
        // Someone has changed a record since we read it, but in no field that stands against the update.
        Stage::Refused(refusal) if update_stamps(job, ledger) != stamps => {
            NextStep::RetryLater { why: refusal.error.to_string() }
        }
        Stage::Refused(refusal) => NextStep::Reject(refusal.error.into()),
        _ => NextStep::Reject(Rejection::not_kept()),
    }
}

/// The `If-Unmodified-Since` of each step of the job's update, from the latest reading of the org. Empty if the job's
/// batch is no update.
fn update_stamps(job: &Job, ledger: &Ledger) -> Vec<Option<Timestamp>> {
    match ledger.updates().due(job.root) {
        Some(update) if job.batch.is_update => update.revision.steps().iter().map(|it| it.unmodified_since).collect(),
        _ => Vec::new(),
    }
}

/// Reads the records that the org has created for these jobs. `roots` has each job's root's Id, unless that is new too.
/// A job gets None if the records do not account for its batch, and must then be reconciled in full.
pub async fn read_back(
    reconciler: &Reconciler<'_>,
    jobs: &[Job],
    roots: Vec<Option<Id>>,
) -> Result<Vec<Option<Vec<ReadBack>>>, ApiError> {
    let mut accepted = Vec::new();
    for (job, existing_root) in jobs.iter().zip(roots) {
        if let Stage::Accepted(reply) = &job.stage {
            accepted.push(AcceptedBatch { batch: &job.batch, existing_root, reply, request: job.request });
        }
    }
    reconciler.read_back(&accepted).await
}
