//! One record that a lookup has not found, and the fields that it would be created with.

use crate::journal::{EntryKey, Identity};
use crate::model::{CreatableKind, CreateMissing, Entity, PendingId, Row, Value};
use crate::orders::{Forest, Rec};
use crate::salesforce::Id;
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::support::text::quoted;

/// A record of any object that the rows look up and the org does not have.
#[derive(Debug, Default)]
pub struct MissingRecord {
    pub object: String,
    /// The field that it was looked up by. For a price, that is a field of the product.
    pub field: FieldDef,
    pub value: String,
    /// Set for a price book entry that was looked up by its product.
    pub price: Option<Price>,
    /// False for a price that no row asked for: the price of a missing product, or a standard price.
    pub was_looked_up: bool,
    pub needs: Vec<Need>,
    /// Set once a row needs the record, and `--create-missing` may create it.
    pub pending_id: Option<PendingId>,
    pub state: State,
    /// A name in the org that is nearly its own, and may be what the file means.
    pub near_name: Option<String>,
}

#[derive(Debug, Clone)]
pub struct Price {
    pub book: Id,
    pub book_name: String,
    pub currency: Option<String>,
    /// Blank while the product is missing too, and pending once that product may be created.
    pub product: Value<Id>,
    pub is_of_a_new_product: bool,
    /// False for a standard price that is needed only because Salesforce wants one before any other price.
    pub is_for_an_order: bool,
    pub is_standard: bool,
    /// Its product is not active, or several products match, so it must not be created.
    pub is_barred: bool,
}

/// A row that needs a missing record.
#[derive(Debug, Clone)]
pub struct Need {
    pub row: Row,
    pub entity: Entity,
    /// The reference field that is to point at the record, such as `AccountId`.
    pub feeds: String,
}

#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub enum State {
    #[default]
    Missing,
    ToCreate,
    Created(Id),
    /// Someone else, or an earlier run, has created it since the lookup.
    Found(Id),
}

/// A field of a record that is to be created.
pub struct NewField {
    pub name: String,
    pub kind: FieldKind,
    pub value: String,
}

impl Need {
    /// The contract, order, line or custom child that has the reference.
    pub fn rec(&self, forest: &Forest) -> Option<Rec> {
        forest.at(self.entity, self.row)
    }
}

impl MissingRecord {
    pub fn new(object: &str, field: FieldDef, value: &str) -> Self {
        Self { object: object.into(), field, value: value.into(), ..Self::default() }
    }

    /// None for an object that is never created.
    pub fn kind(&self) -> Option<CreatableKind> {
        CreatableKind::of_object(&self.object)
    }

    pub fn id(&self) -> Option<Id> {
        match self.state {
            State::Created(id) | State::Found(id) => Some(id),
            State::Missing | State::ToCreate => None,
        }
    }

    pub fn is_a_standard_price(&self) -> bool {
        self.price.as_ref().is_some_and(|price| price.is_standard)
    }

    pub(super) fn may_be_created(&self, allowed: CreateMissing) -> bool {
        let Some(kind) = self.kind().filter(|&kind| allowed.allows(kind)) else { return false };
        match kind {
            // The new record must get the value that it was looked up by, or the next run would not find it.
            CreatableKind::Account | CreatableKind::Product => {
                self.field.createable && self.field.kind != FieldKind::Id
            }
            CreatableKind::Price => self.price.as_ref().is_some_and(|price| !price.is_barred),
        }
    }

    /// The name of its entry in the journal. A lookup ignores letter case, so this does too.
    pub(super) fn name(&self) -> EntryKey {
        let book_and_currency = match &self.price {
            Some(price) => format!(":{}:{}", price.book, price.currency.as_deref().unwrap_or_default()),
            None => String::new(),
        };
        let is_an_id = matches!(self.field.kind, FieldKind::Id | FieldKind::Reference);
        let value = if is_an_id { self.value.clone() } else { self.value.to_lowercase() };
        EntryKey::MissingRecord {
            object: self.object.clone(),
            lookup: format!("{}{book_and_currency}:{value}", self.field.name),
        }
    }

    /// Whether the field that it was looked up by is all that tells it from other records of its object.
    pub(super) fn is_told_by_one_field(&self) -> bool {
        self.kind().is_some_and(|kind| match kind {
            CreatableKind::Account | CreatableKind::Product => true,
            CreatableKind::Price => false,
        })
    }

    /// The fields by which the org can be asked whether it has the record.
    pub(super) fn identity(&self) -> Identity {
        let mut fields = Vec::new();
        match &self.price {
            None => fields.push((self.field.name.clone(), self.field.kind, self.value.clone())),
            Some(Price { book, currency, product, .. }) => {
                let product = match product {
                    Value::Given(id) => Some(id.as_str()),
                    Value::Pending(id) => Some(id.placeholder()),
                    Value::Blank | Value::Unresolved(_) => None,
                };
                if let Some(product) = product {
                    fields.push(("Product2Id".into(), FieldKind::Reference, product.into()));
                }
                fields.push(("Pricebook2Id".into(), FieldKind::Reference, book.to_string()));
                if let Some(currency) = currency {
                    fields.push(("CurrencyIsoCode".into(), FieldKind::Picklist, currency.clone()));
                }
            }
        }
        Identity { sobject: self.object.as_str().into(), fields }
    }

    /// All that the record is created with: its identity, then the mapping's `[create]` rules, then what its kind
    /// needs. The first to give a field wins. A value comes from the first of the `needs` whose row has one.
    pub(super) fn new_fields(&self, forest: &Forest, needs: &[&Need]) -> Vec<NewField> {
        let identity = self.identity().fields.into_iter();
        let mut fields: Vec<NewField> = identity.map(|(name, kind, value)| NewField { name, kind, value }).collect();
        let Some(creatable) = self.kind() else { return fields };
        let mut add = |name: &str, kind, value: Option<&str>| {
            if let Some(value) = value
                && fields.iter().all(|known| !known.name.eq_ignore_ascii_case(name))
            {
                fields.push(NewField { name: name.into(), kind, value: value.into() });
            }
        };
        for rule in forest.rows.for_missing.iter().filter(|rule| rule.kind == creatable) {
            let given = needs.iter().find_map(|need| rule.field.get(need.row));
            add(&rule.field.def.name, rule.field.def.kind, given.or(rule.field.default()));
        }
        // To point a new record at another, read the reference with `Forest::field_value`. It may be a pending Id, which
        // `Forest::value` does not give. `Price::product` shows how such an Id is kept until its step has been created.
        match creatable {
            CreatableKind::Account => add("Name", FieldKind::Text, Some(&self.value)),
            CreatableKind::Product => {
                add("Name", FieldKind::Text, Some(&self.value));
                add("IsActive", FieldKind::Boolean, Some("true"));
            }
            CreatableKind::Price => {
                let price_of_a_line = needs.iter().find_map(|need| forest.value(need.rec(forest)?, "UnitPrice"));
                add("UnitPrice", FieldKind::Currency, price_of_a_line);
                add("UseStandardPrice", FieldKind::Boolean, Some("false"));
                add("IsActive", FieldKind::Boolean, Some("true"));
            }
        }
        fields
    }

    /// Such as ``the Account with AccountNumber `A-9` ``.
    pub(super) fn description(&self) -> String {
        let Some(price) = &self.price else {
            return format!("the {} with {} {}", self.object, self.field.name, quoted(&self.value));
        };
        let currency = price.currency.as_ref().map_or_else(String::new, |code| format!(" {code}"));
        format!("the{currency} price of {} in {}", quoted(&self.value), quoted(&price.book_name))
    }
}
