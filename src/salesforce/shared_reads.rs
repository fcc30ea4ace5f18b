//! Queries and describes that are wanted at the same moment share one Composite call, which saves API calls.
//!
//! This file holds the queue of waiting reads and the format of the shared call. `Client::read` makes the call.

use std::sync::{Mutex, MutexGuard, PoisonError};

use serde_json::json;
use serde_json::value::RawValue;
use tokio::sync::oneshot;

use super::ApiError;
use super::composite_response::{CompositeResponse, Subresponse};
use super::error::reason_to_retry;
use super::limits::{MAX_COLLECTIONS, MAX_SUBREQUESTS};

/// The body of the reply to one read, or the error that a call of its own would have met too.
type ReadResult = Result<Vec<u8>, ApiError>;

/// The reads that wait for a Composite call.
#[derive(Default)]
pub(super) struct ReadQueue(Mutex<Vec<Read>>);

struct Read {
    path: String,
    /// Dropping this sender unused tells the reader to make a call of its own.
    reply: oneshot::Sender<ReadResult>,
}

/// The reads that go in one Composite call. Read number `n` has the reference Id `r{n}`.
pub(super) struct ReadBatch(Vec<Read>);

/// The bodies are left as text, because only each reader knows which type to parse its body into.
pub(super) type ReadsResponse = CompositeResponse<Box<RawValue>>;

impl ReadQueue {
    /// Queues a read of `path`, and lets other tasks run until they have no more reads to add.
    pub async fn join(&self, path: &str) -> oneshot::Receiver<ReadResult> {
        let (reply, receiver) = oneshot::channel();
        self.waiting().push(Read { path: path.into(), reply });
        let mut seen = 0;
        while self.waiting().len() > seen {
            seen = self.waiting().len();
            tokio::task::yield_now().await;
        }
        receiver
    }

    /// Takes the read of `path` from the queue, with as many other reads as a Composite call can hold.
    ///
    /// Gives `None` if another task has already taken that read. Also gives `None` if there is no other read to share
    /// a call with: the read is then dropped, so that its reader makes a plain call.
    pub fn take_batch_with(&self, path: &str) -> Option<ReadBatch> {
        let mut waiting = self.waiting();
        waiting.retain(|read| !read.reply.is_closed());
        let own = waiting.iter().position(|read| read.path == path)?;
        // The caller's own read goes to the front, where it is sure to fit.
        waiting[..=own].rotate_right(1);

        let mut batch = Vec::new();
        let mut queries = 0;
        for read in std::mem::take(&mut *waiting) {
            let is_query = !read.path.ends_with("/describe");
            if batch.len() == MAX_SUBREQUESTS || (is_query && queries == MAX_COLLECTIONS) {
                waiting.push(read);
                continue;
            }
            if is_query {
                queries += 1;
            }
            batch.push(read);
        }
        (batch.len() > 1).then_some(ReadBatch(batch))
    }

    fn waiting(&self) -> MutexGuard<'_, Vec<Read>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ReadBatch {
    pub fn request_body(&self) -> Vec<u8> {
        let mut subrequests = Vec::new();
        for (number, read) in self.0.iter().enumerate() {
            subrequests.push(json!({ "method": "GET", "url": read.path, "referenceId": format!("r{number}") }));
        }
        json!({ "allOrNone": false, "compositeRequest": subrequests }).to_string().into_bytes()
    }

    /// Gives each reader its own part of the response. A reader that gets nothing makes a call of its own.
    pub fn deliver(self, response: ReadsResponse) {
        let mut subresponses = response.composite_response;
        for (number, read) in self.0.into_iter().enumerate() {
            let reference_id = format!("r{number}");
            if let Some(own) = subresponses.iter().position(|subresponse| subresponse.reference_id == reference_id)
                && let Some(result) = result_of(subresponses.swap_remove(own))
            {
                let _ = read.reply.send(result);
            }
        }
    }

    pub fn fail(self, error: &ApiError) {
        for read in self.0 {
            let _ = read.reply.send(Err(error.clone()));
        }
    }
}

/// `None` if the read may still succeed in a call of its own.
fn result_of(response: Subresponse<Box<RawValue>>) -> Option<ReadResult> {
    let body = Box::<str>::from(response.body).into_boxed_bytes().into_vec();
    if response.http_status_code < 300 {
        return Some(Ok(body));
    }
    match reason_to_retry(response.http_status_code, &body) {
        Ok(_) => None,
        Err(ApiError::Refused { error, .. }) if error.is_caused_by_another_failure() => None,
        Err(error) => Some(Err(error)),
    }
}
