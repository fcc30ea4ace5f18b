//! The client of the org's data API. It limits how many calls run at once, counts them, renews the access token, and
//! retries a call where that is safe.
//!
//! [`Client`] has more methods in `describe.rs`, `read/soql.rs` and `read/filter.rs`. Writing records is in `write/`.

use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};
use reqwest::Method;
use secrecy::ExposeSecret;
use serde::de::DeserializeOwned;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::auth::{CallKind, Identity, Session, Token};
use super::error::reason_to_retry;
use super::http::{self, Origin};
use super::limits::{SlowFields, Usage};
use super::shared_reads::{ReadBatch, ReadQueue, ReadsResponse};
use super::{ApiError, Id};
use crate::support::interrupt::Interrupt;

/// How often [`Client::yield_to_writes`] yields. Decoding or pairing this many records takes a fraction of a
/// millisecond.
const STEPS_PER_TURN: usize = 8;

#[derive(Debug, Clone)]
pub struct ClientOptions {
    /// The major version: 66 for `v66.0`.
    pub api_version: u32,
    /// The most calls that may be in flight at once.
    pub concurrency: usize,
    /// How long a failing call is retried before it counts as an outage.
    pub retry_time: Duration,
    /// The share of the org's daily API allowance that is left for its other users.
    pub reserve_percent: u8,
}

pub struct Client {
    session: Session,
    pub options: ClientOptions,
    pub interrupt: Interrupt,
    slots: Semaphore,
    usage: Mutex<Usage>,
    /// The org's clock minus ours, in seconds.
    clock_offset: AtomicI64,
    warned_of_version: AtomicBool,
    pub(super) slow_fields: SlowFields,
    read_queue: ReadQueue,
    refuses_composite: AtomicBool,
}

/// Permission to have one call in flight, with the access token that the call will carry.
pub struct Slot<'a> {
    _permit: SemaphorePermit<'a>,
    token: Token,
}

pub(super) struct Call<'a> {
    pub method: Method,
    /// The whole path, beginning with `/services/data`.
    pub path: &'a str,
    pub body: Option<Vec<u8>>,
    pub kind: CallKind,
}

/// How one attempt at a call ended.
pub(super) enum Exchange {
    Answered {
        status: u16,
        body: Vec<u8>,
        retry_after: Option<Duration>,
    },
    /// The org answered 401 without acting on the request, and a new access token is ready.
    TokenRenewed,
    /// No connection was made, so the org cannot have seen the request.
    NeverLeft(String),
    /// The org may have acted on the request, but no complete reply came back.
    Lost(String),
}

impl Client {
    pub fn new(session: Session, options: ClientOptions) -> Self {
        Self {
            session,
            slots: Semaphore::new(options.concurrency),
            options,
            interrupt: Interrupt::default(),
            usage: Mutex::default(),
            clock_offset: AtomicI64::new(0),
            warned_of_version: AtomicBool::new(false),
            slow_fields: SlowFields::default(),
            read_queue: ReadQueue::default(),
            refuses_composite: AtomicBool::new(false),
        }
    }

    pub fn identity(&self) -> Identity {
        self.session.identity
    }

    pub fn instance(&self) -> &Origin {
        &self.session.instance
    }

    pub fn usage(&self) -> Usage {
        *self.usage_mut()
    }

    pub(super) fn usage_mut(&self) -> MutexGuard<'_, Usage> {
        self.usage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails if a signal such as Ctrl-C has come, or if `calls` more calls would eat into the reserve of the allowance.
    pub fn check_can_call(&self, calls: u64) -> Result<(), ApiError> {
        if self.interrupt.is_set() {
            return Err(ApiError::Interrupted);
        }
        let usage = self.usage();
        match (usage.spare(self.options.reserve_percent), usage.allowance) {
            (Some(spare), Some(day)) if spare < calls => Err(ApiError::Reserve { used: day.used, max: day.max }),
            _ => Ok(()),
        }
    }

    /// What the org's clock read at our `time`, within a second or two.
    pub fn org_time(&self, time: Timestamp) -> Timestamp {
        let offset = SignedDuration::from_secs(self.clock_offset.load(Ordering::Relaxed));
        time.checked_add(offset).unwrap_or(time)
    }

    /// The path of a resource of the data API, such as `/query`.
    pub fn path(&self, resource: &str) -> String {
        format!("/services/data/v{}.0{resource}", self.options.api_version)
    }

    /// Waits for any renewal of the access token to end. Stopping in the middle could lose a rotated refresh token.
    pub async fn finish_renewal(&self) {
        let _ = self.session.token().await;
    }

    /// Waits until fewer than `concurrency` calls are in flight.
    pub async fn slot(&self) -> Result<Slot<'_>, ApiError> {
        let permit = self.slots.acquire().await.map_err(|_| ApiError::Interrupted)?;
        Ok(Slot { _permit: permit, token: self.session.token().await? })
    }

    /// Call this at each step of a long loop. Such a loop runs on the same thread as the writes, so while every slot is
    /// taken it pauses now and then to let them go on.
    pub async fn yield_to_writes(&self, step: usize) {
        if step.is_multiple_of(STEPS_PER_TURN) && self.slots.available_permits() == 0 && self.usage().writes > 0 {
            tokio::task::yield_now().await;
        }
    }

    pub async fn get<T: DeserializeOwned + Send + 'static>(&self, path: &str) -> Result<T, ApiError> {
        self.call_with_retries(Method::GET, path, None).await
    }

    /// Like [`Client::get`], for a query or a describe. Reads that are wanted at the same moment share one Composite
    /// call. If that call brings no usable answer for this read, the read is made by itself.
    pub(super) async fn read<T: DeserializeOwned + Send + 'static>(&self, path: &str) -> Result<T, ApiError> {
        if !self.refuses_composite() {
            let shared_reply = self.read_queue.join(path).await;
            if let Some(batch) = self.read_queue.take_batch_with(path) {
                match self.send_reads(&batch).await {
                    Ok(response) => batch.deliver(response),
                    Err(error) => batch.fail(&error),
                }
            }
            if let Ok(body) = shared_reply.await
                && let Ok(parsed) = parse(body?).await
            {
                return Ok(parsed);
            }
        }
        self.get(path).await
    }

    /// Whether the org has refused a Composite call of reads. A command learns this from its first describes.
    pub fn refuses_composite(&self) -> bool {
        self.refuses_composite.load(Ordering::Relaxed)
    }

    /// Tries the shared call once. The response is empty if the call failed in a way that separate calls might not.
    async fn send_reads(&self, batch: &ReadBatch) -> Result<ReadsResponse, ApiError> {
        let path = self.path("/composite");
        loop {
            let call =
                Call { method: Method::POST, path: &path, body: Some(batch.request_body()), kind: CallKind::Read };
            match self.exchange(self.slot().await?, call).await? {
                Exchange::TokenRenewed => continue,
                Exchange::NeverLeft(_) | Exchange::Lost(_) => {}
                Exchange::Answered { status: 200..300, body, .. } => return Ok(parse(body).await.unwrap_or_default()),
                Exchange::Answered { status, body, retry_after } => match reason_to_retry(status, &body) {
                    Err(ApiError::Refused { .. }) => self.refuses_composite.store(true, Ordering::Relaxed),
                    Err(error) => return Err(error),
                    Ok(why) => {
                        let wait = retry_after.unwrap_or_default();
                        if wait > self.options.retry_time {
                            return Err(ApiError::Outage(why));
                        }
                        self.interrupt.sleep(wait).await;
                    }
                },
            }
            return Ok(ReadsResponse::default());
        }
    }

    /// Creates one record. A failed call is not retried, since that could create the record twice.
    pub async fn create(&self, object: &str, fields: &serde_json::Value) -> Result<Id, ApiError> {
        #[derive(serde::Deserialize)]
        struct Saved {
            id: Id,
        }
        let path = self.path(&format!("/sobjects/{object}"));
        loop {
            let body = Some(fields.to_string().into_bytes());
            let call = Call { method: Method::POST, path: &path, body, kind: CallKind::Write };
            return match self.exchange(self.slot().await?, call).await? {
                Exchange::TokenRenewed => continue,
                Exchange::NeverLeft(why) | Exchange::Lost(why) => Err(ApiError::Outage(why)),
                Exchange::Answered { status: 200..300, body, .. } => {
                    parse(body).await.map(|saved: Saved| saved.id).map_err(ApiError::Unreadable)
                }
                Exchange::Answered { status, body, .. } => Err(ApiError::Outage(reason_to_retry(status, &body)?)),
            };
        }
    }

    /// Repeats a call until it works or `retry_time` is over. Only for calls that do no harm if they happen twice.
    pub(super) async fn call_with_retries<T: DeserializeOwned + Send + 'static>(
        &self,
        method: Method,
        path: &str,
        body: Option<Vec<u8>>,
    ) -> Result<T, ApiError> {
        let kind = if method == Method::GET { CallKind::Read } else { CallKind::Write };
        let mut first_failure = None;
        let mut failures = 0;
        loop {
            let call = Call { method: method.clone(), path, body: body.clone(), kind };
            let (why, retry_after) = match self.exchange(self.slot().await?, call).await? {
                Exchange::TokenRenewed => continue,
                Exchange::NeverLeft(why) | Exchange::Lost(why) => (why, None),
                Exchange::Answered { status: 200..300, body, .. } => match parse(body).await {
                    Ok(reply) => return Ok(reply),
                    Err(why) => (format!("unreadable reply: {why}"), None),
                },
                Exchange::Answered { status, body, retry_after } => (reason_to_retry(status, &body)?, retry_after),
            };
            failures += 1;
            let wait = http::backoff(failures, retry_after);
            if first_failure.get_or_insert_with(Instant::now).elapsed() + wait > self.options.retry_time {
                return Err(ApiError::Outage(why));
            }
            tracing::debug!("a call failed ({why}); trying again in {wait:.1?}");
            if !self.interrupt.sleep(wait).await {
                return Err(ApiError::Interrupted);
            }
        }
    }

    /// Sends `call` once.
    pub(super) async fn exchange(&self, slot: Slot<'_>, call: Call<'_>) -> Result<Exchange, ApiError> {
        let mut request = self.session.http.request(call.method.clone(), self.instance().at(call.path));
        request = request.bearer_auth(slot.token.secret.expose_secret()).header("accept", "application/json");
        if let Some(body) = call.body {
            request = request.header("content-type", "application/json").body(body);
        }
        self.usage_mut().begin_call();
        let began = Instant::now();
        let sent = request.send().await;
        self.note_headers(sent.as_ref().ok().map(reqwest::Response::headers));
        let response = match sent {
            Ok(response) => response,
            Err(error) if error.is_connect() || error.is_builder() => {
                return Ok(Exchange::NeverLeft(http::explain(error)));
            }
            Err(error) => return Ok(Exchange::Lost(http::explain(error))),
        };
        let status = response.status().as_u16();
        let resource = call.path.split('?').next().unwrap_or_default();
        tracing::debug!("{} {resource}: {status} after {:.0?}", call.method, began.elapsed());
        if status == 401 {
            self.session.renew(&slot.token, call.kind).await?;
            return Ok(Exchange::TokenRenewed);
        }
        self.session.note_accepted(call.kind);
        let retry_after = http::retry_after(response.headers());
        Ok(match response.bytes().await {
            Ok(body) => Exchange::Answered { status, body: body.into(), retry_after },
            Err(error) => Exchange::Lost(format!("the reply was cut off: {}", http::explain(error))),
        })
    }

    /// Ends the call in `usage`, and notes what the reply says of the allowance, the org's clock and the API version.
    fn note_headers(&self, headers: Option<&reqwest::header::HeaderMap>) {
        let header = |name| headers?.get(name)?.to_str().ok();
        self.usage_mut().end_call(header("sforce-limit-info"));
        if let Some(theirs) = header("date").and_then(http::http_date) {
            self.clock_offset.store(theirs.duration_since(Timestamp::now()).as_secs(), Ordering::Relaxed);
        }
        if header("warning").is_some_and(|warning| warning.starts_with("299"))
            && !self.warned_of_version.swap(true, Ordering::Relaxed)
        {
            tracing::warn!(
                "the org marks API version {}.0 as deprecated: raise `api_version`",
                self.options.api_version
            );
        }
    }
}

/// Parses JSON on another thread, so that a large reply does not hold up the other calls.
async fn parse<T: DeserializeOwned + Send + 'static>(body: Vec<u8>) -> Result<T, String> {
    let parsed = tokio::task::spawn_blocking(move || serde_json::from_slice(&body)).await;
    parsed.map_err(|error| error.to_string())?.map_err(|error| error.to_string())
}
