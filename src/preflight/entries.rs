//! From each line's product to the active entry in its order's price book and currency.

use std::sync::Arc;

use foldhash::HashMap;
use futures_util::future::try_join_all;

use super::defaults::PriceBooks;
use super::matching::{Matches, coded, literals};
use crate::mapping::{Field, LINE, ORDER, Role, Schema, Source, UNRESOLVED, is_unresolved};
use crate::orders::Forest;
use crate::orders::shape::decimal;
use crate::problem::{Cause, Diagnostics};
use crate::salesforce::soql::{Literal, Record};
use crate::salesforce::{ApiError, Client, Id};
use crate::support::pool::{BLANK, Code};
use crate::support::text::{first_few, quoted};

/// With more price books than this, naming them all would crowd the values out of the query.
const BOOKS_NAMED: usize = 50;

#[derive(Debug, PartialEq)]
struct Entry {
    id: Id,
    product: Option<Id>,
    book: Option<Id>,
    currency: String,
    is_active: bool,
    list_price: String,
}

/// The codes of an entry and of its list price.
type Choice = Result<(Code, Code), Arc<Cause>>;

/// The entries that one column's values lead to.
struct Catalogue {
    field: usize,
    entries: Matches<Entry>,
    hints: HashMap<Code, String>,
}

pub async fn resolve(
    client: &Client,
    schema: &Schema,
    forest: &mut Forest,
    books: &PriceBooks,
    diagnostics: &mut Diagnostics,
) -> Result<(), ApiError> {
    let rows = &forest.rows;
    let names_entry = |field: &Field| {
        field.role == Role::Product || (field.role == Role::Value && field.def.name == "PricebookEntryId")
    };
    let mut columns: Vec<usize> =
        rows.entities[LINE].fields.iter().copied().filter(|&field| names_entry(&rows.fields[field])).collect();
    // Given entries are checked before looked-up ones join them.
    columns.sort_by_key(|&field| rows.fields[field].role == Role::Product);
    let has_currency = schema.field("Order", "CurrencyIsoCode").is_some();
    let catalogues = try_join_all(columns.into_iter().map(|field| read(client, forest, field, has_currency))).await?;

    let (Some(entry_def), Some(price_def)) =
        (schema.field("OrderItem", "PricebookEntryId"), schema.field("OrderItem", "UnitPrice"))
    else {
        diagnostics.fatal.push(crate::support::failure::Failure::new(
            "this user cannot see OrderItem.PricebookEntryId and UnitPrice",
        ));
        return Ok(());
    };
    let takes_list_prices = forest.rows.blocks().any(|block| !forest.rows.is_priced(block));
    let entry_field = forest.rows.ensure(LINE, entry_def, Source::Derived);
    let price_field = takes_list_prices.then(|| forest.rows.ensure(LINE, price_def, Source::Default));
    for catalogue in catalogues {
        catalogue.apply(forest, books, entry_field, price_field, diagnostics);
    }
    Ok(())
}

async fn read(client: &Client, forest: &Forest, position: usize, has_currency: bool) -> Result<Catalogue, ApiError> {
    let field = &forest.rows.fields[position];
    let path = match (&field.role, field.def.name.as_str()) {
        (Role::Product, "Id") => "Product2Id".into(),
        (Role::Product, name) => format!("Product2.{name}"),
        _ => "Id".into(),
    };
    let used = forest.rows.value_field(ORDER, "Pricebook2Id").into_iter().flat_map(|books| books.values.iter());
    let used: Vec<String> = used.map(|(_, book)| Literal::text(book).to_string()).collect();
    let is_narrowed = field.role == Role::Product && (1..=BOOKS_NAMED).contains(&used.len());
    let head = format!(
        "SELECT Id,Product2Id,Pricebook2Id,IsActive,UnitPrice{}{} FROM PricebookEntry WHERE {}{path}",
        if has_currency { ",CurrencyIsoCode" } else { "" },
        if path == "Id" || path == "Product2Id" { String::new() } else { format!(",{path}") },
        if is_narrowed { format!("Pricebook2Id IN ({}) AND ", used.join(",")) } else { String::new() },
    );
    let entry = |record: Record| {
        let list_price =
            decimal(record.text("UnitPrice")).map(|price| price.normalize().to_string()).unwrap_or_default();
        let (book, currency) = (record.reference("Pricebook2Id"), record.text("CurrencyIsoCode").into());
        Ok((
            record.text(&path).into(),
            Entry {
                id: record.id()?,
                product: record.reference("Product2Id"),
                book,
                currency,
                is_active: record.flag("IsActive"),
                list_price,
            },
        ))
    };
    let entries = Matches::new(field.def.kind, client.query_in(&head, literals(field), entry).await?);
    let hints = entries.hints(client, field, "Product2 WHERE", &field.def.name).await;
    Ok(Catalogue { field: position, entries, hints })
}

impl Catalogue {
    fn apply(
        &self,
        forest: &mut Forest,
        books: &PriceBooks,
        entry_field: usize,
        price_field: Option<usize>,
        diagnostics: &mut Diagnostics,
    ) {
        let [book_field, currency_field] = ["Pricebook2Id", "CurrencyIsoCode"]
            .map(|name| forest.rows.position(ORDER, |field| field.role == Role::Value && field.def.name == name));
        let is_priced: Vec<bool> = forest.rows.blocks().map(|block| forest.rows.is_priced(block)).collect();
        // By the codes of product, book and currency.
        let mut chosen: HashMap<[Code; 3], Choice> = HashMap::default();
        for (row, code) in coded(&forest.rows.fields[self.field]).collect::<Vec<_>>() {
            let Some(order_row) = forest.at(ORDER, row).map(|order| forest.row(order)) else { continue };
            let (has_price, fields) = (is_priced[forest.rows.block_of(row)], &mut forest.rows.fields);
            let [book, currency] = [book_field, currency_field]
                .map(|field| field.map_or(BLANK, |field| fields[field].cells[order_row.index()]));
            let choice = chosen.entry([code, book, currency]).or_insert_with(|| {
                let book = book_field.and_then(|field| fields[field].id(order_row));
                let currency = currency_field.and_then(|field| fields[field].get(order_row));
                let entry = self.choose(&fields[self.field], code, book, currency, books)?;
                let Some(entry) = entry else { return Ok((UNRESOLVED, UNRESOLVED)) };
                Ok((
                    fields[entry_field].values.intern(entry.id.as_str()),
                    price_field.map_or(BLANK, |field| fields[field].values.intern(&entry.list_price)),
                ))
            });
            let (entry, price) = choice.clone().unwrap_or_else(|cause| {
                diagnostics.add(row, cause);
                (UNRESOLVED, UNRESOLVED)
            });
            let earlier = fields[entry_field].cells[row.index()];
            fields[entry_field].set_code(row, entry);
            if ![BLANK, entry].contains(&earlier) && !is_unresolved(earlier) && !is_unresolved(entry) {
                diagnostics.add(
                    row,
                    fields[self.field]
                        .cause("LOOKUPS_DISAGREE", "this column and another of the row lead to different products")
                        .hint("give one of the two"),
                );
            }
            if let Some(field) = price_field.filter(|_| !has_price) {
                fields[field].set_code(row, price);
            }
        }
    }

    /// None where the order's own mistake leaves its price book unknown.
    fn choose(
        &self,
        field: &Field,
        code: Code,
        book: Option<Id>,
        currency: Option<&str>,
        books: &PriceBooks,
    ) -> Result<Option<&Entry>, Arc<Cause>> {
        let value = field.values.get(code);
        let what = if field.role == Role::Product {
            format!("product with {} {}", field.def.name, quoted(value))
        } else {
            format!("entry {value}")
        };
        let book_name = book.map(|id| books.get(&id).map_or_else(|| id.to_string(), |book| quoted(&book.name)));
        let in_book = |entry: &Entry| entry.book == book;
        let in_currency = |entry: &Entry| in_book(entry) && currency.is_none_or(|currency| entry.currency == currency);
        let exists = |qualifies: &dyn Fn(&Entry) -> bool| !self.entries.best(value, qualifies).is_empty();
        let Some(book_name) = book_name else { return Ok(None) };
        let cause = match self.entries.best(value, |entry| in_currency(entry) && entry.is_active)[..] {
            [only] => return Ok(Some(only)),
            [] if exists(&in_currency) => field
                .unresolved_cause("INACTIVE_ENTRY", format!("the {what} is not active in price book {book_name}"))
                .hint("activate its price book entry"),
            [] if exists(&in_book) => field.unresolved_cause(
                "WRONG_CURRENCY",
                format!("price book {book_name} has no price in {} for the {what}", currency.unwrap_or_default()),
            ),
            [] if exists(&|_| true) => field.unresolved_cause(
                "WRONG_PRICE_BOOK",
                format!("the {what} is in another price book than the order's, {book_name}"),
            ),
            [] => {
                // The nearest name can be the value itself: the product exists, and has no price here.
                let hint = self.hints.get(&code).map(|hint| {
                    if hint.contains(&format!("`{value}`")) {
                        "the product exists: add it to this price book".into()
                    } else {
                        hint.clone()
                    }
                });
                field.unresolved_cause("NOT_FOUND", format!("price book {book_name} has no {what}")).maybe_hint(hint)
            }
            ref several => {
                let ids: Vec<Id> = several.iter().map(|entry| entry.id).collect();
                let message =
                    format!("price book {book_name} has {} entries for a {what}: {}", ids.len(), first_few(&ids, 3));
                let hint = if several.iter().all(|entry| entry.product == several[0].product) {
                    "they are all of one product, as with several selling models: deactivate the others, or add a column \
                     OrderItem.PricebookEntryId, or one such as OrderItem.PricebookEntry.External_Id__c, in place of this one"
                } else {
                    "they are of different products: find the product by a field that is unique, or give OrderItem.PricebookEntryId"
                };
                field.unresolved_cause("SEVERAL_MATCHES", message).hint(hint)
            }
        };
        Err(cause.into())
    }
}
