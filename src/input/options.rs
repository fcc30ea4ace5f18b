//! What the user has said about the files.

use super::encoding::Encoding;

/// The evidence for what is not detected.
pub const SET_IN_MAPPING: &str = "set in the mapping";

/// Whatever is None is detected.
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
