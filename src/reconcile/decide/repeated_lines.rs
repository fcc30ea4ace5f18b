//! Lines that are added to an order by its Id. The org holds no key for them, so an identical line
//! there may be an earlier purchase, and only the journal can tell a repeat.

use foldhash::HashSet;

use super::facts::Facts;
use crate::journal::{Change, Content, Entry, State};
use crate::model::{LINE, ORDER};
use crate::orders::Rec;
use crate::orders::content::field_set::FieldSpec;
use crate::reconcile::matching::comparison::Comparison;
use crate::reconcile::matching::fields::Blanks;
use crate::reconcile::matching::pairing::Tolerance;
use crate::reconcile::matching::siblings::{Adoption, Purpose};
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::reconciler::{Reconciler, When};
use crate::reconcile::recovery::settler::Settlement;
use crate::salesforce::Id;
use crate::support::failure::Failure;

fn has_lines(entry: &Entry) -> bool {
    entry.below().next().is_some() || entry.sent().is_some()
}

/// Gives lines without a key the entry that the same file had under another mapping.
pub async fn find_renamed(reconciler: &Reconciler<'_>, units: &[Rec], entries: &mut [Entry]) -> Result<(), Failure> {
    let (forest, journal) = (reconciler.forest, reconciler.context.journal);
    let new: Vec<usize> =
        (0..units.len()).filter(|&at| reconciler.is_keyless(units[at]) && entries[at].records.is_empty()).collect();
    if new.is_empty() {
        return Ok(());
    }
    let others = journal
        .others_on(new.iter().map(|&at| (forest.given_id(units[at]), Some(entries[at].name.clone()))).collect())
        .await?;
    for (at, others) in new.into_iter().zip(others) {
        let file = forest.file_fingerprint(units[at]);
        // One that is in doubt keeps its name until it is settled, and the lines wait for that.
        let is_same =
            |other: &Entry| other.name.is_of_keyless_lines() && other.sent().is_none() && file.is_among(&other.files);
        if let Some(same) = others.into_iter().filter(is_same).max_by_key(|other| other.records.len()) {
            let new = entries[at].name.clone();
            journal.note([Change::Renamed { old: same.name.clone(), new: new.clone() }]);
            entries[at] = Entry { name: new, ..same };
        }
    }
    Ok(())
}

impl Facts<'_> {
    /// Why the lines may be in the order already. `may_repeat` says that a person has ruled them new.
    pub fn repeat(&self, comparison: &Comparison, may_repeat: bool) -> Option<&'static str> {
        let (reconciler, forest, entry) = (self.reconciler, self.reconciler.forest, self.entry);
        let is_keyless = reconciler.is_keyless(self.unit);
        if comparison.same.iter().any(|pair| pair.entity() == LINE) {
            // Rows that a run left unsettled come back in its errors.csv, and are still the same rows.
            let table = &forest.rows.tables[forest.rows.locate(forest.row(self.unit)).0];
            let was_unsettled = !matches!(entry.state, State::Whole) || self.settlements.contains_key(&entry.name);
            let is_same_file = || {
                forest.file_fingerprint(self.unit).is_among(&entry.files)
                    || (was_unsettled && table.layout.is_errors_file)
            };
            return (is_keyless && comparison.missing.is_empty() && !is_same_file())
                .then_some("another file has added the same lines to this order");
        }
        let lines: Vec<usize> =
            comparison.missing.iter().copied().filter(|&at| comparison.matcher.records[at].entity == LINE).collect();
        let was_checked = reconciler.when == When::WhileWriting && self.settlements.contains_key(&entry.name);
        if may_repeat || was_checked || lines.is_empty() {
            return None;
        }
        for other in self.neighbours.iter().filter(|other| has_lines(other)) {
            let why = match (is_keyless, other.name.is_of_keyless_lines()) {
                (true, true) if self.shared_lines(comparison, &lines, other) > 0 => {
                    "another file has added some of these lines to this order"
                }
                (true, false) if self.shared_lines(comparison, &lines, other) == lines.len().max(lines_of(other)) => {
                    "just these lines went into this order under a key"
                }
                (false, true) if forest.file_fingerprint(self.unit).is_among(&other.files) => {
                    "the same file has added its lines to this order before, without a key"
                }
                _ => continue,
            };
            return Some(why);
        }
        self.unrecorded_repeat(comparison, lines)
    }

    /// How many of the lines another entry has put into the order, or may have.
    fn shared_lines(&self, ours: &Comparison, lines: &[usize], other: &Entry) -> usize {
        let matcher = ours.matcher;
        let theirs = Comparison::new(
            matcher,
            other.records.iter(),
            ours.root.fields.org,
            Blanks::SayNothing,
            Adoption::NoLines,
            Purpose::Check,
        );
        // A line with another serial number is another line.
        let children = theirs.missing.iter().copied().chain(theirs.changed.iter().map(|pair| pair.at));
        let with_other_child: HashSet<usize> = children.map(|at| matcher.records[at].parent).collect();
        let mut shared: HashSet<usize> =
            theirs.same.iter().map(|pair| pair.at).chain(theirs.deleted.iter().map(|(at, _)| *at)).collect();
        shared.retain(|at| !with_other_child.contains(at));

        let in_doubt: HashSet<&u64> = other.sent().into_iter().flat_map(|sent| &sent.digests).collect();
        shared.extend(lines.iter().filter(|&&at| in_doubt.contains(&matcher.records[at].digest)));
        // Of format 1's lines only a digest is kept, which any change of the mapping alters.
        let digests_only: HashSet<Id> = other
            .below()
            .filter(|record| matches!(record.content, Content::Digest(_)))
            .map(|record| record.id)
            .collect();
        let mut in_org: Vec<&OrgRecord> = org_lines(ours).filter(|line| digests_only.contains(&line.id)).collect();
        let alike = matcher.pair_on(&mut lines.to_vec(), &mut in_org, Tolerance::Rounding, &|spec| {
            spec.is_product() || spec.name == "Quantity"
        });
        shared.extend(alike.into_iter().map(|(at, _)| at));
        lines.iter().filter(|at| shared.contains(at)).count()
    }

    /// The signs of a lost journal. Other fields than these may not have been mapped then.
    fn unrecorded_repeat<'c>(&self, comparison: &Comparison<'c>, lines: Vec<usize>) -> Option<&'static str> {
        let (reconciler, root) = (self.reconciler, comparison.root.fields.org);
        let counts = |spec: &FieldSpec| spec.is_product() || spec.name == "Quantity" || spec.name == "UnitPrice";
        let are_all_among = |mut candidates: Vec<&'c OrgRecord>| {
            let mut wanted = lines.clone();
            comparison.matcher.pair_on(&mut wanted, &mut candidates, Tolerance::Rounding, &counts);
            wanted.is_empty()
        };
        let known: HashSet<Id> =
            self.neighbours.iter().flat_map(|other| other.below().map(|record| record.id)).collect();
        let user = Some(reconciler.context.client.identity().user);
        let by_us = || org_lines(comparison).filter(|line| line.created_by == user && !known.contains(&line.id));

        let is_any_pending = self
            .neighbours
            .iter()
            .any(|other| matches!(self.settlements.get(&other.name), Some(Settlement::Pending { .. })));
        if !is_any_pending && are_all_among(by_us().filter(|line| line.created_at > root.created_at).collect()) {
            return Some("this user has added the same lines to this order before, without this journal");
        }
        let key_field = reconciler.context.keys.field(ORDER);
        let has_key =
            key_field.is_some_and(|field| !root.get(comparison.matcher.field_set(ORDER), &field.name).is_empty());
        (reconciler.is_keyless(self.unit)
            && has_key
            && by_us().count() == lines.len()
            && are_all_among(by_us().collect()))
        .then_some("this user made this order with just these lines")
    }
}

fn org_lines<'a>(comparison: &Comparison<'a>) -> impl Iterator<Item = &'a OrgRecord> + use<'a> {
    comparison.matcher.snapshot.children(LINE, comparison.root.id()).iter()
}

fn lines_of(entry: &Entry) -> usize {
    entry.below().filter(|record| &*record.sobject == "OrderItem").count()
}
