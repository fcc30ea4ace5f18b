//! What the journal keeps of one record.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::orders::view::Names;
use crate::salesforce::Id;

/// The journal keeps this among the fields of a record that someone else had changed before an update, which hides that.
const EDITED_BY_OTHERS: &str = "(edited)";

/// A record of the org that is a unit's, as it was when it went in.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Imported {
    pub id: Id,
    pub sobject: Arc<str>,
    /// None for the unit's root.
    pub parent: Option<Id>,
    /// The run that created it. None for one that was found.
    pub run: Option<Arc<str>>,
    pub content: Content,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Content {
    /// All that journal format 1 kept.
    Digest(u64),
    /// The fields that were mapped, and what is kept of each.
    Fields(Names, Vec<Kept>),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Kept {
    /// What the file said.
    pub said: String,
    /// What the org made of it, where that is something else: a lookup's Id, or a trigger's price.
    pub held: Option<String>,
}

impl Content {
    pub fn get(&self, name: &str) -> Option<&Kept> {
        let Self::Fields(names, values) = self else { return None };
        values.get(names.iter().position(|known| known == name)?)
    }

    /// None makes a field unknown again.
    pub fn set(&mut self, name: &str, kept: Option<Kept>) {
        let Self::Fields(names, values) = self else { return };
        let mut known = names.to_vec();
        match (known.iter().position(|known| known == name), kept) {
            (Some(at), Some(kept)) => return values[at] = kept,
            (Some(at), None) => drop((known.remove(at), values.remove(at))),
            (None, kept) => {
                known.extend(kept.as_ref().map(|_| name.into()));
                values.extend(kept);
            }
        }
        *names = known.into();
    }

    pub fn note_others_edit(&mut self) {
        self.set(EDITED_BY_OTHERS, Some(Kept { said: String::new(), held: None }));
    }

    pub fn has_others_edit(&self) -> bool {
        self.get(EDITED_BY_OTHERS).is_some()
    }

    /// Notes what the org has made of a field.
    pub fn hold(&mut self, name: &str, held: String) {
        let kept = self.get(name).map(|kept| Kept { said: kept.said.clone(), held: Some(held) });
        self.set(name, kept);
    }
}

impl Kept {
    pub fn held(&self) -> &str {
        self.held.as_deref().unwrap_or(&self.said)
    }
}
