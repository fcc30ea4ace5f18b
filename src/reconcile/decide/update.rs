//! From a comparison to the one call that brings a unit in line with the file, or to the reason that none may.

use super::decision::{self, Decision};
use super::edits::{UpdateBuilder, id_of};
use super::facts::Facts;
use crate::journal::{FieldEdit, Revision, Verdict};
use crate::ledger::{DueUpdate, Obstacle};
use crate::orders::Rec;
use crate::reconcile::matching::comparison::Comparison;
use crate::reconcile::matching::fields::{self, FieldState};
use crate::reconcile::reconciler::Reconciler;
use crate::salesforce::Id;
use crate::salesforce::write::composite::Action;

impl Facts<'_> {
    fn left_unfilled(&self, comparison: &Comparison, update: &DueUpdate) -> Vec<String> {
        let edits = update.revision.edits_to(Action::Update);
        let filled: Vec<(Id, &str)> =
            edits.flat_map(|edit| edit.fields.iter().filter_map(|field| Some((edit.id?, &*field.spec.name)))).collect();
        let mut targets: Vec<String> = Vec::new();
        for pair in comparison.root_and_same().chain(&comparison.changed) {
            let path = &self.reconciler.forest.rows.entities[pair.entity()].path;
            let is_left = |(name, field): &(&str, FieldState)| {
                matches!(field, FieldState::NewlyMapped) && !filled.contains(&(pair.id(), name))
            };
            targets.extend(pair.fields.states().filter(is_left).map(|(name, _)| format!("{path}.{name}")));
        }
        targets
    }

    /// None where nothing is to be sent.
    pub fn update(&self, comparison: &Comparison, verdict: Option<Verdict>) -> Result<Option<Decision>, Obstacle> {
        let (added, left_out) = newly_mapped_children(comparison);
        let update = UpdateBuilder::new(self, comparison, verdict).finish(added, &left_out);
        let update = update.map_err(|problem| self.hindered(&problem, comparison))?;
        let pairs = comparison.root_and_same().chain(&comparison.changed);
        Ok((!update.revision.edits.is_empty()).then(|| Decision {
            placed: pairs.map(|pair| self.placed(comparison.matcher, pair)).collect(),
            left_out: left_out.iter().map(|&at| self.rec(at)).collect(),
            newly_mapped: self.left_unfilled(comparison, &update),
            update: Some(update),
            ..Decision::new(self.unit, decision::Action::Go, Some(comparison.root.id()))
        }))
    }
}

/// Those to add, since their parents have none of their kind, and the others.
fn newly_mapped_children(comparison: &Comparison) -> (Vec<usize>, Vec<usize>) {
    let matcher = comparison.matcher;
    comparison.not_mapped_then.iter().partition(|&&at| {
        let record = &matcher.records[at];
        !matcher.field_sets.mapped[record.entity].is_empty()
            && id_of(comparison, record.parent)
                .is_some_and(|parent| matcher.snapshot.children(record.entity, parent).is_empty())
    })
}

impl Reconciler<'_> {
    /// An update as it is sent, with the values that the rows now have for the records that it adds.
    pub fn revision(&self, unit: Rec, update: &DueUpdate) -> Revision {
        let mut revision = update.revision.clone();
        for (edit, &rec) in revision.edits.iter_mut().zip(&update.recs) {
            let (Some(whole), Some(rec)) = (edit.whole.as_mut(), rec) else { continue };
            let (field_sets, record) = (&self.view.to_send, &self.view.to_be_sent(unit, &[rec])[1]);
            whole.content = fields::as_sent(field_sets, record, None);
            for spec in &field_sets.by_entity[record.entity].fields {
                let value = self.forest.field_value(rec, &spec.name);
                if value.is_sendable() {
                    edit.fields.push(FieldEdit::to_value(spec, "", value, None));
                }
            }
        }
        revision
    }
}
