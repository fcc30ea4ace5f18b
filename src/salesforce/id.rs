//! Salesforce record Ids. The 15-character and the 18-character form of an Id are equal here.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A record Id, held in its 18-character form.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id([u8; 18]);

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum IdError {
    #[error("is not a Salesforce Id: an Id has 15 or 18 letters and digits")]
    Form,
    #[error("is not a Salesforce Id: its last three characters do not fit the rest (was its letter case changed?)")]
    Checksum,
}

impl Id {
    pub const CONTRACT_PREFIX: &str = "800";
    pub const ORDER_PREFIX: &str = "801";

    pub fn as_str(&self) -> &str {
        // This cannot fail, since parsing accepts only ASCII.
        std::str::from_utf8(&self.0).unwrap_or_default()
    }

    /// The first three characters, which name the object.
    pub fn prefix(&self) -> &str {
        &self.as_str()[..3]
    }
}

impl FromStr for Id {
    type Err = IdError;

    fn from_str(text: &str) -> Result<Self, IdError> {
        let given = text.as_bytes();
        if !matches!(given.len(), 15 | 18) || !given.iter().all(u8::is_ascii_alphanumeric) {
            return Err(IdError::Form);
        }
        let mut id = [0; 18];
        id[..15].copy_from_slice(&given[..15]);
        // Each of the last three characters encodes which of five earlier characters are capitals.
        for (group, five) in given[..15].chunks(5).enumerate() {
            let capitals = five.iter().rev().fold(0, |bits, c| bits << 1 | usize::from(c.is_ascii_uppercase()));
            id[15 + group] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZ012345"[capitals];
        }
        if given.len() == 18 && given != id {
            return Err(IdError::Checksum);
        }
        Ok(Self(id))
    }
}

impl AsRef<str> for Id {
    fn as_ref(&self) -> &str {
        self.as_str()
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl Serialize for Id {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

impl<'de> Deserialize<'de> for Id {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        text.parse().map_err(|error| serde::de::Error::custom(format!("`{text}` {error}")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_are_one_id() {
        for long in ["800D0000000PIcMIAW", "801D0000000FpNEIA0", "01uD0000001cAkgIAE"] {
            assert_eq!(long[..15].parse::<Id>().unwrap().as_str(), long);
            assert_eq!(long.parse::<Id>(), long[..15].parse());
        }
    }

    #[test]
    fn a_changed_case_or_length_is_refused() {
        assert_eq!("800D0000000PICMIAW".parse::<Id>(), Err(IdError::Checksum));
        assert_eq!("800D0000000PIcMI".parse::<Id>(), Err(IdError::Form));
        assert_eq!("800D0000000PIc'".parse::<Id>(), Err(IdError::Form));
    }
}
