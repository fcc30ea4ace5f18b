//! The rows that name their order beyond doubt, and which of them stand around another row.

use std::collections::HashSet;

use crate::mapping::Role;
use crate::model::{Entity, ORDER, Row};
use crate::orders::{Forest, Rec};

pub fn names(forest: &Forest, entity: Entity, row: Row) -> bool {
    forest.rows.fields_of(entity).any(|field| field.identifies() && field.is_given(row))
}

pub fn is_named(forest: &Forest, order: Rec) -> bool {
    names(forest, ORDER, forest.row(order))
}

pub fn is_certain(forest: &Forest, order: Rec) -> bool {
    let row = forest.row(order);
    let key = forest.rows.with_role(ORDER, &Role::Key).filter(|key| key.is_given(row));
    key.map_or_else(|| forest.given_id(order).is_some(), |key| key.is_good(row))
}

/// The rows that are certain of their order, each with that order.
pub fn named_rows(forest: &Forest) -> Vec<(Row, Rec)> {
    forest
        .rows
        .all()
        .filter_map(|row| Some((row, forest.at(ORDER, row).filter(|&order| is_certain(forest, order))?)))
        .collect()
}

pub fn is_scattered(named: &[(Row, Rec)]) -> bool {
    let mut seen = HashSet::new();
    !named.chunk_by(|a, b| a.1 == b.1).all(|run| seen.insert(run[0].1))
}

pub fn neighbours(named: &[(Row, Rec)], row: Row) -> [Option<Rec>; 2] {
    let after = named.partition_point(|&(other, _)| other < row);
    [after.checked_sub(1), Some(after)].map(|at| Some(named.get(at?)?.1))
}
