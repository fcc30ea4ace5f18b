//! Digests of what the files say, by which the journal recognises rows that an earlier run has imported.
//!
//! Users' journals hold these numbers, so how they are computed is part of the journal's format and must not change.
//! They are sums, and so do not depend on the order of rows or columns. Nor do they depend on how a value is spelled
//! (`9.50` or `9,5`), or on anything that the org fills in.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::fingerprint::Fingerprint;
use super::records::{Rec, Records};
use crate::mapping::{Field, Role, Rows, Source, is_unresolved};
use crate::model::{CONTRACT, Entity, LINE, ORDER, Row, Value};

#[derive(Debug, Default)]
pub struct Digests {
    of_records: Vec<u64>,
    /// Few runs need the fingerprint of a whole file, so each is computed when it is first asked for.
    of_files: Vec<OnceLock<Fingerprint>>,
}

impl Digests {
    pub fn take(rows: &Rows, records: &Records) -> Self {
        let of_values: Vec<Vec<u64>> = rows.fields.par_iter().map(value_digests).collect();
        let of_cell = |position: usize, row: Row| {
            let field = &rows.fields[position];
            match field.cells[row.index()] {
                _ if !is_digested(field) => 0,
                code if is_unresolved(code) => value_digest(field, field.value(row)),
                code => of_values[position][code as usize],
            }
        };
        let all = (0..records.list.len() as u32).into_par_iter().map(Rec);
        Self {
            of_records: all.map(|rec| record_digest(rows, records, rec, &of_cell)).collect(),
            of_files: vec![OnceLock::new(); rows.tables.len()],
        }
    }

    pub fn of_record(&self, rec: Rec) -> u64 {
        self.of_records[rec.index()]
    }

    pub fn of_unit(&self, records: &Records, unit: Rec) -> u64 {
        sum(records.members(unit).map(|rec| self.of_record(rec)))
    }

    pub fn unit_fingerprint(&self, rows: &Rows, records: &Records, unit: Rec) -> Fingerprint {
        fingerprint(rows, records, records.members(unit), self.of_unit(records, unit))
    }

    /// The sum of the fingerprints of the files that a unit's rows are in.
    pub fn file_fingerprint(&self, rows: &Rows, records: &Records, unit: Rec) -> Fingerprint {
        let mut files: Vec<usize> = records.members(unit).map(|rec| rows.locate(records.row(rec)).0).collect();
        files.sort_unstable();
        files.dedup();
        let prints: Vec<&Fingerprint> =
            files.iter().map(|&file| self.of_files[file].get_or_init(|| self.of_file(rows, records, file))).collect();

        let mut columns: BTreeMap<String, u64> = BTreeMap::new();
        for (target, digest) in prints.iter().flat_map(|print| &print.columns) {
            let column = columns.entry(target.clone()).or_default();
            *column = column.wrapping_add(*digest);
        }
        let is_constant = |field: &&Field| field.source == Source::File && !field.has_column();
        let product = rows.feeding(LINE, "PricebookEntryId").find(is_constant);
        Fingerprint {
            digest: sum(prints.iter().map(|print| print.digest)),
            cells: Some(sum(prints.iter().filter_map(|print| print.cells))),
            columns,
            written: Some(sum(prints.iter().filter_map(|print| print.written))),
            product: product.map(|field| value_digest(field, Value::Given(field.default().unwrap_or_default()))),
        }
    }

    fn of_file(&self, rows: &Rows, records: &Records, file: usize) -> Fingerprint {
        let blocks = rows.blocks().filter(|&block| rows.table_in(block) == file);
        let file_rows = blocks.flat_map(|block| rows.rows_of(block));
        let records_in = |row: Row| Entity::all(&rows.entities).filter_map(move |entity| records.at(entity, row));
        let row_digest = |row: Row| mix(sum(records_in(row).map(|rec| self.of_record(rec))));
        let digest = sum(file_rows.clone().map(row_digest));

        let table = &rows.tables[file];
        let as_written = |index| mix(sum(table.columns.iter().map(|column| hash(&column.name, column.text(index)))));
        let written = Some(sum((0..table.len()).map(as_written)));
        Fingerprint { written, ..fingerprint(rows, records, file_rows.flat_map(records_in), digest) }
    }
}

/// Adds to the `digest` of some records the digests of their cells alone, without the mapping's values and defaults.
fn fingerprint(rows: &Rows, records: &Records, recs: impl Iterator<Item = Rec>, digest: u64) -> Fingerprint {
    let of_cell = |position: usize, row: Row| {
        let field = &rows.fields[position];
        if is_digested(field) { value_digest(field, field.said(row)) } else { 0 }
    };
    let mut cells = 0_u64;
    let mut by_field = vec![0_u64; rows.fields.len()];
    for rec in recs {
        cells = cells.wrapping_add(record_digest(rows, records, rec, &of_cell));
        for &position in &rows.entities[records.entity(rec)].fields {
            by_field[position] = by_field[position].wrapping_add(of_cell(position, records.row(rec)));
        }
    }
    let columns = rows.fields.iter().zip(by_field).filter(|(field, _)| is_digested(field) && field.has_column());
    Fingerprint {
        digest,
        cells: Some(cells),
        columns: columns.map(|(field, digest)| (field.target.to_lowercase(), digest)).collect(),
        written: None,
        product: None,
    }
}

/// Combines the digests of a record's cells. A line's digest also covers its custom children, and an order's covers
/// the key or Id of its contract.
fn record_digest(rows: &Rows, records: &Records, rec: Rec, of_cell: &impl Fn(usize, Row) -> u64) -> u64 {
    let own = |rec: Rec| {
        let fields = &rows.entities[records.entity(rec)].fields;
        sum(fields.iter().map(|&field| of_cell(field, records.row(rec))))
    };
    let related = match (records.entity(rec), records.parent(rec)) {
        (LINE, _) => sum(records.children(rec).map(|child| mix(own(child)))),
        (ORDER, Some(contract)) => {
            let naming = rows.entities[CONTRACT].fields.iter().filter(|&&field| rows.fields[field].identifies());
            sum(naming.map(|&field| of_cell(field, records.row(contract))))
        }
        _ => 0,
    };
    mix(own(rec).wrapping_add(related))
}

/// The digest of each distinct value of a field, by its code. The first code is that of the blank.
fn value_digests(field: &Field) -> Vec<u64> {
    let mut digests = vec![0];
    if is_digested(field) {
        let name = field.target.to_lowercase();
        digests.extend(field.values.iter().map(|(_, value)| hash(&name, value)));
    }
    digests
}

fn value_digest(field: &Field, value: Value<&str>) -> u64 {
    if value == Value::Blank { 0 } else { hash(&field.target.to_lowercase(), value.text()) }
}

/// An order is still the same order when its status has moved on, and `order_total` is only a check.
fn is_digested(field: &Field) -> bool {
    field.source == Source::File && !matches!(field.role, Role::Status | Role::OrderTotal)
}

fn hash(name: &str, value: &str) -> u64 {
    let hash = blake3::Hasher::new().update(name.as_bytes()).update(&[0]).update(value.as_bytes()).finalize();
    u64::from_le_bytes(std::array::from_fn(|at| hash.as_bytes()[at]))
}

/// Scrambles a sum before it is added to another. Otherwise two lines could swap their quantities unnoticed.
fn mix(sum: u64) -> u64 {
    let sum = (sum ^ (sum >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let sum = (sum ^ (sum >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    sum ^ (sum >> 31)
}

fn sum(parts: impl Iterator<Item = u64>) -> u64 {
    parts.fold(0, u64::wrapping_add)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::orders::tests::forest_of;

    const FILE: &str = "\
contract,term,order,status,po,shipment,product,quantity,price,note
C-1,12,A,Draft,PO-7,van,P1,2,9.50,fragile
C-1,12,A,Draft,PO-7,van,P2,,0.25,
,,B,,,,P1,many,10,
";
    const MAPPING: &str = r#"
[fields]
contract_key = "contract"
"Contract.ContractTerm" = "term"
order_key = "order"
"Order.Status" = "status"
"Order.PoNumber" = "po"
"Order.EffectiveDate" = { value = "2026-03-01" }
"Order.Shipments__r[].Name" = "shipment"
"OrderItem.Product2.ProductCode" = "product"
"OrderItem.Quantity" = { column = "quantity", default = 1 }
"OrderItem.UnitPrice" = "price"
"OrderItem.Notes__r[].Name" = "note"
"#;

    /// Users' journals hold these numbers. If this test fails, their imported orders would no longer be recognised.
    #[test]
    fn digests_are_those_that_journals_hold() {
        let (mut forest, _) = forest_of(FILE, MAPPING);
        forest.take_digests();
        let records: Vec<u64> = forest.all().map(|rec| forest.digest(rec)).collect();
        assert_eq!(
            records,
            [
                3725215103156330671,
                5544719393107203354,
                17925644855174854467,
                2529849771599640894,
                1979549434964182566,
                7509463078435653229,
                5938109311755752469,
                16658177216572026333
            ]
        );

        let units = forest.units().map(|unit| forest.fingerprint(unit));
        let units: Vec<_> =
            units.map(|print| (print.digest, print.cells.unwrap(), print.columns["order_key"])).collect();
        assert_eq!(
            units,
            [
                (3725215103156330671, 3725215103156330671, 0),
                (17042482459571982894, 12102981677791375417, 8435526827847749412),
                (4149542454618227186, 6146178651880142472, 10157506808648055355)
            ]
        );

        let file = forest.file_fingerprint(forest.roots().next().unwrap());
        let expected = json!({
            "digest": 8748132145714283231_u64,
            "cells": 13425954110147525505_u64,
            "written": 8339728157196168046_u64,
            "columns": {
                "contract.contractterm": 11831687430348012794_u64,
                "contract_key": 5247051497314438868_u64,
                "order.ponumber": 9721799077787010716_u64,
                "order.shipments__r[].name": 15997894751893462962_u64,
                "order_key": 8581816390634002563_u64,
                "orderitem.notes__r[].name": 497699267467759121_u64,
                "orderitem.product2.productcode": 9380031994961948806_u64,
                "orderitem.quantity": 10899703975866838781_u64,
                "orderitem.unitprice": 9782407411514474250_u64,
            },
        });
        assert_eq!(json!(file), expected);
    }

    #[test]
    fn the_digest_of_a_product_for_all_lines_is_the_one_that_journals_hold() {
        let mapping = MAPPING.replace(r#"= "product""#, r#"= { value = "P9" }"#);
        let (mut forest, _) = forest_of(FILE, &mapping);
        forest.take_digests();
        assert_eq!(forest.file_fingerprint(forest.roots().next().unwrap()).product, Some(3566159015327989659));
    }
}
