//! The steps of a preflight, in their order.

use futures_util::{StreamExt, TryFutureExt, stream};
use tokio::try_join;

use super::price_books::{entry_query, line_entries};
use super::{Preflight, lookups, picklists, statuses};
use crate::ledger::{Ledger, NewlyMapped};
use crate::model::{CONTRACT, Diagnostics, ORDER};
use crate::orders::Rec;
use crate::orders::statuses::{StatusSettings, Statuses};
use crate::reconcile::recovery::past_runs;
use crate::reconcile::{Action, BATCH, Decision, Parent, Prefetched, Reconciler, When};
use crate::support::failure::Failure;
use crate::support::text::{first_few, thousands};

impl Preflight<'_> {
    /// Writes the org's answers into the rows, and what it already holds into the ledger.
    pub async fn run(&mut self, settings: &[StatusSettings; 2]) -> Result<[Statuses; 2], Failure> {
        let (client, journal, books) = (self.context.client, self.context.journal, self.books);
        client.check_can_call(1)?;
        // A row that is broken, or disagrees with the next, says nothing that could be compared with the org.
        let unsound = self.diagnostics.problems.iter().filter(|problem| problem.cause.unresolved_in.is_none());
        self.ledger.hold_for(self.forest, unsound);
        let is_sound = |&unit: &Rec| self.diagnostics.fatal.is_empty() && self.ledger.is_clear(self.forest, unit);
        let comparable: Vec<Rec> = self.forest.units().filter(is_sound).collect();

        if self.schema.get("Order").is_some_and(|order| !order.updateable) {
            let warning =
                "this user lacks Edit on Order, without which the org creates no line; see `placeorder doctor`";
            self.diagnostics.warnings.push(warning.into());
        }
        let has_contracts = self.forest.all_of(CONTRACT).next().is_some();
        if let Some(until) =
            past_runs::settle_deletions(client, journal, self.context.settle_time, self.patience).await?
        {
            self.diagnostics.warnings.push(format!(
                "an `undo` was cut short, and can still delete until {until:.0}, so rows that are in the org now may be sent again"
            ));
        }
        let to_find_ahead = if journal.has_open_requests().await? { &[][..] } else { &comparable };
        let (answers, statuses, prefetched, early) = try_join!(
            lookups::search_all(client, &self.forest.rows).err_into(),
            statuses::read(client, self.schema, settings, has_contracts).err_into(),
            Prefetched::ask(self.context, self.forest, self.schema, to_find_ahead),
            entry_query::query_likely_books(client, self.schema, self.forest, books).err_into(),
        )?;

        lookups::apply(answers, self.schema, &mut self.forest.rows, self.missing, self.diagnostics);
        picklists::resolve(self.forest, self.schema, self.diagnostics);

        // What is in the org is settled first. Defaults and prices matter only to the rest.
        self.reconcile(&comparable, &statuses, prefetched).await?;
        self.tell_of_newly_mapped();
        self.find_skipped_orders(&statuses[ORDER]).await?;
        self.copy_facts().await?;
        self.apply_defaults(&statuses, books);
        client.check_can_call(1)?;
        self.check_record_types().await?;

        line_entries::resolve(client, self.schema, self.forest, books, early, self.missing, self.diagnostics).await?;
        self.missing.drop_settled_needs(self.forest, self.ledger);
        Ok(statuses)
    }

    async fn reconcile(
        &mut self,
        comparable: &[Rec],
        statuses: &[Statuses; 2],
        prefetched: Prefetched,
    ) -> Result<(), Failure> {
        let (forest, client) = (&*self.forest, self.context.client);
        let mut reconciler = Reconciler::new(self.context, forest, self.schema, statuses, When::BeforeWriting);
        reconciler.prefetched = prefetched;
        let settlements = reconciler.settle(None).await?;
        let of_kind = |entity| {
            let can_be_found = move |unit| forest.given_id(unit).is_some() || !forest.is_given(unit);
            comparable.iter().copied().filter(move |&unit| forest.entity(unit) == entity && can_be_found(unit))
        };
        let mut record = |ledger: &mut Ledger, decisions: Vec<Decision>| {
            self.doubted.extend(
                decisions.iter().filter(|decision| decision.action == Action::GoAgain).map(|decision| decision.unit),
            );
            reconciler.record(ledger, decisions);
        };
        // Contracts go one batch at a time, so that two batches cannot take the same contract for their own.
        for batch in of_kind(CONTRACT).collect::<Vec<_>>().chunks(BATCH) {
            client.check_can_call(1)?;
            record(self.ledger, reconciler.contracts(batch, &settlements).await?);
        }
        let orders: Vec<(Rec, Parent)> =
            of_kind(ORDER).map(|order| (order, Parent::of(forest, self.ledger, order))).collect();
        let look = async |batch| {
            client.check_can_call(1)?;
            reconciler.orders(batch, &settlements).await
        };
        let mut looks = stream::iter(orders.chunks(BATCH)).map(&look).buffered(client.options.concurrency);
        while let Some(decisions) = looks.next().await {
            record(self.ledger, decisions?);
        }
        Ok(())
    }

    fn tell_of_newly_mapped(&mut self) {
        let NewlyMapped { targets, units } = self.ledger.facts().newly_mapped();
        let is_of_money = ["OrderItem.Quantity", "OrderItem.UnitPrice"].iter().any(|target| targets.contains(*target));
        let Diagnostics { warnings, notices, .. } = self.diagnostics;
        if is_of_money { warnings } else { notices }.extend((*units > 0).then(|| {
            let targets = first_few(&Vec::from_iter(targets), 10);
            format!(
                "not mapped yet when {} of the orders and contracts went in, and not sent to those now: {targets}",
                thousands(units)
            )
        }));
    }
}
