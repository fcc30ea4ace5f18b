//! The mapping that reads the source's files.

use super::source::{SHIPPING, Source};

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

impl Source {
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
