//! What the file says of each unit, in the form in which the journal keeps it and the org is compared with it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::field_set::{FieldSet, FieldSpec, PRODUCT, field_sets_to_send};
use crate::mapping::{Field, Role, Rows, Schema, Source};
use crate::model::{CONTRACT, Entity, LINE, ORDER, Value};
use crate::orders::keys::Keys;
use crate::orders::{Forest, Rec, audit_fields};
use crate::salesforce::Id;
use crate::salesforce::describe::{FieldDef, FieldKind};

/// The name under which the key of a line or a custom child is kept. The org has no field for it.
pub const CHILD_KEY: &str = "key";
/// A longer text is kept as its beginning and a digest.
const LONGEST_KEPT: usize = 60;

pub type Names = Arc<[String]>;

/// What the texts and the values of a [`FileRecord`] stand for. Both are by entity.
#[derive(Debug, Serialize, Deserialize)]
pub struct FieldSets {
    #[serde(rename = "shapes")]
    pub by_entity: Vec<FieldSet>,
    /// The org's fields that columns are mapped to, then each kind of custom child that has a column.
    pub mapped: Vec<Names>,
}

/// One record as the file has it. A unit is a list of them: its root first, and each parent before its children.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FileRecord {
    pub entity: Entity,
    /// Its parent's position in the list. The root's is its own.
    pub parent: usize,
    pub digest: u64,
    /// By [`FieldSets::mapped`]: the cell or, for a lookup, what is looked up. Defaults leave it blank.
    pub said: Vec<String>,
    /// By the fields of its shape: what the org should hold.
    pub values: Vec<Value<String>>,
    /// The mapped fields whose tables have no row for it.
    #[serde(skip)]
    pub unsaid: Vec<String>,
}

pub struct FileView<'a> {
    forest: &'a Forest,
    /// The columns alone, with each line's product by the file's name for it. It needs no default and no price book.
    pub to_compare: Arc<FieldSets>,
    pub to_send: Arc<FieldSets>,
    /// By entity, in the order of [`FieldSets::mapped`].
    origins: Vec<Vec<Origin>>,
}

/// Where a mapped field's text and value come from. Positions are in [`Rows::fields`].
enum Origin {
    /// `resolved` is the column itself, or where a lookup leaves its Id.
    Columns { columns: Vec<usize>, resolved: usize },
    /// The contract that an order is of.
    Contract,
    /// No text: it only records that this kind of child is mapped.
    Children,
}

/// A text as the journal keeps it.
pub fn brief(text: &str) -> String {
    if text.len() <= LONGEST_KEPT {
        return text.into();
    }
    format!(
        "{}…{}",
        &text[..text.floor_char_boundary(LONGEST_KEPT - 20)],
        &blake3::hash(text.as_bytes()).to_hex()[..16]
    )
}

/// The name in [`FieldSets::mapped`] of a kind of custom child: its object, and the field that points at its parent.
fn children_name(sobject: &str, parent_field: &str) -> String {
    format!("{sobject}.{parent_field}[]")
}

impl FieldSets {
    /// A line's `line_key`, or a custom child's `key`.
    pub fn key_of<'r>(&self, record: &'r FileRecord) -> Option<&'r str> {
        let position = self.mapped[record.entity].iter().position(|name| name == CHILD_KEY)?;
        Some(record.said[position].as_str()).filter(|key| !key.is_empty())
    }

    /// The name by which its parent's mapped fields say that a kind of custom child has columns.
    pub fn children_name(&self, entity: Entity) -> Option<&str> {
        let field_set = &self.by_entity[entity];
        let name = children_name(&field_set.sobject, &field_set.parent_field);
        self.mapped[field_set.parent?].iter().map(String::as_str).find(|mapped| *mapped == name)
    }
}

impl<'a> FileView<'a> {
    pub fn new(forest: &'a Forest, schema: &Schema, keys: &Keys) -> Self {
        let (rows, sent) = (&forest.rows, field_sets_to_send(&forest.rows, schema));
        let (mut compared, mut mapped, mut origins) = (Vec::new(), Vec::new(), Vec::new());
        for entity in Entity::all(&sent) {
            let (names, from): (Vec<String>, Vec<Origin>) =
                mapped_fields(rows, entity, &sent[entity]).into_iter().unzip();
            let said = names.iter().zip(&from).filter_map(|(name, origin)| spec_of(rows, name, origin));
            let mut field_set = FieldSet { fields: said.collect(), ..sent[entity].clone() };
            // A record that an update deletes can be brought back with all that it was sent with.
            let of_children = sent[entity].fields.iter().filter(|_| !entity.is_unit());
            let of_children = of_children.filter_map(|spec| schema.field(&field_set.sobject, &spec.name)).cloned();
            for def in
                also_read(rows, schema, keys, &field_set, entity).into_iter().chain(of_children.collect::<Vec<_>>())
            {
                if field_set.position(&def.name).is_none() {
                    field_set.fields.push(FieldSpec::of(&def, None));
                }
            }
            compared.push(field_set);
            mapped.push(Names::from(names));
            origins.push(from);
        }
        let field_sets = |by_entity| Arc::new(FieldSets { by_entity, mapped: mapped.clone() });
        Self { forest, to_compare: field_sets(compared), to_send: field_sets(sent), origins }
    }

    /// A whole unit, by [`Self::to_compare`]. `contract` is the Id of an order's contract, where that has one.
    pub fn to_be_compared(&self, unit: Rec, contract: Option<Id>) -> Vec<FileRecord> {
        self.records(&self.forest.members(unit).collect::<Vec<_>>(), |rec| {
            let entity = self.forest.entity(rec);
            let field_set = &self.to_compare.by_entity[entity];
            let mut values = vec![Value::Blank; field_set.fields.len()];
            for (name, origin) in self.to_compare.mapped[entity].iter().zip(&self.origins[entity]) {
                if let Some(position) = field_set.position(name) {
                    values[position] = self.value(rec, origin, contract);
                }
            }
            values
        })
    }

    /// A unit's root and these of its records, by [`Self::to_send`].
    pub fn to_be_sent(&self, unit: Rec, below: &[Rec]) -> Vec<FileRecord> {
        let forest = self.forest;
        self.records(&[&[unit], below].concat(), |rec| {
            let sent = |spec: &FieldSpec| spec.source.and_then(|field| forest.rows.fields[field].get(forest.row(rec)));
            let value = |spec| sent(spec).map_or(Value::Blank, |text| Value::Given(text.into()));
            self.to_send.by_entity[forest.entity(rec)].fields.iter().map(value).collect()
        })
    }

    fn records(&self, recs: &[Rec], values: impl Fn(Rec) -> Vec<Value<String>>) -> Vec<FileRecord> {
        let forest = self.forest;
        let record = |&rec: &Rec| FileRecord {
            entity: forest.entity(rec),
            parent: forest.parent(rec).and_then(|parent| recs.binary_search(&parent).ok()).unwrap_or(0),
            digest: forest.digest(rec),
            said: self.origins[forest.entity(rec)].iter().map(|origin| brief(&self.text(rec, origin))).collect(),
            values: values(rec),
            unsaid: self.unsaid(rec),
        };
        recs.iter().map(record).collect()
    }

    fn unsaid(&self, rec: Rec) -> Vec<String> {
        let (forest, entity) = (self.forest, self.forest.entity(rec));
        let is_unsaid = |origin: &Origin| matches!(origin, Origin::Columns { columns, .. } if columns.iter().all(|&column| !forest.could_give(rec, &forest.rows.fields[column])));
        let mapped = self.to_compare.mapped[entity].iter().zip(&self.origins[entity]);
        mapped.filter(|(_, origin)| is_unsaid(origin)).map(|(name, _)| name.clone()).collect()
    }

    fn text(&self, rec: Rec, origin: &Origin) -> String {
        let (forest, fields) = (self.forest, &self.forest.rows.fields);
        let joined = |columns: &mut dyn Iterator<Item = &Field>, row| {
            // An unresolved cell whose text is not kept must still differ from a blank.
            let text = |field: &Field| match field.said(row) {
                Value::Blank => None,
                Value::Unresolved("") => Some("?".to_owned()),
                value => Some(value.text().to_owned()),
            };
            let mut texts: Vec<String> = columns.filter_map(text).collect();
            texts.sort_unstable();
            texts.join(" / ")
        };
        match origin {
            Origin::Columns { columns, resolved } => {
                let is_from_total = columns.iter().any(|&column| fields[column].role == Role::LineTotal);
                let text = joined(&mut columns.iter().map(|&column| &fields[column]), forest.row(rec));
                // A total says what a price says, in other figures.
                fields[*resolved]
                    .get(forest.row(rec))
                    .filter(|_| is_from_total && !text.is_empty())
                    .map_or(text, Into::into)
            }
            // A key says all that is needed, whether or not an Id stands beside it.
            Origin::Contract => forest.parent(rec).map_or_else(String::new, |contract| {
                let has_key = forest.key(contract).is_some();
                let names = |field: &&Field| if has_key { field.role == Role::Key } else { field.identifies() };
                joined(&mut forest.rows.fields_of(CONTRACT).filter(names), forest.row(contract))
            }),
            Origin::Children => String::new(),
        }
    }

    fn value(&self, rec: Rec, origin: &Origin, contract: Option<Id>) -> Value<String> {
        let (fields, row) = (&self.forest.rows.fields, self.forest.row(rec));
        let resolved = match origin {
            Origin::Columns { columns, .. }
                if columns.iter().all(|&column| fields[column].said(row) == Value::Blank) =>
            {
                return Value::Blank;
            }
            // A state's or country's text has been handed over to its code.
            Origin::Columns { columns, resolved } if columns[..] == [*resolved] && !fields[*resolved].is_given(row) => {
                return Value::Blank;
            }
            Origin::Columns { columns, resolved } => {
                let is_sound = columns.iter().all(|&column| !matches!(fields[column].said(row), Value::Unresolved(_)));
                match fields[*resolved].value(row) {
                    Value::Given(text) if is_sound => Some(text.into()),
                    Value::Pending(id) if is_sound => return Value::Pending(id),
                    _ => None,
                }
            }
            _ if self.text(rec, origin).is_empty() => return Value::Blank,
            _ => contract.map(|id| id.to_string()),
        };
        resolved.map_or_else(|| Value::Unresolved(self.text(rec, origin)), Value::Given)
    }
}

/// The org's fields that the columns of one entity lead to.
fn mapped_fields(rows: &Rows, entity: Entity, field_set: &FieldSet) -> Vec<(String, Origin)> {
    let mut mapped: Vec<(String, Origin)> = Vec::new();
    for &position in &rows.entities[entity].fields {
        let field = &rows.fields[position];
        let name = match &field.role {
            _ if !field.has_column() => continue,
            Role::Key if !entity.is_unit() => CHILD_KEY.into(),
            Role::Status | Role::OrderTotal => continue,
            _ if field.identifies() || audit_fields::is_overwritten(field.feeds()) => continue,
            Role::Product if field.def.name == "Id" => format!("{PRODUCT}Product2Id"),
            Role::Product => format!("{PRODUCT}Product2.{}", field.def.name),
            _ => field.feeds().into(),
        };
        match mapped.iter_mut().find(|(known, _)| *known == name) {
            Some((_, Origin::Columns { columns, .. })) => columns.push(position),
            _ => {
                let sent_as = rows.position(entity, |other| other.role == Role::Value && other.def.name == name);
                mapped.push((name, Origin::Columns { columns: vec![position], resolved: sent_as.unwrap_or(position) }));
            }
        }
    }
    let names_contracts = rows.fields_of(CONTRACT).any(|field| field.identifies() && field.has_column());
    if entity == ORDER && names_contracts && !field_set.parent_field.is_empty() {
        mapped.push((field_set.parent_field.clone(), Origin::Contract));
    }
    // The same mapping gives the same list, however a file orders its columns.
    mapped.sort_by(|a, b| a.0.cmp(&b.0));
    let is_mapped = |child: &Entity| child.is_custom() && rows.fields_of(*child).any(Field::has_column);
    let mark = |child: Entity| {
        (children_name(&rows.entities[child].sobject, &rows.entities[child].parent_field), Origin::Children)
    };
    mapped.extend(rows.entities_below(entity).filter(is_mapped).map(mark));
    mapped
}

/// None for what the org has no field for.
fn spec_of(rows: &Rows, name: &str, origin: &Origin) -> Option<FieldSpec> {
    match *origin {
        Origin::Columns { ref columns, resolved } if name != CHILD_KEY => {
            let default = columns.iter().find_map(|&column| rows.fields[column].default()).map(Into::into);
            Some(FieldSpec { name: name.into(), default, ..FieldSpec::of(&rows.fields[resolved].def, Some(resolved)) })
        }
        Origin::Contract => Some(FieldSpec::of(&FieldDef::named(name, FieldKind::Reference), None)),
        _ => None,
    }
}

/// What is read of the org's records though no column gives it.
fn also_read(rows: &Rows, schema: &Schema, keys: &Keys, field_set: &FieldSet, entity: Entity) -> Vec<FieldDef> {
    let described = |names: &[&str]| {
        names.iter().filter_map(|name| schema.field(&field_set.sobject, name)).cloned().collect::<Vec<FieldDef>>()
    };
    match entity {
        CONTRACT | ORDER => {
            described(&["AccountId", "Status", "StatusCode"]).into_iter().chain(keys.field(entity).cloned()).collect()
        }
        LINE => {
            // A conflict names a line by its product, also where the file gives only Ids.
            let is_named = field_set.fields.iter().any(|spec| spec.is_product() && spec.kind == FieldKind::Text);
            let has_lines = rows.fields_of(LINE).any(|field| field.source == Source::File);
            let name = FieldDef::named(&format!("{PRODUCT}Product2.Name"), FieldKind::Text);
            described(&["PricebookEntryId", "Quantity", "UnitPrice"])
                .into_iter()
                .chain((has_lines && !is_named).then_some(name))
                .collect()
        }
        _ => Vec::new(),
    }
}
