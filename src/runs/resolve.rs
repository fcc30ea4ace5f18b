//! `resolve`: records a person's verdict on an order or a contract that an import has left out.
//!
//! An import leaves a review in the journal for each such order. This checks the verdict against the org, and stores it
//! in the review. It writes nothing to the org: the next import acts on the verdict.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use crate::journal::{Change, EntryKey, Journal, Review, Verdict};
use crate::model::{CONTRACT, Entity, ORDER};
use crate::orders::keys::KeySettings;
use crate::reconcile::recovery::past_runs;
use crate::reconcile::recovery::settler::Settler;
use crate::salesforce::read::soql::Literal;
use crate::salesforce::{Client, Id};
use crate::support::failure::Failure;
use crate::support::text::{did_you_mean, first_few, quoted};

pub struct Verdicts<'a> {
    client: &'a Client,
    journal: &'a Journal,
    keys: &'a KeySettings,
    settle_time: Duration,
    /// The reviews as the last import left them, each with the name of its journal entry.
    reviews: Vec<(EntryKey, Review)>,
}

impl<'a> Verdicts<'a> {
    /// First looks in the org for the requests that are in doubt, so that nobody is asked what the org can tell.
    pub async fn open(
        client: &'a Client,
        journal: &'a Journal,
        keys: &'a KeySettings,
        settle_time: Duration,
    ) -> Result<Self> {
        past_runs::settle_deletions(client, journal, settle_time, past_runs::Patience::ReadOnce).await?;
        let reviews = journal.reviews().await?;
        Settler { client, journal, settle_time, run: None }.settle(journal.requests(None).await?).await?;
        Ok(Self { client, journal, keys, settle_time, reviews })
    }

    /// The reviews that still need a verdict.
    pub async fn waiting(&self) -> Result<Vec<Review>> {
        Ok(self.journal.reviews().await?.into_iter().map(|(_, review)| review).filter(Review::is_open).collect())
    }

    /// Gives one verdict on several orders, or on several contracts. If it is refused for any key, nothing is recorded.
    /// `id` is the value of `--id`.
    pub async fn give(&self, keys: &[String], entity: Entity, verdict: Verdict, id: Option<Id>) -> Result<()> {
        let mut changes = Vec::new();
        for key in keys {
            let (name, review) = self.find_review(key, entity)?;
            self.check_nothing_in_flight(name, review).await?;
            let id = match verdict {
                Verdict::Skip => None,
                Verdict::Send => {
                    self.check_not_in_org(name, review).await?;
                    None
                }
                Verdict::Keep | Verdict::Finish | Verdict::Overwrite => Some(self.find_record(name, review, id).await?),
            };
            let review = Review { verdict: Some(verdict), id, ..review.clone() };
            changes.push(Change::Judged { name: name.clone(), review });
        }
        Ok(self.journal.apply(changes).await?)
    }

    /// `key` is a key of the file, or the Id of an order to which a file has added lines.
    fn find_review(&self, key: &str, entity: Entity) -> Result<&(EntryKey, Review), Failure> {
        let as_key = EntryKey::keyed(entity, &self.keys.prefix, key);
        let as_id = key.parse::<Id>().ok();
        let meant = self.reviews.iter().filter(|(name, review)| {
            *name == as_key || (entity_of(review) == entity && as_id.is_some_and(|id| id.as_str() == review.label))
        });
        // Several files may have brought lines for one Id. The verdict is for the last review that still waits for one.
        if let Some(meant) = meant.max_by_key(|(_, review)| (review.verdict.is_none(), review.noted_at)) {
            return Ok(meant);
        }
        let reviews = || self.reviews.iter().map(|(_, review)| review);
        let hint = match reviews().find(|review| review.label == key) {
            Some(other) if entity_of(other) == entity => Some("it was imported with another `key_prefix`".into()),
            Some(_) if entity == CONTRACT => Some("it is the key of an order: leave out --contract".into()),
            Some(_) => Some("it is the key of a contract: add --contract".into()),
            None => did_you_mean(key, reviews().map(|review| review.label.as_str())),
        };
        let message =
            format!("no import has left the {} {} unknown, rejected or in conflict", entity.noun(), quoted(key));
        Err(Failure::new(message).hint("`placeorder resolve` lists what is open").maybe_hint(hint))
    }

    /// While the org may still commit a request for the order, nobody can know what the org will hold.
    async fn check_nothing_in_flight(&self, name: &EntryKey, review: &Review) -> Result<(), Failure> {
        for request in self.journal.requests(Some(vec![name.clone()])).await? {
            if let Some(until) = request.deadline(self.settle_time)
                && Timestamp::now() < until
            {
                let message = format!("a request for {} can still land until {until:.0}", quoted(&review.label));
                return Err(Failure::temporary(message).hint("run the import again, which waits for it"));
            }
        }
        Ok(())
    }

    /// Refuses `--send` for an order or a contract that the org has, since that would import it twice.
    async fn check_not_in_org(&self, name: &EntryKey, review: &Review) -> Result<()> {
        let entity = entity_of(review);
        let mut in_org = self.records_with_key(review).await?;
        // If no record has the key, the journal may still know one. An order that no run created does not count: the
        // file only adds lines to that order, and those can be sent again.
        let entries = self.journal.entries(vec![name.clone()]).await?;
        let mut roots = entries.iter().filter_map(|entry| entry.record(entry.id?));
        if in_org.is_empty()
            && let Some(root) = roots.find(|root| entity == CONTRACT || root.run.is_some())
            && self.exists(entity, root.id).await?
        {
            in_org.push(root.id);
        }
        if in_org.is_empty() {
            return Ok(());
        }
        let message = format!("{} {} is in the org, as {}", review.kind, quoted(&review.label), first_few(&in_org, 5));
        Err(Failure::new(message).hint("use --keep, --finish or --skip, or delete it there first").into())
    }

    /// The org's record that `--keep`, `--finish` or `--overwrite` is about. `given` is the value of `--id`.
    async fn find_record(&self, name: &EntryKey, review: &Review, given: Option<Id>) -> Result<Id> {
        let entity = entity_of(review);
        let only_one_with_key = if let [only] = self.records_with_key(review).await?[..] { Some(only) } else { None };
        let id = given.or(review.id).or(only_one_with_key).ok_or_else(|| {
            Failure::new(format!("which record is {} {}?", review.kind, quoted(&review.label)))
                .hint("name it with --id; if there is none, use --send or --skip")
        })?;
        if !self.exists(entity, id).await? {
            return Err(Failure::new(format!("the org has no {} {id}", review.kind))
                .hint("use --send to import it anew, or --skip to leave it out")
                .into());
        }
        if let Some(other) = self.other_key_of(id, name).await?
            && entity == CONTRACT
        {
            return Err(Failure::new(format!("{id} is the contract {} already", quoted(&other)))
                .hint("name the right one with --id, or use --send or --skip")
                .into());
        }
        Ok(id)
    }

    /// Empty if no field of the org holds the keys of this entity.
    async fn records_with_key(&self, review: &Review) -> Result<Vec<Id>> {
        let entity = entity_of(review);
        let (_, Some(field)) = self.keys.of(entity) else { return Ok(Vec::new()) };
        let key = format!("{}{}", self.keys.prefix, review.label);
        let soql = format!("SELECT Id,{field} FROM {} WHERE {field} = {}", object_of(entity), Literal::text(&key));
        let records = self.client.query(&soql).await?;
        // SOQL ignores letter case, and keys do not.
        Ok(records
            .iter()
            .filter(|record| record.text(field) == key)
            .filter_map(|record| record.reference("Id"))
            .collect())
    }

    async fn exists(&self, entity: Entity, id: Id) -> Result<bool> {
        let soql = format!("SELECT COUNT() FROM {} WHERE Id = {}", object_of(entity), Literal::from(id));
        Ok(self.client.count(&soql).await? > 0)
    }

    /// Another contract key that stands for this record already, by an import or by an earlier verdict.
    async fn other_key_of(&self, contract: Id, name: &EntryKey) -> Result<Option<String>, Failure> {
        let entries = self.journal.entries_with_root(vec![(Some(contract), Some(name.clone()))]).await?;
        if name.contract_key().is_none() {
            return Ok(None);
        }
        let by_import = entries.iter().flatten().map(|entry| &entry.name);
        let names_it = |review: &Review| review.verdict.is_some() && review.id == Some(contract);
        let by_verdict = self.reviews.iter().filter(|(other, review)| other != name && names_it(review));
        let mut others = by_import.chain(by_verdict.map(|(other, _)| other));
        Ok(others.find_map(EntryKey::contract_key).map(Into::into))
    }
}

fn entity_of(review: &Review) -> Entity {
    if review.kind == CONTRACT.noun() { CONTRACT } else { ORDER }
}

fn object_of(entity: Entity) -> &'static str {
    if entity == CONTRACT { "Contract" } else { "Order" }
}
