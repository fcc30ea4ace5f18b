//! What a mapping says about one kind of file: its `[format]`, `[rows]`, `[fields]` and `[[extra_lines]]`.

use std::collections::HashSet;

use std::sync::Arc;

use globset::GlobMatcher;
use rust_decimal::Decimal;
use serde::Deserialize;
use toml::Value;

use super::rule::Rule;
use crate::input::{self, Encoding};
use crate::mapping::formula::{Formula, Kind};
use crate::model::Target;
use crate::support::failure::Failure;
use crate::support::invisible::name_key;

/// One `[tables.NAME]`, or the whole of a mapping that has no `[tables]`.
#[derive(Debug, Default)]
pub struct TableMap {
    /// None in a mapping without `[tables]`.
    pub name: Option<String>,
    /// The names of its files, to settle a tie with another table.
    pub file: Option<GlobMatcher>,
    pub format: Format,
    pub rows: RowRules,
    /// The rules under `[fields]`. If there are none, the file's headers are the targets.
    pub rules: Rules,
    pub extra_lines: Vec<ExtraLines>,
    /// The rules under `[create.*]`. Every table holds them all, and each file uses those whose columns it has.
    pub for_missing: Rules,
}

/// One `[[extra_lines]]`.
#[derive(Debug)]
pub struct ExtraLines {
    pub per: Per,
    pub when: Option<Arc<Formula>>,
    pub rules: Rules,
}

/// Whether an extra line is made once for each order, as shipping is, or once for each row.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Per {
    Order,
    Row,
}

pub type Rules = Vec<(Target, Arc<Rule>)>;

/// The settings under `[format]`. Those that are left out are detected.
#[derive(Debug, Default, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Format {
    #[serde(default, deserialize_with = "encoding")]
    pub encoding: Option<Encoding>,
    #[serde(default, deserialize_with = "delimiter")]
    pub delimiter: Option<u8>,
    pub decimal: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
    pub sheet: Option<String>,
    pub header_row: Option<u32>,
    pub footer_rows: Option<usize>,
    pub null: Option<Vec<String>>,
}

/// The settings under `[rows]`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RowRules {
    /// Columns in which a blank cell takes the value above it.
    pub fill_down: Vec<String>,
    #[serde(deserialize_with = "condition")]
    pub skip: Option<Arc<Formula>>,
    #[serde(deserialize_with = "condition")]
    pub skip_order: Option<Arc<Formula>>,
    /// How far an order's lines may be from its `order_total`.
    #[serde(deserialize_with = "amount")]
    pub total_tolerance: Option<Decimal>,
}

/// The variants here and in [`DateOrder`] are in the order of `FormatSetting::ways`.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
pub enum DecimalMark {
    #[serde(rename = ".")]
    Point,
    #[serde(rename = ",")]
    Comma,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

fn encoding<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Encoding>, D::Error> {
    let label = String::deserialize(deserializer)?;
    let unknown =
        || format!("no encoding is called `{label}`; some are utf-8, utf-16, windows-1252, cp850 and shift_jis");
    Encoding::named(&label).map(Some).ok_or_else(|| serde::de::Error::custom(unknown()))
}

fn delimiter<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<u8>, D::Error> {
    match String::deserialize(deserializer)?.as_bytes() {
        b"tab" | b"\\t" => Ok(Some(b'\t')),
        [single] if !b"\"\r\n".contains(single) => Ok(Some(*single)),
        _ => Err(serde::de::Error::custom("a delimiter is one ASCII character, such as \";\" or \"\\t\"")),
    }
}

pub fn condition<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Arc<Formula>>, D::Error> {
    let refuse = |failure: Failure| serde::de::Error::custom(failure.in_one_line());
    let formula = Formula::parse(&String::deserialize(deserializer)?).map_err(refuse)?;
    formula.program(Kind::Condition).map_err(refuse)?;
    Ok(Some(formula.into()))
}

fn amount<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Decimal>, D::Error> {
    let amount = Value::deserialize(deserializer)?.to_string().trim_matches(['"', '\'']).parse::<Decimal>().ok();
    let amount = amount.filter(Decimal::is_sign_positive).map(Some);
    amount.ok_or_else(|| serde::de::Error::custom("this is an amount of zero or more, such as 0.05"))
}

impl Format {
    /// Takes each setting that is left out from `fallback`.
    pub fn or(self, fallback: Self) -> Self {
        Self {
            encoding: self.encoding.or(fallback.encoding),
            delimiter: self.delimiter.or(fallback.delimiter),
            decimal: self.decimal.or(fallback.decimal),
            date_order: self.date_order.or(fallback.date_order),
            sheet: self.sheet.or(fallback.sheet),
            header_row: self.header_row.or(fallback.header_row),
            footer_rows: self.footer_rows.or(fallback.footer_rows),
            null: self.null.or(fallback.null),
        }
    }
}

/// A column that a mapping names.
pub struct RequiredColumn<'m> {
    pub column: &'m str,
    /// Such as `for order_key`, or `in `skip`, at character 3 of the formula`.
    pub place: String,
}

impl TableMap {
    /// Every condition, with its key in the mapping. The columns of a condition that is listed here are required in
    /// each file, and count as evidence of its decimal mark and date order.
    pub fn conditions(&self) -> impl Iterator<Item = (&'static str, &Formula)> {
        let RowRules { skip, skip_order, fill_down: _, total_tolerance: _ } = &self.rows;
        let of_rows = [("skip", skip), ("skip_order", skip_order)];
        let all = of_rows.into_iter().chain(self.extra_lines.iter().map(|extra| ("when", &extra.when)));
        all.filter_map(|(setting, condition)| Some((setting, condition.as_deref()?)))
    }

    /// `errors.csv`, or `errors-NAME.csv` for a named table. From 2 on, the number is part of the name: `errors.2.csv`.
    pub fn errors_file(&self, number: u32) -> String {
        let stem = self.name.as_ref().map_or_else(|| "errors".into(), |name| format!("errors-{name}"));
        if number == 1 { format!("{stem}.csv") } else { format!("{stem}.{number}.csv") }
    }

    /// The number for which [`Self::errors_file`] gives this name, in any letter case. None for any other file.
    pub fn number_of_errors_file(&self, file_name: &str) -> Option<u32> {
        let in_name = file_name.rsplit('.').nth(1).and_then(|part| part.parse().ok());
        [Some(1), in_name]
            .into_iter()
            .flatten()
            .find(|&number| self.errors_file(number).eq_ignore_ascii_case(file_name))
    }

    pub fn gives_lines(&self) -> bool {
        self.rules.iter().any(|(target, _)| target.names_product())
            || self.extra_lines.iter().any(|extra| extra.per == Per::Row)
    }

    /// Whether its rows can begin an order, as opposed to only adding lines or children to one.
    pub fn gives_orders(&self) -> bool {
        self.rules.iter().any(|(target, _)| target.what_it_fills() == "order.effectivedate")
    }

    /// The rules under `[fields]` and `[[extra_lines]]`.
    pub fn all_rules(&self) -> impl Iterator<Item = &(Target, Arc<Rule>)> {
        self.rules.iter().chain(self.extra_lines.iter().flat_map(|extra| &extra.rules))
    }

    /// The columns that each of its files must have.
    pub fn required_columns(&self) -> Vec<RequiredColumn<'_>> {
        let mut required = Vec::new();
        let mut require = |column, user: String, position: String| {
            let place = if position.is_empty() { user } else { format!("{user}, {position}") };
            required.push(RequiredColumn { column, place });
        };
        // With several tables, the columns of `[create.*]` may be in another table's files.
        let for_missing = if self.name.is_none() { &self.for_missing[..] } else { &[] };
        for (target, rule) in self.all_rules().chain(for_missing) {
            for (column, position) in rule.columns() {
                require(column, format!("for {target}"), position);
            }
        }
        for (setting, condition) in self.conditions() {
            for (column, position) in condition.columns() {
                require(column, format!("in `{setting}`"), position);
            }
        }
        for column in &self.rows.fill_down {
            require(column.as_str(), "in `fill_down`".into(), String::new());
        }
        required
    }

    /// Returns a test of whether the mapping uses a column of this name. That also tells the header from rows above it.
    pub fn column_names(&self) -> impl Fn(&str) -> bool + Sync {
        let for_missing = self.for_missing.iter().flat_map(|(_, rule)| rule.columns()).map(|(name, _)| name);
        let named: HashSet<String> =
            self.required_columns().iter().map(|required| required.column).chain(for_missing).map(name_key).collect();
        move |name| named.contains(&name_key(name)) || (self.rules.is_empty() && Target::parse(name).is_some())
    }

    pub fn input_options<'a>(&'a self, is_column_name: &'a (dyn Fn(&str) -> bool + Sync)) -> input::Options<'a> {
        // In JSON, the column `details[].productID` asks for a row for each element of `details[]`.
        let arrays_in =
            |column: &'a str| column.match_indices("[]").map(|(at, _)| column[..at + 2].trim().to_lowercase());
        input::Options {
            encoding: self.format.encoding,
            delimiter: self.format.delimiter,
            sheet: self.format.sheet.as_deref(),
            header_row: self.format.header_row,
            arrays: (!self.rules.is_empty())
                .then(|| self.required_columns().iter().flat_map(|required| arrays_in(required.column)).collect()),
            is_column_name,
            names_are_guesses: false,
        }
    }
}
