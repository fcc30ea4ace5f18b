//! One exported file, with the questions that test a guess about it: does this column hold numbers, how many rows fill
//! it, is it the same on all rows of an order?

use std::cell::OnceCell;
use std::ops::Range;

use foldhash::{HashMap, HashSet};
use jiff::civil::Date;
use rust_decimal::prelude::ToPrimitive;

use super::headers::{self, Guess, Meaning};
use crate::input::{Column, Table};
use crate::mapping::spec::column_names::same_name;
use crate::mapping::values::placeholders::{unprotected, without_apostrophe};
use crate::mapping::values::{date, number};

/// A guess must hold for this share of the rows or orders. The rest may be mistakes in the export.
pub const NEARLY_ALL: f64 = 0.9;
/// Programs write these words for a blank, in a column of any type.
const NULLS: [&str; 5] = ["NULL", "null", "\\N", "--", "NaN"];
/// These words could be real text, so they count as blanks only if some column has them among numbers or dates.
const NULLS_AMONG_NUMBERS_OR_DATES: [&str; 7] = ["-", "N/A", "n/a", "NA", "None", "nan", "(blank)"];

/// A column is identified by its position in the table, and a row by its index.
pub struct Export<'t> {
    pub table: &'t Table,
    /// The rows that guesses are tested on. Broken rows, footers, notes and rows that are no lines are left out.
    pub rows: Vec<usize>,
    /// The rows of each order. Empty until `RequiredColumns::find` has found the order key.
    pub orders: Vec<Group<'t>>,
    /// The words that this export writes for a blank.
    pub nulls: Vec<&'static str>,
    profiles: Vec<Profile>,
    /// Both decimal marks, the likelier one first.
    decimal_marks: [char; 2],
}

/// The rows that have the same text in some column.
pub struct Group<'t> {
    pub key: &'t str,
    pub rows: Vec<usize>,
}

/// What a blank means in the column by which rows are grouped.
#[derive(Clone, Copy, PartialEq)]
pub enum Blanks {
    /// The row is in no group.
    Ignore,
    /// The row is in the group of the row above.
    FillDown,
}

/// A date such as `03/04/2026`, read as day-month-year, month-day-year and year-month-day.
type DateReadings = [Option<Date>; 3];

/// What is known about one column. Each distinct text is parsed once, on first need, and is found by its cell's code.
/// Code 0 is the empty cell.
struct Profile {
    guesses: Vec<Guess>,
    /// A float is exact enough for a guess. No amount that is computed here reaches the org.
    numbers: OnceCell<Vec<Option<f64>>>,
    dates: OnceCell<Vec<Option<DateReadings>>>,
}

impl<'t> Export<'t> {
    pub fn new(table: &'t Table) -> Self {
        let is_note =
            |row| table.columns.len() > 3 && table.row(row).filter(|text| !text.trim().is_empty()).count() < 2;
        Self {
            table,
            rows: (0..table.len()).filter(|&row| table.is_sound(row) && !is_note(row)).collect(),
            orders: Vec::new(),
            nulls: find_nulls(table),
            profiles: table.columns.iter().map(|column| Profile::new(table, &column.name)).collect(),
            decimal_marks: decimal_marks(table),
        }
    }

    pub fn columns(&self) -> Range<usize> {
        0..self.table.columns.len()
    }

    pub fn header(&self, column: usize) -> &'t str {
        &self.table.columns[column].name
    }

    /// The best guess that a column's header has this meaning. None if the header does not suggest it.
    pub fn guess(&self, column: usize, meaning: Meaning) -> Option<Guess> {
        let guesses = self.profiles[column].guesses.iter().copied();
        guesses.filter(|guess| guess.meaning == meaning).min_by_key(|guess| guess.rank)
    }

    /// Whether the header alone is too little to give a column this meaning. That includes a header with no such guess.
    pub fn is_weak(&self, column: usize, meaning: Meaning) -> bool {
        self.guess(column, meaning).is_none_or(|guess| guess.is_weak)
    }

    pub fn is_only_hinted(&self, column: usize, meaning: Meaning) -> bool {
        self.guess(column, meaning).is_some_and(Guess::is_hint)
    }

    /// The columns whose headers may have this meaning, the likeliest first.
    pub fn candidates(&self, meaning: Meaning) -> Vec<usize> {
        let mut columns: Vec<usize> = self.columns().filter(|&column| self.guess(column, meaning).is_some()).collect();
        columns.sort_by_key(|&column| self.guess(column, meaning).map(|guess| guess.rank));
        columns
    }

    /// The candidates that hold numbers.
    pub fn numeric_candidates(&self, meaning: Meaning) -> Vec<usize> {
        self.candidates(meaning).into_iter().filter(|&column| self.holds_numbers(column)).collect()
    }

    /// The likeliest candidate that fits. A column whose header is only a hint is taken only if no other fits.
    pub fn likeliest(&self, meaning: Meaning, fits: impl Fn(usize) -> bool) -> Option<usize> {
        let mut fitting = self.candidates(meaning).into_iter().filter(|&column| fits(column));
        let first = fitting.next()?;
        if self.is_only_hinted(first, meaning) && fitting.next().is_some() { None } else { Some(first) }
    }

    /// The one column that fits, whatever its header says. None if several fit.
    pub fn only_column(&self, fits: impl Fn(usize) -> bool) -> Option<usize> {
        let mut fitting = self.columns().filter(|&column| fits_in_a_formula(self.header(column)) && fits(column));
        let first = fitting.next()?;
        if fitting.next().is_some() { None } else { Some(first) }
    }

    /// A cell's text without the wrapping of `="0010"`. Empty for a blank, and for a word such as `NULL`.
    pub fn text(&self, column: usize, row: usize) -> &'t str {
        let text = self.table.columns[column].text(row).trim();
        if self.nulls.contains(&text) { "" } else { without_apostrophe(unprotected(text), false) }
    }

    pub fn is_filled(&self, column: usize, row: usize) -> bool {
        !self.text(column, row).is_empty()
    }

    /// A column's texts, row by row, without its blanks.
    pub fn texts(&self, column: usize) -> impl Iterator<Item = &'t str> {
        self.rows.iter().map(move |&row| self.text(column, row)).filter(|text| !text.is_empty())
    }

    pub fn distinct_texts(&self, column: usize) -> HashSet<&'t str> {
        self.texts(column).collect()
    }

    /// A cell as a number. `15%` is 15.
    pub fn number(&self, column: usize, row: usize) -> Option<f64> {
        let source = &self.table.columns[column];
        let cell = source.cell(row);
        // A cell that the file itself marks as a number, as a workbook does, always has a decimal point.
        if cell.is_number() {
            return parse_number(source.bare(cell), '.');
        }
        let parse = |text: &str| self.decimal_marks.iter().find_map(|&mark| parse_number(text, mark));
        self.profiles[column].numbers.get_or_init(|| parse_by_code(source, parse))[cell.code() as usize]
    }

    pub fn date(&self, column: usize, row: usize) -> Option<DateReadings> {
        let source = &self.table.columns[column];
        let parse = |text: &str| {
            let written = date::parse(text.trim()).or_else(|| date::from_serial(text, self.table.layout.serial_epoch?));
            Some(written?.days)
        };
        self.profiles[column].dates.get_or_init(|| parse_by_code(source, parse))[source.cell(row).code() as usize]
    }

    /// The share of the rows that have a value in this column.
    pub fn filled_share(&self, column: usize) -> f64 {
        share(&self.rows, |&row| self.is_filled(column, row))
    }

    /// The same among the rows that have a quantity, or among all rows if the export has no quantity column.
    pub fn filled_share_of_lines(&self, column: usize, quantity: Option<usize>) -> f64 {
        match quantity {
            Some(quantity) => share(self.filled_rows(quantity), |row| self.is_filled(column, row)),
            None => self.filled_share(column),
        }
    }

    /// The share of the orders that have a value on any of their rows. With no order key, each row counts by itself.
    pub fn filled_share_of_orders(&self, column: usize) -> f64 {
        if self.orders.is_empty() {
            return self.filled_share(column);
        }
        share(&self.orders, |order| order.rows.iter().any(|&row| self.is_filled(column, row)))
    }

    fn filled_rows(&self, column: usize) -> impl Iterator<Item = usize> {
        self.rows.iter().copied().filter(move |&row| self.is_filled(column, row))
    }

    pub fn holds_numbers(&self, column: usize) -> bool {
        share(self.filled_rows(column), |row| self.number(column, row).is_some()) >= NEARLY_ALL
    }

    pub fn holds_dates(&self, column: usize) -> bool {
        share(self.filled_rows(column), |row| self.date(column, row).is_some()) >= NEARLY_ALL
    }

    pub fn has_fractions(&self, column: usize) -> bool {
        self.rows.iter().any(|&row| self.number(column, row).is_some_and(|number| number.fract() != 0.0))
    }

    /// Blanks, and texts that are not numbers, count as zero.
    pub fn is_all_zero(&self, column: usize) -> bool {
        self.rows.iter().all(|&row| self.number(column, row).is_none_or(|number| number == 0.0))
    }

    /// One word for what a column holds, which gives none of its values away.
    pub fn describe_values(&self, column: usize) -> &'static str {
        if self.filled_rows(column).next().is_none() {
            "empty"
        } else if self.holds_dates(column) {
            "dates"
        } else if self.holds_numbers(column) {
            "numbers"
        } else {
            "text"
        }
    }

    /// Groups the rows by their text in a column. The groups are in the order of their first rows.
    pub fn group_by(&self, column: usize, blanks: Blanks) -> Vec<Group<'t>> {
        let mut groups: Vec<Group> = Vec::new();
        let mut index_by_key: HashMap<&str, usize> = HashMap::default();
        let mut key = "";
        for &row in &self.rows {
            let text = self.text(column, row);
            if !text.is_empty() || blanks == Blanks::Ignore {
                key = text;
            }
            if key.is_empty() {
                continue;
            }
            let index = *index_by_key.entry(key).or_insert(groups.len());
            if index == groups.len() {
                groups.push(Group { key, rows: Vec::new() });
            }
            groups[index].rows.push(row);
        }
        groups
    }

    /// Whether a column has one text within each group, blanks aside. None if no group has two rows to compare.
    pub fn is_same_text_within(&self, groups: &[Group], column: usize) -> Option<bool> {
        is_same_within(groups, |row| Some(self.text(column, row)).filter(|text| !text.is_empty()))
    }

    /// The same for the day of a date, whatever its time.
    pub fn is_same_date_within(&self, groups: &[Group], column: usize) -> Option<bool> {
        is_same_within(groups, |row| self.date(column, row))
    }

    /// `Some(true)` for a column of the order, such as its account, and `Some(false)` for a column of the line. None if
    /// no order has two rows, so that nothing shows which it is.
    pub fn is_same_within_orders(&self, column: usize) -> Option<bool> {
        self.is_same_text_within(&self.orders, column)
    }

    /// Whether `column` is a foreign key: `other_column` is unique in the other export, and has nearly all its values.
    pub fn refers_to(&self, column: usize, other: &Export, other_column: usize) -> bool {
        let keys = other.distinct_texts(other_column);
        let references = self.distinct_texts(column);
        keys.len() == other.rows.len()
            && !references.is_empty()
            && share(references, |reference| keys.contains(reference)) >= NEARLY_ALL
    }
}

impl Profile {
    /// A column that a mapping could not name gets no guesses. That includes both of two columns with the same header.
    fn new(table: &Table, header: &str) -> Self {
        let is_unique = table.columns.iter().filter(|other| same_name(&other.name, header)).count() == 1;
        let guesses = if is_unique && fits_in_a_formula(header) { headers::guesses(header) } else { Vec::new() };
        Self { guesses, numbers: OnceCell::new(), dates: OnceCell::new() }
    }
}

/// The share of the items that pass a test, from 0 to 1. With no items it is 1, since none fails.
pub fn share<T>(items: impl IntoIterator<Item = T>, passes: impl Fn(T) -> bool) -> f64 {
    let mut all = 0.0;
    let mut passing = 0.0;
    for item in items {
        all += 1.0;
        if passes(item) {
            passing += 1.0;
        }
    }
    if all > 0.0 { passing / all } else { 1.0 }
}

/// Whether the rows agree on a value in 98% of the groups that have several rows. None if there is no such group.
fn is_same_within<T: PartialEq>(groups: &[Group], value_of: impl Fn(usize) -> Option<T>) -> Option<bool> {
    let mut comparable = groups.iter().filter(|group| group.rows.len() > 1).peekable();
    comparable.peek()?;
    let agrees = |group: &Group| {
        let mut values = group.rows.iter().filter_map(|&row| value_of(row));
        values.next().is_none_or(|first| values.all(|value| value == first))
    };
    Some(share(comparable, agrees) >= 0.98)
}

/// A formula names a column as `{header}`, and has no way to escape a `}`.
fn fits_in_a_formula(header: &str) -> bool {
    !header.contains('}')
}

fn parse_number(text: &str, decimal_mark: char) -> Option<f64> {
    number::parse(without_apostrophe(text.trim(), true).trim_end_matches(['%', ' ']), decimal_mark)?.to_f64()
}

/// Parses each distinct text of a column, into a list that a cell's code indexes.
fn parse_by_code<T>(column: &Column, parse: impl Fn(&str) -> Option<T>) -> Vec<Option<T>> {
    let mut parsed = vec![None];
    parsed.extend(column.values.iter().map(|(_, text)| parse(text)));
    parsed
}

/// Enough of a column's distinct texts to show how its values are written.
fn sample(column: &Column) -> impl Iterator<Item = &str> {
    column.values.iter().map(|(_, text)| text.trim()).take(2000)
}

/// `12,5` is a number only with a decimal comma, and `12.5` only with a point. The mark with more such texts is first.
fn decimal_marks(table: &Table) -> [char; 2] {
    let count_only_with = |mark, other| {
        let texts = table.columns.iter().flat_map(sample);
        texts.filter(|text| number::parse(text, mark).is_some() && number::parse(text, other).is_none()).count()
    };
    if count_only_with(',', '.') > count_only_with('.', ',') { [',', '.'] } else { ['.', ','] }
}

fn find_nulls(table: &Table) -> Vec<&'static str> {
    let is_number_or_date = |text: &str| {
        number::parse(text, '.').is_some() || number::parse(text, ',').is_some() || date::parse(text).is_some()
    };
    let has = |column: &Column, word: &str| sample(column).any(|text| text == word);
    let mut nulls = Vec::new();
    for word in NULLS {
        if table.columns.iter().any(|column| has(column, word)) {
            nulls.push(word);
        }
    }
    for word in NULLS_AMONG_NUMBERS_OR_DATES {
        let is_otherwise_typed = |column: &Column| {
            column.values.len() > 2 && sample(column).all(|text| text == word || is_number_or_date(text))
        };
        if table.columns.iter().any(|column| has(column, word) && is_otherwise_typed(column)) {
            nulls.push(word);
        }
    }
    nulls
}
