//! Targets: the names that a column can be mapped to, such as `order_key` or `OrderItem.Product2.ProductCode`.

use super::{CONTRACT, CreatableKind, Entity, LINE, ORDER};
use crate::salesforce::describe::is_api_name;
use crate::support::invisible::as_seen;

/// The API names of [`CONTRACT`], [`ORDER`] and [`LINE`].
pub const OBJECTS: [&str; 3] = ["Contract", "Order", "OrderItem"];

#[derive(Debug, Clone, PartialEq)]
pub struct Target {
    /// [`CONTRACT`], [`ORDER`] or [`LINE`].
    pub base: Entity,
    /// The relationship, where the target is on a custom child of the base.
    pub children: Option<String>,
    pub leaf: Leaf,
}

/// The last part of a target, which says what the column does.
#[derive(Debug, Clone, PartialEq)]
pub enum Leaf {
    /// `order_key`, `contract_key`, `line_key`, or a custom child's `key`.
    Key,
    /// `line_total`, from which the unit price is worked out.
    LineTotal,
    /// `order_total`, which the order's lines must add up to.
    OrderTotal,
    /// A field of the record itself: `Order.PoNumber`.
    Field(String),
    /// A reference to the record whose `field` has the cell's value: `Order.Account.AccountNumber`.
    Lookup { relationship: String, field: String },
    /// A field under `[create.Account]` and the like. It is used only if a lookup finds nothing and the record is
    /// created.
    OfMissing { kind: CreatableKind, field: String },
}

impl Target {
    pub fn parse(text: &str) -> Option<Self> {
        let plain = |base, leaf| Some(Self { base, children: None, leaf });
        let text = &*as_seen(text);
        match text.to_lowercase().as_str() {
            "order_key" => return plain(ORDER, Leaf::Key),
            "contract_key" => return plain(CONTRACT, Leaf::Key),
            "line_key" => return plain(LINE, Leaf::Key),
            "order_total" => return plain(ORDER, Leaf::OrderTotal),
            "line_total" => return plain(LINE, Leaf::LineTotal),
            "order.contractid" | "order.contract.id" => return plain(CONTRACT, Leaf::Field("Id".into())),
            "orderitem.orderid" => return plain(ORDER, Leaf::Field("Id".into())),
            "orderitem.product2id" => return Self::parse("OrderItem.Product2.Id"),
            _ => {}
        }
        let mut parts: Vec<&str> = text.split('.').map(str::trim).collect();
        // Nested JSON spells the array of lines `OrderItem[]`.
        let object = parts.remove(0).trim_end_matches("[]");
        let base = Entity::all(&OBJECTS).find(|&base| OBJECTS[base].eq_ignore_ascii_case(object))?;
        let children = parts.first()?.strip_suffix("[]");
        let parts = &parts[usize::from(children.is_some())..];
        if !parts.iter().copied().chain(children).all(is_api_name) {
            return None;
        }
        let leaf = match *parts {
            [key] if children.is_some() && key.eq_ignore_ascii_case("key") => Leaf::Key,
            [field] => Leaf::Field(field.into()),
            [relationship, field] => Leaf::Lookup { relationship: relationship.into(), field: field.into() },
            _ => return None,
        };
        Some(Self { base, children: children.map(Into::into), leaf })
    }

    pub fn object(&self) -> &'static str {
        OBJECTS[self.base]
    }

    /// Whether it names a line's product or price book entry.
    pub fn names_product(&self) -> bool {
        self.what_it_fills() == "orderitem.product"
    }

    /// A text that is equal for targets which fill the same field. `line_total` and `OrderItem.UnitPrice` both give
    /// `orderitem.unitprice`.
    pub fn what_it_fills(&self) -> String {
        let name = match &self.leaf {
            Leaf::Field(name) => name.to_lowercase().trim_end_matches("id").to_owned(),
            Leaf::Lookup { relationship, .. } => relationship.to_lowercase().replace("__r", "__c"),
            Leaf::LineTotal => "unitprice".into(),
            Leaf::Key | Leaf::OrderTotal | Leaf::OfMissing { .. } => return self.to_string(),
        };
        let name = if matches!(&*name, "product2" | "pricebookentry") { "product" } else { &name };
        format!("{}{}.{name}", self.object().to_lowercase(), self.children.as_deref().unwrap_or_default())
    }

    /// Whether the two are the same target, in any letter case.
    pub fn is(&self, other: &Self) -> bool {
        self.to_string().eq_ignore_ascii_case(&other.to_string())
    }
}

impl std::fmt::Display for Target {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let children = self.children.as_ref().map_or_else(String::new, |name| format!(".{name}[]"));
        let owner = format!("{}{children}", OBJECTS[self.base]);
        match &self.leaf {
            Leaf::Key if self.children.is_none() && self.base == LINE => f.write_str("line_key"),
            Leaf::OrderTotal => f.write_str("order_total"),
            Leaf::Key if self.children.is_none() => write!(f, "{}_key", owner.to_lowercase()),
            Leaf::Key => write!(f, "{owner}.key"),
            Leaf::LineTotal => f.write_str("line_total"),
            Leaf::OfMissing { kind, field } => write!(f, "create.{}.{field}", kind.object()),
            Leaf::Field(field) => write!(f, "{owner}.{field}"),
            Leaf::Lookup { relationship, field } => write!(f, "{owner}.{relationship}.{field}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Target;

    #[test]
    fn a_custom_field_has_the_job_of_its_lookup_and_of_no_standard_field() {
        let job = |target| Target::parse(target).unwrap().what_it_fills();
        assert_eq!(job("OrderItem.Product__c"), job("OrderItem.Product__r.Name"));
        assert_ne!(job("OrderItem.Product__c"), job("OrderItem.Product2.Name"));
    }
}
