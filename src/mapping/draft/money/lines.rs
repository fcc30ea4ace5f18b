//! Whether a column of money is for one unit or for the whole line. Exports use `Price` and `Amount` for either.

use foldhash::HashMap;

use crate::mapping::draft::columns::export::Sheet;
use crate::mapping::draft::columns::headers::{is_per_line, is_per_unit};
use crate::mapping::draft::columns::required::Roles;

#[derive(Clone, Copy, PartialEq)]
pub enum Per {
    Unit,
    Line,
}

/// A sheet's rows as lines, each of some units of a product.
pub struct Lines<'s, 't> {
    pub sheet: &'s Sheet<'t>,
    pub roles: &'s Roles,
}

impl Lines<'_, '_> {
    pub fn units(&self, row: usize) -> f64 {
        self.roles.quantity.map_or(Some(1.0), |quantity| self.sheet.number(quantity, row)).unwrap_or(0.0)
    }

    pub fn value(&self, column: usize, row: usize) -> f64 {
        self.sheet.number(column, row).unwrap_or(0.0)
    }

    /// The rows on which a price and an amount differ.
    pub fn of_several_units(&self) -> impl Iterator<Item = usize> {
        self.sheet.rows.iter().copied().filter(|&row| self.units(row) > 1.0)
    }

    /// What stays the same where a product is sold again in another quantity. None where that shows nothing.
    pub fn per(&self, column: usize) -> Option<Per> {
        let (product, mut first, mut votes) = (self.roles.product?.column, HashMap::default(), 0);
        for &row in self.sheet.rows.iter().filter(|&&row| self.units(row) > 0.0 && self.value(column, row) != 0.0) {
            let (units, value) = (self.units(row), self.value(column, row));
            let (first_units, first_value) = *first.entry(self.sheet.text(product, row)).or_insert((units, value));
            let is_near = |a: f64, b: f64| i32::from(units != first_units && (a - b).abs() < 0.011);
            votes += is_near(value / units, first_value / first_units) - is_near(value, first_value);
        }
        (votes != 0).then_some(if votes > 0 { Per::Line } else { Per::Unit })
    }

    /// Whether the header or the column's own values show that it is for this.
    pub fn is_shown_to_be(&self, column: usize, per: Per) -> bool {
        let is_said = if per == Per::Unit { is_per_unit } else { is_per_line };
        if is_said(self.sheet.name(column)) || self.per(column) == Some(per) {
            return true;
        }
        // A line's amount is whole cents for each unit, which a price is only by chance. Round figures tell little.
        let is_whole = |number: f64| (number - number.round()).abs() < 1e-6;
        let divides = |&row: &usize| is_whole(100.0 * self.value(column, row) / self.units(row));
        let counted = || self.of_several_units().filter(|&row| is_whole(self.units(row)));
        let is_round = |&row: &usize| is_whole(self.value(column, row)) && is_whole(100.0 / self.units(row));
        match per {
            Per::Unit => !counted().all(|row| divides(&row)) && !self.rises_with_quantity(column),
            Per::Line => counted().all(|row| divides(&row)) && counted().filter(|row| !is_round(row)).count() >= 3,
        }
    }

    /// Whether, across all products, four times the quantity comes with more than twice the value.
    fn rises_with_quantity(&self, column: usize) -> bool {
        let logarithms = self.sheet.rows.iter().map(|&row| (self.units(row).ln(), self.value(column, row).ln()));
        let points: Vec<(f64, f64)> = logarithms.filter(|(x, y)| x.is_finite() && y.is_finite()).collect();
        let middle = points.iter().map(|(x, _)| x).sum::<f64>() / points.len() as f64;
        let (rise, spread) = points
            .iter()
            .fold((0.0, 0.0), |(rise, spread), (x, y)| (rise + (x - middle) * y, spread + (x - middle) * (x - middle)));
        spread > 1e-9 && rise / spread > 0.5
    }

    /// The share of the lines that have a value. A row with no quantity is none.
    pub fn filled(&self, column: usize) -> f64 {
        self.sheet.filled_beside(column, self.roles.quantity)
    }
}
