//! Reads `.xlsx`. calamine gives the cells and their number formats, and we read hidden rows from the XML ourselves.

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

    /// Finds the formulas that were saved without a result. This takes its own pass over the sheet, because calamine
    /// gives a cell with its formula or with its style, but not with both.
    fn uncalculated(&mut self, sheet: &str) -> Result<HashSet<Place>, Failure> {
        let mut asks_to_recalculate = false;
        self.archive
            .each_element(WORKBOOK, "calcPr", |settings| asks_to_recalculate = is_set(settings, "fullCalcOnLoad"))?;
        let mut reader = self.cells.worksheet_cells_reader(sheet).map_err(unreadable)?;
        let mut places = HashSet::new();
        let mut zeros = Vec::new();
        let mut calculated_columns = HashSet::new();
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(unreadable)? {
            let place = Place::from(cell.pos);
            match cell.value {
                _ if cell.formula.is_none() => {}
                // A formula whose result is empty text has a string as its value, and so stays a blank cell.
                DataRef::Empty => {
                    places.insert(place);
                }
                DataRef::Int(0) | DataRef::Float(0.0) => zeros.push(place),
                DataRef::DateTime(time) if time.as_f64() == 0.0 => zeros.push(place),
                _ => {
                    calculated_columns.insert(place.column);
                }
            }
        }
        // Some libraries save 0 as every result, and ask Excel to recalculate when it opens the file. The zeros of a
        // column are then trusted only if another formula in that column has a real result.
        if asks_to_recalculate {
            places.extend(zeros.into_iter().filter(|place| !calculated_columns.contains(&place.column)));
        }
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
            if id.is_none() && attribute(listed, "name").as_deref() == Some(sheet) {
                id = attribute(listed, "id");
            }
        })?;
        let part = self.archive.target("xl/_rels/workbook.xml.rels", &id.unwrap_or_default())?;
        let mut number = 0_u32;
        self.archive.each_element(&part, "row", |row| {
            // `r` is the row's number, from 1. A row without it follows the row before.
            number = attribute(row, "r").and_then(|number| number.parse().ok()).unwrap_or(number.saturating_add(1));
            if number > 0 && is_set(row, "hidden") {
                details.hidden_rows.insert(number - 1);
            }
        })?;
        Ok(details)
    }

    fn each_cell(&mut self, sheet: &str, _: &SheetDetails, visit: Visit) -> Result<(), Failure> {
        let mut reader = self.cells.worksheet_cells_reader(sheet).map_err(unreadable)?;
        while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(unreadable)? {
            let format = reader.styles().get(style).and_then(|style| style.number_format.as_ref());
            let text = CellText::of(cell.get_value(), format.map_or("", |format| &format.format_code));
            if !visit(cell.get_position().into(), text)? {
                break;
            }
        }
        Ok(())
    }
}
