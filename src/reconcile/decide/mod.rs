//! Deciding what to do with one order or contract.

pub mod classify;
pub mod coverage;
pub mod decision;
pub mod edits;
pub mod existing;
pub mod facts;
pub mod judge;
pub mod repeated_lines;
pub mod stop;
pub mod table;
pub mod update;
