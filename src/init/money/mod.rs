//! Drafts the money: the price, the control total, and extra lines for shipping, discounts and fees. A setting is
//! switched on only if the export's own headers or numbers support it. The rest is offered under a TODO.
//!
//! 1. `price_column` chooses the columns that hold a line's price and its amount. It asks `lines` whether a column is
//!    for one unit or for the whole line.
//! 2. `pricing` lists the ways to compute a line's amount from those columns, with and without a discount.
//! 3. `choose_pricing` tests these pricings against the export's line amounts.
//! 4. `total_proof` tests the remaining pricings against the export's order totals, and finds what else is in a total.
//! 5. This file turns the result into settings.

mod choose_pricing;
mod lines;
mod price_column;
mod pricing;
mod total_proof;

pub use total_proof::{Exports, File};

use super::columns::headers::Meaning;
use super::columns::required::{PRODUCT_CODE, RequiredColumns};
use super::todos::Todo;
use super::toml_text::{ExtraLine, Setting, rule, string};
use crate::support::text::{count, thousands};
use choose_pricing::Pricings;
use lines::Lines;
use pricing::{Pricing, operand};
use total_proof::{MoneyColumn, PerOrder, Proof};

/// The charges that can become an extra line, each with the product code that the draft proposes for the line. Tax is
/// not among them: it is taken off the control total instead.
const EXTRA_LINES: [(Meaning, &str); 3] =
    [(Meaning::Shipping, "SHIPPING"), (Meaning::Discount, "DISCOUNT"), (Meaning::Fee, "FEE")];

/// The settings about money, each with the file in whose draft it belongs.
#[derive(Default)]
pub struct Money {
    pub fields: Vec<(File, Setting)>,
    pub extra_lines: Vec<(File, ExtraLine)>,
    /// A sentence that says how many orders add up. None if the export has no totals to compare with.
    pub verdict: Option<String>,
}

/// `required` are the required columns of the file of lines.
pub fn draft(exports: Exports, required: &RequiredColumns) -> Money {
    let mut money = Money::default();
    let pricings = choose_pricing::choose(&Lines { export: exports.lines, required });
    let proof = total_proof::prove(exports, &pricings.candidates);
    let chosen = proof.as_ref().map_or(0, |proof| proof.pricing);
    let Some(pricing) = pricings.candidates.get(chosen) else { return money };

    money.fields.push((File::Lines, price_setting(pricing, &pricings, proof.as_ref())));
    if let Some(proof) = &proof {
        money.add_proven_charges(proof);
    }
    for (meaning, product_code) in EXTRA_LINES {
        let is_in_proof = proof.as_ref().is_some_and(|proof| proof.charges_of(meaning).next().is_some());
        let is_in_price = meaning == Meaning::Discount && (pricings.is_discount_proven || pricing.discount.is_some());
        if !is_in_proof && !is_in_price {
            money.offer_unproven_charge(exports, meaning, product_code, &pricings);
        }
    }
    match &proof {
        Some(proof) => money.add_proven_total(exports, proof),
        None => money.offer_unproven_total(exports, pricing),
    }
    money
}

/// The setting for `OrderItem.UnitPrice` or `line_total`.
fn price_setting(pricing: &Pricing, pricings: &Pricings, proof: Option<&Proof>) -> Setting {
    let mut setting = pricing.setting.clone();
    let Some(proof) = proof else { return setting };
    // If every quantity is 1, the totals add up whether the column is for one unit or for the line. That doubt stays.
    if pricings.has_several_units || !setting.is_off {
        setting.todo = None;
        setting.is_off = false;
    }
    if proof.pricing > 0 {
        setting = setting.remark("only so do the lines add up to the total; check whether tax is in it");
    }
    setting
}

impl Money {
    fn add_proven_charges(&mut self, proof: &Proof) {
        for charge in &proof.charges {
            if let Some((_, product_code)) = EXTRA_LINES.iter().find(|(meaning, _)| *meaning == charge.column.meaning) {
                self.extra_lines.push((charge.column.file, extra_line(charge.column, product_code, charge.per_order)));
            }
        }
    }

    /// The export may have a column for this charge, but no total shows how it counts. Offers the likeliest such
    /// column, preferably one that is not all zeros.
    fn offer_unproven_charge(&mut self, exports: Exports, meaning: Meaning, product_code: &str, pricings: &Pricings) {
        let Some(column) = exports.columns(meaning).into_iter().min_by_key(|column| column.is_all_zero()) else {
            return;
        };
        let why = if column.is_all_zero() {
            format!("\"{}\" is zero throughout, so nothing shows how it counts", column.header())
        } else {
            format!("no total shows how \"{}\" counts", column.header())
        };
        let differs_by_line = column.file == File::Lines && column.differs_within_orders();

        // A discount on each line belongs in the price, and not in an extra line.
        if meaning == Meaning::Discount && differs_by_line {
            let mut discounted = pricings.candidates.iter().filter(|pricing| pricing.discount == Some(column.index));
            if let Some(first) = discounted.next() {
                let todo = format!("{why}; if it is still to be taken off, use one of these in place of the price");
                self.fields.push((File::Lines, first.setting.clone().off().money_todo(todo)));
                for pricing in discounted {
                    self.fields.push((File::Lines, pricing.setting.clone().off()));
                }
                return;
            }
        }
        let mut line = extra_line(column, product_code, if differs_by_line { PerOrder::Sum } else { PerOrder::Once });
        let todo = format!("{why}; if it belongs in the org's total, switch this on");
        line.todo = Some(if column.is_all_zero() { Todo::Plain(todo) } else { Todo::Money(todo) });
        self.extra_lines.push((column.file, line));
    }

    fn add_proven_total(&mut self, exports: Exports, proof: &Proof) {
        if let Some(setting) = order_total(proof) {
            self.fields.push((proof.total.column.file, setting));
        }
        let taxes: Vec<String> =
            proof.charges_of(Meaning::Tax).map(|tax| format!("\"{}\"", tax.column.header())).collect();
        let less_taxes = if taxes.is_empty() { String::new() } else { format!(" less {}", taxes.join(" and ")) };
        self.verdict = Some(format!(
            "{} of {} add up to \"{}\"{less_taxes}",
            thousands(proof.orders_adding_up),
            count(exports.lines.orders.len(), "order"),
            proof.total.column.header()
        ));
    }

    /// Offers the first column that looks like the order's total, though the lines do not add up to it.
    fn offer_unproven_total(&mut self, exports: Exports, pricing: &Pricing) {
        if exports.lines.orders.is_empty() {
            return;
        }
        let total = exports.columns(Meaning::Total).into_iter().find(|total| {
            total.export.filled_share(total.index) > 0.0 && !total.differs_within_orders() && !total.is_read_by(pricing)
        });
        let Some(total) = total else { return };
        let todo = "the lines do not add up to this; map what else is in it, take any tax off with a formula, and switch it on";
        self.fields.push((total.file, Setting::new("order_total", string(total.header())).off().money_todo(todo)));
        let orders = count(exports.lines.orders.len(), "order");
        self.verdict = Some(format!("0 of {orders} are shown to add up to \"{}\"", total.header()));
    }
}

/// The control total, such as `{Total} - coalesce({Taxes}, 0)`. Tax is taken off, because the lines do not include it.
///
/// A formula sees one row at a time. So there is no setting if the total and its tax are in different files, or if one
/// of them is given once for the order and the other for each line.
fn order_total(proof: &Proof) -> Option<Setting> {
    let total = &proof.total;
    let export = total.column.export;
    let mut less_taxes = String::new();
    let mut is_tax_on_fewer_rows = false;
    for tax in proof.charges_of(Meaning::Tax) {
        if tax.column.file != total.column.file || tax.per_order != total.per_order {
            return None;
        }
        less_taxes += &format!(" - coalesce({}, 0)", operand(export, tax.column.index));
        is_tax_on_fewer_rows |= export.filled_share(tax.column.index) < export.filled_share(total.column.index);
    }
    let mut options = if less_taxes.is_empty() {
        vec![("column", string(total.column.header()))]
    } else {
        vec![("formula", string(&(operand(export, total.column.index) + &less_taxes)))]
    };
    if total.per_order == PerOrder::Sum {
        options.push(("per_order", string("sum")));
    } else if is_tax_on_fewer_rows {
        // The rows that repeat the total without its tax would disagree with the order's first row.
        options.push(("per_order", string("first")));
    }
    Some(Setting::new("order_total", rule(&options)).remark("an order that does not add up to this stays out"))
}

/// One order product for each order that has this charge. A discount gets a negative price.
fn extra_line(column: MoneyColumn, product_code: &str, per_order: PerOrder) -> ExtraLine {
    let cell = operand(column.export, column.index);
    let mut price = if column.meaning == Meaning::Discount {
        vec![("formula", string(&format!("-abs({cell})")))]
    } else {
        vec![("column", string(column.header()))]
    };
    if per_order == PerOrder::Sum {
        price.push(("per_order", string("sum")));
    }
    let settings = vec![
        Setting::new("per", string("order")),
        Setting::new("when", string(&format!("{cell} != 0"))),
        Setting::new(PRODUCT_CODE, rule(&[("value", string(product_code))])).remark("the org needs such a product"),
        Setting::new("OrderItem.Quantity", "{ value = 1 }"),
        Setting::new("OrderItem.UnitPrice", rule(&price)),
    ];
    ExtraLine { settings, todo: None }
}
