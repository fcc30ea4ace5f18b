//! What was sent and what came of it: one SQLite file for each org.
//!
//! Each unit has an [`Entry`], and only a [`Change`] alters one.

mod change;
mod columns;
mod entry;
mod entry_key;
mod format;
mod read;
mod record;
mod revision;
mod writer;

use std::path::{Path, PathBuf};

use anyhow::Context;

pub use change::Change;
pub use entry::{Entry, Identity, Progress, Request, Review, Sent, SingleWrite, State, Verdict};
pub use entry_key::EntryKey;
pub use read::Revised;
pub use record::{Content, Fields, ImportedRecord, ImportedValue};
pub use revision::{Edit, FieldEdit, Reopening, Revision, Subject, Whole};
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
