//! The kinds of record that `--create-missing` can create.
//!
//! To add a kind, add its variant here. Each `match` on the kind will then not compile until it has an answer for the
//! new kind. `docs/architecture.md` lists the few places that the compiler cannot find.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use strum::VariantArray;

#[derive(Debug, Clone, Copy, PartialEq, Eq, VariantArray)]
pub enum CreatableKind {
    Account,
    Product,
    /// A product's entry in one price book and currency.
    Price,
}

/// The kinds that the user has allowed with `--create-missing`. It is stored with each run.
#[derive(Debug, Default, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CreateMissing {
    accounts: bool,
    products: bool,
    prices: bool,
}

impl CreatableKind {
    pub fn all() -> impl Iterator<Item = Self> {
        Self::VARIANTS.iter().copied()
    }

    /// None for an object that is never created, such as `Pricebook2`.
    pub fn of_object(object: &str) -> Option<Self> {
        Self::all().find(|kind| kind.object() == object)
    }

    /// The object's API name, which is also its name in a mapping: `[create.Account]`.
    pub fn object(self) -> &'static str {
        match self {
            Self::Account => "Account",
            Self::Product => "Product2",
            Self::Price => "PricebookEntry",
        }
    }

    /// The first three characters of the object's Ids.
    pub fn id_prefix(self) -> &'static str {
        match self {
            Self::Account => "001",
            Self::Product => "01t",
            Self::Price => "01u",
        }
    }

    /// What messages call one record of this kind.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Account => "account",
            Self::Product => "product",
            Self::Price => "price",
        }
    }

    /// The word for it after `--create-missing`.
    pub fn flag_word(self) -> String {
        format!("{}s", self.noun())
    }
}

impl CreateMissing {
    pub fn allows(mut self, kind: CreatableKind) -> bool {
        *self.switch(kind)
    }

    pub fn allows_any(self) -> bool {
        self != Self::default()
    }

    fn switch(&mut self, kind: CreatableKind) -> &mut bool {
        match kind {
            CreatableKind::Account => &mut self.accounts,
            CreatableKind::Product => &mut self.products,
            CreatableKind::Price => &mut self.prices,
        }
    }
}

impl FromStr for CreateMissing {
    type Err = String;

    /// Reads a list such as `accounts,products`.
    fn from_str(list: &str) -> Result<Self, String> {
        let mut allowed = Self::default();
        for word in list.split(',').map(str::trim) {
            let Some(kind) = CreatableKind::all().find(|kind| kind.flag_word() == word) else {
                let mut known: Vec<String> = CreatableKind::all().map(CreatableKind::flag_word).collect();
                let last = known.pop().unwrap_or_default();
                return Err(format!("`create_missing` lists any of {} and {last}, and not `{word}`", known.join(", ")));
            };
            *allowed.switch(kind) = true;
        }
        Ok(allowed)
    }
}
