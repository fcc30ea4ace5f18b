//! The experiments on the Place Order REST API, which every import uses.

use rust_decimal::Decimal;

use crate::doctor::probe::finding::{Answer, without_data};
use crate::doctor::probe::lab::{Counts, Lab, Trial};
use crate::doctor::probe::samples::{PRICE, QUANTITIES};
use crate::orders::content::field_set::decimal;
use crate::salesforce::describe::FieldKind;
use crate::salesforce::read::filter::Filter;
use crate::salesforce::read::soql::Literal;
use crate::salesforce::write::collections::Collection;
use crate::salesforce::write::{Node, Outcome, Reason, WriteApi};
use crate::salesforce::{ApiError, Id, MAX_RECORDS};

async fn send(lab: &Lab<'_>, tree: Node<'_>) -> Result<Trial, ApiError> {
    lab.send_trees(WriteApi::PlaceOrder, vec![tree]).await
}

pub async fn try_contract_writes(lab: &mut Lab<'_>) -> Result<(), ApiError> {
    let samples = lab.samples;
    let posted = send(lab, samples.contract(None, samples.order(2))).await?;
    let answer = posted.has_made(Counts { contracts: 1, orders: 1, lines: 2 });
    lab.note("A POST creates a contract with its orders and lines", answer);

    let answer = match posted.root() {
        Some(contract) => {
            let patched = send(lab, samples.contract(Some(contract), samples.order(2))).await?;
            patched.has_made(Counts { contracts: 0, orders: 1, lines: 2 })
        }
        None => Answer::NotTried("there is no contract".into()),
    };
    lab.note("A PATCH adds an order to a contract", answer);
    Ok(())
}

/// Creates an order with this key and a line for each of [`QUANTITIES`], and then adds one more line. Returns the
/// order's Id, if the org has accepted the order.
pub async fn try_order_writes(lab: &mut Lab<'_>, key: &str) -> Result<Option<Id>, ApiError> {
    let samples = lab.samples;
    let mut order = samples.order(QUANTITIES.len());
    order.fields.push((&samples.materials.key_field, FieldKind::Text, key));
    let posted = send(lab, order).await?;
    let answer = posted.has_made(Counts { contracts: 0, orders: 1, lines: QUANTITIES.len() });
    lab.note("A POST creates an order with its lines", answer);
    let (Some(id), Some(Outcome::Done(reply))) = (posted.root(), posted.outcomes.first()) else { return Ok(None) };

    let soql = format!("SELECT Id,Quantity FROM OrderItem WHERE OrderId = {}", Literal::from(id));
    let lines = lab.client.query(&soql).await?;
    let quantity_of = |id| decimal(lines.iter().find(|line| line.reference("Id") == Some(id))?.text("Quantity"));
    let in_reply = reply.created.iter().filter_map(|record| quantity_of(record.id));
    let in_request = QUANTITIES.into_iter().filter_map(decimal);
    lab.note_yes_or_no("Does a reply list every record?", reply.whole);
    lab.note_yes_or_no("Does it keep the request's order?", in_reply.eq(in_request));

    let patched = send(lab, Node { id: Some(id), fields: Vec::new(), ..samples.order(1) }).await?;
    lab.note("A PATCH adds lines to an order", patched.has_made(Counts { contracts: 0, orders: 0, lines: 1 }));
    Ok(Some(id))
}

pub async fn try_finding_by_key(lab: &mut Lab<'_>, order: Id, key: &str) -> Result<(), ApiError> {
    let soql = format!("SELECT Id FROM Order WHERE {} = {}", lab.samples.materials.key_field, Literal::text(key));
    let answer = match &lab.client.query(&soql).await?[..] {
        [only] if only.reference("Id") == Some(order) => Answer::Confirmed,
        found => Answer::NotConfirmed(format!("the query found {} orders", found.len())),
    };
    lab.note("The next query finds an order by its key", answer);
    Ok(())
}

/// Reads the order's only line with a quantity of 5, by a query and by a GET with a filter.
pub async fn try_reading_a_line(lab: &mut Lab<'_>, order: Id) -> Result<(), ApiError> {
    let soql = format!("SELECT Id,UnitPrice FROM OrderItem WHERE OrderId = {} AND Quantity = 5", Literal::from(order));
    let lines = lab.client.query(&soql).await?;
    let line = lines.first();
    let filters: Vec<Filter> = Filter::parse("Order", "OrderItems.Quantity=5").into_iter().collect();
    let answer = match lab.client.get_tree("Order", order, &filters).await {
        Ok(tree) => match tree["records"][0]["OrderItems"]["records"].as_array().map_or(&[][..], Vec::as_slice) {
            [only] if line.is_some_and(|line| only["Id"] == line.text("Id")) => Answer::Confirmed,
            listed => Answer::NotConfirmed(format!("it listed {} lines, and not just the one", listed.len())),
        },
        Err(error) => match error.downcast() {
            Ok(error) => Answer::NotConfirmed(without_data(error).message),
            Err(_) => Answer::NotConfirmed("it was not found".into()),
        },
    };
    lab.note("A GET lists the lines that pass a filter", answer);

    let rounding = match line.and_then(|line| decimal(line.text("UnitPrice"))) {
        price if price == decimal(PRICE) => "it is kept",
        price if price == Some(Decimal::new(101, 2)) => "it is rounded half up",
        price if price == Some(Decimal::ONE) => "it is rounded down",
        _ => "the org changes the price",
    };
    lab.note("What becomes of a third decimal?", Answer::Seen(rounding.into()));
    Ok(())
}

pub async fn try_a_refusal(lab: &mut Lab<'_>) -> Result<(), ApiError> {
    let trial = send(lab, lab.samples.order_with_a_bad_line()).await?;
    let answer = match &trial.outcomes[..] {
        [Outcome::Refused(_)] => Answer::Confirmed,
        outcomes => Answer::NotConfirmed(trial.describe(outcomes.first())),
    };
    lab.note("A refusal is the usual array of errors", answer);
    lab.note_yes_or_no("Does a refusal take the whole request back?", trial.gained == Counts::default());
    Ok(())
}

pub async fn try_sizes(lab: &mut Lab<'_>) -> Result<(), ApiError> {
    let lines = MAX_RECORDS - 1;
    let largest = send(lab, lab.samples.order(lines)).await?;
    lab.note("A request can hold 2000 records", largest.has_made(Counts { contracts: 0, orders: 1, lines }));
    // A Developer org has storage for few records.
    if let Some(order) = largest.root() {
        Collection::new(lab.client).delete(&[order]).await?;
    }

    let too_large = send(lab, lab.samples.order(lines + 1)).await?;
    let consequence = match &too_large.outcomes[..] {
        [Outcome::Refused(refusal)] if matches!(refusal.reason, Reason::TooLarge | Reason::TooHeavy) => {
            "; an import would split it"
        }
        [Outcome::Refused(_)] => "; an import would not split it",
        _ => "",
    };
    let what_happened = too_large.describe(too_large.outcomes.first());
    lab.note("What becomes of 2001 records?", Answer::Seen(what_happened + consequence));
    Ok(())
}
