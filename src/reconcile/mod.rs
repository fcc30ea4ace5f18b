//! Learning which of the file's records the org holds, and under which Ids.
//!
//! It takes two steps, before a run, after a write in doubt and after a refusal alike, so a crash is no special case:
//!
//! 1. [`doubt`] settles open requests, from the journal and the org. It needs no file, so `undo` and `resolve` use it too.
//! 2. [`judge`] holds the file against the journal and the org, and [`table`] says what follows.

mod contracts;
mod decide;
mod finder;
pub mod matching;
pub mod org;
mod prefetch;
mod read_back;
mod reconciler;
mod record;
pub mod recovery;

pub use decide::decision::{Action, Decision};
pub use decide::facts::Parent;
pub use finder::BATCH;
pub use prefetch::Prefetched;
pub use read_back::{Landed, ReadBack};
pub use reconciler::{Context, Reconciler, Updating, When};
