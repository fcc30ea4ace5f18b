//! The connection, the journal and the options that stay the same for a whole run.

use std::sync::Arc;
use std::time::Duration;

use super::decide::facts::UpdateOptions;
use crate::journal::Journal;
use crate::orders::keys::Keys;
use crate::salesforce::Client;

/// How many orders or contracts are looked for in one round of queries.
pub const UNITS_PER_SEARCH: usize = 500;

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub client: &'a Client,
    pub journal: &'a Journal,
    pub keys: &'a Keys,
    /// The run's id.
    pub run: &'a Arc<str>,
    /// How long a request that got no answer may still be at work in the org.
    pub settle_time: Duration,
    /// How many records one batch may hold.
    pub max_records: usize,
    /// None without `--update`.
    pub updating: Option<UpdateOptions>,
}
