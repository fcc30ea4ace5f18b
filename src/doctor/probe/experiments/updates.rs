//! The experiments on the Composite resource, which `--update` uses.
//!
//! Each sets a line's quantity to a number of its own, such as 77, so that a query shows which write took effect.

use jiff::{SignedDuration, Timestamp};

use crate::doctor::probe::finding::Answer;
use crate::doctor::probe::lab::{Lab, confirmed_if, created};
use crate::orders::content::field_set::decimal;
use crate::salesforce::describe::FieldKind::{self, Date, Double, Text};
use crate::salesforce::read::soql::{Literal, Record};
use crate::salesforce::write::composite::{Action, Parent, Step};
use crate::salesforce::write::{Node, Outcome, Reason};
use crate::salesforce::{ApiError, Id};

/// More lines than one Composite call can add with a subrequest for each.
const MANY_LINES: usize = 30;

/// An order's line, as a query has found it.
struct Line {
    id: Id,
    quantity: String,
    modified_at: Option<Timestamp>,
}

/// `order` is a draft with several lines.
pub async fn try_updates(lab: &mut Lab<'_>, order: Id) -> Result<(), ApiError> {
    let before = lines(lab, order).await?;
    let [first, second, ..] = &before[..] else { return Ok(()) };

    let a_minute_earlier = first.modified_at.and_then(|time| time.checked_sub(SignedDuration::from_mins(1)).ok());
    let stale = lab.send_steps(&[set_quantity(first.id, "77", a_minute_earlier)]).await?;
    let holds = is_refused_for(Reason::Stale, &stale);
    lab.note("If-Unmodified-Since guards a record within Composite", confirmed_if(holds, &stale));

    let ends_before_it_starts = update("Order", order, ("EndDate", Date, "2000-01-01"));
    let bad = lab.send_steps(&[set_quantity(first.id, "88", None), ends_before_it_starts]).await?;
    let is_as_it_was = lines(lab, order).await?.iter().all(|line| line.quantity != "88");
    let holds = is_refused_for(Reason::Content, &bad) && is_as_it_was;
    lab.note("A failure takes a whole Composite call back", confirmed_if(holds, &bad));

    let now = lines(lab, order).await?;
    // The lines are found by their Ids, since a trigger may have added or deleted others.
    let modified_at = |line: &Line| now.iter().find(|other| other.id == line.id).and_then(|other| other.modified_at);
    let mut steps = vec![delete_line(second.id, modified_at(second)), set_quantity(first.id, "99", modified_at(first))];
    for record in lab.samples.order(MANY_LINES).children.into_iter().flat_map(|children| children.nodes) {
        let parent = Some(("OrderId", Parent::Existing(order)));
        steps.push(Step { action: Action::Add, record, parent, unmodified_since: None });
    }
    let mixed = lab.send_steps(&steps).await?;
    let after = lines(lab, order).await?;
    let holds = created(&mixed).is_some() && after.len() == before.len() - 1 + MANY_LINES && after[0].quantity == "99";
    lab.note("One Composite call changes, deletes and adds lines", confirmed_if(holds, &mixed));

    try_reopening(lab, order, first.id).await
}

async fn try_reopening(lab: &mut Lab<'_>, order: Id, line: Id) -> Result<(), ApiError> {
    let subject = "An activated order can be reopened and changed in one call";
    let materials = &lab.samples.materials;
    let Some(activated) = &materials.activated else {
        lab.note(subject, Answer::NotTried("set `activated_status`".into()));
        return Ok(());
    };
    let activate = || update("Order", order, ("Status", Text, activated));
    let reopen = || update("Order", order, ("Status", Text, materials.draft_of_orders()));
    // The call ends with a draft, so that the order can be deleted.
    let outcomes =
        lab.send_steps(&[activate(), reopen(), set_quantity(line, "66", None), activate(), reopen()]).await?;
    let holds = lines(lab, order).await?.first().is_some_and(|line| line.quantity == "66");
    lab.note(subject, confirmed_if(holds, &outcomes));
    Ok(())
}

fn update<'a>(sobject: &'a str, id: Id, field: (&'a str, FieldKind, &'a str)) -> Step<'a> {
    let record = Node { sobject, id: Some(id), fields: vec![field], children: Vec::new() };
    Step { action: Action::Update, record, parent: None, unmodified_since: None }
}

fn set_quantity(line: Id, quantity: &str, unmodified_since: Option<Timestamp>) -> Step<'_> {
    Step { unmodified_since, ..update("OrderItem", line, ("Quantity", Double, quantity)) }
}

fn delete_line(line: Id, unmodified_since: Option<Timestamp>) -> Step<'static> {
    let record = Node { sobject: "OrderItem", id: Some(line), fields: Vec::new(), children: Vec::new() };
    Step { action: Action::Delete, record, parent: None, unmodified_since }
}

fn is_refused_for(reason: Reason, outcomes: &[Outcome]) -> bool {
    matches!(outcomes, [Outcome::Refused(refusal)] if refusal.reason == reason)
}

/// The order's lines that have the samples' price book entry, oldest first.
async fn lines(lab: &Lab<'_>, order: Id) -> Result<Vec<Line>, ApiError> {
    let entry = Literal::from(lab.samples.materials.entry);
    let head =
        format!("SELECT Id,Quantity,LastModifiedDate FROM OrderItem WHERE PricebookEntryId = {entry} AND OrderId");
    let read = |line: Record| {
        let quantity = decimal(line.text("Quantity")).unwrap_or_default().normalize().to_string();
        Ok(Line { id: line.id()?, quantity, modified_at: line.text("LastModifiedDate").parse().ok() })
    };
    let mut lines = lab.client.query_in(&head, [order], read).await?;
    lines.sort_unstable_by_key(|line| line.id);
    Ok(lines)
}
