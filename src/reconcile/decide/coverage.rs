//! How far an update may reach: what is switched on, whose the last edit was, and what counts as dropped.

use super::facts::Facts;
use crate::model::{CONTRACT, Entity};
use crate::reconcile::matching::comparison::Comparison;
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::reconciler::Updating;

impl Facts<'_> {
    /// Lines without a key are named by their content, so they have no change to follow.
    pub fn updating(&self) -> Option<Updating> {
        self.reconciler.context.updating.filter(|_| !self.reconciler.is_keyless(self.unit))
    }

    pub fn is_by_our_hand(&self, comparison: &Comparison) -> bool {
        [&comparison.root]
            .into_iter()
            .chain(&comparison.changed)
            .all(|pair| self.changed_last(pair.entity(), pair.fields.org))
    }

    /// Whether our user was the last to change a record. A field that the file sets tells nothing.
    pub fn changed_last(&self, entity: Entity, found: &OrgRecord) -> bool {
        found.modified_by == Some(self.reconciler.context.client.identity().user) && !self.sets_modifier(entity)
    }

    pub fn sets_modifier(&self, entity: Entity) -> bool {
        self.reconciler.forest.rows.feeding(entity, "LastModifiedById").next().is_some()
    }

    /// A file may leave out a contract's children. They count as dropped only with `--prune`, and beside others of their kind.
    pub fn to_prune<'c>(&self, comparison: &Comparison<'c>) -> impl Iterator<Item = (Entity, &'c OrgRecord)> {
        let forest = self.reconciler.forest;
        let is_all_there = self.updating().is_some_and(|it| it.prune)
            && !forest.rows.table_of(forest.row(self.unit)).layout.is_errors_file;
        let is_dropped = move |(kind, _): &(Entity, _)| {
            comparison.root.entity() != CONTRACT
                || (is_all_there && !comparison.matcher.children_of_kind(0, *kind).is_empty())
        };
        comparison.dropped.iter().copied().filter(is_dropped)
    }
}
