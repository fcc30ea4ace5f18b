//! Taking the org's records for the file's, and what the journal learns by that.

use foldhash::HashSet;
use rust_decimal::Decimal;

use super::decision::{Action, Decision};
use super::facts::Facts;
use super::table::{Coverage, Rule};
use crate::journal::{Change, ImportedRecord, State};
use crate::model::LINE;
use crate::orders::statuses;
use crate::reconcile::matching::comparison::{Comparison, Pair};
use crate::reconcile::matching::fields::FieldState;
use crate::reconcile::matching::matcher::Matcher;
use crate::salesforce::Id;

impl<'a> Facts<'a> {
    /// Takes the org's records for the file's, and lets the rest be sent.
    pub fn accept(&self, rule: Rule, comparison: &Comparison, coverage: Coverage) -> Decision {
        let (matcher, root, name) = (comparison.matcher, comparison.root.id(), &self.entry.name);
        let changed = comparison.changed.iter().map(|pair| pair.at);
        let deleted = comparison.deleted.iter().map(|(at, _)| *at);
        let unsent: Vec<usize> =
            comparison.missing.iter().copied().chain(changed).chain(deleted).filter(|_| rule != Rule::Keep).collect();
        if let Some(obstacle) = self.cannot_add(comparison, &unsent) {
            return Decision::new(self.unit, Action::Stop(obstacle), Some(root));
        }
        let mut decision =
            Decision::new(self.unit, if rule == Rule::Keep { Action::Keep } else { Action::Go }, Some(root));
        // A row that is kept against its own line still has that line's Id.
        let is_kept_line = |pair: &&Pair| rule == Rule::Keep && pair.entity() == LINE;
        let pairs = comparison.root_and_same().chain(comparison.changed.iter().filter(is_kept_line));
        decision.placed = pairs.map(|pair| self.placed(matcher, pair)).collect();
        let rowless = comparison.dropped.iter().chain(&comparison.foreign);
        let kept = rowless.filter(|(kind, _)| *kind == LINE && rule == Rule::Keep && coverage == Coverage::Order);
        decision.kept_amount = kept
            .filter_map(|(_, line)| line.amount(matcher.field_set(LINE)))
            .fold(Decimal::ZERO, Decimal::saturating_add);
        decision.left_out = comparison.not_mapped_then.iter().map(|&at| self.rec(at)).collect();
        decision.newly_mapped = self.newly_mapped(comparison);

        // A corrected row goes in beside its old line, which then stands for no row.
        if rule == Rule::FinishAnyway && coverage != Coverage::Contract {
            let old =
                comparison.changed.iter().map(Pair::id).chain(comparison.dropped.iter().map(|(_, found)| found.id));
            let ids: HashSet<Id> = old.chain(comparison.deleted.iter().map(|(_, id)| *id)).collect();
            let with_children = self
                .entry
                .below()
                .filter(|record| ids.contains(&record.id) || record.parent.is_some_and(|id| ids.contains(&id)));
            decision
                .changes
                .push(Change::Disowned { name: name.clone(), ids: with_children.map(|record| record.id).collect() });
        }
        let records = Self::news(matcher, comparison.root_and_same(), &comparison.not_mapped_then);
        let is_whole = unsent.is_empty();
        if !records.is_empty() || is_whole != matches!(self.entry.state, State::Whole) {
            decision.changes.push(Change::Found { name: name.clone(), root, records, is_whole });
        }
        if self.reconciler.is_keyless(self.unit) && rule != Rule::Keep {
            let file = self.reconciler.forest.file_fingerprint(self.unit);
            let earlier = self
                .entry
                .files
                .iter()
                .filter(|&known| self.entry.below().next().is_some() && known.digest != file.digest);
            let files: Vec<_> = earlier.cloned().chain([file.clone()]).collect();
            decision.changes.extend((files != self.entry.files).then(|| Change::CameIn { name: name.clone(), files }));
        }
        let value = |field| comparison.root.fields.org.get(matcher.field_set(comparison.root.entity()), field);
        if !statuses::is_draft(value("StatusCode")) && !self.entry.statuses.iter().any(|known| known == value("Status"))
        {
            decision.changes.push(Change::Reached { name: name.clone(), status: value("Status").into() });
        }
        decision
    }

    /// The pairs of which the journal does not yet know all. `unsent` are children that were not mapped then.
    pub fn news<'p>(
        matcher: &Matcher,
        pairs: impl Iterator<Item = &'p Pair<'p>>,
        unsent: &[usize],
    ) -> Vec<ImportedRecord> {
        let mut left_out: foldhash::HashMap<usize, Vec<&str>> = Default::default();
        for record in unsent.iter().map(|&at| &matcher.records[at]) {
            left_out.entry(record.parent).or_default().extend(matcher.field_sets.children_name(record.entity));
        }
        let imported = |pair: &Pair| ImportedRecord {
            id: pair.id(),
            sobject: matcher.field_set(pair.entity()).sobject.clone(),
            parent: pair.fields.org.parent.filter(|_| pair.at > 0),
            run: pair.imported.and_then(|record| record.run.clone()),
            content: pair.fields.accepted(left_out.get(&pair.at).map_or(&[], Vec::as_slice)),
        };
        pairs.filter_map(|pair| Some(imported(pair)).filter(|new| pair.imported != Some(new))).collect()
    }

    fn newly_mapped(&self, comparison: &Comparison) -> Vec<String> {
        let (matcher, entities) = (comparison.matcher, &self.reconciler.forest.rows.entities);
        let fields = comparison.root_and_same().flat_map(|pair| {
            let new = pair.fields.states().filter(|(_, field)| matches!(field, FieldState::NewlyMapped));
            new.map(|(name, _)| format!("{}.{name}", entities[pair.entity()].path))
        });
        let children = comparison.not_mapped_then.iter().map(|&at| matcher.records[at].entity);
        let with_columns = children.filter(|&entity| !matcher.field_sets.mapped[entity].is_empty());
        fields
            .chain(with_columns.map(|entity| entities[entity].path.clone()))
            .collect::<HashSet<_>>()
            .into_iter()
            .collect()
    }
}
