//! `report.html`: one page, with no network, for whoever signs off.

use std::io::Write;

use anyhow::Result;
use minijinja::value::Serde;
use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use serde::Serialize;

use super::amounts::{Amounts, Month};
use super::{Group, Outcomes, Summary, changes_csv};
use crate::model::{Row, Status};
use crate::salesforce::Id;
use crate::support::text::thousands;

/// The rows in the page's table. `report.csv` has them all.
const ROWS_SHOWN: usize = 2000;
/// So many of each status are among them, whatever else there is.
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
    supply_notices: Vec<String>,
    summary: &'a Summary,
    /// Where records can be opened. The practice org has no pages.
    instance: Option<&'a str>,
    comparison: Vec<Vec<String>>,
    months: Vec<MonthLine<'a>>,
    shares: Vec<Share>,
    groups: &'a [Group],
    readings: Vec<Reading<'a>>,
    rows: Vec<RowLine<'a>>,
    shown_rows: String,
    total_rows: String,
    is_cut: bool,
}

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
    /// The org's amount less the source's or, with no `order_total`, less the file's. None where they agree.
    difference: Option<String>,
    /// Of the two bars, in hundredths of the currency's greatest month.
    widths: [u8; 2],
}

#[derive(Serialize)]
struct Share {
    status: Status,
    meaning: &'static str,
    count: usize,
    shown: String,
}

#[derive(Serialize)]
struct RowLine<'a> {
    file: &'a str,
    row: u32,
    status: Status,
    contract_key: &'a str,
    order_key: &'a str,
    ids: [Option<Id>; 3],
    column: &'a str,
    message: String,
}

pub fn write(out: &mut dyn Write, outcomes: &Outcomes, summary: &Summary, groups: &[Group]) -> Result<()> {
    let (rows, links_of) = (&outcomes.forest.rows, outcomes.links());
    let line = |row| {
        let ((file, number), links, outcome) = (rows.place(row), links_of(row), outcomes.of(row));
        RowLine {
            file,
            row: number,
            status: outcome.status,
            contract_key: links.contract_key,
            order_key: links.order_key,
            ids: [links.contract_id, links.order_id, links.line_id],
            column: outcome.column,
            message: outcome.message.into_owned(),
        }
    };
    let share = |(&status, &count): (&Status, &usize)| {
        (count > 0).then(|| Share { status, meaning: meaning(status), count, shown: thousands(count) })
    };
    let page = Page {
        verdict: summary.verdict(),
        partial_notice: summary.partial_notice(),
        price_notice: summary.price_notice(),
        uncounted_notice: summary.uncounted_notice(),
        changes_notice: summary.changes_notice(),
        changes: changes_csv::lines(outcomes.ledger.updates().for_reports()).take(ROWS_SHOWN).collect(),
        supply_notices: summary.supply_notices(),
        summary,
        instance: summary.org.as_ref().filter(|org| !org.practice).map(|org| org.instance_url.as_str()),
        comparison: summary.comparison(),
        months: months(&summary.amounts_by_month),
        shares: summary.rows.iter().filter_map(share).collect(),
        groups: &groups[..groups.len().min(GROUPS_SHOWN)],
        readings: summary
            .reading
            .iter()
            .map(|of| Reading { file: &of.file, settings: of.settings(), columns: of.column_lines() })
            .collect(),
        rows: shown_rows(outcomes, summary).into_iter().map(line).collect(),
        shown_rows: thousands(ROWS_SHOWN),
        total_rows: thousands(rows.len()),
        is_cut: rows.len() > ROWS_SHOWN,
    };
    let mut environment = minijinja::Environment::new();
    // The name's ending turns escaping on for every value.
    environment.add_template("report.html", include_str!("report.html"))?;
    Ok(out.write_all(environment.get_template("report.html")?.render(Serde(&page))?.as_bytes())?)
}

/// Those that need attention come first, so that the cut takes the others.
fn shown_rows(outcomes: &Outcomes, summary: &Summary) -> Vec<Row> {
    let mut left_of = Status::ALL.map(|status| summary.rows_with(|other| other == status).min(ROWS_OF_EACH_STATUS));
    let (mut spare, mut shown) = (ROWS_SHOWN - left_of.iter().sum::<usize>(), Vec::new());
    for rank in (0..3).filter(|&rank| summary.rows_with(|status| urgency(status) == rank) > 0) {
        for row in outcomes.forest.rows.all().filter(|&row| urgency(outcomes.status(row)) == rank) {
            if shown.len() == ROWS_SHOWN {
                return shown;
            }
            let own = &mut left_of[outcomes.status(row) as usize];
            if let Some(room) = [own, &mut spare].into_iter().find(|room| **room > 0) {
                *room -= 1;
                shown.push(row);
            }
        }
    }
    shown
}

fn months(all: &[Month]) -> Vec<MonthLine<'_>> {
    let due = |amounts: Amounts| amounts.source.unwrap_or(amounts.file);
    let mut lines = Vec::new();
    for months in all.chunk_by(|a, b| a.currency == b.currency) {
        let most = months.iter().map(|month| due(month.amounts).max(month.amounts.org)).max().unwrap_or_default();
        let width = |amount: Decimal| {
            let share = amount.checked_div(most).filter(|_| amount.is_sign_positive());
            share.and_then(|share| share.saturating_mul(Decimal::ONE_HUNDRED).ceil().to_u8()).unwrap_or(0)
        };
        lines.extend(months.iter().map(|Month { month, currency, amounts }| MonthLine {
            month: month.as_deref().unwrap_or("no date"),
            currency: currency.as_deref(),
            source: amounts.source.map(thousands),
            file: thousands(amounts.file),
            org: thousands(amounts.org),
            difference: Some(amounts.org.saturating_sub(due(*amounts))).filter(|it| !it.is_zero()).map(thousands),
            widths: [due(*amounts), amounts.org].map(width),
        }));
    }
    lines
}

fn urgency(status: Status) -> u8 {
    match status {
        Status::Held | Status::Pending => 1,
        _ if status.is_good() => 2,
        _ => 0,
    }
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
