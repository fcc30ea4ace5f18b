//! The system that exports the orders, and the mapping that reads them.

use std::collections::BTreeMap;

use fastrand::Rng;

pub const PRODUCTS: [&str; 3] = ["BIKE-100", "HELMET-M", "LOCK-1"];
pub const CHANNELS: [&str; 3] = ["Web", "Phone", "Partner"];
/// A validation rule refuses lines of this quantity.
pub const REFUSED_QUANTITY: u32 = 13;
pub const UNKNOWN_PRODUCT: &str = "NO-SUCH";
/// The account that the org does not have.
pub const UNKNOWN_ACCOUNT: usize = 3;

/// A record's cells by the org's name for each, without those that are not mapped.
pub type Cells = BTreeMap<&'static str, String>;

#[derive(Debug, Clone)]
pub struct Line {
    pub product: &'static str,
    pub quantity: u32,
    pub price: u32,
    pub note: &'static str,
}

#[derive(Debug, Clone)]
pub struct Order {
    pub key: String,
    pub contract: Option<usize>,
    pub account: usize,
    pub po: String,
    pub channel: &'static str,
    pub lines: Vec<Line>,
    pub is_exported: bool,
}

#[derive(Debug, Default)]
pub struct Mapping {
    pub po: bool,
    pub channel: bool,
    pub note: bool,
    pub order_id: bool,
    /// A `value` for fields of contracts, orders and lines.
    pub constant: Option<u32>,
}

/// What a row of the file is.
#[derive(Debug, Clone, Copy)]
pub enum Row {
    Line { order: usize, line: usize },
    Contract(usize),
}

pub struct Source {
    pub orders: Vec<Order>,
    /// Contracts that are exported on a row of their own, with no order.
    pub bare_contracts: Vec<usize>,
    /// What this system calls each account. The org may have renumbered it.
    pub account_numbers: [String; 4],
    pub mapping: Mapping,
    /// Lines for a colleague's order, by its Id. They come in a file of their own.
    pub extras: Vec<Line>,
}

pub fn contract_key(contract: usize) -> String {
    format!("C{contract}")
}

pub fn account_of(contract: usize) -> usize {
    contract % 2
}

impl Line {
    /// With few different values, so that many lines are alike.
    pub fn random(random: &mut Rng) -> Self {
        let quantity = if random.u8(..25) == 0 { REFUSED_QUANTITY } else { random.u32(1..3) };
        let (product, price) = (random.choice(PRODUCTS).unwrap(), random.choice([100, 250]).unwrap());
        Self { product, quantity, price, note: random.choice(["", "Red", "Blue"]).unwrap() }
    }
}

impl Source {
    pub fn new(random: &mut Rng) -> Self {
        let mapping = Mapping { po: random.bool(), channel: random.bool(), note: random.bool(), ..Mapping::default() };
        let account_numbers = ["A-100", "A-200", "A-300", "A-999"].map(String::from);
        let extras = (0..random.usize(1..4)).map(|_| Line { quantity: 1, ..Line::random(random) }).collect();
        Self { orders: Vec::new(), bare_contracts: Vec::new(), account_numbers, mapping, extras }
    }

    pub fn add_order(&mut self, random: &mut Rng) -> &Order {
        let contract =
            random.choice([None, None, Some(0), Some(1), Some(2), self.bare_contracts.last().copied()]).unwrap();
        self.orders.push(Order {
            key: format!("K{}", self.orders.len()),
            contract,
            account: contract.map_or_else(|| random.usize(..3), account_of),
            po: format!("P{}", random.u8(..3)),
            channel: random.choice(CHANNELS).unwrap(),
            lines: (0..random.usize(1..6)).map(|_| Line::random(random)).collect(),
            is_exported: true,
        });
        &self.orders[self.orders.len() - 1]
    }

    /// Returns what it did.
    pub fn edit(&mut self, random: &mut Rng) -> String {
        let Some(order) = random.choice(0..self.orders.len()).map(|at| &mut self.orders[at]) else {
            return "nothing".into();
        };
        let line = random.usize(..order.lines.len());
        match random.u8(..12) {
            0 | 1 => order.lines[line].quantity = random.u32(1..4),
            2 => order.lines[line].price = random.choice([100, 250, 400]).unwrap(),
            3 => order.lines[line].product = random.choice([UNKNOWN_PRODUCT, PRODUCTS[0], PRODUCTS[1]]).unwrap(),
            4 => order.lines[line].note = random.choice(["", "Green"]).unwrap(),
            5 => order.lines.push(Line::random(random)),
            6 if order.lines.len() > 1 => drop(order.lines.remove(line)),
            7 => order.po = random.choice(["", "P7"]).unwrap().into(),
            8 if order.contract.is_none() => order.account = random.usize(..=UNKNOWN_ACCOUNT),
            _ => order.is_exported = !order.is_exported,
        }
        format!("{order:?}")
    }

    pub fn change_mapping(&mut self, random: &mut Rng) {
        let mapping = &mut self.mapping;
        match random.u8(..6) {
            0 => mapping.po = !mapping.po,
            1 => mapping.channel = !mapping.channel,
            2 | 3 => mapping.note = !mapping.note,
            4 => mapping.order_id = !mapping.order_id,
            _ => mapping.constant = random.choice([None, Some(1), Some(2)]).unwrap(),
        }
    }

    pub fn order_cells(&self, order: &Order) -> Cells {
        let optional = [("PoNumber", self.mapping.po, &*order.po), ("Channel__c", self.mapping.channel, order.channel)];
        let mapped =
            optional.into_iter().filter(|(_, is_mapped, _)| *is_mapped).map(|(name, _, cell)| (name, cell.into()));
        mapped.chain([("Account", self.account_numbers[order.account].clone())]).collect()
    }

    pub fn line_cells(&self, line: &Line) -> Cells {
        let always = [
            ("Product", line.product.into()),
            ("Quantity", line.quantity.to_string()),
            ("UnitPrice", line.price.to_string()),
        ];
        always.into_iter().chain(self.mapping.note.then(|| ("Description", line.note.into()))).collect()
    }

    /// The file, in a new order each night, and what each of its rows is. `id_of` gives an order's Id in the org.
    pub fn export(&self, random: &mut Rng, id_of: impl Fn(&Order) -> String) -> (String, Vec<Row>) {
        let exported = self.orders.iter().enumerate().filter(|(_, order)| order.is_exported);
        let lines =
            exported.flat_map(|(at, order)| (0..order.lines.len()).map(move |line| Row::Line { order: at, line }));
        let mut rows: Vec<Row> =
            lines.chain(self.bare_contracts.iter().map(|&contract| Row::Contract(contract))).collect();
        random.shuffle(&mut rows);
        let contract = |contract: Option<usize>| {
            contract.map_or(",".into(), |at| format!("{},{}", contract_key(at), self.account_numbers[account_of(at)]))
        };
        let text = |row: &Row| match *row {
            Row::Contract(at) => format!("{},,,,,,,,,,\n", contract(Some(at))),
            Row::Line { order, line } => {
                let (order, Line { product, quantity, price, note }) =
                    (&self.orders[order], &self.orders[order].lines[line]);
                let (Order { key, po, channel, .. }, account) = (order, &self.account_numbers[order.account]);
                format!(
                    "{},{key},{},{account},2026-03-02,{po},{channel},{product},{quantity},{price},{note}\n",
                    contract(order.contract),
                    id_of(order)
                )
            }
        };
        let header = "contract,customer,order,id,account,date,po,channel,product,quantity,price,note\n";
        (header.to_owned() + &rows.iter().map(text).collect::<String>(), rows)
    }

    pub fn export_extras(&self, random: &mut Rng, order: &str) -> String {
        let mut rows: Vec<String> = self
            .extras
            .iter()
            .map(|line| format!("{order},{},{},{},{}\n", line.product, line.quantity, line.price, line.note))
            .collect();
        random.shuffle(&mut rows);
        format!("id,product,quantity,price,note\n{}", rows.concat())
    }

    /// The mapping of the orders, and that of the extras. A contract's terms hold its key, so that the model can tell it.
    pub fn mappings(&self) -> [String; 2] {
        let Mapping { po, channel, note, order_id, constant } = self.mapping;
        let column = |is_mapped: bool, target: &str, column: &str| {
            if is_mapped { format!("\"{target}\" = \"{column}\"\n") } else { String::new() }
        };
        let value = |target: &str| {
            constant.map_or_else(String::new, |day| format!("\"{target}\" = {{ value = \"2026-04-0{day}\" }}\n"))
        };
        let always =
            |pairs: &[(&str, &str)]| pairs.iter().map(|(target, name)| column(true, target, name)).collect::<String>();
        let lines = always(&[
            ("OrderItem.Product2.ProductCode", "product"),
            ("OrderItem.Quantity", "quantity"),
            ("OrderItem.UnitPrice", "price"),
        ]) + &column(note, "OrderItem.Description", "note")
            + &value("OrderItem.ServiceDate");
        let orders = [
            always(&[
                ("contract_key", "contract"),
                ("Contract.SpecialTerms", "contract"),
                ("Contract.Account.AccountNumber", "customer"),
            ]),
            always(&[
                ("order_key", "order"),
                ("Order.Account.AccountNumber", "account"),
                ("Order.EffectiveDate", "date"),
            ]),
            column(po, "Order.PoNumber", "po"),
            column(channel, "Order.Channel__c", "channel"),
            column(order_id, "Order.Id", "id"),
            value("Contract.CustomerSignedDate"),
            value("Order.PoDate"),
        ];
        [orders.concat(), column(true, "Order.Id", "id")].map(|fields| format!("[fields]\n{fields}{lines}"))
    }
}
