//! SOQL queries. This file escapes users' text, splits long `IN` lists to fit in a URI, and follows every page of a
//! result.

use std::collections::BTreeMap;

use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::salesforce::describe::FieldKind;
use crate::salesforce::{ApiError, Client, Id, http};

/// Salesforce allows 16,384 bytes for the URI and the headers together, and an access token can be a JWT of 2,000.
const MAX_QUERY_BYTES: usize = 13_500;
/// About how many Ids fit in the `IN` list of one query.
pub const IDS_PER_QUERY: usize = 580;

/// A value as it is written in a query. Users' text gets into a query only through [`Literal::text`], which escapes it.
#[derive(Debug, Clone, PartialEq)]
pub struct Literal(String);

impl Literal {
    pub fn text(value: &str) -> Self {
        let mut out = String::from("'");
        for c in value.chars() {
            match c {
                '\\' | '\'' | '"' => out.extend(['\\', c]),
                '\n' => out.push_str("\\n"),
                '\r' => out.push_str("\\r"),
                '\t' => out.push_str("\\t"),
                c if c.is_control() => out.push_str(&format!("\\u{:04x}", u32::from(c))),
                c => out.push(c),
            }
        }
        out.push('\'');
        Self(out)
    }

    pub fn of(kind: FieldKind, value: &str) -> Self {
        if kind.is_quoted() { Self::text(value) } else { Self::bare(value) }
    }

    /// A number, date or boolean, which SOQL writes without quotes. Any other text is quoted and escaped, to be safe.
    pub fn bare(value: &str) -> Self {
        let plain = value.bytes().all(|c| c.is_ascii_digit() || b"-.:TZ".contains(&c));
        if (plain && !value.is_empty()) || matches!(value, "true" | "false") {
            Self(value.into())
        } else {
            Self::text(value)
        }
    }
}

/// Uses the 15-character form, so that more Ids fit in a query.
impl From<Id> for Literal {
    fn from(id: Id) -> Self {
        Self(format!("'{}'", &id.as_str()[..15]))
    }
}

impl std::fmt::Display for Literal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

/// One record of a query's result. It holds the path, such as `Product2.Name`, and the text of each field that is not
/// null.
#[derive(Debug, Clone)]
pub struct Record(Vec<(String, String)>);

impl Record {
    fn parse(json: &RawValue) -> serde_json::Result<Self> {
        let all: BTreeMap<String, &RawValue> = serde_json::from_str(json.get())?;
        let mut fields = Vec::with_capacity(all.len());
        for (name, value) in all.into_iter().filter(|(name, _)| name != "attributes") {
            if value.get().starts_with('{') {
                let Self(parents_fields) = Self::parse(value)?;
                fields.extend(parents_fields.into_iter().map(|(field, text)| (format!("{name}.{field}"), text)));
                continue;
            }
            match serde_json::from_str(value.get())? {
                Value::String(text) => fields.push((name, text)),
                value @ (Value::Number(_) | Value::Bool(_)) => fields.push((name, value.to_string())),
                _ => {}
            }
        }
        Ok(Self(fields))
    }

    /// The value of a field such as `Status`, or of a parent's field such as `Account.Name`. Null gives an empty text.
    pub fn text(&self, path: &str) -> &str {
        self.0.iter().find(|(name, _)| name.eq_ignore_ascii_case(path)).map_or("", |(_, text)| text)
    }

    pub fn flag(&self, path: &str) -> bool {
        self.text(path) == "true"
    }

    pub fn reference(&self, path: &str) -> Option<Id> {
        self.text(path).parse().ok()
    }

    pub fn id(&self) -> Result<Id, ApiError> {
        self.reference("Id").ok_or_else(|| ApiError::Unreadable("a record came without an Id".into()))
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Page {
    total_size: usize,
    done: bool,
    next_records_url: Option<String>,
    /// Left as text and parsed one by one. Parsed all at once, a page would take six times the memory.
    records: Vec<Box<RawValue>>,
}

impl Client {
    pub async fn query(&self, soql: &str) -> Result<Vec<Record>, ApiError> {
        self.query_twice(soql, object_of(soql), &Ok).await
    }

    /// A query whose result is nice to have, such as names for a "did you mean". Any failure gives no records.
    pub async fn query_or_empty(&self, soql: &str) -> Vec<Record> {
        self.query_as(soql, &Ok).await.unwrap_or_default()
    }

    /// The result of a `SELECT COUNT()`.
    pub async fn count(&self, soql: &str) -> Result<usize, ApiError> {
        Ok(self.read::<Page>(&self.query_path(soql)).await?.total_size)
    }

    /// Runs `{head} IN (values)`, where `head` is like `SELECT Id FROM Account WHERE Name`. A list that is too long for
    /// one URI is split over several queries, which run at the same time.
    ///
    /// `keep` takes what the caller needs from each record as its page arrives, so that whole records do not pile up.
    pub async fn query_in<T>(
        &self,
        head: &str,
        values: impl IntoIterator<Item = impl Into<Literal>>,
        keep: impl Fn(Record) -> Result<T, ApiError>,
    ) -> Result<Vec<T>, ApiError> {
        stream::iter(batches(head, values.into_iter().map(Into::into)))
            .map(|batch| self.query_batch(head, batch, &keep))
            .buffered(self.options.concurrency)
            .try_concat()
            .await
    }

    /// Searches for values that fit in one URI. If the query times out, it is tried with a quarter as many values at a
    /// time. A timeout takes two minutes, so the smaller size stays in force for this field for the rest of the run.
    async fn query_batch<T>(
        &self,
        head: &str,
        batch: Vec<Literal>,
        keep: &impl Fn(Record) -> Result<T, ApiError>,
    ) -> Result<Vec<T>, ApiError> {
        let field = format!("{}.{}", object_of(head), head.rsplit(' ').next().unwrap_or_default());
        let mut kept = Vec::new();
        let mut rest = &batch[..];
        while !rest.is_empty() {
            let (values, later) = rest.split_at(rest.len().min(self.slow_fields.max_values(&field)));
            if values.len() < batch.len() {
                self.check_can_call(1)?;
            }
            let soql = with_values(head, values);
            let found = if values.len() == 1 {
                self.query_twice(&soql, &field, keep).await
            } else {
                self.query_as(&soql, keep).await
            };
            match found {
                Err(error) if error.is_overload() => self.slow_fields.lower(&field, values.len().div_ceil(4)),
                found => {
                    kept.append(&mut found?);
                    rest = later;
                }
            }
        }
        Ok(kept)
    }

    /// Runs a query that cannot be made smaller. If it times out it is tried again, as the first try has warmed the
    /// org's cache. `searched` is the object or field to name in the error.
    async fn query_twice<T>(
        &self,
        soql: &str,
        searched: &str,
        keep: &impl Fn(Record) -> Result<T, ApiError>,
    ) -> Result<Vec<T>, ApiError> {
        for _ in 0..2 {
            match self.query_as(soql, keep).await {
                Err(error) if error.is_overload() => {}
                other => return other,
            }
        }
        Err(ApiError::SlowQuery(searched.into()))
    }

    async fn query_as<T>(&self, soql: &str, keep: &impl Fn(Record) -> Result<T, ApiError>) -> Result<Vec<T>, ApiError> {
        let mut kept = Vec::new();
        let mut path = self.query_path(soql);
        loop {
            let page: Page = self.read(&path).await?;
            for record in page.records {
                self.yield_to_writes(kept.len()).await;
                let record = Record::parse(&record).map_err(|error| ApiError::Unreadable(error.to_string()))?;
                kept.push(keep(record)?);
            }
            match page.next_records_url {
                _ if page.done => return Ok(kept),
                // Only a path is followed, never a full URL, so that the access token cannot go to another host.
                Some(next) if next.starts_with("/services/data/") && next != path => path = next,
                _ => return Err(ApiError::Unreadable("a query is not done, but names no next page".into())),
            }
        }
    }

    fn query_path(&self, soql: &str) -> String {
        self.path(&format!("/query?q={}", encode_query(soql)))
    }
}

/// URL-encodes a query, except for its commas. They are legal there, and a list of Ids is a tenth shorter this way.
fn encode_query(soql: &str) -> String {
    http::encode(soql).replace("%2C", ",")
}

/// The object after `FROM`.
fn object_of(soql: &str) -> &str {
    soql.split(' ').skip_while(|&word| word != "FROM").nth(1).unwrap_or_default()
}

fn with_values(head: &str, values: &[Literal]) -> String {
    format!("{head} IN ({})", values.iter().map(|value| value.0.as_str()).collect::<Vec<_>>().join(","))
}

/// Splits `values` into lists that each fit in one URI after `head`.
fn batches(head: &str, values: impl Iterator<Item = Literal>) -> impl Iterator<Item = Vec<Literal>> {
    let mut values = values.map(|value| (encode_query(&value.0).len() + 1, value)).peekable();
    std::iter::from_fn(move || {
        let (size, first) = values.next()?;
        let mut batch = vec![first];
        let mut used = encode_query(head).len() + size;
        while let Some((size, value)) = values.next_if(|(size, _)| used + size <= MAX_QUERY_BYTES) {
            used += size;
            batch.push(value);
        }
        Some(batch)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_leave_its_quotes() {
        assert_eq!(Literal::text("O'Hara \\ \"x\"\n\u{1}").to_string(), r#"'O\'Hara \\ \"x\"\n\u0001'"#);
        assert_eq!(Literal::bare("1 OR Id != null").to_string(), "'1 OR Id != null'");
    }

    #[test]
    fn a_record_gives_its_own_and_its_parents_fields_as_text() {
        let json = r#"{"attributes": {"type": "OrderItem"}, "Description": "{\"a\"}", "UnitPrice": 0.10, "EndDate": null,
            "Product2": {"attributes": {}, "IsActive": false, "Owner": {"Name": "Sales"}}, "Order": null}"#;
        let record = Record::parse(serde_json::from_str(json).unwrap()).unwrap();
        let paths = ["description", "UnitPrice", "EndDate", "Product2.IsActive", "product2.Owner.Name", "Order.Id"];
        assert_eq!(paths.map(|path| record.text(path)), [r#"{"a"}"#, "0.10", "", "false", "Sales", ""]);
    }

    #[test]
    fn batches_fit_a_uri_and_lose_nothing() {
        let values = (0..3000).map(|n| Literal::text(&format!("注文 {n}")));
        let head = "SELECT Id FROM Order WHERE Name";
        let queries: Vec<String> = batches(head, values).map(|batch| with_values(head, &batch)).collect();
        assert!(queries.iter().all(|soql| encode_query(soql).len() < MAX_QUERY_BYTES + 20));
        assert_eq!(queries.iter().map(|soql| soql.matches("注文").count()).sum::<usize>(), 3000);
    }
}
