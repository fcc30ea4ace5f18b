//! A file's rows, held column by column. Each column stores its distinct texts once, in a [`Pool`].
//!
//! A row has an *index*, which is its position in the table from 0, and a *number*, which is what the user sees.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use jiff::civil::Date;

use super::{Encoding, limits};
use crate::support::failure::Failure;
use crate::support::invisible::as_seen;
use crate::support::pool::{BLANK, Code, Pool};
use crate::support::shared::Shared;

#[derive(Debug, Default)]
pub struct Table {
    pub name: String,
    pub source: Source,
    pub columns: Vec<Column>,
    /// Each row's number, as a spreadsheet shows it. Title rows, the header and empty rows are counted.
    pub numbers: Vec<u32>,
    /// Sorted by index.
    pub broken: Vec<Broken>,
    /// For each row, the code in `reasons` of why it is skipped, or [`BLANK`]. Empty until a row is skipped.
    pub(super) skipped: Vec<Code>,
    pub(super) reasons: Pool,
    /// The texts that stand for an empty cell, such as `NULL`, from the mapping's `null`.
    pub nulls: Vec<String>,
    /// The indexes of rows with extra empty cells, such as `1,2,` under the header `a,b`. Such rows are listed here if
    /// they are the majority, and are otherwise broken.
    pub padded: Vec<usize>,
    /// Where a file holds several exports, the index at which each further export begins: the row after a repeated
    /// header, or the first row of a page of JSON.
    pub sections: Vec<usize>,
    /// The index at which each further JSON object with an array of lines begins.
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
    /// The file ends without a line end, a closing quote or a closing bracket, so its last cell may have been cut off.
    pub may_be_cut_off: bool,
    /// The file is an `errors.csv` with rows whose numbers or dates could be read in two ways, such as `01/02/2026`.
    pub returns_doubts: bool,
    /// In an `errors.csv`: the indexes of rows that came from exports that overlap.
    pub overlapping: Vec<usize>,
    /// In an `errors.csv`: the indexes of rows whose order was put together from several exports.
    pub joined: Vec<usize>,
    /// Why each setting was chosen, by the setting's name, such as `delimiter`.
    pub evidence: BTreeMap<&'static str, String>,
}

#[derive(Debug, Default)]
pub struct Column {
    pub name: String,
    pub values: Pool,
    /// Each row's [`Cell`], as a plain number so that [`Self::codes`] can share this memory.
    cells: Shared<Vec<u32>>,
    /// A workbook may store 71 and show `SO-0071`, through the number format `"SO-"0000`, which we call a mask. The
    /// cell's text is then `SO-0071`, and this map has the `71`.
    pub unmasked: HashMap<Cell, String>,
    /// The row indexes that each merged cell of a workbook spans. Every one of those rows has the cell's value.
    pub merged: Vec<Range<usize>>,
}

/// The code of a text in the column's pool, and in the top bit whether the file marks the text as a number. Workbooks
/// and JSON do that. Such a number is written with a decimal point, whatever the user's locale.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Cell(u32);

/// A row that could not be split into its columns, for example because of a stray quote. The table still has the row,
/// but its cells may be in the wrong columns.
#[derive(Debug)]
pub struct Broken {
    pub index: usize,
    pub why: String,
    /// Every piece of the row that could be a key. They show which order must be held back with this row.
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

    /// The cell's position in a list that has an item for each distinct cell of its column. Such a list has the length
    /// [`Column::slots`].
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

    /// Each row's code, without copying them. None if any cell is marked as a number, since a code cannot say that.
    pub fn codes(&self) -> Option<Shared<Vec<Code>>> {
        (!self.cells().any(Cell::is_number)).then(|| self.cells.clone())
    }

    pub fn slots(&self) -> usize {
        self.values.len() * 2
    }

    pub fn text(&self, index: usize) -> &str {
        self.values.get(self.cell(index).code())
    }

    /// A cell's text without its mask: `71` for `SO-0071`. A number field takes this value. Releases with journal
    /// format 1 also read a masked key in this way.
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

    /// Whether a row is neither broken nor skipped.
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

    /// Leaves a row out of the import. A skipped row does not count as broken.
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

    /// Marks rows that are already in the table as broken.
    pub fn break_rows(&mut self, indexes: impl IntoIterator<Item = usize>, why: &str) {
        for index in indexes {
            self.mark_broken(index, why.into(), self.row(index).map(str::to_owned).collect::<Vec<_>>());
        }
        self.broken.sort_by_key(|broken| broken.index);
    }

    /// Makes room for all rows at once. Growing step by step would leave the outgrown buffers behind in memory.
    pub(super) fn reserve(&mut self, rows: usize) {
        self.numbers.reserve(rows);
        for column in &mut self.columns {
            column.cells.reserve(rows);
        }
    }

    /// Completes a row, after one cell has been pushed to each column.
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

    /// Drops columns that have neither a name nor a value, and calls other columns without a name `(column 3)`.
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

/// The file that a table was read from.
#[derive(Debug, Default, Clone)]
pub struct Source {
    /// The file's position among the files of the run.
    pub number: usize,
    pub digest: [u8; 32],
    /// The file's bytes, if they came from a pipe and so cannot be read again.
    pub piped: Option<Arc<[u8]>>,
}
