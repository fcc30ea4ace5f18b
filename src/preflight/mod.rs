//! Trees against the org, by reading only: describe, lookups, defaults, and the keys that are there already.

mod defaults;
mod entries;
pub mod health;
mod lookups;
mod matching;
pub mod statuses;

use futures_util::future::{try_join, try_join_all};
use futures_util::{StreamExt, stream};

use crate::ledger::{Ledger, Presence, Status};
use crate::mapping::{Bound, CONTRACT, Entity, ORDER, Schema};
use crate::orders::rules::Statuses;
use crate::orders::shape::shapes;
use crate::orders::{Forest, Rec};
use crate::problem::Diagnostics;
use crate::reconcile::{Action, BATCH, Context, Decision, Reconciler};
use crate::salesforce::{ApiError, Client};
use crate::support::failure::Failure;

/// Describes every object that the file's targets lead to.
pub async fn describe(client: &Client, bound: &Bound) -> Result<Schema, Failure> {
    let mut schema = Schema::of_org();
    loop {
        let missing = schema.missing(bound.targets());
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

pub struct Preflight<'a> {
    pub context: Context<'a>,
    pub schema: &'a Schema,
    pub forest: &'a mut Forest,
    pub ledger: &'a mut Ledger,
    pub diagnostics: &'a mut Diagnostics,
    /// Units with a request of an earlier run that could still land.
    pub doubted: Vec<Rec>,
}

impl Preflight<'_> {
    /// Writes the org's answers into the rows, and what it already holds into the ledger.
    pub async fn run(&mut self) -> Result<[Statuses; 2], Failure> {
        let client = self.context.client;
        client.may_begin(1)?;
        // What a row says wrongly cannot be compared with the org. What the org lacks today, it may have had when the row went in.
        self.ledger.hold_for(self.forest, &self.diagnostics.problems);
        let comparable: Vec<Rec> = self
            .forest
            .units()
            .filter(|&unit| self.diagnostics.fatal.is_empty() && self.ledger.obstacle_over(self.forest, unit).is_none())
            .collect();

        let has_contracts = self.forest.all_of(CONTRACT).next().is_some();
        let setup = try_join(statuses::read(client, self.schema, has_contracts), defaults::price_books(client));
        let (answers, (statuses, books)) = try_join(lookups::ask(client, &self.forest.rows), setup).await?;
        lookups::apply(answers, self.schema, &mut self.forest.rows, self.diagnostics);
        self.ledger.hold_for(self.forest, &self.diagnostics.problems);

        self.look_at(CONTRACT, &comparable).await?;
        self.copy_facts().await?;
        self.apply_defaults(&statuses, &books);
        client.may_begin(1)?;
        entries::resolve(client, self.schema, self.forest, &books, self.diagnostics).await?;
        self.ledger.hold_for(self.forest, &self.diagnostics.problems);
        self.look_at(ORDER, &comparable).await?;
        Ok(statuses)
    }

    async fn look_at(&mut self, entity: Entity, comparable: &[Rec]) -> Result<(), Failure> {
        let (forest, client) = (&*self.forest, self.context.client);
        let is_ready = |&&unit: &&Rec| {
            let contract_stands = forest
                .parent(unit)
                .and_then(|contract| self.ledger.obstacle(contract))
                .is_none_or(|obstacle| obstacle.status == Status::Held);
            forest.entity(unit) == entity
                && contract_stands
                && (forest.given_id(unit).is_some() || !forest.is_given(unit))
        };
        let units: Vec<_> = comparable
            .iter()
            .filter(is_ready)
            .map(|&unit| (unit, forest.parent(unit).and_then(|contract| self.ledger.id(contract))))
            .collect();
        let reconciler = Reconciler::new(self.context, forest, shapes(&forest.rows, self.schema), true);
        // Contracts go one batch at a time, so that two batches cannot take the same contract for their own.
        let side_by_side = if entity == CONTRACT { 1 } else { client.options.concurrency };
        let look = async |batch: &[_]| {
            client.may_begin(1).map_err(|error: ApiError| error.failure())?;
            match entity {
                CONTRACT => {
                    reconciler
                        .contracts(batch.iter().map(|&(unit, _)| (unit, forest.orders_of(unit).collect())).collect())
                        .await
                }
                _ => reconciler.orders(batch.to_vec()).await,
            }
        };
        let mut looks = stream::iter(units.chunks(BATCH)).map(&look).buffered(side_by_side);
        while let Some(decisions) = looks.next().await {
            let mut decisions: Vec<Decision> = decisions?;
            // A failed lookup leaves a value out, which is no difference from the org.
            let is_spurious = |decision: &Decision| {
                let differs =
                    matches!(&decision.action, Action::Obstacle(obstacle) if obstacle.code == "CONTENT_DIFFERS");
                differs && self.ledger.obstacle_over(forest, decision.unit).is_some() && !forest.is_given(decision.unit)
            };
            decisions.retain(|decision| !is_spurious(decision));
            self.doubted.extend(
                decisions
                    .iter()
                    .filter(|decision| decision.action == Action::ClearByUniqueKey)
                    .map(|decision| decision.unit),
            );
            reconciler.record(self.ledger, decisions);
        }
        Ok(())
    }
}

/// Without an org, a record that the file gives by its Id is taken to exist.
pub fn assume_given(forest: &Forest, ledger: &mut Ledger) {
    for unit in forest.units().filter(|&unit| forest.is_given(unit)) {
        ledger.set_presence(unit, Presence::Assumed);
    }
}
