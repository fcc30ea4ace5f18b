//! One order or contract that is in the org, compared record by record with the file and with what was imported.

use foldhash::HashMap;

use super::fields::{Blanks, Difference, FieldComparison};
use super::import_matcher::ImportMatcher;
use super::matcher::Matcher;
use super::siblings::{Adoption, Match, Purpose, Siblings};
use crate::journal::{Content, ImportedRecord};
use crate::model::{CONTRACT, Entity, LINE};
use crate::orders::content::field_set::FieldSpec;
use crate::orders::content::file_view::CHILD_KEY;
use crate::reconcile::org::record::OrgRecord;
use crate::salesforce::Id;

/// A record of the file, and the org's record of it.
pub struct Pair<'a> {
    pub at: usize,
    pub fields: FieldComparison<'a>,
    /// None if the journal does not know the org's record.
    pub imported: Option<&'a ImportedRecord>,
    pub differences: Vec<Difference<'a>>,
}

pub struct Comparison<'a> {
    pub matcher: &'a Matcher<'a>,
    pub root: Pair<'a>,
    /// The pairs below the root that have no difference, each after its parent.
    pub same: Vec<Pair<'a>>,
    /// The pairs that have a difference. Their children are compared only for an update.
    pub changed: Vec<Pair<'a>>,
    /// In the file alone.
    pub missing: Vec<usize>,
    /// In the file alone, and of a kind of child that had no column when their parent went in.
    pub not_mapped_then: Vec<usize>,
    /// Imported under this Id, still in the file, and no longer in the org.
    pub deleted: Vec<(usize, Id)>,
    /// Imported, still in the org, and no longer in the file.
    pub dropped: Vec<(Entity, &'a OrgRecord)>,
    /// In the org alone, such as a line that a colleague or a trigger has added.
    pub foreign: Vec<(Entity, &'a OrgRecord)>,
    /// The journal's records by their parent's Id.
    imported: HashMap<Id, Vec<&'a ImportedRecord>>,
    adoption: Adoption<'a>,
    purpose: Purpose,
}

impl<'a> Pair<'a> {
    fn new(matcher: &Matcher<'a>, Match { at, imported, org }: Match<'a>, blanks: Blanks) -> Self {
        let fields = FieldComparison {
            field_sets: matcher.field_sets,
            file: &matcher.records[at],
            imported: imported.map(|record| &record.content),
            org,
            blanks,
        };
        Self { at, fields, imported, differences: fields.differences() }
    }

    /// With a record that the journal does not know.
    pub fn unrecorded(matcher: &Matcher<'a>, at: usize, org: &'a OrgRecord) -> Self {
        Self::new(matcher, Match { at, imported: None, org }, Blanks::Count)
    }

    pub fn entity(&self) -> Entity {
        self.fields.file.entity
    }

    pub fn id(&self) -> Id {
        self.fields.org.id
    }

    /// The org's value of a field.
    pub fn in_org(&self, field: &str) -> &'a str {
        self.fields.org.get(&self.fields.field_sets.by_entity[self.entity()], field)
    }
}

impl<'a> Comparison<'a> {
    /// `records` are the journal's. `blanks` is for the root's cells: below the root, a blank always counts.
    pub fn new(
        matcher: &'a Matcher<'a>,
        records: impl Iterator<Item = &'a ImportedRecord>,
        root: &'a OrgRecord,
        blanks: Blanks,
        adoption: Adoption<'a>,
        purpose: Purpose,
    ) -> Self {
        let mut imported: HashMap<Id, Vec<&ImportedRecord>> = HashMap::default();
        let mut imported_root = None;
        for record in records {
            if let Some(parent) = record.parent {
                imported.entry(parent).or_default().push(record);
            }
            if imported_root.is_none() && record.id == root.id {
                imported_root = Some(record);
            }
        }
        let mut comparison = Self {
            matcher,
            root: Pair::new(matcher, Match { at: 0, imported: imported_root, org: root }, blanks),
            same: Vec::new(),
            changed: Vec::new(),
            missing: Vec::new(),
            not_mapped_then: Vec::new(),
            deleted: Vec::new(),
            dropped: Vec::new(),
            foreign: Vec::new(),
            imported,
            adoption,
            purpose,
        };
        comparison.compare_below(0, imported_root, root.id);
        comparison
    }

    /// The root, and the pairs below it that have no difference.
    pub fn root_and_same(&self) -> impl Iterator<Item = &Pair<'a>> {
        std::iter::once(&self.root).chain(&self.same)
    }

    pub fn root_and_changed(&self) -> impl Iterator<Item = &Pair<'a>> {
        std::iter::once(&self.root).chain(&self.changed)
    }

    pub fn all_pairs(&self) -> impl Iterator<Item = &Pair<'a>> {
        self.root_and_same().chain(&self.changed)
    }

    /// The Id of the org's record that is paired with the file's record at this position.
    pub fn id_at(&self, at: usize) -> Option<Id> {
        self.all_pairs().find(|pair| pair.at == at).map(Pair::id)
    }

    pub fn entity_at(&self, at: usize) -> Entity {
        self.matcher.records[at].entity
    }

    /// Whether a record that the journal does not know may have been imported from a row all the same. That is so for
    /// anything below a root that the journal does not know. Below a known order it is so for a line, if the order was
    /// found and not created by a run, or if one user created both.
    pub fn may_belong_to_a_row(&self, entity: Entity, found: &OrgRecord) -> bool {
        let Some(imported_root) = self.root.imported else { return true };
        entity == LINE && (imported_root.run.is_none() || found.created_by == self.root.fields.org.created_by)
    }

    fn compare_below(&mut self, parent: usize, imported_parent: Option<&ImportedRecord>, parent_id: Id) {
        for entity in self.matcher.entities_below(parent) {
            let siblings = self.match_siblings(entity, parent, parent_id);
            if self.was_not_mapped(entity, imported_parent) {
                self.not_mapped_then.extend(siblings.missing);
            } else {
                self.missing.extend(siblings.missing);
            }
            self.deleted.extend(siblings.deleted);
            // A file with no column for an entity says nothing about the org's records of that entity.
            if !self.matcher.field_sets.mapped[entity].is_empty() {
                self.dropped.extend(siblings.dropped.into_iter().map(|found| (entity, found)));
                self.foreign.extend(siblings.foreign.into_iter().map(|found| (entity, found)));
            }
            for matched in siblings.matches {
                let mut pair = Pair::new(self.matcher, matched, Blanks::Count);
                if self.overlooks_keys(entity) {
                    pair.differences.retain(|difference| difference.name != CHILD_KEY);
                }
                self.add(pair);
            }
        }
    }

    fn match_siblings(&self, entity: Entity, parent: usize, parent_id: Id) -> Siblings<'a> {
        let matcher = self.matcher;
        let imported = self.imported.get(&parent_id).map_or(&[][..], Vec::as_slice);
        let overlooks_keys = self.overlooks_keys(entity);
        let mut siblings = Siblings::new(matcher, entity, parent, parent_id, imported, self.purpose);
        siblings.match_unchanged_rows(&ImportMatcher { matcher, imported: &self.imported, overlooks_keys });
        siblings.match_changed_rows();
        siblings.adopt(self.adoption, |found| self.may_belong_to_a_row(entity, found));
        siblings.find_deleted();
        siblings
    }

    /// After a verdict, another `line_key` is no difference. Otherwise `--finish` would add every renumbered row beside
    /// the line that it already has.
    fn overlooks_keys(&self, entity: Entity) -> bool {
        entity == LINE && matches!(self.adoption, Adoption::AnyLine)
    }

    /// Puts a pair into its list, and goes on to its children.
    fn add(&mut self, pair: Pair<'a>) {
        let Pair { at, imported, fields: FieldComparison { org, .. }, .. } = pair;
        let is_for_update = self.purpose == Purpose::Update;
        if is_for_update && self.is_another_record(&pair) {
            self.missing.push(at);
            let left_over = if imported.is_some() { &mut self.dropped } else { &mut self.foreign };
            left_over.push((pair.entity(), org));
        } else if pair.differences.is_empty() {
            self.same.push(pair);
            self.compare_below(at, imported, org.id);
        } else {
            self.changed.push(pair);
            if is_for_update {
                self.compare_below(at, imported, org.id);
            }
        }
    }

    /// Whether a kind of custom child had no column when its parent went in. This is not asked of a contract's
    /// children, since a contract can gain those at any time.
    fn was_not_mapped(&self, entity: Entity, parent: Option<&ImportedRecord>) -> bool {
        let field_sets = self.matcher.field_sets;
        let lacks_mark = |parent: &ImportedRecord| match &parent.content {
            Content::Digest(_) => false,
            fields => field_sets.children_name(entity).is_some_and(|name| fields.get(name).is_none()),
        };
        let has_no_column = field_sets.mapped[entity].is_empty();
        let is_of_contract = field_sets.by_entity[entity].parent == Some(CONTRACT);
        entity.is_custom() && !is_of_contract && (has_no_column || parent.is_some_and(lacks_mark))
    }

    /// Whether an update must add the row as a new record, and not edit the record that it is paired with.
    ///
    /// The org cannot change a line's product. A contract's child may be one of many that files bring one by one, so
    /// without a key it is another record if its `Name` differs, or all its values do.
    fn is_another_record(&self, pair: &Pair) -> bool {
        let field_set = self.matcher.field_set(pair.entity());
        let mut differing = pair.differences.iter().filter_map(|difference| field_set.spec(difference.name));
        if differing.clone().any(FieldSpec::is_product) {
            return true;
        }
        let row = pair.fields.file;
        let is_keyless = field_set.parent == Some(CONTRACT) && self.matcher.field_sets.key_of(row).is_none();
        let given = row.said.iter().filter(|cell| !cell.is_empty()).count();
        is_keyless && (differing.any(|spec| spec.name == "Name") || pair.differences.len() >= given.max(1))
    }
}
