//! Which row of the decision table an order or a contract is in.

use super::compare::{self, Compared, Coverage};
use super::facts::{Facts, RootMatch, When};
use super::repeated_lines::Repeat;
use super::table::{self, FileState, OrgState, Rule};
use crate::journal::{Content, State};
use crate::model::{CONTRACT, Entity};
use crate::plan;
use crate::reconcile::matching::comparison::{Comparison, Pair};
use crate::reconcile::matching::fields::{Difference, FieldState, History};
use crate::reconcile::recovery::settlement::Settlement;

pub fn classify(facts: &Facts, compared: Option<&Compared>, repeat: Option<Repeat>) -> (FileState, OrgState) {
    let (mut file, org) = match compared {
        Some(compared) => by_content(facts, compared),
        None => without_root(facts),
    };
    if was_imported_elsewhere(facts) {
        file = FileState::OtherId;
    } else if repeat.is_some() && file != FileState::OtherParty {
        file = FileState::Repeated;
    }
    let doubt = own_doubt(facts).or_else(|| neighbours_doubt(facts, &compared?.comparison, file, org));
    (file, doubt.unwrap_or(org))
}

/// Where the org has no single record to compare with.
fn without_root(facts: &Facts) -> (FileState, OrgState) {
    let file = if facts.entry.records.is_empty() { FileState::NeverImported } else { FileState::Same };
    match *facts.root {
        RootMatch::Gone(id) if facts.run.forest.given_id(facts.unit) == Some(id) && facts.entry.id != Some(id) => {
            (file, OrgState::NoSuchId)
        }
        RootMatch::Gone(_) => (file, OrgState::Deleted),
        RootMatch::Several(_) => (file, OrgState::Several),
        RootMatch::Lookalike(_) => (FileState::Unknown, OrgState::Lookalike),
        RootMatch::Absent | RootMatch::One(_) => (file, OrgState::NoSuchKey),
    }
}

fn by_content(facts: &Facts, compared: &Compared) -> (FileState, OrgState) {
    let Compared { comparison, coverage } = compared;
    if comparison.root.differences.iter().any(Difference::is_of_a_party) {
        return (FileState::OtherParty, OrgState::Differs);
    }
    if !comparison.deleted.is_empty() {
        return (FileState::Same, OrgState::LineDeleted);
    }
    if !comparison.root.differences.is_empty() || children_differ(facts, compared) {
        return who_has_changed(facts, compared);
    }
    let (file, org) = without_difference(compared);
    // A contract whose file only lacks some children has changed if `--prune` is to delete them.
    let is_as_imported = matches!(file, FileState::Same | FileState::Unfinished);
    if is_as_imported && *coverage == Coverage::Contract && !compare::to_prune(facts, comparison).is_empty() {
        return (FileState::Changed, OrgState::Untouched);
    }
    (file, org)
}

/// Whether the lines or children differ in a way that sending the missing ones would not put right.
fn children_differ(facts: &Facts, Compared { comparison, coverage }: &Compared) -> bool {
    let Comparison { root, same, changed, missing, dropped, foreign, .. } = comparison;
    let is_known = root.imported.is_some();
    let is_whole = is_known && matches!(facts.entry.state, State::Whole);
    match coverage {
        // A new child beside one that the file leaves out may be that child, changed.
        Coverage::Contract if is_whole || !is_known => {
            let is_left_out = |entity: Entity| dropped.iter().chain(foreign).any(|(other, _)| *other == entity);
            !changed.is_empty() || missing.iter().any(|&at| is_left_out(comparison.entity_at(at)))
        }
        _ if root.entity() == CONTRACT => false,
        Coverage::WholeOrder if !is_known => {
            !foreign.is_empty() || !changed.is_empty() || !(missing.is_empty() || are_first_batches(facts, same.len()))
        }
        _ => !changed.is_empty() || !dropped.is_empty() || (is_whole && !missing.is_empty()),
    }
}

/// Whether so many records below an order are just what its first batches hold, as after a run that was cut short.
fn are_first_batches(facts: &Facts, records: usize) -> bool {
    let run = facts.run;
    run.when == When::BeforeWriting && plan::ends_a_batch(run.forest, facts.unit, records, run.max_records)
}

/// Where the file and the org differ.
fn who_has_changed(facts: &Facts, Compared { comparison, coverage }: &Compared) -> (FileState, OrgState) {
    if !is_import_known(comparison) {
        let is_ours = |pair: &Pair| facts.run.changed_last(pair.entity(), pair.fields.org);
        let is_by_our_user = *coverage != Coverage::Addition && comparison.root_and_changed().all(is_ours);
        return (FileState::Unknown, if is_by_our_user { OrgState::DiffersByOurUser } else { OrgState::Differs });
    }
    let mut differences = comparison.root_and_changed().flat_map(|pair| &pair.differences);
    let is_edited = differences.any(|difference| matches!(difference.history, History::Edited(_)))
        || comparison.changed.iter().any(|pair| pair.imported.is_none());
    (FileState::Changed, if is_edited { OrgState::EditedToo } else { OrgState::Untouched })
}

/// Where the org has all that the file says, or only lacks records that can be sent.
fn without_difference(Compared { comparison, coverage }: &Compared) -> (FileState, OrgState) {
    let has_field = |is_wanted: fn(&FieldState) -> bool| {
        comparison.root_and_same().any(|pair| pair.fields.states().any(|(_, state)| is_wanted(&state)))
    };
    let file = if !comparison.missing.is_empty() || !comparison.changed.is_empty() {
        match (comparison.root.imported, coverage) {
            (Some(_), _) => FileState::Unfinished,
            (None, Coverage::WholeOrder) => return (FileState::Unknown, OrgState::FirstRequests),
            (None, _) => FileState::NeverImported,
        }
    } else if !is_import_known(comparison) {
        FileState::Unknown
    } else if has_field(|state| matches!(state, FieldState::AsInOrg)) {
        FileState::Changed
    } else if !comparison.not_mapped_then.is_empty() || has_field(|state| matches!(state, FieldState::NewlyMapped)) {
        FileState::NewlyMapped
    } else {
        FileState::Same
    };
    (file, OrgState::AsFileSays)
}

/// Whether the journal can say what was imported. A digest of format 1 can do that only while it fits its row.
fn is_import_known(comparison: &Comparison) -> bool {
    let has_stale_digest = |pair: &Pair| match pair.fields.imported {
        Some(Content::Digest(digest)) => *digest != pair.fields.file.digest,
        _ => false,
    };
    comparison.root.imported.is_some() && !comparison.all_pairs().any(has_stale_digest)
}

/// Whether the journal has this key under another record than the one that was found. For an order, that matters only
/// if something went in below the other record.
fn was_imported_elsewhere(facts: &Facts) -> bool {
    let has_history = facts.entity() == CONTRACT || facts.entry.below().next().is_some();
    has_history && facts.root.id().zip(facts.entry.id).is_some_and(|(found, imported)| found != imported)
}

/// What the unit's own open request means, if it has one.
fn own_doubt(facts: &Facts) -> Option<OrgState> {
    match facts.settlement_of(facts.entry)? {
        Settlement::Pending { is_absent: true, .. } if would_repeat_request(facts) => Some(OrgState::InDoubtButUnique),
        Settlement::Pending { until, .. } => Some(OrgState::InDoubt(until)),
        Settlement::Unclear { .. } => Some(OrgState::Unclear),
        Settlement::Deleted => Some(OrgState::Deleted),
        Settlement::Settled | Settlement::Lost => None,
    }
}

/// Whether sending the unit now would send just what its open request held, under a unique key. Only then does it not
/// matter which of the two requests lands.
fn would_repeat_request(facts: &Facts) -> bool {
    let run = facts.run;
    let sent = facts.entry.sent().map(|sent| sent.digests.iter().copied().fold(0, u64::wrapping_add));
    run.keys.field(facts.entity()).is_some_and(|field| field.unique)
        && run.forest.members(facts.unit).len() <= run.max_records
        && sent == Some(run.forest.unit_digest(facts.unit))
}

/// An order has only one addition in doubt at a time, whichever file it came from. So rows that would add to the order
/// wait for another entry's open request.
fn neighbours_doubt(facts: &Facts, comparison: &Comparison, file: FileState, org: OrgState) -> Option<OrgState> {
    let may_send = matches!(table::rule(None, file, org, facts.updating()), Rule::Finish | Rule::Update)
        || facts.entry.review.is_some();
    if !may_send || comparison.missing.is_empty() {
        return None;
    }
    let deadlines = facts.neighbours.iter().filter_map(|other| facts.settlement_of(other)?.pending_until());
    deadlines.max().map(OrgState::InDoubt)
}
