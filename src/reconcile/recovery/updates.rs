//! Settling updates: whether one has landed, by the records that it was to edit, add and delete.
//!
//! An update lands whole or not at all, so one certain sign of it is enough.

use std::collections::BTreeMap;
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;

use super::roots::is_in_time_for;
use super::settlement::{Settlement, Settlements};
use crate::journal::{
    Change, Edit, EntryKey, FieldEdit, ImportedRecord, Journal, Progress, Request, Revision, SingleWrite,
};
use crate::orders::content::field_set::{FieldSet, FieldSpec};
use crate::orders::content::file_view::shortened;
use crate::reconcile::matching::pairing::{self, Item, Tolerance};
use crate::salesforce::read::soql::Record;
use crate::salesforce::write::composite::{Action, Parent};
use crate::salesforce::{ApiError, Client, Id};
use crate::support::failure::Failure;
use crate::support::text::quoted;

/// The journal keeps this for what the org made of a field, where nobody can know. It equals no value, so the field
/// counts as edited.
const UNKNOWABLE: &str = "\u{1}";

/// What the org shows of one edit.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Sign {
    Landed,
    /// The record is as the edit would leave it, but that may be someone else's work.
    AsWanted,
    NotLanded,
    /// Someone has changed or deleted the record since, perhaps back to what it was.
    Obscured,
}

/// What the signs of all its edits say of an update that got no answer.
#[derive(Debug, PartialEq)]
enum Outcome {
    Landed,
    NotLanded,
    /// No sign is certain. The update may have landed, and its records may have been changed since.
    ProbablyNotLanded,
    Pending(Timestamp),
    Unclear,
}

/// What the search for the records that an update adds has found.
#[derive(Clone, Copy, PartialEq)]
enum Additions {
    /// Each was found, or is not there.
    Clear,
    /// One was not found, and an unpaired sibling could be it.
    Ambiguous,
}

struct OpenUpdate<'a> {
    request: &'a Request,
    name: &'a EntryKey,
    /// With the Ids of the added records that were found.
    revision: Revision,
    additions: Additions,
}

/// The fields are those of [`Settler`](super::settler::Settler).
pub(super) struct UpdateSettler<'a> {
    pub client: &'a Client,
    pub journal: &'a Journal,
    pub settle_time: Duration,
    pub run: Option<&'a str>,
}

pub fn modified_at(record: &Record) -> Option<Timestamp> {
    record.text("LastModifiedDate").parse().ok()
}

fn by_object<'e>(edits: impl Iterator<Item = &'e Edit>) -> BTreeMap<&'e str, Vec<&'e Edit>> {
    let mut by_object: BTreeMap<&str, Vec<&Edit>> = BTreeMap::new();
    for edit in edits {
        by_object.entry(&edit.sobject).or_default().push(edit);
    }
    by_object
}

/// Each field that any of these edits of one object sends.
fn specs_of(edits: &[&Edit]) -> Vec<FieldSpec> {
    let sent = edits.iter().flat_map(|edit| edit.sent_fields());
    let by_name: BTreeMap<&str, &FieldSpec> = sent.map(|field| (&*field.spec.name, &field.spec)).collect();
    by_name.into_values().map(|spec| FieldSpec { source: Some(0), ..spec.clone() }).collect()
}

/// The records of one object whose field `by` is among `ids`, with the fields of these edits.
async fn fetch(client: &Client, edits: &[&Edit], by: &str, ids: Vec<Id>) -> Result<Vec<Record>, ApiError> {
    let mut field_set =
        FieldSet { sobject: edits[0].sobject.clone(), parent: None, parent_field: by.into(), fields: specs_of(edits) };
    match client.query_in(&format!("{} WHERE {by}", field_set.select()), ids.clone(), Ok).await {
        // A field may have been hidden or deleted since.
        Err(ApiError::Refused { .. }) => {
            let describe = client.describe(&field_set.sobject).await?;
            field_set.fields.retain(|spec| describe.as_ref().is_some_and(|object| object.field(&spec.name).is_some()));
            client.query_in(&format!("{} WHERE {by}", field_set.select()), ids, Ok).await
        }
        records => records,
    }
}

/// The records that these edits name, as far as they exist.
pub async fn read<'e>(client: &Client, edits: impl Iterator<Item = &'e Edit>) -> Result<HashMap<Id, Record>, ApiError> {
    let mut records = HashMap::default();
    for edits in by_object(edits).into_values() {
        for record in fetch(client, &edits, "Id", edits.iter().filter_map(|edit| edit.id).collect()).await? {
            records.insert(record.id()?, record);
        }
    }
    Ok(records)
}

/// `until` is set while the request could still be at work.
fn outcome(signs: &[Sign], additions: Additions, until: Option<Timestamp>) -> Outcome {
    let is_all_there = signs.iter().all(|sign| matches!(sign, Sign::Landed | Sign::AsWanted));
    match until {
        Some(until) if !is_all_there => Outcome::Pending(until),
        _ if signs.contains(&Sign::NotLanded) => Outcome::NotLanded,
        _ if additions == Additions::Ambiguous => Outcome::Unclear,
        _ if is_all_there || signs.contains(&Sign::Landed) => Outcome::Landed,
        _ => Outcome::ProbablyNotLanded,
    }
}

impl UpdateSettler<'_> {
    /// Settles those of the requests that are updates.
    pub async fn settle(&self, requests: &[Request]) -> Result<Settlements, Failure> {
        let began = Timestamp::now();
        let mut open = Vec::new();
        for request in requests {
            for sent in &request.units {
                let Some(SingleWrite::Update(revision)) = &sent.single_write else { continue };
                let mut revision = revision.clone();
                let additions = self.find_added(request, &mut revision).await?;
                open.push(OpenUpdate { request, name: &sent.name, revision, additions });
            }
        }
        let in_org = read(self.client, open.iter().flat_map(|update| &update.revision.edits)).await?;

        let mut settlements = Settlements::default();
        let mut changes = Vec::new();
        for OpenUpdate { request, name, mut revision, additions } in open {
            let signs: Vec<Sign> = revision.edits.iter().map(|edit| self.sign(request, edit, &in_org)).collect();
            let until = request.deadline(self.settle_time).filter(|&until| began < until);
            let is_answered = request.progress != Progress::Sent;
            let not_revised = |records| Change::NotRevised { name: name.clone(), request: request.number, records };
            let mut settlement = Settlement::Settled;
            match if is_answered { Outcome::Landed } else { outcome(&signs, additions, until) } {
                Outcome::Pending(until) => settlement = Settlement::Pending { until, is_absent: false },
                Outcome::Unclear => settlement = Settlement::Unclear { root: revision.root },
                Outcome::NotLanded => changes.push(not_revised(Vec::new())),
                Outcome::ProbablyNotLanded => {
                    changes.push(not_revised(self.mark_as_edited(name, &revision, &signs).await?))
                }
                Outcome::Landed => {
                    // In a later run, the org's values could be a colleague's.
                    if self.run == Some(&*request.run) || revision.undoes.is_some() {
                        note_values_of_triggers(&mut revision, &in_org, request.user);
                    }
                    let run = request.run.clone();
                    changes.push(Change::Revised { name: name.clone(), request: request.number, run, revision });
                }
            }
            settlements.insert(name.clone(), settlement);
        }
        self.journal.note(changes);
        Ok(settlements)
    }

    fn sign(&self, request: &Request, edit: &Edit, records: &HashMap<Id, Record>) -> Sign {
        let record = match (edit.action, edit.id.and_then(|id| records.get(&id))) {
            (Action::Add, Some(_)) => return Sign::Landed,
            (Action::Delete, Some(_)) => return Sign::NotLanded,
            (Action::Delete, None) => return Sign::AsWanted,
            (Action::Update, Some(record)) => record,
            (_, None) => return Sign::Obscured,
        };
        let holds = |value: fn(&FieldEdit) -> &str| {
            edit.sent_fields().all(|field| field.spec.agrees(value(field), record.text(&field.spec.name)))
        };
        let is_by_us = record.reference("LastModifiedById") == Some(request.user)
            && is_in_time_for(self.client, self.settle_time, request, modified_at(record));
        match (holds(|field| &field.new), holds(|field| &field.old)) {
            (true, _) if is_by_us => Sign::Landed,
            (true, _) => Sign::AsWanted,
            (_, true) if modified_at(record) == edit.modified_at => Sign::NotLanded,
            // A trigger has made something else of the new values.
            (_, false) if is_by_us => Sign::Landed,
            _ => Sign::Obscured,
        }
    }

    /// The update may have landed, and a colleague may have changed its fields back. So they must count as edited.
    /// Gives the journal's records with that mark.
    async fn mark_as_edited(
        &self,
        name: &EntryKey,
        revision: &Revision,
        signs: &[Sign],
    ) -> Result<Vec<ImportedRecord>, Failure> {
        let entries = self.journal.entries(vec![name.clone()]).await?;
        let mut records = Vec::new();
        for (edit, &sign) in revision.edits.iter().zip(signs) {
            if edit.action == Action::Update
                && sign == Sign::Obscured
                && let Some(mut record) = entries.first().and_then(|entry| entry.record(edit.id?)).cloned()
            {
                for field in &edit.fields {
                    record.content.hold(&field.spec.name, UNKNOWABLE.into());
                }
                records.push(record);
            }
        }
        Ok(records)
    }

    /// Gives the edits that add records the Ids of those records, from the reply or else from the org.
    async fn find_added(&self, request: &Request, revision: &mut Revision) -> Result<Additions, Failure> {
        let mut additions = Additions::Clear;
        if let Progress::Done(reply) = &request.progress {
            let added = revision.edits.iter_mut().filter(|edit| edit.action == Action::Add);
            for (edit, created) in added.zip(&reply.created) {
                edit.id = Some(created.id);
            }
            return Ok(additions);
        }
        let entries = self.journal.entries_with_root(vec![(Some(revision.root), None)]).await?;
        let known = entries.iter().flatten().flat_map(|entry| &entry.records).map(|record| record.id);
        let taken: HashSet<Id> = known.chain(request.baseline.iter().copied()).collect();
        // The children of an added line can be looked for only once that line has been found.
        let levels: [fn(Parent) -> bool; 2] =
            [|parent| matches!(parent, Parent::Existing(_)), |parent| matches!(parent, Parent::Added(_))];
        for is_of_level in levels {
            for ((_, parent_field), by_parent) in additions_by_parent(revision, is_of_level) {
                let edits: Vec<&Edit> = by_parent.values().flatten().map(|&at| &revision.edits[at]).collect();
                let mut found = fetch(self.client, &edits, &parent_field, by_parent.keys().copied().collect()).await?;
                found.retain(|record| self.could_have_added(request, &edits, record, &taken));
                found.sort_by_key(|record| record.reference("Id"));
                for (parent, positions) in by_parent {
                    let wanted: Vec<&Edit> = positions.iter().map(|&at| &revision.edits[at]).collect();
                    let siblings: Vec<&Record> =
                        found.iter().filter(|record| record.reference(&parent_field) == Some(parent)).collect();
                    let ids = pair(&wanted, &siblings);
                    if ids.iter().flatten().count() < wanted.len().min(siblings.len()) {
                        additions = Additions::Ambiguous;
                    }
                    for (at, id) in positions.into_iter().zip(ids) {
                        revision.edits[at].id = id;
                    }
                }
            }
        }
        Ok(additions)
    }

    fn could_have_added(&self, request: &Request, edits: &[&Edit], record: &Record, taken: &HashSet<Id>) -> bool {
        let sets_creator = || edits.iter().any(|edit| edit.field("CreatedById").is_some());
        record.reference("Id").is_some_and(|id| !taken.contains(&id))
            && (record.reference("CreatedById") == Some(request.user) || sets_creator())
            && is_in_time_for(self.client, self.settle_time, request, record.text("CreatedDate").parse().ok())
    }
}

/// The positions of the edits that add a record below a known parent: by object and parent field, then by parent.
fn additions_by_parent(
    revision: &Revision,
    is_of_level: fn(Parent) -> bool,
) -> BTreeMap<(String, String), BTreeMap<Id, Vec<usize>>> {
    let mut positions: BTreeMap<_, BTreeMap<Id, Vec<usize>>> = BTreeMap::new();
    for (at, edit) in revision.edits.iter().enumerate().filter(|(_, edit)| edit.action == Action::Add) {
        if let Some(whole) = edit.whole.as_ref().filter(|whole| is_of_level(whole.parent))
            && let Some(parent) = revision.parent_id(edit)
        {
            let kind = (edit.sobject.to_string(), whole.parent_field.clone());
            positions.entry(kind).or_default().entry(parent).or_default().push(at);
        }
    }
    positions
}

/// For each of some siblings that were to be added, the record that came of it.
fn pair(edits: &[&Edit], found: &[&Record]) -> Vec<Option<Id>> {
    let field_set = FieldSet {
        sobject: edits[0].sobject.clone(),
        parent: None,
        parent_field: String::new(),
        fields: specs_of(edits),
    };
    let item = |value: &dyn Fn(&str) -> String| Item {
        values: field_set.fields.iter().map(|spec| spec.comparable(&value(&spec.name)).into_owned().into()).collect(),
        below: 0,
    };
    let wanted =
        edits.iter().map(|edit| item(&|name| edit.field(name).map(|field| field.new.clone()).unwrap_or_default()));
    let in_org: Vec<Item> = found.iter().map(|record| item(&|name| record.text(name).into())).collect();
    let positions = pairing::pair(&field_set, &wanted.collect::<Vec<_>>(), &in_org, Tolerance::Quantity);
    positions.into_iter().map(|at| found[at?].reference("Id")).collect()
}

/// Where the org holds another value than the update sent, and nobody else has changed the record since, a trigger has
/// made that value. The journal keeps it, so that it does not count as a colleague's edit.
fn note_values_of_triggers(revision: &mut Revision, records: &HashMap<Id, Record>, user: Id) {
    for edit in revision.edits.iter_mut().filter(|edit| edit.action != Action::Delete) {
        let record = edit.id.and_then(|id| records.get(&id));
        let Some(record) = record.filter(|record| record.reference("LastModifiedById") == Some(user)) else { continue };
        let existing =
            revision.records.iter_mut().find(|known| Some(known.id) == edit.id).map(|known| &mut known.content);
        let Some(content) = edit.whole.as_mut().map(|whole| &mut whole.content).or(existing) else { continue };
        for field in edit.fields.iter_mut().filter(|field| field.is_sent()) {
            let held = record.text(&field.spec.name);
            if !field.spec.agrees(&field.new, held) {
                if revision.undoes.is_some() {
                    let name = &field.spec.name;
                    let id = record.text("Id");
                    tracing::warn!(
                        "{name} of {id} was set back to {}, and the org has made {} of it",
                        quoted(&field.new),
                        quoted(held)
                    );
                }
                content.hold(&field.spec.name, shortened(held));
                field.new = field.spec.as_written(held).into();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Sign::{AsWanted, Landed, NotLanded, Obscured};
    use super::*;

    #[test]
    fn one_certain_sign_settles_an_update_that_can_no_longer_land() {
        let of = |signs: &[Sign]| outcome(signs, Additions::Clear, None);
        assert_eq!(of(&[Landed, Obscured]), Outcome::Landed);
        assert_eq!(of(&[AsWanted, AsWanted]), Outcome::Landed);
        assert_eq!(of(&[AsWanted, NotLanded]), Outcome::NotLanded);
        assert_eq!(of(&[AsWanted, Obscured]), Outcome::ProbablyNotLanded);
    }

    #[test]
    fn an_update_that_does_not_show_in_full_is_waited_for() {
        let until = Timestamp::MAX;
        assert_eq!(outcome(&[Landed, NotLanded], Additions::Clear, Some(until)), Outcome::Pending(until));
        assert_eq!(outcome(&[Landed, AsWanted], Additions::Clear, Some(until)), Outcome::Landed);
    }

    #[test]
    fn a_line_that_may_be_the_added_one_needs_a_person_unless_the_update_has_not_landed() {
        assert_eq!(outcome(&[Landed, Obscured], Additions::Ambiguous, None), Outcome::Unclear);
        assert_eq!(outcome(&[NotLanded, Obscured], Additions::Ambiguous, None), Outcome::NotLanded);
    }
}
