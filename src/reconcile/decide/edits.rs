//! The edits of one update, record by record, or what stands in their way.

use super::facts::Facts;
use crate::journal::{
    Content, Edit, FieldEdit, ImportedRecord, ImportedValue, Reopening, Revision, Subject, Verdict, Whole,
};
use crate::ledger::DueUpdate;
use crate::model::{CONTRACT, Entity, LINE, ORDER, Value};
use crate::orders::content::field_set::{FieldSpec, is_product_name};
use crate::orders::content::file_view::brief;
use crate::orders::statuses;
use crate::reconcile::matching::comparison::{Comparison, Pair};
use crate::reconcile::matching::fields::{self, FieldState, History};
use crate::reconcile::matching::pairing::Tolerance;
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::org::snapshot::kinds_below;
use crate::salesforce::Id;
use crate::salesforce::write::composite::{self, Action, Parent};
use crate::salesforce::write::graph::reads_as_reference;

/// Why a change that the table allows cannot be made.
pub enum UpdateProblem {
    NeedsPrune,
    NeedsReopen,
    TooLarge,
    NoLineLeft,
    /// This line of the org may be that of a row which would be added.
    MayBeThere(Id),
    /// The field cannot be changed by this user.
    Fixed(String),
    /// This field's text holds `@{`.
    ReadsAsReference(String),
    /// Each of these three is of a record that the file lacks.
    NotOurs(Id),
    Edited(Id),
    HasDependant(Id, String),
}

/// An update as it is put together.
pub struct UpdateBuilder<'d> {
    case: &'d Facts<'d>,
    comparison: &'d Comparison<'d>,
    overwrites: bool,
    /// The order is activated, and may not be reopened.
    is_locked: bool,
    update: DueUpdate,
}

pub fn id_of(comparison: &Comparison, at: usize) -> Option<Id> {
    comparison.id_at(at)
}

impl<'d> UpdateBuilder<'d> {
    pub fn new(case: &'d Facts<'d>, comparison: &'d Comparison<'d>, verdict: Option<Verdict>) -> Self {
        let (forest, root, unit) = (case.reconciler.forest, &comparison.root, case.unit);
        let of_root = |field| root.fields.org.get(comparison.matcher.field_set(root.entity()), field);
        let is_activated = root.entity() == ORDER && !statuses::is_draft(of_root("StatusCode"));
        let key = forest.label(unit).into();
        let subject = match forest.entity(unit) {
            CONTRACT => Subject::Contract { key },
            _ => {
                Subject::Order { key, contract_key: forest.parent(unit).map(|contract| forest.label(contract).into()) }
            }
        };
        let reopening = is_activated.then(|| Reopening {
            draft: case.reconciler.statuses.for_new().unwrap_or("Draft").into(),
            status: of_root("Status").into(),
            modified_at: root.fields.org.modified_at,
        });
        let (edits, records, recs, unresolved, baseline) = Default::default();
        let revision =
            Revision { root: root.id(), subject, reopening, edits, records, forgotten: Vec::new(), undoes: None };
        let is_locked = is_activated && !case.updating().is_some_and(|it| it.reopen);
        let update = DueUpdate { revision, recs, unresolved, baseline };
        Self { case, comparison, overwrites: verdict == Some(Verdict::Overwrite), is_locked, update }
    }

    /// `added` and `left_out` are the children that were not mapped then.
    pub fn finish(mut self, added: Vec<usize>, left_out: &[usize]) -> Result<DueUpdate, UpdateProblem> {
        let (case, comparison, matcher) = (self.case, self.comparison, self.comparison.matcher);
        let mut below: Vec<&Pair> = comparison.same.iter().chain(&comparison.changed).collect();
        below.sort_by_key(|pair| (pair.entity(), pair.at));
        self.update.revision.records =
            Facts::news(matcher, [&comparison.root].into_iter().chain(below.clone()), left_out);
        self.change(&comparison.root)?;
        self.delete()?;
        below.iter().try_for_each(|pair| self.change(pair))?;
        let deleted = comparison.deleted.iter().map(|(at, _)| *at);
        self.add(comparison.missing.iter().copied().chain(deleted).chain(added).collect())?;

        let Self { mut update, is_locked, .. } = self;
        let revision = &mut update.revision;
        if is_locked && revision.edits.iter().any(|edit| edit.sobject == matcher.field_set(LINE).sobject) {
            return Err(UpdateProblem::NeedsReopen);
        }
        if is_locked || !revision.edits.iter().any(Edit::needs_a_draft) {
            revision.reopening = None;
        }
        if !composite::fit(&revision.steps()) {
            return Err(UpdateProblem::TooLarge);
        }
        revision.forgotten = comparison.deleted.iter().map(|(_, id)| *id).collect();
        let others = comparison.foreign.iter().chain(&comparison.dropped).map(|(_, found)| found.id);
        update.baseline = below.iter().map(|pair| pair.id()).chain(others).collect();
        update.baseline.retain(|&id| case.entry.record(id).is_none());
        Ok(update)
    }

    fn push(&mut self, at: Option<usize>, edit: Edit) {
        self.update.recs.push(at.map(|at| self.case.rec(at)));
        self.update.revision.edits.push(edit);
    }

    /// The fields that the file has changed, and the newly mapped ones that are blank in the org.
    fn change(&mut self, pair: &Pair) -> Result<(), UpdateProblem> {
        let (reconciler, rec) = (self.case.reconciler, self.case.rec(pair.at));
        let (field_set, Pair { fields, .. }) = (self.comparison.matcher.field_set(pair.entity()), pair);
        let mut edits = Vec::new();
        for ((name, field), said) in fields.states().zip(&fields.file.said) {
            let Some(at) = field_set.position(name) else { continue };
            let (spec, value, old) = (&field_set.fields[at], &fields.file.values[at], &fields.org.values[at]);
            let def = reconciler.schema.field(&field_set.sobject, name);
            let problem = match value.given() {
                _ if def.is_none_or(|def| !def.updateable) => Some(UpdateProblem::Fixed(name.into())),
                text => {
                    text.filter(|text| reads_as_reference(text)).map(|_| UpdateProblem::ReadsAsReference(name.into()))
                }
            };
            let may_fill = old == spec.unset() && value.is_sendable() && !(self.is_locked && pair.entity() == LINE);
            let was = match (field, problem) {
                (FieldState::NewlyMapped, None) if may_fill => None,
                (FieldState::Differs(_), Some(problem)) => return Err(problem),
                (FieldState::Differs(difference), None) => match difference.history {
                    History::Unknown => Some(ImportedValue { said: brief(old), held: None }),
                    _ => fields.imported.and_then(|then| then.get(name)).cloned(),
                },
                _ => continue,
            };
            let is_required = def.is_some_and(|def| def.is_required()) || matches!(name, "Quantity" | "UnitPrice");
            let new = match value {
                Value::Blank => {
                    let by_default = reconciler.forest.field_value(rec, name);
                    if is_required && by_default.is_sendable() { by_default } else { Value::Given(spec.unset()) }
                }
                value => value.as_deref(),
            };
            if matches!(new, Value::Unresolved(_)) {
                self.update.unresolved.push(rec);
            }
            let kept = |text| fields::imported_value(spec, said, text);
            let kept = if let Value::Pending(id) = &new { kept(id.placeholder()) } else { kept(new.text()) };
            self.record_of(pair).content.set(name, Some(kept));
            edits.push(FieldEdit::to_value(spec, old, new, was));
        }
        if !edits.is_empty() {
            if fields.org.modified_by.is_some_and(|user| user != reconciler.context.client.identity().user)
                && !self.case.sets_modifier(pair.entity())
            {
                self.record_of(pair).content.note_others_edit();
            }
            let (sobject, modified_at) = (field_set.sobject.clone(), fields.org.modified_at);
            self.push(
                Some(pair.at),
                Edit { action: Action::Update, sobject, id: Some(pair.id()), modified_at, fields: edits, whole: None },
            );
        }
        Ok(())
    }

    /// What the journal is to keep of a record. One that is not among the news is as the journal has it.
    fn record_of(&mut self, pair: &Pair) -> &mut ImportedRecord {
        let records = &mut self.update.revision.records;
        let at = records.iter().position(|record| record.id == pair.id()).unwrap_or(records.len());
        records.extend(pair.imported.filter(|_| at == records.len()).cloned());
        &mut records[at]
    }

    fn delete(&mut self) -> Result<(), UpdateProblem> {
        let (case, comparison, matcher) = (self.case, self.comparison, self.comparison.matcher);
        // Beside a new child of a contract, one that is left out may be that one, changed.
        let is_replaced = |kind: Entity| comparison.missing.iter().any(|&at| matcher.records[at].entity == kind);
        let counts = |(kind, _): &&(Entity, _)| comparison.root.entity() != CONTRACT || is_replaced(*kind);
        let is_unknown = comparison.root.imported.is_none();
        if let Some((_, found)) = comparison.foreign.iter().find(counts).filter(|_| is_unknown) {
            return Err(UpdateProblem::NotOurs(found.id));
        }
        let mut doomed: Vec<(Entity, &OrgRecord)> = case.to_prune(comparison).collect();
        for (kind, found) in doomed.clone() {
            let of_kind = |below| matcher.snapshot.children(below, found.id).iter().map(move |child| (below, child));
            doomed.extend(kinds_below(&matcher.field_sets.by_entity, kind).flat_map(of_kind));
        }
        if doomed.iter().any(|(kind, _)| *kind == LINE) && matcher.children_of_kind(0, LINE).is_empty() {
            return Err(UpdateProblem::NoLineLeft);
        }
        doomed.sort_by_key(|(kind, _)| std::cmp::Reverse(*kind));
        for (kind, found) in doomed {
            let edit = self.deletion(kind, found)?;
            self.push(None, edit);
        }
        let may_prune = case.updating().is_some_and(|it| it.prune);
        if comparison.dropped.iter().any(|dropped| counts(&dropped)) && !may_prune {
            Err(UpdateProblem::NeedsPrune)
        } else {
            Ok(())
        }
    }

    fn deletion(&self, kind: Entity, found: &OrgRecord) -> Result<Edit, UpdateProblem> {
        let (case, field_set, id) = (self.case, self.comparison.matcher.field_set(kind), found.id);
        let ours = case.entry.record(id).filter(|record| record.run.is_some()).zip(found.parent);
        let (ImportedRecord { run, content, .. }, parent) = ours.ok_or(UpdateProblem::NotOurs(id))?;
        let values = || field_set.fields.iter().zip(&found.values);
        let is_as_imported = |(spec, value): (&FieldSpec, &String)| {
            spec.is_product() || content.get(&spec.name).is_none_or(|kept| spec.agrees(kept.held(), &brief(value)))
        };
        let is_untouched = values().all(is_as_imported) && case.changed_last(kind, found) && !content.has_others_edit();
        if !(self.overwrites || is_untouched) {
            return Err(UpdateProblem::Edited(id));
        }
        if let Some(dependant) = case.dependants.get(&id) {
            return Err(UpdateProblem::HasDependant(id, dependant.clone()));
        }
        let is_kept = |(spec, value): &(&FieldSpec, &String)| {
            let is_createable =
                || case.reconciler.schema.field(&field_set.sobject, &spec.name).is_some_and(|def| def.createable);
            !value.is_empty() && (is_product_name(spec) || is_createable())
        };
        let (parent_field, parent) = (field_set.parent_field.clone(), Parent::Existing(parent));
        Ok(Edit {
            action: Action::Delete,
            sobject: field_set.sobject.clone(),
            id: Some(id),
            modified_at: found.modified_at,
            fields: values().filter(is_kept).map(|(spec, value)| FieldEdit::new(spec, value, "", None)).collect(),
            whole: Some(Whole { parent_field, parent, run: run.clone(), content: content.clone(), replaces: None }),
        })
    }

    /// These records, and then their children.
    fn add(&mut self, mut tops: Vec<usize>) -> Result<(), UpdateProblem> {
        let (matcher, forest) = (self.comparison.matcher, self.case.reconciler.forest);
        let unrecorded = self
            .comparison
            .foreign
            .iter()
            .filter(|(kind, found)| *kind == LINE && self.comparison.may_belong_to_a_row(LINE, found));
        let mut lines: Vec<usize> = tops.iter().copied().filter(|&at| matcher.records[at].entity == LINE).collect();
        // Of an order that was found and kept, a line that the file lacks may be one that these rows replace.
        let is_found = self.comparison.root.imported.is_some_and(|root| root.run.is_none());
        let user = self.case.reconciler.context.client.identity().user;
        let stale = unrecorded.clone().find(|(_, found)| is_found && found.created_by == Some(user));
        if let Some((_, found)) = stale.filter(|_| !lines.is_empty()) {
            return Err(UpdateProblem::NotOurs(found.id));
        }
        let alike = matcher.pair_on(
            &mut lines,
            &mut unrecorded.map(|(_, found)| *found).collect(),
            Tolerance::Rounding,
            &FieldSpec::is_product,
        );
        if let Some((_, found)) = alike.first().filter(|_| !self.overwrites) {
            return Err(UpdateProblem::MayBeThere(found.id));
        }
        tops.sort_unstable_by_key(|&at| (matcher.records[at].entity, at));
        let first = self.update.revision.edits.len();
        let of_top = |(place, &top): (usize, &usize)| {
            matcher.children(top).iter().map(move |&at| (at, Some(Parent::Added(first + place))))
        };
        let mut nested: Vec<_> = tops.iter().enumerate().flat_map(of_top).collect();
        nested.sort_unstable_by_key(|&(at, _)| (matcher.records[at].entity, at));
        let tops =
            tops.iter().map(|&at| (at, id_of(self.comparison, matcher.records[at].parent).map(Parent::Existing)));
        for (at, parent) in tops.chain(nested).filter_map(|(at, parent)| Some((at, parent?))).collect::<Vec<_>>() {
            let (record, field_set) = (&matcher.records[at], matcher.field_set(matcher.records[at].entity));
            let is_risky =
                |spec: &&FieldSpec| forest.value(self.case.rec(at), &spec.name).is_some_and(reads_as_reference);
            if let Some(spec) = field_set.fields.iter().find(is_risky) {
                return Err(UpdateProblem::ReadsAsReference(spec.name.clone()));
            }
            let product = field_set.fields.iter().zip(&record.values).filter(|(spec, _)| is_product_name(spec));
            let fields =
                product.filter_map(|(spec, value)| Some(FieldEdit::new(spec, "", value.given()?, None))).collect();
            let (parent_field, run) = (field_set.parent_field.clone(), Some(self.case.reconciler.context.run.clone()));
            let whole =
                Some(Whole { parent_field, parent, run, content: Content::Digest(record.digest), replaces: None });
            self.push(
                Some(at),
                Edit {
                    action: Action::Add,
                    sobject: field_set.sobject.clone(),
                    id: None,
                    modified_at: None,
                    fields,
                    whole,
                },
            );
        }
        Ok(())
    }
}
