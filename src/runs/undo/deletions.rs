//! Deletes the records that a run created.
//!
//! Salesforce deletes an order's lines with the order, and a contract's orders with the contract. So if someone has
//! added a line to an imported order, that order stays, and so does its contract. An activated order stays too.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::sync::Arc;

use jiff::Timestamp;

use super::left::LeftInOrg;
use crate::journal::{Change, EntryKey, Journal};
use crate::orders::statuses;
use crate::salesforce::read::children;
use crate::salesforce::read::soql::Record;
use crate::salesforce::write::Created;
use crate::salesforce::write::collections::{Collection, RECORDS_PER_CALL};
use crate::salesforce::{ApiError, Client, Id};
use crate::support::failure::Failure;

#[derive(Default)]
pub struct Deletions {
    /// The records that the run created, by the journal.
    created: Vec<Created>,
    /// For each of those records, the name of its journal entry.
    entries: HashMap<Id, EntryKey>,
    /// Those that are still in the org.
    in_org: HashMap<Id, RunRecord>,
    /// Those that this command has deleted.
    deleted: HashSet<Id>,
    /// The records that stay for a reason of their own. What only stays with its parent is not listed.
    pub left: Vec<LeftInOrg>,
    /// The child objects that this user cannot query.
    pub not_checked: BTreeSet<String>,
}

/// A record that the run created and the org still has.
struct RunRecord {
    object: Arc<str>,
    /// The run's other records that it is a child of now.
    parents: Vec<Parent>,
    must_stay: bool,
}

struct Parent {
    id: Id,
    /// Whether deleting the parent deletes the child.
    cascades: bool,
}

/// A record that must not be deleted, and why.
type Objection = (Id, String);

/// The turns in which records are deleted: children before their parents.
#[derive(Clone, Copy, PartialEq)]
enum Turn {
    CustomChildren,
    Lines,
    Orders,
    Contracts,
}

impl Deletions {
    pub fn add(&mut self, entry: EntryKey, record: Created) {
        self.entries.insert(record.id, entry);
        self.created.push(record);
    }

    /// Asks the org which of the records it still has. Returns the activated orders and contracts among them.
    pub async fn find_in_org(&mut self, client: &Client) -> Result<Vec<Id>, Failure> {
        let mut by_object: BTreeMap<&Arc<str>, Vec<Id>> = BTreeMap::new();
        for record in &self.created {
            by_object.entry(&record.sobject).or_default().push(record.id);
        }
        let mut activated = Vec::new();
        for (object, ids) in by_object {
            client.check_can_call(1)?;
            for Existing { id, is_activated } in existing(client, object, ids.into_iter()).await? {
                self.in_org.insert(id, RunRecord { object: object.clone(), parents: Vec::new(), must_stay: false });
                if is_activated {
                    activated.push(id);
                }
            }
        }
        Ok(activated)
    }

    /// `activated` is the result of [`Self::find_in_org`].
    pub async fn find_what_must_stay(&mut self, client: &Client, activated: Vec<Id>) -> Result<(), Failure> {
        let mut objections: Vec<Objection> = activated.into_iter().map(|id| (id, "it is activated".into())).collect();
        objections.extend(self.added_to_activated_parents(client).await?);
        let objects: BTreeSet<Arc<str>> = self.in_org.values().map(|record| record.object.clone()).collect();
        for object in objects {
            objections.extend(self.read_children(client, &object).await?);
        }
        self.leave(objections);
        Ok(())
    }

    /// The run may have added lines or custom children to an order or a contract that it did not create. Those stay if
    /// that order or contract is activated.
    async fn added_to_activated_parents(&self, client: &Client) -> Result<Vec<Objection>, Failure> {
        let is_a_child_in_org =
            |record: &&Created| !has_status(&record.sobject) && self.in_org.contains_key(&record.id);
        let children: Vec<&Created> = self.created.iter().filter(is_a_child_in_org).collect();
        let parents: HashSet<Id> = children
            .iter()
            .filter_map(|child| child.parent)
            .filter(|parent| !self.in_org.contains_key(parent))
            .collect();
        let mut objections = Vec::new();
        for (object, prefix) in [("Order", Id::ORDER_PREFIX), ("Contract", Id::CONTRACT_PREFIX)] {
            let found = existing(client, object, parents.iter().copied().filter(|id| id.prefix() == prefix)).await?;
            let activated: HashSet<Id> =
                found.iter().filter(|parent| parent.is_activated).map(|parent| parent.id).collect();
            for child in &children {
                if child.parent.is_some_and(|parent| activated.contains(&parent)) {
                    objections.push((child.id, format!("its {} is activated", object.to_lowercase())));
                }
            }
        }
        Ok(objections)
    }

    /// Reads the children of the run's records of one object. A child that the run created is linked to its parent.
    /// Any other child is an objection to deleting its parent.
    async fn read_children(&mut self, client: &Client, object: &str) -> Result<Vec<Objection>, Failure> {
        let ids = self.ids_where(|record| &*record.object == object);
        let describe = client.describe(object).await?;
        let mut objections = Vec::new();
        for relationship in describe.iter().flat_map(children::holding_work) {
            client.check_can_call(1)?;
            let link = |record: Record| Ok((record.id()?, record.reference(&relationship.field)));
            let links = match client.query_in(&children::query_head(relationship), ids.iter().copied(), link).await {
                Err(ApiError::Refused { .. }) if !children::is_part_of_a_tree(relationship) => {
                    self.not_checked.insert(relationship.child.clone());
                    continue;
                }
                links => links?,
            };
            for (child, parent) in links {
                let Some(parent) = parent else { continue };
                match self.in_org.get_mut(&child) {
                    Some(ours) => ours.parents.push(Parent { id: parent, cascades: relationship.cascade_delete }),
                    None => objections
                        .push((parent, format!("it has gained {} {child} from elsewhere", relationship.child))),
                }
            }
        }
        Ok(objections)
    }

    /// Marks each of these records to stay, with all records above it and the rest of its order or contract.
    fn leave(&mut self, objections: Vec<Objection>) {
        let mut objections = VecDeque::from(objections);
        while let Some((id, why)) = objections.pop_front() {
            let Some(record) = self.in_org.get_mut(&id).filter(|record| !record.must_stay) else { continue };
            record.must_stay = true;
            for parent in &record.parents {
                objections.push_back((parent.id, format!("its {} {id} is left", record.object)));
            }
            self.left.push(LeftInOrg { object: record.object.clone(), id, why });
        }
        // The other orders of a contract that stays can still be deleted. Any other child stays with its parent, down
        // to a line's custom children.
        loop {
            let children = self.ids_where(|record| {
                !record.must_stay
                    && &*record.object != "Order"
                    && record.parents.iter().any(|parent| self.must_stay(parent.id))
            });
            if children.is_empty() {
                return;
            }
            for id in children {
                self.in_org.entry(id).and_modify(|record| record.must_stay = true);
            }
        }
    }

    /// Deletes the records, and removes just those from the journal, so that their rows can be imported again. A record
    /// that someone else has deleted stays in the journal, so its rows stay a conflict.
    pub async fn execute(&mut self, client: &Client, journal: &Journal) -> Result<(), Failure> {
        let user = client.identity().user;
        let mut changes = Vec::new();
        for (&id, record) in self.in_org.iter().filter(|(_, record)| !record.must_stay) {
            changes.push(Change::Deleting {
                name: self.entries[&id].clone(),
                id,
                sobject: record.object.clone(),
                user,
            });
        }
        journal.apply(changes).await?;

        let result = self.delete_all(client, journal).await;
        let mut changes: Vec<Change> =
            self.deleted.iter().map(|&id| Change::Deleted { name: self.entries[&id].clone(), id }).collect();
        // A call that failed may have deleted more than we know. So `DoneDeleting` is noted only on success. Without
        // it, the next command asks the org what is gone.
        if result.is_ok() {
            changes.push(Change::DoneDeleting { user });
        }
        journal.apply(changes).await.and(result)
    }

    async fn delete_all(&mut self, client: &Client, journal: &Journal) -> Result<(), Failure> {
        for turn in [Turn::CustomChildren, Turn::Lines, Turn::Orders, Turn::Contracts] {
            let result = self.delete_turn(client, journal, turn).await;
            self.note_cascades();
            result?;
        }
        Ok(())
    }

    async fn delete_turn(&mut self, client: &Client, journal: &Journal, turn: Turn) -> Result<(), Failure> {
        let ids = self.ids_where(|record| record.turn() == turn && !record.must_stay && !record.goes_with_its_parent());
        let mut collection = Collection::new(client);
        for batch in ids.chunks(RECORDS_PER_CALL) {
            // The plan may be minutes old, and the org would delete a new order along with its contract.
            let objections =
                if turn == Turn::Contracts { contracts_with_orders(client, batch).await? } else { Vec::new() };
            self.delete_batch(client, journal, &mut collection, batch, objections).await?;
        }
        Ok(())
    }

    async fn delete_batch(
        &mut self,
        client: &Client,
        journal: &Journal,
        collection: &mut Collection<'_>,
        batch: &[Id],
        mut objections: Vec<Objection>,
    ) -> Result<(), Failure> {
        let mut ids = batch.to_vec();
        ids.retain(|&id| !self.must_stay(id) && objections.iter().all(|&(other, _)| other != id));

        let by = Timestamp::now().checked_add(client.options.retry_time).unwrap_or(Timestamp::MAX);
        journal.apply(vec![Change::DeleteLeaves { ids: ids.clone(), by: Some(by) }]).await?;
        let errors = collection.delete(&ids).await?;
        journal.note([Change::DeleteLeaves { ids: ids.clone(), by: None }]);

        let mut temporary_error = None;
        for (id, error) in ids.into_iter().zip(errors) {
            match error {
                None => self.note_deleted(id),
                Some(error) if error.is_temporary() => temporary_error = Some(error),
                Some(error) => objections.push((id, format!("the org refused to delete it: {error}"))),
            }
        }
        if !objections.is_empty() {
            self.leave(objections);
        }
        match temporary_error {
            Some(error) => Err(ApiError::StillUnavailable(error).into()),
            None => Ok(()),
        }
    }

    /// Notes the records that the org has deleted along with their parents.
    fn note_cascades(&mut self) {
        loop {
            let cascaded = self.ids_where(|record| {
                record.parents.iter().any(|parent| parent.cascades && self.deleted.contains(&parent.id))
            });
            if cascaded.is_empty() {
                return;
            }
            for id in cascaded {
                self.note_deleted(id);
            }
        }
    }

    fn note_deleted(&mut self, id: Id) {
        self.in_org.remove(&id);
        self.deleted.insert(id);
    }

    pub fn is_empty(&self) -> bool {
        self.in_org.is_empty()
    }

    /// How many of the run's records were gone before this command deleted any.
    pub fn not_found(&self) -> usize {
        self.entries.len() - self.in_org.len() - self.deleted.len()
    }

    pub fn deleted(&self) -> usize {
        self.deleted.len()
    }

    /// How many records of each object are still to be deleted.
    pub fn count_by_object(&self) -> BTreeMap<Arc<str>, usize> {
        let mut counts = BTreeMap::new();
        for record in self.in_org.values().filter(|record| !record.must_stay) {
            *counts.entry(record.object.clone()).or_default() += 1;
        }
        counts
    }

    fn must_stay(&self, id: Id) -> bool {
        self.in_org.get(&id).is_some_and(|record| record.must_stay)
    }

    /// Sorted, so that the calls and the output are the same every time.
    fn ids_where(&self, wanted: impl Fn(&RunRecord) -> bool) -> Vec<Id> {
        let mut ids: Vec<Id> = self.in_org.iter().filter(|(_, record)| wanted(record)).map(|(id, _)| *id).collect();
        ids.sort_unstable();
        ids
    }
}

impl RunRecord {
    fn turn(&self) -> Turn {
        match &*self.object {
            "Contract" => Turn::Contracts,
            "Order" => Turn::Orders,
            "OrderItem" => Turn::Lines,
            _ => Turn::CustomChildren,
        }
    }

    /// An order's lines are left to the cascade, so that the order is deleted whole or not at all. A contract's orders
    /// are deleted one by one, and the contract after them.
    fn goes_with_its_parent(&self) -> bool {
        !has_status(&self.object) && self.parents.iter().any(|parent| parent.cascades)
    }
}

fn has_status(object: &str) -> bool {
    matches!(object, "Contract" | "Order")
}

struct Existing {
    id: Id,
    /// False for an object that has no status.
    is_activated: bool,
}

/// The records with these Ids that the org has.
async fn existing(client: &Client, object: &str, ids: impl Iterator<Item = Id>) -> Result<Vec<Existing>, Failure> {
    let head = format!("SELECT Id{} FROM {object} WHERE Id", if has_status(object) { ",StatusCode" } else { "" });
    let read = |record: Record| {
        Ok(Existing { id: record.id()?, is_activated: !statuses::is_draft(record.text("StatusCode")) })
    };
    Ok(client.query_in(&head, ids, read).await?)
}

async fn contracts_with_orders(client: &Client, contracts: &[Id]) -> Result<Vec<Objection>, Failure> {
    let link = |order: Record| Ok((order.id()?, order.reference("ContractId")));
    let orders =
        client.query_in("SELECT Id,ContractId FROM Order WHERE ContractId", contracts.iter().copied(), link).await?;
    Ok(orders
        .into_iter()
        .filter_map(|(order, contract)| Some((contract?, format!("it still has order {order}"))))
        .collect())
}
