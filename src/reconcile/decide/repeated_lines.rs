//! Whether lines for an `Order.Id` may be in that order already.
//!
//! The org holds no key for such lines. If the order has a line of two bikes and a file brings another, that may be the
//! same export again or a second purchase. Where there is a sign of a repeat, a person must say which.

use foldhash::HashSet;

use super::compare::{Compared, Coverage};
use super::facts::{Facts, When};
use crate::journal::{Content, Entry, State, Verdict};
use crate::model::{LINE, ORDER};
use crate::orders::content::field_set::FieldSpec;
use crate::reconcile::matching::comparison::Comparison;
use crate::reconcile::matching::fields::Blanks;
use crate::reconcile::matching::pairing::Tolerance;
use crate::reconcile::matching::siblings::{Adoption, Purpose};
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::recovery::settlement::Settlement;
use crate::salesforce::Id;

/// The sign that the lines may be a repeat.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Repeat {
    AllFromAnotherFile,
    SomeFromAnotherFile,
    /// The rows have no key, and just these lines went in under one.
    ImportedWithKey,
    /// The rows have a key, and the same file went in without one.
    ImportedWithoutKey,
    /// Our user has added such lines to the order, and the journal does not know them.
    AddedWithoutJournal,
    /// Our user has created the order with just these lines, and the journal does not know them.
    CreatedWithoutJournal,
}

pub fn find(facts: &Facts, Compared { comparison, coverage }: &Compared, verdict: Option<Verdict>) -> Option<Repeat> {
    if *coverage != Coverage::Addition || facts.entity() != ORDER {
        return None;
    }
    if comparison.same.iter().any(|pair| pair.entity() == LINE) {
        let is_repeat = facts.is_keyless() && comparison.missing.is_empty() && !is_same_file(facts);
        return is_repeat.then_some(Repeat::AllFromAnotherFile);
    }
    let lines: Vec<usize> = comparison.missing.iter().copied().filter(|&at| comparison.entity_at(at) == LINE).collect();
    // Lines that this run has sent were checked before they left.
    let was_checked = facts.run.when == When::WhileWriting && facts.settlements.contains_key(&facts.entry.name);
    if verdict.is_some() || was_checked || lines.is_empty() {
        return None;
    }
    let mut with_lines =
        facts.neighbours.iter().filter(|other| other.below().next().is_some() || other.sent().is_some());
    with_lines
        .find_map(|other| repeat_of_entry(facts, comparison, &lines, other))
        .or_else(|| repeat_without_journal(facts, comparison, &lines))
}

/// Whether the entry's lines came in this same file. Rows that a run left unsettled come back in its `errors.csv`, and
/// are still the same rows.
fn is_same_file(facts: &Facts) -> bool {
    let was_unsettled = !matches!(facts.entry.state, State::Whole) || facts.settlements.contains_key(&facts.entry.name);
    has_file(facts, facts.entry) || (was_unsettled && facts.is_from_errors_file())
}

fn has_file(facts: &Facts, entry: &Entry) -> bool {
    facts.run.forest.file_fingerprint(facts.unit).is_among(&entry.files)
}

fn repeat_of_entry(facts: &Facts, comparison: &Comparison, lines: &[usize], other: &Entry) -> Option<Repeat> {
    let shared = || shared_lines(comparison, lines, other);
    let its_lines = || other.below().filter(|record| &*record.sobject == "OrderItem").count();
    match (facts.is_keyless(), other.name.is_of_keyless_lines()) {
        (true, true) if shared() > 0 => Some(Repeat::SomeFromAnotherFile),
        (true, false) if shared() == lines.len().max(its_lines()) => Some(Repeat::ImportedWithKey),
        (false, true) if has_file(facts, other) => Some(Repeat::ImportedWithoutKey),
        _ => None,
    }
}

/// How many of the file's lines another entry has put into the order, or may have.
fn shared_lines(ours: &Comparison, lines: &[usize], other: &Entry) -> usize {
    let matcher = ours.matcher;
    let root = ours.root.fields.org;
    let theirs =
        Comparison::new(matcher, other.records.iter(), root, Blanks::SayNothing, Adoption::NoLines, Purpose::Check);
    let mut shared: HashSet<usize> = theirs.same.iter().map(|pair| pair.at).collect();
    shared.extend(theirs.deleted.iter().map(|&(at, _)| at));
    // A line with another child, such as another serial number, is another line.
    for child in theirs.missing.iter().copied().chain(theirs.changed.iter().map(|pair| pair.at)) {
        shared.remove(&matcher.records[child].parent);
    }

    let in_doubt: HashSet<&u64> = other.sent().into_iter().flat_map(|sent| &sent.digests).collect();
    shared.extend(lines.iter().filter(|&&at| in_doubt.contains(&matcher.records[at].digest)));

    // Journal format 1 kept only a digest of a line, and any change of the mapping alters that. So such lines are
    // compared as the org has them.
    let of_format_1 = other.below().filter(|record| matches!(record.content, Content::Digest(_)));
    let of_format_1: HashSet<Id> = of_format_1.map(|record| record.id).collect();
    let mut in_org: Vec<&OrgRecord> = org_lines(ours).iter().filter(|line| of_format_1.contains(&line.id)).collect();
    let counts = |spec: &FieldSpec| spec.is_product() || spec.name == "Quantity";
    let alike = matcher.pair_on(&mut lines.to_vec(), &mut in_org, Tolerance::Rounding, &counts);
    shared.extend(alike.into_iter().map(|(at, _)| at));

    lines.iter().filter(|at| shared.contains(at)).count()
}

/// Looks for lines that our user made and that no entry has, which is what a lost journal leaves behind.
fn repeat_without_journal<'a>(facts: &Facts, comparison: &Comparison<'a>, lines: &[usize]) -> Option<Repeat> {
    // Other fields than these may not have been mapped then.
    let counts = |spec: &FieldSpec| spec.is_product() || spec.name == "Quantity" || spec.name == "UnitPrice";
    let are_all_among = |mut candidates: Vec<&'a OrgRecord>| {
        let mut unpaired = lines.to_vec();
        comparison.matcher.pair_on(&mut unpaired, &mut candidates, Tolerance::Rounding, &counts);
        unpaired.is_empty()
    };
    let known: HashSet<Id> = facts.neighbours.iter().flat_map(Entry::below).map(|record| record.id).collect();
    let is_unrecorded = |line: &&OrgRecord| line.created_by == Some(facts.run.user) && !known.contains(&line.id);
    let unrecorded: Vec<&OrgRecord> = org_lines(comparison).iter().filter(is_unrecorded).collect();

    // While another entry's request is in doubt, the unrecorded lines may be that request's.
    let is_pending = |other: &Entry| matches!(facts.settlements.get(&other.name), Some(Settlement::Pending { .. }));
    let added_later = unrecorded.iter().copied().filter(|line| line.created_at > comparison.root.fields.org.created_at);
    if !facts.neighbours.iter().any(is_pending) && are_all_among(added_later.collect()) {
        return Some(Repeat::AddedWithoutJournal);
    }
    let has_key = facts.run.keys.field(ORDER).is_some_and(|field| !comparison.root.in_org(&field.name).is_empty());
    let is_whole_order = facts.is_keyless() && has_key && unrecorded.len() == lines.len() && are_all_among(unrecorded);
    is_whole_order.then_some(Repeat::CreatedWithoutJournal)
}

fn org_lines<'a>(comparison: &Comparison<'a>) -> &'a [OrgRecord] {
    comparison.matcher.snapshot.children(LINE, comparison.root.id())
}
