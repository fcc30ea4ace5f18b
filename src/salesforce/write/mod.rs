//! What callers send to the org and get back, whichever REST resource carries it.
//!
//! A *tree* is a record with the records below it, such as an order with its order products. Callers describe a tree
//! as a [`Node`], have the client encode it as a [`Write`], and get an [`Outcome`] for it.

pub mod collections;
pub mod composite;
pub mod graph;
mod place_order;
pub mod send;

use std::sync::Arc;
use std::time::Duration;

use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::describe::FieldKind;
use super::{Id, OrgError};

/// A record, and the records to create below it.
#[derive(Debug)]
pub struct Node<'a> {
    pub sobject: &'a str,
    /// Set if the record is in the org already. In a tree, only the root can be.
    pub id: Option<Id>,
    /// Each field's API name, type and value. An empty value is sent as null, or as false for a checkbox.
    pub fields: Vec<(&'a str, FieldKind, &'a str)>,
    pub children: Vec<Children<'a>>,
}

/// The records of one child relationship, such as `OrderItems`.
#[derive(Debug)]
pub struct Children<'a> {
    pub relationship: &'a str,
    /// The children's field that points at the parent, such as `OrderId`.
    pub parent_field: &'a str,
    pub nodes: Vec<Node<'a>>,
}

impl Node<'_> {
    /// How many records sending this tree would create.
    pub fn new_records(&self) -> usize {
        let below = self.children.iter().flat_map(|children| &children.nodes).map(Node::new_records);
        let own = if self.id.is_none() { 1 } else { 0 };
        own + below.sum::<usize>()
    }

    /// The fields as JSON. `number` turns a decimal's text into JSON, and must not go through a float, which rounds.
    pub(super) fn json_fields(&self, number: fn(&str) -> Value) -> Map<String, Value> {
        let json = |kind: FieldKind, text: &str| match kind {
            FieldKind::Boolean => Value::Bool(text == "true"),
            _ if text.is_empty() => Value::Null,
            kind if kind.is_number() => number(text),
            _ => Value::from(text),
        };
        self.fields.iter().map(|&(name, kind, text)| (name.to_owned(), json(kind, text))).collect()
    }

    /// The fields with numbers as JSON numbers, which is how every resource but Place Order takes them.
    pub(super) fn plain_fields(&self) -> Map<String, Value> {
        self.json_fields(|number| number.parse().map_or_else(|_| number.into(), Value::Number))
    }
}

/// The REST resource through which records are created.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum WriteApi {
    /// Place Order: one tree in each call.
    PlaceOrder,
    /// Composite Graph: many new trees in each call.
    Graph,
    /// sObject Collections: many new records in each call, with no children.
    Collection,
}

/// A call that creates or changes records. It cannot be cloned and sending consumes it, so it cannot be sent twice.
#[derive(Debug)]
pub struct Write {
    pub method: Method,
    pub path: String,
    pub body: Vec<u8>,
    pub(super) expected: Expected,
}

/// What must be remembered of a request in order to read its reply.
#[derive(Debug)]
pub(super) enum Expected {
    /// `root` is the existing record that a PATCH adds to.
    PlaceOrder {
        root: Option<Id>,
        new_records: usize,
    },
    /// The nodes of each graph.
    Graph(Vec<Vec<GraphNode>>),
    /// The object of each record.
    Collection(Vec<Arc<str>>),
    Composite {
        subrequests: usize,
        additions: Vec<Addition>,
    },
}

/// A record that a Composite Graph call creates.
#[derive(Debug)]
pub(super) struct GraphNode {
    pub sobject: Arc<str>,
    /// The position of its parent among the nodes of the same graph.
    pub parent: Option<usize>,
}

/// A record that a Composite call creates.
#[derive(Debug)]
pub(super) struct Addition {
    pub sobject: Arc<str>,
    pub subrequest: usize,
    /// The record's position in the subrequest, if that is an sObject Collection.
    pub index: Option<usize>,
}

/// What became of one tree.
#[derive(Debug, Clone, PartialEq)]
pub enum Outcome {
    Done(Reply),
    Refused(Refusal),
    /// The records may or may not have been saved, as after a timeout. Only reading the org can tell.
    InDoubt {
        why: String,
        retry_after: Option<Duration>,
    },
}

/// The records that a successful write has created.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Reply {
    /// Parents before their children, and siblings in the reply's order.
    pub created: Vec<Created>,
    /// Whether the reply names every record that was sent, and none that was there before.
    pub whole: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Created {
    pub id: Id,
    pub sobject: Arc<str>,
    /// `None` for a new root, and for every record of a Composite or sObject Collections call.
    pub parent: Option<Id>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Refusal {
    pub reason: Reason,
    pub error: OrgError,
    pub retry_after: Option<Duration>,
}

/// Why a write was refused, which decides what the caller does next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reason {
    NoConnection,
    /// The access token had expired. A new one is ready.
    Token,
    /// The org's limit on concurrent requests was reached.
    Busy,
    /// The org's daily API allowance is spent.
    Allowance,
    /// The org wants the write later: it answered 429, is in maintenance, or left a graph untried for no given reason.
    Throttled,
    RowLock,
    /// The org did not try this graph, because too many other graphs of the same call had failed.
    Skipped,
    /// The org does not take Composite Graph calls, or has failed a graph without blaming any of its records.
    NoGraphs,
    /// The trees of a Composite Graph call were too large together.
    TooManyTrees,
    /// The error code says that the request is too large.
    TooLarge,
    /// The request seems to have hit a limit, such as Apex CPU time, that a request with fewer records might not.
    TooHeavy,
    /// A record to change has been changed or deleted since it was read.
    Stale,
    /// Any other error, such as a validation rule's. Sending the same records again would not help.
    Content,
}

impl Reason {
    /// Whether the org cannot have begun the work. After any other refusal, records may be left behind.
    pub fn left_nothing(self) -> bool {
        matches!(self, Self::NoConnection | Self::Token | Self::Busy | Self::Allowance)
    }
}

impl Refusal {
    pub(super) fn new(reason: Reason, code: &str, message: impl Into<String>) -> Self {
        Self { reason, error: OrgError::new(code, message), retry_after: None }
    }

    pub(super) fn from_error(error: OrgError) -> Self {
        let reason = match error.code.as_str() {
            _ if error.is_daily_limit() => Reason::Allowance,
            _ if error.is_request_limit() => Reason::Busy,
            _ if error.is_maintenance() => Reason::Throttled,
            _ if error.is_row_lock() => Reason::RowLock,
            _ if error.has_too_large_code() => Reason::TooLarge,
            _ if error.is_overload() || error.has_too_large_message() => Reason::TooHeavy,
            _ => Reason::Content,
        };
        Self { reason, error, retry_after: None }
    }
}

impl Outcome {
    pub(super) fn in_doubt(why: impl Into<String>) -> Self {
        Self::InDoubt { why: why.into(), retry_after: None }
    }

    /// If the failure may be temporary, gives its description and how long the org asks us to wait.
    pub fn temporary_failure(&self) -> Option<(String, Option<Duration>)> {
        match self {
            Self::InDoubt { why, retry_after } => Some((why.clone(), *retry_after)),
            Self::Refused(Refusal {
                reason: Reason::NoConnection | Reason::Busy | Reason::Throttled | Reason::RowLock,
                error,
                retry_after,
            }) => Some((error.to_string(), *retry_after)),
            _ => None,
        }
    }

    /// Reads a reply whose status is not 2xx. It is a refusal only if the status or the error shows that the org
    /// rejected the write. After a bare 500 or a proxy's error page, the records may have been saved.
    pub(super) fn of_failure(status: u16, body: &[u8], retry_after: Option<Duration>) -> Self {
        let refusal = match (status, OrgError::from_reply(body).map(Refusal::from_error)) {
            (_, Some(known)) if known.error.is_temporary() || known.reason.left_nothing() => known,
            (413, _) => Refusal::new(Reason::TooLarge, "REQUEST_ENTITY_TOO_LARGE", "HTTP 413"),
            (429, _) => Refusal::new(Reason::Throttled, "TOO_MANY_REQUESTS", "HTTP 429"),
            (400..500, Some(known)) if status != 408 => known,
            (_, Some(other)) => return Self::InDoubt { why: format!("HTTP {status} {}", other.error), retry_after },
            (_, None) => return Self::InDoubt { why: format!("HTTP {status}"), retry_after },
        };
        Self::Refused(Refusal { retry_after, ..refusal })
    }
}

impl Write {
    /// Whether a refusal is sure to leave no records behind, whatever its reason.
    pub fn is_atomic(&self) -> bool {
        !matches!(self.expected, Expected::PlaceOrder { .. } | Expected::Graph(_))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reason(status: u16, code: &str, message: &str) -> Option<Reason> {
        let body = serde_json::json!([{ "errorCode": code, "message": message }]).to_string();
        match Outcome::of_failure(status, body.as_bytes(), None) {
            Outcome::Refused(refusal) => Some(refusal.reason),
            _ => None,
        }
    }

    #[test]
    fn only_a_known_error_is_a_refusal() {
        assert_eq!(reason(500, "UNABLE_TO_LOCK_ROW", ""), Some(Reason::RowLock));
        assert_eq!(reason(403, "REQUEST_LIMIT_EXCEEDED", "TotalRequests Limit exceeded."), Some(Reason::Allowance));
        assert_eq!(reason(403, "REQUEST_LIMIT_EXCEEDED", "ConcurrentPerOrgLongTxn Limit exceeded"), Some(Reason::Busy));
        assert_eq!(reason(400, "INVALID_INPUT", "Too many records in request"), Some(Reason::TooHeavy));
        assert_eq!(reason(400, "CANNOT_EXECUTE_FLOW_TRIGGER", "Too many records"), Some(Reason::Content));
        assert_eq!(reason(400, "FIELD_CUSTOM_VALIDATION_EXCEPTION", "UNABLE_TO_LOCK_ROW"), Some(Reason::Content));
        assert_eq!(reason(400, "FIELD_CUSTOM_VALIDATION_EXCEPTION", "Too many records"), Some(Reason::Content));
        assert_eq!(reason(500, "UNKNOWN_EXCEPTION", "An unexpected error occurred"), None);
        assert!(matches!(Outcome::of_failure(403, b"<html>", None), Outcome::InDoubt { .. }));
    }
}
