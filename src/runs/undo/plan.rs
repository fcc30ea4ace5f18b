//! Taking back what one run did, and nothing else. A delete cascades, so whatever has gained records is left.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::sync::Arc;

use serde::Serialize;

use super::updates::{Left, Reverts};
use crate::journal::{EntryKey, Journal};
use crate::model::CreatableKind;
use crate::orders::statuses;
use crate::reconcile::recovery::settler::{Settlement, Settlements};
use crate::runs::Run;
use crate::salesforce::read::children;
use crate::salesforce::read::soql::Record;
use crate::salesforce::write::Created;
use crate::salesforce::{ApiError, Client, Id};
use crate::support::failure::Failure;
use crate::support::text::count;

#[derive(Default, Serialize)]
pub struct Undo {
    /// By object: the records to delete, with those that go by cascade.
    pub to_delete: BTreeMap<Arc<str>, usize>,
    pub deleted: usize,
    /// These two count updated orders and contracts.
    pub to_change_back: usize,
    pub changed_back: usize,
    pub already_gone: usize,
    pub left: Vec<Left>,
    /// By object: the accounts, products and prices that the run created. Others may use them by now, so they stay.
    pub kept: BTreeMap<Arc<str>, Vec<Id>>,
    /// The units with a write of the run whose outcome is not known. What it created cannot be deleted.
    pub unsettled: Vec<String>,
    /// The kinds of children that could not be queried. Any that there are go with their parents.
    pub not_checked: BTreeSet<String>,
    /// Whether any unsettled write can still land.
    #[serde(skip)]
    pub is_pending: bool,
    /// By record, the name of its entry.
    #[serde(skip)]
    pub entries: HashMap<Id, EntryKey>,
    #[serde(skip)]
    pub living: HashMap<Id, Living>,
    /// What this has deleted.
    #[serde(skip)]
    pub gone: HashSet<Id>,
    #[serde(skip)]
    pub reverts: Reverts,
}

/// A record of the run that is still in the org.
#[derive(Debug)]
pub struct Living {
    pub object: Arc<str>,
    /// The run's records that it is now a child of, each with whether deleting that one deletes it.
    pub parents: Vec<(Id, bool)>,
    pub is_left: bool,
}

pub fn has_status(object: &str) -> bool {
    matches!(object, "Contract" | "Order")
}

impl Undo {
    /// Reads the org, and works out what can go. `fates` is what has come of the run's open requests.
    pub async fn plan(
        client: &Client,
        journal: &Journal,
        run: &Run,
        settlements: &Settlements,
    ) -> Result<Self, Failure> {
        let reverts = Reverts::plan(client, journal, &run.id).await?;
        let (added, mut made): (HashSet<&Id>, _) =
            (reverts.added.iter().collect(), journal.made_by(run.id.clone()).await?);
        made.retain(|(_, record)| !added.contains(&record.id));
        let mut kept: BTreeMap<Arc<str>, Vec<Id>> = BTreeMap::new();
        for (_, record) in made.extract_if(.., |(_, record)| CreatableKind::of_object(&record.sobject).is_some()) {
            kept.entry(record.sobject).or_default().push(record.id);
        }
        let (names, made): (Vec<EntryKey>, Vec<Created>) = made.into_iter().unzip();
        let open = || {
            settlements
                .iter()
                .filter(|(_, settlement)| matches!(settlement, Settlement::Pending { .. } | Settlement::Unclear { .. }))
        };
        let mut undo = Self {
            unsettled: open().map(|(name, _)| name.to_string()).collect(),
            is_pending: open().any(|(_, settlement)| matches!(settlement, Settlement::Pending { .. })),
            entries: made.iter().map(|record| record.id).zip(names).collect(),
            kept,
            ..Self::default()
        };
        undo.unsettled.sort_unstable();
        let mut by_object: BTreeMap<Arc<str>, Vec<&Created>> = BTreeMap::new();
        made.iter().for_each(|record| by_object.entry(record.sobject.clone()).or_default().push(record));

        let mut reasons = Vec::new();
        for (object, records) in &by_object {
            client.check_can_call(1)?;
            for (id, is_draft) in drafts(client, object, records.iter().map(|record| record.id)).await? {
                undo.living.insert(id, Living { object: object.clone(), parents: Vec::new(), is_left: false });
                reasons.extend((!is_draft).then(|| (id, "it is activated".to_owned())));
            }
        }
        undo.already_gone = undo.entries.len() - undo.living.len() + reverts.gone;
        if client.identity().user != run.org.user_id && undo.already_gone > 0 {
            let message = format!(
                "{} of this run cannot be found, and this user is not the one who made them",
                count(undo.already_gone, "record")
            );
            return Err(
                Failure::new(message).hint(format!("they may only be hidden: sign in as user {}", run.org.user_id))
            );
        }

        // What was added to an order or contract from elsewhere stays once that is activated.
        let added =
            || made.iter().filter(|record| !has_status(&record.sobject) && undo.living.contains_key(&record.id));
        let hosts: HashSet<Id> =
            added().filter_map(|record| record.parent).filter(|parent| !undo.living.contains_key(parent)).collect();
        for (object, prefix) in [("Order", Id::ORDER_PREFIX), ("Contract", Id::CONTRACT_PREFIX)] {
            let states: HashMap<Id, bool> =
                drafts(client, object, hosts.iter().copied().filter(|id| id.prefix() == prefix))
                    .await?
                    .into_iter()
                    .collect();
            let is_locked = |record: &&Created| record.parent.and_then(|parent| states.get(&parent)) == Some(&false);
            reasons.extend(
                added()
                    .filter(is_locked)
                    .map(|record| (record.id, format!("its {} is activated", object.to_lowercase()))),
            );
        }
        for object in by_object.keys() {
            let ids = undo.ids_where(|living| living.object == *object);
            reasons.extend(undo.read_children(client, object, &ids).await?);
        }
        undo.leave(reasons);
        for living in undo.living.values().filter(|living| !living.is_left) {
            *undo.to_delete.entry(living.object.clone()).or_default() += 1;
        }
        undo.left.extend(reverts.left.iter().cloned());
        Ok(Self { to_change_back: reverts.ready.len(), reverts, ..undo })
    }

    /// Whether the journal knows of nothing that the run did.
    pub fn is_empty(&self) -> bool {
        self.living.is_empty()
            && self.to_change_back == 0
            && self.left.is_empty()
            && self.already_gone == 0
            && self.unsettled.is_empty()
    }

    pub fn ids_where(&self, wanted: impl Fn(&Living) -> bool) -> Vec<Id> {
        let mut ids: Vec<Id> = self.living.iter().filter(|(_, living)| wanted(living)).map(|(id, _)| *id).collect();
        ids.sort_unstable();
        ids
    }

    /// Links the run's records to their parents among `ids`, and returns the parents that have other children too.
    async fn read_children(&mut self, client: &Client, object: &str, ids: &[Id]) -> Result<Vec<(Id, String)>, Failure> {
        let describe = if ids.is_empty() { None } else { client.describe(object).await? };
        let mut gained = Vec::new();
        for child in describe.iter().flat_map(children::holding_work) {
            client.check_can_call(1)?;
            let link = |record: Record| Ok((record.id()?, record.reference(&child.field)));
            let links = match client.query_in(&children::query_head(child), ids.iter().copied(), link).await {
                Err(ApiError::Refused { .. }) if !children::is_part_of_a_tree(child) => {
                    self.not_checked.insert(child.child.clone());
                    continue;
                }
                links => links?,
            };
            for (id, parent) in links {
                let Some(parent) = parent else { continue };
                match self.living.get_mut(&id) {
                    Some(ours) => ours.parents.push((parent, child.cascade_delete)),
                    None => gained.push((parent, format!("it has gained {} {id} from elsewhere", child.child))),
                }
            }
        }
        Ok(gained)
    }

    /// Leaves each record with a reason, all above it, and the rest of the order or contract that it is part of.
    pub fn leave(&mut self, reasons: Vec<(Id, String)>) {
        let mut reasons = VecDeque::from(reasons);
        while let Some((id, why)) = reasons.pop_front() {
            let Some(living) = self.living.get_mut(&id).filter(|living| !living.is_left) else { continue };
            living.is_left = true;
            reasons.extend(
                living.parents.iter().map(|&(parent, _)| (parent, format!("its {} {id} is left", living.object))),
            );
            self.left.push(Left { object: living.object.clone(), id, why });
        }
        // A contract's orders are judged one by one. Anything else stays with its parent, down to a line's children.
        loop {
            let stays = self.ids_where(|living| {
                !living.is_left
                    && &*living.object != "Order"
                    && living.parents.iter().any(|(parent, _)| self.is_left(parent))
            });
            if stays.is_empty() {
                return;
            }
            for id in stays {
                self.living.entry(id).and_modify(|living| living.is_left = true);
            }
        }
    }

    pub fn is_left(&self, id: &Id) -> bool {
        self.living.get(id).is_some_and(|living| living.is_left)
    }
}

/// Those of the records that exist, each with whether it is a draft. One that has no status counts as one.
async fn drafts(client: &Client, object: &str, ids: impl Iterator<Item = Id>) -> Result<Vec<(Id, bool)>, Failure> {
    let head = format!("SELECT Id{} FROM {object} WHERE Id", if has_status(object) { ",StatusCode" } else { "" });
    Ok(client.query_in(&head, ids, |record| Ok((record.id()?, statuses::is_draft(record.text("StatusCode"))))).await?)
}
