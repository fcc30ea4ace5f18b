//! The org's price books, and the price book entry of each line.
//!
//! A file names a line's product, but an `OrderItem` points at a `PricebookEntry`: the product's price in one price
//! book and one currency. `entry_query` asks the org for entries, `product_column` chooses among them, and
//! `line_entries` writes the choices into the rows.

pub(super) mod entry_query;
pub(super) mod line_entries;
mod product_column;

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use crate::ledger::Ledger;
use crate::model::{Cause, Diagnostics, ErrorCode, ORDER, Row, Scope};
use crate::orders::Forest;
use crate::salesforce::{ApiError, Client, Id};
use crate::support::text::quoted;

pub struct PriceBook {
    pub name: String,
    pub is_active: bool,
    pub is_standard: bool,
}

pub type PriceBooks = HashMap<Id, PriceBook>;

pub async fn price_books(client: &Client) -> Result<PriceBooks, ApiError> {
    let mut books = PriceBooks::default();
    for record in client.query("SELECT Id,Name,IsActive,IsStandard FROM Pricebook2").await? {
        let book = PriceBook {
            name: record.text("Name").into(),
            is_active: record.flag("IsActive"),
            is_standard: record.flag("IsStandard"),
        };
        books.insert(record.id()?, book);
    }
    Ok(books)
}

/// Checks that each order that is still to be written has a price book, once the defaults are filled in.
pub(super) fn check_orders(forest: &Forest, ledger: &Ledger, books: &PriceBooks, diagnostics: &mut Diagnostics) {
    let Some(field) = forest.rows.value_field(ORDER, "Pricebook2Id") else { return };
    let no_book = Arc::new(Cause::new(ErrorCode::RequiredFieldMissing, Scope::Order, "the order has no price book").hint(
        "a new order needs a column such as Order.Pricebook2.Name; an existing one needs its price book chosen in the org",
    ));
    let mut by_inactive_book: BTreeMap<&str, Vec<Row>> = BTreeMap::new();
    for order in forest.all_of(ORDER) {
        if !forest.is_identified(order) || ledger.is_complete(forest, order) {
            continue;
        }
        let row = forest.row(order);
        // An order that the file names by an Id which the org does not have is reported for that.
        if !field.is_given(row) && (!forest.is_named_by_id(order) || ledger.id(order).is_some()) {
            diagnostics.add(row, no_book.clone());
        }
        if let Some(book) = field.id(row).and_then(|id| books.get(&id)).filter(|book| !book.is_active) {
            by_inactive_book.entry(&book.name).or_default().push(row);
        }
    }
    // This is only a warning. Salesforce does not document whether it refuses an order in an inactive price book, and
    // the standard price book of a new Developer org is inactive.
    for (name, rows) in by_inactive_book {
        let what = format!("in the price book {}, which is not active; the org may refuse that", quoted(name));
        diagnostics.warnings.extend(forest.rows.warning(&rows, "order", &what));
    }
}
