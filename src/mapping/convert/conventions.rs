//! Gathering what a file shows of its conventions.

use crate::input::{Column, Table};
use crate::mapping::spec::table_map::Format;
use crate::mapping::values::convention::{Convention, FormatSetting, Meanings};
use crate::mapping::values::value_type::{Parsed, StoredAs, ValueType, tidy};
use crate::mapping::values::{date, number};
use crate::salesforce::describe::FieldKind;
use crate::support::text::quoted;

/// How many different texts of a column are looked at for a hint.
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
    /// `columns` are those that are mapped, each with how it is read.
    pub fn of<'a>(table: &Table, format: &Format, columns: impl Iterator<Item = (&'a Column, ValueType<'a>)>) -> Self {
        let mut this = Self {
            decimal: Convention::new(FormatSetting::Decimal, format.decimal.map(|mark| mark as usize)),
            date_order: Convention::new(FormatSetting::DateOrder, format.date_order.map(|order| order as usize)),
        };
        for (column, kind) in columns {
            match subject_of(kind.kind()) {
                Some(FormatSetting::Decimal) => gather(&mut this.decimal, table, column, &kind),
                Some(FormatSetting::DateOrder) => gather(&mut this.date_order, table, column, &kind),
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

    pub fn on(&self, subject: FormatSetting) -> &Convention {
        if subject == FormatSetting::Decimal { &self.decimal } else { &self.date_order }
    }
}

/// `maps` has each file's table of the mapping.
pub fn note_odds(all: &mut [Conventions], maps: &[usize]) {
    let ways: Vec<_> = all.iter().map(|of| [of.decimal.explain().way, of.date_order.explain().way]).collect();
    for (own, Conventions { decimal, date_order }) in all.iter_mut().enumerate() {
        for (subject, convention) in [decimal, date_order].into_iter().enumerate() {
            let mut used =
                (0..maps.len()).filter(|&file| maps[file] == maps[own]).filter_map(|file| ways[file][subject]);
            convention.differs_between_files = used.next().is_some_and(|first| used.any(|way| way != first));
        }
    }
}

pub fn subject_of(kind: FieldKind) -> Option<FormatSetting> {
    match kind {
        FieldKind::Date | FieldKind::DateTime => Some(FormatSetting::DateOrder),
        kind => kind.is_number().then_some(FormatSetting::Decimal),
    }
}

fn gather(convention: &mut Convention, table: &Table, column: &Column, kind: &ValueType) {
    let mut is_seen = vec![false; column.slots()];
    for (index, cell) in column.cells().enumerate() {
        if is_seen[cell.slot()] || !table.is_sound(index) {
            continue;
        }
        is_seen[cell.slot()] = true;
        let text = column.values.get(cell.code());
        // Most cells of a large file can be passed over unread.
        let says_nothing = if kind.kind().is_number() {
            cell.is_number() || (text.is_ascii() && !text.contains(['.', ',']))
        } else {
            text.get(..4).is_some_and(|year| year.bytes().all(|c| c.is_ascii_digit()))
        };
        if let Some(readings) = (!says_nothing).then(|| open(kind, text)).flatten() {
            convention.add(&readings, || format!("{} in row {}", quoted(text.trim()), table.numbers[index]));
        }
    }
}

fn open(kind: &ValueType, text: &str) -> Option<Box<Meanings>> {
    if let Ok(Parsed::DependsOnFormat(readings)) = kind.read(tidy(text), StoredAs::Text) {
        Some(readings)
    } else {
        None
    }
}

/// Whatever makes it doubtful that `1.200` is a little over one. The columns that are not mapped count too.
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
