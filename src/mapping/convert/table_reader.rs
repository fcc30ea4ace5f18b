//! Reading the cells of one file as values, by its decimal mark and date order. Each distinct cell is read once.

use std::borrow::Cow;
use std::collections::HashMap;

use super::conventions::{Conventions, setting_for};
use super::translation::translate;
use crate::input::errors_file::SETTLES_DOUBT;
use crate::input::{Cell, Column, Table};
use crate::mapping::bind::expected::Expected;
use crate::mapping::checks::swapped_dates;
use crate::mapping::rows::Rows;
use crate::mapping::rows::spellings::{ColumnId, Spellings};
use crate::mapping::spec::table_map::{DecimalMark, Format};
use crate::mapping::values::bad_value::BadValue;
use crate::mapping::values::convention::{Decision, Explanation, FormatSetting, Meanings};
use crate::mapping::values::placeholders;
use crate::mapping::values::value_type::{Parsed, StoredAs, tidy};
use crate::model::ErrorCode;
use crate::salesforce::describe::FieldKind;
use crate::support::text::quoted;

const POINT: usize = DecimalMark::Point as usize;

/// A cell's value, or None for a blank. It has not been checked against its field's limits yet.
pub type CellValue<'c> = Result<Option<Cow<'c, str>>, BadValue>;

/// What reading finds besides the values.
#[derive(Default)]
pub struct ReadLog {
    pub spellings: Spellings,
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy)]
pub struct TableReader<'a> {
    pub table: &'a Table,
    /// The table's position in [`Rows::tables`].
    pub number: usize,
    format: &'a Format,
    conventions: &'a Conventions,
}

/// A distinct cell whose value depends on the file's decimal mark or date order.
struct UndecidedCell {
    cell: Cell,
    meanings: Box<Meanings>,
    /// How many rows have it.
    rows: u32,
}

impl<'a> TableReader<'a> {
    /// One for each of [`Rows::tables`].
    pub fn all(rows: &'a Rows, conventions: &'a [Conventions]) -> Vec<Self> {
        let reader =
            |(number, (table, conventions))| Self { table, number, format: &rows.map_of(number).format, conventions };
        rows.tables.iter().zip(conventions).enumerate().map(reader).collect()
    }

    /// Calls `keep` once for each distinct cell that a column has in these rows. Broken and skipped rows are left out.
    pub fn read_column(
        &self,
        position: usize,
        indexes: impl Iterator<Item = usize>,
        expected: &Expected,
        log: &mut ReadLog,
        mut keep: impl FnMut(Cell, CellValue<'a>),
    ) {
        let id = ColumnId { table: self.number, position };
        let column = &self.table.columns[position];
        let mut rows_by_slot = vec![0_u32; column.slots()];
        for index in indexes.filter(|&index| self.table.is_sound(index)) {
            rows_by_slot[column.cell(index).slot()] += 1;
        }
        let kind = expected.value_type.kind();
        if kind == FieldKind::Text {
            log.spellings.text_columns.push(id);
        }
        let setting = setting_for(kind);
        let is_half_swapped = setting == Some(FormatSetting::DateOrder) && swapped_dates::is_half_swapped(column);
        let mut undecided = Vec::new();
        for (slot, &rows) in rows_by_slot.iter().enumerate().filter(|(_, rows)| **rows > 0) {
            let cell = Cell::from_slot(slot);
            if is_half_swapped && let Some((spelling, bad)) = swapped_dates::doubt(column, cell) {
                log.spellings.of_cells.insert((id, cell), spelling);
                keep(cell, Err(bad));
                continue;
            }
            match self.parse_cell(column, cell, expected) {
                Ok(Some(Parsed::DependsOnFormat(meanings))) => undecided.push(UndecidedCell { cell, meanings, rows }),
                Ok(Some(Parsed::Certain(value))) => {
                    if let Some(spelling) = self.respell_number_cell(column, cell, expected, &value) {
                        log.spellings.of_cells.insert((id, cell), spelling);
                    }
                    keep(cell, Ok(Some(value)));
                }
                Ok(None) => keep(cell, Ok(None)),
                Err(bad) => keep(cell, Err(bad)),
            }
        }
        if let Some(setting) = setting {
            self.decide_cells(id, &undecided, setting, log, keep);
        }
    }

    fn decide_cells(
        &self,
        id: ColumnId,
        undecided: &[UndecidedCell],
        setting: FormatSetting,
        log: &mut ReadLog,
        mut keep: impl FnMut(Cell, CellValue<'a>),
    ) {
        let column = &self.table.columns[id.position];
        let decider = self.conventions.on(setting).decider();
        // Dates that differ in more than their digits, as `3/4/26` and `3.4.26` do, have different origins, and are
        // counted apart. All numbers are counted together.
        let form = |cell: Cell| {
            column.values.get(cell.code()).replace(|c: char| c.is_numeric() || setting == FormatSetting::Decimal, "")
        };
        let mut rows_by_form: HashMap<String, [usize; 3]> = HashMap::new();
        if decider.file_contradicts_itself() {
            for UndecidedCell { cell, meanings, rows } in undecided {
                for (total, fits) in rows_by_form.entry(form(*cell)).or_default().iter_mut().zip(meanings.fits) {
                    if fits {
                        *total += *rows as usize;
                    }
                }
            }
        }
        let mut first_assumed = None;
        for UndecidedCell { cell, meanings, .. } in undecided {
            let text = column.values.get(cell.code()).trim();
            let decision = decider.decide(meanings, || rows_by_form[&form(*cell)]);
            if let Decision::Means { value, way, is_assumed } = decision {
                if is_assumed && setting == FormatSetting::Decimal {
                    first_assumed.get_or_insert((text, value));
                }
                if let Some(spelling) = self.respell_decided_cell(setting, meanings, value, way) {
                    log.spellings.of_cells.insert((id, *cell), spelling);
                }
            }
            keep(*cell, self.value_of(decision, text, setting));
        }
        if let Some((text, value)) = first_assumed {
            let why = "since nothing in the file shows its decimal mark; `decimal` under [format] in a mapping file settles it";
            log.warnings.push(format!("column \"{}\": {} is taken as {value}, {why}", column.name, quoted(text)));
        }
    }

    /// None for a blank.
    pub fn parse_cell(
        &self,
        column: &'a Column,
        cell: Cell,
        expected: &Expected,
    ) -> Result<Option<Parsed<'a>>, BadValue> {
        let bare = column.bare(cell);
        let text = if expected.value_type.kind().is_number() { bare } else { column.values.get(cell.code()) };
        let stored_as =
            if cell.is_number() { StoredAs::Number(self.table.layout.serial_epoch) } else { StoredAs::Text };
        self.parse(tidy(text), bare, stored_as, expected)
    }

    /// Reads a text that a formula has made. Such a text was not part of the file's evidence, and nothing has searched
    /// the file for hints against its usual meaning. So no meaning is assumed for it.
    pub fn read_formula_text<'t>(&self, text: &'t str, expected: &Expected) -> CellValue<'t> {
        match (self.parse(tidy(text), text, StoredAs::Text, expected)?, setting_for(expected.value_type.kind())) {
            (Some(Parsed::Certain(value)), _) => Ok(Some(value)),
            (Some(Parsed::DependsOnFormat(meanings)), Some(setting)) => {
                let decision = match self.conventions.on(setting).decider().decide(&meanings, || [0; 3]) {
                    Decision::Means { is_assumed: true, .. } => Decision::Ambiguous(meanings.distinct()),
                    decision => decision,
                };
                self.value_of(decision, text.trim(), setting)
            }
            _ => Ok(None),
        }
    }

    /// `bare` is the cell without a workbook's mask.
    fn parse<'t>(
        &self,
        text: Cow<'t, str>,
        bare: &str,
        stored_as: StoredAs,
        expected: &Expected,
    ) -> Result<Option<Parsed<'t>>, BadValue> {
        if self.table.is_blank(&text) {
            return Ok(None);
        }
        // A `map` may translate even `#N/A`.
        if !expected.translation.is_some_and(|translation| translation.lists(&text)) {
            expected.refuse_placeholder(&text)?;
            if placeholders::is_not_available(&text) {
                return Ok(None);
            }
        }
        match expected.translation {
            None => expected.value_type.read(text, stored_as).map(Some),
            Some(translation) => {
                let value = translate(translation, &text, bare, expected)?;
                Ok((!value.is_empty()).then(|| Parsed::Certain(value.into())))
            }
        }
    }

    fn is_set_in_mapping(&self, setting: FormatSetting) -> bool {
        match setting {
            FormatSetting::Decimal => self.format.decimal.is_some(),
            FormatSetting::DateOrder => self.format.date_order.is_some(),
        }
    }

    fn value_of(&self, decision: Decision, text: &str, setting: FormatSetting) -> CellValue<'static> {
        let (invalid, ambiguous, choices) = match setting {
            FormatSetting::Decimal => {
                (ErrorCode::InvalidNumber, ErrorCode::AmbiguousNumber, "`decimal` to \".\" or \",\"")
            }
            FormatSetting::DateOrder => {
                (ErrorCode::InvalidDate, ErrorCode::AmbiguousDate, "`date_order` to \"dmy\", \"mdy\" or \"ymd\"")
            }
        };
        let hint = || format!("set {choices} {SETTLES_DOUBT}");
        match decision {
            Decision::Means { value, .. } => Ok(Some(value.to_owned().into())),
            Decision::NoSuchDay => Err(BadValue::new(invalid, text, "is not a date: that month has no such day")),
            Decision::Ambiguous(values) => {
                let Explanation { way, mut why } = self.conventions.on(setting).explain();
                if way.is_some() {
                    why = format!("all that speaks against its usual meaning is {why}");
                }
                let or_a_slip = if values.len() == 1 { " or a slip" } else { "" };
                let complaint = format!("could be {}{or_a_slip} ({why})", values.join(" or "));
                Err(BadValue::new(ambiguous, text, complaint).hint(hint()))
            }
            Decision::Inconsistent => {
                let complaint = if self.is_set_in_mapping(setting) {
                    "is not written as the mapping's [format] says"
                } else {
                    "is written in another way than other values of the file"
                };
                Err(BadValue::new(invalid, text, complaint).hint(format!("correct it, or {}", hint())))
            }
        }
    }

    /// In `errors.csv`, a number of a workbook or of JSON becomes text. That text would be misread if it is a serial
    /// date, has a point where the mapping expects a comma, or is shown through a mask.
    fn respell_number_cell(&self, column: &Column, cell: Cell, expected: &Expected, value: &str) -> Option<String> {
        if !cell.is_number() || expected.translation.is_some() {
            return None;
        }
        match expected.value_type.kind() {
            FieldKind::Date | FieldKind::DateTime if column.values.get(cell.code()).parse::<f64>().is_ok() => {
                Some(value.into())
            }
            kind if kind.is_number() && self.format.decimal == Some(DecimalMark::Comma) => {
                Some(value.replace('.', ","))
            }
            kind if kind.is_number() && column.unmasked.contains_key(&cell) => Some(value.into()),
            _ => None,
        }
    }

    /// For `errors.csv`, which may not hold the rows whose evidence decided this cell.
    fn respell_decided_cell(
        &self,
        setting: FormatSetting,
        meanings: &Meanings,
        value: &str,
        way: usize,
    ) -> Option<String> {
        if self.is_set_in_mapping(setting) {
            None
        } else if self.conventions.on(setting).differs_between_files {
            Some(with_one_meaning(setting, value, POINT))
        } else if meanings.distinct().len() > 1 {
            Some(with_one_meaning(setting, value, way))
        } else {
            None
        }
    }
}

/// A date is spelled `2026-04-03`. A fraction gets at least four decimals, since `1.2000` cannot be read as thousands.
fn with_one_meaning(setting: FormatSetting, value: &str, way: usize) -> String {
    let mark = if way == POINT { "." } else { "," };
    match value.find('.') {
        Some(point) if setting == FormatSetting::Decimal => {
            format!("{value:0<width$}", width = point + 5).replace('.', mark)
        }
        _ => value.into(),
    }
}
