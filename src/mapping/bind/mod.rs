//! Tying a mapping to the files and to the org. No cell is read as a value yet.
//!
//! `tables` finds each file's table of the mapping, and `columns` finds each rule's columns. Neither needs an org. Once
//! the schema is known, `targets` finds each target's field, and so what its cells are `expected` to hold.

pub mod columns;
pub mod expected;
pub mod resolved_target;
pub mod tables;
pub mod targets;
pub mod warnings;
