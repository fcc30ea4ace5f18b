//! Writing trees of records: the one seam between callers and the wire formats.

use std::sync::Arc;
use std::time::Duration;

use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::describe::FieldKind;
use super::{Id, OrgError};

/// A record to create, or with `id` an existing root, and what goes below it.
#[derive(Debug)]
pub struct Node<'a> {
    pub sobject: &'a str,
    pub id: Option<Id>,
    pub fields: Vec<(&'a str, FieldKind, &'a str)>,
    pub children: Vec<Children<'a>>,
}

#[derive(Debug)]
pub struct Children<'a> {
    pub relationship: &'a str,
    /// The children's field that points at the parent.
    pub parent_field: &'a str,
    pub nodes: Vec<Node<'a>>,
}

impl Node<'_> {
    /// The records that sending this would create.
    pub fn new_records(&self) -> usize {
        let below = self.children.iter().flat_map(|children| &children.nodes).map(Node::new_records);
        usize::from(self.id.is_none()) + below.sum::<usize>()
    }

    /// The fields as JSON. `number` chooses how a decimal is written; neither way passes through a float.
    pub(super) fn json_fields(&self, number: fn(&str) -> Value) -> Map<String, Value> {
        let json = |kind: FieldKind, text: &str| match kind {
            FieldKind::Boolean => Value::Bool(text == "true"),
            _ if text.is_empty() => Value::Null,
            kind if kind.is_number() => number(text),
            _ => Value::from(text),
        };
        self.fields.iter().map(|&(name, kind, text)| (name.to_owned(), json(kind, text))).collect()
    }

    /// As all resources but Place Order take them.
    pub(super) fn plain_fields(&self) -> Map<String, Value> {
        self.json_fields(|number| number.parse().map_or_else(|_| number.into(), Value::Number))
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Wire {
    /// One tree a call.
    PlaceOrder,
    /// Many new trees a call.
    Graph,
    /// Many new records with no children a call.
    Collection,
}

/// A call that creates or changes records. It cannot be cloned, and sending uses it up.
#[derive(Debug)]
pub struct Write {
    pub method: Method,
    pub path: String,
    pub body: Vec<u8>,
    pub(super) expected: Expected,
}

/// What a reply is read against.
#[derive(Debug)]
pub(super) enum Expected {
    PlaceOrder { root: Option<Id>, new_records: usize },
    Graph(Vec<Layout>),
    Collection(Vec<Arc<str>>),
    Composite { subrequests: usize, additions: Additions },
}

/// What became of one tree.
#[derive(Debug, Clone, PartialEq)]
pub enum Outcome {
    Done(Reply),
    Refused(Refusal),
    InDoubt { why: String, retry_after: Option<Duration> },
}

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
    /// None for a new root.
    pub parent: Option<Id>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Refusal {
    pub reason: Reason,
    pub error: OrgError,
    pub retry_after: Option<Duration>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reason {
    NoConnection,
    /// The token had run out. A new one is ready.
    Token,
    /// Too many calls at once.
    Busy,
    /// The day's allowance is spent.
    Allowance,
    /// Put off: by a 429, for maintenance, or with no reason given.
    Throttled,
    RowLock,
    /// Passed over, because too many other trees of its call had failed.
    Skipped,
    /// The org does not take graph calls, or has failed a graph without blaming any of its records.
    NoGraphs,
    /// The trees of a graph call were too large together.
    TooManyTrees,
    /// By the error's code.
    TooLarge,
    /// It ran into a limit that fewer records might not, as far as the error's words tell.
    TooHeavy,
    /// A record to change has been changed or deleted since it was read.
    Stale,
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
        Self { reason, error: OrgError { code: code.into(), message: message.into(), fields: None }, retry_after: None }
    }

    pub(super) fn from_error(error: OrgError) -> Self {
        let reason = match error.code.as_str() {
            _ if error.is_daily_limit() => Reason::Allowance,
            _ if error.is_request_limit() => Reason::Busy,
            _ if error.is_maintenance() => Reason::Throttled,
            _ if error.is_row_lock() => Reason::RowLock,
            _ if error.means_size() => Reason::TooLarge,
            _ if error.is_overload() || error.sounds_like_size() => Reason::TooHeavy,
            _ => Reason::Content,
        };
        Self { reason, error, retry_after: None }
    }
}

impl Outcome {
    pub(super) fn in_doubt(why: impl Into<String>) -> Self {
        Self::InDoubt { why: why.into(), retry_after: None }
    }

    /// For a failure that may pass: why, and how long the org asks us to wait.
    pub fn passing(&self) -> Option<(String, Option<Duration>)> {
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

    /// Reads a reply that is no success. Only a known error says that the write did not happen.
    pub(super) fn of_failure(status: u16, body: &[u8], retry_after: Option<Duration>) -> Self {
        let refusal = match (status, OrgError::from_reply(body).map(Refusal::from_error)) {
            (_, Some(known)) if known.error.passes() || known.reason.left_nothing() => known,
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
    /// Whether a refusal leaves nothing behind, whatever its reason.
    pub fn is_atomic(&self) -> bool {
        !matches!(self.expected, Expected::PlaceOrder { .. } | Expected::Graph(_))
    }
}

/// Each node's object and its parent's position. Node `n` of graph `g` is called `g{g}_{n}`.
pub(super) type Layout = Vec<(Arc<str>, Option<usize>)>;

/// For each record that a call adds: its object, its subrequest, and in a collection its place there.
pub(super) type Additions = Vec<(Arc<str>, usize, Option<usize>)>;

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
