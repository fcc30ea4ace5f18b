//! Finding out what came of requests that were sent and are still open in the journal. We call that settling them.
//!
//! A request keeps all that it sent, so this needs only the journal and the org, however the file or the mapping has
//! changed since. [`settler`] hands each request to [`trees`], [`updates`] or [`missing_records`].

pub mod created_records;
pub mod format_1;
pub mod missing_records;
pub mod past_runs;
pub mod roots;
pub mod settlement;
pub mod settler;
mod trees;
pub mod updates;
