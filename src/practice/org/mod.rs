//! All the state of a running practice org.

pub mod schema;
pub mod store;
pub mod tokens;

use std::collections::HashMap;
use std::time::Duration;

use rust_decimal::{Decimal, RoundingStrategy};
use serde::Serialize;
use serde_json::Value;

use super::behaviour::Behaviour;
use super::http::{Denied, Handled};
use store::{Record, RecordNumber, Store};
use tokens::Tokens;

/// Far more than a rehearsal needs. Tests set a realistic one.
const DEFAULT_DAILY_LIMIT: u64 = 100_000_000;

pub struct Org {
    pub store: Store,
    pub behaviour: Behaviour,
    pub url: String,
    pub tokens: Tokens,
    pub cursors: HashMap<u64, Cursor>,
    pub stats: Stats,
    pub random: fastrand::Rng,
    /// For each fault of the behaviour, the calls that it has seen and those that it has hit.
    pub fault_counts: Vec<(u64, u64)>,
    /// The accounts that a write is at work on.
    pub locked_accounts: Vec<String>,
    /// The Ids of the behaviour's record types.
    pub record_type_ids: Vec<String>,
    /// What every record of the call that is being handled fails with.
    pub failing: Option<Denied>,
    /// Who makes the call that is being handled.
    pub user: String,
    /// The API version of that call, as `66.0`.
    pub version: String,
}

/// What `GET /practice/stats` tells. Setting the behaviour starts the counts again.
#[derive(Debug, Default, Serialize)]
pub struct Stats {
    pub calls: u64,
    pub writes: u64,
    pub collection_calls: u64,
    pub sign_ins: u64,
    pub connections: u64,
    pub faults: u64,
    pub row_locks: u64,
    pub in_flight: usize,
    pub most_in_flight: usize,
    pub largest_write: usize,
    /// The first few writes, as `METHOD resource`.
    pub first_writes: Vec<String>,
}

impl Org {
    pub fn new(store: Store, url: String) -> Self {
        Self {
            store,
            behaviour: Behaviour::default(),
            url,
            tokens: Tokens::default(),
            cursors: HashMap::new(),
            stats: Stats::default(),
            random: fastrand::Rng::with_seed(0),
            fault_counts: Vec::new(),
            locked_accounts: Vec::new(),
            record_type_ids: Vec::new(),
            failing: None,
            user: String::new(),
            version: String::new(),
        }
    }

    pub fn public_url(&self) -> &str {
        self.behaviour.public_url.as_deref().unwrap_or(&self.url)
    }

    /// The calls used today, and the most allowed.
    pub fn allowance(&self) -> (u64, u64) {
        (self.behaviour.calls_used + self.stats.calls, self.behaviour.daily_limit.unwrap_or(DEFAULT_DAILY_LIMIT))
    }

    pub fn attributes(&self, record: &Record) -> Value {
        let object = self.store.object_name(record);
        let url = format!("/services/data/v{}/sobjects/{object}/{}", self.version, record.id());
        serde_json::json!({ "type": object, "url": url })
    }

    pub fn can_see(&self, record: &Record) -> bool {
        !self.behaviour.private_sharing
            || self.behaviour.view_all_data
            || self.store.value(record, "OwnerId").is_none_or(|owner| owner == self.user)
    }

    pub fn is_activated(&self, record: &Record) -> bool {
        self.store.value(record, "StatusCode") == Some("Activated")
    }

    pub fn is_active(&self, record: &Record) -> bool {
        let switched_off =
            self.behaviour.inactive_standard_price_book && self.store.value(record, "IsStandard") == Some("true");
        self.store.value(record, "IsActive") == Some("true") && !switched_off
    }

    pub fn object(&self, name: &str) -> Handled<usize> {
        let visible = |&object: &usize| self.behaviour.shows_object(&self.store.schema.objects[object].name);
        self.store.schema.find(name).filter(visible).ok_or_else(Denied::not_found)
    }

    pub fn rounded(&self, number: Decimal, decimals: usize) -> String {
        let kept = if self.behaviour.keeps_all_decimals { 28 } else { decimals as u32 };
        number.round_dp_with_strategy(kept, RoundingStrategy::MidpointAwayFromZero).normalize().to_string()
    }

    pub fn latency(&self) -> Duration {
        Duration::from_millis(self.behaviour.latency_ms)
    }
}

pub struct Cursor {
    pub fields: Vec<FieldPath>,
    pub numbers: Vec<RecordNumber>,
}

/// A field of the queried object, or of a parent: the references to follow, then the field.
pub type FieldPath = Vec<usize>;
