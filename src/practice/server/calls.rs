//! A call's way through the org: tokens, limits, locks, latency, and the faults that tests ask for.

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

const REMEMBERED_WRITES: usize = 100;

#[derive(Clone)]
pub struct SharedOrg(Arc<Mutex<Org>>);

/// What the connection does with a call.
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

    async fn with<T: Send + 'static>(&self, work: impl FnOnce(&mut Org) -> T + Send + 'static) -> Option<T> {
        let shared = self.clone();
        tokio::task::spawn_blocking(move || work(&mut shared.lock())).await.ok()
    }

    /// For work that is over at once. It changes threads only if it has to wait.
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
        let (arriving, routed) = (request.clone(), route.clone());
        let (admitted, latency) = self.with(move |org| (admit(org, &routed, &arriving), org.latency())).await?;
        let fault = admitted.as_ref().ok().and_then(|admitted| admitted.fault.clone());
        let kind = fault.as_ref().map(|fault| fault.kind);
        let delay = Duration::from_millis(fault.map_or(0, |fault| fault.delay_ms));
        let sender = (kind != Some(FaultKind::LateCommit)).then_some(sender);

        pause_until(began + latency / 2 + if sender.is_none() { delay } else { Duration::ZERO }).await;
        let locked_account = admitted.as_ref().ok().and_then(|admitted| admitted.locked_account.clone());
        let reply = self.with(move |org| perform(org, &route, &request, admitted)).await;
        pause_precisely_until(
            began + latency + if kind == Some(FaultKind::SlowReply) { delay } else { Duration::ZERO },
        )
        .await;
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

/// A timer costs a millisecond even when it is already due.
async fn pause_until(time: tokio::time::Instant) {
    if time > tokio::time::Instant::now() {
        tokio::time::sleep_until(time).await;
    }
}

fn admit(org: &mut Org, route: &Route, request: &Request) -> Result<Admitted, Reply> {
    count_call(org, route, request);
    let expired = || Denied::new("INVALID_SESSION_ID", "Session expired or invalid").status(401).reply();
    let over_limit =
        |which| Denied::new("REQUEST_LIMIT_EXCEEDED", format!("{which} Limit exceeded.")).status(403).reply();
    let user = oauth::authenticate(org, request).ok_or_else(expired)?;
    let (used, limit) = org.allowance();
    if used > limit {
        return Err(over_limit("TotalRequests"));
    }
    if org.behaviour.max_concurrent.is_some_and(|most| org.stats.in_flight > most) {
        return Err(over_limit("ConcurrentPerOrgLongTxn"));
    }
    let fault = draw_fault(org, route.kind);
    let refusal = fault.as_ref().and_then(|fault| match fault.kind {
        FaultKind::Busy => Some(over_limit("ConcurrentRequests")),
        FaultKind::Maintenance => fault.status.map(|status| maintenance().status(status).reply()),
        FaultKind::RowLock => Some(row_lock(org).reply()),
        FaultKind::Unavailable if org.behaviour.outage_is_json => {
            Some(Denied::new("SERVER_UNAVAILABLE", "The server is down for maintenance").status(503).reply())
        }
        FaultKind::Unavailable => Some(Reply::page(503, "Service Unavailable")),
        FaultKind::ExpiredToken => {
            org.tokens.expire(request.token.as_deref());
            Some(expired())
        }
        _ => None,
    });
    if let Some(mut reply) = refusal {
        reply
            .headers
            .extend(fault.and_then(|fault| fault.retry_after).map(|seconds| ("retry-after", seconds.to_string())));
        return Err(reply);
    }
    let locked_account =
        (org.behaviour.account_locks && route.kind.is_write()).then(|| account_of(org, request)).flatten();
    if let Some(account) = &locked_account {
        if org.locked_accounts.contains(account) {
            return Err(row_lock(org).reply());
        }
        org.locked_accounts.push(account.clone());
    }
    Ok(Admitted { user, fault, locked_account })
}

fn count_call(org: &mut Org, route: &Route, request: &Request) {
    let stats = &mut org.stats;
    stats.calls += 1;
    stats.in_flight += 1;
    stats.most_in_flight = stats.most_in_flight.max(stats.in_flight);
    stats.collection_calls += u64::from(route.kind == CallKind::Collection);
    stats.writes += u64::from(route.kind.is_write());
    if route.kind.is_write() && stats.first_writes.len() < REMEMBERED_WRITES {
        stats.first_writes.push(format!("{} {}", request.method, route.resource()));
    }
}

fn perform(org: &mut Org, route: &Route, request: &Request, admitted: Result<Admitted, Reply>) -> Reply {
    let mut reply = match admitted.map(|admitted| (admitted.user, admitted.fault.map(|fault| fault.kind))) {
        Err(refusal) => refusal,
        Ok((_, Some(FaultKind::DropBeforeCommit))) => Reply::page(500, "Never delivered"),
        Ok((user, fault)) => {
            let fail_after_root = (fault == Some(FaultKind::RowLockLeavingRoot)).then(|| row_lock(org));
            org.failing = match fault {
                Some(FaultKind::Maintenance) => Some(maintenance()),
                Some(FaultKind::LockInFlow) => Some(Automation::Flow.error("Record Currently Unavailable")),
                Some(FaultKind::LockInTrigger) => {
                    Some(Automation::Trigger.error("unable to obtain exclusive access to this record"))
                }
                _ => None,
            };
            let reply = rest::answer(org, route, user, request, fail_after_root);
            org.failing = None;
            reply
        }
    };
    let (used, limit) = org.allowance();
    let lag = if org.behaviour.usage_steps_back { org.random.u64(0..4) } else { 0 };
    reply.headers.push(("sforce-limit-info", format!("api-usage={}/{limit}", used.saturating_sub(lag))));
    if route.is_deprecated() {
        reply.headers.push(("warning", "299 - \"This API version is deprecated\"".into()));
    }
    reply
}

fn draw_fault(org: &mut Org, call: CallKind) -> Option<Fault> {
    for (fault, (seen, hit)) in org.behaviour.faults.iter().zip(&mut org.fault_counts) {
        if fault.on != call && !(fault.on == CallKind::Write && call.is_write()) {
            continue;
        }
        *seen += 1;
        let due = *seen > fault.after && fault.times.is_none_or(|times| *hit < times);
        if due && fault.chance.is_none_or(|chance| org.random.f64() < chance) {
            *hit += 1;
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

/// The account of a write's first tree.
fn account_of(org: &Org, request: &Request) -> Option<String> {
    let body: Value = request.json().ok()?;
    let places = ["/order/0", "/contract/0", "/graphs/0/compositeRequest/0/body"];
    let root = places.iter().find_map(|place| body.pointer(place))?.as_object()?;
    let (name, value) = root.iter().find(|(name, _)| *name == "Id" || name.eq_ignore_ascii_case("AccountId"))?;
    let (_, record) = org.store.by_id(value.as_str()?)?;
    if name == "Id" { org.store.value(record, "AccountId").map(Into::into) } else { Some(record.id().into()) }
}

/// Timers tick in milliseconds, which would add one in a hundred to the latency that benchmarks ask for.
async fn pause_precisely_until(time: tokio::time::Instant) {
    pause_until(time - Duration::from_micros(1500)).await;
    while tokio::time::Instant::now() < time {
        tokio::task::yield_now().await;
    }
}
