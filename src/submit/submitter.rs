//! The loop that sends a run's batches, and what becomes of a job after each thing that can happen to it.
//!
//! The loop owns all state, on one thread. Each call to the org is a future that takes its jobs along, and gives them
//! back in an [`Event`]. So a job is always in exactly one place: in a call, or in one of the lists of `schedule/`.

use std::time::Duration;

use futures_util::future::LocalBoxFuture;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use tokio::time::Instant;

use super::job::{Job, Stage};
use super::pace::Pace;
use super::reconciling::{Findings, NextStep, ToReconcile, read_back};
use super::rejection::Rejection;
use super::remedy::{self, Facts, Remedy};
use super::request::{EarlierContracts, Request};
use super::schedule::{Batching, Queue, ReadBacks, Route, Stop, StopPolicy, Waiting, Writing};
use crate::journal::Change;
use crate::ledger::{Ledger, Obstacle};
use crate::model::{CONTRACT, ErrorCode, Status};
use crate::orders::{Forest, Rec};
use crate::plan::Planner;
use crate::reconcile::{Decision, ReadBack, Reconciler};
use crate::salesforce::ApiError;
use crate::salesforce::write::{Outcome, Reason, Refusal, Reply, WriteApi};
use crate::support::failure::Failure;
use crate::support::text::count;

pub struct Submitter<'a> {
    reconciler: &'a Reconciler<'a>,
    forest: &'a Forest,
    ledger: &'a mut Ledger,
    queue: Queue,
    batching: Batching<'a>,
    pace: Pace,
    read_backs: ReadBacks,
    waiting: Waiting,
    stop: StopPolicy,
    /// The calls and pauses that are under way.
    under_way: FuturesUnordered<LocalBoxFuture<'a, Event>>,
    writes_in_flight: usize,
    earlier_contracts: EarlierContracts,
    doubted: Vec<Rec>,
    on_progress: &'a dyn Fn(usize),
}

pub struct Ending {
    pub stop: Option<Stop>,
    /// The orders and contracts that may be sent again while an earlier request could still be saved. Their unique key
    /// field makes the org refuse a second copy.
    pub doubted: Vec<Rec>,
}

enum Event {
    /// There is one outcome for each job. An error means that nothing was written.
    Sent {
        jobs: Vec<Job>,
        began: Instant,
        outcomes: Result<Vec<Outcome>, Failure>,
    },
    /// This write had not left yet when another failed.
    Recalled(Vec<Job>),
    ReadBack(Vec<Job>, Result<Vec<Option<Vec<ReadBack>>>, ApiError>),
    Reconciled(Vec<Job>, Result<Vec<Decision>, Failure>),
    PauseEnded(Vec<Job>),
}

impl<'a> Submitter<'a> {
    pub fn new(
        reconciler: &'a Reconciler<'a>,
        ledger: &'a mut Ledger,
        pack: bool,
        stop: StopPolicy,
        doubted: Vec<Rec>,
        on_progress: &'a dyn Fn(usize),
    ) -> Self {
        let (forest, context) = (reconciler.forest, reconciler.context);
        Self {
            reconciler,
            forest,
            ledger,
            queue: Queue::default(),
            batching: Batching::new(forest, context.max_records, pack),
            pace: Pace::new(context.client.options.concurrency, context.client.options.retry_time),
            read_backs: ReadBacks::new(pack),
            waiting: Waiting::default(),
            stop,
            under_way: FuturesUnordered::new(),
            writes_in_flight: 0,
            earlier_contracts: EarlierContracts::default(),
            doubted,
            on_progress,
        }
    }

    /// Orders that the org has refused in earlier runs go last, and among them the oldest refusals first. Otherwise a
    /// run that stops at refusals would stop at the same orders every night, and never try the others.
    pub async fn send_all(mut self) -> Ending {
        match EarlierContracts::find(self.reconciler, self.ledger).await {
            Ok(contracts) => self.earlier_contracts = contracts,
            Err(failure) => self.stop.stop_early(failure),
        }
        let mut refused = self.ledger.left_out_mut().take_refused_before();
        refused.retain(|&(unit, _)| self.ledger.defer(unit));
        self.send_unblocked().await;
        for refused_in_one_run in refused.chunk_by(|(_, a), (_, b)| a.run == b.run) {
            for &(unit, _) in refused_in_one_run {
                self.ledger.resume(unit);
            }
            self.send_unblocked().await;
        }
        Ending { stop: self.stop.into_stop(), doubted: self.doubted }
    }

    /// After a stop no write is started, but the loop goes on until what has been sent is answered and read.
    async fn send_unblocked(&mut self) {
        if self.stop.is_stopped() {
            return;
        }
        let context = self.reconciler.context;
        self.queue = Queue::new(&self.planner(), context.keys, &self.doubted, self.batching.trees_per_call());
        loop {
            self.start_writes();
            self.start_reconciling();
            self.start_pauses();
            self.start_read_back();
            let has_more_to_send = !self.stop.is_stopped() && self.has_work();
            if self.under_way.is_empty() && !has_more_to_send {
                return;
            }
            let pause = self.pace.paused_until().filter(|_| has_more_to_send);
            let needs_timer = pause.is_some() || self.under_way.is_empty();
            tokio::select! {
                Some(event) = self.under_way.next() => self.react(event),
                () = tokio::time::sleep_until(pause.unwrap_or_else(Instant::now)), if needs_timer => {}
                () = context.client.interrupt.wait(), if !self.stop.is_stopped() => {
                    self.stop.stop_early(ApiError::Interrupted.failure());
                }
            }
        }
    }

    fn planner(&self) -> Planner<'_> {
        Planner { forest: self.forest, ledger: self.ledger, max_records: self.batching.max_records() }
    }

    fn has_work(&self) -> bool {
        self.queue.has_ready() || self.batching.has_packed()
    }

    fn writing(&self) -> Writing {
        if self.writes_in_flight == 0 && (self.stop.is_stopped() || !self.has_work() || self.read_backs.is_full()) {
            Writing::Idle
        } else if self.has_work() {
            Writing::Busy
        } else {
            Writing::LastCalls
        }
    }

    fn start(&mut self, work: impl Future<Output = Event> + 'a) {
        self.under_way.push(work.boxed_local());
    }

    fn may_write(&self) -> bool {
        let slots_taken = if self.stop.may_stop_at_a_refusal() {
            // A refused write holds its concurrency slot until we have checked what it left behind.
            self.writes_in_flight + self.stop.unchecked_refusals()
        } else {
            self.writes_in_flight.saturating_sub(self.pace.writes_to_journal_early())
        };
        !self.stop.is_stopped() && self.pace.allows(slots_taken) && !self.read_backs.is_full()
    }

    fn start_writes(&mut self) {
        while self.may_write() {
            let Some((write_api, jobs)) = self.next_request() else { return };
            // Reading back what has been sent must not eat into the reserve of the API allowance either.
            let mut calls =
                1 + self.writes_in_flight + self.forest.rows.entities.len() + self.read_backs.calls_needed();
            // An update is reconciled in full afterwards, which takes more queries than a read-back.
            if self.waiting.last_update().is_some() || jobs[0].batch.is_update {
                calls *= 2;
            }
            match self.reconciler.context.client.check_can_call(calls as u64) {
                Ok(()) => self.send(write_api, jobs),
                // Stopping now would recall the writes that wait for a slot, and the allowance has room for those.
                Err(ApiError::Reserve { .. }) if self.writes_in_flight > 0 => {
                    for job in jobs.into_iter().rev() {
                        self.queue.put_back(job);
                    }
                    return;
                }
                Err(error) => self.stop.stop_early(error.failure()),
            }
        }
    }

    /// The jobs whose batches make the next call.
    fn next_request(&mut self) -> Option<(WriteApi, Vec<Job>)> {
        while let Some(mut job) = self.queue.take(self.forest, self.ledger) {
            if job.stage == Stage::Inherited {
                self.waiting.reconcile(job);
            } else if !job.choose_batch(&self.planner()) {
                self.finish(job);
            } else {
                match self.batching.route(&job, self.ledger, &self.queue) {
                    Route::PlaceOrder => return Some((WriteApi::PlaceOrder, vec![job])),
                    Route::Graph => self.batching.pack(job),
                    Route::AfterGraphCall => {
                        self.queue.put_back(job);
                        break;
                    }
                }
            }
        }
        Some((WriteApi::Graph, self.batching.take_packed()?))
    }

    fn send(&mut self, write_api: WriteApi, mut jobs: Vec<Job>) {
        let reconciler = self.reconciler;
        let request = match Request::new(reconciler, self.ledger, write_api, &jobs, &self.earlier_contracts) {
            Ok(request) => request,
            Err(failure) => return self.stop.stop_early(failure),
        };
        for job in &jobs {
            job.mark_in_doubt(self.ledger);
            self.queue.note_sending(job);
            self.read_backs.note_sending(job);
        }
        self.writes_in_flight += 1;
        let (halt, recall) = (self.stop.halt(), self.stop.recall());
        self.start(async move {
            let began = Instant::now();
            match request.send(reconciler, &mut jobs, &recall).await {
                Err(_) if recall.is_set() && !halt.is_set() => Event::Recalled(jobs),
                outcomes => Event::Sent { jobs, began, outcomes },
            }
        });
    }

    fn start_reconciling(&mut self) {
        // A contract's new orders wait for its update, and so does a job that is parked behind it.
        let is_awaited = |job: &Job| self.forest.entity(job.root) == CONTRACT || self.queue.is_awaited(job);
        let is_urgent = self.writing() == Writing::Idle || self.waiting.last_update().is_some_and(is_awaited);
        if is_urgent || self.waiting.has_many_updates() {
            self.waiting.reconcile_updates();
        }
        let Some(jobs) = self.waiting.begin_reconciling() else { return };
        let ToReconcile { contracts, orders } = ToReconcile::of(&jobs, self.forest, self.ledger);
        let reconciler = self.reconciler;
        self.start(async move { Event::Reconciled(jobs, reconciler.decide_again(contracts, orders).await) });
    }

    fn start_pauses(&mut self) {
        while let Some((time, jobs)) = self.waiting.take_pause() {
            let halt = self.stop.halt();
            self.start(async move {
                halt.sleep(time).await;
                Event::PauseEnded(jobs)
            });
        }
    }

    fn start_read_back(&mut self) {
        let Some(jobs) = self.read_backs.take_if_due(self.writing()) else { return };
        let (reconciler, roots) = (self.reconciler, jobs.iter().map(|job| self.ledger.id(job.root)).collect());
        self.start(async move {
            let found = read_back(reconciler, &jobs, roots).await;
            Event::ReadBack(jobs, found)
        });
    }

    fn react(&mut self, event: Event) {
        match event {
            Event::Sent { jobs, began, outcomes } => self.after_send(jobs, began, outcomes),
            Event::Recalled(jobs) => {
                self.end_write(&jobs);
                for job in jobs {
                    job.mark_unsent(self.ledger);
                    self.queue.put_back(job);
                }
            }
            Event::ReadBack(jobs, found) => self.after_read_back(jobs, found),
            Event::Reconciled(jobs, decisions) => self.after_reconciling(jobs, decisions),
            Event::PauseEnded(_) if self.stop.is_stopped() => {}
            Event::PauseEnded(jobs) => {
                for job in jobs {
                    if job.stage == Stage::Ready { self.queue.resume(job) } else { self.waiting.reconcile(job) }
                }
            }
        }
    }

    fn end_write(&mut self, jobs: &[Job]) {
        self.writes_in_flight -= 1;
        for job in jobs {
            self.queue.note_answered(job);
            self.read_backs.note_answered(job);
        }
    }

    fn after_send(&mut self, jobs: Vec<Job>, began: Instant, outcomes: Result<Vec<Outcome>, Failure>) {
        self.end_write(&jobs);
        let outcomes = match outcomes {
            Ok(outcomes) => outcomes,
            Err(failure) => {
                for job in &jobs {
                    job.mark_unsent(self.ledger);
                }
                return self.stop.stop_early(failure);
            }
        };
        self.pace.note_answers(began, &outcomes);
        if let Some((why, retry_after)) = outcomes.iter().find_map(Outcome::temporary_failure) {
            self.stop.recall_waiting_writes();
            if self.pace.note_failure(began, retry_after) {
                self.stop.stop_early(ApiError::Outage(why).failure());
            }
        }
        self.batching.note_answers(&jobs, &outcomes);
        for (mut job, outcome) in jobs.into_iter().zip(outcomes) {
            match outcome {
                Outcome::Done(reply) => self.after_accepted(job, reply),
                Outcome::Refused(refusal) => self.after_refused(job, refusal),
                Outcome::InDoubt { why, .. } => {
                    let name = job.name(self.forest);
                    tracing::info!("no answer for {name} ({why}); reading the org to see what came of it");
                    job.await_reconciling(Stage::InDoubt(why));
                    self.waiting.reconcile(job);
                }
            }
        }
    }

    fn after_accepted(&mut self, mut job: Job, reply: Reply) {
        let names_all_records = reply.whole;
        job.stage = Stage::Accepted(reply);
        let records = job.records_written(self.ledger);
        self.note_accepted(&mut job, records);
        if job.batch.is_update {
            self.waiting.add_update(job);
        } else if names_all_records {
            job.is_awaited = self.queue.is_awaited(&job) || job.has_more_to_send(self.forest, self.ledger);
            self.read_backs.add(job);
        } else {
            self.waiting.reconcile(job);
        }
    }

    fn after_refused(&mut self, mut job: Job, refusal: Refusal) {
        if refusal.reason == Reason::RowLock {
            self.queue.note_row_lock(&job);
        }
        if !remedy::needs_reconciling(&job, &refusal) {
            job.mark_unsent(self.ledger);
            let facts = Facts::of(&job, refusal.reason, self.forest, self.ledger);
            return self.apply_remedy(job, refusal, facts);
        }
        tracing::debug!("{} was refused ({}); looking for what it left", job.name(self.forest), refusal.error.code);
        // With no request of ours in doubt, the record that has this key is someone else's work.
        if !job.is_doubted && remedy::is_duplicate_key(&refusal.error, self.reconciler.context.keys) {
            self.reconciler.context.journal.note([Change::Withdrawn { request: job.request }]);
        }
        self.stop.note_unchecked_refusal();
        job.await_reconciling(Stage::Refused(refusal));
        self.waiting.reconcile(job);
    }

    fn note_accepted(&mut self, job: &mut Job, records: usize) {
        job.failures = None;
        if job.shows_that_orders_are_accepted(self.forest) {
            job.rejections.note_accepted();
            self.stop.note_accepted();
        }
        (self.on_progress)(records);
    }

    fn after_read_back(&mut self, jobs: Vec<Job>, found: Result<Vec<Option<Vec<ReadBack>>>, ApiError>) {
        self.read_backs.note_read(&jobs);
        let found = match found {
            Ok(found) => found,
            Err(error) => return self.stop.stop_early(error.failure()),
        };
        let (mut all_found, mut read_jobs) = (Vec::new(), Vec::new());
        for (job, found) in jobs.into_iter().zip(found) {
            match found {
                Some(found) => {
                    all_found.extend(found);
                    read_jobs.push(job);
                }
                None => self.waiting.reconcile(job),
            }
        }
        self.reconciler.record_read_back(self.ledger, all_found);
        for job in read_jobs {
            self.go_on(job);
        }
    }

    fn after_reconciling(&mut self, jobs: Vec<Job>, decisions: Result<Vec<Decision>, Failure>) {
        self.waiting.end_reconciling();
        let decisions = match decisions {
            Ok(decisions) => decisions,
            Err(failure) => {
                self.waiting.give_up_reconciling();
                return self.stop.stop_early(failure);
            }
        };
        self.stop.note_checked(&jobs);
        let findings = Findings::of(jobs, &decisions, self.forest, self.ledger);
        self.doubted.extend(findings.doubted);
        self.reconciler.record(self.ledger, decisions);
        self.stop.add_bad_orders(findings.bad_orders);
        for reconciled in findings.jobs {
            let (mut job, next) = reconciled.next_step(self.forest, self.ledger);
            match next {
                NextStep::WaitUntil(deadline) => self.waiting.reconcile_later(job, deadline, self.forest),
                NextStep::HasLanded { records } => {
                    self.pace.note_success();
                    self.note_accepted(&mut job, records);
                    self.go_on(job);
                }
                NextStep::GoOn => self.go_on(job),
                NextStep::RetryLater { why } => self.retry_later(job, &why, None),
                NextStep::Remedy(refusal, facts) => self.apply_remedy(job, refusal, facts),
                NextStep::Reject(rejection) => self.reject(job, rejection),
            }
        }
    }

    fn apply_remedy(&mut self, mut job: Job, refusal: Refusal, facts: Facts) {
        match remedy::choose(facts) {
            Remedy::StopRun => return self.stop.stop_early(ApiError::AllowanceSpent.failure()),
            Remedy::RetryLater => return self.retry_later(job, &refusal.error.to_string(), refusal.retry_after),
            Remedy::Reject => return self.reject(job, refusal.error.into()),
            Remedy::RejectAsTooHeavy => return self.reject(job, Rejection::too_heavy(refusal.error)),
            Remedy::SendAgain => job.keep_batch(),
            Remedy::Halve => job.halve(self.forest, self.ledger),
            Remedy::LowerOwnLimit => job.lower_limit(),
            Remedy::LowerRunLimit => {
                self.batching.lower_limit(job.batch.size(), &refusal.error);
                job.plan_again();
            }
        }
        self.queue.resume(job);
    }

    fn reject(&mut self, mut job: Job, rejection: Rejection) {
        remedy::reject(&mut job, &rejection, self.reconciler, self.ledger, &mut self.stop);
        self.queue.resume(job);
    }

    /// A job that keeps failing for `retry_time` is left for the next run.
    fn retry_later(&mut self, mut job: Job, why: &str, retry_after: Option<Duration>) {
        let failures = job.note_failure();
        if self.pace.is_time_to_give_up(failures) {
            let message =
                format!("not sent again in this run after {}: {why}", count(failures.count as usize, "failure"));
            self.ledger.block(job.root, Obstacle::new(Status::Pending, ErrorCode::GaveUp, message));
            return self.finish(job);
        }
        job.keep_batch();
        self.waiting.pause(job, failures.backoff(retry_after));
    }

    /// Gives a job its next turn, or ends it if all its records are in the org.
    fn go_on(&mut self, mut job: Job) {
        job.stage = Stage::Ready;
        if job.is_done(self.forest, self.ledger) { self.finish(job) } else { self.queue.resume(job) }
    }

    /// When a contract's job ends, each of its orders that is still not complete gets a job of its own.
    fn finish(&mut self, job: Job) {
        self.queue.release(&job);
        if self.forest.entity(job.root) == CONTRACT {
            self.ledger.hold_if_empty(self.forest, job.root);
            self.queue.add_orders_of(job.root, self.forest, self.ledger);
        }
    }
}
