//! Chooses the columns that every order needs: the key, the date, the account, the product and the quantity. A header
//! proposes a column, and the column's values must agree. The price is chosen in `money`.

use foldhash::HashSet;

use super::export::{Blanks, Export, Group, NEARLY_ALL, share};
use super::headers::{Meaning, names_an_order_number};
use crate::salesforce::Id;

pub const ACCOUNT_NUMBER: &str = "Order.Account.AccountNumber";
pub const ACCOUNT_NAME: &str = "Order.Account.Name";
pub const PRODUCT_CODE: &str = "OrderItem.Product2.ProductCode";
pub const PRODUCT_NAME: &str = "OrderItem.Product2.Name";

/// Each is None if no column is likely enough.
#[derive(Debug)]
pub struct RequiredColumns {
    pub key: Option<usize>,
    /// The export writes the key on an order's first row only.
    pub needs_fill_down: bool,
    pub date: Option<usize>,
    pub account: Option<Lookup>,
    pub product: Option<Lookup>,
    pub quantity: Option<usize>,
    /// A mapping can do without this column.
    pub line_key: Option<usize>,
}

/// A column that names an account or a product, and the target that finds the record, such as [`PRODUCT_CODE`].
#[derive(Debug, Clone, Copy)]
pub struct Lookup {
    pub column: usize,
    pub target: &'static str,
}

/// What a column's values say about the guess that it is the order key.
enum KeyEvidence {
    Against,
    Neutral,
    InFavour,
}

impl RequiredColumns {
    /// Also groups the export's rows into `export.orders`. `known_key` is the order key, if a Data Loader mapping, the
    /// header `order_key` or a join with another file has settled it.
    pub fn find(export: &mut Export, known_key: Option<usize>) -> Self {
        let mut dates = export.candidates(Meaning::Date);
        dates.retain(|&column| export.holds_dates(column) && export.filled_share(column) >= 0.1);
        let likeliest_date = dates.first().copied();
        let quantity = find_quantity(export);

        let key = known_key.or_else(|| find_key(export, likeliest_date, quantity));
        let blanks = key.map_or(Blanks::Ignore, |key| meaning_of_blanks(export, key, likeliest_date));
        export.orders = key.map(|key| export.group_by(key, blanks)).unwrap_or_default();

        Self {
            key,
            needs_fill_down: blanks == Blanks::FillDown,
            date: choose_date(export, dates, key),
            account: find_account(export),
            product: find_product(export, key, quantity),
            quantity,
            line_key: find_line_key(export).filter(|&column| quantity.is_some() && Some(column) != key),
        }
    }

    /// The account, then the product.
    pub fn lookups(&self) -> impl Iterator<Item = Lookup> {
        [self.account, self.product].into_iter().flatten()
    }
}

impl Lookup {
    /// `usual_target` applies unless the column holds Salesforce Ids, whose prefix says which object they belong to.
    fn new(export: &Export, column: usize, usual_target: &'static str) -> Self {
        let id = export.texts(column).next().and_then(|text| text.parse::<Id>().ok());
        let target = match id.as_ref().map(Id::prefix) {
            Some("001") if usual_target.starts_with("Order.") => "Order.AccountId",
            Some("01t") => "OrderItem.Product2Id",
            Some("01u") => "OrderItem.PricebookEntryId",
            _ => usual_target,
        };
        Self { column, target }
    }

    pub fn is_by_id(self) -> bool {
        self.target.ends_with("Id")
    }
}

fn find_quantity(export: &Export) -> Option<usize> {
    let fits = |column| {
        // Some exports have notes and headings between their lines, so a clear header needs only half the rows.
        let least_share = if export.is_weak(column, Meaning::Quantity) { NEARLY_ALL } else { 0.5 };
        export.filled_share(column) >= least_share
            && export.holds_numbers(column)
            && (export.rows.is_empty() || !export.is_all_zero(column))
    };
    export.likeliest(Meaning::Quantity, fits).or_else(|| find_quantity_by_arithmetic(export))
}

/// For a quantity with an unknown header: the one column of whole numbers that gives an amount when it is multiplied
/// by a price. The price may have the header of an amount, if it has cents.
fn find_quantity_by_arithmetic(export: &Export) -> Option<usize> {
    let prices = export.numeric_candidates(Meaning::Price);
    let amounts = export.numeric_candidates(Meaning::Amount);
    let value = |column, row| export.number(column, row).unwrap_or(f64::NAN);
    let multiplies = |quantity: usize, price: usize, amount: usize| {
        // Multiplying by 1 proves nothing.
        let is_telling = |row| value(quantity, row) > 1.0 && value(price, row) > 1.0;
        let is_exact = |row| (value(quantity, row) * value(price, row) - value(amount, row)).abs() < 0.011;
        ![price, amount].contains(&quantity)
            && (prices.contains(&price) || export.has_fractions(price))
            && export.rows.iter().filter(|&&row| is_telling(row)).count() >= 2
            && share(&export.rows, |&row| is_exact(row)) >= NEARLY_ALL
    };
    export.only_column(|quantity| {
        let gives = |&amount: &usize| prices.iter().chain(&amounts).any(|&price| multiplies(quantity, price, amount));
        !export.has_fractions(quantity) && amounts.iter().any(gives)
    })
}

fn find_key(export: &Export, date: Option<usize>, quantity: Option<usize>) -> Option<usize> {
    // Beside `Order no`, a `Transaction id` often identifies the line, and so is only a weak guess.
    let has_order_number = export.columns().any(|column| {
        (!export.is_weak(column, Meaning::Key) || names_an_order_number(export.header(column)))
            && export.filled_share(column) > 0.0
    });
    for meaning in [Meaning::Key, Meaning::Transaction] {
        for column in export.candidates(meaning) {
            let is_weak = export.is_weak(column, meaning) || (meaning == Meaning::Transaction && has_order_number);
            match key_evidence(export, column, date, quantity) {
                KeyEvidence::InFavour => return Some(column),
                KeyEvidence::Neutral if !is_weak => return Some(column),
                KeyEvidence::Neutral | KeyEvidence::Against => {}
            }
        }
    }
    None
}

/// The rows that share an order key must agree on their date and their customer.
fn key_evidence(export: &Export, column: usize, date: Option<usize>, quantity: Option<usize>) -> KeyEvidence {
    let blanks = meaning_of_blanks(export, column, date);
    let groups = export.group_by(column, blanks);
    let customer = [Meaning::AccountNumber, Meaning::Account, Meaning::AccountName, Meaning::Email]
        .into_iter()
        .flat_map(|meaning| export.candidates(meaning))
        .find(|&customer| customer != column && export.filled_share(customer) > 0.0);
    let same_date = date.and_then(|date| export.is_same_date_within(&groups, date));
    let same_customer = customer.and_then(|customer| export.is_same_text_within(&groups, customer));

    let has_gaps = blanks == Blanks::Ignore && export.filled_share(column) < NEARLY_ALL;
    let is_one_huge_order = groups.len() <= 1 && export.rows.len() >= 50;
    if has_gaps || is_one_huge_order || same_date == Some(false) || same_customer == Some(false) {
        return KeyEvidence::Against;
    }

    // A header such as `id` identifies the line as often as the order, so being unique is not enough in a file of
    // lines.
    let acts_as_key = same_date == Some(true)
        || (date.is_none() && same_customer == Some(true))
        || (quantity.is_none() && date.is_some() && groups.len() == export.rows.len())
        || export.texts(column).all(|text| text.starts_with('#'));
    let has_digits =
        share(export.texts(column), |text| text.contains(char::is_numeric) && !text.contains('@')) >= NEARLY_ALL;
    if acts_as_key && has_digits && !export.rows.is_empty() { KeyEvidence::InFavour } else { KeyEvidence::Neutral }
}

/// Some exports write the key on an order's first row only. That shows when the first row has a key, no key occurs
/// twice, and the rows without a key have no other date than the order above them.
fn meaning_of_blanks(export: &Export, key: usize, date: Option<usize>) -> Blanks {
    let groups = export.group_by(key, Blanks::FillDown);
    let rows_with_key = export.texts(key).count();
    let is_on_first_rows = export.rows.first().is_some_and(|&first| export.is_filled(key, first))
        && rows_with_key == groups.len()
        && rows_with_key < export.rows.len()
        && date.and_then(|date| export.is_same_date_within(&groups, date)) == Some(true);
    if is_on_first_rows { Blanks::FillDown } else { Blanks::Ignore }
}

/// `dates` are the candidates that hold dates, the likeliest first. Nearly every order must have one value of its date.
fn choose_date(export: &Export, mut dates: Vec<usize>, key: Option<usize>) -> Option<usize> {
    if key.is_none() {
        dates.retain(|&date| !contradicts_a_likely_key(export, date));
    }
    dates.retain(|&date| {
        export.filled_share_of_orders(date) >= NEARLY_ALL
            && export.is_same_date_within(&export.orders, date) != Some(false)
    });
    let date = *dates.first()?;
    if !export.is_weak(date, Meaning::Date) {
        return Some(date);
    }
    // The header is vague, like `Created at`. In Salesforce's own exports, `CreatedDate` is never the order's date.
    let is_from_salesforce = key.is_some_and(|key| {
        export.texts(key).take(5).all(|text| text.starts_with(Id::ORDER_PREFIX) && text.parse::<Id>().is_ok())
    });
    let has_rival = dates.iter().any(|&other| is_rival_date(export, date, other));
    if is_from_salesforce || has_rival { None } else { Some(date) }
}

/// If the rows of one `Order no` have different dates, either column may be the wrong guess, so neither is used.
fn contradicts_a_likely_key(export: &Export, date: usize) -> bool {
    export.candidates(Meaning::Key).into_iter().any(|key| {
        !export.is_weak(key, Meaning::Key)
            && export.is_same_date_within(&export.group_by(key, Blanks::Ignore), date) == Some(false)
    })
}

/// Whether `other` has a header as vague as that of `date`, and gives a different day on some row.
fn is_rival_date(export: &Export, date: usize, other: usize) -> bool {
    let differs = |&row: &usize| export.date(other, row).is_some_and(|day| Some(day) != export.date(date, row));
    export.is_weak(other, Meaning::Date)
        && export.is_only_hinted(other, Meaning::Date) == export.is_only_hinted(date, Meaning::Date)
        && export.rows.iter().any(differs)
}

fn find_account(export: &Export) -> Option<Lookup> {
    let mut lookups = Vec::new();
    for meaning in [Meaning::AccountNumber, Meaning::Account, Meaning::AccountName] {
        for column in export.candidates(meaning) {
            if export.filled_share_of_orders(column) > 0.5
                && export.is_same_within_orders(column) != Some(false)
                && !is_ledger_account(export, column)
            {
                let is_number =
                    meaning == Meaning::AccountNumber || (meaning == Meaning::Account && holds_codes(export, column));
                lookups.push(Lookup::new(export, column, if is_number { ACCOUNT_NUMBER } else { ACCOUNT_NAME }));
            }
        }
    }
    // Ids come last, since they may be another org's. After that, prefer a column that nearly every order fills.
    lookups
        .into_iter()
        .min_by_key(|lookup| (lookup.is_by_id(), export.filled_share_of_orders(lookup.column) < NEARLY_ALL))
}

/// In an accounting tool's export, `Account` or `AccountCode` holds a ledger account such as 200, and not the customer.
fn is_ledger_account(export: &Export, column: usize) -> bool {
    let header = export.header(column).to_lowercase();
    header.contains("account") && !header.contains("number") && !header.contains("name") && export.holds_numbers(column)
}

fn find_product(export: &Export, key: Option<usize>, quantity: Option<usize>) -> Option<Lookup> {
    let has_lines = quantity.is_some() || export.columns().any(|column| !export.is_weak(column, Meaning::Price));
    let filled_share = |column| export.filled_share_of_lines(column, quantity);
    let mut lookups = Vec::new();
    for meaning in [Meaning::ProductCode, Meaning::Product, Meaning::ProductName] {
        for column in export.candidates(meaning) {
            if Some(column) == key || filled_share(column) <= 0.5 || holds_line_numbers(export, column) {
                continue;
            }
            let is_weak = export.is_weak(column, meaning);
            if is_weak && (!has_lines || may_be_no_product(export, column, meaning)) {
                continue;
            }
            let is_code =
                meaning == Meaning::ProductCode || (meaning == Meaning::Product && holds_codes(export, column));
            lookups.push((Lookup::new(export, column, if is_code { PRODUCT_CODE } else { PRODUCT_NAME }), is_weak));
        }
    }
    // Prefer the column that most lines fill, then a clear header, then anything to an Id.
    let fullest = lookups.iter().map(|(lookup, _)| filled_share(lookup.column)).fold(0.0, f64::max);
    let (best, _) = lookups
        .into_iter()
        .min_by_key(|&(lookup, is_weak)| (filled_share(lookup.column) < fullest, is_weak, lookup.is_by_id()))?;
    // Some exports give each order a row of its own, with no product. Still, nearly every order must have a product.
    if export.filled_share_of_orders(best.column) >= NEARLY_ALL { Some(best) } else { None }
}

/// For a column with a vague header. Numbers that never repeat are the Ids of the lines. `Name`, `No` and `Code` are
/// the customer's as often as the product's, unless they differ within an order.
fn may_be_no_product(export: &Export, column: usize, meaning: Meaning) -> bool {
    let holds_line_ids = export.distinct_texts(column).len() == export.rows.len() && export.holds_numbers(column);
    holds_line_ids || export.is_same_within_orders(column).unwrap_or(meaning == Meaning::Product)
}

/// Whether most values look like `PMP-20` or `ALFKI`, and not like `Pump, 20 mm`.
fn holds_codes(export: &Export, column: usize) -> bool {
    let is_code = |text: &str| !text.contains(' ') && (text.contains(char::is_numeric) || text == text.to_uppercase());
    share(export.texts(column), is_code) >= 0.8
}

/// Whether a column counts the rows of each order, as 1, 2, 3 or 10, 20, 30. A column called `Item` often does.
fn holds_line_numbers(export: &Export, column: usize) -> bool {
    let smallest = export.rows.iter().filter_map(|&row| export.number(column, row)).reduce(f64::min);
    let Some(step) = smallest.filter(|step| [1.0, 10.0, 100.0, 1000.0, 10_000.0].contains(step)) else { return false };
    if export.orders.is_empty() {
        return export.distinct_texts(column).len() <= 20 && export.holds_numbers(column);
    }
    let counts_up = |order: &Group| {
        (1..).zip(&order.rows).all(|(position, &row)| export.number(column, row) == Some(step * f64::from(position)))
    };
    share(&export.orders, counts_up) >= 0.7
}

/// A line key is filled on every row, and never repeats within an order.
fn find_line_key(export: &Export) -> Option<usize> {
    if export.orders.is_empty() {
        return None;
    }
    export.candidates(Meaning::LineKey).into_iter().find(|&column| {
        let is_unique_in = |order: &Group| {
            order.rows.iter().map(|&row| export.text(column, row)).collect::<HashSet<_>>().len() == order.rows.len()
        };
        export.filled_share(column) == 1.0 && export.orders.iter().all(is_unique_in)
    })
}
