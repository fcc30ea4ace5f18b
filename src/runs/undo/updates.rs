//! Taking back a run's updates: each as one update, and only where nobody has changed its records since.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use futures_util::{StreamExt, TryStreamExt, stream};
use serde::Serialize;

use crate::journal::{
    Edit, Entry, EntryKey, FieldEdit, Journal, Reopening, Revised, Revision, Sent, SingleWrite, Whole,
};
use crate::orders::keys::KeySettings;
use crate::orders::statuses;
use crate::reconcile::recovery::past_runs::{self, Patience};
use crate::reconcile::recovery::updates::{self, modified_at};
use crate::salesforce::read::soql::Record;
use crate::salesforce::write::composite::{Action, Parent};
use crate::salesforce::write::{Outcome, Reason};
use crate::salesforce::{Client, Id};
use crate::submit::sender::{Intent, Rounds, Sender};
use crate::support::failure::Failure;

#[derive(Default)]
pub struct Reverts {
    /// Each with the name of its entry.
    pub ready: Vec<(EntryKey, Revision)>,
    pub left: Vec<Left>,
    /// Those whose order or contract is no longer in the org.
    pub gone: usize,
    /// All that these updates have added, which goes with its update or not at all.
    pub added: Vec<Id>,
}

fn left(revision: &Revision, why: String) -> Left {
    Left { object: revision.object().into(), id: revision.root, why: format!("its update is not taken back: {why}") }
}

impl Reverts {
    pub async fn plan(client: &Client, journal: &Journal, run: &str) -> Result<Self, Failure> {
        let all = journal.revised_by(run.into()).await?;
        let revisions = || all.iter().map(|revised| &revised.revision);
        let entries = journal.entries(all.iter().map(|revised| revised.name.clone()).collect()).await?;
        let records = updates::read(client, revisions().flat_map(|revision| &revision.edits)).await?;
        let mut roots = HashMap::default();
        for object in ["Contract", "Order"] {
            let head = format!("SELECT Id,Status,StatusCode,LastModifiedDate FROM {object} WHERE Id");
            let ids = revisions().filter(|revision| revision.object() == object).map(|revision| revision.root);
            roots.extend(client.query_in(&head, ids, |root| Ok((root.id()?, root))).await?);
        }
        let mut plan =
            Self { added: revisions().flat_map(Revision::added).map(|record| record.id).collect(), ..Self::default() };
        for (revised, entry) in all.iter().zip(&entries) {
            let root = roots.get(&revised.revision.root);
            match root.map(|root| inverse(revised, entry, root, &records, client.identity().user)) {
                Some(Ok(inverse)) => plan.ready.push((revised.name.clone(), inverse)),
                Some(Err(why)) => plan.left.push(left(&revised.revision, why)),
                None => plan.gone += 1,
            }
        }
        let dependants = updates::dependants(client, None, plan.ready.iter().map(|(_, inverse)| inverse)).await?;
        plan.ready.retain(|(_, inverse)| {
            let gained = inverse.edits.iter().find_map(|edit| edit.id.zip(dependants.get(&edit.id?)));
            plan.left
                .extend(gained.map(|(id, other)| left(inverse, format!("{id} has gained {other} from elsewhere"))));
            gained.is_none()
        });
        Ok(plan)
    }

    /// Afterwards, `ready` holds only what a failure has kept back.
    pub async fn carry_out(
        &mut self,
        sender: Sender<'_>,
        keys: &KeySettings,
        settle_time: Duration,
    ) -> Result<(), Failure> {
        let Sender { client, journal, run } = sender;
        let (mut rounds, mut refused) = (Rounds::new(client), HashMap::default());
        while !self.ready.is_empty() {
            let sending = stream::iter(&self.ready).map(|(name, inverse)| send(sender, name, inverse));
            let outcomes: Vec<Outcome> = sending.buffered(client.options.concurrency).try_collect().await?;
            for ((_, inverse), outcome) in self.ready.iter().zip(&outcomes) {
                if let Outcome::Refused(refusal) = outcome
                    && matches!(refusal.reason, Reason::Content | Reason::Stale | Reason::TooHeavy | Reason::TooLarge)
                {
                    refused.insert(inverse.undoes, format!("the org refused: {}", refusal.error));
                }
            }
            past_runs::settle_run(client, journal, run, keys, settle_time, Patience::Wait).await?;
            *self = Self::plan(client, journal, run).await?;
            let is_refused = |(_, inverse): &mut (EntryKey, Revision)| refused.contains_key(&inverse.undoes);
            let refused = self.ready.extract_if(.., is_refused).map(|(_, it)| left(&it, refused[&it.undoes].clone()));
            self.left.extend(refused.collect::<Vec<_>>());
            if !self.ready.is_empty() && !rounds.go_on_after(&outcomes).await? {
                break;
            }
        }
        Ok(())
    }
}

async fn send(sender: Sender<'_>, name: &EntryKey, inverse: &Revision) -> Result<Outcome, Failure> {
    let client = sender.client;
    client.check_can_call(1)?;
    let write = client.encode_steps(&inverse.steps()).ok_or_else(|| Failure::new("an update has outgrown its call"))?;
    // A record that is brought back must not be mistaken for one that was there.
    let mut baseline = Vec::new();
    let place =
        |edit: &Edit| Some((edit.sobject.clone(), edit.whole.as_ref()?.parent_field.clone(), inverse.parent_id(edit)?));
    for (object, field, parent) in inverse.edits_to(Action::Add).filter_map(place).collect::<BTreeSet<_>>() {
        baseline.extend(
            client.query_in(&format!("SELECT Id FROM {object} WHERE {field}"), [parent], |record| record.id()).await?,
        );
    }
    let units = vec![Sent::of_single_write(name.clone(), Some(inverse.root), SingleWrite::Update(inverse.clone()))];
    let mut sent = sender.send(write, vec![Intent { units, baseline, is_doubted: false }], &client.interrupt).await?;
    Ok(sent.remove(0).1)
}

/// The update that takes one back, or why none may.
fn inverse(
    revised: &Revised,
    entry: &Entry,
    root: &Record,
    records: &HashMap<Id, Record>,
    user: Id,
) -> Result<Revision, String> {
    let Revised { number, revision, .. } = revised;
    if entry.sent().is_some() || entry.id != Some(revision.root) {
        return Err("a later write to it is in doubt, or its key stands for another record now".into());
    }
    let mut inverse = Revision { edits: Vec::new(), forgotten: Vec::new(), undoes: Some(*number), ..revision.clone() };
    let (of_root, below): (Vec<&Edit>, Vec<&Edit>) =
        revision.edits_to(Action::Update).partition(|edit| edit.id == Some(revision.root));
    let added: Vec<&Edit> = revision.edits_to(Action::Add).collect();
    for edit in of_root.into_iter().chain(added.into_iter().rev()).chain(below) {
        let Some(id) = edit.id else { continue };
        let Some(record) = records.get(&id) else {
            inverse.forgotten.push(id);
            if edit.action == Action::Add { continue } else { return Err(format!("{id} has been deleted since")) }
        };
        if let Some(field) =
            edit.sent_fields().find(|field| !field.spec.agrees(&field.new, record.text(&field.spec.name)))
        {
            return Err(format!("{} of {id} has been changed since", field.spec.name));
        }
        let is_by_another = record.reference("LastModifiedById") != Some(user);
        let was_by_another = entry.record(id).is_some_and(|kept| kept.content.has_others_edit());
        if edit.action == Action::Add && (is_by_another || was_by_another) {
            return Err(format!("someone has changed {id} since"));
        }
        if let Some(mut kept) = entry.record(id).filter(|_| edit.action == Action::Update).cloned() {
            edit.fields.iter().for_each(|field| kept.content.set(&field.spec.name, field.was.clone()));
            if is_by_another {
                kept.content.note_others_edit();
            }
            inverse.records.push(kept);
        }
        let action = if edit.action == Action::Add { Action::Delete } else { Action::Update };
        let whole = edit
            .whole
            .clone()
            .zip(revision.parent_id(edit))
            .map(|(whole, id)| Whole { parent: Parent::Existing(id), ..whole });
        inverse.edits.push(Edit { action, modified_at: modified_at(record), whole, ..turned(edit) });
    }
    bring_back(revision, &mut inverse);

    let is_activated = revision.object() == "Order" && !statuses::is_draft(root.text("StatusCode"));
    let reopening = revision.reopening.clone().filter(|_| is_activated);
    inverse.reopening =
        reopening.map(|it| Reopening { status: root.text("Status").into(), modified_at: modified_at(root), ..it });
    if is_activated && inverse.reopening.is_none() && inverse.edits.iter().any(|edit| &*edit.sobject == "OrderItem") {
        return Err("it has been activated since".into());
    }
    if inverse.edits.is_empty() { Err("what it added has been deleted already".into()) } else { Ok(inverse) }
}

/// Adds again what a revision has deleted, parents first.
fn bring_back(revision: &Revision, inverse: &mut Revision) {
    for edit in Vec::from_iter(revision.edits_to(Action::Delete)).into_iter().rev() {
        let is_parent =
            |other: &Edit| other.whole.as_ref().is_some_and(|whole| whole.replaces == revision.parent_id(edit));
        let parent = inverse.edits.iter().position(is_parent).map(Parent::Added);
        let whole = edit.whole.clone().map(|whole| Whole {
            parent: parent.unwrap_or(whole.parent),
            replaces: edit.id,
            ..whole
        });
        inverse.edits.push(Edit { action: Action::Add, id: None, modified_at: None, whole, ..turned(edit) });
    }
}

/// With old and new values swapped.
fn turned(edit: &Edit) -> Edit {
    let fields = edit.fields.iter().map(|field| FieldEdit::new(&field.spec, &field.new, &field.old, None)).collect();
    Edit { sobject: Arc::clone(&edit.sobject), fields, whole: None, ..*edit }
}

#[derive(Clone, PartialEq, Serialize)]
pub struct Left {
    pub object: Arc<str>,
    pub id: Id,
    pub why: String,
}
