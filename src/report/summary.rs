//! `summary.json`: one set of counts, which the terminal and the page show too.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::amounts::{Amounts, Month, Sums, only_currency};
use super::changes_csv::{self, Changes};
use super::{Outcomes, missing_csv};
use crate::ledger::Presence;
use crate::mapping::rows::reading::FileReading;
use crate::mapping::{Source, TableMap};
use crate::model::{CONTRACT, Entity, LINE, ORDER, Status};
use crate::orders::Rec;
use crate::orders::statuses::Chosen;
use crate::salesforce::Id;
use crate::submit::activate::Activation;

/// Why a run has stopped that wrote no reports.
pub const KILLED: &str = "the run was killed";

#[derive(Debug, Default, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Summary {
    pub run: String,
    pub mode: RunKind,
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
    pub records: FileAndOrg<Records>,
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
    pub missing: Vec<missing_csv::MissingLine>,
    /// Whether the run had `--create-missing`.
    pub creates_missing: bool,
    /// What is left out and what to do about it, a line for each cause.
    pub next_steps: Vec<String>,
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

#[derive(Debug, Default, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum RunKind {
    #[default]
    Import,
    DryRun,
    Check,
}

fn one_errors_file() -> Vec<String> {
    vec![TableMap::default().errors_file(1)]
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
    pub records: FileAndOrg<usize>,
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
pub struct FileAndOrg<T> {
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
        let id = ledger.id(order).filter(|_| ledger.is_present(order) && !ledger.updates().is_due(order))?;
        let below = || forest.members(order).skip(1);
        let records = FileAndOrg { file: below().count(), org: below().filter(|&rec| ledger.is_present(rec)).count() };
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
    /// Whether it was made afterwards, from what the org then held.
    pub fn was_killed(&self) -> bool {
        self.stopped.as_deref() == Some(KILLED)
    }

    pub fn count(&mut self, outcomes: &Outcomes) {
        let (forest, ledger) = (outcomes.forest, outcomes.ledger);
        self.reading.clone_from(&forest.rows.readings);

        self.lists = LISTS.iter().filter(|_| self.org.is_some()).map(|&name| name.into()).collect();
        self.missing = missing_csv::lines(outcomes, self.mode == RunKind::Import);
        self.changes = Changes::of(ledger.updates().for_reports());
        let mut counts = [0; Status::ALL.len()];
        outcomes.statuses().iter().for_each(|&status| counts[status as usize] += 1);
        self.rows = Status::ALL.into_iter().zip(counts).collect();

        for rec in forest.all().filter(|&rec| forest.is_identified(rec)) {
            self.records.file.add(forest.entity(rec));
            if ledger.is_present(rec) && ledger.id(rec).is_some() {
                self.records.org.add(forest.entity(rec));
            }
        }
        if self.mode == RunKind::Import {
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
}

/// Every run against an org writes these.
pub const LISTS: [&str; 2] = [changes_csv::NAME, missing_csv::NAME];
