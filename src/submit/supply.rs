//! Creating the accounts, products and prices that the org lacks, for the orders that can then go in.

use foldhash::{HashMap, HashSet};

use super::sender::{Intent, Rounds, Sender};
use crate::journal::{Errand, Identity, Sent};
use crate::ledger::{Ledger, Obstacle};
use crate::model::ErrorCode;
use crate::orders::missing::{Lack, Need, State};
use crate::orders::{Forest, Rec};
use crate::reconcile::doubt::Settler;
use crate::reconcile::past::{self, Patience};
use crate::reconcile::{Context, supplied};
use crate::salesforce::collections::BATCH;
use crate::salesforce::describe::FieldKind;
use crate::salesforce::write::{Node, Outcome, Reason, Refusal, Wire};
use crate::status::Status;
use crate::support::failure::Failure;
use crate::support::text::first_few;

/// Accounts, products, standard prices, other prices.
const STAGES: usize = 4;

pub struct Supplier<'a> {
    pub context: Context<'a>,
    pub forest: &'a Forest,
    pub ledger: &'a mut Ledger,
}

fn stage_of(lack: &Lack) -> usize {
    lack.price.as_ref().map_or(usize::from(lack.object != "Account"), |price| if price.is_standard { 2 } else { 3 })
}

fn identity_of(lack: &Lack) -> Identity {
    Identity { sobject: lack.object.as_str().into(), fields: lack.identity() }
}

/// The calls that create what is planned.
pub fn writes(lacks: &[Lack]) -> usize {
    let planned = |stage| lacks.iter().filter(|lack| lack.state == State::ToCreate && stage_of(lack) == stage).count();
    (0..STAGES).map(|stage| planned(stage).div_ceil(BATCH)).sum()
}

impl Supplier<'_> {
    /// Marks what is to be created. It writes nothing to the org.
    pub async fn plan(&mut self) -> Result<(), Failure> {
        // Whether a product has its standard price is not known yet.
        let is_unasked =
            |lack: &Lack| !lack.was_looked_up && lack.price.as_ref().is_some_and(|price| !price.is_of_a_new_product);
        let unasked: Vec<usize> = self.wanted().filter(|&at| is_unasked(&self.ledger.missing.lacks[at])).collect();
        self.look_for(&unasked).await?;
        self.bar_what_was_created_before().await?;
        self.bar_second_names();
        self.mark();
        Ok(())
    }

    pub async fn create(&mut self) -> Result<(), Failure> {
        let mut result = Ok(());
        for stage in 0..STAGES {
            if result.is_ok() {
                result = self.create_stage(stage).await;
            }
        }
        // The question below takes the whole journal to answer.
        if self.ledger.missing.lacks.iter().all(|lack| lack.id().is_none()) {
            return result;
        }
        let made = self.context.journal.made_by(self.context.run.to_string()).await?;
        let made: HashSet<_> = made.into_iter().map(|(_, record)| record.id).collect();
        for lack in &mut self.ledger.missing.lacks {
            lack.state = lack.id().filter(|id| made.contains(id)).map_or(lack.state, State::Created);
        }
        result
    }

    /// The fields that a record is created with.
    pub fn fields(&self, at: usize) -> Vec<(String, FieldKind, String)> {
        let lack = &self.ledger.missing.lacks[at];
        lack.fields(self.forest, &Vec::from_iter(self.open_needs(lack)))
    }

    /// Those of records that nothing else keeps out.
    fn open_needs<'l>(&self, lack: &'l Lack) -> impl Iterator<Item = &'l Need> {
        lack.needs.iter().filter(|need| need.rec(self.forest).is_some_and(|rec| self.ledger.is_clear(self.forest, rec)))
    }

    fn wanted(&self) -> impl Iterator<Item = usize> {
        let is_wanted =
            |lack: &Lack| lack.stand_in.is_some() && lack.id().is_none() && self.open_needs(lack).next().is_some();
        let lacks = &self.ledger.missing.lacks;
        (0..lacks.len()).filter(move |&at| is_wanted(&lacks[at]))
    }

    fn mark(&mut self) {
        let wanted: HashSet<usize> = self.wanted().collect();
        for (at, lack) in self.ledger.missing.lacks.iter_mut().enumerate().filter(|(_, lack)| lack.id().is_none()) {
            lack.state = if wanted.contains(&at) { State::ToCreate } else { State::Missing };
        }
    }

    /// Keeps out all that needs a record. `why` follows its name.
    fn block(&mut self, at: usize, status: Status, code: ErrorCode, why: &str, hint: &str) {
        let (forest, lack) = (self.forest, &self.ledger.missing.lacks[at]);
        let obstacle = Obstacle::new(status, code, format!("it needs {}, {why}", lack.worded())).hint(hint);
        let units: Vec<Rec> =
            self.open_needs(lack).filter_map(|need| Some(forest.unit_of(need.rec(forest)?))).collect();
        units.iter().for_each(|&unit| self.ledger.block(unit, obstacle.clone()));
        let contracts = units.iter().filter_map(|&unit| forest.parent(unit));
        contracts.for_each(|contract| self.ledger.hold_if_empty(forest, contract));
    }

    async fn look_for(&mut self, places: &[usize]) -> Result<(), Failure> {
        let identities: Vec<Identity> = places.iter().map(|&at| identity_of(&self.ledger.missing.lacks[at])).collect();
        for (&at, found) in places.iter().zip(supplied::find(self.context.client, &Vec::from_iter(&identities)).await?)
        {
            let lack = &mut self.ledger.missing.lacks[at];
            let ids: Vec<_> = found.into_iter().map(|(id, _)| id).collect();
            match ids[..] {
                [] => {}
                // Any standard price will do for another price to be created.
                [id, ..] if ids.len() == 1 || !lack.was_looked_up && stage_of(lack) == 2 => {
                    lack.state = State::Found(id)
                }
                _ => self.block(
                    at,
                    Status::Invalid,
                    ErrorCode::SeveralMatches,
                    &format!("of which the org has several by now: {}", first_few(&ids, 3)),
                    "merge them",
                ),
            }
        }
        Ok(())
    }

    /// A record that is created for a lookup by one field may be what a lookup by another field is after.
    fn bar_second_names(&mut self) {
        let mut taken: HashSet<(String, String, String)> = HashSet::default();
        for at in Vec::from_iter(self.wanted().filter(|&at| self.ledger.missing.lacks[at].price.is_none())) {
            let lack = &self.ledger.missing.lacks[at];
            let key = |field: &str, value: &str| (lack.object.clone(), field.to_owned(), value.to_lowercase());
            let own: Vec<_> = self.fields(at).iter().map(|(field, _, value)| key(field, value)).collect();
            // Two records may share a name, unless one of them is looked up by it.
            let is_sought =
                |(object, field, value): &(String, String, String)| self.ledger.missing.has(object, field, value);
            if own.iter().any(|value| taken.contains(value) && is_sought(value)) {
                self.block(
                    at,
                    Status::Invalid,
                    ErrorCode::NotFound,
                    "which may be one that is created for a lookup by another field",
                    "run the import again, or look it up by one field",
                );
            } else {
                taken.extend(own);
            }
        }
    }

    /// One that an earlier run created, and that no longer has its value, has been renamed by a person or a trigger.
    async fn bar_what_was_created_before(&mut self) -> Result<(), Failure> {
        let lacks = &self.ledger.missing.lacks;
        let places: Vec<usize> = self.wanted().filter(|&at| lacks[at].price.is_none()).collect();
        let ids = self.context.journal.roots_of(places.iter().map(|&at| lacks[at].name()).collect()).await?;
        let before: HashMap<_, usize> = ids.into_iter().zip(places).filter_map(|(id, at)| Some((id?, at))).collect();
        for object in ["Account", "Product2"] {
            let ids: Vec<_> =
                before.keys().copied().filter(|id| self.ledger.missing.lacks[before[id]].object == object).collect();
            let living =
                self.context.client.query_in(&format!("SELECT Id FROM {object} WHERE Id"), ids, |it| it.id()).await?;
            // It may also have landed only just now.
            self.look_for(&Vec::from_iter(living.iter().map(|id| before[id]))).await?;
            for id in
                living.into_iter().filter(|id| self.ledger.missing.lacks[before[id]].id().is_none()).collect::<Vec<_>>()
            {
                let why = format!("which an earlier run created as {id}, and which has another value now");
                self.block(
                    before[&id],
                    Status::Invalid,
                    ErrorCode::NotFound,
                    &why,
                    "correct the file or that record; it is not created twice",
                );
            }
        }
        Ok(())
    }

    async fn create_stage(&mut self, stage: usize) -> Result<(), Failure> {
        let Context { client, journal, run, settle_time, .. } = self.context;
        let ids = self.ledger.missing.ids();
        for price in self.ledger.missing.lacks.iter_mut().filter_map(|lack| lack.price.as_mut()) {
            price.product = price.product.and_then(|id| ids.get(id.as_str()).copied().flatten()).or(price.product);
        }
        let open =
            |this: &Self| Vec::from_iter(this.wanted().filter(|&at| stage_of(&this.ledger.missing.lacks[at]) == stage));
        let names: Vec<String> = open(self).into_iter().map(|at| self.ledger.missing.lacks[at].name()).collect();
        let settler = Settler { client, journal, settle_time, run: Some(run) };
        let (mut rounds, mut size, mut outcomes) = (Rounds::new(client), BATCH, Vec::new());
        while !names.is_empty() {
            // What this run or a killed one has sent must be settled before anything is sent again.
            past::settle(settler, async || journal.requests(Some(names.clone())).await, Patience::Wait).await?;
            let made = journal
                .entries(open(self).into_iter().map(|at| self.ledger.missing.lacks[at].name()).collect())
                .await?;
            for (at, entry) in open(self).into_iter().zip(made) {
                let ours =
                    entry.id.filter(|&id| entry.record(id).is_some_and(|record| record.run.as_ref() == Some(run)));
                ours.inspect(|&id| self.ledger.missing.lacks[at].state = State::Created(id));
            }
            self.look_for(&open(self)).await?;
            if open(self).is_empty() {
                break;
            }
            rounds.go_on_after(&std::mem::take(&mut outcomes)).await?;
            for batch in open(self).chunks(size) {
                let answers = self.send(batch).await?;
                let is_heavy = |outcome: &Outcome| {
                    matches!(outcome, Outcome::Refused(Refusal { reason: Reason::TooHeavy | Reason::TooLarge, .. }))
                };
                let is_to_split = batch.len() > 1 && answers.iter().any(is_heavy);
                size = if is_to_split { batch.len() / 2 } else { size };
                batch
                    .iter()
                    .zip(&answers)
                    .filter(|(_, it)| !(is_to_split && is_heavy(it)))
                    .for_each(|(&at, it)| self.note_refusal(at, it));
                let is_failing = answers.iter().all(|outcome| !matches!(outcome, Outcome::Done(_)))
                    && answers.iter().any(|it| it.passing().is_some());
                outcomes.extend(answers);
                if is_to_split || is_failing {
                    break;
                }
            }
        }
        self.mark();
        Ok(())
    }

    async fn send(&self, batch: &[usize]) -> Result<Vec<Outcome>, Failure> {
        let (Context { client, journal, run, .. }, lacks) = (self.context, &self.ledger.missing.lacks);
        client.may_begin(2)?;
        let all: Vec<_> = batch.iter().map(|&at| self.fields(at)).collect();
        let nodes = batch.iter().zip(&all).map(|(&at, fields)| {
            let fields = fields.iter().map(|(name, kind, value)| (&**name, *kind, &**value)).collect();
            Node { sobject: &lacks[at].object, id: None, fields, children: Vec::new() }
        });
        let intents = batch.iter().map(|&at| {
            let units = vec![Sent::on_errand(lacks[at].name(), None, Errand::Supply(identity_of(&lacks[at])))];
            Intent { units, baseline: Vec::new(), is_doubted: false }
        });
        let write = client.encode(Wire::Collection, &nodes.collect::<Vec<_>>());
        let sent = Sender { client, journal, run }.send(write, intents.collect(), &client.interrupt).await?;
        Ok(sent.into_iter().map(|(_, outcome)| outcome).collect())
    }

    fn note_refusal(&mut self, at: usize, outcome: &Outcome) {
        if let Outcome::Refused(Refusal {
            reason: Reason::Content | Reason::TooHeavy | Reason::TooLarge, error, ..
        }) = outcome
        {
            let hint = match &*error.code {
                "DUPLICATES_DETECTED" => {
                    "a duplicate rule takes it for a record that the org has: give that one the file's value, or create it by hand"
                }
                _ => "set what the org asks for under [create] in the mapping, or create it by hand",
            };
            self.block(
                at,
                Status::Rejected,
                ErrorCode::FromOrg(error.code.clone()),
                &format!("which the org refused to create: {}", error.message),
                hint,
            );
        }
    }
}
