//! `report.html`: one page for whoever signs off an import. It loads nothing from the network.
//!
//! The template beside this file reads the fields of [`Page`], and of the types in it, by their names.

use std::io::Write;

use anyhow::Result;
use minijinja::value::Serde;
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use serde::Serialize;

use super::amounts::{Amounts, Month};
use super::report_csv::{KeysAndIds, keys_and_ids};
use super::{ErrorGroup, Outcomes, Summary, changes_csv};
use crate::model::{Row, Status};
use crate::salesforce::Id;
use crate::support::text::thousands;

/// The most rows in the page's table. `report.csv` has them all.
const ROWS_SHOWN: usize = 2000;
/// The table keeps this much room for each status, so that 2,000 invalid rows do not crowd out every other status.
const ROWS_OF_EACH_STATUS: usize = 100;
const GROUPS_SHOWN: usize = 100;

#[derive(Serialize)]
struct Page<'a> {
    verdict: String,
    partial_notice: Option<String>,
    price_notice: Option<String>,
    uncounted_notice: Option<String>,
    changes_notice: Option<String>,
    changes: Vec<[&'a str; 8]>,
    /// What `--create-missing` has created, or would create.
    supply_notices: Vec<String>,
    summary: &'a Summary,
    /// The org's address, for links to its records. None for the practice org, which has no pages.
    instance: Option<&'a str>,
    comparison: Vec<Vec<String>>,
    months: Vec<MonthLine<'a>>,
    shares: Vec<StatusShare>,
    groups: &'a [ErrorGroup],
    readings: Vec<Reading<'a>>,
    rows: Vec<RowLine<'a>>,
    shown_rows: String,
    total_rows: String,
    /// Whether the table leaves rows out.
    is_cut: bool,
}

/// How one file was read.
#[derive(Serialize)]
struct Reading<'a> {
    file: &'a str,
    settings: Vec<[String; 3]>,
    columns: Vec<[String; 5]>,
}

#[derive(Serialize)]
struct MonthLine<'a> {
    month: &'a str,
    currency: Option<&'a str>,
    source: Option<String>,
    file: String,
    org: String,
    /// The org's amount minus the expected amount. None if they agree.
    difference: Option<String>,
    /// The bars for the expected amount and the org's amount, in percent of the currency's greatest month.
    widths: [u8; 2],
}

/// How many rows have one status.
#[derive(Serialize)]
struct StatusShare {
    status: Status,
    meaning: &'static str,
    count: usize,
    /// The count as it is printed: `3,108`.
    shown: String,
}

#[derive(Serialize)]
struct RowLine<'a> {
    file: &'a str,
    row: u32,
    status: Status,
    contract_key: &'a str,
    order_key: &'a str,
    /// The contract's, the order's and the line's.
    ids: [Option<Id>; 3],
    column: &'a str,
    message: String,
}

pub fn write(out: &mut dyn Write, outcomes: &Outcomes, summary: &Summary, groups: &[ErrorGroup]) -> Result<()> {
    let total_rows = outcomes.forest.rows.len();
    let mut shares = Vec::new();
    for (status, count) in summary.statuses_with_rows() {
        shares.push(StatusShare { status, meaning: meaning(status), count, shown: thousands(count) });
    }
    let mut readings = Vec::new();
    for reading in &summary.reading {
        readings.push(Reading { file: &reading.file, settings: reading.settings(), columns: reading.column_lines() });
    }
    let page = Page {
        verdict: summary.headline(),
        partial_notice: summary.partial_notice(),
        price_notice: summary.price_notice(),
        uncounted_notice: summary.uncounted_notice(),
        changes_notice: summary.changes_notice(),
        changes: changes_csv::lines(outcomes.ledger.updates().for_reports()).take(ROWS_SHOWN).collect(),
        supply_notices: summary.created_first_notices(),
        summary,
        instance: summary.org.as_ref().filter(|org| !org.practice).map(|org| org.instance_url.as_str()),
        comparison: summary.comparison(),
        months: months(&summary.amounts_by_month),
        shares,
        groups: &groups[..groups.len().min(GROUPS_SHOWN)],
        readings,
        rows: row_lines(outcomes, shown_rows(outcomes, summary)),
        shown_rows: thousands(ROWS_SHOWN),
        total_rows: thousands(total_rows),
        is_cut: total_rows > ROWS_SHOWN,
    };
    let mut environment = minijinja::Environment::new();
    // minijinja escapes every value because the template's name ends in `.html`.
    environment.add_template("report.html", include_str!("report.html"))?;
    Ok(out.write_all(environment.get_template("report.html")?.render(Serde(&page))?.as_bytes())?)
}

fn row_lines<'a>(outcomes: &'a Outcomes, rows: Vec<Row>) -> Vec<RowLine<'a>> {
    let keys_and_ids_of = keys_and_ids(outcomes);
    let mut lines = Vec::new();
    for row in rows {
        let (file, number) = outcomes.forest.rows.place(row);
        let KeysAndIds { contract_key, order_key, contract_id, order_id, line_id } = keys_and_ids_of(row);
        let outcome = outcomes.of(row);
        lines.push(RowLine {
            file,
            row: number,
            status: outcome.status,
            contract_key,
            order_key,
            ids: [contract_id, order_id, line_id],
            column: outcome.column,
            message: outcome.message.into_owned(),
        });
    }
    lines
}

/// Chooses the rows for the table. Rows that need a person come first, so that it is the good rows that are left out.
fn shown_rows(outcomes: &Outcomes, summary: &Summary) -> Vec<Row> {
    let mut reserved_room = Status::ALL.map(|status| summary.rows_of(status).min(ROWS_OF_EACH_STATUS));
    let mut spare_room = ROWS_SHOWN - reserved_room.iter().sum::<usize>();
    let mut shown = Vec::new();
    for wanted in [Urgency::NeedsAPerson, Urgency::Waits, Urgency::Good] {
        // This saves a pass over all rows.
        if summary.rows_with(|status| urgency(status) == wanted) == 0 {
            continue;
        }
        for row in outcomes.forest.rows.all().filter(|&row| urgency(outcomes.status(row)) == wanted) {
            if shown.len() == ROWS_SHOWN {
                return shown;
            }
            let reserved = &mut reserved_room[outcomes.status(row) as usize];
            if *reserved > 0 {
                *reserved -= 1;
                shown.push(row);
            } else if spare_room > 0 {
                spare_room -= 1;
                shown.push(row);
            }
        }
    }
    shown
}

#[derive(PartialEq)]
enum Urgency {
    NeedsAPerson,
    Waits,
    Good,
}

fn urgency(status: Status) -> Urgency {
    match status {
        Status::Held | Status::Pending => Urgency::Waits,
        _ if status.is_good() => Urgency::Good,
        _ => Urgency::NeedsAPerson,
    }
}

/// `all` is sorted by currency.
fn months(all: &[Month]) -> Vec<MonthLine<'_>> {
    let mut lines = Vec::new();
    for months in all.chunk_by(|a, b| a.currency == b.currency) {
        let longest_bars = months.iter().map(|month| expected(&month.amounts).max(month.amounts.org));
        let greatest = longest_bars.max().unwrap_or_default();
        for Month { month, currency, amounts } in months {
            let difference = amounts.org.saturating_sub(expected(amounts));
            lines.push(MonthLine {
                month: month.as_deref().unwrap_or("no date"),
                currency: currency.as_deref(),
                source: amounts.source.map(thousands),
                file: thousands(amounts.file),
                org: thousands(amounts.org),
                difference: if difference.is_zero() { None } else { Some(thousands(difference)) },
                widths: [percent(expected(amounts), greatest), percent(amounts.org, greatest)],
            });
        }
    }
    lines
}

/// What the org should hold: the source's totals if `order_total` is mapped, and otherwise the sum of the file's lines.
fn expected(amounts: &Amounts) -> Decimal {
    amounts.source.unwrap_or(amounts.file)
}

/// Rounded up, so that a small amount still has a bar. A negative amount has none.
fn percent(amount: Decimal, whole: Decimal) -> u8 {
    if amount.is_sign_negative() {
        return 0;
    }
    let share = amount.checked_div(whole);
    share.and_then(|share| share.saturating_mul(Decimal::ONE_HUNDRED).ceil().to_u8()).unwrap_or(0)
}

fn meaning(status: Status) -> &'static str {
    match status {
        Status::Created => "put into the org by this run",
        Status::Updated => "changed in the org by this run",
        Status::Exists => "in the org from an earlier run",
        Status::Valid => "would be created or updated",
        Status::Skipped => "left out on purpose",
        Status::Invalid => "has a mistake",
        Status::Held => "fine, but its order or contract is not",
        Status::Rejected => "refused by the org",
        Status::Conflict => "its key is in use with other content",
        Status::Unknown => "sent, with the outcome in doubt",
        Status::Pending => "not sent yet",
    }
}
