//! The switches that make the practice org act like a particular org, or fail in a particular way. They come from
//! `practice serve --behaviour FILE` or `PUT /practice/behaviour`. `docs/practice-org.md` lists them for users.

use std::borrow::Cow;
use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::Deserialize;

use super::http::Denied;

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Behaviour {
    /// How long each call takes, at least.
    pub latency_ms: u64,
    /// Seeds the shuffling and the faults that come by chance.
    pub seed: u64,
    pub faults: Vec<Fault>,
    pub rules: Vec<Rule>,

    // How the org is set up.
    /// Objects and fields to add, in the form of `schema.txt`. They stay when the behaviour is replaced.
    pub define: String,
    /// Another name for the status `Draft`, for an object whose statuses are not listed below.
    pub draft_status: Option<String>,
    /// The values of `Order.Status`, in their sort order. If there are none, it has Draft and Activated.
    pub order_statuses: Vec<Status>,
    pub contract_statuses: Vec<Status>,
    pub record_types: Vec<RecordType>,
    /// State and Country/Territory Picklists are on.
    pub address_picklists: bool,
    /// By the label of a state or country, the integration value that fields such as `BillingCountry` hold instead.
    pub integration_values: BTreeMap<String, String>,
    /// Fields such as `CreatedDate` may be set on a new record.
    pub set_audit_fields: bool,
    /// Each new order gets an `OrderHistory` record.
    pub tracks_history: bool,
    /// The org says that it is a production org, and not a sandbox.
    pub production: bool,
    pub multi_currency: bool,
    /// What the user cannot see: a field as `Object.Field`, or a whole object as `Object`.
    pub hidden: Vec<String>,
    /// Values of restricted picklists that are no longer allowed, as `Object.Field.Value`.
    pub retired_values: Vec<String>,
    pub positive_quantities_only: bool,
    pub inactive_standard_price_book: bool,
    /// Users see only the orders and contracts that they own.
    pub private_sharing: bool,
    /// Composite Graph answers 404.
    pub no_graphs: bool,
    /// Composite answers 404.
    pub no_composite: bool,
    /// A product may have several entries in one price book, as it can with product selling models.
    pub selling_models: bool,
    /// Fields, as `Object.Field`, in which a new record may not have the same value as an existing record.
    pub duplicate_rules: Vec<String>,

    // What the user may do.
    pub licence: Licence,
    /// The objects on which the user lacks the Edit permission. The next two lists are for Create and Delete.
    pub lacks_edit: Vec<String>,
    pub lacks_create: Vec<String>,
    pub lacks_delete: Vec<String>,
    pub lacks_edit_activated: bool,
    pub lacks_activate: bool,
    pub lacks_view_setup: bool,
    pub view_all_data: bool,

    // Triggers.
    /// An order product's `UnitPrice` is multiplied by this whenever it is set.
    pub trigger_price_factor: Option<Decimal>,
    /// The code of a product that is added, free of charge, to each order that gains order products.
    pub trigger_adds_product: Option<String>,
    /// By `Object.Field`, the value that a new record gets if that field is empty.
    pub trigger_fills: BTreeMap<String, String>,
    /// A transaction with more records than this fails on an Apex governor limit.
    pub trigger_limit: Option<usize>,

    // Limits.
    pub daily_limit: Option<u64>,
    /// How much of `daily_limit` is used already.
    pub calls_used: u64,
    /// The count in `Sforce-Limit-Info` lags by a random few calls, so it sometimes goes down.
    pub usage_steps_back: bool,
    pub max_concurrent: Option<usize>,
    /// A write meets a row lock if another write for the same account is in progress.
    pub account_locks: bool,
    /// The most records in one page of a query's result.
    pub page_size: Option<usize>,
    /// By `Object.Field`, the most values that a query can search the field for without timing out.
    pub slow_fields: BTreeMap<String, usize>,

    // What Salesforce's guides leave open. The client must work whichever way a real org behaves.
    /// The most records in one Place Order or Composite Graph call.
    pub max_records: Option<usize>,
    /// The contract or order at the top of a Place Order request does not count towards `max_records`.
    pub root_is_not_counted: bool,
    /// The error code for a request with too many records.
    pub size_error_code: Option<String>,
    pub created_is_201: bool,
    /// Query results, and the lists in Place Order and Composite Graph replies, come in a random order.
    pub shuffle: bool,
    /// A list of children in a Place Order reply ends after this many records, with `done: false`.
    pub nested_list_size: Option<usize>,
    /// When a child in a Place Order request fails, the new contract or order above it is not rolled back.
    pub refusal_leaves_root: bool,
    /// A lookup may be given as `"Account": {"External_Id__c": "A-1"}`.
    pub parents_by_external_id: bool,
    pub errors_name_no_fields: bool,
    pub lock_is_500: bool,
    pub outage_is_json: bool,
    pub gzip: bool,
    /// Numbers are not rounded to their field's scale.
    pub keeps_all_decimals: bool,
    pub skipped_graphs: SkippedGraphs,
    pub graph_errors: GraphErrors,
    pub takes_inactive_price_books: bool,
    /// `trigger_limit` fails an sObject Collections call as a whole, instead of failing each of its records.
    pub overload_fails_call: bool,

    // Signing in.
    /// An access token expires after this many calls.
    pub token_calls: Option<u64>,
    pub token_seconds: Option<u64>,
    pub tells_expires_in: bool,
    pub rotate_refresh_tokens: bool,
    /// Token replies are signed with another secret than the app's.
    pub wrong_signature: bool,
    /// The public key, in PEM form, with which JWTs are checked.
    pub public_key: Option<String>,
    pub max_jwt_seconds: Option<i64>,
    /// The URL that the org gives as its own, if it stands behind a proxy.
    pub public_url: Option<String>,
}

/// How a Composite Graph reply shows the graphs that were not tried because too many others had failed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SkippedGraphs {
    /// Each of their nodes has the error `PROCESSING_HALTED`.
    #[default]
    Halted,
    /// They are listed with no nodes.
    Empty,
    /// They are not listed.
    Absent,
}

/// How a Composite Graph reply gives the error of the node that made a graph fail.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum GraphErrors {
    /// As an array of errors.
    #[default]
    Array,
    /// As one error, with no array around it.
    Object,
    /// As `{"success": false, "errors": [...]}`.
    SaveResult,
    /// With its own message, but with the code `PROCESSING_HALTED` like the graph's other nodes.
    Halted,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Licence {
    #[default]
    Full,
    /// The Salesforce Integration user licence with its standard profile, which hides some fields.
    Integration,
    /// The same without the Salesforce API Integration permission set licence. The user then sees no sales objects.
    BareIntegration,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Status {
    pub name: String,
    /// The status category, such as `Draft` or `Activated`.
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
    /// By picklist field, the values that this record type allows. A picklist that is not listed allows all its values.
    #[serde(default)]
    pub values: BTreeMap<String, Vec<String>>,
}

/// A validation rule, flow or trigger that refuses a record whose `field` has the value `equals`.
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

/// A failure that the org brings about on purpose.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Fault {
    pub kind: FaultKind,
    #[serde(default)]
    pub on: CallKind,
    /// How many calls of that kind to let through first.
    #[serde(default)]
    pub after: u64,
    /// How many calls to hit, at most.
    pub times: Option<u64>,
    /// How likely each call is to be hit, from 0 to 1.
    pub chance: Option<f64>,
    #[serde(default)]
    pub delay_ms: u64,
    /// The seconds to give in a `Retry-After` header.
    pub retry_after: Option<u64>,
    /// For `Maintenance`: the HTTP status with which the whole call is refused. Without it, each record is refused.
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
    /// The work is done, but the reply says `done: false`.
    NotDoneAfterCommit,
    RowLock,
    /// A row lock after the contract or order at the top of the request was saved. That record is not rolled back.
    RowLockLeavingRoot,
    /// A row lock that shows only in the message of a trigger's error.
    LockInTrigger,
    LockInFlow,
    Maintenance,
    /// The limit on concurrent requests is reached.
    Busy,
    ExpiredToken,
}

/// The kinds of call that a fault can be aimed at.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CallKind {
    /// Any kind but `Collection` and `Read`.
    #[default]
    Write,
    PostOrder,
    PatchOrder,
    PostContract,
    PatchContract,
    Graph,
    /// A Composite call that changes something. One that holds only GETs is a `Read`.
    Composite,
    /// Creating records through sObject Collections.
    PostCollection,
    /// Updating or deleting through sObject Collections, or any write to a single record.
    Collection,
    Read,
}

impl Automation {
    /// The error as Salesforce gives it, with its own text around the admin's `words`.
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
    /// The statuses of `object`, which is `Order` or `Contract`.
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

    /// Whether the user can see a field. Some fields exist only while a feature is on, or only for a full licence.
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
