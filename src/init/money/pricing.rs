//! The ways to compute a line's amount from its cells: quantity times a price, or an amount as it stands, and either of
//! these less a discount.

use super::lines::Lines;
use crate::init::columns::export::{Export, share};
use crate::init::columns::headers::Meaning;
use crate::init::toml_text::{Setting, rule, string};

const UNIT_PRICE: &str = "OrderItem.UnitPrice";
const LINE_TOTAL: &str = "line_total";
const MAX_DISCOUNT_COLUMNS: usize = 3;

/// One way to compute a line's amount.
#[derive(Clone)]
pub struct Pricing {
    /// The line of the mapping that computes it.
    pub setting: Setting,
    /// The amount that it gives, for each row of the table.
    pub amounts: Vec<f64>,
    /// The column of the price or the amount.
    pub column: usize,
    /// The column of the discount that is taken off.
    pub discount: Option<usize>,
}

impl Pricing {
    pub fn from_price(lines: &Lines, column: usize) -> Self {
        let setting = Setting::new(UNIT_PRICE, string(lines.export.header(column)));
        let amounts = each_row(lines, |row| lines.quantity(row) * lines.value(column, row));
        Self { setting, amounts, column, discount: None }
    }

    pub fn from_amount(lines: &Lines, column: usize) -> Self {
        let setting = Setting::new(LINE_TOTAL, string(lines.export.header(column)));
        Self { setting, amounts: each_row(lines, |row| lines.value(column, row)), column, discount: None }
    }

    pub fn is_line_total(&self) -> bool {
        self.setting.key == LINE_TOTAL
    }

    pub fn reads(&self, column: usize) -> bool {
        self.column == column || self.discount == Some(column)
    }

    /// Whether a column holds the amounts of this pricing, on 98% of the rows. The column may include all the tax
    /// columns or any one of them, and it may have the opposite sign, as in a ledger.
    pub fn matches(&self, lines: &Lines, amount: usize) -> bool {
        let matches_with = |taxes: &[usize]| {
            let is_equal = |&row: &usize| {
                let tax: f64 = taxes.iter().map(|&tax| lines.value(tax, row)).sum();
                let gap = lines.value(amount, row).abs() - (self.amounts[row] + tax).abs();
                // The amount may be a cent off, and a rounded price half a cent for each unit.
                gap.abs() <= 0.011 + 0.005 * lines.quantity(row).abs()
            };
            share(&lines.export.rows, is_equal) >= 0.98
        };
        let taxes = lines.export.numeric_candidates(Meaning::Tax);
        matches_with(&[]) || matches_with(&taxes) || taxes.iter().any(|&tax| matches_with(&[tax]))
    }

    /// A discount of `0.1` or `10` may be a fraction, a percentage, money off the line, or money off each unit. Gives a
    /// pricing for each of these readings that the column's values allow.
    fn less_discount(&self, lines: &Lines, discount: usize) -> Vec<Self> {
        let export = lines.export;
        let gross = |row: usize| self.amounts[row];
        let off = |row: usize| lines.value(discount, row).abs();
        let largest = export.rows.iter().map(|&row| off(row)).fold(0.0, f64::max);

        let base = operand(export, self.column);
        let mut cell = format!("coalesce({}, 0)", operand(export, discount));
        if export.rows.iter().any(|&row| lines.value(discount, row) < 0.0) {
            cell = format!("abs({cell})");
        }
        let mut pricings = Vec::new();
        let mut add = |reading: &str, target: &str, formula: String, amounts: Vec<f64>| {
            let setting = Setting::new(target, rule(&[("formula", string(&formula))]))
                .remark(format!("the discount is {reading}"));
            pricings.push(Self { setting, amounts, column: self.column, discount: Some(discount) });
        };

        let target = &self.setting.key;
        if largest <= 1.0 {
            let amounts = each_row(lines, |row| gross(row) * (1.0 - off(row)));
            add("a fraction", target, format!("{base} * (1 - {cell})"), amounts);
        }
        if largest <= 100.0 {
            let amounts = each_row(lines, |row| gross(row) * (1.0 - off(row) / 100.0));
            add("in percent", target, format!("{base} * (1 - {cell} / 100)"), amounts);
        }
        let amounts = each_row(lines, |row| gross(row) - off(row));
        match lines.required.quantity {
            Some(quantity) if !self.is_line_total() => {
                let formula = format!("{base} * {} - {cell}", operand(export, quantity));
                add("money off the line", LINE_TOTAL, formula, amounts);
                let amounts = each_row(lines, |row| gross(row) - off(row) * lines.quantity(row));
                add("money off each unit", target, format!("{base} - {cell}"), amounts);
            }
            _ => add("money off the line", LINE_TOTAL, format!("{base} - {cell}"), amounts),
        }
        pricings
    }
}

/// The plain pricing first, then the same less each of the export's likeliest discount columns.
pub fn with_discounts(lines: &Lines, plain: Pricing) -> Vec<Pricing> {
    let export = lines.export;
    let discounts =
        export.numeric_candidates(Meaning::Discount).into_iter().filter(|&column| !export.is_all_zero(column));
    let mut pricings = Vec::new();
    for discount in discounts.take(MAX_DISCOUNT_COLUMNS) {
        pricings.extend(plain.less_discount(lines, discount));
    }
    pricings.insert(0, plain);
    pricings
}

/// How a formula reads a column of numbers: `{Discount}`, or `replace({Discount}, "%", "")` if it holds `15%`.
pub fn operand(export: &Export, column: usize) -> String {
    let cell = format!("{{{}}}", export.header(column));
    if export.texts(column).any(|text| text.ends_with('%')) { format!("replace({cell}, \"%\", \"\")") } else { cell }
}

fn each_row(lines: &Lines, amount: impl Fn(usize) -> f64) -> Vec<f64> {
    (0..lines.export.table.len()).map(amount).collect()
}
