//! The decision table: what becomes of a unit, by how the file stands to the import and how the org stands to both.

use jiff::Timestamp;

use crate::journal::{Content, State, Verdict};
use crate::model::{CONTRACT, Entity};
use crate::reconcile::matching::comparison::Comparison;
use crate::reconcile::matching::fields::{Field, History};

/// The file against what was imported.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum File {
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
pub enum Org {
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
    DiffersByOurHand,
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
    Stop(Why),
}

/// Each is an error code of the reports.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Why {
    NotFound,
    CannotTell,
    SeveralMatches,
    DeletedSince,
    KeyInUse,
    RepeatedLines,
    ContentDiffers,
}

/// `updates` says that the run has `--update`.
pub fn decide(verdict: Option<Verdict>, file: File, org: Org, updates: bool) -> Rule {
    use Org::*;
    match (verdict, file, org) {
        (Some(Verdict::Skip), _, _) => Rule::Skip,

        // Nothing is decided while a request is in doubt.
        (_, _, InDoubt(until)) => Rule::Wait(until),
        (_, _, InDoubtButUnique) => Rule::CreateAgain,
        (_, _, Unclear | Lookalike) => Rule::Stop(Why::CannotTell),

        // The org has no one record to compare with.
        (_, _, NoSuchKey) => Rule::Create,
        (_, _, NoSuchId) => Rule::Stop(Why::NotFound),
        (_, _, Several) => Rule::Stop(Why::SeveralMatches),
        (_, _, Deleted) => Rule::Stop(Why::DeletedSince),

        // It has, and a person has compared.
        (Some(Verdict::Keep), _, _) => Rule::Keep,
        (Some(Verdict::Finish), _, _) => Rule::FinishAnyway,

        (_, File::OtherParty, _) => Rule::Stop(Why::ContentDiffers),
        (_, File::OtherId, _) => Rule::Stop(Why::KeyInUse),
        (Some(Verdict::Overwrite), _, LineDeleted) if updates => Rule::Update,
        (_, _, LineDeleted) => Rule::Stop(Why::DeletedSince),
        (_, File::Repeated, _) => Rule::Stop(Why::RepeatedLines),

        (_, File::NewlyMapped | File::Changed, AsFileSays) if updates => Rule::Update,
        (_, File::Changed | File::Unknown, Untouched | DiffersByOurHand) if updates => Rule::Update,
        (Some(Verdict::Overwrite), File::Changed | File::Unknown, EditedToo | Differs) if updates => Rule::Update,

        (_, File::Same | File::NewlyMapped, _) => Rule::Exists,
        (_, File::NeverImported | File::Unfinished, _) => Rule::Finish,
        (_, File::Changed | File::Unknown, AsFileSays) => Rule::Exists,
        (_, File::Changed | File::Unknown, FirstRequests) => Rule::Finish,
        (_, File::Changed | File::Unknown, Untouched | EditedToo | Differs | DiffersByOurHand) => {
            Rule::Stop(Why::ContentDiffers)
        }
    }
}

/// What the rows are to the record that the org has.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scope {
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
    scope: Scope,
    state: &State,
    is_first_requests: impl Fn(usize) -> bool,
) -> (File, Org) {
    let Comparison { root, same, changed, missing, deleted, dropped, foreign, .. } = comparison;
    let is_known = root.imported.is_some();
    let is_whole = is_known && matches!(state, State::Whole);
    let is_new_order = scope == Scope::Order && !is_known;

    let lacks_or_has_more = match (scope, comparison.root.entity()) {
        // A child that is new beside one that is left out may be that one, changed.
        (Scope::Contract, _) if is_whole || !is_known => {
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
    let has_detail = comparison
        .pairs()
        .chain(changed)
        .all(|pair| !matches!(pair.views.imported, Some(Content::Digest(digest)) if *digest != pair.views.file.digest));
    let how_changed = if is_known && has_detail { File::Changed } else { File::Unknown };
    let has_field = |wanted: fn(&Field) -> bool| {
        comparison.pairs().any(|pair| pair.views.fields().any(|(_, field)| wanted(&field)))
    };

    if root.differences.iter().any(|difference| difference.is_of_a_party()) {
        (File::OtherParty, Org::Differs)
    } else if !deleted.is_empty() {
        (File::Same, Org::LineDeleted)
    } else if !root.differences.is_empty() || lacks_or_has_more {
        match how_changed {
            File::Unknown => (File::Unknown, Org::Differs),
            _ if differences().any(|difference| matches!(difference.history, History::Edited(_)))
                || changed.iter().any(|pair| pair.imported.is_none()) =>
            {
                (File::Changed, Org::EditedToo)
            }
            _ => (File::Changed, Org::Untouched),
        }
    } else if !missing.is_empty() || !changed.is_empty() {
        match (is_new_order, is_known) {
            (true, _) => (File::Unknown, Org::FirstRequests),
            (_, true) => (File::Unfinished, Org::AsFileSays),
            (_, false) => (File::NeverImported, Org::AsFileSays),
        }
    } else if how_changed == File::Unknown || has_field(|field| matches!(field, Field::AsInOrg)) {
        (how_changed, Org::AsFileSays)
    } else if !comparison.not_mapped_then.is_empty() || has_field(|field| matches!(field, Field::NewlyMapped)) {
        (File::NewlyMapped, Org::AsFileSays)
    } else {
        (File::Same, Org::AsFileSays)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_row_of_the_table() {
        let differs = Rule::Stop(Why::ContentDiffers);
        for (file, org, rule) in [
            (File::NeverImported, Org::NoSuchKey, Rule::Create),
            (File::Same, Org::AsFileSays, Rule::Exists),
            (File::Same, Org::Deleted, Rule::Stop(Why::DeletedSince)),
            (File::Same, Org::LineDeleted, Rule::Stop(Why::DeletedSince)),
            (File::NewlyMapped, Org::AsFileSays, Rule::Exists),
            (File::Unfinished, Org::AsFileSays, Rule::Finish),
            (File::Changed, Org::AsFileSays, Rule::Exists),
            (File::Changed, Org::Untouched, differs),
            (File::Changed, Org::EditedToo, differs),
            (File::OtherParty, Org::Differs, differs),
            (File::Unknown, Org::AsFileSays, Rule::Exists),
            (File::Unknown, Org::FirstRequests, Rule::Finish),
            (File::Unknown, Org::Differs, differs),
            (File::Unknown, Org::DiffersByOurHand, differs),
            (File::Unknown, Org::Several, Rule::Stop(Why::SeveralMatches)),
            (File::Unknown, Org::Lookalike, Rule::Stop(Why::CannotTell)),
            (File::NeverImported, Org::NoSuchId, Rule::Stop(Why::NotFound)),
            (File::Repeated, Org::AsFileSays, Rule::Stop(Why::RepeatedLines)),
            (File::OtherId, Org::AsFileSays, Rule::Stop(Why::KeyInUse)),
        ] {
            let updated = [
                (File::NewlyMapped, Org::AsFileSays),
                (File::Changed, Org::AsFileSays),
                (File::Changed, Org::Untouched),
                (File::Unknown, Org::DiffersByOurHand),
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
            assert_eq!(decide(Some(verdict), File::OtherParty, Org::Differs, true), rule);
            assert_eq!(decide(Some(verdict), File::Same, Org::LineDeleted, true), rule);
            assert_eq!(decide(Some(verdict), File::Unfinished, Org::InDoubt(until), true), Rule::Wait(until));
            assert_eq!(decide(Some(verdict), File::Same, Org::Deleted, true), Rule::Stop(Why::DeletedSince));
        }
    }
}
