//! Reads a CSV, JSON or workbook file into a [`Table`]: named columns and numbered rows of text.
//!
//! [`open`] reads the file's bytes, and [`parse()`] makes the table. This folder knows nothing of Salesforce fields.
//! What each column means is the job of `mapping`.

mod decode;
mod delimited;
mod encoding;
pub mod errors_file;
mod header;
mod json;
pub mod limits;
mod load;
mod options;
mod parse;
mod table;
mod workbook;

pub use encoding::Encoding;
pub use header::NO_HEADER;
pub use load::{changed, load, open};
pub use options::Options;
pub use parse::{parse, sheets};
pub use table::{Cell, Column, Layout, Source, Table};
pub use workbook::UNCALCULATED;

#[cfg(test)]
mod tests;
