//! Orders that the mapping skips, and that the org holds all the same.
//!
//! An order may be imported on Monday and cancelled in the source on Tuesday, after which `skip_order` leaves it out.
//! It then still stands in the org, and the user should know.

use foldhash::HashMap;

use super::lookup_results::LONGEST_VALUE;
use crate::ledger::{Ledger, SkippedOrder};
use crate::mapping::{Field, Role};
use crate::model::{Diagnostics, ORDER, Row};
use crate::orders::Forest;
use crate::orders::statuses::Statuses;
use crate::reconcile::Context;
use crate::salesforce::ApiError;
use crate::salesforce::read::soql::{Literal, Record};

/// Notes them for the reports, and warns of those that are not cancelled in the org too.
pub async fn find_in_org(
    Context { client, keys, .. }: Context<'_>,
    forest: &Forest,
    statuses: &Statuses,
    ledger: &mut Ledger,
    diagnostics: &mut Diagnostics,
) -> Result<(), ApiError> {
    let (Some(key), Some(key_field)) = (forest.rows.with_role(ORDER, &Role::Key), keys.field(ORDER)) else {
        return Ok(());
    };
    let mut skipped = rows_of_skipped_orders(forest, key, &keys.prefix);
    let head = format!("SELECT Id,Status,{0} FROM Order WHERE {0}", key_field.name);
    let read = |record: Record| {
        let is_cancelled = statuses.is_plainly_cancelled(record.text("Status"));
        Ok((record.text(&key_field.name).to_owned(), SkippedOrder { id: record.id()?, is_cancelled }))
    };
    let in_org = client.query_in(&head, skipped.keys().map(|key| Literal::text(key)), read).await?;
    let mut still_standing = Vec::new();
    for (key, order) in in_org {
        let Some(rows) = skipped.remove(&key) else { continue };
        if !order.is_cancelled {
            still_standing.push(rows[0]);
        }
        ledger.facts_mut().add_skipped_order(&rows, order);
    }
    let what = "that the mapping skips, and that the org has already; nothing there is changed";
    diagnostics.warnings.extend(forest.rows.warning(&still_standing, "order", what));
    Ok(())
}

/// The orders all of whose rows are skipped, by the text that their key field would hold.
fn rows_of_skipped_orders(forest: &Forest, key: &Field, prefix: &str) -> HashMap<String, Vec<Row>> {
    let code_in = |row: Row| key.cells[row.index()] as usize;
    let mut has_order = vec![false; key.values.len()];
    for row in forest.all_of(ORDER).map(|order| forest.row(order)).filter(|&row| key.is_good(row)) {
        has_order[code_in(row)] = true;
    }
    let mut skipped: HashMap<String, Vec<Row>> = HashMap::default();
    for row in forest.rows.all().filter(|&row| forest.at(ORDER, row).is_none()) {
        if let Some(text) = key.get(row)
            && !has_order[code_in(row)]
            && text.len() <= LONGEST_VALUE
        {
            skipped.entry(format!("{prefix}{text}")).or_default().push(row);
        }
    }
    skipped
}
