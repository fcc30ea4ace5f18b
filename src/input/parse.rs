//! Recognises a file's format and hands the file to the reader of that format. Only the content counts, because exports
//! often have misleading names, such as `.xls` for a CSV file.

use anyhow::Result;

use super::options::Options;
use super::table::Table;
use super::{decode, delimited, errors_file, json, limits, workbook};
use crate::support::failure::Failure;

/// Makes a table of a file, which may be gzipped. An `errors.csv` gives its rows as they were in the original file.
pub fn parse(bytes: Vec<u8>, options: &Options) -> Result<Table, Failure> {
    let mut table = read_any_format(bytes, options)?;
    errors_file::restore(&mut table);
    Ok(table)
}

fn read_any_format(bytes: Vec<u8>, options: &Options) -> Result<Table, Failure> {
    let bytes = gunzip(&bytes)?.unwrap_or(bytes);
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
    if let Some(warning) = warning {
        table.warnings.push(warning);
    }
    Ok(table)
}

/// A workbook's sheets, each with whether it is visible. None for any other file.
pub fn sheets(bytes: &[u8]) -> Result<Option<Vec<(String, bool)>>, Failure> {
    let unpacked = gunzip(bytes)?;
    let bytes = unpacked.as_deref().unwrap_or(bytes);
    workbook::is_workbook(bytes).then(|| workbook::sheets(bytes)).transpose()
}

/// The content of a gzipped file. None for any other file.
fn gunzip(bytes: &[u8]) -> Result<Option<Vec<u8>>, Failure> {
    if !bytes.starts_with(&[0x1f, 0x8b]) {
        return Ok(None);
    }
    let mut unpacked = Vec::new();
    let mut room = limits::unpacked_bytes(bytes.len());
    limits::unpack(flate2::read::MultiGzDecoder::new(bytes), &mut unpacked, &mut room)?;
    Ok(Some(unpacked))
}

/// Says whether the text is HTML or XML, which we cannot read. Many systems export an HTML table under the name `.xls`,
/// and a failed download often saves an error page.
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
