//! Choosing which missing records to create, and creating each of them exactly once.

use foldhash::{HashMap, HashSet};
use strum::VariantArray;

use super::list::MissingRecords;
use super::near_names;
use super::record::{MissingRecord, Need, NewField, State};
use crate::journal::{EntryKey, Identity, Sent, SingleWrite};
use crate::ledger::{Ledger, Obstacle};
use crate::model::{CreatableKind, ErrorCode, Status};
use crate::orders::{Forest, Rec};
use crate::reconcile::Context;
use crate::reconcile::recovery::missing_records;
use crate::reconcile::recovery::past_runs::{self, Patience};
use crate::reconcile::recovery::settler::Settler;
use crate::salesforce::Id;
use crate::salesforce::write::collections::RECORDS_PER_CALL;
use crate::salesforce::write::{Node, Outcome, Reason, Refusal, WriteApi, send};
use crate::submit::sender::{Intent, Rounds, Sender};
use crate::support::failure::Failure;
use crate::support::text::first_few;

/// Records are created in this order. A record that points at another missing record needs a later step than that one.
#[derive(Clone, Copy, PartialEq, VariantArray)]
enum Step {
    Accounts,
    Products,
    /// Salesforce refuses any other price for a product that has no standard price.
    StandardPrices,
    OtherPrices,
}

pub struct Creator<'a> {
    pub context: Context<'a>,
    pub forest: &'a Forest,
    /// An order that needs a record which cannot be created gets an obstacle here.
    pub ledger: &'a mut Ledger,
    pub missing: &'a mut MissingRecords,
}

/// Why the orders that need a record cannot go in.
struct Unavailable<'a> {
    status: Status,
    code: ErrorCode,
    /// It follows the record's description in the message.
    why: String,
    hint: &'a str,
}

fn step_of(record: &MissingRecord) -> Option<Step> {
    Some(match record.kind()? {
        CreatableKind::Account => Step::Accounts,
        CreatableKind::Product => Step::Products,
        CreatableKind::Price if record.is_a_standard_price() => Step::StandardPrices,
        CreatableKind::Price => Step::OtherPrices,
    })
}

/// How many calls it takes to create what [`Creator::plan`] has chosen.
pub fn planned_writes(missing: &MissingRecords) -> usize {
    let planned = |step| missing.iter().filter(|it| it.state == State::ToCreate && step_of(it) == Some(step)).count();
    Step::VARIANTS.iter().map(|&step| planned(step).div_ceil(RECORDS_PER_CALL)).sum()
}

impl Creator<'_> {
    /// Marks the records that are to be created. It only reads the org.
    pub async fn plan(&mut self) -> Result<(), Failure> {
        // No lookup has asked yet whether an existing product has its standard price.
        let is_unasked = |record: &MissingRecord| {
            !record.was_looked_up && record.price.as_ref().is_some_and(|price| !price.is_of_a_new_product)
        };
        self.look_for(&self.wanted(is_unasked)).await?;
        self.refuse_what_was_created_before().await?;
        self.refuse_possible_twins();
        self.mark_wanted();
        Ok(())
    }

    /// For a dry run: looks for names in the org that are close to those of the planned records.
    pub async fn find_near_names(&mut self) {
        let mut new_names = Vec::new();
        for (at, record) in self.missing.iter().enumerate() {
            if record.state == State::ToCreate
                && let Some(name) = self.new_fields(at).into_iter().find(|field| field.name == "Name")
            {
                new_names.push((at, name.value));
            }
        }
        near_names::find(self.context.client, self.missing, new_names).await;
    }

    /// Creates the planned records. After a failure too, each record that did get created is marked so.
    pub async fn create(&mut self) -> Result<(), Failure> {
        let mut result = Ok(());
        for &step in Step::VARIANTS {
            result = self.create_step(step).await;
            if result.is_err() {
                break;
            }
        }
        self.mark_created().await?;
        result
    }

    /// After a lost reply, a record is first only `Found` in the org. If the journal shows that this run has created it,
    /// it becomes `Created`.
    async fn mark_created(&mut self) -> Result<(), Failure> {
        let with_ids: Vec<(usize, Id)> =
            self.missing.iter().enumerate().filter_map(|(at, record)| Some((at, record.id()?))).collect();
        // `made_by` reads the whole journal, so skip it if no record has an Id.
        if with_ids.is_empty() {
            return Ok(());
        }
        let made = self.context.journal.made_by(self.context.run.to_string()).await?;
        let made: HashSet<Id> = made.into_iter().map(|(_, record)| record.id).collect();
        for (at, id) in with_ids {
            if made.contains(&id) {
                self.missing.set_state(at, State::Created(id));
            }
        }
        Ok(())
    }

    fn new_fields(&self, at: usize) -> Vec<NewField> {
        let record = &self.missing[at];
        record.new_fields(self.forest, &self.open_needs(record).collect::<Vec<_>>())
    }

    /// The needs of rows that nothing else keeps out of the org.
    fn open_needs<'r>(&self, record: &'r MissingRecord) -> impl Iterator<Item = &'r Need> {
        record
            .needs
            .iter()
            .filter(|need| need.rec(self.forest).is_some_and(|rec| self.ledger.is_clear(self.forest, rec)))
    }

    /// Whether the record may be created, is not in the org yet, and is needed by an order that can go in.
    fn is_wanted(&self, record: &MissingRecord) -> bool {
        record.pending_id.is_some() && record.id().is_none() && self.open_needs(record).next().is_some()
    }

    /// The positions of the wanted records that pass a test.
    fn wanted(&self, passes: impl Fn(&MissingRecord) -> bool) -> Vec<usize> {
        let records = self.missing.iter().enumerate();
        records.filter(|(_, record)| passes(record) && self.is_wanted(record)).map(|(at, _)| at).collect()
    }

    fn mark_wanted(&mut self) {
        for at in 0..self.missing.iter().len() {
            let record = &self.missing[at];
            if record.id().is_none() {
                self.missing.set_state(at, if self.is_wanted(record) { State::ToCreate } else { State::Missing });
            }
        }
    }

    /// Keeps out every order and contract that needs the record.
    fn block(&mut self, at: usize, Unavailable { status, code, why, hint }: Unavailable) {
        let forest = self.forest;
        let record = &self.missing[at];
        let obstacle = Obstacle::new(status, code, format!("it needs {}, {why}", record.description())).hint(hint);
        let units: Vec<Rec> =
            self.open_needs(record).filter_map(|need| Some(forest.unit_of(need.rec(forest)?))).collect();
        for &unit in &units {
            self.ledger.block(unit, obstacle.clone());
        }
        for contract in units.iter().filter_map(|&unit| forest.parent(unit)) {
            self.ledger.hold_if_empty(forest, contract);
        }
    }

    /// Asks the org whether it has these records by now.
    async fn look_for(&mut self, positions: &[usize]) -> Result<(), Failure> {
        let identities: Vec<Identity> = positions.iter().map(|&at| self.missing[at].identity()).collect();
        let answers = missing_records::find(self.context.client, &identities.iter().collect::<Vec<_>>()).await?;
        for (&at, found) in positions.iter().zip(answers) {
            let ids: Vec<Id> = found.into_iter().map(|(id, _)| id).collect();
            // Where a standard price is needed only so that another price can be created, any one will do.
            let any_will_do = !self.missing[at].was_looked_up && self.missing[at].is_a_standard_price();
            match ids[..] {
                [] => {}
                [id, ..] if ids.len() == 1 || any_will_do => self.missing.set_state(at, State::Found(id)),
                _ => {
                    let why = format!("of which the org has several by now: {}", first_few(&ids, 3));
                    let code = ErrorCode::SeveralMatches;
                    self.block(at, Unavailable { status: Status::Invalid, code, why, hint: "merge them" });
                }
            }
        }
        Ok(())
    }

    /// One row may look an account up by its number and another by its name. If the record that is created for the
    /// first gets that name, the second would be its duplicate.
    fn refuse_possible_twins(&mut self) {
        let mut taken: HashSet<(String, String, String)> = HashSet::default();
        for at in self.wanted(MissingRecord::is_told_by_one_field) {
            let object = &self.missing[at].object;
            let fields = self.new_fields(at).into_iter();
            let own: Vec<_> = fields.map(|field| (object.clone(), field.name, field.value.to_lowercase())).collect();
            // Two records may share a value, unless a row looks one of them up by it.
            let is_a_twin = own.iter().any(|key @ (object, field, value)| {
                taken.contains(key) && self.missing.is_looked_up_by(object, field, value)
            });
            if is_a_twin {
                let why = "which may be one that is created for a lookup by another field".into();
                let hint = "run the import again, or look it up by one field";
                self.block(at, Unavailable { status: Status::Invalid, code: ErrorCode::NotFound, why, hint });
            } else {
                taken.extend(own);
            }
        }
    }

    /// If an earlier run created the record and the lookup does not find it, a person or a trigger has changed its
    /// value.
    async fn refuse_what_was_created_before(&mut self) -> Result<(), Failure> {
        let Context { client, journal, .. } = self.context;
        let positions = self.wanted(MissingRecord::is_told_by_one_field);
        let ids = journal.roots_of(self.names(&positions)).await?;
        let position_of: HashMap<Id, usize> =
            ids.into_iter().zip(positions).filter_map(|(id, at)| Some((id?, at))).collect();
        for kind in CreatableKind::all() {
            let ids: Vec<Id> =
                position_of.keys().copied().filter(|id| self.missing[position_of[id]].kind() == Some(kind)).collect();
            let head = format!("SELECT Id FROM {} WHERE Id", kind.object());
            let still_in_org = client.query_in(&head, ids, |record| record.id()).await?;
            // A killed run's request may also have landed only after the lookup.
            self.look_for(&still_in_org.iter().map(|id| position_of[id]).collect::<Vec<_>>()).await?;
            for id in still_in_org {
                let at = position_of[&id];
                if self.missing[at].id().is_none() {
                    let why = format!("which an earlier run created as {id}, and which has another value now");
                    let hint = "correct the file or that record; it is not created twice";
                    self.block(at, Unavailable { status: Status::Invalid, code: ErrorCode::NotFound, why, hint });
                }
            }
        }
        Ok(())
    }

    fn names(&self, positions: &[usize]) -> Vec<EntryKey> {
        positions.iter().map(|&at| self.missing[at].name()).collect()
    }

    /// Goes round until each wanted record of the step is in the org or has been refused.
    async fn create_step(&mut self, step: Step) -> Result<(), Failure> {
        let Context { client, journal, run, settle_time, .. } = self.context;
        self.missing.resolve_products();
        let is_of_this_step = |record: &MissingRecord| step_of(record) == Some(step);
        let names = self.names(&self.wanted(is_of_this_step));
        let settler = Settler { client, journal, settle_time, run: Some(run) };
        let mut rounds = Rounds::new(client);
        let mut batch_size = RECORDS_PER_CALL;
        let mut outcomes = Vec::new();
        while !names.is_empty() {
            // What this run or a killed one has sent must be settled before anything is sent again.
            past_runs::settle(settler, async || journal.requests(Some(names.clone())).await, Patience::Wait).await?;
            self.take_ids_from_journal(&self.wanted(is_of_this_step)).await?;
            self.look_for(&self.wanted(is_of_this_step)).await?;
            let open = self.wanted(is_of_this_step);
            if open.is_empty() {
                break;
            }
            rounds.go_on_after(&outcomes).await?;
            outcomes = self.send_round(&open, &mut batch_size).await?;
        }
        self.mark_wanted();
        Ok(())
    }

    async fn take_ids_from_journal(&mut self, positions: &[usize]) -> Result<(), Failure> {
        let entries = self.context.journal.entries(self.names(positions)).await?;
        for (&at, entry) in positions.iter().zip(entries) {
            if let Some(record) = entry.id.and_then(|id| entry.record(id))
                && record.run.as_ref() == Some(self.context.run)
            {
                self.missing.set_state(at, State::Created(record.id));
            }
        }
        Ok(())
    }

    /// Sends the records batch by batch. It ends early if the org is failing, or if it finds a batch too heavy. Then
    /// `batch_size` is halved for the next round.
    async fn send_round(&mut self, open: &[usize], batch_size: &mut usize) -> Result<Vec<Outcome>, Failure> {
        let is_too_heavy = |outcome: &Outcome| {
            matches!(outcome, Outcome::Refused(Refusal { reason: Reason::TooHeavy | Reason::TooLarge, .. }))
        };
        let mut all = Vec::new();
        for batch in open.chunks(*batch_size) {
            let outcomes = self.send(batch).await?;
            let must_split = batch.len() > 1 && outcomes.iter().any(is_too_heavy);
            if must_split {
                *batch_size = batch.len() / 2;
            }
            for (&at, outcome) in batch.iter().zip(&outcomes) {
                if !(must_split && is_too_heavy(outcome)) {
                    self.note_refusal(at, outcome);
                }
            }
            let is_failing = outcomes.iter().all(|outcome| !matches!(outcome, Outcome::Done(_)))
                && outcomes.iter().any(|outcome| outcome.temporary_failure().is_some());
            all.extend(outcomes);
            if must_split || is_failing {
                break;
            }
        }
        Ok(all)
    }

    async fn send(&self, batch: &[usize]) -> Result<Vec<Outcome>, Failure> {
        let Context { client, journal, run, .. } = self.context;
        client.check_can_call(2)?;
        let new_fields: Vec<Vec<NewField>> = batch.iter().map(|&at| self.new_fields(at)).collect();
        let (mut nodes, mut intents) = (Vec::new(), Vec::new());
        for (&at, fields) in batch.iter().zip(&new_fields) {
            let record = &self.missing[at];
            let fields = fields.iter().map(|field| (&*field.name, field.kind, &*field.value)).collect();
            nodes.push(Node { sobject: &record.object, id: None, fields, children: Vec::new() });
            let units = vec![Sent::of_single_write(record.name(), None, SingleWrite::CreateMissing(record.identity()))];
            intents.push(Intent { units, baseline: Vec::new(), is_doubted: false });
        }
        let write = send::encode(client, WriteApi::Collection, &nodes);
        let sent = Sender { client, journal, run }.send(write, intents, &client.interrupt).await?;
        Ok(sent.into_iter().map(|(_, outcome)| outcome).collect())
    }

    /// Only a refusal that would come again blocks the orders. After any other, the next round tries again.
    fn note_refusal(&mut self, at: usize, outcome: &Outcome) {
        let Outcome::Refused(Refusal { reason, error, .. }) = outcome else { return };
        if !matches!(reason, Reason::Content | Reason::TooHeavy | Reason::TooLarge) {
            return;
        }
        let hint = if error.code == "DUPLICATES_DETECTED" {
            "a duplicate rule takes it for a record that the org has: give that one the file's value, or create it by hand"
        } else {
            "set what the org asks for under [create] in the mapping, or create it by hand"
        };
        let why = format!("which the org refused to create: {}", error.message);
        self.block(
            at,
            Unavailable { status: Status::Rejected, code: ErrorCode::FromOrg(error.code.clone()), why, hint },
        );
    }
}
