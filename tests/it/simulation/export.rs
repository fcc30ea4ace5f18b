//! The files that the source writes each night.

use fastrand::Rng;

use super::source::{Line, Order, Source, UNKNOWN_PRODUCT, account_of, contract_key};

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

impl Source {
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
}
