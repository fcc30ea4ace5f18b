//! Reads the org's statuses from `OrderStatus` and `ContractStatus`. `orders::statuses` chooses among them.

use futures_util::future::try_join;

use crate::mapping::Schema;
use crate::model::{CONTRACT, Entity, ORDER};
use crate::orders::statuses::{OrgStatus, StatusSettings, Statuses};
use crate::salesforce::describe::PicklistValue;
use crate::salesforce::{ApiError, Client};

/// Returns the statuses of contracts and of orders. Those of contracts are read only if the files have contracts.
pub async fn read(
    client: &Client,
    schema: &Schema,
    settings: &[StatusSettings; 2],
    has_contracts: bool,
) -> Result<[Statuses; 2], ApiError> {
    let of_contracts = async {
        if has_contracts {
            read_for(client, schema, CONTRACT, &settings[CONTRACT]).await
        } else {
            Ok(Statuses::assumed(CONTRACT, &settings[CONTRACT]))
        }
    };
    let (of_contracts, of_orders) = try_join(of_contracts, read_for(client, schema, ORDER, &settings[ORDER])).await?;
    Ok([of_contracts, of_orders])
}

async fn read_for(
    client: &Client,
    schema: &Schema,
    entity: Entity,
    settings: &StatusSettings,
) -> Result<Statuses, ApiError> {
    let object = if entity == CONTRACT { "Contract" } else { "Order" };
    let active: Vec<&PicklistValue> =
        schema.field(object, "Status").into_iter().flat_map(|def| def.active_values()).collect();
    let soql = format!("SELECT ApiName,StatusCode,IsDefault,SortOrder FROM {object}Status");
    let mut records = match client.query(&soql).await {
        // Not every user may read these objects.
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
        // Describe does not tell the categories, but only a draft can be the picklist's default.
        if let Some(default) = active.iter().find(|entry| entry.default_value) {
            all.push(OrgStatus { is_default: true, ..OrgStatus::new(&default.value, "Draft") });
        }
        all.extend(settings.assumed_statuses());
    }
    // Only describe has the labels, and tells which statuses are still active.
    all.retain_mut(|status| {
        let Some(entry) = active.iter().find(|entry| entry.value.eq_ignore_ascii_case(&status.name)) else {
            return active.is_empty();
        };
        status.label = entry.label().into();
        true
    });
    Ok(Statuses::new(entity, all, settings.clone()))
}
