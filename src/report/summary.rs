//! `summary.json`: the counts and amounts of a run, and the sentences in which the terminal and `report.html` tell
//! them.
//!
//! Users' scripts read these names, and past runs are stored under them, so a field must keep its name.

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
use crate::support::exit::Exit;
use crate::support::text::{count, first_few, quoted, thousands};

/// The value of [`Summary::stopped`] for a run that was killed before it wrote its reports.
pub const KILLED: &str = "the run was killed";

/// The files that every run against an org writes, and that `check` does not.
pub const ORG_FILES: [&str; 2] = [changes_csv::NAME, missing_csv::NAME];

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
    pub records: FileAndOrg<RecordCounts>,
    pub amounts: Amounts,
    /// If so, the lines get their list prices, and the amounts are made from those.
    pub file_has_no_prices: bool,
    /// Empty unless the orders have currencies.
    pub amounts_by_currency: BTreeMap<String, Amounts>,
    pub amounts_by_month: Vec<Month>,
    /// The orders that are in the org without some of their lines or custom children.
    pub partial_orders: Vec<PartialOrder>,
    /// The draft and activated statuses that the run chose, under the keys `order` and `contract`.
    pub statuses: BTreeMap<String, Chosen>,
    pub activation: Option<Activation>,
    /// What `--update` has changed, or would change if the run sends nothing.
    pub changes: Changes,
    /// The lines of `missing.csv`.
    pub missing: Vec<missing_csv::MissingLine>,
    /// Whether the run had `--create-missing`.
    pub creates_missing: bool,
    /// What was left out and what to do about that, with a line for each cause.
    pub next_steps: Vec<String>,
    /// What is wrong with the columns or the settings.
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
    pub notices: Vec<String>,
    pub not_checked: Vec<String>,
    pub report_dir: String,
    /// The names of the errors files: one for each table of the mapping.
    #[serde(default = "one_errors_file")]
    pub error_files: Vec<String>,
    /// The names of [`ORG_FILES`], if the run wrote those files.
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

/// For a stored summary that does not name its errors files.
fn one_errors_file() -> Vec<String> {
    vec![TableMap::default().errors_file(1)]
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct OrgInfo {
    pub id: Id,
    /// The user who signed in.
    pub user_id: Id,
    /// The name that `--org` gave.
    pub name: Option<String>,
    pub instance_url: String,
    pub practice: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PartialOrder {
    /// The order's key, or its Id if the file gives no key.
    pub key: String,
    pub id: Id,
    /// How many lines and custom children the order has.
    pub records: FileAndOrg<usize>,
}

/// What an import of these files would cost, without and with `--pack`. `check` cannot estimate the API calls.
#[derive(Debug, Default, Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Estimate {
    pub writes: usize,
    pub writes_packed: usize,
    pub api_calls: Option<u64>,
    pub api_calls_packed: Option<u64>,
    /// The API calls that the org has left today, above the reserve.
    pub api_calls_left: Option<u64>,
}

/// One figure, as the file has it and as the org has it.
#[derive(Debug, Default, Clone, Copy, Serialize, Deserialize)]
pub struct FileAndOrg<T> {
    pub file: T,
    pub org: T,
}

#[derive(Debug, Default, Clone, Copy, Serialize, Deserialize)]
pub struct RecordCounts {
    pub contracts: usize,
    pub orders: usize,
    pub order_items: usize,
    pub children: usize,
}

impl OrgInfo {
    /// A line for the top of the output, so that nobody mistakes a practice run for a real import.
    pub fn practice_notice(&self) -> Option<String> {
        self.practice.then(|| "This is the practice org on this machine, not Salesforce.".into())
    }
}

impl PartialOrder {
    /// None for an order that is wholly in the org or not there at all, and for one whose update is still due.
    fn of(Outcomes { forest, ledger, .. }: &Outcomes, order: Rec) -> Option<Self> {
        let id = ledger.id(order)?;
        if !ledger.is_present(order) || ledger.updates().is_due(order) {
            return None;
        }
        let below = || forest.members(order).skip(1);
        let records = FileAndOrg { file: below().count(), org: below().filter(|&rec| ledger.is_present(rec)).count() };
        // If the file adds lines to an existing order and none went in, that order is still as it was.
        let is_untouched = records.org == 0 && forest.is_named_by_id(order);
        if is_untouched || below().all(|rec| ledger.presence(rec) != Presence::Missing) {
            return None;
        }
        Some(Self { key: forest.label(order).into(), id, records })
    }
}

impl RecordCounts {
    fn add(&mut self, entity: Entity) {
        match entity {
            CONTRACT => self.contracts += 1,
            ORDER => self.orders += 1,
            LINE => self.order_items += 1,
            _ => self.children += 1,
        }
    }
}

impl Summary {
    /// Fills in all that follows from the rows' outcomes. `mode` and `org` must be set first.
    pub fn count(&mut self, outcomes: &Outcomes) {
        let Outcomes { forest, ledger, .. } = *outcomes;
        self.reading.clone_from(&forest.rows.readings);
        self.lists = if self.org.is_some() { ORG_FILES.map(String::from).into() } else { Vec::new() };
        self.missing = missing_csv::lines(outcomes, self.mode == RunKind::Import);
        self.changes = Changes::of(ledger.updates().for_reports());

        let mut counts = [0; Status::ALL.len()];
        for &status in outcomes.statuses() {
            counts[status as usize] += 1;
        }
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

        let sums = Sums::of(forest, ledger);
        self.amounts = sums.all;
        self.amounts_by_currency = sums.by_currency;
        self.amounts_by_month = sums.by_month;
        let is_priced = forest.rows.feeding(LINE, "UnitPrice").any(|field| field.source == Source::File);
        self.file_has_no_prices = !is_priced && self.records.file.order_items > 0;
    }

    /// If so, this summary was made later, from what the org held by then.
    pub fn was_killed(&self) -> bool {
        self.stopped.as_deref() == Some(KILLED)
    }

    pub fn only_currency(&self) -> Option<&str> {
        only_currency(&self.amounts_by_currency)
    }

    pub fn total_rows(&self) -> usize {
        self.rows.values().sum()
    }

    pub fn rows_of(&self, status: Status) -> usize {
        self.rows.get(&status).copied().unwrap_or(0)
    }

    pub fn rows_with(&self, wanted: impl Fn(Status) -> bool) -> usize {
        self.rows.iter().filter(|(status, _)| wanted(**status)).map(|(_, rows)| rows).sum()
    }

    /// Each status that at least one row has, with its number of rows.
    pub fn statuses_with_rows(&self) -> impl Iterator<Item = (Status, usize)> {
        self.rows.iter().map(|(&status, &rows)| (status, rows)).filter(|&(_, rows)| rows > 0)
    }

    /// The run in one sentence, such as `40 of 45 rows are in the org, and 2 are skipped.`
    pub fn headline(&self) -> String {
        if self.exit_code == Exit::CouldNotStart as u8 {
            return "Nothing was written: correct the columns or settings first.".into();
        }
        let good_rows = self.good_rows_in_words();
        match self.rows_of(Status::Skipped) {
            0 => format!("{good_rows}."),
            skipped => format!("{good_rows}, and {} {} skipped.", thousands(skipped), is_or_are(skipped)),
        }
    }

    fn good_rows_in_words(&self) -> String {
        let all = self.total_rows();
        let good = self.rows_with(Status::is_good) - self.rows_of(Status::Skipped);
        let share = format!("{} of {}", thousands(good), count(all, "row"));
        if all == 0 {
            return "There are no rows".into();
        }
        if self.mode == RunKind::Check {
            return format!("{share} passed the checks that need no org");
        }
        // The run may have stopped before it asked the org which of the rows are there already.
        if self.stopped.is_some() && self.writes == 0 && !self.was_killed() && self.rows_of(Status::Pending) > 0 {
            return format!("Nothing was sent, and {share} {} known to be in the org", is_or_are(good));
        }
        let verb = match self.mode {
            RunKind::Import if all == 1 => "is",
            RunKind::Import => is_or_are(good),
            RunKind::DryRun | RunKind::Check => "would be",
        };
        if good == all {
            format!("{}{} {verb} in the org", if all == 1 { "" } else { "All " }, count(all, "row"))
        } else if self.rows_of(Status::Unknown) > 0 {
            format!("{share} {verb} known to be in the org")
        } else {
            format!("{share} {verb} in the org")
        }
    }

    /// Warns of the orders that lack lines, since they would be billed short if someone activated them.
    pub fn partial_notice(&self) -> Option<String> {
        if self.partial_orders.is_empty() {
            return None;
        }
        let mut orders = Vec::new();
        for PartialOrder { key, records, .. } in &self.partial_orders {
            let in_file = count(records.file, "record");
            orders.push(format!("{} has {} of its {in_file}", quoted(key), thousands(records.org)));
        }
        let how_many = count(orders.len(), "order");
        Some(format!("{how_many} {} only partly in the org: {}.", is_or_are(orders.len()), first_few(&orders, 5)))
    }

    pub fn changes_notice(&self) -> Option<String> {
        // A killed run has no count of its calls. An import that made calls and no write stopped before its updates.
        let is_done = self.mode == RunKind::Import && (self.writes > 0 || self.api_calls == 0);
        let verb = if is_done { "Updated" } else { "Would update" };
        Some(format!("{verb} {}; see changes.csv.", self.changes.in_words()?))
    }

    /// Tells what `--create-missing` has created, or would create.
    pub fn created_first_notices(&self) -> Vec<String> {
        let mut notices = Vec::new();
        if let Some(what) = missing_csv::count_by_kind(self.missing.iter().filter(|line| line.id.is_some())) {
            notices.push(format!("Created first: {what}; see missing.csv."));
        }
        if let Some(what) = missing_csv::count_by_kind(self.missing.iter().filter(|line| line.is_to_be_created)) {
            notices.push(format!("Would create first: {what}; see missing.csv."));
        }
        notices
    }

    pub fn price_notice(&self) -> Option<String> {
        if !self.file_has_no_prices {
            return None;
        }
        // Without an org, the list prices are not known.
        let amount = if self.org.is_some() {
            format!(", which come to {}", thousands(self.amounts.file))
        } else {
            String::new()
        };
        Some(format!("The file has no prices, so its lines get their list prices{amount}."))
    }

    /// Warns that the org may hold more under the file's keys than the column `in the org` shows.
    pub fn uncounted_notice(&self) -> Option<String> {
        if self.org.is_none() || self.rows_of(Status::Conflict) + self.rows_of(Status::Unknown) == 0 {
            return None;
        }
        Some("The org's figures leave out what is in conflict or in doubt, though the org may hold it.".into())
    }

    /// The table that compares the source, the file and the org. Its first line is the heading. The source's column is
    /// left out unless `order_total` is mapped, and the org's column is left out for `check`.
    pub fn comparison(&self) -> Vec<Vec<String>> {
        let line = |label: &str, source: String, file: String, org: String| {
            let mut cells = vec![label.to_owned()];
            if self.amounts.source.is_some() {
                cells.push(source);
            }
            cells.push(file);
            if self.org.is_some() {
                cells.push(org);
            }
            cells
        };
        let mut table = vec![line("", "in the source".into(), "in the file".into(), "in the org".into())];

        let FileAndOrg { file, org } = self.records;
        let rows_in_org = self.rows_with(|status| matches!(status, Status::Created | Status::Updated | Status::Exists));
        for (label, in_file, in_org) in [
            ("rows", self.total_rows(), rows_in_org),
            ("contracts", file.contracts, org.contracts),
            ("orders", file.orders, org.orders),
            ("order lines", file.order_items, org.order_items),
            ("custom children", file.children, org.children),
        ] {
            if in_file > 0 {
                table.push(line(label, String::new(), thousands(in_file), thousands(in_org)));
            }
        }
        for (label, Amounts { source, file, org }) in self.labelled_amounts() {
            let file = if self.file_has_no_prices { "no prices".into() } else { thousands(file) };
            table.push(line(&label, source.map(thousands).unwrap_or_default(), file, thousands(org)));
        }
        table
    }

    /// One amount for each currency, or a single amount if the orders have no currencies.
    fn labelled_amounts(&self) -> Vec<(String, Amounts)> {
        if self.amounts_by_currency.is_empty() {
            return vec![("amount".into(), self.amounts)];
        }
        let mut labelled = Vec::new();
        for (currency, amounts) in &self.amounts_by_currency {
            labelled.push((format!("amount, {currency}"), *amounts));
        }
        let mut without_currency = self.amounts_by_month.iter().filter(|month| month.currency.is_none());
        if let Some(first) = without_currency.next() {
            let mut sum = first.amounts;
            for month in without_currency {
                sum.add(month.amounts);
            }
            labelled.push(("amount, no valid currency".into(), sum));
        }
        labelled
    }
}

fn is_or_are(number: usize) -> &'static str {
    if number == 1 { "is" } else { "are" }
}
