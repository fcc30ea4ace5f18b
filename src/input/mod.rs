//! Bytes to numbered rows of text. Formats are told by their content, not by a file's name.

mod decode;
mod delimited;
mod header;
mod json;
pub mod limits;
mod load;
mod options;
mod parse;
mod records;
pub mod returned;
mod table;
mod workbook;

pub use decode::Encoding;
pub use header::NO_HEADER;
pub use load::{changed, load, open};
pub use options::Options;
pub use parse::{parse, sheets};
pub use table::{Cell, Column, Layout, Source, Table};
pub use workbook::UNCALCULATED;

/// The evidence for what is not detected.
const SET: &str = "set in the mapping";

#[cfg(test)]
mod tests;
