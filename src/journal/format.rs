//! Opening a journal's file: checking its version and that it is not damaged, and migrating it to the newest format.

use std::io::Read;
use std::path::Path;

use rusqlite::Connection;
use rusqlite::backup::{Backup, StepResult};

use crate::support::failure::Failure;

/// `format-N.sql` takes a journal from version N - 1 to N, and a new journal goes through all of them. A file that has
/// been released is never changed.
const MIGRATIONS: [&str; 4] = [
    include_str!("format-1.sql"),
    include_str!("format-2.sql"),
    include_str!("format-3.sql"),
    include_str!("format-4.sql"),
];
const VERSION: u32 = MIGRATIONS.len() as u32;
/// `PLOR`, in the header field that SQLite keeps for the application.
const APPLICATION_ID: u32 = 0x504c_4f52;
/// Up to this size the whole file is checked on opening. In a larger one, SQLite checks each page that a run touches.
const FULLY_CHECKED_BYTES: u64 = 8 << 20;

/// A commit must survive a power cut, since a write leaves for the org as soon as its commit has returned.
const SETUP: &str = "
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA fullfsync = ON;
    PRAGMA cell_size_check = ON;
    PRAGMA temp_store = MEMORY;
    PRAGMA cache_size = -8000;
    PRAGMA wal_autocheckpoint = 4000;
";

pub fn open(path: &Path) -> Result<Connection, Failure> {
    let failed = |error| failure(path, &error);
    let (connection, version) = open_unchanged(path)?;
    connection.execute_batch(SETUP).map_err(failed)?;
    migrate(&connection, version).map_err(failed)?;
    Ok(connection)
}

/// A temporary copy, which SQLite deletes when it is closed. If there is no journal, the copy is a new, empty one.
pub fn open_copy(path: &Path) -> Result<Connection, Failure> {
    let failed = |error| failure(path, &error);
    let mut copy = Connection::open("").map_err(failed)?;
    let mut version = 0;
    if path.exists() {
        let (original, its_version) = open_unchanged(path)?;
        version = its_version;
        // SQLite starts a backup again if the original changes between two steps, as it would beside a running import.
        // So all is copied in one step.
        let backup = Backup::new(&original, &mut copy).map_err(failed)?;
        if backup.step(-1).map_err(failed)? != StepResult::Done {
            return Err(Failure::temporary(format!("the journal {} is busy", path.display())));
        }
    }
    migrate(&copy, version).map_err(failed)?;
    Ok(copy)
}

/// Returns the journal with its version. A journal that is too new or damaged is refused, and is left as it is.
fn open_unchanged(path: &Path) -> Result<(Connection, u32), Failure> {
    // Even opening a database can write to it, so the version is first read from the file's header.
    let mut header = [0; 64];
    if std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut header)).is_ok()
        && header.starts_with(b"SQLite format 3")
    {
        check_version(path, u32::from_be_bytes([header[60], header[61], header[62], header[63]]))?;
    }
    let failed = |error| failure(path, &error);
    let connection = Connection::open(path).map_err(failed)?;
    // Closing would move the write-ahead log into the file. That must not happen to a journal that we refuse.
    let keep_log = rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE;
    connection.set_db_config(keep_log, true).map_err(failed)?;
    let version = connection.query_row("PRAGMA user_version", [], |row| row.get(0)).map_err(failed)?;
    check_version(path, version)?;
    if std::fs::metadata(path).is_ok_and(|file| file.len() <= FULLY_CHECKED_BYTES) {
        check_soundness(&connection).map_err(failed)?;
    }
    connection.set_db_config(keep_log, false).map_err(failed)?;
    Ok((connection, version))
}

fn migrate(connection: &Connection, from: u32) -> rusqlite::Result<()> {
    if from == VERSION {
        return Ok(());
    }
    let steps = MIGRATIONS[from as usize..].concat();
    connection.execute_batch(&format!(
        "BEGIN; {steps} PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION}; COMMIT"
    ))?;
    // Dropped tables leave empty pages behind. If the disk has no room for a VACUUM, SQLite reuses those pages later.
    let _ = connection.execute_batch("PRAGMA temp_store = FILE; VACUUM; PRAGMA temp_store = MEMORY");
    Ok(())
}

fn check_version(path: &Path, version: u32) -> Result<(), Failure> {
    if version > VERSION {
        let message = format!(
            "the journal {} is of format {version}, from a newer placeorder; this one reads up to {VERSION}",
            path.display()
        );
        return Err(Failure::new(message).hint("upgrade placeorder; the journal was not touched"));
    }
    Ok(())
}

pub fn check_soundness(connection: &Connection) -> rusqlite::Result<()> {
    match connection.query_row("PRAGMA quick_check(1)", [], |row| row.get::<_, String>(0))? {
        answer if answer == "ok" => Ok(()),
        damage => {
            Err(rusqlite::Error::SqliteFailure(rusqlite::ffi::Error::new(rusqlite::ffi::SQLITE_CORRUPT), Some(damage)))
        }
    }
}

/// What the user is told of an error of SQLite's.
pub fn failure(path: &Path, error: &rusqlite::Error) -> Failure {
    use rusqlite::ErrorCode::{CannotOpen, DatabaseBusy, DiskFull, PermissionDenied, ReadOnly, SystemIoFailure};
    let path = path.display();
    match error.sqlite_error_code() {
        Some(DiskFull | SystemIoFailure | DatabaseBusy) => {
            Failure::temporary(format!("cannot write the journal {path}: {error}"))
                .hint("the disk may be full: make room, then run the same command again")
        }
        Some(CannotOpen | ReadOnly | PermissionDenied) => {
            Failure::new(format!("cannot open the journal {path}: {error}"))
                .hint("check the permissions of `state_dir`")
        }
        _ => Failure::new(format!("the journal {path} is damaged: {error}"))
            .hint("restore it from a backup, or move it away: orders are then found again by their keys in the org"),
    }
}
