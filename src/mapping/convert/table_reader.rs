//! The cells of one file as values, by that file's conventions. Each distinct cell is read once.

use std::borrow::Cow;
use std::collections::HashMap;

use super::conventions::{Conventions, subject_of};
use super::translation::translate;
use crate::input::returned::SETTLES_DOUBT;
use crate::input::{Cell, Column, Table};
use crate::mapping::bind::expected::Expected;
use crate::mapping::checks::swapped_dates;
use crate::mapping::spec::table_map::{DecimalMark, Format};
use crate::mapping::values::bad_value::BadValue;
use crate::mapping::values::convention::{Decision, Explanation, FormatSetting};
use crate::mapping::values::placeholders;
use crate::mapping::values::value_type::{Parsed, StoredAs, tidy};
use crate::model::ErrorCode;
use crate::salesforce::describe::FieldKind;
use crate::support::text::quoted;

const POINT: usize = DecimalMark::Point as usize;

/// None for a blank.
pub type Read<'c> = Result<Option<Cow<'c, str>>, BadValue>;

#[derive(Clone, Copy)]
pub struct TableReader<'a> {
    pub table: &'a Table,
    /// The table's place among all.
    pub number: usize,
    pub format: &'a Format,
    pub conventions: &'a Conventions,
}

/// What reading has found besides the values.
#[derive(Default)]
pub struct ReadLog {
    /// As [`crate::mapping::Rows::respelled`].
    pub respelled: HashMap<(usize, usize, Cell), String>,
    /// By table and column: those that were read as text.
    pub texts: Vec<(usize, usize)>,
    pub warnings: Vec<String>,
}

impl<'a> TableReader<'a> {
    /// Calls `keep` for each distinct cell that the column has in the sound ones among these rows.
    pub fn read_column(
        &self,
        position: usize,
        indexes: impl Iterator<Item = usize>,
        demand: &Expected,
        notes: &mut ReadLog,
        mut keep: impl FnMut(Cell, Read<'a>),
    ) {
        let column = &self.table.columns[position];
        let mut rows_with = vec![0_u32; column.slots()];
        indexes.for_each(|index| rows_with[column.cell(index).slot()] += u32::from(self.table.is_sound(index)));
        let is_text = matches!(demand.kind.kind(), FieldKind::Text);
        notes.texts.extend(is_text.then_some((self.number, position)));
        let mut respell = |cell, spelling: Option<String>| {
            notes.respelled.extend(spelling.map(|spelling| ((self.number, position, cell), spelling)))
        };

        let (subject, mut open) = (subject_of(demand.kind.kind()), Vec::new());
        let is_half_swapped = subject == Some(FormatSetting::DateOrder) && swapped_dates::is_half_swapped(column);
        for cell in (0..rows_with.len()).filter(|&slot| rows_with[slot] > 0).map(Cell::from_slot) {
            if let Some((spelling, wrong)) = is_half_swapped.then(|| swapped_dates::doubt(column, cell)).flatten() {
                respell(cell, Some(spelling));
                keep(cell, Err(wrong));
                continue;
            }
            match self.read_cell(column, cell, demand) {
                Ok(Some(Parsed::DependsOnFormat(readings))) => open.push((cell, readings)),
                Ok(Some(Parsed::Certain(value))) => {
                    respell(cell, self.respell_number_cell(column, cell, demand, &value));
                    keep(cell, Ok(Some(value)));
                }
                other => keep(cell, other.map(|_| None)),
            }
        }

        let Some(subject) = subject else { return };
        let (judge, mut assumed) = (self.conventions.on(subject).decider(), None);
        // Dates that differ in more than their digits were not written by one hand.
        let form = |cell: Cell| {
            column.values.get(cell.code()).replace(|c: char| c.is_numeric() || subject == FormatSetting::Decimal, "")
        };
        let mut fitting: HashMap<String, [usize; 3]> = HashMap::new();
        for (cell, readings) in open.iter().filter(|_| judge.file_contradicts_itself()) {
            let totals = fitting.entry(form(*cell)).or_default().iter_mut().zip(readings.fits);
            totals.filter(|(_, fits)| *fits).for_each(|(total, _)| *total += rows_with[cell.slot()] as usize);
        }
        for (cell, readings) in &open {
            let text = column.values.get(cell.code()).trim();
            let verdict = judge.decide(readings, || fitting[&form(*cell)]);
            if let Decision::Means { value, way, is_assumed } = verdict {
                assumed = assumed.or((is_assumed && subject == FormatSetting::Decimal).then_some((text, value)));
                let spelling = match self.conventions.on(subject).differs_between_files {
                    true => Some(with_one_meaning(subject, value, POINT)),
                    false => (readings.distinct().len() > 1).then(|| with_one_meaning(subject, value, way)),
                };
                respell(*cell, spelling.filter(|_| !self.is_given(subject)));
            }
            keep(*cell, self.meaning(verdict, text, subject));
        }
        notes.warnings.extend(assumed.map(|(text, value)| {
            let why = "since nothing in the file shows its decimal mark; `decimal` under [format] in a mapping file settles it";
            format!("column \"{}\": {} is taken as {value}, {why}", column.name, quoted(text))
        }));
    }

    pub fn read_cell(&self, column: &'a Column, cell: Cell, demand: &Expected) -> Result<Option<Parsed<'a>>, BadValue> {
        let bare = column.bare(cell);
        let text = if demand.kind.kind().is_number() { bare } else { column.values.get(cell.code()) };
        let marked = if cell.is_number() { StoredAs::Number(self.table.layout.serial_epoch) } else { StoredAs::Text };
        self.read(tidy(text), bare, marked, demand)
    }

    /// A text that a formula has made. It was no evidence of how the file is written, so nothing is assumed of it.
    pub fn read_made<'t>(&self, text: &'t str, demand: &Expected) -> Read<'t> {
        match (self.read(tidy(text), text, StoredAs::Text, demand)?, subject_of(demand.kind.kind())) {
            (Some(Parsed::Certain(value)), _) => Ok(Some(value)),
            (Some(Parsed::DependsOnFormat(readings)), Some(subject)) => {
                let verdict = match self.conventions.on(subject).decider().decide(&readings, Default::default) {
                    Decision::Means { is_assumed: true, .. } => Decision::Ambiguous(readings.distinct()),
                    verdict => verdict,
                };
                self.meaning(verdict, text.trim(), subject)
            }
            _ => Ok(None),
        }
    }

    /// `bare` is the cell without its mask.
    fn read<'t>(
        &self,
        text: Cow<'t, str>,
        bare: &str,
        marked: StoredAs,
        demand: &Expected,
    ) -> Result<Option<Parsed<'t>>, BadValue> {
        if self.table.is_blank(&text) {
            return Ok(None);
        }
        if !demand.translation.is_some_and(|translation| translation.lists(&text)) {
            demand.refuse_placeholder(&text)?;
            if placeholders::is_not_available(&text) {
                return Ok(None);
            }
        }
        match demand.translation {
            None => demand.kind.read(text, marked).map(Some),
            Some(translation) => {
                let value = translate(translation, &text, bare, demand)?;
                Ok((!value.is_empty()).then(|| Parsed::Certain(value.into())))
            }
        }
    }

    fn is_given(&self, subject: FormatSetting) -> bool {
        if subject == FormatSetting::Decimal { self.format.decimal.is_some() } else { self.format.date_order.is_some() }
    }

    fn meaning(&self, verdict: Decision, text: &str, subject: FormatSetting) -> Read<'static> {
        let (invalid, ambiguous, setting) = match subject {
            FormatSetting::Decimal => {
                (ErrorCode::InvalidNumber, ErrorCode::AmbiguousNumber, "`decimal` to \".\" or \",\"")
            }
            FormatSetting::DateOrder => {
                (ErrorCode::InvalidDate, ErrorCode::AmbiguousDate, "`date_order` to \"dmy\", \"mdy\" or \"ymd\"")
            }
        };
        let hint = || format!("set {setting} {SETTLES_DOUBT}");
        match verdict {
            Decision::Means { value, .. } => Ok(Some(value.to_owned().into())),
            Decision::NoSuchDay => Err(BadValue::new(invalid, text, "is not a date: that month has no such day")),
            Decision::Ambiguous(values) => {
                let why = match self.conventions.on(subject).explain() {
                    Explanation { way: None, why } => why,
                    Explanation { why: evidence, .. } => {
                        format!("all that speaks against its usual meaning is {evidence}")
                    }
                };
                let or_a_slip = if values.len() == 1 { " or a slip" } else { "" };
                Err(BadValue::new(ambiguous, text, format!("could be {}{or_a_slip} ({why})", values.join(" or ")))
                    .hint(hint()))
            }
            Decision::Inconsistent if self.is_given(subject) => {
                Err(BadValue::new(invalid, text, "is not written as the mapping's [format] says")
                    .hint(format!("correct it, or {}", hint())))
            }
            Decision::Inconsistent => {
                Err(BadValue::new(invalid, text, "is written in another way than other values of the file")
                    .hint(format!("correct it, or {}", hint())))
            }
        }
    }

    /// For `errors.csv`, where a workbook's or JSON's number becomes text: a serial date, or a point where commas are expected.
    fn respell_number_cell(&self, column: &Column, cell: Cell, demand: &Expected, value: &str) -> Option<String> {
        match demand.kind.kind() {
            _ if !cell.is_number() || demand.translation.is_some() => None,
            FieldKind::Date | FieldKind::DateTime => {
                column.values.get(cell.code()).parse::<f64>().ok().map(|_| value.into())
            }
            kind if kind.is_number() && self.format.decimal == Some(DecimalMark::Comma) => {
                Some(value.replace('.', ","))
            }
            kind if kind.is_number() && column.unmasked.contains_key(&cell) => Some(value.into()),
            _ => None,
        }
    }
}

/// For `errors.csv`: a spelling that needs no other cell of its file.
fn with_one_meaning(subject: FormatSetting, value: &str, way: usize) -> String {
    let mark = if way == POINT { "." } else { "," };
    match value.find('.').filter(|_| subject == FormatSetting::Decimal) {
        Some(point) => format!("{value:0<width$}", width = point + 5).replace('.', mark),
        None => value.into(),
    }
}
