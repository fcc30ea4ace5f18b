//! An export's rows as order lines, and whether a column of money is for one unit or for the whole line.
//!
//! Exports use `Price` and `Amount` for either. Taking one for the other multiplies or divides the line's amount by its
//! quantity, so the values are searched for evidence.

use std::cmp::Ordering;

use foldhash::HashMap;

use crate::init::columns::export::Export;
use crate::init::columns::headers::{names_a_commission, says_per_line, says_per_unit};
use crate::init::columns::required::RequiredColumns;

/// What a column of money is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Per {
    Unit,
    Line,
}

pub struct Lines<'a> {
    pub export: &'a Export<'a>,
    pub required: &'a RequiredColumns,
}

impl Lines<'_> {
    /// With no quantity column, each row is one unit. A blank in the quantity column is 0.
    pub fn quantity(&self, row: usize) -> f64 {
        self.required.quantity.map_or(1.0, |column| self.value(column, row))
    }

    /// A cell as a number. A blank, or a text that is not a number, is 0.
    pub fn value(&self, column: usize, row: usize) -> f64 {
        self.export.number(column, row).unwrap_or(0.0)
    }

    pub fn is_quantity(&self, column: usize) -> bool {
        self.required.quantity == Some(column)
    }

    /// Only on these rows does a line's amount differ from its unit price.
    pub fn rows_with_several_units(&self) -> impl Iterator<Item = usize> {
        self.export.rows.iter().copied().filter(|&row| self.quantity(row) > 1.0)
    }

    pub fn has_several_units(&self) -> bool {
        self.rows_with_several_units().next().is_some()
    }

    /// In an export that has a marketplace's fees, an amount may be what the seller was left with after them.
    pub fn has_commissions(&self) -> bool {
        self.export.columns().any(|column| names_a_commission(self.export.header(column)))
    }

    /// Compares the sales of one product in different quantities. If 1 pump has the value 20 and 3 pumps have 20 too,
    /// the column is per unit. If 3 pumps have 60, it is per line. The majority decides, and a tie gives None.
    pub fn per_by_repeat_sales(&self, column: usize) -> Option<Per> {
        let product = self.required.product?.column;
        let is_near = |a: f64, b: f64| (a - b).abs() < 0.011;
        let mut first_sales = HashMap::default();
        let mut votes_for_unit = 0;
        let mut votes_for_line = 0;
        for &row in &self.export.rows {
            let quantity = self.quantity(row);
            let value = self.value(column, row);
            if quantity <= 0.0 || value == 0.0 {
                continue;
            }
            let (first_quantity, first_value) =
                *first_sales.entry(self.export.text(product, row)).or_insert((quantity, value));
            if quantity == first_quantity {
                continue;
            }
            if is_near(value, first_value) {
                votes_for_unit += 1;
            }
            if is_near(value / quantity, first_value / first_quantity) {
                votes_for_line += 1;
            }
        }
        match votes_for_unit.cmp(&votes_for_line) {
            Ordering::Greater => Some(Per::Unit),
            Ordering::Less => Some(Per::Line),
            Ordering::Equal => None,
        }
    }

    /// Whether the header, repeat sales or the cents show that a column is for one unit. 19.99 for 3 units is not
    /// whole cents for each unit, so it is unlikely to be a line's amount.
    pub fn is_shown_per_unit(&self, column: usize) -> bool {
        says_per_unit(self.export.header(column))
            || self.per_by_repeat_sales(column) == Some(Per::Unit)
            || (!self.always_divides_into_cents(column) && !self.rises_with_quantity(column))
    }

    /// Whether the header, repeat sales or the cents show that a column is for the whole line. 59.97 for 3 units is
    /// whole cents for each unit, which a unit price would be only by chance. So three such rows are needed.
    pub fn is_shown_per_line(&self, column: usize) -> bool {
        // Any round figure divides by 2, 4 or 5 into whole cents, so such a row shows nothing.
        let is_telling = |&row: &usize| !(is_whole(self.value(column, row)) && is_whole(100.0 / self.quantity(row)));
        says_per_line(self.export.header(column))
            || self.per_by_repeat_sales(column) == Some(Per::Line)
            || (self.always_divides_into_cents(column)
                && self.rows_with_several_whole_units().filter(is_telling).count() >= 3)
    }

    fn rows_with_several_whole_units(&self) -> impl Iterator<Item = usize> {
        self.rows_with_several_units().filter(|&row| is_whole(self.quantity(row)))
    }

    fn always_divides_into_cents(&self, column: usize) -> bool {
        self.rows_with_several_whole_units().all(|row| is_whole(100.0 * self.value(column, row) / self.quantity(row)))
    }

    /// Whether, across all products, four times the quantity comes with more than twice the value. That is a slope
    /// above 0.5 in a least-squares fit of the logarithms.
    fn rises_with_quantity(&self, column: usize) -> bool {
        let logarithms = self.export.rows.iter().map(|&row| (self.quantity(row).ln(), self.value(column, row).ln()));
        let points: Vec<(f64, f64)> = logarithms.filter(|(x, y)| x.is_finite() && y.is_finite()).collect();
        let mean_x = points.iter().map(|(x, _)| x).sum::<f64>() / points.len() as f64;
        let mut covariance = 0.0;
        let mut variance = 0.0;
        for (x, y) in points {
            covariance += (x - mean_x) * y;
            variance += (x - mean_x) * (x - mean_x);
        }
        variance > 1e-9 && covariance / variance > 0.5
    }
}

fn is_whole(number: f64) -> bool {
    (number - number.round()).abs() < 1e-6
}
