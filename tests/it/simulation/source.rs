//! The system that the orders come from, and how they change in it.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use fastrand::Rng;

use super::mapping::Mapping;

pub const PRODUCTS: [&str; 3] = ["BIKE-100", "HELMET-M", "LOCK-1"];
pub const CHANNELS: [&str; 3] = ["Web", "Phone", "Partner"];
/// A validation rule refuses lines of this quantity.
pub const REFUSED_QUANTITY: u32 = 13;
pub const UNKNOWN_PRODUCT: &str = "NO-SUCH";
/// The product of an order's last line, where that is its shipping. The export has a column for it, and no row.
pub const SHIPPING: &str = "LIGHT-2";
/// The account that the org does not have.
pub const UNKNOWN_ACCOUNT: usize = 3;
/// It just fills a line's description.
pub static LONG_NOTE: LazyLock<String> = LazyLock::new(|| "Été".repeat(85));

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
    /// While it is not exported for import, its rows come marked as cancelled.
    pub shows_cancelled: bool,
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
        Self { product, quantity, price, note: random.choice(["", "Red", "Blue", &LONG_NOTE]).unwrap() }
    }
}

impl Order {
    pub fn shipping(&self) -> Option<&Line> {
        self.lines.last().filter(|line| line.product == SHIPPING)
    }

    /// How many of its lines have rows.
    pub fn rows(&self) -> usize {
        self.lines.len() - usize::from(self.shipping().is_some())
    }

    /// Whether two of its lines differ in their notes alone.
    pub fn has_twins(&self) -> bool {
        let money = |line: &Line| (line.product, line.quantity, line.price);
        self.lines.iter().any(|one| self.lines.iter().any(|other| money(one) == money(other) && one.note != other.note))
    }

    fn ship_for(&mut self, price: Option<u32>) {
        self.lines.truncate(self.rows());
        self.lines.extend(price.map(|price| Line { product: SHIPPING, quantity: 1, price, note: "" }));
    }

    /// It numbers the lines of each product, so that equal contents have equal keys.
    pub fn line_key(&self, line: usize) -> String {
        let rank = |at: usize| (self.lines[at].quantity, self.lines[at].price, at);
        let product = self.lines[line].product;
        format!(
            "{product}/{}",
            (0..self.rows()).filter(|&at| self.lines[at].product == product && rank(at) < rank(line)).count()
        )
    }
}

impl Source {
    pub fn new(random: &mut Rng) -> Self {
        let mapping = Mapping::random(random);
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
            shows_cancelled: random.bool(),
        });
        let order = self.orders.last_mut().unwrap();
        order.ship_for(random.choice([None, Some(100)]).unwrap());
        order
    }

    /// Returns what it did.
    pub fn edit(&mut self, random: &mut Rng) -> String {
        let Some(order) = random.choice(0..self.orders.len()).map(|at| &mut self.orders[at]) else {
            return "nothing".into();
        };
        let line = random.usize(..order.rows());
        match random.u8(..13) {
            0 | 1 => order.lines[line].quantity = random.u32(1..4),
            2 => order.lines[line].price = random.choice([100, 250, 400]).unwrap(),
            3 => order.lines[line].product = random.choice([UNKNOWN_PRODUCT, PRODUCTS[0], PRODUCTS[1]]).unwrap(),
            4 => order.lines[line].note = random.choice(["", "Green"]).unwrap(),
            5 => order.lines.insert(order.rows(), Line::random(random)),
            6 if order.rows() > 1 => drop(order.lines.remove(line)),
            7 => order.po = random.choice(["", "P7"]).unwrap().into(),
            8 if order.contract.is_none() => order.account = random.usize(..=UNKNOWN_ACCOUNT),
            9 => order.ship_for(random.choice([None, Some(100), Some(200)]).unwrap()),
            _ => order.is_exported = !order.is_exported,
        }
        format!("{order:?}")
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
}
