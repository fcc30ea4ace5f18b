//! Reads a file's bytes, and makes sure that no export is still writing to the file.

use std::fs::{File, Metadata};
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;

use super::limits;
use super::table::Source;
use super::workbook;
use crate::support::failure::Failure;

/// A file's bytes, with what is kept of it once they are parsed.
pub struct Loaded {
    pub bytes: Vec<u8>,
    pub source: Source,
}

/// Like [`load`], and also takes the file's digest. `number` is the file's position among the files of the run.
pub fn open(path: &Path, number: usize) -> Result<Loaded> {
    let bytes = load(path)?;
    let can_be_read_again = path != Path::new("-") && path.is_file();
    let digest = blake3::Hasher::new().update_rayon(&bytes).finalize().into();
    let piped = if can_be_read_again { None } else { Some(bytes[..].into()) };
    Ok(Loaded { bytes, source: Source { number, digest, piped } })
}

/// Reads a file, or standard input for `-`.
pub fn load(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if path == Path::new("-") {
        if std::io::IsTerminal::is_terminal(&std::io::stdin()) {
            return Err(Failure::new("standard input is a terminal").hint("pipe a file in, or name one").into());
        }
        std::io::stdin().take(limits::FILE_BYTES + 1).read_to_end(&mut bytes)?;
    } else {
        let mut file = File::open(path)?;
        let before = file.metadata()?;
        let size = before.len();
        limits::check_file(size)?;
        bytes = read_start(&mut file, size as usize)?;
        (&file).take(limits::FILE_BYTES + 1 - bytes.len() as u64).read_to_end(&mut bytes)?;
        if before.is_file() {
            check_unchanged(&file, &before, &bytes)?;
        }
    }
    limits::check_file(bytes.len() as u64)?;
    Ok(bytes)
}

/// Reads the first `size` bytes of a large file on several threads. For a small file it only returns an empty buffer
/// with enough room. Either way, the caller reads what is left.
#[cfg(unix)]
fn read_start(file: &mut File, size: usize) -> Result<Vec<u8>> {
    use std::io::{ErrorKind, Seek, SeekFrom};
    use std::os::unix::fs::FileExt;

    use rayon::prelude::*;

    const PIECE: usize = 1 << 20;
    if size <= PIECE {
        return Ok(Vec::with_capacity(size));
    }
    let mut bytes = vec![0; size];
    let read = |(at, piece): (usize, &mut [u8])| file.read_exact_at(piece, (at * PIECE) as u64);
    match bytes.par_chunks_mut(PIECE).enumerate().try_for_each(read) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Err(changed().into()),
        result => result?,
    }
    file.seek(SeekFrom::Start(size as u64))?;
    Ok(bytes)
}

#[cfg(not(unix))]
fn read_start(_: &mut File, size: usize) -> Result<Vec<u8>> {
    Ok(Vec::with_capacity(size))
}

/// Fails if the file has changed since `before`. If the file stops in the middle of a line and was written to only just
/// now, an export may be between two writes, so we wait a moment before we look.
fn check_unchanged(file: &File, before: &Metadata, bytes: &[u8]) -> Result<()> {
    const MOMENT: Duration = Duration::from_millis(150);
    let age = before.modified().ok().and_then(|time| time.elapsed().ok()).unwrap_or(MOMENT);
    if !bytes.ends_with(b"\n") && !workbook::is_workbook(bytes) {
        std::thread::sleep(MOMENT.saturating_sub(age));
    }
    let after = file.metadata()?;
    if after.len() != before.len() || after.modified().ok() != before.modified().ok() {
        return Err(changed().into());
    }
    Ok(())
}

pub fn changed() -> Failure {
    Failure::temporary("it changed while it was read")
        .hint("run the same command again when it is complete; an export should write to another name, and then rename")
}
