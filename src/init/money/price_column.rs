//! Chooses the column that holds the price of one unit, and the columns that hold the amount of a whole line.

use super::lines::{Lines, Per};
use super::pricing::{Pricing, with_discounts};
use crate::init::columns::export::{NEARLY_ALL, share};
use crate::init::columns::headers::Meaning;

pub struct PriceColumns {
    /// The column that was chosen as the unit price.
    pub price: Option<usize>,
    /// Every column whose header and values allow it to be the unit price, the likeliest first.
    pub possible_prices: Vec<usize>,
    /// The columns that may hold a line's amount, the likeliest first.
    pub amounts: Vec<usize>,
}

/// The price is the first of these that exists:
///
/// 1. a possible price that gives one of the amounts when it is multiplied by the quantity, perhaps less a discount;
/// 2. the possible price with the likeliest header;
/// 3. the only column, of any header, that gives an amount when it is multiplied by the quantity.
pub fn find(lines: &Lines) -> PriceColumns {
    let export = lines.export;
    let mut prices = Vec::new();
    let mut amounts_called_price = Vec::new();
    for column in usable_columns(lines, Meaning::Price) {
        // A vague header on a value that all lines of an order share is more likely the order's.
        if export.is_weak(column, Meaning::Price) && export.is_same_within_orders(column) == Some(true) {
            continue;
        }
        if is_price_of_whole_line(lines, column) {
            amounts_called_price.push(column);
        } else if !is_contradicted_by_amounts(lines, column) {
            prices.push(column);
        }
    }
    // With no other price, a column called `Amount` is the price if repeat sales show that it is for one unit.
    if prices.is_empty() {
        prices = usable_columns(lines, Meaning::Amount);
        prices.retain(|&column| {
            !export.is_only_hinted(column, Meaning::Amount) && lines.per_by_repeat_sales(column) == Some(Per::Unit)
        });
    }
    let price_called_amount = prices.first().copied().filter(|&first| export.guess(first, Meaning::Price).is_none());
    let likeliest = export.likeliest(Meaning::Price, |column| prices.contains(&column)).or(price_called_amount);

    let mut amounts = usable_columns(lines, Meaning::Amount);
    amounts.retain(|&column| !prices.contains(&column) && may_be_line_amount(lines, column, likeliest));
    amounts.extend(amounts_called_price);

    let gives_an_amount = |&price: &usize| {
        let pricings = with_discounts(lines, Pricing::from_price(lines, price));
        pricings.iter().any(|pricing| amounts.iter().any(|&amount| pricing.matches(lines, amount)))
    };
    let price = prices.iter().copied().find(gives_an_amount).or(likeliest).or_else(|| find_price_by_arithmetic(lines));
    amounts.retain(|&amount| Some(amount) != price);
    PriceColumns { price, possible_prices: prices, amounts }
}

/// The columns of numbers with this meaning that enough lines fill.
fn usable_columns(lines: &Lines, meaning: Meaning) -> Vec<usize> {
    let export = lines.export;
    let mut columns = export.numeric_candidates(meaning);
    columns.retain(|&column| {
        // A bundle or a gift may have no price, so a clear header of a price needs fewer lines.
        let least_share = if export.is_weak(column, Meaning::Price) { NEARLY_ALL } else { 0.7 };
        export.filled_share_of_lines(column, lines.required.quantity) >= least_share && !lines.is_quantity(column)
    });
    columns
}

/// Amazon's `item-price` is for all the units of a line. Of any other column, only repeat sales can show that.
fn is_price_of_whole_line(lines: &Lines, price: usize) -> bool {
    match lines.per_by_repeat_sales(price) {
        Some(per) => per == Per::Line,
        None => lines.export.header(price).eq_ignore_ascii_case("item-price"),
    }
}

/// Whether the export has clearly named amounts, and quantity times this price is nothing like any of them. No tax or
/// discount explains a factor of 20 on most rows.
fn is_contradicted_by_amounts(lines: &Lines, price: usize) -> bool {
    let export = lines.export;
    let mut amounts = usable_columns(lines, Meaning::Amount);
    amounts.retain(|&amount| !export.is_weak(amount, Meaning::Amount));
    let pricing = Pricing::from_price(lines, price);
    let is_far_from = |&amount: &usize| {
        let is_far = |&row: &usize| !(0.05..20.0).contains(&(pricing.amounts[row] / lines.value(amount, row)).abs());
        share(&export.rows, is_far) > 0.5 && !export.is_all_zero(amount)
    };
    !amounts.is_empty() && amounts.iter().all(is_far_from)
}

/// A column called `Total` or `Amount` is often the order's total, or has other money in it such as shipping. Beside a
/// price, an amount is checked against that price. With no price it would be imported, so more is asked of it.
fn may_be_line_amount(lines: &Lines, column: usize, price: Option<usize>) -> bool {
    let export = lines.export;
    let per = lines.per_by_repeat_sales(column);
    if export.is_same_within_orders(column) == Some(true) || per == Some(Per::Unit) {
        return false;
    }
    if price.is_some() || !export.is_weak(column, Meaning::Amount) {
        return true;
    }
    let is_vague = export.is_only_hinted(column, Meaning::Amount) || export.guess(column, Meaning::Total).is_some();
    let has_other_money = export.columns().any(|other| {
        other != column
            && !lines.is_quantity(other)
            && export.guess(other, Meaning::Discount).is_none()
            && export.holds_numbers(other)
            && export.has_fractions(other)
    });
    if is_vague && has_other_money {
        return false;
    }
    per == Some(Per::Line) || (lines.required.quantity.is_some() && !lines.has_commissions())
}

/// For a price with an unknown header. At least two rows must have several units, since multiplying by 1 proves
/// nothing.
fn find_price_by_arithmetic(lines: &Lines) -> Option<usize> {
    let export = lines.export;
    if lines.rows_with_several_units().count() < 2 {
        return None;
    }
    let mut amounts = export.numeric_candidates(Meaning::Amount);
    amounts.retain(|&amount| !lines.is_quantity(amount));
    export.only_column(|column| {
        // Values of a few cents would match small amounts by the rounding margin alone.
        let is_large_enough = |&row: &usize| lines.value(column, row).abs() >= 0.1;
        !lines.is_quantity(column)
            && !export.is_all_zero(column)
            && share(&export.rows, is_large_enough) >= NEARLY_ALL
            && amounts
                .iter()
                .any(|&amount| amount != column && Pricing::from_price(lines, column).matches(lines, amount))
    })
}
