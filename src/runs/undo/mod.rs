//! `undo`: takes back what one run did, and nothing else.
//!
//! It has two halves, and each is planned from what the org holds now. `updates` changes back what the run updated.
//! Then `deletions` deletes what the run created.

mod deletions;
mod left;
mod updates;

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::mem::take;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use super::Run;
use crate::journal::Journal;
use crate::model::CreatableKind;
use crate::orders::keys::KeySettings;
use crate::reconcile::recovery::settlement::{Settlement, Settlements};
use crate::salesforce::{Client, Id};
use crate::submit::sender::Sender;
use crate::support::failure::Failure;
use crate::support::text::count;
use deletions::Deletions;
use left::LeftInOrg;
use updates::Rollbacks;

/// The plan and, after [`Self::execute`], its result. `undo --json` prints the fields under these names.
#[derive(Default, Serialize)]
pub struct Undo {
    /// For each object, how many records are to be deleted. That includes those that go with their parents.
    pub to_delete: BTreeMap<Arc<str>, usize>,
    pub deleted: usize,
    /// `to_change_back` and `changed_back` count updates, each of one order or contract.
    pub to_change_back: usize,
    pub changed_back: usize,
    /// The records that the run created or updated, and that the org no longer has.
    pub already_gone: usize,
    pub left: Vec<LeftInOrg>,
    /// By object: the accounts, products and prices that the run created. Others may use them by now, so they stay.
    pub kept: BTreeMap<Arc<str>, Vec<Id>>,
    /// The orders and contracts with a write that is still in doubt. What that write created cannot be deleted.
    pub unsettled: Vec<String>,
    /// The child objects that this user cannot query. If such children exist, they are deleted with their parents.
    pub not_checked: BTreeSet<String>,
    /// Whether the org may still commit one of the unsettled writes.
    #[serde(skip)]
    pub is_pending: bool,
    #[serde(skip)]
    rollbacks: Rollbacks,
    #[serde(skip)]
    deletions: Deletions,
}

impl Undo {
    /// Reads the org, and works out what can be taken back. `settlements` tells what became of the run's requests
    /// that were in doubt.
    pub async fn plan(
        client: &Client,
        journal: &Journal,
        run: &Run,
        settlements: &Settlements,
    ) -> Result<Self, Failure> {
        let mut undo = Self { rollbacks: Rollbacks::plan(client, journal, &run.id).await?, ..Self::default() };
        undo.note_unsettled(settlements);

        let added_by_updates: HashSet<Id> = undo.rollbacks.added.iter().copied().collect();
        for (name, record) in journal.made_by(run.id.clone()).await? {
            if added_by_updates.contains(&record.id) {
                continue;
            }
            if CreatableKind::of_object(&record.sobject).is_some() {
                undo.kept.entry(record.sobject).or_default().push(record.id);
            } else {
                undo.deletions.add(name, record);
            }
        }
        let activated = undo.deletions.find_in_org(client).await?;
        undo.already_gone = undo.deletions.not_found() + undo.rollbacks.gone;
        undo.check_none_is_hidden(client, run)?;
        undo.deletions.find_what_must_stay(client, activated).await?;

        undo.to_delete = undo.deletions.count_by_object();
        undo.to_change_back = undo.rollbacks.ready.len();
        undo.not_checked = take(&mut undo.deletions.not_checked);
        undo.left = take(&mut undo.deletions.left);
        undo.left.extend(undo.rollbacks.left.iter().cloned());
        Ok(undo)
    }

    fn note_unsettled(&mut self, settlements: &Settlements) {
        for (name, settlement) in settlements.iter() {
            if matches!(settlement, Settlement::Pending { .. } | Settlement::Unclear { .. }) {
                self.unsettled.push(name.to_string());
            }
            self.is_pending |= matches!(settlement, Settlement::Pending { .. });
        }
        self.unsettled.sort_unstable();
    }

    /// To another user than the one who ran the import, a record that sharing rules hide looks like a deleted record.
    fn check_none_is_hidden(&self, client: &Client, run: &Run) -> Result<(), Failure> {
        if client.identity().user == run.org.user_id || self.already_gone == 0 {
            return Ok(());
        }
        let records = count(self.already_gone, "record");
        Err(Failure::new(format!("{records} of this run cannot be found, and this user is not the one who made them"))
            .hint(format!("they may only be hidden: sign in as user {}", run.org.user_id)))
    }

    /// Whether the journal knows of no order or contract that the run wrote to.
    pub fn is_empty(&self) -> bool {
        self.deletions.is_empty()
            && self.to_change_back == 0
            && self.left.is_empty()
            && self.already_gone == 0
            && self.unsettled.is_empty()
    }

    /// Does what was planned. The counts are brought up to date even if this fails half way.
    pub async fn execute(
        &mut self,
        sender: Sender<'_>,
        keys: &KeySettings,
        settle_time: Duration,
    ) -> Result<(), Failure> {
        // The rollbacks are planned anew after each round, so their part of `left` is replaced.
        let before = self.rollbacks.not_taken_back();
        self.left.retain(|left| !self.rollbacks.left.contains(left));
        let rolled_back = self.rollbacks.execute(sender, keys, settle_time).await;
        self.changed_back = before - self.rollbacks.not_taken_back();
        self.left.extend(self.rollbacks.left.iter().cloned());
        rolled_back?;

        let deleted = self.deletions.execute(sender.client, sender.journal).await;
        self.deleted = self.deletions.deleted();
        self.left.append(&mut self.deletions.left);
        deleted
    }
}
