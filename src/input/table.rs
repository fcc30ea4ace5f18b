//! A file's rows, held column by column.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use jiff::civil::Date;

use super::{Encoding, limits};
use crate::support::failure::Failure;
use crate::support::pool::{BLANK, Code, Pool};
use crate::support::shared::Shared;
use crate::support::unseen::as_seen;

#[derive(Debug, Default)]
pub struct Table {
    pub name: String,
    pub source: Source,
    pub columns: Vec<Column>,
    /// For each row, the number that a person would look for.
    pub numbers: Vec<u32>,
    pub broken: Vec<Broken>,
    /// For each row, why it is no data. Empty while all are.
    pub(super) skipped: Vec<Code>,
    pub(super) reasons: Pool,
    /// The texts that stand for a blank.
    pub nulls: Vec<String>,
    /// The rows that have more cells than the header, all of them empty, where most rows do.
    pub padded: Vec<usize>,
    /// The rows at which another export begins that was joined to the first: after a repeated header, or a page of JSON.
    pub sections: Vec<usize>,
    /// The same for each further JSON object with an array of lines.
    pub objects: Vec<usize>,
    pub layout: Layout,
    /// Guesses that the user should check.
    pub warnings: Vec<String>,
}

/// How the file turned out to be written.
#[derive(Debug, Default, Clone)]
pub struct Layout {
    pub format: &'static str,
    pub encoding: Option<Encoding>,
    pub delimiter: Option<u8>,
    pub sheet: Option<String>,
    pub header_row: Option<u32>,
    /// Day 0 of a workbook's serial dates.
    pub serial_epoch: Option<Date>,
    pub is_errors_file: bool,
    /// Nothing shows where its last cell ends: no line end follows, and no quote.
    pub ends_openly: bool,
    /// It is an `errors.csv` with values whose convention was in doubt.
    pub returns_doubts: bool,
    /// In an `errors.csv`: the indexes of rows that came from exports that overlap.
    pub overlapping: Vec<usize>,
    /// The same for orders whose rows in several exports were added together.
    pub joined: Vec<usize>,
    /// By the name of each of the settings above, why it was chosen.
    pub evidence: BTreeMap<&'static str, String>,
}

#[derive(Debug, Default)]
pub struct Column {
    pub name: String,
    pub values: Pool,
    /// By row, as [`Cell`] holds it.
    cells: Shared<Vec<u32>>,
    /// The number behind each text that a workbook shows through a mask.
    pub unmasked: HashMap<Cell, String>,
    /// The rows of each merged cell. Each has been given its value.
    pub merged: Vec<Range<usize>>,
}

/// A text of its column, and whether the file marks it as a number. Such a one has a decimal point, whatever the locale.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Cell(u32);

/// A row that could not be cut into its columns. Its cells stand where they fell.
#[derive(Debug)]
pub struct Broken {
    pub index: usize,
    pub why: String,
    /// Every piece of the row that could be a key.
    pub pieces: Vec<String>,
}

impl Cell {
    pub const EMPTY: Self = Self(BLANK);

    const IS_NUMBER: u32 = 1 << 31;

    pub fn text(code: Code) -> Self {
        Self(code)
    }

    pub fn code(self) -> Code {
        self.0 & !Self::IS_NUMBER
    }

    pub fn is_number(self) -> bool {
        self.0 & Self::IS_NUMBER != 0
    }

    /// A number below [`Column::slots`] that differs between unequal cells of a column.
    pub fn slot(self) -> usize {
        self.0.rotate_left(1) as usize
    }

    pub fn from_slot(slot: usize) -> Self {
        Self((slot as u32).rotate_right(1))
    }
}

impl Column {
    pub fn named(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    pub(super) fn blank(name: &str, rows: usize) -> Self {
        Self { cells: vec![BLANK; rows].into(), ..Self::named(name) }
    }

    pub fn cell(&self, index: usize) -> Cell {
        Cell(self.cells[index])
    }

    pub fn cells(&self) -> impl DoubleEndedIterator<Item = Cell> + ExactSizeIterator + Clone {
        self.cells.iter().copied().map(Cell)
    }

    pub fn set(&mut self, index: usize, cell: Cell) {
        self.cells[index] = cell.0;
    }

    /// Each row's code, in the column's own memory. None where some cells are marked as numbers.
    pub fn codes(&self) -> Option<Shared<Vec<Code>>> {
        (!self.cells().any(Cell::is_number)).then(|| self.cells.clone())
    }

    pub fn slots(&self) -> usize {
        self.values.len() * 2
    }

    pub fn text(&self, index: usize) -> &str {
        self.values.get(self.cell(index).code())
    }

    /// A cell's text without any mask: the number for a field that wants one, and what earlier releases read.
    pub fn bare(&self, cell: Cell) -> &str {
        self.unmasked.get(&cell).map_or_else(|| self.values.get(cell.code()), String::as_str)
    }

    pub(super) fn cell_for(&mut self, text: &str, is_number: bool) -> Cell {
        Cell(self.values.intern(text) | if is_number { Cell::IS_NUMBER } else { 0 })
    }

    pub(super) fn push(&mut self, text: &str, is_number: bool) {
        let cell = self.cell_for(text, is_number);
        self.cells.push(cell.0);
    }

    pub(super) fn push_texts(&mut self, texts: &[&str]) {
        self.cells.extend(self.values.intern_all(texts));
    }
}

impl Table {
    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    pub fn is_broken(&self, index: usize) -> bool {
        self.broken.binary_search_by_key(&index, |broken| broken.index).is_ok()
    }

    pub fn is_sound(&self, index: usize) -> bool {
        !self.is_broken(index) && !self.is_skipped(index)
    }

    pub fn is_skipped(&self, index: usize) -> bool {
        self.skipped.get(index).is_some_and(|&why| why != BLANK)
    }

    pub fn is_all_sound(&self) -> bool {
        self.broken.is_empty() && !self.has_skipped()
    }

    pub fn has_skipped(&self) -> bool {
        !self.skipped.is_empty()
    }

    pub fn why_skipped(&self, index: usize) -> Option<&str> {
        self.skipped.get(index).filter(|&&why| why != BLANK).map(|&why| self.reasons.get(why))
    }

    /// Whether a trimmed text stands for no value.
    pub fn is_blank(&self, text: &str) -> bool {
        text.is_empty() || self.nulls.iter().any(|null| null == text) || (!text.is_ascii() && as_seen(text).is_empty())
    }

    pub fn skip(&mut self, index: usize, why: &str) {
        if let Ok(at) = self.broken.binary_search_by_key(&index, |broken| broken.index) {
            self.broken.remove(at);
        }
        self.skipped.resize(self.len(), BLANK);
        self.skipped[index] = self.reasons.intern(why);
    }

    pub fn row(&self, index: usize) -> impl Iterator<Item = &str> + Clone {
        self.columns.iter().map(move |column| column.text(index).trim())
    }

    /// For rows that were cut into the right number of cells.
    pub fn break_rows(&mut self, indexes: impl IntoIterator<Item = usize>, why: &str) {
        for index in indexes {
            self.mark_broken(index, why.into(), self.row(index).map(str::to_owned).collect::<Vec<_>>());
        }
        self.broken.sort_by_key(|broken| broken.index);
    }

    /// Growing step by step would leave the old steps behind in memory.
    pub(super) fn reserve(&mut self, rows: usize) {
        self.numbers.reserve(rows);
        self.columns.iter_mut().for_each(|column| column.cells.reserve(rows));
    }

    /// Makes the cells that were just pushed a row.
    pub(super) fn end_row(&mut self, number: u32) -> Result<(), Failure> {
        self.numbers.push(number);
        if self.len() * self.columns.len() > limits::CELLS {
            return Err(
                Failure::new("it has more than the limit of 400 million cells").hint("split it between two orders")
            );
        }
        Ok(())
    }

    pub(super) fn mark_broken(&mut self, index: usize, why: String, pieces: impl IntoIterator<Item = impl AsRef<str>>) {
        let pieces = pieces.into_iter().map(|piece| piece.as_ref().trim().trim_matches('"').to_owned()).collect();
        self.broken.push(Broken { index, why, pieces });
    }

    /// Drops columns that have neither a name nor a value, and names the other nameless ones.
    pub(super) fn finish(mut self) -> Self {
        for (position, column) in self.columns.iter_mut().enumerate() {
            if column.name.is_empty() && column.values.iter().any(|(_, text)| !text.trim().is_empty()) {
                column.name = format!("(column {})", position + 1);
            }
            column.values.shrink();
            column.cells.shrink_to_fit();
        }
        self.columns.retain(|column| !column.name.is_empty());
        self.broken.sort_by_key(|broken| broken.index);
        self
    }
}

#[derive(Debug, Default, Clone)]
pub struct Source {
    /// Its place among the files of a run.
    pub number: usize,
    pub digest: [u8; 32],
    /// The bytes themselves, where they cannot be read again.
    pub piped: Option<Arc<[u8]>>,
}
