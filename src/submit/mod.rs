//! Sends the plan to the org, so that each record is created exactly once, whatever fails on the way.
//!
//! How one order passes through:
//!
//! 1. The queue (`schedule/`) makes a `Job` for the order when its turn comes, and the job asks `plan` for a batch.
//! 2. `request` encodes the batch. `sender` makes it durable in the journal, and only then lets it leave.
//! 3. If the org accepts the batch, its records are read back, which gives each row its Id.
//! 4. If the org refuses it or no answer comes, the job is *reconciled*: the org is read to see what it holds of the
//!    order. Only then is anything sent again. After a refusal, `remedy` chooses whether to retry, split or reject.
//! 5. The job goes back into the queue for its next batch, until the order is complete or has an obstacle.
//!
//! `submitter` is the loop that moves every job through these steps. `activate` runs after it, and `preview` instead.

pub mod activate;
mod job;
mod pace;
pub mod preview;
mod reconciling;
mod rejection;
mod remedy;
mod request;
mod schedule;
pub mod sender;
mod submitter;
#[cfg(test)]
mod tests;

pub use schedule::{Stop, read_back_records};

use crate::ledger::{Ledger, Presence};
use crate::model::{ORDER, Status};
use crate::orders::Rec;
use crate::reconcile::Reconciler;
use schedule::StopPolicy;
use submitter::{Ending, Submitter};

pub struct Options {
    pub pack: bool,
    pub max_errors: Option<usize>,
    /// The run stops when the org has refused this many orders with the same error, and has accepted none.
    pub refusal_limit: usize,
}

/// Sends every record that the ledger wants, unless the run has a `stop` already. Returns why it stopped, if it did.
///
/// `doubted` are the orders and contracts that go again although a request of an earlier run could still land, because
/// a unique key field would refuse the second copy. `on_progress` is given the number of records in each batch that the
/// org accepts.
pub async fn run(
    reconciler: &Reconciler<'_>,
    ledger: &mut Ledger,
    options: &Options,
    stop: Option<Stop>,
    doubted: &[Rec],
    on_progress: &dyn Fn(usize),
) -> Option<Stop> {
    let forest = reconciler.forest;
    // An order can be rejected already, if it needs a record of `--create-missing` that the org has refused. Those that
    // are rejected from here on are noted in the journal as it happens.
    let is_rejected = |ledger: &Ledger, unit| ledger.obstacle(unit).is_some_and(|it| it.status == Status::Rejected);
    reconciler.note_left_out(ledger, forest.units().filter(|&unit| is_rejected(ledger, unit)));

    let mut policy = StopPolicy::new(options.max_errors, options.refusal_limit, stop);
    policy.add_bad_orders(ledger.bad_orders(forest, forest.units()));
    // An order that an earlier run has imported also proves that the org does not refuse every order.
    if forest.all_of(ORDER).any(|order| !forest.is_named_by_id(order) && ledger.is_complete(forest, order)) {
        policy.note_accepted();
    }

    let submitter = Submitter::new(reconciler, ledger, options.pack, policy, doubted.to_vec(), on_progress);
    let Ending { stop, doubted } = submitter.send_all().await;

    // If the second request for a doubted order never left, the first can still land.
    for unit in doubted {
        if ledger.is_wanted(unit) {
            for rec in forest.members(unit) {
                ledger.set_presence(rec, Presence::InDoubt);
            }
        }
    }
    reconciler.note_left_out(ledger, forest.units().filter(|&unit| !is_rejected(ledger, unit)));
    match reconciler.context.journal.flush().await {
        Ok(()) => stop,
        Err(failure) => Some(Stop::Early(failure)),
    }
}
