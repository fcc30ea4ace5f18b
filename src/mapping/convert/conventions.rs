//! Gathering each file's evidence of its decimal mark and date order. `values::convention` draws the conclusions.

use rayon::prelude::*;

use crate::input::{Column, Table};
use crate::mapping::bind::expected;
use crate::mapping::bind::resolved_target::ResolvedTarget;
use crate::mapping::formula::Kind;
use crate::mapping::rows::Rows;
use crate::mapping::spec::table_map::Format;
use crate::mapping::values::convention::{Convention, FormatSetting};
use crate::mapping::values::value_type::{Parsed, StoredAs, ValueType, tidy};
use crate::mapping::values::{date, number};
use crate::salesforce::describe::FieldKind;
use crate::support::text::quoted;

/// How many distinct texts of each column are searched for a hint.
const HINTS_FROM: usize = 5000;
/// Currencies of countries that write a decimal comma.
const COMMA_CURRENCIES: [&str; 20] = [
    "€", "EUR", "kr", "kr.", "SEK", "NOK", "DKK", "zł", "PLN", "Kč", "CZK", "R$", "BRL", "₺", "TL", "Rp", "₫", "lei",
    "Ft", "HUF",
];

#[derive(Debug)]
pub struct Conventions {
    pub decimal: Convention,
    pub date_order: Convention,
}

impl Conventions {
    /// `columns` are the mapped columns, each with the type that it is read as.
    pub fn of<'a>(table: &Table, format: &Format, columns: impl Iterator<Item = (&'a Column, ValueType<'a>)>) -> Self {
        let mut this = Self {
            decimal: Convention::new(FormatSetting::Decimal, format.decimal.map(|mark| mark as usize)),
            date_order: Convention::new(FormatSetting::DateOrder, format.date_order.map(|order| order as usize)),
        };
        for (column, value_type) in columns {
            match setting_for(value_type.kind()) {
                Some(FormatSetting::Decimal) => gather(&mut this.decimal, table, column, &value_type),
                Some(FormatSetting::DateOrder) => gather(&mut this.date_order, table, column, &value_type),
                None => {}
            }
        }
        if table.layout.returns_doubts {
            this.decimal.forget_evidence();
            this.date_order.forget_evidence();
        }
        if this.decimal.relies_on_usual_meaning() {
            this.decimal.doubt = hint_of_a_comma(table);
        }
        if this.date_order.relies_on_usual_meaning() {
            let is_month_first = |text: &str| {
                text.contains('.') && date::parse(text).is_some_and(|day| day.fits == [false, true, false])
            };
            this.date_order.doubt = find(table, is_month_first).map(|found| format!("{found} has its month first"));
            if this.date_order.year_may_be_first() {
                this.date_order.doubt = Some("the first part could be the year throughout".into());
            }
        }
        this
    }

    pub fn on(&self, setting: FormatSetting) -> &Convention {
        match setting {
            FormatSetting::Decimal => &self.decimal,
            FormatSetting::DateOrder => &self.date_order,
        }
    }
}

/// One for each of [`Rows::tables`], from the rows that are not broken or skipped so far.
pub fn of_each_file(rows: &Rows, targets: &[ResolvedTarget]) -> Vec<Conventions> {
    let mut all: Vec<Conventions> =
        (0..rows.tables.len()).into_par_iter().map(|number| of_file(rows, number, targets)).collect();
    let decimal_differs = differs_between_files(&all, &rows.maps, FormatSetting::Decimal);
    let date_order_differs = differs_between_files(&all, &rows.maps, FormatSetting::DateOrder);
    for (number, conventions) in all.iter_mut().enumerate() {
        conventions.decimal.differs_between_files = decimal_differs[number];
        conventions.date_order.differs_between_files = date_order_differs[number];
    }
    all
}

/// For each file, whether the files of its table of the mapping, which share an `errors.csv`, differ in this setting.
fn differs_between_files(all: &[Conventions], maps: &[usize], setting: FormatSetting) -> Vec<bool> {
    let ways: Vec<Option<&str>> = all.iter().map(|conventions| conventions.on(setting).explain().way).collect();
    let differs = |own_map: &usize| {
        let mut used = maps.iter().zip(&ways).filter(|(map, _)| *map == own_map).filter_map(|(_, way)| *way);
        used.next().is_some_and(|first| used.any(|way| way != first))
    };
    maps.iter().map(differs).collect()
}

fn of_file(rows: &Rows, number: usize, targets: &[ResolvedTarget]) -> Conventions {
    let table = &rows.tables[number];
    let map = rows.map_of(number);
    // `rows` has no blocks for extra lines yet. This file's will follow all files, and the earlier files' extra lines.
    let first_extra =
        rows.tables.len() + (0..number).map(|earlier| rows.map_of(earlier).extra_lines.len()).sum::<usize>();
    let mut columns = Vec::new();
    for target in targets {
        let of_extra_lines = &target.rules[first_extra..first_extra + map.extra_lines.len()];
        for bound in target.rules[number].iter().chain(of_extra_lines.iter().flatten()) {
            columns.extend(target.typed_inputs(bound, table));
        }
    }
    for (_, condition) in map.conditions() {
        if let Ok(program) = condition.program(Kind::Condition) {
            columns.extend(expected::typed_inputs(&program, table));
        }
    }
    Conventions::of(table, &map.format, columns.into_iter())
}

/// The setting that values of this kind can depend on.
pub fn setting_for(kind: FieldKind) -> Option<FormatSetting> {
    match kind {
        FieldKind::Date | FieldKind::DateTime => Some(FormatSetting::DateOrder),
        kind => kind.is_number().then_some(FormatSetting::Decimal),
    }
}

fn gather(convention: &mut Convention, table: &Table, column: &Column, value_type: &ValueType) {
    let mut is_seen = vec![false; column.slots()];
    for (index, cell) in column.cells().enumerate() {
        if is_seen[cell.slot()] || !table.is_sound(index) {
            continue;
        }
        is_seen[cell.slot()] = true;
        let text = column.values.get(cell.code());
        // Cells such as `12` and `2026-03-14` are no evidence. Most cells are like that, and need not be parsed.
        let says_nothing = if value_type.kind().is_number() {
            cell.is_number() || (text.is_ascii() && !text.contains(['.', ',']))
        } else {
            text.get(..4).is_some_and(|year| year.bytes().all(|c| c.is_ascii_digit()))
        };
        if !says_nothing && let Ok(Parsed::DependsOnFormat(meanings)) = value_type.read(tidy(text), StoredAs::Text) {
            convention.add(&meanings, || format!("{} in row {}", quoted(text.trim()), table.numbers[index]));
        }
    }
}

/// Anything in the file that suggests that `1.200` is 1200, and not 1.2. Columns that are not mapped count too.
fn hint_of_a_comma(table: &Table) -> Option<String> {
    let has_comma =
        |text: &str| text.contains(',') && number::parse(text, ',').is_some() && number::parse(text, '.').is_none();
    let is_foreign = |text: &str| number::currency(text).is_some_and(|currency| COMMA_CURRENCIES.contains(&currency));
    let is_money =
        |text: &str| is_foreign(text) && (number::parse(text, ',').is_some() || number::currency(text) == Some(text));
    let is_dotted_date = |text: &str| {
        text.contains('.') && date::parse(text).is_some_and(|day| day.is_day_first && day.fits != [true; 3])
    };
    let delimiter = table.layout.delimiter.filter(|&delimiter| delimiter != b',');
    let by_delimiter = delimiter.map(|delimiter| format!("{:?} between the cells", char::from(delimiter)));
    let hint = || find(table, |text| has_comma(text) || is_money(text) || is_dotted_date(text));
    by_delimiter.or_else(hint).map(|hint| format!("{hint} hints at a decimal comma"))
}

/// Describes the first short text in any column that is `wanted`.
fn find(table: &Table, wanted: impl Fn(&str) -> bool) -> Option<String> {
    table.columns.iter().find_map(|column| {
        let found = column
            .values
            .iter()
            .take(HINTS_FROM)
            .map(|(_, text)| text.trim())
            .find(|text| text.len() < 40 && wanted(text))?;
        Some(format!("{} in column \"{}\"", quoted(found), column.name))
    })
}
