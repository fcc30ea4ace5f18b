//! Learning which of the files' orders and contracts the org holds, and deciding what to do with each.
//!
//! One order passes through the same steps before a run, after a lost reply and after a refusal, so a crash is no
//! special case. [`Reconciler`] is where each step begins.
//!
//! 1. [`recovery`] finds out what came of any request for the order that is still open in the journal. It needs no
//!    file, so `undo` and `resolve` use it too.
//! 2. [`finder`] reads the order's entry from the journal, and the order with its lines from the [`org`].
//! 3. [`matching`] tells which line is which row, and how each differs from the file and from what was imported.
//! 4. [`decide`] says whether the order is created, left alone, finished, updated or a conflict. It calls nothing.
//! 5. [`apply`] enters that decision in the ledger, and gives the changes for the journal.
//!
//! After a write whose reply names all its records, [`read_back`] is a short cut past these steps.

mod apply;
mod context;
mod contracts;
mod decide;
mod finder;
pub mod matching;
pub mod org;
mod prefetch;
mod read_back;
mod reconciler;
pub mod recovery;
#[cfg(test)]
mod tests;

pub use context::Context;
pub use context::UNITS_PER_SEARCH;
pub use decide::decision::{Action, Decision};
pub use decide::facts::{Parent, UpdateOptions, When};
pub use prefetch::Prefetched;
pub use read_back::{AcceptedBatch, ReadBack};
pub use reconciler::Reconciler;
