//! One record's fields in three views: the file's cell now, the cell that was imported, and the org's value.
//!
//! Say that a quantity of 2 was imported. If the file still has 2, the field is the same, whatever the org holds. If
//! the file has 3, the org's value tells the rest: if it has 3, nothing is to be done. If it has 2, only the file has
//! changed. If it has 5, someone has edited the record too.

use crate::journal::{Content, Fields, ImportedValue};
use crate::model::Value;
use crate::orders::content::field_set::FieldSpec;
use crate::orders::content::file_view::{FieldSets, FileRecord, shortened};
use crate::reconcile::org::record::OrgRecord;
use crate::salesforce::describe::FieldKind;

/// Whom an order is for and how it is priced. Rows with another value in one of these are another order.
const PARTIES: [&str; 4] = ["AccountId", "ContractId", "Pricebook2Id", "CurrencyIsoCode"];

/// What a blank cell means where a value was imported.
#[derive(Clone, Copy, PartialEq)]
pub enum Blanks {
    /// A cell that has become blank is a change.
    Count,
    /// For a record that the rows only point at, by its Id or by a bare contract key.
    SayNothing,
}

#[derive(Clone, Copy)]
pub struct FieldComparison<'a> {
    pub field_sets: &'a FieldSets,
    pub file: &'a FileRecord,
    /// None if the journal does not know the record.
    pub imported: Option<&'a Content>,
    pub org: &'a OrgRecord,
    pub blanks: Blanks,
}

/// A field in which the org is not as the file now says.
#[derive(Debug)]
pub struct Difference<'a> {
    pub name: &'a str,
    pub file: &'a str,
    pub org: &'a str,
    pub history: History<'a>,
}

#[derive(Debug, PartialEq)]
pub enum History<'a> {
    /// The journal does not say what was imported.
    Unknown,
    /// This text was imported, and nobody has changed the field since.
    Untouched(&'a str),
    /// This text was imported, and someone has changed the field since.
    Edited(&'a str),
}

pub enum FieldState<'a> {
    /// The cell is as it was imported, or says nothing about the field.
    Same,
    /// The cell is new or has changed, and the org has its value already.
    AsInOrg,
    /// The field was not mapped when the record went in, and the org does not have the cell's value.
    NewlyMapped,
    Differs(Difference<'a>),
}

impl Difference<'_> {
    pub fn is_of_a_party(&self) -> bool {
        PARTIES.contains(&self.name)
    }
}

/// What the journal keeps of a record that was sent.
///
/// Give `org` only if it was read right after the write, when it shows what triggers made of the values. Later it
/// could show a colleague's edit, so the values that were sent are kept instead.
pub fn as_sent(field_sets: &FieldSets, file: &FileRecord, org: Option<&OrgRecord>) -> Content {
    let field_set = &field_sets.by_entity[file.entity];
    let names = &field_sets.mapped[file.entity];
    let kept = |(name, said): (&String, &String)| match field_set.position(name) {
        Some(at) => {
            let sent = file.values[at].given().unwrap_or(field_set.fields[at].unset());
            imported_value(&field_set.fields[at], said, org.map_or(sent, |org| &org.values[at]))
        }
        None => ImportedValue { said: said.clone(), held: None },
    };
    Content::Fields(Fields::new(names.clone(), names.iter().zip(&file.said).map(kept).collect()))
}

/// The org's value is kept only where it is not the cell's, as with a lookup's Id.
pub fn imported_value(spec: &FieldSpec, cell: &str, in_org: &str) -> ImportedValue {
    ImportedValue { said: cell.into(), held: Some(shortened(in_org)).filter(|held| !spec.agrees(cell, held)) }
}

fn is_same_text(spec: &FieldSpec, then: &str, now: &str) -> bool {
    then == now || spec.comparable(then) == spec.comparable(now)
}

impl<'a> FieldComparison<'a> {
    /// The name and state of each mapped field.
    pub fn states(self) -> impl Iterator<Item = (&'a str, FieldState<'a>)> {
        let mapped = self.field_sets.mapped[self.file.entity].iter().zip(&self.file.said);
        mapped.map(move |(name, said)| (name.as_str(), self.state(name, said)))
    }

    pub fn differences(self) -> Vec<Difference<'a>> {
        let difference = |(_, field)| if let FieldState::Differs(difference) = field { Some(difference) } else { None };
        self.states().filter_map(difference).collect()
    }

    /// `said` is the cell now, and `then` the cell that was imported. The first arm that fits decides.
    fn state(self, name: &'a str, said: &'a str) -> FieldState<'a> {
        let field_set = &self.field_sets.by_entity[self.file.entity];
        let then = self.imported.and_then(|imported| imported.get(name));
        let Some(at) = field_set.position(name) else { return self.state_without_org_field(name, said, then) };
        let spec = &field_set.fields[at];
        let value = &self.file.values[at];
        let org = self.org.values[at].as_str();
        let identifies = PARTIES.contains(&name) || spec.is_product();
        let differs = |history| FieldState::Differs(Difference { name, file: said, org, history });
        match (then, value) {
            // Journal format 1 kept only a digest of the whole record.
            _ if self.imported == Some(&Content::Digest(self.file.digest)) => FieldState::Same,
            (Some(then), _) if is_same_text(spec, &then.said, said) => FieldState::Same,
            (_, Value::Given(value)) if spec.agrees(value, org) => FieldState::AsInOrg,
            (None, Value::Blank) => FieldState::Same,
            // The cell's text is sent in another field, as `Bavaria` is in `BillingStateCode`.
            (_, Value::Blank) if !said.is_empty() => FieldState::Same,
            (None, _) if identifies || !matches!(self.imported, Some(Content::Fields(..))) => differs(History::Unknown),
            (None, _) => FieldState::NewlyMapped,
            (Some(_), Value::Blank) if identifies || self.blanks == Blanks::SayNothing => FieldState::Same,
            // The file that has this column has no row for the record.
            (Some(_), Value::Blank) if self.file.unsaid.iter().any(|unsaid| unsaid == name) => FieldState::Same,
            (Some(_), Value::Blank) if org == spec.unset() => FieldState::AsInOrg,
            // The mapping's `default` gives the blank cell the value that it had, or that the org has.
            (Some(then), Value::Blank)
                if spec.default.as_ref().is_some_and(|default| *default == then.said || spec.agrees(default, org)) =>
            {
                FieldState::Same
            }
            // The record that was looked up has a new name or number, and the file has followed.
            (Some(then), Value::Given(id)) if spec.kind == FieldKind::Reference && then.held() == id => {
                FieldState::Same
            }
            (Some(then), _) if spec.agrees(then.held(), &shortened(org)) => differs(History::Untouched(&then.said)),
            (Some(then), _) => differs(History::Edited(&then.said)),
        }
    }

    /// For what only the journal keeps: a line's or child's key, or the mark that a kind of child is mapped.
    fn state_without_org_field(self, name: &'a str, said: &'a str, then: Option<&'a ImportedValue>) -> FieldState<'a> {
        match then.filter(|then| !then.said.is_empty() && !said.is_empty() && then.said != said) {
            Some(then) => {
                FieldState::Differs(Difference { name, file: said, org: "", history: History::Untouched(&then.said) })
            }
            None => FieldState::Same,
        }
    }

    /// What the journal is to keep once the org's record is accepted as the row's.
    ///
    /// A newly mapped field was never sent, so it stays unknown to the journal, and so does each kind of child in
    /// `left_out`. A field that is no longer mapped stays known.
    pub fn accepted(self, left_out: &[&str]) -> Content {
        let mapped = &self.field_sets.mapped[self.file.entity];
        let mut names = Vec::new();
        let mut values = Vec::new();
        for (name, said) in mapped.iter().zip(&self.file.said) {
            if !left_out.contains(&name.as_str())
                && let Some(value) = self.accepted_value(name, said)
            {
                names.push(name);
                values.push(value);
            }
        }
        if let Some(Content::Fields(old)) = self.imported {
            for (name, kept) in old.names.iter().zip(&old.values).filter(|(name, _)| !mapped.contains(name)) {
                names.push(name);
                values.push(kept.clone());
            }
        }
        // Most records have just the mapped fields, and share one list of names.
        let is_as_mapped = names.iter().copied().eq(mapped.iter());
        let names = if is_as_mapped { mapped.clone() } else { names.into_iter().cloned().collect() };
        let is_edited_by_others = self.imported.is_some_and(Content::has_others_edit);
        Content::Fields(Fields { names, values, is_edited_by_others })
    }

    fn accepted_value(self, name: &'a str, said: &'a str) -> Option<ImportedValue> {
        let field_set = &self.field_sets.by_entity[self.file.entity];
        let then = self.imported.and_then(|imported| imported.get(name));
        let (at, in_org) = match (self.state(name, said), then, field_set.position(name)) {
            (FieldState::NewlyMapped, ..) => return None,
            (FieldState::Same, Some(then), _) => return Some(then.clone()),
            (_, _, None) => return Some(ImportedValue { said: said.into(), held: None }),
            (FieldState::AsInOrg, _, Some(at)) => (at, self.org.values[at].as_str()),
            // Whatever else the org holds may be a colleague's edit, and must go on counting as one.
            (_, Some(then), Some(at)) => (at, then.held()),
            (_, None, Some(at)) => (at, self.file.values[at].given().unwrap_or(field_set.fields[at].unset())),
        };
        Some(imported_value(&field_set.fields[at], said, in_org))
    }
}
