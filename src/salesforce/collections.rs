//! Changing a status and deleting, up to 200 records a call. Either may happen twice without harm.

use std::collections::VecDeque;
use std::time::Instant;

use reqwest::Method;
use serde::Deserialize;
use serde_json::json;

use super::{ApiError, Client, Id, OrgError, http};

pub const BATCH: usize = 200;

/// For each record, in the order given, the org's objection if it had one. One that [passes](OrgError::passes) has
/// lasted for all of `retry_time`.
pub type Objections = Vec<Option<OrgError>>;

/// Calls for the records of one object. They get smaller where the org's triggers cannot take so many.
pub struct Collection<'a> {
    client: &'a Client,
    size: usize,
    /// One record has overloaded the org by itself, so the size was not to blame.
    may_grow: bool,
}

type Call = (Method, String, Option<Vec<u8>>);

#[derive(Deserialize)]
struct Saved {
    success: bool,
    #[serde(default)]
    errors: Vec<OrgError>,
}

impl<'a> Collection<'a> {
    pub fn new(client: &'a Client) -> Self {
        Self { client, size: BATCH, may_grow: false }
    }

    pub async fn set_statuses(&mut self, sobject: &str, changes: &[(Id, &str)]) -> Result<Objections, ApiError> {
        let path = self.client.path("/composite/sobjects");
        self.save(changes, |changes| {
            let records: Vec<_> = changes
                .iter()
                .map(|(id, status)| json!({ "attributes": { "type": sobject }, "id": id, "Status": status }))
                .collect();
            let body = json!({ "allOrNone": false, "records": records }).to_string().into_bytes();
            (Method::PATCH, path.clone(), Some(body))
        })
        .await
    }

    /// A record that is gone already counts as deleted.
    pub async fn delete(&mut self, ids: &[Id]) -> Result<Objections, ApiError> {
        let path = self.client.path("/composite/sobjects?allOrNone=false&ids=");
        let objections = self.save(ids, |ids| {
            (Method::DELETE, format!("{path}{}", ids.iter().map(Id::as_str).collect::<Vec<_>>().join(",")), None)
        });
        let real = |objection: Option<OrgError>| objection.filter(|error| error.code != "ENTITY_IS_DELETED");
        Ok(objections.await?.into_iter().map(real).collect())
    }

    async fn save<T: Copy>(&mut self, items: &[T], call: impl Fn(&[T]) -> Call) -> Result<Objections, ApiError> {
        let (client, began) = (self.client, Instant::now());
        let mut objections: Objections = vec![None; items.len()];
        let mut open: VecDeque<usize> = (0..items.len()).collect();
        for round in 1.. {
            while !open.is_empty() {
                let batch: Vec<usize> = open.drain(..self.size.min(open.len())).collect();
                let answers =
                    self.send(batch.len(), call(&batch.iter().map(|&at| items[at]).collect::<Vec<_>>())).await?;
                batch.iter().zip(answers).for_each(|(&at, answer)| objections[at] = answer);
                let is_overload = |at: &&usize| objections[**at].as_ref().is_some_and(OrgError::is_overload);
                let overloaded: Vec<&usize> = batch.iter().filter(is_overload).collect();
                match (overloaded.len(), batch.len()) {
                    (0, _) if self.may_grow => self.size = BATCH.min(self.size * 2),
                    (0, _) => {}
                    (_, 1) => self.may_grow = true,
                    (_, sent) => {
                        (self.size, self.may_grow) = (sent / 2, false);
                        overloaded.into_iter().rev().for_each(|&at| open.push_front(at));
                    }
                }
            }
            open.extend((0..items.len()).filter(|&at| objections[at].as_ref().is_some_and(OrgError::passes)));
            let wait = http::backoff(round, None);
            if open.is_empty()
                || began.elapsed() + wait > client.options.retry_time
                || !client.interrupt.sleep(wait).await
            {
                break;
            }
        }
        Ok(objections)
    }

    async fn send(&self, records: usize, (method, path, body): Call) -> Result<Objections, ApiError> {
        self.client.may_begin(1)?;
        let results: Vec<Saved> = match self.client.repeatable(method, &path, body).await {
            Err(ApiError::Refused { error, .. }) if error.is_overload() => return Ok(vec![Some(error); records]),
            other => other?,
        };
        if results.len() != records {
            return Err(ApiError::Unreadable(format!("{} results for {records} records", results.len())));
        }
        let unnamed = || OrgError { code: "UNKNOWN_EXCEPTION".into(), message: String::new(), fields: None };
        let objection = |saved: Saved| (!saved.success).then(|| OrgError::merged(saved.errors).unwrap_or_else(unnamed));
        Ok(results.into_iter().map(objection).collect())
    }
}
