//! Knowing some rows again by their digests.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Knows some rows again, also after the mapping has gained or lost a column or a `value`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Fingerprint {
    /// With the mapping's values and defaults. Journal format 1 kept nothing else.
    pub digest: u64,
    /// Of the cells alone.
    #[serde(default)]
    pub cells: Option<u64>,
    /// Of each column, by its target.
    #[serde(default)]
    pub columns: BTreeMap<String, u64>,
    /// For a whole file: of its rows as they are written, whatever is mapped.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub written: Option<u64>,
    /// For a whole file: of the product that the mapping gives every line, if it gives one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub product: Option<u64>,
}

impl Fingerprint {
    pub fn is_of_same_rows(&self, other: &Self) -> bool {
        let shared = || self.columns.iter().filter_map(|(target, ours)| Some(ours == other.columns.get(target)?));
        let has_other_columns = !self.columns.keys().eq(other.columns.keys());
        self.digest == other.digest
            || (self.cells.is_some() && self.cells == other.cells)
            || (has_other_columns && shared().next().is_some() && shared().all(|is_equal| is_equal))
    }

    pub fn has_a_column_beyond(&self, other: &Self) -> bool {
        self.digest != other.digest && self.columns.keys().any(|target| !other.columns.contains_key(target))
    }

    /// Whether this is a file that is `known` already, under this mapping or another.
    pub fn is_among(&self, known: &[Self]) -> bool {
        let has_same_columns = |other: &Self| self.columns.keys().eq(other.columns.keys());
        // A column that is new may be all that has changed. One that has been seen can tell two files apart.
        let is_comparable = |other: &Self| has_same_columns(other) || !known.iter().any(has_same_columns);
        known.iter().filter(|other| self.product.zip(other.product).is_none_or(|(ours, theirs)| ours == theirs)).any(
            |other| {
                (self.written.is_some() && self.written == other.written)
                    || (is_comparable(other) && self.is_of_same_rows(other))
            },
        )
    }
}
