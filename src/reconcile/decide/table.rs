//! The decision table of docs/guarantees.md, "Between runs": from the states of the file and the org to a rule.

use jiff::Timestamp;

use super::facts::UpdateOptions;
use crate::journal::Verdict;

/// How the rows compare with what was imported.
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
    /// The journal does not know the record, or has only a digest of format 1 that no longer fits the rows.
    Unknown,
    /// Lines for an order's Id, like some that were added to it before.
    Repeated,
    /// The key was imported into one record, and the file now gives the Id of another.
    OtherId,
}

/// How the org compares with the rows and with what was imported.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum OrgState {
    NoSuchKey,
    /// The org has no record with the Id that the file gives.
    NoSuchId,
    /// Several records have the key.
    Several,
    /// A contract may be the file's, though nothing proves it.
    Lookalike,
    /// A request may still be at work until then.
    InDoubt(Timestamp),
    /// In doubt, but sending again is safe: it would be the identical request, and the key field is unique.
    InDoubtButUnique,
    /// Only a person can tell what came of a request.
    Unclear,
    /// The order or contract has been deleted.
    Deleted,
    /// An imported line or custom child has been deleted.
    LineDeleted,
    /// Wherever the file has changed, the org has the new value.
    AsFileSays,
    /// The org holds only the first batches of a large order.
    FirstRequests,
    /// The fields that the file has changed are as they were imported.
    Untouched,
    /// Someone has changed a field that the file has changed too.
    EditedToo,
    /// The org differs from the file, and the journal cannot tell which of the two has changed.
    Differs,
    /// The same, but our user was the last to change each record that differs.
    DiffersByOurUser,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Rule {
    Create,
    /// Create the unit while an earlier request for it is in doubt.
    CreateAgain,
    Exists,
    /// Send what the org lacks.
    Finish,
    /// Send what the org lacks, also beside records that differ.
    FinishAnyway,
    /// Send what the file has changed, and fill in what is newly mapped.
    Update,
    Keep,
    Skip,
    Wait(Timestamp),
    Stop(StopKind),
}

/// Each is named for the error code that the reports show.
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

/// The first arm that fits decides.
pub fn rule(verdict: Option<Verdict>, file: FileState, org: OrgState, updating: Option<UpdateOptions>) -> Rule {
    use OrgState::*;
    let updates = updating.is_some();
    match (verdict, file, org) {
        (Some(Verdict::Skip), _, _) => Rule::Skip,

        // Nothing is decided while a request is in doubt.
        (_, _, InDoubt(until)) => Rule::Wait(until),
        (_, _, InDoubtButUnique) => Rule::CreateAgain,
        (_, _, Unclear | Lookalike) => Rule::Stop(StopKind::CannotTell),

        // The org has no single record to compare with.
        (_, _, NoSuchKey) => Rule::Create,
        (_, _, NoSuchId) => Rule::Stop(StopKind::NotFound),
        (_, _, Several) => Rule::Stop(StopKind::SeveralMatches),
        (_, _, Deleted) => Rule::Stop(StopKind::DeletedSince),

        // A person has compared the rows with the org's record.
        (Some(Verdict::Keep), _, _) => Rule::Keep,
        (Some(Verdict::Finish), _, _) => Rule::FinishAnyway,

        // No update can settle these, except that `--overwrite` adds a deleted line again.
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

#[cfg(test)]
mod tests {
    use super::*;

    const UPDATE: Option<UpdateOptions> = Some(UpdateOptions { prune: false, reopen: false });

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
            assert_eq!(super::rule(None, file, org, None), rule, "{file:?}, {org:?}");
            assert_eq!(
                super::rule(None, file, org, UPDATE),
                if updated.contains(&(file, org)) { Rule::Update } else { rule }
            );
            assert_eq!(super::rule(Some(Verdict::Overwrite), file, org, None), rule);
            assert_eq!(super::rule(Some(Verdict::Skip), file, org, UPDATE), Rule::Skip);
        }
    }

    #[test]
    fn a_verdict_overrules_differences_but_not_doubt_or_a_deletion() {
        let until = Timestamp::MAX;
        for (verdict, rule) in [(Verdict::Keep, Rule::Keep), (Verdict::Finish, Rule::FinishAnyway)] {
            assert_eq!(super::rule(Some(verdict), FileState::OtherParty, OrgState::Differs, UPDATE), rule);
            assert_eq!(super::rule(Some(verdict), FileState::Same, OrgState::LineDeleted, UPDATE), rule);
            assert_eq!(
                super::rule(Some(verdict), FileState::Unfinished, OrgState::InDoubt(until), UPDATE),
                Rule::Wait(until)
            );
            assert_eq!(
                super::rule(Some(verdict), FileState::Same, OrgState::Deleted, UPDATE),
                Rule::Stop(StopKind::DeletedSince)
            );
        }
    }

    #[test]
    fn overwrite_settles_an_edit_or_a_deleted_line_but_not_another_party() {
        let overwrite = |file, org| rule(Some(Verdict::Overwrite), file, org, UPDATE);
        assert_eq!(overwrite(FileState::Changed, OrgState::EditedToo), Rule::Update);
        assert_eq!(overwrite(FileState::Unknown, OrgState::Differs), Rule::Update);
        assert_eq!(overwrite(FileState::Same, OrgState::LineDeleted), Rule::Update);
        assert_eq!(overwrite(FileState::Same, OrgState::Deleted), Rule::Stop(StopKind::DeletedSince));
        assert_eq!(overwrite(FileState::OtherParty, OrgState::Differs), Rule::Stop(StopKind::ContentDiffers));
    }
}
