//! What becomes of a job after each thing that can happen to it.

use std::time::Duration;

use foldhash::HashMap;
use jiff::Timestamp;
use tokio::time::Instant;

use super::job::{Job, Stage, still_wanted};
use super::{Event, Stop, Submitter, update};
use crate::journal::Change;
use crate::ledger::{Obstacle, Presence};
use crate::model::{CONTRACT, ErrorCode, ORDER, Status};
use crate::orders::Rec;
use crate::reconcile::recovery::settler;
use crate::reconcile::{Action, Decision, ReadBack};
use crate::salesforce::http::backoff;
use crate::salesforce::write::{Outcome, Reason, Refusal, Reply};
use crate::salesforce::{ApiError, OrgError};
use crate::support::failure::Failure;
use crate::support::text::count;

/// A request this small is not refused for its size, whatever the org calls it.
const SMALLEST_SPLIT: usize = 4;
/// Triggers get 200 records at a time. An order that overloads them with fewer is rejected whole, not left half made.
const SMALLEST_HEAVY_SPLIT: usize = 200;

impl Submitter<'_> {
    pub(super) fn react(&mut self, event: Event) {
        match event {
            Event::Sent { jobs, began, outcomes } => self.after_send(jobs, began, outcomes),
            Event::Recalled(jobs) => self.after_recall(jobs),
            Event::ReadBack(jobs, batches) => self.after_read_back(jobs, batches),
            Event::Looked(jobs, decisions) => self.after_look(jobs, decisions),
            Event::Rested(_) if self.stop.is_some() => {}
            Event::Rested(jobs) => {
                for job in jobs {
                    if job.stage == Stage::Ready { self.queue.resume(job) } else { self.to_look_at.push(job) }
                }
            }
        }
    }

    fn end_write(&mut self, jobs: &[Job]) {
        self.writes_in_flight -= 1;
        for job in jobs {
            self.queue.note_answered(job);
            self.unread -= job.batch.size();
        }
    }

    fn after_recall(&mut self, jobs: Vec<Job>) {
        self.end_write(&jobs);
        for job in jobs {
            self.mark_unsent(&job);
            self.put_back(job);
        }
    }

    fn after_send(&mut self, jobs: Vec<Job>, began: Instant, outcomes: Result<Vec<Outcome>, Failure>) {
        self.end_write(&jobs);
        let outcomes = match outcomes {
            Ok(outcomes) => outcomes,
            Err(failure) => {
                jobs.iter().for_each(|job| self.mark_unsent(job));
                return self.stop_early(failure);
            }
        };
        self.set_pace(began, &outcomes);
        let records = jobs.iter().map(|job| job.batch.size()).sum();
        for outcome in &outcomes {
            if let Outcome::Refused(refusal) = outcome {
                self.adapt_packing(refusal, records);
            }
        }
        for (mut job, outcome) in jobs.into_iter().zip(outcomes) {
            if matches!(outcome, Outcome::Refused(Refusal { reason: Reason::RowLock, .. })) {
                self.queue.note_row_lock(&job);
            }
            match outcome {
                Outcome::Done(reply) => self.after_done(job, reply),
                Outcome::Refused(refusal) if update::needs_no_look(&job, &refusal) => {
                    self.mark_unsent(&job);
                    self.after_refusal(job, refusal, false);
                }
                Outcome::Refused(refusal) => {
                    tracing::debug!(
                        "{} was refused ({}); looking for what it left",
                        self.describe(job.root),
                        refusal.error.code
                    );
                    // With no request of ours in doubt, the record that has this key is someone else's work.
                    if !job.is_doubted && self.is_duplicate_key(&refusal.error) {
                        self.reconciler.context.journal.note([Change::Withdrawn { request: job.request }]);
                    }
                    self.uncounted_refusals += 1;
                    (job.stage, job.looks) = (Stage::Refused(refusal), 0);
                    self.to_look_at.push(job);
                }
                Outcome::InDoubt { why, .. } => {
                    tracing::info!(
                        "no answer for {} ({why}); reading the org to see what came of it",
                        self.describe(job.root)
                    );
                    (job.stage, job.looks) = (Stage::InDoubt(why), 0);
                    self.to_look_at.push(job);
                }
            }
        }
    }

    fn set_pace(&mut self, began: Instant, outcomes: &[Outcome]) {
        let failure = outcomes.iter().find_map(Outcome::passing);
        let is_untried = |outcome: &Outcome| {
            matches!(outcome, Outcome::Refused(Refusal { reason: Reason::Token | Reason::Skipped, .. }))
        };
        if outcomes.iter().any(|outcome| outcome.passing().is_none() && !is_untried(outcome)) {
            self.pace.note_success();
            self.pace.note_time(began.elapsed());
        }
        let Some((why, retry_after)) = failure else { return };
        // What was begun at the old pace starts again at the new one.
        std::mem::take(&mut self.recall).set();
        if self.pace.note_failure(began, retry_after) {
            self.stop_early(ApiError::Outage(why).failure());
        }
    }

    /// For a refusal of or in a graph call of `records` records.
    fn adapt_packing(&mut self, refusal: &Refusal, records: usize) {
        match refusal.reason {
            Reason::NoGraphs if self.max_packed > 0 => {
                self.max_packed = 0;
                tracing::warn!("the org refused a Composite Graph call ({}); going on without --pack", refusal.error);
            }
            Reason::TooManyTrees => self.max_packed = self.max_packed.min(records / 2),
            _ => {}
        }
    }

    fn mark_unsent(&mut self, job: &Job) {
        self.ledger.updates_mut().mark_unsent(job.root);
        job.sent_records(self.ledger).into_iter().for_each(|rec| self.ledger.set_presence(rec, Presence::Missing));
    }

    fn after_done(&mut self, mut job: Job, reply: Reply) {
        let is_patch = self.ledger.id(job.root).is_some();
        let can_read_back = reply.whole;
        job.stage = Stage::Landed(reply);
        let records = job.batch.below.len() + usize::from(!is_patch || job.batch.is_update);
        self.note_accepted(&mut job, records);
        if job.batch.is_update {
            return self.to_confirm.push(job);
        }
        if !can_read_back {
            return self.to_look_at.push(job);
        }
        let is_whole_tree = job.batch.size() == self.forest.subtree(job.root).len();
        let has_more = || {
            self.forest
                .subtree(job.root)
                .any(|rec| self.ledger.presence(rec) == Presence::Missing && self.ledger.is_clear(self.forest, rec))
        };
        job.is_awaited =
            self.queue.is_awaited(&job) || (!is_whole_tree && (!job.later_batches.is_empty() || has_more()));
        self.unread += job.batch.size();
        self.unread_waiting += job.batch.size();
        self.to_read_back.push(job);
    }

    pub(super) fn note_accepted(&mut self, job: &mut Job, records: usize) {
        job.failing = None;
        if self.forest.entity(job.root) == ORDER
            || job.has_orders(self.forest)
            || self.forest.orders_of(job.root).next().is_none()
        {
            job.refusals.note_accepted();
            self.refusals.note_accepted();
        }
        (self.on_progress)(records);
    }

    fn after_read_back(&mut self, jobs: Vec<Job>, batches: Result<Vec<Option<Vec<ReadBack>>>, ApiError>) {
        self.read_backs_in_flight -= 1;
        self.unread -= jobs.iter().map(|job| job.batch.size()).sum::<usize>();
        let batches = match batches {
            Ok(batches) => batches,
            Err(error) => return self.stop_early(error.failure()),
        };
        let (mut all, mut read) = (Vec::new(), Vec::new());
        for (job, batch) in jobs.into_iter().zip(batches) {
            match batch {
                Some(batch) => {
                    all.extend(batch);
                    read.push(job);
                }
                None => self.to_look_at.push(job),
            }
        }
        self.reconciler.record_read_back(self.ledger, all);
        read.into_iter().for_each(|job| self.go_on(job));
    }

    /// Gives a job its next turn, or ends it if its tree is all in.
    pub(super) fn go_on(&mut self, mut job: Job) {
        job.stage = Stage::Ready;
        let is_all_in = self.forest.subtree(job.root).all(|rec| self.ledger.is_present(rec));
        if job.later_batches.is_empty() && is_all_in && !self.ledger.updates().is_due(job.root) {
            self.finish(job);
        } else {
            self.queue.resume(job);
        }
    }

    fn after_look(&mut self, jobs: Vec<Job>, decisions: Result<Vec<Decision>, Failure>) {
        self.is_looking = false;
        let decisions = match decisions {
            Ok(decisions) => decisions,
            Err(failure) => {
                self.to_look_at.clear();
                return self.stop_early(failure);
            }
        };
        // Those that are looked at again, because an earlier request is in doubt, were counted the first time.
        let is_first_look = |job: &&Job| matches!(job.stage, Stage::Refused(_)) && job.looks == 0;
        self.uncounted_refusals -= jobs.iter().filter(is_first_look).count();
        let positions: HashMap<Rec, usize> =
            jobs.iter().enumerate().map(|(position, job)| (job.root, position)).collect();
        let mut jobs: Vec<(Job, Option<Timestamp>, Vec<Rec>)> =
            jobs.into_iter().map(|job| (job, None, Vec::new())).collect();
        jobs.iter_mut().for_each(|(job, _, sent)| *sent = job.sent_records(self.ledger));
        for decision in &decisions {
            let Some(&position) =
                positions.get(&decision.unit).or_else(|| positions.get(&self.forest.parent(decision.unit)?))
            else {
                continue;
            };
            let (job, waits_until, _) = &mut jobs[position];
            match &decision.action {
                Action::Wait(deadline) => *waits_until = (*waits_until).max(Some(*deadline)),
                Action::GoAgain => {
                    job.is_doubted = true;
                    self.doubted.push(decision.unit);
                }
                Action::Stop(obstacle) => self.bad_orders += usize::from(obstacle.status.needs_a_person()),
                _ => {}
            }
        }
        let stamps: Vec<_> = jobs.iter().map(|(job, ..)| self.stamps(job)).collect();
        self.reconciler.record(self.ledger, decisions);
        self.check_error_limit();
        for ((job, waits_until, sent), stamps) in jobs.into_iter().zip(stamps) {
            match waits_until {
                Some(deadline) => self.look_again(job, deadline),
                None if job.batch.is_update => self.after_update(job, &stamps),
                None => self.after_settling(job, &sent),
            }
        }
    }

    fn look_again(&mut self, mut job: Job, deadline: Timestamp) {
        if job.looks == 0 {
            tracing::info!(
                "{}{} is not in the org yet; it is sent again only if it is still missing in {:.0} s",
                if job.batch.is_update { "the update of " } else { "" },
                self.describe(job.root),
                deadline.duration_since(Timestamp::now()).as_secs_f64().max(0.0).ceil()
            );
        }
        let wait = settler::pause(job.looks, deadline);
        job.looks += 1;
        self.to_rest.push((wait, job));
    }

    /// The ledger now says what the org holds of the records that were `sent`.
    fn after_settling(&mut self, mut job: Job, sent: &[Rec]) {
        let found = sent.iter().filter(|&&rec| self.ledger.is_present(rec)).count();
        let is_open = |&rec: &Rec| !self.ledger.is_present(rec) && self.ledger.is_clear(self.forest, rec);
        let is_over = !sent.iter().any(is_open);
        match std::mem::replace(&mut job.stage, Stage::Ready) {
            Stage::InDoubt(_) if found == sent.len() => {
                self.pace.note_success();
                self.note_accepted(&mut job, found);
                self.go_on(job);
            }
            Stage::InDoubt(why) if !is_over => self.try_again(job, &why, None),
            Stage::Refused(refusal) if !is_over => {
                let is_changed = found > 0 || still_wanted(&job.batch, self.forest, self.ledger) != job.batch;
                self.after_refusal(job, refusal, is_changed);
            }
            _ => self.go_on(job),
        }
    }

    /// `is_changed` says that what is left to send is no longer the request that was refused.
    fn after_refusal(&mut self, mut job: Job, refusal: Refusal, is_changed: bool) {
        let size = job.batch.size();
        match refusal.reason {
            Reason::Allowance => return self.stop_early(ApiError::AllowanceSpent.failure()),
            Reason::NoConnection | Reason::Busy | Reason::Throttled | Reason::RowLock => {
                return self.try_again(job, &refusal.error.to_string(), refusal.retry_after);
            }
            // Each of these has a cause that is dealt with by now, so none can go on for ever.
            Reason::Token | Reason::Skipped | Reason::NoGraphs | Reason::TooManyTrees => job.keep_batch(),
            _ if job.batch.is_update => self.reject(&mut job, &refusal.error),
            Reason::TooLarge if size > SMALLEST_SPLIT && job.can_split(self.forest) => {
                if size <= self.max_records {
                    self.max_records = size.div_ceil(2);
                    tracing::warn!(
                        "the org refused {size} records in one request ({}); going on with at most {}",
                        refusal.error,
                        self.max_records
                    );
                }
                job.later_batches.clear();
            }
            _ if is_changed => job.keep_batch(),
            _ if job.halve(self.forest, self.ledger) => {}
            // This says nothing of other orders, so only this one's requests get smaller.
            Reason::TooHeavy if size > SMALLEST_HEAVY_SPLIT && job.can_split(self.forest) => {
                job.max_records = size.div_ceil(2);
                job.later_batches.clear();
            }
            Reason::TooHeavy if job.can_split(self.forest) => {
                let message =
                    format!("{}; with a lower --max-records it would go in several requests", refusal.error.message);
                self.reject(&mut job, &OrgError { message, ..refusal.error });
            }
            Reason::TooLarge | Reason::TooHeavy | Reason::Stale | Reason::Content => {
                self.reject(&mut job, &refusal.error)
            }
        }
        self.queue.resume(job);
    }

    pub(super) fn try_again(&mut self, mut job: Job, why: &str, retry_after: Option<Duration>) {
        let failing = job.failing.get_or_insert((Instant::now(), 0));
        failing.1 += 1;
        let failing = *failing;
        if self.pace.has_lasted(failing) {
            let message = format!("not sent again in this run after {}: {why}", count(failing.1 as usize, "failure"));
            self.ledger.block(job.root, Obstacle::new(Status::Pending, ErrorCode::GaveUp, message));
            return self.finish(job);
        }
        job.keep_batch();
        self.to_rest.push((backoff(failing.1 - 1, retry_after), job));
    }

    /// Blames the one order or child that the part holds for a contract, or else its root.
    pub(super) fn reject(&mut self, job: &mut Job, error: &OrgError) {
        let forest = self.forest;
        let is_item = |item: &Rec| {
            forest.entity(job.root) == CONTRACT && (forest.entity(*item) == ORDER || self.ledger.is_present(job.root))
        };
        let guilty =
            job.batch.children(forest).next().filter(|item| !job.batch.is_update && is_item(item)).unwrap_or(job.root);
        let fields = error
            .fields
            .as_ref()
            .filter(|fields| !fields.is_empty())
            .map_or_else(String::new, |fields| format!(" [{}]", fields.join(", ")));
        self.ledger.block(
            guilty,
            Obstacle::new(
                Status::Rejected,
                ErrorCode::FromOrg(error.code.clone()),
                format!("{}{fields}", error.message),
            ),
        );
        // At once, so that the next run knows even if this one is killed.
        self.reconciler.note_left_out(self.ledger, [guilty].into_iter().filter(|&rec| forest.entity(rec).is_unit()));
        self.bad_orders += self.ledger.bad_orders(forest, forest.subtree(guilty)).max(1);
        self.check_error_limit();

        let limit = self.options.refusal_limit;
        let alike = format!("{} were refused alike, and none was accepted: {error}", count(limit, "order"));
        if self.refusals.note(error) >= limit {
            let failure = Failure::new(format!("stopped, because {alike}"))
                .hint("mend the cause, or raise `refusal_limit` if these orders are just bad");
            self.stop_with(Stop::TooManyErrors(failure));
        } else if guilty != job.root && job.refusals.note(error) >= limit && !self.ledger.is_present(job.root) {
            self.ledger.block(job.root, Obstacle::held(format!("not tried alone, because in this contract {alike}")));
        }
    }

    pub(super) fn check_error_limit(&mut self) {
        if let Some(most) = self.options.max_errors.filter(|&most| self.bad_orders > most) {
            let message = format!("stopped at {}, more than --max-errors {most}", count(self.bad_orders, "bad order"));
            self.stop_with(Stop::TooManyErrors(
                Failure::new(message).hint("correct them, then run the same command again"),
            ));
        }
    }

    fn is_duplicate_key(&self, error: &OrgError) -> bool {
        let keys = self.reconciler.context.keys;
        error.code == "DUPLICATE_VALUE"
            && [CONTRACT, ORDER]
                .into_iter()
                .filter_map(|entity| keys.field(entity))
                .any(|field| error.message.contains(&field.name))
    }

    fn describe(&self, unit: Rec) -> String {
        format!("{} {}", self.forest.noun(unit), crate::support::text::quoted(self.forest.label(unit)))
    }
}
