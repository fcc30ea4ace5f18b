//! The system that exports the orders, and the mapping that reads them.

use std::collections::BTreeMap;

use fastrand::Rng;

pub const PRODUCTS: [&str; 3] = ["BIKE-100", "HELMET-M", "LOCK-1"];
pub const CHANNELS: [&str; 3] = ["Web", "Phone", "Partner"];
/// A validation rule refuses lines of this quantity.
pub const REFUSED_QUANTITY: u32 = 13;
pub const UNKNOWN_PRODUCT: &str = "NO-SUCH";
/// The product of an order's last line, where that is its shipping. The export has a column for it, and no row.
pub const SHIPPING: &str = "LIGHT-2";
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
    /// While it is not exported for import, its rows come marked as cancelled.
    pub shows_cancelled: bool,
}

#[derive(Debug, Default)]
pub struct Mapping {
    pub po: bool,
    pub channel: bool,
    pub note: bool,
    pub order_id: bool,
    /// A `value` for fields of contracts, orders and lines.
    pub constant: Option<u32>,
    /// The price comes of a list price and a discount, and the product of a longer text.
    pub formulas: bool,
    pub line_key: bool,
    pub order_total: bool,
    /// Orders and lines are two files.
    pub tables: bool,
}

/// What a row of the file is.
#[derive(Debug, Clone, Copy)]
pub enum Row {
    Line {
        order: usize,
        line: usize,
    },
    /// In the table of orders.
    Head(usize),
    Contract(usize),
    Cancelled(usize),
    Fee,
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
    fn line_key(&self, line: usize) -> String {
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
        let mapping = Mapping {
            po: random.bool(),
            channel: random.bool(),
            note: random.bool(),
            formulas: random.bool(),
            line_key: random.bool(),
            order_total: random.bool(),
            tables: random.u8(..3) == 0,
            ..Mapping::default()
        };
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

    pub fn change_mapping(&mut self, random: &mut Rng) {
        let mapping = &mut self.mapping;
        match random.u8(..10) {
            0 => mapping.po = !mapping.po,
            1 => mapping.channel = !mapping.channel,
            2 | 3 => mapping.note = !mapping.note,
            4 => mapping.order_id = !mapping.order_id,
            5 => mapping.formulas = !mapping.formulas,
            6 => mapping.line_key = !mapping.line_key,
            7 => mapping.order_total = !mapping.order_total,
            8 => mapping.tables = !mapping.tables,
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

    /// The files, in a new order each night, and what each of their rows is. `id_of` gives an order's Id in the org.
    pub fn export(&self, random: &mut Rng, id_of: impl Fn(&Order) -> String) -> (Vec<String>, Vec<Row>) {
        let (mut heads, mut lines) =
            (Vec::from_iter(self.bare_contracts.iter().map(|&at| Row::Contract(at))), vec![Row::Fee]);
        for (at, order) in
            self.orders.iter().enumerate().filter(|(_, order)| order.is_exported || order.shows_cancelled)
        {
            let unless_cancelled = |row| if order.is_exported { row } else { Row::Cancelled(at) };
            heads.extend(self.mapping.tables.then(|| unless_cancelled(Row::Head(at))));
            lines.extend((0..order.rows()).map(|line| unless_cancelled(Row::Line { order: at, line })));
        }
        let contract = |contract: Option<usize>| {
            contract.map_or(",".into(), |at| format!("{},{}", contract_key(at), self.account_numbers[account_of(at)]))
        };
        let of_order = |row: Row| match row {
            Row::Contract(at) => format!(",{},,,,,,,,", contract(Some(at))),
            Row::Fee => "K0,,,,,soon,,,,,".into(),
            Row::Line { order: at, .. } | Row::Head(at) | Row::Cancelled(at) => {
                let order @ Order { key, po, channel, .. } = &self.orders[at];
                let (account, id) = (&self.account_numbers[order.account], id_of(order));
                let total: u32 = order.lines.iter().map(|line| line.quantity * line.price).sum();
                let (shipping, state) =
                    (order.shipping().map_or(0, |line| line.price), if order.is_exported { "open" } else { "void" });
                format!(
                    "{key},{},{id},{account},2026-03-02,{po},{channel},{shipping},{total},{state}",
                    contract(order.contract)
                )
            }
        };
        let of_line = |row: Row| match row {
            Row::Line { order, line } => {
                let (Line { product, quantity, price, note }, key) =
                    (&self.orders[order].lines[line], self.orders[order].line_key(line));
                format!(
                    "sale,{key},{product},[{product}] as sold,{quantity},{price},{},20,{note}",
                    f64::from(*price) * 1.25
                )
            }
            Row::Cancelled(_) => format!("sale,,{UNKNOWN_PRODUCT},,1,1,1,,"),
            Row::Fee => "fee,,,,none,,,,".into(),
            _ => ",,,,,,,,".into(),
        };
        let (head, line) = (
            "order,contract,customer,id,account,date,po,channel,shipping,total,state",
            "kind,position,product,item,quantity,price,list,off,note",
        );
        if !self.mapping.tables {
            lines.append(&mut heads);
        }
        random.shuffle(&mut heads);
        random.shuffle(&mut lines);
        let file = |header: String, rows: &[Row], text: &dyn Fn(Row) -> String| {
            rows.iter().fold(header, |all, &row| format!("{all}\n{}", text(row))) + "\n"
        };
        let key = |row| of_order(row).split(',').next().unwrap().to_owned();
        let files = match self.mapping.tables {
            true => vec![
                file(format!("order,{line}"), &lines, &|row| format!("{},{}", key(row), of_line(row))),
                file(head.into(), &heads, &of_order),
            ],
            false => vec![file(format!("{head},{line}"), &lines, &|row| format!("{},{}", of_order(row), of_line(row)))],
        };
        (files, [lines, heads].concat())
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
        let Mapping { po, channel, note, order_id, constant, formulas, line_key, order_total, tables } = self.mapping;
        let column = |is_mapped: bool, target: &str, column: &str| {
            if is_mapped { format!("\"{target}\" = \"{column}\"\n") } else { String::new() }
        };
        let value = |target: &str| {
            constant.map_or_else(String::new, |day| format!("\"{target}\" = {{ value = \"2026-04-0{day}\" }}\n"))
        };
        let always =
            |pairs: &[(&str, &str)]| pairs.iter().map(|(target, name)| column(true, target, name)).collect::<String>();
        let (product, price) = ("OrderItem.Product2.ProductCode", "OrderItem.UnitPrice");
        let plain = always(&[(product, "product"), (price, "price")]);
        let worked_out = format!(
            "\"{product}\" = {{ formula = 'extract({{item}}, \"\\[(.*)\\]\")' }}\n\"{price}\" = {{ formula = '{{list}} * (1 - {{off}} / 100)' }}\n"
        );
        let rest = column(true, "OrderItem.Quantity", "quantity")
            + &column(note, "OrderItem.Description", "note")
            + &value("OrderItem.ServiceDate");
        let lines =
            [if formulas { &worked_out } else { &plain }, &*rest, &column(line_key, "line_key", "position")].concat();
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
            column(order_total, "order_total", "total"),
        ]
        .concat();
        let (skip, skip_order) = ("skip = '{kind} == \"fee\"'\n", "skip_order = '{state} == \"void\"'\n");
        let shipping = format!(
            "per = 'order'\nwhen = '{{shipping}} > 0'\n'{product}' = {{ value = '{SHIPPING}' }}\n'OrderItem.Quantity' = {{ value = 1 }}\nline_total = 'shipping'\n"
        );
        let mapping = match tables {
            true => format!(
                "[tables.lines.rows]\n{skip}[tables.lines.fields]\norder_key = 'order'\n{lines}\
                 [tables.orders.rows]\n{skip_order}[tables.orders.fields]\n{orders}[[tables.orders.extra_lines]]\n{shipping}"
            ),
            false => format!("[rows]\n{skip}{skip_order}[fields]\n{orders}{lines}[[extra_lines]]\n{shipping}"),
        };
        [mapping, format!("[fields]\n'Order.Id' = 'id'\n{plain}{rest}")]
    }
}
