//! What was sent and what came of it: one SQLite file for each org.
//!
//! A *unit* is an order or a contract, named by its key. A *claim* says that a record of the org is one
//! of the unit's. An *intent* is a request about to be sent, and an *attempt* a unit's share in it; both
//! last until the org has been read and the outcome claimed.

mod entries;
mod format;
mod questions;
mod runs;
mod writer;

use std::path::{Path, PathBuf};

use anyhow::Context;

pub use entries::{Claim, Entry, Intent, Planned, Progress, Settlement, Share};
pub use questions::{Question, Verdict};
pub use writer::Journal;

use crate::salesforce::Id;

pub fn path(state_dir: &Path, org: Id) -> PathBuf {
    state_dir.join("journals").join(format!("{org}.sqlite"))
}

/// For an org that no longer exists.
pub fn delete(state_dir: &Path, org: Id) -> anyhow::Result<()> {
    let files =
        ["sqlite", "sqlite-wal", "sqlite-shm", "lock"].map(|ending| path(state_dir, org).with_extension(ending));
    files
        .iter()
        .filter(|file| file.exists())
        .try_for_each(|file| std::fs::remove_file(file).with_context(|| format!("cannot delete {}", file.display())))
}
