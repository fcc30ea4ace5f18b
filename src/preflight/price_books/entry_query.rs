//! Queries the price book entries for a column of products, or for a column of `PricebookEntryId`s.

use std::collections::BTreeSet;

use futures_util::future::try_join_all;

use super::PriceBooks;
use crate::mapping::{Field, Role, Schema};
use crate::model::{LINE, ORDER};
use crate::orders::Forest;
use crate::orders::content::field_set::decimal;
use crate::preflight::lookup_results::soql_literals;
use crate::salesforce::read::soql::{Literal, Record};
use crate::salesforce::{ApiError, Client, Id};

/// A query names at most so many price books. More would leave it little room for products, so it then asks for all.
const MOST_BOOKS_NAMED: usize = 50;

#[derive(Debug, Clone, PartialEq)]
pub struct PricebookEntry {
    pub id: Id,
    pub product: Option<Id>,
    pub book: Option<Id>,
    /// Empty in an org with a single currency.
    pub currency: String,
    pub is_active: bool,
    pub list_price: String,
}

/// Entries, each with the value that found it, such as its product's code.
pub type EntriesByValue = Vec<(String, PricebookEntry)>;

pub struct EntryQuery {
    /// The column's position in `Rows::fields`.
    pub position: usize,
    /// The Ids of the price books to search. None stands for all.
    books: Option<BTreeSet<String>>,
    has_currencies: bool,
}

impl EntryQuery {
    /// One query for each column that names a line's product or entry. A column of entry Ids comes first, so that its
    /// cells are checked before the other columns write their entries into the same field.
    pub fn for_columns(schema: &Schema, forest: &Forest, books: &BTreeSet<String>) -> Vec<Self> {
        let fields = &forest.rows.fields;
        let has_currencies = schema.field("Order", "CurrencyIsoCode").is_some();
        let has_products = |position: usize| fields[position].role == Role::Product;
        let has_entry_ids = |field: &Field| field.role == Role::Value && field.def.name == "PricebookEntryId";
        let mut positions = forest.rows.entities[LINE].fields.clone();
        positions.retain(|&position| has_products(position) || has_entry_ids(&fields[position]));
        positions.sort_by_key(|&position| has_products(position));
        let query = |position| {
            let names_books = has_products(position) && (1..=MOST_BOOKS_NAMED).contains(&books.len());
            Self { position, books: names_books.then(|| books.clone()), has_currencies }
        };
        positions.into_iter().map(query).collect()
    }

    /// Takes the entries from an `earlier` query if that has searched all of these price books. Otherwise asks the org.
    pub async fn reuse_or_run(
        &self,
        client: &Client,
        forest: &Forest,
        earlier: &[QueriedEntries],
    ) -> Result<EntriesByValue, ApiError> {
        match earlier.iter().find(|earlier| earlier.query.covers(self)) {
            Some(earlier) => Ok(earlier.entries.iter().filter(|(_, entry)| self.would_find(entry)).cloned().collect()),
            None => self.run(client, forest).await,
        }
    }

    fn covers(&self, other: &Self) -> bool {
        let has_its_books = |own: &BTreeSet<String>| other.books.as_ref().is_some_and(|books| books.is_subset(own));
        self.position == other.position && self.books.as_ref().is_none_or(has_its_books)
    }

    fn would_find(&self, entry: &PricebookEntry) -> bool {
        self.books.as_ref().is_none_or(|books| entry.book.is_some_and(|book| books.contains(book.as_str())))
    }

    async fn run(&self, client: &Client, forest: &Forest) -> Result<EntriesByValue, ApiError> {
        let field = &forest.rows.fields[self.position];
        let by = match (&field.role, field.def.name.as_str()) {
            (Role::Product, "Id") => "Product2Id".into(),
            (Role::Product, name) => format!("Product2.{name}"),
            _ => "Id".into(),
        };
        let mut columns = vec!["Id", "Product2Id", "Pricebook2Id", "IsActive", "UnitPrice"];
        if self.has_currencies {
            columns.push("CurrencyIsoCode");
        }
        if !columns.contains(&by.as_str()) {
            columns.push(&by);
        }
        let mut in_books = String::new();
        if let Some(books) = &self.books {
            let books: Vec<String> = books.iter().map(|book| Literal::text(book).to_string()).collect();
            in_books = format!("Pricebook2Id IN ({}) AND ", books.join(","));
        }
        let head = format!("SELECT {} FROM PricebookEntry WHERE {in_books}{by}", columns.join(","));
        let read = |record: Record| {
            let list_price = decimal(record.text("UnitPrice")).map(|price| price.normalize().to_string());
            let entry = PricebookEntry {
                id: record.id()?,
                product: record.reference("Product2Id"),
                book: record.reference("Pricebook2Id"),
                currency: record.text("CurrencyIsoCode").into(),
                is_active: record.flag("IsActive"),
                list_price: list_price.unwrap_or_default(),
            };
            Ok((record.text(&by).into(), entry))
        };
        client.query_in(&head, soql_literals(field), read).await
    }
}

/// A query that has been run, with its result.
pub struct QueriedEntries {
    query: EntryQuery,
    entries: EntriesByValue,
}

/// An order's price book is certain only once we know whether the order is in the org. But most orders have a price
/// book that the file gives by its Id, or the standard one. Asking for those entries along with the lookups saves a
/// call. If the file's price books are themselves still to be looked up, nothing is asked yet.
pub async fn query_likely_books(
    client: &Client,
    schema: &Schema,
    forest: &Forest,
    books: &PriceBooks,
) -> Result<Vec<QueriedEntries>, ApiError> {
    if forest.rows.feeding(ORDER, "Pricebook2Id").any(|field| matches!(field.role, Role::Lookup { .. })) {
        return Ok(Vec::new());
    }
    let mut likely = books_of_orders(forest);
    likely.extend(books.iter().filter(|(_, book)| book.is_standard).map(|(id, _)| id.to_string()));
    let run = async |query: EntryQuery| {
        let entries = query.run(client, forest).await?;
        Ok(QueriedEntries { query, entries })
    };
    try_join_all(EntryQuery::for_columns(schema, forest, &likely).into_iter().map(run)).await
}

/// The Ids of the price books that the orders have so far.
pub fn books_of_orders(forest: &Forest) -> BTreeSet<String> {
    let field = forest.rows.value_field(ORDER, "Pricebook2Id");
    field.into_iter().flat_map(|books| books.values.iter()).map(|(_, book)| book.into()).collect()
}
