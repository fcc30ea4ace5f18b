//! The rows whose order is certain. A broken or keyless row is judged by the rows of this kind around it.

use std::collections::HashSet;

use crate::mapping::Role;
use crate::model::{ORDER, Row};
use crate::orders::{Forest, Rec};

/// Whether an order has a key that could be read or, if its key is blank, an Id.
pub fn has_usable_key(forest: &Forest, order: Rec) -> bool {
    let row = forest.row(order);
    match forest.rows.with_role(ORDER, &Role::Key) {
        Some(key) if key.is_given(row) => key.is_good(row),
        _ => forest.given_id(order).is_some(),
    }
}

pub struct KeyedRow {
    pub row: Row,
    pub order: Rec,
}

/// In the order of the files.
pub fn keyed_rows(forest: &Forest) -> Vec<KeyedRow> {
    let with_order = forest.rows.all().filter_map(|row| Some(KeyedRow { row, order: forest.at(ORDER, row)? }));
    with_order.filter(|keyed| has_usable_key(forest, keyed.order)).collect()
}

/// Whether the rows of some order do not stand together, as in an export that is sorted by product.
pub fn is_scattered(keyed: &[KeyedRow]) -> bool {
    let mut seen = HashSet::new();
    !keyed.chunk_by(|a, b| a.order == b.order).all(|run| seen.insert(run[0].order))
}

/// The orders of the nearest keyed rows above and below a row.
pub fn neighbours(keyed: &[KeyedRow], row: Row) -> [Option<Rec>; 2] {
    let (above, below) = keyed.split_at(keyed.partition_point(|keyed| keyed.row < row));
    [above.last().map(|keyed| keyed.order), below.first().map(|keyed| keyed.order)]
}
