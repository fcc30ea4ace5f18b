//! The verdict on one unit, from its journal entry and what the org holds.

use foldhash::HashSet;
use jiff::Timestamp;

use super::compare::{Comparison, Sent};
use super::pairing::{self, Latitude};
use super::snapshot::{Found, Snapshot};
use super::{Finding, KEYLESS_LINES, Pair, Reconciler, Update, Verdict};
use crate::journal::{Answer, Entry, Intent, Progress, Share};
use crate::ledger::{Status, Trouble};
use crate::mapping::{CONTRACT, LINE, ORDER, Role};
use crate::orders::Rec;
use crate::plan;
use crate::salesforce::Id;
use crate::text::{count, first_few, quoted};

/// After a crash, a request is known to have left only just after its intent was stamped.
const SENDING_TIME: std::time::Duration = std::time::Duration::from_millis(200);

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
    /// For an order of a contract: that contract's Id, if it has one.
    pub contract: Option<Id>,
    /// Before the first query of this look.
    pub began: Timestamp,
}

impl Reconciler<'_> {
    /// The answer that a person has given about the unit as it is now.
    pub(super) fn answer(&self, unit: Rec, entry: &Entry) -> Option<(Answer, Option<Id>)> {
        let question = entry.question.as_ref().filter(|question| question.fingerprint == self.subject(unit))?;
        Some((question.answer?, question.id))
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
    pub fn judge(&self, root: Root<'a>, snapshot: &'a Snapshot) -> Finding {
        let noun = self.noun();
        let (id, trouble) = match root {
            Root::One(found) => return self.judge_present(found, snapshot),
            Root::Absent => return self.judge_absent(),
            Root::Gone(id) if self.reconciler.forest.given_id(self.unit) == Some(id) => (
                None,
                Trouble::new(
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
        self.finding(id, Verdict::Trouble(trouble))
    }

    fn judge_absent(&self) -> Finding {
        let Some((intent, _)) = &self.entry.attempt else { return self.finding(None, Verdict::Clear) };
        let key_is_unique = self.reconciler.context.keys.field(self.entity()).is_some_and(|field| field.unique);
        let verdict = match (&intent.progress, self.deadline(intent)) {
            (Progress::Done(_), _) => {
                Verdict::Trouble(self.deleted(format!("the org said that it had created this {}", self.noun())))
            }
            (_, Some(_)) if key_is_unique => Verdict::ClearByUniqueKey,
            (_, Some(deadline)) => Verdict::Waiting(deadline),
            (_, None) => return Finding { entry: Update::Settle, ..self.finding(None, Verdict::Clear) },
        };
        self.finding(None, verdict)
    }

    fn judge_present(&self, root: &'a Found, snapshot: &'a Snapshot) -> Finding {
        let (reconciler, forest, entry) = (self.reconciler, self.reconciler.forest, self.entry);
        let answer = reconciler.answer(self.unit, entry).map(|(answer, _)| answer);
        let is_overruled = matches!(answer, Some(Answer::Keep | Answer::Finish));
        // A root that another user made under our key did not come of our request.
        let attempt = entry
            .attempt
            .as_ref()
            .filter(|(intent, share)| share.root.is_none() || root.created_by == Some(intent.user));
        let made_by = attempt.filter(|(_, share)| share.root.is_some());
        let claim = entry.claims.iter().find(|claim| claim.id == root.id);
        let is_known = claim.is_some() || attempt.is_some();
        let trouble = |trouble| self.finding(Some(root.id), Verdict::Trouble(trouble));

        let hash = forest.hash(self.unit);
        let is_unchanged =
            claim.is_some_and(|claim| claim.hash == hash) || made_by.is_some_and(|(_, share)| share.root == Some(hash));
        let differences = if is_unchanged || is_overruled { Vec::new() } else { self.differences(root) };
        if !differences.is_empty() {
            return trouble(self.differs(&differences));
        }

        let mut comparison = Comparison::new(reconciler, snapshot, attempt.map(|(intent, share)| sent(intent, share)));
        comparison.claims =
            entry.claims.iter().filter(|claim| claim.id != root.id).map(|claim| (claim.id, claim)).collect();
        comparison.others = self.others().flat_map(ids_of).collect();
        comparison.adopts_lines = is_overruled || !forest.is_given(self.unit);
        let children: Vec<Rec> = forest.children(self.unit).collect();
        comparison.compare(self.unit, root.id, &children);

        let verdict = match answer {
            Some(Answer::Keep) => Verdict::Kept,
            Some(Answer::Finish) => Verdict::Clear,
            _ => self
                .objection(root, &comparison, attempt.map(|(intent, _)| &**intent), is_known, answer.is_some())
                .unwrap_or(Verdict::Clear),
        };
        let verdict = if verdict == Verdict::Clear {
            self.obstacle(root, &comparison).map_or(verdict, Verdict::Trouble)
        } else {
            verdict
        };
        if matches!(verdict, Verdict::Trouble(_)) {
            return self.finding(Some(root.id), verdict);
        }
        let run = claim.and_then(|claim| claim.run.clone()).or(made_by.map(|(intent, _)| intent.run.clone()));
        let mut pairs = vec![Pair { rec: self.unit, id: root.id, parent: root.parent, run, amount: None }];
        pairs.extend(comparison.pairs);
        let claimed: HashSet<(Id, u64)> = entry.claims.iter().map(|claim| (claim.id, claim.hash)).collect();
        let is_on_record = entry.attempt.is_none()
            && (entry.complete || !comparison.missing.is_empty())
            && (entry.question.is_none() || answer == Some(Answer::Keep))
            && pairs.iter().all(|pair| claimed.contains(&(pair.id, forest.hash(pair.rec))));
        let update = match verdict {
            Verdict::Waiting(_) => Update::None,
            _ if is_on_record => Update::None,
            _ if answer == Some(Answer::Finish) && self.entity() == ORDER => Update::Replace,
            _ => Update::Settle,
        };
        Finding { pairs, entry: update, ..self.finding(Some(root.id), verdict) }
    }

    /// Why the rest of the unit may not simply be sent.
    fn objection(
        &self,
        root: &Found,
        comparison: &Comparison,
        intent: Option<&Intent>,
        is_known: bool,
        may_repeat: bool,
    ) -> Option<Verdict> {
        let (forest, entry) = (self.reconciler.forest, self.entry);
        let missing = &comparison.missing;
        let unfound = intent.zip(comparison.sent.as_ref()).filter(|(_, sent)| !sent.is_all_found());
        if let Some(deadline) = unfound.and_then(|(intent, _)| self.deadline(intent)) {
            return Some(Verdict::Waiting(deadline));
        }
        let claimed_and_unseen: HashSet<u64> = comparison.claims.values().map(|claim| claim.hash).collect();
        let was_there = |rec: &&Rec| {
            let hash = forest.hash(**rec);
            let said_to_be_created = |(intent, sent): (&Intent, &Sent)| {
                matches!(intent.progress, Progress::Done(_)) && sent.unfound.get(&hash) > Some(&0)
            };
            claimed_and_unseen.contains(&hash) || unfound.is_some_and(said_to_be_created)
        };
        let is_ours = |found: &Found| {
            let is_of_changed_request = unfound
                .is_some_and(|(intent, sent)| intent.progress != Progress::Refused && sent.could_have_made(found));
            comparison.claims.contains_key(&found.id)
                || (is_of_changed_request && !comparison.others.contains(&found.id))
        };
        let trouble = if comparison.is_unclear && intent.is_some_and(|intent| intent.progress != Progress::Refused) {
            self.unknown(
                "records like the ones that were sent are in the org, but which is which cannot be told".into(),
            )
        } else if let Some(&rec) = missing.iter().find(was_there) {
            self.deleted(format!("{} was imported into {}", forest.rows.name_of(forest.row(rec)), root.id))
        } else if !self.content_fits(comparison, is_known, is_ours) {
            self.differs(
                &self
                    .differences_below(comparison, |found| is_ours(found) || !(is_known || forest.is_given(self.unit))),
            )
        } else if entry.id.is_some_and(|id| id != root.id)
            && (self.entity() == CONTRACT || entry.claims.len() > 1 || intent.is_some())
        {
            self.conflict("KEY_IN_USE", format!("this key was imported into {}", entry.id?))
        } else if self.entity() == ORDER && forest.is_given(self.unit) {
            return self.repeat(root, comparison, may_repeat);
        } else {
            return None;
        };
        Some(Verdict::Trouble(trouble))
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

    /// For lines that are added to an order by its Id: whether they may have been added before.
    fn repeat(&self, root: &Found, comparison: &Comparison, may_repeat: bool) -> Option<Verdict> {
        let (reconciler, forest, entry) = (self.reconciler, self.reconciler.forest, self.entry);
        let lines: Vec<Rec> = comparison.missing.iter().copied().filter(|&rec| forest.entity(rec) == LINE).collect();
        let repeated = |what: &str| {
            let message =
                format!("{what}, and this may be a repeat or a new purchase; give new lines an order_key of their own");
            Some(Verdict::Trouble(self.conflict("REPEATED_LINES", message)))
        };
        let is_keyless = reconciler.is_keyless_addition(self.unit);
        let has_lines = comparison.pairs.iter().any(|pair| forest.entity(pair.rec) == LINE);
        // Rows that a run left unsettled come back in its errors.csv, and are still the same rows.
        let is_handed_back =
            !entry.complete && forest.rows.tables[forest.rows.locate(forest.row(self.unit)).0].layout.is_errors_file;
        if is_keyless
            && has_lines
            && comparison.missing.is_empty()
            && entry.source != reconciler.source(self.unit)
            && !is_handed_back
        {
            return repeated("another file has added the same lines to this order");
        }
        if comparison.missing.is_empty() {
            return None;
        }
        if let Some(deadline) = self.others().filter_map(|other| self.deadline(&other.attempt.as_ref()?.0)).max() {
            return Some(Verdict::Waiting(deadline));
        }
        if may_repeat || has_lines || entry.attempt.is_some() || lines.is_empty() || !reconciler.is_first_look {
            return None;
        }
        let keyless = self.others().filter(|other| is_keyless && other.name.starts_with(KEYLESS_LINES));
        let earlier: HashSet<u64> = keyless.flat_map(hashes_of).collect();
        if lines.iter().any(|&line| earlier.contains(&forest.hash(line))) {
            return repeated("another file has added some of these lines to this order");
        }
        // A lost journal: our user added all of these lines after the order was made, and nothing here knows of it.
        let user = reconciler.context.client.identity().user;
        let was_added = |found: &Found| {
            found.created_by == Some(user)
                && found.created_at > root.created_at
                && !comparison.others.contains(&found.id)
        };
        let added: Vec<_> = comparison
            .surplus
            .iter()
            .filter(|(kind, found)| *kind == LINE && was_added(found))
            .map(|(_, found)| comparison.org_item(LINE, found))
            .collect();
        if added.len() < lines.len() || !entry.claims.is_empty() {
            return None;
        }
        let wanted: Vec<_> = lines.iter().map(|&line| comparison.file_item(line)).collect();
        let all_there =
            pairing::pair(&reconciler.shapes[LINE], &wanted, &added, Latitude::Rounding).iter().all(Option::is_some);
        if all_there {
            repeated("this user has added the same lines to this order before, without this journal")
        } else {
            None
        }
    }

    /// Why the org would not take what is missing.
    fn obstacle(&self, root: &Found, comparison: &Comparison) -> Option<Trouble> {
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
        let message = || format!("order {} is no longer a draft, so no line can be added to it", root.id);
        (needs_lines && !matches!(status, "Draft" | ""))
            .then(|| Trouble::new(Status::Invalid, "ORDER_ACTIVATED", message()))
    }

    /// Until when a request that was not answered may still be at work, if this look began before that.
    fn deadline(&self, intent: &Intent) -> Option<Timestamp> {
        let deadline = intent.sent_at.checked_add(self.reconciler.context.settle_time + SENDING_TIME).ok()?;
        (intent.progress == Progress::Sent && self.began < deadline).then_some(deadline)
    }

    fn differences(&self, root: &Found) -> Vec<String> {
        let forest = self.reconciler.forest;
        let shape = &self.reconciler.shapes[self.entity()];
        let shown = |value: &str| if value.is_empty() { "empty".into() } else { quoted(value) };
        let mut differences = Vec::new();
        for (spec, in_org) in shape.fields.iter().zip(&root.values) {
            let in_file = match spec.source {
                // The status of what we imported may have moved on. Beside an Id, it is a statement about now.
                _ if spec.name == "Status" => {
                    forest.with_role(self.unit, &Role::Status).filter(|_| forest.is_given(self.unit))
                }
                source => source.and_then(|field| forest.rows.fields[field].get(forest.row(self.unit))),
            };
            if let Some(in_file) = in_file.filter(|in_file| !spec.agrees(in_file, in_org)) {
                differences.push(format!(
                    "{} is {} in the org and {} in the file",
                    spec.name,
                    shown(in_org),
                    shown(in_file)
                ));
            }
        }
        if let Some(contract) =
            forest.parent(self.unit).filter(|_| root.parent.is_none() || root.parent != self.contract)
        {
            let actual = root.parent.map_or_else(|| "no contract".into(), |id| format!("contract {id}"));
            differences.push(format!(
                "it is under {actual} in the org, and under {} in the file",
                quoted(forest.label(contract))
            ));
        }
        differences
    }

    fn differences_below(&self, comparison: &Comparison, counts: impl Fn(&Found) -> bool) -> Vec<String> {
        let forest = self.reconciler.forest;
        let rows: Vec<String> = comparison.missing.iter().map(|&rec| forest.rows.name_of(forest.row(rec))).collect();
        let describe = |&(kind, found): &(usize, &Found)| {
            let values = self.reconciler.shapes[kind]
                .fields
                .iter()
                .zip(&found.values)
                .filter(|(spec, value)| spec.source.is_some() && !value.is_empty());
            format!(
                "{} ({})",
                found.id,
                first_few(
                    &values.map(|(spec, value)| format!("{} {}", spec.name, quoted(value))).collect::<Vec<_>>(),
                    4
                )
            )
        };
        let extra: Vec<String> = comparison
            .surplus
            .iter()
            .filter(|(_, found)| counts(found) || self.entity() == CONTRACT)
            .map(describe)
            .collect();
        let lacking = (!rows.is_empty()).then(|| format!("the org lacks {}", first_few(&rows, 5)));
        lacking
            .into_iter()
            .chain((!extra.is_empty()).then(|| format!("the file lacks {}", first_few(&extra, 2))))
            .collect()
    }

    fn others(&self) -> impl Iterator<Item = &Entry> {
        self.neighbours.iter().filter(|other| other.name != self.entry.name)
    }

    fn entity(&self) -> usize {
        self.reconciler.forest.entity(self.unit)
    }

    fn noun(&self) -> &'static str {
        self.reconciler.forest.noun(self.unit)
    }

    fn finding(&self, root: Option<Id>, verdict: Verdict) -> Finding {
        Finding { unit: self.unit, verdict, root, pairs: Vec::new(), entry: Update::None }
    }

    fn conflict(&self, code: &str, message: String) -> Trouble {
        Trouble::new(Status::Conflict, code, message)
    }

    fn differs(&self, differences: &[String]) -> Trouble {
        self.conflict(
            "CONTENT_DIFFERS",
            format!("the org has this {} with other content: {}", self.noun(), differences.join("; ")),
        )
    }

    fn deleted(&self, what: String) -> Trouble {
        self.conflict("DELETED_SINCE", format!("{what}, and has since been deleted, or this user cannot see it"))
    }

    fn unknown(&self, message: String) -> Trouble {
        Trouble::new(Status::Unknown, "CANNOT_TELL", message)
    }
}

fn sent(intent: &Intent, share: &Share) -> Sent {
    let listed = match &intent.progress {
        Progress::Done(reply) if reply.whole => {
            Some(reply.created.iter().enumerate().map(|(at, record)| (record.id, at)).collect())
        }
        _ => None,
    };
    let latitude = match (&listed, share.root) {
        (Some(_), _) => Latitude::Anything,
        (None, Some(_)) => Latitude::Quantity,
        (None, None) => Latitude::Values,
    };
    let (unfound, baseline) = (Sent::count(share.below.iter().copied()), intent.baseline.iter().copied().collect());
    Sent { unfound, run: intent.run.clone(), latitude, listed, user: intent.user, baseline }
}

/// The records that a unit has claimed, or has been told that it created.
fn ids_of(entry: &Entry) -> impl Iterator<Item = Id> {
    let replied = entry.attempt.iter().filter_map(|(intent, _)| {
        if let Progress::Done(reply) = &intent.progress { Some(&reply.created) } else { None }
    });
    entry.claims.iter().map(|claim| claim.id).chain(replied.flatten().map(|record| record.id))
}

/// The hashes of what a unit has put into the org, or may have.
fn hashes_of(entry: &Entry) -> impl Iterator<Item = u64> {
    entry
        .claims
        .iter()
        .map(|claim| claim.hash)
        .chain(entry.attempt.iter().flat_map(|(_, share)| share.below.iter().copied()))
}
