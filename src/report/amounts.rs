//! Adds up the orders' amounts in the source system, the file and the org: in all, by currency and by month.

use std::collections::BTreeMap;

use foldhash::HashMap;
use rayon::prelude::*;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use crate::ledger::Ledger;
use crate::mapping::{Field, Role};
use crate::model::ORDER;
use crate::orders::{Forest, Rec};
use crate::support::money::money;

#[derive(Debug, Default, Clone, Copy, Serialize, Deserialize)]
pub struct Amounts {
    /// The sum of the totals that the source system states. None unless `order_total` is mapped.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<Decimal>,
    /// Quantity times price, over the file's lines.
    pub file: Decimal,
    /// The same over the lines that were read back from the org.
    pub org: Decimal,
}

/// The orders of one currency that start in one month.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Month {
    /// Such as `2026-03`. None for the orders that have no `EffectiveDate` in the file.
    pub month: Option<String>,
    pub currency: Option<String>,
    #[serde(flatten)]
    pub amounts: Amounts,
}

/// Each sum is made from unrounded amounts, and then rounded to its currency's decimals.
pub struct Sums {
    pub all: Amounts,
    pub by_currency: BTreeMap<String, Amounts>,
    pub by_month: Vec<Month>,
}

impl Amounts {
    pub fn add(&mut self, other: Self) {
        self.source = match (self.source, other.source) {
            (Some(own), Some(more)) => Some(own.saturating_add(more)),
            (own, more) => own.or(more),
        };
        self.file = self.file.saturating_add(other.file);
        self.org = self.org.saturating_add(other.org);
    }

    fn rounded(self, currency: Option<&str>) -> Self {
        let source = self.source.map(|source| money(source, currency));
        Self { source, file: money(self.file, currency), org: money(self.org, currency) }
    }
}

impl Sums {
    pub fn of(forest: &Forest, ledger: &Ledger) -> Self {
        let mut all = Amounts::default();
        let mut by_currency: BTreeMap<String, Amounts> = BTreeMap::new();
        let mut by_month = Vec::new();
        for (Key { currency, month }, amounts) in by_currency_and_month(forest, ledger) {
            all.add(amounts);
            if let Some(currency) = currency {
                by_currency.entry(currency.into()).or_default().add(amounts);
            }
            by_month.push(Month {
                month: month.map(Into::into),
                currency: currency.map(Into::into),
                amounts: amounts.rounded(currency),
            });
        }
        for (currency, amounts) in &mut by_currency {
            *amounts = amounts.rounded(Some(currency));
        }
        Self { all: all.rounded(only_currency(&by_currency)), by_currency, by_month }
    }
}

/// None if the orders have no currency, or several.
pub fn only_currency(by_currency: &BTreeMap<String, Amounts>) -> Option<&str> {
    if by_currency.len() == 1 { by_currency.keys().next().map(String::as_str) } else { None }
}

/// It sorts by currency first.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Key<'a> {
    currency: Option<&'a str>,
    month: Option<&'a str>,
}

fn by_currency_and_month<'a>(forest: &'a Forest, ledger: &Ledger) -> BTreeMap<Key<'a>, Amounts> {
    let amount_of = forest.line_amounts();
    let total = forest.rows.with_role(ORDER, &Role::OrderTotal);
    let currency = forest.rows.value_field(ORDER, "CurrencyIsoCode");
    let date = forest.rows.value_field(ORDER, "EffectiveDate");
    let add_order = |mut sums: HashMap<Key<'a>, Amounts>, &order: &Rec| {
        let row = forest.row(order);
        let text = |field: Option<&'a Field>| field?.get(row);
        let key = Key { currency: text(currency), month: text(date).and_then(|day| day.get(.."YYYY-MM".len())) };
        sums.entry(key).or_default().add(Amounts {
            source: total.map(|total| total.number(row).unwrap_or_default()),
            file: forest.lines_of(order).filter_map(&amount_of).fold(Decimal::ZERO, Decimal::saturating_add),
            org: ledger.facts().org_amount(order),
        });
        sums
    };
    // Each thread adds up a share of the orders.
    let orders: Vec<Rec> = forest.all_of(ORDER).collect();
    let partial_sums: Vec<_> = orders.par_iter().fold(HashMap::default, add_order).collect();
    let mut sums: BTreeMap<Key, Amounts> = BTreeMap::new();
    for (key, amounts) in partial_sums.into_iter().flatten() {
        sums.entry(key).or_default().add(amounts);
    }
    sums
}
