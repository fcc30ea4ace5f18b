//! Calls to the data API: bounded, signed in, counted, and repeated where that is safe.

use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};
use reqwest::Method;
use secrecy::ExposeSecret;
use serde::de::DeserializeOwned;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::auth::{Identity, Session, Token};
use super::http::{self, Origin};
use super::limits::{SlowFields, Usage};
use super::waiting_reads::SharedReads;
use super::{ApiError, Id, OrgError};
use crate::support::interrupt::Interrupt;

/// Decoding or pairing this many records takes a small part of a millisecond.
const STEPS_PER_TURN: usize = 8;

#[derive(Debug, Clone)]
pub struct ClientOptions {
    /// The major version: 66 for `v66.0`.
    pub api_version: u32,
    pub concurrency: usize,
    /// How long a failing call is tried before it counts as an outage.
    pub retry_time: Duration,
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
    pub(super) shared_reads: SharedReads,
}

/// The right to have one call in flight, with the token that it will carry.
pub struct Slot<'a> {
    _permit: SemaphorePermit<'a>,
    token: Token,
}

pub(super) struct Call<'a> {
    pub method: Method,
    /// From the host's root.
    pub path: &'a str,
    pub body: Option<Vec<u8>>,
    pub is_write: bool,
}

/// How one try of a call ended.
pub(super) enum Exchange {
    Answered {
        status: u16,
        body: Vec<u8>,
        retry_after: Option<Duration>,
    },
    /// The org turned the token away unread, and a new one is ready.
    TokenRenewed,
    NeverLeft(String),
    /// It may have arrived; no whole reply did.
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
            shared_reads: SharedReads::default(),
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

    /// Fails unless `calls` more calls would leave the reserve alone and no signal has come.
    pub fn may_begin(&self, calls: u64) -> Result<(), ApiError> {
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

    /// Returns once no token is being renewed.
    pub async fn finish_renewal(&self) {
        let _ = self.session.token().await;
    }

    pub async fn slot(&self) -> Result<Slot<'_>, ApiError> {
        let permit = self.slots.acquire().await.map_err(|_| ApiError::Interrupted)?;
        Ok(Slot { _permit: permit, token: self.session.token().await? })
    }

    /// For a long loop, at each of its steps. It shares a thread with the writes, and must not keep them from their turn.
    pub async fn give_way(&self, step: usize) {
        if step.is_multiple_of(STEPS_PER_TURN) && self.slots.available_permits() == 0 && self.usage().writes > 0 {
            tokio::task::yield_now().await;
        }
    }

    pub async fn get<T: DeserializeOwned + Send + 'static>(&self, path: &str) -> Result<T, ApiError> {
        self.repeatable(Method::GET, path, None).await
    }

    /// Creates one record, and never twice.
    pub async fn create(&self, object: &str, fields: &serde_json::Value) -> Result<Id, ApiError> {
        #[derive(serde::Deserialize)]
        struct Saved {
            id: Id,
        }
        let path = self.path(&format!("/sobjects/{object}"));
        loop {
            let call =
                Call { method: Method::POST, path: &path, body: Some(fields.to_string().into_bytes()), is_write: true };
            return match self.exchange(self.slot().await?, call).await? {
                Exchange::TokenRenewed => continue,
                Exchange::NeverLeft(why) | Exchange::Lost(why) => Err(ApiError::Outage(why)),
                Exchange::Answered { status: 200..300, body, .. } => {
                    parse(body).await.map(|saved: Saved| saved.id).map_err(ApiError::Unreadable)
                }
                Exchange::Answered { status, body, .. } => Err(ApiError::Outage(passing_reason(status, &body)?)),
            };
        }
    }

    /// A call that does no harm when it happens twice, tried until it works or `retry_time` is over.
    pub(super) async fn repeatable<T: DeserializeOwned + Send + 'static>(
        &self,
        method: Method,
        path: &str,
        body: Option<Vec<u8>>,
    ) -> Result<T, ApiError> {
        let mut first_failure = None;
        let mut failures = 0;
        loop {
            let call = Call { method: method.clone(), path, body: body.clone(), is_write: method != Method::GET };
            let (why, retry_after) = match self.exchange(self.slot().await?, call).await? {
                Exchange::TokenRenewed => continue,
                Exchange::NeverLeft(why) | Exchange::Lost(why) => (why, None),
                Exchange::Answered { status: 200..300, body, .. } => match parse(body).await {
                    Ok(reply) => return Ok(reply),
                    Err(why) => (format!("unreadable reply: {why}"), None),
                },
                Exchange::Answered { status, body, retry_after } => (passing_reason(status, &body)?, retry_after),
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
            self.session.renew(&slot.token, call.is_write).await?;
            return Ok(Exchange::TokenRenewed);
        }
        self.session.note_accepted(call.is_write);
        let retry_after = http::retry_after(response.headers());
        Ok(match response.bytes().await {
            Ok(body) => Exchange::Answered { status, body: body.into(), retry_after },
            Err(error) => Exchange::Lost(format!("the reply was cut off: {}", http::explain(error))),
        })
    }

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

pub(super) async fn parse<T: DeserializeOwned + Send + 'static>(body: Vec<u8>) -> Result<T, String> {
    let parsed = tokio::task::spawn_blocking(move || serde_json::from_slice(&body)).await;
    parsed.map_err(|error| error.to_string())?.map_err(|error| error.to_string())
}

/// Why an unsuccessful read is worth another try, or the error that says it is not.
pub(super) fn passing_reason(status: u16, body: &[u8]) -> Result<String, ApiError> {
    let passing = status >= 500 || matches!(status, 408 | 429);
    match OrgError::from_reply(body) {
        Some(error) if error.is_daily_limit() => Err(ApiError::AllowanceSpent),
        Some(error) if error.is_overload() => Err(ApiError::Refused { status, error }),
        Some(error) if passing || error.is_request_limit() || error.passes() => Ok(error.to_string()),
        Some(error) => Err(ApiError::Refused { status, error }),
        None if passing => Ok(format!("HTTP {status}")),
        None => {
            let message = "the reply is not one of Salesforce's".into();
            Err(ApiError::Refused { status, error: OrgError { code: "HTTP_ERROR".into(), message, fields: None } })
        }
    }
}
