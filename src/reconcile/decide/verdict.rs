//! Whether a verdict of `placeorder resolve` still applies.
//!
//! A person gives a verdict on what a run has shown them: these rows, and the order as it was in the org. The verdict
//! lapses when something changes that they could not have seen.

use foldhash::HashSet;

use super::facts::{Facts, RunFacts};
use super::table::Rule;
use crate::journal::{Entry, EntryKey, Review, Verdict};
use crate::orders::{Fingerprint, Rec};
use crate::reconcile::matching::comparison::Comparison;

/// What has happened in the org or the mapping since a verdict was given. Changed rows end the whole review.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct SinceVerdict {
    /// Someone has deleted another of the imported lines or children.
    pub has_new_deletion: bool,
    /// Someone has edited the order or a record below it.
    pub is_edited: bool,
    /// See [`could_add_twice`].
    pub could_add_twice: bool,
}

pub(super) fn still_applies(verdict: Verdict, since: SinceVerdict) -> bool {
    match verdict {
        Verdict::Skip => true,
        _ if since.has_new_deletion => false,
        Verdict::Overwrite => !since.is_edited,
        Verdict::Finish => !since.could_add_twice,
        Verdict::Keep | Verdict::Send => true,
    }
}

/// The rows that a review is about. For lines without a key this covers their whole file, since the same lines in
/// another file may be a new purchase.
pub fn rows_under_review(run: &RunFacts, unit: Rec) -> Fingerprint {
    if !run.is_keyless(unit) {
        return run.forest.fingerprint(unit);
    }
    let mut file = run.forest.file_fingerprint(unit);
    file.digest = file.digest.wrapping_add(run.forest.unit_digest(unit));
    file
}

/// The entry's review, if the unit's rows have not changed since.
pub fn current_review<'e>(run: &RunFacts, unit: Rec, entry: &'e Entry) -> Option<&'e Review> {
    let review = entry.review.as_ref().filter(|review| review.rows.is_of_same_rows(&rows_under_review(run, unit)))?;
    // Skipping a contract skips the orders that it had then. Nobody has said to skip an order that came later.
    let covers_its_orders = || {
        let known: HashSet<&EntryKey> = review.orders.iter().collect();
        run.forest.orders_of(unit).all(|order| known.contains(&run.name(order)))
    };
    (review.verdict != Some(Verdict::Skip) || covers_its_orders()).then_some(review)
}

/// A review of journal format 1 does not say what had been deleted, and covers any deletion.
pub(super) fn has_new_deletion(review: &Review, comparison: &Comparison) -> bool {
    review.deleted.as_ref().is_some_and(|seen| comparison.deleted.iter().any(|(_, id)| !seen.contains(id)))
}

pub(super) fn is_edited(facts: &Facts, review: &Review) -> bool {
    review.org_digest.is_some() && review.org_digest != facts.org_digest()
}

/// A line that the journal does not know is matched with its row by their values alone. A column that was mapped after
/// the verdict can make the two differ, and `--finish` would then add the row beside its own line.
pub(super) fn could_add_twice(facts: &Facts, review: &Review, comparison: &Comparison) -> bool {
    !comparison.missing.is_empty()
        && !comparison.foreign.is_empty()
        && rows_under_review(facts.run, facts.unit).has_a_column_beyond(&review.rows)
}

/// Whether the journal can forget the entry's review, now that the unit follows this rule: its question is no longer
/// open, or its verdict has lapsed or done its work. `current` is the result of [`current_review`].
pub(super) fn is_review_spent(facts: &Facts, current: Option<&Review>, rule: Rule) -> bool {
    let Some(review) = &facts.entry.review else { return false };
    match rule {
        Rule::Stop(_) | Rule::Wait(_) | Rule::Keep | Rule::FinishAnyway | Rule::CreateAgain => false,
        Rule::Skip => review.is_open(),
        // Lines without a key can come in two files by turns, and the verdict may be about the other file.
        _ if current.is_none() => review.verdict.is_none() || !facts.is_keyless(),
        Rule::Exists => true,
        Rule::Create | Rule::Finish | Rule::Update => review.is_open(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_verdict_lapses_only_for_what_it_could_get_wrong() {
        use Verdict::*;
        let nothing = SinceVerdict::default();
        for (since, still_applying) in [
            (nothing, &[Keep, Finish, Send, Skip, Overwrite][..]),
            (SinceVerdict { has_new_deletion: true, ..nothing }, &[Skip]),
            (SinceVerdict { is_edited: true, ..nothing }, &[Keep, Finish, Send, Skip]),
            (SinceVerdict { could_add_twice: true, ..nothing }, &[Keep, Send, Skip, Overwrite]),
        ] {
            for verdict in [Keep, Finish, Send, Skip, Overwrite] {
                assert_eq!(still_applies(verdict, since), still_applying.contains(&verdict), "{verdict:?}, {since:?}");
            }
        }
    }
}
