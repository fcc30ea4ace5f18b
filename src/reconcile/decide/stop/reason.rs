//! Each reason to leave an order or a contract out, with its error code and the verdicts that would settle it.

use crate::model::{CONTRACT, Entity, ErrorCode, Status};
use crate::reconcile::decide::facts::{Facts, RootMatch};
use crate::reconcile::decide::repeated_lines::Repeat;
use crate::reconcile::decide::table::{OrgState, StopKind};
use crate::reconcile::matching::comparison::Comparison;
use crate::reconcile::matching::fields::Difference;
use crate::reconcile::recovery::settlement::Settlement;
use crate::salesforce::Id;

#[derive(Debug, PartialEq)]
pub enum Reason {
    Skipped,
    ContractSkipped,
    /// The org has no record with the Id that the file gives.
    NoSuchId,
    /// An order with one of the contract's order keys is under this contract, but does not prove it to be the file's.
    LookalikeContract(Id),
    /// This contract was created while a request was in doubt, and may or may not have come of it.
    UnclearContract(Id),
    /// The records of a request that was in doubt cannot be matched with their rows.
    UnclearRecords {
        is_given: bool,
    },
    SeveralMatches(Vec<Id>),
    /// The key was imported into another record than the one whose Id the file now gives.
    KeyInUse,
    RepeatedLines(Repeat),
    /// The record whose Id the file gives was in the org, and is gone.
    GivenRootDeleted(Id),
    ImportedRootDeleted(Id),
    /// The org's reply named the new record, and it was gone before we could read it.
    NewRootDeleted,
    /// Imported lines or children are gone. `first` and `others` are their positions, and `id` is the Id of the first.
    ChildrenDeleted {
        first: usize,
        id: Id,
        others: Vec<usize>,
        can_finish: bool,
        is_updating: bool,
    },
    ContentDiffers {
        can_finish: bool,
        update: WithUpdate,
    },
    CannotUpdate(UpdateProblem),
    /// The line at this position is in the org without the child that its row gives it.
    LineLacksChild {
        line: usize,
    },
    /// Lines are to be added to this order, which is no draft.
    OrderActivated(Id),
}

/// What `--update` would do about a difference.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum WithUpdate {
    Follows,
    NeedsOverwrite,
    /// The rows are for another party, or are lines without a key.
    Never,
}

/// Why an update that the decision table allows cannot be made.
#[derive(Debug, PartialEq)]
pub enum UpdateProblem {
    NeedsPrune,
    NeedsReopen,
    TooLarge,
    NoLineLeft,
    /// This line of the org may be the line of a row that would be added.
    MayBeThere(Id),
    /// Our user cannot change this field.
    ReadOnly(String),
    /// This field's text holds `@{`, which the Composite API takes for a reference.
    ReadsAsReference(String),
    /// The file lacks this record, and the journal does not show that an import created it.
    NotOurs(Id),
    /// The file lacks this record, and someone has changed it.
    Edited(Id),
    /// The file lacks this record, and deleting it would affect the other one.
    HasDependant(Id, String),
}

/// A verdict that a hint offers, by what it would do in this case.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Choice {
    Keep,
    KeepOneOfSeveral,
    KeepAsRepeat,
    FinishMissing,
    FinishDeleted,
    FinishRepeat,
    FinishUnclear,
    FinishBesideOldChildren,
    FinishAsContract(Id),
    SendAnew,
    SendRepeat,
    SendUnclear,
    SendAsOtherContract,
    Overwrite,
    Skip,
}

impl Reason {
    /// The details of a stop that the decision table has given.
    pub fn of(
        facts: &Facts,
        kind: StopKind,
        org: OrgState,
        comparison: Option<&Comparison>,
        repeat: Option<Repeat>,
    ) -> Self {
        match (kind, facts.root, comparison, repeat) {
            (StopKind::NotFound, ..) => Self::NoSuchId,
            (StopKind::CannotTell, ..) => Self::cannot_tell(facts),
            (StopKind::SeveralMatches, RootMatch::Several(ids), ..) => Self::SeveralMatches(ids.clone()),
            (StopKind::KeyInUse, ..) => Self::KeyInUse,
            (StopKind::RepeatedLines, .., Some(repeat)) => Self::RepeatedLines(repeat),
            (StopKind::ContentDiffers, _, Some(comparison), _) => Self::content_differs(facts, org, comparison),
            // Only `DeletedSince` gets here. The other three always come with the detail that their arms above match.
            (
                StopKind::DeletedSince | StopKind::SeveralMatches | StopKind::RepeatedLines | StopKind::ContentDiffers,
                ..,
            ) => Self::deleted(facts, comparison),
        }
    }

    fn cannot_tell(facts: &Facts) -> Self {
        match (facts.root, facts.settlement_of(facts.entry)) {
            (RootMatch::Lookalike(id), _) => Self::LookalikeContract(*id),
            (RootMatch::Absent, Some(Settlement::Unclear { root })) => Self::UnclearContract(root),
            _ => Self::UnclearRecords { is_given: facts.is_given() },
        }
    }

    fn deleted(facts: &Facts, comparison: Option<&Comparison>) -> Self {
        let deleted = comparison.map_or(&[][..], |comparison| &comparison.deleted);
        match (deleted, facts.root) {
            ([(first, id), others @ ..], _) => Self::ChildrenDeleted {
                first: *first,
                id: *id,
                others: others.iter().map(|&(at, _)| at).collect(),
                // Place Order cannot add a child to a line.
                can_finish: deleted.iter().all(|&(at, _)| facts.records[at].parent == 0),
                is_updating: facts.updating().is_some(),
            },
            (_, RootMatch::Gone(id)) if facts.is_given() => Self::GivenRootDeleted(*id),
            (_, RootMatch::Gone(id)) => Self::ImportedRootDeleted(*id),
            _ => Self::NewRootDeleted,
        }
    }

    fn content_differs(facts: &Facts, org: OrgState, comparison: &Comparison) -> Self {
        let Comparison { root, changed, dropped, foreign, .. } = comparison;
        let only_lacks = root.differences.is_empty() && changed.is_empty() && dropped.is_empty() && foreign.is_empty();
        let update = if facts.is_keyless() || root.differences.iter().any(Difference::is_of_a_party) {
            WithUpdate::Never
        } else if matches!(org, OrgState::Untouched | OrgState::DiffersByOurUser) {
            WithUpdate::Follows
        } else {
            WithUpdate::NeedsOverwrite
        };
        Self::ContentDiffers { can_finish: only_lacks || root.entity() == CONTRACT, update }
    }

    pub fn status_and_code(&self) -> (Status, Option<ErrorCode>) {
        let conflict = |code| (Status::Conflict, Some(code));
        match self {
            Self::Skipped | Self::ContractSkipped => (Status::Skipped, None),
            Self::NoSuchId => (Status::Invalid, Some(ErrorCode::NotFound)),
            Self::OrderActivated(_) => (Status::Invalid, Some(ErrorCode::OrderActivated)),
            Self::LookalikeContract(_) | Self::UnclearContract(_) | Self::UnclearRecords { .. } => {
                (Status::Unknown, Some(ErrorCode::CannotTell))
            }
            Self::SeveralMatches(_) => conflict(ErrorCode::SeveralMatches),
            Self::KeyInUse => conflict(ErrorCode::KeyInUse),
            Self::RepeatedLines(_) => conflict(ErrorCode::RepeatedLines),
            Self::GivenRootDeleted(_)
            | Self::ImportedRootDeleted(_)
            | Self::NewRootDeleted
            | Self::ChildrenDeleted { .. } => conflict(ErrorCode::DeletedSince),
            Self::CannotUpdate(UpdateProblem::NeedsPrune) => conflict(ErrorCode::NeedsPrune),
            Self::CannotUpdate(UpdateProblem::NeedsReopen) => conflict(ErrorCode::NeedsReopen),
            Self::CannotUpdate(UpdateProblem::TooLarge) => conflict(ErrorCode::ChangeTooLarge),
            Self::ContentDiffers { .. } | Self::CannotUpdate(_) | Self::LineLacksChild { .. } => {
                conflict(ErrorCode::ContentDiffers)
            }
        }
    }

    /// The flag of `import` that would get past this reason.
    pub fn flag(&self) -> Option<&'static str> {
        match self {
            Self::ContentDiffers { update: WithUpdate::Follows, .. } => Some("--update"),
            Self::CannotUpdate(UpdateProblem::NeedsPrune) => Some("--prune"),
            Self::CannotUpdate(UpdateProblem::NeedsReopen) => Some("--reopen"),
            _ => None,
        }
    }

    /// The verdicts to offer, in the hint's order. Empty if `placeorder resolve` cannot help.
    pub fn choices(&self, root: Entity) -> Vec<Choice> {
        use Choice::*;
        let keep_or_skip = |between: [Option<Choice>; 2]| {
            [Keep].into_iter().chain(between.into_iter().flatten()).chain([Skip]).collect()
        };
        match *self {
            Self::Skipped | Self::ContractSkipped | Self::NoSuchId | Self::OrderActivated(_) => Vec::new(),
            Self::LookalikeContract(id) | Self::UnclearContract(id) => {
                vec![FinishAsContract(id), SendAsOtherContract, Skip]
            }
            Self::UnclearRecords { is_given } => keep_or_skip([Some(FinishUnclear), is_given.then_some(SendUnclear)]),
            Self::SeveralMatches(_) => vec![KeepOneOfSeveral, Skip],
            Self::KeyInUse | Self::GivenRootDeleted(_) => vec![Skip],
            Self::RepeatedLines(_) => vec![KeepAsRepeat, FinishRepeat, SendRepeat, Skip],
            Self::ImportedRootDeleted(_) | Self::NewRootDeleted => vec![Skip, SendAnew],
            Self::ChildrenDeleted { can_finish, is_updating, .. } => {
                keep_or_skip([can_finish.then_some(FinishDeleted), is_updating.then_some(Overwrite)])
            }
            Self::ContentDiffers { can_finish, update } => {
                let needs_overwrite = update == WithUpdate::NeedsOverwrite;
                keep_or_skip([can_finish.then_some(FinishMissing), needs_overwrite.then_some(Overwrite)])
            }
            Self::CannotUpdate(UpdateProblem::NeedsPrune) if root == CONTRACT => {
                vec![Keep, FinishBesideOldChildren, Skip]
            }
            Self::CannotUpdate(UpdateProblem::Edited(_) | UpdateProblem::MayBeThere(_)) => vec![Keep, Overwrite, Skip],
            Self::CannotUpdate(_) | Self::LineLacksChild { .. } => vec![Keep, Skip],
        }
    }
}
