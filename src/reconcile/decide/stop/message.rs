//! The message and the hint that the reports show for a [`Reason`].

use super::differences::{self, NAMED_AT_MOST, name_in_file};
use super::reason::{Choice, Reason, UpdateProblem, WithUpdate};
use crate::ledger::Obstacle;
use crate::model::CONTRACT;
use crate::reconcile::decide::facts::Facts;
use crate::reconcile::decide::repeated_lines::Repeat;
use crate::reconcile::matching::comparison::Comparison;
use crate::salesforce::Id;
use crate::support::text::{count, first_few, shell_word};

pub fn obstacle(facts: &Facts, reason: &Reason, comparison: Option<&Comparison>) -> Obstacle {
    let (status, code) = reason.status_and_code();
    Obstacle {
        status,
        code,
        message: message(facts, reason, comparison),
        hint: hint(facts, reason),
        flag: reason.flag(),
    }
}

fn message(facts: &Facts, reason: &Reason, comparison: Option<&Comparison>) -> String {
    let noun = facts.entity().noun();
    let differences = || comparison.map_or_else(Vec::new, |comparison| differences::list(facts, comparison));
    let and_differences = |clauses: Vec<String>| [clauses, differences()].concat().join("; ");
    let deleted = |what: String| format!("{what}, and has since been deleted, or this user cannot see it");
    let skipped = |what: &str| format!("{what} is left out by `placeorder resolve --skip`, until the rows change");
    let shown = |id: Option<Id>| id.map(|id| id.to_string()).unwrap_or_default();
    match reason {
        Reason::Skipped => skipped("it"),
        Reason::ContractSkipped => skipped("its contract"),
        Reason::NoSuchId => {
            format!("the org has no {noun} {} that this user can see", shown(facts.run.forest.given_id(facts.unit)))
        }
        Reason::LookalikeContract(id) => {
            format!(
                "an order with one of this contract's keys is under {id}, but does not prove that to be this contract"
            )
        }
        Reason::UnclearContract(id) => format!("{id} was created when this contract was sent, but may be another"),
        Reason::UnclearRecords { .. } => and_differences(vec![
            "records like the ones that were sent are in the org, but which is which cannot be told".into(),
        ]),
        Reason::SeveralMatches(ids) => {
            format!("the org has {} for this key: {}", count(ids.len(), noun), first_few(ids, NAMED_AT_MOST))
        }
        Reason::KeyInUse => format!("this key was imported into {}", shown(facts.entry.id)),
        Reason::RepeatedLines(repeat) => format!(
            "{}, and this may be a repeat or a new purchase; give new lines an order_key of their own",
            repeat_text(*repeat)
        ),
        Reason::GivenRootDeleted(id) => deleted(format!("the {noun} was in the org as {id}")),
        Reason::ImportedRootDeleted(id) => deleted(format!("this {noun} was imported as {id}")),
        Reason::NewRootDeleted => deleted(format!("the org said that it had created this {noun}")),
        Reason::ChildrenDeleted { first, id, others, .. } => {
            let mut clauses = vec![deleted(format!("{} was imported as {id}", name_in_file(facts, *first)))];
            if !others.is_empty() {
                let others: Vec<String> = others.iter().map(|&at| name_in_file(facts, at)).collect();
                clauses.push(format!("the same goes for {}", first_few(&others, NAMED_AT_MOST)));
            }
            and_differences(clauses)
        }
        Reason::ContentDiffers { .. } => {
            format!("the org has this {noun} with other content: {}", differences().join("; "))
        }
        Reason::CannotUpdate(problem) => {
            format!("this {noun} is not updated, since {}: {}", problem_text(problem), differences().join("; "))
        }
        Reason::LineLacksChild { line } => {
            let line = name_in_file(facts, *line);
            format!("the line of {line} is in the org without its child, and Place Order cannot add to a line")
        }
        Reason::OrderActivated(id) => format!("order {id} is no longer a draft, so no line can be added to it"),
    }
}

fn repeat_text(repeat: Repeat) -> &'static str {
    match repeat {
        Repeat::AllFromAnotherFile => "another file has added the same lines to this order",
        Repeat::SomeFromAnotherFile => "another file has added some of these lines to this order",
        Repeat::ImportedWithKey => "just these lines went into this order under a key",
        Repeat::ImportedWithoutKey => "the same file has added its lines to this order before, without a key",
        Repeat::AddedWithoutJournal => "this user has added the same lines to this order before, without this journal",
        Repeat::CreatedWithoutJournal => "this user made this order with just these lines",
    }
}

fn problem_text(problem: &UpdateProblem) -> String {
    match problem {
        UpdateProblem::NeedsPrune => "an update deletes nothing by itself".into(),
        UpdateProblem::NeedsReopen => "it is activated".into(),
        UpdateProblem::TooLarge => "the change is too large for one call, and is not made in parts".into(),
        UpdateProblem::NoLineLeft => "the file has no line for it at all".into(),
        UpdateProblem::MayBeThere(id) => format!("{id} may be the line of a row that would be added"),
        UpdateProblem::ReadOnly(field) => format!("this user cannot change {field}"),
        UpdateProblem::ReadsAsReference(field) => format!("the org would take the `@{{` in {field} for a reference"),
        UpdateProblem::NotOurs(id) => {
            format!("the journal does not show that an import created {id}, so it is not deleted")
        }
        UpdateProblem::Edited(id) => format!("someone has changed {id}, so it is not deleted"),
        UpdateProblem::HasDependant(id, other) => format!("deleting {id} would take {other} along"),
    }
}

/// What to do without a verdict, if anything, and then the verdicts to choose from.
fn hint(facts: &Facts, reason: &Reason) -> Option<String> {
    let choices: Vec<String> = reason.choices(facts.entity()).into_iter().map(choice_text).collect();
    if choices.is_empty() {
        return advice(reason).map(String::from);
    }
    let key = shell_word(facts.run.forest.label(facts.unit));
    let flag = if facts.entity() == CONTRACT { " --contract" } else { "" };
    let verdicts = format!(
        "correct the file or the org, or give your verdict with `placeorder resolve {key}{flag}`: {}",
        choices.join(", ")
    );
    Some(match advice(reason) {
        Some(advice) => format!("{advice}; or {verdicts}"),
        None => verdicts,
    })
}

fn advice(reason: &Reason) -> Option<&'static str> {
    Some(match reason {
        Reason::ContentDiffers { update: WithUpdate::Follows, .. } => "add --update to follow the file",
        Reason::CannotUpdate(UpdateProblem::NeedsPrune) => "add --prune to delete what the file lacks",
        Reason::CannotUpdate(UpdateProblem::NeedsReopen) => "add --reopen to take it back to Draft for the change",
        Reason::CannotUpdate(UpdateProblem::TooLarge) => "change at most 1,000 of its records a run",
        Reason::OrderActivated(_) => "deactivate it, or give these lines an order of their own",
        _ => return None,
    })
}

fn choice_text(choice: Choice) -> String {
    let text = match choice {
        Choice::Keep => "`--keep` accepts what the org holds",
        Choice::KeepOneOfSeveral => "`--keep --id ID` says which is meant",
        Choice::KeepAsRepeat => "`--keep` takes them all for a repeat",
        Choice::FinishMissing => "`--finish` adds what it lacks",
        Choice::FinishDeleted => "`--finish` adds it again",
        Choice::FinishRepeat => "`--finish` adds only those that the order lacks",
        Choice::FinishUnclear => "`--finish` adds each row that the org does not have just so",
        Choice::FinishBesideOldChildren => "`--finish` adds the new children beside the old",
        Choice::FinishAsContract(id) => return format!("`--finish --id {id}` says that it is this contract"),
        Choice::SendAnew => "`--send` imports it anew",
        Choice::SendRepeat => "`--send` adds them all as new",
        Choice::SendUnclear => "`--send` adds the rows as new",
        Choice::SendAsOtherContract => "`--send` that it is not",
        Choice::Overwrite => "`--overwrite` gives the file the last word in the next `--update`",
        Choice::Skip => "`--skip` leaves these rows out",
    };
    text.into()
}
