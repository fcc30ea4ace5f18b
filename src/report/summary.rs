//! `summary.json`: one set of counts, which the terminal and the page show too.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::amounts::{Amounts, Month, Sums, only_currency};
use super::changes::Changes;
use super::{LISTS, Outcomes, missing};
use crate::ledger::{Presence, Status};
use crate::mapping::reading::FileReading;
use crate::mapping::{CONTRACT, Entity, LINE, ORDER, Source, TableMap};
use crate::orders::Rec;
use crate::orders::statuses::Chosen;
use crate::salesforce::Id;
use crate::submit::activate::Activation;
use crate::support::text::{count, first_few, quoted, thousands};

#[derive(Debug, Default, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Summary {
    pub run: String,
    /// `import`, `dry-run` or `check`.
    pub mode: String,
    pub exit_code: u8,
    /// Why the run ended early, if it did.
    pub stopped: Option<String>,
    pub started: String,
    pub seconds: f64,
    pub files: Vec<String>,
    pub org: Option<OrgInfo>,
    /// How each file was read.
    pub reading: Vec<FileReading>,
    pub rows: BTreeMap<Status, usize>,
    pub api_calls: u64,
    pub writes: u64,
    pub planned_writes: usize,
    pub estimate: Estimate,
    pub records: Sides<Records>,
    pub amounts: Amounts,
    /// The amounts are then those of the list prices.
    pub file_has_no_prices: bool,
    /// Empty unless the orders have currencies.
    pub amounts_by_currency: BTreeMap<String, Amounts>,
    pub amounts_by_month: Vec<Month>,
    /// The orders of which the org has some records and lacks others.
    pub partial_orders: Vec<PartialOrder>,
    /// By `order` and `contract`.
    pub statuses: BTreeMap<String, Chosen>,
    pub activation: Option<Activation>,
    /// What has been updated or, where the run sends nothing, would be.
    pub changes: Changes,
    /// The lines of `missing.csv`.
    pub missing: Vec<missing::Line>,
    /// Whether the run had `--create-missing`.
    pub creates_missing: bool,
    /// What is wrong with the columns or the settings.
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
    pub notices: Vec<String>,
    pub not_checked: Vec<String>,
    pub report_dir: String,
    /// One for each table of the mapping.
    #[serde(default = "one_errors_file")]
    pub error_files: Vec<String>,
    /// The names of the other CSV files beside `report.csv`.
    pub lists: Vec<String>,
}

fn one_errors_file() -> Vec<String> {
    vec![TableMap::default().errors_file()]
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct OrgInfo {
    pub id: Id,
    /// Who signed in.
    pub user_id: Id,
    pub name: Option<String>,
    pub instance_url: String,
    pub practice: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PartialOrder {
    /// Or its Id, where the file gives no key.
    pub key: String,
    pub id: Id,
    /// Lines and custom children.
    pub records: Sides<usize>,
}

/// What an import of these files takes, without and with `--pack`. Calls are known only with an org.
#[derive(Debug, Default, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Estimate {
    pub writes: usize,
    pub writes_packed: usize,
    pub api_calls: Option<u64>,
    pub api_calls_packed: Option<u64>,
    /// What the org has left today, above the reserve.
    pub api_calls_left: Option<u64>,
}

#[derive(Debug, Default, Clone, Copy, Serialize, Deserialize)]
pub struct Sides<T> {
    pub file: T,
    pub org: T,
}

#[derive(Debug, Default, Clone, Copy, Serialize, Deserialize)]
pub struct Records {
    pub contracts: usize,
    pub orders: usize,
    pub order_items: usize,
    pub children: usize,
}

impl OrgInfo {
    /// The line that keeps a rehearsal from being taken for the real thing.
    pub fn practice_notice(&self) -> Option<String> {
        self.practice.then(|| "This is the practice org on this machine, not Salesforce.".into())
    }
}

impl PartialOrder {
    fn of(Outcomes { forest, ledger, .. }: &Outcomes, order: Rec) -> Option<Self> {
        let id = ledger.id(order).filter(|_| ledger.is_present(order) && !ledger.is_outdated(order))?;
        let below = || forest.members(order).skip(1);
        let records = Sides { file: below().count(), org: below().filter(|&rec| ledger.is_present(rec)).count() };
        let is_begun = records.org > 0 || !forest.is_given(order);
        (is_begun && below().any(|rec| ledger.presence(rec) == Presence::Missing)).then(|| Self {
            key: forest.label(order).into(),
            id,
            records,
        })
    }
}

impl Records {
    fn add(&mut self, entity: Entity) {
        *match entity {
            CONTRACT => &mut self.contracts,
            ORDER => &mut self.orders,
            LINE => &mut self.order_items,
            _ => &mut self.children,
        } += 1;
    }
}

impl Summary {
    pub fn count(&mut self, outcomes: &Outcomes) {
        let (forest, ledger) = (outcomes.forest, outcomes.ledger);
        self.reading.clone_from(&forest.rows.readings);
        self.error_files = forest.rows.mapping.tables.iter().map(TableMap::errors_file).collect();
        self.lists = LISTS.iter().filter(|_| self.org.is_some()).map(|&name| name.into()).collect();
        self.missing = missing::lines(outcomes, self.mode == "import");
        self.changes = Changes::of(&ledger.revisions);
        let mut counts = [0; Status::ALL.len()];
        outcomes.statuses().iter().for_each(|&status| counts[status as usize] += 1);
        self.rows = Status::ALL.into_iter().zip(counts).collect();

        for rec in forest.all().filter(|&rec| forest.is_identified(rec)) {
            self.records.file.add(forest.entity(rec));
            if ledger.is_present(rec) && ledger.id(rec).is_some() {
                self.records.org.add(forest.entity(rec));
            }
        }
        if self.mode == "import" {
            self.partial_orders = forest.all_of(ORDER).filter_map(|order| PartialOrder::of(outcomes, order)).collect();
        }
        let Sums { all, by_currency, by_month } = Sums::of(forest, ledger);
        (self.amounts, self.amounts_by_currency, self.amounts_by_month) = (all, by_currency, by_month);
        let is_priced = forest.rows.feeding(LINE, "UnitPrice").any(|field| field.source == Source::File);
        self.file_has_no_prices = !is_priced && self.records.file.order_items > 0;
    }

    pub fn only_currency(&self) -> Option<&str> {
        only_currency(&self.amounts_by_currency)
    }

    pub fn rows_with(&self, wanted: impl Fn(Status) -> bool) -> usize {
        self.rows.iter().filter(|(status, _)| wanted(**status)).map(|(_, rows)| rows).sum()
    }

    /// The run in one sentence.
    pub fn verdict(&self) -> String {
        let skipped = self.rows_with(|status| status == Status::Skipped);
        let (all, good) = (self.rows_with(|_| true), self.rows_with(Status::is_good) - skipped);
        let be =
            |rows| if self.mode == "import" { if rows == 1 || all == 1 { "is" } else { "are" } } else { "would be" };
        let state = match (all, good) {
            (0, _) => "There are no rows".into(),
            _ if self.mode == "check" => {
                format!("{} of {} passed the checks that need no org", thousands(good), count(all, "row"))
            }
            _ if good == all => {
                format!("{}{} {} in the org", if all == 1 { "" } else { "All " }, count(all, "row"), be(all))
            }
            _ => format!("{} of {} {} in the org", thousands(good), count(all, "row"), be(good)),
        };
        let state = match skipped {
            0 => state,
            _ => format!("{state}, and {} {} skipped", thousands(skipped), if skipped == 1 { "is" } else { "are" }),
        };
        match self.exit_code {
            0 => format!("{state}."),
            1 => format!("{state}. Some need a person."),
            2 => "Nothing was written: correct the columns or settings first.".into(),
            _ => format!("{state}. Run the same command again to finish."),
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
        let is_done = self.mode == "import" && (self.writes > 0 || self.api_calls == 0);
        Some(format!(
            "{} {}; see changes.csv.",
            if is_done { "Updated" } else { "Would update" },
            self.changes.worded()?
        ))
    }

    pub fn missing_notices(&self) -> Vec<String> {
        let counted =
            |has: fn(&missing::Line) -> bool| missing::counted(self.missing.iter().filter(move |line| has(line)));
        let advice = if self.creates_missing { "" } else { " --create-missing creates accounts, products and prices." };
        let notices = [
            counted(|line| line.id.is_some()).map(|what| format!("Created first: {what}; see missing.csv.")),
            counted(|line| line.is_to_be_created).map(|what| format!("Would create first: {what}; see missing.csv.")),
            counted(|line| line.id.is_none() && !line.is_to_be_created)
                .map(|what| format!("The org lacks {what}; see missing.csv.{advice}")),
        ];
        notices.into_iter().flatten().collect()
    }

    pub fn price_notice(&self) -> Option<String> {
        let amount =
            self.org.as_ref().map_or_else(String::new, |_| format!(", which come to {}", thousands(self.amounts.file)));
        self.file_has_no_prices.then(|| format!("The file has no prices, so its lines get their list prices{amount}."))
    }

    /// Amounts by their label: one for each currency, or just one.
    pub fn labelled_amounts(&self) -> Vec<(String, Amounts)> {
        let by_currency: Vec<_> = self
            .amounts_by_currency
            .iter()
            .map(|(currency, amounts)| (format!("amount, {currency}"), *amounts))
            .collect();
        if by_currency.is_empty() { vec![("amount".into(), self.amounts)] } else { by_currency }
    }

    /// The table of the source, the file and the org, with its heading. A column with nothing to show is left out.
    pub fn comparison(&self) -> Vec<Vec<String>> {
        let Sides { file, org } = self.records;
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
