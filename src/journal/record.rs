//! What the journal keeps of one imported record: for each field, the file's value and the org's. A later run can then
//! tell whether the file or the org has changed since.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::orders::content::file_view::Names;
use crate::salesforce::Id;

/// The stored form has no place for [`Fields::is_edited_by_others`], so it holds a field of this name instead.
const EDITED_BY_OTHERS: &str = "(edited)";

/// A record in the org that belongs to one of our orders or contracts, as it was when it was imported.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ImportedRecord {
    pub id: Id,
    pub sobject: Arc<str>,
    /// None for the order or contract itself.
    pub parent: Option<Id>,
    /// The run that created the record. None if it was found in the org.
    pub run: Option<Arc<str>>,
    pub content: Content,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Content {
    /// One digest of all the fields, which is all that journal format 1 kept.
    Digest(u64),
    Fields(Fields),
}

/// The fields that were mapped. `values` has one for each of `names`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredFields", into = "StoredFields")]
pub struct Fields {
    pub names: Names,
    pub values: Vec<ImportedValue>,
    /// Someone else had changed the record before we updated it. `LastModifiedById` no longer shows that.
    pub is_edited_by_others: bool,
}

/// Names and their values, as the journal's tables and JSON hold them.
pub(super) type StoredFields = (Names, Vec<ImportedValue>);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ImportedValue {
    /// The value in the file.
    pub said: String,
    /// The value in the org just after the import, if that differs: the Id that a lookup found, or a trigger's price.
    pub held: Option<String>,
}

impl Fields {
    pub fn new(names: Names, values: Vec<ImportedValue>) -> Self {
        Self { names, values, is_edited_by_others: false }
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known == name)
    }

    fn set(&mut self, name: &str, kept: ImportedValue) {
        if let Some(value) = self.position(name).and_then(|at| self.values.get_mut(at)) {
            *value = kept;
        } else {
            self.names = self.names.iter().cloned().chain([name.into()]).collect();
            self.values.push(kept);
        }
    }

    fn remove(&mut self, name: &str) -> Option<ImportedValue> {
        let at = self.position(name).filter(|&at| at < self.values.len())?;
        self.names = [&self.names[..at], &self.names[at + 1..]].concat().into();
        Some(self.values.remove(at))
    }
}

impl From<StoredFields> for Fields {
    fn from((names, values): StoredFields) -> Self {
        let mut fields = Self::new(names, values);
        fields.is_edited_by_others = fields.remove(EDITED_BY_OTHERS).is_some();
        fields
    }
}

impl From<Fields> for StoredFields {
    fn from(mut fields: Fields) -> Self {
        if fields.is_edited_by_others {
            fields.set(EDITED_BY_OTHERS, ImportedValue { said: String::new(), held: None });
        }
        (fields.names, fields.values)
    }
}

impl Content {
    pub fn get(&self, name: &str) -> Option<&ImportedValue> {
        let Self::Fields(fields) = self else { return None };
        fields.values.get(fields.position(name)?)
    }

    /// With None, the journal forgets the field, as if it had never been mapped.
    pub fn set(&mut self, name: &str, kept: Option<ImportedValue>) {
        let Self::Fields(fields) = self else { return };
        match kept {
            Some(kept) => fields.set(name, kept),
            None => {
                fields.remove(name);
            }
        }
    }

    pub fn note_others_edit(&mut self) {
        if let Self::Fields(fields) = self {
            fields.is_edited_by_others = true;
        }
    }

    pub fn has_others_edit(&self) -> bool {
        matches!(self, Self::Fields(fields) if fields.is_edited_by_others)
    }

    /// Sets the org's value of a field. Does nothing for a field that the journal does not know.
    pub fn hold(&mut self, name: &str, held: String) {
        let kept = self.get(name).map(|kept| ImportedValue { said: kept.said.clone(), held: Some(held) });
        self.set(name, kept);
    }
}

impl ImportedValue {
    /// The value in the org, whether or not it differs from the file's.
    pub fn held(&self) -> &str {
        self.held.as_deref().unwrap_or(&self.said)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mark_of_a_colleagues_edit_is_stored_as_a_field_and_read_as_none() {
        let stored = r#"{"Fields":[["Quantity","(edited)"],[{"said":"2","held":null},{"said":"","held":null}]]}"#;
        let content: Content = serde_json::from_str(stored).unwrap();
        assert!(content.has_others_edit() && content.get("(edited)").is_none());
        assert_eq!(content.get("Quantity").map(ImportedValue::held), Some("2"));
        assert_eq!(serde_json::to_string(&content).unwrap(), stored);
    }
}
