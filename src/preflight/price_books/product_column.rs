//! Chooses the active price book entry for a product in its order's price book and currency, or says why there is none.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;

use super::PriceBooks;
use super::entry_query::{EntriesByValue, PricebookEntry};
use crate::create_missing::{MissingRecord, MissingRecords, Price};
use crate::mapping::{Field, Role};
use crate::model::{Cause, ErrorCode, ORDER, Row, Value};
use crate::orders::Forest;
use crate::preflight::lookup_results::{LookupResults, literal_cells, soql_literals_of};
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::salesforce::read::soql::Record;
use crate::salesforce::{ApiError, Client, Id};
use crate::support::pool::{BLANK, Code};
use crate::support::text::{first_few, quoted};

/// A line that needs a price book entry.
#[derive(Clone, Copy)]
pub struct Line {
    pub row: Row,
    order_row: Row,
    pub key: EntryCodes,
}

/// The codes of the three cells that decide a line's entry. Lines that agree in them share one choice.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct EntryCodes {
    product: Code,
    book: Code,
    currency: Code,
}

impl Line {
    /// The lines that have a value in the column at `position`.
    pub fn all(forest: &Forest, position: usize) -> impl Iterator<Item = Self> {
        let order_fields = ["Pricebook2Id", "CurrencyIsoCode"].map(|name| forest.rows.value_field(ORDER, name));
        literal_cells(&forest.rows.fields[position]).filter_map(move |(row, product)| {
            let order_row = forest.row(forest.at(ORDER, row)?);
            let [book, currency] =
                order_fields.map(|field| field.map_or(BLANK, |field| field.cells[order_row.index()]));
            Some(Self { row, order_row, key: EntryCodes { product, book, currency } })
        })
    }

    fn book(self, forest: &Forest) -> Option<Id> {
        forest.rows.value_field(ORDER, "Pricebook2Id")?.id(self.order_row)
    }

    fn currency(self, forest: &Forest) -> Option<&str> {
        forest.rows.value_field(ORDER, "CurrencyIsoCode")?.get(self.order_row)
    }
}

#[derive(PartialEq)]
struct Product {
    id: Id,
    is_active: bool,
}

/// What the org has for the values of one column of products, or of `PricebookEntryId`s.
pub struct ProductColumn<'a> {
    /// The column's position in `Rows::fields`.
    pub position: usize,
    books: &'a PriceBooks,
    entries: LookupResults<PricebookEntry>,
    /// For the values that found no entry at all, by their codes.
    hints: HashMap<Code, String>,
    /// For the values that lack the entry that a line needs. It tells a missing price from a missing product.
    products: LookupResults<Product>,
}

impl<'a> ProductColumn<'a> {
    /// Asks the org about the values for which `entries` has nothing that fits.
    pub async fn new(
        client: &Client,
        forest: &Forest,
        books: &'a PriceBooks,
        position: usize,
        entries: EntriesByValue,
    ) -> Result<Self, ApiError> {
        let field = &forest.rows.fields[position];
        let entries = LookupResults::new(field.def.kind, entries);
        let hints = entries.hints(client, field, "Product2 WHERE", &field.def.name).await;
        let products = LookupResults::new(field.def.kind, Vec::new());
        let mut column = Self { position, books, entries, hints, products };
        if field.role == Role::Product {
            let distinct: HashMap<EntryCodes, Line> =
                Line::all(forest, position).map(|line| (line.key, line)).collect();
            let lacks_entry = |line: &Line| column.choose(forest, *line).is_err_and(|cause| is_entry_missing(&cause));
            let values = distinct.into_values().filter(lacks_entry).map(|line| field.values.get(line.key.product));
            column.products = query_products(client, field, values.collect()).await?;
        }
        Ok(column)
    }

    /// None if the order's price book is unknown, which is the order's own mistake.
    pub fn choose(&self, forest: &Forest, line: Line) -> Result<Option<&PricebookEntry>, Arc<Cause>> {
        let Some(book) = line.book(forest) else { return Ok(None) };
        let currency = line.currency(forest);
        let field = &forest.rows.fields[self.position];
        let value = field.values.get(line.key.product);
        let in_book = |entry: &PricebookEntry| entry.book == Some(book);
        let in_book_and_currency =
            |entry: &PricebookEntry| in_book(entry) && currency.is_none_or(|currency| entry.currency == currency);
        let usable = self.entries.find_where(value, |entry| in_book_and_currency(entry) && entry.is_active);
        if let [only] = usable[..] {
            return Ok(Some(only));
        }

        let what = if field.role == Role::Product {
            format!("product with {} {}", field.def.name, quoted(value))
        } else {
            format!("entry {value}")
        };
        let book = self.books.get(&book).map_or_else(|| book.to_string(), |book| quoted(&book.name));
        let cause = if !usable.is_empty() {
            let ids: Vec<Id> = usable.iter().map(|entry| entry.id).collect();
            let message = format!("price book {book} has {} entries for a {what}: {}", ids.len(), first_few(&ids, 3));
            field.unresolved_cause(ErrorCode::SeveralMatches, message).hint(hint_for_several(&usable))
        } else if !self.entries.find_where(value, in_book_and_currency).is_empty() {
            let message = format!("the {what} is not active in price book {book}");
            field.unresolved_cause(ErrorCode::InactiveEntry, message).hint("activate its price book entry")
        } else if !self.entries.find_where(value, in_book).is_empty() {
            let message = format!("price book {book} has no price in {} for the {what}", currency.unwrap_or_default());
            field.unresolved_cause(ErrorCode::WrongCurrency, message)
        } else if !self.entries.find(value).is_empty() {
            let message = format!("the {what} is in another price book than the order's, {book}");
            field.unresolved_cause(ErrorCode::WrongPriceBook, message)
        } else {
            let message = format!("price book {book} has no {what}");
            field.unresolved_cause(ErrorCode::NotFound, message).maybe_hint(self.hint_for_none(value, line.key.product))
        };
        Err(cause.into())
    }

    fn hint_for_none(&self, value: &str, code: Code) -> Option<String> {
        let hint = match self.products.find(value)[..] {
            [] => return self.hints.get(&code).cloned(),
            [product] if product.is_active => "the product exists: add it to this price book",
            [_] => "the product exists, and is not active: activate it, and add it to this price book",
            _ => "several products have this value: add the right one to this price book",
        };
        Some(hint.into())
    }

    /// Notes the records that must be created for a line to have an entry. Returns their positions in `missing`, in the
    /// order of their creation: the product, its standard price, and its price in the order's price book.
    pub fn note_missing(&self, forest: &Forest, line: Line, missing: &mut MissingRecords) -> Vec<usize> {
        let field = &forest.rows.fields[self.position];
        let value = field.values.get(line.key.product);
        let looked_up = |object, def| MissingRecord { was_looked_up: true, ..MissingRecord::new(object, def, value) };
        let Some(book) = line.book(forest).filter(|_| field.role == Role::Product) else {
            // The file gives the entry's Id. If the org has that entry in another price book, nothing is missing.
            if !self.entries.find(value).is_empty() {
                return Vec::new();
            }
            return vec![missing.note(looked_up("PricebookEntry", FieldDef::named("Id", FieldKind::Id)))];
        };
        let products = self.products.find(value);
        let price_in = |book: Id| {
            let known = self.books.get(&book);
            let price = Price {
                book,
                book_name: known.map_or_else(|| book.to_string(), |known| known.name.clone()),
                currency: line.currency(forest).map(Into::into),
                product: products.first().map_or(Value::Blank, |product| Value::Given(product.id)),
                is_of_a_new_product: products.is_empty(),
                is_for_an_order: false,
                is_standard: known.is_some_and(|known| known.is_standard),
                is_barred: products.len() > 1 || products.iter().any(|product| !product.is_active),
            };
            let def = FieldDef { name: format!("Product2.{}", field.def.name), ..field.def.clone() };
            MissingRecord { price: Some(price), ..MissingRecord::new("PricebookEntry", def, value) }
        };
        let own_price =
            missing.note_price_of_a_line(MissingRecord { was_looked_up: !products.is_empty(), ..price_in(book) });
        let mut positions = Vec::new();
        if products.is_empty() {
            positions.push(missing.note(looked_up("Product2", field.def.clone())));
        }
        // Salesforce wants a standard price before it takes a price in any other price book.
        if let Some((&standard, _)) = self.books.iter().find(|(id, other)| other.is_standard && **id != book) {
            positions.push(missing.note(price_in(standard)));
        }
        positions.push(own_price);
        positions
    }
}

/// Whether a failed choice could be mended by creating an entry. An inactive entry or several entries could not.
pub fn is_entry_missing(cause: &Cause) -> bool {
    matches!(cause.code, ErrorCode::NotFound | ErrorCode::WrongCurrency | ErrorCode::WrongPriceBook)
}

async fn query_products(
    client: &Client,
    field: &Field,
    values: BTreeSet<&str>,
) -> Result<LookupResults<Product>, ApiError> {
    let by = &field.def.name;
    let columns = if by == "Id" { "Id,IsActive".into() } else { format!("Id,IsActive,{by}") };
    let head = format!("SELECT {columns} FROM Product2 WHERE {by}");
    let read =
        |record: Record| Ok((record.text(by).into(), Product { id: record.id()?, is_active: record.flag("IsActive") }));
    Ok(LookupResults::new(field.def.kind, client.query_in(&head, soql_literals_of(field, values), read).await?))
}

fn hint_for_several(entries: &[&PricebookEntry]) -> &'static str {
    if entries.iter().all(|entry| entry.product == entries[0].product) {
        "they are all of one product, as with several selling models: deactivate the others, or add a column \
         OrderItem.PricebookEntryId, or one such as OrderItem.PricebookEntry.External_Id__c, in place of this one"
    } else {
        "they are of different products: find the product by a field that is unique, or give OrderItem.PricebookEntryId"
    }
}
