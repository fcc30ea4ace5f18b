//! What the mapping says about how to read a file.

use super::encoding::Encoding;

/// The reason that is shown for a setting that the user gave, in place of how it was detected.
pub const SET_IN_MAPPING: &str = "set in the mapping";

/// A setting that is `None` is detected from the file.
#[derive(Clone)]
pub struct Options<'a> {
    pub encoding: Option<Encoding>,
    pub delimiter: Option<u8>,
    pub sheet: Option<&'a str>,
    /// The header's row number, counted from 1.
    pub header_row: Option<u32>,
    /// The paths of the JSON arrays that hold lines, in lower case, such as `details[]`.
    pub arrays: Option<Vec<String>>,
    /// Whether a text is the name of an expected column. Such names tell the header from title rows above it.
    pub is_column_name: &'a (dyn Fn(&str) -> bool + Sync),
    /// True for `init`, which has no mapping yet. `is_column_name` then knows only names that are common in exports,
    /// and the real header may have none of them.
    pub names_are_guesses: bool,
}

impl<'a> Options<'a> {
    /// Options that leave every setting to be detected.
    pub fn detecting(is_column_name: &'a (dyn Fn(&str) -> bool + Sync)) -> Self {
        Self {
            encoding: None,
            delimiter: None,
            sheet: None,
            header_row: None,
            arrays: None,
            is_column_name,
            names_are_guesses: false,
        }
    }

    /// Whether both options would read a file in the same way, provided that they expect the same column names.
    pub fn reads_as(&self, other: &Self) -> bool {
        self.encoding == other.encoding
            && self.delimiter == other.delimiter
            && self.sheet == other.sheet
            && self.header_row == other.header_row
            && self.arrays == other.arrays
    }
}
