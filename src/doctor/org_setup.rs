//! The checks of how the org is set up.

use serde::Deserialize;

use super::health::Health;
use crate::mapping::Schema;
use crate::model::{Entity, ORDER};
use crate::orders::keys::KeySettings;
use crate::orders::statuses::{StatusSettings, Statuses};
use crate::preflight::price_books::price_books;
use crate::salesforce::{ApiError, Client};
use crate::support::failure::Failure;
use crate::support::text::{quoted, thousands};

#[derive(Deserialize)]
struct Version {
    version: String,
}

pub async fn api_version(client: &Client) -> Result<Health, ApiError> {
    let offered: Vec<Version> = client.get("/services/data/").await?;
    let ours = format!("{}.0", client.options.api_version);
    let newest = offered.last().map_or("", |newest| &newest.version);
    Ok(if offered.iter().any(|offered| offered.version == ours) {
        Health::Good(format!("{ours}; the org's newest is {newest}"))
    } else {
        Health::Bad(
            Failure::new(format!("the org does not offer version {ours}"))
                .hint(format!("set `api_version` to {newest}")),
        )
    })
}

pub fn orders_enabled(schema: &Schema) -> Health {
    match schema.get("Order").and(schema.get("OrderItem")) {
        Some(_) => Health::Good("enabled".into()),
        None => Health::Bad(
            Failure::new("this user has no Order object")
                .hint("in Setup, under Order Settings, select Enable Orders; then give this user access to orders, which with the Integration licence takes the Salesforce API Integration permission set licence"),
        ),
    }
}

/// The field of the org that holds the key of an order, or of a contract.
pub fn key_field(entity: Entity, keys: &KeySettings, schema: &Schema) -> Health {
    let (setting, _) = keys.of(entity);
    let fix = format!("make a unique, case-sensitive External Id text field, and name it in `{setting}`");
    match keys.field(entity, schema) {
        Ok(Some(field)) if field.unique => Health::Good(format!("{}, which is unique", field.name)),
        Ok(Some(field)) => Health::Doubtful(
            Failure::new(format!("{} is not unique, so two machines could both import one key", field.name)).hint(fix),
        ),
        Ok(None) => Health::Doubtful(
            Failure::new("none is set, so without the journal a contract is found only through its orders").hint(fix),
        ),
        Err(failure) => Health::Bad(failure),
    }
}

/// Whether it is clear which status a new order or contract gets, and which status `--activate` moves it to.
pub fn statuses(entity: Entity, statuses: &Statuses, settings: &StatusSettings) -> Health {
    let created_as = |draft| format!("{}s are created as {}", statuses.noun(), quoted(draft));
    match (statuses.for_new(), statuses.for_activated()) {
        // Every import needs a draft status for orders. Any other status is needed only if the settings name it.
        (Err(failure), _) if entity == ORDER || settings.draft.is_some() => Health::Bad(failure),
        (_, Err(failure)) if settings.activated.is_some() => Health::Bad(failure),
        (Err(failure), _) => Health::Doubtful(failure),
        (Ok(draft), Err(failure)) => Health::Doubtful(Failure {
            message: format!("{}; for --activate, {failure}", created_as(draft)),
            ..failure
        }),
        (Ok(draft), Ok(activated)) => match statuses.warning() {
            Some(warning) => Health::Doubtful(Failure::new(format!("{}; {warning}", created_as(draft)))),
            None => Health::Good(format!("{} and activated to {}", created_as(draft), quoted(activated))),
        },
    }
}

pub async fn standard_price_book(client: &Client) -> Result<Health, ApiError> {
    let books = price_books(client).await?;
    let fix = "activate it, or name another in each file with a column such as Order.Pricebook2.Name";
    Ok(match books.values().find(|book| book.is_standard && book.is_active) {
        Some(standard) => Health::Good(format!("{} is active", standard.name)),
        None if books.values().any(|book| book.is_active) => {
            Health::Doubtful(Failure::new("the standard price book is not active").hint(fix))
        }
        None => Health::Doubtful(
            Failure::new("no price book is active, and the org may refuse orders for that")
                .hint("activate the standard price book"),
        ),
    })
}

/// The org's daily allowance of API calls.
pub fn api_allowance(client: &Client) -> Health {
    if let Err(error) = client.check_can_call(1) {
        return Health::Bad(error.failure());
    }
    let usage = client.usage();
    let reserve = client.options.reserve_percent;
    match (usage.allowance, usage.spare(reserve)) {
        (Some(day), Some(spare)) => Health::Good(format!(
            "{} of {} calls are used; {} are left above the reserve of {reserve}%",
            thousands(day.used),
            thousands(day.max),
            thousands(spare)
        )),
        _ => Health::Doubtful(
            Failure::new("the org does not tell how much is used, so no reserve can be kept")
                .hint("check that no proxy removes the Sforce-Limit-Info header"),
        ),
    }
}
