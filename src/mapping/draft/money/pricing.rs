//! The ways in which a line's amount could come of its cells.

use super::lines::Lines;
use crate::mapping::draft::columns::export::{Sheet, share};
use crate::mapping::draft::toml_text::{Setting, rule, string};

/// One way.
#[derive(Clone)]
pub struct Pricing {
    pub setting: Setting,
    /// By row of the table.
    pub amounts: Vec<f64>,
    pub columns: Vec<usize>,
}

impl Sheet<'_> {
    /// How a formula names a column of numbers.
    pub fn operand(&self, column: usize) -> String {
        let name = format!("{{{}}}", self.name(column));
        if self.texts(column).any(|text| text.ends_with('%')) { format!("replace({name}, \"%\", \"\")") } else { name }
    }
}

impl Lines<'_, '_> {
    fn way(&self, target: &str, rule: String, columns: Vec<usize>, amount: impl Fn(usize) -> f64) -> Pricing {
        Pricing {
            setting: Setting::new(target, rule),
            amounts: (0..self.sheet.table.len()).map(amount).collect(),
            columns,
        }
    }

    pub fn by_price(&self, price: usize) -> Pricing {
        let amount = |row| self.units(row) * self.value(price, row);
        self.way("OrderItem.UnitPrice", string(self.sheet.name(price)), vec![price], amount)
    }

    pub fn by_amount(&self, amount: usize) -> Pricing {
        self.way("line_total", string(self.sheet.name(amount)), vec![amount], |row| self.value(amount, row))
    }

    /// The plain way, then the same less each discount: as a fraction, in percent, for the line, and for each unit.
    pub fn with_discounts(&self, plain: Pricing) -> Vec<Pricing> {
        let (sheet, target) = (self.sheet, plain.setting.key.as_str());
        let base = sheet.operand(plain.columns[0]);
        let units = self
            .roles
            .quantity
            .filter(|_| target != "line_total")
            .map(|quantity| format!(" * {}", sheet.operand(quantity)));
        let mut ways = Vec::new();
        for discount in sheet.figures("discount").into_iter().filter(|&column| !sheet.is_all_zero(column)).take(3) {
            let (off, gross) = (|row| self.value(discount, row).abs(), |row: usize| plain.amounts[row]);
            let is_negative = sheet.rows.iter().any(|&row| self.value(discount, row) < 0.0);
            let cell = format!("coalesce({}, 0)", sheet.operand(discount));
            let (cell, most) = (
                if is_negative { format!("abs({cell})") } else { cell },
                sheet.rows.iter().map(|&row| off(row)).fold(0.0, f64::max),
            );
            let mut add = |fits: bool, how: &str, target, formula: String, amount: &dyn Fn(usize) -> f64| {
                let columns = vec![plain.columns[0], discount];
                ways.extend(fits.then(|| {
                    let mut way = self.way(target, rule(&[("formula", string(&formula))]), columns, amount);
                    way.setting.remark = Some(format!("the discount is {how}"));
                    way
                }));
            };
            let (less_fraction, less_percent) =
                (format!("{base} * (1 - {cell})"), format!("{base} * (1 - {cell} / 100)"));
            let line_less = format!("{base}{} - {cell}", units.as_deref().unwrap_or_default());
            add(most <= 1.0, "a fraction", target, less_fraction, &|row| gross(row) * (1.0 - off(row)));
            add(most <= 100.0, "in percent", target, less_percent, &|row| gross(row) * (1.0 - off(row) / 100.0));
            add(true, "money off the line", "line_total", line_less, &|row| gross(row) - off(row));
            add(units.is_some(), "money off each unit", target, format!("{base} - {cell}"), &|row| {
                gross(row) - off(row) * self.units(row)
            });
        }
        [plain].into_iter().chain(ways).collect()
    }

    /// Whether a column holds these amounts, perhaps with their tax, or with the sign of a ledger.
    pub fn explains(&self, way: &Pricing, amount: usize) -> bool {
        let taxes = self.sheet.figures("tax");
        let holds = |taxes: &[usize]| {
            let gap = |row| {
                self.value(amount, row).abs()
                    - (way.amounts[row] + taxes.iter().map(|&tax| self.value(tax, row)).sum::<f64>()).abs()
            };
            share(&self.sheet.rows, |&row| gap(row).abs() <= 0.011 + 0.005 * self.units(row).abs()) >= 0.98
        };
        holds(&[]) || holds(&taxes) || taxes.chunks(1).any(holds)
    }
}
