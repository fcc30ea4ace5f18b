//! `missing.csv`: the accounts, products, prices and other records that the rows look up and the org did not have.
//! With `--create-missing`, it also gives the Ids of those that were created.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Outcomes;
use crate::create_missing::{MissingRecord, Price, State};
use crate::input::errors_file::guard;
use crate::model::{CreatableKind, Row};
use crate::salesforce::Id;
use crate::support::text::count;

pub const NAME: &str = "missing.csv";
const HEADER: [&str; 7] = ["object", "field", "value", "price_book", "currency", "rows", "id"];

/// One line of the file. `summary.json` holds these too.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct MissingLine {
    pub object: String,
    /// The field that the record was looked up by, such as `ProductCode`.
    pub field: String,
    pub value: String,
    /// A product can need prices in several price books and currencies. Those are joined by `; `.
    pub price_book: String,
    pub currency: String,
    /// How many rows need the record.
    pub rows: usize,
    /// Set once the record has been created.
    pub id: Option<Id>,
    /// Whether the import that a dry run stands for would create the record.
    pub is_to_be_created: bool,
    /// A name in the org that is nearly the same as `value`.
    pub near: Option<String>,
}

/// Sorted by object, with the prices last.
pub fn lines(Outcomes { forest, missing, .. }: &Outcomes, is_import: bool) -> Vec<MissingLine> {
    // The line of a missing product also tells in which price books and currencies the orders need that product.
    let mut prices_by_product: BTreeMap<String, Vec<&Price>> = BTreeMap::new();
    for record in missing.iter() {
        if let Some(price) = &record.price
            && price.is_of_a_new_product
            && price.is_for_an_order
        {
            prices_by_product.entry(record.value.to_lowercase()).or_default().push(price);
        }
    }
    let mut lines = Vec::new();
    for record in missing.iter().filter(|record| is_listed(record)) {
        let mut prices: Vec<&Price> = record.price.iter().collect();
        if record.kind() == Some(CreatableKind::Product)
            && let Some(of_product) = prices_by_product.get(&record.value.to_lowercase())
        {
            prices.extend(of_product);
        }
        // A row counts once, even if its extra lines need the record too.
        let rows: BTreeSet<Row> = record.needs.iter().map(|need| forest.rows.origin(need.row)).collect();
        lines.push(MissingLine {
            object: record.object.clone(),
            field: record.field.name.clone(),
            value: record.value.clone(),
            price_book: join_distinct(prices.iter().map(|price| price.book_name.as_str())),
            currency: join_distinct(prices.iter().filter_map(|price| price.currency.as_deref())),
            rows: rows.len(),
            id: record.id(),
            is_to_be_created: record.state == State::ToCreate && !is_import,
            near: record.near_name.clone(),
        });
    }
    lines.sort_by_key(|line| (line.object == "PricebookEntry", line.object.clone()));
    lines
}

fn is_listed(record: &MissingRecord) -> bool {
    match record.state {
        State::Missing => record.was_looked_up && !record.needs.is_empty(),
        State::ToCreate | State::Created(_) => true,
        State::Found(_) => false,
    }
}

fn join_distinct<'a>(texts: impl Iterator<Item = &'a str>) -> String {
    let distinct: BTreeSet<&str> = texts.collect();
    distinct.into_iter().collect::<Vec<_>>().join("; ")
}

/// Counts the lines by kind of record: `2 accounts, 1 price`. None if there are no lines.
pub fn count_by_kind<'l>(lines: impl Iterator<Item = &'l MissingLine> + Clone) -> Option<String> {
    let mut counts = Vec::new();
    for kind in CreatableKind::all().map(Some).chain([None]) {
        let records = lines.clone().filter(|line| CreatableKind::of_object(&line.object) == kind).count();
        if records > 0 {
            counts.push(count(records, kind.map_or("other record", CreatableKind::noun)));
        }
    }
    (!counts.is_empty()).then(|| counts.join(", "))
}

/// The last column, `id`, is written only for a run with `--create-missing`.
pub fn write(out: &mut dyn Write, lines: &[MissingLine], creates_missing: bool) -> Result<()> {
    let columns = if creates_missing { HEADER.len() } else { HEADER.len() - 1 };
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(&HEADER[..columns])?;
    for MissingLine { object, field, value, price_book, currency, rows, id, .. } in lines {
        let id = id.map(|id| id.to_string()).unwrap_or_default();
        let cells = [object, field, value, price_book, currency, &rows.to_string(), &id];
        writer.write_record(cells[..columns].iter().map(|cell| guard(cell).into_owned()))?;
    }
    Ok(writer.flush()?)
}
