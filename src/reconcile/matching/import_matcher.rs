//! Pairing the rows that have not changed with the records that were imported from them.
//!
//! It compares the cells now with the cells that the journal kept. The org's values play no part, so a colleague's edit
//! or a trigger cannot give a row the Id of another row's line. The exception is a field that was not mapped then.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hash};

use foldhash::HashMap;

use super::matcher::Matcher;
use crate::journal::{Content, ImportedRecord};
use crate::model::{Entity, LINE};
use crate::orders::content::file_view::{CHILD_KEY, shortened};
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::org::snapshot::kinds_below;
use crate::salesforce::Id;

/// A record that the journal knows.
#[derive(Clone, Copy)]
pub struct KnownRecord<'a> {
    pub imported: &'a ImportedRecord,
    /// None if it has been deleted.
    pub in_org: Option<&'a OrgRecord>,
}

pub struct ImportMatcher<'r, 'a> {
    pub matcher: &'a Matcher<'a>,
    /// The unit's imported records by their parent's Id.
    pub imported: &'r HashMap<Id, Vec<&'a ImportedRecord>>,
    /// Whether a row that has only got another `line_key` is the same row.
    pub overlooks_keys: bool,
}

/// What must be equal in one round of pairing. The later rounds are for a mapping that has changed since the import.
#[derive(Clone, Copy, PartialEq)]
enum Round {
    AllFields,
    /// The fields that were mapped both times, in the record and in its children.
    SharedFieldsAndChildren,
    SharedFields,
}

/// By entity: the positions among its mapped fields that a round compares. None for a kind of child that it ignores.
type ComparedFields = Vec<Option<Vec<usize>>>;

fn hash(value: impl Hash) -> u64 {
    foldhash::quality::FixedState::default().hash_one(value)
}

impl<'a> ImportMatcher<'_, 'a> {
    /// Takes the pairs out of two lists of siblings. Among equal records, the first in `known` is taken first.
    pub fn pair(&self, rows: &mut Vec<usize>, known: &mut Vec<KnownRecord<'a>>) -> Vec<(usize, KnownRecord<'a>)> {
        let records = self.matcher.records;
        let format_1_digest = |known: &KnownRecord| match known.imported.content {
            Content::Digest(digest) => Some(digest),
            Content::Fields(_) => None,
        };
        let mut pairs = take_equal(rows, known, |at| records[at].digest, format_1_digest);
        let Some(entity) = rows.first().map(|&at| records[at].entity) else { return pairs };
        let mut groups = self.group_by_known_fields(entity, std::mem::take(known));
        for round in [Round::AllFields, Round::SharedFieldsAndChildren, Round::SharedFields] {
            for group in groups.iter_mut().filter(|group| !group.is_empty()) {
                if rows.is_empty() {
                    break;
                }
                let fields = self.compared_fields(round, entity, group);
                let row_key = |at| self.row_key(&fields, at);
                pairs.extend(take_equal(rows, group, row_key, |known| self.known_key(&fields, entity, *known)));
            }
        }
        *known = groups.concat();
        pairs
    }

    /// Records that are still in the org come first, starting with those that have the most known fields. Otherwise a
    /// line of which the journal knows less could take the only row that fits a similar line.
    fn group_by_known_fields(&self, entity: Entity, all: Vec<KnownRecord<'a>>) -> Vec<Vec<KnownRecord<'a>>> {
        let names = &self.matcher.field_sets.mapped[entity];
        let mut groups: BTreeMap<_, Vec<KnownRecord>> = BTreeMap::new();
        for known in all {
            let unknown: Vec<&String> =
                names.iter().filter(|name| known.imported.content.get(name).is_none()).collect();
            groups.entry((known.in_org.is_none(), unknown.len(), unknown)).or_default().push(known);
        }
        groups.into_values().collect()
    }

    fn compared_fields(&self, round: Round, entity: Entity, group: &[KnownRecord]) -> ComparedFields {
        let field_sets = self.matcher.field_sets;
        if round == Round::AllFields {
            return field_sets.mapped.iter().map(|names| Some((0..names.len()).collect())).collect();
        }
        let fields_of = |kind: Entity| {
            if kind == entity {
                let records: Vec<&ImportedRecord> = group.iter().map(|known| known.imported).collect();
                return Some(self.shared_fields(kind, &records));
            }
            let children: Vec<_> = group.iter().flat_map(|known| self.children(known.imported.id, kind)).collect();
            (round == Round::SharedFieldsAndChildren && !children.is_empty())
                .then(|| self.shared_fields(kind, &children))
        };
        Entity::all(&field_sets.by_entity).map(fields_of).collect()
    }

    /// The mapped fields that the journal knows of all these records. A line's product is always among them.
    fn shared_fields(&self, entity: Entity, records: &[&ImportedRecord]) -> Vec<usize> {
        let is_shared = |name: &str| {
            let is_product = self.matcher.field_set(entity).spec(name).is_some_and(|spec| spec.is_product());
            let is_overlooked = self.overlooks_keys && entity == LINE && name == CHILD_KEY;
            let lacks_field = |record: &&ImportedRecord| {
                matches!(record.content, Content::Fields(..)) && record.content.get(name).is_none()
            };
            is_product || !(is_overlooked || records.iter().any(lacks_field))
        };
        let names = &self.matcher.field_sets.mapped[entity];
        (0..names.len()).filter(|&at| is_shared(&names[at])).collect()
    }

    fn children(&self, parent: Id, entity: Entity) -> impl Iterator<Item = &'a ImportedRecord> {
        let sobject = &self.matcher.field_set(entity).sobject;
        self.imported.get(&parent).into_iter().flatten().copied().filter(move |child| child.sobject == *sobject)
    }

    /// A hash of the cells that `cell` gives for these fields, by a field's position and name.
    fn cells_key(&self, entity: Entity, fields: &[usize], cell: impl Fn(usize, &str) -> String) -> u64 {
        let names = &self.matcher.field_sets.mapped[entity];
        let mut key = hash(entity);
        for &at in fields {
            let text = cell(at, &names[at]);
            let spec = self.matcher.field_set(entity).spec(&names[at]);
            key = hash((key, spec.map_or(text.as_str().into(), |spec| spec.comparable(&text))));
        }
        key
    }

    fn row_key(&self, compared: &ComparedFields, at: usize) -> u64 {
        let record = &self.matcher.records[at];
        let Some(fields) = &compared[record.entity] else { return 0 };
        let own = self.cells_key(record.entity, fields, |field, _| record.said[field].clone());
        let below = self.matcher.children(at).iter().map(|&child| self.row_key(compared, child));
        hash((own, below.fold(0, u64::wrapping_add)))
    }

    /// Equals the [`Self::row_key`] of the row that the record came from. None for a record of journal format 1.
    fn known_key(&self, compared: &ComparedFields, entity: Entity, known: KnownRecord) -> Option<u64> {
        let KnownRecord { imported, in_org } = known;
        let (Content::Fields(..), Some(fields)) = (&imported.content, &compared[entity]) else { return None };
        // For a field that was not mapped then, the org's value is the best that is known.
        let cell = |_, name: &str| match imported.content.get(name) {
            Some(kept) => kept.said.clone(),
            None => in_org.map_or_else(String::new, |found| shortened(found.get(self.matcher.field_set(entity), name))),
        };
        let below = kinds_below(&self.matcher.field_sets.by_entity, entity)
            .filter_map(|kind| self.known_key(compared, kind, self.child_of(imported.id, kind)?));
        Some(hash((self.cells_key(entity, fields, cell), below.fold(0, u64::wrapping_add))))
    }

    /// A row gives its line one child of each kind. If a colleague has deleted that child and made it again, the
    /// journal knows two, and the one that is still in the org counts.
    fn child_of(&self, line: Id, kind: Entity) -> Option<KnownRecord<'a>> {
        let siblings = self.matcher.snapshot.children(kind, line);
        let known = |imported: &'a ImportedRecord| KnownRecord {
            imported,
            in_org: siblings.iter().find(|found| found.id == imported.id),
        };
        let children = || self.children(line, kind).map(known);
        children().find(|child| child.in_org.is_some()).or_else(|| children().next())
    }
}

/// Pairs the rows and records that have equal keys, and takes them out of their lists.
fn take_equal<'a>(
    rows: &mut Vec<usize>,
    known: &mut Vec<KnownRecord<'a>>,
    row_key: impl Fn(usize) -> u64,
    known_key: impl Fn(&KnownRecord<'a>) -> Option<u64>,
) -> Vec<(usize, KnownRecord<'a>)> {
    // Each list is in reverse, so that `pop` gives the first record.
    let mut by_key: HashMap<u64, Vec<usize>> = HashMap::default();
    for (position, record) in known.iter().enumerate().rev() {
        if let Some(key) = known_key(record) {
            by_key.entry(key).or_default().push(position);
        }
    }
    let mut pairs = Vec::new();
    if by_key.is_empty() {
        return pairs;
    }
    let mut is_taken = vec![false; known.len()];
    rows.retain(|&at| {
        let Some(position) = by_key.get_mut(&row_key(at)).and_then(Vec::pop) else { return true };
        is_taken[position] = true;
        pairs.push((at, known[position]));
        false
    });
    let mut is_taken = is_taken.into_iter();
    known.retain(|_| is_taken.next() != Some(true));
    pairs
}
