//! Proves a pricing by the export's own order totals, and finds what else is in those totals.
//!
//! Say that an order's lines come to 60, and it has `Shipping` 5, `Taxes` 12 and `Total` 77. The gap of 17 is closed by
//! shipping and tax. The search tries each total, each pricing and each choice of such charges. A combination is a
//! proof if nine orders in ten add up.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::pricing::Pricing;
use crate::init::columns::export::{Export, Group, NEARLY_ALL};
use crate::init::columns::headers::Meaning;

/// Every subset of the charges is tried, so the work grows exponentially with their number.
const MAX_CHARGE_COLUMNS: usize = 8;
const MAX_TOTALS: usize = 6;
/// The charges are chosen on this many orders, and the choice is then checked on all orders.
const ORDERS_SEARCHED: usize = 100;

/// The file of the lines, and the file of their orders if that is a different one.
#[derive(Clone, Copy)]
pub struct Exports<'a> {
    pub lines: &'a Export<'a>,
    pub orders: Option<&'a Export<'a>>,
}

/// One of the two [`Exports`].
#[derive(Clone, Copy, PartialEq)]
pub enum File {
    Lines,
    Orders,
}

/// A column of either file that may hold a total, or a charge: shipping, a discount, a fee or tax.
#[derive(Clone, Copy)]
pub struct MoneyColumn<'a> {
    pub meaning: Meaning,
    pub file: File,
    pub export: &'a Export<'a>,
    pub index: usize,
}

/// How the rows of an order give the order's amount.
#[derive(Clone, Copy, PartialEq)]
pub enum PerOrder {
    /// The amount stands on one row, or is repeated on every row.
    Once,
    /// Each row has a part of the amount.
    Sum,
}

/// One reading of a column, with the amount that it gives for each order.
#[derive(Clone)]
pub struct OrderAmounts<'a> {
    pub column: MoneyColumn<'a>,
    pub per_order: PerOrder,
    /// In the same order as the orders of the file of lines. A discount is negative.
    values: Vec<f64>,
}

/// For nearly all orders, `total` is the sum of the lines and the `charges`.
pub struct Proof<'a> {
    /// The index of the pricing by which the lines add up.
    pub pricing: usize,
    pub total: OrderAmounts<'a>,
    pub charges: Vec<OrderAmounts<'a>>,
    pub orders_adding_up: usize,
}

impl<'a> Exports<'a> {
    /// The columns of numbers that may have this meaning: first those of the file of lines, the likeliest first.
    pub fn columns(self, meaning: Meaning) -> Vec<MoneyColumn<'a>> {
        let mut columns = Vec::new();
        for (file, export) in [(File::Lines, Some(self.lines)), (File::Orders, self.orders)] {
            let Some(export) = export else { continue };
            for index in export.numeric_candidates(meaning) {
                columns.push(MoneyColumn { meaning, file, export, index });
            }
        }
        columns
    }

    /// The possible readings of each column with this meaning. A column of zeros proves nothing, and is left out.
    fn readings(self, meaning: Meaning) -> Vec<Vec<OrderAmounts<'a>>> {
        let columns = self.columns(meaning).into_iter().filter(|column| !column.is_all_zero());
        columns.map(|column| column.readings(&self.lines.orders)).collect()
    }
}

impl<'a> MoneyColumn<'a> {
    pub fn header(self) -> &'a str {
        self.export.header(self.index)
    }

    pub fn is_all_zero(self) -> bool {
        self.export.is_all_zero(self.index)
    }

    pub fn differs_within_orders(self) -> bool {
        self.export.is_same_within_orders(self.index) == Some(false)
    }

    pub(super) fn is_read_by(self, pricing: &Pricing) -> bool {
        self.file == File::Lines && pricing.reads(self.index)
    }

    /// Shipping of 5 on both rows of an order may be 5 or 10 for the order, so a column can have both readings.
    fn readings(self, orders: &[Group]) -> Vec<OrderAmounts<'a>> {
        let rows_by_key: HashMap<&str, &[usize]> =
            self.export.orders.iter().map(|order| (order.key, &order.rows[..])).collect();
        let mut firsts = Vec::new();
        let mut sums = Vec::new();
        let mut has_several_parts = false;
        for order in orders {
            let rows = rows_by_key.get(order.key).copied().unwrap_or_default();
            let parts = || rows.iter().filter_map(|&row| self.signed_amount(row));
            firsts.push(parts().next().unwrap_or(0.0));
            sums.push(parts().sum());
            has_several_parts |= parts().nth(1).is_some();
        }
        let mut readings = Vec::new();
        if !self.differs_within_orders() {
            readings.push(OrderAmounts { column: self, per_order: PerOrder::Once, values: firsts });
        }
        if has_several_parts {
            readings.push(OrderAmounts { column: self, per_order: PerOrder::Sum, values: sums });
        }
        readings
    }

    /// Exports write a discount with either sign, and it always lowers the total.
    fn signed_amount(self, row: usize) -> Option<f64> {
        let number = self.export.number(self.index, row)?;
        Some(if self.meaning == Meaning::Discount { -number.abs() } else { number })
    }
}

impl<'a> Proof<'a> {
    pub fn charges_of(&self, meaning: Meaning) -> impl Iterator<Item = &OrderAmounts<'a>> {
        self.charges.iter().filter(move |charge| charge.column.meaning == meaning)
    }
}

/// The first total that has a proof wins, and a grand total is tried before a subtotal. For that total, the pricing by
/// which most orders add up wins, and in a tie the likelier pricing.
pub fn prove<'a>(exports: Exports<'a>, pricings: &[Pricing]) -> Option<Proof<'a>> {
    let orders = &exports.lines.orders;
    let search = Search {
        orders,
        pricings,
        charges: likeliest_charges(exports),
        tolerances: orders.iter().map(|order| 0.01 * order.rows.len() as f64 + 1e-6).collect(),
    };
    let mut totals: Vec<OrderAmounts> = exports.readings(Meaning::Total).into_iter().flatten().collect();
    totals.sort_by_key(|total| total.column.export.guess(total.column.index, Meaning::Total).map(|guess| guess.rank));
    totals.iter().take(MAX_TOTALS).find_map(|total| {
        let proofs = (0..pricings.len()).filter_map(|pricing| search.attempt(total, pricing));
        proofs.min_by_key(|proof| Reverse(proof.orders_adding_up))
    })
}

/// The readings of each column to try. The kinds of charge take turns, so that many tax columns cannot crowd out a fee.
fn likeliest_charges(exports: Exports<'_>) -> Vec<Vec<OrderAmounts<'_>>> {
    let mut kinds = [Meaning::Shipping, Meaning::Discount, Meaning::Tax, Meaning::Fee]
        .map(|kind| exports.readings(kind).into_iter());
    let mut charges = Vec::new();
    for _ in 0..MAX_CHARGE_COLUMNS {
        for columns in &mut kinds {
            charges.extend(columns.next());
        }
    }
    charges.truncate(MAX_CHARGE_COLUMNS);
    charges
}

struct Search<'s, 'a> {
    orders: &'s [Group<'a>],
    pricings: &'s [Pricing],
    /// For each column of a charge, its readings. At most one reading of a column is chosen.
    charges: Vec<Vec<OrderAmounts<'a>>>,
    /// How far each order may be off: a cent for each of its lines.
    tolerances: Vec<f64>,
}

/// Some charges, and how many orders add up with them.
struct Choice<'s, 'a> {
    charges: Vec<&'s OrderAmounts<'a>>,
    orders_adding_up: usize,
}

impl Choice<'_, '_> {
    /// More orders are better, and then fewer charges.
    fn merit(&self) -> (usize, Reverse<usize>) {
        (self.orders_adding_up, Reverse(self.charges.len()))
    }
}

impl<'a> Search<'_, 'a> {
    fn attempt(&self, total: &OrderAmounts<'a>, pricing_index: usize) -> Option<Proof<'a>> {
        let pricing = &self.pricings[pricing_index];
        // A column cannot prove itself.
        if total.column.is_read_by(pricing) {
            return None;
        }
        let mut gaps = Vec::new();
        for (order, total) in self.orders.iter().zip(&total.values) {
            gaps.push(total - order.rows.iter().map(|&row| pricing.amounts[row]).sum::<f64>());
        }
        // A discount that is in the pricing must not be taken off a second time.
        let columns: Vec<&[OrderAmounts]> = (self.charges.iter().map(Vec::as_slice))
            .filter(|readings| !readings.iter().any(|reading| reading.column.is_read_by(pricing)))
            .collect();
        let charges = self.best_choice(&gaps[..gaps.len().min(ORDERS_SEARCHED)], &columns).charges;

        for (order, gap) in gaps.iter_mut().enumerate() {
            *gap -= charges.iter().map(|charge| charge.values[order]).sum::<f64>();
        }
        let orders_adding_up = self.count_closed(&gaps);
        if orders_adding_up == 0 || (orders_adding_up as f64) < NEARLY_ALL * self.orders.len() as f64 {
            return None;
        }
        let charges = charges.into_iter().cloned().collect();
        Some(Proof { pricing: pricing_index, total: total.clone(), charges, orders_adding_up })
    }

    /// Finds the charges with which most orders add up. It tries leaving the first column out, then each reading of
    /// that column, and recurses on the other columns. A tie goes to using the column, and to its earlier reading.
    fn best_choice<'s>(&self, gaps: &[f64], columns: &[&'s [OrderAmounts<'a>]]) -> Choice<'s, 'a> {
        let Some((readings, other_columns)) = columns.split_first() else {
            return Choice { charges: Vec::new(), orders_adding_up: self.count_closed(gaps) };
        };
        let mut best = self.best_choice(gaps, other_columns);
        for reading in readings.iter().rev() {
            let remaining: Vec<f64> = gaps.iter().zip(&reading.values).map(|(gap, value)| gap - value).collect();
            let mut choice = self.best_choice(&remaining, other_columns);
            choice.charges.insert(0, reading);
            if choice.merit() >= best.merit() {
                best = choice;
            }
        }
        best
    }

    fn count_closed(&self, gaps: &[f64]) -> usize {
        gaps.iter().zip(&self.tolerances).filter(|&(gap, &tolerance)| gap.abs() <= tolerance).count()
    }
}
