//! Order lines as data, and the audit that holds an org and a report against them.

use std::collections::{BTreeSet, HashMap, HashSet};

use rust_decimal::{Decimal, RoundingStrategy};
use serde_json::Value;

use super::api::text;
use super::{Api, Ran};

/// The product that the trigger adds. No line is of it.
pub const GIFT: &str = "SERVICE-1Y";
pub const PRODUCTS: [&str; 3] = ["BIKE-100", "HELMET-M", "LOCK-1"];

/// One row. Where a contract or an order is named by an Id, it exists already.
#[derive(Debug, Clone, Default)]
pub struct Line {
    pub contract: String,
    pub milestone: String,
    pub order: String,
    pub shipment: String,
    pub product: &'static str,
    pub quantity: u32,
    pub price: u32,
    pub serial: String,
}

/// What the org held before, and what its triggers do.
#[derive(Default)]
pub struct Books {
    before: HashSet<String>,
    pub price_factor: Option<Decimal>,
    pub key_field: &'static str,
}

fn is_id(name: &str) -> bool {
    name.starts_with('8')
}

impl Line {
    pub fn new(contract: &str, order: &str, product: usize, quantity: u32, price: u32) -> Self {
        Self {
            contract: contract.into(),
            order: order.into(),
            product: PRODUCTS[product],
            quantity,
            price,
            ..Self::default()
        }
    }

    fn row(&self) -> String {
        let contract = match &*self.contract {
            "" => ",,,".into(),
            id if is_id(id) => format!(",{id},,"),
            key => format!("{key},,A-100,2026-01-01"),
        };
        let order = match &*self.order {
            "" => ",,,".into(),
            id if is_id(id) => format!(",{id},,"),
            key => format!("{key},,A-100,2026-03-02"),
        };
        let line = if self.product.is_empty() {
            ",,".into()
        } else {
            format!("{},{},{}", self.product, self.quantity, self.price)
        };
        format!("{contract},{},{order},{},{line},{}\n", self.milestone, self.shipment, self.serial)
    }
}

pub fn file(lines: &[Line]) -> String {
    let header = "contract_key,Contract.Id,Contract.Account.AccountNumber,Contract.StartDate,Contract.Milestones__r[].Name,\
        order_key,Order.Id,Order.Account.AccountNumber,Order.EffectiveDate,Order.Shipments__r[].Carrier__c,\
        OrderItem.Product2.ProductCode,OrderItem.Quantity,OrderItem.UnitPrice,OrderItem.Serials__r[].Name\n";
    lines.iter().fold(header.into(), |file, line| file + &line.row())
}

impl Books {
    pub fn open(org: &Api) -> Self {
        let before = ["Contract", "Order", "OrderItem"].iter().flat_map(|object| org.values("Id", object)).collect();
        Self { before, price_factor: None, key_field: "OrderReferenceNumber" }
    }

    fn gained(&self, org: &Api, fields: &str, from: &str) -> HashMap<String, Value> {
        let records = org
            .query(&format!("SELECT Id,{fields} FROM {from}"))
            .into_iter()
            .map(|record| (text(&record["Id"]), record));
        records.filter(|(id, _)| !self.before.contains(id)).collect()
    }

    /// Every way in which the org has more or less than the lines, or a reported Id leads to something else.
    pub fn faults(&self, org: &Api, lines: &[Line], ran: &Ran) -> Vec<String> {
        org.calm();
        let mut faults = Vec::new();
        let mut expect = |what: String, actual: &dyn ToString, expected: &dyn ToString| {
            if actual.to_string() != expected.to_string() {
                faults.push(format!("{what} is {}, not {}", actual.to_string(), expected.to_string()));
            }
        };
        let contracts = self.gained(org, "Status", "Contract");
        let orders = self.gained(org, &format!("ContractId,{}", self.key_field), "Order");
        let items = self.gained(
            org,
            "OrderId,Product2.ProductCode,Quantity,UnitPrice",
            &format!("OrderItem WHERE Product2.ProductCode != '{GIFT}'"),
        );
        let children = [
            self.gained(org, "Contract__c,Name", "Milestone__c"),
            self.gained(org, "Order__c,Carrier__c", "Shipment__c"),
            self.gained(org, "Order_Product__c,Name", "Serial__c"),
        ];
        let distinct = |of: &dyn Fn(&Line) -> [&str; 2]| {
            lines.iter().map(of).filter(|[_, name]| !name.is_empty() && !is_id(name)).collect::<BTreeSet<_>>().len()
        };
        expect("the number of contracts".into(), &contracts.len(), &distinct(&|line| ["", &line.contract]));
        expect("the number of orders".into(), &orders.len(), &distinct(&|line| ["", &line.order]));
        expect(
            "the number of lines".into(),
            &items.len(),
            &lines.iter().filter(|line| !line.product.is_empty()).count(),
        );
        expect(
            "the number of milestones".into(),
            &children[0].len(),
            &distinct(&|line| [&line.contract, &line.milestone]),
        );
        expect("the number of shipments".into(), &children[1].len(), &distinct(&|line| [&line.order, &line.shipment]));
        expect(
            "the number of serials".into(),
            &children[2].len(),
            &lines.iter().filter(|line| !line.serial.is_empty()).count(),
        );
        expect("the number of reported rows".into(), &ran.report.len(), &lines.len());
        let reported: HashSet<&str> = ran.column("order_item_id").into_iter().filter(|id| !id.is_empty()).collect();
        expect("the number of reported line Ids".into(), &reported.len(), &items.len());
        let reported: HashSet<(&str, &str)> =
            lines.iter().zip(ran.column("contract_id")).map(|(line, id)| (&*line.contract, id)).collect();
        expect(
            "the number of reported contract Ids".into(),
            &reported.iter().map(|(_, id)| id).collect::<HashSet<_>>().len(),
            &reported.len(),
        );

        for (line, row) in lines.iter().zip(&ran.report) {
            let mut expect = |what: &str, actual: &Value, expected: &dyn ToString| {
                expect(format!("row {}: {what}", row["row"]), &text(actual), expected)
            };
            let record = |records: &HashMap<String, Value>, id: &str| records.get(id).cloned().unwrap_or_default();
            if is_id(&line.contract) {
                expect("the contract", &row["contract_id"].as_str().into(), &line.contract);
            }
            if !line.order.is_empty() && !is_id(&line.order) {
                let order = record(&orders, &row["order_id"]);
                expect("the order's key", &order[self.key_field], &line.order);
                expect("the order's contract", &order["ContractId"], &row["contract_id"]);
            }
            if !line.product.is_empty() {
                let item = record(&items, &row["order_item_id"]);
                let price = Decimal::from(line.price) * self.price_factor.unwrap_or(Decimal::ONE);
                expect(
                    "the line's order",
                    &item["OrderId"],
                    if is_id(&line.order) { &line.order } else { &row["order_id"] },
                );
                expect("the product", &item["Product2"]["ProductCode"], &line.product);
                expect("the quantity", &item["Quantity"], &line.quantity);
                expect(
                    "the price",
                    &item["UnitPrice"],
                    &price.round_dp_with_strategy(2, RoundingStrategy::MidpointAwayFromZero).normalize(),
                );
            }
            let links = [
                ("Contract__c", "contract_id", "Name", &line.milestone),
                ("Order__c", "order_id", "Carrier__c", &line.shipment),
                ("Order_Product__c", "order_item_id", "Name", &line.serial),
            ];
            for (records, (link, parent, field, value)) in
                children.iter().zip(links).filter(|(_, (.., value))| !value.is_empty())
            {
                let child = row["child_ids"].split(' ').find_map(|id| records.get(id)).cloned().unwrap_or_default();
                expect("the child's parent", &child[link], &row[parent]);
                expect("the child", &child[field], value);
            }
        }
        faults
    }

    #[track_caller]
    pub fn audit(&self, org: &Api, lines: &[Line], ran: &Ran) {
        let faults = self.faults(org, lines, ran);
        assert!(faults.is_empty(), "{faults:#?}\n{ran}");
    }
}
