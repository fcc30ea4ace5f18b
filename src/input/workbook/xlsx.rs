//! `.xlsx`.

use std::collections::HashSet;
use std::io::Cursor;

use calamine::{DataRef, Reader};

use super::archive::{Archive, attribute, is_set};
use super::book::{Book, Place, SheetDetails, Visit, unreadable, worksheets};
use super::cell_text::CellText;
use crate::support::failure::Failure;

const WORKBOOK: &str = "xl/workbook.xml";

pub struct Xlsx<'a> {
    cells: calamine::Xlsx<Cursor<&'a [u8]>>,
    archive: Archive<'a>,
}

impl<'a> Xlsx<'a> {
    pub fn open(bytes: &'a [u8], archive: Archive<'a>) -> Result<Self, Failure> {
        Ok(Self { cells: calamine::Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?, archive })
    }

    /// A pass of its own, since the reader gives a cell with its formula or with its style, but not with both.
    fn uncalculated(&mut self, sheet: &str) -> Result<HashSet<Place>, Failure> {
        let mut asks_to_recalculate = false;
        self.archive
            .each_element(WORKBOOK, "calcPr", |settings| asks_to_recalculate = is_set(settings, "fullCalcOnLoad"))?;
        let mut reader = self.cells.worksheet_cells_reader(sheet).map_err(unreadable)?;
        let (mut places, mut zeros, mut calculated_columns) = (HashSet::new(), Vec::new(), HashSet::new());
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(unreadable)? {
            // A result that is empty text is a string, and so stays a blank cell.
            match cell.value {
                _ if cell.formula.is_none() => {}
                DataRef::Empty => drop(places.insert(cell.pos)),
                DataRef::Int(0) | DataRef::Float(0.0) => zeros.push(cell.pos),
                DataRef::DateTime(time) if time.as_f64() == 0.0 => zeros.push(cell.pos),
                _ => drop(calculated_columns.insert(cell.pos.1)),
            }
        }
        // Other libraries save 0 for every result, and leave the real ones to Excel.
        places.extend(zeros.into_iter().filter(|place| asks_to_recalculate && !calculated_columns.contains(&place.1)));
        Ok(places)
    }
}

impl Book for Xlsx<'_> {
    fn sheets(&self) -> Vec<(String, bool)> {
        worksheets(self.cells.sheets_metadata())
    }

    fn has_1904_epoch(&self) -> bool {
        self.cells.has_1904_epoch()
    }

    fn details(&mut self, sheet: &str) -> Result<SheetDetails, Failure> {
        let mut details = SheetDetails { uncalculated: self.uncalculated(sheet)?, ..SheetDetails::default() };
        details.add_merged(self.cells.merge_cells_by_sheet_name(sheet).map_err(unreadable)?);
        let mut id = None;
        self.archive.each_element(WORKBOOK, "sheet", |listed| {
            id = id.take().or(attribute(listed, "id").filter(|_| attribute(listed, "name").as_deref() == Some(sheet)));
        })?;
        let (part, mut number) = (self.archive.target("xl/_rels/workbook.xml.rels", &id.unwrap_or_default())?, 0_u32);
        self.archive.each_element(&part, "row", |row| {
            number = attribute(row, "r").and_then(|number| number.parse().ok()).unwrap_or(number.saturating_add(1));
            details.hidden_rows.extend(number.checked_sub(1).filter(|_| is_set(row, "hidden")));
        })?;
        Ok(details)
    }

    fn each_cell(&mut self, sheet: &str, _: &SheetDetails, visit: Visit) -> Result<(), Failure> {
        let mut reader = self.cells.worksheet_cells_reader(sheet).map_err(unreadable)?;
        while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(unreadable)? {
            let format = reader.styles().get(style).and_then(|style| style.number_format.as_ref());
            if !visit(
                cell.get_position(),
                CellText::of(cell.get_value(), format.map_or("", |format| &format.format_code)),
            )? {
                break;
            }
        }
        Ok(())
    }
}
