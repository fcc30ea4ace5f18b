//! Which of the org's records came of what a request held of one unit.

use std::sync::Arc;

use crate::journal::ImportedRecord;
use crate::model::Entity;
use crate::reconcile::matching::fields;
use crate::reconcile::matching::matcher::Matcher;
use crate::reconcile::matching::pairing::Tolerance;
use crate::reconcile::org::record::OrgRecord;
use crate::salesforce::Id;

pub struct CreatedRecords<'a> {
    matcher: &'a Matcher<'a>,
    /// Each after its parent.
    pub pairs: Vec<(usize, &'a OrgRecord)>,
    /// What was sent and is not there, each with the Id of its parent.
    pub unfound: Vec<(usize, Id)>,
    /// Something is unfound, and a sibling that could have come of the request is left over.
    pub is_unclear: bool,
    /// Something is unfound, and the org has other siblings of its kind.
    pub has_others: bool,
}

/// How the records that a request may have made are known.
pub struct Candidates<'a> {
    /// None for a record that cannot have come of it. Among identical ones, the lowest rank is paired first.
    pub rank: &'a dyn Fn(Entity, &OrgRecord) -> Option<usize>,
    pub tolerance: Tolerance,
}

impl<'a> CreatedRecords<'a> {
    pub fn new(matcher: &'a Matcher<'a>, root: Id, candidates: &Candidates) -> Self {
        let mut landing =
            Self { matcher, pairs: Vec::new(), unfound: Vec::new(), is_unclear: false, has_others: false };
        landing.pair_below(0, root, candidates);
        landing
    }

    fn pair_below(&mut self, parent: usize, id: Id, candidates: &Candidates) {
        let matcher = self.matcher;
        for entity in matcher.entities_below(parent) {
            let (mut wanted, all) = (matcher.children_of_kind(parent, entity), matcher.snapshot.children(entity, id));
            let mut found: Vec<&OrgRecord> =
                all.iter().filter(|found| (candidates.rank)(entity, found).is_some()).collect();
            found.sort_by_cached_key(|found| (candidates.rank)(entity, found));
            let pairs = matcher.pair(&mut wanted, &mut found, candidates.tolerance);
            self.is_unclear |= !wanted.is_empty() && !found.is_empty();
            self.has_others |= !wanted.is_empty() && all.len() > pairs.len();
            self.unfound.extend(wanted.into_iter().map(|at| (at, id)));
            for (at, found) in pairs {
                self.pairs.push((at, found));
                self.pair_below(at, found.id, candidates);
            }
        }
    }

    /// What the journal keeps of one record. `as_read` is that record if it was read right after it was made.
    pub fn imported(
        &self,
        at: usize,
        id: Id,
        parent: Option<Id>,
        run: &Arc<str>,
        as_read: Option<&OrgRecord>,
    ) -> ImportedRecord {
        let (field_sets, record) = (self.matcher.field_sets, &self.matcher.records[at]);
        let sobject = field_sets.by_entity[record.entity].sobject.clone();
        ImportedRecord {
            id,
            sobject,
            parent,
            run: Some(run.clone()),
            content: fields::as_sent(field_sets, record, as_read),
        }
    }
}
