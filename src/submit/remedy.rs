//! What to do when the org has refused a batch: try again, send less, or reject an order.

use super::job::Job;
use super::rejection::Rejection;
use super::schedule::StopPolicy;
use crate::ledger::{Ledger, Obstacle};
use crate::model::{CONTRACT, ORDER};
use crate::orders::keys::Keys;
use crate::orders::{Forest, Rec};
use crate::reconcile::Reconciler;
use crate::salesforce::OrgError;
use crate::salesforce::write::{Reason, Refusal};

/// A request of up to this many records is not refused for its size, whatever the error's code says.
const NEVER_TOO_LARGE: usize = 4;
/// Triggers get 200 records at a time. If an order of no more than that overloads them, it is rejected whole. Splitting
/// it could leave it half made.
const TRIGGER_CHUNK: usize = 200;

/// All that [`choose`] needs to know of a refused batch.
#[derive(Debug, Clone, Copy)]
pub struct Facts {
    pub reason: Reason,
    pub records: usize,
    pub is_update: bool,
    /// A lower limit on records would make the batch smaller.
    pub can_split: bool,
    /// It is a contract's batch with several orders or custom children, any of which may be to blame.
    pub can_halve: bool,
    /// Some of its records have turned out to be in the org, or have been blocked. So what is left to send is not the
    /// request that was refused.
    pub has_shrunk: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Remedy {
    /// The org's daily API allowance is spent.
    StopRun,
    /// Send it again after a pause, until `retry_time` is over.
    RetryLater,
    /// Send what is left of it at once.
    SendAgain,
    /// Plan this and all later batches of the run at half its size.
    LowerRunLimit,
    /// Plan only this job's batches at half its size. One order's heavy triggers say nothing of other orders.
    LowerOwnLimit,
    /// Send each half by itself, to find the order that is to blame.
    Halve,
    Reject,
    /// Reject it, and tell the user that a lower `--max-records` would split it.
    RejectAsTooHeavy,
}

impl Facts {
    /// The facts before the org has been read again. `has_shrunk` starts as false, since only reconciling can tell.
    pub fn of(job: &Job, reason: Reason, forest: &Forest, ledger: &Ledger) -> Self {
        Self {
            reason,
            records: job.batch.size(),
            is_update: job.batch.is_update,
            can_split: job.batch.can_split(forest),
            can_halve: job.can_halve(forest, ledger),
            has_shrunk: false,
        }
    }
}

/// The first arm that fits decides.
pub fn choose(facts: Facts) -> Remedy {
    match facts.reason {
        Reason::Allowance => Remedy::StopRun,
        Reason::NoConnection | Reason::Busy | Reason::Throttled | Reason::RowLock => Remedy::RetryLater,
        // None of these can repeat for ever. By now the token is renewed, the graphs that failed beside this one have
        // had their own remedies, or graph calls are smaller or turned off.
        Reason::Token | Reason::Skipped | Reason::NoGraphs | Reason::TooManyTrees => Remedy::SendAgain,
        _ if facts.is_update => Remedy::Reject,
        Reason::TooLarge if facts.records > NEVER_TOO_LARGE && facts.can_split => Remedy::LowerRunLimit,
        _ if facts.has_shrunk => Remedy::SendAgain,
        _ if facts.can_halve => Remedy::Halve,
        Reason::TooHeavy if facts.records > TRIGGER_CHUNK && facts.can_split => Remedy::LowerOwnLimit,
        Reason::TooHeavy if facts.can_split => Remedy::RejectAsTooHeavy,
        Reason::TooLarge | Reason::TooHeavy | Reason::Stale | Reason::Content => Remedy::Reject,
    }
}

/// Whether the org must be read before the job goes on. We do not rely on Place Order to roll back a refused request.
/// An update is always rolled back, but if it was stale we need the records' new values.
pub fn needs_reconciling(job: &Job, refusal: &Refusal) -> bool {
    if job.batch.is_update { refusal.reason == Reason::Stale } else { !refusal.reason.left_nothing() }
}

/// Whether the error says that another order or contract has this value in its unique key field.
pub fn is_duplicate_key(error: &OrgError, keys: &Keys) -> bool {
    let mut key_fields = [CONTRACT, ORDER].into_iter().filter_map(|entity| keys.field(entity));
    error.code == "DUPLICATE_VALUE" && key_fields.any(|field| error.message.contains(&field.name))
}

/// Blocks the record that is to blame for the job's batch, and counts it towards stopping the run.
pub fn reject(
    job: &mut Job,
    rejection: &Rejection,
    reconciler: &Reconciler,
    ledger: &mut Ledger,
    stop: &mut StopPolicy,
) {
    let forest = reconciler.forest;
    let blamed = to_blame(job, forest, ledger);
    ledger.block(blamed, rejection.obstacle());
    if forest.entity(blamed).is_unit() {
        // At once, so that the next run knows even if this one is killed.
        reconciler.note_left_out(ledger, std::iter::once(blamed));
    }
    stop.add_bad_orders(ledger.bad_orders(forest, forest.subtree(blamed)).max(1));
    let has_reached_limit = stop.note_rejection(rejection);
    if has_reached_limit || blamed == job.root {
        return;
    }
    // If a new contract's orders all get the same error, the contract itself is likely to be the cause.
    let limit = stop.refusal_limit();
    if job.rejections.note(rejection) >= limit && !ledger.is_present(job.root) {
        let message = format!("not tried alone, because in this contract {}", rejection.repeated(limit));
        ledger.block(job.root, Obstacle::held(message));
    }
}

/// By now a contract's batch has been halved down to one child. Blame that child if it is an order, or if the contract
/// is in the org already. Otherwise blame the root.
fn to_blame(job: &Job, forest: &Forest, ledger: &Ledger) -> Rec {
    if job.batch.is_update || forest.entity(job.root) != CONTRACT {
        return job.root;
    }
    match job.batch.children(forest).next() {
        Some(child) if forest.entity(child) == ORDER || ledger.is_present(job.root) => child,
        _ => job.root,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_refusal_has_its_remedy() {
        let order = |reason, records| Facts {
            reason,
            records,
            is_update: false,
            can_split: records > 2,
            can_halve: false,
            has_shrunk: false,
        };
        let contract = |reason, records| Facts { can_halve: true, ..order(reason, records) };
        let update = |reason| Facts { is_update: true, ..contract(reason, 500) };
        let shrunk = |facts| Facts { has_shrunk: true, ..facts };
        let one_deep_line = |reason| Facts { can_split: false, ..order(reason, 500) };
        for (facts, expected) in [
            (order(Reason::Allowance, 3), Remedy::StopRun),
            (order(Reason::NoConnection, 3), Remedy::RetryLater),
            (order(Reason::Busy, 3), Remedy::RetryLater),
            (order(Reason::Throttled, 3), Remedy::RetryLater),
            (shrunk(contract(Reason::RowLock, 9)), Remedy::RetryLater),
            (order(Reason::Token, 3), Remedy::SendAgain),
            (order(Reason::Skipped, 3), Remedy::SendAgain),
            (order(Reason::NoGraphs, 3), Remedy::SendAgain),
            (contract(Reason::TooManyTrees, 9), Remedy::SendAgain),
            (update(Reason::RowLock), Remedy::RetryLater),
            (update(Reason::Token), Remedy::SendAgain),
            (update(Reason::TooLarge), Remedy::Reject),
            (update(Reason::TooHeavy), Remedy::Reject),
            (update(Reason::Content), Remedy::Reject),
            (order(Reason::TooLarge, 4), Remedy::Reject),
            (order(Reason::TooLarge, 5), Remedy::LowerRunLimit),
            (shrunk(contract(Reason::TooLarge, 9)), Remedy::LowerRunLimit),
            (one_deep_line(Reason::TooLarge), Remedy::Reject),
            (order(Reason::TooHeavy, 2), Remedy::Reject),
            (order(Reason::TooHeavy, 200), Remedy::RejectAsTooHeavy),
            (order(Reason::TooHeavy, 201), Remedy::LowerOwnLimit),
            (contract(Reason::TooHeavy, 500), Remedy::Halve),
            (one_deep_line(Reason::TooHeavy), Remedy::Reject),
            (order(Reason::Content, 500), Remedy::Reject),
            (contract(Reason::Content, 9), Remedy::Halve),
            (shrunk(contract(Reason::Content, 9)), Remedy::SendAgain),
            (order(Reason::Stale, 3), Remedy::Reject),
        ] {
            assert_eq!(choose(facts), expected, "{facts:?}");
        }
    }
}
