//! The decision for an order or a contract that `--update` is to bring in line with the file.

use super::decision::{Action, Decision, Placed};
use super::edits::UpdateBuilder;
use super::facts::Facts;
use super::stop::reason::Reason;
use crate::journal::{Revision, Verdict};
use crate::reconcile::matching::comparison::Comparison;
use crate::reconcile::matching::fields::FieldState;
use crate::salesforce::Id;
use crate::salesforce::write::composite;

/// None if there turns out to be nothing to send.
pub fn decide(facts: &Facts, comparison: &Comparison, verdict: Option<Verdict>) -> Result<Option<Decision>, Reason> {
    let (to_add, left_out): (Vec<usize>, Vec<usize>) =
        comparison.not_mapped_then.iter().partition(|&&at| can_fill_in_child(comparison, at));
    let update =
        UpdateBuilder::new(facts, comparison, verdict).build(&to_add, &left_out).map_err(Reason::CannotUpdate)?;
    if update.revision.edits.is_empty() {
        return Ok(None);
    }
    Ok(Some(Decision {
        placed: comparison.all_pairs().map(|pair| Placed::of(facts.unit, pair)).collect(),
        left_out: left_out.iter().map(|&at| facts.rec(at)).collect(),
        newly_mapped: unfilled_fields(facts, comparison, &update.revision),
        update: Some(update),
        ..Decision::new(facts.unit, Action::Go, Some(comparison.root.id()))
    }))
}

/// A newly mapped kind of child is added only where its parent has none of that kind in the org.
fn can_fill_in_child(comparison: &Comparison, at: usize) -> bool {
    let matcher = comparison.matcher;
    let child = &matcher.records[at];
    let has_none = |parent| matcher.snapshot.children(child.entity, parent).is_empty();
    !matcher.field_sets.mapped[child.entity].is_empty() && comparison.id_at(child.parent).is_some_and(has_none)
}

/// The targets of the newly mapped fields that the update does not fill in.
fn unfilled_fields(facts: &Facts, comparison: &Comparison, revision: &Revision) -> Vec<String> {
    let filled: Vec<(Id, &str)> = revision
        .edits_to(composite::Action::Update)
        .flat_map(|edit| edit.fields.iter().filter_map(|field| Some((edit.id?, &*field.spec.name))))
        .collect();
    let mut targets = Vec::new();
    for pair in comparison.all_pairs() {
        for (name, state) in pair.fields.states() {
            if matches!(state, FieldState::NewlyMapped) && !filled.contains(&(pair.id(), name)) {
                targets.push(format!("{}.{name}", facts.run.forest.rows.entities[pair.entity()].path));
            }
        }
    }
    targets
}
