//! `.xlsb`. The record types are those of Microsoft's [MS-XLSB].

use std::io::Cursor;
use std::ops::RangeInclusive;

use calamine::Reader;

use super::archive::Archive;
use super::binary::{Styles, text_at, u16_at, u32_at};
use super::book::{Book, SheetDetails, Visit, unreadable, worksheets};
use super::cell_text::CellText;
use crate::input::limits;
use crate::support::failure::Failure;

const SHEET: u32 = 0x9c;
const FORMAT: u32 = 0x2c;
const STYLE: u32 = 0x2f;
const BEGIN_CELL_STYLES: u32 = 0x269;
const ROW: u32 = 0;
/// These begin with their column and their style.
const CELLS: RangeInclusive<u32> = 0x01..=0x0b;
/// These begin with their style, and follow the cell before them.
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
                FORMAT => drop(styles.formats.insert(u16_at(record, 0), wide_text(record, 2))),
                // Those before are of named styles.
                BEGIN_CELL_STYLES => styles.styles.clear(),
                STYLE => styles.styles.push(u16_at(record, 2)),
                _ => {}
            }
        }
        Ok(styles)
    }

    fn part_of(&mut self, sheet: &str) -> Result<Vec<u8>, Failure> {
        let workbook = self.archive.bytes("xl/workbook.bin")?;
        let is_it = |record: &[u8]| wide_text(record, 12 + 2 * u32_at(record, 8) as usize) == sheet;
        let id = records(&workbook)
            .find(|&(kind, record)| kind == SHEET && is_it(record))
            .map(|(_, record)| wide_text(record, 8));
        let part = self.archive.target("xl/_rels/workbook.bin.rels", &id.unwrap_or_default())?;
        self.archive.bytes(&part)
    }
}

fn wide_text(record: &[u8], at: usize) -> String {
    text_at(record, at + 4, u32_at(record, at) as usize, true)
}

/// A record's type and its length come first, seven bits to a byte.
fn records(mut part: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    fn number(part: &mut &[u8]) -> Option<u32> {
        let digits;
        (digits, *part) = part.split_at(part.iter().take(4).position(|byte| byte & 0x80 == 0)? + 1);
        Some(digits.iter().rfold(0, |number, byte| number << 7 | u32::from(byte & 0x7f)))
    }
    std::iter::from_fn(move || {
        let (kind, length) = (number(&mut part)?, number(&mut part)?);
        let record;
        (record, part) = part.split_at_checked(length as usize)?;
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
        let (formats, mut details) = (self.styles()?.meaningful_formats(), SheetDetails::default());
        let (mut row, mut next_column, mut room) = (0, 0_u32, limits::WORKBOOK_CELLS);
        for (kind, record) in records(&self.part_of(sheet)?) {
            let (column, style) = match kind {
                ROW => {
                    (row, next_column) = (u32_at(record, 0), 0);
                    details.hidden_rows.extend((u16_at(record, 10) & 0x1000 != 0).then_some(row));
                    continue;
                }
                _ if CELLS.contains(&kind) => (u32_at(record, 0), u32_at(record, 4)),
                _ if SHORT_CELLS.contains(&kind) => (next_column, u32_at(record, 0)),
                _ => continue,
            };
            limits::take_cells(&mut room, 1)?;
            next_column = column.saturating_add(1);
            let format = formats.get(style as usize & 0xff_ffff).cloned().flatten();
            details.formats.extend(format.map(|format| ((row, column), format)));
        }
        details.add_merged(self.cells.merge_cells_by_sheet_name(sheet).map_err(unreadable)?);
        Ok(details)
    }

    fn each_cell(&mut self, sheet: &str, details: &SheetDetails, visit: Visit) -> Result<(), Failure> {
        let mut reader = self.cells.worksheet_cells_reader(sheet).map_err(unreadable)?;
        while let Some(cell) = reader.next_cell().map_err(unreadable)? {
            if !visit(cell.get_position(), CellText::of(cell.get_value(), details.format_at(cell.get_position())))? {
                break;
            }
        }
        Ok(())
    }
}
