//! The columns that every order needs. A header proposes one, and the values must bear it out.

use foldhash::HashSet;

use super::export::{NEARLY_ALL, Sheet, share};
use super::headers::numbers_orders;
use crate::salesforce::Id;

#[derive(Debug, Default)]
pub struct Roles {
    pub key: Option<usize>,
    /// The key stands on an order's first row only.
    pub fills_down: bool,
    pub date: Option<usize>,
    pub account: Option<Lookup>,
    pub product: Option<Lookup>,
    pub quantity: Option<usize>,
    pub line_key: Option<usize>,
}

#[derive(Debug, Clone, Copy)]
pub struct Lookup {
    pub column: usize,
    pub target: &'static str,
}

pub const ACCOUNT_NUMBER: &str = "Order.Account.AccountNumber";
pub const ACCOUNT_NAME: &str = "Order.Account.Name";
pub const PRODUCT_CODE: &str = "OrderItem.Product2.ProductCode";
pub const PRODUCT_NAME: &str = "OrderItem.Product2.Name";

impl<'t> Sheet<'t> {
    /// Also groups the rows into orders. `key` is known where another file or the user has settled it.
    pub fn guess_roles(&mut self, key: Option<usize>) -> Roles {
        let is_a_date = |&column: &usize| self.holds_days(column) && self.filled(column) >= 0.1;
        let dates: Vec<usize> = self.named("date").into_iter().filter(is_a_date).collect();
        let quantity = self.quantity();
        let key = key.or_else(|| self.key(dates.first().copied(), quantity.is_some()));
        let fills_down = key.is_some_and(|key| self.is_on_first_rows(key, dates.first().copied()));
        self.orders = key.map(|key| self.grouped_by(key, fills_down)).unwrap_or_default();

        let is_the_orders = |&column: &usize| {
            self.filled_by_order(column) >= NEARLY_ALL
                && Self::agree(&self.orders, |row| self.day(column, row)) != Some(false)
        };
        // Where a likely key and the date contradict each other, either may be the wrong one.
        let contradicts =
            |key: usize, date| Self::agree(&self.grouped_by(key, false), |row| self.day(date, row)) == Some(false);
        let is_doubtful = |&date: &usize| {
            key.is_none()
                && self.named("key").into_iter().any(|key| !self.is_weak(key, "key") && contradicts(key, date))
        };
        let dates: Vec<usize> = dates.into_iter().filter(|date| !is_doubtful(date)).filter(is_the_orders).collect();
        let date =
            dates.first().copied().filter(|&first| !self.is_weak(first, "date") || self.is_certain(first, &dates, key));
        let product = self.product(key, quantity);
        let line_key = self.named("line key").into_iter().find(|&column| self.names_lines(column));
        let line_key = line_key.filter(|&column| quantity.is_some() && Some(column) != key);
        Roles { key, fills_down, date, account: self.account(), product, quantity, line_key }
    }

    /// For a date that is not said to be the order's. In Salesforce's own exports, `CreatedDate` never is.
    fn is_certain(&self, date: usize, others: &[usize], key: Option<usize>) -> bool {
        let is_salesforces = key.is_some_and(|key| {
            self.texts(key).take(5).all(|text| text.starts_with(Id::ORDER_PREFIX) && text.parse::<Id>().is_ok())
        });
        let differs = |&other: &usize| {
            self.rows.iter().any(|&row| self.day(other, row).is_some_and(|day| Some(day) != self.day(date, row)))
        };
        let is_rival = |other: &&usize| {
            self.is_hinted(**other, "date") == self.is_hinted(date, "date") && self.is_weak(**other, "date")
        };
        !is_salesforces && !others.iter().filter(is_rival).any(differs)
    }

    pub fn quantity(&self) -> Option<usize> {
        let is_one = |&column: &usize| {
            // Notes and headings stand between the lines of some exports.
            self.filled(column) >= if self.is_weak(column, "quantity") { NEARLY_ALL } else { 0.5 }
                && self.holds_numbers(column)
                && (self.rows.is_empty() || !self.is_all_zero(column))
        };
        self.likeliest("quantity", is_one).or_else(|| self.unnamed_quantity())
    }

    /// The one column of whole numbers, of any name, that times a price or another amount gives an amount.
    fn unnamed_quantity(&self) -> Option<usize> {
        let (prices, amounts) = (self.figures("price"), self.figures("amount"));
        let value = |column, row| self.number(column, row).unwrap_or(f64::NAN);
        let multiplies = |units: usize, price: usize, amount: usize| {
            let gap = |row| value(units, row) * value(price, row) - value(amount, row);
            ![price, amount].contains(&units)
                && (prices.contains(&price) || self.has_fractions(price))
                && self.rows.iter().filter(|&&row| value(units, row) > 1.0 && value(price, row) > 1.0).count() >= 2
                && share(&self.rows, |&row| gap(row).abs() < 0.011) >= NEARLY_ALL
        };
        let is_one = |&units: &usize| {
            let gives = |&amount: &usize| prices.iter().chain(&amounts).any(|&price| multiplies(units, price, amount));
            !self.has_fractions(units) && amounts.iter().any(gives)
        };
        self.only_column(is_one)
    }

    fn key(&self, date: Option<usize>, has_lines: bool) -> Option<usize> {
        let is_said = (0..self.table.columns.len()).any(|column| {
            (!self.is_weak(column, "key") || numbers_orders(self.name(column))) && self.filled(column) > 0.0
        });
        let mut candidates =
            ["key", "sale"].into_iter().flat_map(|name| self.named(name).into_iter().map(move |column| (name, column)));
        let found = candidates.find(|&(name, column)| {
            let is_weak = self.is_weak(column, name) || (name == "sale" && is_said);
            self.is_a_key(column, is_weak, date, has_lines)
        });
        found.map(|(_, column)| column)
    }

    /// A key groups rows that agree on their date and their customer.
    fn is_a_key(&self, column: usize, is_weak: bool, date: Option<usize>, has_lines: bool) -> bool {
        let fills_down = self.is_on_first_rows(column, date);
        let groups = self.grouped_by(column, fills_down);
        let customer =
            ["account number", "account", "account name", "email"].into_iter().flat_map(|name| self.named(name));
        let customer = customer.filter(|&customer| customer != column).find(|&customer| self.filled(customer) > 0.0);
        let on_date = date.and_then(|date| Self::agree(&groups, |row| self.day(date, row)));
        let on_customer = customer
            .and_then(|it| Self::agree(&groups, |row| Some(self.text(it, row)).filter(|text| !text.is_empty())));
        let has_digits =
            share(self.texts(column), |text| text.contains(char::is_numeric) && !text.contains('@')) >= NEARLY_ALL;
        // A name such as `id` is as often that of the line.
        let is_borne_out = on_date == Some(true)
            || (date.is_none() && on_customer == Some(true))
            || (!has_lines && date.is_some() && groups.len() == self.rows.len())
            || self.texts(column).all(|text| text.starts_with('#'));
        (fills_down || self.filled(column) >= NEARLY_ALL)
            && (groups.len() > 1 || self.rows.len() < 50)
            && on_date != Some(false)
            && on_customer != Some(false)
            && (!is_weak || (is_borne_out && has_digits && !self.rows.is_empty()))
    }

    /// Whether each blank in a column is on a row that goes on with the order above.
    fn is_on_first_rows(&self, column: usize, date: Option<usize>) -> bool {
        let groups = self.grouped_by(column, true);
        let given = self.texts(column).count();
        let starts_given = self.rows.first().is_some_and(|&first| !self.text(column, first).is_empty());
        let on_date = date.and_then(|date| Self::agree(&groups, |row| self.day(date, row)));
        starts_given && given == groups.len() && given < self.rows.len() && on_date == Some(true)
    }

    fn account(&self) -> Option<Lookup> {
        let by = [("account number", Some(ACCOUNT_NUMBER)), ("account", None), ("account name", Some(ACCOUNT_NAME))];
        let lookups = by.into_iter().flat_map(|(name, target)| {
            let target =
                move |column| target.unwrap_or(if self.holds_codes(column) { ACCOUNT_NUMBER } else { ACCOUNT_NAME });
            self.named(name).into_iter().map(move |column| self.lookup(column, target(column)))
        });
        // An accounting tool's `Account` or `AccountCode` is that of the ledger, which a customer's column goes before.
        let is_of_ledger = |column: usize| {
            let name = self.name(column).to_lowercase();
            name.contains("account") && !name.contains("number") && !name.contains("name") && self.holds_numbers(column)
        };
        let fits = |it: &Lookup| {
            self.filled_by_order(it.column) > 0.5
                && self.is_of_order(it.column) != Some(false)
                && !is_of_ledger(it.column)
        };
        lookups.filter(fits).min_by_key(|it| (it.target.ends_with("Id"), self.filled_by_order(it.column) < NEARLY_ALL))
    }

    /// A product's column is filled, and is neither a line's position nor its Id.
    fn product(&self, key: Option<usize>, quantity: Option<usize>) -> Option<Lookup> {
        let has_lines = quantity.is_some() || self.named("price").iter().any(|&price| !self.is_weak(price, "price"));
        let filled = |column| self.filled_beside(column, quantity);
        let by = [("product code", Some(PRODUCT_CODE)), ("product", None), ("product name", Some(PRODUCT_NAME))];
        let mut lookups = Vec::new();
        for (name, target) in by {
            for column in self.named(name).into_iter().filter(|&column| Some(column) != key && filled(column) > 0.5) {
                let is_weak = self.is_weak(column, name);
                let never_repeats = self.distinct(column).len() == self.rows.len() && self.holds_numbers(column);
                // `Name`, `No` and `Code` are as often the customer's, unless they differ within an order.
                let may_be_the_orders = self.is_of_order(column).unwrap_or(name == "product");
                let is_doubtful = !has_lines || never_repeats || may_be_the_orders;
                if !(self.is_a_position(column) || (is_weak && is_doubtful)) {
                    let target = target.unwrap_or(if self.holds_codes(column) { PRODUCT_CODE } else { PRODUCT_NAME });
                    lookups.push((is_weak, self.lookup(column, target)));
                }
            }
        }
        let fullest = lookups.iter().map(|(_, it)| filled(it.column)).fold(0.0, f64::max);
        let order = |&(is_weak, it): &(bool, Lookup)| (filled(it.column) < fullest, is_weak, it.target.ends_with("Id"));
        // Some exports give each order a row of its own, with no product. Still, nearly every order must have one.
        let best = lookups.into_iter().min_by_key(order).map(|(_, lookup)| lookup);
        best.filter(|it| self.filled_by_order(it.column) >= NEARLY_ALL)
    }

    /// By its Id, where the column holds Salesforce's.
    fn lookup(&self, column: usize, usual: &'static str) -> Lookup {
        let id = self.texts(column).next().and_then(|text| text.parse::<Id>().ok());
        let target = match id.as_ref().map(Id::prefix) {
            Some("001") if usual.starts_with("Order.") => "Order.AccountId",
            Some("01t") => "OrderItem.Product2Id",
            Some("01u") => "OrderItem.PricebookEntryId",
            _ => usual,
        };
        Lookup { column, target }
    }

    fn holds_codes(&self, column: usize) -> bool {
        share(self.texts(column), |text| {
            !text.contains(' ') && (text.contains(char::is_numeric) || text == text.to_uppercase())
        }) >= 0.8
    }

    /// Whether each order counts its rows in it: 1, 2, 3 or 10, 20, 30.
    fn is_a_position(&self, column: usize) -> bool {
        let step = self.rows.iter().filter_map(|&row| self.number(column, row)).reduce(f64::min);
        let counts = |rows: &[usize]| {
            (1..).zip(rows).all(|(place, &row)| self.number(column, row) == step.map(|step| step * f64::from(place)))
        };
        let is_round = step.is_some_and(|step| [1.0, 10.0, 100.0, 1000.0, 10_000.0].contains(&step));
        match &self.orders[..] {
            [] => is_round && self.distinct(column).len() <= 20 && self.holds_numbers(column),
            orders => is_round && share(orders, |(_, rows)| counts(rows)) >= 0.7,
        }
    }

    fn names_lines(&self, column: usize) -> bool {
        let are_distinct = |(_, rows): &(&str, Vec<usize>)| {
            rows.iter().map(|&row| self.text(column, row)).collect::<HashSet<_>>().len() == rows.len()
        };
        !self.orders.is_empty() && self.filled(column) == 1.0 && self.orders.iter().all(are_distinct)
    }
}
