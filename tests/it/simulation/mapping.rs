//! The mapping that reads the source's files.

use fastrand::Rng;

use super::source::SHIPPING;

const PRODUCT: &str = "OrderItem.Product2.ProductCode";
const PRICE: &str = "OrderItem.UnitPrice";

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
    /// A row has no key where the row above is of the same order.
    pub fill_down: bool,
    /// The PO number, the shipping and the total are spread over an order's lines.
    pub per_order: bool,
    /// Accounts and products have the source's own names, which `names.csv` translates.
    pub map_file: bool,
    /// Long notes go on past the end of their field, with other words each night.
    pub truncate: bool,
}

/// One line of a mapping, or none. `options` are each led by a comma.
fn rule(is_mapped: bool, target: &str, column: &str, options: &str) -> String {
    if is_mapped { format!("'{target}' = {{ column = '{column}'{options} }}\n") } else { String::new() }
}

fn plain(target: &str, column: &str) -> String {
    rule(true, target, column, "")
}

impl Mapping {
    pub fn random(random: &mut Rng) -> Self {
        Self {
            po: random.bool(),
            channel: random.bool(),
            note: random.bool(),
            formulas: random.bool(),
            line_key: random.bool(),
            order_total: random.bool(),
            tables: random.u8(..3) == 0,
            fill_down: random.bool(),
            per_order: random.bool(),
            map_file: random.bool(),
            truncate: random.bool(),
            ..Self::default()
        }
    }

    pub fn change(&mut self, random: &mut Rng) {
        let switch = match random.u8(..14) {
            0 => &mut self.po,
            1 => &mut self.channel,
            2 | 3 => &mut self.note,
            4 => &mut self.order_id,
            5 => &mut self.formulas,
            6 => &mut self.line_key,
            7 => &mut self.order_total,
            8 => &mut self.tables,
            9 => &mut self.fill_down,
            10 => &mut self.per_order,
            11 => &mut self.map_file,
            12 => &mut self.truncate,
            _ => return self.constant = random.choice([None, Some(1), Some(2)]).unwrap(),
        };
        *switch = !*switch;
    }

    pub fn of_orders(&self) -> String {
        let (orders, lines, (gathered, shipping)) = (self.order_fields(), self.line_fields(), self.gathered());
        let fill_down = if self.fill_down { "fill_down = ['order']\n" } else { "" };
        let (skip, skip_order) = ("skip = '{kind} == \"fee\"'\n", "skip_order = '{state} == \"void\"'\n");
        if !self.tables {
            return format!(
                "[rows]\n{fill_down}{skip}{skip_order}[fields]\n{orders}{lines}{gathered}[[extra_lines]]\n{shipping}"
            );
        }
        let ending = |table: &str, is_its: bool| {
            if is_its { format!("{gathered}[[tables.{table}.extra_lines]]\n{shipping}") } else { String::new() }
        };
        format!(
            "[tables.lines.rows]\n{fill_down}{skip}[tables.lines.fields]\norder_key = 'order'\n{lines}{}\
             [tables.orders.rows]\n{skip_order}[tables.orders.fields]\n{orders}{}",
            ending("lines", self.per_order),
            ending("orders", !self.per_order)
        )
    }

    /// Of the lines for a colleague's order.
    pub fn of_extras(&self) -> String {
        let fields = [plain("Order.Id", "id"), plain(PRODUCT, "product"), plain(PRICE, "price"), self.rest_of_line()];
        format!("[fields]\n{}", fields.concat())
    }

    /// A contract's terms hold its key, so that the model can tell it.
    fn order_fields(&self) -> String {
        [
            plain("contract_key", "contract"),
            plain("Contract.SpecialTerms", "contract"),
            rule(true, "Contract.Account.AccountNumber", "customer", self.translation()),
            plain("order_key", "order"),
            rule(true, "Order.Account.AccountNumber", "account", self.translation()),
            plain("Order.EffectiveDate", "date"),
            rule(self.channel, "Order.Channel__c", "channel", ""),
            rule(self.order_id, "Order.Id", "id", ""),
            self.value("Contract.CustomerSignedDate"),
            self.value("Order.PoDate"),
        ]
        .concat()
    }

    fn line_fields(&self) -> String {
        let translation = self.translation();
        let product_and_price = match self.formulas {
            true => format!(
                "'{PRODUCT}' = {{ formula = 'extract({{item}}, \"\\[(.*)\\]\")'{translation} }}\n\
                 '{PRICE}' = {{ formula = '{{list}} * (1 - {{off}} / 100)' }}\n"
            ),
            false => rule(true, PRODUCT, "product", translation) + &plain(PRICE, "price"),
        };
        product_and_price + &self.rest_of_line() + &rule(self.line_key, "line_key", "position", "")
    }

    fn rest_of_line(&self) -> String {
        plain("OrderItem.Quantity", "quantity")
            + &rule(self.note, "OrderItem.Description", "note", if self.truncate { ", truncate = true" } else { "" })
            + &self.value("OrderItem.ServiceDate")
    }

    /// What `per_order` bears on: two of the order's fields, and its extra line.
    fn gathered(&self) -> (String, String) {
        let (first, sum) = if self.per_order { (", per_order = 'first'", ", per_order = 'sum'") } else { ("", "") };
        let fields =
            rule(self.po, "Order.PoNumber", "po", first) + &rule(self.order_total, "order_total", "total", sum);
        let shipping = format!(
            "per = 'order'\nwhen = '{{shipping}} > 0'\n'{PRODUCT}' = {{ value = '{SHIPPING}' }}\n\
             'OrderItem.Quantity' = {{ value = 1 }}\n{}",
            rule(true, "line_total", "shipping", sum)
        );
        (fields, shipping)
    }

    fn translation(&self) -> &'static str {
        if self.map_file { ", map_file = { path = 'names.csv', from = 'source', to = 'org' }" } else { "" }
    }

    fn value(&self, target: &str) -> String {
        self.constant.map_or_else(String::new, |day| format!("'{target}' = {{ value = '2026-04-0{day}' }}\n"))
    }
}
