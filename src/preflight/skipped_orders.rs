//! Orders that the mapping skips, and that went in before it did: one may have been cancelled since.

use foldhash::HashMap;

use super::Preflight;
use crate::ledger::SkippedOrder;
use crate::mapping::Role;
use crate::model::{ORDER, Row};
use crate::orders::statuses::Statuses;
use crate::salesforce::ApiError;
use crate::salesforce::read::soql::{Literal, Record};

impl Preflight<'_> {
    pub(super) async fn find_skipped_orders(&mut self, statuses: &Statuses) -> Result<(), ApiError> {
        let (forest, keys) = (&*self.forest, self.context.keys);
        let (Some(key), Some(field)) = (forest.rows.with_role(ORDER, &Role::Key), keys.field(ORDER)) else {
            return Ok(());
        };
        let mut is_read = vec![false; key.values.len()];
        for row in forest.all_of(ORDER).map(|order| forest.row(order)).filter(|&row| key.get(row).is_some()) {
            is_read[key.cells[row.index()] as usize] = true;
        }
        let mut skipped: HashMap<String, Vec<Row>> = HashMap::default();
        for row in forest.rows.all().filter(|&row| forest.at(ORDER, row).is_none()) {
            let text = key.get(row).filter(|_| !is_read[key.cells[row.index()] as usize]);
            let text = text.filter(|text| text.len() <= crate::preflight::lookup_results::LONGEST_VALUE);
            text.inspect(|text| skipped.entry(format!("{}{text}", keys.prefix)).or_default().push(row));
        }
        let head = format!("SELECT Id,Status,{0} FROM Order WHERE {0}", field.name);
        let order = |record: Record| {
            let order =
                SkippedOrder { id: record.id()?, is_cancelled: statuses.is_plainly_cancelled(record.text("Status")) };
            Ok((record.text(&field.name).to_owned(), order))
        };
        let in_org = self.context.client.query_in(&head, skipped.keys().map(|key| Literal::text(key)), order).await?;
        let mut first_rows = Vec::new();
        for (key, order) in in_org {
            let Some(rows) = skipped.remove(&key) else { continue };
            first_rows.extend((!order.is_cancelled).then_some(rows[0]));
            self.ledger.facts_mut().add_skipped_order(&rows, order);
        }
        let what = "that the mapping skips, and that the org has already; nothing there is changed";
        self.diagnostics.warnings.extend(forest.rows.warning(&first_rows, "order", what));
        Ok(())
    }
}
