//! Reading the records of updates: whether one has landed, and what hangs on those that one would delete.
//!
//! An update lands whole or not at all, so one certain sign of it is enough.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use jiff::Timestamp;

use super::roots::is_in_time_for;
use super::settler::{Settlement, Settlements, Settler};
use crate::journal::{Change, Edit, EntryKey, FieldEdit, ImportedRecord, Progress, Request, Revision, SingleWrite};
use crate::orders::content::field_set::{FieldSet, FieldSpec};
use crate::orders::content::file_view::brief;
use crate::reconcile::matching::pairing::{self, Item, Tolerance};
pub use crate::reconcile::org::dependants::dependants;
use crate::salesforce::read::soql::Record;
use crate::salesforce::write::composite::{Action, Parent};
use crate::salesforce::{ApiError, Client, Id};
use crate::support::failure::Failure;
use crate::support::text::quoted;

/// Stands for what the org made of a field, where nobody can know. It equals no value.
const UNKNOWABLE: &str = "\u{1}";

/// What the org shows of one edit.
#[derive(Clone, Copy, PartialEq)]
enum Sign {
    Landed,
    /// The record is as the edit would leave it, but that may be someone else's work.
    AsWanted,
    NotLanded,
    /// Someone has changed the record, perhaps back.
    Obscured,
}

pub fn modified_at(record: &Record) -> Option<Timestamp> {
    record.text("LastModifiedDate").parse().ok()
}

fn by_object<'e>(edits: impl Iterator<Item = &'e Edit>) -> BTreeMap<&'e str, Vec<&'e Edit>> {
    let mut by_object: BTreeMap<&str, Vec<&Edit>> = BTreeMap::new();
    edits.for_each(|edit| by_object.entry(&edit.sobject).or_default().push(edit));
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

impl Settler<'_> {
    pub async fn settle_revisions(&self, requests: &[Request]) -> Result<Settlements, Failure> {
        let (began, mut open) = (Timestamp::now(), Vec::new());
        for (request, sent) in requests.iter().flat_map(|request| request.units.iter().map(move |sent| (request, sent)))
        {
            let Some(SingleWrite::Update(revision)) = &sent.single_write else { continue };
            let mut revision = revision.clone();
            let has_strays = self.find_added(request, &mut revision).await?;
            open.push((request, sent.name.clone(), revision, has_strays));
        }
        let records = read(self.client, open.iter().flat_map(|(_, _, revision, _)| &revision.edits)).await?;

        let (mut settlements, mut changes) = (Settlements::default(), Vec::new());
        for (request, name, mut revision, has_strays) in open {
            let signs: Vec<Sign> = revision.edits.iter().map(|edit| self.sign(request, edit, &records)).collect();
            let is_all_there = signs.iter().all(|sign| matches!(sign, Sign::Landed | Sign::AsWanted));
            let is_untouched = signs.contains(&Sign::NotLanded);
            let until = request.deadline(self.settle_time).filter(|&until| began < until);
            let settlement = match (&request.progress, until) {
                (Progress::Sent, Some(until)) if !is_all_there => Settlement::Pending { until, is_absent: false },
                (Progress::Sent, _) if has_strays && !is_untouched => Settlement::Unclear { root: revision.root },
                (Progress::Sent, _) if !is_all_there && (is_untouched || !signs.contains(&Sign::Landed)) => {
                    let records =
                        if is_untouched { Vec::new() } else { self.put_in_doubt(&name, &revision, &signs).await? };
                    changes.push(Change::NotRevised { name: name.clone(), request: request.number, records });
                    Settlement::Settled
                }
                _ => {
                    // Later, the org's values could be a colleague's.
                    if self.run == Some(&*request.run) || revision.undoes.is_some() {
                        take_as_read(&mut revision, &records, request.user);
                    }
                    changes.push(Change::Revised {
                        name: name.clone(),
                        request: request.number,
                        run: request.run.clone(),
                        revision,
                    });
                    Settlement::Settled
                }
            };
            settlements.insert(name, settlement);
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

    /// The update may have landed, and been changed back by a colleague. So its fields must count as edited.
    async fn put_in_doubt(
        &self,
        name: &EntryKey,
        revision: &Revision,
        signs: &[Sign],
    ) -> Result<Vec<ImportedRecord>, Failure> {
        let entries = self.journal.entries(vec![name.clone()]).await?;
        let obscured = revision
            .edits
            .iter()
            .zip(signs)
            .filter(|(edit, sign)| edit.action == Action::Update && **sign == Sign::Obscured);
        let in_doubt = |(edit, _): (&Edit, _)| {
            let mut record = entries.first()?.record(edit.id?)?.clone();
            edit.fields.iter().for_each(|field| record.content.hold(&field.spec.name, UNKNOWABLE.into()));
            Some(record)
        };
        Ok(obscured.filter_map(in_doubt).collect())
    }

    /// Gives the added records their Ids. Returns whether one is not found while another could be it.
    async fn find_added(&self, request: &Request, revision: &mut Revision) -> Result<bool, Failure> {
        let added = revision.edits.iter_mut().filter(|edit| edit.action == Action::Add);
        if let Progress::Done(reply) = &request.progress {
            added.zip(&reply.created).for_each(|(edit, created)| edit.id = Some(created.id));
            return Ok(false);
        }
        let on_root = self.journal.others_on(vec![(Some(revision.root), None)]).await?;
        let known = on_root.iter().flatten().flat_map(|entry| entry.records.iter().map(|record| record.id));
        let (taken, mut has_strays) = (known.chain(request.baseline.iter().copied()).collect::<HashSet<Id>>(), false);
        for is_nested in [false, true] {
            // By object, the field that points at the parent, and parent: positions in the edits.
            let mut siblings: BTreeMap<(String, String), BTreeMap<Id, Vec<usize>>> = BTreeMap::new();
            for (at, edit) in revision.edits.iter().enumerate().filter(|(_, edit)| edit.action == Action::Add) {
                let whole = edit.whole.as_ref().filter(|whole| matches!(whole.parent, Parent::Added(_)) == is_nested);
                let Some((whole, parent)) = whole.zip(revision.parent_id(edit)) else { continue };
                let kind = (edit.sobject.to_string(), whole.parent_field.clone());
                siblings.entry(kind).or_default().entry(parent).or_default().push(at);
            }
            for ((_, field), by_parent) in siblings {
                let edits: Vec<&Edit> = by_parent.values().flatten().map(|&at| &revision.edits[at]).collect();
                let mut found = fetch(self.client, &edits, &field, by_parent.keys().copied().collect()).await?;
                found.retain(|record| {
                    record.reference("Id").is_some_and(|id| !taken.contains(&id))
                        && (record.reference("CreatedById") == Some(request.user)
                            || edits.iter().any(|edit| edit.field("CreatedById").is_some()))
                        && is_in_time_for(
                            self.client,
                            self.settle_time,
                            request,
                            record.text("CreatedDate").parse().ok(),
                        )
                });
                found.sort_by_key(|record| record.reference("Id"));
                for (parent, wanted) in by_parent {
                    let own: Vec<&Record> = found.iter().filter(|it| it.reference(&field) == Some(parent)).collect();
                    let ids = pair(&Vec::from_iter(wanted.iter().map(|&at| &revision.edits[at])), &own);
                    has_strays |= ids.iter().flatten().count() < wanted.len().min(own.len());
                    wanted.into_iter().zip(ids).for_each(|(at, id)| revision.edits[at].id = id);
                }
            }
        }
        Ok(has_strays)
    }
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

/// Notes what a trigger has made of the new values.
fn take_as_read(revision: &mut Revision, records: &HashMap<Id, Record>, user: Id) {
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
                    let (name, id) = (&field.spec.name, record.text("Id"));
                    tracing::warn!(
                        "{name} of {id} was set back to {}, and the org has made {} of it",
                        quoted(&field.new),
                        quoted(held)
                    );
                }
                content.hold(&field.spec.name, brief(held));
                field.new = field.spec.as_written(held).into();
            }
        }
    }
}
