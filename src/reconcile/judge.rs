//! The decision on one unit, from its journal entry and what the org holds.

use foldhash::HashSet;
use jiff::Timestamp;

use super::compare::{Comparison, Sent};
use super::pairing::Tolerance;
use super::snapshot::{Found, Snapshot};
use super::{Action, CLOCK_SLACK, Decision, Pair, Reconciler, Update};
use crate::journal::{Entry, Intent, Progress, Share, Verdict};
use crate::ledger::{Obstacle, Status};
use crate::mapping::{CONTRACT, Entity, LINE, ORDER};
use crate::orders::Rec;
use crate::plan;
use crate::salesforce::{Id, LONGEST_CALL};
use crate::support::text::{count, first_few};

/// What the search for a unit's root came to.
pub enum Root<'a> {
    Absent,
    /// It was there, or is said to be, under this Id.
    Gone(Id),
    Several(Vec<Id>),
    /// A record that might be ours, and might not.
    Unclear(Id),
    One(&'a Found),
}

pub struct Case<'a> {
    pub reconciler: &'a Reconciler<'a>,
    pub unit: Rec,
    pub entry: &'a Entry,
    /// The entries of all units on the same root.
    pub neighbours: &'a [Entry],
    /// Records that other units of this look have just been paired with.
    pub taken: &'a HashSet<Id>,
    /// For an order of a contract: that contract's Id, if it has one.
    pub contract: Option<Id>,
    /// Before the first query of this look.
    pub began: Timestamp,
}

impl Reconciler<'_> {
    /// The answer that a person has given about the unit as it is now.
    pub(super) fn answer(&self, unit: Rec, entry: &Entry) -> Option<(Verdict, Option<Id>)> {
        let question = entry.question.as_ref().filter(|question| question.fingerprint == self.subject(unit))?;
        Some((question.answer?, question.id))
    }

    /// The last moment, by the org's clock, at which a request can have created anything.
    fn latest_landing(&self, intent: &Intent) -> Timestamp {
        let longest = self.context.settle_time.max(LONGEST_CALL) + CLOCK_SLACK;
        self.context.client.org_time(intent.sent_at).checked_add(longest).unwrap_or(Timestamp::MAX)
    }

    /// Whether a record was made by a request's user, and not too late to have come of it.
    pub(super) fn is_in_reach(&self, intent: &Intent, found: &Found) -> bool {
        found.created_by == Some(intent.user) && found.created_at <= Some(self.latest_landing(intent))
    }

    /// The root's Id where anything but a search tells it.
    pub(super) fn pinned_id(&self, unit: Rec, entry: &Entry) -> Option<Id> {
        let answered = self.answer(unit, entry).and_then(|(_, id)| id);
        let replied = entry.attempt.as_ref().and_then(|(intent, share)| match &intent.progress {
            Progress::Done(reply) if share.root.is_some() => reply.created.first(),
            _ => None,
        });
        let replied = replied
            .filter(|root| root.parent.is_none() && root.sobject == self.shapes[self.forest.entity(unit)].sobject);
        self.forest.given_id(unit).or(answered).or(entry.id).or(replied.map(|root| root.id))
    }
}

impl<'a> Case<'a> {
    pub fn judge(&self, root: Root<'a>, snapshot: &'a Snapshot) -> Decision {
        let noun = self.noun();
        let (id, obstacle) = match root {
            Root::One(found) => return self.judge_present(found, snapshot),
            Root::Absent => return self.judge_absent(),
            Root::Gone(id) if self.reconciler.forest.given_id(self.unit) == Some(id) => (
                None,
                Obstacle::new(
                    Status::Invalid,
                    "NOT_FOUND",
                    format!("the org has no {noun} {id} that this user can see"),
                ),
            ),
            Root::Gone(id) => (None, self.deleted(format!("this {noun} was imported as {id}"))),
            Root::Several(ids) => (
                None,
                self.conflict(
                    "SEVERAL_MATCHES",
                    format!("the org has {} for this key: {}", count(ids.len(), noun), first_few(&ids, 5)),
                ),
            ),
            Root::Unclear(id) => {
                (None, self.unknown(format!("{id} was created when this {noun} was sent, but has other values")))
            }
        };
        self.decision(id, Action::Obstacle(obstacle))
    }

    fn judge_absent(&self) -> Decision {
        let Some((intent, share)) = &self.entry.attempt else { return self.decision(None, Action::Clear) };
        let key_is_unique = self.reconciler.context.keys.field(self.entity()).is_some_and(|field| field.unique);
        let action = match (&intent.progress, self.deadline(intent)) {
            (Progress::Done(_), _) => {
                Action::Obstacle(self.deleted(format!("the org said that it had created this {}", self.noun())))
            }
            (_, Some(_)) if key_is_unique && self.would_repeat(share) => Action::ClearByUniqueKey,
            (_, Some(deadline)) => Action::Waiting(deadline),
            (_, None) => return Decision { entry: Update::Settle, ..self.decision(None, Action::Clear) },
        };
        self.decision(None, action)
    }

    /// Whether sending the unit now would send just what `share` held. Only then is it all one which of the two lands.
    fn would_repeat(&self, share: &Share) -> bool {
        let (forest, members) = (self.reconciler.forest, self.reconciler.forest.members(self.unit));
        members.len() <= self.reconciler.context.max_records
            && share.root == Some(forest.hash(self.unit))
            && Sent::count(members.skip(1).map(|rec| forest.hash(rec))) == Sent::count(share.below.iter().copied())
    }

    fn judge_present(&self, root: &'a Found, snapshot: &'a Snapshot) -> Decision {
        let (reconciler, forest, entry) = (self.reconciler, self.reconciler.forest, self.entry);
        let answer = reconciler.answer(self.unit, entry).map(|(answer, _)| answer);
        let is_overruled = matches!(answer, Some(Verdict::Keep | Verdict::Finish));
        // A root that was made under our key by another user, or long after, did not come of our request.
        let attempt = entry
            .attempt
            .as_ref()
            .filter(|(intent, share)| share.root.is_none() || reconciler.is_in_reach(intent, root));
        let made_by = attempt.filter(|(_, share)| share.root.is_some());
        let claim = entry.claims.iter().find(|claim| claim.id == root.id);
        let is_known = claim.is_some() || attempt.is_some();

        // A request can land between the look for a contract and the look for its orders. They stay in doubt
        // until it is found, since it is through their open attempts that it will be.
        let is_before_its_contract = forest.parent(self.unit).is_some() && self.contract.is_none();
        if let Some(deadline) = made_by.filter(|_| is_before_its_contract).and_then(|(intent, _)| self.deadline(intent))
        {
            return self.decision(None, Action::Waiting(deadline));
        }

        // What we sent may have been changed by a trigger or a person since, but not in whom it is for.
        let hash = forest.hash(self.unit);
        let differences = match (claim, made_by) {
            _ if is_overruled => Vec::new(),
            (Some(claim), _) if claim.hash == hash => self.differences(root, Some(&[])),
            (_, Some((_, share))) if share.root == Some(hash) => self.differences(root, Some(&["AccountId"])),
            _ => self.differences(root, None),
        };
        if !differences.is_empty() {
            return self.decision(Some(root.id), Action::Obstacle(self.differs(&differences)));
        }

        let mut comparison =
            Comparison::new(reconciler, snapshot, attempt.map(|(intent, share)| self.sent(intent, share)));
        comparison.claims =
            entry.claims.iter().filter(|claim| claim.id != root.id).map(|claim| (claim.id, claim)).collect();
        comparison.others = self.others().flat_map(ids_of).chain(self.taken.iter().copied()).collect();
        comparison.adopts_lines = is_overruled || !forest.is_given(self.unit);
        comparison.compare(self.unit, root.id, &forest.children(self.unit).collect::<Vec<_>>());

        // An answer settles the request that it was about. One that is open now was sent after it.
        let intent = attempt.map(|(intent, _)| &**intent);
        let action = match answer {
            Some(Verdict::Keep) => Some(Action::Kept),
            Some(Verdict::Finish) => self.doubt(root, &comparison, intent),
            _ => self
                .doubt(root, &comparison, intent)
                .or_else(|| self.objection(root, &comparison, intent, is_known, answer.is_some())),
        };
        let action = action.or_else(|| self.obstacle(root, &comparison).map(Action::Obstacle)).unwrap_or(Action::Clear);
        if matches!(action, Action::Obstacle(_)) {
            return self.decision(Some(root.id), action);
        }
        let run = claim.and_then(|claim| claim.run.clone()).or(made_by.map(|(intent, _)| intent.run.clone()));
        let mut pairs = vec![Pair { rec: self.unit, id: root.id, parent: root.parent, run, amount: None }];
        pairs.extend(comparison.pairs);
        let claimed: HashSet<(Id, u64)> = entry.claims.iter().map(|claim| (claim.id, claim.hash)).collect();
        let is_on_record = entry.attempt.is_none()
            && (entry.complete || !comparison.missing.is_empty())
            && (entry.question.is_none() || answer == Some(Verdict::Keep))
            && pairs.iter().all(|pair| claimed.contains(&(pair.id, forest.hash(pair.rec))));
        let update = match action {
            Action::Waiting(_) => Update::None,
            _ if is_on_record => Update::None,
            _ if answer == Some(Verdict::Finish) && self.entity() == ORDER => Update::Replace,
            _ => Update::Settle,
        };
        Decision { pairs, entry: update, ..self.decision(Some(root.id), action) }
    }

    /// What stands against going on where not all of a request has been found.
    fn doubt(&self, root: &Found, comparison: &Comparison, intent: Option<&Intent>) -> Option<Action> {
        let (intent, sent) = intent.zip(comparison.sent.as_ref()).filter(|(_, sent)| !sent.is_all_found())?;
        if let Some(deadline) = self.deadline(intent) {
            return Some(Action::Waiting(deadline));
        }
        let obstacle = match intent.progress {
            Progress::Refused => None,
            _ if comparison.is_unclear => Some(self.unknown(
                "records like the ones that were sent are in the org, but which is which cannot be told".into(),
            )),
            Progress::Done(_) => self.first_deleted(root, comparison, |hash| sent.unfound.get(&hash) > Some(&0)),
            Progress::Sent => None,
        };
        obstacle.map(Action::Obstacle)
    }

    /// Why the rest of the unit may not simply be sent.
    fn objection(
        &self,
        root: &Found,
        comparison: &Comparison,
        intent: Option<&Intent>,
        is_known: bool,
        may_repeat: bool,
    ) -> Option<Action> {
        let (forest, entry) = (self.reconciler.forest, self.entry);
        let claimed_and_unseen: HashSet<u64> = comparison.claims.values().map(|claim| claim.hash).collect();
        // Where the file has changed since a request, what that request made is paired with no row.
        let unaccounted = comparison
            .sent
            .as_ref()
            .filter(|sent| !sent.is_all_found() && intent.is_some_and(|intent| intent.progress != Progress::Refused));
        let is_ours = |found: &Found| {
            comparison.claims.contains_key(&found.id)
                || (unaccounted.is_some_and(|sent| sent.could_have_made(found))
                    && !comparison.others.contains(&found.id))
        };
        let has_history = self.entity() == CONTRACT || entry.claims.len() > 1 || intent.is_some();
        let obstacle =
            if let Some(deleted) = self.first_deleted(root, comparison, |hash| claimed_and_unseen.contains(&hash)) {
                deleted
            } else if !self.content_fits(comparison, is_known, is_ours) {
                let all_count = !(is_known || forest.is_given(self.unit));
                self.differs(&self.differences_below(comparison, |found| all_count || is_ours(found)))
            } else if let Some(other) = entry.id.filter(|&id| id != root.id && has_history) {
                self.conflict("KEY_IN_USE", format!("this key was imported into {other}"))
            } else if self.entity() == ORDER && forest.is_given(self.unit) {
                return self.judge_addition(root, comparison, may_repeat);
            } else {
                return None;
            };
        Some(Action::Obstacle(obstacle))
    }

    fn first_deleted(
        &self,
        root: &Found,
        comparison: &Comparison,
        was_there: impl Fn(u64) -> bool,
    ) -> Option<Obstacle> {
        let forest = self.reconciler.forest;
        let &rec = comparison.missing.iter().find(|&&rec| was_there(forest.hash(rec)))?;
        Some(self.deleted(format!("{} was imported into {}", forest.rows.name_of(forest.row(rec)), root.id)))
    }

    fn content_fits(&self, comparison: &Comparison, is_known: bool, is_ours: impl Fn(&Found) -> bool) -> bool {
        let forest = self.reconciler.forest;
        let (missing, surplus) = (&comparison.missing, &comparison.surplus);
        let is_unfinished = is_known && !self.entry.complete;
        if self.entity() == CONTRACT {
            // A file may leave a contract's children out, or bring more. One gone and one new may be one that was changed.
            let is_replaced = |&rec: &Rec| surplus.iter().any(|(kind, _)| *kind == forest.entity(rec));
            return forest.is_given(self.unit) || is_unfinished || !missing.iter().any(is_replaced);
        }
        if is_known || forest.is_given(self.unit) {
            return !surplus.iter().any(|(_, found)| is_ours(found))
                && (missing.is_empty() || is_unfinished || !is_known);
        }
        let max_records = self.reconciler.context.max_records;
        surplus.is_empty()
            && (missing.is_empty()
                || (self.reconciler.is_first_look
                    && plan::ends_a_part(forest, self.unit, comparison.pairs.len(), max_records)))
    }

    /// Why the org would not take what is missing.
    fn obstacle(&self, root: &Found, comparison: &Comparison) -> Option<Obstacle> {
        let forest = self.reconciler.forest;
        if let Some(&orphan) = comparison.missing.iter().find(|&&rec| forest.parent(rec) != Some(self.unit)) {
            let row = forest.rows.name_of(forest.row(orphan));
            return Some(self.conflict(
                "CONTENT_DIFFERS",
                format!("the line of {row} is in the org without its child, and Place Order cannot add to a line"),
            ));
        }
        let status = root.get(&self.reconciler.shapes[self.entity()], "StatusCode");
        let needs_lines = comparison.missing.iter().any(|&rec| forest.entity(rec) == LINE);
        let message = || {
            format!(
                "order {} is no longer a draft, so no line can be added to it; deactivate it, or give these lines an order of their own",
                root.id
            )
        };
        (needs_lines && !matches!(status, "Draft" | ""))
            .then(|| Obstacle::new(Status::Invalid, "ORDER_ACTIVATED", message()))
    }

    /// Until when a request that was not answered may still be at work, if this look began before that.
    pub(super) fn deadline(&self, intent: &Intent) -> Option<Timestamp> {
        intent.deadline(self.reconciler.context.settle_time).filter(|&deadline| self.began < deadline)
    }

    fn sent(&self, intent: &Intent, share: &Share) -> Sent {
        let listed = match &intent.progress {
            Progress::Done(reply) if reply.whole => {
                Some(reply.created.iter().enumerate().map(|(at, record)| (record.id, at)).collect())
            }
            _ => None,
        };
        let tolerance = match (&listed, share.root) {
            (Some(_), _) => Tolerance::Anything,
            (None, Some(_)) => Tolerance::Quantity,
            (None, None) => Tolerance::Values,
        };
        Sent {
            unfound: Sent::count(share.below.iter().copied()),
            run: intent.run.clone(),
            tolerance,
            listed,
            user: intent.user,
            latest: self.reconciler.latest_landing(intent),
            baseline: intent.baseline.iter().copied().collect(),
        }
    }

    pub(super) fn others(&self) -> impl Iterator<Item = &Entry> {
        self.neighbours.iter().filter(|other| other.name != self.entry.name)
    }

    pub(super) fn entity(&self) -> Entity {
        self.reconciler.forest.entity(self.unit)
    }

    pub(super) fn noun(&self) -> &'static str {
        self.reconciler.forest.noun(self.unit)
    }

    fn decision(&self, root: Option<Id>, action: Action) -> Decision {
        Decision { unit: self.unit, action, root, pairs: Vec::new(), entry: Update::None }
    }

    pub(super) fn conflict(&self, code: &str, message: String) -> Obstacle {
        Obstacle::new(Status::Conflict, code, message)
    }

    fn differs(&self, differences: &[String]) -> Obstacle {
        self.conflict(
            "CONTENT_DIFFERS",
            format!("the org has this {} with other content: {}", self.noun(), differences.join("; ")),
        )
    }

    fn deleted(&self, what: String) -> Obstacle {
        self.conflict("DELETED_SINCE", format!("{what}, and has since been deleted, or this user cannot see it"))
    }

    fn unknown(&self, message: String) -> Obstacle {
        Obstacle::new(Status::Unknown, "CANNOT_TELL", message)
    }
}

/// The records that a unit has claimed, or has been told that it created.
fn ids_of(entry: &Entry) -> impl Iterator<Item = Id> {
    let replied = entry.attempt.iter().filter_map(|(intent, _)| {
        if let Progress::Done(reply) = &intent.progress { Some(&reply.created) } else { None }
    });
    entry.claims.iter().map(|claim| claim.id).chain(replied.flatten().map(|record| record.id))
}
