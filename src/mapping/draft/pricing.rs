//! The ways in which a line's amount could come of its cells, and which of them the file's own amounts bear out.

use super::headers::is_of_charges;
use super::roles::Roles;
use super::sheet::{NEARLY_ALL, Sheet, share};
use super::text::{Setting, rule, string};
use super::units::{Lines, Per};

/// One way.
#[derive(Clone)]
pub struct Pricing {
    pub setting: Setting,
    /// By row of the table.
    pub amounts: Vec<f64>,
    pub columns: Vec<usize>,
}

/// The likeliest first. If `is_proven`, that is the only one.
#[derive(Default)]
pub struct Pricings {
    pub ways: Vec<Pricing>,
    pub is_proven: bool,
    /// Only then does a total tell a price from an amount.
    pub has_several_units: bool,
}

impl Sheet<'_> {
    /// How a formula names a column of numbers.
    pub fn operand(&self, column: usize) -> String {
        let name = format!("{{{}}}", self.name(column));
        if self.texts(column).any(|text| text.ends_with('%')) { format!("replace({name}, \"%\", \"\")") } else { name }
    }

    pub fn figures(&self, meaning: &str) -> Vec<usize> {
        self.named(meaning).into_iter().filter(|&column| self.holds_numbers(column)).collect()
    }

    pub fn pricings(&self, roles: &Roles) -> Pricings {
        let lines = Lines { sheet: self, roles };
        // A bundle or a gift may have no price.
        let least = |column| if self.is_weak(column, "price") { NEARLY_ALL } else { 0.7 };
        let is_usable = |&column: &usize| lines.filled(column) >= least(column) && Some(column) != roles.quantity;
        let filled = |meaning| self.figures(meaning).into_iter().filter(is_usable);
        let is_of_lines = |&column: &usize| !self.is_weak(column, "price") || self.is_of_order(column) != Some(true);
        let is_belied = |&price: &usize| {
            let mut amounts = filled("amount").filter(|&amount| !self.is_weak(amount, "amount")).peekable();
            amounts.peek().is_some() && amounts.all(|amount| lines.is_far_from(&lines.by_price(price), amount))
        };
        let (totals, mut prices): (Vec<usize>, Vec<usize>) =
            filled("price").filter(is_of_lines).partition(|&column| lines.is_a_total(column));
        prices.retain(|price| !is_belied(price));
        if prices.is_empty() {
            prices.extend(
                filled("amount")
                    .filter(|&amount| !self.is_hinted(amount, "amount") && lines.per(amount) == Some(Per::Unit)),
            );
        }
        let likeliest = self.likeliest("price", |price| prices.contains(price));
        let likeliest = likeliest.or(prices.first().copied().filter(|&first| self.meaning(first, "price").is_none()));
        let has_price = likeliest.is_some();
        let amounts = filled("amount").filter(|&column| {
            !prices.contains(&column) && lines.is_an_amount(column, has_price) && lines.per(column) != Some(Per::Unit)
        });
        let mut amounts: Vec<usize> = amounts.chain(totals).collect();

        let explains_any = |&price: &usize| {
            lines
                .with_discounts(lines.by_price(price))
                .iter()
                .any(|way| amounts.iter().any(|&amount| lines.explains(way, amount)))
        };
        let price = prices.iter().copied().find(explains_any).or(likeliest).or_else(|| lines.unnamed_price());
        amounts.retain(|&amount| Some(amount) != price);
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
    fn way(&self, target: &str, rule: String, columns: Vec<usize>, amount: impl Fn(usize) -> f64) -> Pricing {
        Pricing {
            setting: Setting::new(target, rule),
            amounts: (0..self.sheet.table.len()).map(amount).collect(),
            columns,
        }
    }

    fn by_price(&self, price: usize) -> Pricing {
        let amount = |row| self.units(row) * self.value(price, row);
        self.way("OrderItem.UnitPrice", string(self.sheet.name(price)), vec![price], amount)
    }

    fn by_amount(&self, amount: usize) -> Pricing {
        self.way("line_total", string(self.sheet.name(amount)), vec![amount], |row| self.value(amount, row))
    }

    /// The plain way, then the same less each discount: as a fraction, in percent, for the line, and for each unit.
    fn with_discounts(&self, plain: Pricing) -> Vec<Pricing> {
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
    fn explains(&self, way: &Pricing, amount: usize) -> bool {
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

    /// Whether a column holds these amounts less a discount that no other column shows.
    fn is_net_of(&self, gross: &Pricing, amount: usize) -> bool {
        let gap = |row: usize| gross.amounts[row].abs() - self.value(amount, row).abs();
        let has_discounts = !self.sheet.figures("discount").is_empty();
        !self.has_charges()
            && self.sheet.rows.iter().all(|&row| gap(row) > -0.02)
            && (has_discounts || share(&self.sheet.rows, |&row| gap(row) < 0.02) > 0.2)
    }

    /// In such a file, an amount may be what was left after them.
    fn has_charges(&self) -> bool {
        self.sheet.table.columns.iter().any(|column| is_of_charges(&column.name))
    }

    /// Whether these amounts are nothing like a column's, whatever tax or discount lies between them.
    fn is_far_from(&self, way: &Pricing, amount: usize) -> bool {
        let is_far = |&row: &usize| !(0.05..20.0).contains(&(way.amounts[row] / self.value(amount, row)).abs());
        share(&self.sheet.rows, is_far) > 0.5 && !self.sheet.is_all_zero(amount)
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

    /// The one column of any name that, times the quantity, gives a column of amounts.
    fn unnamed_price(&self) -> Option<usize> {
        let sheet = self.sheet;
        let is_telling = self.of_several_units().count() >= 2;
        let mut amounts = sheet.figures("amount");
        amounts.retain(|&amount| Some(amount) != self.roles.quantity);
        let is_one = |&column: &usize| {
            let is_free =
                Some(column) != self.roles.quantity && !sheet.name(column).contains('}') && !sheet.is_all_zero(column);
            // Amounts of a few cents are within the margin of any product.
            is_free
                && share(&sheet.rows, |&row| self.value(column, row).abs() >= 0.1) >= NEARLY_ALL
                && amounts.iter().any(|&amount| amount != column && self.explains(&self.by_price(column), amount))
        };
        let found: Vec<usize> = (0..sheet.table.columns.len()).filter(|_| is_telling).filter(is_one).collect();
        found.first().copied().filter(|_| found.len() == 1)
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
