//! Doing what an undo has planned.

use std::time::Duration;

use jiff::Timestamp;

use super::plan::{Living, Undo, has_status};
use super::updates::Reverts;
use crate::journal::{Change, Journal};
use crate::orders::keys::KeySettings;
use crate::salesforce::write::collections::{BATCH, Collection};
use crate::salesforce::{ApiError, Client, Id};
use crate::submit::sender::Sender;
use crate::support::failure::Failure;

impl Undo {
    pub async fn carry_out(
        &mut self,
        sender: Sender<'_>,
        keys: &KeySettings,
        settle_time: Duration,
    ) -> Result<(), Failure> {
        self.change_back(sender, keys, settle_time).await?;
        self.delete(sender.client, sender.journal).await
    }

    async fn change_back(
        &mut self,
        sender: Sender<'_>,
        keys: &KeySettings,
        settle_time: Duration,
    ) -> Result<(), Failure> {
        let open = |reverts: &Reverts| reverts.ready.len() + reverts.left.len() + reverts.gone;
        let before = open(&self.reverts);
        self.left.retain(|left| !self.reverts.left.contains(left));
        let result = self.reverts.carry_out(sender, keys, settle_time).await;
        self.changed_back = before - open(&self.reverts);
        self.left.extend(self.reverts.left.iter().cloned());
        result
    }

    /// Deletes, and has the journal forget just what was deleted, so that those rows can be imported again. What
    /// someone else has deleted stays a conflict.
    async fn delete(&mut self, client: &Client, journal: &Journal) -> Result<(), Failure> {
        let user = client.identity().user;
        let doomed = self.living.iter().filter(|(_, living)| !living.is_left);
        let deleting = doomed.map(|(&id, living)| Change::Deleting {
            name: self.entries[&id].clone(),
            id,
            sobject: living.object.clone(),
            user,
        });
        journal.apply(deleting.collect()).await?;
        let mut result = Ok(());
        for rank in 0..=rank("Contract") {
            if result.is_ok() {
                result = self.delete_rank(client, journal, rank).await;
            }
        }
        let deleted = self.gone.iter().map(|&id| Change::Deleted { name: self.entries[&id].clone(), id });
        // After a failure, a call may have deleted more than is known. The next command looks.
        let done = result.is_ok().then_some(Change::DoneDeleting { user });
        journal.apply(deleted.chain(done).collect()).await.and(result)
    }

    async fn delete_rank(&mut self, client: &Client, journal: &Journal, wanted: usize) -> Result<(), Failure> {
        // An order goes whole, with all that it owns. A contract waits until it has no orders left.
        let goes_with_parent =
            |living: &Living| !has_status(&living.object) && living.parents.iter().any(|(_, cascades)| *cascades);
        let ids =
            self.ids_where(|living| rank(&living.object) == wanted && !living.is_left && !goes_with_parent(living));
        let (mut result, mut collection) = (Ok(()), Collection::new(client));
        for batch in ids.chunks(BATCH) {
            result = self.delete_batch(client, journal, &mut collection, batch).await;
            if result.is_err() {
                break;
            }
        }
        loop {
            let cascaded = self.ids_where(|living| {
                living.parents.iter().any(|(parent, cascades)| *cascades && self.gone.contains(parent))
            });
            if cascaded.is_empty() {
                return result;
            }
            cascaded.into_iter().for_each(|id| self.note_deleted(id));
        }
    }

    async fn delete_batch(
        &mut self,
        client: &Client,
        journal: &Journal,
        collection: &mut Collection<'_>,
        batch: &[Id],
    ) -> Result<(), Failure> {
        let mut reasons = Vec::new();
        if batch.first().and_then(|id| self.living.get(id)).is_some_and(|living| &*living.object == "Contract") {
            // The plan may be minutes old, and the org would delete a new order along with its contract.
            let orders =
                client.query_in("SELECT Id,ContractId FROM Order WHERE ContractId", batch.iter().copied(), |order| {
                    Ok((order.id()?, order.reference("ContractId")))
                });
            reasons.extend(
                orders
                    .await?
                    .into_iter()
                    .filter_map(|(order, contract)| Some((contract?, format!("it still has order {order}")))),
            );
        }
        let batch: Vec<Id> = batch
            .iter()
            .copied()
            .filter(|id| !self.is_left(id) && reasons.iter().all(|(contract, _)| contract != id))
            .collect();
        let by = Timestamp::now().checked_add(client.options.retry_time).unwrap_or(Timestamp::MAX);
        journal.apply(vec![Change::DeleteLeaves { ids: batch.clone(), by: Some(by) }]).await?;
        let (objections, mut put_off) = (collection.delete(&batch).await?, None);
        journal.note([Change::DeleteLeaves { ids: batch.clone(), by: None }]);
        for (&id, objection) in batch.iter().zip(objections) {
            match objection {
                None => self.note_deleted(id),
                Some(error) if error.passes() => put_off = Some(error),
                Some(error) => reasons.push((id, format!("the org refused to delete it: {error}"))),
            }
        }
        if !reasons.is_empty() {
            self.leave(reasons);
        }
        put_off.map_or(Ok(()), |error| Err(ApiError::StillUnavailable(error).into()))
    }

    fn note_deleted(&mut self, id: Id) {
        self.deleted += usize::from(self.living.remove(&id).is_some());
        self.gone.insert(id);
    }
}

/// Children go before their parents.
fn rank(object: &str) -> usize {
    ["OrderItem", "Order", "Contract"].iter().position(|name| *name == object).map_or(0, |position| position + 1)
}
