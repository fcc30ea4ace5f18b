//! What happens to a call around the work of its resource: the checks of its token, of the API limits and of row locks,
//! the latency, and the faults that the behaviour asks for.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde_json::{Value, json};
use tokio::sync::oneshot;

use super::controls;
use crate::practice::behaviour::{Automation, CallKind, Fault, FaultKind};
use crate::practice::http::{Denied, Reply, Request};
use crate::practice::org::Org;
use crate::practice::rest;
use crate::practice::rest::oauth;
use crate::practice::rest::route::Route;

/// How many writes `Stats::first_writes` lists.
const REMEMBERED_WRITES: usize = 100;

/// The org, shared by all connections. One call at a time works on it, but calls wait out their latency side by side.
#[derive(Clone)]
pub struct SharedOrg(Arc<Mutex<Org>>);

/// How the reply to a call reaches the caller: whole, broken off in the middle, or not at all.
pub enum Delivery {
    Whole(Reply),
    CutOff(Reply),
    Drop,
}

/// A call that the org has agreed to work on.
struct Admitted {
    user: String,
    fault: Option<Fault>,
    locked_account: Option<String>,
}

impl SharedOrg {
    pub fn new(org: Org) -> Self {
        Self(Arc::new(Mutex::new(org)))
    }

    pub fn lock(&self) -> MutexGuard<'_, Org> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Runs `work` on another thread, so that the server goes on meanwhile. `None` if it panics.
    async fn with<T: Send + 'static>(&self, work: impl FnOnce(&mut Org) -> T + Send + 'static) -> Option<T> {
        let shared = self.clone();
        tokio::task::spawn_blocking(move || work(&mut shared.lock())).await.ok()
    }

    /// Like [`SharedOrg::with`], for work that takes no time. It moves to another thread only if the org is busy.
    async fn briefly<T: Send + 'static>(&self, work: impl FnOnce(&mut Org) -> T + Send + 'static) -> Option<T> {
        if let Ok(mut org) = self.0.try_lock() {
            return Some(work(&mut org));
        }
        self.with(work).await
    }

    /// Like Salesforce, the org finishes a call whether or not the caller is still there.
    pub async fn answer(self, request: Request) -> Delivery {
        let (sender, receiver) = oneshot::channel();
        tokio::spawn(self.work(Arc::new(request), sender));
        receiver.await.unwrap_or(Delivery::Drop)
    }

    async fn work(self, request: Arc<Request>, sender: oneshot::Sender<Delivery>) -> Option<()> {
        let began = tokio::time::Instant::now();
        let Some(route) = Route::of(&request).map(Arc::new) else {
            let is_control = request.path.starts_with("/practice/");
            let (reply, latency) =
                self.with(move |org| (controls::answer_without_token(org, &request), org.latency())).await?;
            if !is_control {
                pause_until(began + latency).await;
            }
            return sender.send(Delivery::Whole(reply)).ok();
        };
        let (admitted, latency) = {
            let route = route.clone();
            let request = request.clone();
            self.with(move |org| (admit(org, &route, &request), org.latency())).await?
        };
        let fault = admitted.as_ref().ok().and_then(|admitted| admitted.fault.as_ref());
        let kind = fault.map(|fault| fault.kind);
        let delay = Duration::from_millis(fault.map_or(0, |fault| fault.delay_ms));

        // The work is done halfway through the latency, and the reply is sent at its end.
        let mut work_time = began + latency / 2;
        let mut reply_time = began + latency;
        let mut sender = Some(sender);
        match kind {
            Some(FaultKind::LateCommit) => {
                // Dropping the sender closes the caller's connection now.
                sender = None;
                work_time += delay;
            }
            Some(FaultKind::SlowReply) => reply_time += delay,
            _ => {}
        }

        pause_until(work_time).await;
        let locked_account = admitted.as_ref().ok().and_then(|admitted| admitted.locked_account.clone());
        let reply = self.with(move |org| perform(org, &route, &request, admitted)).await;
        pause_precisely_until(reply_time).await;
        self.briefly(move |org| {
            org.stats.in_flight -= 1;
            org.locked_accounts.retain(|account| Some(account) != locked_account.as_ref());
        })
        .await;

        let delivery = match kind {
            Some(FaultKind::DropBeforeCommit | FaultKind::DropAfterCommit) => Delivery::Drop,
            Some(FaultKind::GatewayTimeoutAfterCommit) => Delivery::Whole(Reply::page(504, "Gateway Timeout")),
            Some(FaultKind::NotDoneAfterCommit) => {
                Delivery::Whole(Reply::json(200, &json!({ "done": false, "records": [] })))
            }
            Some(FaultKind::CutOffReply) => Delivery::CutOff(reply?),
            _ => Delivery::Whole(reply?),
        };
        sender?.send(delivery).ok()
    }
}

fn maintenance() -> Denied {
    Denied::new("INSERT_UPDATE_DELETE_NOT_ALLOWED_DURING_MAINTENANCE", "The org is read-only during maintenance")
}

/// Sets no timer if `time` has passed, because a timer costs a millisecond even when it is already due.
async fn pause_until(time: tokio::time::Instant) {
    if time > tokio::time::Instant::now() {
        tokio::time::sleep_until(time).await;
    }
}

/// Decides, as a call arrives, whether the org works on it. The error is the reply that turns it away.
fn admit(org: &mut Org, route: &Route, request: &Request) -> Result<Admitted, Reply> {
    count_call(org, route, request);
    let user = oauth::authenticate(org, request).ok_or_else(expired_session)?;
    if org.calls_used() > org.daily_limit() {
        return Err(over_limit("TotalRequests"));
    }
    if org.behaviour.max_concurrent.is_some_and(|most| org.stats.in_flight > most) {
        return Err(over_limit("ConcurrentPerOrgLongTxn"));
    }
    let fault = draw_fault(org, route.kind);
    if let Some(fault) = &fault
        && let Some(mut reply) = refusal_by(org, fault, request)
    {
        if let Some(seconds) = fault.retry_after {
            reply.headers.push(("retry-after", seconds.to_string()));
        }
        return Err(reply);
    }
    let takes_lock = org.behaviour.account_locks && route.kind.is_write();
    let locked_account = if takes_lock { account_of(org, request) } else { None };
    if let Some(account) = &locked_account {
        if org.locked_accounts.contains(account) {
            return Err(row_lock(org).reply());
        }
        org.locked_accounts.push(account.clone());
    }
    Ok(Admitted { user, fault, locked_account })
}

/// The reply of a fault that turns a call away before any work is done. `None` for the other faults.
fn refusal_by(org: &mut Org, fault: &Fault, request: &Request) -> Option<Reply> {
    match fault.kind {
        FaultKind::Busy => Some(over_limit("ConcurrentRequests")),
        FaultKind::Maintenance => fault.status.map(|status| maintenance().status(status).reply()),
        FaultKind::RowLock => Some(row_lock(org).reply()),
        FaultKind::Unavailable if org.behaviour.outage_is_json => {
            Some(Denied::new("SERVER_UNAVAILABLE", "The server is down for maintenance").status(503).reply())
        }
        FaultKind::Unavailable => Some(Reply::page(503, "Service Unavailable")),
        FaultKind::ExpiredToken => {
            org.tokens.expire(request.token.as_deref());
            Some(expired_session())
        }
        _ => None,
    }
}

fn expired_session() -> Reply {
    Denied::new("INVALID_SESSION_ID", "Session expired or invalid").status(401).reply()
}

fn over_limit(limit: &str) -> Reply {
    Denied::new("REQUEST_LIMIT_EXCEEDED", format!("{limit} Limit exceeded.")).status(403).reply()
}

fn count_call(org: &mut Org, route: &Route, request: &Request) {
    let stats = &mut org.stats;
    stats.calls += 1;
    stats.in_flight += 1;
    stats.most_in_flight = stats.most_in_flight.max(stats.in_flight);
    if route.kind == CallKind::Collection {
        stats.collection_calls += 1;
    }
    if route.kind.is_write() {
        stats.writes += 1;
        if stats.first_writes.len() < REMEMBERED_WRITES {
            stats.first_writes.push(format!("{} {}", request.method, route.resource));
        }
    }
}

/// Does the work of a call that was admitted, and adds the headers that every reply of the data API has.
fn perform(org: &mut Org, route: &Route, request: &Request, admitted: Result<Admitted, Reply>) -> Reply {
    let mut reply = match admitted {
        Ok(admitted) => answer_with_fault(org, route, request, admitted),
        Err(refusal) => refusal,
    };
    let lag = if org.behaviour.usage_steps_back { org.random.u64(0..4) } else { 0 };
    let used = org.calls_used().saturating_sub(lag);
    reply.headers.push(("sforce-limit-info", format!("api-usage={used}/{}", org.daily_limit())));
    if route.is_deprecated() {
        reply.headers.push(("warning", "299 - \"This API version is deprecated\"".into()));
    }
    reply
}

fn answer_with_fault(org: &mut Org, route: &Route, request: &Request, admitted: Admitted) -> Reply {
    let fault = admitted.fault.map(|fault| fault.kind);
    if fault == Some(FaultKind::DropBeforeCommit) {
        return Reply::page(500, "Never delivered");
    }
    let fail_after_root = (fault == Some(FaultKind::RowLockLeavingRoot)).then(|| row_lock(org));
    org.failing = match fault {
        Some(FaultKind::Maintenance) => Some(maintenance()),
        Some(FaultKind::LockInFlow) => Some(Automation::Flow.error("Record Currently Unavailable")),
        Some(FaultKind::LockInTrigger) => {
            Some(Automation::Trigger.error("unable to obtain exclusive access to this record"))
        }
        _ => None,
    };
    let reply = rest::answer(org, route, admitted.user, request, fail_after_root);
    org.failing = None;
    reply
}

/// The first of the behaviour's faults that hits this call, if any does.
fn draw_fault(org: &mut Org, call: CallKind) -> Option<Fault> {
    for (fault, count) in org.behaviour.faults.iter().zip(&mut org.fault_counts) {
        if fault.on != call && !(fault.on == CallKind::Write && call.is_write()) {
            continue;
        }
        count.seen += 1;
        let is_due = count.seen > fault.after && fault.times.is_none_or(|times| count.hit < times);
        if is_due && fault.chance.is_none_or(|chance| org.random.f64() < chance) {
            count.hit += 1;
            org.stats.faults += 1;
            return Some(fault.clone());
        }
    }
    None
}

fn row_lock(org: &mut Org) -> Denied {
    org.stats.row_locks += 1;
    let status = if org.behaviour.lock_is_500 { 500 } else { 400 };
    Denied::new("UNABLE_TO_LOCK_ROW", "unable to obtain exclusive access to this record").status(status)
}

/// The Id of the account of the first contract or order in a Place Order or Composite Graph request.
fn account_of(org: &Org, request: &Request) -> Option<String> {
    let body: Value = request.json().ok()?;
    let places = ["/order/0", "/contract/0", "/graphs/0/compositeRequest/0/body"];
    let root = places.iter().find_map(|place| body.pointer(place))?.as_object()?;
    let (name, value) = root.iter().find(|(name, _)| *name == "Id" || name.eq_ignore_ascii_case("AccountId"))?;
    let (_, record) = org.store.by_id(value.as_str()?)?;
    if name == "Id" { org.store.value(record, "AccountId").map(Into::into) } else { Some(record.id().into()) }
}

/// Like [`pause_until`], but spins for the last moment. A timer can be a millisecond late, which would add one percent
/// to the latency of 100 ms that a benchmark asks for.
async fn pause_precisely_until(time: tokio::time::Instant) {
    pause_until(time - Duration::from_micros(1500)).await;
    while tokio::time::Instant::now() < time {
        tokio::task::yield_now().await;
    }
}
