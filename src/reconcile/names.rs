//! The names of the journal's entries.

use crate::mapping::{CONTRACT, Entity, ORDER};
use crate::orders::{Forest, Rec};

const KEYLESS_LINES: &str = "lines:";

/// Lines for an `Order.Id` have no key, so their content names them.
pub fn of(forest: &Forest, prefix: &str, unit: Rec) -> String {
    match (forest.key(unit), forest.entity(unit)) {
        (Some(key), _) => keyed(forest.noun(unit), prefix, key),
        (None, CONTRACT) => format!("contract-id:{}", forest.label(unit)),
        (None, _) => format!("{KEYLESS_LINES}{}:{:016x}", forest.label(unit), forest.unit_digest(unit)),
    }
}

/// For an order or a contract that has a key.
pub fn keyed(noun: &str, prefix: &str, key: &str) -> String {
    format!("{noun}:{prefix}{key}")
}

/// The key, with its prefix, if this is the name of a keyed order or contract.
pub fn key_in<'n>(name: &'n str, noun: &str) -> Option<&'n str> {
    name.strip_prefix(noun)?.strip_prefix(':')
}

pub fn is_of_keyless_lines(name: &str) -> bool {
    name.starts_with(KEYLESS_LINES)
}

pub fn entity_of(name: &str) -> Entity {
    if name.starts_with("contract") { CONTRACT } else { ORDER }
}
