//! Checks the records against the org before anything is written. Everything here only reads the org.
//!
//! [`describe_with_books`] runs before the rows are typed, and `former_keys` once they are grouped. [`Preflight::run`]
//! does the rest, and `steps.rs` shows in which order. `totals` comes last, when the list prices are known.

mod defaults;
mod existing_records;
pub mod former_keys;
mod lookup_results;
mod lookups;
mod picklists;
pub mod price_books;
mod record_types;
mod skipped_orders;
pub mod statuses;
mod steps;
pub mod totals;

use futures_util::future::{join, try_join_all};

use crate::ledger::{Ledger, Presence};
use crate::mapping::Schema;
use crate::model::Target;
use crate::orders::Forest;
use crate::salesforce::Client;
use crate::support::failure::Failure;
use price_books::{PriceBooks, price_books};
pub use steps::{Findings, Preflight};

/// Describes every object that the file's targets lead to. That can take several rounds: only the describe of `Order`
/// tells which object is behind `Order.Shipments__r[]`.
pub async fn describe(client: &Client, targets: &[Target]) -> Result<Schema, Failure> {
    let mut schema = Schema::of_org();
    loop {
        let missing = schema.missing(targets.iter());
        if missing.is_empty() {
            break;
        }
        let describes = try_join_all(missing.iter().map(|name| client.describe(name))).await?;
        for (name, describe) in missing.iter().zip(describes) {
            schema.insert(name, describe);
        }
    }
    if schema.get("Order").is_none() || schema.get("OrderItem").is_none() {
        let message = format!("the org has no orders for this user in API version {}.0", client.options.api_version);
        return Err(Failure::new(message).hint(
            "`placeorder doctor` tells whether Orders is switched off, a permission is missing or `api_version` is too new",
        ));
    }
    Ok(schema)
}

/// Reads the price books in the same Composite call as the describes. The query for their entries can then share a
/// call with the lookups.
pub async fn describe_with_books(client: &Client, targets: &[Target]) -> Result<(Schema, PriceBooks), Failure> {
    let (schema, books) = join(describe(client, targets), price_books(client)).await;
    Ok((schema?, books?))
}

/// Takes the place of the preflight if there is no org: a record that the file names by its Id is taken to exist.
pub fn assume_given(forest: &Forest, ledger: &mut Ledger) {
    for unit in forest.units().filter(|&unit| forest.is_named_by_id(unit)) {
        ledger.set_presence(unit, Presence::Assumed);
    }
}
