//! The records that a query has found for the values of a column. Lookups and products both use this.
//!
//! SOQL ignores case, so a query for `acme` returns both `Acme` and `ACME`. We prefer an exact match, and otherwise
//! take those that differ only in case.

use foldhash::HashMap;

use crate::create_missing::NAMES_COMPARED;
use crate::mapping::{Field, is_literal, whole_of_float};
use crate::model::Row;
use crate::orders::content::field_set::decimal;
use crate::salesforce::Client;
use crate::salesforce::describe::FieldKind;
use crate::salesforce::read::soql::Literal;
use crate::support::pool::Code;
use crate::support::text::did_you_mean;

/// A longer value is not searched for. No field that can be searched holds it, and it could make a URI too long.
pub const LONGEST_VALUE: usize = 1024;
/// How many of a column's values that find nothing get a "did you mean".
const SUGGESTIONS: usize = 200;

pub struct LookupResults<T> {
    kind: FieldKind,
    /// By [`Self::normalized`] value: each record, with the value as the org spells it.
    by_value: HashMap<String, Vec<(String, T)>>,
}

impl<T: PartialEq> LookupResults<T> {
    /// `records` come with their values in the field that was searched, which is of this `kind`.
    pub fn new(kind: FieldKind, records: Vec<(String, T)>) -> Self {
        let mut results = Self { kind, by_value: HashMap::default() };
        for (value, record) in records {
            let alike = results.by_value.entry(results.normalized(&value)).or_default();
            // `Acme` and `ACME` can fall into two queries, each of which returns both records. A very long list is not
            // searched for such repeats, which would be slow.
            if alike.len() > 100 || alike.iter().all(|(_, other)| *other != record) {
                alike.push((value, record));
            }
        }
        results
    }

    /// One spelling for all values that SOQL takes to be equal.
    fn normalized(&self, value: &str) -> String {
        let respelled = match self.kind {
            FieldKind::Id | FieldKind::Reference => Some(value.to_owned()),
            FieldKind::DateTime => value.parse::<jiff::Timestamp>().ok().map(|time| time.to_string()),
            kind if kind.is_number() => decimal(value).map(|number| number.normalize().to_string()),
            _ => None,
        };
        respelled.unwrap_or_else(|| value.to_lowercase())
    }

    /// The records that have exactly this value or, if there are none, those whose value differs only in case.
    pub fn find(&self, value: &str) -> Vec<&T> {
        self.find_where(value, |_| true)
    }

    /// As [`Self::find`], among the records that qualify.
    pub fn find_where(&self, value: &str, qualifies: impl Fn(&T) -> bool) -> Vec<&T> {
        let alike = self.by_value.get(&self.normalized(value)).into_iter().flatten();
        let alike = alike.filter(|(_, record)| qualifies(record));
        let has_exact = alike.clone().any(|(text, _)| text == value);
        alike.filter(|(text, _)| !has_exact || text == value).map(|(_, record)| record).collect()
    }

    /// Hints for the values of `field` that found nothing, by their codes. `by` is the field that was searched, and
    /// `from` is the part of the query between `FROM` and that field, such as `Account WHERE`.
    pub async fn hints(&self, client: &Client, field: &Field, from: &str, by: &str) -> HashMap<Code, String> {
        let mut hints = HashMap::default();
        let mut not_found =
            field.values.iter().filter(|(_, value)| !self.by_value.contains_key(&self.normalized(value))).peekable();
        if matches!(self.kind, FieldKind::Id | FieldKind::Reference) || not_found.peek().is_none() {
            return hints;
        }
        // A large org may refuse so unselective a query, and a hint is not worth failing the run for.
        let soql = format!("SELECT {by} FROM {from} {by} != null LIMIT {NAMES_COMPARED}");
        let records = client.query_or_empty(&soql).await;
        for (number, (code, value)) in not_found.enumerate() {
            // A spreadsheet may have turned the account number 17850 into `17850.0`.
            if let Some(whole) = whole_of_float(value) {
                let hint = format!("if this means {whole}, give the column `type = \"integer\"` in a mapping file");
                hints.insert(code, hint);
            } else if number < SUGGESTIONS
                && let Some(hint) = did_you_mean(value, records.iter().map(|record| record.text(by)))
            {
                hints.insert(code, hint);
            }
        }
        hints
    }
}

/// A field's distinct values, for the `IN` of a query.
pub fn soql_literals(field: &Field) -> impl Iterator<Item = Literal> {
    soql_literals_of(field, field.values.iter().map(|(_, value)| value))
}

pub fn soql_literals_of<'v>(field: &Field, values: impl IntoIterator<Item = &'v str>) -> impl Iterator<Item = Literal> {
    values.into_iter().filter(|value| value.len() <= LONGEST_VALUE).map(|value| Literal::of(field.def.kind, value))
}

/// Each row that has a usable value in the field, with that value's code.
pub fn literal_cells(field: &Field) -> impl Iterator<Item = (Row, Code)> {
    (0..).map(Row).zip(field.cells.iter().copied()).filter(|&(_, code)| is_literal(code))
}
