//! Matching the children of one parent, such as the lines of one order, in the file, the journal and the org.
//!
//! [`Comparison`](super::comparison::Comparison) calls the steps in the order in which they stand here.

use foldhash::{HashMap, HashSet};

use super::import_matcher::{ImportMatcher, KnownRecord};
use super::matcher::Matcher;
use super::pairing::Tolerance;
use crate::journal::ImportedRecord;
use crate::model::{Entity, LINE};
use crate::orders::content::field_set::FieldSpec;
use crate::orders::content::file_view::CHILD_KEY;
use crate::reconcile::org::record::OrgRecord;
use crate::salesforce::Id;

/// If the journal does not know a line of the org, and a row has the same values: whether that is the row's line.
#[derive(Clone, Copy)]
pub enum Adoption<'a> {
    /// On an order that the file names by its Id, an identical line may be an earlier purchase.
    NoLines,
    /// These lines belong to other entries.
    LinesExcept(&'a HashSet<Id>),
    /// A person has compared the order and given a verdict.
    AnyLine,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Only to learn whether the file and the org differ.
    Check,
    /// To work out the edits of `--update`, which needs to know what has become of each changed row.
    Update,
}

/// A record of the file, and the org's record of it.
pub(super) struct Match<'a> {
    pub at: usize,
    pub imported: Option<&'a ImportedRecord>,
    pub org: &'a OrgRecord,
}

/// The public fields are the result. They mean what they mean in a `Comparison`.
pub(super) struct Siblings<'a> {
    matcher: &'a Matcher<'a>,
    entity: Entity,
    purpose: Purpose,
    /// The imported records that no unchanged row has claimed.
    known: Vec<KnownRecord<'a>>,
    /// By unchanged row: the Id of its record, where that has been deleted.
    gone: HashMap<usize, Id>,
    pub matches: Vec<Match<'a>>,
    /// At first all the rows. Each step takes out those that it has matched.
    pub missing: Vec<usize>,
    pub deleted: Vec<(usize, Id)>,
    pub dropped: Vec<&'a OrgRecord>,
    pub foreign: Vec<&'a OrgRecord>,
}

impl<'a> Siblings<'a> {
    /// Sorts the org's children of the parent into those that the journal knows and the others. `parent` is the
    /// parent's position in the file, and `imported` the journal's children of it, of any entity.
    pub fn new(
        matcher: &'a Matcher<'a>,
        entity: Entity,
        parent: usize,
        parent_id: Id,
        imported: &[&'a ImportedRecord],
        purpose: Purpose,
    ) -> Self {
        let sobject = &matcher.field_set(entity).sobject;
        let of_object = imported.iter().filter(|record| record.sobject == *sobject);
        let mut unseen: HashMap<Id, &ImportedRecord> = of_object.map(|&record| (record.id, record)).collect();
        let mut known = Vec::new();
        let mut foreign = Vec::new();
        for found in matcher.snapshot.children(entity, parent_id) {
            match unseen.remove(&found.id) {
                Some(imported) => known.push(KnownRecord { imported, in_org: Some(found) }),
                None => foreign.push(found),
            }
        }
        // One object can be a child through two relationships. A record that is there through the other is not deleted.
        for other in Entity::all(&matcher.field_sets.by_entity) {
            if other != entity && matcher.field_set(other).sobject == *sobject {
                for found in matcher.snapshot.children(other, parent_id) {
                    unseen.remove(&found.id);
                }
            }
        }
        let mut deleted: Vec<&ImportedRecord> = unseen.into_values().collect();
        deleted.sort_unstable_by_key(|record| record.id);
        known.extend(deleted.into_iter().map(|imported| KnownRecord { imported, in_org: None }));
        Self {
            matcher,
            entity,
            purpose,
            known,
            gone: HashMap::default(),
            matches: Vec::new(),
            missing: matcher.children_of_kind(parent, entity),
            deleted: Vec::new(),
            dropped: Vec::new(),
            foreign,
        }
    }

    /// A row that is as it was imported keeps its record, whatever has happened to that record in the org.
    pub fn match_unchanged_rows(&mut self, import_matcher: &ImportMatcher<'_, 'a>) {
        for (at, KnownRecord { imported, in_org }) in import_matcher.pair(&mut self.missing, &mut self.known) {
            if let Some(org) = in_org {
                self.matches.push(Match { at, imported: Some(imported), org });
            } else {
                self.gone.insert(at, imported.id);
            }
        }
    }

    /// Gives each other row one of the remaining imported records: that of its key, or else one that has its values in
    /// the org, or else one of its product. The records that are left over have been dropped from the file.
    pub fn match_changed_rows(&mut self) {
        let imported: HashMap<Id, &ImportedRecord> =
            self.known.iter().map(|known| (known.imported.id, known.imported)).collect();
        let mut free: Vec<&OrgRecord> = self.known.iter().filter_map(|known| known.in_org).collect();
        let mut by_key = self.take_keyed(&mut free, &imported);
        let mut pairs = Vec::new();
        for at in std::mem::take(&mut self.missing) {
            match self.key_of_row(at).and_then(|key| by_key.remove(key)) {
                Some(found) => pairs.push((at, found)),
                None => self.missing.push(at),
            }
        }
        for tolerance in [Tolerance::Rounding, Tolerance::Quantity] {
            pairs.extend(self.matcher.pair(&mut self.missing, &mut free, tolerance));
        }
        for (at, org) in pairs {
            self.matches.push(Match { at, imported: imported.get(&org.id).copied(), org });
        }
        self.dropped = free;
        self.dropped.extend(by_key.into_values());
        self.dropped.sort_unstable_by_key(|found| found.id);
    }

    fn key_of_row(&self, at: usize) -> Option<&'a str> {
        let key = self.matcher.field_sets.key_of(&self.matcher.records[at]);
        key.filter(|_| self.entity == LINE || self.purpose == Purpose::Update)
    }

    /// If any row has a key, takes the records that were imported with a key out of `free`, so that no row with another
    /// key can have them. Of two records with one key, the second stays.
    fn take_keyed(
        &self,
        free: &mut Vec<&'a OrgRecord>,
        imported: &HashMap<Id, &'a ImportedRecord>,
    ) -> HashMap<&'a str, &'a OrgRecord> {
        let mut by_key = HashMap::default();
        if self.missing.iter().any(|&at| self.key_of_row(at).is_some()) {
            for found in std::mem::take(free) {
                match imported_cell(imported[&found.id], CHILD_KEY) {
                    Some(key) if !by_key.contains_key(key) => {
                        by_key.insert(key, found);
                    }
                    _ => free.push(found),
                }
            }
        }
        by_key
    }

    /// Gives a row that still has no record one that the journal does not know, if that has the row's values. This also
    /// serves a row whose record someone has deleted and made again.
    ///
    /// For an update, the product alone is enough for a record that `may_belong_to_a_row`.
    pub fn adopt(&mut self, adoption: Adoption, may_belong_to_a_row: impl Fn(&OrgRecord) -> bool) {
        self.missing.extend(self.gone.keys());
        self.missing.sort_unstable();
        match (self.entity, adoption) {
            (LINE, Adoption::NoLines) => return,
            (LINE, Adoption::LinesExcept(others)) => self.foreign.retain(|found| !others.contains(&found.id)),
            _ => {}
        }
        let mut pairs = self.matcher.pair(&mut self.missing, &mut self.foreign, Tolerance::Rounding);
        if self.purpose == Purpose::Update {
            let mut candidates: Vec<_> = self.foreign.extract_if(.., |found| may_belong_to_a_row(found)).collect();
            let mut rows: Vec<usize> = self.missing.extract_if(.., |at| !self.gone.contains_key(at)).collect();
            pairs.extend(self.matcher.pair(&mut rows, &mut candidates, Tolerance::Quantity));
            self.foreign.append(&mut candidates);
            self.missing.append(&mut rows);
            self.missing.sort_unstable();
        }
        self.matches.extend(pairs.into_iter().map(|(at, org)| Match { at, imported: None, org }));
    }

    /// Among the rows that have no record, finds those that had one until someone deleted it.
    pub fn find_deleted(&mut self) {
        // If such a row has changed since, an update must still not bring its record back as if it were new.
        let mut unclaimed: Vec<&ImportedRecord> = Vec::new();
        if self.purpose == Purpose::Update {
            unclaimed.extend(self.known.iter().filter(|known| known.in_org.is_none()).map(|known| known.imported));
        }
        for at in std::mem::take(&mut self.missing) {
            if let Some(&id) = self.gone.get(&at) {
                self.deleted.push((at, id));
            } else if let Some(position) = unclaimed.iter().position(|record| self.may_have_come_from(at, record)) {
                self.deleted.push((at, unclaimed.swap_remove(position).id));
            } else {
                self.missing.push(at);
            }
        }
    }

    /// By their keys where both the row and the record have one, and else by their products.
    fn may_have_come_from(&self, at: usize, imported: &ImportedRecord) -> bool {
        let field_sets = self.matcher.field_sets;
        let row = &self.matcher.records[at];
        if let (Some(now), Some(then)) = (field_sets.key_of(row), imported_cell(imported, CHILD_KEY)) {
            return now == then;
        }
        let is_product = |name: &str| field_sets.by_entity[row.entity].spec(name).is_some_and(FieldSpec::is_product);
        let mut products = field_sets.mapped[row.entity].iter().zip(&row.said).filter(|(name, _)| is_product(name));
        products.all(|(name, now)| imported_cell(imported, name).is_none_or(|then| then.eq_ignore_ascii_case(now)))
    }
}

/// None if the cell was blank, or not mapped.
fn imported_cell<'a>(record: &'a ImportedRecord, name: &str) -> Option<&'a str> {
    record.content.get(name).map(|kept| kept.said.as_str()).filter(|cell| !cell.is_empty())
}
