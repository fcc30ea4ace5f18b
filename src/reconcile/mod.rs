//! Learning which of the file's records the org holds, and under which Ids.
//!
//! It takes two steps, before a run, after a write in doubt and after a refusal alike, so a crash is no special case:
//!
//! 1. [`doubt`] settles open requests, from the journal and the org. It needs no file, so `undo` and `resolve` use it too.
//! 2. [`judge`] holds the file against the journal and the org, and [`table`] says what follows.

mod accept;
mod additions;
mod ahead;
mod case;
mod classify;
mod compare;
mod contracts;
mod decision;
mod differences;
pub mod doubt;
mod edits;
mod fields;
mod format_1;
mod judge;
mod landing;
mod look;
mod matcher;
pub mod pairing;
pub mod past;
mod products;
mod reach;
mod read_back;
mod recognise;
mod reconciler;
mod record;
pub mod revised;
pub mod roots;
pub mod snapshot;
pub mod supplied;
mod table;
mod update;
mod wording;

pub use ahead::FoundAhead;
pub use case::Parent;
pub use decision::{Action, Decision};
pub use look::BATCH;
pub use read_back::{Landed, ReadBack};
pub use reconciler::{Context, Reconciler, Updating, When};
