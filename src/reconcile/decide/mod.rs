//! Deciding what becomes of one order or contract. It takes plain [`facts`], and calls neither the org nor the journal.
//!
//! [`judge`] has the steps: [`compare`] the records, see which [`verdict`] still applies, [`classify`] the file and the
//! org, and look up the rule in the [`table`]. The rule leads to [`existing`], to [`update`] or to a [`stop`].
//!
//! A new fact about an order is a field of `Facts`. A new reason to leave an order out is a variant of `stop::Reason`.

mod classify;
mod compare;
pub mod decision;
mod edits;
mod existing;
pub mod facts;
pub mod judge;
mod repeated_lines;
mod stop;
mod table;
mod update;
pub mod verdict;
