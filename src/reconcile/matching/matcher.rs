//! Pairing the file's lines and children with the org's by their values alone, without the journal.

use std::borrow::Cow;
use std::hash::BuildHasher;

use super::pairing::{self, Item, Tolerance};
use crate::model::{Entity, Value};
use crate::orders::content::field_set::{FieldSet, FieldSpec};
use crate::orders::content::file_view::{FieldSets, FileRecord};
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::org::snapshot::{Snapshot, kinds_below};

/// One order or contract as the file has it, beside the org's records.
pub struct Matcher<'a> {
    pub field_sets: &'a FieldSets,
    pub records: &'a [FileRecord],
    pub snapshot: &'a Snapshot,
    /// For each of `records`, the positions of its children.
    children: Vec<Vec<usize>>,
}

impl<'a> Matcher<'a> {
    pub fn new(field_sets: &'a FieldSets, records: &'a [FileRecord], snapshot: &'a Snapshot) -> Self {
        let mut children = vec![Vec::new(); records.len()];
        for (at, record) in records.iter().enumerate().skip(1) {
            children[record.parent].push(at);
        }
        Self { field_sets, records, snapshot, children }
    }

    pub fn field_set(&self, entity: Entity) -> &'a FieldSet {
        &self.field_sets.by_entity[entity]
    }

    pub fn entities_below(&self, at: usize) -> impl Iterator<Item = Entity> + use<'a> {
        kinds_below(&self.field_sets.by_entity, self.records[at].entity)
    }

    pub fn children(&self, at: usize) -> &[usize] {
        &self.children[at]
    }

    pub fn children_of_kind(&self, at: usize, entity: Entity) -> Vec<usize> {
        self.children[at].iter().copied().filter(|&child| self.records[child].entity == entity).collect()
    }

    /// Pairs siblings of one entity: `wanted` of the file, and `found` of the org. Records that find no partner stay in
    /// their lists.
    pub fn pair(
        &self,
        wanted: &mut Vec<usize>,
        found: &mut Vec<&'a OrgRecord>,
        tolerance: Tolerance,
    ) -> Vec<(usize, &'a OrgRecord)> {
        self.pair_on(wanted, found, tolerance, &|_| true)
    }

    /// Like [`Self::pair`], but compares only the fields for which `counts` is true.
    pub fn pair_on(
        &self,
        wanted: &mut Vec<usize>,
        found: &mut Vec<&'a OrgRecord>,
        tolerance: Tolerance,
        counts: &dyn Fn(&FieldSpec) -> bool,
    ) -> Vec<(usize, &'a OrgRecord)> {
        let Some(entity) = wanted.first().filter(|_| !found.is_empty()).map(|&at| self.records[at].entity) else {
            return Vec::new();
        };
        let file_items: Vec<Item> = wanted.iter().map(|&at| self.file_item(at, counts)).collect();
        let org_items: Vec<Item> = found.iter().map(|found| self.org_item(entity, found, counts)).collect();
        let positions = pairing::pair(self.field_set(entity), &file_items, &org_items, tolerance);
        let mut free: Vec<Option<&OrgRecord>> = found.drain(..).map(Some).collect();
        let mut pairs = Vec::new();
        for (at, position) in std::mem::take(wanted).into_iter().zip(positions) {
            match position.and_then(|position| free[position].take()) {
                Some(found) => pairs.push((at, found)),
                None => wanted.push(at),
            }
        }
        found.extend(free.into_iter().flatten());
        pairs
    }

    fn file_item(&self, at: usize, counts: &dyn Fn(&FieldSpec) -> bool) -> Item<'a> {
        let record = &self.records[at];
        let value = |(spec, value): (&FieldSpec, &'a Value<String>)| match value {
            Value::Given(text) if counts(spec) => spec.comparable(text),
            Value::Pending(id) if counts(spec) => Cow::Borrowed(id.placeholder()),
            // No value in the org holds this character, so an unresolved value equals nothing.
            Value::Unresolved(_) if counts(spec) => Cow::Borrowed("\0"),
            _ => Cow::Borrowed(""),
        };
        let below = self.children[at]
            .iter()
            .map(|&child| self.digest(self.records[child].entity, &self.file_item(child, counts)));
        Item {
            values: self.field_set(record.entity).fields.iter().zip(&record.values).map(value).collect(),
            below: below.fold(0, u64::wrapping_add),
        }
    }

    fn org_item(&self, entity: Entity, found: &'a OrgRecord, counts: &dyn Fn(&FieldSpec) -> bool) -> Item<'a> {
        let value = |(spec, value): (&FieldSpec, &'a String)| {
            if spec.source.is_some() && counts(spec) { spec.comparable(value) } else { Cow::Borrowed("") }
        };
        let children = kinds_below(&self.field_sets.by_entity, entity)
            .flat_map(|below| self.snapshot.children(below, found.id).iter().map(move |child| (below, child)));
        let below = children.map(|(below, child)| self.digest(below, &self.org_item(below, child, counts)));
        Item {
            values: self.field_set(entity).fields.iter().zip(&found.values).map(value).collect(),
            below: below.fold(0, u64::wrapping_add),
        }
    }

    /// The digests of a record's children are added up, so that their order does not matter.
    fn digest(&self, entity: Entity, item: &Item) -> u64 {
        let rounded: Vec<_> =
            self.field_set(entity).fields.iter().zip(&item.values).map(|(spec, value)| spec.rounded(value)).collect();
        foldhash::quality::FixedState::default().hash_one((entity, rounded))
    }
}
