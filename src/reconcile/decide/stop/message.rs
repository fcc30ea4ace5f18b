//! Saying why a unit is left out, and what a person can do about it.

use super::differences::NAMED_AT_MOST;
use crate::ledger::Obstacle;
use crate::mapping::Role;
use crate::model::{CONTRACT, ErrorCode, LINE, Status};
use crate::orders::statuses;
use crate::reconcile::decide::edits::UpdateProblem;
use crate::reconcile::decide::facts::{Facts, Parent, RootMatch};
use crate::reconcile::decide::table::{OrgState, StopKind};
use crate::reconcile::matching::comparison::Comparison;
use crate::reconcile::matching::fields::{Difference, History};
use crate::reconcile::matching::matcher::Matcher;
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::recovery::settler::Settlement;
use crate::support::text::{count, first_few, shell_word};

const KEEP: &str = "`--keep` accepts what the org holds";
const SKIP: &str = "`--skip` leaves these rows out";
const OVERWRITE: &str = "`--overwrite` gives the file the last word in the next `--update`";

impl Facts<'_> {
    pub fn skipped(&self) -> Obstacle {
        let what = if self.parent == Parent::Skipped { "its contract is" } else { "it is" };
        Obstacle::without_code(
            Status::Skipped,
            format!("{what} left out by `placeorder resolve --skip`, until the rows change"),
        )
    }

    pub fn obstacle(
        &self,
        why: StopKind,
        org: OrgState,
        root: &RootMatch,
        comparison: Option<&Comparison>,
        repeat: Option<&str>,
    ) -> Obstacle {
        let noun = self.reconciler.forest.noun(self.unit);
        let conflict = |code, message: String, choices: &[&str]| {
            self.with_choices(Obstacle::new(Status::Conflict, code, message), choices)
        };
        let deleted = |what: String| format!("{what}, and has since been deleted, or this user cannot see it");
        match (why, root, comparison) {
            (StopKind::NotFound, ..) => {
                let id = self.reconciler.forest.given_id(self.unit).map(|id| id.to_string()).unwrap_or_default();
                Obstacle::new(
                    Status::Invalid,
                    ErrorCode::NotFound,
                    format!("the org has no {noun} {id} that this user can see"),
                )
            }
            (StopKind::CannotTell, ..) => self.cannot_tell(root, comparison),
            (StopKind::SeveralMatches, RootMatch::Several(ids), _) => conflict(
                ErrorCode::SeveralMatches,
                format!("the org has {} for this key: {}", count(ids.len(), noun), first_few(ids, NAMED_AT_MOST)),
                &["`--keep --id ID` says which is meant", SKIP],
            ),
            (StopKind::KeyInUse, ..) => {
                let other = self.entry.id.map(|id| id.to_string()).unwrap_or_default();
                conflict(ErrorCode::KeyInUse, format!("this key was imported into {other}"), &[SKIP])
            }
            (StopKind::RepeatedLines, ..) => conflict(
                ErrorCode::RepeatedLines,
                format!(
                    "{}, and this may be a repeat or a new purchase; give new lines an order_key of their own",
                    repeat.unwrap_or_default()
                ),
                &[
                    "`--keep` takes them all for a repeat",
                    "`--finish` adds only those that the order lacks",
                    "`--send` adds them all as new",
                    SKIP,
                ],
            ),
            (StopKind::DeletedSince, _, Some(comparison)) if !comparison.deleted.is_empty() => {
                let (matcher, (at, id)) = (comparison.matcher, comparison.deleted[0]);
                let mut all = vec![deleted(format!("{} was imported as {id}", self.name_in_file(matcher, at)))];
                let more: Vec<String> =
                    comparison.deleted[1..].iter().map(|&(at, _)| self.name_in_file(matcher, at)).collect();
                all.extend(
                    (!more.is_empty()).then(|| format!("the same goes for {}", first_few(&more, NAMED_AT_MOST))),
                );
                all.extend(self.differences(comparison));
                let may_finish = comparison.deleted.iter().all(|&(at, _)| matcher.records[at].parent == 0);
                let choices = [
                    Some(KEEP),
                    may_finish.then_some("`--finish` adds it again"),
                    self.updating().map(|_| OVERWRITE),
                    Some(SKIP),
                ];
                conflict(ErrorCode::DeletedSince, all.join("; "), &choices.into_iter().flatten().collect::<Vec<_>>())
            }
            (StopKind::ContentDiffers, _, Some(comparison)) => {
                let message =
                    format!("the org has this {noun} with other content: {}", self.differences(comparison).join("; "));
                let only_lacks = comparison.root.differences.is_empty()
                    && comparison.changed.is_empty()
                    && comparison.dropped.is_empty()
                    && comparison.foreign.is_empty();
                let may_finish = only_lacks || comparison.root.entity() == CONTRACT;
                let may_update = !self.reconciler.is_keyless(self.unit)
                    && !comparison.root.differences.iter().any(Difference::is_of_a_party);
                let would_update = may_update && matches!(org, OrgState::Untouched | OrgState::DiffersByOurUser);
                let overwrite = (may_update && !would_update).then_some(OVERWRITE);
                let choices =
                    [Some(KEEP), may_finish.then_some("`--finish` adds what it lacks"), overwrite, Some(SKIP)];
                let mut obstacle =
                    conflict(ErrorCode::ContentDiffers, message, &choices.into_iter().flatten().collect::<Vec<_>>());
                obstacle
                    .hint
                    .iter_mut()
                    .filter(|_| would_update)
                    .for_each(|hint| hint.insert_str(0, "add --update to follow the file; or "));
                Obstacle { flag: would_update.then_some("--update"), ..obstacle }
            }
            (_, RootMatch::Gone(id), _) if self.reconciler.forest.is_given(self.unit) => {
                conflict(ErrorCode::DeletedSince, deleted(format!("the {noun} was in the org as {id}")), &[SKIP])
            }
            (_, RootMatch::Gone(id), _) => conflict(
                ErrorCode::DeletedSince,
                deleted(format!("this {noun} was imported as {id}")),
                &[SKIP, "`--send` imports it anew"],
            ),
            _ => conflict(
                ErrorCode::DeletedSince,
                deleted(format!("the org said that it had created this {noun}")),
                &[SKIP, "`--send` imports it anew"],
            ),
        }
    }

    pub fn hindered(&self, problem: &UpdateProblem, comparison: &Comparison) -> Obstacle {
        let differs = ErrorCode::ContentDiffers;
        let (code, why, advice) = match problem {
            UpdateProblem::NeedsPrune => (
                ErrorCode::NeedsPrune,
                "an update deletes nothing by itself".into(),
                "add --prune to delete what the file lacks; or ",
            ),
            UpdateProblem::NeedsReopen => (
                ErrorCode::NeedsReopen,
                "it is activated".into(),
                "add --reopen to take it back to Draft for the change; or ",
            ),
            UpdateProblem::TooLarge => (
                ErrorCode::ChangeTooLarge,
                "the change is too large for one call, and is not made in parts".into(),
                "change at most 1,000 of its records a run; or ",
            ),
            UpdateProblem::NoLineLeft => (differs, "the file has no line for it at all".into(), ""),
            UpdateProblem::MayBeThere(id) => {
                (differs, format!("{id} may be the line of a row that would be added"), "")
            }
            UpdateProblem::Fixed(field) => (differs, format!("this user cannot change {field}"), ""),
            UpdateProblem::ReadsAsReference(field) => {
                (differs, format!("the org would take the `@{{` in {field} for a reference"), "")
            }
            UpdateProblem::NotOurs(id) => {
                (differs, format!("the journal does not show that an import created {id}, so it is not deleted"), "")
            }
            UpdateProblem::Edited(id) => (differs, format!("someone has changed {id}, so it is not deleted"), ""),
            UpdateProblem::HasDependant(id, other) => (differs, format!("deleting {id} would take {other} along"), ""),
        };
        let (noun, differences) = (self.reconciler.forest.noun(self.unit), self.differences(comparison).join("; "));
        let conflict =
            Obstacle::new(Status::Conflict, code, format!("this {noun} is not updated, since {why}: {differences}"));
        let beside = (matches!(problem, UpdateProblem::NeedsPrune) && comparison.root.entity() == CONTRACT)
            .then_some("`--finish` adds the new children beside the old");
        let overwrite = matches!(problem, UpdateProblem::Edited(_) | UpdateProblem::MayBeThere(_)).then_some(OVERWRITE);
        let choices = [Some(KEEP), beside, overwrite, Some(SKIP)];
        let mut obstacle = self.with_choices(conflict, &choices.into_iter().flatten().collect::<Vec<_>>());
        obstacle.hint.iter_mut().for_each(|hint| hint.insert_str(0, advice));
        let flag = match problem {
            UpdateProblem::NeedsPrune => Some("--prune"),
            UpdateProblem::NeedsReopen => Some("--reopen"),
            _ => None,
        };
        Obstacle { flag, ..obstacle }
    }

    fn cannot_tell(&self, root: &RootMatch, comparison: Option<&Comparison>) -> Obstacle {
        let unknown = |message: String, choices: &[&str]| {
            self.with_choices(Obstacle::new(Status::Unknown, ErrorCode::CannotTell, message), choices)
        };
        let contract_choices = |id| {
            [
                format!("`--finish --id {id}` says that it is this contract"),
                "`--send` that it is not".into(),
                SKIP.into(),
            ]
        };
        let about_contract = |message, id| unknown(message, &contract_choices(id).each_ref().map(String::as_str));
        match (root, self.settlement_of(self.entry)) {
            (RootMatch::Lookalike(id), _) => about_contract(
                format!(
                    "an order with one of this contract's keys is under {id}, but does not prove that to be this contract"
                ),
                *id,
            ),
            (RootMatch::Absent, Some(Settlement::Unclear { root })) => {
                about_contract(format!("{root} was created when this contract was sent, but may be another"), root)
            }
            _ => {
                let mut all = vec![
                    "records like the ones that were sent are in the org, but which is which cannot be told".into(),
                ];
                all.extend(comparison.into_iter().flat_map(|comparison| self.differences(comparison)));
                let finish = "`--finish` adds each row that the org does not have just so";
                let send = self.reconciler.forest.is_given(self.unit).then_some("`--send` adds the rows as new");
                unknown(
                    all.join("; "),
                    &[Some(KEEP), Some(finish), send, Some(SKIP)].into_iter().flatten().collect::<Vec<_>>(),
                )
            }
        }
    }

    fn with_choices(&self, obstacle: Obstacle, choices: &[&str]) -> Obstacle {
        let forest = self.reconciler.forest;
        let flag = if forest.entity(self.unit) == CONTRACT { " --contract" } else { "" };
        let command = format!("placeorder resolve {}{flag}", shell_word(forest.label(self.unit)));
        obstacle
            .hint(format!("correct the file or the org, or give your verdict with `{command}`: {}", choices.join(", ")))
    }

    /// Why the org would not take these records.
    pub fn cannot_add(&self, comparison: &Comparison, unsent: &[usize]) -> Option<Obstacle> {
        let (matcher, root) = (comparison.matcher, &comparison.root);
        if let Some(&orphan) = unsent.iter().find(|&&at| matcher.records[at].parent != 0) {
            let line = self.name_in_file(matcher, matcher.records[orphan].parent);
            let message =
                format!("the line of {line} is in the org without its child, and Place Order cannot add to a line");
            return Some(
                self.with_choices(Obstacle::new(Status::Conflict, ErrorCode::ContentDiffers, message), &[KEEP, SKIP]),
            );
        }
        let is_draft = statuses::is_draft(root.fields.org.get(matcher.field_set(root.entity()), "StatusCode"));
        (!is_draft && unsent.iter().any(|&at| matcher.records[at].entity == LINE)).then(|| {
            let message = format!("order {} is no longer a draft, so no line can be added to it", root.id());
            Obstacle::new(Status::Invalid, ErrorCode::OrderActivated, message)
                .hint("deactivate it, or give these lines an order of their own")
        })
    }

    /// The status of what we imported may move on. Beside an Id, it is a statement about now.
    pub fn status_difference<'c>(&'c self, matcher: &Matcher, root: &'c OrgRecord) -> Option<Difference<'c>> {
        let forest = self.reconciler.forest;
        let (field, row) = (forest.rows.with_role(forest.entity(self.unit), &Role::Status)?, forest.row(self.unit));
        let file = field.get(row).unwrap_or(field.said(row).text());
        let org = root.get(matcher.field_set(forest.entity(self.unit)), "Status");
        (!file.is_empty() && !file.eq_ignore_ascii_case(org)).then_some(Difference {
            name: "Status",
            file,
            org,
            history: History::Unknown,
        })
    }
}
