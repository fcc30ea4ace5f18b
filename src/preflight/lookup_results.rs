//! What lookups of records and of products share: asking for values, and choosing among the answers.

use foldhash::HashMap;

use crate::create_missing::NAMES_COMPARED;
use crate::mapping::{Field, Rows, is_literal, whole_of_float};
use crate::model::Row;
use crate::orders::content::field_set::decimal;
use crate::salesforce::Client;
use crate::salesforce::describe::FieldKind;
use crate::salesforce::read::soql::Literal;
use crate::support::pool::Code;
use crate::support::text::did_you_mean;

/// No field that can be searched holds a longer value, and one could overrun a URI.
pub const LONGEST_VALUE: usize = 1024;
/// Values of one column that get a nearest name.
const SUGGESTIONS: usize = 200;

/// The org's records by the value that they were asked for by.
pub struct Matches<T> {
    kind: FieldKind,
    by_folded: HashMap<String, Vec<(String, T)>>,
}

/// A field's distinct values, for a query.
pub fn literals(field: &Field) -> impl Iterator<Item = Literal> {
    literals_of(field, field.values.iter().map(|(_, value)| value))
}

pub fn literals_of<'v>(field: &Field, values: impl IntoIterator<Item = &'v str>) -> impl Iterator<Item = Literal> {
    values.into_iter().filter(|value| value.len() <= LONGEST_VALUE).map(|value| Literal::of(field.def.kind, value))
}

impl<T: PartialEq> Matches<T> {
    pub fn new(kind: FieldKind, records: Vec<(String, T)>) -> Self {
        let mut matches = Self { kind, by_folded: HashMap::default() };
        for (value, record) in records {
            let alike = matches.by_folded.entry(matches.fold(&value)).or_default();
            // Values that differ only in case can fall into two queries, each of which returns both.
            if alike.len() > 100 || alike.iter().all(|(_, other)| *other != record) {
                alike.push((value, record));
            }
        }
        matches
    }

    fn fold(&self, value: &str) -> String {
        let respelled = match self.kind {
            FieldKind::Id | FieldKind::Reference => Some(value.to_owned()),
            FieldKind::DateTime => value.parse::<jiff::Timestamp>().ok().map(|time| time.to_string()),
            kind => decimal(value).filter(|_| kind.is_number()).map(|number| number.normalize().to_string()),
        };
        respelled.unwrap_or_else(|| value.to_lowercase())
    }

    /// Of the records that `qualify`, those that match exactly or, with none, those that match but for case.
    pub fn best(&self, value: &str, qualifies: impl Fn(&T) -> bool) -> Vec<&T> {
        let alike = self.by_folded.get(&self.fold(value)).into_iter().flatten().filter(|(_, record)| qualifies(record));
        let has_exact = alike.clone().any(|(text, _)| text == value);
        alike.filter(|(text, _)| !has_exact || text == value).map(|(_, record)| record).collect()
    }

    /// The values of `field` that the org has no record for.
    fn misses<'f>(&self, field: &'f Field) -> impl Iterator<Item = (Code, &'f str)> {
        field.values.iter().filter(|(_, value)| !self.by_folded.contains_key(&self.fold(value)))
    }

    /// A hint for each of the first values that found nothing. `path` is the field that was searched, and `among`
    /// what stood between FROM and it.
    pub async fn hints(&self, client: &Client, field: &Field, among: &str, path: &str) -> HashMap<Code, String> {
        if matches!(self.kind, FieldKind::Id | FieldKind::Reference) || self.misses(field).next().is_none() {
            return HashMap::default();
        }
        // A large org may refuse so unselective a query, and a hint is not worth the run.
        let records =
            client.query_or_empty(&format!("SELECT {path} FROM {among} {path} != null LIMIT {NAMES_COMPARED}")).await;
        let hint = |(number, (code, value)): (usize, (Code, &str))| {
            let whole = whole_of_float(value);
            let as_integer = whole
                .map(|whole| format!("if this means {whole}, give the column `type = \"integer\"` in a mapping file"));
            let nearest = || {
                (number < SUGGESTIONS)
                    .then(|| did_you_mean(value, records.iter().map(|record| record.text(path))))
                    .flatten()
            };
            Some((code, as_integer.or_else(nearest)?))
        };
        self.misses(field).enumerate().filter_map(hint).collect()
    }
}

/// Each row that has a good value in the field, with that value's code.
pub fn coded(field: &Field) -> impl Iterator<Item = (Row, Code)> {
    (0..).map(Row).zip(field.cells.iter().copied()).filter(|&(_, code)| is_literal(code))
}

/// Whether a mistake in this value is this row's. A record's first row also holds what its other rows gave.
pub fn is_written_in(rows: &Rows, field: &Field, row: Row) -> bool {
    let is_plain = field.rule_in(rows.block_of(row)).is_none_or(|supply| supply.position().is_some());
    !is_plain
        || rows.inputs(field, row).any(|text| !rows.table_of(row).is_blank(text.trim()))
        || field.defaults().any(|default| field.cells[row.index()] == default)
}
