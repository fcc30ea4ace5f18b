//! One unit through the decision table, and what its rule means for the run and for the journal.

use foldhash::HashSet;

use super::decision::{Action, Decision};
use super::facts::{Facts, Parent, RootMatch};
use super::table::{self, Coverage, Rule};
use crate::journal::{Change, Entry, Review, State, Verdict};
use crate::ledger::Refused;
use crate::model::{CONTRACT, LINE, ORDER, Status};
use crate::orders::content::file_view::FileRecord;
use crate::reconcile::matching::comparison::Comparison;
use crate::reconcile::matching::fields::Blanks;
use crate::reconcile::matching::matcher::Matcher;
use crate::reconcile::matching::siblings::{Adoption, Purpose};
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::org::snapshot::Snapshot;
use crate::salesforce::Id;

impl<'a> Facts<'a> {
    /// `records` is the unit as the file has it. It is needed only where the root was found.
    pub fn judge(&self, root: &RootMatch<'a>, records: &[FileRecord], snapshot: &Snapshot) -> Decision {
        let review = self.reconciler.review(self.unit, self.entry);
        let verdict =
            if self.parent == Parent::Skipped { Some(Verdict::Skip) } else { review.and_then(|review| review.verdict) };
        let matcher = Matcher::new(&self.reconciler.view.to_compare, records, snapshot);
        let others = self.others_records();
        let compare = |verdict| root.found().map(|found| self.compare(&matcher, found, verdict, &others));
        let (verdict, compared) = match compare(verdict) {
            Some((comparison, _)) if self.could_finish_twice(review, &comparison) => (None, compare(None)),
            compared => (verdict, compared),
        };

        let deleted: Vec<Id> =
            compared.iter().flat_map(|(comparison, _)| &comparison.deleted).map(|(_, id)| *id).collect();
        let was_seen = |id| review.and_then(|review| review.deleted.as_ref()).is_none_or(|seen| seen.contains(id));
        let verdict = verdict.filter(|&verdict| verdict == Verdict::Skip || deleted.iter().all(was_seen));

        let held = || {
            Some(snapshot.digest(
                &matcher.field_sets.by_entity,
                self.reconciler.forest.entity(self.unit),
                root.found()?,
            ))
        };
        let is_as_seen = || review.is_none_or(|review| review.org_digest.is_none() || review.org_digest == held());
        let verdict = verdict.filter(|&verdict| verdict != Verdict::Overwrite || is_as_seen());

        let repeat = compared
            .as_ref()
            .filter(|(_, coverage)| self.adds_lines(*coverage))
            .and_then(|(comparison, _)| self.repeat(comparison, verdict.is_some()));
        let (file, org) = self.classify(root, compared.as_ref(), repeat.is_some());
        let rule = table::decide(verdict, file, org, self.updating().is_some());

        let id = root.found().map(|found| found.id);
        let mut decision = match (rule, &compared) {
            (Rule::Skip, _) => Decision::new(self.unit, Action::Stop(self.skipped()), id),
            (Rule::Stop(why), _) => {
                let comparison = compared.as_ref().map(|(comparison, _)| comparison);
                Decision::new(self.unit, Action::Stop(self.obstacle(why, org, root, comparison, repeat)), id)
            }
            (Rule::Wait(until), _) => {
                let pairs = compared.iter().flat_map(|(comparison, _)| comparison.root_and_same());
                // Nothing of a unit is certain while its update is not.
                let is_update = self.entry.sent().is_some_and(|sent| sent.single_write.is_some());
                let placed = pairs
                    .filter(|pair| pair.imported.is_some() && !is_update)
                    .map(|pair| self.placed(&matcher, pair))
                    .collect();
                Decision { placed, ..Decision::new(self.unit, Action::Wait(until), id) }
            }
            (Rule::CreateAgain, _) => Decision::new(self.unit, Action::GoAgain, None),
            (Rule::Create, _) | (_, None) => Decision::new(self.unit, Action::Go, None),
            (Rule::Update, Some((comparison, coverage))) => match self.update(comparison, verdict) {
                Ok(Some(decision)) => decision,
                Ok(None) => self.accept(Rule::Exists, comparison, *coverage),
                Err(obstacle) => Decision::new(self.unit, Action::Stop(obstacle), id),
            },
            (Rule::Exists | Rule::Finish | Rule::FinishAnyway | Rule::Keep, Some((comparison, coverage))) => {
                self.accept(rule, comparison, *coverage)
            }
        };
        decision.deleted = deleted;
        decision.org_digest = matches!(decision.action, Action::Stop(_)).then(held).flatten();
        let refusal = review.filter(|review| review.status == Status::Rejected);
        decision.refused_in = refusal.map(|review| Refused { run: review.run.clone(), at: review.noted_at });
        let is_as_it_was = rule == Rule::Update && decision.action == Action::Go && decision.update.is_none();
        decision.changes.extend(self.spent_review(if is_as_it_was { Rule::Exists } else { rule }, review.is_some()));
        decision
    }

    /// A record that the journal does not know is its row's by its content alone. A column that is new since the verdict
    /// can part the two, and `--finish` would then add the row beside its record.
    fn could_finish_twice(&self, review: Option<&Review>, comparison: &Comparison) -> bool {
        let to_finish =
            review.filter(|review| review.verdict == Some(Verdict::Finish) && self.parent != Parent::Skipped);
        to_finish.is_some_and(|review| {
            !comparison.missing.is_empty()
                && !comparison.foreign.is_empty()
                && self.reconciler.rows_under_review(self.unit).has_a_column_beyond(&review.rows)
        })
    }

    fn compare<'c>(
        &'c self,
        matcher: &'c Matcher<'c>,
        root: &'c OrgRecord,
        verdict: Option<Verdict>,
        others: &'c HashSet<Id>,
    ) -> (Comparison<'c>, Coverage) {
        let (forest, coverage) = (self.reconciler.forest, self.coverage(matcher, root));
        let is_bare = matcher.records[0].said.iter().all(String::is_empty);
        let only_points = coverage == Coverage::Addition
            || (is_bare && (coverage == Coverage::Contract || forest.is_given(self.unit)));
        let blanks = if only_points { Blanks::SayNothing } else { Blanks::Count };
        let adoption = match (verdict, coverage) {
            (Some(Verdict::Keep | Verdict::Finish), _) => Adoption::AnyLine,
            (_, Coverage::Addition) => Adoption::NoLines,
            _ => Adoption::LinesExcept(others),
        };
        let is_for_update = self.updating().is_some() && !matches!(adoption, Adoption::AnyLine);
        // A contract's children are known, whether a file named it by its key or by its Id when they went in.
        let is_same_contract =
            |other: &&Entry| forest.entity(self.unit) == CONTRACT && other.name.entity() == Some(CONTRACT);
        let of_other_names = self.neighbours.iter().filter(is_same_contract).flat_map(Entry::below);
        let records =
            self.entry.records.iter().chain(of_other_names.filter(|other| self.entry.record(other.id).is_none()));
        let mut comparison = Comparison::new(
            matcher,
            records,
            root,
            blanks,
            adoption,
            if is_for_update { Purpose::Update } else { Purpose::Check },
        );

        // A child can come along with its line. On a row of its own it is something new that must not be lost.
        let is_unfinished = !matches!(self.entry.state, State::Whole) && comparison.root.imported.is_some();
        let is_to_be_sent = |at: &mut usize| match matcher.records[*at] {
            FileRecord { parent: 1.., .. } => false,
            FileRecord { entity, .. } if matcher.field_sets.mapped[entity].is_empty() => is_unfinished,
            _ => {
                verdict == Some(Verdict::Finish)
                    || forest.at(LINE, forest.row(self.rec(*at))).is_none()
                    || coverage == Coverage::Addition && is_unfinished
            }
        };
        let mut to_be_sent: Vec<usize> = comparison.not_mapped_then.extract_if(.., is_to_be_sent).collect();
        comparison.missing.append(&mut to_be_sent);
        if coverage == Coverage::Addition && comparison.root.imported.is_none() {
            comparison.root.differences.extend(self.status_difference(matcher, root));
        }
        (comparison, coverage)
    }

    /// An order that has our key in the org is ours with all its lines, even if the file gives its Id too. One with no
    /// lines yet is only waiting for them.
    fn coverage(&self, matcher: &Matcher, root: &OrgRecord) -> Coverage {
        let (forest, keys) = (self.reconciler.forest, self.reconciler.context.keys);
        let entity = forest.entity(self.unit);
        let has_our_key = || {
            let in_org = keys.field(entity).map(|field| root.get(matcher.field_set(entity), &field.name));
            in_org.is_some()
                && in_org == keys.text(forest, self.unit).as_deref()
                && !matcher.snapshot.children(LINE, root.id).is_empty()
        };
        match (entity, forest.is_given(self.unit)) {
            (CONTRACT, false) => Coverage::Contract,
            (ORDER, is_given) if !is_given || has_our_key() => Coverage::Order,
            _ => Coverage::Addition,
        }
    }

    fn adds_lines(&self, coverage: Coverage) -> bool {
        coverage == Coverage::Addition && self.reconciler.forest.entity(self.unit) == ORDER
    }

    /// The lines that other rows stand for.
    fn others_records(&self) -> HashSet<Id> {
        let others = self.neighbours.iter().filter(|other| !other.name.is_retired_from(&self.entry.name));
        others.flat_map(|other| other.below().map(|record| record.id)).collect()
    }

    /// A question that is no longer open, or a verdict that has lapsed or done its work.
    fn spent_review(&self, rule: Rule, is_of_same_rows: bool) -> Option<Change> {
        let review = self.entry.review.as_ref()?;
        let is_spent = match rule {
            Rule::Stop(_) | Rule::Wait(_) | Rule::Keep | Rule::FinishAnyway | Rule::CreateAgain => false,
            Rule::Skip => review.is_open(),
            // Lines without a key can come in two files by turns, and the verdict is about the other.
            _ if !is_of_same_rows => review.verdict.is_none() || !self.reconciler.is_keyless(self.unit),
            Rule::Exists => true,
            Rule::Create | Rule::Finish | Rule::Update => review.is_open(),
        };
        is_spent.then(|| Change::Cleared { name: self.entry.name.clone() })
    }
}
