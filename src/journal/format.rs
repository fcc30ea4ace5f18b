//! Opening a journal: its version, its migrations, and whether it is sound.

use std::io::Read;
use std::path::Path;

use rusqlite::Connection;
use rusqlite::backup::{Backup, StepResult};

use crate::support::failure::Failure;

/// Step `n` takes a journal from version `n` to `n + 1`. A released step is never changed.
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
    let (connection, version) = open_as_it_is(path)?;
    connection.execute_batch(SETUP).map_err(failed)?;
    migrate(&connection, version).map_err(failed)?;
    Ok(connection)
}

/// A copy that ends with the process, and an empty one where there is no journal.
pub fn open_copy(path: &Path) -> Result<Connection, Failure> {
    let failed = |error| failure(path, &error);
    let (mut copy, mut version) = (Connection::open("").map_err(failed)?, 0);
    if path.exists() {
        let original;
        (original, version) = open_as_it_is(path)?;
        // In one step, so that an import which is at work cannot make it start again.
        let backup = Backup::new(&original, &mut copy).map_err(failed)?;
        if backup.step(-1).map_err(failed)? != StepResult::Done {
            return Err(Failure::passing(format!("the journal {} is busy", path.display())));
        }
    }
    migrate(&copy, version).map_err(failed)?;
    Ok(copy)
}

fn open_as_it_is(path: &Path) -> Result<(Connection, u32), Failure> {
    // Even opening a database can write to it, so the version is first read from the file's header.
    let mut header = [0; 64];
    if std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut header)).is_ok()
        && header.starts_with(b"SQLite format 3")
    {
        check_version(path, u32::from_be_bytes([header[60], header[61], header[62], header[63]]))?;
    }
    let failed = |error| failure(path, &error);
    let connection = Connection::open(path).map_err(failed)?;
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
    // The old tables leave their pages behind. With no room to free those, they are used again later.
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
        verdict if verdict == "ok" => Ok(()),
        verdict => {
            Err(rusqlite::Error::SqliteFailure(rusqlite::ffi::Error::new(rusqlite::ffi::SQLITE_CORRUPT), Some(verdict)))
        }
    }
}

pub fn failure(path: &Path, error: &rusqlite::Error) -> Failure {
    use rusqlite::ErrorCode::{CannotOpen, DatabaseBusy, DiskFull, PermissionDenied, ReadOnly, SystemIoFailure};
    let path = path.display();
    match error.sqlite_error_code() {
        Some(DiskFull | SystemIoFailure | DatabaseBusy) => {
            Failure::passing(format!("cannot write the journal {path}: {error}"))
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
