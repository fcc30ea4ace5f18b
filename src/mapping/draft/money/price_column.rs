//! Which columns hold a line's price, and which its amount.

use super::lines::{Lines, Per};
use super::pricing::Pricing;
use crate::mapping::draft::columns::export::{NEARLY_ALL, share};
use crate::mapping::draft::columns::headers::is_of_charges;

/// The likeliest first.
pub struct MoneyColumns {
    pub price: Option<usize>,
    /// All that could be the price.
    pub prices: Vec<usize>,
    pub amounts: Vec<usize>,
}

impl Lines<'_, '_> {
    pub fn money_columns(&self) -> MoneyColumns {
        let sheet = self.sheet;
        // A bundle or a gift may have no price.
        let least = |column| if sheet.is_weak(column, "price") { NEARLY_ALL } else { 0.7 };
        let is_usable = |&column: &usize| self.filled(column) >= least(column) && Some(column) != self.roles.quantity;
        let filled = |meaning| sheet.figures(meaning).into_iter().filter(is_usable);
        let is_of_lines = |&column: &usize| !sheet.is_weak(column, "price") || sheet.is_of_order(column) != Some(true);
        let is_belied = |&price: &usize| {
            let mut amounts = filled("amount").filter(|&amount| !sheet.is_weak(amount, "amount")).peekable();
            amounts.peek().is_some() && amounts.all(|amount| self.is_far_from(&self.by_price(price), amount))
        };

        let (totals, mut prices): (Vec<usize>, Vec<usize>) =
            filled("price").filter(is_of_lines).partition(|&column| self.is_a_total(column));
        prices.retain(|price| !is_belied(price));
        if prices.is_empty() {
            prices.extend(
                filled("amount")
                    .filter(|&amount| !sheet.is_hinted(amount, "amount") && self.per(amount) == Some(Per::Unit)),
            );
        }
        let likeliest = sheet.likeliest("price", |price| prices.contains(price));
        let likeliest = likeliest.or(prices.first().copied().filter(|&first| sheet.meaning(first, "price").is_none()));

        let has_price = likeliest.is_some();
        let amounts = filled("amount").filter(|&column| {
            !prices.contains(&column) && self.is_an_amount(column, has_price) && self.per(column) != Some(Per::Unit)
        });
        let mut amounts: Vec<usize> = amounts.chain(totals).collect();

        let explains_any = |&price: &usize| {
            self.with_discounts(self.by_price(price))
                .iter()
                .any(|way| amounts.iter().any(|&amount| self.explains(way, amount)))
        };
        let price = prices.iter().copied().find(explains_any).or(likeliest).or_else(|| self.unnamed_price());
        amounts.retain(|&amount| Some(amount) != price);
        MoneyColumns { price, prices, amounts }
    }

    /// In such a file, an amount may be what was left after them.
    pub fn has_charges(&self) -> bool {
        self.sheet.table.columns.iter().any(|column| is_of_charges(&column.name))
    }

    /// Whether these amounts are nothing like a column's, whatever tax or discount lies between them.
    fn is_far_from(&self, way: &Pricing, amount: usize) -> bool {
        let is_far = |&row: &usize| !(0.05..20.0).contains(&(way.amounts[row] / self.value(amount, row)).abs());
        share(&self.sheet.rows, is_far) > 0.5 && !self.sheet.is_all_zero(amount)
    }

    /// The one column of any name that, times the quantity, gives a column of amounts.
    fn unnamed_price(&self) -> Option<usize> {
        let sheet = self.sheet;
        let is_telling = self.of_several_units().count() >= 2;
        let mut amounts = sheet.figures("amount");
        amounts.retain(|&amount| Some(amount) != self.roles.quantity);
        let is_one = |&column: &usize| {
            let is_free = Some(column) != self.roles.quantity && !sheet.is_all_zero(column);
            // Amounts of a few cents are within the margin of any product.
            is_free
                && share(&sheet.rows, |&row| self.value(column, row).abs() >= 0.1) >= NEARLY_ALL
                && amounts.iter().any(|&amount| amount != column && self.explains(&self.by_price(column), amount))
        };
        sheet.only_column(|column| is_telling && is_one(column))
    }

    /// Amazon's `item-price` is that of all the units.
    fn is_a_total(&self, price: usize) -> bool {
        let is_amazons = self.sheet.name(price).eq_ignore_ascii_case("item-price");
        self.per(price).map_or(is_amazons, |per| per == Per::Line)
    }

    /// `Total` or `Amount` is as often that of the order, or has other money in it.
    fn is_an_amount(&self, column: usize, has_price: bool) -> bool {
        let sheet = self.sheet;
        if sheet.is_of_order(column) == Some(true) {
            return false;
        }
        if has_price || !sheet.is_weak(column, "amount") {
            return true;
        }
        let is_vague = sheet.is_hinted(column, "amount") || sheet.meaning(column, "total").is_some();
        let has_other_money = (0..sheet.table.columns.len()).any(|other| {
            ![Some(column), self.roles.quantity].contains(&Some(other))
                && sheet.meaning(other, "discount").is_none()
                && sheet.holds_numbers(other)
                && sheet.has_fractions(other)
        });
        let is_likely = self.roles.quantity.is_some() && !self.has_charges();
        !(is_vague && has_other_money) && self.per(column).map_or(is_likely, |per| per == Per::Line)
    }
}
