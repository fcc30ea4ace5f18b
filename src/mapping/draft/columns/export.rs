//! One file's rows, as far as guesses can be tested against them.

use std::cell::OnceCell;

use foldhash::{HashMap, HashSet};
use jiff::civil::Date;
use rust_decimal::prelude::ToPrimitive;

use super::headers::{HINTED, Meaning, meanings};
use crate::input::Table;
use crate::mapping::names::same_name;
use crate::mapping::residue::{unprotected, without_apostrophe};
use crate::mapping::{date, number};

/// A guess must hold for this share of the rows or orders. The rest may be mistakes.
pub const NEARLY_ALL: f64 = 0.9;
/// Programs write these for a blank wherever they stand.
const NULLS: [&str; 5] = ["NULL", "null", "\\N", "--", "NaN"];
/// These are blanks only among numbers or dates.
const NULLS_AMONG_FIGURES: [&str; 7] = ["-", "N/A", "n/a", "NA", "None", "nan", "(blank)"];

/// A column is named by its position, and a row by its index in the table.
pub struct Sheet<'t> {
    pub table: &'t Table,
    /// Those that are whole and of orders.
    pub rows: Vec<usize>,
    /// Each order's key and rows. Empty while no key is known.
    pub orders: Vec<(&'t str, Vec<usize>)>,
    pub nulls: Vec<&'static str>,
    columns: Vec<Profile>,
    /// The likelier decimal mark first.
    marks: [char; 2],
}

struct Profile {
    meanings: Vec<Meaning>,
    /// By code. A float will do for a guess.
    numbers: OnceCell<Vec<Option<f64>>>,
    days: OnceCell<Vec<Option<[Option<Date>; 3]>>>,
}

pub fn share<T>(items: impl IntoIterator<Item = T>, holds: impl Fn(T) -> bool) -> f64 {
    let (all, holding) =
        items.into_iter().fold((0.0, 0.0), |(all, holding), item| (all + 1.0, holding + f64::from(holds(item))));
    if all > 0.0 { holding / all } else { 1.0 }
}

impl<'t> Sheet<'t> {
    pub fn new(table: &'t Table) -> Self {
        let texts = |column: &'t crate::input::Column| column.values.iter().map(|(_, text)| text.trim()).take(2000);
        let is_only_with = |text: &str, [mark, other]: [char; 2]| {
            number::parse(text, mark).is_some() && number::parse(text, other).is_none()
        };
        let [points, commas] = [['.', ','], [',', '.']]
            .map(|marks| table.columns.iter().flat_map(texts).filter(|text| is_only_with(text, marks)).count());
        let is_figure = |text: &str| {
            ['.', ','].iter().any(|&mark| number::parse(text, mark).is_some()) || date::parse(text).is_some()
        };
        let is_null = |word: &&str| {
            let mut holding = table.columns.iter().filter(|column| texts(column).any(|text| text == *word));
            holding.any(|column| {
                NULLS.contains(word)
                    || (column.values.len() > 2 && texts(column).all(|text| text == *word || is_figure(text)))
            })
        };
        // Of two columns with one name, a mapping can name neither.
        let is_unique = |name: &str| table.columns.iter().filter(|other| same_name(&other.name, name)).count() == 1;
        let profile = |name: &str| Profile {
            meanings: if is_unique(name) && !name.contains('}') { meanings(name) } else { Vec::new() },
            numbers: OnceCell::new(),
            days: OnceCell::new(),
        };
        let is_a_note =
            |row| table.columns.len() > 3 && table.row(row).filter(|text| !text.trim().is_empty()).count() < 2;
        Self {
            table,
            rows: (0..table.len()).filter(|&row| table.is_sound(row) && !is_a_note(row)).collect(),
            orders: Vec::new(),
            nulls: NULLS.into_iter().chain(NULLS_AMONG_FIGURES).filter(is_null).collect(),
            columns: table.columns.iter().map(|column| profile(&column.name)).collect(),
            marks: if commas > points { [',', '.'] } else { ['.', ','] },
        }
    }

    pub fn name(&self, column: usize) -> &'t str {
        &self.table.columns[column].name
    }

    /// The columns whose headers may mean this, the likeliest first.
    pub fn named(&self, meaning: &str) -> Vec<usize> {
        let mut found: Vec<usize> =
            (0..self.columns.len()).filter(|&column| self.meaning(column, meaning).is_some()).collect();
        found.sort_by_key(|&column| self.meaning(column, meaning).map(|meaning| meaning.rank));
        found
    }

    /// Those of them that hold numbers.
    pub fn figures(&self, meaning: &str) -> Vec<usize> {
        self.named(meaning).into_iter().filter(|&column| self.holds_numbers(column)).collect()
    }

    /// The likeliest that fits. One that is only hinted at must be the only one.
    pub fn likeliest(&self, meaning: &str, fits: impl Fn(&usize) -> bool) -> Option<usize> {
        let mut fitting = self.named(meaning).into_iter().filter(fits);
        fitting.next().filter(|&first| !self.is_hinted(first, meaning) || fitting.next().is_none())
    }

    /// The column that fits, whatever its header, if no other does. A formula must be able to name it.
    pub fn only_column(&self, fits: impl Fn(&usize) -> bool) -> Option<usize> {
        let mut fitting = (0..self.columns.len()).filter(|&column| !self.name(column).contains('}')).filter(fits);
        fitting.next().filter(|_| fitting.next().is_none())
    }

    pub fn is_hinted(&self, column: usize, meaning: &str) -> bool {
        self.meaning(column, meaning).is_some_and(|meaning| meaning.rank == HINTED)
    }

    pub fn meaning(&self, column: usize, name: &str) -> Option<Meaning> {
        self.columns[column]
            .meanings
            .iter()
            .copied()
            .filter(|meaning| meaning.name == name)
            .min_by_key(|meaning| meaning.rank)
    }

    pub fn is_weak(&self, column: usize, meaning: &str) -> bool {
        self.meaning(column, meaning).is_none_or(|meaning| meaning.is_weak)
    }

    /// Empty for a blank.
    pub fn text(&self, column: usize, row: usize) -> &'t str {
        let text = self.table.columns[column].text(row).trim();
        if self.nulls.contains(&text) { "" } else { without_apostrophe(unprotected(text), false) }
    }

    /// Those that are not blank.
    pub fn texts(&self, column: usize) -> impl Iterator<Item = &'t str> + Clone {
        self.rows.iter().map(move |&row| self.text(column, row)).filter(|text| !text.is_empty())
    }

    pub fn distinct(&self, column: usize) -> HashSet<&'t str> {
        self.texts(column).collect()
    }

    pub fn number(&self, column: usize, row: usize) -> Option<f64> {
        let (source, cell) = (&self.table.columns[column], self.table.columns[column].cell(row));
        let parse = |text: &str, mark| {
            number::parse(without_apostrophe(text.trim(), true).trim_end_matches(['%', ' ']), mark)?.to_f64()
        };
        if cell.is_number() {
            return parse(source.bare(cell), '.');
        }
        let all = || {
            [None]
                .into_iter()
                .chain(source.values.iter().map(|(_, text)| self.marks.iter().find_map(|&mark| parse(text, mark))))
                .collect()
        };
        self.columns[column].numbers.get_or_init(all)[cell.code() as usize]
    }

    /// The day under each order of its parts.
    pub fn day(&self, column: usize, row: usize) -> Option<[Option<Date>; 3]> {
        let source = &self.table.columns[column];
        let parse =
            |text: &str| date::parse(text.trim()).or_else(|| date::from_serial(text, self.table.layout.serial_epoch?));
        let all = || [None].into_iter().chain(source.values.iter().map(|(_, text)| Some(parse(text)?.days))).collect();
        self.columns[column].days.get_or_init(all)[source.cell(row).code() as usize]
    }

    /// The share of the rows that have a value.
    pub fn filled(&self, column: usize) -> f64 {
        self.filled_beside(column, None)
    }

    /// The same, among the rows that have a value in another column too.
    pub fn filled_beside(&self, column: usize, other: Option<usize>) -> f64 {
        let rows = self.rows.iter().filter(|&&row| other.is_none_or(|other| !self.text(other, row).is_empty()));
        share(rows, |&row| !self.text(column, row).is_empty())
    }

    /// The share of the orders that have one, or with no key of the rows.
    pub fn filled_by_order(&self, column: usize) -> f64 {
        match &self.orders[..] {
            [] => self.filled(column),
            orders => share(orders, |(_, rows)| rows.iter().any(|&row| !self.text(column, row).is_empty())),
        }
    }

    fn given(&self, column: usize) -> impl Iterator<Item = usize> {
        self.rows.iter().copied().filter(move |&row| !self.text(column, row).is_empty())
    }

    pub fn holds_numbers(&self, column: usize) -> bool {
        share(self.given(column), |row| self.number(column, row).is_some()) >= NEARLY_ALL
    }

    pub fn holds_days(&self, column: usize) -> bool {
        share(self.given(column), |row| self.day(column, row).is_some()) >= NEARLY_ALL
    }

    pub fn has_fractions(&self, column: usize) -> bool {
        self.rows.iter().any(|&row| self.number(column, row).is_some_and(|number| number.fract() != 0.0))
    }

    pub fn is_all_zero(&self, column: usize) -> bool {
        self.rows.iter().all(|&row| self.number(column, row).is_none_or(|number| number == 0.0))
    }

    /// The rows by a column's text. With `fills_down`, a blank is the text above.
    pub fn grouped_by(&self, column: usize, fills_down: bool) -> Vec<(&'t str, Vec<usize>)> {
        let mut groups: Vec<(&str, Vec<usize>)> = Vec::new();
        let (mut places, mut above): (HashMap<&str, usize>, _) = Default::default();
        for &row in &self.rows {
            above = Some(self.text(column, row)).filter(|text| !text.is_empty() || !fills_down).unwrap_or(above);
            if !above.is_empty() {
                let place = *places.entry(above).or_insert(groups.len());
                groups.extend((place == groups.len()).then(|| (above, Vec::new())));
                groups[place].1.push(row);
            }
        }
        groups
    }

    /// Whether the rows of nearly each group agree in a value, where they have one. None where no group has two rows.
    pub fn agree<T: PartialEq>(groups: &[(&str, Vec<usize>)], value: impl Fn(usize) -> Option<T>) -> Option<bool> {
        let several = || groups.iter().filter(|(_, rows)| rows.len() > 1);
        let agrees = |(_, rows): &(&str, Vec<usize>)| {
            let mut values = rows.iter().filter_map(|&row| value(row));
            values.next().is_none_or(|first| values.all(|value| value == first))
        };
        several().next().map(|_| share(several(), agrees) >= 0.98)
    }

    /// Whether a column has one value for each order. None where every order has one row.
    pub fn is_of_order(&self, column: usize) -> Option<bool> {
        Self::agree(&self.orders, |row| Some(self.text(column, row)).filter(|text| !text.is_empty()))
    }

    /// What a column holds, without any of it.
    pub fn sort_of(&self, column: usize) -> &'static str {
        match self.given(column).next() {
            None => "empty",
            _ if self.holds_days(column) => "dates",
            _ if self.holds_numbers(column) => "numbers",
            _ => "text",
        }
    }
}
