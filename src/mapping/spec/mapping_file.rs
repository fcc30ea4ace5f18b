//! What a mapping file says.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::Arc;

use globset::GlobMatcher;
use rust_decimal::Decimal;
use serde::Deserialize;
use toml::Value;

use super::rule::Rule;
use crate::input::{self, Encoding};
use crate::mapping::formula::{Formula, Kind};
use crate::model::Target;
use crate::support::unseen::name_key;

#[derive(Debug)]
pub struct Mapping {
    pub tables: Vec<TableMap>,
    /// As it was written.
    pub text: String,
    /// Each `map_file`, with its bytes.
    pub map_files: Vec<(PathBuf, Vec<u8>)>,
}

/// How one kind of file is read.
#[derive(Debug, Default)]
pub struct TableMap {
    /// None in a mapping without `[tables]`.
    pub name: Option<String>,
    pub file: Option<GlobMatcher>,
    pub format: Format,
    pub rows: RowRules,
    /// With none, the file's headers are the targets.
    pub rules: Rules,
    pub extra_lines: Vec<ExtraLines>,
    /// Those of `[create]`. All tables have the same, and each takes those whose columns it has.
    pub for_missing: Rules,
}

/// One `[[extra_lines]]`.
#[derive(Debug)]
pub struct ExtraLines {
    pub per: Per,
    pub when: Option<Arc<Formula>>,
    pub rules: Rules,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Per {
    Order,
    Row,
}

pub type Rules = Vec<(Target, Arc<Rule>)>;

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

/// The table `[rows]`.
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
    let formula = Formula::parse(&String::deserialize(deserializer)?);
    formula
        .and_then(|formula| formula.program(Kind::Condition).map(|_| Some(formula.into())))
        .map_err(|failure| serde::de::Error::custom(failure.in_one_line()))
}

fn amount<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Decimal>, D::Error> {
    let amount = Value::deserialize(deserializer)?.to_string().trim_matches(['"', '\'']).parse::<Decimal>().ok();
    let amount = amount.filter(Decimal::is_sign_positive).map(Some);
    amount.ok_or_else(|| serde::de::Error::custom("this is an amount of zero or more, such as 0.05"))
}

impl Format {
    /// With what it leaves out taken from `usual`.
    pub fn or(self, usual: Self) -> Self {
        Self {
            encoding: self.encoding.or(usual.encoding),
            delimiter: self.delimiter.or(usual.delimiter),
            decimal: self.decimal.or(usual.decimal),
            date_order: self.date_order.or(usual.date_order),
            sheet: self.sheet.or(usual.sheet),
            header_row: self.header_row.or(usual.header_row),
            footer_rows: self.footer_rows.or(usual.footer_rows),
            null: self.null.or(usual.null),
        }
    }
}

impl Mapping {
    pub fn has_tables(&self) -> bool {
        self.tables[0].name.is_some()
    }
}

impl Default for Mapping {
    fn default() -> Self {
        Self { tables: vec![TableMap::default()], text: String::new(), map_files: Vec::new() }
    }
}

/// A column that a mapping names.
pub struct RequiredColumn<'m> {
    pub column: &'m str,
    /// Such as `for order_key`, or `in `skip`, at character 3 of the formula`.
    pub place: String,
}

impl TableMap {
    /// Each with the mapping's name for it.
    pub fn conditions(&self) -> impl Iterator<Item = (&'static str, &Formula)> {
        let of_rows = [("skip", &self.rows.skip), ("skip_order", &self.rows.skip_order)];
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

    /// Whether its rows are enough to begin an order, and do not just add to one.
    pub fn gives_orders(&self) -> bool {
        self.rules.iter().any(|(target, _)| target.what_it_fills() == "order.effectivedate")
    }

    /// With those of its extra lines.
    pub fn all_rules(&self) -> impl Iterator<Item = &(Target, Arc<Rule>)> {
        self.rules.iter().chain(self.extra_lines.iter().flat_map(|extra| &extra.rules))
    }

    pub fn needs(&self) -> Vec<RequiredColumn<'_>> {
        let need = |(column, at): (_, String), user: String| RequiredColumn {
            column,
            place: if at.is_empty() { user } else { format!("{user}, {at}") },
        };
        let for_missing = self.for_missing.iter().filter(|_| self.name.is_none());
        let of_rules = self.all_rules().chain(for_missing).flat_map(|(target, rule)| {
            rule.columns().into_iter().map(move |column| need(column, format!("for {target}")))
        });
        let of_conditions = self.conditions().flat_map(|(setting, condition)| {
            condition.columns().into_iter().map(move |column| need(column, format!("in `{setting}`")))
        });
        let filled = self.rows.fill_down.iter().map(|column| RequiredColumn { column, place: "in `fill_down`".into() });
        of_rules.chain(of_conditions).chain(filled).collect()
    }

    /// Tells the header from the rows above it.
    pub fn column_names(&self) -> impl Fn(&str) -> bool + Sync {
        let for_missing = self.for_missing.iter().flat_map(|(_, rule)| rule.columns()).map(|(name, _)| name);
        let named: HashSet<String> =
            self.needs().iter().map(|need| need.column).chain(for_missing).map(name_key).collect();
        move |name| named.contains(&name_key(name)) || (self.rules.is_empty() && Target::parse(name).is_some())
    }

    pub fn input_options<'a>(&'a self, is_column_name: &'a (dyn Fn(&str) -> bool + Sync)) -> input::Options<'a> {
        let arrays_in =
            |column: &'a str| column.match_indices("[]").map(|(at, _)| column[..at + 2].trim().to_lowercase());
        input::Options {
            encoding: self.format.encoding,
            delimiter: self.format.delimiter,
            sheet: self.format.sheet.as_deref(),
            header_row: self.format.header_row,
            arrays: (!self.rules.is_empty())
                .then(|| self.needs().iter().flat_map(|need| arrays_in(need.column)).collect()),
            is_column_name,
            names_are_guesses: false,
        }
    }
}
