//! Reads `.xlsb`, Excel's binary workbook. The record types and offsets are from Microsoft's specification MS-XLSB.

use std::io::Cursor;
use std::ops::RangeInclusive;

use calamine::Reader;

use super::archive::Archive;
use super::binary::{Styles, text_at, u16_at, u32_at};
use super::book::{Book, Place, SheetDetails, Visit, unreadable, worksheets};
use super::cell_text::CellText;
use crate::input::limits;
use crate::support::failure::Failure;

const SHEET: u32 = 0x9c;
const FORMAT: u32 = 0x2c;
const STYLE: u32 = 0x2f;
const BEGIN_CELL_STYLES: u32 = 0x269;
const ROW: u32 = 0;
/// Cells whose record begins with the column and the style.
const CELLS: RangeInclusive<u32> = 0x01..=0x0b;
/// Cells whose record begins with the style. Each is in the column after the previous cell.
const SHORT_CELLS: RangeInclusive<u32> = 0x0c..=0x12;

pub struct Xlsb<'a> {
    cells: calamine::Xlsb<Cursor<&'a [u8]>>,
    archive: Archive<'a>,
}

impl<'a> Xlsb<'a> {
    pub fn open(bytes: &'a [u8], archive: Archive<'a>) -> Result<Self, Failure> {
        Ok(Self { cells: calamine::Xlsb::new(Cursor::new(bytes)).map_err(unreadable)?, archive })
    }

    fn styles(&mut self) -> Result<Styles, Failure> {
        let mut styles = Styles::default();
        for (kind, record) in records(&self.archive.bytes("xl/styles.bin")?) {
            match kind {
                FORMAT => {
                    styles.formats.insert(u16_at(record, 0), wide_text(record, 2));
                }
                // The `STYLE` records before this one describe named styles, which cells do not refer to.
                BEGIN_CELL_STYLES => styles.styles.clear(),
                STYLE => styles.styles.push(u16_at(record, 2)),
                _ => {}
            }
        }
        Ok(styles)
    }

    fn part_of(&mut self, sheet: &str) -> Result<Vec<u8>, Failure> {
        let workbook = self.archive.bytes("xl/workbook.bin")?;
        let is_wanted = |record: &[u8]| wide_text(record, 12 + 2 * u32_at(record, 8) as usize) == sheet;
        let id = records(&workbook)
            .find(|&(kind, record)| kind == SHEET && is_wanted(record))
            .map(|(_, record)| wide_text(record, 8));
        let part = self.archive.target("xl/_rels/workbook.bin.rels", &id.unwrap_or_default())?;
        self.archive.bytes(&part)
    }
}

fn wide_text(record: &[u8], at: usize) -> String {
    text_at(record, at + 4, u32_at(record, at) as usize, 2)
}

/// The type and content of each record. A record begins with its type and its length. Both are written with seven bits
/// in each byte, and the top bit says that another byte follows.
fn records(mut part: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    fn number(part: &mut &[u8]) -> Option<u32> {
        let length = part.iter().take(4).position(|byte| byte & 0x80 == 0)? + 1;
        let (digits, rest) = part.split_at(length);
        *part = rest;
        Some(digits.iter().rfold(0, |number, byte| number << 7 | u32::from(byte & 0x7f)))
    }
    std::iter::from_fn(move || {
        let kind = number(&mut part)?;
        let length = number(&mut part)?;
        let (record, rest) = part.split_at_checked(length as usize)?;
        part = rest;
        Some((kind, record))
    })
}

impl Book for Xlsb<'_> {
    fn sheets(&self) -> Vec<(String, bool)> {
        worksheets(self.cells.sheets_metadata())
    }

    fn has_1904_epoch(&self) -> bool {
        self.cells.has_1904_epoch()
    }

    fn details(&mut self, sheet: &str) -> Result<SheetDetails, Failure> {
        let formats = self.styles()?.meaningful_formats();
        let mut details = SheetDetails::default();
        let mut row = 0;
        let mut next_column = 0;
        let mut room = limits::WORKBOOK_CELLS;
        for (kind, record) in records(&self.part_of(sheet)?) {
            let (column, style) = match kind {
                ROW => {
                    row = u32_at(record, 0);
                    next_column = 0;
                    if u16_at(record, 10) & 0x1000 != 0 {
                        details.hidden_rows.insert(row);
                    }
                    continue;
                }
                _ if CELLS.contains(&kind) => (u32_at(record, 0), u32_at(record, 4)),
                _ if SHORT_CELLS.contains(&kind) => (next_column, u32_at(record, 0)),
                _ => continue,
            };
            limits::take_cells(&mut room, 1)?;
            next_column = column.saturating_add(1);
            if let Some(Some(format)) = formats.get(style as usize & 0xff_ffff) {
                details.formats.insert(Place { row, column }, format.clone());
            }
        }
        details.add_merged(self.cells.merge_cells_by_sheet_name(sheet).map_err(unreadable)?);
        Ok(details)
    }

    fn each_cell(&mut self, sheet: &str, details: &SheetDetails, visit: Visit) -> Result<(), Failure> {
        let mut reader = self.cells.worksheet_cells_reader(sheet).map_err(unreadable)?;
        while let Some(cell) = reader.next_cell().map_err(unreadable)? {
            let place = Place::from(cell.get_position());
            if !visit(place, CellText::of(cell.get_value(), details.format_at(place)))? {
                break;
            }
        }
        Ok(())
    }
}
