//! Reading the org's statuses. It need not have one called Draft, and often has several in a category.

use futures_util::future::try_join;

use crate::mapping::Schema;
use crate::model::{CONTRACT, Entity, ORDER};
use crate::orders::statuses::{OrgStatus, StatusSettings, Statuses};
use crate::salesforce::describe::PicklistValue;
use crate::salesforce::{ApiError, Client};

/// Those of contracts and of orders.
pub async fn read(
    client: &Client,
    schema: &Schema,
    settings: &[StatusSettings; 2],
    has_contracts: bool,
) -> Result<[Statuses; 2], ApiError> {
    let of_contracts = async {
        if has_contracts {
            of(client, schema, CONTRACT, &settings[CONTRACT]).await
        } else {
            Ok(Statuses::assumed(CONTRACT, &settings[CONTRACT]))
        }
    };
    try_join(of_contracts, of(client, schema, ORDER, &settings[ORDER])).await.map(Into::into)
}

async fn of(client: &Client, schema: &Schema, entity: Entity, settings: &StatusSettings) -> Result<Statuses, ApiError> {
    let object = if entity == CONTRACT { "Contract" } else { "Order" };
    let active: Vec<&PicklistValue> =
        schema.field(object, "Status").into_iter().flat_map(|def| def.active_values()).collect();
    let soql = format!("SELECT ApiName,StatusCode,IsDefault,SortOrder FROM {object}Status");
    let mut records = match client.query(&soql).await {
        // Not every user may read these.
        Err(ApiError::Refused { .. }) => Vec::new(),
        other => other?,
    };
    records.sort_by_key(|record| record.text("SortOrder").parse().unwrap_or(u32::MAX));
    let mut all: Vec<OrgStatus> = records
        .iter()
        .map(|record| OrgStatus {
            is_default: record.flag("IsDefault"),
            ..OrgStatus::new(record.text("ApiName"), record.text("StatusCode"))
        })
        .collect();
    if all.is_empty() {
        // Describe tells no categories, but the org takes only a draft for its default.
        let default = active.iter().find(|entry| entry.default_value);
        all.extend(default.map(|entry| OrgStatus { is_default: true, ..OrgStatus::new(&entry.value, "Draft") }));
        all.extend(settings.usual());
    }
    all.retain_mut(|status| {
        let entry = active.iter().find(|entry| entry.value.eq_ignore_ascii_case(&status.name));
        entry.inspect(|entry| status.label = entry.label().into());
        entry.is_some() || active.is_empty()
    });
    Ok(Statuses::new(entity, all, settings.clone()))
}
