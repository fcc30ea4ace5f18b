//! Lines that are added to an order by its Id. The org holds no key for them, so an identical line
//! there may be an earlier purchase, and only the journal can tell a repeat.

use foldhash::HashSet;

use super::compare::Comparison;
use super::judge::Case;
use super::pairing::{self, Tolerance};
use super::snapshot::Found;
use super::{Action, KEYLESS_LINES};
use crate::journal::Entry;
use crate::mapping::LINE;
use crate::orders::Rec;

impl Case<'_> {
    /// What stands against adding the lines. `may_repeat` says that a person has ruled them new.
    pub(super) fn judge_addition(&self, root: &Found, comparison: &Comparison, may_repeat: bool) -> Option<Action> {
        if let Some(what) = self.repeat(root, comparison, may_repeat) {
            let message =
                format!("{what}, and this may be a repeat or a new purchase; give new lines an order_key of their own");
            return Some(Action::Obstacle(self.conflict("REPEATED_LINES", message)));
        }
        // An order has one PATCH in doubt at a time, whichever file it came from.
        let deadlines = self.others().filter_map(|other| self.deadline(&other.attempt.as_ref()?.0));
        deadlines.max().filter(|_| !comparison.missing.is_empty()).map(Action::Waiting)
    }

    fn repeat(&self, root: &Found, comparison: &Comparison, may_repeat: bool) -> Option<&'static str> {
        let (reconciler, forest, entry) = (self.reconciler, self.reconciler.forest, self.entry);
        let is_keyless = reconciler.is_keyless_addition(self.unit);
        if comparison.pairs.iter().any(|pair| forest.entity(pair.rec) == LINE) {
            // Rows that a run left unsettled come back in its errors.csv, and are still the same rows.
            let file = &forest.rows.tables[forest.rows.locate(forest.row(self.unit)).0];
            let is_same_file =
                entry.source == reconciler.source(self.unit) || (!entry.complete && file.layout.is_errors_file);
            return (is_keyless && comparison.missing.is_empty() && !is_same_file)
                .then_some("another file has added the same lines to this order");
        }
        let lines: Vec<Rec> = comparison.missing.iter().copied().filter(|&rec| forest.entity(rec) == LINE).collect();
        if may_repeat || entry.attempt.is_some() || lines.is_empty() || !reconciler.is_first_look {
            return None;
        }
        let keyless = self.others().filter(|other| is_keyless && other.name.starts_with(KEYLESS_LINES));
        let earlier: HashSet<u64> = keyless.flat_map(hashes_of).collect();
        if lines.iter().any(|&line| earlier.contains(&forest.hash(line))) {
            return Some("another file has added some of these lines to this order");
        }
        let is_new_here = entry.claims.is_empty() && self.others().all(|other| other.attempt.is_none());
        (is_new_here && self.were_added_unrecorded(root, comparison, &lines))
            .then_some("this user has added the same lines to this order before, without this journal")
    }

    /// The sign of a lost journal: our user added all of these lines after the order was made, and no entry knows of it.
    fn were_added_unrecorded(&self, root: &Found, comparison: &Comparison, lines: &[Rec]) -> bool {
        let user = self.reconciler.context.client.identity().user;
        let was_added = |found: &Found| {
            found.created_by == Some(user)
                && found.created_at > root.created_at
                && !comparison.others.contains(&found.id)
        };
        let added = comparison.surplus.iter().filter(|(kind, found)| *kind == LINE && was_added(found));
        let added: Vec<_> = added.map(|(_, found)| comparison.org_item(LINE, found)).collect();
        added.len() >= lines.len() && {
            let wanted: Vec<_> = lines.iter().map(|&line| comparison.file_item(line)).collect();
            pairing::pair(&self.reconciler.shapes[LINE], &wanted, &added, Tolerance::Rounding)
                .iter()
                .all(Option::is_some)
        }
    }
}

/// The hashes of what a unit has put into the org, or may have.
fn hashes_of(entry: &Entry) -> impl Iterator<Item = u64> {
    let attempted = entry.attempt.iter().flat_map(|(_, share)| share.below.iter().copied());
    entry.claims.iter().map(|claim| claim.hash).chain(attempted)
}
