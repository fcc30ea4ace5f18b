//! Tests the possible pricings against the line amounts that the export itself gives, and words what stays in doubt.
//!
//! With a price of 20, a quantity of 3, a discount of 10 and an amount of 54, the amount proves that the discount is a
//! percentage. Without such an amount all the pricings stay open, and the order totals may decide between them.

use super::lines::Lines;
use super::price_column::{self, PriceColumns};
use super::pricing::{Pricing, with_discounts};
use crate::init::columns::export::share;
use crate::init::columns::headers::Meaning;

#[derive(Default)]
pub struct Pricings {
    /// The likeliest first. Empty if the export has neither a price nor an amount.
    pub candidates: Vec<Pricing>,
    /// An amount column has shown how the discount counts, so there is only one candidate.
    pub is_discount_proven: bool,
    /// Some line has a quantity above 1. Only then can an order's total tell a unit price from a line's amount.
    pub has_several_units: bool,
}

pub fn choose(lines: &Lines) -> Pricings {
    let export = lines.export;
    let columns = price_column::find(lines);
    let Some(plain) = plain_pricing(lines, &columns) else { return Pricings::default() };
    let has_several_units = lines.has_several_units();

    let mut other_amounts = columns.amounts.clone();
    other_amounts.retain(|&amount| !plain.matches(lines, amount));
    let is_confirmed = columns.price.is_none() || other_amounts.len() < columns.amounts.len();

    let mut candidates = with_discounts(lines, plain);
    if let Some(proven) = other_amounts.iter().find_map(|&amount| proven_discount(lines, &candidates, amount)) {
        return Pricings { candidates: vec![proven], is_discount_proven: true, has_several_units };
    }

    let mut setting = candidates[0].setting.clone();
    if let Some(doubt) = unit_or_line_doubt(lines, &candidates[0], &columns, is_confirmed) {
        setting = setting.off().money_todo(doubt);
        // The order totals may yet show that the price is for the whole line.
        if let Some(price) = columns.price {
            candidates.push(Pricing::from_amount(lines, price));
        }
    } else {
        if !is_confirmed && let Some(&amount) = other_amounts.iter().find(|&&it| !export.is_weak(it, Meaning::Amount)) {
            setting = setting.money_todo(format!(
                "quantity times this price is not \"{0}\"; if that is what was sold for, map line_total = \"{0}\" instead",
                export.header(amount)
            ));
        }
        if !has_several_units && columns.price.is_some_and(|price| !lines.is_shown_per_unit(price)) {
            setting = setting.remark("taken to be for one unit; if it is for the whole line, map line_total");
        }
    }
    candidates[0].setting = setting;

    for amount in other_amounts {
        if !export.is_only_hinted(amount, Meaning::Amount) {
            candidates.push(Pricing::from_amount(lines, amount));
        }
    }
    Pricings { candidates, is_discount_proven: false, has_several_units }
}

/// The pricing with no discount: by the price if there is one, or else by the likeliest amount.
fn plain_pricing(lines: &Lines, columns: &PriceColumns) -> Option<Pricing> {
    if let Some(price) = columns.price {
        return Some(Pricing::from_price(lines, price));
    }
    let amount = *columns.amounts.first()?;
    // A header that is only a hint is too little to choose among several amounts.
    if lines.export.is_only_hinted(amount, Meaning::Amount) && columns.amounts.len() > 1 {
        return None;
    }
    Some(Pricing::from_amount(lines, amount))
}

/// The pricing that gives `amount`, if a discount explains why the plain pricing does not. `pricings` are as
/// [`with_discounts`] lists them.
fn proven_discount(lines: &Lines, pricings: &[Pricing], amount: usize) -> Option<Pricing> {
    let (plain, discounted) = pricings.split_first()?;
    let mut proven = match discounted.iter().find(|pricing| pricing.matches(lines, amount)) {
        Some(pricing) => pricing.clone(),
        None if is_after_unknown_discount(lines, plain, amount) => Pricing::from_amount(lines, amount),
        None => return None,
    };
    proven.setting.remark = Some(format!("after discounts, as \"{}\" has it", lines.export.header(amount)));
    Some(proven)
}

/// Whether `amount` is quantity times price, less a discount that no formula of ours reproduces. It must never be more
/// than that product. And the export must have a discount column, or the two must be equal on over a fifth of the rows.
fn is_after_unknown_discount(lines: &Lines, plain: &Pricing, amount: usize) -> bool {
    let export = lines.export;
    if plain.is_line_total() || export.is_only_hinted(amount, Meaning::Amount) || lines.has_commissions() {
        return false;
    }
    let discount = |row: usize| plain.amounts[row].abs() - lines.value(amount, row).abs();
    let has_discount_column = !export.numeric_candidates(Meaning::Discount).is_empty();
    export.rows.iter().all(|&row| discount(row) > -0.02)
        && (has_discount_column || share(&export.rows, |&row| discount(row) < 0.02) > 0.2)
}

/// The TODO for a plain pricing whose column could as well be for the whole line as for one unit. None if there is no
/// such doubt. `is_confirmed` says that quantity times price gives one of the export's amounts.
fn unit_or_line_doubt(lines: &Lines, plain: &Pricing, columns: &PriceColumns, is_confirmed: bool) -> Option<String> {
    let export = lines.export;
    let todo = |taken_for: &str, other: &str| {
        Some(format!(
            "switch this on if it is for {taken_for}, which the file does not show; if not, map it to {other}"
        ))
    };
    if plain.is_line_total() {
        let is_certain = lines.required.quantity.is_none() || lines.is_shown_per_line(plain.column);
        return if is_certain { None } else { todo("the whole line", "OrderItem.UnitPrice") };
    }
    if lines.is_shown_per_unit(plain.column) {
        return None;
    }
    if lines.has_several_units() {
        return if is_confirmed { None } else { todo("one unit", "line_total") };
    }
    // Every quantity is 1, so `Price` will do, unless a column such as `Item price` has other values.
    let rival = columns.possible_prices.iter().find(|&&other| {
        export.header(other).to_lowercase().contains("item")
            && !export.is_all_zero(other)
            && export.rows.iter().any(|&row| lines.value(other, row) != lines.value(plain.column, row))
    })?;
    let rival = export.header(*rival);
    Some(format!("no row has several units, so nothing shows whether this or \"{rival}\" is the price of one"))
}
