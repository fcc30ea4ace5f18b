//! What a run's files said of each record, kept so that `verify` does not need them.
//!
//! JSON Lines: a header, then one line for each order or contract.

use std::borrow::Cow;
use std::io::{BufRead, Write};

use anyhow::{Context, Result};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use crate::ledger::{Ledger, Presence};
use crate::model::{CONTRACT, Entity, ORDER, Status, Value};
use crate::orders::content::field_set::{FACTS, FieldSet, FieldSpec};
use crate::orders::keys::Keys;
use crate::orders::{Forest, Rec};
use crate::salesforce::Id;

pub const NAME: &str = "manifest.jsonl";

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub files: Vec<String>,
    #[serde(rename = "shapes")]
    pub by_entity: Vec<FieldSet>,
    /// Of contracts and of orders.
    pub key_fields: [Option<String>; 2],
}

#[derive(Serialize, Deserialize)]
pub struct Unit<'a> {
    pub label: Cow<'a, str>,
    /// The text of its key field.
    pub key: Option<String>,
    /// Whether the file named it by its Id, so that it may hold more than the file does.
    pub is_given: bool,
    pub is_created: bool,
    pub contract: Option<Id>,
    pub amount: Decimal,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub currency: Option<Cow<'a, str>>,
    pub root: Record<'a>,
}

/// Its kind, its file and row, its Id, its values by the fields of its shape, and its children.
#[derive(Serialize, Deserialize)]
pub struct Record<'a>(pub Entity, pub (usize, u32), pub Option<Id>, pub Vec<Cow<'a, str>>, pub Vec<Record<'a>>);

pub fn write(out: &mut dyn Write, forest: &Forest, ledger: &Ledger, keys: &Keys, by_entity: &[FieldSet]) -> Result<()> {
    let rows = &forest.rows;
    let key_fields = [CONTRACT, ORDER].map(|entity| keys.field(entity).map(|field| field.name.clone()));
    let header = Header {
        files: rows.tables.iter().map(|table| table.name.clone()).collect(),
        by_entity: by_entity.to_vec(),
        key_fields,
    };
    serde_json::to_writer(&mut *out, &header)?;
    let amount_of = forest.line_amounts();
    let is_skipped = |unit| ledger.obstacle(unit).is_some_and(|obstacle| obstacle.status == Status::Skipped);
    for unit in forest.units().filter(|&unit| !is_skipped(unit)) {
        let lines = forest.lines_of(unit);
        let line = Unit {
            label: forest.label(unit).into(),
            key: keys.in_org(forest, unit),
            is_given: forest.is_given(unit),
            is_created: ledger.presence(unit) == Presence::Created,
            contract: forest.parent(unit).and_then(|contract| ledger.id(contract)),
            amount: lines.filter_map(&amount_of).fold(Decimal::ZERO, Decimal::saturating_add),
            currency: forest.value(unit, "CurrencyIsoCode").filter(|_| forest.entity(unit) == ORDER).map(Into::into),
            root: record(forest, ledger, by_entity, unit),
        };
        out.write_all(b"\n")?;
        serde_json::to_writer(&mut *out, &line)?;
    }
    Ok(())
}

fn record<'a>(forest: &'a Forest, ledger: &Ledger, by_entity: &[FieldSet], rec: Rec) -> Record<'a> {
    let (entity, row) = (forest.entity(rec), forest.row(rec));
    let is_created = ledger.presence(rec) == Presence::Created;
    let value = |spec: &FieldSpec| match spec.source {
        // A list price is no statement of the file's, but it is what this run sent.
        None if spec.name == "UnitPrice" && is_created => forest.value(rec, &spec.name),
        // Defaults are for new records, and a line's entry depends on the default price book.
        Some(source) if ledger.is_present(rec) && !is_created => match forest.rows.fields[source].said(row) {
            // The rows hold the org's own facts by now.
            Value::Given(said) if FACTS.contains(&spec.name.as_str()) && !spec.kind.is_picklist() => Some(said),
            Value::Given(_) => forest.rows.fields[source].get(row),
            _ if spec.is_product()
                || forest.rows.feeding(entity, &spec.name).all(|field| field.said(row) == Value::Blank) =>
            {
                None
            }
            _ => forest.rows.fields[source].get(row),
        },
        // A text that is no value today still differs from what the org holds.
        source => Some(forest.rows.fields[source?].value(row).text()),
    };
    let values = by_entity[entity].fields.iter().map(|spec| value(spec).unwrap_or_default().into()).collect();
    // A child that was not mapped when its order went in is not expected in the org.
    let children = forest
        .children(rec)
        .filter(|&child| {
            forest.entity(child) != ORDER
                && (ledger.id(child).is_some()
                    || !ledger.is_present(child)
                    || ledger.facts().note(forest.unit_of(rec)).is_some())
        })
        .map(|child| record(forest, ledger, by_entity, child));
    Record(
        entity,
        (forest.rows.locate(row).0, forest.rows.place(row).1),
        ledger.id(rec).or(forest.given_id(rec)),
        values,
        children.collect(),
    )
}

pub fn read(from: impl BufRead) -> Result<(Header, impl Iterator<Item = Result<Unit<'static>>>)> {
    const DAMAGED: &str = "the run's manifest is damaged";
    let mut lines = from.lines();
    let header = serde_json::from_str(&lines.next().context(DAMAGED)?.context(DAMAGED)?).context(DAMAGED)?;
    Ok((header, lines.map(|line| serde_json::from_str(&line.context(DAMAGED)?).context(DAMAGED))))
}
