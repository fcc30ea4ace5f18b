//! Telling which imported record is which of the file's, by what the file said then and says now.
//!
//! The org's values play no part, so a colleague's edit or a trigger cannot give a row another's Id.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hash};

use foldhash::HashMap;

use super::matcher::Matcher;
use crate::journal::{Content, ImportedRecord};
use crate::model::{Entity, LINE};
use crate::orders::content::file_view::{CHILD_KEY, brief};
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::org::snapshot::kinds_below;
use crate::salesforce::Id;

/// An imported record, with the org's if that is still there.
pub type KnownRecord<'a> = (&'a ImportedRecord, Option<&'a OrgRecord>);

pub struct ImportMatcher<'r, 'a> {
    pub matcher: &'a Matcher<'a>,
    /// The unit's imported records by their parent.
    pub imported: &'r HashMap<Id, Vec<&'a ImportedRecord>>,
    /// A row that has only got another key is the same row.
    pub overlooks_keys: bool,
}

/// What must be equal in one round.
struct Round {
    /// By entity: positions in the mapped fields. None for a kind of child that is not looked at.
    fields: Vec<Option<Vec<usize>>>,
}

fn hash(value: impl Hash) -> u64 {
    foldhash::quality::FixedState::default().hash_one(value)
}

impl<'a> ImportMatcher<'_, 'a> {
    /// Takes the pairs out of two lists of siblings. Of equal records, those that come first in `own` are taken first.
    pub fn pair(&self, wanted: &mut Vec<usize>, own: &mut Vec<KnownRecord<'a>>) -> Vec<(usize, KnownRecord<'a>)> {
        let records = self.matcher.records;
        let by_digest =
            |own: &KnownRecord| if let Content::Digest(digest) = own.0.content { Some(digest) } else { None };
        let mut pairs = take_equal(wanted, own, |at| records[at].digest, by_digest);
        let Some(entity) = wanted.first().map(|&at| records[at].entity) else { return pairs };
        let mut groups = self.by_what_is_known(entity, std::mem::take(own));
        // Usually all is mapped as it was. If not, what was mapped both times decides, and last of all without children.
        for step in 0..3 {
            for group in groups.iter_mut().filter(|group| !group.is_empty()) {
                if wanted.is_empty() {
                    break;
                }
                let round = if step == 0 { self.everything() } else { self.shared(entity, group, step == 1) };
                let (file_key, own_key) =
                    (|at| self.file_key(&round, at), |own: &KnownRecord| self.key(&round, entity, *own));
                pairs.extend(take_equal(wanted, group, file_key, own_key));
            }
        }
        *own = groups.concat();
        pairs
    }

    /// The living before the deleted, and among each, those of which the journal knows more fields first. A line of which
    /// it knows less could take the one row that fits its twin.
    fn by_what_is_known(&self, entity: Entity, own: Vec<KnownRecord<'a>>) -> Vec<Vec<KnownRecord<'a>>> {
        let names = &self.matcher.field_sets.mapped[entity];
        let mut groups: BTreeMap<_, Vec<KnownRecord>> = BTreeMap::new();
        for (imported, found) in own {
            let unknown = Vec::from_iter(names.iter().filter(|name| imported.content.get(name).is_none()));
            groups.entry((found.is_none(), unknown.len(), unknown)).or_default().push((imported, found));
        }
        groups.into_values().collect()
    }

    fn everything(&self) -> Round {
        Round { fields: self.matcher.field_sets.mapped.iter().map(|names| Some((0..names.len()).collect())).collect() }
    }

    fn shared(&self, entity: Entity, own: &[KnownRecord], with_children: bool) -> Round {
        let field_sets = self.matcher.field_sets;
        let known_to_all = |entity: Entity, records: &[&ImportedRecord]| {
            let is_known = |name: &str| {
                let is_product = field_sets.by_entity[entity].spec(name).is_some_and(|spec| spec.is_product());
                let lacks_it = |record: &&ImportedRecord| {
                    matches!(record.content, Content::Fields(..)) && record.content.get(name).is_none()
                };
                let is_overlooked = self.overlooks_keys && entity == LINE && name == CHILD_KEY;
                is_product || !(is_overlooked || records.iter().any(lacks_it))
            };
            (0..field_sets.mapped[entity].len()).filter(|&at| is_known(&field_sets.mapped[entity][at])).collect()
        };
        let fields = |kind: Entity| {
            let children = own.iter().flat_map(|own| self.children(own.0.id, kind));
            let records: Vec<&ImportedRecord> =
                if kind == entity { own.iter().map(|own| own.0).collect() } else { children.collect() };
            (kind == entity || (with_children && !records.is_empty())).then(|| known_to_all(kind, &records))
        };
        Round { fields: Entity::all(&field_sets.by_entity).map(fields).collect() }
    }

    fn children(&self, parent: Id, entity: Entity) -> impl Iterator<Item = &'a ImportedRecord> {
        let sobject = &self.matcher.field_set(entity).sobject;
        self.imported.get(&parent).into_iter().flatten().copied().filter(move |child| child.sobject == *sobject)
    }

    fn texts_key(&self, entity: Entity, fields: &[usize], text: impl Fn(usize, &str) -> String) -> u64 {
        let (field_set, names) = (self.matcher.field_set(entity), &self.matcher.field_sets.mapped[entity]);
        fields.iter().fold(hash(entity), |key, &at| {
            let text = text(at, &names[at]);
            hash((key, field_set.spec(&names[at]).map_or(text.as_str().into(), |spec| spec.comparable(&text))))
        })
    }

    fn file_key(&self, round: &Round, at: usize) -> u64 {
        let record = &self.matcher.records[at];
        let Some(fields) = &round.fields[record.entity] else { return 0 };
        let below = self.matcher.children(at).iter().map(|&child| self.file_key(round, child));
        hash((
            self.texts_key(record.entity, fields, |field, _| record.said[field].clone()),
            below.fold(0, u64::wrapping_add),
        ))
    }

    /// None for a record of which only a digest is kept.
    fn key(&self, round: &Round, entity: Entity, (imported, found): KnownRecord) -> Option<u64> {
        let (Content::Fields(..), Some(fields)) = (&imported.content, &round.fields[entity]) else { return None };
        let field_set = self.matcher.field_set(entity);
        // For a field that was not mapped then, the org's value is the best that is known.
        let text = |_, name: &str| match imported.content.get(name) {
            Some(kept) => kept.said.clone(),
            None => found.map_or_else(String::new, |found| brief(found.get(field_set, name))),
        };
        let below = kinds_below(&self.matcher.field_sets.by_entity, entity).flat_map(|kind| {
            let in_org = self.matcher.snapshot.children(kind, imported.id);
            // A child that a colleague deleted and made again is known twice, and counts once.
            let mut living = self
                .children(imported.id, kind)
                .filter_map(|child| Some((child, Some(in_org.iter().find(|found| found.id == child.id)?))));
            let child = living.next().or_else(|| Some((self.children(imported.id, kind).next()?, None)));
            self.key(round, kind, child?)
        });
        Some(hash((self.texts_key(entity, fields, text), below.fold(0, u64::wrapping_add))))
    }
}

fn take_equal<'a>(
    wanted: &mut Vec<usize>,
    own: &mut Vec<KnownRecord<'a>>,
    file_key: impl Fn(usize) -> u64,
    own_key: impl Fn(&KnownRecord<'a>) -> Option<u64>,
) -> Vec<(usize, KnownRecord<'a>)> {
    let mut by_key: HashMap<u64, Vec<usize>> = HashMap::default();
    for (position, key) in own.iter().enumerate().rev().filter_map(|(position, own)| Some((position, own_key(own)?))) {
        by_key.entry(key).or_default().push(position);
    }
    let (mut pairs, mut is_taken) = (Vec::new(), vec![false; own.len()]);
    wanted.retain(|&at| {
        let Some(position) = (!by_key.is_empty()).then(|| by_key.get_mut(&file_key(at))?.pop()).flatten() else {
            return true;
        };
        is_taken[position] = true;
        pairs.push((at, own[position]));
        false
    });
    let mut is_taken = is_taken.into_iter();
    own.retain(|_| is_taken.next() != Some(true));
    pairs
}
