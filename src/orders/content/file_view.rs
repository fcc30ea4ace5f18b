//! Describes an order or a contract as a list of [`FileRecord`]s, for the journal and for comparing with the org.
//!
//! Each mapped field has a text and a value. For a column `Order.Account.Name`, the field is `AccountId`, its text is
//! `Acme`, and its value is the Id that the lookup found. Texts show whether the file has changed since it was
//! imported. Values show whether the org agrees with the file.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::field_set::{FieldSet, FieldSpec, PRODUCT, field_sets_to_send};
use crate::mapping::{Field, Role, Rows, Schema, Source};
use crate::model::{CONTRACT, Entity, LINE, ORDER, Row, Value};
use crate::orders::keys::Keys;
use crate::orders::{Forest, Rec, audit_fields};
use crate::salesforce::Id;
use crate::salesforce::describe::{FieldDef, FieldKind};

/// The name under which the key of a line or a custom child is kept. The org has no field for it.
pub const CHILD_KEY: &str = "key";
/// In bytes. The journal keeps a longer text as its beginning and a digest.
const LONGEST_KEPT: usize = 60;

pub type Names = Arc<[String]>;

/// The names of the fields to which the texts and the values of a [`FileRecord`] belong. Both lists are by entity.
#[derive(Debug, Serialize, Deserialize)]
pub struct FieldSets {
    #[serde(rename = "shapes")]
    pub by_entity: Vec<FieldSet>,
    /// The org's fields to which columns are mapped, and then a name for each kind of custom child that has a column.
    pub mapped: Vec<Names>,
}

impl FieldSets {
    /// A line's `line_key`, or a custom child's `key`.
    pub fn key_of<'r>(&self, record: &'r FileRecord) -> Option<&'r str> {
        let position = self.mapped[record.entity].iter().position(|name| name == CHILD_KEY)?;
        Some(record.said[position].as_str()).filter(|key| !key.is_empty())
    }

    /// The name that a kind of custom child has among the [`Self::mapped`] of its parent. None if it has no column.
    pub fn children_name(&self, entity: Entity) -> Option<&str> {
        let field_set = &self.by_entity[entity];
        let name = children_name(&field_set.sobject, &field_set.parent_field);
        self.mapped[field_set.parent?].iter().map(String::as_str).find(|mapped| *mapped == name)
    }
}

/// Such as `Shipment__c.Order__c[]`: the children's object, and their field that points at the parent.
fn children_name(sobject: &str, parent_field: &str) -> String {
    format!("{sobject}.{parent_field}[]")
}

/// One record as the file has it. A unit is a list of them: its root first, and each parent before its children.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct FileRecord {
    pub entity: Entity,
    /// Its parent's position in the list. The root has its own position here.
    pub parent: usize,
    pub digest: u64,
    /// The file's text for each of [`FieldSets::mapped`]. A default does not show here.
    pub said: Vec<String>,
    /// What the org should hold, for each field of its [`FieldSet`].
    pub values: Vec<Value<String>>,
    /// The mapped fields that are blank only because the record has no row in the table that gives them.
    #[serde(skip)]
    pub unsaid: Vec<String>,
}

/// Shortens a text to what the journal keeps of it.
pub fn shortened(text: &str) -> String {
    if text.len() <= LONGEST_KEPT {
        return text.into();
    }
    let beginning = &text[..text.floor_char_boundary(LONGEST_KEPT - 20)];
    format!("{beginning}…{}", &blake3::hash(text.as_bytes()).to_hex()[..16])
}

/// Makes [`FileRecord`]s of the forest's records.
pub struct FileView<'a> {
    forest: &'a Forest,
    /// The fields to compare with the org: those that have columns, with each line's product read by the field that the
    /// file names it by. So an order can be compared before its defaults and its price book are known.
    pub to_compare: Arc<FieldSets>,
    /// The fields as they are sent, with a `PricebookEntryId` for each line's product.
    pub to_send: Arc<FieldSets>,
    /// By entity, in the order of [`FieldSets::mapped`].
    mapped: Vec<Vec<MappedField>>,
}

struct MappedField {
    name: String,
    origin: Origin,
}

/// Where a mapped field's text and value come from.
enum Origin {
    /// Positions in [`Rows::fields`]. The `columns` give the text. `resolved` gives the value: it is the column itself,
    /// or the field in which a lookup leaves its Id.
    Columns { columns: Vec<usize>, resolved: usize },
    /// An order's `ContractId`, whose text is the contract's key.
    Contract,
    /// This has no text. It only records that a kind of custom child is mapped.
    Children,
}

impl<'a> FileView<'a> {
    pub fn new(forest: &'a Forest, schema: &Schema, keys: &Keys) -> Self {
        let rows = &forest.rows;
        let sent = field_sets_to_send(rows, schema);
        let mapped: Vec<Vec<MappedField>> =
            Entity::all(&sent).map(|entity| mapped_fields(rows, entity, &sent[entity])).collect();
        let compared = Entity::all(&sent)
            .map(|entity| field_set_to_compare(rows, schema, keys, entity, &mapped[entity], &sent[entity]))
            .collect();
        let names: Vec<Names> =
            mapped.iter().map(|fields| fields.iter().map(|field| field.name.clone()).collect()).collect();
        Self {
            forest,
            to_compare: Arc::new(FieldSets { by_entity: compared, mapped: names.clone() }),
            to_send: Arc::new(FieldSets { by_entity: sent, mapped: names }),
            mapped,
        }
    }

    /// A whole unit, with the fields of [`Self::to_compare`]. `contract` is the Id of an order's contract, if known.
    pub fn to_be_compared(&self, unit: Rec, contract: Option<Id>) -> Vec<FileRecord> {
        self.records(&self.forest.members(unit).collect::<Vec<_>>(), |rec| {
            let entity = self.forest.entity(rec);
            let field_set = &self.to_compare.by_entity[entity];
            let mut values = vec![Value::Blank; field_set.fields.len()];
            for field in &self.mapped[entity] {
                if let Some(position) = field_set.position(&field.name) {
                    values[position] = self.value(rec, &field.origin, contract);
                }
            }
            values
        })
    }

    /// A unit's root and some of the records `below` it, with the fields of [`Self::to_send`].
    pub fn to_be_sent(&self, unit: Rec, below: &[Rec]) -> Vec<FileRecord> {
        let forest = self.forest;
        self.records(&[&[unit], below].concat(), |rec| {
            let value = |spec: &FieldSpec| {
                let text = spec.source.and_then(|field| forest.rows.fields[field].get(forest.row(rec)));
                text.map_or(Value::Blank, |text| Value::Given(text.into()))
            };
            self.to_send.by_entity[forest.entity(rec)].fields.iter().map(value).collect()
        })
    }

    /// `recs` must be in ascending order.
    fn records(&self, recs: &[Rec], values: impl Fn(Rec) -> Vec<Value<String>>) -> Vec<FileRecord> {
        let forest = self.forest;
        let record = |&rec: &Rec| {
            let mapped = self.mapped[forest.entity(rec)].iter();
            FileRecord {
                entity: forest.entity(rec),
                parent: forest.parent(rec).and_then(|parent| recs.binary_search(&parent).ok()).unwrap_or(0),
                digest: forest.digest(rec),
                said: mapped.clone().map(|field| shortened(&self.text(rec, &field.origin))).collect(),
                values: values(rec),
                unsaid: mapped.filter(|field| self.lacks_row_for(rec, field)).map(|field| field.name.clone()).collect(),
            }
        };
        recs.iter().map(record).collect()
    }

    /// Whether a record has no row in any table that gives this field.
    fn lacks_row_for(&self, rec: Rec, field: &MappedField) -> bool {
        let Origin::Columns { columns, .. } = &field.origin else { return false };
        !columns.iter().any(|&column| self.forest.could_give(rec, &self.forest.rows.fields[column]))
    }

    fn text(&self, rec: Rec, origin: &Origin) -> String {
        let forest = self.forest;
        let fields = &forest.rows.fields;
        match origin {
            Origin::Columns { columns, resolved } => {
                let row = forest.row(rec);
                let text = joined_texts(columns.iter().map(|&column| &fields[column]), row);
                // A `line_total` is kept as the unit price that it comes to, since that says the same in other figures.
                let is_total = columns.iter().any(|&column| fields[column].role == Role::LineTotal);
                match fields[*resolved].get(row) {
                    Some(price) if is_total && !text.is_empty() => price.into(),
                    _ => text,
                }
            }
            Origin::Contract => {
                let Some(contract) = forest.parent(rec) else { return String::new() };
                // The key is enough, and keeps the text the same whether or not an Id stands beside it.
                let has_key = forest.key(contract).is_some();
                let names_it = |field: &&Field| if has_key { field.role == Role::Key } else { field.identifies() };
                joined_texts(forest.rows.fields_of(CONTRACT).filter(names_it), forest.row(contract))
            }
            Origin::Children => String::new(),
        }
    }

    fn value(&self, rec: Rec, origin: &Origin, contract: Option<Id>) -> Value<String> {
        let Origin::Columns { columns, resolved } = origin else {
            return match (self.text(rec, origin), contract) {
                (text, _) if text.is_empty() => Value::Blank,
                (_, Some(id)) => Value::Given(id.to_string()),
                (text, None) => Value::Unresolved(text),
            };
        };
        let fields = &self.forest.rows.fields;
        let row = self.forest.row(rec);
        let cells = || columns.iter().map(|&column| fields[column].said(row));
        // `BillingState` is not sent if its value has moved to `BillingStateCode`.
        let has_moved = columns[..] == [*resolved] && !fields[*resolved].is_given(row);
        if has_moved || cells().all(|cell| cell == Value::Blank) {
            return Value::Blank;
        }
        let is_readable = !cells().any(|cell| matches!(cell, Value::Unresolved(_)));
        match fields[*resolved].value(row) {
            Value::Given(text) if is_readable => Value::Given(text.into()),
            Value::Pending(id) if is_readable => Value::Pending(id),
            _ => Value::Unresolved(self.text(rec, origin)),
        }
    }
}

/// A row's texts in the columns that lead to one field, sorted so that the order of the columns does not matter.
fn joined_texts<'f>(columns: impl Iterator<Item = &'f Field>, row: Row) -> String {
    let text = |field: &'f Field| match field.said(row) {
        Value::Blank => None,
        // An unresolved cell whose text is not kept must still differ from a blank.
        Value::Unresolved("") => Some("?"),
        value => Some(value.text()),
    };
    let mut texts: Vec<&str> = columns.filter_map(text).collect();
    texts.sort_unstable();
    texts.join(" / ")
}

/// The org's fields to which the columns of one entity lead, and then its kinds of custom child.
fn mapped_fields(rows: &Rows, entity: Entity, sent: &FieldSet) -> Vec<MappedField> {
    let mut mapped: Vec<MappedField> = Vec::new();
    for &position in &rows.entities[entity].fields {
        let Some(name) = mapped_name(&rows.fields[position]) else { continue };
        if let Some(known) = mapped.iter_mut().find(|known| known.name == name)
            && let Origin::Columns { columns, .. } = &mut known.origin
        {
            columns.push(position);
            continue;
        }
        let sent_as = rows.position(entity, |other| other.role == Role::Value && other.def.name == name);
        let origin = Origin::Columns { columns: vec![position], resolved: sent_as.unwrap_or(position) };
        mapped.push(MappedField { name, origin });
    }
    let names_contracts = rows.fields_of(CONTRACT).any(|field| field.identifies() && field.has_column());
    if entity == ORDER && names_contracts && !sent.parent_field.is_empty() {
        mapped.push(MappedField { name: sent.parent_field.clone(), origin: Origin::Contract });
    }
    // The same mapping must give the same list, however a file orders its columns.
    mapped.sort_by(|a, b| a.name.cmp(&b.name));
    for child in rows.entities_below(entity) {
        if child.is_custom() && rows.fields_of(child).any(Field::has_column) {
            let name = children_name(&rows.entities[child].sobject, &rows.entities[child].parent_field);
            mapped.push(MappedField { name, origin: Origin::Children });
        }
    }
    mapped
}

/// The name under which a column is kept and compared. None for one that is not, such as the status or `order_key`.
fn mapped_name(field: &Field) -> Option<String> {
    match &field.role {
        _ if !field.has_column() => None,
        Role::Key if !field.entity.is_unit() => Some(CHILD_KEY.into()),
        Role::Status | Role::OrderTotal => None,
        _ if field.identifies() || audit_fields::is_overwritten(field.feeds()) => None,
        Role::Product if field.def.name == "Id" => Some(format!("{PRODUCT}Product2Id")),
        Role::Product => Some(format!("{PRODUCT}Product2.{}", field.def.name)),
        Role::Key | Role::Id | Role::Value | Role::Lookup { .. } | Role::LineTotal => Some(field.feeds().into()),
    }
}

/// The mapped fields, and those that are read from the org though no column gives them.
fn field_set_to_compare(
    rows: &Rows,
    schema: &Schema,
    keys: &Keys,
    entity: Entity,
    mapped: &[MappedField],
    sent: &FieldSet,
) -> FieldSet {
    let fields = mapped.iter().filter_map(|field| spec_of(rows, field)).collect();
    let mut field_set = FieldSet { fields, ..sent.clone() };
    let described = |name: &str| schema.field(&sent.sobject, name);
    if entity.is_unit() {
        for def in ["AccountId", "Status", "StatusCode"].into_iter().filter_map(described).chain(keys.field(entity)) {
            field_set.also_read(def);
        }
        return field_set;
    }
    if entity == LINE {
        for def in ["PricebookEntryId", "Quantity", "UnitPrice"].into_iter().filter_map(described) {
            field_set.also_read(def);
        }
        // A conflict's message calls a line by its product, so read the product's name if the file gives only Ids.
        let names_products = field_set.fields.iter().any(|spec| spec.is_product() && spec.kind == FieldKind::Text);
        let has_lines = rows.fields_of(LINE).any(|field| field.source == Source::File);
        if has_lines && !names_products {
            field_set.also_read(&FieldDef::named(&format!("{PRODUCT}Product2.Name"), FieldKind::Text));
        }
    }
    // If an update deletes a line or a child, `undo` must be able to bring it back with all that it was sent with.
    for def in sent.fields.iter().filter_map(|spec| described(&spec.name)) {
        field_set.also_read(def);
    }
    field_set
}

/// None for what the org has no field for: the key of a line or a child, and a kind of custom child.
fn spec_of(rows: &Rows, MappedField { name, origin }: &MappedField) -> Option<FieldSpec> {
    match *origin {
        Origin::Columns { ref columns, resolved } if name != CHILD_KEY => {
            let default = columns.iter().find_map(|&column| rows.fields[column].default()).map(Into::into);
            Some(FieldSpec { name: name.clone(), default, ..FieldSpec::of(&rows.fields[resolved].def, Some(resolved)) })
        }
        Origin::Contract => Some(FieldSpec::of(&FieldDef::named(name, FieldKind::Reference), None)),
        _ => None,
    }
}
