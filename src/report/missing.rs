//! `missing.csv`: what was looked up and not found, and what has been created of it.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use super::Outcomes;
use crate::input::returned::guard;
use crate::orders::missing::{Lack, State};
use crate::salesforce::Id;
use crate::support::text::count;

pub const NAME: &str = "missing.csv";

/// One line of the file.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Line {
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

pub fn lines(Outcomes { forest, ledger, .. }: &Outcomes, is_import: bool) -> Vec<Line> {
    let lacks = &ledger.missing.lacks;
    // A missing product's line tells where its prices are wanted.
    let mut wanted_in: BTreeMap<String, Vec<&Lack>> = BTreeMap::new();
    for lack in
        lacks.iter().filter(|lack| lack.price.as_ref().is_some_and(|it| it.is_of_a_new_product && it.is_for_an_order))
    {
        wanted_in.entry(lack.value.to_lowercase()).or_default().push(lack);
    }
    let is_listed = |lack: &&Lack| match lack.state {
        State::Missing => lack.was_looked_up && !lack.needs.is_empty(),
        State::ToCreate | State::Created(_) => true,
        State::Found(_) => false,
    };
    let line = |lack: &Lack| {
        let of_product = wanted_in.get(&lack.value.to_lowercase()).filter(|_| lack.object == "Product2");
        let prices = || of_product.into_iter().flatten().copied().chain([lack]).filter_map(|it| it.price.as_ref());
        let joined = |texts: BTreeSet<&str>| Vec::from_iter(texts).join("; ");
        Line {
            object: lack.object.clone(),
            field: lack.field.name.clone(),
            value: lack.value.clone(),
            price_book: joined(prices().map(|price| &*price.book_name).collect()),
            currency: joined(prices().filter_map(|price| price.currency.as_deref()).collect()),
            rows: lack.needs.iter().map(|need| forest.rows.origin(need.row)).collect::<BTreeSet<_>>().len(),
            id: lack.id(),
            is_to_be_created: lack.state == State::ToCreate && !is_import,
            near: lack.near.clone(),
        }
    };
    let mut lines: Vec<Line> = lacks.iter().filter(is_listed).map(line).collect();
    lines.sort_by_key(|line| (line.object == "PricebookEntry", line.object.clone()));
    lines
}

/// Such as `2 accounts, 1 price`. None where there are none.
pub fn counted<'l>(lines: impl Iterator<Item = &'l Line> + Clone) -> Option<String> {
    let noun = |line: &Line| match &*line.object {
        "Account" => 0,
        "Product2" => 1,
        "PricebookEntry" => 2,
        _ => 3,
    };
    let counts = ["account", "product", "price", "other record"].into_iter().enumerate();
    let counts = counts.map(|(at, name)| (lines.clone().filter(|line| noun(line) == at).count(), name));
    let counts: Vec<String> = counts.filter(|(n, _)| *n > 0).map(|(n, name)| count(n, name)).collect();
    (!counts.is_empty()).then(|| counts.join(", "))
}

/// `has_ids` says that the run may create them.
pub fn write(out: &mut dyn Write, lines: &[Line], has_ids: bool) -> Result<()> {
    let (mut writer, columns) = (csv::Writer::from_writer(out), 6 + usize::from(has_ids));
    writer.write_record(&["object", "field", "value", "price_book", "currency", "rows", "id"][..columns])?;
    for Line { object, field, value, price_book, currency, rows, id, .. } in lines {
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
