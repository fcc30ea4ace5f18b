//! Writing a file so that a crash cannot leave half of it, creating private folders, and locking out other processes.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Result};

/// Who may read a file.
#[derive(Clone, Copy, PartialEq)]
pub enum Readers {
    Owner,
    /// Whoever the user's umask allows.
    Usual,
}

/// Writes a file whole or not at all. `fill` writes to a temporary file in the same folder, which is synced to the
/// disk and then renamed to `path`.
pub fn write_whole(path: &Path, readers: Readers, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
    let write = || -> Result<()> {
        let folder = path.parent().filter(|p| !p.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        if readers == Readers::Usual {
            builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        }
        let draft = builder.tempfile_in(folder)?;
        let mut out = BufWriter::with_capacity(1 << 16, draft.as_file());
        while_syncing(draft.as_file(), || fill(&mut out))?;
        out.flush()?;
        drop(out);
        draft.as_file().sync_all()?;
        draft.persist(path).map_err(|failed| failed.error)?;
        #[cfg(unix)]
        File::open(folder)?.sync_all()?;
        Ok(())
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

/// Runs `fill` while another thread syncs the file ten times a second. The disk then works while a large file is being
/// written, and the last sync has little left to wait for.
fn while_syncing(file: &File, fill: impl FnOnce() -> Result<()>) -> Result<()> {
    std::thread::scope(|scope| {
        // Nothing is sent on this channel. Dropping `filling` tells the thread to stop.
        let (filling, end) = mpsc::channel::<()>();
        let syncing = scope.spawn(move || {
            while end.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout) {
                file.sync_data()?;
            }
            Ok(())
        });
        let filled = fill();
        drop(filling);
        filled.and(syncing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// Creates a folder and any missing parents, so that on Unix only their owner can enter them.
pub fn create_private_folder(path: &Path) -> Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder.recursive(true).create(path).with_context(|| format!("cannot create {}", path.display()))
}

/// An exclusive file lock. The operating system releases it when the process ends, so a crash leaves no stale lock.
pub struct Lock(File);

impl Lock {
    /// Takes the lock, and writes `note` into the file to tell other processes who holds it. If another process already
    /// holds the lock, the inner `Err` has that process's note.
    pub fn try_take(path: &Path, note: &str) -> Result<Result<Self, String>> {
        let file = Self::open(path)?;
        match file.try_lock() {
            Ok(()) => {
                let lock = Self(file);
                lock.set_note(note).with_context(|| format!("cannot write {}", path.display()))?;
                Ok(Ok(lock))
            }
            Err(TryLockError::WouldBlock) => Ok(Err(fs::read_to_string(path).unwrap_or_default())),
            Err(TryLockError::Error(error)) => Err(error).with_context(|| format!("cannot lock {}", path.display())),
        }
    }

    pub fn wait_for(path: &Path) -> Result<Self> {
        let file = Self::open(path)?;
        file.lock().with_context(|| format!("cannot lock {}", path.display()))?;
        Ok(Self(file))
    }

    pub fn set_note(&self, note: &str) -> std::io::Result<()> {
        let mut file = &self.0;
        file.set_len(0)?;
        std::io::Seek::rewind(&mut file)?;
        file.write_all(note.as_bytes())
    }

    fn open(path: &Path) -> Result<File> {
        if let Some(folder) = path.parent() {
            create_private_folder(folder)?;
        }
        let opened = OpenOptions::new().create(true).truncate(false).write(true).open(path);
        opened.with_context(|| format!("cannot open {}", path.display()))
    }
}
