//! Helpers for the two binary formats, `.xls` and `.xlsb`. calamine reads their values but leaves out number formats
//! and hidden rows, so we read those from the formats' records ourselves.

use std::collections::HashMap;
use std::sync::Arc;

use super::cell_text::FormatKind;

/// A cell refers to a style, and the style to a number format.
#[derive(Default)]
pub struct Styles {
    /// The workbook's own number formats, by id. Excel's built-in formats are not listed.
    pub formats: HashMap<u16, String>,
    /// For each cell style, the id of its number format.
    pub styles: Vec<u16>,
}

impl Styles {
    /// For each cell style, its number format if that is a percentage or a mask. Other formats leave the text as it is.
    pub fn meaningful_formats(&self) -> Vec<Option<Arc<str>>> {
        let format =
            |id: &u16| self.formats.get(id).map(String::as_str).or_else(|| ssfmt::format_code_from_id((*id).into()));
        self.styles
            .iter()
            .map(|id| format(id).filter(|format| FormatKind::of(format) != FormatKind::Plain).map(Into::into))
            .collect()
    }
}

/// Reads a little-endian number. Past the end of a damaged record, this and [`u32_at`] give 0.
pub fn u16_at(record: &[u8], at: usize) -> u16 {
    record.get(at..).and_then(<[u8]>::first_chunk).map_or(0, |&bytes| u16::from_le_bytes(bytes))
}

pub fn u32_at(record: &[u8], at: usize) -> u32 {
    record.get(at..).and_then(<[u8]>::first_chunk).map_or(0, |&bytes| u32::from_le_bytes(bytes))
}

/// Reads `length` characters of `char_bytes` bytes each: 2 for UTF-16, and 1 for Latin-1.
pub fn text_at(record: &[u8], at: usize, length: usize, char_bytes: usize) -> String {
    let rest = record.get(at..).unwrap_or_default();
    let units: Vec<u16> = rest
        .chunks(char_bytes)
        .take(length)
        .map(|unit| if char_bytes == 2 { u16_at(unit, 0) } else { unit[0].into() })
        .collect();
    String::from_utf16_lossy(&units)
}
