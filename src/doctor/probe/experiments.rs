//! The experiments. They write through the client that imports use, and judge by what the org then holds.

use rust_decimal::Decimal;

use super::finding::{Answer, Finding, code_of, without_data};
use super::samples::{PRICE, QUANTITIES, Samples};
use crate::orders::content::field_set::decimal;
use crate::salesforce::describe::FieldKind;
use crate::salesforce::read::filter::Filter;
use crate::salesforce::read::soql::Literal;
use crate::salesforce::write::collections::Collection;
use crate::salesforce::write::graph::{FIRST_API_VERSION, MAX_GRAPHS, MAX_NODES};
use crate::salesforce::write::{Node, Outcome, Reason, Write, WriteApi};
use crate::salesforce::{ApiError, Client, Id, MAX_RECORDS};
use crate::support::interrupt::Interrupt;

/// The codes by which an org's own setup refuses the probe's plain records.
pub const OWN_RULES: [&str; 6] = [
    "FIELD_CUSTOM_VALIDATION_EXCEPTION",
    "REQUIRED_FIELD_MISSING",
    "CANNOT_INSERT_UPDATE_ACTIVATE_ENTITY",
    "CANNOT_EXECUTE_FLOW_TRIGGER",
    "INSUFFICIENT_ACCESS_OR_READONLY",
    "STORAGE_LIMIT_EXCEEDED",
];

pub struct Lab<'a> {
    pub client: &'a Client,
    pub samples: Samples,
    pub stop: &'a Interrupt,
    pub findings: &'a mut Vec<Finding>,
}

/// What came of one call.
struct Trial {
    outcomes: Vec<Outcome>,
    /// The contracts, orders and lines that the account has gained, by the next query.
    gained: [usize; 3],
}

impl Trial {
    fn root(&self) -> Option<Id> {
        let Outcome::Done(reply) = self.outcomes.first()? else { return None };
        Some(reply.created.first()?.id)
    }

    /// Whether every tree was taken, and the org has just these records more.
    fn has_made(&self, expected: [usize; 3]) -> Answer {
        match self.outcomes.iter().find(|outcome| !matches!(outcome, Outcome::Done(_))) {
            Some(Outcome::Refused(refusal)) if OWN_RULES.contains(&&*refusal.error.code) || refusal.error.passes() => {
                Answer::NotTried(format!("the org's own setup or state refuses it: {}", code_of(&refusal.error)))
            }
            None if self.gained == expected => Answer::Confirmed,
            failed => Answer::NotConfirmed(self.told(failed.or(self.outcomes.first()))),
        }
    }

    fn told(&self, outcome: Option<&Outcome>) -> String {
        let reply = match outcome {
            Some(Outcome::Done(_)) => "it was taken".into(),
            Some(Outcome::Refused(refusal)) => format!("it was refused with {}", code_of(&refusal.error)),
            _ => "no reply came that could be read".into(),
        };
        let [contracts, orders, lines] = self.gained;
        format!("{reply}; new in the org are contracts: {contracts}, orders: {orders}, lines: {lines}")
    }
}

impl Lab<'_> {
    pub async fn try_all(mut self) -> Result<(), ApiError> {
        let order = self.try_the_four_writes().await?;
        if let Some((order, key)) = order {
            self.try_reading(order, &key).await?;
            self.try_a_refusal().await?;
            self.try_updates(order).await?;
            self.try_prices().await?;
            self.try_sizes().await?;
            return self.try_graphs().await;
        }
        self.note(
            "Reading, refusals, updates, prices, sizes and graphs",
            Answer::NotTried("no order could be created".into()),
        );
        Ok(())
    }

    /// Returns an order that went in, with its key.
    async fn try_the_four_writes(&mut self) -> Result<Option<(Id, String)>, ApiError> {
        let posted = self.send(WriteApi::PlaceOrder, vec![self.samples.contract(None, self.samples.order(2))]).await?;
        self.note("A POST creates a contract with its orders and lines", posted.has_made([1, 1, 2]));
        let answer = match posted.root() {
            Some(id) => self
                .send(WriteApi::PlaceOrder, vec![self.samples.contract(Some(id), self.samples.order(2))])
                .await?
                .has_made([0, 1, 2]),
            None => Answer::NotTried("there is no contract".into()),
        };
        self.note("A PATCH adds an order to a contract", answer);

        let key = format!("placeorder-probe-{:08x}", fastrand::u32(..));
        let mut keyed = self.samples.order(QUANTITIES.len());
        keyed.fields.push((&self.samples.materials.key_field, FieldKind::Text, &key));
        let posted = self.send(WriteApi::PlaceOrder, vec![keyed]).await?;
        self.note("A POST creates an order with its lines", posted.has_made([0, 1, QUANTITIES.len()]));
        let (Some(id), Some(Outcome::Done(reply))) = (posted.root(), posted.outcomes.first()) else { return Ok(None) };
        let lines = self
            .client
            .query(&format!("SELECT Id,Quantity FROM OrderItem WHERE OrderId = {}", Literal::from(id)))
            .await?;
        let quantity = |id| decimal(lines.iter().find(|line| line.reference("Id") == Some(id))?.text("Quantity"));
        let is_in_order =
            reply.created.iter().filter_map(|made| quantity(made.id)).eq(QUANTITIES.into_iter().filter_map(decimal));
        self.see("Does a reply list every record?", reply.whole);
        self.see("Does it keep the request's order?", is_in_order);

        let patched = self
            .send(WriteApi::PlaceOrder, vec![Node { id: Some(id), fields: Vec::new(), ..self.samples.order(1) }])
            .await?;
        self.note("A PATCH adds lines to an order", patched.has_made([0, 0, 1]));
        Ok(Some((id, key)))
    }

    async fn try_reading(&mut self, order: Id, key: &str) -> Result<(), ApiError> {
        let soql = format!("SELECT Id FROM Order WHERE {} = {}", self.samples.materials.key_field, Literal::text(key));
        let by_key: Vec<Option<Id>> =
            self.client.query(&soql).await?.iter().map(|found| found.reference("Id")).collect();
        let missed = || Answer::NotConfirmed(format!("the query found {} orders", by_key.len()));
        self.note(
            "The next query finds an order by its key",
            if by_key == [Some(order)] { Answer::Confirmed } else { missed() },
        );

        let lines =
            format!("SELECT Id,UnitPrice FROM OrderItem WHERE OrderId = {} AND Quantity = 5", Literal::from(order));
        let lines = self.client.query(&lines).await?;
        let filters: Vec<Filter> = Filter::parse("Order", "OrderItems.Quantity=5").into_iter().collect();
        let answer = match self.client.get_tree("Order", order, &filters).await {
            Ok(tree) => match tree["records"][0]["OrderItems"]["records"].as_array().map_or(&[][..], Vec::as_slice) {
                [only] if lines.first().is_some_and(|line| only["Id"] == line.text("Id")) => Answer::Confirmed,
                listed => Answer::NotConfirmed(format!("it listed {} lines, and not just the one", listed.len())),
            },
            Err(error) => Answer::NotConfirmed(
                error.downcast().map_or_else(|_| "it was not found".into(), |error| without_data(error).message),
            ),
        };
        self.note("A GET lists the lines that pass a filter", answer);
        let kept = match lines.first().and_then(|line| decimal(line.text("UnitPrice"))) {
            price if price == decimal(PRICE) => "it is kept",
            price if price == Some(Decimal::new(101, 2)) => "it is rounded half up",
            price if price == Some(Decimal::ONE) => "it is rounded down",
            _ => "the org changes the price",
        };
        self.note("What becomes of a third decimal?", Answer::Seen(kept.into()));
        Ok(())
    }

    async fn try_a_refusal(&mut self) -> Result<(), ApiError> {
        let trial = self.send(WriteApi::PlaceOrder, vec![self.samples.order_with_a_bad_line()]).await?;
        let is_refused = matches!(trial.outcomes[..], [Outcome::Refused(_)]);
        let answer =
            if is_refused { Answer::Confirmed } else { Answer::NotConfirmed(trial.told(trial.outcomes.first())) };
        self.note("A refusal is the usual array of errors", answer);
        self.see("Does a refusal take the whole request back?", trial.gained == [0; 3]);
        Ok(())
    }

    async fn try_sizes(&mut self) -> Result<(), ApiError> {
        let largest = self.send(WriteApi::PlaceOrder, vec![self.samples.order(MAX_RECORDS - 1)]).await?;
        self.note("A request can hold 2000 records", largest.has_made([0, 1, MAX_RECORDS - 1]));
        // A Developer org has room for few records.
        if let Some(order) = largest.root() {
            Collection::new(self.client).delete(&[order]).await?;
        }
        let too_large = self.send(WriteApi::PlaceOrder, vec![self.samples.order(MAX_RECORDS)]).await?;
        let taken_for = match &too_large.outcomes[..] {
            [Outcome::Refused(refusal)] if matches!(refusal.reason, Reason::TooLarge | Reason::TooHeavy) => {
                "; an import would split it"
            }
            [Outcome::Refused(_)] => "; an import would not split it",
            _ => "",
        };
        self.note(
            "What becomes of 2001 records?",
            Answer::Seen(too_large.told(too_large.outcomes.first()) + taken_for),
        );
        Ok(())
    }

    async fn try_graphs(&mut self) -> Result<(), ApiError> {
        let subjects = ["A call can hold 75 graphs and 500 nodes", "Each graph is committed or rolled back alone"];
        if self.client.options.api_version < FIRST_API_VERSION {
            subjects
                .into_iter()
                .for_each(|subject| self.note(subject, Answer::NotTried("`api_version` is below 50.0".into())));
            return Ok(());
        }
        let lines = MAX_NODES - MAX_GRAPHS;
        let orders =
            (0..MAX_GRAPHS).map(|at| self.samples.order(lines / MAX_GRAPHS + usize::from(at < lines % MAX_GRAPHS)));
        let full = self.send(WriteApi::Graph, orders.collect()).await?;
        self.note(subjects[0], full.has_made([0, MAX_GRAPHS, lines]));

        let mixed = self
            .send(
                WriteApi::Graph,
                vec![self.samples.order(1), self.samples.order_with_a_bad_line(), self.samples.order(1)],
            )
            .await?;
        let answer = match &mixed.outcomes[..] {
            [Outcome::Done(_), Outcome::Refused(_), Outcome::Done(_)] if mixed.gained == [0, 2, 2] => Answer::Confirmed,
            outcomes => Answer::NotConfirmed(mixed.told(outcomes.get(1))),
        };
        self.note(subjects[1], answer);
        Ok(())
    }

    async fn send(&self, write_api: WriteApi, trees: Vec<Node<'_>>) -> Result<Trial, ApiError> {
        let before = self.count().await?;
        let outcomes = self.write(|| Some(self.client.encode(write_api, &trees))).await?;
        let after = self.count().await?;
        Ok(Trial { outcomes, gained: std::array::from_fn(|at| after[at].saturating_sub(before[at])) })
    }

    pub async fn write(&self, encode: impl Fn() -> Option<Write>) -> Result<Vec<Outcome>, ApiError> {
        if self.stop.is_set() {
            return Err(ApiError::Interrupted);
        }
        let mut outcomes = Vec::new();
        // A token that has run out is renewed by the first try.
        for write in std::iter::from_fn(encode).take(2) {
            outcomes = self.client.send(self.client.slot().await?, write).await?;
            if !matches!(outcomes.first(), Some(Outcome::Refused(refusal)) if refusal.reason == Reason::Token) {
                break;
            }
        }
        Ok(outcomes)
    }

    /// Lines count only if they are of the probe's product, since a trigger may add others.
    async fn count(&self) -> Result<[usize; 3], ApiError> {
        let (account, entry) = (Literal::from(self.samples.account), Literal::from(self.samples.materials.entry));
        let count =
            async |from: &str| self.client.count(&format!("SELECT COUNT() FROM {from}AccountId = {account}")).await;
        let lines = format!("OrderItem WHERE PricebookEntryId = {entry} AND Order.");
        Ok([count("Contract WHERE ").await?, count("Order WHERE ").await?, count(&lines).await?])
    }

    pub fn note(&mut self, subject: &'static str, answer: Answer) {
        self.findings.push(Finding { subject, answer });
    }

    fn see(&mut self, question: &'static str, is_so: bool) {
        self.note(question, Answer::Seen(if is_so { "yes" } else { "no" }.into()));
    }
}
