//! Whether an org and its user are set up for imports, whatever the file.

use futures_util::future::try_join_all;
use serde::Deserialize;

use super::permissions::{
    Health, READ, WRITTEN, further_permissions, hidden_fields, integration_licence, lack_of_composite, orders,
    permissions, sight,
};
use crate::mapping::Schema;
use crate::model::{CONTRACT, CreateMissing, Entity, ORDER};
use crate::orders::keys::KeySettings;
use crate::orders::statuses::{StatusSettings, Statuses};
use crate::preflight::price_books::price_books;
use crate::preflight::statuses;
use crate::reconcile::Updating;
use crate::salesforce::{ApiError, Client};
use crate::support::failure::Failure;
use crate::support::text::{quoted, thousands};

pub struct Check {
    pub name: &'static str,
    pub health: Health,
}

#[derive(Deserialize)]
struct Version {
    version: String,
}

/// Adds a check for each thing, and ends early where the later ones could only repeat a failure.
pub async fn examine(
    client: &Client,
    keys: &KeySettings,
    settings: &[StatusSettings; 2],
    (updating, creating): (Option<Updating>, CreateMissing),
    checks: &mut Vec<Check>,
) -> Result<(), ApiError> {
    let mut add = |name, health: Health| {
        let is_bad = matches!(health, Health::Bad(_));
        checks.push(Check { name, health });
        is_bad
    };
    if add("API version", version(client).await?) {
        return Ok(());
    }
    let mut schema = Schema::of_org();
    let objects = || WRITTEN.into_iter().chain(READ);
    let describes = try_join_all(objects().map(|object| client.describe(object))).await?;
    objects().zip(describes).for_each(|(object, describe)| schema.insert(object, describe));
    if integration_licence(client, &schema).await?.is_some_and(|health| add("licence", health))
        || add("Orders", orders(&schema))
    {
        return Ok(());
    }
    add("permissions", permissions(&schema));
    add("updates", further_permissions(client, &schema, updating, creating).await?);
    if let Some(failure) = lack_of_composite(client) {
        add("Composite", if updating.is_some() { Health::Bad(failure) } else { Health::Doubtful(failure) });
    }
    if let Some(health) = hidden_fields(&schema) {
        add("fields", health);
    }
    add("order key", key_field(ORDER, keys, &schema));
    if schema.get("Contract").is_some() {
        add("contract key", key_field(CONTRACT, keys, &schema));
    }
    let has_contracts = schema.get("Contract").is_some();
    let [of_contracts, of_orders] = statuses::read(client, &schema, settings, has_contracts).await?;
    add("statuses", choice_of(&of_orders, &settings[ORDER], true));
    if has_contracts {
        add("statuses", choice_of(&of_contracts, &settings[CONTRACT], false));
    }
    let fix = "make sure that this user has View All on Order and Contract; with View Setup and Configuration, doctor can tell";
    add("sight", unless_refused(sight(client).await, fix)?);
    add("price book", unless_refused(price_book(client).await, "give this user Read on price books")?);
    add("allowance", allowance(client));
    Ok(())
}

fn unless_refused(health: Result<Health, ApiError>, fix: &str) -> Result<Health, ApiError> {
    match health {
        Err(ApiError::Refused { error, .. }) => {
            Ok(Health::Doubtful(Failure::new(format!("cannot tell: {error}")).hint(fix)))
        }
        other => other,
    }
}

async fn version(client: &Client) -> Result<Health, ApiError> {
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

fn key_field(entity: Entity, keys: &KeySettings, schema: &Schema) -> Health {
    let fix = format!("make a unique, case-sensitive External Id text field, and name it in `{}`", keys.of(entity).0);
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

/// `is_needed` says that every import needs a draft status of this kind.
fn choice_of(statuses: &Statuses, settings: &StatusSettings, is_needed: bool) -> Health {
    let created = |draft| format!("{}s are created as {}", statuses.noun(), quoted(draft));
    match (statuses.for_new(), statuses.for_activated(), statuses.warning()) {
        (Err(failure), ..) if is_needed || settings.draft.is_some() => Health::Bad(failure),
        (_, Err(failure), _) if settings.activated.is_some() => Health::Bad(failure),
        (Err(failure), ..) => Health::Doubtful(failure),
        (Ok(draft), Err(failure), _) => {
            Health::Doubtful(Failure { message: format!("{}; for --activate, {failure}", created(draft)), ..failure })
        }
        (Ok(draft), _, Some(warning)) => Health::Doubtful(Failure::new(format!("{}; {warning}", created(draft)))),
        (Ok(draft), Ok(activated), None) => {
            Health::Good(format!("{} and activated to {}", created(draft), quoted(activated)))
        }
    }
}

async fn price_book(client: &Client) -> Result<Health, ApiError> {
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

fn allowance(client: &Client) -> Health {
    let (usage, reserve) = (client.usage(), client.options.reserve_percent);
    match (usage.allowance, usage.spare(reserve), client.check_can_call(1)) {
        (_, _, Err(error)) => Health::Bad(error.failure()),
        (Some(day), Some(spare), _) => Health::Good(format!(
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
