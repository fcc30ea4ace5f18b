//! The experiments for `--update` and `--create-missing`.

use jiff::{SignedDuration, Timestamp};

use super::experiments::{Lab, OWN_RULES};
use super::finding::{Answer, code_of};
use super::scratch::NAME;
use crate::orders::content::field_set::decimal;
use crate::salesforce::describe::FieldKind;
use crate::salesforce::describe::FieldKind::{Boolean, Currency, Date, Double, Reference, Text};
use crate::salesforce::read::soql::Literal;
use crate::salesforce::write::composite::{Action, Parent, Step};
use crate::salesforce::write::{Node, Outcome, Reason, WriteApi};
use crate::salesforce::{ApiError, Id};

/// More than go in a call one by one.
const MANY_LINES: usize = 30;

fn record<'a>(sobject: &'a str, id: Option<Id>, fields: Vec<(&'a str, FieldKind, &'a str)>) -> Node<'a> {
    Node { sobject, id, fields, children: Vec::new() }
}

fn update<'a>(sobject: &'a str, id: Id, field: (&'a str, FieldKind, &'a str), since: Option<Timestamp>) -> Step<'a> {
    Step {
        action: Action::Update,
        record: record(sobject, Some(id), vec![field]),
        parent: None,
        unmodified_since: since,
    }
}

fn answer(outcomes: &[Outcome], holds: bool) -> Answer {
    match outcomes.first() {
        _ if holds => Answer::Confirmed,
        Some(Outcome::Refused(refusal))
            if OWN_RULES.contains(&&*refusal.error.code)
                || refusal.error.code == "ENTITY_IS_LOCKED"
                || refusal.error.passes() =>
        {
            Answer::NotTried(format!("the org's own setup or state refuses it: {}", code_of(&refusal.error)))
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

fn is_refused(outcomes: &[Outcome], as_expected: impl Fn(Reason, &str) -> bool) -> bool {
    matches!(outcomes, [Outcome::Refused(refusal)] if as_expected(refusal.reason, &refusal.error.code))
}

fn created(outcomes: &[Outcome]) -> Option<Id> {
    let [Outcome::Done(reply)] = outcomes else { return None };
    Some(reply.created.first()?.id)
}

impl Lab<'_> {
    /// The order has a line of each of the quantities from 1 to 5, and one more.
    pub async fn try_updates(&mut self, order: Id) -> Result<(), ApiError> {
        let before = self.lines(order).await?;
        let [(first, _, since), (second, ..), ..] = before[..] else { return Ok(()) };
        let quantities =
            |lines: &[(Id, String, _)]| Vec::from_iter(lines.iter().map(|(_, quantity, _)| quantity.clone()));
        let to = |quantity, since| update("OrderItem", first, ("Quantity", Double, quantity), since);

        let stale = self
            .send_steps(&[to("77", since.and_then(|time| time.checked_sub(SignedDuration::from_mins(1)).ok()))])
            .await?;
        self.note(
            "If-Unmodified-Since guards a record within Composite",
            answer(&stale, is_refused(&stale, |reason, _| reason == Reason::Stale)),
        );

        let bad =
            self.send_steps(&[to("88", None), update("Order", order, ("EndDate", Date, "2000-01-01"), None)]).await?;
        let is_as_it_was = quantities(&self.lines(order).await?).iter().all(|quantity| quantity != "88");
        self.note(
            "A failure takes a whole Composite call back",
            answer(&bad, is_refused(&bad, |reason, _| reason == Reason::Content) && is_as_it_was),
        );

        let now = self.lines(order).await?;
        let delete = Step {
            action: Action::Delete,
            record: record("OrderItem", Some(second), Vec::new()),
            parent: None,
            unmodified_since: now[1].2,
        };
        let lines = self.samples.order(MANY_LINES).children.into_iter().flat_map(|children| children.nodes);
        let add = |record| Step {
            action: Action::Add,
            record,
            parent: Some(("OrderId", Parent::Existing(order))),
            unmodified_since: None,
        };
        let mixed =
            self.send_steps(&Vec::from_iter([delete, to("99", now[0].2)].into_iter().chain(lines.map(add)))).await?;
        let after = self.lines(order).await?;
        let is_changed = after.len() == before.len() - 1 + MANY_LINES && after[0].1 == "99";
        self.note(
            "One Composite call changes, deletes and adds lines",
            answer(&mixed, created(&mixed).is_some() && is_changed),
        );
        self.try_reopening(order, first).await
    }

    /// The call ends with a draft, so that the order can be deleted.
    async fn try_reopening(&mut self, order: Id, line: Id) -> Result<(), ApiError> {
        let (subject, materials) =
            ("An activated order can be reopened and changed in one call", &self.samples.materials);
        let Some(activated) = &materials.activated else {
            self.note(subject, Answer::NotTried("set `activated_status`".into()));
            return Ok(());
        };
        let status = |status| update("Order", order, ("Status", Text, status), None);
        let (draft, change) =
            (materials.draft_of_orders(), update("OrderItem", line, ("Quantity", Double, "66"), None));
        let outcomes =
            self.send_steps(&[status(activated), status(draft), change, status(activated), status(draft)]).await?;
        let holds = self.lines(order).await?.first().is_some_and(|(_, quantity, _)| quantity == "66");
        self.note(subject, answer(&outcomes, holds));
        Ok(())
    }

    pub async fn try_prices(&mut self) -> Result<(), ApiError> {
        let subjects =
            ["A product and its standard price can be created", "A second price in one price book is refused"];
        let books = self.client.query("SELECT Id FROM Pricebook2 WHERE IsStandard = true").await?;
        let made =
            self.create(record("Product2", None, vec![("Name", Text, NAME), ("IsActive", Boolean, "true")])).await?;
        let (Some(product), Some(book)) = (created(&made), books.first()) else {
            self.note(subjects[0], answer(&made, false));
            return Ok(());
        };
        let price = || {
            let mut fields = vec![
                ("Product2Id", Reference, product.as_str()),
                ("Pricebook2Id", Reference, book.text("Id")),
                ("UnitPrice", Currency, "1"),
                ("UseStandardPrice", Boolean, "false"),
                ("IsActive", Boolean, "true"),
            ];
            fields.extend(self.samples.materials.currency.as_deref().map(|code| ("CurrencyIsoCode", Text, code)));
            record("PricebookEntry", None, fields)
        };
        let (first, second) = (self.create(price()).await?, self.create(price()).await?);
        self.note(subjects[0], answer(&first, created(&first).is_some()));
        self.note(
            subjects[1],
            answer(
                &second,
                is_refused(&second, |_, code| matches!(code, "FIELD_INTEGRITY_EXCEPTION" | "DUPLICATE_VALUE")),
            ),
        );
        Ok(())
    }

    async fn create(&self, record: Node<'_>) -> Result<Vec<Outcome>, ApiError> {
        self.write(|| Some(self.client.encode(WriteApi::Collection, std::slice::from_ref(&record)))).await
    }

    async fn send_steps(&self, steps: &[Step<'_>]) -> Result<Vec<Outcome>, ApiError> {
        self.write(|| self.client.encode_steps(steps)).await
    }

    /// The order's lines of the probe's product, oldest first, each with its quantity and when it was last changed.
    async fn lines(&self, order: Id) -> Result<Vec<(Id, String, Option<Timestamp>)>, ApiError> {
        let entry = Literal::from(self.samples.materials.entry);
        let head =
            format!("SELECT Id,Quantity,LastModifiedDate FROM OrderItem WHERE PricebookEntryId = {entry} AND OrderId");
        let mut lines = self
            .client
            .query_in(&head, [order], |line| {
                let quantity = decimal(line.text("Quantity")).unwrap_or_default().normalize().to_string();
                Ok((line.id()?, quantity, line.text("LastModifiedDate").parse().ok()))
            })
            .await?;
        lines.sort_unstable();
        Ok(lines)
    }
}
