//! sObject Collections, which saves or deletes up to 200 records in one call.
//!
//! Setting a status or deleting does no harm if it happens twice, so [`Collection`] retries by itself. Creating
//! records must not happen twice, so that is encoded as a [`Write`].

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use reqwest::Method;
use serde::Deserialize;
use serde_json::json;

use super::{Created, Expected, Node, Outcome, Refusal, Reply, Write};
use crate::salesforce::{ApiError, Client, Id, OrgError, http};

/// The most records that one call may hold.
pub const RECORDS_PER_CALL: usize = 200;

/// For each record, in the order given, the org's error if there was one. An error that is
/// [temporary](OrgError::is_temporary) is here only if it outlasted `retry_time`, or a signal ended the retries.
pub type RecordErrors = Vec<Option<OrgError>>;

/// Changes or deletes records of one object, in calls that get smaller if the org's triggers cannot take so many.
pub struct Collection<'a> {
    client: &'a Client,
    /// How many records the next call holds.
    size: usize,
    /// Set when a single record has overloaded the org. The size of the calls was then not to blame, and may go up
    /// again.
    may_grow: bool,
}

struct Request {
    method: Method,
    path: String,
    body: Option<Vec<u8>>,
}

#[derive(Deserialize)]
struct SaveResult {
    success: bool,
    id: Option<Id>,
    #[serde(default)]
    errors: Vec<OrgError>,
}

impl<'a> Collection<'a> {
    pub fn new(client: &'a Client) -> Self {
        Self { client, size: RECORDS_PER_CALL, may_grow: false }
    }

    pub async fn set_statuses(&mut self, sobject: &str, changes: &[(Id, &str)]) -> Result<RecordErrors, ApiError> {
        let path = self.client.path("/composite/sobjects");
        self.save(changes, |changes| {
            let records: Vec<_> = changes
                .iter()
                .map(|(id, status)| json!({ "attributes": { "type": sobject }, "id": id, "Status": status }))
                .collect();
            let body = json!({ "allOrNone": false, "records": records }).to_string().into_bytes();
            Request { method: Method::PATCH, path: path.clone(), body: Some(body) }
        })
        .await
    }

    /// A record that is gone already counts as deleted.
    pub async fn delete(&mut self, ids: &[Id]) -> Result<RecordErrors, ApiError> {
        let path = self.client.path("/composite/sobjects?allOrNone=false&ids=");
        let request = |ids: &[Id]| {
            let ids: Vec<&str> = ids.iter().map(Id::as_str).collect();
            Request { method: Method::DELETE, path: format!("{path}{}", ids.join(",")), body: None }
        };
        let mut objections = self.save(ids, request).await?;
        for objection in &mut objections {
            objection.take_if(|error| error.code == "ENTITY_IS_DELETED");
        }
        Ok(objections)
    }

    /// Sends all `items`. Those that meet a temporary error, such as a row lock, are sent again after a wait.
    async fn save<T: Copy>(
        &mut self,
        items: &[T],
        request: impl Fn(&[T]) -> Request,
    ) -> Result<RecordErrors, ApiError> {
        let client = self.client;
        let began = Instant::now();
        let mut objections: RecordErrors = vec![None; items.len()];
        // Positions in `items`.
        let mut to_send: VecDeque<usize> = (0..items.len()).collect();
        for round in 1.. {
            while !to_send.is_empty() {
                let positions: Vec<usize> = to_send.drain(..self.size.min(to_send.len())).collect();
                let batch: Vec<T> = positions.iter().map(|&at| items[at]).collect();
                let answers = self.send(batch.len(), request(&batch)).await?;
                let mut overloaded = Vec::new();
                for (at, answer) in positions.into_iter().zip(answers) {
                    if answer.as_ref().is_some_and(OrgError::is_overload) {
                        overloaded.push(at);
                    }
                    objections[at] = answer;
                }
                if overloaded.is_empty() {
                    if self.may_grow {
                        self.size = RECORDS_PER_CALL.min(self.size * 2);
                    }
                } else if batch.len() == 1 {
                    self.may_grow = true;
                } else {
                    // The records that overloaded the org go next, in calls of half the size.
                    self.size = batch.len() / 2;
                    self.may_grow = false;
                    for at in overloaded.into_iter().rev() {
                        to_send.push_front(at);
                    }
                }
            }
            to_send.extend((0..items.len()).filter(|&at| objections[at].as_ref().is_some_and(OrgError::is_temporary)));
            let wait = http::backoff(round, None);
            if to_send.is_empty()
                || began.elapsed() + wait > client.options.retry_time
                || !client.interrupt.sleep(wait).await
            {
                break;
            }
        }
        Ok(objections)
    }

    async fn send(&self, records: usize, request: Request) -> Result<RecordErrors, ApiError> {
        self.client.check_can_call(1)?;
        let reply = self.client.call_with_retries(request.method, &request.path, request.body).await;
        let results: Vec<SaveResult> = match reply {
            Err(ApiError::Refused { error, .. }) if error.is_overload() => return Ok(vec![Some(error); records]),
            other => other?,
        };
        if results.len() != records {
            return Err(ApiError::Unreadable(format!("{} results for {records} records", results.len())));
        }
        Ok(results.into_iter().map(SaveResult::objection).collect())
    }
}

impl SaveResult {
    fn objection(self) -> Option<OrgError> {
        if self.success {
            return None;
        }
        Some(OrgError::merged(self.errors).unwrap_or_else(|| OrgError::new("UNKNOWN_EXCEPTION", "")))
    }
}

/// A call that creates `records`. The org saves or refuses each record by itself.
pub fn encode(api: &str, records: &[Node]) -> Write {
    let record = |node: &Node| {
        let mut fields = node.plain_fields();
        fields.insert("attributes".into(), json!({ "type": node.sobject }));
        fields
    };
    let body = json!({ "allOrNone": false, "records": records.iter().map(record).collect::<Vec<_>>() });
    let expected = Expected::Collection(records.iter().map(|node| node.sobject.into()).collect());
    Write {
        method: Method::POST,
        path: format!("{api}/composite/sobjects"),
        body: body.to_string().into_bytes(),
        expected,
    }
}

pub fn decode(body: &[u8], objects: &[Arc<str>]) -> Vec<Outcome> {
    let incomplete = || Outcome::in_doubt("the reply is incomplete");
    let results = match serde_json::from_slice::<Vec<SaveResult>>(body) {
        Ok(results) if results.len() == objects.len() => results,
        _ => return vec![incomplete(); objects.len()],
    };
    let mut outcomes = Vec::new();
    for (result, sobject) in results.into_iter().zip(objects) {
        outcomes.push(match (result.id, result.objection()) {
            (_, Some(error)) => Outcome::Refused(Refusal::from_error(error)),
            (Some(id), None) => {
                let created = vec![Created { id, sobject: sobject.clone(), parent: None }];
                Outcome::Done(Reply { created, whole: true })
            }
            (None, None) => incomplete(),
        });
    }
    outcomes
}
