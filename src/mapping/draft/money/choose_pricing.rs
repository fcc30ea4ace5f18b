//! Which way to a line's amount the file's own amounts bear out, and what stays in doubt.

use super::lines::{Lines, Per};
use super::price_column::MoneyColumns;
use super::pricing::Pricing;
use crate::mapping::draft::columns::export::{Sheet, share};
use crate::mapping::draft::columns::required::Roles;

/// The likeliest first. If `is_proven`, that is the only one.
#[derive(Default)]
pub struct Pricings {
    pub ways: Vec<Pricing>,
    pub is_proven: bool,
    /// Only then does a total tell a price from an amount.
    pub has_several_units: bool,
}

impl Sheet<'_> {
    pub fn pricings(&self, roles: &Roles) -> Pricings {
        let lines = Lines { sheet: self, roles };
        let MoneyColumns { price, prices, amounts } = lines.money_columns();
        let amount = amounts.first().filter(|&&first| !self.is_hinted(first, "amount") || amounts.len() == 1);
        let Some(plain) = price.map(|price| lines.by_price(price)).or_else(|| Some(lines.by_amount(*amount?))) else {
            return Pricings::default();
        };
        let (mut ways, has_several_units) = (lines.with_discounts(plain), lines.of_several_units().next().is_some());
        for &amount in amounts.iter().filter(|&&amount| !lines.explains(&ways[0], amount)) {
            let proven = ways[1..].iter().find(|way| lines.explains(way, amount)).cloned();
            let proven = proven.or_else(|| {
                (price.is_some() && !self.is_hinted(amount, "amount") && lines.is_net_of(&ways[0], amount))
                    .then(|| lines.by_amount(amount))
            });
            if let Some(mut way) = proven {
                way.setting = way.setting.remark(format!("after discounts, as \"{}\" has it", self.name(amount)));
                return Pricings { ways: vec![way], is_proven: true, has_several_units };
            }
        }
        let is_explained = price.is_none() || amounts.iter().any(|&amount| lines.explains(&ways[0], amount));
        if let Some(&amount) = amounts.iter().find(|&&amount| !is_explained && !self.is_weak(amount, "amount")) {
            let todo = format!(
                "quantity times this price is not \"{0}\"; if that is what was sold for, map line_total = \"{0}\" instead",
                self.name(amount)
            );
            ways[0].setting.todo = Some(todo);
        }
        if let Some(doubt) = lines.doubt(&ways[0], &prices, is_explained) {
            ways[0].setting = ways[0].setting.clone().off().todo(doubt);
            // The orders' totals may yet show that it is an amount.
            ways.extend(price.map(|price| lines.by_amount(price)));
        } else if !has_several_units && price.is_some_and(|price| !lines.is_shown_to_be(price, Per::Unit)) {
            ways[0].setting.remark =
                Some("taken to be for one unit; if it is for the whole line, map line_total".into());
        }
        ways.extend(
            amounts
                .iter()
                .filter(|&&amount| !lines.explains(&ways[0], amount) && !self.is_hinted(amount, "amount"))
                .map(|&amount| lines.by_amount(amount))
                .collect::<Vec<_>>(),
        );
        Pricings { ways, is_proven: false, has_several_units }
    }
}

impl Lines<'_, '_> {
    /// Whether a column holds these amounts less a discount that no other column shows.
    fn is_net_of(&self, gross: &Pricing, amount: usize) -> bool {
        let gap = |row: usize| gross.amounts[row].abs() - self.value(amount, row).abs();
        let has_discounts = !self.sheet.figures("discount").is_empty();
        !self.has_charges()
            && self.sheet.rows.iter().all(|&row| gap(row) > -0.02)
            && (has_discounts || share(&self.sheet.rows, |&row| gap(row) < 0.02) > 0.2)
    }

    /// Why a plain way is to be off: its column could as well be for the whole line as for one unit, or the reverse.
    fn doubt(&self, plain: &Pricing, prices: &[usize], is_explained: bool) -> Option<String> {
        let (sheet, column) = (self.sheet, plain.columns[0]);
        let open = |taken_for: &str, other: &str| {
            format!("switch this on if it is for {taken_for}, which the file does not show; if not, map it to {other}")
        };
        if plain.setting.key == "line_total" {
            let is_open = self.roles.quantity.is_some() && !self.is_shown_to_be(column, Per::Line);
            return is_open.then(|| open("the whole line", "OrderItem.UnitPrice"));
        }
        if self.is_shown_to_be(column, Per::Unit) {
            return None;
        }
        if self.of_several_units().next().is_some() {
            return (!is_explained).then(|| open("one unit", "line_total"));
        }
        let is_a_rival = |&&other: &&usize| {
            sheet.name(other).to_lowercase().contains("item")
                && !sheet.is_all_zero(other)
                && sheet.rows.iter().any(|&row| self.value(other, row) != self.value(column, row))
        };
        let rival = sheet.name(*prices.iter().find(is_a_rival)?);
        Some(format!("no row has several units, so nothing shows whether this or \"{rival}\" is the price of one"))
    }
}
