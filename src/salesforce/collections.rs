//! Up to 200 records a call. Changing a status and deleting may happen twice without harm; creating is a [`Write`].

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use reqwest::Method;
use serde::Deserialize;
use serde_json::json;

use super::write::{Created, Expected, Node, Outcome, Refusal, Reply, Write};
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
    id: Option<Id>,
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
        Ok(results.into_iter().map(Saved::objection).collect())
    }
}

impl Saved {
    fn objection(self) -> Option<OrgError> {
        let unnamed = || OrgError { code: "UNKNOWN_EXCEPTION".into(), message: String::new(), fields: None };
        (!self.success).then(|| OrgError::merged(self.errors).unwrap_or_else(unnamed))
    }
}

/// Each record is created or refused by itself.
pub(super) fn encode(api: &str, records: &[Node]) -> Write {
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

pub(super) fn decode(body: &[u8], objects: &[Arc<str>]) -> Vec<Outcome> {
    let results = serde_json::from_slice::<Vec<Saved>>(body).ok().filter(|results| results.len() == objects.len());
    let unclear = || Outcome::in_doubt("the reply is incomplete");
    let outcome = |(saved, sobject): (Saved, &Arc<str>)| match (saved.id, saved.objection()) {
        (_, Some(error)) => Outcome::Refused(Refusal::from_error(error)),
        (Some(id), None) => {
            Outcome::Done(Reply { created: vec![Created { id, sobject: sobject.clone(), parent: None }], whole: true })
        }
        (None, None) => unclear(),
    };
    results.map_or_else(
        || vec![unclear(); objects.len()],
        |results| results.into_iter().zip(objects).map(outcome).collect(),
    )
}
