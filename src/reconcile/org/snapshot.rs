//! The lines and custom children that the org holds below some orders or contracts.

use foldhash::HashMap;
use futures_util::future::try_join_all;

use super::record::OrgRecord;
use super::record::fetch;
use crate::model::Entity;
use crate::orders::content::field_set::FieldSet;
use crate::salesforce::{ApiError, Client, Id};

#[derive(Debug, Default)]
pub struct Snapshot {
    /// By their entity and their parent's Id, oldest first.
    children: HashMap<(Entity, Id), Vec<OrgRecord>>,
}

/// The entities directly below `entity`. A contract's orders are not among them, since each is a unit of its own.
pub fn kinds_below(field_sets: &[FieldSet], entity: Entity) -> impl Iterator<Item = Entity> + Clone {
    Entity::all(field_sets).filter(move |&kind| !kind.is_unit() && field_sets[kind].parent == Some(entity))
}

impl Snapshot {
    /// Reads all that is below these orders, or these contracts. Each level of the tree takes one round of queries.
    pub async fn below(
        client: &Client,
        field_sets: &[FieldSet],
        entity: Entity,
        roots: Vec<Id>,
    ) -> Result<Self, ApiError> {
        let mut snapshot = Self::default();
        let mut level = vec![(entity, roots)];
        while !level.is_empty() {
            let mut queries = Vec::new();
            for (parent_entity, parents) in &level {
                for kind in kinds_below(field_sets, *parent_entity) {
                    let field_set = &field_sets[kind];
                    queries.push(async move {
                        let records =
                            fetch(client, field_set, &field_set.parent_field, parents.iter().copied()).await?;
                        Ok::<_, ApiError>((kind, records))
                    });
                }
            }
            let mut next_level = Vec::new();
            for (kind, mut records) in try_join_all(queries).await? {
                records.sort_unstable_by_key(|found| found.id);
                records.dedup_by_key(|found| found.id);
                if kinds_below(field_sets, kind).next().is_some() {
                    next_level.push((kind, records.iter().map(|found| found.id).collect()));
                }
                snapshot.extend(kind, records);
            }
            level = next_level;
        }
        Ok(snapshot)
    }

    pub fn extend(&mut self, kind: Entity, records: impl IntoIterator<Item = OrgRecord>) {
        for found in records {
            if let Some(parent) = found.parent {
                self.children.entry((kind, parent)).or_default().push(found);
            }
        }
    }

    /// Takes in a snapshot of other parents.
    pub fn absorb(&mut self, other: Self) {
        self.children.extend(other.children);
    }

    pub fn children(&self, kind: Entity, parent: Id) -> &[OrgRecord] {
        self.children.get(&(kind, parent)).map_or(&[], Vec::as_slice)
    }

    pub fn all_of(&self, kind: Entity) -> impl Iterator<Item = &OrgRecord> {
        self.children.iter().filter(move |((of, _), _)| *of == kind).flat_map(|(_, found)| found)
    }

    /// A digest that changes when someone edits a mapped field of the record, or anything at all below it. An update
    /// may delete a line, so an edit counts there even in a field that we do not read. The journal stores this digest.
    pub fn digest(&self, field_sets: &[FieldSet], entity: Entity, found: &OrgRecord) -> String {
        let mut hasher = blake3::Hasher::new();
        for (spec, value) in field_sets[entity].fields.iter().zip(&found.values) {
            if spec.source.is_some() {
                hasher.update(value.as_bytes()).update(&[0]);
            }
        }
        for kind in kinds_below(field_sets, entity) {
            for child in self.children(kind, found.id) {
                let edited = serde_json::json!([child.id, child.modified_by, child.modified_at]).to_string();
                hasher.update(edited.as_bytes()).update(self.digest(field_sets, kind, child).as_bytes());
            }
        }
        hasher.finalize().to_hex()[..16].into()
    }
}
