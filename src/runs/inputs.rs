//! A copy of all that a run read, kept until it has written its reports. Should it be killed, they are made from this.

use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::input::{Source, Table};
use crate::mapping::{MapFiles, Mapping};
use crate::model::CreateMissing;
use crate::orders::keys::KeySettings;
use crate::reconcile::Updating;
use crate::support::files::{Readers, write_whole};

const MAPPING: &str = "mapping.toml";

/// The settings that decide what the rows are.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Inputs {
    pub keys: KeySettings,
    pub max_records: usize,
    pub activate: bool,
    #[serde(default)]
    pub updating: Option<Updating>,
    #[serde(default)]
    pub creating: CreateMissing,
}

pub fn file(folder: &Path, number: usize) -> PathBuf {
    folder.join(number.to_string())
}

fn map_file(folder: &Path, number: usize) -> PathBuf {
    folder.join(format!("map-{number}"))
}

pub fn mapping(folder: &Path) -> Result<Mapping> {
    Mapping::load(
        &folder.join(MAPPING),
        MapFiles { copies: Some(&|number| map_file(folder, number)), ..MapFiles::default() },
    )
}

/// False where a file is gone. One that is no longer what was read may have been read before it was complete.
pub fn keep(folder: &Path, paths: &[PathBuf], tables: &[Table], mapping: &Mapping) -> Result<bool> {
    let map_files =
        mapping.map_files.iter().enumerate().map(|(number, (_, bytes))| (map_file(folder, number), &bytes[..]));
    for (path, bytes) in map_files.chain([(folder.join(MAPPING), mapping.text.as_bytes())]) {
        write_whole(&path, Readers::Owner, |out| Ok(out.write_all(bytes)?))?;
    }
    let mut are_as_read = true;
    for of_one_file in tables.chunk_by(|a, b| a.source.number == b.source.number) {
        let (table, Source { number, digest: as_read, piped }) = (&of_one_file[0], &of_one_file[0].source);
        write_whole(&file(folder, *number), Readers::Owner, |out| {
            match piped {
                Some(bytes) => out.write_all(bytes)?,
                None => match copy(&paths[*number], out)? {
                    Some(digest) if digest != *as_read => {
                        return Err(anyhow::Error::from(crate::input::changed())
                            .context(format!("cannot import {}", table.name)));
                    }
                    copied => are_as_read &= copied.is_some(),
                },
            }
            Ok(())
        })?;
    }
    Ok(are_as_read)
}

/// Returns the digest of what was copied, or None if the file is gone.
fn copy(path: &Path, out: &mut dyn Write) -> Result<Option<[u8; 32]>> {
    let Ok(file) = File::open(path) else { return Ok(None) };
    let (mut file, mut hasher) = (BufReader::with_capacity(1 << 16, file), blake3::Hasher::new());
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
