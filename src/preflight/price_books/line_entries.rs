//! From each line's product to the active entry in its order's price book and currency.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;
use futures_util::future::try_join_all;

use super::PriceBooks;
use super::entry_query::{Early, Entry, Search, books_of_orders};
use crate::create_missing::{MissingRecord, MissingRecords, Price};
use crate::mapping::{ForMissing, Role, Schema, Source, UNRESOLVED, is_unresolved};
use crate::model::{Cause, CreatableKind, Diagnostics, ErrorCode, LINE, ORDER, Row, Value};
use crate::orders::Forest;
use crate::preflight::lookup_results::{Matches, coded, literals_of};
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::salesforce::read::soql::Record;
use crate::salesforce::{ApiError, Client, Id};
use crate::support::pool::{BLANK, Code};
use crate::support::text::{first_few, quoted};

/// The codes of an entry and of its list price; or why there is none, and what the org lacks for one.
type Choice = Result<(Code, Code), (Arc<Cause>, Vec<usize>)>;

/// The entries that one column's values lead to.
struct Catalogue {
    field: usize,
    entries: Matches<Entry>,
    hints: HashMap<Code, String>,
    /// For the values that lack an entry: each product's Id, and whether it is active.
    products: Matches<(Id, bool)>,
}

pub async fn resolve(
    client: &Client,
    schema: &Schema,
    forest: &mut Forest,
    books: &PriceBooks,
    early: Early,
    missing: &mut MissingRecords,
    diagnostics: &mut Diagnostics,
) -> Result<(), ApiError> {
    let searches = Search::all(schema, forest, &books_of_orders(forest));
    let read = async |search: Search| {
        let entries = match early.iter().find(|(earlier, _)| earlier.covers(&search)) {
            Some((_, entries)) => entries.iter().filter(|(_, entry)| search.takes(entry)).cloned().collect(),
            None => search.run(client, forest).await?,
        };
        Catalogue::of(client, forest, books, search.field, entries).await
    };
    let catalogues = try_join_all(searches.into_iter().map(read)).await?;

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
        catalogue.apply(forest, books, (entry_field, price_field), missing, diagnostics);
    }
    Ok(())
}

impl Catalogue {
    async fn of(
        client: &Client,
        forest: &Forest,
        books: &PriceBooks,
        position: usize,
        entries: Vec<(String, Entry)>,
    ) -> Result<Catalogue, ApiError> {
        let field = &forest.rows.fields[position];
        let entries = Matches::new(field.def.kind, entries);
        let hints = entries.hints(client, field, "Product2 WHERE", &field.def.name).await;
        let mut catalogue =
            Catalogue { field: position, entries, hints, products: Matches::new(field.def.kind, Vec::new()) };
        if field.role == Role::Product {
            let wanted: HashMap<[Code; 3], Row> =
                demands(forest, position).map(|(_, order, codes)| (codes, order)).collect();
            let lacks = |(codes, order): &([Code; 3], Row)| {
                catalogue.choose(forest, codes[0], *order, books).is_err_and(|it| is_a_lack(&it))
            };
            let values: BTreeSet<&str> =
                wanted.into_iter().filter(lacks).map(|(codes, _)| field.values.get(codes[0])).collect();
            let name = &field.def.name;
            let head = format!(
                "SELECT Id,IsActive{} FROM Product2 WHERE {name}",
                if name == "Id" { String::new() } else { format!(",{name}") }
            );
            let product = |record: Record| Ok((record.text(name).into(), (record.id()?, record.flag("IsActive"))));
            catalogue.products =
                Matches::new(field.def.kind, client.query_in(&head, literals_of(field, values), product).await?);
        }
        Ok(catalogue)
    }
}

fn is_a_lack(cause: &Cause) -> bool {
    matches!(cause.code, ErrorCode::NotFound | ErrorCode::WrongCurrency | ErrorCode::WrongPriceBook)
}

/// Each row that names a product in a field, with its order's row, and the codes of the product, the book and the currency.
fn demands(forest: &Forest, field: usize) -> impl Iterator<Item = (Row, Row, [Code; 3])> {
    let of_order = ["Pricebook2Id", "CurrencyIsoCode"].map(|name| forest.rows.value_field(ORDER, name));
    coded(&forest.rows.fields[field]).filter_map(move |(row, code)| {
        let order = forest.row(forest.at(ORDER, row)?);
        let [book, currency] = of_order.map(|field| field.map_or(BLANK, |field| field.cells[order.index()]));
        Some((row, order, [code, book, currency]))
    })
}

fn book_and_currency(forest: &Forest, order: Row) -> (Option<Id>, Option<&str>) {
    let value = |name| forest.rows.value_field(ORDER, name)?.get(order);
    (value("Pricebook2Id").and_then(|id| id.parse().ok()), value("CurrencyIsoCode"))
}

impl Catalogue {
    fn apply(
        &self,
        forest: &mut Forest,
        books: &PriceBooks,
        (entry_field, price_field): (usize, Option<usize>),
        missing: &mut MissingRecords,
        diagnostics: &mut Diagnostics,
    ) {
        let is_priced: Vec<bool> = forest.rows.blocks().map(|block| forest.rows.is_priced(block)).collect();
        let mut chosen: HashMap<[Code; 3], Choice> = HashMap::default();
        for (row, order, codes) in demands(forest, self.field).collect::<Vec<_>>() {
            let has_price = is_priced[forest.rows.block_of(row)];
            let price_code = |forest: &mut Forest, price: &str| {
                price_field.map_or(BLANK, |field| forest.rows.fields[field].values.intern(price))
            };
            let choice = chosen.entry(codes).or_insert_with(|| match self.choose(forest, codes[0], order, books) {
                Ok(None) => Ok((UNRESOLVED, UNRESOLVED)),
                Ok(Some(entry)) => Ok((
                    forest.rows.fields[entry_field].values.intern(entry.id.as_str()),
                    price_code(forest, &entry.list_price),
                )),
                Err(cause) if is_a_lack(&cause) => {
                    Err((cause, self.note_missing(forest, codes[0], order, books, missing)))
                }
                Err(cause) => Err((cause, Vec::new())),
            });
            let wait_for_new_entry = |(cause, lacks): (Arc<Cause>, Vec<usize>)| {
                let pending = missing.need(&forest.rows, &forest.rows.fields[self.field], row, &lacks, &cause)?;
                let is_price =
                    |rule: &&ForMissing| rule.kind == CreatableKind::Price && rule.field.def.name == "UnitPrice";
                let rule = forest.rows.for_missing.iter().find(is_price);
                let price = rule.and_then(|rule| rule.field.get(row).or(rule.field.default())).map(String::from);
                let hint = "to create its price, give the line one, or set UnitPrice under [create.PricebookEntry]";
                let price =
                    price.or(has_price.then(String::new)).ok_or_else(|| Arc::new(Cause::clone(&cause).hint(hint)))?;
                Ok((forest.rows.fields[entry_field].pending_code(pending), price_code(forest, &price)))
            };
            let (entry, price) = choice.clone().or_else(wait_for_new_entry).unwrap_or_else(|cause: Arc<Cause>| {
                diagnostics.add(row, cause);
                (UNRESOLVED, UNRESOLVED)
            });
            let fields = &mut forest.rows.fields;
            let earlier = fields[entry_field].cells[row.index()];
            fields[entry_field].set_code(row, entry);
            if ![BLANK, entry].contains(&earlier) && !is_unresolved(earlier) && !is_unresolved(entry) {
                diagnostics.add(
                    row,
                    fields[self.field]
                        .cause(
                            ErrorCode::LookupsDisagree,
                            "this column and another of the row lead to different products",
                        )
                        .hint("give one of the two"),
                );
            }
            if let Some(field) = price_field.filter(|_| !has_price) {
                fields[field].set_code(row, price);
            }
        }
    }

    /// Notes what must be created for a line to have an entry, and returns those records in the order of their creation.
    fn note_missing(
        &self,
        forest: &Forest,
        code: Code,
        order: Row,
        books: &PriceBooks,
        missing: &mut MissingRecords,
    ) -> Vec<usize> {
        let field = &forest.rows.fields[self.field];
        let value = field.values.get(code);
        let (book, currency) = book_and_currency(forest, order);
        let looked_up = |object, def| MissingRecord { was_looked_up: true, ..MissingRecord::new(object, def, value) };
        let Some(book) = book.filter(|_| field.role == Role::Product) else {
            // The file gives the entry's Id. If the org has that entry in another price book, nothing is missing.
            if !self.entries.best(value, |_| true).is_empty() {
                return Vec::new();
            }
            return vec![missing.note(looked_up("PricebookEntry", FieldDef::named("Id", FieldKind::Id)))];
        };
        let products = self.products.best(value, |_| true);
        let price_in = |book: Id| {
            let known = books.get(&book);
            let price = Price {
                book,
                book_name: known.map_or_else(|| book.to_string(), |known| known.name.clone()),
                currency: currency.map(Into::into),
                product: products.first().map_or(Value::Blank, |(id, _)| Value::Given(*id)),
                is_of_a_new_product: products.is_empty(),
                is_for_an_order: false,
                is_standard: known.is_some_and(|known| known.is_standard),
                is_barred: !matches!(products[..], [] | [(_, true)]),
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
        if let Some((&standard, _)) = books.iter().find(|(id, other)| other.is_standard && **id != book) {
            positions.push(missing.note(price_in(standard)));
        }
        positions.push(own_price);
        positions
    }

    /// None where the order's own mistake leaves its price book unknown.
    fn choose(
        &self,
        forest: &Forest,
        code: Code,
        order: Row,
        books: &PriceBooks,
    ) -> Result<Option<&Entry>, Arc<Cause>> {
        let (field, (book, currency)) = (&forest.rows.fields[self.field], book_and_currency(forest, order));
        let value = field.values.get(code);
        let Some(book_id) = book else { return Ok(None) };
        let in_book = |entry: &Entry| entry.book == book;
        let in_currency = |entry: &Entry| in_book(entry) && currency.is_none_or(|currency| entry.currency == currency);
        let usable = self.entries.best(value, |entry| in_currency(entry) && entry.is_active);
        if let [only] = usable[..] {
            return Ok(Some(only));
        }

        let what = if field.role == Role::Product {
            format!("product with {} {}", field.def.name, quoted(value))
        } else {
            format!("entry {value}")
        };
        let book_name = books.get(&book_id).map_or_else(|| book_id.to_string(), |book| quoted(&book.name));
        let exists = |qualifies: &dyn Fn(&Entry) -> bool| !self.entries.best(value, qualifies).is_empty();
        let cause = match usable[..] {
            [] if exists(&in_currency) => field
                .unresolved_cause(
                    ErrorCode::InactiveEntry,
                    format!("the {what} is not active in price book {book_name}"),
                )
                .hint("activate its price book entry"),
            [] if exists(&in_book) => field.unresolved_cause(
                ErrorCode::WrongCurrency,
                format!("price book {book_name} has no price in {} for the {what}", currency.unwrap_or_default()),
            ),
            [] if exists(&|_| true) => field.unresolved_cause(
                ErrorCode::WrongPriceBook,
                format!("the {what} is in another price book than the order's, {book_name}"),
            ),
            [] => {
                let hint = match self.products.best(value, |_| true)[..] {
                    [] => self.hints.get(&code).cloned(),
                    [(_, true)] => Some("the product exists: add it to this price book".into()),
                    [_] => {
                        Some("the product exists, and is not active: activate it, and add it to this price book".into())
                    }
                    _ => Some("several products have this value: add the right one to this price book".into()),
                };
                field
                    .unresolved_cause(ErrorCode::NotFound, format!("price book {book_name} has no {what}"))
                    .maybe_hint(hint)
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
                field.unresolved_cause(ErrorCode::SeveralMatches, message).hint(hint)
            }
        };
        Err(cause.into())
    }
}
