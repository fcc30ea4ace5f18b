//! All contracts, orders and lines that the org holds at one moment.

use std::collections::BTreeMap;

use super::source::Cells;
use crate::harness::books::GIFT;
use crate::harness::*;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Object {
    Contract,
    Order,
    Line,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Record {
    pub object: Object,
    pub id: String,
    /// Of a contract or an order.
    pub key: String,
    pub parent: String,
    pub is_importers: bool,
    pub is_active: bool,
    /// An account is given by its Id.
    pub cells: Cells,
}

#[derive(Default)]
pub struct Holdings(pub BTreeMap<String, Record>);

impl Holdings {
    /// Without the lines that a trigger adds.
    pub fn read(org: &Api, importer: &str, key_field: &str) -> Self {
        let mut holdings = Self::default();
        let mut read = |object, from: &str, key: &str, parent: &str, cells: &[(&'static str, &str)]| {
            let status = if object == Object::Line { "" } else { "Status" };
            let fields =
                cells.iter().map(|(_, field)| *field).chain([key, parent, status]).filter(|field| !field.is_empty());
            for record in
                org.query(&format!("SELECT Id,CreatedById,{} FROM {from}", fields.collect::<Vec<_>>().join(",")))
            {
                let get = |path: &str| text(path.split('.').fold(&record, |value, name| &value[name]));
                let (is_importers, is_active) = (get("CreatedById") == importer, get("Status") == "Activated");
                let cells = cells.iter().map(|(name, field)| (*name, get(field))).collect();
                holdings.0.insert(
                    get("Id"),
                    Record {
                        object,
                        id: get("Id"),
                        key: get(key),
                        parent: get(parent),
                        is_importers,
                        is_active,
                        cells,
                    },
                );
            }
        };
        read(
            Object::Contract,
            "Contract",
            "SpecialTerms",
            "",
            &[("Account", "AccountId"), ("Description", "Description")],
        );
        read(
            Object::Order,
            "Order",
            key_field,
            "ContractId",
            &[("Account", "AccountId"), ("PoNumber", "PoNumber"), ("Channel__c", "Channel__c")],
        );
        let cells = [
            ("Product", "Product2.ProductCode"),
            ("Quantity", "Quantity"),
            ("UnitPrice", "UnitPrice"),
            ("Description", "Description"),
        ];
        read(Object::Line, &format!("OrderItem WHERE Product2.ProductCode != '{GIFT}'"), "", "OrderId", &cells);
        holdings
    }

    pub fn all(&self, object: Object) -> impl Iterator<Item = &Record> {
        self.0.values().filter(move |record| record.object == object)
    }

    pub fn with_key<'a>(&'a self, object: Object, key: &'a str) -> impl Iterator<Item = &'a Record> {
        self.all(object).filter(move |record| record.key == key)
    }

    pub fn below<'a>(&'a self, parent: &'a str) -> impl Iterator<Item = &'a Record> {
        self.0.values().filter(move |record| record.parent == parent)
    }

    pub fn has(&self, id: &str) -> bool {
        self.0.contains_key(id)
    }

    /// The records that `other` does not have.
    pub fn beyond<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a Record> {
        self.0.values().filter(|record| !other.has(&record.id))
    }
}
