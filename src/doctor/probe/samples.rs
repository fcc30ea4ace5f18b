//! The plainest contracts and orders that the org should take.

use super::finding::without_data;
use crate::mapping::Schema;
use crate::model::{CONTRACT, ORDER};
use crate::orders::keys::KeySettings;
use crate::orders::statuses::StatusSettings;
use crate::preflight::statuses;
use crate::salesforce::describe::FieldKind::{Currency, Date, Double, Int, Reference, Text};
use crate::salesforce::write::{Children, Node};
use crate::salesforce::{Client, Id};
use crate::support::failure::Failure;

/// The quantities of an order's lines. They are out of order, to show whether a reply keeps the request's order.
pub const QUANTITIES: [&str; 5] = ["3", "1", "5", "2", "4"];
/// It has a third decimal, to show how the org rounds a price.
pub const PRICE: &str = "1.005";

/// What a valid order needs from this org.
pub struct Materials {
    /// Any active price book entry. `book` and `currency` are that entry's.
    pub entry: Id,
    book: Id,
    pub currency: Option<String>,
    /// The status of an activated order. None if it is not clear which status that is.
    pub activated: Option<String>,
    /// The draft statuses of a contract and an order, indexed by entity.
    drafts: [String; 2],
    today: String,
    /// The field that holds an order's key.
    pub key_field: String,
}

pub struct Samples {
    pub account: Id,
    pub materials: Materials,
}

impl Materials {
    pub fn draft_of_orders(&self) -> &str {
        &self.drafts[ORDER]
    }

    pub async fn gather(client: &Client, keys: &KeySettings, settings: &[StatusSettings; 2]) -> Result<Self, Failure> {
        let mut schema = Schema::of_org();
        for object in ["Contract", "Order"] {
            let hidden = || Failure::new(format!("this user cannot see {object}")).hint("run `placeorder doctor`");
            schema.insert(object, Some(client.describe(object).await.map_err(without_data)?.ok_or_else(hidden)?));
        }
        let [contracts, orders] = statuses::read(client, &schema, settings, true).await.map_err(without_data)?;
        let has_currencies = schema.field("Order", "CurrencyIsoCode").is_some();
        let currency = if has_currencies { ",CurrencyIsoCode" } else { "" };
        let select = format!("SELECT Id,Pricebook2Id{currency} FROM PricebookEntry WHERE IsActive = true");
        let entries =
            client.query(&format!("{select} AND Pricebook2.IsActive = true LIMIT 1")).await.map_err(without_data)?;
        let no_price = || Failure::new("the org has no active price").hint("add a product to an active price book");
        let entry = entries.first().ok_or_else(no_price)?;
        Ok(Self {
            entry: entry.id()?,
            book: entry.reference("Pricebook2Id").ok_or_else(no_price)?,
            currency: has_currencies.then(|| entry.text("CurrencyIsoCode").into()),
            activated: orders.for_activated().ok().map(Into::into),
            drafts: [contracts.for_new()?.into(), orders.for_new()?.into()],
            today: jiff::Timestamp::now().strftime("%Y-%m-%d").to_string(),
            key_field: keys.field(ORDER, &schema)?.map(|field| field.name).unwrap_or_default(),
        })
    }
}

impl Samples {
    /// A new contract with this order or, with `id`, this order for an existing contract.
    pub fn contract<'n>(&'n self, id: Option<Id>, order: Node<'n>) -> Node<'n> {
        let Materials { today, drafts, currency, .. } = &self.materials;
        let mut fields = vec![
            ("AccountId", Reference, self.account.as_str()),
            ("StartDate", Date, today.as_str()),
            ("ContractTerm", Int, "12"),
            ("Status", Text, drafts[CONTRACT].as_str()),
        ];
        fields.extend(currency.as_deref().map(|code| ("CurrencyIsoCode", Text, code)));
        if id.is_some() {
            fields.clear();
        }
        let children = vec![Children { relationship: "Orders", parent_field: "ContractId", nodes: vec![order] }];
        Node { sobject: "Contract", id, fields, children }
    }

    pub fn order(&self, lines: usize) -> Node<'_> {
        let Materials { entry, book, today, drafts, currency, .. } = &self.materials;
        let line = |quantity| Node {
            sobject: "OrderItem",
            id: None,
            fields: vec![
                ("PricebookEntryId", Reference, entry.as_str()),
                ("Quantity", Double, quantity),
                ("UnitPrice", Currency, PRICE),
            ],
            children: Vec::new(),
        };
        let mut fields = vec![
            ("AccountId", Reference, self.account.as_str()),
            ("Pricebook2Id", Reference, book.as_str()),
            ("EffectiveDate", Date, today.as_str()),
            ("Status", Text, drafts[ORDER].as_str()),
        ];
        fields.extend(currency.as_deref().map(|code| ("CurrencyIsoCode", Text, code)));
        let nodes = QUANTITIES.into_iter().cycle().take(lines).map(line).collect();
        let children = vec![Children { relationship: "OrderItems", parent_field: "OrderId", nodes }];
        Node { sobject: "Order", id: None, fields, children }
    }

    /// The second line ends before it starts. The org notices that only after it has saved the order.
    pub fn order_with_a_bad_line(&self) -> Node<'_> {
        let mut order = self.order(2);
        order.children[0].nodes[1]
            .fields
            .extend([("ServiceDate", Date, self.materials.today.as_str()), ("EndDate", Date, "2000-01-01")]);
        order
    }
}
