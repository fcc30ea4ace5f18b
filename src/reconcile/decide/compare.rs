//! Setting up the comparison of one order or contract: how much of it the rows describe, and which records count.

use foldhash::HashSet;

use super::facts::Facts;
use crate::journal::{Entry, State, Verdict};
use crate::mapping::Role;
use crate::model::{CONTRACT, Entity, LINE, ORDER};
use crate::reconcile::matching::comparison::Comparison;
use crate::reconcile::matching::fields::{Blanks, Difference, History};
use crate::reconcile::matching::matcher::Matcher;
use crate::reconcile::matching::siblings::{Adoption, Purpose};
use crate::reconcile::org::record::OrgRecord;
use crate::salesforce::Id;

/// How much of the org's record the rows describe.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Coverage {
    /// An order with all its lines.
    WholeOrder,
    /// Lines or children to add to a record that the file names by its Id.
    Addition,
    /// A contract, whose children a file may leave out or add to.
    Contract,
}

pub struct Compared<'a> {
    pub comparison: Comparison<'a>,
    pub coverage: Coverage,
}

/// The records below the root that belong to other entries, and so to other rows.
pub fn records_of_others(facts: &Facts) -> HashSet<Id> {
    let others = facts.neighbours.iter().filter(|other| !other.name.is_retired_from(&facts.entry.name));
    others.flat_map(|other| other.below().map(|record| record.id)).collect()
}

/// None unless the org has exactly one record for the root. `others` is the result of [`records_of_others`].
pub fn compare<'a>(
    facts: &Facts<'a>,
    matcher: &'a Matcher<'a>,
    others: &'a HashSet<Id>,
    verdict: Option<Verdict>,
) -> Option<Compared<'a>> {
    let root = facts.root.found()?;
    let coverage = coverage(facts, root);
    let is_all_blank = facts.records[0].said.iter().all(String::is_empty);
    let only_points =
        coverage == Coverage::Addition || (is_all_blank && (coverage == Coverage::Contract || facts.is_given()));
    let blanks = if only_points { Blanks::SayNothing } else { Blanks::Count };
    let adoption = match (verdict, coverage) {
        (Some(Verdict::Keep | Verdict::Finish), _) => Adoption::AnyLine,
        (_, Coverage::Addition) => Adoption::NoLines,
        _ => Adoption::LinesExcept(others),
    };
    let may_update = facts.updating().is_some() && !matches!(adoption, Adoption::AnyLine);
    let purpose = if may_update { Purpose::Update } else { Purpose::Check };

    // A contract's children are known, whether a file named the contract by its key or by its Id when they went in.
    let is_same_contract = |other: &&Entry| facts.entity() == CONTRACT && other.name.entity() == Some(CONTRACT);
    let of_other_names = facts.neighbours.iter().filter(is_same_contract).flat_map(Entry::below);
    let imported =
        facts.entry.records.iter().chain(of_other_names.filter(|other| facts.entry.record(other.id).is_none()));
    let mut comparison = Comparison::new(matcher, imported, root, blanks, adoption, purpose);

    // A newly mapped child that shares its row with a line is like a newly mapped field, and is not sent. On a row of
    // its own it is something new, which must not be lost.
    let is_unfinished = !matches!(facts.entry.state, State::Whole) && comparison.root.imported.is_some();
    let is_to_be_sent = |&mut at: &mut usize| {
        let record = &facts.records[at];
        if record.parent != 0 {
            return false;
        }
        if matcher.field_sets.mapped[record.entity].is_empty() {
            return is_unfinished;
        }
        let has_row_of_its_own = facts.run.forest.at(LINE, facts.run.forest.row(facts.rec(at))).is_none();
        verdict == Some(Verdict::Finish) || has_row_of_its_own || (coverage == Coverage::Addition && is_unfinished)
    };
    comparison.missing.extend(comparison.not_mapped_then.extract_if(.., is_to_be_sent));

    if coverage == Coverage::Addition && comparison.root.imported.is_none() {
        let in_org = comparison.root.in_org("Status");
        comparison.root.differences.extend(status_difference(facts, in_org));
    }
    Some(Compared { comparison, coverage })
}

/// An order that has our key in the org is ours with all its lines, even if the file gives its Id too. If that order
/// has no lines yet, it is only waiting for them.
fn coverage(facts: &Facts, root: &OrgRecord) -> Coverage {
    let run = facts.run;
    let has_our_key_and_lines = || {
        let Some(field) = run.keys.field(ORDER) else { return false };
        let in_org = root.get(&run.field_sets.by_entity[ORDER], &field.name);
        run.keys.text(run.forest, facts.unit).as_deref() == Some(in_org)
            && !facts.snapshot.children(LINE, root.id).is_empty()
    };
    match (facts.entity(), facts.is_given()) {
        (CONTRACT, false) => Coverage::Contract,
        (ORDER, is_given) if !is_given || has_our_key_and_lines() => Coverage::WholeOrder,
        _ => Coverage::Addition,
    }
}

/// The status of an order that we imported may move on, so it is not compared. But beside the Id of a record that we
/// have never seen, the file's status says how that record should be now.
fn status_difference<'a>(facts: &Facts<'a>, org: &'a str) -> Option<Difference<'a>> {
    let forest = facts.run.forest;
    let field = forest.rows.with_role(facts.entity(), &Role::Status)?;
    let row = forest.row(facts.unit);
    let file = field.get(row).unwrap_or(field.said(row).text());
    let differs = !file.is_empty() && !file.eq_ignore_ascii_case(org);
    differs.then_some(Difference { name: "Status", file, org, history: History::Unknown })
}

/// The imported records that the file no longer has, and that an update would have to delete.
///
/// A file may leave out a contract's children, so those count only with `--prune`, where the file has others of their
/// kind, and not in an errors file.
pub fn to_prune<'a>(facts: &Facts, comparison: &Comparison<'a>) -> Vec<(Entity, &'a OrgRecord)> {
    let mut dropped = comparison.dropped.clone();
    if facts.entity() == CONTRACT {
        let has_all_children = facts.updating().is_some_and(|updating| updating.prune) && !facts.is_from_errors_file();
        dropped.retain(|&(kind, _)| has_all_children && !comparison.matcher.children_of_kind(0, kind).is_empty());
    }
    dropped
}
