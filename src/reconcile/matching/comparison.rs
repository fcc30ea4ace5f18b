//! All records of one unit in the three views, below a root that the file and the org both have.

use foldhash::{HashMap, HashSet};

use super::fields::{Blanks, Difference, FieldComparison};
use super::import_matcher::{ImportMatcher, KnownRecord};
use super::matcher::Matcher;
use super::pairing::Tolerance;
use crate::journal::{Content, ImportedRecord};
use crate::model::{CONTRACT, Entity, LINE};
use crate::orders::content::field_set::FieldSpec;
use crate::orders::content::file_view::CHILD_KEY;
use crate::reconcile::org::record::OrgRecord;
use crate::salesforce::Id;

/// Which of the org's lines that the journal does not know may be taken for the file's, if their content is the same.
#[derive(Clone, Copy)]
pub enum Adoption<'a> {
    /// On an order that the file names by its Id, an identical line may be an earlier purchase.
    NoLines,
    /// Any but these, which belong to other entries.
    LinesExcept(&'a HashSet<Id>),
    /// A person has looked.
    AnyLine,
}

/// A record of the file, and the org's record of it.
pub struct Pair<'a> {
    pub at: usize,
    pub fields: FieldComparison<'a>,
    pub imported: Option<&'a ImportedRecord>,
    pub differences: Vec<Difference<'a>>,
}

/// Records of the file are named by their position in the unit.
pub struct Comparison<'a> {
    pub matcher: &'a Matcher<'a>,
    pub root: Pair<'a>,
    /// Those below the root that have no difference, each after its parent.
    pub same: Vec<Pair<'a>>,
    /// Those that have. What lies below them is compared only for an update.
    pub changed: Vec<Pair<'a>>,
    /// In the file alone.
    pub missing: Vec<usize>,
    /// In the file alone, and of a kind of child that no column gave when their parent went in.
    pub not_mapped_then: Vec<usize>,
    /// Imported, still in the file, and no longer in the org.
    pub deleted: Vec<(usize, Id)>,
    /// Imported, still in the org, and no longer in the file.
    pub dropped: Vec<(Entity, &'a OrgRecord)>,
    /// In the org alone.
    pub foreign: Vec<(Entity, &'a OrgRecord)>,
    imported: HashMap<Id, Vec<&'a ImportedRecord>>,
    adoption: Adoption<'a>,
    is_for_update: bool,
}

impl<'a> Pair<'a> {
    fn new(
        matcher: &Matcher<'a>,
        at: usize,
        imported: Option<&'a ImportedRecord>,
        org: &'a OrgRecord,
        blanks: Blanks,
    ) -> Self {
        let (field_sets, file) = (matcher.field_sets, &matcher.records[at]);
        let fields =
            FieldComparison { field_sets, file, imported: imported.map(|record| &record.content), org, blanks };
        Self { at, fields, imported, differences: fields.differences() }
    }

    /// With a record that the journal does not know.
    pub fn unrecorded(matcher: &Matcher<'a>, at: usize, org: &'a OrgRecord) -> Self {
        Self::new(matcher, at, None, org, Blanks::Count)
    }

    pub fn entity(&self) -> Entity {
        self.fields.file.entity
    }

    pub fn id(&self) -> Id {
        self.fields.org.id
    }
}

impl<'a> Comparison<'a> {
    pub fn new(
        matcher: &'a Matcher<'a>,
        records: impl Iterator<Item = &'a ImportedRecord>,
        root: &'a OrgRecord,
        blanks: Blanks,
        adoption: Adoption<'a>,
        is_for_update: bool,
    ) -> Self {
        let mut imported: HashMap<Id, Vec<&ImportedRecord>> = HashMap::default();
        let mut own_root = None;
        for record in records {
            record.parent.inspect(|&parent| imported.entry(parent).or_default().push(record));
            own_root = own_root.or((record.id == root.id).then_some(record));
        }
        let (same, changed, missing, not_mapped_then, deleted, dropped, foreign) = Default::default();
        let pair = Pair::new(matcher, 0, own_root, root, blanks);
        let mut this = Self {
            matcher,
            root: pair,
            same,
            changed,
            missing,
            not_mapped_then,
            deleted,
            dropped,
            foreign,
            imported,
            adoption,
            is_for_update,
        };
        this.compare_below(0, own_root, root.id);
        this
    }

    /// The root, and all pairs that have no difference.
    pub fn pairs(&self) -> impl Iterator<Item = &Pair<'a>> {
        std::iter::once(&self.root).chain(&self.same)
    }

    fn compare_below(&mut self, parent: usize, imported: Option<&ImportedRecord>, id: Id) {
        for entity in self.matcher.entities_below(parent) {
            let before = self.missing.len();
            let pairs = self.compare_siblings(entity, parent, id);
            if self.was_not_mapped(entity, imported) {
                self.not_mapped_then.extend(self.missing.drain(before..));
            }
            for pair in pairs {
                let (at, imported, id) = (pair.at, pair.imported, pair.id());
                if self.is_for_update && self.is_another(&pair) {
                    self.missing.push(at);
                    if imported.is_some() { &mut self.dropped } else { &mut self.foreign }
                        .push((entity, pair.fields.org));
                    continue;
                }
                let is_same = pair.differences.is_empty();
                if is_same { &mut self.same } else { &mut self.changed }.push(pair);
                if is_same || self.is_for_update {
                    self.compare_below(at, imported, id);
                }
            }
        }
    }

    /// A contract can gain children at any time, so this is only about those of orders and lines.
    fn was_not_mapped(&self, entity: Entity, parent: Option<&ImportedRecord>) -> bool {
        let field_set = self.matcher.field_set(entity);
        let lacks_mark = |parent: &ImportedRecord| match &parent.content {
            Content::Digest(_) => false,
            fields => self.matcher.field_sets.children_name(entity).is_some_and(|name| fields.get(name).is_none()),
        };
        let has_no_column = self.matcher.field_sets.mapped[entity].is_empty();
        entity.is_custom() && field_set.parent != Some(CONTRACT) && (has_no_column || parent.is_some_and(lacks_mark))
    }

    fn compare_siblings(&mut self, entity: Entity, parent: usize, parent_id: Id) -> Vec<Pair<'a>> {
        let matcher = self.matcher;
        let mut wanted = matcher.children_of_kind(parent, entity);
        // A file with no column for a kind of record says nothing of those that the org has.
        let is_mapped = !matcher.field_sets.mapped[entity].is_empty();
        let (mut own, mut foreign) = self.divide(entity, parent_id);
        // Or `--finish` would add every renumbered row beside the line that it has.
        let overlooks_keys = entity == LINE && matches!(self.adoption, Adoption::AnyLine);
        let pair = |at, imported, org| {
            let mut pair = Pair::new(matcher, at, imported, org, Blanks::Count);
            pair.differences.retain(|difference| !(overlooks_keys && difference.name == CHILD_KEY));
            pair
        };

        // First by what the file said: those rows are what they were, whatever the org has made of them.
        let (mut pairs, mut gone) = (Vec::new(), HashMap::default());
        let recogniser = ImportMatcher { matcher, imported: &self.imported, overlooks_keys };
        for (at, (imported, found)) in recogniser.pair(&mut wanted, &mut own) {
            match found {
                Some(found) => pairs.push(pair(at, Some(imported), found)),
                None => drop(gone.insert(at, imported.id)),
            }
        }
        // Then the rows that have changed: by their key, or else to what their record holds, or in anything but the product.
        let by_id: HashMap<Id, &ImportedRecord> = own.iter().map(|(imported, _)| (imported.id, *imported)).collect();
        let mut living: Vec<&OrgRecord> = own.iter().filter_map(|(_, found)| *found).collect();
        let key_then =
            |found: &OrgRecord| Some(&by_id[&found.id].content.get(CHILD_KEY)?.said).filter(|key| !key.is_empty());
        let key_now = |at: usize| {
            matcher.field_sets.key_of(&matcher.records[at]).filter(|_| entity == LINE || self.is_for_update)
        };
        let mut keyed: HashMap<&str, &OrgRecord> = HashMap::default();
        if wanted.iter().any(|&at| key_now(at).is_some()) {
            living.retain(|&found| {
                key_then(found).is_none_or(|key| keyed.contains_key(&**key) || keyed.insert(key, found).is_some())
            });
        }
        wanted.retain(|&at| {
            let found = key_now(at).and_then(|key| keyed.remove(key));
            pairs.extend(found.map(|found| pair(at, by_id.get(&found.id).copied(), found)));
            found.is_none()
        });
        for tolerance in [Tolerance::Rounding, Tolerance::Quantity] {
            let found = matcher.pair(&mut wanted, &mut living, tolerance);
            pairs.extend(found.into_iter().map(|(at, found)| pair(at, by_id.get(&found.id).copied(), found)));
        }
        living.extend(keyed.into_values());
        living.sort_unstable_by_key(|found| found.id);
        // Last, what someone else has put there just as the file says.
        wanted.extend(gone.keys());
        wanted.sort_unstable();
        match (entity, self.adoption) {
            (LINE, Adoption::NoLines) => {}
            (_, adoption) => {
                if let (LINE, Adoption::LinesExcept(others)) = (entity, adoption) {
                    foreign.retain(|found| !others.contains(&found.id));
                }
                let mut found = matcher.pair(&mut wanted, &mut foreign, Tolerance::Rounding);
                // For an update, the product is all that tells a row's line where the journal does not.
                let mut unrecorded: Vec<&OrgRecord> =
                    foreign.extract_if(.., |it| self.is_for_update && self.may_belong_to_a_row(entity, it)).collect();
                let mut new: Vec<usize> = wanted.extract_if(.., |at| !gone.contains_key(at)).collect();
                found.extend(matcher.pair(&mut new, &mut unrecorded, Tolerance::Quantity));
                foreign.append(&mut unrecorded);
                wanted.append(&mut new);
                wanted.sort_unstable();
                pairs.extend(found.into_iter().map(|(at, found)| pair(at, None, found)));
            }
        }
        // A row that has changed since someone deleted its record must not bring that back as if it were new.
        let mut lost: Vec<&ImportedRecord> =
            own.iter().filter(|(_, found)| self.is_for_update && found.is_none()).map(|own| own.0).collect();
        for at in wanted {
            let mut was_of_this_row =
                || lost.iter().position(|then| self.may_be_the_same(at, then)).map(|it| lost.swap_remove(it).id);
            match gone.get(&at).copied().or_else(&mut was_of_this_row) {
                Some(id) => self.deleted.push((at, id)),
                None => self.missing.push(at),
            }
        }
        self.dropped.extend(living.into_iter().filter(|_| is_mapped).map(|found| (entity, found)));
        self.foreign.extend(foreign.into_iter().filter(|_| is_mapped).map(|found| (entity, found)));
        pairs
    }

    /// Whether a record that the journal does not know may have come of a row all the same: its order was found and not
    /// created, or a verdict has kept it as it is.
    pub fn may_belong_to_a_row(&self, entity: Entity, found: &OrgRecord) -> bool {
        let root = &self.root;
        root.imported.is_none_or(|known| {
            entity == LINE && (known.run.is_none() || found.created_by == root.fields.org.created_by)
        })
    }

    /// A line's product is fixed, so another product is another line. A contract's child may be one of many that files
    /// bring one by one, so with no key, it is another if its name or all its values are.
    fn is_another(&self, pair: &Pair) -> bool {
        let (field_sets, field_set) = (self.matcher.field_sets, self.matcher.field_set(pair.entity()));
        let differs_in = |is_it: &dyn Fn(&FieldSpec) -> bool| {
            pair.differences.iter().any(|it| field_set.spec(it.name).is_some_and(is_it))
        };
        let is_keyless = field_set.parent == Some(CONTRACT) && field_sets.key_of(pair.fields.file).is_none();
        let given = pair.fields.file.said.iter().filter(|said| !said.is_empty()).count();
        differs_in(&FieldSpec::is_product)
            || (is_keyless && (differs_in(&|spec| spec.name == "Name") || pair.differences.len() >= given.max(1)))
    }

    /// By their keys where both have one, and else by their products.
    fn may_be_the_same(&self, at: usize, then: &ImportedRecord) -> bool {
        let (field_sets, record) = (self.matcher.field_sets, &self.matcher.records[at]);
        let said_then = |name: &str| then.content.get(name).map(|kept| &*kept.said).filter(|said| !said.is_empty());
        let is_product = |name: &str| field_sets.by_entity[record.entity].spec(name).is_some_and(FieldSpec::is_product);
        let mut fields = field_sets.mapped[record.entity].iter().zip(&record.said);
        match (field_sets.key_of(record), said_then(CHILD_KEY)) {
            (Some(now), Some(then)) => now == then,
            _ => fields.all(|(name, said)| {
                !is_product(name) || said_then(name).is_none_or(|then| then.eq_ignore_ascii_case(said))
            }),
        }
    }

    /// The imported children of one kind, the living ones first, and the org's other children of that kind.
    fn divide(&self, entity: Entity, parent: Id) -> (Vec<KnownRecord<'a>>, Vec<&'a OrgRecord>) {
        let (matcher, field_set) = (self.matcher, self.matcher.field_set(entity));
        let of_object =
            self.imported.get(&parent).into_iter().flatten().filter(|record| record.sobject == field_set.sobject);
        let mut unseen: HashMap<Id, &ImportedRecord> = of_object.map(|&record| (record.id, record)).collect();
        let (mut own, mut foreign) = (Vec::new(), Vec::new());
        for found in matcher.snapshot.children(entity, parent) {
            match unseen.remove(&found.id) {
                Some(imported) => own.push((imported, Some(found))),
                None => foreign.push(found),
            }
        }
        // One object can be a child through two relationships. A record that is there through the other is not gone.
        let is_twin = |other: &Entity| *other != entity && matcher.field_set(*other).sobject == field_set.sobject;
        for found in Entity::all(&matcher.field_sets.by_entity)
            .filter(is_twin)
            .flat_map(|twin| matcher.snapshot.children(twin, parent))
        {
            unseen.remove(&found.id);
        }
        let mut gone: Vec<&ImportedRecord> = unseen.into_values().collect();
        gone.sort_unstable_by_key(|record| record.id);
        own.extend(gone.into_iter().map(|record| (record, None)));
        (own, foreign)
    }
}
