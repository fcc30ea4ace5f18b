//! The steps from the facts of one order or contract to a decision.

use jiff::Timestamp;

use super::classify::classify;
use super::compare::{self, Compared};
use super::decision::{Action, Decision, Placed};
use super::facts::{Facts, Parent};
use super::repeated_lines::{self, Repeat};
use super::stop::message;
use super::stop::reason::Reason;
use super::table::{self, OrgState, Rule};
use super::verdict::{self, SinceVerdict};
use super::{existing, update};
use crate::journal::{Change, Review, Verdict};
use crate::ledger::Refused;
use crate::model::Status;
use crate::reconcile::matching::comparison::Comparison;
use crate::reconcile::matching::matcher::Matcher;

/// What the rule was chosen from.
struct Findings<'a> {
    /// None unless the org has exactly one record for the root.
    compared: Option<Compared<'a>>,
    verdict: Option<Verdict>,
    repeat: Option<Repeat>,
    org: OrgState,
}

pub fn decide(facts: &Facts) -> Decision {
    let review = verdict::current_review(facts.run, facts.unit, facts.entry);
    let matcher = Matcher::new(facts.run.field_sets, facts.records, facts.snapshot);
    let others = compare::records_of_others(facts);
    let (compared, verdict) = compare_under_verdict(facts, review, |it| compare::compare(facts, &matcher, &others, it));
    let repeat = compared.as_ref().and_then(|compared| repeated_lines::find(facts, compared, verdict));
    let (file, org) = classify(facts, compared.as_ref(), repeat);
    let rule = table::rule(verdict, file, org, facts.updating());

    let findings = Findings { compared, verdict, repeat, org };
    let mut decision = follow(facts, rule, &findings).unwrap_or_else(|reason| stop(facts, &reason, &findings));
    if let Some(comparison) = findings.comparison() {
        decision.deleted = comparison.deleted.iter().map(|&(_, id)| id).collect();
    }
    if let Some(review) = review.filter(|review| review.status == Status::Rejected) {
        decision.refused_in = Some(Refused { run: review.run.clone(), at: review.noted_at });
    }
    let had_nothing_to_update = rule == Rule::Update && decision.action == Action::Go && decision.update.is_none();
    if verdict::is_review_spent(facts, review, if had_nothing_to_update { Rule::Exists } else { rule }) {
        decision.changes.push(Change::Cleared { name: facts.entry.name.clone() });
    }
    decision
}

/// The comparison, and the verdict if it still applies. Each depends on the other: a verdict changes how lines are
/// matched, and the comparison shows what has happened since the verdict.
fn compare_under_verdict<'a>(
    facts: &Facts,
    review: Option<&Review>,
    compare: impl Fn(Option<Verdict>) -> Option<Compared<'a>>,
) -> (Option<Compared<'a>>, Option<Verdict>) {
    if facts.parent == Parent::Skipped {
        return (compare(Some(Verdict::Skip)), Some(Verdict::Skip));
    }
    let Some(review @ &Review { verdict: Some(given), .. }) = review else { return (compare(None), None) };
    let compared = compare(Some(given));
    let comparison = compared.as_ref().map(|compared| &compared.comparison);
    let since = SinceVerdict {
        has_new_deletion: comparison.is_some_and(|comparison| verdict::has_new_deletion(review, comparison)),
        is_edited: given == Verdict::Overwrite && verdict::is_edited(facts, review),
        could_add_twice: given == Verdict::Finish
            && comparison.is_some_and(|comparison| verdict::could_add_twice(facts, review, comparison)),
    };
    let verdict = verdict::still_applies(given, since).then_some(given);
    if since.could_add_twice { (compare(None), verdict) } else { (compared, verdict) }
}

/// Even a rule that says to send can end in a reason to stop, such as an order that is activated.
fn follow(facts: &Facts, rule: Rule, findings: &Findings) -> Result<Decision, Reason> {
    match (rule, &findings.compared) {
        (Rule::Skip, _) if facts.parent == Parent::Skipped => Err(Reason::ContractSkipped),
        (Rule::Skip, _) => Err(Reason::Skipped),
        (Rule::Stop(kind), _) => Err(Reason::of(facts, kind, findings.org, findings.comparison(), findings.repeat)),
        (Rule::Wait(until), _) => Ok(wait(facts, until, findings.comparison())),
        (Rule::CreateAgain, _) => Ok(Decision::new(facts.unit, Action::GoAgain, None)),
        (Rule::Create, _) | (_, None) => Ok(Decision::new(facts.unit, Action::Go, None)),
        (Rule::Update, Some(compared)) => match update::decide(facts, &compared.comparison, findings.verdict)? {
            Some(decision) => Ok(decision),
            None => existing::accept(facts, Rule::Exists, compared),
        },
        (Rule::Exists | Rule::Finish | Rule::FinishAnyway | Rule::Keep, Some(compared)) => {
            existing::accept(facts, rule, compared)
        }
    }
}

/// The records that earlier batches created keep their Ids. But while an update is in doubt, no record is certain.
fn wait(facts: &Facts, until: Timestamp, comparison: Option<&Comparison>) -> Decision {
    let mut decision = Decision::new(facts.unit, Action::Wait(until), facts.root.id());
    let is_update = facts.entry.sent().is_some_and(|sent| sent.single_write.is_some());
    if let Some(comparison) = comparison
        && !is_update
    {
        let imported = comparison.root_and_same().filter(|pair| pair.imported.is_some());
        decision.placed = imported.map(|pair| Placed::of(facts.unit, pair)).collect();
    }
    decision
}

fn stop(facts: &Facts, reason: &Reason, findings: &Findings) -> Decision {
    let obstacle = message::obstacle(facts, reason, findings.comparison());
    Decision { org_digest: facts.org_digest(), ..Decision::new(facts.unit, Action::Stop(obstacle), facts.root.id()) }
}

impl<'a> Findings<'a> {
    fn comparison(&self) -> Option<&Comparison<'a>> {
        self.compared.as_ref().map(|compared| &compared.comparison)
    }
}
