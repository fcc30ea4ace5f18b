//! What the reader of each format gives.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::cell_text::CellText;
use crate::support::failure::Failure;

/// Stands for a formula that was saved without its result, as libraries that calculate nothing write them.
pub const UNCALCULATED: &str = "#UNCALCULATED!";

/// A row and a column, both from 0.
pub type Place = (u32, u32);

/// Is given each cell, row by row, for as long as it returns true.
pub type Visit<'v> = &'v mut dyn FnMut(Place, CellText) -> Result<bool, Failure>;

pub trait Book {
    /// Each worksheet's name, and whether it is visible.
    fn sheets(&self) -> Vec<(String, bool)>;
    fn has_1904_epoch(&self) -> bool;
    fn details(&mut self, sheet: &str) -> Result<SheetDetails, Failure>;
    fn each_cell(&mut self, sheet: &str, details: &SheetDetails, visit: Visit) -> Result<(), Failure>;
}

/// What a sheet says of its cells besides their values.
#[derive(Default)]
pub struct SheetDetails {
    pub hidden_rows: BTreeSet<u32>,
    /// The rows of each merged range, and its first column.
    pub merged: Vec<(RangeInclusive<u32>, u32)>,
    /// The number formats that change what a cell says, where the format's reader does not give them with the cell.
    pub formats: HashMap<Place, Arc<str>>,
    pub uncalculated: HashSet<Place>,
}

impl SheetDetails {
    pub fn format_at(&self, place: Place) -> &str {
        self.formats.get(&place).map_or("", |format| format)
    }

    pub fn add_merged(&mut self, ranges: Vec<calamine::Dimensions>) {
        self.merged.extend(ranges.into_iter().map(|range| (range.start.0..=range.end.0, range.start.1)));
    }
}

pub fn unreadable(error: impl std::fmt::Display) -> Failure {
    Failure::new(format!("it is not a readable workbook: {error}")).hint("if it is a ZIP archive, unpack it first")
}

/// For the readers that calamine gives.
pub fn worksheets(sheets: &[calamine::Sheet]) -> Vec<(String, bool)> {
    let worksheets = sheets.iter().filter(|sheet| sheet.typ == calamine::SheetType::WorkSheet);
    worksheets.map(|sheet| (sheet.name.clone(), sheet.visible == calamine::SheetVisible::Visible)).collect()
}
