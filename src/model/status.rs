//! The outcome of a row, as reports name it.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Created,
    Updated,
    Exists,
    Valid,
    Skipped,
    Invalid,
    Held,
    Rejected,
    Conflict,
    Unknown,
    Pending,
}

impl Status {
    pub const ALL: [Self; 11] = [
        Self::Created,
        Self::Updated,
        Self::Exists,
        Self::Valid,
        Self::Skipped,
        Self::Invalid,
        Self::Held,
        Self::Rejected,
        Self::Conflict,
        Self::Unknown,
        Self::Pending,
    ];

    pub fn name(self) -> &'static str {
        [
            "created", "updated", "exists", "valid", "skipped", "invalid", "held", "rejected", "conflict", "unknown",
            "pending",
        ][self as usize]
    }

    /// In the org, would be, or left out on purpose.
    pub fn is_good(self) -> bool {
        self <= Self::Skipped
    }

    /// Whether nothing is sent for the unit until the file, the org or `placeorder resolve` settles it.
    pub fn needs_a_verdict(self) -> bool {
        matches!(self, Self::Conflict | Self::Unknown)
    }

    pub fn can_be_skipped(self) -> bool {
        self.needs_a_verdict() || self == Self::Rejected
    }

    /// Of an obstacle. What is only in doubt has none.
    pub fn needs_a_person(self) -> bool {
        (Self::Invalid..=Self::Unknown).contains(&self)
    }
}
