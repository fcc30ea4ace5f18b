//! Reads `.xls`, the format of Excel up to 2003. The record types and offsets are from Microsoft's MS-XLS.

use std::io::{Cursor, Read};

use calamine::{Data, DataRef, Reader};

use super::binary::{Styles, text_at, u16_at, u32_at};
use super::book::{Book, Place, SheetDetails, Visit, unreadable, worksheets};
use super::cell_text::CellText;
use crate::input::limits;
use crate::support::failure::Failure;

const BEGIN: u16 = 0x0809;
const END: u16 = 0x000a;
const PASSWORD: u16 = 0x002f;
const SHEET: u16 = 0x0085;
const FORMAT: u16 = 0x041e;
const STYLE: u16 = 0x00e0;
const ROW: u16 = 0x0208;
const NUMBERS_IN_A_ROW: u16 = 0x00bd;
/// The cells that hold a float, a short number or a formula. Each record begins with its row, its column and its style.
const NUMBERS: [u16; 3] = [0x0203, 0x027e, 0x0006];
const OTHER_CELLS: [u16; 4] = [0x0204, 0x00d6, 0x0205, 0x00fd];

pub struct Xls<'a> {
    cells: calamine::Xls<Cursor<&'a [u8]>>,
    /// In the order of the sheets.
    details: Vec<SheetDetails>,
}

impl<'a> Xls<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self, Failure> {
        let locked = || Failure::new("it is a workbook with a password").hint("save it without one");
        let mut file = cfb::CompoundFile::open(Cursor::new(bytes)).map_err(unreadable)?;
        if file.is_stream("EncryptedPackage") {
            return Err(locked());
        }
        let mut stream = Vec::new();
        let opened = file.open_stream("Workbook").or_else(|_| file.open_stream("Book")).map_err(unreadable)?;
        opened.take(bytes.len() as u64).read_to_end(&mut stream).map_err(unreadable)?;

        let mut styles = Styles::default();
        let mut sheet_starts = Vec::new();
        let mut is_excel_97_or_later = true;
        for (kind, record) in records(&stream) {
            match kind {
                BEGIN => is_excel_97_or_later = u16_at(record, 0) >= 0x0600,
                PASSWORD => return Err(locked()),
                SHEET => sheet_starts.push(u32_at(record, 0) as usize),
                STYLE => styles.styles.push(u16_at(record, 2)),
                FORMAT if is_excel_97_or_later => {
                    let char_bytes = if u16_at(record, 4) & 1 == 1 { 2 } else { 1 };
                    let text = text_at(record, 5, u16_at(record, 2).into(), char_bytes);
                    styles.formats.insert(u16_at(record, 0), text);
                }
                FORMAT => {
                    styles.formats.insert(u16_at(record, 0), text_at(record, 3, usize::MAX, 1));
                }
                _ => {}
            }
        }
        // calamine makes room for every cell up to a sheet's last row and column, however few are filled. So the limit
        // on cells is checked before calamine sees the file.
        let mut room = limits::WORKBOOK_CELLS;
        let mut details = Vec::new();
        for start in sheet_starts {
            details.push(details_of(stream.get(start..).unwrap_or_default(), &styles, &mut room)?);
        }
        Ok(Self { cells: calamine::Xls::new(Cursor::new(bytes)).map_err(unreadable)?, details })
    }
}

/// The type and content of each record from a `BEGIN` to its `END`: the workbook's settings, or one sheet. The records
/// of a chart inside a sheet are given the type `END`, so that callers pass over them.
fn records(mut stream: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    let mut depth = 0;
    std::iter::from_fn(move || {
        let kind = u16_at(stream, 0);
        let length = usize::from(u16_at(stream, 2));
        let (record, rest) = stream.get(4..)?.split_at_checked(length)?;
        stream = rest;
        match kind {
            BEGIN => depth += 1,
            END => depth -= 1,
            _ => {}
        }
        match depth {
            ..=0 => None,
            1 => Some((kind, record)),
            _ => Some((END, record)),
        }
    })
}

fn details_of(sheet: &[u8], styles: &Styles, room: &mut usize) -> Result<SheetDetails, Failure> {
    let formats = styles.meaningful_formats();
    let mut details = SheetDetails::default();
    let mut height = 0;
    let mut width = 0;
    for (kind, record) in records(sheet) {
        let row = u32::from(u16_at(record, 0));
        let column = u32::from(u16_at(record, 2));
        let cells = match kind {
            ROW if u16_at(record, 12) & 0x20 != 0 => {
                details.hidden_rows.insert(row);
                continue;
            }
            NUMBERS_IN_A_ROW => record.len().saturating_sub(6) / 6,
            _ if NUMBERS.contains(&kind) || OTHER_CELLS.contains(&kind) => 1,
            _ => continue,
        };
        for at in 0..cells {
            if let Some(Some(format)) = formats.get(usize::from(u16_at(record, 4 + 6 * at))) {
                details.formats.insert(Place { row, column: column + at as u32 }, format.clone());
            }
        }
        height = height.max(row as usize + 1);
        width = width.max(column as usize + cells);
    }
    limits::take_cells(room, height * width)?;
    Ok(details)
}

impl Book for Xls<'_> {
    fn sheets(&self) -> Vec<(String, bool)> {
        worksheets(self.cells.sheets_metadata())
    }

    fn has_1904_epoch(&self) -> bool {
        self.cells.has_1904_epoch()
    }

    fn details(&mut self, sheet: &str) -> Result<SheetDetails, Failure> {
        let position = self.cells.sheets_metadata().iter().position(|listed| listed.name == sheet);
        let mut details = position.and_then(|at| self.details.get_mut(at)).map(std::mem::take).unwrap_or_default();
        details.add_merged(self.cells.merge_cells_by_sheet_name(sheet).map_err(unreadable)?);
        Ok(details)
    }

    fn each_cell(&mut self, sheet: &str, details: &SheetDetails, visit: Visit) -> Result<(), Failure> {
        let range = self.cells.worksheet_range(sheet).map_err(unreadable)?;
        let start = Place::from(range.start().unwrap_or_default());
        for (row, column, value) in range.used_cells() {
            let value = match value {
                Data::Int(whole) => DataRef::Int(*whole),
                Data::Float(number) => DataRef::Float(*number),
                Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => DataRef::SharedString(text),
                Data::Bool(flag) => DataRef::Bool(*flag),
                Data::DateTime(time) => DataRef::DateTime(*time),
                Data::Error(error) => DataRef::Error(error.clone()),
                Data::Empty => DataRef::Empty,
            };
            let place = Place { row: start.row + row as u32, column: start.column + column as u32 };
            if !visit(place, CellText::of(&value, details.format_at(place)))? {
                break;
            }
        }
        Ok(())
    }
}
