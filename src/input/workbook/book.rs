//! What the reader of each workbook format must provide.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::cell_text::CellText;
use crate::support::failure::Failure;

/// The text that we give a formula that was saved without its result. Libraries that write workbooks often leave the
/// calculating to Excel, and such a cell must not pass for an empty cell or a zero.
pub const UNCALCULATED: &str = "#UNCALCULATED!";

/// Where a cell is. Rows and columns count from 0.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Place {
    pub row: u32,
    pub column: u32,
}

/// calamine gives a cell's position as a row and a column.
impl From<(u32, u32)> for Place {
    fn from((row, column): (u32, u32)) -> Self {
        Self { row, column }
    }
}

/// A function that is called with each cell, row by row, until it returns false.
pub type Visit<'v> = &'v mut dyn FnMut(Place, CellText) -> Result<bool, Failure>;

pub trait Book {
    /// Each worksheet's name, and whether it is visible.
    fn sheets(&self) -> Vec<(String, bool)>;
    /// Whether dates count their days from 1904, as in old Excel for the Mac, and not from 1900.
    fn has_1904_epoch(&self) -> bool;
    /// May be called only once for a sheet, since some readers give their details away.
    fn details(&mut self, sheet: &str) -> Result<SheetDetails, Failure>;
    fn each_cell(&mut self, sheet: &str, details: &SheetDetails, visit: Visit) -> Result<(), Failure>;
}

/// What a sheet says of its cells besides their values.
#[derive(Default)]
pub struct SheetDetails {
    pub hidden_rows: BTreeSet<u32>,
    pub merged: Vec<MergedCell>,
    /// For `.xls` and `.xlsb`, where calamine gives a cell without its number format: the formats that change a cell's
    /// text, which are percentages and masks.
    pub formats: HashMap<Place, Arc<str>>,
    /// The formulas that were saved without a result.
    pub uncalculated: HashSet<Place>,
}

/// A cell that is merged with its neighbours. Its value is in its first row and its first column.
pub struct MergedCell {
    pub first_row: u32,
    pub last_row: u32,
    pub column: u32,
}

impl SheetDetails {
    pub fn format_at(&self, place: Place) -> &str {
        self.formats.get(&place).map_or("", |format| format)
    }

    pub fn add_merged(&mut self, ranges: Vec<calamine::Dimensions>) {
        for range in ranges {
            let start = Place::from(range.start);
            let end = Place::from(range.end);
            self.merged.push(MergedCell { first_row: start.row, last_row: end.row, column: start.column });
        }
    }
}

pub fn unreadable(error: impl std::fmt::Display) -> Failure {
    Failure::new(format!("it is not a readable workbook: {error}")).hint("if it is a ZIP archive, unpack it first")
}

/// [`Book::sheets`] for the formats that calamine reads. Chart sheets and macro sheets are left out.
pub fn worksheets(sheets: &[calamine::Sheet]) -> Vec<(String, bool)> {
    let worksheets = sheets.iter().filter(|sheet| sheet.typ == calamine::SheetType::WorkSheet);
    worksheets.map(|sheet| (sheet.name.clone(), sheet.visible == calamine::SheetVisible::Visible)).collect()
}
