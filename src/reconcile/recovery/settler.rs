//! Settling open requests of every kind, and when to try again for one that is still in doubt.

use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;

use super::roots::RootFinder;
use super::settlement::Settlements;
use super::updates::UpdateSettler;
use super::{missing_records, trees};
use crate::journal::{Journal, Progress, Request};
use crate::orders::content::file_view::FieldSets;
use crate::salesforce::{ApiError, Client, failure_of};
use crate::support::failure::Failure;

/// The waits between attempts to find a write in doubt, in seconds. The last attempt is at the settle time.
const LOOK_AGAIN_AFTER: [u64; 3] = [3, 20, 120];

#[derive(Clone, Copy)]
pub struct Settler<'a> {
    pub client: &'a Client,
    pub journal: &'a Journal,
    /// How long a request that got no answer may still be at work in the org.
    pub settle_time: Duration,
    /// The import that is at work, if any.
    pub run: Option<&'a str>,
}

/// How long to wait before the org is read again for a request that can land `until` then, after so many earlier waits.
pub fn pause(waits: usize, until: Timestamp) -> Duration {
    let left =
        Duration::try_from(until.duration_since(Timestamp::now())).unwrap_or_default() + Duration::from_millis(2);
    LOOK_AGAIN_AFTER.get(waits).map_or(left, |&seconds| left.min(Duration::from_secs(seconds)))
}

impl Settler<'_> {
    /// Reads the org once, and closes in the journal each request whose outcome that shows. A request of journal format
    /// 1 is passed over unless [`format_1`](super::format_1) has filled it in.
    pub async fn settle(&self, mut requests: Vec<Request>) -> Result<Settlements, Failure> {
        let Self { client, journal, settle_time, run } = *self;
        let is_single_write = |request: &mut Request| request.units.iter().any(|sent| sent.single_write.is_some());
        let single_writes: Vec<Request> = requests.extract_if(.., is_single_write).collect();
        let mut settlements = UpdateSettler { client, journal, settle_time, run }.settle(&single_writes).await?;
        settlements.extend(missing_records::settle(client, journal, settle_time, &single_writes).await?);

        for request in &mut requests {
            request.units.retain(|sent| sent.field_sets.is_some());
        }
        // Records that a reply has named are claimed first, so that no other request can take them for its own.
        requests.sort_by_key(|request| !matches!(request.progress, Progress::Done(_)));
        // Requests that were sent with the same fields share their queries.
        while let Some(field_sets) = requests.iter().find_map(field_sets_of).cloned() {
            let is_alike =
                |request: &mut Request| field_sets_of(request).is_some_and(|its| Arc::ptr_eq(its, &field_sets));
            let alike: Vec<Request> = requests.extract_if(.., is_alike).collect();
            settlements.extend(self.settle_trees(&field_sets, &alike).await?);
        }
        Ok(settlements)
    }

    /// If the org refuses a query, a field may have been deleted or hidden since the requests were sent.
    async fn settle_trees(&self, field_sets: &FieldSets, requests: &[Request]) -> Result<Settlements, Failure> {
        let finder =
            RootFinder { client: self.client, journal: self.journal, settle_time: self.settle_time, field_sets };
        let mut result = trees::settle(&finder, self.run, requests).await;
        if result.as_ref().is_err_and(|error| matches!(error.downcast_ref(), Some(ApiError::Refused { .. }))) {
            let field_sets = &self.still_readable(field_sets).await?;
            result = trees::settle(&RootFinder { field_sets, ..finder }, self.run, requests).await;
        }
        result.map_err(|error| failure_of(&error))
    }

    /// Reads `Id` in place of each field that is gone, so that the other fields keep their positions.
    async fn still_readable(&self, field_sets: &FieldSets) -> Result<FieldSets, ApiError> {
        let mut by_entity = field_sets.by_entity.clone();
        for field_set in &mut by_entity {
            let Some(describe) = self.client.describe(&field_set.sobject).await? else { continue };
            for spec in &mut field_set.fields {
                if !spec.name.contains('.') && describe.field(&spec.name).is_none() {
                    spec.name = "Id".into();
                    spec.source = None;
                }
            }
        }
        Ok(FieldSets { by_entity, mapped: field_sets.mapped.clone() })
    }
}

fn field_sets_of(request: &Request) -> Option<&Arc<FieldSets>> {
    request.units.first()?.field_sets.as_ref()
}
