//! Pairing the lines and children that a request sent for one order or contract with the records that came of them.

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
    /// A position among the records that were sent, and the org's record. Each pair comes after its parent's.
    pub pairs: Vec<(usize, &'a OrgRecord)>,
    /// The records that were sent and are not in the org, each with the Id of its parent.
    pub unfound: Vec<(usize, Id)>,
    /// A record is unfound, and a sibling that could have come of the request is left over.
    pub is_unclear: bool,
    /// A record is unfound, and the org has unpaired siblings of its kind, whoever made them.
    pub has_others: bool,
}

/// Which of the org's records a request may have made, and how far they may differ from what it sent.
pub struct Candidates<'a> {
    /// None for a record that cannot have come of the request. Among identical records, the lowest rank is paired
    /// first.
    pub rank: &'a dyn Fn(Entity, &OrgRecord) -> Option<usize>,
    pub tolerance: Tolerance,
}

impl<'a> CreatedRecords<'a> {
    pub fn new(matcher: &'a Matcher<'a>, root: Id, candidates: &Candidates) -> Self {
        let mut created =
            Self { matcher, pairs: Vec::new(), unfound: Vec::new(), is_unclear: false, has_others: false };
        created.pair_below(0, root, candidates);
        created
    }

    fn pair_below(&mut self, parent: usize, id: Id, candidates: &Candidates) {
        let matcher = self.matcher;
        for entity in matcher.entities_below(parent) {
            let mut wanted = matcher.children_of_kind(parent, entity);
            let all = matcher.snapshot.children(entity, id);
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

    /// What the journal keeps of one record that was sent. Give `as_read` only if it was read right after it was made.
    pub fn imported(
        &self,
        at: usize,
        id: Id,
        parent: Option<Id>,
        run: &Arc<str>,
        as_read: Option<&OrgRecord>,
    ) -> ImportedRecord {
        let field_sets = self.matcher.field_sets;
        let record = &self.matcher.records[at];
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
