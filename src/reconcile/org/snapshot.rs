//! Records as the org holds them.

use foldhash::HashMap;
use futures_util::future::try_join_all;
use jiff::Timestamp;
use rust_decimal::Decimal;

use crate::model::Entity;
use crate::orders::content::field_set::{FieldSet, decimal};
use crate::salesforce::read::soql::{Literal, Record};
use crate::salesforce::{ApiError, Client, Id};

#[derive(Debug, Clone)]
pub struct OrgRecord {
    pub id: Id,
    pub parent: Option<Id>,
    pub created_by: Option<Id>,
    pub created_at: Option<Timestamp>,
    pub modified_by: Option<Id>,
    pub modified_at: Option<Timestamp>,
    /// By the fields of its shape. Null is the empty text.
    pub values: Vec<String>,
}

/// Records by their kind and their parent, oldest first.
#[derive(Debug, Default)]
pub struct Snapshot(HashMap<(Entity, Id), Vec<OrgRecord>>);

impl OrgRecord {
    pub fn get(&self, field_set: &FieldSet, field: &str) -> &str {
        field_set.position(field).map_or("", |position| &self.values[position])
    }

    /// A line's quantity times its price.
    pub fn amount(&self, field_set: &FieldSet) -> Option<Decimal> {
        decimal(self.get(field_set, "Quantity"))?.checked_mul(decimal(self.get(field_set, "UnitPrice"))?)
    }
}

impl FieldSet {
    pub fn found(&self, record: Record) -> Result<OrgRecord, ApiError> {
        Ok(OrgRecord {
            id: record.id()?,
            parent: record.reference(&self.parent_field),
            created_by: record.reference("CreatedById"),
            created_at: record.text("CreatedDate").parse().ok(),
            modified_by: record.reference("LastModifiedById").or(record.reference("CreatedById")),
            modified_at: record.text("LastModifiedDate").parse().ok(),
            values: self.fields.iter().map(|spec| record.text(&spec.name).to_owned()).collect(),
        })
    }

    /// The records whose `field` is one of `values`.
    pub async fn fetch(
        &self,
        client: &Client,
        field: &str,
        values: impl IntoIterator<Item = impl Into<Literal>>,
    ) -> Result<Vec<OrgRecord>, ApiError> {
        client.query_in(&format!("{} WHERE {field}", self.select()), values, |record| self.found(record)).await
    }

    pub async fn fetch_by_id(
        &self,
        client: &Client,
        ids: impl IntoIterator<Item = Id>,
    ) -> Result<HashMap<Id, OrgRecord>, ApiError> {
        Ok(self.fetch(client, "Id", ids).await?.into_iter().map(|found| (found.id, found)).collect())
    }

    /// The records by the exact text of their key field. The org itself ignores letter case, so it may give more.
    pub async fn fetch_by_key(
        &self,
        client: &Client,
        field: &str,
        keys: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<HashMap<String, Vec<OrgRecord>>, ApiError> {
        let mut by_key: HashMap<String, Vec<OrgRecord>> = HashMap::default();
        for found in self.fetch(client, field, keys.into_iter().map(|key| Literal::text(key.as_ref()))).await? {
            let same_key = by_key.entry(found.get(self, field).into()).or_default();
            // Keys that differ only in case can fall into two queries, each of which returns both.
            if same_key.iter().all(|other| other.id != found.id) {
                same_key.push(found);
            }
        }
        Ok(by_key)
    }
}

/// The kinds of record that are part of a unit and lie directly below `entity`.
pub fn kinds_below(by_entity: &[FieldSet], entity: Entity) -> impl Iterator<Item = Entity> + Clone {
    Entity::all(by_entity).filter(move |&kind| !kind.is_unit() && by_entity[kind].parent == Some(entity))
}

impl Snapshot {
    /// All that is below these records and part of their units.
    pub async fn below(
        client: &Client,
        by_entity: &[FieldSet],
        entity: Entity,
        roots: Vec<Id>,
    ) -> Result<Self, ApiError> {
        let mut snapshot = Self::default();
        let mut parents = vec![(entity, roots)];
        while !parents.is_empty() {
            let fetches = parents.iter().flat_map(|(entity, ids)| {
                kinds_below(by_entity, *entity).map(async move |kind| {
                    Ok::<_, ApiError>((
                        kind,
                        by_entity[kind].fetch(client, &by_entity[kind].parent_field, ids.iter().copied()).await?,
                    ))
                })
            });
            let mut deeper = Vec::new();
            for (kind, mut records) in try_join_all(fetches).await? {
                records.sort_unstable_by_key(|found| found.id);
                records.dedup_by_key(|found| found.id);
                if kinds_below(by_entity, kind).next().is_some() {
                    deeper.push((kind, records.iter().map(|found| found.id).collect()));
                }
                snapshot.extend(kind, records);
            }
            parents = deeper;
        }
        Ok(snapshot)
    }

    pub fn extend(&mut self, kind: Entity, records: impl IntoIterator<Item = OrgRecord>) {
        for found in records {
            if let Some(parent) = found.parent {
                self.0.entry((kind, parent)).or_default().push(found);
            }
        }
    }

    /// Of the mapped fields of a record, and of all below it. Those may be deleted, so any edit to one counts.
    pub fn digest(&self, by_entity: &[FieldSet], entity: Entity, found: &OrgRecord) -> String {
        let mut hasher = blake3::Hasher::new();
        for (_, value) in by_entity[entity].fields.iter().zip(&found.values).filter(|(spec, _)| spec.source.is_some()) {
            hasher.update(value.as_bytes()).update(&[0]);
        }
        for kind in kinds_below(by_entity, entity) {
            for child in self.children(kind, found.id) {
                let edited = serde_json::json!([child.id, child.modified_by, child.modified_at]).to_string();
                hasher.update(edited.as_bytes()).update(self.digest(by_entity, kind, child).as_bytes());
            }
        }
        hasher.finalize().to_hex()[..16].into()
    }

    pub fn all_of(&self, kind: Entity) -> impl Iterator<Item = &OrgRecord> {
        self.0.iter().filter(move |((of, _), _)| *of == kind).flat_map(|(_, found)| found)
    }

    pub fn absorb(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    pub fn children(&self, kind: Entity, parent: Id) -> &[OrgRecord] {
        self.0.get(&(kind, parent)).map_or(&[], Vec::as_slice)
    }
}
