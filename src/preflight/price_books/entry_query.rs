//! Asking the org for the price book entries that a column's values lead to.

use std::collections::BTreeSet;

use futures_util::future::try_join_all;

use super::PriceBooks;
use crate::mapping::{Field, Role, Schema};
use crate::model::{LINE, ORDER};
use crate::orders::Forest;
use crate::orders::content::field_set::decimal;
use crate::preflight::lookup_results::literals;
use crate::salesforce::read::soql::{Literal, Record};
use crate::salesforce::{ApiError, Client, Id};

/// With more price books than this, naming them all would crowd the values out of the query.
const BOOKS_NAMED: usize = 50;

#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    pub id: Id,
    pub product: Option<Id>,
    pub book: Option<Id>,
    pub currency: String,
    pub is_active: bool,
    pub list_price: String,
}

pub struct Search {
    pub field: usize,
    /// None for all.
    books: Option<BTreeSet<String>>,
    has_currency: bool,
}

/// Searches that were made ahead of time, each with its entries by the value that found them.
pub type Early = Vec<(Search, Vec<(String, Entry)>)>;

pub fn books_of_orders(forest: &Forest) -> BTreeSet<String> {
    let field = forest.rows.value_field(ORDER, "Pricebook2Id");
    field.into_iter().flat_map(|books| books.values.iter()).map(|(_, book)| book.into()).collect()
}

/// An order's price book is known only once it has been looked for. Most have the file's or the standard one, so the
/// entries of those are asked for meanwhile, unless the file's are still to be looked up.
pub async fn search_early(
    client: &Client,
    schema: &Schema,
    forest: &Forest,
    books: &PriceBooks,
) -> Result<Early, ApiError> {
    if forest.rows.feeding(ORDER, "Pricebook2Id").any(|field| matches!(field.role, Role::Lookup { .. })) {
        return Ok(Early::new());
    }
    let mut likely = books_of_orders(forest);
    likely.extend(books.iter().filter(|(_, book)| book.is_standard).map(|(id, _)| id.to_string()));
    let run = async |search: Search| search.run(client, forest).await.map(|entries| (search, entries));
    try_join_all(Search::all(schema, forest, &likely).into_iter().map(run)).await
}

impl Search {
    /// Given entries come first, to be checked before looked-up ones join them.
    pub fn all(schema: &Schema, forest: &Forest, books: &BTreeSet<String>) -> Vec<Self> {
        let (fields, has_currency) = (&forest.rows.fields, schema.field("Order", "CurrencyIsoCode").is_some());
        let is_by_product = |field: usize| fields[field].role == Role::Product;
        let is_entry = |field: &Field| field.role == Role::Value && field.def.name == "PricebookEntryId";
        let mut columns = forest.rows.entities[LINE].fields.clone();
        columns.retain(|&field| is_by_product(field) || is_entry(&fields[field]));
        columns.sort_by_key(|&field| is_by_product(field));
        let is_narrowed = |field| is_by_product(field) && (1..=BOOKS_NAMED).contains(&books.len());
        let search = |field| Self { field, books: is_narrowed(field).then(|| books.clone()), has_currency };
        columns.into_iter().map(search).collect()
    }

    pub fn covers(&self, other: &Self) -> bool {
        let has_its_books = |own: &BTreeSet<String>| other.books.as_ref().is_some_and(|books| books.is_subset(own));
        self.field == other.field && self.books.as_ref().is_none_or(has_its_books)
    }

    pub fn takes(&self, entry: &Entry) -> bool {
        self.books.as_ref().is_none_or(|books| entry.book.is_some_and(|book| books.contains(book.as_str())))
    }

    pub async fn run(&self, client: &Client, forest: &Forest) -> Result<Vec<(String, Entry)>, ApiError> {
        let field = &forest.rows.fields[self.field];
        let path = match (&field.role, field.def.name.as_str()) {
            (Role::Product, "Id") => "Product2Id".into(),
            (Role::Product, name) => format!("Product2.{name}"),
            _ => "Id".into(),
        };
        let in_books = self.books.as_ref().map_or_else(String::new, |books| {
            let books = Vec::from_iter(books.iter().map(|book| Literal::text(book).to_string()));
            format!("Pricebook2Id IN ({}) AND ", books.join(","))
        });
        let head = format!(
            "SELECT Id,Product2Id,Pricebook2Id,IsActive,UnitPrice{}{} FROM PricebookEntry WHERE {in_books}{path}",
            if self.has_currency { ",CurrencyIsoCode" } else { "" },
            if path == "Id" || path == "Product2Id" { String::new() } else { format!(",{path}") },
        );
        let entry = |record: Record| {
            let list_price = decimal(record.text("UnitPrice")).map(|price| price.normalize().to_string());
            let entry = Entry {
                id: record.id()?,
                product: record.reference("Product2Id"),
                book: record.reference("Pricebook2Id"),
                currency: record.text("CurrencyIsoCode").into(),
                is_active: record.flag("IsActive"),
                list_price: list_price.unwrap_or_default(),
            };
            Ok((record.text(&path).into(), entry))
        };
        client.query_in(&head, literals(field), entry).await
    }
}
