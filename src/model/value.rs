//! What a row has for one field: nothing, a literal, or the Id that another record does not have yet.

use serde::{Deserialize, Serialize};

use super::creatable::CreatableKind;
use crate::salesforce::Id;

/// The journal stores only values that are sent, and those are blank or given.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Value<T> {
    Blank,
    Given(T),
    /// A text that cannot be sent for this field: it cannot be read, the org no longer allows it, or its lookup finds
    /// no record. The row's problem is already recorded.
    Unresolved(T),
    /// A reference to a record that this run has yet to create.
    #[serde(skip)]
    Pending(PendingId),
}

/// Names a record whose Id is not known yet. A row that holds one passes the other checks as if the record were there.
///
/// The variant says at which moment of the run the record gets its Id. `Load::resolve_pending` puts the real Ids in
/// place.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum PendingId {
    /// A record that `--create-missing` creates before any order is sent, by its position in `MissingRecords`.
    MissingRecord { position: u32, placeholder: Id },
}

impl<'a> Value<&'a str> {
    /// Empty where there is no text, or none yet.
    pub fn text(&self) -> &'a str {
        match *self {
            Self::Blank | Self::Pending(_) => "",
            Self::Given(text) | Self::Unresolved(text) => text,
        }
    }
}

impl Value<String> {
    pub fn given(&self) -> Option<&str> {
        if let Self::Given(text) = self { Some(text) } else { None }
    }

    pub fn as_deref(&self) -> Value<&str> {
        match self {
            Self::Blank => Value::Blank,
            Self::Given(text) => Value::Given(text),
            Self::Unresolved(text) => Value::Unresolved(text),
            Self::Pending(id) => Value::Pending(*id),
        }
    }
}

impl<T> Value<T> {
    /// Whether the org can be sent this value, now or once a pending record has been created.
    pub fn is_sendable(&self) -> bool {
        matches!(self, Self::Given(_) | Self::Pending(_))
    }
}

impl PendingId {
    /// None past ten million records, where the placeholder has no digits left.
    pub fn of_missing_record(kind: CreatableKind, position: usize) -> Option<Self> {
        let placeholder = format!("{}zzzzz{position:07}", kind.id_prefix()).parse().ok()?;
        Some(Self::MissingRecord { position: position.try_into().ok()?, placeholder })
    }

    /// What a dry run's `requests.jsonl` and messages show for it. It looks like an Id, and equals none that an org
    /// gives out.
    pub fn placeholder(&self) -> &str {
        match self {
            Self::MissingRecord { placeholder, .. } => placeholder.as_str(),
        }
    }
}
