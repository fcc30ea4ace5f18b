//! What the rows look up and the org lacks, and which of that may be created.
//!
//! A record that may be created has a stand-in for its Id from its lookup on. So the rows pass all other checks as if
//! it were there, and it is created only if one of them then can go in.

use std::str::FromStr;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::{Forest, Rec};
use crate::mapping::{Entity, Role, Rows, UNRESOLVED};
use crate::problem::Row;
use crate::salesforce::Id;
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::support::text::quoted;

const STAND_IN: &str = "zzzzz";

pub fn is_a_stand_in(id: &str) -> bool {
    id.get(3..).is_some_and(|rest| rest.starts_with(STAND_IN))
}

/// What `--create-missing` allows.
#[derive(Debug, Default, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Creating {
    pub accounts: bool,
    pub products: bool,
    pub prices: bool,
}

#[derive(Debug, Default)]
pub struct Missing {
    pub lacks: Vec<Lack>,
    /// By [`Lack::name`].
    positions: HashMap<String, usize>,
}

/// One thing that the org does not have.
#[derive(Debug, Default)]
pub struct Lack {
    pub object: String,
    /// What it was searched by. For a price, that is a field of its product.
    pub field: FieldDef,
    pub value: String,
    pub price: Option<Price>,
    /// False for a price that only follows from another lack: that of a missing product, or a standard price.
    pub was_looked_up: bool,
    pub needs: Vec<Need>,
    /// Set where it may be created.
    pub stand_in: Option<Id>,
    pub state: State,
    /// A name like its own that the org has.
    pub near: Option<String>,
}

#[derive(Debug, Clone)]
pub struct Price {
    pub book: Id,
    pub book_name: String,
    pub currency: Option<String>,
    /// The product's Id or its stand-in, where it has either.
    pub product: Option<Id>,
    pub is_of_a_new_product: bool,
    /// False for a standard price that only goes before another.
    pub is_for_an_order: bool,
    pub is_standard: bool,
    /// Its product is not active, or is one of several.
    pub is_barred: bool,
}

/// A row whose record needs something.
#[derive(Debug, Clone)]
pub struct Need {
    pub row: Row,
    pub entity: Entity,
    /// The reference that is to point at it.
    pub feeds: String,
}

#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub enum State {
    #[default]
    Missing,
    ToCreate,
    Created(Id),
    /// It is there after all, by someone else's or an earlier run's doing.
    Found(Id),
}

impl Creating {
    pub fn is_any(self) -> bool {
        self != Self::default()
    }
}

impl FromStr for Creating {
    type Err = String;

    fn from_str(list: &str) -> Result<Self, String> {
        list.split(',').map(str::trim).try_fold(Self::default(), |all, word| match word {
            "accounts" => Ok(Self { accounts: true, ..all }),
            "products" => Ok(Self { products: true, ..all }),
            "prices" => Ok(Self { prices: true, ..all }),
            _ => Err(format!("`create_missing` lists any of accounts, products and prices, and not `{word}`")),
        })
    }
}

impl Need {
    pub fn rec(&self, forest: &Forest) -> Option<Rec> {
        forest.at(self.entity, self.row)
    }
}

impl Lack {
    /// That of its entry in the journal. A lookup ignores letter case, so this does too.
    pub fn name(&self) -> String {
        let price = self.price.iter().map(|it| format!(":{}:{}", it.book, it.currency.as_deref().unwrap_or_default()));
        let value = if matches!(self.field.kind, FieldKind::Id | FieldKind::Reference) {
            self.value.clone()
        } else {
            self.value.to_lowercase()
        };
        format!("{}.{}{}:{value}", self.object, self.field.name, String::from_iter(price))
    }

    /// The fields by which the org can be asked for it, the most telling first.
    pub fn identity(&self) -> Vec<(String, FieldKind, String)> {
        let Some(Price { book, currency, product, .. }) = &self.price else {
            return vec![(self.field.name.clone(), self.field.kind, self.value.clone())];
        };
        let ids = [("Product2Id", *product), ("Pricebook2Id", Some(*book))];
        let ids = ids.into_iter().filter_map(|(name, id)| Some((name.into(), FieldKind::Reference, id?.to_string())));
        ids.chain(currency.clone().map(|code| ("CurrencyIsoCode".into(), FieldKind::Picklist, code))).collect()
    }

    /// All that it is created with. Each value is that of the first row that needs it and has one.
    pub fn fields(&self, forest: &Forest, needs: &[&Need]) -> Vec<(String, FieldKind, String)> {
        let (mut fields, rows) = (self.identity(), &forest.rows);
        let mut add = |name: &str, kind, value: Option<&str>| {
            let is_new = fields.iter().all(|(known, ..)| !known.eq_ignore_ascii_case(name));
            fields.extend(value.filter(|_| is_new).map(|value| (name.into(), kind, value.into())));
        };
        for rule in rows.for_missing.iter().filter(|rule| rule.object == self.object) {
            let given = needs.iter().find_map(|need| rule.field.get(need.row));
            add(&rule.field.def.name, rule.field.def.kind, given.or(rule.field.default()));
        }
        if self.price.is_some() {
            add(
                "UnitPrice",
                FieldKind::Currency,
                needs.iter().find_map(|need| forest.value(need.rec(forest)?, "UnitPrice")),
            );
            add("UseStandardPrice", FieldKind::Boolean, Some("false"));
        } else {
            add("Name", FieldKind::Text, Some(&self.value));
        }
        add("IsActive", FieldKind::Boolean, (self.object != "Account").then_some("true"));
        fields
    }

    /// Such as ``the Account with AccountNumber `A-9` ``.
    pub fn worded(&self) -> String {
        let Some(price) = &self.price else {
            return format!("the {} with {} {}", self.object, self.field.name, quoted(&self.value));
        };
        let currency = price.currency.as_ref().map_or_else(String::new, |code| format!(" {code}"));
        format!("the{currency} price of {} in {}", quoted(&self.value), quoted(&price.book_name))
    }

    pub fn id(&self) -> Option<Id> {
        if let State::Created(id) | State::Found(id) = self.state { Some(id) } else { None }
    }
}

impl Missing {
    /// Returns its position. One that is known already stays as it is.
    pub fn note(&mut self, lack: Lack) -> usize {
        let at = *self.positions.entry(lack.name()).or_insert(self.lacks.len());
        self.lacks.extend((at == self.lacks.len()).then_some(lack));
        at
    }

    /// Whether an account or a product is sought by this value, given in lower case.
    pub fn has(&self, object: &str, field: &str, value: &str) -> bool {
        self.positions.contains_key(&format!("{object}.{field}:{value}"))
    }

    /// No org gives out an Id like this.
    pub fn stand_in_for(&mut self, at: usize) -> Option<Id> {
        let lack = &mut self.lacks[at];
        let prefix = [("Account", "001"), ("Product2", "01t")].into_iter().find(|(object, _)| *object == lack.object);
        lack.stand_in = format!("{}{STAND_IN}{at:07}", prefix.map_or("01u", |(_, prefix)| prefix)).parse().ok();
        lack.stand_in
    }

    /// By stand-in: the Id, where there is one by now.
    pub fn ids(&self) -> HashMap<String, Option<Id>> {
        self.lacks.iter().filter_map(|lack| Some((lack.stand_in?.to_string(), lack.id()))).collect()
    }

    /// Puts the Ids in place of their stand-ins. A stand-in that has none is unresolved.
    pub fn fill_in(&self, rows: &mut Rows) {
        let ids = self.ids();
        let references =
            rows.fields.iter_mut().filter(|it| it.role == Role::Value && it.def.kind == FieldKind::Reference);
        for field in references.filter(|_| !ids.is_empty()) {
            let stand_ins: Vec<_> =
                field.values.iter().filter_map(|(code, text)| Some((code, *ids.get(text)?))).collect();
            let real =
                |(code, id): (_, Option<Id>)| (code, id.map_or(UNRESOLVED, |id| field.values.intern(id.as_str())));
            let codes: HashMap<_, _> = stand_ins.into_iter().map(real).collect();
            field.cells.iter_mut().for_each(|cell| *cell = codes.get(cell).copied().unwrap_or(*cell));
        }
    }
}
