//! Changing a status and deleting, 200 records a call. Either may happen twice without harm.

use reqwest::Method;
use serde::Deserialize;
use serde_json::json;

use super::{ApiError, Client, Id, OrgError, http};

pub const BATCH: usize = 200;

/// How often records that met a row lock are sent again.
const LOCK_RETRIES: u32 = 5;

/// For each record, in the order given, the org's objection if it had one.
pub type Objections = Vec<Option<OrgError>>;

#[derive(Deserialize)]
struct Saved {
    success: bool,
    #[serde(default)]
    errors: Vec<OrgError>,
}

impl Client {
    /// Sets `Status` on at most [`BATCH`] records of one object.
    pub async fn set_statuses(&self, sobject: &str, changes: &[(Id, &str)]) -> Result<Objections, ApiError> {
        self.collection(changes, |changes| {
            let records: Vec<_> = changes
                .iter()
                .map(|(id, status)| json!({ "attributes": { "type": sobject }, "id": id, "Status": status }))
                .collect();
            let body = json!({ "allOrNone": false, "records": records }).to_string().into_bytes();
            (Method::PATCH, self.path("/composite/sobjects"), Some(body))
        })
        .await
    }

    /// Deletes at most [`BATCH`] records. One that is gone already counts as deleted.
    pub async fn delete(&self, ids: &[Id]) -> Result<Objections, ApiError> {
        let objections = self.collection(ids, |ids| {
            let list = ids.iter().map(Id::as_str).collect::<Vec<_>>().join(",");
            (Method::DELETE, self.path(&format!("/composite/sobjects?allOrNone=false&ids={list}")), None)
        });
        let real = |objection: Option<OrgError>| objection.filter(|error| error.code != "ENTITY_IS_DELETED");
        Ok(objections.await?.into_iter().map(real).collect())
    }

    async fn collection<T: Copy>(
        &self,
        items: &[T],
        call: impl Fn(&[T]) -> (Method, String, Option<Vec<u8>>),
    ) -> Result<Objections, ApiError> {
        let mut objections = vec![None; items.len()];
        let mut open: Vec<usize> = (0..items.len()).collect();
        for round in 0..=LOCK_RETRIES {
            if open.is_empty() || (round > 0 && !self.interrupt.sleep(http::backoff(round, None)).await) {
                break;
            }
            self.may_begin(1)?;
            let (method, path, body) = call(&open.iter().map(|&at| items[at]).collect::<Vec<_>>());
            let results: Vec<Saved> = self.repeatable(method, &path, body).await?;
            if results.len() != open.len() {
                return Err(ApiError::Unreadable(format!("{} results for {} records", results.len(), open.len())));
            }
            for (&at, saved) in open.iter().zip(results) {
                let unnamed = || OrgError { code: "UNKNOWN_EXCEPTION".into(), message: String::new(), fields: None };
                objections[at] = (!saved.success).then(|| OrgError::merged(saved.errors).unwrap_or_else(unnamed));
            }
            open.retain(|&at| objections[at].as_ref().is_some_and(|error| error.code == "UNABLE_TO_LOCK_ROW"));
        }
        Ok(objections)
    }
}
