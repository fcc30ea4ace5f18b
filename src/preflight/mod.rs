//! Trees against the org, by reading only: describe, lookups, defaults, and the keys that are there already.

mod defaults;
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

use crate::create_missing::MissingRecords;
use crate::ledger::{Ledger, Presence};
use crate::mapping::Schema;
use crate::model::{Diagnostics, Target};
use crate::orders::{Forest, Rec};
use crate::reconcile::Context;
use crate::reconcile::recovery::past_runs::Patience;
use crate::salesforce::Client;
use crate::support::failure::Failure;
use price_books::{PriceBooks, price_books};

/// Describes every object that the file's targets lead to.
pub async fn describe(client: &Client, targets: &[Target]) -> Result<Schema, Failure> {
    let mut schema = Schema::of_org();
    loop {
        let missing = schema.missing(targets.iter());
        if missing.is_empty() {
            break;
        }
        for (name, describe) in
            missing.iter().zip(try_join_all(missing.iter().map(|name| client.describe(name))).await?)
        {
            schema.insert(name, describe);
        }
    }
    if schema.get("Order").is_none() || schema.get("OrderItem").is_none() {
        return Err(Failure::new(format!("the org has no orders for this user in API version {}.0", client.options.api_version))
            .hint("`placeorder doctor` tells whether Orders is switched off, a permission is missing or `api_version` is too new"));
    }
    Ok(schema)
}

/// The price books share a call with the describes, so that their entries can share one with the lookups.
pub async fn describe_with_books(client: &Client, targets: &[Target]) -> Result<(Schema, PriceBooks), Failure> {
    let (schema, books) = join(describe(client, targets), price_books(client)).await;
    Ok((schema?, books?))
}

pub struct Preflight<'a> {
    pub context: Context<'a>,
    pub schema: &'a Schema,
    pub books: &'a PriceBooks,
    pub forest: &'a mut Forest,
    pub ledger: &'a mut Ledger,
    pub diagnostics: &'a mut Diagnostics,
    pub missing: &'a mut MissingRecords,
    /// With what a killed `undo` may still delete.
    pub patience: Patience,
    /// Units with a request of an earlier run that could still land.
    pub doubted: Vec<Rec>,
}

/// Without an org, a record that the file gives by its Id is taken to exist.
pub fn assume_given(forest: &Forest, ledger: &mut Ledger) {
    for unit in forest.units().filter(|&unit| forest.is_given(unit)) {
        ledger.set_presence(unit, Presence::Assumed);
    }
}
