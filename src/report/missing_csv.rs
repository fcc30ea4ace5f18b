//! `missing.csv`: what was looked up and not found, and what has been created of it.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Outcomes;
use crate::create_missing::{MissingRecord, State};
use crate::input::returned::guard;
use crate::model::CreatableKind;
use crate::salesforce::Id;
use crate::support::text::count;

pub const NAME: &str = "missing.csv";

/// One line of the file.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct MissingLine {
    pub object: String,
    pub field: String,
    pub value: String,
    pub price_book: String,
    pub currency: String,
    pub rows: usize,
    pub id: Option<Id>,
    pub is_to_be_created: bool,
    pub near: Option<String>,
}

pub fn lines(Outcomes { forest, missing, .. }: &Outcomes, is_import: bool) -> Vec<MissingLine> {
    // A missing product's line tells where its prices are wanted.
    let mut wanted_in: BTreeMap<String, Vec<&MissingRecord>> = BTreeMap::new();
    for record in missing
        .iter()
        .filter(|record| record.price.as_ref().is_some_and(|it| it.is_of_a_new_product && it.is_for_an_order))
    {
        wanted_in.entry(record.value.to_lowercase()).or_default().push(record);
    }
    let is_listed = |record: &&MissingRecord| match record.state {
        State::Missing => record.was_looked_up && !record.needs.is_empty(),
        State::ToCreate | State::Created(_) => true,
        State::Found(_) => false,
    };
    let line = |record: &MissingRecord| {
        let of_product =
            wanted_in.get(&record.value.to_lowercase()).filter(|_| record.kind() == Some(CreatableKind::Product));
        let prices = || of_product.into_iter().flatten().copied().chain([record]).filter_map(|it| it.price.as_ref());
        let joined = |texts: BTreeSet<&str>| Vec::from_iter(texts).join("; ");
        MissingLine {
            object: record.object.clone(),
            field: record.field.name.clone(),
            value: record.value.clone(),
            price_book: joined(prices().map(|price| &*price.book_name).collect()),
            currency: joined(prices().filter_map(|price| price.currency.as_deref()).collect()),
            rows: record.needs.iter().map(|need| forest.rows.origin(need.row)).collect::<BTreeSet<_>>().len(),
            id: record.id(),
            is_to_be_created: record.state == State::ToCreate && !is_import,
            near: record.near_name.clone(),
        }
    };
    let mut lines: Vec<MissingLine> = missing.iter().filter(is_listed).map(line).collect();
    lines.sort_by_key(|line| (line.object == "PricebookEntry", line.object.clone()));
    lines
}

/// Such as `2 accounts, 1 price`. None where there are none.
pub fn counted<'l>(lines: impl Iterator<Item = &'l MissingLine> + Clone) -> Option<String> {
    let mut counts = Vec::new();
    for kind in CreatableKind::all().map(Some).chain([None]) {
        let records = lines.clone().filter(|line| CreatableKind::of_object(&line.object) == kind).count();
        if records > 0 {
            counts.push(count(records, kind.map_or("other record", CreatableKind::noun)));
        }
    }
    (!counts.is_empty()).then(|| counts.join(", "))
}

/// `has_ids` says that the run may create them.
pub fn write(out: &mut dyn Write, lines: &[MissingLine], has_ids: bool) -> Result<()> {
    let (mut writer, columns) = (csv::Writer::from_writer(out), 6 + usize::from(has_ids));
    writer.write_record(&["object", "field", "value", "price_book", "currency", "rows", "id"][..columns])?;
    for MissingLine { object, field, value, price_book, currency, rows, id, .. } in lines {
        let cells = [
            object,
            field,
            value,
            price_book,
            currency,
            &rows.to_string(),
            &id.map(|id| id.to_string()).unwrap_or_default(),
        ];
        writer.write_record(cells[..columns].iter().map(|cell| guard(cell).into_owned()))?;
    }
    Ok(writer.flush()?)
}
