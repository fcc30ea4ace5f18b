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

pub const QUANTITIES: [&str; 5] = ["3", "1", "5", "2", "4"];
/// One decimal more than a price shows.
pub const PRICE: &str = "1.005";

/// What of the org's own a valid order needs.
pub struct Materials {
    pub entry: Id,
    book: Id,
    pub currency: Option<String>,
    /// Of orders, where that is settled.
    pub activated: Option<String>,
    /// Of contracts and of orders.
    drafts: [String; 2],
    today: String,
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
        let currency = schema.field("Order", "CurrencyIsoCode").map_or("", |_| ",CurrencyIsoCode");
        let select = format!("SELECT Id,Pricebook2Id{currency} FROM PricebookEntry WHERE IsActive = true");
        let entries =
            client.query(&format!("{select} AND Pricebook2.IsActive = true LIMIT 1")).await.map_err(without_data)?;
        let no_price = || Failure::new("the org has no active price").hint("add a product to an active price book");
        let entry = entries.first().ok_or_else(no_price)?;
        Ok(Self {
            entry: entry.id()?,
            book: entry.reference("Pricebook2Id").ok_or_else(no_price)?,
            currency: (!currency.is_empty()).then(|| entry.text("CurrencyIsoCode").into()),
            activated: orders.for_activated().ok().map(Into::into),
            drafts: [contracts.for_new()?.into(), orders.for_new()?.into()],
            today: jiff::Timestamp::now().strftime("%Y-%m-%d").to_string(),
            key_field: keys.field(ORDER, &schema)?.map(|field| field.name).unwrap_or_default(),
        })
    }
}

impl Samples {
    pub fn contract<'n>(&'n self, id: Option<Id>, order: Node<'n>) -> Node<'n> {
        let Materials { today, drafts, currency, .. } = &self.materials;
        let mut fields = vec![
            ("AccountId", Reference, self.account.as_str()),
            ("StartDate", Date, today.as_str()),
            ("ContractTerm", Int, "12"),
            ("Status", Text, drafts[CONTRACT].as_str()),
        ];
        fields.extend(currency.as_deref().map(|code| ("CurrencyIsoCode", Text, code)));
        fields.retain(|_| id.is_none());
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

    /// The second line ends before it starts, which shows only once the order is saved.
    pub fn order_with_a_bad_line(&self) -> Node<'_> {
        let mut order = self.order(2);
        order.children[0].nodes[1]
            .fields
            .extend([("ServiceDate", Date, self.materials.today.as_str()), ("EndDate", Date, "2000-01-01")]);
        order
    }
}
