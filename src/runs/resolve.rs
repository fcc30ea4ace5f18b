//! A person's verdicts on what the imports have left out.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use crate::journal::{Change, EntryKey, Journal, Review, Verdict};
use crate::model::{CONTRACT, ORDER};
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
    /// As the last import left them, each with the name of its entry.
    reviews: Vec<(EntryKey, Review)>,
}

impl<'a> Verdicts<'a> {
    /// Settles what the org can settle, so that nobody is asked about that.
    pub async fn open(
        client: &'a Client,
        journal: &'a Journal,
        keys: &'a KeySettings,
        settle_time: Duration,
    ) -> Result<Self> {
        past_runs::settle_deletions(client, journal, settle_time, past_runs::Patience::LookOnce).await?;
        let reviews = journal.reviews().await?;
        Settler { client, journal, settle_time, run: None }.settle(journal.requests(None).await?).await?;
        Ok(Self { client, journal, keys, settle_time, reviews })
    }

    pub async fn waiting(&self) -> Result<Vec<Review>> {
        Ok(self.journal.reviews().await?.into_iter().map(|(_, review)| review).filter(Review::is_open).collect())
    }

    /// `kind` is `order` or `contract`. Every verdict is checked before any is recorded.
    pub async fn give(&self, keys: &[String], kind: &str, verdict: Verdict, id: Option<Id>) -> Result<()> {
        let mut changes = Vec::new();
        for key in keys {
            let (name, review) = self.about(key, kind)?;
            self.check_settled(name, review).await?;
            let id = if verdict == Verdict::Skip { None } else { self.check(name, review, verdict, id).await? };
            changes.push(Change::Judged {
                name: name.clone(),
                review: Review { verdict: Some(verdict), id, ..review.clone() },
            });
        }
        Ok(self.journal.apply(changes).await?)
    }

    fn about(&self, key: &str, kind: &str) -> Result<&(EntryKey, Review), Failure> {
        let entity = if kind == "contract" { CONTRACT } else { ORDER };
        let (keyed, as_id) = (EntryKey::keyed(entity, &self.keys.prefix, key), key.parse::<Id>().ok());
        let is_meant = |(name, review): &&(EntryKey, Review)| {
            *name == keyed || (review.kind == kind && as_id.is_some_and(|id| id.as_str() == review.label))
        };
        // Several files may have brought lines for one Id. A verdict is on the last that still waits for one.
        let meant = self.reviews.iter().filter(is_meant);
        if let Some(meant) = meant.max_by_key(|(_, review)| (review.verdict.is_none(), review.noted_at)) {
            return Ok(meant);
        }
        let reviews = || self.reviews.iter().map(|(_, review)| review);
        let hint = match reviews().find(|review| review.label == key) {
            Some(other) if other.kind == kind => Some("it was imported with another `key_prefix`".into()),
            Some(_) if kind == "contract" => Some("it is the key of an order: leave out --contract".into()),
            Some(_) => Some("it is the key of a contract: add --contract".into()),
            None => did_you_mean(key, reviews().map(|review| review.label.as_str())),
        };
        Err(Failure::new(format!("no import has left the {kind} {} unknown, rejected or in conflict", quoted(key)))
            .hint("`placeorder resolve` lists what is open")
            .maybe_hint(hint))
    }

    /// While a request can still land, nobody can know what the org will hold.
    async fn check_settled(&self, name: &EntryKey, review: &Review) -> Result<(), Failure> {
        let requests = self.journal.requests(Some(vec![name.clone()])).await?;
        match requests
            .iter()
            .filter_map(|request| request.deadline(self.settle_time))
            .find(|&until| Timestamp::now() < until)
        {
            Some(until) => Err(Failure::passing(format!(
                "a request for {} can still land until {until:.0}",
                quoted(&review.label)
            ))
            .hint("run the import again, which waits for it")),
            None => Ok(()),
        }
    }

    /// Refuses a verdict that the org plainly contradicts. Returns the record that the verdict is about.
    async fn check(&self, name: &EntryKey, review: &Review, verdict: Verdict, given: Option<Id>) -> Result<Option<Id>> {
        let (entity, object) = if review.kind == "contract" { (CONTRACT, "Contract") } else { (ORDER, "Order") };
        let key = format!("{}{}", self.keys.prefix, review.label);
        let mut same_key = Vec::new();
        if let (_, Some(field)) = self.keys.of(entity) {
            let records = self
                .client
                .query(&format!("SELECT Id,{field} FROM {object} WHERE {field} = {}", Literal::text(&key)))
                .await?;
            same_key.extend(
                records.iter().filter(|record| record.text(field) == key).filter_map(|record| record.reference("Id")),
            );
        }
        let exists = async |id: Id| {
            self.client
                .count(&format!("SELECT COUNT() FROM {object} WHERE Id = {}", Literal::from(id)))
                .await
                .map(|count| count > 0)
        };
        let what = format!("{} {}", review.kind, quoted(&review.label));
        if verdict == Verdict::Send {
            // With no key in the org, it is the journal that knows a record for ours. Lines by an order's Id can be sent again.
            let entries = self.journal.entries(vec![name.clone()]).await?;
            let made = entries
                .iter()
                .filter_map(|entry| entry.record(entry.id?))
                .find(|root| entity == CONTRACT || root.run.is_some());
            if let Some(root) = made.filter(|_| same_key.is_empty())
                && exists(root.id).await?
            {
                same_key.push(root.id);
            }
            if same_key.is_empty() {
                return Ok(None);
            }
            let failure = Failure::new(format!("{what} is in the org, as {}", first_few(&same_key, 5)));
            return Err(failure.hint("use --keep, --finish or --skip, or delete it there first").into());
        }
        let id = given.or(review.id).or(if let [only] = same_key[..] { Some(only) } else { None });
        let id = id.ok_or_else(|| {
            Failure::new(format!("which record is {what}?"))
                .hint("name it with --id; if there is none, use --send or --skip")
        })?;
        if !exists(id).await? {
            return Err(Failure::new(format!("the org has no {} {id}", review.kind))
                .hint("use --send to import it anew, or --skip to leave it out")
                .into());
        }
        if let Some(other) = self.other_key_of(id, name).await?.filter(|_| entity == CONTRACT) {
            return Err(Failure::new(format!("{id} is the contract {} already", quoted(&other)))
                .hint("name the right one with --id, or use --send or --skip")
                .into());
        }
        Ok(Some(id))
    }

    /// The key of another entry that stands for this contract, or has been said to.
    async fn other_key_of(&self, contract: Id, name: &EntryKey) -> Result<Option<String>, Failure> {
        let entries = self.journal.others_on(vec![(Some(contract), Some(name.clone()))]).await?;
        let is_said_to = |review: &Review| review.verdict.is_some() && review.id == Some(contract);
        let judged = self.reviews.iter().filter(|(other, review)| other != name && is_said_to(review));
        let mut others = entries.iter().flatten().map(|entry| &entry.name).chain(judged.map(|(other, _)| other));
        let is_keyed = name.contract_key().is_some();
        Ok(others.find_map(EntryKey::contract_key).filter(|_| is_keyed).map(Into::into))
    }
}
