//! `doctor`: whether an org and its user are set up for imports, whatever the file.
//!
//! - `org_setup` checks the org's settings: its API version, key fields, statuses, price books and API allowance.
//! - `permissions` checks what the user may see and do.
//! - `probe` is `doctor --probe`, which writes to a sandbox to test our assumptions about Salesforce.
//!
//! A check is a function that returns a [`Health`]. To add one, write that function and call it in [`examine`].

mod health;
mod org_setup;
pub mod permissions;
pub mod probe;

use futures_util::future::try_join_all;

pub use health::{Check, Health};

use crate::mapping::Schema;
use crate::model::{CONTRACT, CreatableKind, ORDER};
use crate::preflight::statuses;
use crate::salesforce::{ApiError, Client};
use crate::settings::Settings;
use crate::support::failure::Failure;

/// Runs the checks in the order in which they are printed. It adds each result to `checks` at once, so that the results
/// so far survive an error. It ends early where the later checks could only repeat a failure.
pub async fn examine(client: &Client, settings: &Settings, checks: &mut Vec<Check>) -> Result<(), ApiError> {
    if !add_essential(checks, "API version", org_setup::api_version(client).await?) {
        return Ok(());
    }
    let schema = describe_standard_objects(client).await?;
    if let Some(licence) = permissions::integration_licence(client, &schema).await?
        && !add_essential(checks, "licence", licence)
    {
        return Ok(());
    }
    if !add_essential(checks, "Orders", org_setup::orders_enabled(&schema)) {
        return Ok(());
    }

    let mut add = |name, health| checks.push(Check { name, health });
    add("permissions", permissions::for_imports(&schema));
    add("updates", permissions::for_flags(client, &schema, settings.updating, settings.creating).await?);
    if let Some(failure) = permissions::composite_refusal(client) {
        add("Composite", if settings.updating.is_some() { Health::Bad(failure) } else { Health::Doubtful(failure) });
    }
    if let Some(health) = permissions::hidden_fields(&schema) {
        add("fields", health);
    }

    let has_contracts = schema.get("Contract").is_some();
    add("order key", org_setup::key_field(ORDER, &settings.keys, &schema));
    if has_contracts {
        add("contract key", org_setup::key_field(CONTRACT, &settings.keys, &schema));
    }
    let statuses = statuses::read(client, &schema, &settings.statuses, has_contracts).await?;
    add("statuses", org_setup::statuses(ORDER, &statuses[ORDER], &settings.statuses[ORDER]));
    if has_contracts {
        add("statuses", org_setup::statuses(CONTRACT, &statuses[CONTRACT], &settings.statuses[CONTRACT]));
    }

    let fix = "make sure that this user has View All on Order and Contract; with View Setup and Configuration, doctor can tell";
    add("sight", doubtful_if_refused(permissions::sees_all_orders(client).await, fix)?);
    let fix = "give this user Read on price books";
    add("price book", doubtful_if_refused(org_setup::standard_price_book(client).await, fix)?);
    add("allowance", org_setup::api_allowance(client));
    Ok(())
}

/// Adds a check that the later checks depend on. Returns whether they can go on.
fn add_essential(checks: &mut Vec<Check>, name: &'static str, health: Health) -> bool {
    let can_go_on = !health.is_bad();
    checks.push(Check { name, health });
    can_go_on
}

async fn describe_standard_objects(client: &Client) -> Result<Schema, ApiError> {
    let mut objects: Vec<&str> = permissions::WRITTEN.into_iter().chain(permissions::READ).collect();
    for kind in CreatableKind::all() {
        if !objects.contains(&kind.object()) {
            objects.push(kind.object());
        }
    }
    let describes = try_join_all(objects.iter().map(|object| client.describe(object))).await?;
    let mut schema = Schema::of_org();
    for (object, describe) in objects.into_iter().zip(describes) {
        schema.insert(object, describe);
    }
    Ok(schema)
}

/// If the org refuses a check's query, that check is a warning, and the other checks go on.
fn doubtful_if_refused(health: Result<Health, ApiError>, fix: &str) -> Result<Health, ApiError> {
    match health {
        Err(ApiError::Refused { error, .. }) => {
            Ok(Health::Doubtful(Failure::new(format!("cannot tell: {error}")).hint(fix)))
        }
        other => other,
    }
}
