//! The files that the source writes each night.

use fastrand::Rng;

use super::source::{
    LONG_NOTE, Line, Order, PRODUCTS, Source, UNKNOWN_ACCOUNT, UNKNOWN_PRODUCT, account_of, contract_key,
};

const ORDER_COLUMNS: &str = "order,contract,customer,id,account,date,channel,state";
/// With `per_order`, these differ between the rows of an order, and so belong to its lines.
const GATHERED_COLUMNS: &str = "po,shipping,total";
const LINE_COLUMNS: &str = "kind,position,product,item,quantity,price,list,off,note";

/// What a row of the file is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Row {
    Line {
        order: usize,
        line: usize,
    },
    /// In the table of orders.
    Head(usize),
    Contract(usize),
    Cancelled(usize),
    /// It has the key of the first order.
    Fee,
}

impl Row {
    fn order(self) -> Option<usize> {
        match self {
            Self::Line { order, .. } | Self::Head(order) | Self::Cancelled(order) => Some(order),
            Self::Fee => Some(0),
            Self::Contract(_) => None,
        }
    }
}

impl Source {
    /// The files, in a new order each night, and what each of their rows is. `id_of` gives an order's Id in the org.
    pub fn export(&self, random: &mut Rng, id_of: impl Fn(&Order) -> String) -> (Vec<String>, Vec<Row>) {
        let (lines, heads) = self.rows(random);
        let (is_split, is_gathered) = (self.mapping.tables, self.mapping.per_order);
        let mut of_lines = match is_split {
            true => vec![format!("order,{LINE_COLUMNS},{GATHERED_COLUMNS}")],
            false => vec![format!("{ORDER_COLUMNS},{LINE_COLUMNS},{GATHERED_COLUMNS}")],
        };
        for (at, &row) in lines.iter().enumerate() {
            let mut of_order = self.order_text(row, &id_of);
            if is_split {
                of_order.truncate(1);
            }
            if self.mapping.fill_down && at > 0 && lines[at - 1].order() == row.order() {
                of_order[0].clear();
            }
            let gathered = match row {
                Row::Line { order, .. } if is_gathered => self.share_text(order, &lines, at),
                _ if is_split => ",,".into(),
                _ => self.whole_text(row),
            };
            of_lines.push(format!("{},{},{gathered}", of_order.join(","), self.line_text(row, random)));
        }
        let mut files = vec![of_lines];
        if is_split {
            let text = |&row: &Row| format!("{},{}", self.order_text(row, &id_of).join(","), self.whole_text(row));
            files.push(
                [format!("{ORDER_COLUMNS},{GATHERED_COLUMNS}")].into_iter().chain(heads.iter().map(text)).collect(),
            );
        }
        (files.iter().map(|rows| rows.join("\n") + "\n").collect(), [lines, heads].concat())
    }

    /// The rows of the file of lines, and those of the file of orders if there is one.
    fn rows(&self, random: &mut Rng) -> (Vec<Row>, Vec<Row>) {
        let mut heads = Vec::from_iter(self.bare_contracts.iter().map(|&at| Row::Contract(at)));
        let mut lines = vec![Row::Fee];
        for (at, order) in self.orders.iter().enumerate().filter(|(_, it)| it.is_exported || it.shows_cancelled) {
            let unless_cancelled = |row| if order.is_exported { row } else { Row::Cancelled(at) };
            heads.extend(self.mapping.tables.then(|| unless_cancelled(Row::Head(at))));
            lines.extend((0..order.rows()).map(|line| unless_cancelled(Row::Line { order: at, line })));
        }
        if !self.mapping.tables {
            lines.append(&mut heads);
        }
        random.shuffle(&mut heads);
        random.shuffle(&mut lines);
        if self.mapping.fill_down {
            // An order's rows come in one or two stretches. A contract with no order has no key above it.
            let places: Vec<[u8; 2]> = (0..=self.orders.len()).map(|_| [random.u8(..), random.u8(..)]).collect();
            lines.sort_by_cached_key(|row| row.order().map(|at| (places[at][usize::from(random.u8(..4) == 0)], at)));
        }
        (lines, heads)
    }

    fn order_text(&self, row: Row, id_of: impl Fn(&Order) -> String) -> Vec<String> {
        let contract = |contract: Option<usize>| {
            contract.map_or(",".into(), |at| format!("{},{}", contract_key(at), self.account_name(account_of(at))))
        };
        let text = match row {
            Row::Contract(at) => format!(",{},,,,,", contract(Some(at))),
            Row::Fee => "K0,,,,,soon,,".into(),
            Row::Line { order: at, .. } | Row::Head(at) | Row::Cancelled(at) => {
                let order @ Order { key, channel, .. } = &self.orders[at];
                let (account, id) = (self.account_name(order.account), id_of(order));
                let state = if order.is_exported { "open" } else { "void" };
                format!("{key},{},{id},{account},2026-03-02,{channel},{state}", contract(order.contract))
            }
        };
        text.split(',').map(String::from).collect()
    }

    fn line_text(&self, row: Row, random: &mut Rng) -> String {
        match row {
            Row::Line { order, line } => {
                let order = &self.orders[order];
                let Line { product, quantity, price, note } = &order.lines[line];
                let (key, product, list) = (order.line_key(line), self.product_name(product), f64::from(*price) * 1.25);
                let is_cut = self.mapping.truncate && *note == *LONG_NOTE;
                let excess = if is_cut { random.u8(..).to_string() } else { String::new() };
                format!("sale,{key},{product},[{product}] as sold,{quantity},{price},{list},20,{note}{excess}")
            }
            Row::Cancelled(_) => format!("sale,,{UNKNOWN_PRODUCT},,1,1,1,,"),
            Row::Fee => "fee,,,,none,,,,".into(),
            Row::Head(_) | Row::Contract(_) => ",,,,,,,,".into(),
        }
    }

    /// An order's PO number, shipping and total.
    fn whole_text(&self, row: Row) -> String {
        let Some(order) = row.order().filter(|_| row != Row::Fee).map(|at| &self.orders[at]) else {
            return ",,".into();
        };
        let total: u32 = order.lines.iter().map(|line| line.quantity * line.price).sum();
        format!("{},{},{total}", order.po, order.shipping().map_or(0, |line| line.price))
    }

    /// The same, spread over the order's rows: this is the share of `rows[at]`.
    fn share_text(&self, order: usize, rows: &[Row], at: usize) -> String {
        let line_of = |row: &Row| match *row {
            Row::Line { order: own, line } if own == order => Some(&self.orders[order].lines[line]),
            _ => None,
        };
        let (line, rank) = (line_of(&rows[at]).unwrap(), rows[..at].iter().filter_map(line_of).count());
        let order = &self.orders[order];
        // The first row has most of the shipping, and every second one after it has 2.5.
        let shipping = order.shipping().map_or(0.0, |whole| match rank {
            0 => f64::from(whole.price) - 2.5 * (order.rows() / 2) as f64,
            _ => 2.5 * (rank % 2) as f64,
        });
        // The PO number is on the middle row, with blanks before it and other words after it.
        let po = match rank.cmp(&(order.rows() / 2)) {
            std::cmp::Ordering::Equal => &order.po,
            std::cmp::Ordering::Greater if !order.po.is_empty() => "as above",
            _ => "",
        };
        format!("{po},{shipping},{}", f64::from(line.quantity * line.price) + shipping)
    }

    fn account_name(&self, account: usize) -> String {
        if self.mapping.map_file { format!("buyer-{account}") } else { self.account_numbers[account].clone() }
    }

    fn product_name(&self, product: &str) -> String {
        if self.mapping.map_file { format!("art-{}", &product[..2]) } else { product.into() }
    }

    /// The `map_file`. On some nights it lacks the account and the product that the org lacks.
    pub fn export_names(&self, random: &mut Rng) -> String {
        let is_whole = random.bool();
        let accounts = (0..UNKNOWN_ACCOUNT).chain(is_whole.then_some(UNKNOWN_ACCOUNT));
        let products = PRODUCTS.into_iter().chain(is_whole.then_some(UNKNOWN_PRODUCT));
        let mut rows: Vec<String> = accounts
            .map(|at| format!("{},{}\n", self.account_name(at), self.account_numbers[at]))
            .chain(products.map(|product| format!("{},{product}\n", self.product_name(product))))
            .collect();
        random.shuffle(&mut rows);
        format!("source,org\n{}", rows.concat())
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
}
