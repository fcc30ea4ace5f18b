//! The key under which the journal finds an entry. Its text is stored, so it is part of the journal's format.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::model::{CONTRACT, CreatableKind, Entity, ORDER};
use crate::orders::{Forest, Rec};

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum EntryKey {
    /// `order:shop-1001`: the `key_prefix`, then the `order_key`.
    Order(String),
    /// `contract:shop-C7`: the `key_prefix`, then the `contract_key`.
    Contract(String),
    /// `contract-id:800...`: a contract that the file names only by its Id.
    ContractById(String),
    /// `lines:801...:00c0ffee00c0ffee`: lines that are added to an order by its Id. They have no key, so a digest of
    /// their content names them.
    Lines { order_id: String, digest: u64 },
    /// `Account.AccountNumber:a-9`: a record of `--create-missing`. `lookup` is the field and the value that found
    /// nothing, and for a price also its price book and currency.
    MissingRecord { object: String, lookup: String },
    /// `retired:802...:order:1001`: records that no row stands for any more, after a verdict. No file can name them,
    /// but the run that created them can still be undone. `tag` tells two such entries of one key apart.
    Retired { tag: String, former: Box<EntryKey> },
}

#[derive(Debug, thiserror::Error)]
#[error("`{0}` is no name of a journal entry")]
pub struct UnknownEntryKey(String);

impl EntryKey {
    /// The key of one of the files' orders or contracts.
    pub fn of(forest: &Forest, prefix: &str, unit: Rec) -> Self {
        match (forest.key(unit), forest.entity(unit)) {
            (Some(key), entity) => Self::keyed(entity, prefix, key),
            (None, CONTRACT) => Self::ContractById(forest.label(unit).into()),
            (None, _) => Self::Lines { order_id: forest.label(unit).into(), digest: forest.unit_digest(unit) },
        }
    }

    /// For an `order_key` or a `contract_key`.
    pub fn keyed(entity: Entity, prefix: &str, key: &str) -> Self {
        let key = format!("{prefix}{key}");
        if entity == CONTRACT { Self::Contract(key) } else { Self::Order(key) }
    }

    /// The `order_key` or `contract_key`, with its prefix.
    pub fn source_key(&self) -> Option<&str> {
        match self {
            Self::Order(key) | Self::Contract(key) => Some(key),
            Self::ContractById(_) | Self::Lines { .. } | Self::MissingRecord { .. } | Self::Retired { .. } => None,
        }
    }

    /// The `contract_key`, with its prefix.
    pub fn contract_key(&self) -> Option<&str> {
        if let Self::Contract(key) = self { Some(key) } else { None }
    }

    /// Whether the entry's root is a contract or an order. None if no row of a file can stand for it.
    pub fn entity(&self) -> Option<Entity> {
        match self {
            Self::Contract(_) | Self::ContractById(_) => Some(CONTRACT),
            Self::Order(_) | Self::Lines { .. } => Some(ORDER),
            Self::MissingRecord { .. } | Self::Retired { .. } => None,
        }
    }

    pub fn is_of_keyless_lines(&self) -> bool {
        matches!(self, Self::Lines { .. })
    }

    pub fn is_retired_from(&self, key: &Self) -> bool {
        matches!(self, Self::Retired { former, .. } if **former == *key)
    }

    fn parse(text: &str) -> Option<Self> {
        let (kind, rest) = text.split_once(':')?;
        Some(match kind {
            "order" => Self::Order(rest.into()),
            "contract" => Self::Contract(rest.into()),
            "contract-id" => Self::ContractById(rest.into()),
            "lines" => {
                let (order_id, digest) = rest.rsplit_once(':')?;
                Self::Lines { order_id: order_id.into(), digest: u64::from_str_radix(digest, 16).ok()? }
            }
            "retired" => {
                let (tag, former) = rest.split_once(':')?;
                Self::Retired { tag: tag.into(), former: Box::new(Self::parse(former)?) }
            }
            _ => {
                let (object, lookup) = text.split_once('.')?;
                Self::MissingRecord { object: CreatableKind::of_object(object)?.object().into(), lookup: lookup.into() }
            }
        })
    }
}

impl fmt::Display for EntryKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Order(key) => write!(f, "order:{key}"),
            Self::Contract(key) => write!(f, "contract:{key}"),
            Self::ContractById(id) => write!(f, "contract-id:{id}"),
            Self::Lines { order_id, digest } => write!(f, "lines:{order_id}:{digest:016x}"),
            Self::MissingRecord { object, lookup } => write!(f, "{object}.{lookup}"),
            Self::Retired { tag, former } => write!(f, "retired:{tag}:{former}"),
        }
    }
}

impl From<EntryKey> for String {
    fn from(key: EntryKey) -> Self {
        key.to_string()
    }
}

impl TryFrom<String> for EntryKey {
    type Error = UnknownEntryKey;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Self::parse(&text).ok_or(UnknownEntryKey(text))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_stored_spelling_is_read_and_written_unchanged() {
        let order = |key: &str| EntryKey::Order(key.into());
        let price = "Product2.ProductCode:01s000000000001AAA::a.b";
        for (text, key) in [
            ("order:shop:10.01", order("shop:10.01")),
            ("order:contract:1", order("contract:1")),
            ("contract:C 7", EntryKey::Contract("C 7".into())),
            ("contract-id:800000000000001AAA", EntryKey::ContractById("800000000000001AAA".into())),
            ("lines::00000000000000ff", EntryKey::Lines { order_id: String::new(), digest: 255 }),
            (
                "retired:1766000000:order:a:b",
                EntryKey::Retired { tag: "1766000000".into(), former: order("a:b").into() },
            ),
            (
                &format!("PricebookEntry.{price}"),
                EntryKey::MissingRecord { object: "PricebookEntry".into(), lookup: price.into() },
            ),
        ] {
            assert_eq!(key.to_string(), text);
            assert_eq!(EntryKey::parse(text), Some(key));
        }
    }

    #[test]
    fn an_unknown_spelling_is_not_taken_for_another_kind() {
        for text in ["", "order", "invoice:7", "Pricebook2.Name:x", "lines:801:xyz", "retired:1"] {
            assert_eq!(EntryKey::parse(text), None, "{text}");
        }
    }
}
