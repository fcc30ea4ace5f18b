//! All the state of a running practice org: its records, its tokens, its behaviour and its counters.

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

/// Far more API calls than a rehearsal needs. A test of the limit sets a realistic number.
const DEFAULT_DAILY_LIMIT: u64 = 100_000_000;

pub struct Org {
    pub store: Store,
    pub behaviour: Behaviour,
    pub url: String,
    pub tokens: Tokens,
    /// The queries that have further pages, by the number in their locator.
    pub cursors: HashMap<u64, Cursor>,
    pub stats: Stats,
    pub random: fastrand::Rng,
    /// One for each of `behaviour.faults`.
    pub fault_counts: Vec<FaultCount>,
    /// The Ids of the accounts for which a write is in progress, if `behaviour.account_locks` is on.
    pub locked_accounts: Vec<String>,
    /// The Id of each of `behaviour.record_types`.
    pub record_type_ids: Vec<String>,
    /// Set by a fault: the error that every record of the current call fails with.
    pub failing: Option<Denied>,
    /// The Id of the user who makes the current call.
    pub user: String,
    /// The API version of the current call, such as `66.0`.
    pub version: String,
}

/// How many calls of its kind a fault has seen, and how many of them it has hit.
#[derive(Clone, Default)]
pub struct FaultCount {
    pub seen: u64,
    pub hit: u64,
}

/// The reply to `GET /practice/stats`. Setting the behaviour starts the counts again.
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
    /// The most records in one Place Order or Composite Graph call.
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

    pub fn calls_used(&self) -> u64 {
        self.behaviour.calls_used + self.stats.calls
    }

    pub fn daily_limit(&self) -> u64 {
        self.behaviour.daily_limit.unwrap_or(DEFAULT_DAILY_LIMIT)
    }

    /// The `attributes` member that every record has in a reply.
    pub fn attributes(&self, record: &Record) -> Value {
        let object = self.store.object_name(record);
        let url = format!("/services/data/v{}/sobjects/{object}/{}", self.version, record.id());
        serde_json::json!({ "type": object, "url": url })
    }

    /// Whether sharing lets the current user see `record`.
    pub fn can_see(&self, record: &Record) -> bool {
        !self.behaviour.private_sharing
            || self.behaviour.view_all_data
            || self.store.value(record, "OwnerId").is_none_or(|owner| owner == self.user)
    }

    /// Whether a contract or an order has a status of the category Activated.
    pub fn is_activated(&self, record: &Record) -> bool {
        self.store.value(record, "StatusCode") == Some("Activated")
    }

    /// The `IsActive` of a record such as a price book or a price book entry.
    pub fn is_active(&self, record: &Record) -> bool {
        let switched_off =
            self.behaviour.inactive_standard_price_book && self.store.value(record, "IsStandard") == Some("true");
        self.store.value(record, "IsActive") == Some("true") && !switched_off
    }

    /// The position in the schema of the object with this name. An object that the user cannot see is not found.
    pub fn object(&self, name: &str) -> Handled<usize> {
        let visible = |&object: &usize| self.behaviour.shows_object(&self.store.schema.objects[object].name);
        self.store.schema.find(name).filter(visible).ok_or_else(Denied::not_found)
    }

    /// The text that is stored for `number` in a field with this many decimal places.
    pub fn rounded(&self, number: Decimal, decimals: usize) -> String {
        let kept = if self.behaviour.keeps_all_decimals { 28 } else { decimals as u32 };
        number.round_dp_with_strategy(kept, RoundingStrategy::MidpointAwayFromZero).normalize().to_string()
    }

    pub fn latency(&self) -> Duration {
        Duration::from_millis(self.behaviour.latency_ms)
    }
}

/// The result of a query, kept so that its later pages can be fetched.
pub struct Cursor {
    pub fields: Vec<FieldPath>,
    pub numbers: Vec<RecordNumber>,
}

/// A field such as `Account.Owner.Name`, as positions: those of the lookup fields to follow, then that of the field.
pub type FieldPath = Vec<usize>;
