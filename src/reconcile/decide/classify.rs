//! Which row and column of the decision table a unit is in.

use super::facts::{Facts, RootMatch};
use super::table::{self, Coverage, FileState, OrgState, Rule};
use crate::model::CONTRACT;
use crate::plan;
use crate::reconcile::matching::comparison::Comparison;
use crate::reconcile::reconciler::When;
use crate::reconcile::recovery::settler::Settlement;

impl<'a> Facts<'a> {
    pub fn classify(
        &self,
        root: &RootMatch,
        compared: Option<&(Comparison, Coverage)>,
        is_repeat: bool,
    ) -> (FileState, OrgState) {
        let (reconciler, forest, entry) = (self.reconciler, self.reconciler.forest, self.entry);
        let is_first_requests = |records| {
            reconciler.when == When::BeforeWriting
                && plan::ends_a_batch(forest, self.unit, records, reconciler.context.max_records)
        };
        let known = if entry.records.is_empty() { FileState::NeverImported } else { FileState::Same };
        let (file, org) = match (root, compared) {
            (_, Some((comparison, coverage))) => {
                table::classify(comparison, *coverage, &entry.state, is_first_requests)
            }
            (RootMatch::Gone(id), _) if forest.given_id(self.unit) == Some(*id) && entry.id != Some(*id) => {
                (known, OrgState::NoSuchId)
            }
            (RootMatch::Gone(_), _) => (known, OrgState::Deleted),
            (RootMatch::Several(_), _) => (known, OrgState::Several),
            (RootMatch::Lookalike(_), _) => (FileState::Unknown, OrgState::Lookalike),
            _ => (known, OrgState::NoSuchKey),
        };
        let (file, org) = match (file, org, compared) {
            (FileState::Unknown, OrgState::Differs, Some((comparison, coverage)))
                if *coverage != Coverage::Addition && self.is_by_our_hand(comparison) =>
            {
                (file, OrgState::DiffersByOurUser)
            }
            (FileState::Same | FileState::Unfinished, OrgState::AsFileSays, Some((comparison, Coverage::Contract)))
                if self.to_prune(comparison).next().is_some() =>
            {
                (FileState::Changed, OrgState::Untouched)
            }
            _ => (file, org),
        };
        let has_history = forest.entity(self.unit) == CONTRACT || entry.below().next().is_some();
        let file = match root.found() {
            Some(found) if has_history && entry.id.is_some_and(|id| id != found.id) => FileState::OtherId,
            _ if is_repeat && file != FileState::OtherParty => FileState::Repeated,
            _ => file,
        };
        // An order has one PATCH in doubt at a time, whichever file it came from.
        let waits_its_turn =
            matches!(table::decide(None, file, org, self.updating().is_some()), Rule::Finish | Rule::Update)
                || self.entry.review.is_some();
        let in_the_way = self.neighbours.iter().filter_map(|other| match self.settlement_of(other)? {
            Settlement::Pending { until, .. } if waits_its_turn => Some(until),
            _ => None,
        });
        let org = match self.settlement_of(entry) {
            Some(Settlement::Pending { is_absent: true, .. }) if self.would_repeat() => OrgState::InDoubtButUnique,
            Some(Settlement::Pending { until, .. }) => OrgState::InDoubt(until),
            Some(Settlement::Unclear { .. }) => OrgState::Unclear,
            Some(Settlement::Deleted) => OrgState::Deleted,
            _ => in_the_way
                .max()
                .filter(|_| compared.is_some_and(|(comparison, _)| !comparison.missing.is_empty()))
                .map_or(org, OrgState::InDoubt),
        };
        (file, org)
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
}
