//! The records and values that a run's files describe, stored so that `verify` does not need those files.
//!
//! The format is JSON Lines: a [`Header`], then a [`Unit`] for each order and each contract.

use std::borrow::Cow;
use std::io::{BufRead, Write};

use anyhow::{Context, Result};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize, Serializer};

use crate::ledger::{Ledger, Presence};
use crate::model::{CONTRACT, Entity, ORDER, Status, Value};
use crate::orders::content::field_set::{ALWAYS_READ, FieldSet, FieldSpec};
use crate::orders::keys::Keys;
use crate::orders::{Forest, Rec};
use crate::salesforce::Id;

pub const NAME: &str = "manifest.jsonl";

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub files: Vec<String>,
    /// For each entity, the fields that [`Record::values`] holds.
    #[serde(rename = "shapes")]
    pub field_sets: Vec<FieldSet>,
    /// The org's fields that hold a contract's key and an order's key, indexed by entity.
    pub key_fields: [Option<String>; 2],
}

/// An order or a contract, with its lines and custom children.
#[derive(Serialize, Deserialize)]
pub struct Unit<'a> {
    /// Its key in the file, or else its Id.
    pub label: Cow<'a, str>,
    /// The text of its key field in the org.
    pub key: Option<String>,
    /// Whether the file names it as an existing record. It may then have more children than the file does.
    pub is_given: bool,
    /// Whether this run created it.
    pub is_created: bool,
    /// The contract that an order is under.
    pub contract: Option<Id>,
    pub amount: Decimal,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub currency: Option<Cow<'a, str>>,
    pub root: Record<'a>,
}

/// A manifest can hold millions of records, so each is stored as an array of these fields, without their names:
/// `[2, [0, 14], "802...", ["3", "19.90"], []]`. The derived `Deserialize` reads such an array in the order of the
/// fields, so that order must not change.
#[derive(Deserialize)]
pub struct Record<'a> {
    pub entity: Entity,
    pub place: Place,
    pub id: Option<Id>,
    /// One for each field of the entity's field set. An empty value is not compared with the org.
    pub values: Vec<Cow<'a, str>>,
    pub children: Vec<Record<'a>>,
}

/// Where a record's first row is. It is stored as an array too.
#[derive(Deserialize)]
pub struct Place {
    /// A position in [`Header::files`].
    pub file: usize,
    pub row: u32,
}

impl Serialize for Record<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { entity, place: Place { file, row }, id, values, children } = self;
        (entity, (file, row), id, values, children).serialize(serializer)
    }
}

pub fn write(
    out: &mut dyn Write,
    forest: &Forest,
    ledger: &Ledger,
    keys: &Keys,
    field_sets: &[FieldSet],
) -> Result<()> {
    let header = Header {
        files: forest.rows.tables.iter().map(|table| table.name.clone()).collect(),
        field_sets: field_sets.to_vec(),
        key_fields: [CONTRACT, ORDER].map(|entity| keys.field(entity).map(|field| field.name.clone())),
    };
    serde_json::to_writer(&mut *out, &header)?;
    let amount_of = forest.line_amounts();
    let is_skipped = |unit| ledger.obstacle(unit).is_some_and(|obstacle| obstacle.status == Status::Skipped);
    for unit in forest.units().filter(|&unit| !is_skipped(unit)) {
        let line = Unit {
            label: forest.label(unit).into(),
            key: keys.in_org(forest, unit),
            is_given: forest.is_named_by_id(unit),
            is_created: ledger.presence(unit) == Presence::Created,
            contract: forest.parent(unit).and_then(|contract| ledger.id(contract)),
            amount: forest.lines_of(unit).filter_map(&amount_of).fold(Decimal::ZERO, Decimal::saturating_add),
            currency: forest.value(unit, "CurrencyIsoCode").filter(|_| forest.entity(unit) == ORDER).map(Into::into),
            root: record(forest, ledger, field_sets, unit),
        };
        out.write_all(b"\n")?;
        serde_json::to_writer(&mut *out, &line)?;
    }
    Ok(())
}

fn record<'a>(forest: &'a Forest, ledger: &Ledger, field_sets: &[FieldSet], rec: Rec) -> Record<'a> {
    let entity = forest.entity(rec);
    let (file, _) = forest.rows.locate(forest.row(rec));
    let (_, row) = forest.rows.place(forest.row(rec));
    let value = |spec| expected_value(forest, ledger, rec, spec).unwrap_or_default().into();
    let children = forest.children(rec).filter(|&child| is_listed_below_its_parent(forest, ledger, child));
    Record {
        entity,
        place: Place { file, row },
        id: ledger.id(rec).or(forest.given_id(rec)),
        values: field_sets[entity].fields.iter().map(value).collect(),
        children: children.map(|child| record(forest, ledger, field_sets, child)).collect(),
    }
}

fn is_listed_below_its_parent(forest: &Forest, ledger: &Ledger, child: Rec) -> bool {
    // An order has a line of its own in the manifest.
    if forest.entity(child) == ORDER {
        return false;
    }
    // A custom child that was not mapped yet when its order went in counts as present, has no Id, and is not expected
    // in the org. But if the order has a note, as after `resolve --keep`, all its children are listed.
    ledger.id(child).is_some() || !ledger.is_present(child) || ledger.facts().note(forest.unit_of(child)).is_some()
}

/// What `verify` is to expect in one field of a record. None if any value will do.
fn expected_value<'a>(forest: &'a Forest, ledger: &Ledger, rec: Rec, spec: &FieldSpec) -> Option<&'a str> {
    let is_created = ledger.presence(rec) == Presence::Created;
    let Some(source) = spec.source else {
        // A list price does not come from the file, but it is what this run sent.
        return if is_created && spec.name == "UnitPrice" { forest.value(rec, &spec.name) } else { None };
    };
    let field = &forest.rows.fields[source];
    let row = forest.row(rec);
    if is_created || !ledger.is_present(rec) {
        // This gives the text even if it is not a valid value, so that it shows as a difference from the org.
        return Some(field.value(row).text());
    }

    // The record was in the org before this run, so only what the file itself states is expected. Defaults are for new
    // records, and a line's price book entry depends on the default price book.
    let is_blank_in_file =
        || forest.rows.feeding(forest.entity(rec), &spec.name).all(|field| field.said(row) == Value::Blank);
    match field.said(row) {
        // For these fields, the org's own values have replaced the file's in the rows by now.
        Value::Given(in_file) if ALWAYS_READ.contains(&spec.name.as_str()) && !spec.kind.is_picklist() => Some(in_file),
        Value::Given(_) => field.get(row),
        _ if spec.is_product() || is_blank_in_file() => None,
        _ => field.get(row),
    }
}

pub fn read(from: impl BufRead) -> Result<(Header, impl Iterator<Item = Result<Unit<'static>>>)> {
    const DAMAGED: &str = "the run's manifest is damaged";
    let mut lines = from.lines();
    let header = serde_json::from_str(&lines.next().context(DAMAGED)?.context(DAMAGED)?).context(DAMAGED)?;
    Ok((header, lines.map(|line| serde_json::from_str(&line.context(DAMAGED)?).context(DAMAGED))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_is_stored_as_an_array() {
        let stored = r#"[1,[0,14],null,["2026-03-01"],[[2,[1,15],null,["3",""],[]]]]"#;
        let order: Record = serde_json::from_str(stored).unwrap();
        assert_eq!((order.entity, order.place.file, order.place.row), (ORDER, 0, 14));
        assert_eq!(order.children[0].values, ["3", ""]);
        assert_eq!(serde_json::to_string(&order).unwrap(), stored);
    }
}
