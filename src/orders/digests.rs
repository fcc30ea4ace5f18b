//! Digests of what the file says, by which the journal knows rows again.
//!
//! They are stored, so how they are computed is part of the journal's format. They do not depend on
//! the order of rows or columns, on how a value is spelled, or on anything that the org supplies.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::Forest;
use super::fingerprint::Fingerprint;
use super::forest::Rec;
use crate::mapping::{Field, Role, Source, is_unresolved};
use crate::model::{CONTRACT, Entity, LINE, ORDER, Row, Value};

impl Forest {
    /// Must come before the org's answers are written into the rows.
    pub fn take_digests(&mut self) {
        let rows = &self.rows;
        let digests_of = |field: &Field| -> Vec<u64> {
            let name = field.target.to_lowercase();
            let given = field.values.iter().take_while(|_| counts(field)).map(|(_, value)| digest(&name, value));
            std::iter::once(0).chain(given).collect()
        };
        let digests: Vec<Vec<u64>> = rows.fields.par_iter().map(digests_of).collect();
        let cell = |position: usize, row: Row| {
            let field = &rows.fields[position];
            match field.cells[row.index()] {
                _ if !counts(field) => 0,
                code if is_unresolved(code) => digest_of(field, field.value(row)),
                code => digests[position][code as usize],
            }
        };
        self.digests = (0..self.len() as u32).into_par_iter().map(|rec| self.combine(Rec(rec), &cell)).collect();
        self.file_prints = rows.tables.iter().map(|_| Default::default()).collect();
    }

    /// A record's digest from those of its cells. A line's covers its children, and an order's which contract it is of.
    fn combine(&self, rec: Rec, cell: &impl Fn(usize, Row) -> u64) -> u64 {
        let rows = &self.rows;
        let own =
            |rec: Rec| sum(rows.entities[self.entity(rec)].fields.iter().map(|&field| cell(field, self.row(rec))));
        let related = match (self.entity(rec), self.parent(rec)) {
            (LINE, _) => sum(self.children(rec).map(|child| mix(own(child)))),
            (ORDER, Some(contract)) => {
                let naming = rows.entities[CONTRACT].fields.iter().filter(|&&field| rows.fields[field].identifies());
                sum(naming.map(|&field| cell(field, self.row(contract))))
            }
            _ => 0,
        };
        mix(own(rec).wrapping_add(related))
    }

    pub fn digest(&self, rec: Rec) -> u64 {
        self.digests[rec.index()]
    }

    pub fn unit_digest(&self, unit: Rec) -> u64 {
        sum(self.members(unit).map(|rec| self.digest(rec)))
    }

    pub fn fingerprint(&self, unit: Rec) -> Fingerprint {
        self.fingerprint_of(self.members(unit), self.unit_digest(unit))
    }

    /// Of the whole of the files that a unit's rows are in.
    pub fn file_fingerprint(&self, unit: Rec) -> Fingerprint {
        let mut files: Vec<usize> = self.members(unit).map(|rec| self.rows.locate(self.row(rec)).0).collect();
        files.sort_unstable();
        files.dedup();
        let is_constant = |field: &&Field| field.source == Source::File && !field.has_column();
        let product = self.rows.feeding(LINE, "PricebookEntryId").find(is_constant);
        let product = product.map(|field| digest_of(field, Value::Given(field.default().unwrap_or_default())));
        let mut all = Fingerprint { digest: 0, cells: Some(0), columns: BTreeMap::new(), written: Some(0), product };
        for file in files.into_iter().map(|file| self.file_prints[file].get_or_init(|| self.take_file_print(file))) {
            all.digest = all.digest.wrapping_add(file.digest);
            all.cells = Some(sum(all.cells.into_iter().chain(file.cells)));
            all.written = Some(sum(all.written.into_iter().chain(file.written)));
            for (target, digest) in &file.columns {
                let column = all.columns.entry(target.clone()).or_default();
                *column = column.wrapping_add(*digest);
            }
        }
        all
    }

    fn take_file_print(&self, file: usize) -> Fingerprint {
        let rows = self
            .rows
            .blocks()
            .filter(|&block| self.rows.table_in(block) == file)
            .flat_map(|block| self.rows.rows_of(block));
        let records_of = |row: Row| Entity::all(&self.rows.entities).filter_map(move |entity| self.at(entity, row));
        let of_records = sum(rows.clone().map(|row| mix(sum(records_of(row).map(|rec| self.digest(rec))))));
        let table = &self.rows.tables[file];
        let of_row = |index| mix(sum(table.columns.iter().map(|column| digest(&column.name, column.text(index)))));
        let written = Some(sum((0..table.len()).map(of_row)));
        Fingerprint { written, ..self.fingerprint_of(rows.flat_map(records_of), of_records) }
    }

    fn fingerprint_of(&self, records: impl Iterator<Item = Rec>, digest: u64) -> Fingerprint {
        let fields = &self.rows.fields;
        let cell = |position: usize, row: Row| {
            let field = &fields[position];
            if counts(field) { digest_of(field, field.said(row)) } else { 0 }
        };
        let (mut cells, mut columns) = (0_u64, vec![0_u64; fields.len()]);
        for rec in records {
            cells = cells.wrapping_add(self.combine(rec, &cell));
            for &field in &self.rows.entities[self.entity(rec)].fields {
                columns[field] = columns[field].wrapping_add(cell(field, self.row(rec)));
            }
        }
        let mapped = fields.iter().zip(columns).filter(|(field, _)| counts(field) && field.has_column());
        Fingerprint {
            digest,
            cells: Some(cells),
            columns: mapped.map(|(field, digest)| (field.target.to_lowercase(), digest)).collect(),
            written: None,
            product: None,
        }
    }
}

pub fn digest(name: &str, value: &str) -> u64 {
    let hash = blake3::Hasher::new().update(name.as_bytes()).update(&[0]).update(value.as_bytes()).finalize();
    u64::from_le_bytes(std::array::from_fn(|at| hash.as_bytes()[at]))
}

fn digest_of(field: &Field, value: Value<&str>) -> u64 {
    if value == Value::Blank { 0 } else { digest(&field.target.to_lowercase(), value.text()) }
}

/// The status may rightly change between two runs of one order, and the total is no part of it.
fn counts(field: &Field) -> bool {
    field.source == Source::File && !matches!(field.role, Role::Status | Role::OrderTotal)
}

/// Scrambles a sum before it joins another, so that swapping values between records shows.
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
