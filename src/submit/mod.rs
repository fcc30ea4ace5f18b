//! Scheduling, sending, retrying, settling doubt and reading back.
//!
//! One loop owns all state. It starts calls as futures, and each ends in an [`Event`] that moves its jobs on.

pub mod activate;
mod job;
mod pace;
pub mod preview;
mod queue;
mod react;
mod request;
pub mod sender;

mod update;

use std::time::Duration;

use foldhash::HashMap;
use futures_util::future::LocalBoxFuture;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use jiff::Timestamp;
use tokio::time::Instant;

use crate::ledger::{Ledger, Presence};
use crate::model::{CONTRACT, ORDER, Status};
use crate::orders::{Forest, Rec};
use crate::plan::{GraphCallSize, GraphRules, Planner};
use crate::reconcile::recovery::roots::{CLOCK_SLACK, recent_contracts};
use crate::reconcile::{BATCH, Decision, Landed, Parent, ReadBack, Reconciler};
use crate::salesforce::read::soql::IDS_PER_QUERY;
use crate::salesforce::write::graph::MAX_GRAPHS;
use crate::salesforce::write::{Outcome, WriteApi};
use crate::salesforce::{ApiError, Id};
use crate::support::failure::Failure;
use crate::support::interrupt::Interrupt;
use job::{Job, Refusals, Stage};
use pace::Pace;
use queue::Queue;
use request::Request;

/// With this many unread, no more are created.
const MOST_UNREAD_RECORDS: usize = 40_000;

/// Created records are read back once there are about this many, or sooner where a job waits for them. Packed orders of
/// three lines then take four queries in one call. Beside a call for each order, reads count for little.
pub fn read_back_records(pack: bool) -> usize {
    if pack { 7 * IDS_PER_QUERY + 200 } else { 3 * IDS_PER_QUERY }
}

pub struct Options {
    pub pack: bool,
    pub max_errors: Option<usize>,
    /// Orders refused alike, with none accepted, at which to stop.
    pub refusal_limit: usize,
}

/// Why a run ended before its work did.
#[derive(Debug, Clone)]
pub enum Stop {
    /// Running it again may finish it.
    Early(Failure),
    /// It would go the same way again.
    TooManyErrors(Failure),
}

enum Event {
    /// An error means that nothing was written.
    Sent {
        jobs: Vec<Job>,
        began: Instant,
        outcomes: Result<Vec<Outcome>, Failure>,
    },
    /// A write that had not left yet when another failed.
    Recalled(Vec<Job>),
    ReadBack(Vec<Job>, Result<Vec<Option<Vec<ReadBack>>>, ApiError>),
    Looked(Vec<Job>, Result<Vec<Decision>, Failure>),
    Rested(Vec<Job>),
}

struct Submitter<'a> {
    reconciler: &'a Reconciler<'a>,
    forest: &'a Forest,
    ledger: &'a mut Ledger,
    options: &'a Options,
    packer: GraphRules<'a>,
    max_records: usize,
    /// The most records in a graph call; 0 where there are to be none.
    max_packed: usize,
    queue: Queue,
    pace: Pace,
    effects: FuturesUnordered<LocalBoxFuture<'a, Event>>,
    /// Trees for the next graph call.
    packing: (Vec<Job>, GraphCallSize),
    to_read_back: Vec<Job>,
    to_look_at: Vec<Job>,
    /// Updates that the org has taken. They wait for others, to share a look.
    to_confirm: Vec<Job>,
    to_rest: Vec<(Duration, Job)>,
    writes_in_flight: usize,
    read_backs_in_flight: usize,
    is_looking: bool,
    /// Records that were sent and are not read back yet; and those of them in `to_read_back`.
    unread: usize,
    unread_waiting: usize,
    /// By account: contracts that our user made just before this run, and that no lost request may take for its own.
    earlier_contracts: HashMap<Id, Vec<Id>>,
    /// Units that were free to go again only because of their unique key.
    doubted: Vec<Rec>,
    bad_orders: usize,
    refusals: Refusals,
    uncounted_refusals: usize,
    stop: Option<Stop>,
    /// Wakes whatever waits, once `stop` is set.
    halt: Interrupt,
    /// Keeps back the writes that wait for their turn.
    recall: Interrupt,
    on_progress: &'a dyn Fn(usize),
}

impl Stop {
    pub fn failure(&self) -> &Failure {
        let (Self::Early(failure) | Self::TooManyErrors(failure)) = self;
        failure
    }
}

/// Sends all that the ledger wants, unless the run has a `stop` already. `doubted` are units with a request of an earlier run that could still land.
/// `on_progress` is told of each further number of records that the org has taken.
pub async fn run(
    reconciler: &Reconciler<'_>,
    ledger: &mut Ledger,
    options: &Options,
    stop: Option<Stop>,
    doubted: &[Rec],
    on_progress: &dyn Fn(usize),
) -> Option<Stop> {
    let (forest, context) = (reconciler.forest, reconciler.context);
    // Those that need what the org has refused to create. Any others are noted as they are refused.
    let is_rejected = |ledger: &Ledger, unit| ledger.obstacle(unit).is_some_and(|it| it.status == Status::Rejected);
    reconciler.note_left_out(ledger, forest.units().filter(|&unit| is_rejected(ledger, unit)));
    let bad_orders = ledger.bad_orders(forest, forest.units());
    let mut refusals = Refusals::default();
    // An order that an earlier run got in shows as well as one of this run that the org does not refuse them all.
    if forest.all_of(ORDER).any(|order| !forest.is_given(order) && ledger.is_complete(forest, order)) {
        refusals.note_accepted();
    }
    let mut submitter = Submitter {
        reconciler,
        forest,
        ledger,
        options,
        packer: GraphRules::new(forest),
        max_records: context.max_records,
        max_packed: if options.pack { context.max_records } else { 0 },
        queue: Queue::default(),
        pace: Pace::new(context.client.options.concurrency, context.client.options.retry_time),
        effects: FuturesUnordered::new(),
        packing: Default::default(),
        to_read_back: Vec::new(),
        to_look_at: Vec::new(),
        to_confirm: Vec::new(),
        to_rest: Vec::new(),
        writes_in_flight: 0,
        read_backs_in_flight: 0,
        is_looking: false,
        unread: 0,
        unread_waiting: 0,
        earlier_contracts: HashMap::default(),
        doubted: doubted.to_vec(),
        bad_orders,
        refusals,
        uncounted_refusals: 0,
        stop,
        halt: Interrupt::default(),
        recall: Interrupt::default(),
        on_progress,
    };
    submitter.check_error_limit();
    if let Err(failure) = submitter.note_earlier_contracts().await {
        submitter.stop_early(failure);
    }
    submitter.send_in_waves().await;
    let (stop, doubted) = (submitter.stop.take(), std::mem::take(&mut submitter.doubted));
    drop(submitter);
    // Where the second request never left, the first can still land.
    for unit in doubted {
        if ledger.is_wanted(unit) {
            forest.members(unit).for_each(|rec| ledger.set_presence(rec, Presence::InDoubt));
        }
    }
    reconciler.note_left_out(ledger, forest.units().filter(|&unit| !is_rejected(ledger, unit)));
    context.journal.flush().await.err().map(Stop::Early).or(stop)
}

impl<'a> Submitter<'a> {
    async fn note_earlier_contracts(&mut self) -> Result<(), Failure> {
        let context = self.reconciler.context;
        if context.keys.field(CONTRACT).is_none()
            && self.forest.all_of(CONTRACT).any(|contract| self.ledger.id(contract).is_none())
        {
            let since = Timestamp::now().checked_sub(CLOCK_SLACK).unwrap_or_default();
            let (client, field_set) = (context.client, &self.reconciler.view.to_send.by_entity[CONTRACT]);
            for found in recent_contracts(client, field_set, client.identity().user, since, None).await? {
                if let Ok(account) = found.get(field_set, "AccountId").parse() {
                    self.earlier_contracts.entry(account).or_default().push(found.id);
                }
            }
        }
        Ok(())
    }

    /// What the org has refused before comes last, and what it refused longest ago first among that. So a run that stops
    /// at refusals never stops at the same ones for ever.
    async fn send_in_waves(&mut self) {
        let mut refused = self.ledger.left_out_mut().take_refused_before();
        refused.retain(|&(unit, _)| self.ledger.defer(unit));
        let waves = refused.chunk_by(|(_, a), (_, b)| a.run == b.run);
        let trees_per_call = if self.options.pack { MAX_GRAPHS } else { 1 };
        for wave in std::iter::once(&[][..]).chain(waves) {
            wave.iter().for_each(|&(unit, _)| self.ledger.resume(unit));
            if self.stop.is_none() {
                self.queue = Queue::new(&self.planner(), self.reconciler.context.keys, &self.doubted, trees_per_call);
                self.drive().await;
            }
        }
    }

    async fn drive(&mut self) {
        let interrupt = &self.reconciler.context.client.interrupt;
        loop {
            self.start_writes();
            self.confirm_updates();
            self.start_look();
            self.start_rests();
            self.start_read_back();
            let pause = self.pace.paused_until().filter(|_| self.stop.is_none() && self.has_work());
            if self.effects.is_empty() && pause.is_none() && (self.stop.is_some() || !self.has_work()) {
                return;
            }
            tokio::select! {
                Some(event) = self.effects.next() => self.react(event),
                () = tokio::time::sleep_until(pause.unwrap_or_else(Instant::now)), if pause.is_some() || self.effects.is_empty() => {}
                () = interrupt.wait(), if self.stop.is_none() => self.stop_early(ApiError::Interrupted.failure()),
            }
        }
    }

    fn has_work(&self) -> bool {
        self.queue.has_ready() || !self.packing.0.is_empty()
    }

    fn stop_early(&mut self, failure: Failure) {
        self.stop_with(Stop::Early(failure));
    }

    fn stop_with(&mut self, stop: Stop) {
        self.stop.get_or_insert(stop);
        self.halt.set();
        self.recall.set();
    }

    fn planner(&self) -> Planner<'_> {
        Planner { forest: self.forest, ledger: self.ledger, max_records: self.max_records }
    }

    fn may_write(&self) -> bool {
        // A refusal counts towards stopping only once the org has been read. Until then it keeps its place.
        let could_stop = self.options.max_errors.is_some() || !self.refusals.is_any_accepted();
        let taken = match could_stop {
            true => self.writes_in_flight + self.uncounted_refusals,
            false => self.writes_in_flight.saturating_sub(self.pace.ahead()),
        };
        self.pace.allows(taken) && self.unread < MOST_UNREAD_RECORDS
    }

    fn start_writes(&mut self) {
        while self.stop.is_none() && self.may_write() {
            let Some((write_api, jobs)) = self.next_request() else { return };
            // Reading back what has been sent must fit above the reserve too.
            let needed = 1 + self.writes_in_flight + self.forest.rows.entities.len() + 2 * self.unread / IDS_PER_QUERY;
            let needed = needed * if self.to_confirm.is_empty() && !jobs[0].batch.is_update { 1 } else { 2 };
            match self.reconciler.context.client.check_can_call(needed as u64) {
                Ok(()) => self.send(write_api, jobs),
                // Stopping would keep back the writes that wait for their turn, and those do fit.
                Err(ApiError::Reserve { .. }) if self.writes_in_flight > 0 => {
                    return jobs.into_iter().rev().for_each(|job| self.put_back(job));
                }
                Err(error) => self.stop_early(error.failure()),
            }
        }
    }

    /// For a job whose part was chosen and has not left.
    fn put_back(&mut self, mut job: Job) {
        job.keep_batch();
        self.queue.resume(job);
    }

    /// The jobs whose next parts make the next call.
    fn next_request(&mut self) -> Option<(WriteApi, Vec<Job>)> {
        while let Some(mut job) = self.queue.take(self.forest, self.ledger) {
            if job.stage == Stage::Inherited {
                self.to_look_at.push(job);
                continue;
            }
            if !job.choose_batch(&self.planner()) {
                self.finish(job);
                continue;
            }
            let room = self.max_packed.min(self.max_records);
            let is_packed = self.ledger.id(job.root).is_none() && self.packer.allow(&job.batch, room);
            // The graph call goes first where this job must not be in flight beside it, or does not fit into it.
            let must_wait = match is_packed {
                true => !self.packing.1.has_room_for(&job.batch, room),
                false => !self.packing.0.is_empty() && self.queue.is_contended(&job),
            };
            if must_wait {
                self.put_back(job);
                break;
            }
            if !is_packed {
                return Some((WriteApi::PlaceOrder, vec![job]));
            }
            self.packing.1.add(&job.batch);
            self.packing.0.push(job);
        }
        Some((WriteApi::Graph, std::mem::take(&mut self.packing).0)).filter(|(_, jobs)| !jobs.is_empty())
    }

    fn send(&mut self, write_api: WriteApi, mut jobs: Vec<Job>) {
        let update = jobs[0].batch.is_update.then(|| Request::of_update(self.reconciler, self.ledger, jobs[0].root));
        let request = match update {
            Some(Some(request)) => request,
            Some(None) => return self.stop_early(Failure::new("an update has outgrown its call")),
            None => Request::new(self.reconciler, self.ledger, write_api, &jobs, &self.earlier_contracts),
        };
        for job in &mut jobs {
            self.ledger.updates_mut().mark_sent(job.root);
            self.queue.note_sending(job);
            self.unread += job.batch.size();
            job.sent_records(self.ledger).into_iter().for_each(|rec| self.ledger.set_presence(rec, Presence::InDoubt));
        }
        self.writes_in_flight += 1;
        let (reconciler, halt, recall) = (self.reconciler, self.halt.clone(), self.recall.clone());
        self.start(async move {
            let began = Instant::now();
            match request.send(reconciler, &mut jobs, &recall).await {
                Err(_) if recall.is_set() && !halt.is_set() => Event::Recalled(jobs),
                outcomes => Event::Sent { jobs, began, outcomes },
            }
        });
    }

    fn is_idle(&self) -> bool {
        self.writes_in_flight == 0 && (self.stop.is_some() || !self.has_work() || self.unread >= MOST_UNREAD_RECORDS)
    }

    fn start_read_back(&mut self) {
        let is_awaited = || self.read_backs_in_flight == 0 && self.to_read_back.iter().any(|job| job.is_awaited);
        // Beside the last writes, so that little is left to read after them. That costs a call, which `--pack` saves.
        let is_near_the_end = !self.options.pack
            && !self.has_work()
            && self.unread_waiting >= IDS_PER_QUERY.max(8 * (self.unread - self.unread_waiting));
        let is_due = self.unread_waiting >= read_back_records(self.options.pack)
            || self.is_idle()
            || is_near_the_end
            || is_awaited();
        if self.to_read_back.is_empty() || !is_due {
            return;
        }
        let (reconciler, jobs) = (self.reconciler, std::mem::take(&mut self.to_read_back));
        let roots: Vec<Option<Id>> = jobs.iter().map(|job| self.ledger.id(job.root)).collect();
        self.unread_waiting = 0;
        self.read_backs_in_flight += 1;
        self.start(async move {
            let landed = jobs.iter().zip(roots).filter_map(|(job, existing_root)| {
                Some(Landed { batch: &job.batch, existing_root, reply: job.stage.reply()?, request: job.request })
            });
            let batches = reconciler.read_back(&landed.collect::<Vec<_>>()).await;
            Event::ReadBack(jobs, batches)
        });
    }

    /// One look at a time: each sees what the one before has claimed, and those that wait share their queries.
    fn start_look(&mut self) {
        if self.is_looking || self.to_look_at.is_empty() {
            return;
        }
        let jobs: Vec<Job> = self.to_look_at.drain(..self.to_look_at.len().min(BATCH)).collect();
        let (mut contracts, mut orders) = (Vec::new(), Vec::new());
        for job in &jobs {
            let is_open = |unit: Rec| {
                job.batch.is_update || !self.ledger.is_present(unit) || self.ledger.is_in_doubt(self.forest, unit)
            };
            let own_orders = job.open_orders(self.forest, self.ledger);
            orders.extend(own_orders.into_iter().map(|order| (order, Parent::of(self.forest, self.ledger, order))));
            if self.forest.entity(job.root) == CONTRACT && is_open(job.root) {
                contracts.push(job.root);
            }
        }
        self.is_looking = true;
        let reconciler = self.reconciler;
        self.start(async move { Event::Looked(jobs, reconciler.look_again(contracts, orders).await) });
    }

    /// Jobs that failed together, and have about as long to wait, wake together. So they can share a call again.
    fn start_rests(&mut self) {
        self.to_rest.sort_by_key(|(time, _)| *time);
        while let Some(&(longest, _)) = self.to_rest.last() {
            let first = self.to_rest.partition_point(|(time, _)| *time < longest / 2);
            let (jobs, halt) = (self.to_rest.drain(first..).map(|(_, job)| job).collect(), self.halt.clone());
            self.start(async move {
                halt.sleep(longest).await;
                Event::Rested(jobs)
            });
        }
    }

    fn start(&mut self, effect: impl Future<Output = Event> + 'a) {
        self.effects.push(effect.boxed_local());
    }

    /// Ends a job. A contract's hands on the orders that need requests of their own.
    fn finish(&mut self, job: Job) {
        self.queue.release(&job);
        if self.forest.entity(job.root) != CONTRACT {
            return;
        }
        self.ledger.hold_if_empty(self.forest, job.root);
        if self.ledger.is_present(job.root) {
            let is_open =
                |&order: &Rec| self.ledger.is_clear(self.forest, order) && !self.ledger.is_complete(self.forest, order);
            self.queue.add_orders(self.forest.orders_of(job.root).filter(is_open));
        }
    }
}
