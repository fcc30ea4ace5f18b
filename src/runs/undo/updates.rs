//! Takes back what a run changed with `--update`.
//!
//! The journal has each update as a revision, with the old and the new values. Its inverse is sent as one update, so
//! it goes in whole or not at all. An update is taken back only if nobody has changed its records since.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use futures_util::{StreamExt, TryStreamExt, stream};

use super::left::LeftInOrg;
use crate::journal::{
    Edit, Entry, EntryKey, FieldEdit, Journal, Reopening, Revised, Revision, Sent, SingleWrite, WholeRecord,
};
use crate::orders::keys::KeySettings;
use crate::orders::statuses;
use crate::reconcile::org::dependants::dependants;
use crate::reconcile::recovery::past_runs::{self, Patience};
use crate::reconcile::recovery::updates::{self, modified_at};
use crate::salesforce::read::soql::Record;
use crate::salesforce::write::composite::{Action, Parent};
use crate::salesforce::write::{Outcome, Reason, send};
use crate::salesforce::{Client, Id};
use crate::submit::sender::{Intent, Rounds, Sender};
use crate::support::failure::Failure;

/// The run's updates that have not been taken back yet.
#[derive(Default)]
pub struct Rollbacks {
    pub ready: Vec<Rollback>,
    /// The updates that cannot be taken back.
    pub left: Vec<LeftInOrg>,
    /// How many updates are of an order or a contract that the org no longer has.
    pub gone: usize,
    /// The records that the updates added. Each is deleted when its update is taken back, and not otherwise.
    pub added: Vec<Id>,
}

pub struct Rollback {
    /// The journal entry of the order or the contract.
    name: EntryKey,
    inverse: Revision,
}

impl Rollbacks {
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

        let added = revisions().flat_map(Revision::added).map(|record| record.id).collect();
        let mut plan = Self { added, ..Self::default() };
        for (revised, entry) in all.iter().zip(&entries) {
            let Some(root) = roots.get(&revised.revision.root) else {
                plan.gone += 1;
                continue;
            };
            match inverse(revised, entry, root, &records, client.identity().user) {
                Ok(inverse) => plan.ready.push(Rollback { name: revised.name.clone(), inverse }),
                Err(why) => plan.left.push(left(&revised.revision, why)),
            }
        }

        // Deleting a line that an update added would also delete what others have attached to that line since.
        let dependants = dependants(client, None, plan.ready.iter().map(|ready| &ready.inverse)).await?;
        plan.leave_where(|inverse| {
            let (id, other) = inverse.edits.iter().find_map(|edit| edit.id.zip(dependants.get(&edit.id?)))?;
            Some(format!("{id} has gained {other} from elsewhere"))
        });
        Ok(plan)
    }

    /// Moves each rollback for which `objection` gives a reason from `ready` to `left`.
    fn leave_where(&mut self, objection: impl Fn(&Revision) -> Option<String>) {
        for rollback in std::mem::take(&mut self.ready) {
            match objection(&rollback.inverse) {
                Some(why) => self.left.push(left(&rollback.inverse, why)),
                None => self.ready.push(rollback),
            }
        }
    }

    pub fn not_taken_back(&self) -> usize {
        self.ready.len() + self.left.len() + self.gone
    }

    /// Sends the rollbacks in rounds. After each round it reads the org and plans again, so that no reply has to be
    /// trusted. In the end, `ready` holds only the rollbacks that a failure has kept back.
    pub async fn execute(
        &mut self,
        sender: Sender<'_>,
        keys: &KeySettings,
        settle_time: Duration,
    ) -> Result<(), Failure> {
        let Sender { client, journal, run } = sender;
        let mut rounds = Rounds::new(client);
        // Why the org has refused a rollback for good, by the number of the revision that it was to take back.
        let mut refused = HashMap::default();
        while !self.ready.is_empty() {
            let sending = stream::iter(&self.ready).map(|rollback| send(sender, rollback));
            let outcomes: Vec<Outcome> = sending.buffered(client.options.concurrency).try_collect().await?;
            for (rollback, outcome) in self.ready.iter().zip(&outcomes) {
                if let Outcome::Refused(refusal) = outcome
                    && matches!(refusal.reason, Reason::Content | Reason::Stale | Reason::TooHeavy | Reason::TooLarge)
                {
                    refused.insert(rollback.inverse.undoes, format!("the org refused: {}", refusal.error));
                }
            }
            past_runs::settle_run(client, journal, run, keys, settle_time, Patience::Wait).await?;
            *self = Self::plan(client, journal, run).await?;
            self.leave_where(|inverse| refused.get(&inverse.undoes).cloned());
            if !self.ready.is_empty() && !rounds.go_on_after(&outcomes).await? {
                break;
            }
        }
        Ok(())
    }
}

fn left(revision: &Revision, why: String) -> LeftInOrg {
    let why = format!("its update is not taken back: {why}");
    LeftInOrg { object: revision.object().into(), id: revision.root, why }
}

async fn send(sender: Sender<'_>, Rollback { name, inverse }: &Rollback) -> Result<Outcome, Failure> {
    let client = sender.client;
    client.check_can_call(1)?;
    let write =
        send::encode_steps(client, &inverse.steps()).ok_or_else(|| Failure::new("an update has outgrown its call"))?;
    let baseline = siblings_of_additions(client, inverse).await?;
    let units = vec![Sent::of_single_write(name.clone(), Some(inverse.root), SingleWrite::Update(inverse.clone()))];
    let mut sent = sender.send(write, vec![Intent { units, baseline, is_doubted: false }], &client.interrupt).await?;
    let (_, outcome) = sent.remove(0);
    Ok(outcome)
}

/// The records that are already under the parents to which a rollback adds records. If the reply is lost, these must
/// not be mistaken for the added records.
async fn siblings_of_additions(client: &Client, inverse: &Revision) -> Result<Vec<Id>, Failure> {
    let mut places = BTreeSet::new();
    for edit in inverse.edits_to(Action::Add) {
        if let (Some(whole), Some(parent)) = (&edit.whole, inverse.parent_id(edit)) {
            places.insert((&edit.sobject, &whole.parent_field, parent));
        }
    }
    let mut siblings = Vec::new();
    for (object, parent_field, parent) in places {
        let head = format!("SELECT Id FROM {object} WHERE {parent_field}");
        siblings.extend(client.query_in(&head, [parent], |record| record.id()).await?);
    }
    Ok(siblings)
}

/// The revision that takes an update back, or the reason why the update must stay. `root` and `records` are the org's
/// records as they are now.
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

    // A revision has the root's edit first, then deletions with children before parents, then updates, then additions.
    let (of_root, below): (Vec<&Edit>, Vec<&Edit>) =
        revision.edits_to(Action::Update).partition(|edit| edit.id == Some(revision.root));
    let added: Vec<&Edit> = revision.edits_to(Action::Add).collect();
    for edit in of_root.into_iter().chain(added.into_iter().rev()).chain(below) {
        let Some(id) = edit.id else { continue };
        let was_added = edit.action == Action::Add;
        let Some(record) = records.get(&id) else {
            if !was_added {
                return Err(format!("{id} has been deleted since"));
            }
            inverse.forgotten.push(id);
            continue;
        };
        let is_changed = |field: &&FieldEdit| !field.spec.agrees(&field.new, record.text(&field.spec.name));
        if let Some(field) = edit.sent_fields().find(is_changed) {
            return Err(format!("{} of {id} has been changed since", field.spec.name));
        }
        let is_last_edit_by_another = record.reference("LastModifiedById") != Some(user);
        if was_added {
            // Deleting the record would lose a person's edit, even one to a field that is not mapped.
            if is_last_edit_by_another || entry.record(id).is_some_and(|kept| kept.content.has_others_edit()) {
                return Err(format!("someone has changed {id} since"));
            }
        } else if let Some(mut kept) = entry.record(id).cloned() {
            // The journal's copy of the record gets its old values back too.
            for field in &edit.fields {
                kept.content.set(&field.spec.name, field.was.clone());
            }
            if is_last_edit_by_another {
                kept.content.note_others_edit();
            }
            inverse.records.push(kept);
        }
        let action = if was_added { Action::Delete } else { Action::Update };
        let whole = match (&edit.whole, revision.parent_id(edit)) {
            (Some(whole), Some(parent)) => Some(WholeRecord { parent: Parent::Existing(parent), ..whole.clone() }),
            _ => None,
        };
        inverse.edits.push(Edit { action, modified_at: modified_at(record), whole, ..with_values_swapped(edit) });
    }
    add_deleted_records_again(revision, &mut inverse);

    // The lines of an activated order can change only if it is reopened, and only an update that reopened it may.
    let is_activated = revision.object() == "Order" && !statuses::is_draft(root.text("StatusCode"));
    inverse.reopening = match revision.reopening.clone() {
        Some(reopening) if is_activated => {
            Some(Reopening { status: root.text("Status").into(), modified_at: modified_at(root), ..reopening })
        }
        _ => None,
    };
    if is_activated && inverse.reopening.is_none() && inverse.edits.iter().any(|edit| &*edit.sobject == "OrderItem") {
        return Err("it has been activated since".into());
    }
    if inverse.edits.is_empty() { Err("what it added has been deleted already".into()) } else { Ok(inverse) }
}

/// Adds an edit to `inverse` for each record that `revision` deleted, with parents before their children.
fn add_deleted_records_again(revision: &Revision, inverse: &mut Revision) {
    let deletions: Vec<&Edit> = revision.edits_to(Action::Delete).collect();
    for edit in deletions.into_iter().rev() {
        // If the record's parent was deleted too, the record goes under that parent's replacement.
        let is_parent =
            |other: &Edit| other.whole.as_ref().is_some_and(|whole| whole.replaces == revision.parent_id(edit));
        let new_parent = inverse.edits.iter().position(is_parent).map(Parent::Added);
        let mut whole = edit.whole.clone();
        if let Some(whole) = &mut whole {
            whole.parent = new_parent.unwrap_or(whole.parent);
            whole.replaces = edit.id;
        }
        inverse.edits.push(Edit {
            action: Action::Add,
            id: None,
            modified_at: None,
            whole,
            ..with_values_swapped(edit)
        });
    }
}

/// The same edit, from the new values to the old ones.
fn with_values_swapped(edit: &Edit) -> Edit {
    let fields = edit.fields.iter().map(|field| FieldEdit::new(&field.spec, &field.new, &field.old, None)).collect();
    Edit { sobject: Arc::clone(&edit.sobject), fields, whole: None, ..*edit }
}
