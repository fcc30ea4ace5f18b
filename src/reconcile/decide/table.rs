//! The decision table: what becomes of a unit, by how the file stands to the import and how the org stands to both.

use jiff::Timestamp;

use crate::journal::{Content, State, Verdict};
use crate::model::{CONTRACT, Entity};
use crate::reconcile::matching::comparison::Comparison;
use crate::reconcile::matching::fields::{FieldState, History};

/// The file against what was imported.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum FileState {
    NeverImported,
    Same,
    /// The same, but for fields that were not mapped then.
    NewlyMapped,
    /// The same as far as it went in, and the rest never did.
    Unfinished,
    Changed,
    /// Another account, contract, price book or currency.
    OtherParty,
    /// There is no journal, or only a digest of format 1 that no longer fits.
    Unknown,
    /// Lines for an order's Id, like some that were added to it before.
    Repeated,
    /// Its key was imported into another record than the one whose Id it now gives.
    OtherId,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum OrgState {
    NoSuchKey,
    /// It has no record with the Id that the file gives.
    NoSuchId,
    Several,
    /// A contract that only orders in conflict lead to.
    Lookalike,
    /// A request may still be at work until then.
    InDoubt(Timestamp),
    /// The same, but sending again is safe: it would be the identical request, and the key field is unique.
    InDoubtButUnique,
    /// What came of a request cannot be told.
    Unclear,
    Deleted,
    LineDeleted,
    /// In all that the file has changed.
    AsFileSays,
    /// Just what the first requests of the plan would have put there.
    FirstRequests,
    /// What the file has changed is as it was imported.
    Untouched,
    /// Someone has changed one of those fields too.
    EditedToo,
    /// With no import to tell who changed what.
    Differs,
    /// The same, but our user was the last to change each record that differs.
    DiffersByOurUser,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Rule {
    Create,
    CreateAgain,
    Exists,
    /// Send what the org lacks.
    Finish,
    /// The same, also beside records that differ.
    FinishAnyway,
    /// Send what the file has changed, and fill in what is newly mapped.
    Update,
    Keep,
    Skip,
    Wait(Timestamp),
    Stop(StopKind),
}

/// Each is an error code of the reports.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum StopKind {
    NotFound,
    CannotTell,
    SeveralMatches,
    DeletedSince,
    KeyInUse,
    RepeatedLines,
    ContentDiffers,
}

/// `updates` says that the run has `--update`.
pub fn decide(verdict: Option<Verdict>, file: FileState, org: OrgState, updates: bool) -> Rule {
    use OrgState::*;
    match (verdict, file, org) {
        (Some(Verdict::Skip), _, _) => Rule::Skip,

        // Nothing is decided while a request is in doubt.
        (_, _, InDoubt(until)) => Rule::Wait(until),
        (_, _, InDoubtButUnique) => Rule::CreateAgain,
        (_, _, Unclear | Lookalike) => Rule::Stop(StopKind::CannotTell),

        // The org has no one record to compare with.
        (_, _, NoSuchKey) => Rule::Create,
        (_, _, NoSuchId) => Rule::Stop(StopKind::NotFound),
        (_, _, Several) => Rule::Stop(StopKind::SeveralMatches),
        (_, _, Deleted) => Rule::Stop(StopKind::DeletedSince),

        // It has, and a person has compared.
        (Some(Verdict::Keep), _, _) => Rule::Keep,
        (Some(Verdict::Finish), _, _) => Rule::FinishAnyway,

        (_, FileState::OtherParty, _) => Rule::Stop(StopKind::ContentDiffers),
        (_, FileState::OtherId, _) => Rule::Stop(StopKind::KeyInUse),
        (Some(Verdict::Overwrite), _, LineDeleted) if updates => Rule::Update,
        (_, _, LineDeleted) => Rule::Stop(StopKind::DeletedSince),
        (_, FileState::Repeated, _) => Rule::Stop(StopKind::RepeatedLines),

        (_, FileState::NewlyMapped | FileState::Changed, AsFileSays) if updates => Rule::Update,
        (_, FileState::Changed | FileState::Unknown, Untouched | DiffersByOurUser) if updates => Rule::Update,
        (Some(Verdict::Overwrite), FileState::Changed | FileState::Unknown, EditedToo | Differs) if updates => {
            Rule::Update
        }

        (_, FileState::Same | FileState::NewlyMapped, _) => Rule::Exists,
        (_, FileState::NeverImported | FileState::Unfinished, _) => Rule::Finish,
        (_, FileState::Changed | FileState::Unknown, AsFileSays) => Rule::Exists,
        (_, FileState::Changed | FileState::Unknown, FirstRequests) => Rule::Finish,
        (_, FileState::Changed | FileState::Unknown, Untouched | EditedToo | Differs | DiffersByOurUser) => {
            Rule::Stop(StopKind::ContentDiffers)
        }
    }
}

/// What the rows are to the record that the org has.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Coverage {
    /// All of an order.
    Order,
    /// Lines or children to add to a record that the file names by its Id.
    Addition,
    /// A contract, whose children a file may leave out or add to.
    Contract,
}

/// Where a unit whose root is in the org stands. `is_first_requests` says whether so many records below the root are
/// just what the first requests of its plan hold.
pub fn classify(
    comparison: &Comparison,
    coverage: Coverage,
    state: &State,
    is_first_requests: impl Fn(usize) -> bool,
) -> (FileState, OrgState) {
    let Comparison { root, same, changed, missing, deleted, dropped, foreign, .. } = comparison;
    let is_known = root.imported.is_some();
    let is_whole = is_known && matches!(state, State::Whole);
    let is_new_order = coverage == Coverage::Order && !is_known;

    let lacks_or_has_more = match (coverage, comparison.root.entity()) {
        // A child that is new beside one that is left out may be that one, changed.
        (Coverage::Contract, _) if is_whole || !is_known => {
            let is_replaced = |entity: Entity| dropped.iter().chain(foreign).any(|(other, _)| *other == entity);
            !changed.is_empty() || missing.iter().any(|&at| is_replaced(comparison.matcher.records[at].entity))
        }
        (_, CONTRACT) => false,
        _ if is_new_order => {
            !foreign.is_empty() || !changed.is_empty() || !(missing.is_empty() || is_first_requests(same.len()))
        }
        _ => !changed.is_empty() || !dropped.is_empty() || (is_whole && !missing.is_empty()),
    };
    let differences = || std::iter::once(root).chain(changed).flat_map(|pair| &pair.differences);
    let has_detail = comparison.root_and_same().chain(changed).all(
        |pair| !matches!(pair.fields.imported, Some(Content::Digest(digest)) if *digest != pair.fields.file.digest),
    );
    let how_changed = if is_known && has_detail { FileState::Changed } else { FileState::Unknown };
    let has_field = |wanted: fn(&FieldState) -> bool| {
        comparison.root_and_same().any(|pair| pair.fields.states().any(|(_, field)| wanted(&field)))
    };

    if root.differences.iter().any(|difference| difference.is_of_a_party()) {
        (FileState::OtherParty, OrgState::Differs)
    } else if !deleted.is_empty() {
        (FileState::Same, OrgState::LineDeleted)
    } else if !root.differences.is_empty() || lacks_or_has_more {
        match how_changed {
            FileState::Unknown => (FileState::Unknown, OrgState::Differs),
            _ if differences().any(|difference| matches!(difference.history, History::Edited(_)))
                || changed.iter().any(|pair| pair.imported.is_none()) =>
            {
                (FileState::Changed, OrgState::EditedToo)
            }
            _ => (FileState::Changed, OrgState::Untouched),
        }
    } else if !missing.is_empty() || !changed.is_empty() {
        match (is_new_order, is_known) {
            (true, _) => (FileState::Unknown, OrgState::FirstRequests),
            (_, true) => (FileState::Unfinished, OrgState::AsFileSays),
            (_, false) => (FileState::NeverImported, OrgState::AsFileSays),
        }
    } else if how_changed == FileState::Unknown || has_field(|field| matches!(field, FieldState::AsInOrg)) {
        (how_changed, OrgState::AsFileSays)
    } else if !comparison.not_mapped_then.is_empty() || has_field(|field| matches!(field, FieldState::NewlyMapped)) {
        (FileState::NewlyMapped, OrgState::AsFileSays)
    } else {
        (FileState::Same, OrgState::AsFileSays)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_row_of_the_table() {
        let differs = Rule::Stop(StopKind::ContentDiffers);
        for (file, org, rule) in [
            (FileState::NeverImported, OrgState::NoSuchKey, Rule::Create),
            (FileState::Same, OrgState::AsFileSays, Rule::Exists),
            (FileState::Same, OrgState::Deleted, Rule::Stop(StopKind::DeletedSince)),
            (FileState::Same, OrgState::LineDeleted, Rule::Stop(StopKind::DeletedSince)),
            (FileState::NewlyMapped, OrgState::AsFileSays, Rule::Exists),
            (FileState::Unfinished, OrgState::AsFileSays, Rule::Finish),
            (FileState::Changed, OrgState::AsFileSays, Rule::Exists),
            (FileState::Changed, OrgState::Untouched, differs),
            (FileState::Changed, OrgState::EditedToo, differs),
            (FileState::OtherParty, OrgState::Differs, differs),
            (FileState::Unknown, OrgState::AsFileSays, Rule::Exists),
            (FileState::Unknown, OrgState::FirstRequests, Rule::Finish),
            (FileState::Unknown, OrgState::Differs, differs),
            (FileState::Unknown, OrgState::DiffersByOurUser, differs),
            (FileState::Unknown, OrgState::Several, Rule::Stop(StopKind::SeveralMatches)),
            (FileState::Unknown, OrgState::Lookalike, Rule::Stop(StopKind::CannotTell)),
            (FileState::NeverImported, OrgState::NoSuchId, Rule::Stop(StopKind::NotFound)),
            (FileState::Repeated, OrgState::AsFileSays, Rule::Stop(StopKind::RepeatedLines)),
            (FileState::OtherId, OrgState::AsFileSays, Rule::Stop(StopKind::KeyInUse)),
        ] {
            let updated = [
                (FileState::NewlyMapped, OrgState::AsFileSays),
                (FileState::Changed, OrgState::AsFileSays),
                (FileState::Changed, OrgState::Untouched),
                (FileState::Unknown, OrgState::DiffersByOurUser),
            ];
            assert_eq!(decide(None, file, org, false), rule, "{file:?}, {org:?}");
            assert_eq!(decide(None, file, org, true), if updated.contains(&(file, org)) { Rule::Update } else { rule });
            assert_eq!(decide(Some(Verdict::Overwrite), file, org, false), rule);
            assert_eq!(decide(Some(Verdict::Skip), file, org, true), Rule::Skip);
        }
    }

    #[test]
    fn a_verdict_overrules_differences_but_not_doubt_or_a_deletion() {
        let until = Timestamp::MAX;
        for (verdict, rule) in [(Verdict::Keep, Rule::Keep), (Verdict::Finish, Rule::FinishAnyway)] {
            assert_eq!(decide(Some(verdict), FileState::OtherParty, OrgState::Differs, true), rule);
            assert_eq!(decide(Some(verdict), FileState::Same, OrgState::LineDeleted, true), rule);
            assert_eq!(decide(Some(verdict), FileState::Unfinished, OrgState::InDoubt(until), true), Rule::Wait(until));
            assert_eq!(
                decide(Some(verdict), FileState::Same, OrgState::Deleted, true),
                Rule::Stop(StopKind::DeletedSince)
            );
        }
    }
}
