//! One record's fields in the three views: what the file says, what it said when imported, and what the org holds.

use crate::journal::{Content, Fields, ImportedValue};
use crate::model::Value;
use crate::orders::content::field_set::FieldSpec;
use crate::orders::content::file_view::{FieldSets, FileRecord, brief};
use crate::reconcile::org::record::OrgRecord;
use crate::salesforce::describe::FieldKind;

/// Whom an order is for and how it is priced. Another value makes it another order.
const PARTIES: [&str; 4] = ["AccountId", "ContractId", "Pricebook2Id", "CurrencyIsoCode"];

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
    /// The org still holds what came of this text.
    Untouched(&'a str),
    /// This text was imported, and someone has changed the field since.
    Edited(&'a str),
}

pub enum FieldState<'a> {
    /// The file says what it said, or nothing.
    Same,
    /// The file says something new, and the org has that already.
    AsInOrg,
    /// It was not mapped then, and the org does not have it.
    NewlyMapped,
    Differs(Difference<'a>),
}

impl Difference<'_> {
    pub fn is_of_a_party(&self) -> bool {
        PARTIES.contains(&self.name)
    }
}

/// Whether a text of the file or of the org is the one that the journal keeps.
pub fn is_same_text(spec: Option<&FieldSpec>, kept: &str, text: &str) -> bool {
    kept == text || spec.is_some_and(|spec| spec.comparable(kept) == spec.comparable(text))
}

/// What the journal keeps of a record that was sent. `org` is the record as it was read right afterwards; later, its
/// values could be a colleague's, and those that were sent stand in for them.
pub fn as_sent(field_sets: &FieldSets, file: &FileRecord, org: Option<&OrgRecord>) -> Content {
    let (field_set, names) = (&field_sets.by_entity[file.entity], &field_sets.mapped[file.entity]);
    let kept = |(name, said): (&String, &String)| match field_set.position(name) {
        Some(at) => {
            let sent = file.values[at].given().unwrap_or(field_set.fields[at].unset());
            keep(&field_set.fields[at], said, org.map_or(sent, |org| &org.values[at]))
        }
        None => ImportedValue { said: said.clone(), held: None },
    };
    Content::Fields(Fields::new(names.clone(), names.iter().zip(&file.said).map(kept).collect()))
}

pub fn keep(spec: &FieldSpec, said: &str, held: &str) -> ImportedValue {
    ImportedValue { said: said.into(), held: Some(brief(held)).filter(|held| !spec.agrees(said, held)) }
}

impl<'a> FieldComparison<'a> {
    /// Each mapped field by its name.
    pub fn states(self) -> impl Iterator<Item = (&'a str, FieldState<'a>)> {
        let mapped = self.field_sets.mapped[self.file.entity].iter().zip(&self.file.said);
        mapped.map(move |(name, said)| (name.as_str(), self.field(name, said)))
    }

    pub fn differences(self) -> Vec<Difference<'a>> {
        let difference = |(_, field)| if let FieldState::Differs(difference) = field { Some(difference) } else { None };
        self.states().filter_map(difference).collect()
    }

    fn field(self, name: &'a str, said: &'a str) -> FieldState<'a> {
        let field_set = &self.field_sets.by_entity[self.file.entity];
        let then = self.imported.and_then(|imported| imported.get(name));
        let Some(at) = field_set.position(name) else { return self.field_of_the_file_alone(name, said, then) };
        let (spec, value, org) = (&field_set.fields[at], &self.file.values[at], self.org.values[at].as_str());
        let identifies = PARTIES.contains(&name) || spec.is_product();
        let differs = |history| FieldState::Differs(Difference { name, file: said, org, history });
        match (then, value) {
            _ if self.imported == Some(&Content::Digest(self.file.digest)) => FieldState::Same,
            (Some(then), _) if is_same_text(Some(spec), &then.said, said) => FieldState::Same,
            (_, Value::Given(value)) if spec.agrees(value, org) => FieldState::AsInOrg,
            (None, Value::Blank) => FieldState::Same,
            // Another field speaks for this text: a state's or country's code.
            (_, Value::Blank) if !said.is_empty() => FieldState::Same,
            (None, _) if identifies || !matches!(self.imported, Some(Content::Fields(..))) => differs(History::Unknown),
            (None, _) => FieldState::NewlyMapped,
            (Some(_), Value::Blank) if identifies || self.blanks == Blanks::SayNothing => FieldState::Same,
            (Some(_), Value::Blank) if self.file.unsaid.iter().any(|unsaid| unsaid == name) => FieldState::Same,
            (Some(_), Value::Blank) if org == spec.unset() => FieldState::AsInOrg,
            // The cell's old text has only moved into the mapping.
            (Some(then), Value::Blank)
                if spec.default.as_ref().is_some_and(|default| *default == then.said || spec.agrees(default, org)) =>
            {
                FieldState::Same
            }
            // The record that was looked up has a new name or number, and the file has followed.
            (Some(then), Value::Given(id)) if spec.kind == FieldKind::Reference && then.held() == id => {
                FieldState::Same
            }
            (Some(then), _) if spec.agrees(then.held(), &brief(org)) => differs(History::Untouched(&then.said)),
            (Some(then), _) => differs(History::Edited(&then.said)),
        }
    }

    /// A child's key, or the mark of a kind of child.
    fn field_of_the_file_alone(self, name: &'a str, said: &'a str, then: Option<&'a ImportedValue>) -> FieldState<'a> {
        match then.filter(|then| !then.said.is_empty() && !said.is_empty() && then.said != said) {
            Some(then) => {
                FieldState::Differs(Difference { name, file: said, org: "", history: History::Untouched(&then.said) })
            }
            None => FieldState::Same,
        }
    }

    /// What the journal is to keep once the file's record is accepted as this one. A field that is newly mapped, and
    /// each kind of child that was `left_out`, stays unknown to it; one that is no longer mapped stays known.
    pub fn accepted(self, left_out: &[&str]) -> Content {
        let (field_set, mapped) =
            (&self.field_sets.by_entity[self.file.entity], &self.field_sets.mapped[self.file.entity]);
        let (mut names, mut values) = (Vec::new(), Vec::new());
        for ((name, field), said) in
            self.states().zip(&self.file.said).filter(|((name, _), _)| !left_out.contains(name))
        {
            let then = self.imported.and_then(|imported| imported.get(name));
            values.push(match (field, then, field_set.position(name)) {
                (FieldState::NewlyMapped, ..) => continue,
                (FieldState::Same, Some(then), _) => then.clone(),
                (_, _, None) => ImportedValue { said: said.clone(), held: None },
                (FieldState::AsInOrg, _, Some(at)) => keep(&field_set.fields[at], said, &self.org.values[at]),
                // Whatever else the org holds may be a colleague's edit, and must go on counting as one.
                (_, Some(then), Some(at)) => keep(&field_set.fields[at], said, then.held()),
                (_, None, Some(at)) => keep(
                    &field_set.fields[at],
                    said,
                    self.file.values[at].given().unwrap_or(field_set.fields[at].unset()),
                ),
            });
            names.push(name);
        }
        if let Some(Content::Fields(old)) = self.imported {
            for (name, kept) in old.names.iter().zip(&old.values).filter(|(name, _)| !mapped.contains(name)) {
                names.push(name);
                values.push(kept.clone());
            }
        }
        let is_as_mapped = names.iter().copied().eq(mapped.iter().map(String::as_str));
        let names = if is_as_mapped { mapped.clone() } else { names.into_iter().map(Into::into).collect() };
        Content::Fields(Fields {
            names,
            values,
            is_edited_by_others: self.imported.is_some_and(Content::has_others_edit),
        })
    }
}
