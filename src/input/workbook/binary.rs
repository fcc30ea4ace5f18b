//! What `.xls` and `.xlsb` share. calamine reads their values, and leaves out their number formats and hidden rows.

use std::collections::HashMap;
use std::sync::Arc;

use super::cell_text::FormatKind;

/// A workbook's number formats by their id, and the id of each cell style's.
#[derive(Default)]
pub struct Styles {
    pub formats: HashMap<u16, String>,
    pub styles: Vec<u16>,
}

impl Styles {
    /// By style, the format where it changes what a cell says.
    pub fn meaningful_formats(&self) -> Vec<Option<Arc<str>>> {
        let format =
            |id: &u16| self.formats.get(id).map(String::as_str).or_else(|| ssfmt::format_code_from_id((*id).into()));
        self.styles
            .iter()
            .map(|id| format(id).filter(|format| FormatKind::of(format) != FormatKind::Plain).map(Into::into))
            .collect()
    }
}

/// Past a record's end, every number is 0.
pub fn u16_at(record: &[u8], at: usize) -> u16 {
    record.get(at..).and_then(<[u8]>::first_chunk).map_or(0, |&bytes| u16::from_le_bytes(bytes))
}

pub fn u32_at(record: &[u8], at: usize) -> u32 {
    record.get(at..).and_then(<[u8]>::first_chunk).map_or(0, |&bytes| u32::from_le_bytes(bytes))
}

/// So many characters, of two bytes each or of one.
pub fn text_at(record: &[u8], at: usize, length: usize, is_wide: bool) -> String {
    let rest = record.get(at..).unwrap_or_default();
    let units: Vec<u16> = rest
        .chunks(1 + usize::from(is_wide))
        .take(length)
        .map(|unit| if is_wide { u16_at(unit, 0) } else { unit[0].into() })
        .collect();
    String::from_utf16_lossy(&units)
}
