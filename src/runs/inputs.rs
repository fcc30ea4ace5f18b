//! A copy of the files and the mapping that an import has read, kept until the import has written its reports.
//!
//! If the import is killed, `report` and `verify` make its reports from this copy, since the user's own files may have
//! been replaced by then.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::input::{Source, Table};
use crate::mapping::{MapFiles, Mapping};
use crate::model::CreateMissing;
use crate::orders::keys::KeySettings;
use crate::reconcile::UpdateOptions;
use crate::support::files::{Readers, write_whole};

const MAPPING: &str = "mapping.toml";

/// The run's settings that are needed to get the same orders from the copy again.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Inputs {
    pub keys: KeySettings,
    pub max_records: usize,
    pub activate: bool,
    #[serde(default)]
    pub updating: Option<UpdateOptions>,
    #[serde(default)]
    pub creating: CreateMissing,
}

/// The path of the copy of an order file. `number` is that file's position on the command line.
pub fn file(folder: &Path, number: usize) -> PathBuf {
    folder.join(number.to_string())
}

fn map_file(folder: &Path, number: usize) -> PathBuf {
    folder.join(format!("map-{number}"))
}

/// Loads the copy of the mapping, with the copies of its map files.
pub fn mapping(folder: &Path) -> Result<Mapping> {
    Mapping::load(
        &folder.join(MAPPING),
        MapFiles { copies: Some(&|number| map_file(folder, number)), ..MapFiles::default() },
    )
}

/// Makes the copy. Returns false if an order file has been deleted since it was read, so that the copy is incomplete.
///
/// Fails if an order file has changed since it was read. The export may still have been in progress then, and the
/// import must not send half of an order.
pub fn keep(folder: &Path, paths: &[PathBuf], tables: &[Table], mapping: &Mapping) -> Result<bool> {
    let write = |path: PathBuf, bytes: &[u8]| write_whole(&path, Readers::Owner, |out| Ok(out.write_all(bytes)?));
    for (number, (_, bytes)) in mapping.map_files.iter().enumerate() {
        write(map_file(folder, number), bytes)?;
    }
    write(folder.join(MAPPING), mapping.text.as_bytes())?;

    let mut is_complete = true;
    // One workbook can give several tables.
    for tables_of_one_file in tables.chunk_by(|a, b| a.source.number == b.source.number) {
        let table = &tables_of_one_file[0];
        let Source { number, digest: digest_when_read, piped } = &table.source;
        if let Some(bytes) = piped {
            write(file(folder, *number), bytes)?;
            continue;
        }
        write_whole(&file(folder, *number), Readers::Owner, |out| {
            match copy(&paths[*number], out)? {
                None => is_complete = false,
                Some(digest) if digest == *digest_when_read => {}
                Some(_) => {
                    let changed = anyhow::Error::from(crate::input::changed());
                    return Err(changed.context(format!("cannot import {}", table.name)));
                }
            }
            Ok(())
        })?;
    }
    Ok(is_complete)
}

/// Returns the digest of what was copied, or None if the file is gone.
fn copy(path: &Path, out: &mut dyn Write) -> Result<Option<[u8; 32]>> {
    let Ok(file) = File::open(path) else { return Ok(None) };
    let mut file = BufReader::with_capacity(1 << 16, file);
    let mut hasher = blake3::Hasher::new();
    loop {
        let bytes = file.fill_buf()?;
        if bytes.is_empty() {
            return Ok(Some(hasher.finalize().into()));
        }
        out.write_all(bytes)?;
        let length = bytes.len();
        hasher.update(bytes);
        file.consume(length);
    }
}
