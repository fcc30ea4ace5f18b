//! Deciding what to do with one order or contract.

pub mod accept;
pub mod additions;
pub mod case;
pub mod classify;
pub mod decision;
pub mod differences;
pub mod edits;
pub mod judge;
pub mod reach;
pub mod table;
pub mod update;
pub mod wording;
