//! The ways in which the practice org can be told to behave. `docs/practice-org.md` lists them.

use rust_decimal::Decimal;
use serde::Deserialize;

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Behaviour {
    pub latency_ms: u64,
    /// Seeds the shuffling and the faults that come by chance.
    pub seed: u64,
    pub faults: Vec<Fault>,
    pub rules: Vec<Rule>,

    // How the org is set up.
    pub draft_status: Option<String>,
    pub multi_currency: bool,
    /// As `Object.Field`, or `Object` for all of one.
    pub hidden: Vec<String>,
    /// Values of restricted picklists that are no longer allowed, as `Object.Field.Value`.
    pub retired_values: Vec<String>,
    pub positive_quantities_only: bool,
    pub inactive_standard_price_book: bool,
    /// Users see only the orders and contracts that they own.
    pub private_sharing: bool,
    pub no_graphs: bool,
    pub trigger_price_factor: Option<Decimal>,
    /// The code of a product that is added, free, to each order that gains lines.
    pub trigger_adds_product: Option<String>,

    // Limits.
    pub daily_limit: Option<u64>,
    pub calls_used: u64,
    pub usage_steps_back: bool,
    pub max_concurrent: Option<usize>,
    /// Two writes for one account at the same time meet a row lock.
    pub account_locks: bool,
    pub page_size: Option<usize>,

    // What Salesforce leaves open.
    pub max_records: Option<usize>,
    pub root_is_not_counted: bool,
    pub size_error_code: Option<String>,
    pub created_is_201: bool,
    pub shuffle: bool,
    /// A nested list of a reply ends after this many records, with `done: false`.
    pub nested_list_size: Option<usize>,
    pub refusal_leaves_root: bool,
    pub parents_by_external_id: bool,
    pub errors_name_no_fields: bool,
    pub lock_is_500: bool,
    pub outage_is_json: bool,
    pub gzip: bool,
    pub keeps_all_decimals: bool,
    pub skipped_graphs: SkippedGraphs,

    // Signing in.
    /// A token is good for this many calls.
    pub token_calls: Option<u64>,
    pub token_seconds: Option<u64>,
    pub tells_expires_in: bool,
    pub rotate_refresh_tokens: bool,
    pub wrong_signature: bool,
    /// The PEM key that checks JWTs.
    pub public_key: Option<String>,
    pub max_jwt_seconds: Option<i64>,
    /// The address to give out, where the org stands behind a proxy.
    pub public_url: Option<String>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SkippedGraphs {
    #[default]
    Halted,
    Empty,
    Absent,
}

/// A validation rule: refuses a record whose field has this value.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    /// As `Object.Field`.
    pub field: String,
    pub equals: String,
    pub message: String,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Fault {
    pub kind: FaultKind,
    #[serde(default)]
    pub on: CallKind,
    /// Calls to let through first.
    #[serde(default)]
    pub after: u64,
    pub times: Option<u64>,
    pub chance: Option<f64>,
    #[serde(default)]
    pub delay_ms: u64,
    pub retry_after: Option<u64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FaultKind {
    DropBeforeCommit,
    DropAfterCommit,
    /// The connection drops at once, and the work is done `delay_ms` later.
    LateCommit,
    /// The work is done at once, and the reply comes `delay_ms` later.
    SlowReply,
    Unavailable,
    GatewayTimeoutAfterCommit,
    CutOffReply,
    NotDoneAfterCommit,
    RowLock,
    /// A row lock that comes after the root was saved, and does not take it back.
    RowLockLeavingRoot,
    Busy,
    ExpiredToken,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CallKind {
    /// Any of the five calls that create records.
    #[default]
    Write,
    PostOrder,
    PatchOrder,
    PostContract,
    PatchContract,
    Graph,
    Collection,
    Read,
}

impl CallKind {
    pub fn is_write(self) -> bool {
        !matches!(self, Self::Collection | Self::Read)
    }
}

impl Behaviour {
    pub fn draft_status(&self) -> &str {
        self.draft_status.as_deref().unwrap_or("Draft")
    }

    pub fn shows_object(&self, object: &str) -> bool {
        !self.hidden.iter().any(|hidden| hidden == object)
    }

    pub fn has_retired(&self, object: &str, field: &str, value: &str) -> bool {
        self.retired_values.contains(&format!("{object}.{field}.{value}"))
    }

    pub fn shows_field(&self, object: &str, field: &str) -> bool {
        let hidden = self.hidden.iter().any(|hidden| hidden.split_once('.') == Some((object, field)));
        !hidden && (self.multi_currency || field != "CurrencyIsoCode")
    }
}
