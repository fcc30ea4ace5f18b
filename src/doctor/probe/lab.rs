//! What the experiments work with. It writes through the client that imports use, and counts what the org then holds.

use super::finding::{Answer, Finding, code_of};
use super::samples::Samples;
use crate::salesforce::read::soql::Literal;
use crate::salesforce::write::composite::Step;
use crate::salesforce::write::{Node, Outcome, Reason, Write, WriteApi, send};
use crate::salesforce::{ApiError, Client, Id, OrgError};
use crate::support::interrupt::Interrupt;

/// The error codes with which an org's own setup, such as a validation rule, refuses the probe's plain records.
const OWN_RULES: [&str; 6] = [
    "FIELD_CUSTOM_VALIDATION_EXCEPTION",
    "REQUIRED_FIELD_MISSING",
    "CANNOT_INSERT_UPDATE_ACTIVATE_ENTITY",
    "CANNOT_EXECUTE_FLOW_TRIGGER",
    "INSUFFICIENT_ACCESS_OR_READONLY",
    "STORAGE_LIMIT_EXCEEDED",
];

pub struct Lab<'a> {
    pub client: &'a Client,
    pub samples: &'a Samples,
    pub stop: &'a Interrupt,
    pub findings: &'a mut Vec<Finding>,
}

/// Numbers of records under the probe's account.
#[derive(Default, PartialEq)]
pub struct Counts {
    pub contracts: usize,
    pub orders: usize,
    pub lines: usize,
}

/// What came of one call that sent contracts or orders.
pub struct Trial {
    /// One for each tree that was sent.
    pub outcomes: Vec<Outcome>,
    /// What the org has gained, by queries before and after the call.
    pub gained: Counts,
}

impl Lab<'_> {
    pub fn note(&mut self, subject: &'static str, answer: Answer) {
        self.findings.push(Finding { subject, answer });
    }

    pub fn note_yes_or_no(&mut self, question: &'static str, is_so: bool) {
        self.note(question, Answer::Seen(if is_so { "yes" } else { "no" }.into()));
    }

    /// Sends contracts or orders, each with all below it, in one call.
    pub async fn send_trees(&self, write_api: WriteApi, trees: Vec<Node<'_>>) -> Result<Trial, ApiError> {
        let before = self.count().await?;
        let outcomes = self.write(|| Some(send::encode(self.client, write_api, &trees))).await?;
        let after = self.count().await?;
        let gained = Counts {
            contracts: after.contracts.saturating_sub(before.contracts),
            orders: after.orders.saturating_sub(before.orders),
            lines: after.lines.saturating_sub(before.lines),
        };
        Ok(Trial { outcomes, gained })
    }

    /// Sends the steps in one Composite call, as `--update` does.
    pub async fn send_steps(&self, steps: &[Step<'_>]) -> Result<Vec<Outcome>, ApiError> {
        self.write(|| send::encode_steps(self.client, steps)).await
    }

    /// Creates one record, as `--create-missing` does.
    pub async fn create(&self, record: Node<'_>) -> Result<Vec<Outcome>, ApiError> {
        self.write(|| Some(send::encode(self.client, WriteApi::Collection, std::slice::from_ref(&record)))).await
    }

    async fn write(&self, encode: impl Fn() -> Option<Write>) -> Result<Vec<Outcome>, ApiError> {
        if self.stop.is_set() {
            return Err(ApiError::Interrupted);
        }
        let mut outcomes = Vec::new();
        // If the access token has expired, the first try is refused and renews the token for the second.
        for write in std::iter::from_fn(encode).take(2) {
            outcomes = send::once(self.client, self.client.slot().await?, write).await?;
            if !matches!(outcomes.first(), Some(Outcome::Refused(refusal)) if refusal.reason == Reason::Token) {
                break;
            }
        }
        Ok(outcomes)
    }

    /// Lines count only if they have the samples' price book entry, since a trigger may add other lines.
    async fn count(&self) -> Result<Counts, ApiError> {
        let of_account = format!("AccountId = {}", Literal::from(self.samples.account));
        let entry = Literal::from(self.samples.materials.entry);
        let count = async |from: String| self.client.count(&format!("SELECT COUNT() FROM {from}")).await;
        Ok(Counts {
            contracts: count(format!("Contract WHERE {of_account}")).await?,
            orders: count(format!("Order WHERE {of_account}")).await?,
            lines: count(format!("OrderItem WHERE PricebookEntryId = {entry} AND Order.{of_account}")).await?,
        })
    }
}

impl Trial {
    /// The Id of the first record that the reply lists.
    pub fn root(&self) -> Option<Id> {
        let Outcome::Done(reply) = self.outcomes.first()? else { return None };
        Some(reply.created.first()?.id)
    }

    /// Confirmed if the org has accepted every tree, and has gained exactly these records.
    pub fn has_made(&self, expected: Counts) -> Answer {
        match self.outcomes.iter().find(|outcome| !matches!(outcome, Outcome::Done(_))) {
            Some(Outcome::Refused(refusal)) if is_particular_to_the_org(&refusal.error) => not_tried(&refusal.error),
            None if self.gained == expected => Answer::Confirmed,
            failed => Answer::NotConfirmed(self.describe(failed.or(self.outcomes.first()))),
        }
    }

    /// Tells one of the outcomes, and what the org has gained.
    pub fn describe(&self, outcome: Option<&Outcome>) -> String {
        let reply = match outcome {
            Some(Outcome::Done(_)) => "it was taken".into(),
            Some(Outcome::Refused(refusal)) => format!("it was refused with {}", code_of(&refusal.error)),
            _ => "no reply came that could be read".into(),
        };
        let Counts { contracts, orders, lines } = self.gained;
        format!("{reply}; new in the org are contracts: {contracts}, orders: {orders}, lines: {lines}")
    }
}

/// The answer after [`Lab::send_steps`] or [`Lab::create`]. If the assumption does not hold, the outcome tells why.
pub fn confirmed_if(holds: bool, outcomes: &[Outcome]) -> Answer {
    if holds {
        return Answer::Confirmed;
    }
    match outcomes.first() {
        Some(Outcome::Refused(refusal))
            if is_particular_to_the_org(&refusal.error) || refusal.error.code == "ENTITY_IS_LOCKED" =>
        {
            not_tried(&refusal.error)
        }
        Some(Outcome::Refused(refusal)) => {
            Answer::NotConfirmed(format!("it was refused with {}", code_of(&refusal.error)))
        }
        Some(Outcome::Done(_)) => {
            Answer::NotConfirmed("it was taken, and the org does not hold what was expected".into())
        }
        _ => Answer::NotConfirmed("no reply came that could be read".into()),
    }
}

/// The Id of the first record that a successful call has created.
pub fn created(outcomes: &[Outcome]) -> Option<Id> {
    let [Outcome::Done(reply)] = outcomes else { return None };
    Some(reply.created.first()?.id)
}

/// Such a refusal says nothing about how Salesforce works.
fn is_particular_to_the_org(error: &OrgError) -> bool {
    OWN_RULES.contains(&&*error.code) || error.is_temporary()
}

fn not_tried(error: &OrgError) -> Answer {
    Answer::NotTried(format!("the org's own setup or state refuses it: {}", code_of(error)))
}
