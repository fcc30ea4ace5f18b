//! One record as the org holds it, and the queries for such records.

use foldhash::HashMap;
use jiff::Timestamp;
use rust_decimal::Decimal;

use crate::orders::content::field_set::{FieldSet, decimal};
use crate::salesforce::read::soql::{Literal, Record};
use crate::salesforce::{ApiError, Client, Id};

#[derive(Debug, Clone)]
pub struct OrgRecord {
    pub id: Id,
    /// A line's order, an order's contract, or a custom child's parent.
    pub parent: Option<Id>,
    pub created_by: Option<Id>,
    pub created_at: Option<Timestamp>,
    pub modified_by: Option<Id>,
    pub modified_at: Option<Timestamp>,
    /// One for each field of the [`FieldSet`] that it was read with. Null is the empty text.
    pub values: Vec<String>,
}

impl OrgRecord {
    /// From one result of [`FieldSet::select`].
    pub fn parse(field_set: &FieldSet, record: Record) -> Result<Self, ApiError> {
        Ok(Self {
            id: record.id()?,
            parent: record.reference(&field_set.parent_field),
            created_by: record.reference("CreatedById"),
            created_at: record.text("CreatedDate").parse().ok(),
            modified_by: record.reference("LastModifiedById").or(record.reference("CreatedById")),
            modified_at: record.text("LastModifiedDate").parse().ok(),
            values: field_set.fields.iter().map(|spec| record.text(&spec.name).to_owned()).collect(),
        })
    }

    /// Empty for a field that is null, or was not read.
    pub fn get(&self, field_set: &FieldSet, field: &str) -> &str {
        field_set.position(field).map_or("", |position| &self.values[position])
    }

    /// A line's quantity times its price.
    pub fn amount(&self, field_set: &FieldSet) -> Option<Decimal> {
        decimal(self.get(field_set, "Quantity"))?.checked_mul(decimal(self.get(field_set, "UnitPrice"))?)
    }
}

/// The records whose `field` is one of `values`.
pub async fn fetch(
    client: &Client,
    field_set: &FieldSet,
    field: &str,
    values: impl IntoIterator<Item = impl Into<Literal>>,
) -> Result<Vec<OrgRecord>, ApiError> {
    let head = format!("{} WHERE {field}", field_set.select());
    client.query_in(&head, values, |record| OrgRecord::parse(field_set, record)).await
}

pub async fn fetch_by_id(
    client: &Client,
    field_set: &FieldSet,
    ids: impl IntoIterator<Item = Id>,
) -> Result<HashMap<Id, OrgRecord>, ApiError> {
    Ok(fetch(client, field_set, "Id", ids).await?.into_iter().map(|found| (found.id, found)).collect())
}

/// The records by the exact text of their key field. SOQL ignores letter case, so a query for `so-1` can also give an
/// order under `SO-1`.
pub async fn fetch_by_key(
    client: &Client,
    field_set: &FieldSet,
    key_field: &str,
    keys: impl IntoIterator<Item = impl AsRef<str>>,
) -> Result<HashMap<String, Vec<OrgRecord>>, ApiError> {
    let keys = keys.into_iter().map(|key| Literal::text(key.as_ref()));
    let mut by_key: HashMap<String, Vec<OrgRecord>> = HashMap::default();
    for found in fetch(client, field_set, key_field, keys).await? {
        let same_key = by_key.entry(found.get(field_set, key_field).into()).or_default();
        // Keys that differ only in case can fall into two queries, each of which returns both records.
        if same_key.iter().all(|other| other.id != found.id) {
            same_key.push(found);
        }
    }
    Ok(by_key)
}
