//! Finding out what came of requests that were sent and are still open in the journal.

pub mod created_records;
pub mod format_1;
pub mod missing_records;
pub mod past_runs;
pub mod roots;
pub mod settler;
pub mod updates;
