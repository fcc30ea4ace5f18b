//! What the terminal and the page say of a summary.

use super::amounts::Amounts;
use super::missing_csv;
use super::summary::{FileAndOrg, PartialOrder, RunKind, Summary};
use crate::model::Status;
use crate::support::text::{count, first_few, quoted, thousands};

impl Summary {
    /// The run in one sentence.
    pub fn verdict(&self) -> String {
        let skipped = self.rows_with(|status| status == Status::Skipped);
        let (all, good) = (self.rows_with(|_| true), self.rows_with(Status::is_good) - skipped);
        let be = |rows| {
            if self.mode == RunKind::Import { if rows == 1 || all == 1 { "is" } else { "are" } } else { "would be" }
        };
        let state = match (all, good) {
            (0, _) => "There are no rows".into(),
            _ if self.mode == RunKind::Check => {
                format!("{} of {} passed the checks that need no org", thousands(good), count(all, "row"))
            }
            // It may have stopped before it had looked for them.
            _ if self.stopped.is_some()
                && self.writes == 0
                && !self.was_killed()
                && self.rows_with(|status| status == Status::Pending) > 0 =>
            {
                format!(
                    "Nothing was sent, and {} of {} {} known to be in the org",
                    thousands(good),
                    count(all, "row"),
                    if good == 1 { "is" } else { "are" }
                )
            }
            _ if good == all => {
                format!("{}{} {} in the org", if all == 1 { "" } else { "All " }, count(all, "row"), be(all))
            }
            _ => {
                let known = if self.rows_with(|status| status == Status::Unknown) > 0 { " known to be" } else { "" };
                format!("{} of {} {}{known} in the org", thousands(good), count(all, "row"), be(good))
            }
        };
        let state = match skipped {
            0 => state,
            _ => format!("{state}, and {} {} skipped", thousands(skipped), if skipped == 1 { "is" } else { "are" }),
        };
        match self.exit_code {
            2 => "Nothing was written: correct the columns or settings first.".into(),
            _ => format!("{state}."),
        }
    }

    /// The line about orders that would be billed short if they were activated as they are.
    pub fn partial_notice(&self) -> Option<String> {
        let named = |order: &PartialOrder| {
            format!(
                "{} has {} of its {}",
                quoted(&order.key),
                thousands(order.records.org),
                count(order.records.file, "record")
            )
        };
        let orders: Vec<String> = self.partial_orders.iter().map(named).collect();
        let be = if orders.len() == 1 { "is" } else { "are" };
        (!orders.is_empty()).then(|| {
            format!("{} {be} only partly in the org: {}.", count(orders.len(), "order"), first_few(&orders, 5))
        })
    }

    pub fn changes_notice(&self) -> Option<String> {
        let is_done = self.mode == RunKind::Import && (self.writes > 0 || self.api_calls == 0);
        Some(format!(
            "{} {}; see changes.csv.",
            if is_done { "Updated" } else { "Would update" },
            self.changes.worded()?
        ))
    }

    /// Of what was created, or would be.
    pub fn supply_notices(&self) -> Vec<String> {
        let counted = |has: fn(&missing_csv::MissingLine) -> bool| {
            missing_csv::counted(self.missing.iter().filter(move |line| has(line)))
        };
        let notices = [
            counted(|line| line.id.is_some()).map(|what| format!("Created first: {what}; see missing.csv.")),
            counted(|line| line.is_to_be_created).map(|what| format!("Would create first: {what}; see missing.csv.")),
        ];
        notices.into_iter().flatten().collect()
    }

    pub fn price_notice(&self) -> Option<String> {
        let amount =
            self.org.as_ref().map_or_else(String::new, |_| format!(", which come to {}", thousands(self.amounts.file)));
        self.file_has_no_prices.then(|| format!("The file has no prices, so its lines get their list prices{amount}."))
    }

    /// For whoever takes the org's column for all that the org holds under these keys.
    pub fn uncounted_notice(&self) -> Option<String> {
        let is_any =
            self.org.is_some() && self.rows_with(|status| matches!(status, Status::Conflict | Status::Unknown)) > 0;
        is_any
            .then(|| "The org's figures leave out what is in conflict or in doubt, though the org may hold it.".into())
    }

    /// Amounts by their label: one for each currency, or just one.
    pub fn labelled_amounts(&self) -> Vec<(String, Amounts)> {
        let mut by_currency: Vec<_> = self
            .amounts_by_currency
            .iter()
            .map(|(currency, amounts)| (format!("amount, {currency}"), *amounts))
            .collect();
        if by_currency.is_empty() {
            return vec![("amount".into(), self.amounts)];
        }
        let others = self.amounts_by_month.iter().filter(|month| month.currency.is_none()).map(|month| month.amounts);
        by_currency.extend(others.reduce(Amounts::plus).map(|amounts| ("amount, no valid currency".into(), amounts)));
        by_currency
    }

    /// The table of the source, the file and the org, with its heading. A column with nothing to show is left out.
    pub fn comparison(&self) -> Vec<Vec<String>> {
        let FileAndOrg { file, org } = self.records;
        let in_org = self.rows_with(|status| matches!(status, Status::Created | Status::Updated | Status::Exists));
        let counts = [
            ("rows", self.rows_with(|_| true), in_org),
            ("contracts", file.contracts, org.contracts),
            ("orders", file.orders, org.orders),
            ("order lines", file.order_items, org.order_items),
            ("custom children", file.children, org.children),
        ];
        let counts = counts.into_iter().filter(|(_, file, _)| *file > 0);
        let counts = counts.map(|(label, file, org)| [label.into(), String::new(), thousands(file), thousands(org)]);
        let amounts = self.labelled_amounts().into_iter().map(|(label, Amounts { source, file, org })| {
            let file = if self.file_has_no_prices { "no prices".into() } else { thousands(file) };
            [label, source.map(thousands).unwrap_or_default(), file, thousands(org)]
        });
        let heading = ["", "in the source", "in the file", "in the org"].map(String::from);
        let is_shown = [true, self.amounts.source.is_some(), true, self.org.is_some()];
        let shown =
            |line: [String; 4]| line.into_iter().zip(is_shown).filter_map(|(cell, is_shown)| is_shown.then_some(cell));
        [heading].into_iter().chain(counts).chain(amounts).map(|line| shown(line).collect()).collect()
    }
}
