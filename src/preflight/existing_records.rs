//! Finds the contracts and orders of the files that the org holds already, and reads what new records need of them.

use futures_util::{StreamExt, stream};

use crate::ledger::{Ledger, NewlyMapped};
use crate::mapping::{Schema, Source};
use crate::model::{CONTRACT, Diagnostics, Entity, ORDER};
use crate::orders::content::field_set::{ALWAYS_READ, field_sets_to_send};
use crate::orders::statuses::Statuses;
use crate::orders::{Forest, Rec};
use crate::reconcile::org::record::fetch_by_id;
use crate::reconcile::{Action, Context, Decision, Parent, Prefetched, Reconciler, UNITS_PER_SEARCH, When};
use crate::salesforce::{ApiError, Client, Id};
use crate::support::failure::Failure;
use crate::support::text::{first_few, thousands};

/// Compares `units` with the journal and the org, and writes the results into the ledger. Returns those of them with a
/// request of an earlier run that the org could still save.
pub async fn reconcile(
    context: Context<'_>,
    forest: &Forest,
    schema: &Schema,
    statuses: &[Statuses; 2],
    units: &[Rec],
    prefetched: Prefetched,
    ledger: &mut Ledger,
) -> Result<Vec<Rec>, Failure> {
    let client = context.client;
    let mut reconciler = Reconciler::new(context, forest, schema, statuses, When::BeforeWriting);
    reconciler.prefetched = prefetched;
    let settlements = reconciler.settle(None).await?;
    // A record whose Id is unreadable, or whose lookup has failed, cannot be searched for.
    let can_be_found = |unit| forest.given_id(unit).is_some() || !forest.is_named_by_id(unit);
    let units_of =
        |entity| units.iter().copied().filter(move |&unit| forest.entity(unit) == entity && can_be_found(unit));
    let mut doubted = Vec::new();
    let mut record = |ledger: &mut Ledger, decisions: Vec<Decision>| {
        let in_doubt = decisions.iter().filter(|decision| decision.action == Action::GoAgain);
        doubted.extend(in_doubt.map(|decision| decision.unit));
        reconciler.record(ledger, decisions);
    };

    // Contracts go one group at a time. Otherwise two groups could both claim the same contract of the org.
    let contracts: Vec<Rec> = units_of(CONTRACT).collect();
    for group in contracts.chunks(UNITS_PER_SEARCH) {
        client.check_can_call(1)?;
        record(ledger, reconciler.contracts(group, &settlements).await?);
    }
    let orders: Vec<(Rec, Parent)> = units_of(ORDER).map(|order| (order, Parent::of(forest, ledger, order))).collect();
    let decide = async |group| {
        client.check_can_call(1)?;
        reconciler.orders(group, &settlements).await
    };
    let mut results = stream::iter(orders.chunks(UNITS_PER_SEARCH)).map(&decide).buffered(client.options.concurrency);
    while let Some(decisions) = results.next().await {
        record(ledger, decisions?);
    }
    Ok(doubted)
}

/// Says that columns which the mapping has gained are not sent to the records that were imported without them. That is
/// a warning if such a column is a quantity or a price.
pub fn report_newly_mapped(ledger: &Ledger, diagnostics: &mut Diagnostics) {
    let NewlyMapped { targets, units } = ledger.facts().newly_mapped();
    if *units == 0 {
        return;
    }
    let message = format!(
        "not mapped yet when {} of the orders and contracts went in, and not sent to those now: {}",
        thousands(units),
        first_few(&targets.iter().collect::<Vec<_>>(), 10)
    );
    if targets.contains("OrderItem.Quantity") || targets.contains("OrderItem.UnitPrice") {
        diagnostics.warnings.push(message);
    } else {
        diagnostics.notices.push(message);
    }
}

/// Reads the account, price book, currency and dates of the existing contracts and orders that may gain records, and
/// writes them into the rows. The defaults and the rules for the new records then find them there.
pub async fn copy_org_values(
    client: &Client,
    schema: &Schema,
    forest: &mut Forest,
    ledger: &mut Ledger,
) -> Result<(), ApiError> {
    let field_sets = field_sets_to_send(&forest.rows, schema);
    for entity in [CONTRACT, ORDER] {
        let units = units_to_read(forest, ledger, entity);
        if units.is_empty() {
            continue;
        }
        let field_set = &field_sets[entity];
        let by_id = fetch_by_id(client, field_set, units.iter().map(|&(_, id)| id)).await?;
        let found: Vec<_> = units.iter().filter_map(|(unit, id)| Some((*unit, by_id.get(id)?))).collect();
        for &(unit, in_org) in &found {
            ledger.set_id(unit, Some(in_org.id));
        }
        for name in ALWAYS_READ.into_iter().filter(|name| !name.starts_with("Status")) {
            let Some(def) = schema.field(&field_set.sobject, name) else { continue };
            let position = forest.rows.ensure(entity, def, Source::Default);
            for &(unit, in_org) in &found {
                let is_to_change = |field| ledger.updates().is_to_change(forest, unit, field);
                // A field that an update is to change keeps the file's value.
                if is_to_change(name) {
                    continue;
                }
                // The org's end date no longer holds if an update moves the start or changes the term.
                let is_outdated = name == "EndDate" && (is_to_change("StartDate") || is_to_change("ContractTerm"));
                let value = if is_outdated { "" } else { in_org.get(field_set, name) };
                let row = forest.row(unit);
                // If a colleague has moved a date in the org, new records must fit the org's date and not the file's.
                if ledger.is_present(unit) {
                    forest.rows.fields[position].set(row, value);
                } else {
                    forest.rows.fields[position].set_if_blank(row, value);
                }
            }
        }
    }
    Ok(())
}

/// An order that the org holds completely gains nothing, and is left out. The exception is an order that the file names
/// by its Id: only the org knows its price book, and the reports need the list prices of its lines.
fn units_to_read(forest: &Forest, ledger: &Ledger, entity: Entity) -> Vec<(Rec, Id)> {
    let is_needed =
        |&unit: &Rec| entity == CONTRACT || forest.is_named_by_id(unit) || !ledger.is_complete(forest, unit);
    let with_id = |unit| Some((unit, ledger.id(unit).or(forest.given_id(unit))?));
    forest.all_of(entity).filter(is_needed).filter_map(with_id).collect()
}
