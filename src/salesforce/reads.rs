//! Queries and describes that are wanted at the same moment share one Composite call.
//!
//! Callers do not know of this. Whatever goes wrong with the shared call, each read is then made by itself.

use std::sync::atomic::Ordering;

use reqwest::Method;
use serde::de::DeserializeOwned;
use serde_json::json;
use serde_json::value::RawValue;
use tokio::sync::oneshot;

use super::client::{Call, Exchange, parse, passing_reason};
use super::composite::{Answer, Answers};
use super::waiting_reads::Read;
use super::{ApiError, Client};

impl Client {
    /// As [`Client::get`], for a query or a describe.
    pub(super) async fn read<T: DeserializeOwned + Send + 'static>(&self, path: &str) -> Result<T, ApiError> {
        let shared = &self.shared_reads;
        if !self.refuses_composite() {
            let (reply, answer) = oneshot::channel();
            shared.waiting().push(Read { path: path.into(), reply });
            // The reads that are begun beside this one get turns to join it, until a turn brings no more.
            let mut seen = 0;
            while shared.waiting().len() > seen {
                seen = shared.waiting().len();
                tokio::task::yield_now().await;
            }
            self.read_together(shared.take_with(path)).await;
            if let Ok(body) = answer.await
                && let Ok(parsed) = parse(body?).await
            {
                return Ok(parsed);
            }
        }
        self.get(path).await
    }

    /// Whether the org has turned a shared call away. Any command's describes find that out.
    pub fn refuses_composite(&self) -> bool {
        self.shared_reads.is_refused.load(Ordering::Relaxed)
    }

    async fn read_together(&self, reads: Vec<Read>) {
        if reads.len() < 2 {
            return;
        }
        let mut answers = match self.ask_for(&reads).await {
            Ok(answers) => answers,
            Err(error) => return reads.into_iter().for_each(|read| drop(read.reply.send(Err(error.clone())))),
        };
        for (at, read) in reads.into_iter().enumerate() {
            let Some(own) = answers.iter().position(|answer| answer.reference_id == format!("r{at}")) else { continue };
            let Answer { http_status_code: status, body, .. } = answers.swap_remove(own);
            let body = Box::<str>::from(body).into_boxed_bytes().into_vec();
            let result = if status < 300 { Some(Ok(body)) } else { passing_reason(status, &body).err().map(Err) };
            let is_its_own = |result: &Result<_, ApiError>| !matches!(result, Err(ApiError::Refused { error, .. }) if error.is_for_anothers_failure());
            result.filter(is_its_own).map(|result| read.reply.send(result));
        }
    }

    /// One try. There are no answers where that has failed in a way that single reads may not.
    async fn ask_for(&self, reads: &[Read]) -> Result<Vec<Answer<Box<RawValue>>>, ApiError> {
        let subrequest =
            |(at, read): (usize, &Read)| json!({ "method": "GET", "url": read.path, "referenceId": format!("r{at}") });
        let body = json!({ "allOrNone": false, "compositeRequest": reads.iter().enumerate().map(subrequest).collect::<Vec<_>>() });
        let path = self.path("/composite");
        loop {
            let call =
                Call { method: Method::POST, path: &path, body: Some(body.to_string().into_bytes()), is_write: false };
            return Ok(match self.exchange(self.slot().await?, call).await? {
                Exchange::TokenRenewed => continue,
                Exchange::Answered { status: 200..300, body, .. } => {
                    parse(body).await.map(|all: Answers<_>| all.composite_response).unwrap_or_default()
                }
                Exchange::Answered { status, body, retry_after } => {
                    match (passing_reason(status, &body), retry_after) {
                        (Err(ApiError::Refused { .. }), _) => {
                            self.shared_reads.is_refused.store(true, Ordering::Relaxed)
                        }
                        (Err(error), _) => return Err(error),
                        (Ok(why), Some(wait)) if wait > self.options.retry_time => return Err(ApiError::Outage(why)),
                        (Ok(_), wait) => drop(self.interrupt.sleep(wait.unwrap_or_default()).await),
                    }
                    Vec::new()
                }
                Exchange::NeverLeft(_) | Exchange::Lost(_) => Vec::new(),
            });
        }
    }
}
