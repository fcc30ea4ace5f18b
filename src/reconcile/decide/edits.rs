//! Working out the edits of one update, record by record, or the first problem that stands in their way.

use super::compare;
use super::existing::records_to_note;
use super::facts::Facts;
use super::stop::reason::UpdateProblem;
use crate::journal::{
    Content, Edit, FieldEdit, ImportedRecord, ImportedValue, Reopening, Revision, Subject, Verdict, WholeRecord,
};
use crate::ledger::DueUpdate;
use crate::model::{CONTRACT, Entity, LINE, ORDER, Value};
use crate::orders::content::field_set::{FieldSet, FieldSpec, is_product_name};
use crate::orders::content::file_view::shortened;
use crate::orders::statuses;
use crate::reconcile::matching::comparison::{Comparison, Pair};
use crate::reconcile::matching::fields::{self, FieldState, History};
use crate::reconcile::matching::pairing::Tolerance;
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::org::snapshot::kinds_below;
use crate::salesforce::describe::FieldDef;
use crate::salesforce::write::composite::{self, Action, Parent};
use crate::salesforce::write::graph::reads_as_reference;

pub struct UpdateBuilder<'a> {
    facts: &'a Facts<'a>,
    comparison: &'a Comparison<'a>,
    /// The verdict is `--overwrite`.
    overwrites: bool,
    /// The order is activated, and the run has no `--reopen`.
    is_locked: bool,
    update: DueUpdate,
}

impl<'a> UpdateBuilder<'a> {
    pub fn new(facts: &'a Facts<'a>, comparison: &'a Comparison<'a>, verdict: Option<Verdict>) -> Self {
        let root = &comparison.root;
        let is_activated = root.entity() == ORDER && !statuses::is_draft(root.in_org("StatusCode"));
        let reopening = is_activated.then(|| Reopening {
            draft: facts.run.order_statuses.for_new().unwrap_or("Draft").into(),
            status: root.in_org("Status").into(),
            modified_at: root.fields.org.modified_at,
        });
        let revision = Revision {
            root: root.id(),
            subject: subject(facts),
            reopening,
            edits: Vec::new(),
            records: Vec::new(),
            forgotten: comparison.deleted.iter().map(|&(_, id)| id).collect(),
            undoes: None,
        };
        Self {
            facts,
            comparison,
            overwrites: verdict == Some(Verdict::Overwrite),
            is_locked: is_activated && !facts.updating().is_some_and(|updating| updating.reopen),
            update: DueUpdate { revision, recs: Vec::new(), unresolved: Vec::new(), baseline: Vec::new() },
        }
    }

    /// `to_add` and `left_out` are the children of a newly mapped kind that are, and are not, to be sent.
    pub fn build(mut self, to_add: &[usize], left_out: &[usize]) -> Result<DueUpdate, UpdateProblem> {
        let comparison = self.comparison;
        let mut below: Vec<&Pair> = comparison.same.iter().chain(&comparison.changed).collect();
        below.sort_by_key(|pair| (pair.entity(), pair.at));
        let pairs = std::iter::once(&comparison.root).chain(below.iter().copied());
        self.update.revision.records = records_to_note(comparison.matcher, pairs, left_out);

        self.edit_fields(&comparison.root)?;
        self.delete_dropped()?;
        for pair in &below {
            self.edit_fields(pair)?;
        }
        let deleted = comparison.deleted.iter().map(|(at, _)| at);
        self.add_records(comparison.missing.iter().chain(deleted).chain(to_add).copied().collect())?;

        let Self { facts, mut update, is_locked, .. } = self;
        let revision = &mut update.revision;
        if is_locked && revision.edits.iter().any(|edit| edit.sobject == comparison.matcher.field_set(LINE).sobject) {
            return Err(UpdateProblem::NeedsReopen);
        }
        if is_locked || !revision.edits.iter().any(Edit::needs_a_draft) {
            revision.reopening = None;
        }
        if !composite::fit(&revision.steps()) {
            return Err(UpdateProblem::TooLarge);
        }
        let without_rows = comparison.foreign.iter().chain(&comparison.dropped).map(|(_, found)| found.id);
        let in_org = below.iter().map(|pair| pair.id()).chain(without_rows);
        update.baseline = in_org.filter(|&id| facts.entry.record(id).is_none()).collect();
        Ok(update)
    }

    fn field_set(&self, entity: Entity) -> &'a FieldSet {
        self.comparison.matcher.field_set(entity)
    }

    fn describe(&self, entity: Entity, field: &str) -> Option<&'a FieldDef> {
        self.facts.run.schema.field(&self.field_set(entity).sobject, field)
    }

    /// `at` is the file's record that the edit comes from. A deletion has none.
    fn push(&mut self, at: Option<usize>, edit: Edit) {
        self.update.recs.push(at.map(|at| self.facts.rec(at)));
        self.update.revision.edits.push(edit);
    }

    /// Sets the fields that the file has changed, and the newly mapped ones that are blank in the org.
    fn edit_fields(&mut self, pair: &Pair) -> Result<(), UpdateProblem> {
        let field_set = self.field_set(pair.entity());
        let (file, org) = (pair.fields.file, pair.fields.org);
        let mut edits = Vec::new();
        for ((name, state), said) in pair.fields.states().zip(&file.said) {
            let Some(at) = field_set.position(name) else { continue };
            let spec = &field_set.fields[at];
            let was = match state {
                FieldState::NewlyMapped if self.can_fill_in(pair, at) => None,
                FieldState::Differs(difference) => {
                    self.check_can_set(pair, at)?;
                    match difference.history {
                        History::Unknown => Some(ImportedValue { said: shortened(&org.values[at]), held: None }),
                        _ => pair.fields.imported.and_then(|then| then.get(name)).cloned(),
                    }
                }
                _ => continue,
            };
            let new = match &file.values[at] {
                Value::Blank => self.value_for_blank(pair, spec),
                value => value.as_deref(),
            };
            if matches!(new, Value::Unresolved(_)) {
                self.update.unresolved.push(self.facts.rec(pair.at));
            }
            let sent = if let Value::Pending(id) = &new { id.placeholder() } else { new.text() };
            self.noted_record(pair).content.set(name, Some(fields::imported_value(spec, said, sent)));
            edits.push(FieldEdit::to_value(spec, &org.values[at], new, was));
        }
        if edits.is_empty() {
            return Ok(());
        }
        // The update makes our user the last to have changed the record, so the journal must remember that another had.
        let run = self.facts.run;
        if org.modified_by.is_some_and(|user| user != run.user) && !run.sets_modifier(pair.entity()) {
            self.noted_record(pair).content.note_others_edit();
        }
        let edit = Edit {
            action: Action::Update,
            sobject: field_set.sobject.clone(),
            id: Some(org.id),
            modified_at: org.modified_at,
            fields: edits,
            whole: None,
        };
        self.push(Some(pair.at), edit);
        Ok(())
    }

    /// `field` is a position in the record's field set.
    fn check_can_set(&self, pair: &Pair, field: usize) -> Result<(), UpdateProblem> {
        let name = &self.field_set(pair.entity()).fields[field].name;
        if self.describe(pair.entity(), name).is_none_or(|def| !def.updateable) {
            return Err(UpdateProblem::ReadOnly(name.clone()));
        }
        if pair.fields.file.values[field].given().is_some_and(reads_as_reference) {
            return Err(UpdateProblem::ReadsAsReference(name.clone()));
        }
        Ok(())
    }

    /// A newly mapped field that cannot be filled in is passed over, and is no reason for a conflict.
    fn can_fill_in(&self, pair: &Pair, field: usize) -> bool {
        pair.fields.org.values[field] == self.field_set(pair.entity()).fields[field].unset()
            && pair.fields.file.values[field].is_sendable()
            && !(self.is_locked && pair.entity() == LINE)
            && self.check_can_set(pair, field).is_ok()
    }

    /// A cell that has become blank clears its field. A required field takes the mapping's default instead, if it has
    /// one.
    fn value_for_blank(&self, pair: &Pair, spec: &FieldSpec) -> Value<&'a str> {
        let is_required = self.describe(pair.entity(), &spec.name).is_some_and(FieldDef::is_required)
            || matches!(spec.name.as_str(), "Quantity" | "UnitPrice");
        let default = self.facts.run.forest.field_value(self.facts.rec(pair.at), &spec.name);
        if is_required && default.is_sendable() { default } else { Value::Given(spec.unset()) }
    }

    /// What the journal is to keep of a record once the update has landed.
    fn noted_record(&mut self, pair: &Pair) -> &mut ImportedRecord {
        let records = &mut self.update.revision.records;
        let position = records.iter().position(|record| record.id == pair.id()).unwrap_or(records.len());
        if position == records.len() {
            // `records_to_note` leaves out only a record that the journal has already.
            records.extend(pair.imported.cloned());
        }
        &mut records[position]
    }

    /// Deletes the imported records that the file no longer has, children before their parents.
    fn delete_dropped(&mut self) -> Result<(), UpdateProblem> {
        let comparison = self.comparison;
        let matcher = comparison.matcher;
        // A file need not list all of a contract's custom children. But if it also has a new child of the same kind,
        // that may be the omitted one with changed values, so the omission counts.
        let is_missed = |kind: Entity| {
            comparison.root.entity() != CONTRACT
                || comparison.missing.iter().any(|&at| comparison.entity_at(at) == kind)
        };
        if comparison.root.imported.is_none()
            && let Some((_, found)) = comparison.foreign.iter().find(|(kind, _)| is_missed(*kind))
        {
            return Err(UpdateProblem::NotOurs(found.id));
        }
        let mut to_delete = compare::to_prune(self.facts, comparison);
        for (kind, found) in to_delete.clone() {
            for below in kinds_below(&matcher.field_sets.by_entity, kind) {
                to_delete.extend(matcher.snapshot.children(below, found.id).iter().map(|child| (below, child)));
            }
        }
        if to_delete.iter().any(|(kind, _)| *kind == LINE) && matcher.children_of_kind(0, LINE).is_empty() {
            return Err(UpdateProblem::NoLineLeft);
        }
        to_delete.sort_by_key(|(kind, _)| std::cmp::Reverse(*kind));
        for (kind, found) in to_delete {
            let edit = self.deletion(kind, found)?;
            self.push(None, edit);
        }
        // This comes last, so that `--prune` is not advised for a record that it would not delete.
        let may_prune = self.facts.updating().is_some_and(|updating| updating.prune);
        if !may_prune && comparison.dropped.iter().any(|(kind, _)| is_missed(*kind)) {
            return Err(UpdateProblem::NeedsPrune);
        }
        Ok(())
    }

    /// The edit keeps the record's values, so that `undo` can bring it back.
    fn deletion(&self, kind: Entity, found: &OrgRecord) -> Result<Edit, UpdateProblem> {
        let id = found.id;
        let created_by_a_run = self.facts.entry.record(id).filter(|record| record.run.is_some());
        let (imported, parent) = created_by_a_run.zip(found.parent).ok_or(UpdateProblem::NotOurs(id))?;
        if !self.overwrites && !self.is_untouched(kind, found, &imported.content) {
            return Err(UpdateProblem::Edited(id));
        }
        if let Some(dependant) = self.facts.dependants.get(&id) {
            return Err(UpdateProblem::HasDependant(id, dependant.clone()));
        }
        let field_set = self.field_set(kind);
        let mut fields = Vec::new();
        for (spec, value) in field_set.fields.iter().zip(&found.values).filter(|(_, value)| !value.is_empty()) {
            if is_product_name(spec) || self.describe(kind, &spec.name).is_some_and(|def| def.createable) {
                fields.push(FieldEdit::new(spec, value, "", None));
            }
        }
        let whole = WholeRecord {
            parent_field: field_set.parent_field.clone(),
            parent: Parent::Existing(parent),
            run: imported.run.clone(),
            content: imported.content.clone(),
            replaces: None,
        };
        Ok(Edit {
            action: Action::Delete,
            sobject: field_set.sobject.clone(),
            id: Some(id),
            modified_at: found.modified_at,
            fields,
            whole: Some(whole),
        })
    }

    /// Whether nobody else has changed a record since it was imported.
    fn is_untouched(&self, kind: Entity, found: &OrgRecord, imported: &Content) -> bool {
        let is_as_imported = |(spec, value): (&FieldSpec, &String)| {
            spec.is_product() || imported.get(&spec.name).is_none_or(|kept| spec.agrees(kept.held(), &shortened(value)))
        };
        self.field_set(kind).fields.iter().zip(&found.values).all(is_as_imported)
            && self.facts.run.changed_last(kind, found)
            && !imported.has_others_edit()
    }

    /// Adds these records, whose parents are in the org, and then their children.
    fn add_records(&mut self, mut records: Vec<usize>) -> Result<(), UpdateProblem> {
        let comparison = self.comparison;
        self.check_lines_are_new(&records)?;
        records.sort_unstable_by_key(|&at| (comparison.entity_at(at), at));
        let mut children = Vec::new();
        for at in records {
            let Some(parent) = comparison.id_at(comparison.matcher.records[at].parent) else { continue };
            let edit = self.update.revision.edits.len();
            children.extend(comparison.matcher.children(at).iter().map(|&child| (child, Parent::Added(edit))));
            self.add(at, Parent::Existing(parent))?;
        }
        children.sort_unstable_by_key(|&(at, _)| (comparison.entity_at(at), at));
        for (at, parent) in children {
            self.add(at, parent)?;
        }
        Ok(())
    }

    /// A line is not added if the order has one that the journal does not know, and that may be the same row's.
    fn check_lines_are_new(&self, to_add: &[usize]) -> Result<(), UpdateProblem> {
        let comparison = self.comparison;
        let mut lines: Vec<usize> = to_add.iter().copied().filter(|&at| comparison.entity_at(at) == LINE).collect();
        if lines.is_empty() {
            return Ok(());
        }
        let foreign_lines = comparison.foreign.iter().filter(|(kind, _)| *kind == LINE).map(|&(_, line)| line);
        let mut unrecorded: Vec<_> = foreign_lines.filter(|line| comparison.may_belong_to_a_row(LINE, line)).collect();
        // If no known run created this order, a line that our user created may be an older version of a new row.
        let was_found = comparison.root.imported.is_some_and(|root| root.run.is_none());
        if was_found && let Some(line) = unrecorded.iter().find(|line| line.created_by == Some(self.facts.run.user)) {
            return Err(UpdateProblem::NotOurs(line.id));
        }
        let alike =
            comparison.matcher.pair_on(&mut lines, &mut unrecorded, Tolerance::Rounding, &FieldSpec::is_product);
        match alike.first() {
            Some((_, line)) if !self.overwrites => Err(UpdateProblem::MayBeThere(line.id)),
            _ => Ok(()),
        }
    }

    /// The edit only names the line's product. Its values are filled in when it is sent, since price book entries and
    /// defaults are not known yet.
    fn add(&mut self, at: usize, parent: Parent) -> Result<(), UpdateProblem> {
        let run = self.facts.run;
        let record = &self.comparison.matcher.records[at];
        let field_set = self.field_set(record.entity);
        let mut fields = Vec::new();
        for (spec, value) in field_set.fields.iter().zip(&record.values) {
            if run.forest.value(self.facts.rec(at), &spec.name).is_some_and(reads_as_reference) {
                return Err(UpdateProblem::ReadsAsReference(spec.name.clone()));
            }
            if let Some(product) = value.given().filter(|_| is_product_name(spec)) {
                fields.push(FieldEdit::new(spec, "", product, None));
            }
        }
        let whole = WholeRecord {
            parent_field: field_set.parent_field.clone(),
            parent,
            run: Some(run.id.clone()),
            content: Content::Digest(record.digest),
            replaces: None,
        };
        let sobject = field_set.sobject.clone();
        self.push(
            Some(at),
            Edit { action: Action::Add, sobject, id: None, modified_at: None, fields, whole: Some(whole) },
        );
        Ok(())
    }
}

fn subject(facts: &Facts) -> Subject {
    let forest = facts.run.forest;
    let key = forest.label(facts.unit).into();
    if facts.entity() == CONTRACT {
        return Subject::Contract { key };
    }
    Subject::Order { key, contract_key: forest.parent(facts.unit).map(|contract| forest.label(contract).into()) }
}
