//! A call's way through the org: tokens, limits, locks, latency, and the faults that tests ask for.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde_json::{Value, json};
use tokio::sync::oneshot;

use crate::practice::behaviour::{Automation, CallKind, Fault, FaultKind};
use crate::practice::http::{Denied, Reply, Request};
use crate::practice::org::Org;
use crate::practice::rest::route::Route;

const REMEMBERED_WRITES: usize = 100;

#[derive(Clone)]
pub struct Shared(Arc<Mutex<Org>>);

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

impl Shared {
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
            let (reply, latency) = self.with(move |org| (org.open_endpoint(&request), org.latency())).await?;
            if !is_control {
                pause_until(began + latency).await;
            }
            return sender.send(Delivery::Whole(reply)).ok();
        };
        let (arriving, routed) = (request.clone(), route.clone());
        let (admitted, latency) = self.with(move |org| (org.admit(&routed, &arriving), org.latency())).await?;
        let fault = admitted.as_ref().ok().and_then(|admitted| admitted.fault.clone());
        let kind = fault.as_ref().map(|fault| fault.kind);
        let delay = Duration::from_millis(fault.map_or(0, |fault| fault.delay_ms));
        let sender = (kind != Some(FaultKind::LateCommit)).then_some(sender);

        pause_until(began + latency / 2 + if sender.is_none() { delay } else { Duration::ZERO }).await;
        let locked_account = admitted.as_ref().ok().and_then(|admitted| admitted.locked_account.clone());
        let reply = self.with(move |org| org.perform(&route, &request, admitted)).await;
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

impl Org {
    fn latency(&self) -> Duration {
        Duration::from_millis(self.behaviour.latency_ms)
    }

    fn admit(&mut self, route: &Route, request: &Request) -> Result<Admitted, Reply> {
        self.count(route, request);
        let expired = || Denied::new("INVALID_SESSION_ID", "Session expired or invalid").status(401).reply();
        let over_limit =
            |which| Denied::new("REQUEST_LIMIT_EXCEEDED", format!("{which} Limit exceeded.")).status(403).reply();
        let user = self.bearer(request).ok_or_else(expired)?;
        let (used, limit) = self.allowance();
        if used > limit {
            return Err(over_limit("TotalRequests"));
        }
        if self.behaviour.max_concurrent.is_some_and(|most| self.stats.in_flight > most) {
            return Err(over_limit("ConcurrentPerOrgLongTxn"));
        }
        let fault = self.draw_fault(route.kind);
        let refusal = fault.as_ref().and_then(|fault| match fault.kind {
            FaultKind::Busy => Some(over_limit("ConcurrentRequests")),
            FaultKind::Maintenance => fault.status.map(|status| maintenance().status(status).reply()),
            FaultKind::RowLock => Some(self.row_lock().reply()),
            FaultKind::Unavailable if self.behaviour.outage_is_json => {
                Some(Denied::new("SERVER_UNAVAILABLE", "The server is down for maintenance").status(503).reply())
            }
            FaultKind::Unavailable => Some(Reply::page(503, "Service Unavailable")),
            FaultKind::ExpiredToken => {
                self.tokens.expire(request.token.as_deref());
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
            (self.behaviour.account_locks && route.kind.is_write()).then(|| self.account_of(request)).flatten();
        if let Some(account) = &locked_account {
            if self.locked_accounts.contains(account) {
                return Err(self.row_lock().reply());
            }
            self.locked_accounts.push(account.clone());
        }
        Ok(Admitted { user, fault, locked_account })
    }

    fn count(&mut self, route: &Route, request: &Request) {
        let stats = &mut self.stats;
        stats.calls += 1;
        stats.in_flight += 1;
        stats.most_in_flight = stats.most_in_flight.max(stats.in_flight);
        stats.collection_calls += u64::from(route.kind == CallKind::Collection);
        stats.writes += u64::from(route.kind.is_write());
        if route.kind.is_write() && stats.first_writes.len() < REMEMBERED_WRITES {
            stats.first_writes.push(format!("{} {}", request.method, route.resource()));
        }
    }

    fn perform(&mut self, route: &Route, request: &Request, admitted: Result<Admitted, Reply>) -> Reply {
        let mut reply = match admitted.map(|admitted| (admitted.user, admitted.fault.map(|fault| fault.kind))) {
            Err(refusal) => refusal,
            Ok((_, Some(FaultKind::DropBeforeCommit))) => Reply::page(500, "Never delivered"),
            Ok((user, fault)) => {
                let fail_after_root = (fault == Some(FaultKind::RowLockLeavingRoot)).then(|| self.row_lock());
                self.failing = match fault {
                    Some(FaultKind::Maintenance) => Some(maintenance()),
                    Some(FaultKind::LockInFlow) => Some(Automation::Flow.error("Record Currently Unavailable")),
                    Some(FaultKind::LockInTrigger) => {
                        Some(Automation::Trigger.error("unable to obtain exclusive access to this record"))
                    }
                    _ => None,
                };
                let reply = self.data(route, user, request, fail_after_root);
                self.failing = None;
                reply
            }
        };
        let (used, limit) = self.allowance();
        let lag = if self.behaviour.usage_steps_back { self.random.u64(0..4) } else { 0 };
        reply.headers.push(("sforce-limit-info", format!("api-usage={}/{limit}", used.saturating_sub(lag))));
        if route.is_deprecated() {
            reply.headers.push(("warning", "299 - \"This API version is deprecated\"".into()));
        }
        reply
    }

    fn draw_fault(&mut self, call: CallKind) -> Option<Fault> {
        for (fault, (seen, hit)) in self.behaviour.faults.iter().zip(&mut self.fault_counts) {
            if fault.on != call && !(fault.on == CallKind::Write && call.is_write()) {
                continue;
            }
            *seen += 1;
            let due = *seen > fault.after && fault.times.is_none_or(|times| *hit < times);
            if due && fault.chance.is_none_or(|chance| self.random.f64() < chance) {
                *hit += 1;
                self.stats.faults += 1;
                return Some(fault.clone());
            }
        }
        None
    }

    fn row_lock(&mut self) -> Denied {
        self.stats.row_locks += 1;
        let status = if self.behaviour.lock_is_500 { 500 } else { 400 };
        Denied::new("UNABLE_TO_LOCK_ROW", "unable to obtain exclusive access to this record").status(status)
    }

    /// The account of a write's first tree.
    fn account_of(&self, request: &Request) -> Option<String> {
        let body: Value = request.json().ok()?;
        let places = ["/order/0", "/contract/0", "/graphs/0/compositeRequest/0/body"];
        let root = places.iter().find_map(|place| body.pointer(place))?.as_object()?;
        let (name, value) = root.iter().find(|(name, _)| *name == "Id" || name.eq_ignore_ascii_case("AccountId"))?;
        let (_, record) = self.store.by_id(value.as_str()?)?;
        if name == "Id" { self.store.value(record, "AccountId").map(Into::into) } else { Some(record.id().into()) }
    }
}

/// Timers tick in milliseconds, which would add one in a hundred to the latency that benchmarks ask for.
async fn pause_precisely_until(time: tokio::time::Instant) {
    pause_until(time - Duration::from_micros(1500)).await;
    while tokio::time::Instant::now() < time {
        tokio::task::yield_now().await;
    }
}
