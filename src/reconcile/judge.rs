//! One unit through the decision table, and what its rule means for the run and for the journal.

use foldhash::HashSet;
use jiff::Timestamp;

use super::compare::{Adoption, Comparison, Pair};
use super::decision::{Action, Decision, Placed};
use super::doubt::{Fate, Fates};
use super::fields::{Blanks, Field};
use super::look::Parent;
use super::matcher::Matcher;
use super::names;
use super::reconciler::{Reconciler, When};
use super::revised::Dependants;
use super::snapshot::{Found, Snapshot};
use super::table::{self, File, Org, Rule, Scope};
use crate::journal::{Change, Entry, Imported, State, Verdict};
use crate::ledger::{Refused, Status};
use crate::mapping::{CONTRACT, LINE, ORDER};
use crate::orders::Rec;
use crate::orders::view::FileRecord;
use crate::plan;
use crate::salesforce::Id;

/// What the search for a unit's root came to.
pub enum Root<'a> {
    Absent,
    /// It was there, or is said to be, under this Id.
    Gone(Id),
    Several(Vec<Id>),
    /// A contract that might be ours, and might not.
    Lookalike(Id),
    One(&'a Found),
}

pub struct Case<'a> {
    pub reconciler: &'a Reconciler<'a>,
    pub unit: Rec,
    pub parent: Parent,
    pub entry: &'a Entry,
    /// The other entries on the same root.
    pub neighbours: &'a [Entry],
    pub fates: &'a Fates,
    pub dependants: &'a Dependants,
}

impl<'a> Root<'a> {
    pub fn found(&self) -> Option<&'a Found> {
        if let Self::One(found) = self { Some(found) } else { None }
    }
}

impl<'a> Case<'a> {
    /// `records` is the unit as the file has it. It is needed only where the root was found.
    pub fn judge(&self, root: &Root<'a>, records: &[FileRecord], snapshot: &Snapshot) -> Decision {
        let review = self.reconciler.review(self.unit, self.entry);
        let verdict =
            if self.parent == Parent::Skipped { Some(Verdict::Skip) } else { review.and_then(|review| review.verdict) };
        let matcher = Matcher::new(&self.reconciler.view.to_compare, records, snapshot);
        let others = self.others_records();
        let compared = root.found().map(|found| self.compare(&matcher, found, verdict, &others));

        let deleted: Vec<Id> =
            compared.iter().flat_map(|(comparison, _)| &comparison.deleted).map(|(_, id)| *id).collect();
        let was_seen = |id| review.and_then(|review| review.deleted.as_ref()).is_none_or(|seen| seen.contains(id));
        let verdict = verdict.filter(|&verdict| verdict == Verdict::Skip || deleted.iter().all(was_seen));

        let held =
            || Some(snapshot.digest(&matcher.layout.shapes, self.reconciler.forest.entity(self.unit), root.found()?));
        let is_as_seen = || review.is_none_or(|review| review.held.is_none() || review.held == held());
        let verdict = verdict.filter(|&verdict| verdict != Verdict::Overwrite || is_as_seen());

        let repeat = compared
            .as_ref()
            .filter(|(_, scope)| self.adds_lines(*scope))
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
                let pairs = compared.iter().flat_map(|(comparison, _)| comparison.pairs());
                // Nothing of a unit is certain while its update is not.
                let is_update = self.entry.sent().is_some_and(|sent| sent.errand.is_some());
                let placed = pairs
                    .filter(|pair| pair.imported.is_some() && !is_update)
                    .map(|pair| self.placed(&matcher, pair))
                    .collect();
                Decision { placed, ..Decision::new(self.unit, Action::Wait(until), id) }
            }
            (Rule::CreateAgain, _) => Decision::new(self.unit, Action::GoAgain, None),
            (Rule::Create, _) | (_, None) => Decision::new(self.unit, Action::Go, None),
            (Rule::Update, Some((comparison, scope))) => match self.update(comparison, verdict) {
                Ok(Some(decision)) => decision,
                Ok(None) => self.accept(Rule::Exists, comparison, *scope),
                Err(obstacle) => Decision::new(self.unit, Action::Stop(obstacle), id),
            },
            (Rule::Exists | Rule::Finish | Rule::FinishAnyway | Rule::Keep, Some((comparison, scope))) => {
                self.accept(rule, comparison, *scope)
            }
        };
        decision.deleted = deleted;
        decision.held = matches!(decision.action, Action::Stop(_)).then(held).flatten();
        let refusal = review.filter(|review| review.status == Status::Rejected);
        decision.refused_in = refusal.map(|review| Refused { run: review.run.clone(), at: review.noted_at });
        let is_as_it_was = rule == Rule::Update && decision.action == Action::Go && decision.update.is_none();
        decision.changes.extend(self.spent_review(if is_as_it_was { Rule::Exists } else { rule }, review.is_some()));
        decision
    }

    fn compare<'c>(
        &'c self,
        matcher: &'c Matcher<'c>,
        root: &'c Found,
        verdict: Option<Verdict>,
        others: &'c HashSet<Id>,
    ) -> (Comparison<'c>, Scope) {
        let (forest, scope) = (self.reconciler.forest, self.scope(matcher, root));
        let is_bare = matcher.records[0].said.iter().all(String::is_empty);
        let only_points =
            scope == Scope::Addition || (is_bare && (scope == Scope::Contract || forest.is_given(self.unit)));
        let blanks = if only_points { Blanks::SayNothing } else { Blanks::Count };
        let adoption = match (verdict, scope) {
            (Some(Verdict::Keep | Verdict::Finish), _) => Adoption::AnyLine,
            (_, Scope::Addition) => Adoption::NoLines,
            _ => Adoption::LinesExcept(others),
        };
        let is_for_update = self.updating().is_some() && !matches!(adoption, Adoption::AnyLine);
        // A contract's children are known, whether a file named it by its key or by its Id when they went in.
        let is_same_contract =
            |other: &&Entry| forest.entity(self.unit) == CONTRACT && names::entity_of(&other.name) == CONTRACT;
        let of_other_names = self.neighbours.iter().filter(is_same_contract).flat_map(Entry::below);
        let records =
            self.entry.records.iter().chain(of_other_names.filter(|other| self.entry.record(other.id).is_none()));
        let mut comparison = Comparison::new(matcher, records, root, blanks, adoption, is_for_update);

        // A child can come along with its line. On a row of its own it is something new that must not be lost.
        let is_unfinished = !matches!(self.entry.state, State::Whole) && comparison.root.imported.is_some();
        let is_to_be_sent = |at: &mut usize| match matcher.records[*at] {
            FileRecord { parent: 1.., .. } => false,
            FileRecord { entity, .. } if matcher.layout.mapped[entity].is_empty() => is_unfinished,
            _ => {
                verdict == Some(Verdict::Finish)
                    || forest.at(LINE, forest.row(self.rec(*at))).is_none()
                    || scope == Scope::Addition && is_unfinished
            }
        };
        let mut to_be_sent: Vec<usize> = comparison.not_mapped_then.extract_if(.., is_to_be_sent).collect();
        comparison.missing.append(&mut to_be_sent);
        if scope == Scope::Addition && comparison.root.imported.is_none() {
            comparison.root.differences.extend(self.status_difference(matcher, root));
        }
        (comparison, scope)
    }

    /// An order that has our key in the org is ours with all its lines, even if the file gives its Id too. One with no
    /// lines yet is only waiting for them.
    fn scope(&self, matcher: &Matcher, root: &Found) -> Scope {
        let (forest, keys) = (self.reconciler.forest, self.reconciler.context.keys);
        let entity = forest.entity(self.unit);
        let has_our_key = || {
            let in_org = keys.field(entity).map(|field| root.get(matcher.shape(entity), &field.name));
            in_org.is_some()
                && in_org == keys.text(forest, self.unit).as_deref()
                && !matcher.snapshot.children(LINE, root.id).is_empty()
        };
        match (entity, forest.is_given(self.unit)) {
            (CONTRACT, false) => Scope::Contract,
            (ORDER, is_given) if !is_given || has_our_key() => Scope::Order,
            _ => Scope::Addition,
        }
    }

    fn adds_lines(&self, scope: Scope) -> bool {
        scope == Scope::Addition && self.reconciler.forest.entity(self.unit) == ORDER
    }

    /// The lines that other rows stand for.
    fn others_records(&self) -> HashSet<Id> {
        let others = self.neighbours.iter().filter(|other| !other.name.ends_with(&self.entry.name));
        others.flat_map(|other| other.below().map(|record| record.id)).collect()
    }

    fn classify(&self, root: &Root, compared: Option<&(Comparison, Scope)>, is_repeat: bool) -> (File, Org) {
        let (reconciler, forest, entry) = (self.reconciler, self.reconciler.forest, self.entry);
        let is_first_requests = |records| {
            reconciler.when == When::BeforeWriting
                && plan::ends_a_part(forest, self.unit, records, reconciler.context.max_records)
        };
        let known = if entry.records.is_empty() { File::NeverImported } else { File::Same };
        let (file, org) = match (root, compared) {
            (_, Some((comparison, scope))) => table::classify(comparison, *scope, &entry.state, is_first_requests),
            (Root::Gone(id), _) if forest.given_id(self.unit) == Some(*id) && entry.id != Some(*id) => {
                (known, Org::NoSuchId)
            }
            (Root::Gone(_), _) => (known, Org::Deleted),
            (Root::Several(_), _) => (known, Org::Several),
            (Root::Lookalike(_), _) => (File::Unknown, Org::Lookalike),
            _ => (known, Org::NoSuchKey),
        };
        let (file, org) = match (file, org, compared) {
            (File::Unknown, Org::Differs, Some((comparison, scope)))
                if *scope != Scope::Addition && self.is_by_our_hand(comparison) =>
            {
                (file, Org::DiffersByOurHand)
            }
            (File::Same | File::Unfinished, Org::AsFileSays, Some((comparison, Scope::Contract)))
                if self.to_prune(comparison).next().is_some() =>
            {
                (File::Changed, Org::Untouched)
            }
            _ => (file, org),
        };
        let has_history = forest.entity(self.unit) == CONTRACT || entry.below().next().is_some();
        let file = match root.found() {
            Some(found) if has_history && entry.id.is_some_and(|id| id != found.id) => File::OtherId,
            _ if is_repeat && file != File::OtherParty => File::Repeated,
            _ => file,
        };
        // An order has one PATCH in doubt at a time, whichever file it came from.
        let waits_its_turn =
            matches!(table::decide(None, file, org, self.updating().is_some()), Rule::Finish | Rule::Update)
                || self.entry.review.is_some();
        let in_the_way = self.neighbours.iter().filter_map(|other| match self.fate_of(other)? {
            Fate::Pending { until, .. } if waits_its_turn => Some(until),
            _ => None,
        });
        let org = match self.fate_of(entry) {
            Some(Fate::Pending { is_absent: true, .. }) if self.would_repeat() => Org::InDoubtButUnique,
            Some(Fate::Pending { until, .. }) => Org::InDoubt(until),
            Some(Fate::Unclear { .. }) => Org::Unclear,
            Some(Fate::Deleted) => Org::Deleted,
            _ => in_the_way
                .max()
                .filter(|_| compared.is_some_and(|(comparison, _)| !comparison.missing.is_empty()))
                .map_or(org, Org::InDoubt),
        };
        (file, org)
    }

    /// None for an entry with no open request.
    pub(super) fn fate_of(&self, entry: &Entry) -> Option<Fate> {
        entry.sent()?;
        let look_again = Fate::Pending { until: Timestamp::now(), is_absent: false };
        Some(
            self.fates
                .get(&entry.name)
                .filter(|fate| !matches!(fate, Fate::Settled | Fate::Lost))
                .cloned()
                .unwrap_or(look_again),
        )
    }

    /// Whether sending the unit now would send just what its open request held, under a unique key. Only then is it all
    /// one which of the two lands.
    fn would_repeat(&self) -> bool {
        let (context, forest) = (self.reconciler.context, self.reconciler.forest);
        let sent = self.entry.sent().map(|sent| sent.digests.iter().copied().fold(0, u64::wrapping_add));
        context.keys.field(forest.entity(self.unit)).is_some_and(|field| field.unique)
            && forest.members(self.unit).len() <= context.max_records
            && sent == Some(forest.unit_digest(self.unit))
    }

    /// Takes the org's records for the file's, and lets the rest be sent.
    fn accept(&self, rule: Rule, comparison: &Comparison, scope: Scope) -> Decision {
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
        let pairs = comparison.pairs().chain(comparison.changed.iter().filter(is_kept_line));
        decision.placed = pairs.map(|pair| self.placed(matcher, pair)).collect();
        decision.left_out = comparison.not_mapped_then.iter().map(|&at| self.rec(at)).collect();
        decision.newly_mapped = self.newly_mapped(comparison);

        // A corrected row goes in beside its old line, which then stands for no row.
        if rule == Rule::FinishAnyway && scope != Scope::Contract {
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
        let records = Self::news(matcher, comparison.pairs(), &comparison.not_mapped_then);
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
        let value = |field| comparison.root.views.org.get(matcher.shape(comparison.root.entity()), field);
        if !matches!(value("StatusCode"), "Draft" | "")
            && !self.entry.statuses.iter().any(|known| known == value("Status"))
        {
            decision.changes.push(Change::Reached { name: name.clone(), status: value("Status").into() });
        }
        decision
    }

    /// The pairs of which the journal does not yet know all. `unsent` are children that were not mapped then.
    pub(super) fn news<'p>(
        matcher: &Matcher,
        pairs: impl Iterator<Item = &'p Pair<'p>>,
        unsent: &[usize],
    ) -> Vec<Imported> {
        let mut left_out: foldhash::HashMap<usize, Vec<&str>> = Default::default();
        for record in unsent.iter().map(|&at| &matcher.records[at]) {
            left_out.entry(record.parent).or_default().extend(matcher.layout.children_name(record.entity));
        }
        let imported = |pair: &Pair| Imported {
            id: pair.id(),
            sobject: matcher.shape(pair.entity()).sobject.clone(),
            parent: pair.views.org.parent.filter(|_| pair.at > 0),
            run: pair.imported.and_then(|record| record.run.clone()),
            content: pair.views.accepted(left_out.get(&pair.at).map_or(&[], Vec::as_slice)),
        };
        pairs.filter_map(|pair| Some(imported(pair)).filter(|new| pair.imported != Some(new))).collect()
    }

    fn newly_mapped(&self, comparison: &Comparison) -> Vec<String> {
        let (matcher, entities) = (comparison.matcher, &self.reconciler.forest.rows.entities);
        let fields = comparison.pairs().flat_map(|pair| {
            let new = pair.views.fields().filter(|(_, field)| matches!(field, Field::NewlyMapped));
            new.map(|(name, _)| format!("{}.{name}", entities[pair.entity()].path))
        });
        let children = comparison.not_mapped_then.iter().map(|&at| matcher.records[at].entity);
        let with_columns = children.filter(|&entity| !matcher.layout.mapped[entity].is_empty());
        fields
            .chain(with_columns.map(|entity| entities[entity].path.clone()))
            .collect::<HashSet<_>>()
            .into_iter()
            .collect()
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

    pub(super) fn rec(&self, at: usize) -> Rec {
        self.unit.offset(at)
    }

    pub(super) fn placed(&self, matcher: &Matcher, pair: &Pair) -> Placed {
        let amount = (pair.entity() == LINE).then(|| pair.views.org.amount(matcher.shape(LINE))).flatten();
        Placed {
            rec: self.rec(pair.at),
            id: pair.id(),
            run: pair.imported.and_then(|record| record.run.clone()),
            amount,
        }
    }
}
