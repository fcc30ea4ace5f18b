//! Learning which of the file's records the org holds, and under which Ids.
//!
//! It takes two steps, before a run, after a write in doubt and after a refusal alike, so a crash is no special case:
//!
//! 1. [`doubt`] settles open requests, from the journal and the org. It needs no file, so `undo` and `resolve` use it too.
//! 2. [`judge`] holds the file against the journal and the org, and [`table`] says what follows.

mod decide;
pub mod matching;
pub mod org;
mod read_back;
mod reconciler;
mod record;
pub mod recovery;

pub use decide::case::Parent;
pub use decide::decision::{Action, Decision};
pub use org::prefetch::Prefetched;
pub use org::search::BATCH;
pub use read_back::{Landed, ReadBack};
pub use reconciler::{Context, Reconciler, Updating, When};
