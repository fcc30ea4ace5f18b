//! The steps of the preflight. Each step consumes the result of the one before, so a wrong order does not compile.

use futures_util::TryFutureExt;
use tokio::try_join;

use super::price_books::entry_query::{self, QueriedEntries};
use super::price_books::{self, PriceBooks, line_entries};
use super::{defaults, existing_records, lookups, picklists, record_types, skipped_orders, statuses};
use crate::create_missing::MissingRecords;
use crate::ledger::Ledger;
use crate::mapping::Schema;
use crate::model::{CONTRACT, Diagnostics, ORDER};
use crate::orders::statuses::{StatusSettings, Statuses};
use crate::orders::{Forest, Rec};
use crate::reconcile::recovery::past_runs::{self, Patience};
use crate::reconcile::{Context, Prefetched};
use crate::support::failure::Failure;

/// What the preflight reads and changes. The caller keeps it all, so that it can write reports if a step fails.
pub struct Preflight<'a> {
    pub context: Context<'a>,
    pub schema: &'a Schema,
    pub books: &'a PriceBooks,
    pub forest: &'a mut Forest,
    pub ledger: &'a mut Ledger,
    pub diagnostics: &'a mut Diagnostics,
    pub missing: &'a mut MissingRecords,
    /// Whether to wait for the deletions of a killed `undo`, which the org may still carry out.
    pub patience: Patience,
}

/// What the preflight has learned, apart from what it leaves in the rows and in the ledger.
pub struct Findings {
    /// Of contracts and of orders.
    pub statuses: [Statuses; 2],
    /// The orders and contracts with a request of an earlier run that the org could still save.
    pub doubted: Vec<Rec>,
}

impl<'a> Preflight<'a> {
    /// Writes the org's answers into the rows, and notes in the ledger which records the org holds already.
    pub async fn run(self, settings: &[StatusSettings; 2]) -> Result<Findings, Failure> {
        let answered = self.ask_org(settings).await?;
        let looked_up = answered.apply_lookups();
        let reconciled = looked_up.reconcile().await?;
        let defaulted = reconciled.fill_in_defaults().await?;
        defaulted.find_price_book_entries().await
    }

    /// Asks all that can be asked from the files alone.
    async fn ask_org(mut self, settings: &[StatusSettings; 2]) -> Result<Answered<'a>, Failure> {
        let Context { client, journal, .. } = self.context;
        client.check_can_call(1)?;
        let comparable = self.hold_back_unsound_units();
        if self.schema.get("Order").is_some_and(|order| !order.updateable) {
            let warning =
                "this user lacks Edit on Order, without which the org creates no line; see `placeorder doctor`";
            self.diagnostics.warnings.push(warning.into());
        }
        let deleting_until =
            past_runs::settle_deletions(client, journal, self.context.settle_time, self.patience).await?;
        if let Some(until) = deleting_until {
            self.diagnostics.warnings.push(format!(
                "an `undo` was cut short, and can still delete until {until:.0}, so rows that are in the org now may be sent again"
            ));
        }

        let has_contracts = self.forest.all_of(CONTRACT).next().is_some();
        // A request that is in doubt must be settled before any order is searched for.
        let to_prefetch: &[Rec] = if journal.has_open_requests().await? { &[] } else { &comparable };
        // These are awaited together so that their queries share one Composite call.
        let (lookups, statuses, prefetched, early_entries) = try_join!(
            lookups::search_all(client, &self.forest.rows).err_into(),
            statuses::read(client, self.schema, settings, has_contracts).err_into(),
            Prefetched::ask(self.context, self.forest, self.schema, to_prefetch),
            entry_query::query_likely_books(client, self.schema, self.forest, self.books).err_into(),
        )?;
        Ok(Answered { preflight: self, lookups, comparable, prefetched, statuses, early_entries })
    }

    /// Returns the orders and contracts that can be compared with the org. A value that cannot be read does not
    /// prevent that. A broken row does, and so do two rows that disagree: we then do not know what the file says.
    fn hold_back_unsound_units(&mut self) -> Vec<Rec> {
        let unsound = self.diagnostics.problems.iter().filter(|problem| problem.cause.unresolved_in.is_none());
        self.ledger.hold_for(self.forest, unsound);
        if !self.diagnostics.fatal.is_empty() {
            return Vec::new();
        }
        self.forest.units().filter(|&unit| self.ledger.is_clear(self.forest, unit)).collect()
    }
}

/// The org has answered, and the rows do not hold its answers yet.
struct Answered<'a> {
    preflight: Preflight<'a>,
    lookups: Vec<lookups::Answer>,
    comparable: Vec<Rec>,
    prefetched: Prefetched,
    statuses: [Statuses; 2],
    early_entries: Vec<QueriedEntries>,
}

impl<'a> Answered<'a> {
    fn apply_lookups(self) -> LookedUp<'a> {
        let Self { mut preflight, lookups, comparable, prefetched, statuses, early_entries } = self;
        let Preflight { schema, forest, missing, diagnostics, .. } = &mut preflight;
        lookups::apply(lookups, schema, &mut forest.rows, missing, diagnostics);
        picklists::resolve(forest, schema, diagnostics);
        LookedUp { preflight, comparable, prefetched, statuses, early_entries }
    }
}

/// The rows hold Ids in place of lookups, and picklist values in place of labels. So they can be compared with the org.
struct LookedUp<'a> {
    preflight: Preflight<'a>,
    comparable: Vec<Rec>,
    prefetched: Prefetched,
    statuses: [Statuses; 2],
    early_entries: Vec<QueriedEntries>,
}

impl<'a> LookedUp<'a> {
    async fn reconcile(self) -> Result<Reconciled<'a>, Failure> {
        let Self { mut preflight, comparable, prefetched, statuses, early_entries } = self;
        let Preflight { context, schema, forest, ledger, diagnostics, .. } = &mut preflight;
        let doubted =
            existing_records::reconcile(*context, forest, schema, &statuses, &comparable, prefetched, ledger).await?;
        existing_records::report_newly_mapped(ledger, diagnostics);
        skipped_orders::find_in_org(*context, forest, &statuses[ORDER], ledger, diagnostics).await?;
        Ok(Reconciled { preflight, findings: Findings { statuses, doubted }, early_entries })
    }
}

/// The ledger says which records the org holds. Defaults depend on that: a new line of an existing order must come from
/// the price book that the order has in the org.
struct Reconciled<'a> {
    preflight: Preflight<'a>,
    findings: Findings,
    early_entries: Vec<QueriedEntries>,
}

impl<'a> Reconciled<'a> {
    async fn fill_in_defaults(self) -> Result<Defaulted<'a>, Failure> {
        let Self { mut preflight, findings, early_entries } = self;
        let Preflight { context, schema, books, forest, ledger, diagnostics, .. } = &mut preflight;
        existing_records::copy_org_values(context.client, schema, forest, ledger).await?;
        defaults::fill_in(forest, schema, ledger, &findings.statuses, books);
        price_books::check_orders(forest, ledger, books, diagnostics);
        context.client.check_can_call(1)?;
        record_types::check_picklists(context.client, schema, forest, ledger, diagnostics).await?;
        Ok(Defaulted { preflight, findings, early_entries })
    }
}

/// Each order has its price book and its currency, which decide the price book entries of its lines.
struct Defaulted<'a> {
    preflight: Preflight<'a>,
    findings: Findings,
    early_entries: Vec<QueriedEntries>,
}

impl Defaulted<'_> {
    async fn find_price_book_entries(self) -> Result<Findings, Failure> {
        let Preflight { context, schema, books, forest, ledger, diagnostics, missing, .. } = self.preflight;
        line_entries::resolve(context.client, schema, forest, books, self.early_entries, missing, diagnostics).await?;
        missing.drop_settled_needs(forest, ledger);
        Ok(self.findings)
    }
}
