//! What the orders come to, in the source, the file and the org: in all, by currency and by month.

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
    /// The sum of `order_total`, where that is mapped.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source: Option<Decimal>,
    pub file: Decimal,
    pub org: Decimal,
}

/// The orders of one currency that start in one month.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Month {
    /// `2026-03`. None for orders that the file gives no date.
    pub month: Option<String>,
    pub currency: Option<String>,
    #[serde(flatten)]
    pub amounts: Amounts,
}

/// Each is rounded by itself, to its currency's decimals.
pub struct Sums {
    pub all: Amounts,
    pub by_currency: BTreeMap<String, Amounts>,
    pub by_month: Vec<Month>,
}

impl Amounts {
    fn add(&mut self, other: Self) {
        let source = self.source.into_iter().chain(other.source).reduce(Decimal::saturating_add);
        *self = Self { source, file: self.file.saturating_add(other.file), org: self.org.saturating_add(other.org) };
    }

    pub fn plus(mut self, other: Self) -> Self {
        self.add(other);
        self
    }

    fn rounded(self, currency: Option<&str>) -> Self {
        let source = self.source.map(|source| money(source, currency));
        Self { source, file: money(self.file, currency), org: money(self.org, currency) }
    }
}

impl Sums {
    pub fn of(forest: &Forest, ledger: &Ledger) -> Self {
        let months = by_currency_and_month(forest, ledger);
        let (mut all, mut by_currency) = (Amounts::default(), BTreeMap::<String, Amounts>::new());
        for (&(currency, _), &amounts) in &months {
            all.add(amounts);
            currency.into_iter().for_each(|currency| by_currency.entry(currency.into()).or_default().add(amounts));
        }
        by_currency.iter_mut().for_each(|(currency, amounts)| *amounts = amounts.rounded(Some(currency)));
        let month = |((currency, month), amounts): (Key, Amounts)| Month {
            month: month.map(Into::into),
            currency: currency.map(Into::into),
            amounts: amounts.rounded(currency),
        };
        Self {
            all: all.rounded(only_currency(&by_currency)),
            by_currency,
            by_month: months.into_iter().map(month).collect(),
        }
    }
}

pub fn only_currency(by_currency: &BTreeMap<String, Amounts>) -> Option<&str> {
    by_currency.keys().next().filter(|_| by_currency.len() == 1).map(String::as_str)
}

/// A currency and a month.
type Key<'a> = (Option<&'a str>, Option<&'a str>);

fn by_currency_and_month<'a>(forest: &'a Forest, ledger: &Ledger) -> BTreeMap<Key<'a>, Amounts> {
    let (rows, amount_of) = (&forest.rows, forest.line_amounts());
    let total = rows.with_role(ORDER, &Role::OrderTotal);
    let (currency, date) = (rows.value_field(ORDER, "CurrencyIsoCode"), rows.value_field(ORDER, "EffectiveDate"));
    let add = |mut sums: HashMap<Key<'a>, Amounts>, &order: &Rec| {
        let row = forest.row(order);
        let text = |field: Option<&'a Field>| field?.get(row);
        sums.entry((text(currency), text(date).and_then(|day| day.get(..7)))).or_default().add(Amounts {
            source: total.map(|total| total.number(row).unwrap_or_default()),
            file: forest.lines_of(order).filter_map(&amount_of).fold(Decimal::ZERO, Decimal::saturating_add),
            org: ledger.facts().org_amount(order),
        });
        sums
    };
    let parts: Vec<_> = Vec::from_iter(forest.all_of(ORDER)).par_iter().fold(HashMap::default, add).collect();
    let mut months: BTreeMap<Key, Amounts> = BTreeMap::new();
    parts.into_iter().flatten().for_each(|(key, amounts)| months.entry(key).or_default().add(amounts));
    months
}
