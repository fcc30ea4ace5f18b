//! Which of the org's statuses are drafts. An org need not have one called Draft.

use futures_util::future::try_join;

use crate::mapping::Schema;
use crate::orders::rules::Statuses;
use crate::salesforce::{ApiError, Client};

/// Those of contracts and of orders.
pub async fn read(client: &Client, schema: &Schema, has_contracts: bool) -> Result<[Statuses; 2], ApiError> {
    let of_contracts =
        async { if has_contracts { of(client, schema, "Contract").await } else { Ok(Statuses::default()) } };
    try_join(of_contracts, of(client, schema, "Order")).await.map(Into::into)
}

async fn of(client: &Client, schema: &Schema, object: &str) -> Result<Statuses, ApiError> {
    let active: Vec<&str> = schema
        .field(object, "Status")
        .into_iter()
        .flat_map(|def| def.active_values())
        .map(|entry| entry.value.as_str())
        .collect();
    let records = match client.query(&format!("SELECT ApiName,StatusCode,IsDefault FROM {object}Status")).await {
        // Not every user may read these; the usual names then have to do.
        Err(ApiError::Refused { .. }) => Vec::new(),
        other => other?,
    };
    let mut ranked: Vec<_> =
        records.iter().filter(|record| active.is_empty() || active.contains(&record.text("ApiName"))).collect();
    ranked.sort_by_key(|record| {
        (record.text("StatusCode") != "Activated", record.text("ApiName") != "Activated", !record.flag("IsDefault"))
    });
    let names = |draft: bool| {
        ranked
            .iter()
            .filter(|record| (record.text("StatusCode") == "Draft") == draft)
            .map(|record| record.text("ApiName").into())
            .collect()
    };
    let statuses = Statuses { drafts: names(true), later: names(false) };
    Ok(if statuses.drafts.is_empty() { Statuses::default() } else { statuses })
}
