//! The outcome of a row: the `status` column of `report.csv`.

use serde::{Deserialize, Serialize};

/// Summaries list them in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Status {
    /// This run has put it into the org.
    Created,
    /// This run has changed its order or contract.
    Updated,
    /// An earlier run has put it into the org.
    Exists,
    /// In `check` or a dry run: it would be created or updated.
    Valid,
    /// It is left out on purpose.
    Skipped,
    /// The row itself has a mistake.
    Invalid,
    /// The row is fine, but its order or contract is not.
    Held,
    /// The org has refused it.
    Rejected,
    /// The file and the org disagree.
    Conflict,
    /// It was sent, and the outcome is not known.
    Unknown,
    /// It has not been sent yet.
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
        self.into()
    }

    /// Whether the row is in the org, would be, or is left out on purpose.
    pub fn is_good(self) -> bool {
        matches!(self, Self::Created | Self::Updated | Self::Exists | Self::Valid | Self::Skipped)
    }

    /// Whether nothing is sent for the order until the file or the org changes, or `placeorder resolve` settles it.
    pub fn needs_a_verdict(self) -> bool {
        matches!(self, Self::Conflict | Self::Unknown)
    }

    /// Whether `placeorder resolve --skip` can be given for it.
    pub fn can_be_skipped(self) -> bool {
        self.needs_a_verdict() || self == Self::Rejected
    }

    /// Whether an obstacle with this status stays until a person acts. A row that is only in doubt is `unknown` too,
    /// but has no obstacle.
    pub fn needs_a_person(self) -> bool {
        matches!(self, Self::Invalid | Self::Held | Self::Rejected | Self::Conflict | Self::Unknown)
    }
}
