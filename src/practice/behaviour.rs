//! The ways in which the practice org can be told to behave. `docs/practice-org.md` lists them.

use std::borrow::Cow;
use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::Deserialize;

use super::http::Denied;

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Behaviour {
    pub latency_ms: u64,
    /// Seeds the shuffling and the faults that come by chance.
    pub seed: u64,
    pub faults: Vec<Fault>,
    pub rules: Vec<Rule>,

    // How the org is set up.
    /// Objects and fields to add, in the form of `schema.txt`. They stay.
    pub define: String,
    pub draft_status: Option<String>,
    /// In their sort order.
    pub order_statuses: Vec<Status>,
    pub contract_statuses: Vec<Status>,
    pub record_types: Vec<RecordType>,
    /// State and Country picklists.
    pub address_picklists: bool,
    /// By the label of a state or country, what its text field holds, where that is not the label.
    pub integration_values: BTreeMap<String, String>,
    pub set_audit_fields: bool,
    pub tracks_history: bool,
    /// It says that it is a customer's production org.
    pub production: bool,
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
    pub no_composite: bool,
    /// A product may have several entries in one price book.
    pub selling_models: bool,
    /// As `Object.Field`: no new record may have the value of another.
    pub duplicate_rules: Vec<String>,

    // What the user may do.
    pub licence: Licence,
    /// Objects whose records can be created and not changed.
    pub lacks_edit: Vec<String>,
    pub lacks_create: Vec<String>,
    pub lacks_delete: Vec<String>,
    pub lacks_edit_activated: bool,
    pub lacks_activate: bool,
    pub lacks_view_setup: bool,
    pub view_all_data: bool,

    // Triggers.
    pub trigger_price_factor: Option<Decimal>,
    /// The code of a product that is added, free, to each order that gains lines.
    pub trigger_adds_product: Option<String>,
    /// By `Object.Field`, what a new record gets if it comes without.
    pub trigger_fills: BTreeMap<String, String>,
    /// With more records in one call than this, a trigger runs into a limit.
    pub trigger_limit: Option<usize>,

    // Limits.
    pub daily_limit: Option<u64>,
    pub calls_used: u64,
    pub usage_steps_back: bool,
    pub max_concurrent: Option<usize>,
    /// Two writes for one account at the same time meet a row lock.
    pub account_locks: bool,
    pub page_size: Option<usize>,
    /// By `Object.Field`, the most values that a query can search it for before it times out.
    pub slow_fields: BTreeMap<String, usize>,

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
    pub graph_errors: GraphErrors,
    pub takes_inactive_price_books: bool,
    /// A trigger's limit fails a collection call as a whole, and not each of its records.
    pub overload_fails_call: bool,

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

/// The body of the node that a graph fails on.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum GraphErrors {
    #[default]
    Array,
    Object,
    SaveResult,
    /// Its own message, under the code that the other nodes have.
    Halted,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Licence {
    #[default]
    Full,
    /// The Integration licence with its stock profile.
    Integration,
    /// The same without the permission set licence, which is what gives it any sales objects.
    BareIntegration,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Status {
    pub name: String,
    pub category: String,
    pub label: Option<String>,
    #[serde(default)]
    pub default: bool,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RecordType {
    pub object: String,
    pub name: String,
    #[serde(default)]
    pub default: bool,
    /// By picklist, the values that it keeps for this type.
    #[serde(default)]
    pub values: BTreeMap<String, Vec<String>>,
}

/// Refuses a record whose field has this value.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    /// As `Object.Field`.
    pub field: String,
    pub equals: String,
    pub message: String,
    #[serde(default)]
    pub by: Automation,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Automation {
    #[default]
    ValidationRule,
    Flow,
    Trigger,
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
    /// For maintenance: the status that the whole call is refused with. With none, each record is refused.
    pub status: Option<u16>,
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
    /// A row lock that shows only in the words of a trigger's error.
    LockInTrigger,
    LockInFlow,
    Maintenance,
    Busy,
    ExpiredToken,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CallKind {
    /// Any but the last two.
    #[default]
    Write,
    PostOrder,
    PatchOrder,
    PostContract,
    PatchContract,
    Graph,
    /// One that changes anything. A composite of reads is a read.
    Composite,
    PostCollection,
    Collection,
    Read,
}

impl Automation {
    /// The error, with the words that Salesforce puts around the admin's own.
    pub fn error(self, words: &str) -> Denied {
        match self {
            Self::ValidationRule => Denied::new("FIELD_CUSTOM_VALIDATION_EXCEPTION", words),
            Self::Flow => Denied::new(
                "CANNOT_EXECUTE_FLOW_TRIGGER",
                format!("The flow tried to update records, and failed: {words}"),
            ),
            Self::Trigger => Denied::new(
                "CANNOT_INSERT_UPDATE_ACTIVATE_ENTITY",
                format!("OrderTrigger: execution failed, caused by: {words}"),
            ),
        }
    }
}

impl CallKind {
    pub fn is_write(self) -> bool {
        !matches!(self, Self::Collection | Self::Read)
    }
}

impl Behaviour {
    /// Those of `Order` or of `Contract`.
    pub fn statuses(&self, object: &str) -> Cow<'_, [Status]> {
        let listed = if object == "Order" { &self.order_statuses } else { &self.contract_statuses };
        if !listed.is_empty() {
            return listed.into();
        }
        let status = |name: &str, category: &str| Status {
            name: name.into(),
            category: category.into(),
            label: None,
            default: category == "Draft",
        };
        vec![status(self.draft_status.as_deref().unwrap_or("Draft"), "Draft"), status("Activated", "Activated")].into()
    }

    pub fn shows_object(&self, object: &str) -> bool {
        (self.licence != Licence::BareIntegration || object == "User")
            && !self.hidden.iter().any(|hidden| hidden == object)
    }

    pub fn has_retired(&self, object: &str, field: &str, value: &str) -> bool {
        self.retired_values.contains(&format!("{object}.{field}.{value}"))
    }

    pub fn shows_field(&self, object: &str, field: &str) -> bool {
        let hidden = self.hidden.iter().any(|hidden| hidden.split_once('.') == Some((object, field)));
        !hidden
            && match (object, field) {
                (_, "CurrencyIsoCode") => self.multi_currency,
                (_, "RecordTypeId") => self.record_types.iter().any(|kind| kind.object == object),
                (_, "BillingCountryCode" | "BillingStateCode" | "ShippingCountryCode" | "ShippingStateCode") => {
                    self.address_picklists
                }
                ("Contract", "Pricebook2Id") | ("Account", "AccountNumber") | ("Order", "OrderReferenceNumber") => {
                    self.licence == Licence::Full
                }
                _ => true,
            }
    }
}
