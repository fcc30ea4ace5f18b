//! Tying the mapping's rules to the files' columns, and its targets to the org's fields.

pub mod columns;
pub mod expected;
pub mod tables;
pub mod targets;
