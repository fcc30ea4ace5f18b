//! All the state of a running practice org.

pub mod schema;
pub mod store;
pub mod tokens;

use std::collections::HashMap;

use serde::Serialize;
use serde_json::Value;

use super::behaviour::Behaviour;
use super::http::{Denied, Handled};
use store::{Number, Record, Store};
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
    pub fn new(store: Store, behaviour: Behaviour, url: String) -> anyhow::Result<Self> {
        let mut org = Self {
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
        };
        if org.store.is_empty() {
            org.furnish()?;
        }
        org.behave(behaviour)?;
        org.store.commit()?;
        Ok(org)
    }

    pub fn behave(&mut self, behaviour: Behaviour) -> Handled<()> {
        self.store.define(&behaviour.define).map_err(|error| Denied::malformed(error.to_string()))?;
        self.behaviour = Behaviour::default();
        self.record_type_ids = self.ensure_record_types(&behaviour.record_types)?;
        self.random = fastrand::Rng::with_seed(behaviour.seed);
        self.fault_counts = vec![(0, 0); behaviour.faults.len()];
        self.stats = Stats { in_flight: self.stats.in_flight, ..Stats::default() };
        self.behaviour = behaviour;
        Ok(())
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
}

pub struct Cursor {
    pub fields: Vec<Path>,
    pub numbers: Vec<Number>,
}

/// A field of the queried object, or of a parent: the references to follow, then the field.
pub type Path = Vec<usize>;
