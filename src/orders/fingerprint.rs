//! Recognising the rows of an order, or a whole file, after the mapping has changed.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Several digests of the same rows, which the journal stores. One digest would not do: it changes when the mapping
/// gains or loses a column or a `value`, and the same rows would then look new.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Fingerprint {
    /// Covers the mapped cells, and the mapping's values and defaults. Format 1 of the journal has only this digest.
    pub digest: u64,
    /// Covers the mapped cells alone.
    #[serde(default)]
    pub cells: Option<u64>,
    /// A digest of each mapped column, by its target in lower case.
    #[serde(default)]
    pub columns: BTreeMap<String, u64>,
    /// Only for a whole file: covers its rows as they are written, whichever columns are mapped.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub written: Option<u64>,
    /// Only for a whole file: covers the product that the mapping gives every line as a `value`, if it gives one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub product: Option<u64>,
}

impl Fingerprint {
    /// Under two mappings with different columns, rows are the same if they agree in all columns that both map.
    pub fn is_of_same_rows(&self, other: &Self) -> bool {
        if self.digest == other.digest || (self.cells.is_some() && self.cells == other.cells) {
            return true;
        }
        let mut shared =
            self.columns.iter().filter_map(|(target, ours)| Some((ours, other.columns.get(target)?))).peekable();
        !self.has_same_columns(other) && shared.peek().is_some() && shared.all(|(ours, theirs)| ours == theirs)
    }

    /// Whether the digests differ, and these rows have a mapped column that `other` lacks.
    pub fn has_a_column_beyond(&self, other: &Self) -> bool {
        self.digest != other.digest && self.columns.keys().any(|target| !other.columns.contains_key(target))
    }

    /// Whether this file is one of the `known` files, under the same mapping or another.
    pub fn is_among(&self, known: &[Self]) -> bool {
        // The first time that a column is mapped, it may be all that has changed, so the other columns decide. Once a
        // known file has had these very columns, all of them count, since the new column can tell two files apart.
        let are_columns_new = !known.iter().any(|other| self.has_same_columns(other));
        known.iter().any(|other| {
            if self.product.zip(other.product).is_some_and(|(ours, theirs)| ours != theirs) {
                return false;
            }
            let is_written_alike = self.written.is_some() && self.written == other.written;
            is_written_alike || ((are_columns_new || self.has_same_columns(other)) && self.is_of_same_rows(other))
        })
    }

    fn has_same_columns(&self, other: &Self) -> bool {
        self.columns.keys().eq(other.columns.keys())
    }
}
