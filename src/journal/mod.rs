//! What was sent to an org and what came of it, kept between runs in one SQLite file for each org.
//!
//! Each order or contract has an [`Entry`], and only a [`Change`] alters an entry. The rest of the program sees only
//! the methods of [`Journal`], and never any SQL.
//!
//! To store something new, such as a table:
//!
//! 1. Write the next `format-N.sql`, and add it to `MIGRATIONS` in `format.rs`.
//! 2. Add a variant to [`Change`], and the step that writes it to `write.rs`.
//! 3. Add the query to `read.rs`, and a method here that runs it.

mod change;
mod columns;
mod entry;
mod entry_key;
mod format;
mod read;
mod record;
mod revision;
mod worker;
mod write;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicI64, Ordering};

use anyhow::Context;
use rusqlite::Connection;

pub use change::Change;
pub use entry::{Entry, Identity, Progress, Request, Review, Sent, SingleWrite, State, Verdict};
pub use entry_key::EntryKey;
pub use read::Revised;
pub use record::{Content, Fields, ImportedRecord, ImportedValue};
pub use revision::{Edit, FieldEdit, Reopening, Revision, Subject, WholeRecord};

use crate::salesforce::Id;
use crate::salesforce::write::Created;
use crate::support::failure::Failure;
use read::{BeingDeleted, Reader};
use worker::Worker;
use write::Writer;

/// Work is done in the order in which it is queued, so a read sees every change that was made before it. Once anything
/// has failed, all later work fails too. So no write to the org can follow one that the journal has missed.
pub struct Journal {
    worker: Worker,
    next_request: AtomicI64,
}

pub fn path(state_dir: &Path, org: Id) -> PathBuf {
    state_dir.join("journals").join(format!("{org}.sqlite"))
}

/// Deletes the journal of an org that no longer exists.
pub fn delete(state_dir: &Path, org: Id) -> anyhow::Result<()> {
    for extension in ["sqlite", "sqlite-wal", "sqlite-shm", "lock"] {
        let file = path(state_dir, org).with_extension(extension);
        if file.exists() {
            std::fs::remove_file(&file).with_context(|| format!("cannot delete {}", file.display()))?;
        }
    }
    Ok(())
}

impl Journal {
    /// Creates the journal if there is none, and migrates one of an older format.
    pub fn open(path: &Path) -> anyhow::Result<Self> {
        if let Some(folder) = path.parent() {
            crate::support::files::create_private_folder(folder)?;
        }
        Ok(Self::start(format::open(path)?, path)?)
    }

    /// For a dry run: changes go to a temporary copy, and are lost with it. It creates no journal where there is none.
    pub fn open_copy(path: &Path) -> Result<Self, Failure> {
        Self::start(format::open_copy(path)?, path)
    }

    fn start(connection: Connection, path: &Path) -> Result<Self, Failure> {
        let last = Reader::new(&connection).last_request_number().map_err(|error| format::failure(path, &error))?;
        Ok(Self { worker: Worker::start(connection, path.to_owned()), next_request: AtomicI64::new(last + 1) })
    }

    /// Closing the file takes a while, so this lets it begin beside other work. Any later use of the journal fails.
    pub fn begin_closing(&mut self) {
        self.worker.begin_closing();
    }

    /// Has SQLite check the whole file for damage.
    pub async fn check_soundness(&self) -> Result<(), Failure> {
        self.worker.run(format::check_soundness).await
    }

    pub fn new_request_number(&self) -> i64 {
        self.next_request.fetch_add(1, Ordering::Relaxed)
    }

    /// Makes all of the changes or none. They are queued at once, whether or not the future is awaited, and it resolves
    /// when they are durable.
    pub fn apply(&self, changes: Vec<Change>) -> impl Future<Output = Result<(), Failure>> + use<> {
        self.worker.run(|db| {
            let mut writer = Writer::new(db);
            for change in changes {
                writer.apply(change)?;
            }
            Ok(())
        })
    }

    /// Queues changes that nothing has to wait for. If they fail, the next call that is awaited reports it.
    pub fn note(&self, changes: impl IntoIterator<Item = Change>) {
        let changes: Vec<Change> = changes.into_iter().collect();
        if !changes.is_empty() {
            drop(self.apply(changes));
        }
    }

    /// Resolves once all work that was queued before it is durable.
    pub fn flush(&self) -> impl Future<Output = Result<(), Failure>> + use<> {
        self.worker.run(|_| Ok(()))
    }

    /// One entry for each name. It is empty if the journal does not know the name.
    pub async fn entries(&self, names: Vec<EntryKey>) -> Result<Vec<Entry>, Failure> {
        self.read_each(names, |reader, name| reader.entry(name)).await
    }

    /// The Id of each entry's order, contract, or record that `--create-missing` created.
    pub async fn roots_of(&self, names: Vec<EntryKey>) -> Result<Vec<Option<Id>>, Failure> {
        self.read_each(names, |reader, name| reader.root_of(&name)).await
    }

    /// The statuses past Draft that each entry's order or contract has been in.
    pub async fn statuses_of(&self, names: Vec<EntryKey>) -> Result<Vec<Vec<String>>, Failure> {
        self.read_each(names, |reader, name| reader.statuses_of(&name)).await
    }

    /// For each Id, the entries that have it as their root, except the entry that is named beside it. An order has
    /// several entries if lines were added to it by its Id.
    pub async fn entries_with_root(
        &self,
        roots: Vec<(Option<Id>, Option<EntryKey>)>,
    ) -> Result<Vec<Vec<Entry>>, Failure> {
        if roots.iter().all(|(id, _)| id.is_none()) {
            return Ok(roots.iter().map(|_| Vec::new()).collect());
        }
        self.read_each(roots, |reader, (root, except)| reader.entries_on(root, except)).await
    }

    /// The open requests, oldest first: all of them, or only those that hold any of these entries.
    pub async fn requests(&self, holding: Option<Vec<EntryKey>>) -> Result<Vec<Request>, Failure> {
        self.read(|reader| reader.requests(holding)).await
    }

    pub async fn has_open_requests(&self) -> Result<bool, Failure> {
        self.read(|reader| reader.has_open_requests()).await
    }

    /// For each key that an earlier release read otherwise, the text under which its order or contract was imported.
    pub async fn aliases(&self) -> Result<HashMap<EntryKey, String>, Failure> {
        self.read(|reader| reader.aliases()).await
    }

    /// Every review, with the name of its entry.
    pub async fn reviews(&self) -> Result<Vec<(EntryKey, Review)>, Failure> {
        self.read(|reader| reader.reviews()).await
    }

    /// The records that a run is known to have created, each with the name of its entry.
    pub async fn made_by(&self, run: String) -> Result<Vec<(EntryKey, Created)>, Failure> {
        self.read(move |reader| reader.made_by(&run)).await
    }

    /// A run's updates that have landed and have not been undone, oldest first.
    pub async fn revised_by(&self, run: String) -> Result<Vec<Revised>, Failure> {
        self.read(move |reader| reader.revised_by(&run)).await
    }

    /// The records that an `undo` by this user set out to delete, by object.
    pub async fn being_deleted(&self, user: Id) -> Result<HashMap<String, Vec<BeingDeleted>>, Failure> {
        self.read(move |reader| reader.being_deleted(user)).await
    }

    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&mut Reader) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T, Failure> {
        self.worker.run(|db| read(&mut Reader::new(db))).await
    }

    /// A read must wait for all changes before it to be committed, so with no items it is not queued at all.
    async fn read_each<I: Send + 'static, T: Send + 'static>(
        &self,
        items: Vec<I>,
        read: impl Fn(&mut Reader, I) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<Vec<T>, Failure> {
        if items.is_empty() {
            return Ok(Vec::new());
        }
        self.read(move |reader| items.into_iter().map(|item| read(reader, item)).collect()).await
    }
}
