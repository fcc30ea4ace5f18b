//! Bytes to numbered rows of text. Formats are told by their content, not by a file's name.

mod decode;
mod delimited;
mod header;
mod json;
pub mod limits;
pub mod returned;
mod table;
mod workbook;

use std::fs::{File, Metadata};
use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;

pub use decode::Encoding;
pub use header::NO_HEADER;
pub use table::{Cell, Column, Table};
pub use workbook::UNCALCULATED;

use crate::support::failure::Failure;

/// The evidence for what is not detected.
const SET: &str = "set in the mapping";

/// What the user has said about the files. Whatever is None is detected.
#[derive(Clone)]
pub struct Options<'a> {
    pub encoding: Option<Encoding>,
    pub delimiter: Option<u8>,
    pub sheet: Option<&'a str>,
    /// Counted from 1.
    pub header_row: Option<u32>,
    /// The paths of the JSON arrays that hold lines, in lower case, such as `details[]`.
    pub arrays: Option<Vec<String>>,
    /// Tells the header from the rows above it.
    pub is_column_name: &'a (dyn Fn(&str) -> bool + Sync),
    /// The known names are only common ones, so a row need not have any.
    pub names_are_guesses: bool,
}

impl<'a> Options<'a> {
    pub fn detecting(is_column_name: &'a (dyn Fn(&str) -> bool + Sync)) -> Self {
        let (encoding, delimiter, sheet, header_row, arrays) = Default::default();
        Self { encoding, delimiter, sheet, header_row, arrays, is_column_name, names_are_guesses: false }
    }

    /// For options with the same column names.
    pub fn reads_as(&self, other: &Self) -> bool {
        let settings = |it: &Self| (it.encoding, it.delimiter, it.sheet, it.header_row, it.arrays.clone());
        settings(self) == settings(other)
    }
}

/// A file's bytes, with what is kept of it once they are parsed.
pub struct Loaded {
    pub bytes: Vec<u8>,
    pub source: Source,
}

#[derive(Debug, Default, Clone)]
pub struct Source {
    /// Its place among the files of a run.
    pub number: usize,
    pub digest: [u8; 32],
    /// The bytes themselves, where they cannot be read again.
    pub piped: Option<Arc<[u8]>>,
}

/// Reads a file, or standard input for `-`.
pub fn open(path: &Path, number: usize) -> Result<Loaded> {
    let (bytes, is_file) = (load(path)?, path != Path::new("-") && path.is_file());
    let (digest, piped) =
        (blake3::Hasher::new().update_rayon(&bytes).finalize().into(), (!is_file).then(|| bytes[..].into()));
    Ok(Loaded { bytes, source: Source { number, digest, piped } })
}

/// A workbook's sheets, each with whether it is visible. None for any other file.
pub fn sheets(bytes: &[u8]) -> Result<Option<Vec<(String, bool)>>, Failure> {
    let unpacked = unpacked(bytes)?;
    let bytes = unpacked.as_deref().unwrap_or(bytes);
    workbook::is_workbook(bytes).then(|| workbook::sheets(bytes)).transpose()
}

fn unpacked(bytes: &[u8]) -> Result<Option<Vec<u8>>, Failure> {
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(None);
    }
    let (mut unpacked, mut room) = (Vec::new(), limits::unpacked_bytes(bytes.len()));
    limits::unpack(flate2::read::MultiGzDecoder::new(bytes), &mut unpacked, &mut room).map(|_| Some(unpacked))
}

pub fn load(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if path == Path::new("-") {
        if std::io::IsTerminal::is_terminal(&std::io::stdin()) {
            return Err(Failure::new("standard input is a terminal").hint("pipe a file in, or name one").into());
        }
        std::io::stdin().take(limits::FILE_BYTES + 1).read_to_end(&mut bytes)?;
    } else {
        let file = File::open(path)?;
        let before = file.metadata()?;
        let size = before.len();
        limits::check_file(size)?;
        bytes.reserve_exact(size as usize);
        (&file).take(limits::FILE_BYTES + 1).read_to_end(&mut bytes)?;
        if before.is_file() {
            check_at_rest(&file, &before, &bytes)?;
        }
    }
    limits::check_file(bytes.len() as u64)?;
    Ok(bytes)
}

/// A file that stops in the middle of a line, and was written to only just now, is given a moment to go on.
fn check_at_rest(file: &File, before: &Metadata, bytes: &[u8]) -> Result<()> {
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
    Failure::passing("it changed while it was read")
        .hint("run the same command again when it is complete; an export should write to another name, and then rename")
}

pub fn parse(bytes: Vec<u8>, options: &Options) -> Result<Table, Failure> {
    let bytes = unpacked(&bytes)?.unwrap_or(bytes);
    if workbook::is_workbook(&bytes) {
        return workbook::read(&bytes, options);
    }
    if bytes.starts_with(b"%PDF-") {
        return Err(Failure::new("it is a PDF document").hint("export the orders as CSV or .xlsx"));
    }
    let decode::Decoded { mut text, encoding, evidence, warning } = decode::decode(bytes, options.encoding)?;
    // DOS programs end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    if text.trim().is_empty() {
        return Err(Failure::new("it is empty").hint("even a file with no orders has a header; did the export fail?"));
    }
    if let Some(kind) = markup(&text) {
        return Err(Failure::new(format!("it is {kind}, whatever its name says")).hint(
            "if it holds the orders, open it in a spreadsheet program and save it as .xlsx or CSV; if not, the export has failed",
        ));
    }
    let mut table = if json::is_json(&text) { json::read(&text, options)? } else { delimited::read(text, options)? };
    table.layout.encoding = Some(encoding);
    table.layout.evidence.insert("encoding", evidence);
    table.warnings.extend(warning);
    Ok(table)
}

/// Many systems give a web page the name `.xls`, and a failed download often is one.
fn markup(text: &str) -> Option<&'static str> {
    let head = text.trim_start().chars().take(1000).collect::<String>().to_lowercase();
    let has_tag = |tags: &[&str]| head.starts_with('<') && tags.iter().any(|tag| head.contains(tag));
    if has_tag(&["<html", "<!doctype html", "<table", "<head", "<meta", "<style"]) || head.starts_with("mime-version:")
    {
        Some("an HTML page")
    } else {
        has_tag(&["<?xml"]).then_some("an XML document")
    }
}

#[cfg(test)]
mod tests;
