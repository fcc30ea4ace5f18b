//! The orders as the source has them and as the org has them, in one form.
//!
//! A line's description names it. Whatever a colleague writes begins with a 7, and nothing of the source's does.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::harness::*;

/// The org has no account or product whose name begins with an N, and no Partner price for `LIGHT-2`.
pub const PRODUCTS: [&str; 6] = ["BIKE-100", "HELMET-M", "LOCK-1", "NEW-1", "NEW-2", "LIGHT-2"];
const ACCOUNTS: [&str; 5] = ["A-100", "A-200", "A-300", "N-1", "N-2"];
/// A validation rule refuses lines of this quantity.
pub const REFUSED_QUANTITY: &str = "13";

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Line {
    pub id: String,
    pub name: String,
    pub product: String,
    pub quantity: String,
    pub price: String,
    pub serials: Vec<String>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Order {
    pub id: String,
    pub account: String,
    pub book: &'static str,
    pub has_contract: bool,
    pub po: String,
    pub is_active: bool,
    pub lines: Vec<Line>,
}

/// By key.
pub type Orders = BTreeMap<String, Order>;

pub struct Source {
    pub orders: Orders,
    /// Those of the one contract.
    pub terms: String,
    has_line_keys: bool,
    has_serials: bool,
}

pub fn is_theirs(value: &str) -> bool {
    value.starts_with('7')
}

impl Source {
    pub fn new(random: &mut Rng) -> Self {
        Self {
            orders: Orders::new(),
            terms: "T0".into(),
            has_line_keys: random.bool(),
            has_serials: random.u8(..3) == 0,
        }
    }

    pub fn add_order(&mut self, random: &mut Rng) {
        let has_contract = random.u8(..3) == 0;
        let account = if has_contract { ACCOUNTS[0] } else { random.choice(ACCOUNTS).unwrap() }.into();
        let book = random.choice(["Standard Price Book", "Partner"]).unwrap();
        let mut order = Order { account, book, has_contract, po: "P0".into(), ..Order::default() };
        (0..random.u8(1..4)).for_each(|_| self.add_line(&mut order, None, random));
        self.orders.insert(format!("K{}", self.orders.len()), order);
    }

    /// With no line keys, an order has each product once.
    fn add_line(&self, order: &mut Order, key: Option<&str>, random: &mut Rng) {
        let product = random.choice(PRODUCTS).unwrap();
        let key = key.map_or_else(|| random.u32(..).to_string(), Into::into);
        let name = if self.has_line_keys { format!("{key}/{product}") } else { product.into() };
        let serials = Vec::from_iter(self.has_serials.then(|| "S0".into()));
        let line = Line {
            name,
            product: product.into(),
            quantity: "1".into(),
            price: "100".into(),
            serials,
            id: String::new(),
        };
        order.lines.extend(order.lines.iter().all(|other| other.name != line.name).then_some(line));
    }

    pub fn edit(&mut self, random: &mut Rng) {
        let Some((key, mut order)) = random.choice(self.orders.clone()) else { return };
        let at = random.usize(..order.lines.len());
        match random.u8(..12) {
            0 | 1 => order.lines[at].quantity = random.choice(["1", "2", "3", "4", REFUSED_QUANTITY]).unwrap().into(),
            2 | 3 => order.lines[at].price = random.choice(["100", "300", "500"]).unwrap().into(),
            4 => order.po = random.choice(["", "P1", "P2"]).unwrap().into(),
            5 | 6 => self.add_line(&mut order, None, random),
            7 if order.lines.len() > 1 => drop(order.lines.remove(at)),
            8 => {
                let old = order.lines.remove(at);
                self.add_line(&mut order, old.name.split('/').next(), random);
            }
            9 => order.lines[at].serials.iter_mut().for_each(|serial| *serial = format!("S{}", random.u8(..5))),
            // More than go in a call one by one.
            10 if random.u8(..4) == 0 => (0..30).for_each(|_| self.add_line(&mut order, None, random)),
            10 => order.lines.iter_mut().for_each(|line| line.quantity = random.u8(1..5).to_string()),
            _ => self.terms = format!("T{}", random.u8(..5)),
        }
        self.orders.insert(key, order);
    }

    /// The file, and for each of its rows the order's key and the line's name.
    pub fn export(&self, random: &mut Rng) -> (String, Vec<(String, String)>) {
        let mut rows: Vec<_> = self
            .orders
            .iter()
            .flat_map(|(key, order)| order.lines.iter().map(move |line| (key, order, line)))
            .collect();
        random.shuffle(&mut rows);
        let row = |(key, Order { account, book, has_contract, po, .. }, line): &(&String, &Order, &Line)| {
            let Line { name, product, quantity, price, serials, .. } = line;
            let contract = if *has_contract { format!("C,{account},{}", self.terms) } else { ",,".into() };
            let line_key = name.split('/').next().filter(|_| self.has_line_keys).unwrap_or_default();
            format!(
                "{key},{account},2026-03-02,{product},{quantity},{price},{book},{po},{name},{line_key},{},{contract}\n",
                serials.concat()
            )
        };
        let header = "Order.Pricebook2.Name,Order.PoNumber,OrderItem.Description,line_key,OrderItem.Serials__r[].Name,\
                      contract_key,Contract.Account.AccountNumber,Contract.SpecialTerms";
        let file = format!("{HEADER},{header}\n{}", String::from_iter(rows.iter().map(row)));
        (file, rows.into_iter().map(|(key, _, line)| (key.clone(), line.name.clone())).collect())
    }
}

pub fn orders_in(org: &Api) -> Orders {
    let serials = org.query("SELECT Name,Order_Product__c FROM Serial__c");
    let lines = org.query("SELECT Id,OrderId,Description,Product2.ProductCode,Quantity,UnitPrice FROM OrderItem");
    let line = |line: &Value| Line {
        id: text(&line["Id"]),
        name: text(&line["Description"]),
        product: text(&line["Product2"]["ProductCode"]),
        quantity: text(&line["Quantity"]),
        price: text(&line["UnitPrice"]),
        serials: serials.iter().filter(|it| it["Order_Product__c"] == line["Id"]).map(|it| text(&it["Name"])).collect(),
    };
    let mut orders = Orders::new();
    for record in org.query("SELECT Id,OrderReferenceNumber,Account.AccountNumber,PoNumber,Status FROM Order") {
        let mut order = Order {
            id: text(&record["Id"]),
            account: text(&record["Account"]["AccountNumber"]),
            po: text(&record["PoNumber"]),
            is_active: record["Status"] == "Activated",
            lines: lines.iter().filter(|line| line["OrderId"] == record["Id"]).map(line).collect(),
            ..Order::default()
        };
        order.lines.sort_by(|a, b| a.name.cmp(&b.name));
        assert!(orders.insert(text(&record["OrderReferenceNumber"]), order).is_none(), "an order is doubled: {record}");
    }
    orders
}

/// How many accounts, products and prices the org has. None may be doubled.
pub fn count_stock(org: &Api) -> [usize; 3] {
    let all =
        ["AccountNumber FROM Account", "ProductCode FROM Product2", "Product2Id,Pricebook2Id FROM PricebookEntry"];
    all.map(|from| {
        let mut records = org.query(&format!("SELECT {from}"));
        records.iter_mut().for_each(|record| record["attributes"] = Value::Null);
        assert!(records.iter().enumerate().all(|(at, record)| !records[..at].contains(record)), "doubled: {records:?}");
        records.len()
    })
}
