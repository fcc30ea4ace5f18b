//! Tying the mapping's rules to the files' columns, and its targets to the org's fields.

pub mod bound_rule;
pub mod columns;
pub mod schema;
pub mod tables;
pub mod targets;
